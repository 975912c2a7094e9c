//! What a run has found so far, kept so that it can stop at any moment with an honest result.

use std::sync::Arc;

use qrun_backends::{Bits, Counts, Program, Stop};
use qrun_problems::energy::embed;
use qrun_support::text::counted;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::metrics::Metrics;

use super::Plan;
use super::branches::Wave;
use super::polish::Polisher;
use super::statistics::Evidence;
use crate::ansatz::Ansatz;
use crate::error::Result;
use crate::settings::Settings;
use crate::solution::{
    CircuitReport, CostModel, FinalShots, Polish, Predicted, Recipe, Round, Sample, Solution, Stage,
    TracePoint,
};

const HISTOGRAM_BARS: usize = 16;
/// The timing constants of appendix B of the PQA paper.
pub(crate) const MODEL_SHOT_MS: f64 = 1.0;
pub(crate) const MODEL_GATE_NS: f64 = 10.0;
pub(crate) const MODEL_EDGE_MS: f64 = 0.31226;

/// The state of a circuit whose shots are answers to the whole problem.
#[derive(Debug)]
pub(crate) struct FinalState {
    /// The variable that each qubit holds. All others are `false`.
    pub variables: Vec<usize>,
    pub angles: Vec<f64>,
    pub counts: Counts,
    pub energy: Option<f64>,
    pub prediction: Option<Predicted>,
    /// Whether that mean energy is exact, rather than the shots'.
    pub is_exact: bool,
    /// What scores its shots.
    pub ansatz: Arc<Ansatz>,
}

/// Sums over a run, which concurrent branches keep apart and add up afterwards.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub evaluations: u64,
    /// The depth of the circuit at each evaluation, summed.
    pub evaluated_depth: u64,
    pub edge_queries: u64,
    pub blind_shots: u64,
    /// Parts whose answer was known without a circuit.
    pub known_parts: u64,
    /// Shots taken with trained angles, and those of them that were feasible.
    pub measured_shots: u64,
    pub feasible_shots: u64,
    /// Of any one circuit.
    pub most_qubits: usize,
    pub most_controlled_gates: usize,
}

