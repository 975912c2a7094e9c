//! Submissions. Those to a cloud are runs in the journal, exactly as the command's are.

use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use qrun::runs::{ActiveRun, Caps};
use qrun::submit::{self, Request};
use qrun_backends::cloud::Provider;
use qrun_backends::journal::Journal;
use qrun_backends::{Budget, Environment};

use crate::failure::Failure;
use crate::options::Options;
use crate::work::Work;
use crate::worker::{self, LONG_GRACE, SHORT_GRACE};

/// A submission that is ready to be driven, once.
#[pyclass(frozen, module = "qrun._native")]
pub(crate) struct Run {
    /// Its id in the journal.
    #[pyo3(get)]
    id: Option<String>,
    #[pyo3(get)]
    device: String,
    /// Driving takes this, so that a traceback which keeps the object alive does not keep the run locked.
    ready: Mutex<Option<Ready>>,
}

enum Ready {
    /// A simulation is repeated from its seed as quickly as from a journal, so loops of them leave no files.
    Simulated(Request, Caps),
    Journalled(ActiveRun),
}

#[pymethods]
impl Run {
    #[staticmethod]
    fn begin(
        py: Python<'_>,
        work: &Work,
        device: String,
        title: String,
        mut options: Options,
    ) -> PyResult<Self> {
        let (caps, request) = (options.caps()?, request(work, device, options)?);
        if Provider::of(&request.device).is_none() {
            let device = request.device.clone();
            return Ok(Self { id: None, device, ready: Some(Ready::Simulated(request, caps)).into() });
        }
        worker::run(py, move |_| Ok(ActiveRun::begin(&journal()?, request, &title, caps)?.into()))
    }

    #[staticmethod]
    fn resume(py: Python<'_>, name: String, mut options: Options) -> PyResult<Self> {
        let caps = options.caps()?;
        worker::run(py, move |_| Ok(ActiveRun::resume(&journal()?, &name, caps)?.into()))
    }

    /// The outcome, as JSON.
    fn drive(&self, py: Python<'_>) -> PyResult<String> {
        let ready = self.ready.lock().unwrap_or_else(PoisonError::into_inner).take();
        let ready = ready.ok_or_else(|| Failure::failed("the run has been driven already"))?;
        let grace = if self.id.is_some() { LONG_GRACE } else { SHORT_GRACE };
        worker::interruptible(py, grace, move |mut options| {
            let outcome = match ready {
                Ready::Journalled(sitting) => sitting.drive(options)?,
                Ready::Simulated(request, caps) => {
                    options.budget = Budget::new(caps.max_jobs, caps.max_shots);
                    request.run(&request.open(options)?)?
                }
            };
            Ok(serde_json::to_string(&outcome)?)
        })
    }
}

impl From<ActiveRun> for Run {
    fn from(sitting: ActiveRun) -> Self {
        Self {
            id: Some(sitting.run().id().into()),
            device: sitting.request().device.clone(),
            ready: Some(Ready::Journalled(sitting)).into(),
        }
    }
}

/// What a submission would use, as JSON.
#[pyfunction]
pub(crate) fn forecast(
    py: Python<'_>,
    work: &Work,
    device: String,
    mut options: Options,
) -> PyResult<String> {
    // Caps are accepted, so that a call can be tried as it stands, but the figures leave them aside.
    options.caps()?;
    let request = request(work, device, options)?;
    worker::run(py, move |options| Ok(serde_json::to_string(&request.forecast(&request.open(options)?)?)?))
}

fn request(work: &Work, device: String, mut options: Options) -> Result<Request, Failure> {
    let compiler = options.compiler()?;
    let mut request = Request::new(submit::Work::clone(&work.0), device, compiler.seed);
    (request.effort, request.preserve) = (compiler.effort, compiler.preserve);
    request.no_compile = options.take("no_compile")?;
    request.sim.precision = options.take("precision")?;
    request.settings = options.settings()?;
    Ok(request)
}

fn journal() -> Result<Journal, Failure> {
    Ok(Journal::open_default(&Environment::default())?)
}
