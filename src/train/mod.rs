//! One ansatz on its way through training and sampling.
//!
//! This is the only place that knows whether values come from the ideal simulator, the device or a blind
//! control, so the algorithms above it are the same on all three.

mod decisions;
mod local;
mod resilience;
mod training;
pub(crate) mod transfer;

use std::sync::Arc;

use qrun_backends::sim::estimate::{Effort, Estimator};
use qrun_backends::sim::{ReadoutMitigation, Simulation};
use qrun_backends::{Bits, Counts, Program, Sampling, Step};
use qrun_problems::energy::embed;
use qrun_transpile::circuit::Operation;
use qrun_transpile::metrics::Metrics;

pub(crate) use self::local::EXACT_QUBITS;
pub(crate) use self::resilience::check_resilience;
use crate::ansatz::mean::Mean;
use crate::ansatz::{Ansatz, Constraint, Reading, observable};
use crate::error::{Result, SolveError};
use crate::predict;
use crate::session::statistics::{LISTABLE_QUBITS, batches, uniform};
use crate::session::{FinalState, Session};
use crate::solution::{Predicted, Round};

pub(crate) struct Experiment {
    ansatz: Arc<Ansatz>,
    step: Step,
    /// If shots are answers to the whole problem, the variable that each qubit holds.
    variables: Option<Vec<usize>>,
    /// The energy's standard deviation, which is the optimizer's unit.
    spread: f64,
    /// The depth that the runtime model charges for.
    depth: u64,
    /// Children of `step` used so far.
    requests: u64,
    /// Decisions journalled at `step` so far.
    decisions: u64,
    program: Option<Program>,
    ideal: Option<Simulation>,
    estimator: Option<Estimator>,
    best_shot: Option<(f64, Bits)>,
}

impl Experiment {
    /// An experiment on a part of the problem, whose [`best_shot`](Self::best_shot) the caller puts to use.
    pub(crate) fn on_part(session: &mut Session, step: Step, ansatz: Ansatz) -> Self {
        let ansatz = ansatz.under(session.plan.settings.control);
        let mut depth = 0;
        if session.plan.profile.has_cost_model {
            let controlled = ansatz.circuit.instructions().iter().filter(|instruction| {
                matches!(&instruction.operation, Operation::Gate(applied)
                    if applied.gate().is_parametric() && !applied.controls().is_empty())
            });
            let tally = &mut session.tally;
            tally.most_controlled_gates = tally.most_controlled_gates.max(controlled.count());
            tally.most_qubits = tally.most_qubits.max(ansatz.model.len());
            depth = Metrics::of(&ansatz.circuit).depth as u64;
        }
        let spread = ansatz.model.spread();
        Self {
            ansatz: Arc::new(ansatz),
            step,
            variables: None,
            spread,
            depth,
            requests: 0,
            decisions: 0,
            program: None,
            ideal: None,
            estimator: None,
            best_shot: None,
        }
    }

    /// An experiment whose shots are answers, with qubit `i` holding `variables[i]` and the rest `false`.
    pub(crate) fn on_variables(
        session: &mut Session,
        step: Step,
        ansatz: Ansatz,
        variables: Vec<usize>,
    ) -> Self {
        Self { variables: Some(variables), ..Self::on_part(session, step, ansatz) }
    }

    /// An experiment with a qubit for each variable.
    pub(crate) fn on_whole(session: &mut Session, step: Step, ansatz: Ansatz) -> Self {
        let variables = (0..ansatz.model.len()).collect();
        Self::on_variables(session, step, ansatz, variables)
    }

    /// The lowest feasible shot so far, with its energy.
    pub(crate) fn best_shot(&self) -> Option<(f64, &Bits)> {
        self.best_shot.as_ref().map(|(energy, bits)| (*energy, bits))
    }

    /// Fails now if the device would refuse the circuit, rather than after the wait for its training.
    pub(crate) fn check_fit(&mut self, session: &mut Session) -> Result<()> {
        session.stage("training");
        if session.plan.is_blind() { Ok(()) } else { self.program(session).map(drop) }
    }

