//! `--polish`: a descent by single flips from every shot, and from as many random bit strings.
//!
//! Polishing steers nothing. It runs beside the algorithm, and its best is credited to a last stage of its own.

use qrun_backends::{Counts, Step};
use qrun_problems::energy::descent::Descent;
use qrun_problems::energy::embed;
use rayon::prelude::*;

use super::Plan;
use super::statistics::uniform;
use crate::ansatz::mean::Mean;
use crate::error::Result;
use crate::solution::{Polish, Polished};

/// Descents between two looks at Ctrl-C. It also bounds the memory that their ends take.
const BATCH: usize = 1024;
/// The step whose seed draws the control, far from any that an algorithm numbers.
const CONTROL_STEP: u64 = u64::MAX - 2;

pub(crate) struct Polisher<'a> {
    descent: Descent<'a>,
    own: Descents,
}

#[derive(Default)]
struct Descents {
    shots: u64,
    /// Of the feasible ends.
    energies: Mean,
    best: Option<(f64, Vec<bool>)>,
}

impl<'a> Polisher<'a> {
    pub(crate) fn new(plan: &Plan<'a>) -> Result<Self> {
        Ok(Self { descent: Descent::new(plan.problem)?, own: Descents::default() })
    }

    /// Polishes shots in which qubit `i` holds `variables[i]`.
    pub(crate) fn add(&mut self, plan: &Plan, counts: &Counts, variables: &[usize]) -> Result<()> {
        self.own.add(plan, &self.descent, counts, variables)
    }

    /// Descends from one assignment, which is no shot.
    pub(crate) fn improve(&self, mut assignment: Vec<bool>) -> Vec<bool> {
        self.descent.descend(&mut assignment);
        assignment
    }

    pub(crate) fn best(&self) -> Option<&[bool]> {
        self.own.best.as_ref().map(|best| best.1.as_slice())
    }

    /// Polishes the control. `None` if no shot was an answer to the whole problem.
    pub(crate) fn compare(&self, plan: &Plan) -> Result<Option<Polish>> {
        let (shots, everything) = (self.own.shots, Vec::from_iter(0..plan.problem.num_variables()));
        let (mut control, seed) = (Descents::default(), plan.seed(&Step::root().child(CONTROL_STEP)));
        while control.shots < shots {
            let size = (shots - control.shots).min(BATCH as u64);
            let random = uniform(everything.len(), size, seed.child(control.shots));
            control.add(plan, &self.descent, &random, &everything)?;
            plan.runner.report("polishing the control", control.shots, shots);
        }
        Ok((shots > 0).then(|| Polish {
            shots,
            polished: self.own.summary(plan),
            control: control.summary(plan),
        }))
    }
}

impl Descents {
    fn add(&mut self, plan: &Plan, descent: &Descent, counts: &Counts, variables: &[usize]) -> Result<()> {
        let (problem, outcomes) = (plan.problem, Vec::from_iter(counts.iter()));
        for batch in outcomes.chunks(BATCH) {
            plan.runner.check_interrupt()?;
            let ends = batch.par_iter().map(|(bits, _)| {
                let mut end = embed(bits.iter(), variables, problem.num_variables());
                descent.descend(&mut end);
                problem.is_feasible(&end).then(|| (plan.signed(problem.value(&end)), end))
            });
            for (end, &(_, count)) in ends.collect::<Vec<_>>().into_iter().zip(batch) {
                self.shots += count;
                let Some(end) = end else { continue };
                self.energies.add(end.0, count);
                if self.best.as_ref().is_none_or(|best| end.0 < best.0) {
                    self.best = Some(end);
                }
            }
        }
        Ok(())
    }

    fn summary(&self, plan: &Plan) -> Option<Polished> {
        self.best.as_ref().map(|best| Polished {
            value: plan.signed(best.0),
            mean: plan.signed(self.energies.value()),
            standard_error: self.energies.standard_error(),
        })
    }
}
