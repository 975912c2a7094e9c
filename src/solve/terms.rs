//! The terms, the layout and perhaps the depth that `--terms fit` gives a run.
//!
//! Each proposal is compiled for the device and predicted at transferred angles, as is the circuit with all terms.
//! The choice never depends on `--angles`, so given angles go to the circuit that they were trained for.

use qrun_backends::{Runner, Step};
use qrun_problems::problem::Problem;
use serde::{Deserialize, Serialize};

use super::predict::DEEPEST;
use super::{Algorithm, DepthPoint, Fitted, KeptTerms, Settings, Terms, Training};
use crate::algorithm::whole_phase;
use crate::error::{Result, SolveError};
use crate::fit::{self, Placed, Proposal};
use crate::predict::{self, SCREENING_EFFORT};
use crate::session::{Plan, Session};

/// A way to propose terms is not tried any deeper once its lead over blind guessing is below this share of the best.
const STILL_IN_THE_RACE: f64 = 0.93;
/// Training changes a lead by less than this factor, so within it the best proposal and all terms are both trained.
const CLOSE: f64 = 1.25;
/// A deeper circuit must gain this share of the lead, since a real chip does worse than its model with depth.
const LEAST_GAIN: f64 = 2e-3;
/// Where all terms cannot be predicted, they are kept if a shot meets fewer faults than this for each qubit.
const FEW_FAULTS: f64 = 0.15;

/// What was chosen. Journals hold this, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub(super) struct ChosenTerms {
    fitted: Fitted,
    /// `None` if the depth is as the settings say, which with all terms may be `auto`.
    layers: Option<usize>,
    pub curve: Vec<DepthPoint>,
}

impl ChosenTerms {
    pub(super) fn applied_to(&self, settings: &Settings) -> Settings {
        let mut settings = Settings { fitted: Some(self.fitted.clone()), ..settings.clone() };
        settings.layers = self.layers.map(Into::into).or(settings.layers);
        settings
    }
}

