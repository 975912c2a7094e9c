//! `qrun runs`: the journal's runs and their jobs.

use qrun_backends::Environment;
use qrun_backends::journal::{JobRecord, JobStatus, Journal, JournalError, RunSummary};
use qrun_support::text::counted;

use super::drive::drive;
use super::render::Facts;
use super::reply::{Failure, Reply, Status};
use super::{console, render};
use crate::request::Outcome;
use crate::runs::{self, ActiveRun, Caps, Record};

/// The most runs, and the most jobs, that are shown as text.
const SCREENFUL: usize = 20;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the runs, newest first
    List {
        /// Show no more than this many [default: 20; all with --json]
        #[arg(long, value_name = "N")]
        limit: Option<usize>,
    },
    /// Show a run, its jobs and its result; --json adds the raw counts, programs and calibration
    Show(Name),
    /// Go on with a run that stopped, failed or was killed; a finished run gives its result again
    Resume(Resume),
    /// Withdraw a run's jobs from the service, and end the run
    Cancel(Name),
}

#[derive(clap::Args)]
pub(crate) struct Name {
    /// The run's id, the start of it, or `last`
    run: String,
}

#[derive(clap::Args)]
pub(crate) struct Resume {
    #[command(flatten)]
    name: Name,
    /// A job whose reply was lost is at the service under this id; write NAME=ID if several are in doubt
    #[arg(long, value_name = "ID")]
    adopt: Vec<String>,
    /// The jobs whose replies were lost are not at the service, so send them again
    #[arg(long)]
    resend: bool,
    #[command(flatten)]
    caps: Caps,
    /// Collect what has finished, send what comes next, and leave rather than wait
    #[arg(long)]
    detach: bool,
    /// Also write every distinct final shot of a problem as a row of CSV
    #[arg(long, value_name = "FILE", conflicts_with = "detach")]
    save_shots: Option<std::path::PathBuf>,
}

/// What a service bills for a run so far: the price of its jobs, or the QPU time that it has reported.
pub(super) fn usage(run: &RunSummary) -> Option<String> {
    let time = run
        .qpu_seconds
        .map(|seconds| format!("{} QPU seconds, as IBM reports them", render::number(seconds)));
    time.or_else(|| {
        (!run.sent.dollars.is_zero()).then(|| format!("at most {}, at the device's price", run.sent.dollars))
    })
}

pub(crate) fn run(command: Command, as_json: bool) -> Result<Reply, Failure> {
    let journal = Journal::open_default(&Environment::default())?;
    match command {
        Command::List { limit } => list(&journal, limit, as_json),
        Command::Show(Name { run }) => show(&journal, &run),
        Command::Resume(args) => resume(&journal, args, as_json),
        Command::Cancel(Name { run }) => cancel(&journal, &run),
    }
}

fn list(journal: &Journal, limit: Option<usize>, as_json: bool) -> Result<Reply, Failure> {
    let runs = journal.runs(limit.unwrap_or(if as_json { usize::MAX } else { SCREENFUL }))?;
    let row = |run: &RunSummary| {
        let jobs = if run.sent.jobs > 0 { run.sent.jobs.to_string() } else { String::new() };
        vec![
            run.run.clone(),
            run.created.clone(),
            run.status.to_string(),
            run.device.clone(),
            jobs,
            run.title.clone(),
        ]
    };
    let mut text = render::listing(
        &["Run", "Began", "Status", "Device", "Jobs", "What"],
        runs.iter().map(row).collect(),
    );
    if runs.is_empty() {
        text = "no runs yet; `qrun submit` begins one\n".into();
    } else if limit.is_none() && runs.len() == SCREENFUL {
        text += "these are the newest; --limit shows more\n";
    }
    Ok(Reply::new(runs, text))
}

fn show(journal: &Journal, name: &str) -> Result<Reply, Failure> {
    let record = Record::of(journal, name)?;
    let Record { summary, result, jobs, sessions, .. } = &record;
    let RunSummary { run, device, sent, .. } = summary;
    let mut facts = Facts::default();
    facts.add("Run", format!("{run}, {}, on {device}, seed {}", summary.title, summary.seed));
    let reason = summary.message.as_ref().map(|message| format!(": {message}")).unwrap_or_default();
    facts.add("Status", format!("{}{reason}", summary.status));
    facts.add("Began", format!("{}, with qrun {}", summary.created, summary.version));
    let mut text = String::new();
    if !jobs.is_empty() {
        facts.add("Sent", format!("{} of {}", counted(sent.jobs, "job"), counted(sent.shots, "shot")));
        text += &format!("\n{}", job_table(jobs));
    }
    if let Some(usage) = usage(summary) {
        facts.add("Billed", usage);
    }
    for session in sessions {
        facts.add("Session", format!("{}, {}", session.id, format!("{:?}", session.status).to_lowercase()));
    }
    result.iter().for_each(|outcome| text += &format!("\n{}", render::outcome(outcome, device, run)));
    result.iter().flat_map(Outcome::warnings).for_each(|warning| console::warn(warning));
    Ok(Reply::new(record, facts.text() + &text))
}

/// The latest jobs, and every one that did not finish.
fn job_table(jobs: &[JobRecord]) -> String {
    let row = |job: &JobRecord| {
        let (id, circuits) =
            (job.id.clone().unwrap_or_else(|| "unknown".into()), job.points.len().to_string());
        vec![id, job.status.to_string(), circuits, job.shots.to_string(), job.sent.clone(), job.name.clone()]
    };
    let shown = jobs
        .iter()
        .enumerate()
        .filter(|(k, job)| k + SCREENFUL >= jobs.len() || job.status != JobStatus::Finished);
    let rows: Vec<_> = shown.map(|(_, job)| row(job)).collect();
    let hidden = (jobs.len() - rows.len()) as u64;
    let table = render::listing(&["Job", "Status", "Circuits", "Shots", "Sent", "Name at the service"], rows);
    if hidden > 0 {
        format!("{table}and {}; --json lists all\n", counted(hidden, "earlier job"))
    } else {
        table
    }
}

fn resume(journal: &Journal, args: Resume, as_json: bool) -> Result<Reply, Failure> {
    let run = journal.find(&args.name.run)?.run;
    let verdicts =
        runs::verdicts(&journal.jobs(&run)?, &args.adopt, args.resend).map_err(Failure::bad_input)?;
    let active = ActiveRun::resume(journal, &run, args.caps)?;
    verdicts.iter().try_for_each(|(name, id)| active.run().reconcile(name, id.as_deref()))?;
    let shots = args.save_shots.map(|path| runs::ShotsFile::new(path, active.request()));
    drive(&active, args.detach, None, shots.transpose().map_err(Failure::bad_input)?.as_ref(), as_json)
}

fn cancel(journal: &Journal, name: &str) -> Result<Reply, Failure> {
    let run = runs::cancel(journal, name, &Environment::default())?;
    let done = &run.jobs;
    let mut text =
        format!("cancelled run {}, and withdrew {}\n", run.run, counted(done.withdrawn.len() as u64, "job"));
    for id in &done.ended {
        text += &format!(
            "job {id} had already ended and is paid for; `qrun runs show {} --json` has its result\n",
            run.run
        );
    }
    done.unknown.iter().for_each(|id| text += &format!("job {id} is no longer known to the service\n"));
    Ok(Reply::new(run, text))
}

impl From<JournalError> for Failure {
    fn from(error: JournalError) -> Self {
        Self::new(if error.is_bad_input() { Status::BadInput } else { Status::Failed }, error)
    }
}
