//! A submission as one value: what to run, where and how. Stored, it is all that a replay needs.
//!
//! ```
//! use qrun::request::{Outcome, Request, Work};
//! use qrun_backends::RunnerOptions;
//!
//! let circuit = qrun_transpile::qasm::parse("qubit[2] q; bit[2] c; x q[0]; c = measure q;", None)?;
//! let request = Request::new(Work::Circuit(circuit), "sim", 7);
//! let Outcome::Circuit(result) = request.run(&request.open(RunnerOptions::default())?)? else { unreachable!() };
//! assert_eq!(result.counts.get(&"01".parse()?), 1024);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod circuit;
mod example;
mod price;
mod stored;
mod upgrade;

use std::borrow::Cow;

use qrun_backends::sim::SimOptions;
use qrun_backends::{Bill, Cost, Dollars, Price, RunError, Runner, RunnerOptions, Seed, Step, Stop};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::compile::CompileOptions;
use serde::{Deserialize, Serialize};

pub use self::circuit::CircuitResult;
pub(crate) use self::example::example;
pub(crate) use self::upgrade::Behaviour;
pub(crate) use crate::predict::noise_warning;
use crate::solve::{
    self, Algorithm, CircuitReport, Estimate, Predicted, Prediction, Settings, Solution, SolveError,
};

/// What a submission runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Work {
    /// A circuit, sampled once.
    Circuit(#[serde(with = "stored::circuit")] Circuit),
    /// A problem, solved by the algorithm in the settings.
    Problem(#[serde(with = "stored::problem")] Problem),
}

/// Everything that decides a result, besides the counts that the device returns.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Request {
    version: stored::Version,
    #[serde(default = "Behaviour::unnumbered")]
    behaviour: Behaviour,
    /// The circuit or the problem.
    pub work: Work,
    /// The device, as `--device` names it.
    pub device: String,
    /// The root of every random stream.
    pub seed: u64,
    /// The algorithm's options. A circuit uses `shots`, `mitigate_readout`, and `angles` for its inputs.
    #[serde(default)]
    pub settings: Settings,
    /// The compiler's options. An initial layout must fit every circuit of the run.
    #[serde(flatten)]
    pub compiler: CompileOptions,
    /// Whether to check the circuit against the device and run it as written.
    #[serde(default)]
    pub no_compile: bool,
    /// The local simulator's options.
    #[serde(default)]
    pub sim: SimOptions,
    /// What reading the problem's file warned of, which the result repeats.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// The result of a [`Request`]. As JSON it is the inner value alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Outcome {
    /// Of [`Work::Circuit`].
    Circuit(Box<CircuitResult>),
    /// Of [`Work::Problem`].
    Problem(Box<Solution>),
}

/// What a [`Request`] would use. For a problem these are upper bounds: an optimizer may finish early.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// Submissions to the device.
    pub jobs: u64,
    /// Shots asked of the device.
    pub shots: u64,
    /// What the run should use and be billed, as against those bounds.
    pub expected: Bill,
    /// The width of the widest circuit.
    pub max_qubits: usize,
    /// The algorithm that would solve a problem.
    pub algorithm: Option<Algorithm>,
    /// The circuit, or an algorithm's fixed ansatz, before and after compiling.
    pub circuit: Option<CircuitReport>,
    /// What that ansatz should give at the angles given, or else at about those that training would find, where
    /// that is quick to work out.
    pub prediction: Option<Predicted>,
    /// How one job could do, where the run would take more.
    pub advice: Option<String>,
    /// What the device charges, if it says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<Price>,
    /// What the jobs and shots cost at that price, unless it goes by time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dollars: Option<Dollars>,
    /// Whether IBM would be asked for a session, which is billed for its whole length.
    pub session: bool,
}

impl Forecast {
    fn new(runner: &Runner, jobs: u64, shots: u64, max_qubits: usize, is_loop: bool) -> Self {
        let (price, session) = (runner.price(), runner.asks_for_session(is_loop));
        let dollars = price.and_then(|price| price.of(jobs, shots));
        Self {
            jobs,
            shots,
            expected: runner.bill(Cost::new(jobs, shots), None),
            max_qubits,
            algorithm: None,
            circuit: None,
            prediction: None,
            advice: None,
            price,
            dollars,
            session,
        }
    }
}

