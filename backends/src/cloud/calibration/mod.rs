//! The vendors' calibration formats, read into devices. Live replies and saved files share the readers.

pub(super) mod braket;
mod coupler_table;
pub(super) mod ibm;
mod qsteed;
pub(super) mod quafu;
pub(super) mod sqc;

use std::collections::BTreeMap;

use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::{Coupler, Device, DeviceError, FileError, QubitSpec, Timing};
use serde_json::Value;

use super::json::{list, number, whole};
use crate::{Limits, Target};

/// The limit of a device file.
const MOST_QUBITS: u64 = 10_000;
/// The native gates of BAQIS's chips, for formats that leave them out.
const BAQIS_BASIS: [&str; 5] = ["h", "rx", "ry", "rz", "cz"];

/// A device read from a vendor's figures.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The live qubits and couplers. Its description gives the format and the date of the calibration.
    pub device: Device,
    /// What was left out or filled in.
    pub notes: Vec<String>,
}

/// Why a calibration cannot be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum CalibrationError {
    #[error("this is not valid JSON: {0}")]
    Json(String),
    #[error(
        "this is no calibration that qrun knows: it reads Quafu-SQC chip information, QUAFU calibrations, \
         QSteed chip files, IBM properties and configurations, Braket capabilities, and CSV lists of couplers"
    )]
    UnknownFormat,
    #[error("{place}: expected {expected}, found {found}")]
    Field { place: String, expected: &'static str, found: String },
    #[error("no qubit in it is calibrated")]
    NoLiveQubits,
    #[error("qrun cannot compile for this device's native gates ({native})")]
    NoGates { native: String },
    #[error(transparent)]
    Device(#[from] DeviceError),
    #[error(transparent)]
    Figure(#[from] FileError),
}

impl Calibration {
    /// Reads a vendor's file in any known format, as a device called `name`. A device file passes through.
    pub fn read(name: &str, text: &str) -> Result<Self, CalibrationError> {
        // Braket sends capabilities as a string of JSON, and AWS's own examples save that string as it is.
        if let Ok(inner) = serde_json::from_str::<String>(text) {
            return Self::read(name, &inner);
        }
        if !text.trim_start().starts_with(['{', '[']) {
            return coupler_table::read(name, text);
        }
        let file: Value =
            serde_json::from_str(text).map_err(|error| CalibrationError::Json(error.to_string()))?;
        let has = |key: &str| file.get(key).is_some();
        if has("couplers_info") {
            sqc::read(name, &file)
        } else if has("paradigm") {
            braket::read(name, &file)
        } else if let Some(capabilities) =
            file["deviceCapabilities"].as_str().filter(|text| text.starts_with('{'))
        {
            Self::read(name, capabilities)
        } else if has("topological_structure") {
            qsteed::read(name, &file)
        } else if has("backend_name") && has("qubits") {
            ibm::read(name, &file, &Value::Null)
        } else if has("backend_name") && has("n_qubits") {
            ibm::read(name, &Value::Null, &file)
        } else if has("basis") && has("qubits") {
            Ok(Self { device: Device::from_json(text)?, notes: vec!["this is a device file already".into()] })
        } else if file["qubits"][0].get("index").is_some() {
            quafu::read(name, &file, None)
        } else if has("n_qubits") && has("coupling_map") {
            quafu::read(name, &Value::Null, Some(&file))
        } else {
            Err(CalibrationError::UnknownFormat)
        }
    }

    pub(super) fn into_target(self, limits: Limits) -> Target {
        for note in &self.notes {
            tracing::info!(device = self.device.name(), "{note}");
        }
        Target::new(Some(self.device), limits)
    }
}

/// A chip as a reader collects it.
#[derive(Default)]
struct Draft {
    /// The number of sites, dead ones included.
    sites: usize,
    /// How many of those are only gaps in the vendor's numbering.
    unlabelled: usize,
    basis: Vec<String>,
    qubits: BTreeMap<PhysicalQubit, QubitSpec>,
    /// By their ends in ascending order.
    couplers: BTreeMap<[PhysicalQubit; 2], Coupler>,
    /// How many couplers the vendor lists, dead ones included.
    listed_couplers: usize,
    timing: Timing,
}

impl Draft {
    /// Reads a qubit's number, and makes the chip wide enough for it.
    fn site(&mut self, value: &Value, place: &str) -> Result<PhysicalQubit, CalibrationError> {
        let index = whole(value).filter(|&index| index < MOST_QUBITS);
        let index = index.ok_or_else(|| wrong(place, "a qubit number below 10000", value))? as usize;
        self.sites = self.sites.max(index + 1);
        Ok(PhysicalQubit::at(index))
    }

    fn pair(&mut self, value: &Value, place: &str) -> Result<[PhysicalQubit; 2], CalibrationError> {
        let [a, b] = list(value) else { return Err(wrong(place, "two qubit numbers", value)) };
        Ok([self.site(a, place)?, self.site(b, place)?])
    }

    fn widen(&mut self, count: &Value, place: &str) -> Result<(), CalibrationError> {
        let sites = whole(count).filter(|&sites| sites <= MOST_QUBITS);
        self.sites = self
            .sites
            .max(sites.ok_or_else(|| wrong(place, "a number of qubits up to 10000", count))? as usize);
        Ok(())
    }

    /// Makes a qubit live, if it is not yet.
    fn qubit(&mut self, id: PhysicalQubit) -> &mut QubitSpec {
        self.qubits.entry(id).or_insert_with(|| QubitSpec::ideal(id))
    }

    /// Makes a coupler live, if it is not yet. It stays so only if both its ends are.
    fn coupler(&mut self, [a, b]: [PhysicalQubit; 2]) -> &mut Coupler {
        self.couplers.entry([a.min(b), a.max(b)]).or_insert_with(|| Coupler::ideal(a, b))
    }

    fn finish(
        mut self,
        name: &str,
        format: &'static str,
        date: &Value,
    ) -> Result<Calibration, CalibrationError> {
        // No channel on dimension d has an average infidelity above d/(d + 1): such a part is broken.
        self.qubits.retain(|_, qubit| qubit.gate_error.is_none_or(|error| error <= 2.0 / 3.0));
        self.couplers.retain(|_, coupler| coupler.error.is_none_or(|error| error <= 0.8));
        self.couplers
            .retain(|[a, b], _| a != b && self.qubits.contains_key(a) && self.qubits.contains_key(b));
        let mut qubits: Vec<_> = self.qubits.into_values().collect();
        let mut couplers: Vec<_> = self.couplers.into_values().collect();
        if qubits.is_empty() {
            return Err(CalibrationError::NoLiveQubits);
        }
        let mut notes = Vec::new();
        for (dead, all, what) in [
            (self.sites - self.unlabelled - qubits.len(), self.sites - self.unlabelled, "qubits"),
            (self.listed_couplers.saturating_sub(couplers.len()), self.listed_couplers, "couplers"),
        ] {
            notes.extend(
                (dead > 0)
                    .then(|| format!("{dead} of {all} {what} are dead or uncalibrated, and are left out")),
            );
        }
        let gaps = [
            (fill(&mut qubits, |qubit| &mut qubit.readout_error, |[a, b]| a + b), "the readout error"),
            (fill(&mut qubits, |qubit| &mut qubit.gate_error, |error| error), "the one-qubit error"),
            (fill(&mut couplers, |coupler| &mut coupler.error, |error| error), "the coupler error"),
        ];
        let gaps = gaps.iter().filter(|gap| gap.0 > 0);
        notes.extend(gaps.map(|(count, what)| {
            format!("the chip's median stands in for {what} where none is given ({count} in all)")
        }));
        if self.basis.is_empty() {
            self.basis = BAQIS_BASIS.map(String::from).into();
        }
        let date =
            date.as_str().map(|date| date.chars().filter(|c| !c.is_control()).take(40).collect::<String>());
        let source = date.map_or(format.into(), |date| format!("{format} of {date}"));
        let device = Device::new(name, self.sites, self.basis, qubits, couplers)?
            .with_description(source)
            .with_timing(self.timing);
        // What the journal and the cache keep must read back, so it meets the rules of a device file now.
        let device = Device::from_json(&device.to_json())?;
        Ok(Calibration { device, notes })
    }
}

/// Gives the median to parts that lack a figure which others have, and returns how many there were. A
/// missing figure means no noise, so layout would otherwise prefer exactly the parts nobody measured.
fn fill<P, T: Copy>(
    parts: &mut [P],
    figure: impl Fn(&mut P) -> &mut Option<T>,
    size: impl Fn(T) -> f64,
) -> usize {
    let mut known: Vec<T> = parts.iter_mut().filter_map(|part| *figure(part)).collect();
    known.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
    let Some(&median) = known.get(known.len() / 2) else { return 0 };
    parts.iter_mut().for_each(|part| _ = figure(part).get_or_insert(median));
    parts.len() - known.len()
}

fn wrong(place: &str, expected: &'static str, found: &Value) -> CalibrationError {
    let found = if found.is_null() { "nothing".into() } else { found.to_string().chars().take(60).collect() };
    CalibrationError::Field { place: place.into(), expected, found }
}

/// A time or a fidelity. Vendors write 0, "N/A" or null for one that was not measured.
fn positive(value: &Value) -> Option<f64> {
    number(value).filter(|&number| number > 0.0)
}

/// One less a measured fidelity.
fn infidelity(fidelity: &Value, place: &str) -> Result<Option<f64>, CalibrationError> {
    match number(fidelity) {
        Some(number) if !(0.0..=1.0).contains(&number) => {
            Err(wrong(place, "a fidelity from 0 to 1", fidelity))
        }
        _ => Ok(positive(fidelity).map(|fidelity| tidy(1.0 - fidelity))),
    }
}

/// Without the residue of binary arithmetic, so that a device file says 0.011 and not 0.01100000000000001.
fn tidy(number: f64) -> f64 {
    format!("{number:.11e}").parse().unwrap_or(number)
}

/// The gate names in a list, or in a Python list inside a string.
fn gate_names(value: &Value) -> Vec<String> {
    let text =
        value.as_str().map_or_else(|| Value::from(list(value)).to_string(), str::to_owned).to_lowercase();
    let names = text.split(|symbol: char| !symbol.is_ascii_alphanumeric() && symbol != '_');
    names
        .filter(|name| !["", "measure", "barrier", "delay", "reset"].contains(name))
        .map(String::from)
        .collect()
}
