//! Checks a campaign before anything runs, and bounds what it could use.

use std::cmp::Reverse;
use std::sync::Arc;

use qrun_backends::cloud::{CloudOptions, Provider};
use qrun_backends::{Bill, Cost, RunError, Runner, RunnerOptions, Simulator};
use qrun_problems::problem::ProblemKind;
use qrun_transpile::device::Device;
use qrun_transpile::metrics::Metrics;
use rayon::prelude::*;
use serde::Serialize;

use super::file::Mistake;
use super::run::{Task, form_cohorts};
use super::trial::Cell;
use super::{Arm, Campaign, CampaignError, Result, RunOptions, SiteKind, TrialFailure, rehearsal};
use crate::request::Behaviour;
use crate::runs::Caps;
use crate::solve::{self, Algorithm, Predicted, SolveError};

const MISFITS_SHOWN: usize = 10;

/// What a campaign would do.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CampaignPlan {
    /// The campaign's name.
    pub name: String,
    /// The kind of problem.
    pub problem: ProblemKind,
    /// The campaign's seed.
    pub seed: u64,
    /// The number of instances.
    pub instances: usize,
    /// The variables of the smallest and of the largest.
    pub variables: [usize; 2],
    /// The number of trials.
    pub trials: u64,
    /// The most jobs that they could send, budget aside.
    pub jobs: u64,
    /// The most shots that they could take, budget aside.
    pub shots: u64,
    /// The part of those that would go to a cloud service.
    pub cloud: Cost,
    /// What the cloud trials should use and be billed, given the jobs that they share.
    pub expected: Bill,
    /// Whether IBM may be asked for sessions, which are billed for their whole length.
    pub sessions: bool,
    /// The budget.
    pub budget: Caps,
    /// A row for each setting of an algorithm on each device.
    pub rows: Vec<PlanRow>,
    /// The trials that cannot run, such as those too wide for their device. A run records them as failed.
    pub impossible: u64,
    /// The reasons for the first few of those.
    pub misfits: Vec<TrialFailure>,
}

/// One setting of an algorithm on one device, over all instances and repeats.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlanRow {
    /// The algorithm.
    pub algorithm: Algorithm,
    /// Its name, with the options that tell it from others.
    pub label: String,
    /// The device.
    pub device: String,
    /// The number of trials.
    pub trials: u64,
    /// The most qubits that one of their circuits could have, before compiling.
    pub max_qubits: usize,
    /// A compiled circuit for the largest instance.
    pub circuit: Option<Metrics>,
    /// That circuit's estimated chance of a shot without a fault.
    pub success_probability: Option<f64>,
    /// What that circuit should give at about the angles that training would find, where that is quick to work out.
    pub prediction: Option<Predicted>,
    /// Whether the algorithm builds its circuits as it goes, so that `circuit` is the largest of a short rehearsal.
    pub rehearsed: bool,
    /// The most jobs.
    pub jobs: u64,
    /// The most shots.
    pub shots: u64,
}

/// The most that one trial of a cell can use, or why it cannot run.
pub(super) type Bound = Result<Need, String>;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Need {
    pub cost: Cost,
    /// On a cloud, what a trial should use if it runs alone, and whether it may share its jobs.
    pub expected: Cost,
    pub packs: bool,
    pub qubits: usize,
    /// Whether an optimizer waits for each job before it sends the next.
    is_loop: bool,
}

/// The size of a dense state as wide as the need, if the memory can hold one in single precision.
pub(super) fn amplitudes(need: &Need, memory: u64) -> Option<u64> {
    (need.qubits < 60).then(|| 1 << need.qubits).filter(|&count| count <= memory / 8)
}

pub(super) fn available_memory() -> u64 {
    qrun_support::memory::available() as u64
}

/// A runner for each arm, from which its trials are forked. Arms that can share one do.
pub(super) fn open_runners(
    campaign: &Campaign,
    options: impl Fn(&Arm) -> RunnerOptions,
) -> Result<Vec<Arc<Runner>>, RunError> {
    let mut runners: Vec<Arc<Runner>> = Vec::new();
    for arm in &campaign.arms {
        let is_alike = |other: &Arm| {
            (other.site, other.effort, other.precision) == (arm.site, arm.effort, arm.precision)
                && other.settings.cloud_options() == arm.settings.cloud_options()
        };
        let shared =
            campaign.arms.iter().zip(&runners).find(|(other, _)| is_alike(other)).map(|pair| pair.1.clone());
        let site = &campaign.sites[arm.site];
        runners.push(match (shared, &site.kind) {
            (Some(shared), _) => shared,
            (None, SiteKind::Cloud) => {
                let mut options = options(arm);
                // As on a simulator, IBM's options are left aside, so that one sweep can cover several devices.
                if Provider::of(&site.name) != Some(Provider::Ibm) {
                    options.cloud = CloudOptions::default();
                }
                Arc::new(Runner::open(&site.name, options)?)
            }
            (None, SiteKind::Ideal) => Arc::new(simulator(None, options(arm))?),
            (None, SiteKind::Simulated(device)) => Arc::new(simulator(Some(device), options(arm))?),
        });
    }
    Ok(runners)
}

