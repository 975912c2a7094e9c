//! The device file, in JSON or TOML.
//!
//! Both are read into one tree of values that is then walked by hand, because a derived reader could
//! neither ignore the letter case of keys nor suggest the key that was meant.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use super::node::{Figure, Ignored, Node};
use super::{Assumed, Coupler, Device, DeviceError, QubitSpec, Timing};
use crate::circuit::PhysicalQubit;

pub(crate) const MAX_QUBITS: usize = 10_000;
const VERSION: u64 = 1;

const LIFETIME: Figure = Figure(1e-6..=1e15, "a time above 0, in microseconds");
const DURATION: Figure = Figure(0.0..=1e15, "a time of 0 or more, in nanoseconds");
const PERIOD: Figure = Figure(1e-3..=1e6, "a time from 0.001 to 1e6, in nanoseconds");
const FREQUENCY: Figure = Figure(-1e6..=1e6, "a frequency from -1e6 to 1e6, in kilohertz");
const CHANCE: Figure = Figure(0.0..=1.0, "a probability from 0 to 1");
// No channel on dimension d has an average infidelity above d/(d + 1).
const ONE_QUBIT_ERROR: Figure =
    Figure(0.0..=2.0 / 3.0, "an error from 0 to 2/3 (not a fidelity; leave dead qubits out)");
const TWO_QUBIT_ERROR: Figure =
    Figure(0.0..=0.8, "an error from 0 to 0.8 (not a fidelity; leave dead couplers out)");

#[derive(Clone, Copy)]
pub(crate) enum Syntax {
    Json,
    Toml,
}

/// Text that is not a valid device file. A place is a path such as `qubits[3].t1_us`, counted from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum FileError {
    #[error("the device file is empty")]
    Empty,
    #[error("not valid {language}: {message}")]
    Syntax { language: &'static str, message: String },
    #[error("this is version {found} of the device file, and {VERSION} is the newest known; upgrade qrun")]
    Version { found: u64 },
    #[error(
        "there is no `{key}` list; if this is a vendor's calibration file, convert it with `qrun devices import`"
    )]
    NotADevice { key: &'static str },
    #[error("`{place}` must be {wanted}, but is {found}")]
    Value { place: String, wanted: &'static str, found: String },
    #[error("unknown key `{place}`; did you mean `{meant}`?")]
    Misspelt { place: String, meant: &'static str },
    #[error(
        "`{place}` looks like noise, which would be lost; state it under `{meant}` (an error is 1 less the fidelity), \
         or convert a vendor's file with `qrun devices import`"
    )]
    UnreadNoise { place: String, meant: &'static str },
    #[error(transparent)]
    Device(#[from] DeviceError),
}

impl Device {
    /// Reads the JSON form of a device file.
    pub fn from_json(text: &str) -> Result<Self, FileError> {
        parse(text, Syntax::Json, "device")
    }

    /// The device file in JSON, with a line for each qubit and coupler.
    pub fn to_json(&self) -> String {
        let document = self.to_value();
        let field = |(key, value): (&String, &Value)| match value.as_array() {
            Some(entries) if entries.first().is_some_and(Value::is_object) => {
                let lines: Vec<String> = entries.iter().map(|entry| format!("  {entry}")).collect();
                format!(" \"{key}\": [\n{}\n ]", lines.join(",\n"))
            }
            _ => format!(" \"{key}\": {value}"),
        };
        let fields: Vec<String> = document.as_object().into_iter().flatten().map(field).collect();
        format!("{{\n{}\n}}\n", fields.join(",\n"))
    }

    fn to_value(&self) -> Value {
        let mut document = json!({
            "version": VERSION,
            "name": self.name,
            "description": self.description,
            "num_qubits": self.num_qubits(),
            "basis": self.basis,
            "assumed": (self.assumed != Assumed::default()).then_some(&self.assumed),
            "timing": (self.timing != Timing::default()).then_some(&self.timing),
            "qubits": self.qubits().collect::<Vec<_>>(),
            "couplers": self.couplers,
        });
        drop_defaults(&mut document);
        document
    }
}

impl Serialize for Device {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_value().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Device {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        device(&Value::deserialize(deserializer)?, "device").map_err(serde::de::Error::custom)
    }
}

pub(crate) fn parse(text: &str, syntax: Syntax, default_name: &str) -> Result<Device, FileError> {
    if text.trim().is_empty() {
        return Err(FileError::Empty);
    }
    // Text pasted from a web page has non-breaking spaces, which neither grammar allows.
    let text = text.replace('\u{a0}', " ");
    let invalid = |language, message| FileError::Syntax { language, message };
    let document = match syntax {
        Syntax::Json => serde_json::from_str(&text).map_err(|error| invalid("JSON", error.to_string()))?,
        Syntax::Toml => from_toml(toml::Value::Table(text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            invalid("TOML", format!("{} at line {}", error.message().trim_end(), before.split('\n').count()))
        })?)),
    };
    device(&document, default_name)
}

