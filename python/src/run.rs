//! Submissions. Those to a cloud are runs in the journal, exactly as the command's are.

use std::path::PathBuf;
use std::sync::Mutex;

use pyo3::prelude::*;
use qrun::request::{Outcome, Request};
use qrun::runs::{self, ActiveRun, Caps, Report, ShotsFile};
use qrun::solve::SolveError;
use qrun_backends::cloud::Provider;
use qrun_backends::journal::Journal;
use qrun_backends::{Environment, Interrupt, RunError, RunnerOptions, Stop};
use qrun_support::lock;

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

struct Ready {
    kind: Kind,
    title: String,
    detach: bool,
    report: Option<Report>,
}

enum Kind {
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
        detach: bool,
        report: Option<PathBuf>,
        mut options: Options,
    ) -> PyResult<Self> {
        let report = report.map(Report::new).transpose().map_err(Failure::bad_input)?;
        let (caps, request) = (options.caps()?, work.request(device, options)?);
        if Provider::of(&request.device).is_none() && !detach {
            return Ok(Ready { kind: Kind::Simulated(request, caps), title, detach, report }.into());
        }
        worker::run(py, move |_| {
            let kind = Kind::Journalled(ActiveRun::begin(&journal()?, request, &title, caps)?);
            Ok(Ready { kind, title, detach, report }.into())
        })
    }

    #[staticmethod]
    fn resume(
        py: Python<'_>,
        name: String,
        adopt: Vec<String>,
        resend: bool,
        detach: bool,
        report: Option<PathBuf>,
        mut options: Options,
    ) -> PyResult<Self> {
        let report = report.map(Report::new).transpose().map_err(Failure::bad_input)?;
        let caps = options.caps()?;
        options.finish("a resumed run keeps its settings, and takes only caps")?;
        worker::run(py, move |_| {
            let journal = journal()?;
            let found = journal.find(&name)?;
            let verdicts =
                runs::verdicts(&journal.jobs(&found.run)?, &adopt, resend).map_err(Failure::bad_input)?;
            let active = ActiveRun::resume(&journal, &found.run, caps)?;
            verdicts.iter().try_for_each(|(name, id)| active.run().reconcile(name, id.as_deref()))?;
            Ok(Ready { kind: Kind::Journalled(active), title: found.title, detach, report }.into())
        })
    }

    /// The outcome, as JSON: `null` for a run that detached before it had one.
    fn drive(
        &self,
        py: Python<'_>,
        callback: Option<Bound<'_, PyAny>>,
        shots: Option<PathBuf>,
    ) -> PyResult<String> {
        let ready = lock(&self.ready).take();
        let ready = ready.ok_or_else(|| Failure::failed("the run has been driven already"))?;
        let grace = if self.id.is_some() { LONG_GRACE } else { SHORT_GRACE };
        let shots = shots
            .map(|path| ShotsFile::new(path, ready.kind.request()))
            .transpose()
            .map_err(Failure::bad_input)?;
        worker::with_callback(py, Interrupt::default(), grace, callback.as_ref(), move |options| {
            Ok(serde_json::to_string(&ready.drive(options, shots)?)?)
        })
    }
}

impl Ready {
    fn drive(self, mut options: RunnerOptions, shots: Option<ShotsFile>) -> Result<Option<Outcome>, Failure> {
        options.detach = self.detach;
        if let Some(report) = &self.report {
            options.progress = report.watch(options.progress);
        }
        let outcome = match &self.kind {
            Kind::Journalled(active) => {
                match if shots.is_some() { active.replay(options) } else { active.drive(options) } {
                    Err(SolveError::Run(RunError::Stopped(Stop::Detached))) => return Ok(None),
                    ended => ended?,
                }
            }
            Kind::Simulated(request, caps) => {
                options.budget = caps.budget();
                request.run(&request.open(options)?)?
            }
        };
        // The result is worth giving even without its report.
        if let Some(Err(error)) = self.report.map(|it| it.write(&self.title, self.kind.request(), &outcome)) {
            tracing::warn!("the report was not written: {error}");
        }
        if let Some(Err(error)) = shots.map(|file| file.write(self.kind.request(), &outcome)) {
            tracing::warn!("the shots were not saved: {error}");
        }
        Ok(Some(outcome))
    }
}

impl Kind {
    fn request(&self) -> &Request {
        match self {
            Self::Simulated(request, _) => request,
            Self::Journalled(active) => active.request(),
        }
    }
}

impl From<Ready> for Run {
    fn from(ready: Ready) -> Self {
        let id =
            if let Kind::Journalled(active) = &ready.kind { Some(active.run().id().into()) } else { None };
        Self { id, device: ready.kind.request().device.clone(), ready: Some(ready).into() }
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
    let request = work.request(device, options)?;
    worker::run(py, move |options| Ok(serde_json::to_string(&request.forecast(&request.open(options)?)?)?))
}

/// What a problem's circuit should give on a device, as JSON.
#[pyfunction]
pub(crate) fn predict(py: Python<'_>, work: &Work, device: String, mut options: Options) -> PyResult<String> {
    options.caps()?;
    let request = work.request(device, options)?;
    worker::run(py, move |options| Ok(serde_json::to_string(&request.predict(&request.open(options)?)?)?))
}

pub(crate) fn journal() -> Result<Journal, Failure> {
    Ok(Journal::open_default(&Environment::default())?)
}
