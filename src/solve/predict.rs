//! What a run would measure, and the depth at which that is best.

use std::fmt::Write;

use qrun_backends::sim::estimate::Effort;
use qrun_backends::{Program, Runner};
use qrun_problems::energy::ising::Ising;
use qrun_problems::problem::Problem;
use ring::digest::{Context, SHA256};

use super::{
    Algorithm, Control, DepthPoint, Layers, Predicted, Prediction, Recipe, Settings, SolveError, Training,
    plan, terms,
};
use crate::error::Result;
use crate::predict::{self, CHEAP_EFFORT, FAIR_EFFORT, FULL_EFFORT};
use crate::session::{Plan, Session};

/// `--layers auto` looks no deeper than this.
pub(super) const DEEPEST: usize = 12;
/// It ends after this many depths in a row that are no gain, where a gain is this share of the lead over blind
/// guessing.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 1e-3;
/// The most products of long clauses that go into a digest. A clause of forty literals has too many to list.
const DIGESTED_PRODUCTS: usize = 1 << 22;
/// A dry run predicts no circuit with more entangling gates than this.
const MOST_CHEAP_GATES: usize = 30_000;

/// What [`solve`](super::solve) would measure with `qaoa`, the default here, or with `qao-ansatz`. It is worked out
/// on this machine, and submits nothing.
///
/// The settings' `angles` are evaluated as they are. Without them the circuit is trained first: under the
/// device's noise, unless the settings ask for [`Training::Ideal`].
///
/// ```
/// use qrun::problem::{Graph, Problem};
/// use qrun::solve::{Settings, predict};
/// use qrun_backends::{Runner, RunnerOptions};
///
/// let ring = Problem::max_cut(Graph::unweighted(200, (0..200).map(|v| (v, (v + 1) % 200)))?);
/// let mut settings = Settings::default();
/// settings.layers = Some(2.into());
/// let prediction = predict(&ring, &settings, &Runner::open("sim", RunnerOptions::default())?)?;
/// assert!((prediction.predicted.expectation / 200.0 - 5.0 / 6.0).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn predict(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Prediction> {
    let named = Settings { algorithm: Some(algorithm_to_predict(settings)?), ..settings.clone() };
    let mut given = super::decided(problem, &named, runner)?;
    let mut curve_of_terms = Vec::new();
    if given.chooses_terms() {
        let chosen = terms::decide(&plan(problem, &given, runner)?.0)?;
        given = chosen.applied_to(&given);
        curve_of_terms = chosen.curve;
    }
    let mut settings = at_home(&given);
    if settings.angles.is_some() {
        (settings.max_evals, settings.starts) = (Some(0), None);
    }
    let (plan, _) = plan(problem, &settings, runner)?;
    let mut prediction = if settings.chooses_depth() {
        let chosen = best_depth(&plan)?;
        let settings = settings_at(&plan, chosen.layers, &chosen.angles);
        let (again, _) = super::plan(problem, &settings, runner)?;
        let surer = at_depth(&again, FULL_EFFORT)?.unwrap_or_else(|| chosen.clone());
        Prediction { predicted: surer.predicted, ..chosen }
    } else {
        at_depth(&plan, FULL_EFFORT)?.ok_or_else(|| unpredictable(&plan))?
    };
    prediction.depth_curve.extend(curve_of_terms);
    prediction.terms = terms::account(problem, &given)?;
    let layers = given.layers.map(|_| Layers::Fixed(prediction.layers));
    if given.control == Some(Control::Uniform) {
        let blind = prediction.predicted.blind_expectation;
        let predicted = &mut prediction.predicted;
        predicted.expectation = blind;
        predicted.uncertainty = 0.0;
        predicted.extrapolated = false;
        predicted.method = "uniform bits".into();
    } else {
        prediction.warnings.extend(prediction.predicted.noise_warning());
    }
    prediction.warnings.extend(caveats(&prediction.predicted, &given));
    Ok(Prediction { settings: Settings { layers, ..given }, problem_digest: digest(problem)?, ..prediction })
}

/// The algorithm named, or else `qaoa` unless only `qao-ansatz` takes the options.
fn algorithm_to_predict(settings: &Settings) -> Result<Algorithm> {
    let takes_all = |algorithm: &Algorithm| settings.given().iter().all(|key| algorithm.takes(key));
    let fitting = [Algorithm::Qaoa, Algorithm::QaoAnsatz].into_iter().find(takes_all);
    match super::select::named(settings)?.or(fitting).unwrap_or(Algorithm::Qaoa) {
        algorithm if algorithm.profile().has_fixed_ansatz => Ok(algorithm),
        algorithm => Err(SolveError::bad_option(
            "--algorithm",
            format!(
                "`{algorithm}` has no one circuit to predict; choose qaoa, or qao-ansatz for an independent set or an lp model"
            ),
        )),
    }
}

/// The settings, with training on this machine and no stand-in for the device.
fn at_home(settings: &Settings) -> Settings {
    let is_ideal = settings.train == Some(Training::Ideal) || settings.cvar.is_some();
    let train = Some(if is_ideal { Training::Ideal } else { Training::Model });
    Settings { train, control: settings.control.filter(|&it| it != Control::Uniform), ..settings.clone() }
}

fn caveats(predicted: &Predicted, settings: &Settings) -> impl Iterator<Item = String> {
    let caveats = [
        (
            predicted.penalized,
            "a run counts a shot with an edge inside the set as 0, which takes shots to predict, and this circuit is \
             too large for those; these figures are for the set's size less the penalty",
        ),
        (
            predicted.ideal_expectation.is_none(),
            "without noise to help them, no engine converges on this circuit",
        ),
        (
            settings.mitigate_readout == Some(true),
            "the prediction is of raw shots, before --mitigate-readout",
        ),
    ];
    caveats.into_iter().filter(|caveat| caveat.0).map(|caveat| caveat.1.to_owned())
}

