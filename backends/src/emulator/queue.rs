//! Jobs of every protocol, and their simulation.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use qrun_sim::{Approximation, Counts, SimOptions, Simulation, Watch};
use qrun_support::{Interrupt, Seed, lock};
use qrun_transpile::circuit::{Circuit, PhysicalQubit, Register};
use qrun_transpile::device::Device;
use rand::Rng;
use serde_json::Value;

use super::lanes::Lanes;
use super::{Faults, ServedJob};
use crate::clock;
use crate::digest::Digest;

pub(super) const INJECTED_FAILURE: &str = "the control electronics lost their lock (an injected fault)";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Protocol {
    Quafu,
    Sqc,
    Ibm,
    Braket,
}

impl Protocol {
    /// Whether the job with this number stays queued for as long as the faults last.
    fn holds(self, number: usize, faults: &Faults) -> bool {
        match self {
            Self::Ibm => faults.maintenance || faults.quota.is_some_and(|quota| number >= quota),
            Self::Braket => faults.maintenance || faults.closed_window,
            Self::Quafu | Self::Sqc => false,
        }
    }
}

/// In the order in which one task's status outweighs another's in their job's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Finished,
    Cancelled,
    Failed,
    Queued,
    Running,
}

impl Status {
    pub(super) fn is_over(self) -> bool {
        self < Self::Queued
    }

    /// As the Quafu protocols spell it.
    pub(super) fn word(self) -> String {
        format!("{self:?}")
    }
}

/// A circuit that a protocol has accepted.
pub(super) struct Order {
    pub(super) text: String,
    /// The error is one that the service finds only after it has taken the job.
    pub(super) circuit: Result<Circuit<PhysicalQubit>, String>,
    /// The chip whose noise applies.
    pub(super) noise: Option<Arc<Device>>,
    pub(super) shots: u64,
    /// Whatever the protocol must say back about this circuit.
    pub(super) details: Value,
}

pub(super) struct Task {
    pub(super) text: String,
    pub(super) shots: u64,
    pub(super) registers: Vec<Register>,
    pub(super) details: Value,
    queued: Instant,
    wait: Duration,
    is_held: AtomicBool,
    cancelled: Interrupt,
    outcome: OnceLock<Result<Counts, String>>,
}

impl Task {
    pub(super) fn status(&self) -> Status {
        match self.outcome.get() {
            _ if self.cancelled.is_raised() => Status::Cancelled,
            _ if self.is_held.load(Ordering::Relaxed) || clock::elapsed(self.queued) < self.wait => {
                Status::Queued
            }
            None => Status::Running,
            Some(Ok(_)) => Status::Finished,
            Some(Err(_)) => Status::Failed,
        }
    }

    pub(super) fn counts(&self) -> Option<&Counts> {
        self.outcome.get()?.as_ref().ok().filter(|_| self.status() == Status::Finished)
    }

    pub(super) fn failure(&self) -> Option<&str> {
        self.outcome.get()?.as_ref().err().map(String::as_str).filter(|_| self.status() == Status::Failed)
    }
}

pub(super) struct Job {
    pub(super) protocol: Protocol,
    pub(super) id: String,
    pub(super) name: String,
    pub(super) target: String,
    pub(super) created: Instant,
    /// Whatever the protocol must remember about the job.
    pub(super) details: Value,
    pub(super) tasks: Vec<Arc<Task>>,
}

impl Job {
    pub(super) fn status(&self) -> Status {
        self.tasks.iter().map(|task| task.status()).max().unwrap_or(Status::Finished)
    }

    /// Cancels the tasks that have not ended, and returns how many there were.
    pub(super) fn cancel(&self) -> usize {
        let open = self.tasks.iter().filter(|task| !task.status().is_over());
        open.inspect(|task| task.cancelled.raise()).count()
    }
}

struct Work {
    task: Arc<Task>,
    circuit: Circuit<PhysicalQubit>,
    noise: Option<Arc<Device>>,
    seed: Seed,
}

pub(super) struct Queue {
    jobs: Vec<Job>,
    /// The account or instance of each job, and that of the request being served. Each sees only its own jobs.
    owners: Vec<String>,
    caller: String,
    places: HashMap<(Protocol, String), usize>,
    seed: Seed,
    noiseless: bool,
    /// How often each circuit has been run.
    repeats: HashMap<u128, u64>,
    /// How many batches of tasks have been queued.
    pub(super) batches: u64,
    lanes: Lanes,
}

impl Queue {
    pub(super) fn new(seed: Seed, noiseless: bool) -> Self {
        let (jobs, owners, caller, places, repeats) = Default::default();
        Self { jobs, owners, caller, places, seed, noiseless, repeats, batches: 0, lanes: Lanes::new() }
    }

    pub(super) fn jobs(&self) -> &[Job] {
        &self.jobs
    }

    pub(super) fn serve(&mut self, caller: &str) {
        caller.clone_into(&mut self.caller);
    }

    pub(super) fn caller(&self) -> &str {
        &self.caller
    }

    /// Holds or releases the jobs that have not ended.
    pub(super) fn hold(&self, faults: &Faults) {
        for (number, job) in self.jobs.iter().enumerate().filter(|(_, job)| !job.status().is_over()) {
            job.tasks
                .iter()
                .for_each(|task| task.is_held.store(job.protocol.holds(number, faults), Ordering::Relaxed));
        }
    }

