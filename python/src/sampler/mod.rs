//! What `qrun.qiskit.SamplerV2` keeps between its calls: a budget, compiled programs, and on a cloud one run.
//!
//! A step of that run is the number of a call and of a pub within it, so a script that makes the same calls again
//! is answered from the journal.

mod call;
mod ledger;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use qrun::request;
use qrun::request::Request;
use qrun_backends::cloud::Provider;
use qrun_backends::{Budget, Seed};
use qrun_transpile::circuit::Circuit;

pub(crate) use self::call::SamplerCall;
use self::call::{Compiled, Pub};
use self::ledger::Ledger;
use crate::failure::Failure;
use crate::options::Options;
use crate::work::Work;
use crate::worker;

#[pyclass(frozen, module = "qrun._native")]
pub(crate) struct Sampler {
    shared: Arc<Shared>,
    calls: AtomicU64,
}

struct Shared {
    device: String,
    budget: Budget,
    /// `None` on a simulator.
    ledger: Option<Arc<Ledger>>,
    /// The latest circuits, oldest first.
    compiled: Mutex<Vec<Arc<Compiled>>>,
    /// Simulations take turns, since each may use every core and most of the memory.
    simulating: Mutex<()>,
}

#[pymethods]
impl Sampler {
    #[new]
    fn new(py: Python<'_>, device: String, resume: Option<String>, mut options: Options) -> PyResult<Self> {
        let caps = options.caps()?;
        caps.check(&device).map_err(Failure::from)?;
        let request = request(&device, options)?;
        let ledger = worker::run(py, move |options| match (Provider::of(&request.device), resume) {
            (Some(_), resume) => Ok(Some(Arc::new(Ledger::open(&request.device, resume.as_deref())?))),
            (None, Some(_)) => {
                Err(Failure::bad_input("resume: a simulator keeps no journal; give the same seed instead"))
            }
            (None, None) => Ok(request.open(options).map(|_| None)?),
        })?;
        let budget = caps.budget();
        let shared =
            Shared { device, budget, ledger, compiled: Mutex::default(), simulating: Mutex::default() };
        Ok(Self { shared: Arc::new(shared), calls: AtomicU64::new(0) })
    }

    /// The id of its run in the journal.
    #[getter]
    fn run(&self) -> Option<String> {
        self.shared.ledger.as_ref().and_then(|ledger| ledger.id())
    }

    /// The next call, for circuits with their points and shots. On a cloud, the run is in the journal from here on.
    fn call(
        &self,
        py: Python<'_>,
        pubs: Vec<(PyRef<'_, Work>, Vec<Vec<f64>>, u64)>,
        mut options: Options,
    ) -> PyResult<SamplerCall> {
        options.caps()?;
        let mut request = request(&self.shared.device, options)?;
        let pubs = pubs.into_iter().map(|(work, points, shots)| Pub { work: work.clone(), points, shots });
        let pubs = pubs.collect();
        let hold = py.detach(|| self.shared.ledger.as_ref().map(|it| it.hold(request.seed)).transpose())?;
        request.seed = hold.as_ref().map_or(request.seed, |hold| hold.seed);
        let number = self.calls.fetch_add(1, Ordering::Relaxed);
        Ok(SamplerCall::new(self.shared.clone(), number, request, pubs, hold))
    }
}

/// A request without work, which says how to compile and where to run.
fn request(device: &str, options: Options) -> Result<Request, Failure> {
    let request = options.request(request::Work::Circuit(Circuit::new(0)), device.into())?;
    let settings = &request.settings;
    if settings.shots.is_some() || settings.angles.is_some() || settings.mitigate_readout.is_some() {
        return Err(Failure::bad_input(
            "a sampler takes its shots and angles from each pub, and mitigates nothing",
        ));
    }
    if settings.session == Some(true) {
        return Err(Failure::bad_input(
            "--session: a sampler cannot tell when its last call has come, so opens none",
        ));
    }
    // This refuses the settings that only an algorithm has a use for.
    request.work.circuit(settings, Seed::new(0))?;
    Ok(request)
}
