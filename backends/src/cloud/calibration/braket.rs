//! Amazon Braket's device capabilities. Standardized calibrations of versions 1 and 2 have figures for each qubit
//! and pair; those of version 3, from the ion traps, have them for the whole device.

use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::QubitSpec;
use serde_json::Value;

use super::{
    BAQIS_BASIS, Calibration, CalibrationError, Draft, gate_names, infidelity, positive, tidy, wrong,
};
use crate::cloud::json::{list, number, whole, word};
use crate::{Dollars, Limits, Price};

const PROGRAM: &str = "braket.ir.openqasm.program";
const PROGRAM_SET: &str = "braket.ir.openqasm.program_set";
/// What AWS's price list charges for a task on any QPU. The capabilities state only the price of a shot.
const TASK_FEE: Dollars = Dollars(300_000);
/// The gates of one circuit on an ion trap: Braket's quota for IonQ on demand, and the limit of AQT's own API.
const ION_TRAP_GATES: u64 = 2000;
/// The widest fully connected device whose couplers are listed one by one.
const WIDEST_COMPLETE: u64 = 256;
/// Rigetti lists a qubit or a pair that it has not calibrated with the fidelity 0.5.
const UNCALIBRATED: f64 = 0.5;

/// Sets of native gates, each with the basis that stands for it. Rigetti's `rx` turns only by quarters and halves.
const BASES: [(&[&str], &[&str]); 6] = [
    (&["prx", "cz"], &["prx", "cz"]),
    (&["gpi", "gpi2", "zz"], &["gpi", "gpi2", "zz"]),
    (&["prx", "rz", "xx"], &["prx", "rz", "rxx"]),
    (&["prx", "xx"], &["prx", "rxx"]),
    (&["rx", "rz", "cz"], &["rz", "sx", "x", "cz"]),
    (&["rx", "rz", "iswap"], &["rz", "sx", "x", "iswap"]),
];

pub(in crate::cloud) fn read(name: &str, capabilities: &Value) -> Result<Calibration, CalibrationError> {
    let (paradigm, figures) = (&capabilities["paradigm"], &capabilities["standardized"]);
    let (basis, entangler) = basis(capabilities)?;
    let mut draft = Draft { basis, ..Draft::default() };
    let mut pairs = Vec::new();
    for (label, neighbours) in paradigm["connectivity"]["connectivityGraph"].as_object().into_iter().flatten()
    {
        let a = draft.site(&label.as_str().into(), "connectivityGraph")?;
        draft.qubit(a);
        for neighbour in list(neighbours) {
            pairs.push([a, draft.site(neighbour, "connectivityGraph")?]);
        }
    }
    if pairs.is_empty() && (is_simulator(capabilities) || paradigm["connectivity"]["fullyConnected"] == true)
    {
        let count = whole(&paradigm["qubitCount"]).filter(|&count| count <= WIDEST_COMPLETE);
        draft.sites =
            count.ok_or_else(|| wrong("qubitCount", "a number up to 256", &paradigm["qubitCount"]))? as usize;
        let all = (0..draft.sites).map(PhysicalQubit::at);
        all.clone().for_each(|qubit| _ = draft.qubit(qubit));
        pairs.extend(all.clone().flat_map(|a| all.clone().filter(move |&b| a < b).map(move |b| [a, b])));
    }
    for [a, b] in pairs {
        draft.qubit(b);
        let stated = [[a, b], [b, a]].map(|[a, b]| &figures["twoQubitProperties"][format!("{a}-{b}")]);
        let fidelities = stated.iter().flat_map(|pair| list(&pair["twoQubitGateFidelity"]));
        let own = fidelities.min_by_key(|entry| word(&entry["gateName"]) != entangler);
        let overall = &figures["twoQubitGateFidelity"][0]["fidelity"];
        let overall =
            first_measured([Some(overall), Some(&capabilities["provider"]["fidelity"]["2Q"]["mean"])]);
        let coupler = draft.coupler([a, b]);
        coupler.error =
            error_or_dead(own.map_or(overall, |entry| &entry["fidelity"]), "twoQubitGateFidelity")?;
        coupler.gate_ns = time(&figures["twoQubitGateDuration"], 1e9);
    }
    draft.listed_couplers = draft.couplers.len();
    for qubit in draft.qubits.values_mut() {
        calibrate(qubit, capabilities)?;
    }
    // Labels may start at 1, and the numbers that are skipped are no dead qubits.
    draft.unlabelled = draft.sites.saturating_sub(
        whole(&paradigm["qubitCount"]).map_or(0, |count| count as usize).max(draft.qubits.len()),
    );
    let mut calibration =
        draft.finish(name, "Amazon Braket capabilities", &capabilities["service"]["updatedAt"])?;
    if !is_simulator(capabilities) && calibration.device.qubits().all(|qubit| qubit.gate_error.is_none()) {
        calibration.notes.push("no one-qubit error is given, so those gates count as perfect".into());
    }
    Ok(calibration)
}