/// The settings with the choice of `--terms fit` for the runner's device written out, as a result has them. They then
/// give [`ansatz`](super::ansatz) that circuit, and [`Settings::fitted`] has its layout.
pub fn fit(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Settings> {
    if !settings.chooses_terms() {
        return Ok(settings.clone());
    }
    let settings =
        Settings { algorithm: Some(settings.algorithm.unwrap_or(Algorithm::Qaoa)), ..settings.clone() };
    Ok(decide(&super::plan(problem, &settings, runner)?.0)?.applied_to(&settings))
}

/// The choice that the run began with, or else the one of the best prediction.
pub(super) fn decide(plan: &Plan) -> Result<ChosenTerms> {
    plan.runner.decide(&Step::root(), "terms", || choose(plan))
}

/// What a result says of its terms, if the settings speak of them.
pub(super) fn account(problem: &Problem, settings: &Settings) -> Result<Option<KeptTerms>> {
    let account = |_: Terms| {
        let phase = whole_phase(problem, settings)?;
        fit::account(problem, &phase, settings.fitted.as_ref().unwrap_or(&Fitted::everything(&phase)))
    };
    settings.terms.filter(|_| !settings.chooses_terms()).map(account).transpose()
}

/// A circuit with its predicted lead over blind guessing, in energy.
#[derive(Clone)]
struct Candidate {
    fitted: Fitted,
    layers: usize,
    lead: f64,
    point: DepthPoint,
}

fn choose(plan: &Plan) -> Result<ChosenTerms> {
    let phase = whole_phase(plan.problem, plan.settings)?;
    let everything = Fitted::everything(&phase);
    let all_terms = ChosenTerms { fitted: everything.clone(), layers: None, curve: Vec::new() };
    plan.runner.report("placing the terms", 0, 1);
    let Some(placed) = Placed::new(&phase, plan.runner)? else { return Ok(all_terms) };
    let depths = if plan.settings.chooses_depth() { 1..=DEEPEST } else { plan.layers..=plan.layers };
    let mut proposals = Proposal::ALL.to_vec();
    let mut best = None::<Candidate>;
    let mut best_whole = None::<Candidate>;
    let mut curve = Vec::new();
    for layers in depths.clone() {
        plan.runner.report(
            "choosing the terms",
            (layers - depths.start()) as u64,
            depths.clone().count() as u64,
        );
        let is_first = layers == *depths.start();
        let found = best_proposal(plan, &placed, &mut proposals, layers)?;
        let rival_lead = found.as_ref().map_or(0.0, |it| it.lead);
        let mut has_gained = false;
        if is_first
            || best_whole
                .as_ref()
                .is_some_and(|it| it.layers + 1 == layers && CLOSE * CLOSE * it.lead > rival_lead)
        {
            match assess(plan, &everything, layers, false)? {
                Assessed::Predicted(whole) => has_gained = keep_if_better(&mut best_whole, whole),
                Assessed::Unpredictable { faults_per_qubit } if is_first && faults_per_qubit < FEW_FAULTS => {
                    return Ok(all_terms);
                }
                Assessed::Unpredictable { .. } => {}
            }
        }
        if let Some(found) = found {
            curve.push(found.point);
            has_gained |= keep_if_better(&mut best, found);
        }
        if !has_gained {
            break;
        }
    }
    let best = match (best, best_whole) {
        (Some(best), Some(whole)) if !beats(plan, &best, &whole)? => return Ok(all_terms),
        (Some(best), _) => best,
        (None, Some(_)) => return Ok(all_terms),
        (None, None) => {
            return Err(SolveError::Unpredictable {
                qubits: plan.problem.num_variables(),
                layers: *depths.start(),
            });
        }
    };
    let is_auto = plan.settings.chooses_depth();
    Ok(ChosenTerms {
        fitted: best.fitted,
        layers: is_auto.then_some(best.layers),
        curve: if is_auto { curve } else { Vec::new() },
    })
}

fn keep_if_better(best: &mut Option<Candidate>, found: Candidate) -> bool {
    let is_better = best.as_ref().is_none_or(|best| found.lead > best.lead + LEAST_GAIN * best.lead.abs());
    if is_better {
        *best = Some(found);
    }
    is_better
}

/// The best of the proposals at one depth. Those that fall behind are taken off the list.
fn best_proposal(
    plan: &Plan,
    placed: &Placed,
    proposals: &mut Vec<Proposal>,
    layers: usize,
) -> Result<Option<Candidate>> {
    let mut found = Vec::<Candidate>::new();
    let mut leads = Vec::new();
    for &proposal in proposals.iter() {
        let fitted = placed.propose(proposal, layers);
        if !fitted.every_layer.is_empty()
            && found.iter().all(|known| known.fitted != fitted)
            && let Assessed::Predicted(candidate) = assess(plan, &fitted, layers, false)?
        {
            found.push(candidate);
        }
        let lead = found.iter().find(|known| known.fitted == fitted).map(|known| known.lead);
        tracing::info!(
            layers,
            ?proposal,
            terms = fitted.every_layer.len(),
            more = fitted.last_layer.len(),
            lead,
            "proposed"
        );
        leads.push(lead);
    }
    let best = found.into_iter().max_by(|a, b| a.lead.total_cmp(&b.lead));
    let least = best.as_ref().map_or(0.0, |best| STILL_IN_THE_RACE * best.lead);
    let mut is_in_race = leads.into_iter().map(|lead| lead.is_some_and(|lead| lead >= least));
    // Fewer gates gain with depth, so the proposal of the fewest stays in any case.
    proposals.retain(|&proposal| is_in_race.next() == Some(true) || proposal == Proposal::Neighbours);
    Ok(best)
}

/// Whether a proposal is surely better than all terms.
fn beats(plan: &Plan, proposal: &Candidate, whole: &Candidate) -> Result<bool> {
    if proposal.lead > CLOSE * whole.lead.max(0.0) || whole.lead > CLOSE * proposal.lead.max(0.0) {
        return Ok(proposal.lead > whole.lead);
    }
    let trained = |candidate: &Candidate| match assess(plan, &candidate.fitted, candidate.layers, true)? {
        Assessed::Predicted(trained) => Ok::<_, SolveError>(trained),
        Assessed::Unpredictable { .. } => Ok(candidate.clone()),
    };
    let [proposal, whole] = [trained(proposal)?, trained(whole)?];
    Ok(proposal.lead > whole.lead + proposal.point.uncertainty.hypot(whole.point.uncertainty) / 2.0)
}

enum Assessed {
    Predicted(Candidate),
    Unpredictable { faults_per_qubit: f64 },
}

/// Compiles QAOA with these terms, and predicts the whole objective at transferred angles or after training.
fn assess(plan: &Plan, fitted: &Fitted, layers: usize, trains: bool) -> Result<Assessed> {
    let settings = Settings {
        algorithm: Some(Algorithm::Qaoa),
        layers: Some(layers.into()),
        train: Some(Training::Model),
        max_evals: (!trains).then_some(0),
        penalty: plan.settings.penalty,
        expand_clauses: plan.settings.expand_clauses,
        phase_separator: plan.settings.phase_separator,
        terms: Some(Terms::Fit),
        fitted: Some(fitted.clone()),
        ..Settings::default()
    };
    // The circuits that lose must not count among the run's, nor have places in its journal.
    let runner = plan.runner.simulated()?;
    let (plan, _) = super::plan(plan.problem, &settings, &runner)?;
    let mut session = Session::new(&plan);
    let trained = Algorithm::Qaoa.solver().trained(&mut session)?;
    let (mut experiment, angles) = trained.ok_or(SolveError::NoAnsatz { algorithm: Algorithm::Qaoa })?;
    let (ansatz, program) = experiment.compiled(&mut session)?;
    let Some(found) = predict::mean_energy(&plan, &ansatz, &program, &angles, SCREENING_EFFORT)? else {
        let faults_per_qubit =
            predict::faults_per_qubit(program.success_probability(), program.metrics().qubits);
        return Ok(Assessed::Unpredictable { faults_per_qubit });
    };
    let expectation = plan.signed(found.value);
    let point = DepthPoint { layers, expectation, uncertainty: found.uncertainty, ideal_expectation: None };
    Ok(Assessed::Predicted(Candidate {
        fitted: fitted.clone(),
        layers,
        lead: ansatz.penalized_model()?.constant - found.value,
        point,
    }))
}