    /// The mean of what is trained, from the source that training uses.
    pub(crate) fn mean(&mut self, session: &mut Session, angles: &[f64]) -> Result<f64> {
        Ok(self.mean_with_error(session, angles)?.0)
    }

    /// That mean, with its standard error if it comes from shots.
    fn mean_with_error(&mut self, session: &mut Session, angles: &[f64]) -> Result<(f64, Option<f64>)> {
        self.count_evaluation(session);
        let reading = if !session.plan.exact {
            self.sample_one(session, angles)?.1
        } else if session.plan.is_blind() {
            let counts = self.unseen_counts(session, angles)?;
            self.ansatz.read(&counts, None)
        } else {
            let (qubits, layers) = (self.ansatz.model.len(), session.plan.layers);
            let mean = self.decide(session, "mean", |experiment, session| {
                let found = experiment.local_mean(session, angles)?;
                Ok(found.ok_or(SolveError::Unpredictable { qubits, layers })?.0)
            })?;
            session.plan.runner.report_evaluation(angles, session.plan.signed(mean));
            return Ok((mean, None));
        };
        session.plan.runner.report_evaluation(angles, session.plan.signed(reading.mean));
        Ok((reading.mean, reading.standard_error))
    }

    /// As [`mean`](Self::mean), and lists the circuit among the run's rounds.
    pub(crate) fn close_round(
        &mut self,
        session: &mut Session,
        angles: &[f64],
        layers: usize,
    ) -> Result<f64> {
        let (mean, standard_error) = self.mean_with_error(session, angles)?;
        self.list_round(session, layers, mean, standard_error);
        Ok(mean)
    }

    /// The outcome of highest probability, from the source that training uses; of equals, the lowest in energy.
    pub(crate) fn most_likely(&mut self, session: &mut Session, angles: &[f64]) -> Result<Vec<bool>> {
        if !session.plan.exact {
            return self.find_most_likely(session, angles);
        }
        self.decide(session, "likeliest", |experiment, session| experiment.find_most_likely(session, angles))
    }

    fn find_most_likely(&mut self, session: &mut Session, angles: &[f64]) -> Result<Vec<bool>> {
        let weigh =
            |counts: Counts| counts.iter().map(|(bits, count)| (bits.clone(), count as f64)).collect();
        let outcomes: Vec<(Bits, f64)> = if !session.plan.exact {
            self.count_evaluation(session);
            weigh(self.sample_one(session, angles)?.0)
        } else if session.plan.is_blind() || self.ansatz.model.len() > LISTABLE_QUBITS {
            weigh(self.unseen_counts(session, angles)?)
        } else {
            self.ideal(session)?.distribution(angles)?
        };
        let highest = outcomes.iter().map(|outcome| outcome.1).fold(0.0, f64::max);
        let likeliest = outcomes.iter().filter(|outcome| outcome.1 >= highest * (1.0 - 1e-9));
        let mut best = (f64::INFINITY, vec![false; self.ansatz.model.len()]);
        self.ansatz.score(likeliest.map(|(bits, _)| (bits, ())), |bits, (), energy, _| {
            if energy < best.0 {
                best = (energy, bits.iter().collect());
            }
        });
        Ok(best.1)
    }

    /// Samples the device with trained angles. If shots are answers, this is the run's final state.
    pub(crate) fn measure(&mut self, session: &mut Session, angles: &[f64]) -> Result<()> {
        let plan = session.plan;
        if self.variables.is_some() {
            session.stage("sampling");
        }
        let (counts, reading) = self.sample_one(session, angles)?;
        // A part that knows no constraints cannot say whether its shots would make feasible answers.
        if self.variables.is_some() || !matches!(self.ansatz.constraint, Constraint::None) {
            session.tally.measured_shots += counts.shots();
            session.tally.feasible_shots += reading.feasible_shots;
        }
        if self.variables.is_some() {
            let is_exact = plan.exact && plan.runner.is_ideal() && !plan.is_blind();
            let exact = if is_exact { self.exact_feasible_mean(session, angles)? } else { None };
            if plan.settings.mitigate_readout == Some(true) {
                session.mitigated_energy = self.mitigated_mean(session, &counts)?;
            }
            self.publish(session, angles, counts, Some(exact.unwrap_or(reading.feasible_mean)));
            session.state.iter_mut().for_each(|state| state.is_exact = exact.is_some());
            self.add_resilient_mean(session, angles)?;
            self.add_prediction(session, angles)?;
        }
        Ok(())
    }

