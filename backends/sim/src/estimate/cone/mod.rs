//! Exact means without noise: each term's light cone, contracted as a tensor network.
//!
//! The cost depends on the loops in a cone, not on its width or the circuit's. A tree of any degree at
//! p layers needs tensors of about 4^p entries. The networks are those of Lykov et al., arXiv:2012.02430.

mod contract;
mod network;
mod ops;
mod order;

use contract::{Contraction, Tables};
use network::Links;
use ops::Op;
use qrun_support::Interrupt;
use qrun_transpile::matrix::Complex;
use rayon::prelude::*;

use super::terms::{Slopes, Term, differentiate};
use crate::program::Group;

/// The most entries of one cone's tensors together: 128 MiB, and as much again for a gradient.
const MOST_ENTRIES: usize = 1 << 23;

/// The most entries that all threads together hold.
const SHARED_ENTRIES: usize = 4 * MOST_ENTRIES;

/// The most tensors that all plans together may list, each in some 80 bytes.
const MOST_PLANNED_LEAVES: usize = 6_000_000;

/// The steps of a complex multiplication, with its share of looking up entries.
const MULTIPLICATION: f64 = 1.5;

/// What planning costs for each tensor of a cone, in the units of [`Contraction::cost`].
const PLANNING_COST: usize = 400;

/// This many terms are planned first, to learn whether the rest are worth it.
const PROBES: usize = 24;

/// The plans of as many terms as a budget allows.
#[derive(Debug)]
pub(super) struct Cones {
    ops: Vec<Op>,
    plans: Vec<Option<Contraction>>,
}

impl Cones {
    /// Plans the cheapest terms, up to `steps` for a run of all. `None` if the group is not
    /// for this engine, or most of its terms are beyond it.
    pub(super) fn new(group: &Group, terms: &[Term], steps: f64) -> Option<Self> {
        let budget = steps / MULTIPLICATION;
        let ops = ops::ops_of(group).filter(|_| !group.readouts.iter().any(|readout| readout.is_noisy()))?;
        let links = Links::new(&ops, group.width);
        let most_leaves =
            MOST_PLANNED_LEAVES.min(budget.max(1e9) as usize / PLANNING_COST * 2) / terms.len().max(1);
        let plan = |term: &Term| {
            let network = links.network(&ops, &term.wires).filter(|it| it.leaves.len() <= 2 * most_leaves)?;
            let plan = Contraction::new(&network, &order::elimination_order(&network)?);
            (plan.size <= MOST_ENTRIES).then_some(plan)
        };
        let probes: Vec<_> = terms.iter().step_by(terms.len().div_ceil(PROBES).max(1)).collect();
        let is_affordable = |plan: &Contraction| (plan.cost() * terms.len()) as f64 <= 2.0 * budget;
        if 2 * probes.par_iter().filter_map(|term| plan(term)).filter(is_affordable).count() < probes.len() {
            return None;
        }
        let mut plans: Vec<_> = terms.par_iter().map(plan).collect();
        let mut by_cost: Vec<_> =
            plans.iter_mut().map(|plan| (plan.as_ref().map_or(0, Contraction::cost), plan)).collect();
        by_cost.sort_by_key(|entry| entry.0);
        let mut spent = 0.0;
        for (cost, plan) in by_cost {
            spent += cost as f64;
            plan.take_if(|_| spent > budget);
        }
        Some(Self { ops, plans })
    }

    pub(super) fn covers(&self, term: usize) -> bool {
        self.plans[term].is_some()
    }

    /// The steps of a run.
    pub(super) fn cost(&self) -> f64 {
        MULTIPLICATION * self.plans.iter().flatten().map(|plan| plan.cost() as f64).sum::<f64>()
    }

    /// The mean of each term that has a plan, with its derivatives if they are wanted. An interrupt leaves gaps.
    pub(super) fn means(
        &self,
        point: &[f64],
        with_slopes: bool,
        interrupt: &Interrupt,
    ) -> Vec<Option<(f64, Slopes)>> {
        let tables = self.tables(point, with_slopes);
        let largest = self.plans.iter().flatten().map(|plan| plan.size).max().unwrap_or(1);
        let shares = (SHARED_ENTRIES / largest).min(4 * rayon::current_num_threads());
        let run_share = |plans: &[Option<Contraction>]| {
            let (mut entries, mut adjoints) = (Vec::new(), Vec::new());
            let mut run = |plan: &Contraction| {
                let mean = plan.run(&tables, &mut entries);
                (
                    mean,
                    if with_slopes { plan.slopes(&tables, &entries, &mut adjoints) } else { Slopes::new() },
                )
            };
            plans
                .iter()
                .map(|plan| plan.as_ref().filter(|_| !interrupt.is_raised()).map(&mut run))
                .collect::<Vec<_>>()
        };
        self.plans.par_chunks(self.plans.len().div_ceil(shares).max(1)).flat_map_iter(run_share).collect()
    }

    fn tables(&self, point: &[f64], with_slopes: bool) -> Tables {
        let mut moved = point.to_vec();
        let difference = |above: Vec<Complex>, below: Vec<Complex>, scale: f64| {
            above.iter().zip(below).map(|(above, below)| (above - below) * scale).collect()
        };
        let slopes =
            |op: &Op| differentiate(op.gate.angles().iter(), &mut moved, |at| op.table(at), difference);
        Tables {
            values: self.ops.iter().map(|op| op.table(point)).collect(),
            slopes: self.ops.iter().filter(|_| with_slopes).map(slopes).collect(),
        }
    }
}
