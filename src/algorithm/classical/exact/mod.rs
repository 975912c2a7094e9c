//! A proven optimum, by the method that suits the problem. Each works in whole numbers, and so needs no tolerance.
//!
//! | Problem | Method |
//! |---|---|
//! | Any energy whose graph is narrow, such as one that follows a chip | `elimination` |
//! | Other quadratic energies | `dolls` |
//! | Other energies of higher order | `lookahead` |
//! | Independent sets | `set`, `weighted_set` |
//! | Integer programs | [`Search`] |

pub(in crate::algorithm) mod dolls;
mod elimination;
mod lookahead;
mod set;
mod weighted_set;

use elimination::Elimination;
use qrun_backends::Runner;
use qrun_problems::energy::flips::components;
use qrun_problems::energy::landscape::{AnyLandscape, Landscape, Whole, with_landscape};
use qrun_problems::energy::terms::Penalty;
use qrun_problems::problem::program::{Encoded, Search};
use qrun_problems::problem::{ProblemKind, significant};

use super::{Greedy, set_graph, tabu};
use crate::algorithm::Solver;
use crate::algorithm::options::Options;
use crate::error::{Result, SolveError};
use crate::session::{Plan, Profile, Session};

/// The nodes that an exact search may visit by default: about ten seconds' worth.
const EXACT_STEPS: u64 = 100_000_000;
/// The searches recurse once for each variable. No component near this size could be finished anyway.
pub(in crate::algorithm) const MOST_VARIABLES: usize = 2000;
/// Up to this size, branching on a quadratic energy is faster than filling tables.
const ALWAYS_BRANCHED: usize = 30;

pub(in crate::algorithm) struct Exact;

impl Solver for Exact {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        Options::default().with("steps", EXACT_STEPS)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (plan, problem) = (session.plan, session.plan.problem);
        // A search that is interrupted should still leave an answer.
        Greedy.run(session)?;
        session.stage("branch and bound");
        let effort = &mut Effort::new(plan);
        let (optimum, rounding) = match (set_graph(plan), problem.vertex_weights(), problem.encoded()) {
            (Some(graph), None, _) => (set::maximum_set(graph, effort)?, 0.0),
            (Some(graph), Some(weights), _) => weighted_set::heaviest_set(graph, weights, effort)?,
            (.., Some(encoded)) if problem.is_constrained() || !encoded.is_plain() => {
                (solve_program(session, encoded, effort)?, encoded.compact.objective.rounding)
            }
            _ => ground_state(plan)?,
        };
        session.offer_optimum(&optimum);
        session.optimal = session.has_answer() && rounding == 0.0;
        if rounding > 0.0 {
            session.warnings.push(format!(
                "the coefficients span too many digits for a proof: an answer may exist that is better by up to {}",
                significant(rounding, 2)
            ));
        } else if !session.optimal {
            session
                .warnings
                .push("the problem is proven infeasible: no assignment meets every constraint".into());
        }
        Ok(())
    }
}

/// The optimum, or if there is none a point that comes near to the constraints.
fn solve_program(session: &mut Session, encoded: &Encoded, effort: &mut Effort) -> Result<Vec<bool>> {
    let program = &encoded.compact;
    let start = tabu::first_point(session.plan, program);
    session.offer(&encoded.bits(&start));
    let (mut search, mut outcome, size) = (Search::new(program).with_refutation(), Ok(()), program.size());
    search.offer(&start);
    // A node passes over the whole program some times, in wide numbers.
    search.run(|_| {
        outcome = effort.spend(8 * size);
        outcome.is_ok()
    });
    let best = encoded.bits(&search.best.map_or(start, |best| best.1));
    session.offer(&best);
    outcome.map(|()| best)
}

/// A state of least energy, and by how much rounding may have hidden a lower one.
pub(in crate::algorithm) fn ground_state(plan: &Plan) -> Result<(Vec<bool>, f64)> {
    let (any, rounding) = AnyLandscape::unrounded(plan.problem, Penalty::or_default(None));
    Ok((with_landscape!(&any, landscape => minimum(landscape, &mut Effort::new(plan))?), rounding))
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
                return Err(SolveError::TooLargeToProve { size: part.len(), limit: MOST_VARIABLES });
            }
            None if part.factors.is_empty() => dolls::minimum(&part, effort)?,
            None => lookahead::minimum(&part, tabu::first_state(&part), effort)?,
        };
        component.iter().zip(bits).for_each(|(&v, bit)| state[v] = bit);
    }
    Ok(state)
}

/// Counts the steps of an exact search, and ends it at its limit or on an interrupt.
pub(in crate::algorithm) struct Effort<'a> {
    limit: u64,
    spent: u64,
    next_check: u64,
    runner: Option<&'a Runner>,
}

impl<'a> Effort<'a> {
    const STEPS_PER_CHECK: u64 = 1 << 16;

    pub(in crate::algorithm) fn new(plan: &Plan<'a>) -> Self {
        Self {
            limit: plan.settings.steps.unwrap_or(EXACT_STEPS),
            runner: Some(plan.runner),
            ..Self::unwatched()
        }
    }

    /// For a search that is known to be short.
    pub(super) fn unwatched() -> Self {
        Self { limit: u64::MAX, spent: 0, next_check: 0, runner: None }
    }

    fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    /// A node counts as one step for each 64 variables that it works through, so steps track time.
    fn spend(&mut self, variables: usize) -> Result<()> {
        self.spent += 1 + variables as u64 / 64;
        if self.spent >= self.next_check {
            if self.spent > self.limit {
                return Err(SolveError::Unproven { steps: self.limit });
            }
            self.next_check = (self.spent + Self::STEPS_PER_CHECK).min(self.limit.saturating_add(1));
            if let Some(runner) = self.runner {
                runner.report("branch and bound", self.spent, self.limit);
                runner.check_interrupt()?;
            }
        }
        Ok(())
    }
}
