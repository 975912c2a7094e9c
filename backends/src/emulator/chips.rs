//! The chips that are served, and the check that a circuit is made of their gates.

use std::sync::Arc;

use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use qrun_transpile::compile::{CompileOptions, compile};
use qrun_transpile::device::{Coupler, Device, QubitSpec};
use qrun_transpile::qasm;

use super::queue::Protocol;

pub(super) const BAQIS_GATES: [&str; 5] = ["h", "rx", "ry", "rz", "cz"];
/// The IBM chip that, like ibm_miami, has no conditions, no resets and no fractional gates.
pub(super) const STATIC_CHIP: &str = "ibm_static";
const IBM_DT_NS: f64 = 4.0;
/// The date that every calibration bears.
pub(super) const CALIBRATED: &str = "2026-01-01T00:00:00Z";

#[derive(Clone)]
pub(super) struct Chip {
    pub(super) name: String,
    pub(super) device: Arc<Device>,
    protocol: Protocol,
}

pub(super) struct Chips(Vec<Chip>);

impl Chips {
    /// These chips, and the built-in ones whose names they leave free.
    pub(super) fn with_defaults(chips: Vec<(String, Device)>) -> Result<Self, Box<dyn std::error::Error>> {
        let mut all = Self::only(chips);
        let own = [
            ("Dongling", Device::load("sim-dongling")?),
            ("ibm_emulator", heavy_hex(&["cz", "id", "rz", "rzz", "sx", "x"])?),
            (STATIC_CHIP, heavy_hex(&["cz", "id", "rz", "sx", "x"])?),
        ];
        let mut defaults = Self::only(own.map(|(name, device)| (name.into(), device)).into()).0;
        let braket = Self::only(super::braket::devices::defaults()?).0;
        defaults.extend(braket.into_iter().map(|chip| Chip { protocol: Protocol::Braket, ..chip }));
        defaults.retain(|default| all.0.iter().all(|chip| chip.name != default.name));
        all.0.extend(defaults);
        Ok(all)
    }

    /// Each chip is served by the protocol of the vendors that have its gates.
    pub(super) fn only(chips: Vec<(String, Device)>) -> Self {
        let chip = |(name, device): (String, Device)| {
            let protocol = match device.basis() {
                gates if gates.iter().all(|gate| BAQIS_GATES.contains(&gate.as_str())) => Protocol::Quafu,
                gates if gates.iter().any(|gate| ["prx", "gpi", "iswap"].contains(&gate.as_str())) => {
                    Protocol::Braket
                }
                _ => Protocol::Ibm,
            };
            // IBM's chips count delays in `dt`, so each needs a clock.
            let mut timing = *device.timing();
            timing.dt_ns = timing.dt_ns.or((protocol == Protocol::Ibm).then_some(IBM_DT_NS));
            Chip { name, device: Arc::new(device.with_timing(timing)), protocol }
        };
        Self(chips.into_iter().map(chip).collect())
    }

    fn of(&self, protocol: Protocol) -> impl Iterator<Item = &Chip> {
        self.0.iter().filter(move |chip| chip.protocol == protocol)
    }

    pub(super) fn baqis(&self) -> impl Iterator<Item = &Chip> {
        self.of(Protocol::Quafu)
    }

    pub(super) fn ibm(&self) -> impl Iterator<Item = &Chip> {
        self.of(Protocol::Ibm)
    }

    pub(super) fn braket(&self) -> impl Iterator<Item = &Chip> {
        self.of(Protocol::Braket)
    }
}

/// Reads a submitted circuit. A request must not make the emulator open files, so it may include only
/// the standard ones; nothing else in OpenQASM is quoted.
pub(super) fn parse(text: &str) -> Result<Circuit, String> {
    let code: String = text.lines().map(|line| line.split("//").next().unwrap_or_default()).collect();
    if code.replace("\"qelib1.inc\"", "").replace("\"stdgates.inc\"", "").contains(['"', '\'']) {
        return Err("only qelib1.inc and stdgates.inc can be included".into());
    }
    qasm::parse(text, None).map_err(|error| error.to_string())
}

/// An invented chip with the gates of IBM's Heron, and round figures of about its quality.
fn heavy_hex(basis: &[&str]) -> Result<Device, Box<dyn std::error::Error>> {
    let map = Device::load("heavy-hex:5")?;
    let qubit = |spec: &QubitSpec| {
        let mut spec = spec.clone();
        (spec.t1_us, spec.t2_us, spec.readout_error) = (Some(150.0), Some(100.0), Some([0.005, 0.015]));
        (spec.gate_error, spec.gate_ns) = (Some(0.0003), Some(32.0));
        spec
    };
    let coupler = |coupler: &Coupler| {
        let mut coupler = coupler.clone();
        (coupler.error, coupler.gate_ns) = (Some(0.004), Some(80.0));
        coupler
    };
    let basis = basis.iter().map(|&gate| gate.into()).collect();
    let (qubits, couplers) =
        (map.qubits().map(qubit).collect(), map.couplers().iter().map(coupler).collect());
    Ok(Device::new("ibm_emulator", map.num_qubits(), basis, qubits, couplers)?)
}

impl Chip {
    /// A circuit whose qubits are the chip's, if they are live and every gate is native and on a coupler.
    /// `lax` lets any one-qubit gate through.
    pub(super) fn take_as_written(
        &self,
        circuit: &Circuit,
        lax: bool,
    ) -> Result<Circuit<PhysicalQubit>, String> {
        let (name, device) = (&self.name, &self.device);
        if circuit.num_qubits() > device.num_qubits() {
            return Err(format!(
                "the circuit has {} qubits, and {name} has {}",
                circuit.num_qubits(),
                device.num_qubits()
            ));
        }
        let circuit = circuit.on_sites(device.num_qubits()).map_err(|error| error.to_string())?;
        if let Some(dead) = circuit.active_qubits().into_iter().find(|&qubit| device.qubit(qubit).is_none()) {
            return Err(format!("qubit {dead} of {name} is not calibrated"));
        }
        for instruction in circuit.instructions() {
            let Operation::Gate(applied) = &instruction.operation else { continue };
            let (gate, qubits) = (applied.name(), instruction.qubits());
            // Braket writes `sx` and `x` as turns of `rx`, whose angles its protocol checks.
            let is_pulse = self.protocol == Protocol::Braket
                && gate == "rx"
                && device.basis().iter().any(|it| it == "sx");
            let is_wait = self.protocol == Protocol::Ibm && gate == "delay";
            if !(device.basis().iter().any(|native| *native == gate)
                || is_pulse
                || is_wait
                || lax && qubits.len() == 1)
            {
                return Err(format!("`{gate}` is not a native gate of {name}"));
            }
            if let [a, b] = qubits[..]
                && !device
                    .coupler(a, b)
                    .is_some_and(|link| !link.directed || gate == "cz" || link.qubits == [a, b])
            {
                return Err(format!("{name} has no `{gate}` from qubit {a} to qubit {b}"));
            }
        }
        Ok(circuit)
    }

    /// What the service's own compiler does when it is not switched off.
    pub(super) fn compile(&self, circuit: &Circuit) -> Result<Circuit<PhysicalQubit>, String> {
        let compiled = compile(circuit, &self.device, &CompileOptions::default());
        compiled.map(|compiled| compiled.circuit).map_err(|error| error.to_string())
    }
}
