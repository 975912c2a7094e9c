//! The circuits that are run: a body, random Pauli gates that change nothing but its noise, and a measurement in a basis.

use qrun_backends::{RunError, Seed};
use qrun_transpile::circuit::{Circuit, Gate, PhysicalQubit};
use qrun_transpile::compile::retranslate;
use qrun_transpile::device::Device;
use rand::Rng;

use super::paulis::{Known, on_qubits_of, two_qubit_gate};
use super::{Axis, measure};

/// One random version of a circuit.
#[derive(Clone, Copy, Default)]
pub(super) struct Twirl {
    /// Chooses the Pauli gates around the two-qubit gates, if they are twirled.
    pub gates: Option<Seed>,
    /// Chooses the qubits that are flipped before they are read, and whether all others are flipped in their place.
    pub readout: Option<(Seed, bool)>,
}

impl Twirl {
    /// Twirl `number` of a call. They come in pairs that flip opposite qubits, so that a readout's bias towards 0 cancels
    /// within two circuits, where chance alone would take hundreds.
    pub(super) fn new(seed: Seed, number: u64, twirls_gates: bool, flips_readout: bool) -> Self {
        Self {
            gates: twirls_gates.then(|| seed.child(0).child(number)),
            readout: flips_readout.then(|| (seed.child(1).child(number / 2), number % 2 == 1)),
        }
    }

    /// It depends on the qubit alone, so that the calibration flips what the circuits flip.
    pub(super) fn flips(&self, qubit: usize) -> bool {
        self.readout
            .is_some_and(|(seed, is_opposite)| seed.child(qubit as u64).rng().random::<bool>() != is_opposite)
    }

    /// The native circuit that measures `axes` into the last bits, in order.
    pub(super) fn circuit(
        &self,
        body: &Circuit<PhysicalQubit>,
        axes: &[(usize, Axis)],
        device: Option<&Device>,
    ) -> Result<Circuit<PhysicalQubit>, RunError> {
        // Twirled gates are translated again with the ending, so that most Pauli gates merge into pulses that are played
        // anyway. An untwirled body stays exactly as it is.
        let seed = self.gates.filter(|_| device.is_some());
        let mut ending = match seed {
            Some(seed) => twirled(body, seed)?,
            None => body.empty_like(body.num_qubits()),
        };
        for &(qubit, axis) in axes {
            let gates = axis.to_z().iter().cloned().chain(self.flips(qubit).then_some(Gate::X));
            gates.into_iter().try_for_each(|gate| ending.gate(gate, &[PhysicalQubit::at(qubit)]))?;
        }
        measure(&mut ending, &Vec::from_iter(axes.iter().map(|&(qubit, _)| qubit)))?;
        if let Some(device) = device {
            ending = retranslate(&ending, device)?;
        }
        if seed.is_some() {
            return Ok(ending);
        }
        let mut whole = ending.empty_like(ending.num_qubits());
        body.instructions().iter().chain(ending.instructions()).try_for_each(|it| whole.push(it.clone()))?;
        Ok(whole)
    }
}

fn twirled(circuit: &Circuit<PhysicalQubit>, seed: Seed) -> Result<Circuit<PhysicalQubit>, RunError> {
    let mut twirled = circuit.empty_like(circuit.num_qubits());
    let mut rng = seed.rng();
    let mut known = Known::default();
    for instruction in circuit.instructions() {
        let Some(gate) = two_qubit_gate(instruction) else {
            twirled.push(instruction.clone())?;
            continue;
        };
        let passing = &known.of(gate).passing;
        let (before, after) = passing[rng.random_range(0..passing.len())];
        on_qubits_of(gate, before).try_for_each(|pauli| twirled.push(pauli))?;
        twirled.push(instruction.clone())?;
        on_qubits_of(gate, after).try_for_each(|pauli| twirled.push(pauli))?;
    }
    Ok(twirled)
}
