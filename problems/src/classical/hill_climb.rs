//! A random start, improved until no small move helps.

use super::local::{climb_set, random_set};
use super::{Result, Task, random_state, set_graph};
use crate::energy::descent::Descent;
use crate::energy::sets::IndependentSet;

/// The random start, and the state that the climb from it ends in.
pub fn hill_climb(task: &Task) -> Result<[Vec<bool>; 2]> {
    let mut rng = task.seed.rng();
    if set_graph(task).is_some() {
        let mut set = random_set(IndependentSet::of(task.problem), &mut rng);
        let start = set.as_bits().to_vec();
        climb_set(&mut set, &mut rng);
        return Ok([start, set.as_bits().to_vec()]);
    }
    let start = random_state(task.problem.num_variables(), &mut rng);
    let mut end = start.clone();
    Descent::new(task.problem)?.descend(&mut end);
    Ok([start, end])
}
