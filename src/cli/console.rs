//! Everything that goes to standard error: notes, warnings, logs and the progress bar.

use std::fmt::{Debug, Display, Write as _};
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, Once, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{FormattedDuration, ProgressBar, ProgressStyle};
use qrun_backends::{Event, Progress};
use qrun_support::text::printable;
use tracing::field::Field;
use tracing::{Level, Metadata};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::countdown::{Countdown, time_left};

/// Without a terminal, a waiting job is reported this often.
const QUEUE_REPORT_INTERVAL: Duration = Duration::from_secs(60);
/// A wait up to this long is not reported there at all.
const SHORT_WAIT: Duration = Duration::from_millis(500);
/// And a failed request this often.
const RETRY_REPORT_INTERVAL: Duration = Duration::from_secs(10);

static QUIET: OnceLock<bool> = OnceLock::new();
static BAR: OnceLock<ProgressBar> = OnceLock::new();
/// Warnings already given: one may come both as a run starts and in its result.
static WARNED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Sends the libraries' logs here. Warnings always show; each `-v` adds a level.
pub(crate) fn start(verbose: u8, quiet: bool) {
    QUIET.get_or_init(|| quiet);
    let level = [Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE][usize::from(verbose.min(3))];
    let logs = tracing_subscriber::registry().with(Logs { level, started: Instant::now() });
    // This fails only if a subscriber is already set, which then serves.
    tracing::subscriber::set_global_default(logs).ok();
}

/// Prints a line, above the progress bar if there is one. A closed standard error is no reason to fail.
pub(crate) fn line(label: &str, text: impl Display) {
    let line = if label.is_empty() { format!("{text}\n") } else { format!("{label}: {text}\n") };
    let line = printable(&line, &['\n', '\t']);
    let print = || io::stderr().write_all(line.as_bytes()).unwrap_or_default();
    BAR.get().map_or_else(print, |bar| bar.suspend(print));
}

/// Says what is being done, unless `--quiet`.
pub(crate) fn note(text: impl Display) {
    if QUIET.get() == Some(&false) {
        line("", text);
    }
}

/// Whether this process is the command's own, and not another program that calls it.
fn is_started() -> bool {
    QUIET.get().is_some()
}

/// Gives a warning, once.
pub(crate) fn warn(text: &str) {
    if !is_started() {
        return tracing::warn!("{text}");
    }
    let mut warned = WARNED.lock().unwrap_or_else(PoisonError::into_inner);
    if !warned.iter().any(|earlier| earlier == text) {
        warned.push(text.into());
        line("warning", text);
    }
}

