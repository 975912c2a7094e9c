//! One pass of locally best choices.

use super::{Result, Task, local, search_landscape};
use crate::energy::descent::Descent;
use crate::energy::ising::Ising;
use crate::energy::landscape::with_landscape;
use crate::energy::sets::IndependentSet;
use crate::problem::ProblemKind;

/// The state that one pass builds.
pub fn greedy(task: &Task) -> Result<Vec<bool>> {
    let problem = task.problem;
    let mut rng = task.seed.rng();
    Ok(match problem.kind() {
        ProblemKind::Mis | ProblemKind::Mwis => {
            let mut set = IndependentSet::of(problem);
            set.grow_greedily(0, &mut rng);
            set.as_bits().to_vec()
        }
        ProblemKind::Lp => {
            let mut state = vec![false; problem.num_variables()];
            Descent::new(problem)?.descend(&mut state);
            state
        }
        ProblemKind::Hubo | ProblemKind::MaxSat => {
            with_landscape!(&search_landscape(task), it => local::assign_by_expectation(it, &mut rng))
        }
        _ => local::assign_greedily(&Ising::of(problem)?, &mut rng),
    })
}
