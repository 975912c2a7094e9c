//! A campaign as a Slurm job array, with a shard for each task.
//!
//! Of a submission, only the cluster is remembered. The logs say which shards lack trials, and Slurm's queue, where the
//! job's name holds a digest of the folder, says which of those are already on their way.
//!
//! More tasks than the cluster's `MaxArraySize` go as several arrays, and under `max-running` each waits for the one
//! before. The queue is searched on every cluster that `--clusters` or `SBATCH_CLUSTERS` has sent tasks to, with the
//! user's `SQUEUE_*` variables ignored. Tasks read the campaign file when they start, write their output to `slurm/`,
//! and the one that ends the campaign writes the table and the report. There are 8 tasks by default.
//!
//! `python3 scripts/check_slurm.py target/release/qrun` starts a private Slurm on loopback, cancels a task in mid-
//! run, submits again, and compares the results with a local run's. It needs Debian's `munge`, `slurmctld`, `slurmd`
//! and `slurm-client`.

mod commands;

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use qrun_backends::Event;

use self::commands::{Cluster, call};
use super::folder::Folder;
use super::log::Index;
use super::trial::Digest;
use super::{Campaign, CampaignError, Result, RunOptions, Shard, Status, Submission, export, plan};

const FOLDER: &str = "slurm";
/// The clusters that the folder's tasks have been sent to. Without it, that is the local one.
const CLUSTERS: &str = "slurm/clusters.json";
/// The pause between looks at the queue grows from the first to the second, to spare the controller.
const POLL: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
const INTERRUPT_POLL: Duration = Duration::from_millis(50);

/// The `[slurm]` table.
#[derive(Debug)]
pub(super) struct Settings {
    pub tasks: u32,
    pub max_running: Option<u32>,
    /// Arguments of `sbatch`.
    pub options: Vec<String>,
    /// Lines of shell that each task runs first.
    pub setup: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { tasks: 8, max_running: None, options: Vec::new(), setup: Vec::new() }
    }
}

pub(super) fn run(campaign: &Campaign, out: &Path, options: &RunOptions) -> Result<Status> {
    if !options.shard.is_whole() || options.resend || !options.adopt.is_empty() {
        let message =
            "--shard, --adopt and --resend are for the local executor; Slurm's tasks are shards already";
        return Err(CampaignError::BadOption(message.into()));
    }
    let runners = plan::open_runners(campaign, |arm| arm.runner_options(options))?;
    plan::check(campaign, &campaign.cells(), &runners)?;
    call("sbatch", ["--version"], Path::new("."))?;
    let folder = Folder::begin(out, campaign)?;
    let (mut index, submitted) = submit_missing(campaign, &folder, options)?;
    let mut queued = active(&folder)?.len();
    if let Some(Submission { jobs, tasks, .. }) = submitted.as_ref().filter(|_| options.wait) {
        options.progress.tell(Event::Note {
            text: &format!("submitted job {}, with tasks {}", jobs.join(", "), ranges(tasks)),
        });
    }
    let mut pause = POLL[0];
    while options.wait && queued > 0 && !options.interrupt.is_raised() {
        let Status { trials, pending, .. } = Status::of(campaign, &folder, &index)?;
        options.progress.tell(Event::Stage { name: "trials", done: trials - pending, total: trials });
        let started = Instant::now();
        while started.elapsed() < pause && !options.interrupt.is_raised() {
            std::thread::sleep(INTERRUPT_POLL);
        }
        pause = pause.mul_f64(1.2).min(POLL[1]);
        // A busy controller times out now and then, which says nothing about the tasks.
        queued = active(&folder)
            .inspect_err(|error| tracing::warn!("{error}"))
            .map_or(queued, |tasks| tasks.len());
        index.refresh(&folder)?;
    }
    let mut status = match queued {
        0 => export::write(campaign, &folder, &mut index, options)?,
        _ => Status::of(campaign, &folder, &index)?,
    };
    if queued == 0 && status.pending > 0 {
        let logs = folder.root().join(FOLDER);
        status.stopped =
            Some(format!("some tasks ended before their trials did; their output is in {}", logs.display()));
    } else if queued > 0 && options.wait {
        status.stopped = Some("interrupted; the tasks go on under Slurm".into());
    }
    Ok(Status { queued: Some(queued), submitted, budget: campaign.caps(options), ..status })
}

