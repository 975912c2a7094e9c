//! `qrun campaign`: experiments from a file.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indicatif::HumanDuration;
use qrun_backends::{Cost, DefaultCaps, Interrupt, Stop};
use qrun_support::text::counted;

use super::render::Facts;
use super::reply::{Failure, Reply, Status};
use super::signals::Signals;
use super::{console, render};
use crate::campaign::{
    Campaign, CampaignError, CampaignPlan, Executor, PlanRow, RunOptions, Shard, Status as State,
};
use crate::runs::Caps;

/// How long Ctrl-C waits for trials to stop and for the tables to be written.
const GRACE: Duration = Duration::from_secs(15);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check a campaign, and show its trials, circuits and the most that it could use; runs nothing
    Plan {
        #[command(flatten)]
        place: Place,
        #[command(flatten)]
        caps: Caps,
    },
    /// Run the trials that the folder lacks, then write the tables and the report
    Run(Box<Run>),
    /// Show how far a campaign has come, over all its shards
    Status(Place),
    /// Write the tables and the report from the trials that have ended so far
    Report(Place),
}

#[derive(clap::Args)]
pub(crate) struct Place {
    /// The campaign file
    file: PathBuf,
    /// The folder of results [default: the file's name with -results, in the current folder]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Run {
    #[command(flatten)]
    place: Place,
    /// Where trials run
    #[arg(long, value_name = "WHERE", default_value = "local")]
    executor: Executor,
    /// With --executor slurm, wait until the tasks have ended
    #[arg(long)]
    wait: bool,
    /// Run only part I of N, for a scheduler of your own; count from 1 or from 0
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Threads for simulator trials [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Keep every compiled circuit as OpenQASM, in the folder's circuits/
    #[arg(long)]
    save_circuits: bool,
    /// The cloud job of this name, whose reply was lost, is at the service under this id
    #[arg(long, value_name = "NAME=ID", value_parser = adoption)]
    adopt: Vec<(String, String)>,
    /// The cloud jobs whose replies were lost are not at the service, so send them again
    #[arg(long)]
    resend: bool,
    #[command(flatten)]
    caps: Caps,
}

/// `program` is the command that Slurm's tasks start, if it is not the running executable.
pub(crate) fn run(command: Command, program: Option<PathBuf>) -> Result<Reply, Failure> {
    match command {
        Command::Plan { place, caps } => plan(&place, caps),
        Command::Run(args) => execute(*args, program),
        Command::Status(place) => match place.load()?.status(place.out())? {
            state if state.is_begun => Ok(reply(state)),
            state => Err(CampaignError::NotBegun { path: state.folder }.into()),
        },
        Command::Report(place) => Ok(reply(place.load()?.report(place.out())?)),
    }
}

impl Place {
    fn load(&self) -> Result<Campaign, Failure> {
        let campaign = Campaign::load_for(&self.file, self.out())?;
        campaign.warnings().iter().for_each(|warning| console::warn(warning));
        Ok(campaign)
    }

    fn out(&self) -> PathBuf {
        let stem = self.file.file_stem().unwrap_or_default().to_string_lossy();
        self.out.clone().unwrap_or_else(|| format!("{stem}-results").into())
    }
}

fn adoption(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, id)| (name.into(), id.into()))
        .ok_or("write the job's name, =, and its id")
}

fn plan(place: &Place, caps: Caps) -> Result<Reply, Failure> {
    let (campaign, mut options) = (place.load()?, RunOptions::default());
    (options.caps, options.progress) = (caps, console::notes());
    let plan = campaign.plan(&options)?;
    let text = plan_text(&plan, campaign.status(place.out())?.done);
    if plan.impossible > 0 {
        let reasons: String = plan.misfits.iter().map(|misfit| format!("\n  {misfit}")).collect();
        let count = counted(plan.impossible, "trial");
        console::line(
            "error",
            format!("{count} cannot run; `campaign run` would record that and run the rest{reasons}"),
        );
    }
    let status = (plan.impossible > 0).then_some(Status::BadInput);
    Ok(Reply::new(plan, text).status(status))
}

