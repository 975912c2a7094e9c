//! How far a campaign has come.

use std::path::PathBuf;

use qrun_backends::{Cost, Stop};
use serde::Serialize;

use super::folder::Folder;
use super::log::Index;
use super::run::cloud_spending;
use super::{Campaign, Result};
use crate::runs::Caps;

const FAILURES_SHOWN: usize = 10;

/// The state of a campaign in its folder, over all shards.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The campaign's name.
    pub name: String,
    /// Its seed.
    pub seed: u64,
    /// Its folder.
    pub folder: PathBuf,
    /// The trials that the file asks for.
    pub trials: u64,
    /// Those that have a result.
    pub done: u64,
    /// Those whose last attempt failed. Running again tries them again.
    pub failed: u64,
    /// The rest.
    pub pending: u64,
    /// The trials that this call ran to their end.
    pub ran: u64,
    /// The time that the ended trials took, summed.
    pub seconds: f64,
    /// What the folder has drawn from the budget.
    pub spent: Cost,
    /// The budget.
    pub budget: Caps,
    /// The shards that are running now, as `i/n`.
    pub running: Vec<String>,
    /// The campaign's tasks that Slurm has waiting or running, if it was asked.
    pub queued: Option<usize>,
    /// The job array that this call submitted.
    pub submitted: Option<Submission>,
    /// The first few of the failed trials.
    pub failures: Vec<TrialFailure>,
    /// Why this call left trials unfinished, if it did. Running again goes on.
    pub stopped: Option<String>,
    /// The report, if this call wrote it and the tables.
    pub report: Option<PathBuf>,
    /// The stop of a cloud trial, if that is why.
    #[serde(skip)]
    pub(crate) outage: Option<Stop>,
    /// Whether the folder holds a campaign at all.
    #[serde(skip)]
    pub(crate) is_begun: bool,
    /// The pending trials that need a cloud, whose queue says nothing of how long they will take.
    #[serde(skip)]
    pub(crate) pending_on_cloud: u64,
    /// The time that the other pending trials should take, if there are any and some like them have ended.
    #[serde(skip)]
    pub(crate) seconds_left: Option<f64>,
}

/// A trial that ended with an error.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TrialFailure {
    /// The instance's name.
    pub instance: String,
    /// The algorithm, with the options that tell it from others.
    pub label: String,
    /// The device.
    pub device: String,
    /// The error.
    pub error: String,
}

/// The job arrays that one call submitted: one, unless the cluster's `MaxArraySize` calls for more.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Submission {
    /// Slurm's id for the first.
    pub job: String,
    /// The ids of all.
    pub jobs: Vec<String>,
    /// The shards in them. In the first array, these are also its tasks' numbers.
    pub tasks: Vec<u32>,
}

impl Status {
    pub(super) fn of(campaign: &Campaign, folder: &Folder, index: &Index) -> Result<Self> {
        let local = index.entries().filter(|(_, entry)| !entry.is_cloud).map(|(_, entry)| entry.spent);
        let mut status = Self {
            name: campaign.name.clone(),
            seed: campaign.seed,
            folder: folder.root().into(),
            spent: local.sum::<Cost>() + cloud_spending(folder, index),
            budget: campaign.budget,
            running: folder.running().iter().map(ToString::to_string).collect(),
            is_begun: folder.is_begun(),
            ..Self::default()
        };
        let mut reader = index.reader();
        let (mut local_ended, mut local_seconds) = (0, 0.0);
        for cell in campaign.cells() {
            let (mut failure, mut ended, mut seconds) = (None, 0, 0.0);
            for entry in cell.trials().filter_map(|(_, trial)| index.get(trial)) {
                (ended, seconds) = (ended + 1, seconds + f64::from(entry.seconds));
                *if entry.is_done { &mut status.done } else { &mut status.failed } += 1;
                failure = failure.or(Some(entry).filter(|entry| !entry.is_done));
            }
            status.trials += u64::from(cell.arm.repeats);
            status.seconds += seconds;
            if campaign.is_cloud(cell.arm) && cell.arm.takes_shots() {
                status.pending_on_cloud += u64::from(cell.arm.repeats) - ended;
            } else {
                (local_ended, local_seconds) = (local_ended + ended, local_seconds + seconds);
            }
            if let Some(entry) = failure.filter(|_| status.failures.len() < FAILURES_SHOWN) {
                status.failures.push(TrialFailure::of(
                    campaign,
                    &cell,
                    reader.record(entry)?.error.unwrap_or_default(),
                ));
            }
        }
        status.pending = status.trials - status.done - status.failed;
        let local_pending = status.pending - status.pending_on_cloud;
        status.seconds_left = (local_pending > 0 && local_ended > 0)
            .then(|| local_seconds / local_ended as f64 * local_pending as f64);
        Ok(status)
    }
}

impl TrialFailure {
    pub(super) fn of(campaign: &Campaign, cell: &super::trial::Cell<'_>, error: String) -> Self {
        let device = campaign.sites[cell.arm.site].name.clone();
        Self { instance: cell.instance.name.clone(), label: cell.arm.label(None), device, error }
    }
}

impl std::fmt::Display for TrialFailure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} for {} on {}: {}", self.label, self.instance, self.device, self.error)
    }
}
