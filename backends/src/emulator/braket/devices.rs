//! Braket's devices. They have the names, gates and shapes of real ones, with invented calibrations and prices.

use qrun_transpile::device::Device;
use serde_json::{Map, Value, json};

use super::{header, refusal};
use crate::emulator::chips::{CALIBRATED, Chip};
use crate::emulator::server::{Cloud, Reply};
use crate::{Dollars, Price, clock};

pub(super) const MOST_SHOTS: u64 = 20_000;
pub(super) const MOST_EXECUTABLES: usize = 100;
pub(super) const MOST_SET_SHOTS: u64 = 100_000;
const SIMULATOR: &str = "sv1";
const TASK_FEE: f64 = 0.3;

/// What follows from a chip's gates.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Vendor {
    Iqm,
    Rigetti,
    Ionq,
    Aqt,
    Amazon,
}

impl Vendor {
    pub(super) fn of(chip: &Chip) -> Self {
        let has = |gate: &str| chip.device.basis().iter().any(|name| name == gate);
        match () {
            () if chip.name == SIMULATOR => Self::Amazon,
            () if has("gpi") => Self::Ionq,
            () if has("prx") && has("cz") => Self::Iqm,
            () if has("prx") => Self::Aqt,
            () => Self::Rigetti,
        }
    }

    /// Its name, its region, and the price of a shot or, for a simulator, of a minute.
    fn facts(self) -> (&'static str, &'static str, f64) {
        match self {
            Self::Iqm => ("IQM", "eu-north-1", 0.00145),
            Self::Rigetti => ("Rigetti", "us-west-1", 0.000425),
            Self::Ionq => ("IonQ", "us-east-1", 0.08),
            Self::Aqt => ("AQT", "eu-north-1", 0.0235),
            Self::Amazon => ("Amazon", "", 0.075),
        }
    }

    /// What a task of so many shots costs on a QPU.
    pub(super) fn cost(self, shots: u64) -> Option<Dollars> {
        let price =
            Price::Shots { per_job: Dollars::new(TASK_FEE)?, per_shot: Dollars::new(self.facts().2)? };
        price.of(1, shots).filter(|_| self != Self::Amazon)
    }

    pub(super) fn takes_sets(self) -> bool {
        matches!(self, Self::Iqm | Self::Rigetti)
    }
}

/// The chips that are served by default.
pub(in crate::emulator) fn defaults() -> Result<Vec<(String, Device)>, Box<dyn std::error::Error>> {
    const GARNET: [[u32; 2]; 30] = [
        [1, 2],
        [1, 4],
        [2, 5],
        [3, 4],
        [3, 8],
        [4, 5],
        [4, 9],
        [5, 6],
        [5, 10],
        [6, 7],
        [6, 11],
        [7, 12],
        [8, 9],
        [8, 13],
        [9, 10],
        [9, 14],
        [10, 11],
        [10, 15],
        [11, 12],
        [11, 16],
        [12, 17],
        [13, 14],
        [14, 15],
        [14, 18],
        [15, 16],
        [15, 19],
        [16, 17],
        [16, 20],
        [18, 19],
        [19, 20],
    ];
    let map = |shape: &str| -> Result<Vec<[u32; 2]>, Box<dyn std::error::Error>> {
        Ok(Device::load(shape)?.couplers().iter().map(|coupler| coupler.qubits.map(|end| end.0)).collect())
    };
    let chips: [(&str, &[&str], _); 5] = [
        ("Garnet", &["prx", "cz"], GARNET.to_vec()),
        ("Cepheus-1-108Q", &["rz", "sx", "x", "cz"], map("grid:9x12")?),
        ("Forte-1", &["gpi", "gpi2", "zz"], map("full:36")?),
        ("Ibex-Q1", &["prx", "rz", "rxx"], map("full:12")?),
        (SIMULATOR, &["h", "rx", "ry", "rz", "cz"], map("full:34")?),
    ];
    let mut devices = Vec::new();
    for (name, basis, pairs) in chips {
        let ends = || pairs.iter().flatten().copied();
        let (first, last) = (ends().min().unwrap_or(0), ends().max().unwrap_or(0));
        let qubits: Value = (first..=last)
            .map(|id| json!({"id": id, "gate_error": 0.001, "readout_error": [0.01, 0.01]}))
            .collect();
        let couplers: Value = pairs.iter().map(|pair| json!({"qubits": pair, "error": 0.007})).collect();
        let file = json!({"name": name, "num_qubits": last + 1, "basis": basis, "qubits": qubits, "couplers": couplers});
        devices.push((name.into(), Device::from_json(&file.to_string())?));
    }
    Ok(devices)
}

pub(super) fn arn(chip: &Chip) -> String {
    let (vendor, (name, region, _)) = (Vendor::of(chip), Vendor::of(chip).facts());
    let kind = if vendor == Vendor::Amazon { "quantum-simulator" } else { "qpu" };
    format!("arn:aws:braket:{region}::device/{kind}/{}/{}", name.to_lowercase(), chip.name)
}

