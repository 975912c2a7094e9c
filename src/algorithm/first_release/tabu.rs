//! The first release's tabu search.
//!
//! It rounds every weight to a share of the largest, and so can lose small terms beside penalties.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use qrun_problems::energy::ising::{Ising, spin};
use qrun_problems::energy::landscape::{Builder, Landscape};
use qrun_problems::energy::terms::SLIGHT_PENALTY;

use crate::algorithm::classical::ends_in_descent;
use crate::algorithm::classical::tabu::{Chains, seed, tally};
use crate::error::Result;
use crate::session::Plan;

/// Weights are scaled by a power of two to below this many bits.
const PRECISION: i32 = 30;

pub(super) fn search(plan: &Plan) -> Result<Vec<bool>> {
    let model = Ising::with_penalty(
        plan.problem,
        plan.problem.kind().is_independent_set().then_some(SLIGHT_PENALTY),
    )?;
    let landscape = rounded(&model);
    let chains = Chains::new(&landscape, plan.settings.tenure);
    let steps = plan.settings.steps.unwrap_or_else(|| chains.default_steps());
    let mut state = chains.run(steps, seed(plan), &tally(plan, steps)).into_state();
    if ends_in_descent(plan) {
        descend(&model, &mut state);
    }
    Ok(state)
}

fn rounded(model: &Ising) -> Landscape<i64> {
    let weights = model.couplings.edges().map(|edge| edge.weight).chain(model.fields.iter().copied());
    let heaviest = weights.fold(1e-290, |heaviest, weight| weight.abs().max(heaviest));
    let scale = 2f64.powi(PRECISION - heaviest.log2().ceil() as i32);
    let mut builder = Builder::new(model.len());
    builder.fields = model.fields.iter().map(|field| (field * scale).round() as i64).collect();
    model
        .couplings
        .edges()
        .for_each(|edge| builder.couple(edge.u, edge.v, (edge.weight * scale).round() as i64));
    builder.finish_as_given()
}

/// Makes the best single flip until none gains more than is negligible.
fn descend(model: &Ising, state: &mut [bool]) {
    let negligible = model.negligible();
    let mut costs: Vec<_> = (0..model.len()).map(|v| model.flip_cost(v, state)).collect();
    let entry = |v: usize, cost: f64| (cost < -negligible).then_some((cost.abs().to_bits(), Reverse(v)));
    let mut queue: BinaryHeap<_> = (0..model.len()).filter_map(|v| entry(v, costs[v])).collect();
    while let Some(top @ (_, Reverse(v))) = queue.pop() {
        if entry(v, costs[v]) != Some(top) {
            continue;
        }
        (state[v], costs[v]) = (!state[v], -costs[v]);
        for (u, weight) in model.couplings.weighted_neighbours(v) {
            costs[u] -= 4.0 * weight * spin(state[u] != state[v]);
            queue.extend(entry(u, costs[u]));
        }
    }
}
