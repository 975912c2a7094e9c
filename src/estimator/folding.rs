//! Amplifying noise: a two-qubit gate G becomes G G† G, which does the same with three times the error.

use qrun_backends::{RunError, Seed};
use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use qrun_transpile::compile::retranslate;
use qrun_transpile::device::Device;
use rand::seq::SliceRandom;

use super::paulis::{Known, on_qubits_of, two_qubit_gate};
use super::{Folding, Resilience, refusal};

/// A circuit at one noise factor.
pub(super) struct Folded {
    pub circuit: Circuit<PhysicalQubit>,
    /// The factor that whole gates come to, which is the one to extrapolate from.
    pub factor: f64,
}

/// A native circuit at each of the noise factors, native again. Without a device there is no noise to amplify.
pub(super) fn at_every_factor(
    circuit: &Circuit<PhysicalQubit>,
    device: Option<&Device>,
    resilience: &Resilience,
    seed: Seed,
) -> Result<Vec<Folded>, RunError> {
    let count = circuit.instructions().iter().filter_map(two_qubit_gate).count();
    // The order in which gates get one fold more than the rest.
    let mut order: Vec<usize> = (0..count).collect();
    match resilience.extrapolation.as_ref().map(|extrapolation| extrapolation.folding) {
        Some(Folding::Random) => order.shuffle(&mut seed.rng()),
        Some(Folding::Back) => order.reverse(),
        _ => {}
    }
    let at = |&factor: &f64| {
        let Some(device) = device.filter(|_| count > 0) else {
            return Ok(Folded { circuit: circuit.clone(), factor });
        };
        let total = ((factor - 1.0) / 2.0 * count as f64).round() as usize;
        let mut folds = vec![total / count; count];
        order[..total % count].iter().for_each(|&gate| folds[gate] += 1);
        Ok(Folded {
            circuit: folded(circuit, device, &folds)?,
            factor: 1.0 + 2.0 * total as f64 / count as f64,
        })
    };
    resilience.factors().iter().map(at).collect()
}

/// The circuit with each two-qubit gate folded so many times.
fn folded(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
    folds: &[usize],
) -> Result<Circuit<PhysicalQubit>, RunError> {
    let mut folded = circuit.empty_like(circuit.num_qubits());
    let mut folds = folds.iter().copied();
    let mut known = Known::default();
    let mut is_native = true;
    for instruction in circuit.instructions() {
        folded.push(instruction.clone())?;
        let Some(gate) = two_qubit_gate(instruction) else { continue };
        for _ in 0..folds.next().unwrap_or(0) {
            let inverting = known.of(gate).inverting;
            let inverting =
                inverting.ok_or_else(|| refusal(format!("`{}` cannot be folded", gate.name())))?;
            is_native &= inverting == [0, 0];
            for _ in 0..2 {
                on_qubits_of(gate, inverting).try_for_each(|pauli| folded.push(pauli))?;
                folded.push(instruction.clone())?;
            }
        }
    }
    Ok(if is_native { folded } else { retranslate(&folded, device)? })
}