fn plan_text(plan: &CampaignPlan, done: u64) -> String {
    let row = |row: &PlanRow| {
        let about = if row.rehearsed { "~" } else { "" };
        let figure = |text: Option<String>| text.map_or("-".into(), |text| format!("{about}{text}"));
        vec![
            row.label.clone(),
            row.device.clone(),
            row.trials.to_string(),
            row.max_qubits.to_string(),
            figure(row.circuit.as_ref().map(|circuit| circuit.two_qubit_gates.to_string())),
            figure(
                row.success_probability
                    .filter(|&chance| chance < 1.0)
                    .map(|chance| format!("{:.1}%", chance * 100.0)),
            ),
            figure(row.prediction.as_ref().map(|it| format!("{:.2}", it.expectation))),
            figure(row.prediction.as_ref().map(|it| format!("{:.2}", it.blind_expectation))),
            row.jobs.to_string(),
            row.shots.to_string(),
            String::new(),
        ]
    };
    let headings = [
        "Algorithm",
        "Device",
        "Trials",
        "Qubits",
        "2q gates",
        "Success",
        "Predicted",
        "Blind",
        "Jobs",
        "Shots",
        "",
    ];
    let mut text = render::table(&headings, plan.rows.iter().map(row).collect());
    text += "Qubits, jobs and shots are upper bounds. Gates and predictions are for the largest instance, as compiled";
    text += if plan.rows.iter().any(|row| row.rehearsed) {
        ".\nA ~ marks the largest circuit in a rehearsal of a few trials; others may pass it.\n\n"
    } else {
        ".\n\n"
    };

    let mut facts = Facts::default();
    let sizes = match plan.variables {
        [least, most] if least == most => counted(most as u64, "variable"),
        [least, most] => format!("{least} to {most} variables"),
    };
    facts.add("Campaign", format!("{}, seed {}", plan.name, plan.seed));
    facts.add("Instances", format!("{} of {}, with {sizes}", plan.instances, plan.problem));
    facts.add(
        "Trials",
        if done > 0 { format!("{}, with {done} done", plan.trials) } else { plan.trials.to_string() },
    );
    for (label, most, cloud, cap) in [
        ("Jobs", plan.jobs, plan.cloud.jobs, plan.budget.max_jobs),
        ("Shots", plan.shots, plan.cloud.shots, plan.budget.max_shots),
    ] {
        let cloud = if cloud > 0 { format!(", {cloud} of them on a cloud") } else { String::new() };
        let cap = cap.map(|cap| match cap < most {
            true => format!("; the budget of {cap} may stop the campaign early"),
            false => format!("; within the budget of {cap}"),
        });
        facts.add(label, format!("at most {most}{cloud}{}", cap.unwrap_or_default()));
    }
    if !plan.cloud.dollars.is_zero() {
        let by_default = || {
            Some(format!(
                "; a new campaign's cap is {} unless [budget] has a `cost`",
                DefaultCaps::default().cost?
            ))
        };
        let cap = plan.budget.max_cost.map(|cap| format!("; the budget is {cap}")).or_else(by_default);
        facts.add("Cost", format!("at most {}{}", plan.cloud.dollars, cap.unwrap_or_default()));
    }
    if plan.cloud.jobs > 0 {
        facts.add_expected(plan.expected);
    }
    if plan.sessions {
        facts.add(
            "Session",
            "optimizer loops at IBM share one, billed for its whole length; `session = false` does without",
        );
    }
    text + &facts.text()
}

fn execute(args: Run, program: Option<PathBuf>) -> Result<Reply, Failure> {
    let campaign = args.place.load()?;
    let mut options = RunOptions::default();
    (options.executor, options.wait, options.shard) =
        (args.executor, args.wait, args.shard.unwrap_or_default());
    (options.threads, options.caps, options.save_circuits) = (args.threads, args.caps, args.save_circuits);
    (options.adopt, options.resend, options.progress) = (args.adopt, args.resend, console::trial_progress());
    options.program = program;
    let running = watch_signals(options.interrupt.clone());
    let ended = campaign.run(args.place.out(), &options);
    *running.lock().unwrap_or_else(PoisonError::into_inner) = false;
    console::end_progress();
    let state = ended?;
    let status = match &state.stopped {
        Some(reason) => {
            let doubt = "\n  If it is there, add --adopt NAME=ID; if it is not, add --resend.";
            let doubt = if matches!(state.outage, Some(Stop::Unsettled { .. })) { doubt } else { "" };
            console::line(
                "stopped",
                format!("{reason}{doubt}\n  Finished trials are kept, and the same command goes on."),
            );
            Some(Status::Stopped)
        }
        // A shard, or a submission, answers only for itself.
        None if state.failed > 0 && state.report.is_some() => {
            console::line(
                "error",
                format!("{} failed; running again tries them again", counted(state.failed, "trial")),
            );
            Some(Status::Failed)
        }
        None => None,
    };
    Ok(reply(state).status(status))
}

