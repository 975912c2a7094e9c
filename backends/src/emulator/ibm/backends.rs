//! A chip as IBM's configuration and properties describe it.

use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::Coupler;
use serde_json::{Value, json};

use crate::emulator::chips::{CALIBRATED, Chip, STATIC_CHIP};

pub(super) const DEFAULT_REP_DELAY_US: f64 = 250.0;
pub(super) const LONGEST_REP_DELAY_US: f64 = 500.0;

fn is_entangler(gate: &str) -> bool {
    matches!(gate, "cz" | "cx" | "ecr" | "rzz")
}

/// A chip's `supported_instructions`.
pub(super) fn instructions(chip: &Chip) -> Vec<&str> {
    let dynamic = ["reset", "if_else"]
        .into_iter()
        .filter(|_| ![STATIC_CHIP, "ibm_miami"].contains(&chip.name.as_str()));
    chip.device.basis().iter().map(String::as_str).chain(["measure", "delay"]).chain(dynamic).collect()
}

/// Each direction in which a coupler works.
fn directions(chip: &Chip) -> impl Iterator<Item = ([PhysicalQubit; 2], &Coupler)> {
    chip.device.couplers().iter().flat_map(|coupler| {
        let [a, b] = coupler.qubits;
        [([a, b], coupler), ([b, a], coupler)].into_iter().take(if coupler.directed { 1 } else { 2 })
    })
}

pub(super) fn configuration(chip: &Chip) -> Value {
    let (basis, width) = (chip.device.basis(), chip.device.num_qubits());
    let pairs: Value = directions(chip).map(|(pair, _)| json!(pair)).collect();
    let gate = |name: &String| {
        let places =
            if is_entangler(name) { pairs.clone() } else { (0..width).map(|index| json!([index])).collect() };
        let parameters = if name.starts_with('r') { json!(["theta"]) } else { json!([]) };
        json!({"name": name, "parameters": parameters, "qasm_def": null, "coupling_map": places})
    };
    let mut configuration = json!({
        "backend_name": chip.name, "backend_version": "1.0.0", "n_qubits": width, "basis_gates": basis,
        "gates": basis.iter().map(gate).collect::<Value>(), "coupling_map": pairs, "supported_instructions": instructions(chip),
        "local": false, "simulator": false, "conditional": true, "open_pulse": false, "memory": true,
        "max_shots": 100_000, "max_experiments": 300, "online_date": CALIBRATED, "dt": chip.device.timing().dt_ns,
        "dynamic_reprate_enabled": true, "rep_delay_range": [0.0, LONGEST_REP_DELAY_US], "default_rep_delay": DEFAULT_REP_DELAY_US,
    });
    if let Some(ticks) = chip.device.timing().alignment {
        configuration["timing_constraints"] = json!({"pulse_alignment": ticks, "acquire_alignment": ticks});
    }
    configuration
}

/// A dead qubit's gates have error 1, which is how IBM marks a failed calibration.
pub(super) fn properties(chip: &Chip) -> Value {
    let figures = |entries: &[(&str, &str, Option<f64>)]| -> Value {
        let entry = |&(name, unit, value): &(&str, &str, Option<f64>)| {
            Some(json!({"date": CALIBRATED, "name": name, "unit": unit, "value": value?}))
        };
        entries.iter().filter_map(entry).collect()
    };
    let gate = |name: &str, qubits: &[PhysicalQubit], error, length| {
        let label = format!("{name}{}", qubits.iter().map(ToString::to_string).collect::<Vec<_>>().join("_"));
        let parameters = figures(&[("gate_error", "", error), ("gate_length", "ns", length)]);
        json!({"gate": name, "qubits": qubits, "name": label, "parameters": parameters})
    };
    let sites = || (0..chip.device.num_qubits()).map(PhysicalQubit::at).map(|id| (id, chip.device.qubit(id)));
    let qubits = sites().map(|(_, spec)| {
        let readout = spec.and_then(|spec| spec.readout_error);
        figures(&[
            ("T1", "us", spec.and_then(|spec| spec.t1_us)),
            ("T2", "us", spec.and_then(|spec| spec.t2_us)),
            ("readout_error", "", readout.map(|[zero, one]| (zero + one) / 2.0)),
            ("prob_meas1_prep0", "", readout.map(|errors| errors[0])),
            ("prob_meas0_prep1", "", readout.map(|errors| errors[1])),
            ("readout_length", "ns", chip.device.timing().measure_ns),
        ])
    });
    let mut gates = Vec::new();
    for name in chip.device.basis() {
        if is_entangler(name) {
            gates.extend(
                directions(chip).map(|(pair, coupler)| gate(name, &pair, coupler.error, coupler.gate_ns)),
            );
        } else {
            gates.extend(sites().map(|(id, spec)| match spec {
                _ if name == "rz" => gate(name, &[id], Some(0.0), Some(0.0)),
                Some(spec) => gate(name, &[id], spec.gate_error, spec.gate_ns),
                None => gate(name, &[id], Some(1.0), None),
            }));
        }
    }
    json!({
        "backend_name": chip.name, "backend_version": "1.0.0", "last_update_date": CALIBRATED,
        "qubits": qubits.collect::<Value>(), "gates": gates, "general": [],
    })
}
