//! The value of `--layers`: a number, or `auto`, which [`Settings::AUTO_LAYERS`] stands for.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::Settings;

const AUTO: &str = "auto";
const ADVICE: &str = "give a whole number of layers, or auto";

impl Settings {
    /// As [`layers`](Self::layers), asks for the depth with the best predicted expectation on the device.
    pub const AUTO_LAYERS: usize = usize::MAX;

    pub(crate) fn chooses_depth(&self) -> bool {
        self.layers == Some(Self::AUTO_LAYERS)
    }
}

pub(super) fn parse(text: &str) -> Result<usize, &'static str> {
    if text.eq_ignore_ascii_case(AUTO) { Ok(Settings::AUTO_LAYERS) } else { text.parse().map_err(|_| ADVICE) }
}

pub(super) fn serialize<S: Serializer>(layers: &Option<usize>, serializer: S) -> Result<S::Ok, S::Error> {
    if *layers == Some(Settings::AUTO_LAYERS) {
        AUTO.serialize(serializer)
    } else {
        layers.serialize(serializer)
    }
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<usize>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::String(text) if text.eq_ignore_ascii_case(AUTO) => Ok(Some(Settings::AUTO_LAYERS)),
        other => Option::deserialize(&other).map_err(|_| D::Error::custom(format!("{ADVICE}, not {other}"))),
    }
}
