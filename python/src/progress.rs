//! How far the work has come. Its threads write it down, and the caller's thread shows it now and then.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use qrun_backends::Event;
use qrun_support::lock;

/// Quicker calls show no bar.
const DELAY: Duration = Duration::from_secs(1);
const INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone, Default, PartialEq)]
pub(crate) struct State {
    stage: String,
    share: Option<f64>,
    has_steps: bool,
    /// The latest about the stage's jobs.
    news: String,
}

impl State {
    pub(crate) fn note(&mut self, event: Event<'_>) {
        match event {
            Event::Stage { name, done, total } => {
                name.clone_into(&mut self.stage);
                self.share = (total > 0).then(|| done as f64 / total as f64);
                self.has_steps = done < total && total > 1;
            }
            // Within a stage that has steps of its own, one long computation is only news.
            Event::Working { name, done, .. } if self.has_steps => {
                self.news = format!("{name} {:.0}%", done * 100.0);
            }
            Event::Working { name, done, .. } => (self.stage, self.share) = (name.into(), Some(done)),
            Event::Submitted { id, .. } => self.news = format!("job {id} submitted"),
            Event::Queued { id, queue, waited } => {
                let length = queue.map(|length| format!(", queue length {length}")).unwrap_or_default();
                self.news = format!("job {id} queued for {} s{length}", waited.as_secs());
            }
            Event::Running { id } => self.news = format!("job {id} running"),
            Event::Finished { id } => self.news = format!("job {id} finished"),
            Event::Retrying { reason, wait } => self.news = format!("{reason}; trying again in {wait:.1?}"),
            _ => {}
        }
    }
}

/// A `qrun._progress.Bar`, made when there is first something to show.
pub(crate) struct Display<'py> {
    pub(crate) state: Arc<Mutex<State>>,
    shown: State,
    due: Instant,
    bar: Option<Bound<'py, PyAny>>,
}

impl<'py> Display<'py> {
    pub(crate) fn new() -> Self {
        Self { state: Arc::default(), shown: State::default(), due: Instant::now() + DELAY, bar: None }
    }

    pub(crate) fn refresh(&mut self, py: Python<'py>) -> PyResult<()> {
        if Instant::now() < self.due || *lock(&self.state) == self.shown {
            return Ok(());
        }
        (self.due, self.shown) = (Instant::now() + INTERVAL, lock(&self.state).clone());
        let bar = match &mut self.bar {
            Some(bar) => bar,
            empty => empty.insert(py.import("qrun._progress")?.call_method0("Bar")?),
        };
        bar.call_method1("show", (&self.shown.stage, self.shown.share, &self.shown.news)).map(drop)
    }
}

impl Drop for Display<'_> {
    fn drop(&mut self) {
        // A display that fails must not cost the result.
        self.bar.as_ref().map(|bar| bar.call_method0("close"));
    }
}
