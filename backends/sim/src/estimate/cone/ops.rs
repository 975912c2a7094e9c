//! A unitary circuit as a sum over paths: each gate is a table over the bits that it reads and changes.
//!
//! A gate leaves its controls as they are, and a diagonal gate all its wires. Telling such wires apart
//! from targets is what keeps light cones small, since gates that only read a wire commute on it.

use qrun_transpile::circuit::{Gate, GateMatrix};
use qrun_transpile::matrix::Complex;
use smallvec::{SmallVec, smallvec};

use crate::program::{Group, QuantumOp};

/// A gate may read this many wires. Its table doubles with each.
const MOST_SPECTATORS: usize = 12;

type Wires = SmallVec<[usize; 4]>;

/// One gate. The bits of its table's index are its spectators, its targets before, and its targets after.
#[derive(Debug)]
pub(super) struct Op {
    pub spectators: Wires,
    pub targets: Wires,
    pub gate: Gate,
    /// Each control, as the set of spectators whose parity it is, with the state that it asks for.
    controls: SmallVec<[(usize, bool); 2]>,
    /// Likewise the qubits of a diagonal gate.
    phased: SmallVec<[usize; 2]>,
}

impl Op {
    /// `parity` lists the wires whose sum a wire of the step holds.
    fn new(step: &QuantumOp, gate: &Gate, parity: impl Fn(usize) -> Wires) -> Option<Self> {
        let targets = if gate.is_diagonal() { Wires::new() } else { step.targets[..].into() };
        let mut spectators: Wires =
            step.wires().filter(|wire| !targets.contains(wire)).flat_map(&parity).collect();
        spectators.sort_unstable();
        spectators.dedup();
        if spectators.len() > MOST_SPECTATORS {
            return None;
        }
        let mask =
            |wire| parity(wire).iter().map(|w| 1 << spectators.partition_point(|other| other < w)).sum();
        let controls = step.controls.iter().map(|control| (mask(control.qubit), control.state)).collect();
        let phased = step.targets.iter().filter(|_| targets.is_empty()).map(|&wire| mask(wire)).collect();
        Some(Self { spectators, targets, gate: gate.clone(), controls, phased })
    }

    pub(super) fn wires(&self) -> impl Iterator<Item = usize> {
        self.spectators.iter().chain(&self.targets).copied()
    }

    pub(super) fn table(&self, point: &[f64]) -> Vec<Complex> {
        let matrix = self.gate.matrix(point);
        let (read, changed) = (self.spectators.len(), self.targets.len());
        let entry = |index: usize| {
            let is_odd = |mask: usize| (index & mask).count_ones() % 2 == 1;
            let own = self.phased.iter().rev().fold(0, |bits, &mask| 2 * bits + usize::from(is_odd(mask)));
            let (row, column) = (own | index >> (read + changed), own | index >> read & ((1 << changed) - 1));
            match &matrix {
                _ if self.controls.iter().any(|&(mask, state)| is_odd(mask) != state) => {
                    f64::from(row == column).into()
                }
                GateMatrix::One(matrix) => matrix.0[row][column],
                GateMatrix::Two(matrix) => matrix.0[row][column],
            }
        };
        (0..1 << (read + 2 * changed)).map(entry).collect()
    }
}

/// The gates of a group, if it is unitary and none of them is too wide.
///
/// CX gates are held back while only diagonal gates follow. If they cancel, as around the phase of a
/// term of higher order, they leave no trace but the wires that those gates read.
pub(super) fn ops_of(group: &Group) -> Option<Vec<Op>> {
    let own = |wire| -> Wires { smallvec![wire] };
    let mut parities: Vec<Wires> = (0..group.width).map(own).collect();
    let (mut ops, mut held) = (Vec::with_capacity(group.steps.len()), Vec::<&QuantumOp>::new());
    // The number of wires that hold anything but their own bit.
    let mut displaced = 0;
    let release = |held: &mut Vec<&QuantumOp>, ops: &mut Vec<Op>, parities: &mut [Wires]| {
        for step in held.drain(..) {
            parities[step.targets[0]] = own(step.targets[0]);
            ops.extend(Op::new(step, &Gate::X, own));
        }
    };
    for step in &group.steps {
        let (gate, target) = (step.gate().filter(|_| step.condition.is_none())?, step.targets[0]);
        if let (Gate::X, [control]) = (gate, &step.controls[..])
            && control.state
            && parities[control.qubit].len() <= MOST_SPECTATORS
        {
            displaced -= usize::from(parities[target] != own(target));
            for wire in parities[control.qubit].clone() {
                match parities[target].binary_search(&wire) {
                    Ok(place) => _ = parities[target].remove(place),
                    Err(place) => parities[target].insert(place, wire),
                }
            }
            displaced += usize::from(parities[target] != own(target));
            held.push(step);
            if displaced == 0 {
                held.clear();
            }
        } else if gate.is_diagonal()
            && let Some(op) = Op::new(step, gate, |wire| parities[wire].clone())
        {
            ops.push(op);
        } else {
            release(&mut held, &mut ops, &mut parities);
            displaced = 0;
            ops.push(Op::new(step, gate, own)?);
        }
    }
    release(&mut held, &mut ops, &mut parities);
    Some(ops)
}