/// Keeps `nan` and `inf` as text to be refused; serde would turn them into null, which means "no noise".
fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => table.into_iter().map(|(key, item)| (key, from_toml(item))).collect(),
        toml::Value::Float(number) if !number.is_finite() => number.to_string().into(),
        other => json!(other),
    }
}

fn drop_defaults(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_defaults),
        Value::Object(fields) => fields.retain(|_, field| {
            drop_defaults(field);
            !matches!(field, Value::Null | Value::Bool(false))
        }),
        _ => {}
    }
}

fn device(document: &Value, default_name: &str) -> Result<Device, FileError> {
    let root = Node::root(document);
    if let Some(found) = root.field("version").value.as_u64().filter(|&found| found > VERSION) {
        return Err(FileError::Version { found });
    }
    if let Some(key) = ["qubits", "basis"].into_iter().find(|key| !root.field(key).value.is_array()) {
        return Err(FileError::NotADevice { key });
    }
    let mut ignored = Ignored::new();
    // `devices show --json` may add warnings to the file that it prints.
    let keys = [
        "version",
        "name",
        "description",
        "num_qubits",
        "basis",
        "assumed",
        "timing",
        "qubits",
        "couplers",
        "warnings",
    ];
    let [version, name, description, num_qubits, basis, assumed, timing, qubits, couplers, _] =
        root.fields(keys, &mut ignored)?;
    version.optional(|node| node.whole(1..=VERSION as usize, "1"))?;
    let assumed = assumed.optional(|node| read_assumed(node, &mut ignored))?.unwrap_or_default();
    let timing = timing.optional(|node| read_timing(node, &mut ignored))?.unwrap_or_default();
    let basis = basis.gate_names()?;
    let specs = qubits.items(|entry| read_qubit(entry, &assumed, &mut ignored))?;
    let highest = specs
        .iter()
        .map(|qubit| qubit.id.index())
        .max()
        .ok_or_else(|| qubits.wrong("a list of the live qubits"))?;
    let couplers =
        couplers.optional(|list| list.items(|entry| read_coupler(entry, &assumed, &mut ignored)))?;
    let num_qubits =
        num_qubits.optional(|node| node.whole(1..=MAX_QUBITS, "a whole number from 1 to 10000"))?;
    let name = name.optional(Node::text)?.unwrap_or(default_name);
    let couplers = merge_directions(couplers.unwrap_or_default());
    let device = Device::new(name, num_qubits.unwrap_or(highest + 1), basis, specs, couplers)?;
    let description = description.optional(Node::text)?.map(String::from);
    let warnings: Vec<_> = ignored.into_iter().map(|(_, warning)| warning).collect();
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(Device { description, assumed, timing, warnings, ..device })
}

fn read_assumed(node: &Node<'_, '_>, ignored: &mut Ignored) -> Result<Assumed, FileError> {
    let keys = ["gate_error", "gate_ns", "readout_error", "coupler_error", "coupler_gate_ns"];
    let [gate_error, gate_ns, readout_error, coupler_error, coupler_gate_ns] = node.fields(keys, ignored)?;
    Ok(Assumed {
        gate_error: gate_error.figure(&ONE_QUBIT_ERROR)?,
        gate_ns: gate_ns.figure(&DURATION)?,
        readout_error: readout_error.optional(Node::readout)?,
        coupler_error: coupler_error.figure(&TWO_QUBIT_ERROR)?,
        coupler_gate_ns: coupler_gate_ns.figure(&DURATION)?,
    })
}

fn read_timing(node: &Node<'_, '_>, ignored: &mut Ignored) -> Result<Timing, FileError> {
    let [dt_ns, alignment, measure_ns] = node.fields(["dt_ns", "alignment", "measure_ns"], ignored)?;
    let alignment =
        alignment.optional(|node| node.whole(1..=1_000_000, "a whole number of `dt`, from 1 to 1e6"))?;
    Ok(Timing {
        dt_ns: dt_ns.figure(&PERIOD)?,
        alignment: alignment.map(|ticks| ticks as u32),
        measure_ns: measure_ns.figure(&DURATION)?,
    })
}

