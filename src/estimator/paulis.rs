//! How a device's two-qubit gates treat Pauli operators, worked out from their matrices.

use qrun_transpile::circuit::{AppliedGate, Gate, GateMatrix, Instruction, Operation, PhysicalQubit};
use qrun_transpile::matrix::{Complex, Matrix2, Matrix4};

/// The identity comes first, so that it is chosen wherever it will do.
const PAULIS: [Gate; 4] = [Gate::Id, Gate::X, Gate::Z, Gate::Y];
/// An angle at which a rotation has no symmetry that it lacks at others.
const GENERIC_ANGLE: f64 = 0.7;

/// A Pauli operator on each of a gate's two qubits.
pub(super) type Pair = [usize; 2];

/// What is known of one kind of gate G.
pub(super) struct Symmetries {
    /// Each P for which G P G† is a Pauli operator, with that operator. A Clifford gate has all sixteen.
    pub passing: Vec<(Pair, Pair)>,
    /// The P for which P G P is the inverse of G.
    pub inverting: Option<Pair>,
}

/// The symmetries of each kind of gate met so far.
#[derive(Default)]
pub(super) struct Known(Vec<(String, Symmetries)>);

impl Known {
    pub(super) fn of(&mut self, gate: &AppliedGate<PhysicalQubit>) -> &Symmetries {
        let name = gate.name();
        let place = self.0.iter().position(|known| known.0 == name).unwrap_or_else(|| {
            self.0.push((name.into(), symmetries(&matrix_of(gate))));
            self.0.len() - 1
        });
        &self.0[place].1
    }
}

/// The gate of an instruction that always acts, on two qubits.
pub(super) fn two_qubit_gate(
    instruction: &Instruction<PhysicalQubit>,
) -> Option<&AppliedGate<PhysicalQubit>> {
    match &instruction.operation {
        Operation::Gate(gate) if instruction.condition.is_none() && gate.num_qubits() == 2 => Some(gate),
        _ => None,
    }
}

/// The gates of a Pauli operator on a gate's qubits.
pub(super) fn on_qubits_of(
    gate: &AppliedGate<PhysicalQubit>,
    pair: Pair,
) -> impl Iterator<Item = Operation<PhysicalQubit>> {
    let factors = gate.qubits().zip(pair).filter(|&(_, pauli)| pauli != 0);
    factors.map(|(qubit, pauli)| Operation::Gate(AppliedGate::new(PAULIS[pauli].clone(), &[], &[qubit])))
}

fn symmetries(gate: &Matrix4) -> Symmetries {
    let pairs = || (0..16).map(|number| [number % 4, number / 4]);
    let matrix = |pair: Pair| Matrix4::tensor(&single(&PAULIS[pair[0]]), &single(&PAULIS[pair[1]]));
    let image = |before: Pair| {
        pairs().find(|&after| is_proportional(&(matrix(after) * *gate * matrix(before)), gate))
    };
    Symmetries {
        passing: pairs().filter_map(|before| Some((before, image(before)?))).collect(),
        inverting: pairs()
            .find(|&pair| is_proportional(&(matrix(pair) * *gate * matrix(pair)), &gate.adjoint())),
    }
}

/// Whether two unitaries differ by a phase alone.
fn is_proportional(a: &Matrix4, b: &Matrix4) -> bool {
    let overlap: Complex = a.0.as_flattened().iter().zip(b.0.as_flattened()).map(|(a, b)| a.conj() * b).sum();
    overlap.norm() > 4.0 - 1e-9
}

fn single(gate: &Gate) -> Matrix2 {
    match gate.matrix(&[]) {
        GateMatrix::One(matrix) => matrix,
        GateMatrix::Two(_) => unreachable!("{} has one target", gate.name()),
    }
}

/// The matrix of a native gate, with the first of its qubits as the low bit.
fn matrix_of(applied: &AppliedGate<PhysicalQubit>) -> Matrix4 {
    let gate = match applied.gate() {
        Gate::Rzz(_) | Gate::Zz(_) => Gate::Rzz(GENERIC_ANGLE.into()),
        Gate::Rxx(_) => Gate::Rxx(GENERIC_ANGLE.into()),
        fixed => fixed.clone(),
    };
    match gate.matrix(&[]) {
        GateMatrix::Two(matrix) => matrix,
        GateMatrix::One(target) => Matrix4::from_fn(|row, column| match (row % 2, column % 2) {
            (1, 1) => target[(row / 2, column / 2)],
            _ => f64::from(row == column).into(),
        }),
    }
}