pub(crate) struct Session<'a> {
    pub(crate) plan: &'a Plan<'a>,
    pub(crate) tally: Tally,
    pub(crate) rounds: Vec<Round>,
    pub(crate) state: Option<FinalState>,
    pub(crate) warnings: Vec<String>,
    pub(crate) optimal: bool,
    /// What a rehearsal would have sent, turn by turn.
    pub(crate) waves: Vec<Wave>,
    /// The final state's mean energy with readout errors undone, and its standard error.
    pub(crate) mitigated_energy: Option<(f64, Option<f64>)>,
    polisher: Option<Polisher<'a>>,
    polish: Option<Polish>,
    /// Where the first angles came from, if not from the settings or a fixed schedule.
    pub(crate) source: Option<String>,
    /// What the latest training ran on, if that was neither shots nor a state vector.
    pub(crate) trained_on: Option<String>,
    /// The best feasible assignment, with its energy.
    best: Option<(f64, Vec<bool>)>,
    /// Until there is one, the assignment that violates the fewest constraints, after their number and its energy.
    nearest: Option<((usize, f64), Vec<bool>)>,
    stages: Vec<Stage>,
    current_stage: Option<&'static str>,
    trace: Vec<TracePoint>,
    largest: Option<CircuitReport>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(plan: &'a Plan<'a>) -> Self {
        Self {
            plan,
            tally: Tally::default(),
            rounds: Vec::new(),
            state: None,
            warnings: Vec::new(),
            optimal: false,
            waves: Vec::new(),
            mitigated_energy: None,
            source: None,
            trained_on: None,
            polisher: None,
            polish: None,
            best: None,
            nearest: None,
            stages: Vec::new(),
            current_stage: None,
            trace: Vec::new(),
            largest: None,
        }
    }

    /// Ends the current stage, unless it has this name, and credits later gains to `name`.
    pub(crate) fn stage(&mut self, name: &'static str) {
        if self.current_stage != Some(name) {
            self.end_stage();
            self.current_stage = Some(name);
        }
    }

    fn end_stage(&mut self) {
        if let (Some(name), Some((energy, _))) = (self.current_stage, &self.best) {
            self.stages.push(Stage { name: name.to_owned(), value: self.plan.signed(*energy) });
        }
    }

    /// Makes `assignment` the answer if it is feasible and better. Every answer comes through here.
    pub(crate) fn offer(&mut self, assignment: &[bool]) {
        let problem = self.plan.problem;
        let energy = self.plan.signed(problem.value(assignment));
        if self.best.as_ref().is_some_and(|best| energy >= best.0) {
            return;
        }
        match problem.num_violations(assignment) {
            0 => self.best = Some((energy, assignment.to_vec())),
            // The empty set is always there to fall back on.
            _ if problem.kind().is_independent_set() => {}
            count if self.nearest.as_ref().is_none_or(|nearest| (count, energy) < nearest.0) => {
                self.nearest = Some(((count, energy), assignment.to_vec()));
            }
            _ => {}
        }
    }

    /// Offers the result of an exact search, which also replaces an answer whose value only rounds to the same.
    pub(crate) fn offer_optimum(&mut self, assignment: &[bool]) {
        let energy = self.plan.signed(self.plan.problem.value(assignment));
        self.best.take_if(|best| best.0 == energy);
        self.offer(assignment);
    }

    /// Whether a feasible answer is known.
    pub(crate) fn has_answer(&self) -> bool {
        self.best.is_some()
    }

    /// The answer of a run that has seen no feasible one, with its energy.
    fn fall_back(&mut self, is_unsampled: bool) -> (f64, Vec<bool>) {
        let problem = self.plan.problem;
        let nothing = vec![false; problem.num_variables()];
        let assignment = self.nearest.take().map_or(nothing, |nearest| nearest.1);
        let violations = problem.violations(&assignment);
        self.warnings.push(match &violations[..] {
            _ if is_unsampled => "nothing was sampled yet, so the answer is a placeholder".to_owned(),
            [] => "no feasible shot was seen, so the answer sets no variable".to_owned(),
            [only] => format!("no feasible answer was found: in the nearest, {only}"),
            [first, rest @ ..] => {
                format!("no feasible answer was found: in the nearest, {first}, and {} more", rest.len())
            }
        });
        self.best.insert((self.plan.signed(problem.value(&assignment)), assignment)).clone()
    }

    /// Takes shots that an algorithm has translated into assignments of the whole problem.
    pub(crate) fn offer_shots(&mut self, counts: &Counts) -> Result<()> {
        counts.iter().for_each(|(bits, _)| self.offer(&Vec::from_iter(bits.iter())));
        self.note_shots(counts, &Vec::from_iter(0..self.plan.problem.num_variables()))
    }

    /// Makes such shots the final state, scored by `ansatz`.
    pub(crate) fn conclude(&mut self, ansatz: &Arc<Ansatz>, angles: &[f64], counts: Counts) {
        let reading = ansatz.read(&counts, None);
        self.tally.measured_shots += counts.shots();
        self.tally.feasible_shots += reading.feasible_shots;
        self.state = Some(FinalState {
            variables: (0..ansatz.model.len()).collect(),
            angles: angles.to_vec(),
            counts,
            energy: Some(reading.feasible_mean),
            is_exact: false,
            prediction: None,
            ansatz: ansatz.clone(),
        });
    }

    /// Hands shots that are answers, with qubit `i` holding `variables[i]`, to `--polish`.
    pub(crate) fn note_shots(&mut self, counts: &Counts, variables: &[usize]) -> Result<()> {
        let plan = self.plan;
        self.polisher()?.map_or(Ok(()), |polisher| polisher.add(plan, counts, variables))
    }

    fn polisher(&mut self) -> Result<Option<&mut Polisher<'a>>> {
        if self.polisher.is_none() && self.plan.settings.polish == Some(true) {
            self.polisher = Some(Polisher::new(self.plan)?);
        }
        Ok(self.polisher.as_mut())
    }

    /// The stage of `--polish`, after the algorithm has ended or been stopped.
    pub(crate) fn finish_polishing(&mut self) -> Result<()> {
        let (plan, answer) = (self.plan, self.best.as_ref().map(|best| best.1.clone()));
        let Some(polisher) = self.polisher()? else { return Ok(()) };
        let ends = [polisher.best().map(<[bool]>::to_vec), answer.map(|answer| polisher.improve(answer))];
        let polish = polisher.compare(plan);
        self.stage("polish");
        ends.iter().flatten().for_each(|end| self.offer(end));
        self.polish = polish?;
        Ok(())
    }

    /// Extends the convergence curve if `energy` is the lowest yet.
    pub(crate) fn trace(&mut self, energy: f64) {
        if self.trace.last().is_none_or(|last| energy < self.plan.signed(last.value)) {
            self.trace
                .push(TracePoint { evaluations: self.tally.evaluations, value: self.plan.signed(energy) });
        }
    }

    /// The curve's points after so many evaluations, counted from there.
    pub(crate) fn gains_since(&self, evaluations: u64) -> Vec<TracePoint> {
        let later = &self.trace[self.trace.partition_point(|point| point.evaluations <= evaluations)..];
        later
            .iter()
            .map(|point| TracePoint { evaluations: point.evaluations - evaluations, ..*point })
            .collect()
    }

    /// Counts evaluations that were made elsewhere, with their gains, as if they had been made now.
    pub(crate) fn replay_evaluations(&mut self, evaluations: u64, gains: &[TracePoint]) {
        let before = self.tally.evaluations;
        for point in gains {
            self.tally.evaluations = before + point.evaluations;
            self.trace(self.plan.signed(point.value));
        }
        self.tally.evaluations = before + evaluations;
    }

    /// Keeps the size of a prepared circuit if it is the largest yet.
    pub(crate) fn note_program(&mut self, circuit: &Circuit, program: &Program) {
        if self.is_largest(program.metrics()) {
            self.largest = Some(CircuitReport {
                logical: Metrics::of(circuit),
                compiled: program.metrics().clone(),
                success_probability: program.success_probability(),
            });
        }
    }

    pub(crate) fn largest_circuit(&self) -> Option<&CircuitReport> {
        self.largest.as_ref()
    }

    /// Where the angles came from, in words.
    pub(crate) fn training(&self) -> Option<String> {
        match (&self.source, &self.trained_on) {
            (Some(source), Some(trained)) => Some(format!("{source}, then {trained}")),
            (source, trained) => source.clone().or_else(|| trained.clone()),
        }
    }

    fn is_largest(&self, compiled: &Metrics) -> bool {
        let size = |metrics: &Metrics| (metrics.two_qubit_gates, metrics.qubits, metrics.depth);
        self.largest.as_ref().is_none_or(|largest| size(compiled) > size(&largest.compiled))
    }

    /// What [`absorb`](Self::absorb) takes of a branch that had a plan of its own.
    pub(super) fn into_branch_of<'b>(self, plan: &'b Plan<'b>) -> Session<'b> {
        let Self { tally, trace, best, largest, waves, .. } = self;
        Session { tally, trace, best, largest, waves, ..Session::new(plan) }
    }

    /// Takes in what a concurrent branch found, as if it had run after everything so far.
    pub(crate) fn absorb(&mut self, branch: Session) {
        let theirs = branch.tally;
        self.replay_evaluations(theirs.evaluations, &branch.trace);
        let ours = &mut self.tally;
        ours.evaluated_depth += theirs.evaluated_depth;
        ours.edge_queries += theirs.edge_queries;
        ours.blind_shots += theirs.blind_shots;
        ours.known_parts += theirs.known_parts;
        ours.measured_shots += theirs.measured_shots;
        ours.feasible_shots += theirs.feasible_shots;
        ours.most_qubits = ours.most_qubits.max(theirs.most_qubits);
        ours.most_controlled_gates = ours.most_controlled_gates.max(theirs.most_controlled_gates);
        self.waves.extend(branch.waves);
        if let Some((_, assignment)) = branch.best {
            self.offer(&assignment);
        }
        if let Some(report) = branch.largest.filter(|report| self.is_largest(&report.compiled)) {
            self.largest = Some(report);
        }
    }

    pub(crate) fn into_solution(mut self, reason: Option<String>, stop: Option<Stop>) -> Solution {
        let Plan { problem, settings, runner, algorithm, profile, .. } = *self.plan;
        let found = self.best.is_some() || self.nearest.is_some();
        let is_unsampled = !found && stop.is_some() && self.tally.blind_shots + runner.resources().shots == 0;
        let (energy, assignment) = self.best.clone().unwrap_or_else(|| self.fall_back(is_unsampled));
        self.end_stage();
        let is_idle = self.tally.evaluations + self.tally.blind_shots + runner.resources().shots == 0;
        if profile.is_quantum() && is_idle && stop.is_none() {
            self.warnings
                .push("no circuit was run: the classical steps left it nothing to decide".to_owned());
        }
        if self.tally.known_parts > 0 {
            let parts = counted(self.tally.known_parts, "part");
            self.warnings
                .push(format!("no circuit was sent for {parts} without an edge, whose answer is known"));
        }
        self.warnings.extend(runner.resources().caveat());
        self.warnings.extend(runner.approximation().and_then(|approximation| approximation.warning()));
        if self.trace.is_empty() {
            self.trace(energy);
        }
        let Tally { measured_shots, feasible_shots, .. } = self.tally;
        let samples = self.histogram();
        let cost_model = profile.has_cost_model.then(|| self.cost_model());
        let expectation =
            self.state.as_ref().and_then(|state| state.energy).map(|mean| self.plan.signed(mean));
        let (training, prediction) =
            (self.training(), self.state.as_mut().and_then(|state| state.prediction.take()));
        let evidence = self.state.as_ref().map(|state| Evidence::of(self.plan, state)).unwrap_or_default();
        let shots =
            self.state.as_mut().map(|state| (std::mem::take(&mut state.counts), state.variables.clone()));
        let final_shots =
            shots.map(|(counts, variables)| FinalShots::new(counts, variables)).unwrap_or_default();
        let quality = final_shots.quality(problem, self.plan.signed(energy));
        let (parameters, angles) = self
            .state
            .map(|state| (state.ansatz.circuit.parameters().to_vec(), state.angles))
            .unwrap_or_default();
        Solution {
            problem: problem.kind(),
            sense: problem.sense(),
            algorithm,
            reason,
            seed: runner.seed().value(),
            value: self.plan.signed(energy),
            values: problem.decode(&assignment),
            feasible: problem.is_feasible(&assignment),
            violations: problem.violations(&assignment),
            encoding: problem.encoding(settings.penalty).map(|mut encoding| {
                if algorithm == crate::choices::Algorithm::QaoAnsatz {
                    encoding.kept_by_mixers = qrun_problems::energy::kept::num_kept_rows(problem);
                }
                encoding
            }),
            found,
            optimal: self.optimal,
            expectation,
            standard_error: evidence.standard_error,
            lead: evidence.lead,
            mitigated_expectation: self.mitigated_energy.map(|mean| self.plan.signed(mean.0)),
            mitigated_standard_error: self.mitigated_energy.and_then(|mean| mean.1),
            polish: self.polish,
            distribution: evidence.distribution,
            feasible_share: ((problem.is_constrained() || problem.program().is_some()) && measured_shots > 0)
                .then(|| feasible_shots as f64 / measured_shots as f64),
            answer_share: quality.answer_share,
            feasible_expectation: quality.feasible_expectation,
            final_shots,
            stages: self.stages,
            rounds: self.rounds,
            trace: self.trace,
            evaluations: self.tally.evaluations,
            samples,
            parameters,
            angles,
            training,
            prediction,
            depth_curve: Vec::new(),
            terms: None,
            advice: None,
            circuit: self.largest,
            resources: runner.resources(),
            approximation: runner.approximation(),
            blind_shots: self.tally.blind_shots,
            cost_model,
            settings: Settings { algorithm: Some(algorithm), ..settings.clone() },
            recipe: Recipe::of(problem, runner),
            warnings: self.warnings,
            stopped: stop.as_ref().map(Stop::to_string),
            stop,
        }
    }

    /// The most frequent shots, and the better first where counts are equal.
    fn histogram(&self) -> Vec<Sample> {
        let (Some(state), problem) = (&self.state, self.plan.problem) else { return Vec::new() };
        let mut outcomes: Vec<_> = state.counts.iter().collect();
        outcomes.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let least = outcomes.get(HISTOGRAM_BARS - 1).map_or(0, |&(_, count)| count);
        let total = state.counts.shots() as f64;
        let sample = |(outcome, count): (&Bits, u64)| {
            let assignment = embed(outcome.iter(), &state.variables, problem.num_variables());
            let (value, feasible) = (problem.value(&assignment), problem.is_feasible(&assignment));
            Sample {
                bits: assignment.into_iter().collect(),
                count,
                share: count as f64 / total,
                value,
                feasible,
            }
        };
        let mut bars: Vec<_> =
            outcomes.into_iter().take_while(|&(_, count)| count >= least).map(sample).collect();
        bars.sort_by(|a, b| {
            let energy = |bar: &Sample| self.plan.signed(bar.value);
            (b.count, b.feasible).cmp(&(a.count, a.feasible)).then(energy(a).total_cmp(&energy(b)))
        });
        bars.truncate(HISTOGRAM_BARS);
        bars
    }

    /// Equations A1 to A7 of the PQA paper.
    fn cost_model(&self) -> CostModel {
        let (settings, tally) = (self.plan.settings, self.tally);
        let per_shot = tally.evaluations as f64 * settings.model_shot_ms.unwrap_or(MODEL_SHOT_MS) * 1e-3
            + tally.evaluated_depth as f64 * settings.model_gate_ns.unwrap_or(MODEL_GATE_NS) * 1e-9;
        let classical = tally.edge_queries as f64 * settings.model_edge_ms.unwrap_or(MODEL_EDGE_MS) * 1e-3;
        CostModel {
            iterations: tally.evaluations,
            qubits: tally.most_qubits,
            multi_controlled_gates: tally.most_controlled_gates,
            edge_queries: tally.edge_queries,
            runtime_seconds: per_shot * self.plan.shots as f64 + classical,
        }
    }
}
