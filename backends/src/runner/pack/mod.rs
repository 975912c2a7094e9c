//! Packing independent requests into circuits and jobs, and taking their counts apart again.
//!
//! All circuits of a job have the same shots, so that number is chosen first, and a request that needs more takes
//! several copies. Copies are laid on the chip in [sheets](sheet), each moved as it was compiled to a free
//! [region] of the same shape. Room that is left goes to further copies, which divide the shots. Of the
//! arrangements that are tried, the [tariff] picks one. Nothing is compiled again, and the time is linear in the
//! number of requests.

mod region;
mod sheet;
mod tariff;
#[cfg(test)]
mod tests;

use std::ops::Range;

use qrun_sim::{Bits, Counts};
use rand::seq::index;

use self::region::{Chip, Footprint};
use self::sheet::{Arrangement, Part, Spacing};
use self::tariff::Tariff;
use super::sampling::Order;
use super::split::JobSplit;
use super::{Cost, RunError, Runner, Sampling, Sharing};
use crate::journal::Slot;
use crate::{BackendError, Program};

/// More circuits than this in one step is a slip of the finger, and would not fit in memory.
const MOST_CIRCUITS: u64 = 1_000_000;
/// An arrangement that may be noisier is taken only if its bill is at most this share of the other's.
const WORTHWHILE: f64 = 0.8;
/// The branch of a step's seed that picks the shots to leave out, far from any that an algorithm numbers.
const SURPLUS_STREAM: u64 = u64::MAX - 1;

/// Requests as they are sent.
pub(super) struct Batch {
    /// The shots of each circuit.
    pub(super) shots: u64,
    pub(super) circuits: Vec<Packed>,
    /// The circuits of each job.
    pub(super) jobs: Vec<Range<usize>>,
    /// For each request and each of its points, where the copies are.
    pub(super) slots: Vec<Vec<Vec<Slot>>>,
}

impl Batch {
    pub(super) fn cost(&self) -> Cost {
        Cost::new(self.jobs.len() as u64, self.shots.saturating_mul(self.circuits.len() as u64))
    }
}

/// One circuit of a job.
pub(super) struct Packed {
    pub(super) program: Program,
    pub(super) point: Vec<f64>,
    /// How many circuits stand side by side in it.
    pub(super) parts: usize,
}

impl Runner {
    /// The requests as a batch, or `None` if there is only one and it runs as it is.
    pub(super) fn pack(&self, requests: &[&Sampling]) -> Result<Option<Batch>, RunError> {
        if let [only] = requests
            && only.sharing == Sharing::Jobs
        {
            return Ok(None);
        }
        let tariff = self.tariff(&requests[0].program);
        let mut best = self.arrange(requests, &tariff, |sharing| sharing == Sharing::Chip)?;
        if requests.iter().any(|request| request.sharing == Sharing::ChipIfCheaper) {
            let closer = self.arrange(requests, &tariff, |sharing| sharing != Sharing::Jobs)?;
            if closer.bill(&tariff) <= WORTHWHILE * best.bill(&tariff) {
                best = closer;
            }
        }
        let mut circuits = best.circuits(self.target.device.as_ref())?;
        // A service may have a rule that each circuit keeps alone, and that they break together.
        if circuits.0.iter().any(|circuit| circuit.parts > 1 && self.admit(&circuit.program).is_err()) {
            best = self.arrange(requests, &tariff, |_| false)?;
            circuits = best.circuits(self.target.device.as_ref())?;
        }
        let (circuits, slots) = circuits;
        if requests.len() == 1 && circuits.iter().all(|circuit| circuit.parts == 1) {
            return Ok(None);
        }
        let programs = circuits.iter().map(|circuit| &circuit.program);
        let split = JobSplit::new(&self.target.limits, 1, best.shots);
        let jobs =
            JobSplit::cut(|program| self.fitted(split, program), programs, self.backend.mixes_programs());
        Ok(Some(Batch { shots: best.shots, circuits, jobs, slots }))
    }

    /// What one call of [`Runner::sample_all`] would spend.
    pub fn cost_of_all(&self, requests: &[Sampling]) -> Result<Cost, RunError> {
        let Some(first) = requests.first() else { return Ok(Cost::default()) };
        Ok(match self.pack(&requests.iter().collect::<Vec<_>>())? {
            Some(batch) => batch.cost().priced(self.price()),
            None => self.cost_of(&first.program, first.points.len(), first.shots),
        })
    }