/// Every warning so far.
pub(crate) fn warnings() -> Vec<String> {
    WARNED.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Shows only a runner's notes, for a command that waits for no job.
pub(crate) fn notes() -> Progress {
    Progress::new(|event| {
        if let Event::Note { text } = event {
            note(text);
        }
    })
}

/// Shows a runner's events: on a terminal as a bar, and otherwise only those worth a line in a log file.
pub(crate) fn progress(run: &str) -> Progress {
    let bar = (io::stderr().is_terminal() && QUIET.get() != Some(&true)).then(|| BAR.get_or_init(new_bar));
    let (last_report, last_retry) = (Mutex::new(None::<Instant>), Mutex::new(None::<Instant>));
    let (run, first_job) = (run.to_owned(), Once::new());
    let countdown = Mutex::new(Countdown::new(Instant::now()));
    Progress::new(move |event| match (event, bar) {
        (Event::Prepared { program }, _) => {
            crate::request::noise_warning(program.success_probability(), program.metrics().qubits)
                .inspect(|warning| warn(warning));
        }
        (Event::Note { text } | Event::Quote { text }, _) => note(text),
        (Event::Retrying { reason, wait }, Some(bar)) => {
            bar.set_message(format!("{reason}; trying again in {wait:.1?}"));
        }
        (Event::Retrying { reason, wait }, None) => {
            let mut last = last_retry.lock().unwrap_or_else(PoisonError::into_inner);
            if last.is_none_or(|last| last.elapsed() + wait >= RETRY_REPORT_INTERVAL) {
                *last = Some(Instant::now());
                note(format_args!("{reason}; trying again in {wait:.1?}"));
            }
        }
        (Event::Stage { name, done, total }, _) => {
            let (mut countdown, now) =
                (countdown.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
            let left = countdown.advance(name, done, total, now);
            if let Some(bar) = bar {
                show_stage(bar, name, done, total, left);
            } else if countdown.is_due(true, now) {
                note(format_args!("{name}: {done} of {total}{}", time_left(left)));
            }
        }
        (Event::Working { name, done, left }, _) => {
            let state = format!("{name}: {:.0}%{}", (100.0 * done).floor(), time_left(Some(left)));
            if let Some(bar) = bar {
                bar.set_message(state);
            } else if countdown.lock().unwrap_or_else(PoisonError::into_inner).is_due(false, Instant::now()) {
                note(state);
            }
        }
        (Event::Submitted { id, .. }, _) => {
            // Whoever loses this process will need the run's id.
            first_job.call_once(|| note(format_args!("run {run}: submitted job {id}")));
            bar.inspect(|bar| bar.set_message(format!("job {id} submitted")));
        }
        (Event::Running { id }, Some(bar)) => bar.set_message(format!("job {id} running")),
        (Event::Finished { id }, Some(bar)) => bar.set_message(format!("job {id} finished")),
        (Event::Queued { id, queue, waited }, _) => {
            let length = queue.map(|length| format!(", queue length {length}")).unwrap_or_default();
            let state = format!("job {id} queued for {}{length}", FormattedDuration(waited));
            let mut last = last_report.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(bar) = bar {
                bar.set_message(state);
            } else if waited > SHORT_WAIT && last.is_none_or(|last| last.elapsed() >= QUEUE_REPORT_INTERVAL) {
                *last = Some(Instant::now());
                note(state);
            }
        }
        _ => {}
    })
}

/// Shows a campaign's trials with the time left: on a terminal as a bar, and otherwise as a line now and then.
/// Of the news of cloud jobs, only delays are shown.
pub(crate) fn trial_progress() -> Progress {
    let jobs = progress("");
    let countdown = Mutex::new(Countdown::new(Instant::now()));
    Progress::new(move |event| match event {
        Event::Stage { .. } if BAR.get().is_some() => jobs.tell(event),
        Event::Stage { name, done, total } => {
            let (mut countdown, now) =
                (countdown.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
            let left = countdown.advance(name, done, total, now);
            if countdown.is_due(true, now) {
                note(format_args!("{done} of {total} {name}{}", time_left(left)));
            }
        }
        Event::Note { .. } | Event::Quote { .. } | Event::Retrying { .. } | Event::Queued { .. } => {
            jobs.tell(event)
        }
        _ => {}
    })
}

fn show_stage(bar: &ProgressBar, name: &str, done: u64, total: u64, left: Option<Duration>) {
    /// The words on the bar, which is restyled only when they change.
    static SHOWN: Mutex<String> = Mutex::new(String::new());
    // Both numbers change at once, or a frame could show one stage's count over another's total.
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
    if bar.prefix() != name {
        bar.set_prefix(name.to_owned());
    }
    let template = format!(
        "{{spinner}} {{prefix}} {{bar:30}} {{pos}}/{{len}} {{elapsed}}{} {{wide_msg}}",
        time_left(left)
    );
    let mut shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if *shown != template {
        bar.set_style(style(&template));
        *shown = template;
    }
}

/// Clears the progress bar, before the result is printed.
pub(crate) fn end_progress() {
    BAR.get().inspect(|bar| bar.finish_and_clear());
}

fn new_bar() -> ProgressBar {
    let bar = ProgressBar::new_spinner().with_style(style("{spinner} running {elapsed} {wide_msg}"));
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

struct Logs {
    level: Level,
    started: Instant,
}

impl<S: tracing::Subscriber> Layer<S> for Logs {
    /// Only our own crates log: an HTTP library's traces could hold a token.
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        *metadata.level() <= self.level && metadata.target().starts_with("qrun")
    }

    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let name = if field.name() == "message" { String::new() } else { format!("{field}=") };
            write!(text, " {name}{value:?}").unwrap_or_default();
        });
        match *event.metadata().level() {
            Level::ERROR | Level::WARN => warn(text.trim_start()),
            _ => line("", format_args!("[{:8.3} s]{text}", self.started.elapsed().as_secs_f64())),
        }
    }
}
