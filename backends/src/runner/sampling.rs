//! Asking for the shots of many independent circuits at once.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use qrun_sim::{Counts, SimError};
use qrun_support::{Seed, lock};
use qrun_transpile::circuit::CircuitError;

use super::split::JobSplit;
use super::{Cost, Event, RunError, Runner, Step};
use crate::Program;

/// What a circuit may share with the others that are sampled at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    /// Only a job. It has the chip to itself, and runs on the qubits that it was compiled for.
    #[default]
    Jobs,
    /// Also the chip, but only on qubits that are about as good as its own, and only if that lowers the bill by a
    /// fifth. This suits a circuit whose statistics are the result.
    ChipIfCheaper,
    /// Also the chip, wherever there is room: it runs beside other circuits, and beside copies of itself that
    /// divide its shots.
    Chip,
}

/// One of the independent requests of [`Runner::sample_all`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// Its position in the run, which no other request has. A resumed run finds its counts by this, whatever else
    /// is asked for beside it.
    pub step: Step,
    /// What to run.
    pub program: Program,
    /// The parameter points. A circuit without parameters takes one empty point.
    pub points: Vec<Vec<f64>>,
    /// The shots at each point.
    pub shots: u64,
    /// What it may share with other requests.
    pub sharing: Sharing,
}

impl Sampling {
    /// A request that shares jobs, but not the chip.
    pub fn new(step: Step, program: &Program, points: Vec<Vec<f64>>, shots: u64) -> Self {
        Self { step, program: program.clone(), points, shots, sharing: Sharing::Jobs }
    }

    /// The same request with another way of sharing.
    #[must_use]
    pub fn sharing(self, sharing: Sharing) -> Self {
        Self { sharing, ..self }
    }

    fn check(&self) -> Result<(), RunError> {
        if self.shots == 0 {
            return Err(RunError::NoShots);
        }
        let expected = self.program.circuit().parameters().len();
        for point in &self.points {
            if point.len() != expected {
                return Err(CircuitError::WrongPointLength { expected, found: point.len() }.into());
            }
            if let Some(index) = point.iter().position(|value| !value.is_finite()) {
                return Err(SimError::NotFinite { index, value: point[index] }.into());
            }
        }
        Ok(())
    }
}

/// A request with what its own runner knows of it, so that another runner can send it.
pub(super) struct Order {
    pub(super) request: Sampling,
    /// Its key in the journal.
    pub(super) place: String,
    pub(super) seed: Seed,
}

/// An order's counts, and what they cost.
#[derive(Default)]
pub(super) struct Delivery {
    pub(super) counts: Vec<Counts>,
    /// The cost that no other order has a part in.
    pub(super) own: Cost,
    pub(super) shared: Vec<SharedCircuit>,
    /// The most circuits that were on the chip at once.
    pub(super) side_by_side: usize,
}

/// A circuit of a job that several orders may have a part in. A runner counts it, and its job, once.
#[derive(Clone, Copy)]
pub(super) struct SharedCircuit {
    pub(super) job: u64,
    pub(super) circuit: usize,
    pub(super) shots: u64,
}

/// The first of `count` numbers that no other shared job of this process has.
pub(super) fn number_jobs(count: usize) -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(count as u64, Relaxed)
}

impl Runner {
    /// The counts of `program` at each point, from as few jobs as the device allows.
    ///
    /// A circuit without parameters takes one empty point. A service may round `shots` up, so divide by
    /// [`Counts::shots`].
    pub fn sample(
        &self,
        step: &Step,
        program: &Program,
        points: &[Vec<f64>],
        shots: u64,
    ) -> Result<Vec<Counts>, RunError> {
        let request = Sampling::new(step.clone(), program, points.to_vec(), shots);
        Ok(self.sample_all(&[request])?.swap_remove(0))
    }

    /// For each request, the counts at each of its points, from as few jobs as the device allows.
    ///
    /// Each gets the number of shots that [`Runner::sample`] would give it. The circuits of a job all have the same
    /// shots, so some may have run more often, and the surplus is left out at random.
    pub fn sample_all(&self, requests: &[Sampling]) -> Result<Vec<Vec<Counts>>, RunError> {
        self.check_interrupt()?;
        requests.iter().try_for_each(Sampling::check)?;
        let order = |request: &Sampling| {
            self.mention_rounding(request.shots);
            let place = self.place(&request.step);
            Order { request: request.clone(), place, seed: self.seed_at(&request.step) }
        };
        let deliveries = self.deliver(requests.iter().map(order).collect())?;
        for (request, delivery) in requests.iter().zip(&deliveries) {
            self.record_delivery(&request.program, delivery);
        }
        Ok(deliveries.into_iter().map(|delivery| delivery.counts).collect())
    }

    /// Every order's counts, or none. If some went on without the others, a resumed run would share its jobs in
    /// another way than an undisturbed one.
    pub(super) fn deliver(&self, orders: Vec<Order>) -> Result<Vec<Delivery>, RunError> {
        match (&self.seat, &self.remote) {
            _ if orders.is_empty() => Ok(Vec::new()),
            (Some(seat), _) => seat.ask(orders),
            (None, Some(remote)) => self.deliver_remotely(remote, &orders),
            (None, None) if self.is_hardware() => Err(RunError::NoRun { device: self.name().into() }),
            (None, None) => self.deliver_here(&orders),
        }
    }

    /// The shots that the device gives for so many that are asked.
    pub(super) fn given_shots(&self, asked: u64) -> u64 {
        let split = JobSplit::new(&self.target.limits, 1, asked);
        split.shots.saturating_mul(split.repeats)
    }

    fn mention_rounding(&self, asked: u64) {
        let given = self.given_shots(asked);
        if self.is_hardware() && given != asked && !std::mem::replace(&mut lock(&self.used).rounded, true) {
            let text = format!("{asked} shots become {given}, to fit what {} accepts", self.name());
            self.options.progress.tell(Event::Note { text: &text });
        }
    }

    fn record_delivery(&self, program: &Program, delivery: &Delivery) {
        let mut cost = delivery.own;
        let mut used = lock(&self.used);
        for &SharedCircuit { job, circuit, shots } in &delivery.shared {
            if used.shared_circuits.insert((job, circuit)) {
                cost = cost + Cost::new(used.shared_jobs.insert(job).into(), shots);
            }
        }
        if delivery.side_by_side > 1 {
            used.resources.side_by_side = used.resources.side_by_side.max(Some(delivery.side_by_side));
        }
        drop(used);
        self.record(cost, program.source_size(), program.metrics().two_qubit_gates);
    }
}
