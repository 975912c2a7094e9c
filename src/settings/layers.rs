//! The value of `--layers`: a number, or `auto`.

use std::str::FromStr;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

const AUTO: &str = "auto";
const ADVICE: &str = "give a whole number of layers, or auto";

/// The depth of an ansatz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layers {
    /// This many layers.
    Fixed(usize),
    /// The depth with the best predicted expectation on the device.
    Auto,
}

impl Layers {
    /// The number of layers, unless it is still to be chosen.
    pub fn fixed(self) -> Option<usize> {
        match self {
            Self::Fixed(layers) => Some(layers),
            Self::Auto => None,
        }
    }
}

impl From<usize> for Layers {
    fn from(layers: usize) -> Self {
        Self::Fixed(layers)
    }
}

impl FromStr for Layers {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case(AUTO) {
            Ok(Self::Auto)
        } else {
            text.parse().map(Self::Fixed).map_err(|_| ADVICE)
        }
    }
}

impl Serialize for Layers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fixed(layers) => layers.serialize(serializer),
            Self::Auto => AUTO.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Layers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) if text.eq_ignore_ascii_case(AUTO) => Ok(Self::Auto),
            other => usize::deserialize(&other)
                .map(Self::Fixed)
                .map_err(|_| D::Error::custom(format!("{ADVICE}, not {other}"))),
        }
    }
}
