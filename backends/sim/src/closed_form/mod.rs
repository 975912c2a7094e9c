//! The expectation after one QAOA layer, without a state and so at any size.
//!
//! This recognises a circuit of H on every wire, then RZ and RZZ, then RX. `layer` has the formula.

mod layer;

use std::collections::BTreeMap;

pub use layer::{Correlations, Moments, OneLayer};
use qrun_transpile::circuit::{Angle, Gate};

use super::Observable;
use super::program::Group;

#[derive(Debug)]
pub(crate) struct ClosedForm {
    layer: OneLayer,
    /// Each wire's RZ, and then each RZZ.
    phases: Vec<Angle>,
    mixers: Vec<Angle>,
    constant: f64,
    weights: Correlations,
}

/// Whether a group is one QAOA layer.
pub(crate) fn is_one_layer(group: &Group) -> bool {
    #[derive(Clone, Copy, PartialEq)]
    enum Progress {
        Untouched,
        Phases,
        Mixed,
    }
    let mut progress = vec![Progress::Untouched; group.width];
    for step in &group.steps {
        let all = |wanted| step.targets.iter().all(|&target| progress[target] == wanted);
        progress[step.targets[0]] = match step.gate().filter(|_| step.controls.is_empty()) {
            Some(Gate::H) if all(Progress::Untouched) => Progress::Phases,
            Some(Gate::Rz(_) | Gate::Phase(_) | Gate::Rzz(_)) if all(Progress::Phases) => Progress::Phases,
            Some(Gate::Rx(_)) if !all(Progress::Untouched) => Progress::Mixed,
            _ => return false,
        };
    }
    !progress.contains(&Progress::Untouched)
}

impl ClosedForm {
    /// The mean of an observable over the group's wires, if the group is one QAOA layer.
    pub(crate) fn new(group: &Group, observable: &Observable) -> Option<Self> {
        if !observable.is_quadratic() || !is_one_layer(group) {
            return None;
        }
        let mut phases = vec![Angle::default(); group.width];
        let mut mixers = phases.clone();
        let mut couplings = BTreeMap::<(usize, usize), Angle>::new();
        for step in &group.steps {
            let (sum, angle) = match (step.gate()?, &step.targets[..]) {
                (Gate::Rz(angle) | Gate::Phase(angle), &[wire]) => (&mut phases[wire], angle),
                (Gate::Rx(angle), &[wire]) => (&mut mixers[wire], angle),
                (Gate::Rzz(angle), &[u, v]) => (couplings.entry((u.min(v), u.max(v))).or_default(), angle),
                _ => continue,
            };
            *sum = &*sum + angle;
        }
        let coupled: Vec<_> = couplings.keys().copied().collect();
        phases.extend(couplings.into_values());
        let mut singles = vec![0.0; group.width];
        observable.fields.iter().for_each(|&(wire, weight)| singles[wire] += weight);
        let (observed, pairs) = observable.couplings.iter().map(|&(u, v, weight)| ((u, v), weight)).unzip();
        Some(Self {
            layer: OneLayer::new(&vec![0.5; group.width], &coupled, observed),
            phases,
            mixers,
            constant: observable.constant,
            weights: Correlations { singles, pairs },
        })
    }

    pub(crate) fn mean(&self, point: &[f64]) -> f64 {
        self.mean_of(&self.moments(point), point)
    }

    /// The mean, while adding its derivative by each parameter to `gradient`.
    pub(crate) fn mean_with_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let moments = self.moments(point);
        let slopes = self.layer.slopes(&moments, |wire| self.mixers[wire].at(point), &self.weights);
        for (angle, slope) in self.phases.iter().chain(&self.mixers).zip(slopes.into_iter().flatten()) {
            angle
                .terms()
                .iter()
                .for_each(|&(parameter, factor)| gradient[parameter.index()] += factor * slope);
        }
        self.mean_of(&moments, point)
    }

    fn moments(&self, point: &[f64]) -> Moments {
        self.layer.moments(self.phases.iter().map(|angle| angle.at(point)))
    }

    fn mean_of(&self, moments: &Moments, point: &[f64]) -> f64 {
        let found = self.layer.correlations(moments, |wire| self.mixers[wire].at(point));
        let singles = self.weights.singles.iter().zip(&found.singles);
        let terms = singles.chain(self.weights.pairs.iter().zip(&found.pairs));
        self.constant + terms.map(|(weight, mean)| weight * mean).sum::<f64>()
    }
}