impl Work {
    /// The circuit, or the problem's [`ansatz`](solve::ansatz), with the settings' `angles` bound if there are any.
    pub fn circuit(&self, settings: &Settings, seed: Seed) -> Result<Cow<'_, Circuit>, SolveError> {
        let symbolic = match self {
            Self::Circuit(source) => circuit::check_settings(settings).map(|()| Cow::Borrowed(source))?,
            Self::Problem(problem) => Cow::Owned(solve::ansatz(problem, settings, seed)?),
        };
        match &settings.angles {
            Some(angles) => Ok(Cow::Owned(circuit::bind_angles(&symbolic, angles)?.into_owned())),
            None => Ok(symbolic),
        }
    }
}

impl Request {
    /// A request with default settings.
    pub fn new(work: Work, device: impl Into<String>, seed: u64) -> Self {
        Self {
            version: stored::Version,
            behaviour: Behaviour::LATEST,
            work,
            device: device.into(),
            seed,
            settings: Settings::default(),
            compiler: CompileOptions::default(),
            no_compile: false,
            sim: SimOptions::default(),
            warnings: Vec::new(),
        }
    }

    /// A runner for this request. `options` gives what changes no result, such as the budget and the
    /// progress display; the request supplies the rest.
    pub fn open(&self, mut options: RunnerOptions) -> Result<Runner, RunError> {
        options.seed = Seed::new(self.seed);
        options.compile = self.compiler.clone();
        options.as_written = self.no_compile;
        options.sim = self.sim.clone();
        options.cloud = self.settings.cloud_options();
        let runner = Runner::open(&self.device, options)?;
        if runner.device().is_none() {
            self.unused_on_sim().for_each(|warning| tracing::warn!("{warning}"));
        }
        Ok(runner)
    }

    /// A warning for each of the compiler's options that means nothing without a chip.
    pub(crate) fn unused_on_sim(&self) -> impl Iterator<Item = &'static str> {
        let decoupling =
            self.compiler.decouple.then_some("nothing is decoupled on sim, where gates take no time");
        let layout = self
            .compiler
            .initial_layout
            .as_ref()
            .map(|_| "the initial layout is not used on sim, whose qubits are all alike");
        decoupling.into_iter().chain(layout)
    }

    /// Checks the request as [`Request::run`] would, and says what it would use. Submits nothing.
    pub fn forecast(&self, runner: &Runner) -> Result<Forecast, SolveError> {
        let problem = match &self.work {
            Work::Circuit(source) => return circuit::forecast(source, self, runner),
            Work::Problem(problem) => problem,
        };
        self.check_layout(problem, runner)?;
        let Estimate { algorithm, max_qubits, jobs, shots, ansatz, advice, is_loop, .. } =
            solve::estimate(problem, &self.settings, runner)?;
        let compile = |_| {
            let settings = Settings { algorithm: Some(algorithm), ..self.settings.clone() };
            let settings = solve::decided(problem, &settings, runner)?;
            let ansatz = solve::ansatz(problem, &settings, runner.seed())?;
            let program = runner.prepare_on(&Step::root(), &ansatz, settings.fitted_layout())?;
            solve::check_simulation(problem, &settings, runner, &program)?;
            let prediction = solve::cheap_prediction(problem, &settings, runner, &program);
            Ok::<_, SolveError>((circuit::report(&ansatz, &program), prediction))
        };
        let (circuit, prediction) = ansatz.map(compile).transpose()?.unzip();
        Ok(Forecast {
            expected: self.expected(runner)?,
            algorithm: Some(algorithm),
            circuit,
            prediction: prediction.flatten(),
            advice,
            ..Forecast::new(runner, jobs, shots, max_qubits, is_loop)
        })
    }

    /// What [`Request::run`] would measure for a problem, as [`solve::predict`] works it out. Submits nothing.
    pub fn predict(&self, runner: &Runner) -> Result<Prediction, SolveError> {
        match &self.work {
            Work::Problem(problem) => {
                let mut prediction = solve::predict(problem, &self.settings, runner)?;
                prediction.warnings.extend_from_slice(&self.warnings);
                prediction.warnings.extend(device_warnings(runner));
                Ok(prediction)
            }
            Work::Circuit(_) => {
                Err(SolveError::bad_option("--problem", "only a problem has an expectation to predict"))
            }
        }
    }

    /// A layout fits one width, so a run whose circuits differ in width would fail after it had paid for some.
    fn check_layout(&self, problem: &Problem, runner: &Runner) -> Result<(), SolveError> {
        if self.compiler.initial_layout.is_none() || runner.device().is_none() {
            return Ok(());
        }
        let Estimate { algorithm, circuits, .. } = solve::estimate(problem, &self.settings, runner)?;
        if circuits > 1 && algorithm.profile().varies_in_width {
            let reason = format!(
                "the circuits of `{algorithm}` differ in width, so no one layout fits them; leave it out"
            );
            return Err(SolveError::bad_option("--initial-layout", reason));
        }
        Ok(())
    }

    /// The warning that marks a result as an emulator's or a mock device's.
    pub(crate) fn rehearsal_warning(&self) -> String {
        qrun_backends::cloud::caveat(&self.device)
    }

    /// Runs the request on a runner from [`Request::open`].
    ///
    /// A problem that is stopped gives its best answer so far. A circuit has none, and gives the stop as an error.
    pub fn run(&self, runner: &Runner) -> Result<Outcome, SolveError> {
        let rehearsal = runner.caveat().into_iter().chain(device_warnings(runner));
        Ok(match &self.work {
            Work::Circuit(source) => {
                let mut result = circuit::run(source, self, runner)?;
                result.warnings.extend(rehearsal);
                Outcome::Circuit(Box::new(result))
            }
            Work::Problem(problem) => {
                self.check_layout(problem, runner)?;
                let mut solution = self.behaviour.solve(problem, &self.settings, runner)?;
                solution.warnings.extend(solution.noise_warning());
                solution.warnings.extend(rehearsal.chain(self.warnings.iter().cloned()));
                Outcome::Problem(Box::new(solution))
            }
        })
    }
}