fn submit_missing(
    campaign: &Campaign,
    folder: &Folder,
    options: &RunOptions,
) -> Result<(Index, Option<Submission>)> {
    let _turn = folder.wait_for("sbatch")?;
    let (count, cluster) = (campaign.slurm.tasks, Cluster::chosen_by(&campaign.slurm.options));
    let mut clusters: BTreeSet<Cluster> = folder.recall(CLUSTERS).unwrap_or_default();
    clusters.insert(cluster.clone());
    // The queue is read before the logs, so that a task which ends in between is not sent again.
    let under_way: BTreeSet<_> = active_on(&clusters, folder)?.into_iter().chain(folder.running()).collect();
    if let Some(other) = under_way.iter().find(|shard| shard.count != count) {
        return Err(folder.busy(format!("shard {other}, which overlaps with `tasks = {count}`,")));
    }
    let index = Index::read(folder)?;
    let (mut missing, with_circuits) = (BTreeSet::new(), campaign.save_circuits || options.save_circuits);
    for cell in campaign.cells() {
        let trials = cell.trials().filter(|&(_, trial)| !index.has(trial, with_circuits));
        missing.extend(trials.map(|(_, trial)| Shard::of(trial, campaign.is_cloud(cell.arm), count)));
    }
    let tasks: Vec<_> =
        missing.iter().filter(|shard| !under_way.contains(shard)).map(|shard| shard.number).collect();
    if tasks.is_empty() {
        return Ok((index, None));
    }
    folder.write(Path::new(FOLDER).join("task.sh"), script(campaign, folder, options)?)?;
    folder.store(CLUSTERS, &clusters)?;
    let jobs = submit_arrays(&campaign.slurm, folder, &tasks, cluster.longest_array()?)?;
    Ok((index, Some(Submission { job: jobs.first().cloned().unwrap_or_default(), jobs, tasks })))
}

/// Sends the shards in arrays whose indices go no higher than `longest`. Each array's name and its script's
/// argument hold what its tasks add to their indices. Gives the arrays' ids.
fn submit_arrays(settings: &Settings, folder: &Folder, shards: &[u32], longest: u32) -> Result<Vec<String>> {
    let offset_of = |shard: u32| (shard - 1) / longest * longest;
    let mut jobs: Vec<String> = Vec::new();
    for array in shards.chunk_by(|&a, &b| offset_of(a) == offset_of(b)) {
        let offset = offset_of(array[0]);
        let indices: Vec<_> = array.iter().map(|shard| shard - offset).collect();
        let suffix = if offset == 0 { String::new() } else { format!("+{offset}") };
        let throttle = settings.max_running.map(|most| format!("%{most}")).unwrap_or_default();
        let mut arguments = vec!["--output=%A_%a.log".to_owned()];
        arguments.extend(settings.options.iter().cloned());
        // A throttle holds within one array, so throttled arrays take turns.
        arguments
            .extend(settings.max_running.and(jobs.last()).map(|job| format!("--dependency=afterany:{job}")));
        arguments.extend([
            "--parsable".into(),
            format!("--job-name={}{}{suffix}", job_prefix(folder), settings.tasks),
            format!("--array={}{throttle}", ranges(&indices)),
            "task.sh".into(),
            offset.to_string(),
        ]);
        let reply = call("sbatch", arguments, &folder.root().join(FOLDER))?;
        // The reply is the id, followed on some sites by a semicolon and the cluster's name.
        jobs.push(
            reply.lines().last().unwrap_or_default().split(';').next().unwrap_or_default().trim().into(),
        );
    }
    Ok(jobs)
}