pub(super) fn simulator(device: Option<&Device>, options: RunnerOptions) -> Result<Runner, RunError> {
    let sim = options.sim.clone();
    let backend = device.map_or(Simulator::ideal(sim.clone()), |device| Simulator::of(device.clone(), sim));
    Runner::new(Arc::new(backend), options)
}

/// The bound of each cell. A wrong option is an error of the file; an instance that does not fit is not.
pub(super) fn check(campaign: &Campaign, cells: &[Cell<'_>], runners: &[Arc<Runner>]) -> Result<Vec<Bound>> {
    check_as(campaign, cells, runners, Behaviour::LATEST)
}

/// As [`check`], with the defaults that a folder began with.
pub(super) fn check_as(
    campaign: &Campaign,
    cells: &[Cell<'_>],
    runners: &[Arc<Runner>],
    behaviour: Behaviour,
) -> Result<Vec<Bound>> {
    let estimates: Vec<_> =
        cells.par_iter().map(|cell| need(cell, &runners[cell.arm_index], behaviour)).collect();
    let bound = |(cell, estimate): (&Cell<'_>, Result<Need, SolveError>)| {
        let flag = match &estimate {
            Err(SolveError::BadOption { flag, .. } | SolveError::UnusedOption { flag, .. }) => flag.as_str(),
            Err(SolveError::WrongProblem { .. }) => "",
            _ => return Ok(estimate.map_err(|error| error.to_string())),
        };
        let key = flag.trim_start_matches('-');
        let at = cell.arm.places.get(key).copied().unwrap_or(cell.arm.at);
        let message = estimate.as_ref().err().map(ToString::to_string).unwrap_or_default();
        let message = if key.is_empty() { message } else { message.replacen(flag, &format!("`{key}`"), 1) };
        Err(campaign.source.error(Mistake { at, message }))
    };
    let bounds: Vec<_> = cells.iter().zip(estimates).map(bound).collect::<Result<_>>()?;
    match bounds.first() {
        Some(Err(reason)) if bounds.iter().all(Bound::is_err) => {
            Err(CampaignError::NothingFits(TrialFailure::of(campaign, &cells[0], reason.clone()).to_string()))
        }
        _ => Ok(bounds),
    }
}

fn need(cell: &Cell<'_>, runner: &Runner, behaviour: Behaviour) -> Result<Need, SolveError> {
    let problem = &cell.instance.problem;
    let settings = behaviour.spell_out(cell.arm.settings.clone(), problem, runner);
    let mut need = Need::default();
    for repeat in 1..=if cell.arm.algorithm.profile().has_branches { cell.arm.repeats } else { 1 } {
        let found = solve::estimate(problem, &settings, &runner.fork("", cell.seed(repeat)))?;
        need.cost = Cost::new(need.cost.jobs.max(found.jobs), need.cost.shots.max(found.shots));
        need.qubits = need.qubits.max(found.max_qubits);
        need.is_loop |= found.is_loop;
    }
    if runner.is_hardware() && need.cost.jobs > 0 {
        // Whatever ends a rehearsal would end the trial too, which then records it.
        need.expected =
            solve::expected(problem, &settings, &runner.fork("", cell.seed(1))).unwrap_or(need.cost);
        need.packs = settings.pack != Some(false);
    }
    Ok(need)
}

pub(super) fn plan(campaign: &Campaign, options: &RunOptions) -> Result<CampaignPlan> {
    let (cells, runners) = (campaign.cells(), open_runners(campaign, |arm| arm.runner_options(options))?);
    let (mut bounds, memory) = (check(campaign, &cells, &runners)?, available_memory());
    for (cell, bound) in cells.iter().zip(&mut bounds) {
        let is_doubtful = bound.as_ref().is_ok_and(|need| amplitudes(need, memory).is_none());
        if let Some(refusal) = is_doubtful.then(|| rehearsal::refusal(campaign, cell, options)).flatten() {
            *bound = Err(refusal);
        }
    }
    let row = |(index, arm): (usize, &Arm)| {
        let own = cells.iter().zip(&bounds).skip(index).step_by(campaign.arms.len());
        let possible: Vec<_> = own.filter_map(|(cell, bound)| Some((cell, *bound.as_ref().ok()?))).collect();
        let Cost { jobs, shots, .. } = possible.iter().map(|(_, need)| need.cost).sum();
        let mut largest: Vec<_> = possible.iter().map(|pair| pair.0).collect();
        largest.sort_by_key(|cell| Reverse(size(cell)));
        let rehearsed = !arm.algorithm.profile().has_fixed_ansatz;
        let sample = largest.first().filter(|_| arm.takes_shots()).and_then(|cell| match rehearsed {
            true => rehearsal::largest_circuit(&largest, runners[index].device(), options)
                .map(|sample| (sample, None)),
            false => rehearsal::fixed_ansatz(cell, &runners[index]),
        });
        let (sample, prediction) = sample.unzip();
        PlanRow {
            algorithm: arm.algorithm,
            label: arm.label(None),
            device: campaign.sites[arm.site].name.clone(),
            trials: campaign.instances.len() as u64 * u64::from(arm.repeats),
            max_qubits: possible.iter().map(|(_, need)| need.qubits).max().unwrap_or(0),
            rehearsed: rehearsed && sample.is_some(),
            success_probability: sample.as_ref().map(|sample| sample.1),
            prediction: prediction.flatten(),
            circuit: sample.map(|sample| sample.0),
            jobs: jobs.saturating_mul(arm.repeats.into()),
            shots: shots.saturating_mul(arm.repeats.into()),
        }
    };
    let rows: Vec<_> = campaign.arms.par_iter().enumerate().map(row).collect();
    let cost = |row: &PlanRow| Cost::new(row.jobs, row.shots);
    let Cost { jobs, shots, .. } = rows.iter().map(cost).sum();
    let priced = |(row, runner): (&PlanRow, &Arc<Runner>)| {
        cost(row).priced(runner.price().filter(|price| price.of(0, 0).is_some()))
    };
    let sizes = campaign.instances.iter().map(|instance| instance.problem.num_variables());
    let misfits = cells.iter().zip(&bounds).filter_map(|(cell, bound)| Some((cell, bound.as_ref().err()?)));
    Ok(CampaignPlan {
        name: campaign.name.clone(),
        problem: campaign.problem,
        seed: campaign.seed,
        instances: campaign.instances.len(),
        variables: [sizes.clone().min().unwrap_or(0), sizes.max().unwrap_or(0)],
        trials: rows.iter().map(|row| row.trials).sum(),
        jobs,
        shots,
        cloud: rows.iter().zip(&runners).filter(|(_, runner)| runner.is_hardware()).map(priced).sum(),
        expected: expected(campaign, &cells, &bounds, &runners),
        sessions: cells.iter().zip(&bounds).any(|(cell, bound)| {
            let asks = |need: &Need| runners[cell.arm_index].asks_for_session(need.is_loop);
            cell.arm.takes_shots() && bound.as_ref().is_ok_and(asks)
        }),
        budget: campaign.caps(options),
        rows,
        impossible: misfits.clone().map(|(cell, _)| u64::from(cell.arm.repeats)).sum(),
        misfits: misfits
            .take(MISFITS_SHOWN)
            .map(|(cell, why)| TrialFailure::of(campaign, cell, why.clone()))
            .collect(),
    })
}

/// The bill of all cloud trials, budget aside.
fn expected(campaign: &Campaign, cells: &[Cell<'_>], bounds: &[Bound], runners: &[Arc<Runner>]) -> Bill {
    let on_clouds = (0..).zip(cells).filter(|(_, cell)| campaign.is_cloud(cell.arm));
    let trials = |(cell, it): (u32, &Cell<'_>)| (1..=it.arm.repeats).map(move |repeat| Task { cell, repeat });
    let mut tasks: Vec<_> = on_clouds.flat_map(trials).collect();
    tasks.sort_by_key(|task| task.repeat);
    let cohorts = form_cohorts(&tasks, cells, bounds, runners, Caps::default());
    cohorts.iter().map(|cohort| runners[cohort.arm].bill(cohort.expected, None)).sum()
}

/// Variables, then the terms that join them.
fn size(cell: &Cell<'_>) -> (usize, usize) {
    let problem = &cell.instance.problem;
    let edges =
        problem.graph().or(problem.qubo().map(|qubo| qubo.couplings())).map(|graph| graph.num_edges());
    (problem.num_variables(), edges.or(problem.formula().map(|formula| formula.clauses().len())).unwrap_or(0))
}
