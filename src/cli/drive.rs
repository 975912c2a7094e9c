//! Driving a run, for `submit` and `runs resume`: Ctrl-C, the result, and how to go on after a stop.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use qrun_backends::cloud::Provider;
use qrun_backends::journal::{JobStatus, Journal, RunStatus};
use qrun_backends::{Interrupt, RunnerOptions, Stop};
use serde::Serialize;
use serde_json::json;

use super::reply::{Failure, Reply, Status};
use super::runs::usage;
use super::signals::Signals;
use super::{console, render};
use crate::request::Outcome;
use crate::runs::{ActiveRun, Report, ShotsFile};

/// How long Ctrl-C waits for a submission's reply, or for a simulation to reach a point where it can stop.
const CLOUD_GRACE: Duration = Duration::from_secs(5);
const SIMULATOR_GRACE: Duration = Duration::from_secs(2);
/// What a shell reports for a process that Ctrl-C killed.
const KILLED: i32 = 130;

/// The JSON of a result.
#[derive(Serialize)]
struct Document {
    run: String,
    status: RunStatus,
    device: String,
    #[serde(flatten)]
    outcome: Outcome,
}

/// What is said about a run when it ends, by whichever thread ends it.
#[derive(Clone)]
struct Ending {
    journal: Journal,
    run: String,
    device: String,
    seed: u64,
}

/// `report` is the title and the file of an HTML report, if one is wanted.
pub(crate) fn drive(
    active: &ActiveRun,
    detach: bool,
    report: Option<(&str, &Report)>,
    shots: Option<&ShotsFile>,
    as_json: bool,
) -> Result<Reply, Failure> {
    let (run, request) = (active.run(), active.request());
    let ending = Ending {
        journal: run.journal().clone(),
        run: run.id().into(),
        device: request.device.clone(),
        seed: request.seed,
    };
    tracing::info!(run = ending.run, seed = ending.seed, "running on {}", ending.device);
    let mut options = RunnerOptions::default();
    (options.progress, options.detach) = (console::progress(run.id()), detach);
    if let Some((_, report)) = report {
        options.progress = report.watch(options.progress);
    }
    let driving = watch_signals(&ending, options.interrupt.clone(), as_json);
    let ended = if shots.is_some() { active.replay(options) } else { active.drive(options) };
    *driving.lock().unwrap_or_else(PoisonError::into_inner) = false;
    ending.say_usage();
    match ended {
        Ok(outcome) => {
            let written =
                report.map(|(title, report)| (report.path(), report.write(title, request, &outcome)));
            let unsaved = shots.and_then(|file| file.write(request, &outcome).err());
            let mut reply = ending.result(outcome);
            if let Some(error) = unsaved {
                console::line("error", error);
                reply = reply.status(Some(Status::Failed));
            }
            match written {
                Some((path, Ok(()))) => console::note(format_args!("wrote the report to {}", path.display())),
                // The result is still worth printing.
                Some((_, Err(error))) => {
                    console::line("error", error);
                    return Ok(reply.status(Some(Status::Failed)));
                }
                None => {}
            }
            Ok(reply)
        }
        Err(error) => match error.stop() {
            Some(stop) => Ok(ending.stop(stop)),
            None => Err(ending.failure(error.into())),
        },
    }
}

/// The first signal asks the run to stop. If it has not after a short while, or at a second signal, the
/// process ends there, which the journal is built to survive. The flag says whether the run still goes on.
fn watch_signals(ending: &Ending, interrupt: Interrupt, as_json: bool) -> Arc<Mutex<bool>> {
    let driving = Arc::new(Mutex::new(true));
    // Without a handler a signal kills the process, and that too leaves a run that can be resumed.
    let Ok(mut signals) = Signals::catch() else { return driving };
    let (ending, flag) = (ending.clone(), driving.clone());
    std::thread::spawn(move || {
        signals.wait();
        interrupt.raise();
        signals.wait_at_most(if ending.is_cloud() { CLOUD_GRACE } else { SIMULATOR_GRACE });
        let driving = flag.lock().unwrap_or_else(PoisonError::into_inner);
        if !*driving {
            std::process::exit(KILLED);
        }
        console::end_progress();
        ending.stop(&Stop::Interrupted).print(as_json).map_err(Failure::report).ok();
        std::process::exit(Status::Stopped as i32);
    });
    driving
}