    /// Samples the device, and lists the circuit among the run's rounds. The caller puts the shots to use.
    pub(crate) fn sample_round(
        &mut self,
        session: &mut Session,
        angles: &[f64],
        layers: usize,
    ) -> Result<Counts> {
        let (counts, reading) = self.sample_one(session, angles)?;
        self.list_round(session, layers, reading.mean, reading.standard_error);
        Ok(counts)
    }

    pub(crate) fn list_round(
        &self,
        session: &mut Session,
        layers: usize,
        mean: f64,
        standard_error: Option<f64>,
    ) {
        let rzz_gates = Metrics::of(&self.ansatz.circuit).gates.get("rzz").copied().unwrap_or(0);
        let (qubits, expectation) = (self.ansatz.model.len(), session.plan.signed(mean));
        session.rounds.push(Round { layers, qubits, rzz_gates, expectation, standard_error });
    }

    /// The names of the angles.
    pub(crate) fn parameters(&self) -> &[String] {
        self.ansatz.circuit.parameters()
    }

    /// The ansatz, and its circuit as the device will run it.
    pub(crate) fn compiled(&mut self, session: &mut Session) -> Result<(Arc<Ansatz>, Program)> {
        Ok((self.ansatz.clone(), self.program(session)?.clone()))
    }

    /// What [`measure`](Self::measure) should find, or `None` if the circuit is beyond every engine.
    pub(crate) fn predict(
        &mut self,
        session: &mut Session,
        angles: &[f64],
        effort: Effort,
    ) -> Result<Option<Predicted>> {
        let program = self.program(session)?.clone();
        predict::predict(session.plan, &self.ansatz, &program, angles, effort)
    }

    /// Sets the prediction beside the final state, where a reader would want it. Shots that were paid for are never
    /// lost to its failure.
    pub(crate) fn add_prediction(&mut self, session: &mut Session, angles: &[f64]) -> Result<()> {
        let plan = session.plan;
        let effort = match &self.program {
            Some(_) if plan.runner.is_hardware() || plan.on_model => predict::FAIR_EFFORT,
            Some(program) if predict::is_doubtful(program.success_probability()) => predict::CHEAP_EFFORT,
            _ => return Ok(()),
        };
        let found = self.predict(session, angles, effort).ok().flatten();
        session.state.iter_mut().for_each(|state| state.prediction.clone_from(&found));
        Ok(plan.runner.check_interrupt()?)
    }

    /// `None` where no engine is exact, or pruning makes it need a distribution that is too long to list.
    fn exact_feasible_mean(&mut self, session: &mut Session, angles: &[f64]) -> Result<Option<f64>> {
        if !matches!(self.ansatz.constraint, Constraint::Penalized(_)) {
            let found = self.local_mean(session, angles)?;
            return Ok(found.filter(|&(_, uncertainty)| uncertainty == 0.0).map(|(mean, _)| mean));
        }
        if self.ansatz.model.len() > LISTABLE_QUBITS {
            return Ok(None);
        }
        let outcomes = self.ideal(session)?.distribution(angles)?;
        Ok(Some(self.ansatz.feasible_mean(&outcomes)))
    }

    fn mitigated_mean(&self, session: &mut Session, counts: &Counts) -> Result<Option<(f64, Option<f64>)>> {
        let chip = self.program.as_ref().zip(session.plan.runner.device());
        let mitigation =
            chip.map(|(program, device)| ReadoutMitigation::new(program.circuit(), device)).transpose()?;
        let Some(mitigation) = mitigation.filter(|mitigation| !mitigation.is_trivial()) else {
            session.warnings.push("these shots have no known readout errors to mitigate".to_owned());
            return Ok(None);
        };
        let mean = |counts: &Counts| -> Result<Option<f64>> {
            Ok(match self.ansatz.constraint {
                Constraint::None | Constraint::Checked(_) => {
                    let standardized =
                        mitigation.expectation(counts, &observable::standardized(&self.ansatz.model))?;
                    standardized.map(|mean| self.energy(mean))
                }
                // Pruning is no sum of terms on two bits, so it takes the whole distribution.
                _ => Some(self.ansatz.feasible_mean(&mitigation.distribution(counts))),
            })
        };
        let mut scatter = Mean::default();
        for batch in batches(counts, session.plan.seed(&self.step)) {
            mean(&batch)?.inspect(|&mean| scatter.add(mean, 1));
        }
        Ok(mean(counts)?.map(|mean| (mean, scatter.standard_error())))
    }

