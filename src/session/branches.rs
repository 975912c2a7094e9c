//! Independent parts of a run that advance in step, and the rehearsal that foresees what they would send.

use std::sync::Arc;

use super::{Plan, Session};
use crate::ansatz::Ansatz;
use crate::error::{Result, SolveError};

/// A circuit that a rehearsal met.
#[derive(Clone, Debug)]
pub(crate) struct Foreseen {
    pub ansatz: Arc<Ansatz>,
    /// The points that its optimizer would ask for.
    pub evaluations: usize,
    /// The single points that it would be sampled at besides.
    pub samples: usize,
}

/// The circuits that would be trained and sampled together.
pub(crate) type Wave = Vec<Foreseen>;

impl Session<'_> {
    /// Does `work` for each of `count` parts, in a session of its own that is then absorbed. Whatever the parts sample
    /// at the same turn shares jobs, so each optimizer step of all of them is one job.
    pub(crate) fn in_step<T: Send>(
        &mut self,
        count: usize,
        work: impl Fn(usize, &mut Session) -> T + Sync,
    ) -> Result<Vec<T>> {
        let outer = self.plan;
        let part = |index: usize, runner: &_| {
            let plan = Plan { runner, ..*outer };
            let mut session = Session::new(&plan);
            let value = work(index, &mut session);
            (value, session.into_branch_of(outer))
        };
        // A rehearsal samples nothing, so it needs no threads.
        let ended = match outer.is_rehearsal {
            true => (0..count).map(|index| part(index, outer.runner)).collect(),
            false => outer.runner.in_step(count, part)?,
        };
        let first_wave = self.waves.len();
        let mut values = Vec::with_capacity(count);
        for (value, mut branch) in ended {
            for (turn, wave) in (first_wave..).zip(std::mem::take(&mut branch.waves)) {
                match self.waves.get_mut(turn) {
                    Some(shared) => shared.extend(wave),
                    None => self.waves.push(wave),
                }
            }
            self.absorb(branch);
            values.push(value);
        }
        Ok(values)
    }

    /// In a rehearsal, notes a circuit in place of training it and sampling it at so many single points.
    pub(crate) fn foresee(&mut self, ansatz: Arc<Ansatz>, is_trained: bool, samples: usize) {
        let angles = ansatz.circuit.parameters().len();
        let evaluations = if is_trained { self.plan.evals_per_circuit(angles) } else { 0 };
        self.waves.push(vec![Foreseen { ansatz, evaluations, samples }]);
    }
}

/// The error to report of several branches'. A real failure must not hide behind another branch's stop.
pub(crate) fn gravest(outcomes: impl IntoIterator<Item = Result<()>>) -> Result<(), SolveError> {
    let errors = outcomes.into_iter().filter_map(Result::err);
    errors.min_by_key(|error| error.stop().is_some()).map_or(Ok(()), Err)
}
