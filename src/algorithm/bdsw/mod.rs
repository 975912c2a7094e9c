//! Backbone-driven sliding-window QAOA (Gou et al., 2025): tabu search finds a good state, and QAOA then
//! re-solves small windows of it while all other variables stay fixed.

mod windows;

use qrun_backends::Step;

use super::classical::{search_by_tabu, tabu_options};
use super::options::Options;
use super::{Niche, Rehearsal, Solver};
use crate::execution::{DeviceKind, Experiment, Plan, Profile, Session, Width, Workload};
use crate::model::ansatz::Constraint;
use crate::model::ising::Ising;
use crate::model::layers::{layered, ramp};
use crate::problem::{Problem, ProblemKind};
use crate::spec::{Result, WindowRule};
use windows::Windows;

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
        let (model, windows) = (Ising::of(plan.problem)?, windows(plan));
        if plan.settings.window.is_some_and(|asked| asked > plan.max_qubits) && windows.width < model.len() {
            session.warnings.push(format!("windows were narrowed to the {} qubits available", windows.width));
        }
        let mut state = search_by_tabu(session, &model)?;
        session.stage("windows");
        let windows = windows.over(&model, &state, &mut plan.seed(&Step::root().child(1)).rng());
        let outcome = slide(session, &model, &windows, &mut state);
        session.offer(&state);
        outcome
    }
}

fn windows(plan: &Plan) -> Windows {
    let (settings, size) = (plan.settings, plan.problem.num_variables());
    let width = settings.window.unwrap_or(WINDOW).min(plan.max_qubits).min(size);
    let backbone = settings.backbone.unwrap_or(size / VARIABLES_PER_BACKBONE).clamp(width, size);
    Windows { rule: settings.windows.unwrap_or(WINDOW_RULE), width, backbone }
}

/// Solves each window in turn, and adopts its best shot only if that is an improvement.
fn slide(session: &mut Session, model: &Ising, windows: &[Vec<usize>], state: &mut [bool]) -> Result<()> {
    let plan = session.plan;
    let (mut energy, negligible) = (model.energy(state), model.negligible());
    for (index, window) in windows.iter().enumerate() {
        let part = model.restrict(window, state)?;
        let ansatz = layered(&part, std::iter::repeat_n(&part, plan.layers), Constraint::None)?;
        let mut experiment = Experiment::on_part(session, Step::root().child(1).child(index as u64), ansatz);
        let outcome = experiment.train_and_measure(session, &ramp(&part, plan.layers));
        if let Some((change, bits)) = experiment.best_shot().filter(|(change, _)| *change < -negligible) {
            window.iter().zip(bits.iter()).for_each(|(&v, bit)| state[v] = bit);
            energy += change;
            session.trace(energy);
        }
        outcome?;
        plan.runner.report("windows", index as u64 + 1, windows.len() as u64);
    }
    Ok(())
}