impl Ending {
    fn is_cloud(&self) -> bool {
        Provider::of(&self.device).is_some()
    }

    fn result(self, outcome: Outcome) -> Reply {
        // A run that stopped before it found anything has only a placeholder for an answer.
        let is_blank =
            matches!(&outcome, Outcome::Problem(solution) if solution.stopped.is_some() && !solution.found);
        outcome.warnings().iter().filter(|_| !is_blank).for_each(|warning| console::warn(warning));
        let stopped = outcome.stop().inspect(|stop| self.say_stopped(stop)).is_some();
        let status = if stopped { RunStatus::Stopped } else { RunStatus::Finished };
        let text = match &outcome {
            Outcome::Problem(solution) if is_blank => {
                let is_unsampled = solution.resources.shots + solution.blind_shots == 0;
                let cause =
                    if is_unsampled { "nothing was sampled yet" } else { "no shot so far was feasible" };
                format!("Answer  none: {cause}\nRun     {}\n", self.run)
            }
            _ => render::outcome(&outcome, &self.device, &self.run),
        };
        Reply::new(Document { run: self.run, status, device: self.device, outcome }, text).stopped(stopped)
    }

    /// The bill depends on timing, so it is said beside the result and is no part of it.
    fn say_usage(&self) {
        let run = self.is_cloud().then(|| self.journal.find(&self.run).ok()).flatten();
        run.as_ref().and_then(usage).inspect(|usage| console::note(format_args!("billed so far: {usage}")));
    }

    /// A stop with no answer so far.
    fn stop(&self, stop: &Stop) -> Reply {
        self.say_stopped(stop);
        let Self { run, device, seed, .. } = self;
        let document = json!({"run": run, "status": RunStatus::Stopped, "device": device, "seed": seed, "stopped": stop.to_string()});
        Reply::new(document, self.run_line()).stopped(true)
    }

    fn run_line(&self) -> String {
        format!("Run  {}\n", self.run)
    }

    fn say_stopped(&self, stop: &Stop) {
        let (run, jobs) = (&self.run, self.journal.jobs(&self.run).unwrap_or_default());
        let has = |status| jobs.iter().any(|job| job.status == status);
        let mut text = stop.to_string();
        let mut offer =
            |purpose: &str, command: String| text += &format!("\n  {purpose:20}qrun runs {command}");
        match stop {
            Stop::Budget { unit, .. } => offer("to go on:", format!("resume {run} --max-{unit} N")),
            Stop::Spending { flag, .. } => offer("to go on:", format!("resume {run} --{flag} N")),
            _ => offer("to go on:", format!("resume {run}")),
        }
        if matches!(stop, Stop::Unsettled { .. }) {
            offer("if it is there:", format!("resume {run} --adopt ITS_ID"));
            offer("if it is not:", format!("resume {run} --resend"));
        }
        if has(JobStatus::Submitted) || has(JobStatus::Unsettled) {
            offer("to cancel its jobs:", format!("cancel {run}"));
        }
        console::line("stopped", text);
    }

    fn failure(&self, mut failure: Failure) -> Failure {
        let open = self
            .journal
            .find(&self.run)
            .is_ok_and(|run| run.sent.jobs > 0 && run.status != RunStatus::Cancelled);
        if open {
            failure.message += &format!(
                "\n  The run keeps its jobs: `qrun runs resume {}` goes on, and sends again only circuits that failed",
                self.run
            );
        }
        failure
    }
}
