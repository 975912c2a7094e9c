//! Work in this process. It replays from its seed, so it needs neither the runtime nor the journal.

use qrun_sim::{Approximation, Counts, SimOptions, Watch};
use qrun_support::{Seed, lock};

use super::sampling::{Delivery, Order, SharedCircuit, number_jobs};
use super::{Cost, Event, RunError, Runner, Sampling, Sharing, Step};
use crate::backend::{Backend, BackendError, Job, Receipt};
use crate::journal::Slot;
use crate::{Program, Simulator};

/// The branch of a step's seed that shots are drawn from, far from any that an algorithm numbers.
const SHOT_STREAM: u64 = u64::MAX;

impl Runner {
    /// How exact the shots so far were, at worst, if the local simulator drew any from a tensor network.
    pub fn approximation(&self) -> Option<Approximation> {
        lock(&self.used).approximation.clone()
    }

    /// Lets a long computation that begins now show its progress under this name, and see an interruption.
    pub fn watch(&self, name: &'static str) -> Watch {
        let progress = self.options.progress.clone();
        Watch::new(&self.options.interrupt, move |done, left| {
            progress.tell(Event::Working { name, done, left })
        })
    }

    /// Gives the refusal that the local simulator would give [`Runner::sample`], within seconds. The emulator
    /// simulates the chip in the same way, and so is answered for too.
    pub fn check_sample(
        &self,
        step: &Step,
        program: &Program,
        point: &[f64],
        shots: u64,
    ) -> Result<(), RunError> {
        let job = self.job_here(self.seed_at(step), program, &[point.to_vec()], shots);
        match self.device().filter(|_| self.is_emulated()) {
            Some(chip) => Ok(Simulator::of(chip.clone(), SimOptions::default()).check_simulation(&job)?),
            None => Ok(self.backend.check_simulation(&job)?),
        }
    }

    /// Orders that keep the chip to themselves draw from their own seeds, as if each were sampled alone.
    pub(super) fn deliver_here(&self, orders: &[Order]) -> Result<Vec<Delivery>, RunError> {
        let requests: Vec<_> = orders.iter().map(|order| &order.request).collect();
        let may_move =
            self.device().is_some() && requests.iter().any(|request| request.sharing != Sharing::Jobs);
        let batch = if may_move { self.pack(&requests)? } else { None };
        let Some(batch) = batch.filter(|batch| batch.circuits.iter().any(|circuit| circuit.parts > 1)) else {
            return self.deliver_one_by_one(orders);
        };
        let shots = batch.shots;
        self.options.budget.charge(batch.cost())?;
        let mut counts = Vec::new();
        for (number, circuit) in (0..).zip(&batch.circuits) {
            let seed = orders[0].seed.child(SHOT_STREAM).child(number);
            counts.push(
                self.sample_here(seed, &circuit.program, std::slice::from_ref(&circuit.point), shots)?.pop(),
            );
        }
        let first_job = number_jobs(batch.jobs.len());
        let shared = |circuit| {
            let job = first_job + batch.jobs.partition_point(|job| job.end <= circuit) as u64;
            SharedCircuit { job, circuit, shots }
        };
        let deliver = |(order, slots): (&Order, &Vec<Vec<Slot>>)| {
            let held = slots.iter().flatten().map(|slot| slot.circuit);
            let nonsense =
                || BackendError::Nonsense(format!("{} returned too few results or bits", self.name()));
            Ok(Delivery {
                counts: self.unpack(order, slots, &counts).ok_or_else(nonsense)?,
                own: Cost::default(),
                shared: held.clone().map(shared).collect(),
                side_by_side: held.map(|circuit| batch.circuits[circuit].parts).max().unwrap_or(1),
            })
        };
        orders.iter().zip(&batch.slots).map(deliver).collect()
    }

    /// They count as one job, as on a cloud, unless the backend's limits make more of one of them.
    fn deliver_one_by_one(&self, orders: &[Order]) -> Result<Vec<Delivery>, RunError> {
        let mut costs: Vec<_> =
            orders.iter().map(|order| self.cost(order.request.points.len(), order.request.shots)).collect();
        let is_one_job = orders.len() > 1 && costs.iter().map(|cost| cost.jobs).max() == Some(1);
        let job = is_one_job.then(|| SharedCircuit { job: number_jobs(1), circuit: 0, shots: 0 });
        if is_one_job {
            costs.iter_mut().for_each(|cost| cost.jobs = 0);
        }
        self.options.budget.charge(costs.iter().copied().sum::<Cost>() + Cost::new(is_one_job.into(), 0))?;
        let deliver = |(order, own): (&Order, Cost)| {
            let Sampling { program, points, shots, .. } = &order.request;
            let counts = self.sample_here(order.seed, program, points, *shots)?;
            Ok(Delivery { counts, own, shared: Vec::from_iter(job), side_by_side: 1 })
        };
        orders.iter().zip(costs).map(deliver).collect()
    }

    fn sample_here(
        &self,
        seed: Seed,
        program: &Program,
        points: &[Vec<f64>],
        shots: u64,
    ) -> Result<Vec<Counts>, RunError> {
        let job = self.job_here(seed, program, points, shots);
        let receipt = pollster::block_on(self.backend.submit(&job)).or_else(|error| {
            self.check_interrupt()?;
            Err(RunError::from(error))
        })?;
        if let Some(approximation) = job.watch.approximation() {
            approximation.merge_into(&mut lock(&self.used).approximation);
        }
        match receipt {
            Receipt::Done(counts) => Ok(counts),
            Receipt::Queued(_) => {
                Err(BackendError::Nonsense(format!("{} queued a job but has no endpoint", self.name()))
                    .into())
            }
        }
    }

    fn job_here(&self, seed: Seed, program: &Program, points: &[Vec<f64>], shots: u64) -> Job {
        let (seed, watch) = (seed.child(SHOT_STREAM), self.watch("simulating"));
        Job {
            tag: String::new(),
            program: program.clone(),
            programs: Vec::new(),
            points: points.to_vec(),
            shots,
            seed,
            watch,
            terms: None,
        }
    }
}