/// The basis, and Braket's name for its two-qubit gate. Of two such gates, the one that is calibrated is taken.
fn basis(capabilities: &Value) -> Result<(Vec<String>, &'static str), CalibrationError> {
    let native = gate_names(&capabilities["paradigm"]["nativeGateSet"]);
    let pairs = capabilities["standardized"]["twoQubitProperties"].as_object().into_iter().flatten();
    let calibrated: Vec<_> = pairs
        .flat_map(|(_, pair)| list(&pair["twoQubitGateFidelity"]))
        .map(|entry| word(&entry["gateName"]))
        .collect();
    let offered = BASES
        .into_iter()
        .filter(|(gates, _)| gates.iter().all(|gate| native.iter().any(|name| name == gate)));
    let offered = offered.map(|(gates, basis)| (basis, gates[gates.len() - 1]));
    let best =
        offered.min_by_key(|(_, entangler)| calibrated.iter().filter(|name| name != entangler).count());
    match best.or(is_simulator(capabilities).then_some((&BAQIS_BASIS[..], "cz"))) {
        Some((basis, entangler)) => Ok((basis.iter().map(|&gate| gate.into()).collect(), entangler)),
        None if native.is_empty() => Err(CalibrationError::NoGates { native: "none".into() }),
        None => Err(CalibrationError::NoGates { native: native.join(" ").chars().take(80).collect() }),
    }
}

fn calibrate(qubit: &mut QubitSpec, capabilities: &Value) -> Result<(), CalibrationError> {
    let figures = &capabilities["standardized"];
    // IonQ may state a figure only in its own part of the document.
    let own_mean = |kind: &str| &capabilities["provider"]["fidelity"][kind]["mean"];
    let own = &figures["oneQubitProperties"][qubit.id.to_string()];
    let [t1, t2] = ["T1", "T2"].map(|key| time(&own[key], 1e6).or_else(|| time(&figures[key], 1e6)));
    (qubit.t1_us, qubit.t2_us, qubit.gate_ns) = (t1, t2, time(&figures["singleQubitGateDuration"], 1e9));
    let named = |name: &str| {
        let entry = list(&own["oneQubitFidelity"]).iter().find(|entry| entry["fidelityType"]["name"] == name);
        entry.map(|entry| &entry["fidelity"])
    };
    // Gates run side by side in a real circuit, so the figure that was taken so comes first.
    let gate = first_measured([
        named("SIMULTANEOUS_RANDOMIZED_BENCHMARKING"),
        named("RANDOMIZED_BENCHMARKING"),
        Some(&figures["singleQubitFidelity"][0]["fidelity"]),
        Some(own_mean("1Q")),
    ]);
    qubit.gate_error = error_or_dead(gate, "oneQubitFidelity")?;
    let readout = first_measured([
        named("READOUT"),
        Some(&figures["readoutFidelity"][0]["fidelity"]),
        Some(own_mean("spam")),
    ]);
    let readout = infidelity(readout, "readoutFidelity")?;
    // IQM puts these two errors in the field of a fidelity.
    let [up, down] = ["READOUT_ERROR_0_TO_1", "READOUT_ERROR_1_TO_0"]
        .map(|name| number(named(name)?).filter(|error| (0.0..=1.0).contains(error)));
    qubit.readout_error = up.zip(down).map(Into::into).or(readout.map(|error| [error; 2]));
    Ok(())
}