fn in_region<'a>(cloud: &'a Cloud, region: &str) -> impl Iterator<Item = &'a Chip> {
    cloud.chips.braket().filter(move |chip| ["", region].contains(&Vendor::of(chip).facts().1))
}

pub(super) fn find<'a>(cloud: &'a Cloud, wanted: &str, region: &str) -> Result<&'a Chip, Reply> {
    let chip = in_region(cloud, region).find(|chip| arn(chip) == wanted);
    chip.ok_or_else(|| refusal(404, "ResourceNotFoundException", "No such device in this region."))
}

pub(super) fn search(cloud: &Cloud, region: &str) -> Value {
    json!({"devices": in_region(cloud, region).map(|chip| summary(cloud, chip)).collect::<Value>()})
}

fn summary(cloud: &Cloud, chip: &Chip) -> Value {
    let is_simulator = Vendor::of(chip) == Vendor::Amazon;
    json!({
        "deviceArn": arn(chip), "deviceName": if is_simulator { "SV1" } else { &chip.name },
        "providerName": Vendor::of(chip).facts().0, "deviceType": if is_simulator { "SIMULATOR" } else { "QPU" },
        "deviceStatus": status(cloud).0,
    })
}

/// The status of every device, and the reason for it.
fn status(cloud: &Cloud) -> (&'static str, Option<&'static str>) {
    match cloud.faults {
        faults if faults.maintenance => ("OFFLINE", Some("MAINTENANCE")),
        faults if faults.closed_window => ("PAUSED", Some("OUTSIDE_AVAILABILITY_WINDOW")),
        _ => ("ONLINE", None),
    }
}

/// AWS's price list for the QPUs: five lines about itself, and then a table.
pub(super) fn price_list(cloud: &Cloud) -> String {
    let mut list = "\"About\",\"An emulator's\"\n".repeat(5)
        + "PricePerUnit,Currency,Product Family,DeviceName,Region Code\n";
    for chip in cloud.chips.braket().filter(|chip| Vendor::of(chip) != Vendor::Amazon) {
        let (_, region, per_shot) = Vendor::of(chip).facts();
        for (family, price) in [("Quantum Task", TASK_FEE), ("Quantum Task-Shot", per_shot)] {
            list += &format!("{price:.10},USD,{family},{},{region}\n", chip.name);
        }
    }
    list
}

/// A client that does not say that it knows OpenQASM is told of no such action.
pub(super) fn details(cloud: &Cloud, chip: &Chip, knows_openqasm: bool) -> Value {
    let mut details = summary(cloud, chip);
    let mut capabilities = capabilities(chip);
    if !knows_openqasm {
        capabilities["action"] = json!({});
    }
    details["deviceCapabilities"] = capabilities.to_string().into();
    if let Some(reason) = status(cloud).1 {
        let next_hour = (clock::now_ms() / 3_600_000 + 1) * 3_600_000;
        details["deviceStatusReason"] =
            json!({"reason": reason, "updatedAt": CALIBRATED, "estimatedEndAt": clock::rfc3339(next_hour)});
    }
    let length = cloud.queue.length(&arn(chip)).to_string();
    details["deviceQueueInfo"] =
        json!([{"queue": "QUANTUM_TASKS_QUEUE", "queueSize": length, "queuePriority": "Normal"}]);
    details
}

fn capabilities(chip: &Chip) -> Value {
    let (vendor, device) = (Vendor::of(chip), &chip.device);
    let ((name, _, price), is_simulator) = (vendor.facts(), vendor == Vendor::Amazon);
    let spellings = device.basis().iter().filter_map(|gate| match gate.as_str() {
        "rxx" => Some("xx"),
        "sx" => Some("rx"),
        "x" | "id" => None,
        same => Some(same),
    });
    let native: Vec<_> = spellings.collect();
    let mut capabilities = json!({
        "service": {
            "braketSchemaHeader": header("device_schema.device_service_properties", "1"),
            "executionWindows": [{"executionDay": "Everyday", "windowStartHour": "00:00", "windowEndHour": "23:59:59"}],
            "shotsRange": [1, MOST_SHOTS], "updatedAt": CALIBRATED, "getTaskPollIntervalMillis": 50,
            "deviceCost": {"price": price, "unit": if is_simulator { "minute" } else { "shot" }},
        },
        "action": {"braket.ir.openqasm.program": {
            "version": ["1"], "actionType": "braket.ir.openqasm.program", "supportedOperations": native,
            "supportedPragmas": if is_simulator { json!([]) } else { json!(["verbatim"]) },
            "supportPhysicalQubits": !is_simulator, "requiresContiguousQubitIndices": is_simulator,
            "requiresAllQubitsMeasurement": vendor == Vendor::Ionq, "supportedResultTypes": [],
        }},
        "deviceParameters": {},
    });
    if vendor.takes_sets() {
        capabilities["action"]["braket.ir.openqasm.program_set"] = json!({
            "version": ["1"], "actionType": "braket.ir.openqasm.program_set",
            "maximumExecutables": MOST_EXECUTABLES, "maximumTotalShots": MOST_SET_SHOTS,
        });
    }
    let (count, maker) = (device.qubits().count(), name.to_lowercase());
    if is_simulator {
        capabilities["braketSchemaHeader"] =
            header("device_schema.simulators.gate_model_simulator_device_capabilities", "1");
        capabilities["paradigm"] = json!({"qubitCount": count});
        return capabilities;
    }
    let is_trap = matches!(vendor, Vendor::Ionq | Vendor::Aqt);
    let is_complete = is_trap
        && 2 * device.couplers().len() == count * count.saturating_sub(1)
        && count == device.num_qubits();
    let neighbours = |id| device.neighbours(id).map(|other| other.to_string()).collect::<Value>();
    let graph: Map<_, _> = device
        .qubits()
        .filter(|_| !is_complete)
        .map(|qubit| (qubit.id.to_string(), neighbours(qubit.id)))
        .collect();
    capabilities["braketSchemaHeader"] =
        header(&format!("device_schema.{maker}.{maker}_device_capabilities"), "1");
    capabilities["paradigm"] = json!({
        "qubitCount": count, "nativeGateSet": native,
        "connectivity": {"fullyConnected": is_complete, "connectivityGraph": graph},
    });
    capabilities["standardized"] = if is_trap { whole_device(device) } else { part_by_part(device, &native) };
    if vendor == Vendor::Aqt {
        capabilities["provider"] = json!({"properties": characterisation(device)});
    }
    capabilities
}

