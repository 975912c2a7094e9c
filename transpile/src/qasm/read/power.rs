//! The `inv` and `pow` modifiers.

use std::f64::consts::{PI, TAU};

use super::error::Fault;
use super::expand::Expander;
use crate::circuit::{Angle, AppliedGate, Control, Gate, GateMatrix, Operation, Qubit};
use crate::matrix::{Complex, Matrix, Matrix2};

/// Eigenvalues closer than this count as equal, and one this close to -1 as lying at +π.
const DEGENERATE: f64 = 1e-9;

/// Appends `operand`, with its global phase, to the power `exponent`, and returns the new phase.
///
/// A rotation has its angle scaled, as in Qiskit. Any other fractional power is the principal one.
pub(crate) fn raise(
    mut operand: Vec<Operation>,
    phase: &Angle,
    exponent: f64,
    out: &mut Expander,
) -> Result<Angle, Fault> {
    let whole = exponent.fract() == 0.0;
    if let [Operation::Gate(applied)] = &operand[..]
        && applied.gate().angles().len() == 1
        && !matches!(applied.gate(), Gate::Gpi(_) | Gate::Gpi2(_))
        && (whole || phase.as_constant() == Some(0.0))
    {
        out.gate(applied.gate().map_angles(|angle| angle * exponent), applied.controls(), applied.targets());
        return Ok(phase * exponent);
    }
    if !whole && !operand.is_empty() {
        return fraction(&operand, phase, exponent, out);
    }
    if exponent < 0.0 {
        operand.reverse();
        for operation in &mut operand {
            if let Operation::Gate(applied) = operation {
                *applied = AppliedGate::new(applied.gate().inverse(), applied.controls(), applied.targets());
            }
        }
    }
    let repeats = exponent.abs() as u64;
    out.budget.grow(operand.iter().map(size).sum::<u64>().saturating_mul(repeats.saturating_sub(1)))?;
    out.operations.extend(operand.iter().cycle().take(operand.len() * repeats as usize).cloned());
    Ok(phase * exponent)
}

/// What a copy of an operation is charged.
fn size(operation: &Operation) -> u64 {
    let parts = match operation {
        Operation::Gate(applied) => {
            applied.num_qubits() + applied.gate().angles().iter().map(Angle::size).sum::<usize>()
        }
        Operation::Barrier(qubits) => qubits.len(),
        Operation::Measure(..) | Operation::Reset(_) => 1,
    };
    1 + parts as u64 / 8
}

fn fraction(operand: &[Operation], phase: &Angle, exponent: f64, out: &mut Expander) -> Result<Angle, Fault> {
    let refusal = || {
        let advice = "only a rotation, a swap or a fixed one-qubit gate, controlled or not, can take one";
        Fault::unsupported("a fractional power of this gate is", advice)
    };
    let (Operation::Gate(first), Some(phase)) = (&operand[0], phase.as_constant()) else {
        return Err(refusal());
    };
    let (controls, targets) = (first.controls(), first.targets());
    if let (1, Gate::Swap, &[a, b], 0.0) = (operand.len(), first.gate(), targets, phase) {
        // Between two CX, a swap is an X on one qubit controlled by the other.
        out.gate(Gate::X, &[Control::closed(b)], &[a]);
        let inner = AppliedGate::new(Gate::X, &[controls, &[Control::closed(a)]].concat(), &[b]);
        fraction(&[Operation::Gate(inner)], &Angle::default(), exponent, out)?;
        out.gate(Gate::X, &[Control::closed(b)], &[a]);
        return Ok(Angle::default());
    }
    if phase != 0.0 && !controls.is_empty() {
        return Err(refusal());
    }
    let mut product = Matrix2::identity().scaled(Complex::cis(phase));
    for operation in operand {
        product = one_qubit_matrix(operation, controls, targets).ok_or_else(refusal)? * product;
    }
    let (gate, phase) = as_gate(&principal_power(&product, exponent));
    let start = out.operations.len();
    out.gate(gate, &[], targets);
    out.control(start, controls, phase.into())
}

fn one_qubit_matrix(operation: &Operation, controls: &[Control], targets: &[Qubit]) -> Option<Matrix2> {
    let Operation::Gate(applied) = operation else { return None };
    if applied.controls() != controls || applied.targets() != targets || applied.gate().is_parametric() {
        return None;
    }
    match applied.gate().matrix(&[]) {
        GateMatrix::One(matrix) => Some(matrix),
        GateMatrix::Two(_) => None,
    }
}

/// Sylvester's formula, with each eigenvalue's argument taken in (-π, π].
fn principal_power(matrix: &Matrix2, exponent: f64) -> Matrix2 {
    let [[a, b], [c, d]] = matrix.0;
    let half_gap = (((a - d) / 2.0).powi(2) + b * c).sqrt();
    let [high, low] = [(a + d) / 2.0 + half_gap, (a + d) / 2.0 - half_gap];
    let raised = |value: Complex| {
        let argument = value.arg();
        Complex::cis(exponent * if argument < DEGENERATE - PI { argument + TAU } else { argument })
    };
    if half_gap.norm() < DEGENERATE {
        return Matrix2::identity().scaled(raised(high));
    }
    let slope = (raised(high) - raised(low)) / (high - low);
    Matrix::from_fn(|row, column| {
        let entry = matrix[(row, column)];
        if row == column { raised(low) + slope * (entry - low) } else { slope * entry }
    })
}

/// A unitary as a gate and a global phase.
fn as_gate(matrix: &Matrix2) -> (Gate, f64) {
    let [[a, b], [c, d]] = matrix.0;
    let phase = a.arg();
    if c.norm() < 1e-14 {
        return (Gate::Phase((d.arg() - phase).into()), phase);
    }
    // The smaller pair of entries has the less certain arguments, so one of them is inferred.
    let phi = c.arg() - phase;
    let lambda = if a.norm() > c.norm() { d.arg() - c.arg() } else { (-b).arg() - phase };
    let angles = [2.0 * c.norm().atan2(a.norm()), phi, lambda];
    (Gate::U(Box::new(angles.map(Angle::from))), phase)
}
