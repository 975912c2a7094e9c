//! Means of any function of a circuit's bits, from all its outcomes or from simulated shots.

use qrun_support::Seed;

use super::{DENSE_COST, Effort, Estimate, Method, STANDARD_ERRORS};
use crate::schedule::Schedule;
use crate::trajectory::Trajectories;
use crate::{Bits, SimError, Simulation, Watch};

/// The outcomes of an ideal circuit are listed up to this many bits.
const LISTED_BITS: usize = 18;

/// The mean of fewer shots is too far from a normal distribution, and more take too much memory.
const FEWEST_SHOTS: u64 = 1024;
const MOST_SHOTS: u64 = 1 << 18;

/// Error falls so slowly with more shots than the fewest that they get only this share of the effort.
const SHOTS_SHARE: f64 = 0.15;

/// Outcomes of a circuit, each with its chance or its share of some shots.
#[derive(Clone, Debug)]
pub struct Outcomes {
    shares: Vec<(Bits, f64)>,
    /// `None` if the shares are exact.
    shots: Option<u64>,
    /// Of the engine that drew the shots.
    infidelity: f64,
}

impl Outcomes {
    /// Each outcome with its share.
    pub fn shares(&self) -> &[(Bits, f64)] {
        &self.shares
    }

    /// The mean of a score for each outcome, in their order. An outcome that was not drawn may score as much as
    /// `range` away from the mean.
    pub fn mean(&self, scores: &[f64], range: f64) -> Estimate {
        let scored = || self.shares.iter().map(|outcome| outcome.1).zip(scores);
        let mean: f64 = scored().map(|(share, score)| share * score).sum();
        let Some(shots) = self.shots.map(|shots| shots as f64) else {
            return Estimate::new(mean, 0.0, Method::StateVector);
        };
        let deviation = scored().map(|(share, score)| share.sqrt() * (score - mean)).fold(0.0, f64::hypot);
        let of_sampling = STANDARD_ERRORS * (deviation / shots.sqrt() + range / shots);
        // By the Cauchy-Schwarz inequality, the means in two states differ by no more than this.
        let of_engine = 2.0 * deviation * self.infidelity.sqrt();
        Estimate::new(mean, of_sampling + of_engine, Method::Shots)
    }
}

impl Simulation {
    /// Whether [`Simulation::outcomes`] finds any with this effort.
    pub fn has_outcomes(&self, effort: Effort) -> bool {
        self.is_listable(effort) || self.affordable_shots(effort, FEWEST_SHOTS).is_some()
    }

    /// Every outcome if they are few and there is no noise, or else as many shots as the effort allows.
    pub fn outcomes(
        &self,
        point: &[f64],
        effort: Effort,
        seed: Seed,
        watch: &Watch,
    ) -> Result<Option<Outcomes>, SimError> {
        if self.is_listable(effort) {
            return Ok(Some(Outcomes { shares: self.distribution(point)?, shots: None, infidelity: 0.0 }));
        }
        self.0.check(point)?;
        let shots = self.affordable_shots(effort, effort.tolerance.powi(-2) as u64);
        Ok(shots.and_then(|shots| self.shots(point, shots, seed, watch)))
    }

    /// `None` for lack of memory, or after an interrupt.
    pub(super) fn shots(&self, point: &[f64], shots: u64, seed: Seed, watch: &Watch) -> Option<Outcomes> {
        let counts = self.watched(watch).sample(point, shots, seed).ok()?;
        Some(Outcomes {
            shares: counts.iter().map(|(bits, count)| (bits.clone(), count as f64 / shots as f64)).collect(),
            shots: Some(shots),
            infidelity: watch.approximation().map_or(0.0, |it| 1.0 - it.fidelity),
        })
    }

    fn is_listable(&self, effort: Effort) -> bool {
        !self.is_noisy() && self.0.certain.len() <= LISTED_BITS.min(effort.widest_state)
    }

    /// The shots, up to `most`, that the exact samplers should draw with this effort.
    pub(super) fn affordable_shots(&self, effort: Effort, most: u64) -> Option<u64> {
        let schedules: Vec<_> =
            self.0.parts.iter().map(|part| (&part.group, Schedule::new(&part.group))).collect();
        if schedules.iter().any(|(_, schedule)| schedule.peak() > effort.widest_state) {
            return None;
        }
        let steps = |shots| {
            let costs = schedules.iter().map(|(group, schedule)| Trajectories::cost(group, schedule, shots));
            DENSE_COST * costs.sum::<f64>()
        };
        let halvings = std::iter::successors(Some(most.min(MOST_SHOTS)), |shots| Some(shots / 2));
        halvings
            .take_while(|&shots| shots > FEWEST_SHOTS)
            .find(|&shots| steps(shots) <= SHOTS_SHARE * effort.steps)
            .or_else(|| (steps(FEWEST_SHOTS) <= effort.steps).then_some(FEWEST_SHOTS))
    }
}