/// The first signal asks the trials to stop. A second, or a long wait, ends the process, which loses no
/// finished trial. The flag says whether the campaign still runs.
fn watch_signals(interrupt: Interrupt) -> Arc<Mutex<bool>> {
    let running = Arc::new(Mutex::new(true));
    let Ok(mut signals) = Signals::catch() else { return running };
    let flag = running.clone();
    std::thread::spawn(move || {
        signals.wait();
        interrupt.raise();
        signals.wait_at_most(GRACE);
        let running = flag.lock().unwrap_or_else(PoisonError::into_inner);
        if *running {
            console::end_progress();
            console::line(
                "stopped",
                "interrupted\n  Finished trials are kept, and the same command goes on.",
            );
            std::process::exit(Status::Stopped as i32);
        }
    });
    running
}

fn reply(state: State) -> Reply {
    let mut facts = Facts::default();
    facts.add("Campaign", format!("{}, in {}", state.name, state.folder.display()));
    let others = [(state.failed, "failed"), (state.pending, "pending")].into_iter().filter(|part| part.0 > 0);
    let others: String = others.map(|(count, word)| format!(", {count} {word}")).collect();
    facts.add("Trials", format!("{} of {} done{others}", state.done, state.trials));
    if state.ran > 0 {
        facts.add("Ran now", state.ran);
    }
    let (Cost { jobs, shots, .. }, budget) = (state.spent, state.budget);
    let spent =
        [(jobs, budget.max_jobs, "job"), (shots, budget.max_shots, "shot")].map(|(spent, cap, unit)| {
            match cap {
                Some(cap) if spent <= cap => format!("{spent} of {}", counted(cap, unit)),
                // An earlier run was given a higher cap.
                Some(cap) => format!("{} (the budget is now {cap})", counted(spent, unit)),
                None => counted(spent, unit),
            }
        });
    facts.add("Spent", spent.join(", "));
    let local = state.seconds_left.and_then(|left| Duration::try_from_secs_f64(left.ceil()).ok());
    let local =
        local.map(|left| format!("about {} on this machine, one trial at a time", HumanDuration(left)));
    let cloud = (state.pending_on_cloud > 0).then(|| {
        format!("{}, at the pace of the service's queue", counted(state.pending_on_cloud, "cloud trial"))
    });
    let left: Vec<_> = cloud.into_iter().chain(local).collect();
    if !left.is_empty() {
        facts.add("Left", left.join("; "));
    }
    if !state.running.is_empty() {
        facts.add("Running", format!("shard {}", state.running.join(", ")));
    }
    if let Some(array) = &state.submitted {
        facts.add(
            "Submitted",
            format!(
                "Slurm job {}, with {}",
                array.jobs.join(", "),
                counted(array.tasks.len() as u64, "task")
            ),
        );
    }
    if let Some(tasks) = state.queued.filter(|&tasks| tasks > 0) {
        facts.add(
            "Slurm",
            format!(
                "{} waiting or running; `qrun campaign status` follows them",
                counted(tasks as u64, "task")
            ),
        );
    }
    state.failures.iter().for_each(|failure| facts.add("Failed", failure));
    if let Some(report) = &state.report {
        facts.add("Table", report.with_file_name("results.csv").display());
        facts.add("Report", report.display());
    }
    let text = facts.text();
    Reply::new(state, text)
}

impl From<CampaignError> for Failure {
    fn from(error: CampaignError) -> Self {
        match error {
            CampaignError::Run(error) => error.into(),
            _ => Self::new(if error.is_bad_input() { Status::BadInput } else { Status::Failed }, error),
        }
    }
}
