//! Backbone-driven sliding-window QAOA (Gou et al., 2025): tabu search finds a good state, and QAOA then
//! re-solves small windows of it while all other variables stay fixed.

mod incumbent;
mod windows;

pub(super) use incumbent::Incumbent;
use qrun_backends::{Bits, Step};
use qrun_problems::classical::tabu;
use qrun_problems::energy::flips::Flips;
use qrun_problems::energy::ising::{Ising, check_size_of_energy};
use qrun_problems::energy::landscape::{AnyLandscape, with_landscape};
use qrun_problems::energy::terms::Penalty;
use qrun_problems::problem::{Problem, ProblemKind};
use windows::Windows;

use super::classical::{tabu_options, tabu_stage};
use super::options::{Options, check_penalty, clauses, penalty_default};
use super::{Niche, Rehearsal, Solver};
use crate::ansatz::Constraint;
use crate::ansatz::layers::{layered, ramp};
use crate::choices::WindowRule;
use crate::error::Result;
use crate::session::{DeviceKind, Plan, Profile, Session, Width, Workload, gravest};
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

    fn width(&self, plan: &Plan) -> usize {
        windows(plan).width
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let windows = windows(plan);
        Ok(plan.parts(windows.most() as u64, windows.width, 2 * plan.layers))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let plan = session.plan;
        check_size_of_energy(plan.problem)?;
        let state = tabu_stage(session, tabu)?;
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

/// Solves the windows, each in turn or all together, and adopts each best shot only if that is an improvement.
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
    if plan.packs {
        return solve_together(session, whole, &windows, &step);
    }
    for (index, window) in windows.iter().enumerate() {
        let (best, outcome) =
            solve(session, &whole.restrict(window, clauses(plan.settings))?, step.child(index as u64));
        if let Some((energy, bits)) = best {
            adopt(session, whole, window, (energy, &bits));
        }
        outcome?;
        plan.runner.report("windows", index as u64 + 1, windows.len() as u64);
    }
    Ok(())
}

/// Every window is cut from the same state. Its flips are then tried on the state that the earlier ones have left.
fn solve_together(
    session: &mut Session,
    whole: &mut dyn Incumbent,
    windows: &[Vec<usize>],
    step: &Step,
) -> Result<()> {
    let before = whole.state().to_vec();
    let parts = windows
        .iter()
        .map(|window| whole.restrict(window, clauses(session.plan.settings)))
        .collect::<Result<Vec<_>>>()?;
    let ended = session
        .in_step(parts.len(), |index, session| solve(session, &parts[index], step.child(index as u64)))?;
    let mut outcomes = Vec::new();
    for (window, (best, outcome)) in windows.iter().zip(ended) {
        if let Some((energy, shot)) = best {
            let now = |(&v, bit): (&usize, bool)| if bit == before[v] { whole.state()[v] } else { bit };
            let bits: Bits = window.iter().zip(shot.iter()).map(now).collect();
            adopt(session, whole, window, (energy, &bits));
        }
        outcomes.push(outcome);
    }
    gravest(outcomes)
}

/// A window's best shot with its energy, beside any error that cut the search short.
fn solve(session: &mut Session, part: &Ising, step: Step) -> (Option<(f64, Bits)>, Result<()>) {
    let plan = session.plan;
    if plan.packs && part.couplings.num_edges() == 0 && part.higher.is_empty() {
        session.tally.known_parts += 1;
        let bits: Vec<_> = part.fields.iter().map(|&field| field > 0.0).collect();
        return (Some((part.energy(&bits), bits.into_iter().collect())), Ok(()));
    }
    let mut experiment = match layered(part, std::iter::repeat_n(part, plan.layers), Constraint::None) {
        Ok(ansatz) => Experiment::on_part(session, step, ansatz),
        Err(error) => return (None, Err(error)),
    };
    if plan.is_rehearsal {
        experiment.foresee(session, true, 1);
        return (None, Ok(()));
    }
    let outcome = experiment.train_and_measure(session, &ramp(part, plan.layers));
    (experiment.best_shot().map(|(energy, bits)| (energy, bits.clone())), outcome)
}

fn adopt(session: &mut Session, whole: &mut dyn Incumbent, window: &[usize], shot: (f64, &Bits)) {
    let plan = session.plan;
    if whole.adopt(window, shot) {
        session.offer(whole.state());
        if plan.problem.is_feasible(whole.state()) {
            session.trace(plan.signed(plan.problem.value(whole.state())));
        }
    }
}
