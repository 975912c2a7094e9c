//! Recursive QAOA (Bravyi, Kliesch, Koenig and Tang, Phys. Rev. Lett. 125, 260505, 2020): the two variables that
//! QAOA correlates most strongly are tied together, and the smaller problem is treated alike.
//!
//! Where there are fields, a strong ⟨Z⟩ fixes a variable instead. Tied variables inherit each other's couplings, so
//! later rounds need swaps even where the first fits the chip. The stage `shots` is the best shot of any round,
//! `recursion` the answer that the ties give, and `repair` a descent from it by single flips if it breaks a
//! constraint.

mod reduction;

use qrun_backends::{Counts, Step};
use qrun_problems::energy::descent::Descent;
use qrun_problems::energy::ising::{Ising, spin};
use qrun_problems::problem::ProblemKind;

use self::reduction::Reduction;
use super::Solver;
use super::options::{Options, check_penalty, penalty_default};
use super::round::train_round;
use crate::ansatz::Constraint;
use crate::ansatz::layers::layered;
use crate::ansatz::one_layer::{Correlations, OneLayer};
use crate::error::Result;
use crate::session::{Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::Experiment;

/// Small, so that the answer is the correlations' work and not that of the exact search.
const CUTOFF: usize = 4;
/// A job for each variable would be a day's queue on a whole chip.
const HARDWARE_ROUNDS: usize = 16;

pub(super) struct Rqaoa;

impl Solver for Rqaoa {
    fn solves(&self, kind: ProblemKind) -> bool {
        // Only pairs are tied, which leaves a higher term no correlation to speak for it.
        !matches!(kind, ProblemKind::Hubo | ProblemKind::MaxSat)
    }

    fn profile(&self) -> Profile {
        Profile {
            trains_ideally: true,
            trains_precisely: false,
            varies_in_width: true,
            ..Profile::of(Width::Whole)
        }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("rounds", format!("one for each variable, or {HARDWARE_ROUNDS} on hardware"))
            .with("cutoff", CUTOFF)
            .with("penalty", penalty_default())
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let size = plan.problem.num_variables();
        let circuits = if is_in_closed_form(plan) { 0 } else { rounds(plan, size) };
        Ok(plan.parts(circuits as u64, size, 2 * plan.layers))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let plan = session.plan;
        let mut reduction = Reduction::new(Ising::with_penalty(plan.problem, plan.settings.penalty)?)?;
        let (total, all_rounds) = (excess(plan, reduction.model.len()), rounds(plan, reduction.model.len()));
        session.stage("shots");
        for round in 0..all_rounds {
            let excess = excess(plan, reduction.model.len());
            if excess == 0 {
                break;
            }
            plan.runner.report("variables eliminated", (total - excess) as u64, total as u64);
            let correlations = correlations(session, &reduction, Step::root().child(round as u64))?;
            reduction.eliminate(&correlations, excess.div_ceil(all_rounds - round))?;
        }
        session.stage("recursion");
        let rest = ground_state(&reduction.model);
        let mut answer: Vec<_> = reduction.expand(|v| rest[v]).collect();
        session.offer(&answer);
        if !plan.problem.is_feasible(&answer) {
            session.stage("repair");
            Descent::new(plan.problem)?.descend(&mut answer);
            session.offer(&answer);
        }
        Ok(())
    }
}

/// How many of this many variables must still go.
fn excess(plan: &Plan, size: usize) -> usize {
    size.saturating_sub(plan.settings.cutoff.unwrap_or(CUTOFF))
}

fn rounds(plan: &Plan, size: usize) -> usize {
    let default = if plan.runner.is_hardware() { HARDWARE_ROUNDS } else { usize::MAX };
    plan.settings.rounds.unwrap_or(default).min(excess(plan, size))
}

/// Whether the correlations are computed rather than sampled, as expectations are on `sim` without `--shots`.
fn is_in_closed_form(plan: &Plan) -> bool {
    let Settings { shots, control, cvar, .. } = plan.settings;
    plan.runner.is_ideal()
        && plan.exact
        && plan.layers == 1
        && shots.is_none()
        && control.is_none()
        && cvar.is_none()
}

fn correlations(session: &mut Session, reduction: &Reduction, step: Step) -> Result<Correlations> {
    let (plan, model) = (session.plan, &reduction.model);
    let ansatz = layered(model, std::iter::repeat_n(model, plan.layers), Constraint::None)?;
    let mut experiment = Experiment::on_part(session, step, ansatz);
    let chances = vec![0.5; model.len()];
    let trained = train_round(session, &mut experiment, model, &chances);
    // Training on the device is cut short by a budget like anything else, and its shots are answers too.
    experiment
        .best_shot()
        .inspect(|(_, bits)| session.offer(&Vec::from_iter(reduction.expand(|v| bits.get(v)))));
    let angles = trained?;
    if is_in_closed_form(plan) {
        let layer = OneLayer::new(model, &chances);
        let correlations = layer.correlations([angles[0], angles[1]]);
        experiment.list_round(session, 1, model.constant + layer.energy(&correlations), None);
        return Ok(correlations);
    }
    let counts = experiment.sample_round(session, &angles, plan.layers)?;
    let expanded = counts.iter().map(|(bits, count)| (reduction.expand(|v| bits.get(v)).collect(), count));
    session.offer_shots(&expanded.collect())?;
    Ok(measured(model, &counts))
}

fn measured(model: &Ising, counts: &Counts) -> Correlations {
    let (mut singles, mut pairs) = (vec![0.0; model.len()], vec![0.0; model.couplings.num_edges()]);
    let shots = counts.shots() as f64;
    for (bits, count) in counts.iter() {
        let share = count as f64 / shots;
        singles.iter_mut().zip(bits.iter()).for_each(|(mean, bit)| *mean += share * spin(bit));
        for (mean, edge) in pairs.iter_mut().zip(model.couplings.edges()) {
            *mean += share * spin(bits.get(edge.u) != bits.get(edge.v));
        }
    }
    Correlations { singles, pairs }
}

/// Tries every state, in the order of a Gray code, so that each step is one flip.
fn ground_state(model: &Ising) -> Vec<bool> {
    let (mut state, mut energy) = (vec![false; model.len()], 0.0);
    let mut best = (energy, state.clone());
    for v in (1..1u32 << model.len()).map(|step| step.trailing_zeros() as usize) {
        energy += model.flip_cost(v, &state);
        state[v] = !state[v];
        if energy < best.0 {
            best = (energy, state.clone());
        }
    }
    best.1
}
