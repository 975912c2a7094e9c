//! What a device bills, as far as it takes to tell a cheap packing from a dear one.

use super::region::Chip;
use super::sheet::Part;
use crate::backend::Limits;
use crate::runner::Runner;
use crate::runner::split::JobSplit;
use crate::{Price, Program};

/// Where the quota counts circuits, this many shots weigh as much as one, so that shots are not wasted either.
const SHOTS_PER_CIRCUIT: f64 = 10_000.0;
/// Where circuits are free, this many weigh as much as a job, so that a job is not cut into very many.
const CIRCUITS_PER_JOB: f64 = 500.0;
/// The share of a chip's qubits that circuits are expected to fill.
const USUAL_FILL: f64 = 0.5;
/// How many of the requests' own numbers of shots are tried for the job.
const MOST_CANDIDATES: usize = 16;

/// The price of a job, a circuit and a shot, in whatever the service counts: dollars, seconds or tasks.
pub(super) struct Tariff {
    per_job: f64,
    per_circuit: f64,
    per_shot: f64,
    pub(super) limits: Limits,
}

impl Runner {
    /// `typical` stands for the circuits where the bill depends on their length.
    pub(super) fn tariff(&self, typical: &Program) -> Tariff {
        let limits = self.target.limits;
        let billed = |per_job: f64, per_shot| Tariff {
            per_job,
            per_circuit: per_job / CIRCUITS_PER_JOB,
            per_shot,
            limits,
        };
        if let Some(Price::Shots { per_job, per_shot }) = self.price() {
            return billed(per_job.amount(), per_shot.amount());
        }
        let Some(meter) = self.backend.service().and_then(|service| service.meter()) else {
            return Tariff { per_job: 1.0, per_circuit: 1.0, per_shot: 1.0 / SHOTS_PER_CIRCUIT, limits };
        };
        let seconds = |shots| meter.estimate(1, shots, Some(typical), &self.terms());
        billed(seconds(0), seconds(1) - seconds(0))
    }
}

impl Tariff {
    /// The bill for so many circuits with `shots` each.
    pub(super) fn bill(&self, circuits: usize, shots: u64) -> f64 {
        let cost = JobSplit::new(&self.limits, circuits, shots).cost();
        self.per_job * cost.jobs as f64
            + self.per_circuit * circuits as f64
            + self.per_shot * cost.shots as f64
    }

    /// The shots of each circuit that should make the lowest bill. With too few, a large request takes many
    /// circuits, and with too many, a small one wastes shots.
    pub(super) fn cheapest_shots(&self, parts: &[Part], chip: Option<&Chip>) -> u64 {
        let mut asked: Vec<_> = parts.iter().map(|part| part.shots).collect();
        asked.sort_unstable_by(|a, b| b.cmp(a));
        asked.dedup();
        let divisor = asked.iter().copied().fold(0, greatest_common_divisor);
        let candidates =
            asked.iter().copied().step_by(asked.len().div_ceil(MOST_CANDIDATES)).chain([divisor]);
        let share_of_chip = |part: &Part| match part.footprint.as_ref().zip(chip) {
            Some((footprint, chip)) => {
                (footprint.len() as f64 / (USUAL_FILL * chip.most_qubits as f64)).min(1.0)
            }
            None => 1.0,
        };
        let bill = |shots: u64| {
            let circuits = |part: &Part| {
                share_of_chip(part) * part.copies(shots) as f64 * part.request.points.len() as f64
            };
            self.bill(parts.iter().map(circuits).sum::<f64>().ceil() as usize, shots)
        };
        let allowed = candidates.map(|shots| JobSplit::new(&self.limits, 1, shots).shots);
        allowed.min_by(|&a, &b| bill(a).total_cmp(&bill(b))).unwrap_or(1)
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
