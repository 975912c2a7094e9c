//! The ansatz on an integer program: its options, and its training on good feasible shots.

use qrun_backends::Step;
use qrun_problems::problem::Problem;
use qrun_support::text::counted;

use super::design::without_search;
use super::tuning::{MOST_STATES, Tuning};
use crate::algorithm::options::refuse_if;
use crate::ansatz::Ansatz;
use crate::ansatz::xy::XyModel;
use crate::choices::{Control, MixerAngles, Phases, Start};
use crate::error::Result;
use crate::session::{Plan, Session};
use crate::settings::Settings;
use crate::train::Experiment;

/// Training on shots starts from tuned angles, so whatever the depth it gets the evaluations of this many.
const REFINED_ANGLES: usize = 3;

pub(super) fn check(settings: &Settings) -> Result<()> {
    let for_sets = "it is for mis and mwis problems";
    refuse_if(settings.initial_set.is_some(), "--initial-set", for_sets)?;
    refuse_if(settings.mixer_order.is_some(), "--mixer-order", for_sets)?;
    let reason = "the mixers of an lp problem share their angles";
    refuse_if(settings.mixer_angles.is_some_and(|it| it != MixerAngles::Shared), "--mixer-angles", reason)?;
    let reason = "an lp problem starts from dicke or w";
    refuse_if(!matches!(settings.start, None | Some(Start::Dicke | Start::W)), "--start", reason)?;
    let reason = "no product state keeps a constraint; compare with `--phases mean-field`, or with `--control uniform`";
    refuse_if(settings.control == Some(Control::Product), "--control", reason)
}

pub(super) fn ansatz(problem: &Problem, settings: &Settings) -> Result<Ansatz> {
    let model = XyModel::of(problem)?;
    model.ansatz(without_search(&model, settings))
}

/// How many trainings there are, and the evaluations of each, unless the angles are only tuned.
pub(super) fn effort(plan: &Plan) -> (usize, usize) {
    let starts = plan.settings.starts.unwrap_or(1);
    (starts, plan.settings.max_evals.map_or(plan.default_evals(REFINED_ANGLES), |all| all / starts))
}

pub(super) fn likely_angles(plan: &Plan) -> Result<Option<Vec<f64>>> {
    let model = XyModel::of(plan.problem)?;
    let tuning = Tuning::new(&model, without_search(&model, plan.settings), plan.runner);
    tuning.is_quick().then(|| Ok(tuning.run(&Settings::default())?.angles)).transpose()
}

pub(super) fn train(session: &mut Session) -> Result<(Experiment, Vec<f64>)> {
    let plan = session.plan;
    let settings = plan.settings;
    let model = XyModel::of(plan.problem)?;
    let design = without_search(&model, settings);
    session.warnings.extend(caveat(&model, design.phases));
    let ansatz = model.ansatz(design)?;
    let is_steered = ansatz.given_angles(settings)?.is_some() || settings.init.is_some();
    let mut experiment = Experiment::on_whole(session, Step::root().child(0), ansatz);
    experiment.check_fit(session)?;

    let tuning = Tuning::new(&model, design, plan.runner);
    let mut starts = tuning.starts(settings);
    let can_tune = model.kept.num_states() <= MOST_STATES && !plan.is_blind();
    let is_only_tuned = can_tune && plan.exact && settings.cvar.is_none();
    let mut first = starts.next().unwrap_or_default();
    if (is_only_tuned || can_tune && !is_steered) && !(is_steered && settings.max_evals == Some(0)) {
        // The options on training are then about what follows.
        let options = if is_only_tuned { settings } else { &Settings::default() };
        first = experiment.decide(session, "tuned angles", |_, session| {
            let tuned = tuning.run(options)?;
            session.tally.evaluations += tuned.evaluations as u64;
            session.trained_on = Some("tuned without noise for good feasible shots".to_owned());
            Ok(tuned.angles)
        })?;
    }
    if is_only_tuned {
        return Ok((experiment, first));
    }
    let (count, evals) = effort(plan);
    let angles =
        experiment.train_best_of(session, std::iter::once(first).chain(starts).take(count), evals)?;
    Ok((experiment, angles))
}

fn caveat(model: &XyModel, phases: Phases) -> Option<String> {
    if model.kept.rows.is_empty() {
        return Some(
            "the model has no one-hot or cardinality equation, so every constraint stays a penalty"
                .to_owned(),
        );
    }
    (phases == Phases::MeanField && model.num_couplings() > 0).then(|| {
        format!(
            "the circuit holds only the mean field of {} between qubits, so a classical computer could sample it too; \
             `--phases full` keeps them, at the price of more gates",
            counted(model.num_couplings(), "coupling")
        )
    })
}