fn script(campaign: &Campaign, folder: &Folder, options: &RunOptions) -> Result<String> {
    let program = options.program.clone().map_or_else(std::env::current_exe, Ok);
    let program = program.map_err(CampaignError::io(Path::new("the path of qrun")))?;
    let out = std::path::absolute(folder.root()).map_err(CampaignError::io(folder.root()))?;
    let threads =
        options.threads.map_or("\"${SLURM_CPUS_PER_TASK:-1}\"".into(), |threads| threads.to_string());
    let flags = [
        options.caps.max_jobs.map(|cap| format!(" --max-jobs {cap}")),
        options.caps.max_shots.map(|cap| format!(" --max-shots {cap}")),
        options.caps.max_cost.map(|cap| format!(" --max-cost {}", cap.amount())),
        options.caps.max_qpu_seconds.map(|cap| format!(" --max-qpu-seconds {cap}")),
        options.save_circuits.then(|| " --save-circuits".into()),
    ];
    Ok(format!(
        "#!/bin/bash\n# One shard of a campaign. `qrun campaign run --executor slurm` writes this file anew each time.\n\
         set -e\n{}exec {} campaign run {} --out {} \\\n    --shard \"$((SLURM_ARRAY_TASK_ID + ${{1:-0}}))/{}\" --threads {threads}{}\n",
        campaign.slurm.setup.iter().map(|line| format!("{line}\n")).collect::<String>(),
        quoted(&program),
        quoted(&campaign.source.absolute),
        quoted(&out),
        campaign.slurm.tasks,
        flags.into_iter().flatten().collect::<String>(),
    ))
}

/// Whether `sbatch --time` takes the text: up to three numbers between colons, after an optional `days-`.
pub(super) fn is_time(text: &str) -> bool {
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_endless = ["unlimited", "infinite", "-1"].iter().any(|word| text.eq_ignore_ascii_case(word));
    is_endless || (is_number(days) && clock.split(':').count() <= 3 && clock.split(':').all(is_number))
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

/// Ascending numbers as Slurm writes them, such as `1-3,7`.
fn ranges(numbers: &[u32]) -> String {
    let run = |run: &[u32]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(",")
}

/// A job's name is this, followed by the count of shards and, unless it is 0, `+` and the array's offset.
fn job_prefix(folder: &Folder) -> String {
    let path = folder.root().canonicalize().unwrap_or_else(|_| folder.root().into());
    format!("qrun-{:.8}-", Digest::of(&[path.as_os_str().as_encoded_bytes()]).to_string())
}

/// The folder's shards that Slurm has waiting or running.
fn active(folder: &Folder) -> Result<BTreeSet<Shard>> {
    active_on(&folder.recall(CLUSTERS).unwrap_or_else(|| [Cluster::default()].into()), folder)
}

fn active_on(clusters: &BTreeSet<Cluster>, folder: &Folder) -> Result<BTreeSet<Shard>> {
    let (prefix, mut shards) = (job_prefix(folder), BTreeSet::new());
    let shard = |line: &str| -> Option<Shard> {
        let (index, name) = line.trim().split_once(' ')?;
        let rest = name.strip_prefix(&prefix)?;
        let (count, offset) = rest.split_once('+').unwrap_or((rest, "0"));
        format!("{}/{count}", index.parse::<u32>().ok()?.checked_add(offset.parse().ok()?)?).parse().ok()
    };
    for cluster in clusters {
        shards.extend(cluster.queue()?.lines().filter_map(shard));
    }
    Ok(shards)
}

/// How many of the folder's tasks Slurm has, if it ever had any and can be asked from here.
pub(super) fn queued(folder: &Folder) -> Option<usize> {
    folder.root().join(FOLDER).is_dir().then(|| active(folder).ok())?.map(|tasks| tasks.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn task_lists_and_paths_are_written_as_slurm_and_the_shell_read_them() {
        assert_eq!(ranges(&[1, 2, 3, 5, 7, 8]), "1-3,5,7-8");
        assert_eq!(quoted(Path::new("it's $HOME")), r"'it'\''s $HOME'");
    }

    #[test]
    fn times_are_those_of_sbatch() {
        assert!(["90", "90:30", "02:00:00", "1-12", "1-12:30:00", "UNLIMITED"].into_iter().all(is_time));
        assert!(!["2 hours", "2h", "", "1:2:3:4", "1-", "-5", "1.5"].into_iter().any(is_time));
    }
}
