//! One call of a sampler or an estimator: every circuit is made ready, and then all of them go out together.

use std::sync::{Arc, Mutex};

use qrun_backends::journal::{JobRecord, JobStatus};
use qrun_backends::sim::Approximation;
use qrun_backends::{Bits, Budget, Counts, Dollars, RunError, Runner, RunnerOptions, Sampling, Step};
use qrun_support::lock;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::compile::Preserve;
use serde::Serialize;

use super::Primitives;
use super::ledger::Hold;
use crate::estimator::{self, Expectation, Questions, Resilience, Task};
use crate::request::Request;
use crate::solve::SolveError;

/// A place in the order of calls, to be used for one [`sample`](Self::sample) or [`estimate`](Self::estimate).
#[derive(Debug)]
pub struct Call {
    primitives: Arc<Primitives>,
    number: u64,
    request: Request,
    budget: Budget,
    run: Option<String>,
    /// Given up when the call has been made.
    hold: Mutex<Option<Hold>>,
}

/// The shots of a call.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Samples {
    /// For each circuit, the counts at each of its points. A service may have rounded the shots up.
    pub counts: Vec<Vec<Counts>>,
    /// How exact they are at worst, if a tensor network drew any.
    pub approximation: Option<Approximation>,
}

/// What a call has sent to a cloud so far.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// The service's ids of its jobs.
    pub jobs: Vec<String>,
    /// Their shots.
    pub shots: u64,
    /// Their price, where the service states one.
    pub dollars: Dollars,
    /// The QPU time that IBM has reported for them.
    pub qpu_seconds: f64,
    /// Whether that is all that IBM will report.
    pub is_final: bool,
}

impl Call {
    pub(super) fn new(
        primitives: Arc<Primitives>,
        number: u64,
        request: Request,
        budget: Budget,
        hold: Option<Hold>,
    ) -> Self {
        let run = hold.as_ref().map(|hold| hold.run.id().into());
        Self { primitives, number, request, budget, run, hold: hold.into() }
    }

    /// How many calls came before it.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The root of its random streams.
    pub fn seed(&self) -> u64 {
        self.request.seed
    }

    /// The id of its run in the journal.
    pub fn run(&self) -> Option<&str> {
        self.run.as_deref()
    }

    /// Samples each circuit at its points, for its shots. One that measures nothing gives zeros.
    pub fn sample(
        &self,
        pubs: &[(&Circuit, &[Vec<f64>], u64)],
        options: RunnerOptions,
    ) -> Result<Samples, SolveError> {
        self.drive(&self.request, options, |runner, key| {
            let mut requests = Vec::new();
            for (number, &(circuit, points, shots)) in (0..).zip(pubs).filter(|(_, it)| it.0.measures()) {
                let program = self.primitives.programs.prepare(runner, &Step::root(), circuit, key)?;
                requests.push(Sampling::new(self.step().child(number), &program, points.to_vec(), shots));
            }
            runner.check_default_caps_for(&requests)?;
            let mut sampled = runner.sample_all(&requests)?.into_iter();
            let counts = pubs.iter().map(|&(circuit, points, shots)| match circuit.measures() {
                true => sampled.next().unwrap_or_default(),
                false => vec![Counts::from_iter([(Bits::zeros(circuit.num_clbits()), shots)]); points.len()],
            });
            Ok(Samples { counts: counts.collect(), approximation: runner.approximation() })
        })
    }

    /// For each circuit, the mean of each of its cases. Its closing measurements are left out.
    pub fn estimate(
        &self,
        pubs: &[(&Circuit, &Questions)],
        resilience: &Resilience,
        options: RunnerOptions,
    ) -> Result<Vec<Vec<Expectation>>, SolveError> {
        let mut request = self.request.clone();
        if request.compiler.preserve == Preserve::Auto {
            request.compiler.preserve = Preserve::State;
        }
        self.drive(&request, options, |runner, key| {
            // A sampler's program of the same circuit keeps only its outcomes, so the journal must not confuse the two.
            let step = Step::root().child(u64::MAX);
            let mut tasks = Vec::new();
            for &(circuit, questions) in pubs {
                questions.check(circuit)?;
                let qubits = questions.qubits();
                let (mut measured, _) = estimator::without_readout(circuit, 0)?;
                let first_bit = estimator::measure(&mut measured, &qubits)?;
                let program = (!qubits.is_empty())
                    .then(|| self.primitives.programs.prepare(runner, &step, &measured, key))
                    .transpose()?;
                let bit_of = |qubit| first_bit + qubits.partition_point(|&other| other < qubit);
                let nothing = Circuit::new(0);
                tasks.push(Task::new(
                    program.as_ref().map_or(&nothing, |program| program.circuit()),
                    bit_of,
                    questions,
                )?);
            }
            estimator::estimate(runner, &self.step(), &tasks, resilience, Some(&self.primitives.models))
        })
    }

    /// What the call has sent so far. IBM is asked for the bills that the journal lacks.
    pub fn usage(&self) -> Result<Usage, SolveError> {
        let mut usage = Usage { is_final: true, ..Usage::default() };
        let Some((ledger, run)) = self.primitives.ledger.as_ref().zip(self.run()) else { return Ok(usage) };
        let own = format!("{}/", self.step());
        let is_own = |job: &JobRecord| job.step.starts_with(&own);
        for job in ledger.journal().jobs(run).map_err(RunError::from)?.into_iter().filter(is_own) {
            let seconds = match (job.qpu_seconds, &job.id) {
                (None, Some(id)) => {
                    qrun_backends::billed_seconds(&job.device, id, &self.primitives.environment)?
                }
                (None, None) => (job.status != JobStatus::Unsettled).then_some(0.0),
                (known, _) => known,
            };
            usage.is_final &= seconds.is_some();
            usage.qpu_seconds += seconds.unwrap_or(0.0);
            usage.shots += job.shots * job.points.len() as u64;
            usage.dollars = usage.dollars.plus(job.dollars);
            usage.jobs.extend(job.id);
        }
        Ok(usage)
    }

    fn step(&self) -> Step {
        Step::root().child(self.number)
    }

    /// Does the call's work on a runner of its own, and records how it ended. `work` also gets a key to the request.
    fn drive<T>(
        &self,
        request: &Request,
        mut options: RunnerOptions,
        work: impl FnOnce(&Runner, &str) -> Result<T, RunError>,
    ) -> Result<T, SolveError> {
        let hold = lock(&self.hold).take();
        let _turn = self.run.is_none().then(|| lock(&self.primitives.simulating));
        options.budget = self.budget.clone();
        options.run = hold.as_ref().map(|hold| hold.run.clone());
        let made = || {
            if let Some(hold) = hold.as_ref().filter(|_| self.primitives.session.is_some()) {
                let mut unhurried = options.clone();
                (unhurried.interrupt, unhurried.progress) = Default::default();
                hold.provide_closer(|| request.open(unhurried))?;
            }
            options.session = self.primitives.session;
            let runner = request.open(options)?;
            if let Some(caveat) = runner.caveat().filter(|_| self.number == 0) {
                tracing::warn!("{caveat}");
            }
            work(&runner, &serde_json::to_string(request).unwrap_or_default())
        };
        let ended = made().map_err(SolveError::from);
        if let (Some(hold), Err(error)) = (&hold, &ended) {
            hold.note(error);
        }
        ended
    }
}
