//! Rebuilds long runs of gates on three wires, as the KAK decomposition does for runs on two.
//!
//! A run is multiplied out, and a circuit of at most about 14 CZ is fitted to its matrix. That circuit needs only
//! two of the three pairs, so it is never harder to route than the run was.

mod fit;

use std::f64::consts::PI;

use fit::{Ansatz, MIDDLE, Operator};
use rand::SeedableRng;
use rayon::prelude::*;

use super::Effort;
use super::native::Basis;
use super::op::{H, IDENTITY, Kind, Literal, Op, X, rotation};
use super::strategy::Random;
use super::synth::Builder;
use super::tuning::fit::{GENERIC_GATES, MOST_RUNS, STEPS, TRIES};
use crate::matrix::Complex;

/// Numeric gates that follow each other on at most three wires, or one op of another sort.
#[derive(Default)]
struct Run {
    wires: Vec<usize>,
    /// The ops' places in the circuit.
    ops: Vec<usize>,
    /// How many CZ gates take as many native gates as they do.
    gates: usize,
}

/// A circuit before and after the fits, with each fitted run between two barriers, so that a checker can compare
/// the two run by run.
pub(crate) struct Refitted {
    pub ops: Vec<Op>,
    pub marked: [Vec<Op>; 2],
}

/// Whether an op can be part of a run.
fn is_numeric(op: &Op) -> bool {
    let has_matrix = match &op.kind {
        Kind::Unitary(_) | Kind::Canonical(_) => true,
        Kind::Zz(angle) | Kind::Mcrz { angle, .. } | Kind::Phase { angle, .. } => {
            angle.as_constant().is_some()
        }
        _ => false,
    };
    has_matrix && op.condition.is_none() && op.wires.len() <= 3
}

/// The circuit as runs, in a valid order.
fn runs(ops: &[Op], basis: &Basis) -> Vec<Run> {
    let width = ops.iter().flat_map(|op| &op.wires).max().map_or(0, |last| last + 1);
    let mut closed = Vec::new();
    // An open run is stored at its first wire, and each of its wires knows that place.
    let mut open: Vec<Run> = (0..width).map(|_| Run::default()).collect();
    let mut homes: Vec<usize> = (0..width).collect();
    for (index, op) in ops.iter().enumerate() {
        if is_numeric(op) && op.wires.len() == 1 && !open[homes[op.wires[0]]].ops.is_empty() {
            open[homes[op.wires[0]]].ops.push(index);
            continue;
        }
        let mut touched: Vec<Run> =
            op.wires.iter().map(|&wire| std::mem::take(&mut open[homes[wire]])).collect();
        touched.sort_by_key(|run| std::cmp::Reverse(run.gates));
        let mut grown = Run { wires: op.wires.to_vec(), ops: Vec::new(), gates: basis.worth_in_cz(op) };
        for run in touched.into_iter().filter(|run| !run.ops.is_empty()) {
            run.wires.iter().for_each(|&wire| homes[wire] = wire);
            let added: Vec<usize> =
                run.wires.iter().copied().filter(|wire| !grown.wires.contains(wire)).collect();
            if is_numeric(op) && grown.wires.len() + added.len() <= 3 {
                grown.wires.extend(added);
                grown.gates += run.gates;
                let earlier = std::mem::replace(&mut grown.ops, run.ops);
                grown.ops.extend(earlier);
            } else {
                closed.push(run);
            }
        }
        grown.ops.push(index);
        if is_numeric(op) {
            let home = grown.wires[0];
            grown.wires.iter().for_each(|&wire| homes[wire] = home);
            open[home] = grown;
        } else {
            closed.push(grown);
        }
    }
    closed.extend(open);
    closed
}

/// Multiplies each row by a phase.
fn turn_rows(operator: &mut Operator, phase: impl Fn(usize) -> f64) {
    for (number, row) in operator.0.iter_mut().enumerate() {
        let factor = Complex::cis(phase(number));
        *row = row.map(|entry| entry * factor);
    }
}

