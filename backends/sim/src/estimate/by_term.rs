//! An observable term by term: from its light cone where a term has one, and else by Pauli propagation.

use qrun_support::Interrupt;

use super::cone::Cones;
use super::pauli::Pauli;
use super::terms::{Slopes, Term, weight_of};
use super::{Effort, Estimate, Method};
use crate::program::Group;

#[derive(Debug)]
pub(super) struct ByTerm {
    constant: f64,
    terms: Vec<Term>,
    cones: Option<Cones>,
    /// Only if some term has no cone.
    pauli: Option<Pauli>,
}

impl ByTerm {
    pub(super) fn new(group: &Group, constant: f64, terms: Vec<Term>, cones: Option<Cones>) -> Self {
        let mut this = Self { constant, terms, cones, pauli: None };
        this.pauli = if this.uncovered().is_empty() { None } else { Pauli::new(group) };
        this
    }

    pub(super) fn uncovered(&self) -> Vec<&Term> {
        let has_cone = |index| self.cones.as_ref().is_some_and(|cones| cones.covers(index));
        self.terms.iter().enumerate().filter(|(index, _)| !has_cone(*index)).map(|(_, term)| term).collect()
    }

    /// Each term's mean from its cone, or else the next of `others`.
    fn fill(
        &self,
        point: &[f64],
        with_slopes: bool,
        others: Vec<(f64, Slopes)>,
        interrupt: &Interrupt,
    ) -> Vec<(f64, Slopes)> {
        let Some(cones) = &self.cones else { return others };
        let mut others = others.into_iter();
        cones
            .means(point, with_slopes, interrupt)
            .into_iter()
            .filter_map(|mean| mean.or_else(|| others.next()))
            .collect()
    }

    pub(super) fn estimate(&self, point: &[f64], effort: Effort, interrupt: &Interrupt) -> Option<Estimate> {
        let (uncovered, weight) = (self.uncovered(), weight_of(&self.terms));
        let method = match uncovered.len() {
            0 => Method::LightCones,
            count if count == self.terms.len() => Method::PauliPropagation,
            _ => Method::LightConesAndPauliPropagation,
        };
        let (mut estimate, mut others) = (Estimate::new(self.constant, 0.0, method), Vec::new());
        if !uncovered.is_empty() {
            let tolerance = effort.tolerance * weight;
            let found =
                self.pauli.as_ref()?.converge(&uncovered, point, effort.steps, tolerance, interrupt)?;
            others = found.means.into_iter().map(|mean| (mean, Slopes::new())).collect();
            (estimate.uncertainty, estimate.threshold, estimate.steps) =
                (found.uncertainty, found.threshold, found.steps);
        }
        estimate.steps += self.cones.as_ref().map_or(0.0, Cones::cost);
        for (term, (mean, _)) in self.terms.iter().zip(self.fill(point, false, others, interrupt)) {
            estimate.value += term.weight * term.sign * mean;
        }
        Some(estimate)
    }

    pub(super) fn gradient(
        &self,
        point: &[f64],
        threshold: f64,
        effort: Effort,
        interrupt: &Interrupt,
    ) -> Option<(f64, Vec<f64>)> {
        let others = match &self.uncovered()[..] {
            [] => Vec::new(),
            uncovered => self.pauli.as_ref()?.slopes(uncovered, point, threshold, effort.steps, interrupt)?,
        };
        let (mut value, mut gradient) = (self.constant, vec![0.0; point.len()]);
        for (term, (mean, slopes)) in self.terms.iter().zip(self.fill(point, true, others, interrupt)) {
            let weight = term.weight * term.sign;
            value += weight * mean;
            slopes.iter().for_each(|(parameter, slope)| gradient[parameter.index()] += weight * slope);
        }
        Some((value, gradient))
    }
}
