//! An ideal circuit's mean from a tensor network, by belief propagation.

use super::{Estimate, Estimator, Method, joined};
use crate::SimError;
use crate::network::BeliefPropagation;
use crate::sampler::UPDATES_PER_SECOND;

/// An effort's steps take about a nanosecond each.
const UPDATES_PER_STEP: f64 = UPDATES_PER_SECOND * 1e-9;

/// The share of the effort that wider bonds may take, since another engine may yet need the whole.
const SHARE: f64 = 0.3;

impl Estimator {
    /// `None` if the circuit or the observable does not suit the engine, or if the effort is too small for it.
    pub(super) fn of_beliefs(&self, lifted: &[f64]) -> Result<Option<Estimate>, SimError> {
        let (group, terms) = joined(&self.simulation, &self.observable)?;
        let signed = terms.iter().map(|term| (&term.wires[..], term.sign * term.weight));
        let (certain, open): (Vec<_>, Vec<_>) = signed.partition(|term| term.0.is_empty());
        let constant = self.observable.constant + certain.iter().map(|term| term.1).sum::<f64>();
        let work = SHARE * UPDATES_PER_STEP * self.effort.steps;
        let tolerance = self.effort.tolerance * self.weight();
        let engine = BeliefPropagation::new(&group, open.into_iter(), &self.simulation.0.options.memory());
        Ok(engine.and_then(|engine| engine.mean(lifted, work, tolerance, &self.watch.next_task())).map(
            |mean| Estimate {
                is_extrapolated: true,
                truncation: None,
                ..Estimate::new(constant + mean.value, mean.uncertainty, Method::BeliefPropagation)
            },
        ))
    }
}
