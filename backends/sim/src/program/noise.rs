//! The noise model: a device's calibration, written out as channels between a circuit's gates.
//!
//! A gate is followed by depolarizing noise. A qubit that waits relaxes, turns with its detuning, and is
//! coupled to its waiting neighbours.

use std::f64::consts::TAU;

use qrun_transpile::circuit::{Circuit, Control, Gate, PhysicalQubit};
use qrun_transpile::device::{Device, QubitSpec};
use smallvec::smallvec;

use super::timing::{Timed, timed_ops};
use super::{Action, QuantumOp};
use crate::SimError;

/// A kind of fault, which strikes with some chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Channel {
    /// One of the Pauli operators on one or two wires, other than the identity, each as likely.
    Depolarize,
    /// Pauli Z.
    Dephase,
    /// Amplitude damping; the chance is that of a 1 decaying to 0.
    Damp,
}

/// Waits shorter than this, in nanoseconds, are rounding residue from adding up durations.
const NO_WAIT: f64 = 1e-6;

/// The steps of a compiled circuit with the noise that `device` states.
pub(crate) fn noisy_steps(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
) -> Result<Vec<QuantumOp>, SimError> {
    let mut ops = timed_ops(circuit, device)?;
    // A coupling must come between the right gates of both its qubits, which takes the order of time.
    if device.couplers().iter().any(|coupler| coupler.zz_khz.is_some()) {
        ops.sort_by(|a, b| a.rank.total_cmp(&b.rank));
    }
    let mut writer = NoiseWriter { device, steps: Vec::new(), idle_since: vec![None; device.num_qubits()] };
    ops.into_iter().for_each(|timed| writer.add(timed));
    Ok(writer.steps)
}

struct NoiseWriter<'a> {
    device: &'a Device,
    steps: Vec<QuantumOp>,
    /// When each qubit's last operation ended. Before its first, a qubit is 0, which waiting does not change.
    idle_since: Vec<Option<f64>>,
}

impl NoiseWriter<'_> {
    fn add(&mut self, Timed { op, start, end, error, .. }: Timed) {
        for spec in op.wires().filter_map(|wire| self.device.qubit(PhysicalQubit::at(wire))) {
            if let Some(since) = self.idle_since[spec.id.index()].replace(end) {
                self.couple(spec.id, since, start);
                self.detune(spec, start - since);
                self.relax(spec, start - since);
            }
        }
        // In d dimensions, an average infidelity r is a Pauli error with probability r (d + 1) / d.
        let fault = (error > 0.0).then(|| {
            let chance = (error * if op.wires().count() == 1 { 1.5 } else { 1.25 }).min(1.0);
            let action = Action::Noise { channel: Channel::Depolarize, chance };
            QuantumOp {
                targets: op.wires().collect(),
                condition: op.condition.clone(),
                ..QuantumOp::new(action, &[])
            }
        });
        self.steps.push(op);
        self.steps.extend(fault);
    }

    /// The coupling of a qubit that stops waiting with each neighbour that still waits. A neighbour that stopped
    /// earlier has had its turn.
    fn couple(&mut self, qubit: PhysicalQubit, since: f64, until: f64) {
        for neighbour in self.device.neighbours(qubit) {
            let shift = self.device.coupler(qubit, neighbour).and_then(|coupler| coupler.zz_khz);
            let together = self.idle_since[neighbour.index()].map_or(0.0, |other| until - other.max(since));
            self.steps.extend(phase(qubit, shift, together).map(|op| QuantumOp {
                controls: smallvec![Control { qubit: neighbour.index(), state: true }],
                ..op
            }));
        }
    }

    fn detune(&mut self, spec: &QubitSpec, wait_ns: f64) {
        self.steps.extend(phase(spec.id, spec.detuning_khz, wait_ns));
    }

    /// Populations decay as exp(-t/T1) and coherences as exp(-t/T2). Damping alone accounts for
    /// exp(-t/2T1) of the latter, so a T2 above 2 T1, which no qubit can have, counts as 2 T1.
    fn relax(&mut self, spec: &QubitSpec, wait_ns: f64) {
        if wait_ns < NO_WAIT {
            return;
        }
        let exponent = |time_us: Option<f64>| time_us.map_or(0.0, |time_us| wait_ns / (1000.0 * time_us));
        let (t1, t2) = (exponent(spec.t1_us), exponent(spec.t2_us));
        let chances = [(Channel::Damp, -(-t1).exp_m1()), (Channel::Dephase, -(t1 / 2.0 - t2).exp_m1() / 2.0)];
        for (channel, chance) in chances.into_iter().filter(|&(_, chance)| chance > 0.0) {
            self.steps.push(QuantumOp::new(Action::Noise { channel, chance }, &[spec.id.index()]));
        }
    }
}

/// The phase that a 1 gathers during a wait, when its frequency is too high by `shift_khz`.
fn phase(qubit: PhysicalQubit, shift_khz: Option<f64>, wait_ns: f64) -> Option<QuantumOp> {
    let shift_khz = shift_khz.filter(|&shift| shift != 0.0 && wait_ns >= NO_WAIT)?;
    let angle = -TAU * shift_khz * wait_ns * 1e-6;
    Some(QuantumOp::new(Action::Gate(Gate::Phase(angle.into())), &[qubit.index()]))
}
