//! The solvers of [`qrun_problems::classical`] as algorithms. None of them touches the device.

use qrun_backends::{Bits, Step};
use qrun_problems::classical::{self, EXACT_STEPS, Monitor, Optimum, SearchError, Task};
use qrun_problems::problem::{ProblemKind, significant};

use super::Solver;
use super::options::{Options, check_penalty};
use crate::error::Result;
use crate::session::{Plan, Profile, Session};
use crate::settings::Settings;

/// The default effort of a local search, in words.
const STEPS_DEFAULT: &str = "by the problem's size";

/// What a run asks of a classical search.
pub(super) fn task<'a>(plan: &'a Plan) -> Task<'a> {
    let Settings { steps, tenure, penalty, .. } = *plan.settings;
    Task { problem: plan.problem, steps, tenure, penalty, seed: plan.seed(&Step::root()), monitor: plan }
}

impl Monitor for Plan<'_> {
    fn report(&self, stage: &str, done: u64, total: u64) {
        self.runner.report(stage, done, total);
    }

    fn is_interrupted(&self) -> bool {
        self.runner.check_interrupt().is_err()
    }
}

/// The options of [`tabu_stage`].
pub(super) fn tabu_options() -> Options {
    Options::default().with("steps", STEPS_DEFAULT).with("tenure", "varied during the search")
}

/// Runs the stage `tabu` with `search`, and returns the state that it has offered.
pub(super) fn tabu_stage(
    session: &mut Session,
    search: fn(&Task) -> Result<Vec<bool>, SearchError>,
) -> Result<Vec<bool>> {
    let plan = session.plan;
    session.stage("tabu");
    let state: Bits = plan.runner.decide(&Step::root(), "tabu", || -> Result<_> {
        Ok(finish_search(session, search(&task(plan))?)?.into_iter().collect())
    })?;
    finish_search(session, state.iter().collect())
}

/// Offers a search's result even if it was cut short.
fn finish_search(session: &mut Session, state: Vec<bool>) -> Result<Vec<bool>> {
    session.offer(&state);
    if session.plan.problem.is_feasible(&state) {
        session.trace(session.plan.signed(session.plan.problem.value(&state)));
    }
    session.plan.runner.check_interrupt()?;
    Ok(state)
}

pub(super) struct Exact;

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
        // A search that is interrupted should still leave an answer.
        Greedy.run(session)?;
        session.stage("branch and bound");
        let Optimum { state, rounding } =
            classical::exact(&task(session.plan), &mut |state| session.offer(state))?;
        session.offer_optimum(&state);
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

pub(super) struct Tabu;

impl Solver for Tabu {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        tabu_options().and(&["penalty"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        tabu_stage(session, classical::tabu).map(drop)
    }
}

pub(super) struct Anneal;

impl Solver for Anneal {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        Options::default().with("steps", STEPS_DEFAULT).and(&["penalty"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        session.stage("annealing");
        finish_search(session, classical::anneal(&task(session.plan))?).map(drop)
    }
}

pub(super) struct Greedy;

impl Solver for Greedy {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        session.stage("greedy");
        session.offer(&classical::greedy(&task(session.plan))?);
        Ok(())
    }
}

pub(super) struct HillClimb;

impl Solver for HillClimb {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let [start, end] = classical::hill_climb(&task(session.plan))?;
        session.stage("random start");
        session.offer(&start);
        session.stage("hill climbing");
        session.offer(&end);
        Ok(())
    }
}

pub(super) struct BoppanaHalldorsson;

impl Solver for BoppanaHalldorsson {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind == ProblemKind::Mis
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        session.stage("clique removal");
        Ok(classical::boppana_halldorsson(&task(session.plan), &mut |set| session.offer(set))?)
    }
}
