//! Finding the CX and X gates that only serve diagonal gates, by computing a parity that is later undone.
//!
//! A state vector need not apply those. It follows what each wire would hold, and turns the diagonal gates into
//! functions of the wires as they are.

use qrun_transpile::circuit::{Control, Gate};

use crate::program::{Action, QuantumOp};
use crate::vector::positions;

/// A control that holds a parity doubles a gate's terms, so a gate with more such controls needs the parities made.
const MOST_EXPANDED_CONTROLS: usize = 3;

/// The sum modulo 2 of some wires' values, or its opposite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Parity {
    pub wires: u64,
    pub negated: bool,
}

impl Parity {
    pub(super) fn of(wire: usize) -> Self {
        Self { wires: 1 << wire, negated: false }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { wires: self.wires ^ other.wires, negated: self.negated != other.negated }
    }
}

/// What each wire would hold after the gates that have been left out.
pub(super) struct Parities(pub Vec<Parity>);

impl Parities {
    pub(super) fn new(width: usize) -> Self {
        Self((0..width).map(Parity::of).collect())
    }

    /// Follows X or CX.
    pub(super) fn follow(&mut self, step: &QuantumOp) {
        let added = match step.controls.first() {
            Some(control) => self.0[control.qubit].plus(Parity { wires: 0, negated: !control.state }),
            None => Parity { wires: 0, negated: true },
        };
        self.0[step.targets[0]] = self.0[step.targets[0]].plus(added);
    }

    pub(super) fn is_plain(&self, wire: usize) -> bool {
        self.0[wire] == Parity::of(wire)
    }

    /// Forgets the gates on some wires, which no other wire depends on, and returns few gates that do the same.
    pub(super) fn settle(&mut self, wires: u64) -> Vec<QuantumOp> {
        let mut undoing = Vec::new();
        let mut undo = |this: &mut Self, target: usize, control: Option<usize>| {
            let mut step = QuantumOp::new(Action::Gate(Gate::X), &[target]);
            step.controls.extend(control.map(Control::closed));
            this.follow(&step);
            undoing.push(step);
        };
        // Gauss-Jordan elimination.
        for pivot in positions(wires) {
            let holds_pivot = |this: &Self, wire: usize| this.0[wire].wires >> pivot & 1 == 1;
            if !holds_pivot(self, pivot) {
                let donor = positions(wires).find(|&wire| wire > pivot && holds_pivot(self, wire));
                undo(self, pivot, donor);
            }
            for wire in positions(wires) {
                if wire != pivot && holds_pivot(self, wire) {
                    undo(self, wire, Some(pivot));
                }
            }
        }
        for wire in positions(wires) {
            if self.0[wire].negated {
                undo(self, wire, None);
            }
        }
        undoing.reverse();
        undoing
    }
}

/// What becomes of the X and CX gates among some steps.
pub(super) struct Omissions {
    /// For each step, whether it is left out.
    pub is_omitted: Vec<bool>,
    /// Steps in order, each with wires whose omitted gates must be made good before it.
    pub settlements: Vec<(usize, u64)>,
}

/// X and CX gates on connected wires, whose product is not yet the identity.
#[derive(Default)]
struct Cluster {
    wires: u64,
    steps: Vec<usize>,
}

struct Search {
    parities: Parities,
    clusters: Vec<Cluster>,
    found: Omissions,
}

impl Omissions {
    pub(super) fn find(steps: &[QuantumOp], width: usize) -> Self {
        let found = Self { is_omitted: vec![false; steps.len()], settlements: Vec::new() };
        let mut search = Search { parities: Parities::new(width), clusters: Vec::new(), found };
        for (index, step) in steps.iter().enumerate() {
            let holds_parity =
                |control: &&Control<usize>| !search.parities.0[control.qubit].wires.is_power_of_two();
            match step.gate() {
                Some(Gate::X) if step.controls.len() <= 1 => search.add(index, step),
                Some(gate)
                    if gate.is_diagonal()
                        && step.controls.iter().filter(holds_parity).count() <= MOST_EXPANDED_CONTROLS => {}
                _ => step.wires().for_each(|wire| search.require(wire, index)),
            }
        }
        (0..width).for_each(|wire| search.require(wire, steps.len()));
        search.found
    }
}

impl Search {
    fn add(&mut self, index: usize, step: &QuantumOp) {
        let wires: u64 = step.wires().map(|wire| 1 << wire).sum();
        let mut joined = Cluster { wires, steps: Vec::new() };
        for mut cluster in self.clusters.extract_if(.., |cluster| cluster.wires & wires != 0) {
            if cluster.steps.len() > joined.steps.len() {
                std::mem::swap(&mut cluster.steps, &mut joined.steps);
            }
            joined.wires |= cluster.wires;
            joined.steps.extend(cluster.steps);
        }
        joined.steps.push(index);
        self.parities.follow(step);
        if positions(joined.wires).all(|wire| self.parities.is_plain(wire)) {
            joined.steps.into_iter().for_each(|step| self.found.is_omitted[step] = true);
        } else {
            self.clusters.push(joined);
        }
    }

    /// The step at `index` needs a wire as it really is. Its cluster is then kept, or replaced if that halves it.
    fn require(&mut self, wire: usize, index: usize) {
        let Some(place) = self.clusters.iter().position(|cluster| cluster.wires >> wire & 1 == 1) else {
            return;
        };
        let mut others = positions(self.clusters[place].wires ^ 1 << wire);
        if self.parities.is_plain(wire) && others.all(|other| self.parities.0[other].wires >> wire & 1 == 0) {
            return;
        }
        let Cluster { wires, steps } = self.clusters.swap_remove(place);
        if 2 * self.parities.settle(wires).len() < steps.len() {
            steps.into_iter().for_each(|step| self.found.is_omitted[step] = true);
            self.found.settlements.push((index, wires));
        }
    }
}