fn read_qubit(
    entry: &Node<'_, '_>,
    assumed: &Assumed,
    ignored: &mut Ignored,
) -> Result<QubitSpec, FileError> {
    let keys = ["id", "t1_us", "t2_us", "gate_error", "gate_ns", "readout_error", "detuning_khz"];
    let bare = !entry.value.is_object();
    let [id, t1_us, t2_us, gate_error, gate_ns, readout_error, detuning_khz] =
        if bare { keys.map(|key| entry.field(key)) } else { entry.fields(keys, ignored)? };
    Ok(QubitSpec {
        id: if bare { entry.qubit()? } else { id.qubit()? },
        t1_us: t1_us.figure(&LIFETIME)?,
        t2_us: t2_us.figure(&LIFETIME)?,
        gate_error: gate_error.figure(&ONE_QUBIT_ERROR)?.or(assumed.gate_error),
        gate_ns: gate_ns.figure(&DURATION)?.or(assumed.gate_ns),
        readout_error: readout_error.optional(Node::readout)?.or(assumed.readout_error),
        detuning_khz: detuning_khz.figure(&FREQUENCY)?,
    })
}

fn read_coupler(
    entry: &Node<'_, '_>,
    assumed: &Assumed,
    ignored: &mut Ignored,
) -> Result<Coupler, FileError> {
    let keys = ["qubits", "directed", "error", "gate_ns", "zz_khz", "gates"];
    let bare = entry.value.is_array();
    let [ends, directed, error, gate_ns, zz_khz, gates] =
        if bare { keys.map(|key| entry.field(key)) } else { entry.fields(keys, ignored)? };
    let ends = if bare { entry } else { &ends };
    Ok(Coupler {
        qubits: ends.items(|end| end.qubit())?.try_into().map_err(|_| ends.wrong("a list of two qubits"))?,
        directed: directed
            .optional(|node| node.value.as_bool().ok_or_else(|| node.wrong("true or false")))?
            == Some(true),
        error: error.figure(&TWO_QUBIT_ERROR)?.or(assumed.coupler_error),
        gate_ns: gate_ns.figure(&DURATION)?.or(assumed.coupler_gate_ns),
        zz_khz: zz_khz.figure(&FREQUENCY)?,
        gates: gates.optional(Node::gate_names)?.unwrap_or_default(),
    })
}

/// Coupling maps often list both directions of a coupler. With equal figures, they are one that works both ways.
fn merge_directions(listed: Vec<Coupler>) -> Vec<Coupler> {
    let (mut places, mut merged) = (FxHashMap::default(), Vec::<Coupler>::with_capacity(listed.len()));
    let figures = |coupler: &Coupler| (coupler.error, coupler.gate_ns, coupler.zz_khz, coupler.gates.clone());
    for coupler in listed {
        let [a, b] = coupler.qubits;
        match places.get(&[b, a]).map(|&place: &usize| &mut merged[place]) {
            Some(first) if figures(first) == figures(&coupler) => first.directed = false,
            _ => {
                places.insert([a, b], merged.len());
                merged.push(coupler);
            }
        }
    }
    merged
}

impl Node<'_, '_> {
    fn qubit(&self) -> Result<PhysicalQubit, FileError> {
        self.whole(0..=MAX_QUBITS - 1, "a qubit's number, from 0 to 9999").map(PhysicalQubit::at)
    }

    fn gate_names(&self) -> Result<Vec<String>, FileError> {
        self.items(|gate| Ok(gate.text()?.to_ascii_lowercase()))
    }

