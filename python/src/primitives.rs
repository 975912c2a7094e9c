//! The core's primitives, for `qrun.qiskit`'s sampler, estimator and sessions.

use std::sync::Arc;

use pyo3::prelude::*;
use qrun::estimator::{Axis, PauliString, Questions, Resilience};
use qrun::primitives::{self, Setup};
use qrun::request::{self, Request};
use qrun_backends::{Counts, HeldSession, Interrupt, RunnerOptions};
use qrun_transpile::circuit::Circuit;
use serde_json::json;

use crate::failure::Failure;
use crate::options::Options;
use crate::work::Work;
use crate::worker::{self, LONG_GRACE};

/// The distinct outcomes, with a byte for each bit, and how often each was seen.
type Tally = (Vec<u8>, Vec<u64>);
type Points = Vec<Vec<f64>>;
/// Observables as Qiskit's labels with their weights, points, the pairs of both that are wanted, and the precision.
type Asked = (Vec<Vec<(String, f64)>>, Points, Vec<(usize, usize)>, f64);

#[pyclass(frozen, module = "qrun._native")]
pub(crate) struct Primitives(Arc<primitives::Primitives>);

#[pyclass(frozen, module = "qrun._native")]
pub(crate) struct Call {
    call: Arc<primitives::Call>,
    time_limit: Option<u64>,
    interrupt: Interrupt,
}

#[pymethods]
impl Primitives {
    #[new]
    fn new(py: Python<'_>, device: String, resume: Option<String>, mut options: Options) -> PyResult<Self> {
        let mode: Option<String> = options.take("mode")?;
        let max_seconds = options.take("max_time")?;
        let mut setup = Setup::default();
        setup.caps = options.caps()?;
        setup.resume = resume;
        setup.session = mode.map(|mode| HeldSession { is_batch: mode == "batch", max_seconds });
        let request = request(device, options)?;
        worker::run(py, move |options| Ok(Self(primitives::Primitives::open(&request, &setup, options)?)))
    }

    #[getter]
    fn run(&self, py: Python<'_>) -> Option<String> {
        py.detach(|| self.0.run())
    }

    #[getter]
    fn is_journalled(&self) -> bool {
        self.0.is_journalled()
    }

    /// The run's sessions at IBM, as JSON.
    fn sessions(&self, py: Python<'_>) -> Result<String, Failure> {
        Ok(serde_json::to_string(&py.detach(|| self.0.sessions())?)?)
    }

    fn call(&self, py: Python<'_>, mut options: Options) -> Result<Call, Failure> {
        let caps = options.caps()?;
        let time_limit = options.take("max_execution_time")?;
        let request = request(self.0.device().into(), options)?;
        let call = Arc::new(py.detach(|| self.0.call(request, caps))?);
        Ok(Call { call, time_limit, interrupt: Interrupt::default() })
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let primitives = self.0.clone();
        worker::interruptible(py, LONG_GRACE, move |_| {
            primitives.close();
            Ok(())
        })
    }
}

#[pymethods]
impl Call {
    #[getter]
    fn number(&self) -> u64 {
        self.call.number()
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.call.seed()
    }

    #[getter]
    fn run(&self) -> Option<&str> {
        self.call.run()
    }

    /// The outcomes of each pub at each of its points, and as JSON how exact they are if they are not exact.
    fn sample(
        &self,
        py: Python<'_>,
        pubs: Vec<(Py<Work>, Points, u64)>,
    ) -> PyResult<(Vec<Vec<Tally>>, Option<String>)> {
        let pubs: Vec<_> =
            pubs.into_iter().map(|(work, points, shots)| (work.get().clone(), points, shots)).collect();
        self.make(py, move |call, options| {
            let pubs = pubs.iter().map(|(work, points, shots)| Ok((work.circuit()?, &points[..], *shots)));
            let samples = call.sample(&pubs.collect::<Result<Vec<_>, Failure>>()?, options)?;
            if let Some(warning) = samples.approximation.as_ref().and_then(|it| it.warning()) {
                tracing::warn!("{warning}");
            }
            let tallies = samples.counts.iter().map(|counts| counts.iter().map(tally).collect()).collect();
            Ok((tallies, samples.approximation.as_ref().map(serde_json::to_string).transpose()?))
        })
    }

    /// As JSON, each pub's shots and the expectations of its cases.
    fn estimate(&self, py: Python<'_>, pubs: Vec<(Py<Work>, Asked)>, resilience: String) -> PyResult<String> {
        let pubs: Vec<_> = pubs.into_iter().map(|(work, asked)| (work.get().clone(), asked)).collect();
        self.make(py, move |call, options| {
            let resilience: Resilience = serde_json::from_str(&resilience)
                .map_err(|error| Failure::bad_input(format!("cannot use the options of resilience or twirling: {error}")))?;
            let (works, asked): (Vec<Work>, Vec<Asked>) = pubs.into_iter().unzip();
            let questions = asked.into_iter().map(questions).collect::<Result<Vec<_>, _>>()?;
            let circuits = works.iter().map(Work::circuit).collect::<Result<Vec<_>, _>>()?;
            let found = call.estimate(&Vec::from_iter(circuits.into_iter().zip(&questions)), &resilience, options)?;
            let answer = |(found, asked): (Vec<_>, &Questions)| {
                json!({"shots": asked.shots.map(|shots| resilience.shots(shots)), "expectations": found})
            };
            Ok(serde_json::to_string(&Vec::from_iter(found.into_iter().zip(&questions).map(answer)))?)
        })
    }

    /// What the call has sent to a cloud, as JSON.
    fn usage(&self, py: Python<'_>) -> PyResult<String> {
        let call = self.call.clone();
        worker::run(py, move |_| Ok(serde_json::to_string(&call.usage()?)?))
    }

    /// Makes `sample` or `estimate` end soon, from any thread.
    fn interrupt(&self) {
        self.interrupt.raise();
    }
}

impl Call {
    fn make<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&primitives::Call, RunnerOptions) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        let call = self.call.clone();
        let time_limit = self.time_limit;
        worker::with_interrupt(py, self.interrupt.clone(), LONG_GRACE, move |mut options| {
            options.time_limit = time_limit;
            work(&call, options)
        })
    }
}

/// A request without work, which says how to compile and where to run.
fn request(device: String, options: Options) -> Result<Request, Failure> {
    options.request(request::Work::Circuit(Circuit::new(0)), device)
}

fn questions((observables, points, cases, precision): Asked) -> Result<Questions, Failure> {
    let sum = |terms: Vec<(String, f64)>| {
        terms.iter().map(|(label, weight)| (pauli_string(label), *weight)).collect()
    };
    Ok(Questions {
        observables: observables.into_iter().map(sum).collect(),
        points,
        cases,
        shots: Questions::shots_for(precision)?,
    })
}

/// Qiskit writes qubit 0 last.
fn pauli_string(label: &str) -> PauliString {
    let axis = |letter| {
        [(b'X', Axis::X), (b'Y', Axis::Y), (b'Z', Axis::Z)].into_iter().find(|known| known.0 == letter)
    };
    label.bytes().rev().enumerate().filter_map(|(qubit, letter)| Some((qubit, axis(letter)?.1))).collect()
}

fn tally(counts: &Counts) -> Tally {
    let outcomes = counts.iter().flat_map(|(bits, _)| bits.iter().map(u8::from)).collect();
    (outcomes, counts.iter().map(|(_, count)| count).collect())
}
