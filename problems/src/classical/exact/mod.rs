//! A proven optimum, by the method that suits the problem. Each works in whole numbers, and so needs no tolerance.
//!
//! | Problem | Method |
//! |---|---|
//! | Any energy whose graph is narrow, such as one that follows a chip | `elimination` |
//! | Other quadratic energies | `dolls` |
//! | Other energies of higher order | `lookahead` |
//! | Independent sets | `set`, `weighted_set` |
//! | Integer programs | [`Search`] |

pub(in crate::classical) mod dolls;
mod elimination;
mod lookahead;
mod set;
mod weighted_set;

use elimination::Elimination;

use super::{Monitor, Result, SearchError, Task, set_graph, tabu};
use crate::energy::flips::components;
use crate::energy::landscape::{AnyLandscape, Landscape, Whole, with_landscape};
use crate::energy::terms::Penalty;
use crate::problem::program::{Encoded, Search};

/// The nodes that an exact search may visit by default: about ten seconds' worth.
pub const EXACT_STEPS: u64 = 100_000_000;
/// The searches recurse once for each variable. No component near this size could be finished anyway.
pub(in crate::classical) const MOST_VARIABLES: usize = 2000;
/// Up to this size, branching on a quadratic energy is faster than filling tables.
const ALWAYS_BRANCHED: usize = 30;

/// What an exact search ends with.
pub struct Optimum {
    /// An optimum, or if nothing is feasible a state that comes near to the constraints.
    pub state: Vec<bool>,
    /// By how much rounding may have hidden a better state. It is 0 unless the coefficients span some 35 digits.
    pub rounding: f64,
}

/// Searches the whole problem. Good states on the way go to `offer`, so that a search which ends early leaves an answer.
pub fn exact(task: &Task, offer: &mut dyn FnMut(&[bool])) -> Result<Optimum> {
    let problem = task.problem;
    let effort = &mut Effort::new(task);
    let (state, rounding) = match (set_graph(task), problem.vertex_weights(), problem.encoded()) {
        (Some(graph), None, _) => (set::maximum_set(graph, effort)?, 0.0),
        (Some(graph), Some(weights), _) => weighted_set::heaviest_set(graph, weights, effort)?,
        (.., Some(encoded)) if problem.is_constrained() || !encoded.is_plain() => {
            (solve_program(task, encoded, effort, offer)?, encoded.compact.objective.rounding)
        }
        _ => return ground_state(task),
    };
    Ok(Optimum { state, rounding })
}

fn solve_program(
    task: &Task,
    encoded: &Encoded,
    effort: &mut Effort,
    offer: &mut dyn FnMut(&[bool]),
) -> Result<Vec<bool>> {
    let program = &encoded.compact;
    let start = tabu::first_point(task, program);
    offer(&encoded.bits(&start));
    let mut search = Search::new(program).with_refutation();
    let mut outcome = Ok(());
    let size = program.size();
    search.offer(&start);
    // A node passes over the whole program some times, in wide numbers.
    search.run(|_| {
        outcome = effort.spend(8 * size);
        outcome.is_ok()
    });
    let best = encoded.bits(&search.best.map_or(start, |best| best.1));
    offer(&best);
    outcome.map(|()| best)
}

/// A state of least energy, with the default penalties.
pub fn ground_state(task: &Task) -> Result<Optimum> {
    let (any, rounding) = AnyLandscape::unrounded(task.problem, Penalty::or_default(None));
    let state = with_landscape!(&any, landscape => minimum(landscape, &mut Effort::new(task))?);
    Ok(Optimum { state, rounding })
}

/// A state of least energy.
pub(super) fn minimum<W: Whole>(landscape: &Landscape<W>, effort: &mut Effort) -> Result<Vec<bool>> {
    let mut state = vec![false; landscape.len()];
    for component in components(vec![true; landscape.len()], |v| landscape.neighbours(v)) {
        let part = landscape.restrict(&component, &state);
        let branches_well = part.factors.is_empty() && part.len() <= ALWAYS_BRANCHED;
        let bits = match (!branches_well).then(|| Elimination::plan(&part, effort.left())).flatten() {
            Some(elimination) => elimination.solve(&part, effort)?,
            None if part.len() > MOST_VARIABLES => {
                return Err(SearchError::TooLarge { size: part.len(), limit: MOST_VARIABLES });
            }
            None if part.factors.is_empty() => dolls::minimum(&part, effort)?,
            None => lookahead::minimum(&part, tabu::first_state(&part), effort)?,
        };
        component.iter().zip(bits).for_each(|(&v, bit)| state[v] = bit);
    }
    Ok(state)
}

/// Counts the steps of an exact search, and ends it at its limit or on an interrupt.
pub(in crate::classical) struct Effort<'a> {
    limit: u64,
    spent: u64,
    next_check: u64,
    monitor: Option<&'a dyn Monitor>,
}

impl<'a> Effort<'a> {
    const STEPS_PER_CHECK: u64 = 1 << 16;

    pub(in crate::classical) fn new(task: &Task<'a>) -> Self {
        Self { limit: task.steps.unwrap_or(EXACT_STEPS), monitor: Some(task.monitor), ..Self::unwatched() }
    }

    /// For a search that is known to be short.
    pub(super) fn unwatched() -> Self {
        Self { limit: u64::MAX, spent: 0, next_check: 0, monitor: None }
    }

    fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    /// A node counts as one step for each 64 variables that it works through, so steps track time.
    fn spend(&mut self, variables: usize) -> Result<()> {
        self.spent += 1 + variables as u64 / 64;
        if self.spent >= self.next_check {
            if self.spent > self.limit {
                return Err(SearchError::Unproven { steps: self.limit });
            }
            self.next_check = (self.spent + Self::STEPS_PER_CHECK).min(self.limit.saturating_add(1));
            if let Some(monitor) = self.monitor {
                monitor.report("branch and bound", self.spent, self.limit);
                if monitor.is_interrupted() {
                    return Err(SearchError::Interrupted);
                }
            }
        }
        Ok(())
    }
}