/// Multiplies an operator from the left by a numeric op on qubits 0 to 2.
fn multiply(operator: &mut Operator, op: &Op) {
    let sign = |row: usize, qubit: usize| if row >> qubit & 1 == 1 { -1.0 } else { 1.0 };
    let holds = |row: usize, slot: usize| (row >> op.wires[slot] & 1 == 1) == op.literal(slot).state;
    let zz = |operator: &mut Operator, angle: f64| {
        turn_rows(operator, |row| -angle / 2.0 * sign(row, op.wires[0]) * sign(row, op.wires[1]));
    };
    match &op.kind {
        Kind::Unitary(unitary) => fit::apply(operator, op.wires[0], unitary),
        Kind::Zz(angle) => zz(operator, angle.offset()),
        Kind::Canonical(angles) => {
            for (&angle, frame) in angles.iter().zip([H, rotation(&X, PI / 2.0), IDENTITY]) {
                op.wires.iter().for_each(|&qubit| fit::apply(operator, qubit, &frame));
                zz(operator, angle);
                op.wires.iter().for_each(|&qubit| fit::apply(operator, qubit, &frame.adjoint()));
            }
        }
        Kind::Mcrz { angle, .. } => turn_rows(operator, |row| {
            f64::from(holds(row, 0) && holds(row, 1)) * -angle.offset() / 2.0 * sign(row, op.wires[2])
        }),
        Kind::Phase { angle, .. } => {
            turn_rows(operator, |row| f64::from((0..3).all(|slot| holds(row, slot))) * angle.offset());
        }
        other => unreachable!("{other:?} is never part of a run"),
    }
}

/// The shortest fit found with fewer than `gates` CZ. Shorter ones are tried until `steps` are spent.
fn shortest_fit(target: &Operator, gates: usize, steps: usize, rng: &mut Random) -> Option<Ansatz> {
    let mut spent = 0;
    let mut attempt = |count: usize, steps: usize| {
        (0..TRIES).find_map(|first| {
            let outer = (first..first + count).map(|number| 2 * (number % 2)).collect();
            (spent < steps).then(|| Ansatz::random(outer, rng).fitted(target, &mut spent))?
        })
    };
    let first = (GENERIC_GATES..gates.min(GENERIC_GATES + 3)).find_map(|count| attempt(count, usize::MAX))?;
    let shorter = |best: &Ansatz| attempt(best.outer.len().checked_sub(1)?, steps);
    std::iter::successors(Some(first), shorter).last()
}

impl Run {
    /// Shorter ops for the run, if a fit is found.
    fn rebuilt(&self, ops: &[Op], steps: usize, rng: &mut Random) -> Option<Vec<Op>> {
        let own = || self.ops.iter().map(|&index| &ops[index]);
        // The busiest wire meets both others, so the fit needs no pair that the run did not.
        let mut wires = self.wires.clone();
        wires.sort_by_key(|wire| own().filter(|op| op.entangles() && op.wires.contains(wire)).count());
        wires.swap(MIDDLE, 2);
        let mut target = Operator::identity();
        for op in own() {
            multiply(&mut target, &op.moved(|wire| wires.iter().position(|&own| own == wire).unwrap_or(0)));
        }
        let ansatz = shortest_fit(&target, self.gates, steps, rng)?;
        let mut builder = Builder::default();
        for ((qubit, follows_cz), local) in ansatz.places().zip(&ansatz.locals) {
            if follows_cz {
                builder.phase(&[qubit, MIDDLE].map(|qubit| Literal::one(wires[qubit])), &PI.into());
            }
            builder.unitary(wires[qubit], *local);
        }
        Some(builder.ops)
    }
}

/// The circuit with its long runs on three wires rebuilt; `None` if it has none that a fit shortens.
pub(crate) fn refit(ops: &[Op], basis: &Basis, effort: Effort, seed: u64) -> Option<Refitted> {
    let runs = runs(ops, basis);
    let is_long = |run: &Run| run.wires.len() == 3 && run.gates > GENERIC_GATES;
    let mut long: Vec<usize> = (0..runs.len()).filter(|&number| is_long(&runs[number])).collect();
    long.sort_by_key(|&number| std::cmp::Reverse(runs[number].gates));
    long.truncate(effort.scale(MOST_RUNS));
    let steps = effort.scale(STEPS).checked_div(long.len())?;
    let fit = |&number: &usize| {
        let mut rng = Random::seed_from_u64(seed.wrapping_add(number as u64));
        Some((number, runs[number].rebuilt(ops, steps, &mut rng)?))
    };
    let mut fits: std::collections::BTreeMap<usize, Vec<Op>> = long.par_iter().filter_map(fit).collect();
    if fits.is_empty() {
        return None;
    }
    let mut refitted = Refitted { ops: Vec::new(), marked: Default::default() };
    for (number, run) in runs.iter().enumerate() {
        let old: Vec<Op> = run.ops.iter().map(|&index| ops[index].clone()).collect();
        let new = fits.remove(&number);
        let mark = Vec::from_iter(new.is_some().then(|| Op::new(Kind::Barrier, &run.wires)));
        let new = new.as_ref().unwrap_or(&old);
        for (marked, ops) in refitted.marked.iter_mut().zip([&old, new]) {
            marked.extend(mark.iter().chain(ops).chain(&mark).cloned());
        }
        refitted.ops.extend_from_slice(new);
    }
    Some(refitted)
}
