//! Backbone-driven sliding-window QAOA (Gou et al., 2025): tabu search finds a good state, and QAOA then
//! re-solves small windows of it while all other variables stay fixed.

mod incumbent;
mod windows;

pub(super) use incumbent::Incumbent;
use qrun_backends::Step;
use qrun_problems::energy::flips::Flips;
use qrun_problems::energy::ising::check_size_of_energy;
use qrun_problems::energy::landscape::{AnyLandscape, with_landscape};
use qrun_problems::energy::terms::Penalty;
use qrun_problems::problem::{Problem, ProblemKind};
use windows::Windows;

use super::classical::{search_by_tabu, tabu_options, tabu_stage};
use super::options::{Options, check_penalty, clauses, penalty_default};
use super::{Niche, Rehearsal, Solver};
use crate::ansatz::Constraint;
use crate::ansatz::layers::{layered, ramp};
use crate::choices::WindowRule;
use crate::error::Result;
use crate::session::{DeviceKind, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::Experiment;

const WINDOW: usize = 15;
const WINDOW_RULE: WindowRule = WindowRule::WeakConnected;
/// The windows cover one variable in this many.
const VARIABLES_PER_BACKBONE: usize = 4;
const SHOTS: u64 = 10_240;

pub(super) struct Bdsw;

impl Solver for Bdsw {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind != ProblemKind::Mis
    }

    fn profile(&self) -> Profile {
        Profile { shots: SHOTS, trains_ideally: true, ..Profile::of(Width::Parts) }
    }

    fn options(&self) -> Options {
        tabu_options()
            .with("window", WINDOW)
            .with("windows", WINDOW_RULE)
            .with("backbone", format!("1/{VARIABLES_PER_BACKBONE} of the variables"))
            .with("penalty", penalty_default())
            .and(&["expand-clauses"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn niche(&self, _: ProblemKind, _: DeviceKind) -> Option<Niche> {
        Some(Niche::Larger)
    }

    fn rehearsal(&self, problem: &Problem) -> Option<Rehearsal> {
        Some(Rehearsal { steps: Some(problem.num_variables() as u64), ..Rehearsal::default() })
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let windows = windows(plan);
        Ok(plan.parts(windows.most() as u64, windows.width, 2 * plan.layers))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let plan = session.plan;
        check_size_of_energy(plan.problem)?;
        let state = tabu_stage(session, search_by_tabu)?;
        let any = AnyLandscape::of(plan.problem, Penalty::or_default(plan.settings.penalty));
        with_landscape!(&any, landscape => slide(session, &mut Flips::new(landscape, state)))
    }
}

fn windows(plan: &Plan) -> Windows {
    let (settings, size) = (plan.settings, plan.problem.num_variables());
    let width = settings.window.unwrap_or(WINDOW).min(plan.max_qubits).min(size);
    let backbone = settings.backbone.unwrap_or(size / VARIABLES_PER_BACKBONE).clamp(width, size);
    Windows { rule: settings.windows.unwrap_or(WINDOW_RULE), width, backbone }
}

/// Solves each window in turn, and adopts its best shot only if that is an improvement.
pub(super) fn slide(session: &mut Session, whole: &mut dyn Incumbent) -> Result<()> {
    let (plan, step) = (session.plan, Step::root().child(1));
    let shape = windows(plan);
    if plan.settings.window.is_some_and(|asked| asked > plan.max_qubits)
        && shape.width < plan.problem.num_variables()
    {
        session.warnings.push(format!("windows were narrowed to the {} qubits available", shape.width));
    }
    session.stage("windows");
    let windows = plan.runner.decide(&step, "windows", || -> Result<_> {
        Ok(shape.over(&whole.couplings()?, &whole.strengths(), &mut plan.seed(&step).rng()))
    })?;
    for (index, window) in windows.iter().enumerate() {
        let part = whole.restrict(window, clauses(plan.settings))?;
        let ansatz = layered(&part, std::iter::repeat_n(&part, plan.layers), Constraint::None)?;
        let mut experiment = Experiment::on_part(session, step.child(index as u64), ansatz);
        let outcome = experiment.train_and_measure(session, &ramp(&part, plan.layers));
        if experiment.best_shot().is_some_and(|shot| whole.adopt(window, shot)) {
            session.offer(whole.state());
            if plan.problem.is_feasible(whole.state()) {
                session.trace(plan.signed(plan.problem.value(whole.state())));
            }
        }
        outcome?;
        plan.runner.report("windows", index as u64 + 1, windows.len() as u64);
    }
    Ok(())
}