    fn readout(&self) -> Result<[f64; 2], FileError> {
        if !self.value.is_array() {
            return self.number(&CHANCE).map(|both| [both; 2]);
        }
        let chances = self.items(|item| item.number(&CHANCE))?;
        chances.try_into().map_err(|_| self.wrong("[P(read 1 | 0), P(read 0 | 1)]"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = r#"{"name": "example", "num_qubits": 4, "basis": ["rz", "sx", "ecr"],
        "qubits": [{"id": 0, "t1_us": 65.3, "readout_error": [0.01, 0.03]}, {"id": 3}],
        "couplers": [{"qubits": [3, 0], "directed": true, "error": 0.011}]}"#;

    #[test]
    fn json_and_toml_in_any_letter_case_give_the_stated_device() {
        let (a, b) = (PhysicalQubit(0), PhysicalQubit(3));
        let first = QubitSpec { t1_us: Some(65.3), readout_error: Some([0.01, 0.03]), ..QubitSpec::ideal(a) };
        let coupler = Coupler { directed: true, error: Some(0.011), ..Coupler::ideal(b, a) };
        let basis = ["rz", "sx", "ecr"].map(String::from).into();
        let expected = Device::new("example", 4, basis, vec![first, QubitSpec::ideal(b)], vec![coupler]);
        let toml =
            "Basis = ['RZ', 'sx', 'ecr']\nqubits = [{id = 0, T1_us\u{a0}= '65.3', readout_error = [0.01, 0.03]}, 3]
            [[couplers]]\nqubits = [3, 0]\ndirected = true\nerror = 0.011";
        let expected = expected.unwrap();
        assert_eq!(Device::from_json(EXAMPLE).unwrap(), expected);
        assert_eq!(parse(toml, Syntax::Toml, "example").unwrap(), expected);
        assert_eq!(Device::from_json(&expected.to_json()).unwrap(), expected);
    }

    #[test]
    fn the_clock_and_a_couplers_own_gates_are_written_back() {
        let text = EXAMPLE.replace(": 4,", r#": 4, "timing": {"dt_ns": 0.5, "alignment": 16},"#);
        let device = Device::from_json(&text.replace("0.011", r#"0.011, "gates": ["ECR"]"#)).unwrap();
        assert_eq!(*device.timing(), Timing { dt_ns: Some(0.5), alignment: Some(16), measure_ns: None });
        assert_eq!(device.couplers()[0].gates, ["ecr"]);
        assert_eq!(Device::from_json(&device.to_json()).unwrap(), device);
    }

    #[test]
    fn a_note_beside_the_figures_is_a_warning_that_the_device_keeps() {
        let device = Device::from_json(&EXAMPLE.replace("0.011", r#"0.011, "fidelity": 0.989"#)).unwrap();
        assert!(matches!(device.warnings(), [only] if only.contains("`couplers[0].fidelity`")));
    }

    #[test]
    fn both_directions_of_a_coupler_are_one_coupler() {
        let both =
            EXAMPLE.replace("0.011}", r#"0.011}, {"qubits": [0, 3], "directed": true, "error": 0.011}"#);
        let device = Device::from_json(&both).unwrap();
        assert!(matches!(device.couplers(), [Coupler { directed: false, .. }]));
    }

    #[test]
    fn each_mistake_is_named_with_its_place() {
        for (right, wrong, message) in [
            ("65.3", "-1", "`qubits[0].t1_us` must be a time above 0, in microseconds, but is -1"),
            ("65.3", "NaN", "at line 2"),
            ("0.011", "0.989", "`couplers[0].error` must be an error from 0 to 0.8 (not a fidelity"),
            ("0.03]", "3]", "`qubits[0].readout_error[1]` must be a probability"),
            ("t1_us\": 65.3", "detuning_khz\": 5e9", "`qubits[0].detuning_khz` must be a frequency"),
            ("t1_us", "T1", "unknown key `qubits[0].T1`; did you mean `t1_us`?"),
            ("error\": 0.011", "fidelity\": 0.9", "`couplers[0].fidelity` looks like noise"),
            (r#""id": 3"#, r#""id": 3, "readout_fidelity": [0.9, 0.8]"#, "under `readout_error`"),
            (r#""id": 3"#, r#""id": 3, "relaxation": "65""#, "under `t1_us`"),
            (": 4,", r#": 4, "noise": {"cz": 0.01},"#, "under `assumed`"),
            ("couplers", "coupler", "did you mean `couplers`?"),
            (r#"{"id": 3}"#, "{}", "`qubits[1].id` must be a qubit's number, from 0 to 9999, but is missing"),
            (r#""id": 3"#, r#""id": 2"#, "the coupler between 3 and 0"),
            ("0.011", r#"0.011, "gates": ["cz"]"#, "has the gate `cz`, which is not in the basis"),
            (": 4,", r#": 4, "timing": {"dt_ns": 4e-9},"#, "`timing.dt_ns` must be a time from 0.001"),
            (": 4,", r#": 4, "timing": {"dt": 4},"#, "did you mean `dt_ns`?"),
            ("[3, 0]", "[3]", "a list of two qubits"),
            (": 4,", ": 4e15,", "`num_qubits` must be"),
            (": 4,", ": 3,", "qubit 3 is outside the device"),
            (": 4,", r#": 4, "version": 2,"#, "upgrade qrun"),
            ("basis", "basis_gates", "qrun devices import"),
        ] {
            let error = Device::from_json(&EXAMPLE.replace(right, wrong)).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
        let toml = |text: &str| parse(text, Syntax::Toml, "x").unwrap_err().to_string();
        assert!(toml("basis = []\nqubits = [{id = 0, t1_us = nan}]").contains("`qubits[0].t1_us` must be"));
        assert!(toml("basis = []\nqubits = 0,5").contains("at line 2"));
        assert!(toml(&format!("a = {}", "[".repeat(100_000))).contains("not valid TOML"));
    }
}
