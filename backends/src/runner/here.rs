//! Work in this process. It replays from its seed, so it needs neither the runtime nor the journal.

use qrun_sim::{Approximation, Counts, Watch};
use qrun_support::lock;

use super::{Event, RunError, Runner, Step};
use crate::Program;
use crate::backend::{BackendError, Job, Receipt};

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

    /// Gives the refusal that the local simulator would give [`Runner::sample`], within seconds.
    pub fn check_sample(
        &self,
        step: &Step,
        program: &Program,
        point: &[f64],
        shots: u64,
    ) -> Result<(), RunError> {
        Ok(self.backend.check_simulation(&self.job_here(step, program, &[point.to_vec()], shots))?)
    }

    pub(super) fn sample_here(
        &self,
        step: &Step,
        program: &Program,
        points: &[Vec<f64>],
        shots: u64,
    ) -> Result<Vec<Counts>, RunError> {
        let job = self.job_here(step, program, points, shots);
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

    fn job_here(&self, step: &Step, program: &Program, points: &[Vec<f64>], shots: u64) -> Job {
        let (seed, watch) = (self.seed_at(step).child(SHOT_STREAM), self.watch("simulating"));
        Job {
            tag: String::new(),
            program: program.clone(),
            points: points.to_vec(),
            shots,
            seed,
            watch,
            terms: None,
        }
    }
}