    fn publish(&self, session: &mut Session, angles: &[f64], counts: Counts, energy: Option<f64>) {
        if let Some(variables) = self.variables.clone() {
            let (angles, ansatz) = (angles.to_vec(), self.ansatz.clone());
            session.state = Some(FinalState {
                variables,
                angles,
                counts,
                energy,
                is_exact: false,
                ansatz,
                prediction: None,
            });
        }
    }

    fn sample_one(&mut self, session: &mut Session, angles: &[f64]) -> Result<(Counts, Reading)> {
        Ok(self.sample(session, &[angles.to_vec()])?.swap_remove(0))
    }

    /// One request to the device or its blind stand-in. Every shot is a candidate for the answer.
    fn sample(&mut self, session: &mut Session, points: &[Vec<f64>]) -> Result<Vec<(Counts, Reading)>> {
        let (plan, step) = (session.plan, self.next_step());
        let all_counts: Vec<Counts> = if plan.is_blind() {
            plan.runner.check_interrupt()?;
            session.tally.blind_shots += plan.shots * points.len() as u64;
            let draw = |index| uniform(self.ansatz.model.len(), plan.shots, plan.seed(&step).child(index));
            (0..points.len() as u64).map(draw).collect()
        } else {
            let sharing = plan.sharing();
            let request =
                Sampling::new(step, self.program(session)?, points.to_vec(), plan.shots).sharing(sharing);
            plan.runner.sample_all(&[request])?.swap_remove(0)
        };
        let readings: Vec<_> =
            all_counts.iter().map(|counts| self.ansatz.read(counts, plan.settings.cvar)).collect();
        for (energy, bits) in readings.iter().filter_map(|reading| reading.best.as_ref()) {
            if self.best_shot.as_ref().is_none_or(|best| *energy < best.0) {
                self.best_shot = Some((*energy, bits.clone()));
            }
        }
        if let Some(variables) = &self.variables {
            for bits in readings.iter().flat_map(|it| it.best.iter().map(|best| &best.1).chain(&it.rivals)) {
                session.offer(&embed(bits.iter(), variables, plan.problem.num_variables()));
            }
            all_counts.iter().try_for_each(|counts| session.note_shots(counts, variables))?;
        }
        Ok(all_counts.into_iter().zip(readings).collect())
    }

    /// Shots that stand in for an exact distribution. The device drew none of them, so none is an answer.
    fn unseen_counts(&mut self, session: &Session, angles: &[f64]) -> Result<Counts> {
        let (shots, seed) = (session.plan.shots, session.plan.seed(&self.next_step()));
        if session.plan.is_blind() {
            return Ok(uniform(self.ansatz.model.len(), shots, seed));
        }
        Ok(self
            .ideal(session)?
            .watched(&session.plan.runner.watch("simulating"))
            .sample(angles, shots, seed)?)
    }

    fn program(&mut self, session: &mut Session) -> Result<&Program> {
        let program = match self.program.take() {
            Some(program) => program,
            None => {
                let program = session.plan.runner.prepare_on(
                    &self.step,
                    &self.ansatz.circuit,
                    session.plan.settings.fitted_layout(),
                )?;
                session.note_program(&self.ansatz.circuit, &program);
                program
            }
        };
        Ok(self.program.insert(program))
    }

    fn energy(&self, standardized: f64) -> f64 {
        self.ansatz.model.constant + self.spread * standardized
    }

    fn count_evaluation(&self, session: &mut Session) {
        session.tally.evaluations += 1;
        session.tally.evaluated_depth += self.depth;
    }

    fn next_step(&mut self) -> Step {
        self.requests += 1;
        self.step.child(self.requests)
    }
}
