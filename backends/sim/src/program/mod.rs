//! A circuit as the engines see it: noise written out, dead weight removed, independent parts apart.

mod fault;
mod fuse;
mod noise;
mod simplify;
mod timing;

use std::sync::Arc;

pub(crate) use fault::PAULI_Z;
pub(crate) use fuse::{Block, BlockKind, Diagonals, fuse, generic_point};
pub(crate) use noise::{Channel, noisy_steps};
use petgraph::unionfind::UnionFind;
use qrun_transpile::circuit::{Circuit, Condition, Control, Gate, Instruction, Operation, Wire};
use smallvec::{SmallVec, smallvec};

use crate::Bits;

/// The chance of reading 1 from a 0, and of reading 0 from a 1.
pub(crate) type Misread = [f64; 2];

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Gate(Gate),
    Noise { channel: Channel, chance: f64 },
    Measure { clbit: usize, misread: Misread },
    Reset,
}

/// A quantum operation: a gate, a noise channel, a measurement or a reset, with the wires that it acts on.
#[derive(Clone, Debug)]
pub(crate) struct QuantumOp {
    pub action: Action,
    pub targets: SmallVec<[usize; 2]>,
    pub controls: SmallVec<[Control<usize>; 2]>,
    pub condition: Option<Arc<Condition>>,
}

impl QuantumOp {
    pub(crate) fn new(action: Action, targets: &[usize]) -> Self {
        Self { action, targets: SmallVec::from_slice(targets), controls: smallvec![], condition: None }
    }

    /// An instruction without noise. A barrier or a delay is no step.
    fn ideal<Q: Wire>(instruction: &Instruction<Q>) -> Option<Self> {
        let step = match &instruction.operation {
            _ if instruction.is_idle() => return None,
            Operation::Gate(applied) => Self {
                targets: applied.targets().iter().map(|target| target.index()).collect(),
                controls: (applied.controls().iter())
                    .map(|control| Control { qubit: control.qubit.index(), state: control.state })
                    .collect(),
                ..Self::new(
                    Action::Gate(applied.gate().standard_form().unwrap_or_else(|| applied.gate().clone())),
                    &[],
                )
            },
            Operation::Measure(qubit, clbit) => {
                Self::new(Action::Measure { clbit: clbit.index(), misread: [0.0; 2] }, &[qubit.index()])
            }
            Operation::Reset(qubit) => Self::new(Action::Reset, &[qubit.index()]),
            Operation::Barrier(_) => return None,
        };
        Some(Self { condition: instruction.condition.clone(), ..step })
    }

    pub(crate) fn gate(&self) -> Option<&Gate> {
        match &self.action {
            Action::Gate(gate) => Some(gate),
            _ => None,
        }
    }

    /// The targets, then the controls.
    pub(crate) fn wires(&self) -> impl Iterator<Item = usize> {
        self.targets.iter().copied().chain(self.controls.iter().map(|control| control.qubit))
    }

    /// The classical bits that the step reads or writes.
    pub(crate) fn clbits(&self) -> impl Iterator<Item = usize> {
        let read = self.condition.iter().flat_map(|condition| condition.clbits()).map(|clbit| clbit.index());
        read.chain(if let Action::Measure { clbit, .. } = self.action { Some(clbit) } else { None })
    }

    pub(crate) fn renumber(&mut self, number: impl Fn(usize) -> usize) {
        self.targets.iter_mut().for_each(|target| *target = number(*target));
        self.controls.iter_mut().for_each(|control| control.qubit = number(control.qubit));
    }
}

/// The steps of a circuit without noise.
pub(crate) fn ideal_steps<Q: Wire>(circuit: &Circuit<Q>) -> Vec<QuantumOp> {
    let mut steps = Vec::with_capacity(circuit.instructions().len());
    steps.extend(circuit.instructions().iter().filter_map(QuantumOp::ideal));
    steps
}

/// A measurement that can wait until every step is done.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Readout {
    pub wire: usize,
    pub clbit: usize,
    pub misread: Misread,
}

impl Readout {
    pub(crate) fn is_noisy(&self) -> bool {
        self.misread != [0.0; 2]
    }
}

/// Wires that interact, through gates or classical bits, with each other only. They start as 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    pub width: usize,
    pub steps: Vec<QuantumOp>,
    pub readouts: Vec<Readout>,
}

impl Group {
    /// Whether the steps take the wires to one pure state, the same in every shot.
    pub(crate) fn is_unitary(&self) -> bool {
        self.steps.iter().all(|step| step.gate().is_some() && step.condition.is_none())
    }

    /// Writes the readouts' bits, given the value of each wire.
    pub(crate) fn read(&self, value: impl Fn(usize) -> bool, bits: &mut Bits) {
        self.readouts.iter().for_each(|readout| bits.set(readout.clbit, value(readout.wire)));
    }

    /// The outcome of `num_clbits` bits that the readouts give for a basis state of at most 128 wires.
    pub(crate) fn outcome(&self, state: u128, num_clbits: usize) -> Bits {
        let mut bits = Bits::zeros(num_clbits);
        self.read(|wire| state >> wire & 1 == 1, &mut bits);
        bits
    }

    /// Several groups side by side, as one.
    pub(crate) fn join<'a>(groups: impl Iterator<Item = &'a Self>) -> Self {
        let mut joined = Self::default();
        for group in groups {
            let first = joined.width;
            joined.width += group.width;
            joined.steps.extend(group.steps.iter().cloned().map(|mut step| {
                step.renumber(|wire| first + wire);
                step
            }));
            joined.readouts.extend(group.readouts.iter().map(|&r| Readout { wire: first + r.wire, ..r }));
        }
        joined
    }

    /// The independent parts, without the wires that nothing uses. Wires keep their order.
    fn split(self, num_clbits: usize) -> Vec<Self> {
        let mut sets = UnionFind::<usize>::new(self.width + num_clbits);
        let mut used = vec![false; self.width];
        for step in &self.steps {
            step.wires().for_each(|wire| used[wire] = true);
            for other in step.wires().skip(1).chain(step.clbits().map(|clbit| self.width + clbit)) {
                sets.union(step.targets[0], other);
            }
        }
        for readout in &self.readouts {
            used[readout.wire] = true;
            sets.union(readout.wire, self.width + readout.clbit);
        }
        let mut groups: Vec<Self> = Vec::new();
        let mut group_of_set = vec![None; self.width + num_clbits];
        let mut homes = vec![(0, 0); self.width];
        for wire in (0..self.width).filter(|&wire| used[wire]) {
            let group = *group_of_set[sets.find_mut(wire)].get_or_insert_with(|| {
                groups.push(Self::default());
                groups.len() - 1
            });
            homes[wire] = (group, groups[group].width);
            groups[group].width += 1;
        }
        if groups.len() == 1 && groups[0].width == self.width {
            return vec![self];
        }
        for mut step in self.steps {
            let group = homes[step.targets[0]].0;
            step.renumber(|wire| homes[wire].1);
            groups[group].steps.push(step);
        }
        for readout in self.readouts {
            let (group, wire) = homes[readout.wire];
            groups[group].readouts.push(Readout { wire, ..readout });
        }
        groups
    }
}

/// Reduces steps on a circuit's qubits to the bits whose value is certain, and the groups that decide the
/// other bits.
pub(crate) fn analyse(steps: Vec<QuantumOp>, num_qubits: usize, num_clbits: usize) -> (Bits, Vec<Group>) {
    let (certain, folded) = simplify::fold_constants(steps, num_qubits, num_clbits);
    (certain, simplify::prune(folded, num_clbits).split(num_clbits))
}
