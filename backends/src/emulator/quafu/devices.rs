//! QUAFU's targets, their limits and their calibrations.

use qrun_transpile::circuit::PhysicalQubit;
use serde_json::{Value, json};

use super::refusal;
use crate::emulator::chips::{BAQIS_GATES, CALIBRATED, Chip};
use crate::emulator::server::{Cloud, Reply};

pub(super) const SIMULATOR_QUBITS: usize = 24;
pub(super) const MOST_SHOTS: u64 = 20_480;
pub(super) const MOST_TASKS: usize = 500;

/// What a job can name as its `target`.
pub(super) enum Target {
    /// A chip by its own name.
    Real(Chip),
    /// `CHIP-sim`.
    Noisy(Chip),
    /// `sim`.
    Ideal,
}

impl Target {
    pub(super) fn named(cloud: &Cloud, name: &str) -> Result<Self, Reply> {
        Ok(match name.strip_suffix("-sim") {
            _ if name == "sim" => Self::Ideal,
            Some(name) => Self::Noisy(chip(cloud, name)?.clone()),
            None => Self::Real(chip(cloud, name)?.clone()),
        })
    }

    pub(super) fn chip(&self) -> Option<&Chip> {
        match self {
            Self::Real(chip) | Self::Noisy(chip) => Some(chip),
            Self::Ideal => None,
        }
    }

    pub(super) fn is_real(&self) -> bool {
        matches!(self, Self::Real(_))
    }

    pub(super) fn shot_step(&self) -> u64 {
        if self.is_real() { 1024 } else { 1 }
    }

    fn limits(&self) -> Value {
        let (max_qubits, qubit_count, method) = match self {
            Self::Real(chip) => (chip.device.num_qubits(), "declared", "hardware"),
            Self::Noisy(_) => (SIMULATOR_QUBITS, "active", "noise_model"),
            Self::Ideal => (SIMULATOR_QUBITS, "declared", "statevector"),
        };
        json!({
            "max_qubits": max_qubits, "qubit_count": qubit_count, "min_shots": self.shot_step(), "max_shots": MOST_SHOTS,
            "shots_step": self.shot_step(), "max_depth": null, "wall_s": null, "max_tasks_per_job": MOST_TASKS,
            "method": method,
        })
    }

    pub(super) fn metadata(&self) -> Value {
        let name = match self {
            Self::Real(chip) => chip.name.clone(),
            Self::Noisy(chip) => format!("{}-sim", chip.name),
            Self::Ideal => "sim".into(),
        };
        let links: Vec<_> =
            self.chip().iter().flat_map(|chip| chip.device.couplers()).map(|link| link.qubits).collect();
        json!({
            "name": name, "n_qubits": self.chip().map_or(SIMULATOR_QUBITS, |chip| chip.device.num_qubits()),
            "basis_gates": BAQIS_GATES, "coupling_map": links, "simulator": !self.is_real(), "limits": self.limits(),
        })
    }
}

pub(super) fn chip<'a>(cloud: &'a Cloud, name: &str) -> Result<&'a Chip, Reply> {
    let chip = cloud.chips.baqis().find(|chip| chip.name == name);
    chip.ok_or_else(|| refusal(404, "unknown_device", &format!("no device is named {name}")))
}

pub(super) fn list(cloud: &Cloud) -> Value {
    json!({
        "simulator": {"name": "sim", "status": "online", "max_qubits": SIMULATOR_QUBITS, "limits": Target::Ideal.limits()},
        "devices": cloud.chips.baqis().map(|chip| row(cloud, chip)).collect::<Vec<_>>(),
        "simulated_chips": [],
    })
}

pub(super) fn row(cloud: &Cloud, chip: &Chip) -> Value {
    json!({
        "name": chip.name, "status": if cloud.faults.maintenance { "calibrating" } else { "online" }, "n_qubits": chip.device.num_qubits(), "queue": cloud.queue.length(&chip.name),
        "calibration_id": format!("cal-{}", chip.name), "calibration_source": "emulator",
        "limits": Target::Real(chip.clone()).limits(),
        "simulator_available": true, "sim_limits": Target::Noisy(chip.clone()).limits(),
    })
}

pub(super) fn calibration(chip: &Chip) -> Value {
    let device = &chip.device;
    let sites = || (0..device.num_qubits()).map(|index| (index, device.qubit(PhysicalQubit::at(index))));
    let qubits =
        sites().map(|(index, spec)| json!({"index": index, "t1_us": spec.and_then(|spec| spec.t1_us)}));
    let readouts = sites().map(|(index, spec)| {
        let fidelities = spec.and_then(|spec| spec.readout_error).map(|errors| errors.map(|error| 1.0 - error));
        json!({
            "index": index, "readout_status": if fidelities.is_some() { "measured" } else { "untested" },
            "readout_fidelity_0": fidelities.map(|both| both[0]), "readout_fidelity_1": fidelities.map(|both| both[1]),
        })
    });
    let links = || device.couplers().iter();
    let couplers = links()
        .map(|link| json!({"qubits": link.qubits, "cz_fidelity": link.error.map(|error| 1.0 - error)}));
    let census = links().map(|link| json!({"qubits": link.qubits, "census": "pass"}));
    json!({
        "id": format!("cal-{}", chip.name), "chip": chip.name, "calibrated_at": CALIBRATED, "source": "emulator",
        "basis_gates": BAQIS_GATES, "grid": null,
        "qubits": qubits.collect::<Vec<_>>(), "couplers": couplers.collect::<Vec<_>>(),
        "measured": {
            "census_date": CALIBRATED, "readout_date": CALIBRATED,
            "qubits": readouts.collect::<Vec<_>>(), "couplers": census.collect::<Vec<_>>(),
        },
    })
}
