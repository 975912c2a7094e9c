//! For any circuit that is not small, however long it is.

use super::survey::Survey;
use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::lookahead::route_by_population;
use crate::compile::tuning::population::{FEWEST_PASSES, MOST_PASSES, WORK};

pub(super) struct Lookahead;

impl Strategy for Lookahead {
    fn keeps_a_given_layout(&self) -> bool {
        true
    }

    fn second_attempts<'a>(&self, task: &'a Task<'a>, fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        let attempt = |survey| Attempt::new("lookahead", move |rng| route(task, survey, rng));
        task.survey(fewest_gates).map(attempt).into_iter().collect()
    }
}

fn route(task: &Task, survey: &Survey, rng: &mut Random) -> Outcome {
    let Survey { map, settings, route, score, swaps, .. } = survey;
    // Without swaps there is nothing to choose, so few swaps get few passes.
    let passes = task.effort.scale((WORK / route.steps.len()).min(MOST_PASSES).min(*swaps)) / task.share.1;
    let better = (passes >= FEWEST_PASSES)
        .then(|| route_by_population(&task.dag, map, &route.start, *settings, passes, rng))
        .filter(|draft| draft.score() < *score);
    task.realise(better.map_or_else(|| route.clone(), |draft| draft.route), task.dag.ops, map)
}
