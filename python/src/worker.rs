//! Runs the core on other threads, while the caller's thread watches for Ctrl-C and writes the log.
//!
//! Only the caller's thread ever touches the interpreter, so work that is left behind by Ctrl-C can neither
//! block it nor trip over its shutdown.

use std::fmt::{Debug, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use qrun_backends::{Event, Interrupt, Progress, RunnerOptions};
use qrun_support::lock;
use tracing::field::Field;
use tracing::{Level, Metadata};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::failure::Failure;
use crate::progress::{Display, State};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// That of a main thread, on which the command reads deeply nested input.
const STACK_BYTES: usize = 8 << 20;

/// How long Ctrl-C waits for work that holds nothing.
pub(crate) const SHORT_GRACE: Duration = Duration::from_millis(200);
/// And for work that should first record a submission's reply, and give up its run or folder.
pub(crate) const LONG_GRACE: Duration = Duration::from_secs(5);

enum Message<T> {
    /// The name of a method of Python's `Logger`, and the line.
    Log(&'static str, String),
    /// The angles of one point of training, and its value.
    Evaluated(Vec<f64>, f64),
    Done(Result<T, Failure>),
}

/// [`interruptible`], for work that has nothing to put in order when it is interrupted.
pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(RunnerOptions) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    interruptible(py, SHORT_GRACE, work)
}

/// Does `work` without the GIL, giving it options with an interrupt and a receiver of progress.
///
/// If a signal's handler raises, so does this, once the work has stopped or `grace` has passed.
pub(crate) fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    grace: Duration,
    work: impl FnOnce(RunnerOptions) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    with_interrupt(py, Interrupt::default(), grace, work)
}

/// [`interruptible`], with an interrupt that other threads may raise too.
pub(crate) fn with_interrupt<T: Send + 'static>(
    py: Python<'_>,
    interrupt: Interrupt,
    grace: Duration,
    work: impl FnOnce(RunnerOptions) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    with_callback(py, interrupt, grace, None, work)
}

/// [`with_interrupt`], which also calls `callback` with the angles and the value of each evaluation. An exception of
/// the callback ends the work as Ctrl-C does.
pub(crate) fn with_callback<T: Send + 'static>(
    py: Python<'_>,
    interrupt: Interrupt,
    grace: Duration,
    callback: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(RunnerOptions) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    let mut display = Display::new();
    let mut options = RunnerOptions::default();
    (options.interrupt, options.progress) =
        (interrupt.clone(), progress(sender.clone(), display.state.clone(), callback.is_some()));
    start(sender, move || work(options))?;
    loop {
        match display.refresh(py).and_then(|()| next(py, &mut receiver, callback)) {
            Ok(Some(result)) => return Ok(result?),
            Ok(None) => {}
            Err(raised) => {
                interrupt.raise();
                let deadline = Instant::now() + grace;
                // A second signal ends the wait too.
                while Instant::now() < deadline && matches!(next(py, &mut receiver, None), Ok(None)) {}
                return Err(raised);
            }
        }
    }
}

/// Waits a moment for the work's result.
fn next<T: Send>(
    py: Python<'_>,
    receiver: &mut Receiver<Message<T>>,
    callback: Option<&Bound<'_, PyAny>>,
) -> PyResult<Option<Result<T, Failure>>> {
    py.check_signals()?;
    match py.detach(move || receiver.recv_timeout(SIGNAL_INTERVAL)) {
        Ok(Message::Done(result)) => return Ok(Some(result)),
        Ok(Message::Log(level, text)) => {
            py.import("qrun._errors")?.call_method1("log", (level, text))?;
        }
        Ok(Message::Evaluated(angles, value)) => {
            callback.map(|callback| callback.call1((angles, value))).transpose()?;
        }
        Err(RecvTimeoutError::Timeout) => {}
        Err(RecvTimeoutError::Disconnected) => return Ok(Some(Err(defect("the work gave no result")))),
    }
    Ok(None)
}

/// Each call has a pool of its own. Rayon's global one would hang in a child of `multiprocessing`, whose fork
/// copies no threads, and would make a new call wait for one that was left behind.
fn start<T: Send + 'static>(
    sender: Sender<Message<T>>,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<(), Failure> {
    let warnings = tracing::Dispatch::new(tracing_subscriber::registry().with(Warnings(sender.clone())));
    let pool = rayon::ThreadPoolBuilder::new()
        .spawn_handler(|thread| {
            let warnings = warnings.clone();
            let serve = move || tracing::dispatcher::with_default(&warnings, || thread.run());
            std::thread::Builder::new().name("qrun".into()).stack_size(STACK_BYTES).spawn(serve).map(drop)
        })
        .build()
        .map_err(|error| Failure::failed(format!("cannot start the worker threads: {error}")))?;
    // A dropped pool ends once its work has.
    pool.spawn(move || {
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            Err(defect(text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic")))
        });
        sender.send(Message::Done(result)).ok();
    });
    Ok(())
}

fn defect(what: &str) -> Failure {
    Failure::failed(format!("qrun has a bug, and would welcome a report with this input: {what}"))
}

fn progress<T: Send + 'static>(
    sender: Sender<Message<T>>,
    state: Arc<Mutex<State>>,
    has_callback: bool,
) -> Progress {
    Progress::new(move |event| {
        lock(&state).note(event);
        let (level, text) = match event {
            Event::Evaluated { angles, value } if has_callback => {
                sender.send(Message::Evaluated(angles.to_vec(), value)).ok();
                return;
            }
            Event::Note { text } => ("info", text.into()),
            // Python shows no lower level unless it is asked to, and money must not be spent unseen.
            Event::Quote { text } => ("warning", text.into()),
            Event::Submitted { id, .. } => ("info", format!("job {id} submitted")),
            Event::Finished { id } => ("info", format!("job {id} finished")),
            Event::Retrying { reason, wait } => ("info", format!("{reason}; trying again in {wait:.1?}")),
            Event::Queued { id, waited, .. } => ("debug", format!("job {id} queued for {waited:.0?}")),
            Event::Running { id } => ("debug", format!("job {id} running")),
            _ => return,
        };
        sender.send(Message::Log(level, text)).ok();
    })
}

/// Passes on the core's warnings. Those of other crates stay out, as in the command, since they could hold a token.
struct Warnings<T>(Sender<Message<T>>);

impl<S: tracing::Subscriber, T: Send + 'static> Layer<S> for Warnings<T> {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        *metadata.level() <= Level::WARN && metadata.target().starts_with("qrun")
    }

    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| write!(text, "{value:?}").unwrap_or_default());
        self.0.send(Message::Log("warning", text)).ok();
    }
}