    /// A free qubit is kept between circuits wherever that costs little.
    fn arrange<'a>(
        &self,
        requests: &[&'a Sampling],
        tariff: &Tariff,
        shares_chip: fn(Sharing) -> bool,
    ) -> Result<Arrangement<'a>, RunError> {
        let limits = &self.target.limits;
        // A layout that the user gave is kept.
        let device = self.device().filter(|_| self.options.compile.initial_layout.is_none());
        let chip = device.map(|device| Chip::new(device, limits));
        let part = |&request: &&'a Sampling| {
            let chip = chip.as_ref().filter(|_| shares_chip(request.sharing));
            let footprint =
                chip.and_then(|chip| Footprint::of(request.program.circuit(), chip, request.sharing));
            Part { request, shots: self.given_shots(request.shots), footprint: footprint.map(Into::into) }
        };
        let parts: Vec<_> = requests.iter().map(part).collect();
        let shots = tariff.cheapest_shots(&parts, chip.as_ref());
        let circuits =
            parts.iter().map(|part| part.copies(shots).saturating_mul(part.request.points.len() as u64));
        self.check_circuit_count(circuits.fold(0, u64::saturating_add))?;
        let apart = Arrangement::new(&parts, shots, limits, chip.as_ref(), Spacing::Apart);
        if !apart.lacks_room() {
            return Ok(apart);
        }
        let touching = Arrangement::new(&parts, shots, limits, chip.as_ref(), Spacing::Touching);
        let saves_a_job = touching.cost(limits).jobs < apart.cost(limits).jobs;
        let is_better = saves_a_job || touching.bill(tariff) <= WORTHWHILE * apart.bill(tariff);
        Ok(if is_better { touching } else { apart })
    }

    pub(super) fn check_circuit_count(&self, circuits: u64) -> Result<(), BackendError> {
        if circuits <= MOST_CIRCUITS {
            return Ok(());
        }
        let name = self.name();
        Err(BackendError::Unsupported(format!(
            "so many shots would take {circuits} circuits on {name}; ask for fewer"
        )))
    }

    /// An order's counts at each point, from those of its batch's circuits; `None` if one of them is missing.
    pub(super) fn unpack(
        &self,
        order: &Order,
        slots: &[Vec<Slot>],
        counts: &[Option<Counts>],
    ) -> Option<Vec<Counts>> {
        let width = order.request.program.circuit().num_clbits();
        let shots = self.given_shots(order.request.shots);
        let at_point = |(point, copies): (u64, &Vec<Slot>)| {
            let mut outcomes = Vec::new();
            for &Slot { circuit, first_bit } in copies {
                let bits = first_bit..first_bit.checked_add(width)?;
                let whole = counts.get(circuit)?.as_ref().filter(|whole| whole.width() >= bits.end)?;
                let own = |outcome: &Bits| bits.clone().map(|bit| outcome.get(bit)).collect::<Bits>();
                outcomes.extend(whole.iter().map(|(outcome, count)| (own(outcome), count)));
            }
            let mut rng = order.seed.child(SURPLUS_STREAM).child(point).rng();
            Some(without_surplus(outcomes.into_iter().collect(), shots, &mut rng))
        };
        (0..).zip(slots).map(at_point).collect()
    }
}

/// At most `most` of the shots, of which every choice is equally likely.
fn without_surplus(counts: Counts, most: u64, rng: &mut impl rand::Rng) -> Counts {
    let total = counts.shots();
    if total <= most {
        return counts;
    }
    let picks_kept = most <= total - most;
    let mut picked = index::sample(rng, total as usize, most.min(total - most) as usize).into_vec();
    picked.sort_unstable();
    let mut rest = &picked[..];
    let mut end = 0;
    let thin = |(outcome, count): (&Bits, u64)| {
        end += count as usize;
        let hits = rest.partition_point(|&shot| shot < end);
        rest = &rest[hits..];
        (outcome.clone(), if picks_kept { hits as u64 } else { count - hits as u64 })
    };
    counts.iter().map(thin).collect()
}