fn fidelity(kind: &str, error: Option<f64>) -> Value {
    json!({"fidelityType": {"name": kind}, "fidelity": 1.0 - error.unwrap_or(0.0), "unit": "fraction"})
}

/// Version 1 of the standardized calibration. It must state T1 and T2, so a qubit without them gets a second.
fn part_by_part(device: &Device, native: &[&str]) -> Value {
    let time = |microseconds: Option<f64>| json!({"value": microseconds.map_or(1.0, |time| time / 1e6), "unit": "S"});
    let qubits = device.qubits().map(|qubit| {
        let readout = fidelity("READOUT", qubit.readout_error.map(|[zero, one]| (zero + one) / 2.0));
        let fidelities = [fidelity("RANDOMIZED_BENCHMARKING", qubit.gate_error), readout];
        (
            qubit.id.to_string(),
            json!({"T1": time(qubit.t1_us), "T2": time(qubit.t2_us), "oneQubitFidelity": fidelities}),
        )
    });
    let pairs = device.couplers().iter().map(|coupler| {
        let mut entry = fidelity("INTERLEAVED_RANDOMIZED_BENCHMARKING", coupler.error);
        entry["gateName"] = if native.contains(&"cz") { "CZ" } else { "ISWAP" }.into();
        (format!("{}-{}", coupler.qubits[0], coupler.qubits[1]), json!({"twoQubitGateFidelity": [entry]}))
    });
    json!({
        "braketSchemaHeader": header("device_schema.standardized_gate_model_qpu_device_properties", "1"),
        "oneQubitProperties": qubits.collect::<Map<_, _>>(), "twoQubitProperties": pairs.collect::<Map<_, _>>(),
    })
}

/// Version 3, which has one figure of each kind. Here it is that of the first qubit or pair.
fn whole_device(device: &Device) -> Value {
    let (qubit, coupler) = (device.qubits().next(), device.couplers().first());
    let figure = |error| [fidelity("RANDOMIZED_BENCHMARKING", error)];
    json!({
        "braketSchemaHeader": header("device_schema.standardized_gate_model_qpu_device_properties", "3"),
        "readoutFidelity": figure(qubit.and_then(|qubit| qubit.readout_error).map(|[zero, one]| (zero + one) / 2.0)),
        "singleQubitFidelity": figure(qubit.and_then(|qubit| qubit.gate_error)),
        "twoQubitGateFidelity": figure(coupler.and_then(|coupler| coupler.error)),
    })
}

/// AQT's own account of its calibration, in percent, which Amazon's SDK requires beside the standardized one.
fn characterisation(device: &Device) -> Value {
    let percent = |error: Option<f64>| 100.0 * (1.0 - error.unwrap_or(0.0));
    let exactly = |value: f64| json!({"value": value, "uncertainty": 0});
    let gates = device.qubits().map(|qubit| (qubit.id.to_string(), exactly(percent(qubit.gate_error))));
    let readout = device.qubits().filter_map(|qubit| qubit.readout_error).flatten().reduce(f64::max);
    json!({
        "single_qubit_gate_fidelity": gates.collect::<Map<_, _>>(),
        "mean_two_qubit_gate_fidelity": exactly(percent(device.couplers().first().and_then(|pair| pair.error))),
        "spam_fidelity_lower_bound": percent(readout),
        "t1_s": exactly(1.0), "t2_coherence_time_s": exactly(1.0), "updated_at": CALIBRATED,
        "readout_time_micros": 0, "single_qubit_gate_duration_micros": 0, "two_qubit_gate_duration_micros": 0,
    })
}
