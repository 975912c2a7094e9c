//! Cutting a request into jobs that a service's limits allow.

use std::ops::Range;

use super::Cost;
use crate::Program;
use crate::backend::Limits;

/// More than the longest line of a native circuit in JSON, such as a `prx` with two angles of 17 digits.
const BYTES_PER_INSTRUCTION: u64 = 64;

/// How some points, each to be run for at least so many shots, become circuits and jobs.
///
/// Shots are rounded up to the service's step. A point that needs more shots than one circuit may have
/// is run as several equal circuits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct JobSplit {
    /// The shots of each circuit.
    pub(super) shots: u64,
    /// How many circuits each point takes. Circuit `k` belongs to point `k / repeats`.
    pub(super) repeats: u64,
    circuits: u64,
    circuits_per_job: u64,
}

impl JobSplit {
    pub(super) fn new(limits: &Limits, points: usize, shots: u64) -> Self {
        let step = limits.shot_step.max(1);
        let ceiling = limits.max_shots.into_iter().chain(limits.max_job_shots).min().unwrap_or(u64::MAX);
        let repeats = shots.div_ceil((ceiling / step).max(1) * step).max(1);
        let shots = shots.div_ceil(repeats).max(limits.min_shots).max(1).div_ceil(step).saturating_mul(step);
        let by_shots = limits.max_job_shots.map(|most| most / shots);
        let circuits_per_job =
            limits.max_circuits.into_iter().chain(by_shots).min().unwrap_or(u64::MAX).max(1);
        Self { shots, repeats, circuits: repeats.saturating_mul(points as u64), circuits_per_job }
    }

    pub(super) fn cost(&self) -> Cost {
        Cost::new(self.circuits.div_ceil(self.circuits_per_job), self.circuits.saturating_mul(self.shots))
    }

    /// The same with jobs small enough to be sent, for a circuit of so many instructions.
    pub(super) fn fitting(mut self, limits: &Limits, instructions: usize) -> Self {
        let circuit_bytes = (instructions as u64 + 1).saturating_mul(BYTES_PER_INSTRUCTION);
        if let Some(most) = limits.max_job_bytes {
            self.circuits_per_job = self.circuits_per_job.min((most / circuit_bytes).max(1));
        }
        self
    }

    /// The same with jobs that hold no more than they may, where one circuit fills this share of a job.
    pub(super) fn sharing(mut self, share: f64) -> Self {
        self.circuits_per_job = self.circuits_per_job.min((share.recip() as u64).max(1));
        self
    }

    /// The circuits of each job, for circuits of these programs. `fitted` gives the split that a program would have alone.
    pub(super) fn cut<'a>(
        fitted: impl Fn(&Program) -> Self,
        programs: impl Iterator<Item = &'a Program>,
        mixes_programs: bool,
    ) -> Vec<Range<usize>> {
        let mut jobs: Vec<Range<usize>> = Vec::new();
        let mut last: Option<&Program> = None;
        // The share of a job's room that its circuits take, each by whichever limit it presses most.
        let mut filled = 0.0;
        for (circuit, program) in programs.enumerate() {
            let room = fitted(program).circuits_per_job;
            let share = 1.0 / room as f64;
            let may_join = mixes_programs || last.is_some_and(|last| last.hash() == program.hash());
            match jobs.last_mut() {
                Some(job) if may_join && filled + share <= 1.0 + 1e-9 => job.end += 1,
                _ => {
                    jobs.push(circuit..circuit + 1);
                    filled = 0.0;
                }
            }
            filled += share;
            last = Some(program);
        }
        jobs
    }

    /// The circuits of each job.
    pub(super) fn jobs(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let Self { circuits, circuits_per_job: size, .. } = *self;
        (0..self.cost().jobs).map(move |job| job * size..(job * size).saturating_add(size).min(circuits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_split_keeps_the_limits_and_gives_each_point_its_shots() {
        let ceilings = [None, Some(1024), Some(5000)];
        for (step, max_shots, max_circuits, max_job_shots) in [1, 1024].into_iter().flat_map(|step| {
            let rest = [(None, None), (Some(1), None), (Some(3), Some(9000))];
            ceilings.into_iter().flat_map(move |most| rest.map(|(circuits, all)| (step, most, circuits, all)))
        }) {
            let limits = Limits {
                min_shots: 8,
                shot_step: step,
                max_shots,
                max_circuits,
                max_job_shots,
                ..Limits::default()
            };
            for (points, shots) in [(1, 1), (2, 1000), (7, 1025), (4, 20_001)] {
                let split = JobSplit::new(&limits, points, shots);
                assert!(split.shots >= 8 && split.shots.is_multiple_of(step), "{limits:?}");
                assert!(split.shots <= max_shots.unwrap_or(u64::MAX), "{limits:?}");
                assert!(split.shots * split.repeats >= shots, "{limits:?}");
                assert!(split.jobs().flatten().eq(0..points as u64 * split.repeats), "{limits:?}");
                for size in split.jobs().map(|job| job.end - job.start) {
                    assert!(size <= max_circuits.unwrap_or(u64::MAX), "{limits:?}");
                    assert!(size * split.shots <= max_job_shots.unwrap_or(u64::MAX), "{limits:?}");
                }
            }
        }
    }

    #[test]
    fn long_circuits_share_a_job_only_while_it_can_be_sent() {
        let limits = Limits { max_job_bytes: Some(1_000_000), ..Limits::default() };
        let jobs = |instructions| JobSplit::new(&limits, 40, 100).fitting(&limits, instructions).cost().jobs;
        assert_eq!([100, 2000, 1_000_000].map(jobs), [1, 6, 40]);
    }

    #[test]
    fn without_limits_a_request_is_one_job_as_asked() {
        assert_eq!(JobSplit::new(&Limits::default(), 40, 1000).cost(), Cost::new(1, 40_000));
    }
}
