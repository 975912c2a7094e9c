//! A unitary group with each run of wide diagonal gates, and the parity networks around them, as one step.

use std::f64::consts::TAU;

use qrun_transpile::circuit::{Angle, Gate, GateMatrix};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::parities::{Omissions, Parities, Parity};
use crate::program::{Action, Group, QuantumOp};
use crate::vector::{Monomial, Polynomial, positions};

/// Fewer controlled phases than this are faster one by one, since each touches only some of the amplitudes.
const FEWEST_GATHERED: usize = 6;

/// Diagonal gates as phases: each monomial's value times its angle.
#[derive(Debug, Default)]
pub(super) struct Phases(pub Vec<(Monomial, Angle)>);

impl Phases {
    /// The phase of each amplitude, in whole turns.
    pub(super) fn at(&self, point: &[f64]) -> Polynomial {
        Polynomial(
            self.0.iter().map(|(monomial, angle)| (*monomial, (angle.at(point) / TAU).fract())).collect(),
        )
    }
}

/// Steps that make the same state as a group's, up to a global phase.
#[derive(Debug, Default)]
pub(super) struct Gathered {
    pub steps: Vec<QuantumOp>,
    /// The steps that stand for [`Phases`]. Each is an identity gate on all their wires, which are three or more.
    pub phases: FxHashMap<usize, Phases>,
}

/// The wide diagonal gates since the last gate that mixed one of their wires.
#[derive(Default)]
struct Run {
    wires: u64,
    terms: Vec<(Monomial, Angle)>,
    /// The gates as they were written, unless `is_rewritten`.
    originals: Vec<QuantumOp>,
    is_rewritten: bool,
}

impl Gathered {
    /// For a unitary group of at most 64 wires.
    pub(super) fn new(group: &Group) -> Self {
        let Omissions { is_omitted, settlements } = Omissions::find(&group.steps, group.width);
        let mut settlements = settlements.into_iter().peekable();
        let mut parities = Parities::new(group.width);
        let mut gathered = Self::default();
        let mut run = Run::default();
        for (index, step) in group.steps.iter().map(Some).chain([None]).enumerate() {
            while let Some((_, wires)) = settlements.next_if(|settlement| settlement.0 == index) {
                parities.settle(wires).into_iter().for_each(|step| gathered.add_mixing(step, &mut run));
            }
            let Some(step) = step else { break };
            match step.gate() {
                _ if is_omitted[index] => parities.follow(step),
                Some(gate) if gate.is_diagonal() => gathered.add_diagonal(step, gate, &parities, &mut run),
                _ => gathered.add_mixing(step.clone(), &mut run),
            }
        }
        gathered.close(run);
        gathered
    }

    fn add_mixing(&mut self, step: QuantumOp, run: &mut Run) {
        if step.targets.iter().any(|&wire| run.wires >> wire & 1 == 1) {
            self.close(std::mem::take(run));
        }
        self.steps.push(step);
    }

    fn add_diagonal(&mut self, step: &QuantumOp, gate: &Gate, parities: &Parities, run: &mut Run) {
        let is_plain = step.wires().all(|wire| parities.is_plain(wire));
        if is_plain && step.wires().count() <= 2 {
            return self.steps.push(step.clone());
        }
        for (monomial, angle) in terms(step, gate, parities) {
            let wires: SmallVec<[usize; 2]> = positions(monomial.parity).take(3).collect();
            let rotation = match wires.len() {
                0 if monomial.controls == 0 => continue,
                1 if monomial.controls == 0 => Gate::Rz,
                2 if monomial.controls == 0 => Gate::Rzz,
                _ => {
                    run.wires |= monomial.qubits();
                    run.terms.push((monomial, angle));
                    run.is_rewritten |= !is_plain;
                    continue;
                }
            };
            self.steps.push(QuantumOp::new(Action::Gate(rotation(angle * -2.0)), &wires));
        }
        if is_plain && run.originals.len() < FEWEST_GATHERED {
            run.originals.push(step.clone());
        }
    }

    fn close(&mut self, run: Run) {
        if !run.is_rewritten && run.originals.len() < FEWEST_GATHERED {
            return self.steps.extend(run.originals);
        }
        self.phases.insert(self.steps.len(), Phases(run.terms));
        self.steps.push(QuantumOp::new(Action::Gate(Gate::Id), &positions(run.wires).collect::<Vec<_>>()));
    }
}

/// A diagonal gate as phases. A monomial has controls only if it has three wires or more.
fn terms(step: &QuantumOp, gate: &Gate, parities: &Parities) -> SmallVec<[(Monomial, Angle); 2]> {
    let held = |wire: usize| parities.0[wire];
    let mut conditions: SmallVec<[(Parity, bool); 4]> =
        step.controls.iter().map(|control| (held(control.qubit), control.state)).collect();
    let mut parity = Parity { wires: 0, negated: false };
    let angle = match gate {
        Gate::Rz(angle) | Gate::Rzz(angle) => {
            parity = step.targets.iter().fold(parity, |sum, &wire| sum.plus(held(wire)));
            angle * if parity.negated { 0.5 } else { -0.5 }
        }
        _ => {
            conditions.push((held(step.targets[0]), true));
            match gate {
                Gate::Phase(angle) => angle.clone(),
                _ => match gate.matrix(&[]) {
                    GateMatrix::One(matrix) => matrix[(1, 1)].arg().into(),
                    GateMatrix::Two(_) => unreachable!("the other diagonal gates have one target"),
                },
            }
        }
    };
    let single = conditions.iter().map(|condition| condition.0.wires).filter(|wires| wires.is_power_of_two());
    let keeps_controls = single.count() > 2 || step.wires().all(|wire| parities.is_plain(wire));
    let mut terms: SmallVec<[_; 2]> =
        smallvec![(Monomial { parity: parity.wires, ..Monomial::default() }, angle)];
    for (Parity { wires, negated }, state) in conditions {
        let must_be_odd = state != negated;
        if keeps_controls && wires.is_power_of_two() {
            for (monomial, _) in &mut terms {
                monomial.controls |= wires;
                monomial.closed |= if must_be_odd { wires } else { 0 };
            }
        } else {
            // The condition is (1 ± the product of its spins) / 2.
            for index in 0..terms.len() {
                let (monomial, half) = (terms[index].0, &terms[index].1 * 0.5);
                let product = Monomial { parity: monomial.parity ^ wires, ..monomial };
                terms.push((product, if must_be_odd { -&half } else { half.clone() }));
                terms[index].1 = half;
            }
        }
    }
    terms
}