    pub(super) fn of(&self, protocol: Protocol) -> impl DoubleEndedIterator<Item = &Job> {
        let own = self.jobs.iter().zip(&self.owners).filter(|(_, owner)| **owner == self.caller);
        own.map(|(job, _)| job).filter(move |job| job.protocol == protocol)
    }

    pub(super) fn find(&mut self, protocol: Protocol, id: &str) -> Option<&mut Job> {
        let place = *self.places.get(&(protocol, id.to_owned()))?;
        self.jobs.get_mut(place).filter(|_| self.owners[place] == self.caller)
    }

    /// A job of any account.
    pub(super) fn peek(&self, protocol: Protocol, id: &str) -> Option<&Job> {
        self.jobs.get(*self.places.get(&(protocol, id.to_owned()))?)
    }

    /// The jobs that wait for a chip or run on it.
    pub(super) fn length(&self, target: &str) -> usize {
        self.jobs.iter().filter(|job| job.target == target && !job.status().is_over()).count()
    }

    pub(super) fn add(&mut self, job: Job) {
        tracing::info!(id = job.id, name = job.name, circuits = job.tasks.len(), "took a job");
        self.places.insert((job.protocol, job.id.clone()), self.jobs.len());
        self.jobs.push(job);
        self.owners.push(self.caller.clone());
    }

    /// Queues circuits. An injected failure strikes the last of them, or all where a job fails as a whole.
    ///
    /// A circuit's shots depend on its text and on how often that text has run, but not on other jobs or
    /// on faults. A run that met faults therefore sees the counts of one that met none.
    pub(super) fn run(&mut self, protocol: Protocol, orders: Vec<Order>, faults: &Faults) -> Vec<Arc<Task>> {
        let fails = self.seed.child(0).child(self.batches).rng().random::<f64>() < faults.failed_jobs;
        self.batches += 1;
        let last = orders.len().saturating_sub(1);
        let mut batch = Vec::new();
        let start = |(place, order): (usize, Order)| {
            let key = Digest::new().number(protocol as u64).bytes(&order.text).number(order.shots).value();
            let task = Arc::new(Task {
                text: order.text,
                shots: order.shots,
                registers: order.circuit.as_ref().map_or(Vec::new(), |circuit| circuit.registers().to_vec()),
                details: order.details,
                queued: clock::now(),
                is_held: AtomicBool::new(protocol.holds(self.jobs.len(), faults)),
                wait: faults.queue,
                cancelled: Interrupt::default(),
                outcome: OnceLock::new(),
            });
            let struck = fails && order.circuit.is_ok() && (place == last || protocol == Protocol::Ibm);
            match if struck { Err(INJECTED_FAILURE.into()) } else { order.circuit } {
                Ok(circuit) => {
                    let repeats = self.repeats.entry(key).or_default();
                    let seed = self.seed.child(1).child(key as u64).child(*repeats);
                    *repeats += 1;
                    let noise = order.noise.filter(|_| !self.noiseless);
                    batch.push(Work { task: task.clone(), circuit, noise, seed });
                }
                Err(reason) => _ = task.outcome.get_or_init(|| Err(reason)),
            }
            task
        };
        let tasks = orders.into_iter().enumerate().map(start).collect();
        self.lanes.push(|| batch.into_iter().for_each(simulate));
        tasks
    }

    pub(super) fn served(&self) -> Vec<ServedJob> {
        let served = |job: &Job| ServedJob {
            provider: ["quafu", "quafu-sqc", "ibm", "braket"][job.protocol as usize],
            id: job.id.clone(),
            name: job.name.clone(),
            status: ["finished", "cancelled", "failed", "queued", "running"][job.status() as usize],
            circuits: job.tasks.len(),
            shots: job.tasks.iter().map(|task| task.shots).sum(),
        };
        self.jobs.iter().map(served).collect()
    }
}

/// An emulator that is shut down leaves no simulation running.
impl Drop for Queue {
    fn drop(&mut self) {
        self.jobs.iter().flat_map(|job| &job.tasks).for_each(|task| task.cancelled.raise());
    }
}

fn simulate(Work { task, circuit, noise, seed }: Work) {
    /// Each state is checked against free memory by itself, so large ones take turns.
    static LARGE: Mutex<()> = Mutex::new(());
    if task.status() == Status::Cancelled {
        return;
    }
    let simulation = match &noise {
        Some(device) => Simulation::noisy(&circuit, device, &SimOptions::default()),
        None => Simulation::ideal(&circuit, &SimOptions::default()),
    };
    let watch = Watch::silent(&task.cancelled);
    let counts = simulation.and_then(|simulation| {
        let _turn = simulation.needs_much_memory(&[], task.shots).then(|| lock(&LARGE));
        simulation.watched(&watch).sample(&[], task.shots, seed)
    });
    // No protocol has a field for this.
    if let Some(Approximation { fidelity, .. }) = watch.approximation() {
        let fidelity = (100.0 * fidelity).floor() / 100.0;
        tracing::warn!("a circuit's shots are approximate, with an estimated fidelity of {fidelity:.2}");
    }
    task.outcome.get_or_init(|| counts.map_err(|error| error.to_string()));
}
