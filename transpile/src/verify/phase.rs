//! The global phase that compiling loses, for a caller who will put the result under a control.
//!
//! Circuits have no global phase, so it is found afterwards. The determinants of the gates say how it changes with the
//! parameters, and fix it up to a multiple of 2π / 2ⁿ. One simulation of both circuits then settles that constant.

use std::collections::BTreeSet;

use super::dense::Dense;
use super::{before_readout, gates};
use crate::circuit::{Angle, Circuit, Gate, Operation, PhysicalQubit, Wire};
use crate::compile::{CompileOptions, Compiled, Promise};
use crate::matrix::Complex;

/// Amplitudes times gates, for each of the two circuits: about a fifth of a second.
const MOST_WORK: usize = 1 << 26;

/// The angle φ for which the source is exp(iφ) times the compiled circuit, up to the layouts and closing measurements.
///
/// `None` if the circuits are too large to simulate, or if they have no such phase: where they are not unitary, where only
/// outcomes were kept, or where only a state was kept and there are parameters.
pub fn lost_phase(source: &Circuit, compiled: &Compiled, options: &CompileOptions) -> Option<Angle> {
    let has_phase = match options.promise(source) {
        Promise::Operator => true,
        Promise::State => source.parameters().is_empty(),
        Promise::Outcomes => false,
    };
    let wanted = before_readout(source).filter(|_| has_phase)?;
    let got = before_readout(&compiled.circuit)?;
    let qubits = wanted.active_qubits();
    let mut ends: Vec<PhysicalQubit> =
        qubits.iter().map(|qubit| compiled.final_layout[qubit.index()]).collect::<Option<_>>()?;
    let spares: BTreeSet<_> = got.active_qubits().into_iter().filter(|qubit| !ends.contains(qubit)).collect();
    ends.extend(spares);

    // Any point will do at which the angles are defined, and most functions are between 0 and 1.
    let point: Vec<f64> =
        (0..source.parameters().len()).map(|index| 0.5 + (index as f64).sin() / 4.0).collect();
    let found = final_state(&got, &ends, &point)?;
    let expected = final_state(&wanted, &qubits, &point)?;
    let overlap: Complex = found.iter().zip(&expected).map(|(found, expected)| found.conj() * expected).sum();
    let varying = &mean_phase(&wanted) - &mean_phase(&got);
    Some(&varying + (overlap.arg() - varying.at(&point)))
}

fn final_state<Q: Wire>(circuit: &Circuit<Q>, qubits: &[Q], point: &[f64]) -> Option<Vec<Complex>> {
    let affordable = MOST_WORK / (circuit.instructions().len() + 16);
    if qubits.len() > affordable.checked_ilog2()? as usize {
        return None;
    }
    let mut state = Dense::zeros(circuit.num_qubits(), qubits);
    gates(&circuit.bind(point).ok()?)?.into_iter().for_each(|gate| state.apply(gate));
    Some(state.amplitudes)
}

/// The mean of the phases of the circuit's eigenvalues, up to a constant. Rotations about an axis have none.
fn mean_phase<Q: Wire>(circuit: &Circuit<Q>) -> Angle {
    let mut sum = Angle::default();
    for instruction in circuit.instructions() {
        let Operation::Gate(applied) = &instruction.operation else { continue };
        let determinant = match applied.gate() {
            gate if !gate.is_parametric() => continue,
            Gate::Phase(angle) => angle.clone(),
            Gate::U(angles) => &angles[1] + &angles[2],
            _ => continue,
        };
        sum = sum + determinant * 0.5f64.powi(applied.num_qubits() as i32);
    }
    sum
}