/// A benchmark that was not run is listed all the same, as 0.
fn first_measured<const N: usize>(figures: [Option<&Value>; N]) -> &Value {
    figures
        .into_iter()
        .flatten()
        .find(|figure| number(figure).is_some_and(|it| it != 0.0))
        .unwrap_or(&Value::Null)
}

/// A gate's error. That of an uncalibrated part is 1, which leaves the part out.
fn error_or_dead(fidelity: &Value, place: &str) -> Result<Option<f64>, CalibrationError> {
    let is_dead = number(fidelity).is_some_and(|fidelity| fidelity <= UNCALIBRATED);
    if is_dead { Ok(Some(1.0)) } else { infidelity(fidelity, place) }
}

/// A duration in units of which a second has `per_second`.
fn time(duration: &Value, per_second: f64) -> Option<f64> {
    let stated = match word(&duration["unit"]).as_str() {
        "ms" => 1e3,
        "us" => 1e6,
        "ns" => 1e9,
        _ => 1.0,
    };
    Some(tidy(positive(&duration["value"])? * (per_second / stated))).filter(|time| time.is_finite())
}

/// A simulator takes programs, and has no gates or couplers of its own.
pub(in crate::cloud) fn is_simulator(capabilities: &Value) -> bool {
    let paradigm = &capabilities["paradigm"];
    capabilities["action"][PROGRAM].is_object()
        && paradigm["nativeGateSet"].is_null()
        && paradigm["connectivity"].is_null()
}

/// Whether a program's qubits must be 0, 1, 2 and so on, which any qubits of a fully connected device can become.
pub(in crate::cloud) fn numbers_from_zero(capabilities: &Value) -> bool {
    capabilities["action"][PROGRAM]["requiresContiguousQubitIndices"] == true
        && capabilities["paradigm"]["connectivity"]["fullyConnected"] == true
}

pub(in crate::cloud) fn limits(capabilities: &Value) -> Limits {
    let stated = |value: &Value| whole(value).filter(|&limit| limit > 0);
    let (range, set) = (&capabilities["service"]["shotsRange"], &capabilities["action"][PROGRAM_SET]);
    let executables = stated(&set["maximumExecutables"]);
    let is_ion_trap = basis(capabilities).is_ok_and(|(_, entangler)| ["zz", "xx"].contains(&entangler));
    // A set has two circuits or more.
    let least_in_set = stated(&set["minimumTotalShots"]).map(|total| total.div_ceil(2));
    Limits {
        min_shots: stated(&range[0]).max(least_in_set).unwrap_or(1),
        max_shots: stated(&range[1]),
        max_circuits: executables.or(Some(1)),
        max_job_shots: executables.and(stated(&set["maximumTotalShots"])),
        max_gates: is_ion_trap.then_some(ION_TRAP_GATES),
        ..Limits::default()
    }
}

pub(in crate::cloud) fn price(capabilities: &Value) -> Option<Price> {
    let cost = &capabilities["service"]["deviceCost"];
    let dollars = Dollars::new(number(&cost["price"])?)?;
    match word(&cost["unit"]).as_str() {
        "shot" => Some(Price::Shots { per_job: TASK_FEE, per_shot: dollars }),
        "minute" => Some(Price::Time { per_minute: dollars }),
        _ => None,
    }
}