fn unpredictable(plan: &Plan) -> SolveError {
    let layers = if plan.settings.chooses_depth() { 1 } else { plan.layers };
    SolveError::Unpredictable { qubits: plan.problem.num_variables(), layers }
}

/// Trains as the plan says, and predicts. `None` if the circuit is beyond every engine.
fn at_depth(plan: &Plan, effort: Effort) -> Result<Option<Prediction>> {
    let (mut session, algorithm) = (Session::new(plan), plan.algorithm);
    let (mut experiment, angles) =
        algorithm.solver().trained(&mut session)?.ok_or(SolveError::NoAnsatz { algorithm })?;
    plan.runner.report("predicting", 0, 1);
    Ok(experiment.predict(&mut session, &angles, effort)?.map(|predicted| Prediction {
        problem: plan.problem.kind(),
        sense: plan.problem.sense(),
        algorithm,
        seed: plan.runner.seed().value(),
        predicted,
        layers: plan.layers,
        parameters: experiment.parameters().to_vec(),
        angles,
        training: session.training(),
        depth_curve: Vec::new(),
        terms: None,
        circuit: session.largest_circuit().cloned(),
        settings: plan.settings.clone(),
        recipe: Recipe::of(plan.problem, plan.runner),
        problem_digest: String::new(),
        warnings: session.warnings,
    }))
}

/// Trains and predicts one depth after another, until they stop gaining, and returns the best with the curve.
pub(super) fn best_depth(plan: &Plan) -> Result<Prediction> {
    let mut curve = Vec::new();
    let mut best = None::<Prediction>;
    for layers in 1..=DEEPEST {
        if best.as_ref().is_some_and(|best| layers > best.layers + PATIENCE) {
            break;
        }
        // The depths that lose must not count among the run's circuits, nor share their places in the journal.
        let runner = plan.runner.fork(&format!("depth {layers}"), plan.runner.seed());
        let settings = Settings {
            algorithm: Some(plan.algorithm),
            layers: Some(layers.into()),
            ..at_home(plan.settings)
        };
        let found = match at_depth(&super::plan(plan.problem, &settings, &runner)?.0, FAIR_EFFORT) {
            // A service limits a circuit's depth, and that ends the curve.
            Err(error) if best.is_some() && error.stop().is_none() && error.is_bad_input() => None,
            found => found?,
        };
        let is_alike = |found: &Prediction| {
            best.as_ref().is_none_or(|it| it.predicted.penalized == found.predicted.penalized)
        };
        let Some(found) = found.filter(is_alike) else { break };
        let Predicted { expectation, uncertainty, ideal_expectation, blind_expectation, .. } =
            found.predicted;
        tracing::info!(layers, expectation, uncertainty, "predicted");
        curve.push(DepthPoint { layers, expectation, uncertainty, ideal_expectation });
        let least_gain = LEAST_GAIN * (expectation - blind_expectation).abs();
        if best.as_ref().is_none_or(|best| plan.signed(best.predicted.expectation - expectation) > least_gain)
        {
            best = Some(found);
        }
    }
    let mut best = best.ok_or_else(|| unpredictable(plan))?;
    if best.layers == curve.len() {
        let layers = best.layers;
        best.warnings.push(format!(
            "--layers auto ended at {layers} with the curve still rising; more layers may do better"
        ));
    }
    Ok(Prediction { depth_curve: curve, ..best })
}

/// The plan's settings at this depth and these angles, which are trained further only on the device's shots.
pub(super) fn settings_at(plan: &Plan, layers: usize, angles: &[f64]) -> Settings {
    let settings = Settings {
        algorithm: Some(plan.algorithm),
        layers: Some(layers.into()),
        angles: Some(angles.to_vec()),
        init: None,
        starts: None,
        ..plan.settings.clone()
    };
    if plan.exact {
        Settings { max_evals: Some(0), train: at_home(&settings).train, ..settings }
    } else {
        settings
    }
}

/// The prediction for a dry run, at about the angles that training would find, where that takes a second or two.
pub(crate) fn cheap_prediction(
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
    program: &Program,
) -> Option<Predicted> {
    let (plan, _) = plan(problem, settings, runner).ok()?;
    if settings.control.is_some() || program.metrics().two_qubit_gates > MOST_CHEAP_GATES {
        return None;
    }
    let solver = plan.algorithm.solver();
    let ansatz = solver.ansatz(problem, settings, runner.seed()).ok()??;
    let angles = match &settings.angles {
        Some(angles) => angles.clone(),
        None => solver.likely_angles(&plan).ok()??,
    };
    predict::predict(&plan, &ansatz, program, &angles, CHEAP_EFFORT).ok()?
}

/// A digest of a problem's kind, size and terms, which together decide its circuit.
pub(crate) fn digest(problem: &Problem) -> Result<String> {
    let (model, mut context) = (Ising::of(problem)?, Context::new(&SHA256));
    context.update(format!("{} {}", problem.kind(), model.len()).as_bytes());
    model
        .terms()
        .take(model.short_terms().count() + DIGESTED_PRODUCTS)
        .for_each(|(variables, weight)| context.update(format!(" {variables:?} {weight:e}").as_bytes()));
    Ok(context.finish().as_ref()[..8].iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    }))
}
