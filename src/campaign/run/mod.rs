//! Runs one shard's missing trials in this process.

mod attempt;
mod budget;
mod cloud;
mod cohort;
mod queue;
mod work;
mod workers;

use std::path::Path;

use qrun_backends::Cost;

use self::cloud::CloudRun;
pub(super) use self::cloud::cloud_spending;
pub(super) use self::cohort::form as form_cohorts;
pub(super) use self::queue::Task;
use self::work::Work;
use self::workers::Workers;
use super::folder::Folder;
use super::log::{Index, Writer};
use super::{Campaign, CampaignError, Result, RunOptions, Status, export, plan};
use crate::request::Behaviour;
use crate::runs::Caps;

const MAX_THREADS: usize = 4096;

pub(super) fn run(campaign: &Campaign, out: &Path, options: &RunOptions) -> Result<Status> {
    if options.threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(CampaignError::BadOption(format!("--threads: give a number from 1 to {MAX_THREADS}")));
    }
    if options.wait {
        return Err(CampaignError::BadOption(
            "--wait is for --executor slurm; a local run always waits".into(),
        ));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0)).build();
    let pool = pool.map_err(|error| CampaignError::Threads(error.to_string()))?;
    let (cells, shard) = (campaign.cells(), options.shard);
    let unjournalled = plan::open_runners(campaign, |arm| arm.runner_options(options))?;
    let check = |behaviour| pool.install(|| plan::check_as(campaign, &cells, &unjournalled, behaviour));
    let bounds = check(Behaviour::LATEST)?;

    let folder = Folder::begin(out, campaign)?;
    let bounds = if folder.behaviour() == Behaviour::LATEST { bounds } else { check(folder.behaviour())? };
    let claim = folder.claim(shard)?;
    let mut index = Index::read(&folder)?;
    let has_cloud = shard.number == 1 && campaign.arms.iter().any(|arm| campaign.is_cloud(arm));
    let cloud_user = |site: usize| {
        campaign.arms.iter().position(|arm| has_cloud && arm.site == site && campaign.is_cloud(arm))
    };
    let address =
        |(number, site)| cloud_user(number).map_or(Ok(None), |_| cloud::address(&folder, site, options));
    let addresses: Vec<_> = campaign.sites.iter().enumerate().map(address).collect::<Result<_>>()?;
    let cloud = has_cloud.then(|| CloudRun::open(campaign, &folder, options)).transpose()?;
    let work = Work::find(campaign, &cells, &bounds, &index, options);
    let sent = cloud.as_ref().map_or_else(|| Ok(cloud_spending(&folder, &index)), CloudRun::sent)?;
    let left = work.allowance(&index, sent, shard, campaign.caps(options));
    // A runner charges the account for all that its run sent before, which `left` has allowed for already.
    let restored = cloud.as_ref().map_or(Ok(Cost::default()), CloudRun::sent_by_run)?;
    let caps = Caps::new(
        left.max_jobs.map(|jobs| jobs.saturating_add(restored.jobs)),
        left.max_shots.map(|shots| shots.saturating_add(restored.shots)),
    );
    let budget = caps
        .or(cloud.as_ref().map_or(Caps::default(), |cloud| cloud.bill_caps(campaign.caps(options))))
        .budget();
    let runners = plan::open_runners(campaign, |arm| {
        let mut runner = arm.runner_options(options);
        runner.budget = budget.clone();
        runner.run = cloud.as_ref().filter(|_| campaign.is_cloud(arm)).map(|cloud| cloud.run.clone());
        runner
    })?;
    for (number, site) in campaign.sites.iter().enumerate() {
        if let Some(arm) = cloud_user(number) {
            cloud::describe(&folder, site, &runners[arm], addresses[number].as_deref())?;
        }
    }

    let bills = Caps { max_jobs: left.max_jobs, max_shots: left.max_shots, ..campaign.caps(options) };
    let cohorts = form_cohorts(&work.cloud, &cells, &bounds, &runners, bills);
    cloud::say_price(&cohorts, &runners, left)?;

    let workers = Workers {
        folder: &folder,
        cells: &cells,
        runners,
        options,
        save_circuits: work.save_circuits,
        save_shots: campaign.save_shots,
        writer: Writer::open(&folder, shard, &index)?,
        cloud: cloud.as_ref(),
        total: (work.local.len() + work.cloud.len()) as u64,
        state: Default::default(),
    };
    workers.run(work.local, cohorts, &bounds, &budget, caps, &pool)?;
    let stopped = workers.stopped(campaign.caps(options));
    let (ran, outage) = (workers.ended(), workers.outage());
    // The runners go with the workers, and close their sessions.
    drop(workers);
    cloud.as_ref().map_or(Ok(()), |cloud| cloud.close(&folder, stopped.as_deref()))?;
    if !shard.is_whole() {
        pool.install(|| export::prepare_references(campaign, &folder, shard, &options.interrupt))?;
    }
    drop(claim);

    index.refresh(&folder)?;
    let mut status = Status::of(campaign, &folder, &index)?;
    if shard.is_whole() || status.pending == 0 {
        status = pool.install(|| export::write(campaign, &folder, &mut index, options))?;
    }
    Ok(Status { ran, stopped, outage, budget: campaign.caps(options), ..status })
}
