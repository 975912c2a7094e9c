//! The first release's searches, with its rounding and its choice among equals, which the runs that it stored need.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::exact::{Effort, MOST_VARIABLES, dolls};
use super::tabu::{Chains, seed, tally};
use super::{Result, SearchError, Task, ends_in_descent};
use crate::energy::flips::components;
use crate::energy::ising::{Ising, spin};
use crate::energy::landscape::{Builder, Landscape};
use crate::energy::terms::SLIGHT_PENALTY;

/// Weights are scaled by a power of two to below this many bits.
const PRECISION: i32 = 30;

/// Tabu search that rounds every weight to a share of the largest, and so can lose small terms beside penalties.
pub fn tabu(task: &Task) -> Result<Vec<bool>> {
    let model = Ising::with_penalty(
        task.problem,
        task.problem.kind().is_independent_set().then_some(SLIGHT_PENALTY),
    )?;
    let landscape = rounded(&model);
    let chains = Chains::new(&landscape, task.tenure);
    let steps = task.steps.unwrap_or_else(|| chains.default_steps());
    let mut state = chains.run(steps, seed(task), &tally(task, steps)).into_state();
    if ends_in_descent(task) {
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

/// A state of least energy, by branch and bound in floating point.
pub fn ground_state(task: &Task, model: &Ising) -> Result<Vec<bool>> {
    let (mut state, effort) = (vec![false; model.len()], &mut Effort::new(task));
    for component in components(vec![true; model.len()], |v| model.couplings.neighbours(v)) {
        if component.len() > MOST_VARIABLES {
            return Err(SearchError::TooLarge { size: component.len(), limit: MOST_VARIABLES });
        }
        let row =
            |&v: &usize| component.iter().map(|&u| model.couplings.weight(v, u).unwrap_or(0.0)).collect();
        let (part, matrix): (_, Vec<_>) =
            (model.restrict(&component, &state)?, component.iter().map(row).collect());
        let fields: Vec<_> = component.iter().map(|&v| model.fields[v]).collect();
        let bits = dolls::solve(&fields, &matrix, part.negligible(), effort)?;
        component.iter().zip(bits).for_each(|(&v, bit)| state[v] = bit);
    }
    Ok(state)
}
