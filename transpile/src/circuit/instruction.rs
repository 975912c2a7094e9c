//! One step of a circuit.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::operands::Operands;
use super::{Clbit, Condition, Duration, Gate, Qubit, Wire};

/// A qubit that must be in a given basis state for a gate to act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control<Q = Qubit> {
    /// The controlling qubit.
    pub qubit: Q,
    /// The state that lets the gate act: `true` for 1 (a closed control), `false` for 0 (open).
    pub state: bool,
}

impl<Q> Control<Q> {
    /// Acts when `qubit` is 1.
    pub fn closed(qubit: Q) -> Self {
        Self { qubit, state: true }
    }

    /// Acts when `qubit` is 0.
    pub fn open(qubit: Q) -> Self {
        Self { qubit, state: false }
    }
}

/// A base gate with its targets and any number of controls.
#[derive(Clone, Debug, PartialEq)]
pub struct AppliedGate<Q = Qubit> {
    gate: Gate,
    operands: Operands<Q>,
}

impl<Q: Wire> AppliedGate<Q> {
    /// Applies `gate` to `targets` when all `controls` hold. A delay takes its time either way, so it keeps no controls.
    pub fn new(gate: Gate, controls: &[Control<Q>], targets: &[Q]) -> Self {
        let controls = if let Gate::Delay(_) = gate { &[] } else { controls };
        Self { gate, operands: Operands::new(controls, targets) }
    }

    /// The base gate.
    pub fn gate(&self) -> &Gate {
        &self.gate
    }

    /// The controls, in the order written.
    pub fn controls(&self) -> &[Control<Q>] {
        self.operands.controls()
    }

    /// The targets, as many as the base gate takes.
    pub fn targets(&self) -> &[Q] {
        self.operands.targets()
    }

    /// The controls, then the targets.
    pub fn qubits(&self) -> impl Iterator<Item = Q> + '_ {
        self.controls().iter().map(|control| control.qubit).chain(self.targets().iter().copied())
    }

    /// The number of controls and targets together.
    pub fn num_qubits(&self) -> usize {
        self.controls().len() + self.targets().len()
    }

    /// The name in a device's basis: `h`, `cx`, `ccx`, `c3x`, with `o` in place of `c` if a control is open.
    pub fn name(&self) -> Cow<'static, str> {
        let mark = if self.controls().iter().all(|control| control.state) { "c" } else { "o" };
        match (self.controls().len(), mark, &self.gate) {
            (0, _, gate) => gate.name().into(),
            (1, "c", Gate::X) => "cx".into(),
            (1, "c", Gate::Z) => "cz".into(),
            (count @ (1 | 2), _, gate) => format!("{}{}", mark.repeat(count), gate.name()).into(),
            (count, _, gate) => format!("{mark}{count}{}", gate.name()).into(),
        }
    }
}

/// What an instruction does.
///
/// The list is closed on purpose: a simulator or a client that skipped an unknown operation would give wrong results.
#[derive(Clone, Debug, PartialEq)]
pub enum Operation<Q = Qubit> {
    /// A unitary gate.
    Gate(AppliedGate<Q>),
    /// Reads a qubit in the computational basis into a bit.
    Measure(Q, Clbit),
    /// Returns a qubit to 0.
    Reset(Q),
    /// Keeps the compiler from moving or merging gates on these qubits across this point.
    Barrier(Vec<Q>),
}

/// An operation, possibly under a classical condition.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instruction<Q = Qubit> {
    /// What is done.
    pub operation: Operation<Q>,
    /// When it is done; always if `None`.
    pub condition: Option<Arc<Condition>>,
}

impl<Q> From<Operation<Q>> for Instruction<Q> {
    fn from(operation: Operation<Q>) -> Self {
        Self { operation, condition: None }
    }
}

impl<Q: Wire> Instruction<Q> {
    /// `operation`, done only when `condition` holds if there is one.
    pub fn new(operation: Operation<Q>, condition: Option<Arc<Condition>>) -> Self {
        Self { operation, condition }
    }

    /// How long the instruction waits, if it is a delay.
    pub fn delay(&self) -> Option<Duration> {
        match self.operation {
            Operation::Gate(AppliedGate { gate: Gate::Delay(duration), .. }) => Some(duration),
            _ => None,
        }
    }

    /// Whether it is a barrier or a delay, which act on no state.
    #[doc(hidden)]
    pub fn is_idle(&self) -> bool {
        matches!(self.operation, Operation::Barrier(_)) || self.delay().is_some()
    }

    /// Every qubit touched; for a gate, controls come before targets.
    pub fn qubits(&self) -> SmallVec<[Q; 4]> {
        match &self.operation {
            Operation::Gate(applied) => applied.qubits().collect(),
            Operation::Measure(qubit, _) | Operation::Reset(qubit) => SmallVec::from_slice(&[*qubit]),
            Operation::Barrier(qubits) => SmallVec::from_slice(qubits),
        }
    }

    /// The same instruction on other qubits.
    pub fn map_qubits<R: Wire>(&self, place: impl Fn(Q) -> R) -> Instruction<R> {
        let operation = match &self.operation {
            Operation::Gate(AppliedGate { gate, operands }) => {
                Operation::Gate(AppliedGate { gate: gate.clone(), operands: operands.map(&place) })
            }
            Operation::Measure(qubit, clbit) => Operation::Measure(place(*qubit), *clbit),
            Operation::Reset(qubit) => Operation::Reset(place(*qubit)),
            Operation::Barrier(qubits) => {
                Operation::Barrier(qubits.iter().map(|&qubit| place(qubit)).collect())
            }
        };
        Instruction { operation, condition: self.condition.clone() }
    }
}
