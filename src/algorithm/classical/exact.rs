//! A proven optimum, by the branch and bound that suits the problem.

use super::{Greedy, exact_energy, exact_set, set_graph};
use crate::algorithm::Solver;
use crate::algorithm::options::Options;
use crate::execution::{Plan, Profile, Session};
use crate::model::ising::Ising;
use crate::problem::ProblemKind;
use crate::spec::{Result, SolveError};

/// The nodes that an exact search may visit by default: about ten seconds' worth.
const EXACT_STEPS: u64 = 100_000_000;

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
        let plan = session.plan;
        // A search that is interrupted should still leave an answer.
        Greedy.run(session)?;
        session.stage("branch and bound");
        let optimum = match set_graph(plan) {
            Some(graph) => exact_set::maximum_set(graph, &mut Effort::new(plan))?,
            None => ground_state(plan, &Ising::of(plan.problem)?)?,
        };
        session.offer(&optimum);
        session.optimal = true;
        Ok(())
    }
}

/// A state of least energy.
pub(in crate::algorithm) fn ground_state(plan: &Plan, model: &Ising) -> Result<Vec<bool>> {
    exact_energy::ground_state(model, &mut Effort::new(plan))
}

/// Counts the steps of an exact search, and ends it at its limit or on an interrupt.
pub(super) struct Effort<'a> {
    limit: u64,
    spent: u64,
    next_check: u64,
    runner: &'a qrun_backends::Runner,
}

impl<'a> Effort<'a> {
    const STEPS_PER_CHECK: u64 = 1 << 16;

    fn new(plan: &Plan<'a>) -> Self {
        Self {
            limit: plan.settings.steps.unwrap_or(EXACT_STEPS),
            spent: 0,
            next_check: 0,
            runner: plan.runner,
        }
    }

    /// A node counts as one step for each 64 variables that it works through, so steps track time.
    pub(super) fn spend(&mut self, variables: usize) -> Result<()> {
        self.spent += 1 + variables as u64 / 64;
        if self.spent >= self.next_check {
            if self.spent > self.limit {
                return Err(SolveError::Unproven { steps: self.limit });
            }
            self.next_check = (self.spent + Self::STEPS_PER_CHECK).min(self.limit.saturating_add(1));
            self.runner.report("branch and bound", self.spent, self.limit);
            self.runner.check_interrupt()?;
        }
        Ok(())
    }
}
