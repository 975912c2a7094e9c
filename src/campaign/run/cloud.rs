//! The one journalled run that all of a campaign's cloud trials are forked from.

use std::sync::Arc;

use qrun_backends::journal::{JobStatus, Journal, NewRun, Run, RunKind, RunStatus};
use qrun_backends::{Bill, Cost, Runner, cloud, is_loopback};

use super::cohort::Cohort;
use crate::campaign::folder::{Folder, calibration_file};
use crate::campaign::log::Index;
use crate::campaign::{Campaign, CampaignError, Result, RunOptions, Site};
use crate::runs::Caps;

/// Named as in `QRUN_HOME`, so that `qrun runs` can be pointed at the folder.
const JOURNAL: &str = "cloud/journal.sqlite";
/// The journal's total, for hosts that must not open the journal.
const SENT: &str = "cloud/sent.json";

pub(super) struct CloudRun {
    pub run: Run,
    /// What runs that were cancelled had sent.
    cancelled: Cost,
    cancelled_seconds: f64,
}

impl CloudRun {
    /// Takes up the folder's run, or begins one. The caller holds the lock of the first shard.
    pub(crate) fn open(campaign: &Campaign, folder: &Folder, options: &RunOptions) -> Result<Self> {
        let journal = Journal::open(&folder.place(JOURNAL)?)?;
        let (cancelled, open): (Vec<_>, Vec<_>) =
            journal.runs(usize::MAX)?.into_iter().partition(|run| run.status == RunStatus::Cancelled);
        let run = match open.first() {
            Some(open) => journal.claim(&open.run)?,
            None => {
                let arm = campaign.arms.iter().find(|arm| campaign.is_cloud(arm));
                let device = arm.map_or("", |arm| &campaign.sites[arm.site].name);
                let title = format!("campaign {}", campaign.name);
                let mut new = NewRun::new(&title, device, campaign.seed);
                new.kind = RunKind::Campaign;
                journal.begin(&new)?
            }
        };
        run.restart("")?;
        options.adopt.iter().try_for_each(|(name, id)| run.reconcile(name, Some(id)))?;
        if options.resend {
            let jobs = journal.jobs(run.id())?;
            let mut in_doubt = jobs.iter().filter(|job| job.status == JobStatus::Unsettled);
            in_doubt.try_for_each(|job| run.reconcile(&job.name, None))?;
        }
        let cancelled_seconds = cancelled.iter().filter_map(|run| run.qpu_seconds).sum();
        Ok(Self { run, cancelled: cancelled.iter().map(|run| run.sent).sum(), cancelled_seconds })
    }

    /// What the campaign's caps on money and QPU time leave for this run. Only one shard has cloud trials.
    pub(crate) fn bill_caps(&self, caps: Caps) -> Caps {
        Caps {
            max_cost: caps.max_cost.map(|cap| cap.less(self.cancelled.dollars)),
            max_qpu_seconds: caps
                .max_qpu_seconds
                .map(|cap| cap.saturating_sub(self.cancelled_seconds.ceil() as u64)),
            ..Caps::default()
        }
    }

    /// Everything that the folder has sent to a cloud, for finished trials or not.
    pub(crate) fn sent(&self) -> Result<Cost> {
        Ok(self.cancelled + self.sent_by_run()?)
    }

    pub(crate) fn sent_by_run(&self) -> Result<Cost> {
        Ok(self.run.journal().find(self.run.id())?.sent)
    }

    pub(crate) fn publish(&self, folder: &Folder) -> Result<()> {
        let sent = self.sent()?;
        if folder.recall(SENT) == Some(sent) { Ok(()) } else { folder.store(SENT, &sent) }
    }

    /// The run is never finished, because the sweep may yet be extended.
    pub(crate) fn close(&self, folder: &Folder, stopped: Option<&str>) -> Result<()> {
        let idle = "every cloud trial has ended, and the run stays open in case the campaign grows";
        self.run.end(RunStatus::Stopped, Some(stopped.unwrap_or(idle)), None)?;
        self.publish(folder)
    }
}

/// Says what the cloud trials ahead should cost on each device, within the jobs and shots that are `left`. Refuses a
/// new campaign whose devices together would pass a default cap.
pub(super) fn say_price(cohorts: &[Cohort], runners: &[Arc<Runner>], left: Caps) -> Result<()> {
    let mut bills = vec![Vec::new(); runners.len()];
    for cohort in cohorts {
        bills[cohort.arm].push(runners[cohort.arm].bill(cohort.expected, None));
    }
    let total_where = |is_counted: &dyn Fn(&Runner) -> bool| {
        let counted = runners.iter().zip(&bills).filter(|(runner, _)| is_counted(runner));
        counted.flat_map(|(_, bills)| bills).copied().sum::<Bill>().until(left.max_jobs, left.max_shots)
    };
    let in_use =
        || runners.iter().zip(&bills).filter(|(_, bills)| !bills.is_empty()).map(|(runner, _)| runner);
    let total = total_where(&|_| true);
    in_use().try_for_each(|runner| runner.check_default_caps(total))?;
    in_use().for_each(|runner| runner.quote(total_where(&|other| other.name() == runner.name())));
    Ok(())
}

/// Where a cloud device's jobs would go now. A folder keeps to rehearsals or to hardware, which its journal
/// alone would forget once its run is cancelled.
pub(super) fn address(folder: &Folder, site: &Site, options: &RunOptions) -> Result<Option<String>> {
    let backend =
        cloud::connect(&site.name, &options.environment).map_err(|error| CampaignError::Run(error.into()))?;
    match (folder.recall::<String>(&address_file(site)), backend.endpoint()) {
        (Some(earlier), Some(now)) if is_loopback(&earlier) != is_loopback(now) => {
            Err(CampaignError::BadOption(format!(
                "{} ran {} at {earlier}, and it is now at {now}; a rehearsal and hardware each need an --out of their own",
                folder.root().display(),
                site.name
            )))
        }
        (_, now) => Ok(now.map(String::from)),
    }
}

/// Keeps the calibration that a cloud device's trials are compiled for, and the address that it came from.
pub(super) fn describe(folder: &Folder, site: &Site, runner: &Runner, address: Option<&str>) -> Result<()> {
    folder.store(&address_file(site), &address)?;
    runner.device().map_or(Ok(()), |device| folder.write(calibration_file(site), device.to_json()))
}

fn address_file(site: &Site) -> String {
    format!("cloud/address-{}.json", site.digest)
}

/// What the folder has sent to clouds, as far as can be told without its journal.
pub(in crate::campaign) fn cloud_spending(folder: &Folder, index: &Index) -> Cost {
    let logged: Cost =
        index.entries().filter(|(_, entry)| entry.is_cloud).map(|(_, entry)| entry.spent).sum();
    let sent: Cost = folder.recall(SENT).unwrap_or_default();
    Cost::new(logged.jobs.max(sent.jobs), logged.shots.max(sent.shots))
}
