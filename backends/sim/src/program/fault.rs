//! Noise as one shot meets it: each channel either passes or strikes.

use qrun_transpile::circuit::{Gate, GateMatrix};
use qrun_transpile::matrix::{Complex, Matrix, Matrix2, Matrix4};

use super::{Action, Block, Channel, QuantumOp};

/// The number of Z among the Pauli matrices.
pub(crate) const PAULI_Z: usize = 3;

impl QuantumOp {
    /// Minus the logarithm of the chance that it passes without an event. Hazards add up along a run.
    pub(crate) fn hazard(&self) -> f64 {
        match self.action {
            Action::Noise { chance, .. } => -(-chance).ln_1p(),
            _ => 0.0,
        }
    }

    /// The chance that it takes a 1 to 0, if it is amplitude damping.
    pub(crate) fn decay(&self) -> Option<f64> {
        match self.action {
            Action::Noise { channel: Channel::Damp, chance } => Some(chance),
            _ => None,
        }
    }
}

impl Block {
    /// What a part does when no fault strikes; `None` for nothing. Even a decay that does not happen makes 0
    /// more likely.
    pub(crate) fn uneventful(&self, step: &QuantumOp, point: &[f64]) -> Option<Matrix4> {
        let Some(chance) = step.decay() else { return self.part(step, point) };
        let matrix = Matrix2::diagonal([Complex::ONE, (1.0 - chance).sqrt().into()]);
        Some(self.embed(step, &GateMatrix::One(matrix), Complex::ONE))
    }

    /// What a part that is noise does when it strikes: a decay times `scale`, or else the Pauli operators whose
    /// numbers are the base-4 digits of `paulis`.
    pub(crate) fn fault(&self, step: &QuantumOp, paulis: usize, scale: f64) -> Matrix4 {
        let fault = match (step.decay(), step.targets.len()) {
            (Some(_), _) => GateMatrix::One(Matrix([[Complex::ZERO, scale.into()], [Complex::ZERO; 2]])),
            (_, 1) => GateMatrix::One(pauli(paulis)),
            _ => GateMatrix::Two(Matrix4::tensor(&pauli(paulis % 4), &pauli(paulis / 4))),
        };
        self.embed(step, &fault, Complex::ONE)
    }
}

fn pauli(number: usize) -> Matrix2 {
    match [Gate::Id, Gate::X, Gate::Y, Gate::Z][number].matrix(&[]) {
        GateMatrix::One(matrix) => matrix,
        GateMatrix::Two(_) => unreachable!("a Pauli gate has one target"),
    }
}