/// What reading the device's file warned of.
fn device_warnings(runner: &Runner) -> Vec<String> {
    runner.device().map(|device| device.warnings().to_vec()).unwrap_or_default()
}

impl Outcome {
    /// What a reader should know before trusting the result.
    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Circuit(result) => &result.warnings,
            Self::Problem(solution) => &solution.warnings,
        }
    }

    /// Why the run stopped early, if it did.
    pub fn stopped(&self) -> Option<&str> {
        match self {
            Self::Circuit(_) => None,
            Self::Problem(solution) => solution.stopped.as_deref(),
        }
    }

    /// That reason as a value, in the process that ran it.
    pub(crate) fn stop(&self) -> Option<&Stop> {
        match self {
            Self::Circuit(_) => None,
            Self::Problem(solution) => solution.stop.as_ref(),
        }
    }
}

#[cfg(test)]
mod tests {
    use qrun_problems::problem::{Domain, Graph, ProblemKind, Qubo, Sense};
    use qrun_transpile::qasm;

    use super::*;
    use crate::generate::{Generator, generate};

    fn run(request: &Request) -> Outcome {
        request.run(&request.open(RunnerOptions::default()).unwrap()).unwrap()
    }

    #[test]
    fn a_stored_request_replays_to_the_same_result() {
        let program = "qubit[3] q; bit[2] c; h q; c[0] = measure q[0]; if (!c[0]) ctrl @ ry(0.3) q[1], q[2];
            h q[2]; c[1] = measure q[2];";
        let ising = Qubo::new(3, [(0, 0, 0.1), (0, 2, -1.5), (1, 2, 0.7)]).unwrap().with_offset(2.0).unwrap();
        let problems = [
            example(ProblemKind::Mis).unwrap(),
            Problem::max_cut(Graph::new(4, [(0, 1, 0.1), (1, 2, -2.0)]).unwrap()),
            Problem::from_qubo(ising.with_domain(Domain::Spin).with_sense(Sense::Maximize)),
            generate(&Generator::Nae3Sat { variables: 5, clauses: 9 }, 1).unwrap(),
        ];
        for work in problems
            .map(Work::Problem)
            .into_iter()
            .chain([Work::Circuit(qasm::parse(program, None).unwrap())])
        {
            let request = Request::new(work, "sim", 3);
            let (stored, outcome) = (serde_json::to_string(&request).unwrap(), run(&request));
            assert_eq!(run(&serde_json::from_str(&stored).unwrap()), outcome, "{stored}");
            assert_eq!(
                serde_json::from_str::<Outcome>(&serde_json::to_string(&outcome).unwrap()).unwrap(),
                outcome
            );

            let newer = serde_json::from_str::<Request>(&stored.replace("\"version\":1", "\"version\":2"));
            assert!(newer.unwrap_err().to_string().contains("upgrade qrun"));
            let newer =
                serde_json::from_str::<Request>(&stored.replace("\"behaviour\":", "\"behaviour\":99"));
            assert!(newer.unwrap_err().to_string().contains("upgrade qrun"));
        }
    }
}
