//! An observable term by term: from its light cone where a term has one, and else by Pauli propagation or paths.

use qrun_support::{Interrupt, Seed};

use super::blocks::Blocks;
use super::cone::Cones;
use super::paths::Paths;
use super::pauli::{Converged, Goal, Pauli};
use super::terms::{Slopes, Term, weight_of};
use super::{Effort, Estimate, Method, Truncation};
use crate::program::Group;

/// Where paths can be sampled, Pauli propagation gets this share of their steps to prove a bound first.
const SHARE_BESIDE_PATHS: f64 = 0.15;

/// Paths get this share of the effort even if fewer would meet the tolerance.
const LEAST_PATHS_SHARE: f64 = 0.2;

#[derive(Debug)]
pub(super) struct ByTerm {
    constant: f64,
    terms: Vec<Term>,
    cones: Option<Cones>,
    /// Only if some term has no cone.
    blocks: Option<Blocks>,
    /// Always true but in tests of Pauli propagation.
    pub may_sample_paths: bool,
}

impl ByTerm {
    pub(super) fn new(group: &Group, constant: f64, terms: Vec<Term>, cones: Option<Cones>) -> Self {
        let mut this = Self { constant, terms, cones, blocks: None, may_sample_paths: true };
        this.blocks = if this.is_exact() { None } else { Blocks::new(group) };
        this
    }

    /// Whether every term has a cone.
    pub(super) fn is_exact(&self) -> bool {
        self.without_cone().is_empty()
    }

    /// The observable's standard deviation over random bits.
    pub(super) fn blind_deviation(&self) -> f64 {
        self.terms.iter().map(|term| term.weight).fold(0.0, f64::hypot)
    }

    fn without_cone(&self) -> Vec<&Term> {
        let has_cone = |index| self.cones.as_ref().is_some_and(|cones| cones.covers(index));
        self.terms.iter().enumerate().filter(|(index, _)| !has_cone(*index)).map(|(_, term)| term).collect()
    }

    /// The terms that have a cone, with their means and derivatives.
    fn by_cones(
        &self,
        point: &[f64],
        with_slopes: bool,
        interrupt: &Interrupt,
    ) -> Vec<(&Term, (f64, Slopes))> {
        let means = self.cones.iter().flat_map(|cones| cones.means(point, with_slopes, interrupt));
        self.terms.iter().zip(means).filter_map(|(term, mean)| Some((term, mean?))).collect()
    }

    pub(super) fn estimate(
        &self,
        point: &[f64],
        effort: Effort,
        seed: Seed,
        interrupt: &Interrupt,
    ) -> Option<Estimate> {
        let mut estimate = match &self.without_cone()[..] {
            [] => Estimate::new(0.0, 0.0, Method::LightCones),
            terms => self.approximate(terms, point, effort, seed, interrupt)?,
        };
        let exact = self.by_cones(point, false, interrupt);
        if estimate.method == Method::PauliPropagation && !exact.is_empty() {
            estimate.method = Method::LightConesAndPauliPropagation;
        }
        estimate.value += self.constant;
        estimate.value += exact.iter().map(|(term, (mean, _))| term.weight * term.sign * mean).sum::<f64>();
        if let Some(truncation) = &mut estimate.truncation {
            truncation.steps += self.cones.as_ref().map_or(0.0, Cones::cost);
        }
        Some(estimate)
    }

    /// The uncertainty that [`ByTerm::estimate`] would give, without the work of the cones.
    pub(super) fn uncertainty(
        &self,
        point: &[f64],
        effort: Effort,
        seed: Seed,
        interrupt: &Interrupt,
    ) -> f64 {
        let found = self.approximate(&self.without_cone(), point, effort, seed, interrupt);
        found.map_or(f64::INFINITY, |it| it.uncertainty)
    }

    /// The weighted sum of the means of `terms`. Its uncertainty is extrapolated only if paths do not suit the circuit.
    fn approximate(
        &self,
        terms: &[&Term],
        point: &[f64],
        effort: Effort,
        seed: Seed,
        interrupt: &Interrupt,
    ) -> Option<Estimate> {
        let blocks = self.blocks.as_ref()?;
        let bound = &blocks.bind(point, false);
        let tolerance = effort.tolerance * weight_of(&self.terms);
        let pauli = Pauli { blocks, bound, terms, interrupt };
        let truncation = |found: Converged| Truncation { threshold: found.threshold, steps: found.steps };
        let propagated = |found: Converged, uncertainty: f64| Estimate {
            is_extrapolated: uncertainty < found.proven,
            truncation: Some(truncation(found)),
            ..Estimate::new(found.value, uncertainty, Method::PauliPropagation)
        };
        let paths =
            self.may_sample_paths.then(|| Paths::new(blocks, bound, terms, point.len(), effort.steps));
        let Some(paths) = paths.flatten() else {
            let found = pauli.converge(Goal { steps: effort.steps, tolerance, needs_proof: false })?;
            return Some(propagated(
                found,
                if found.proven <= tolerance { found.proven } else { found.extrapolated },
            ));
        };
        let steps = paths.steps_to_reach(tolerance).clamp(LEAST_PATHS_SHARE * effort.steps, effort.steps);
        let found = pauli.converge(Goal { steps: SHARE_BESIDE_PATHS * steps, tolerance, needs_proof: true });
        let proven = found.map(|found| propagated(found, found.proven));
        if proven.as_ref().is_some_and(|it| it.uncertainty <= tolerance) {
            return proven;
        }
        let (value, uncertainty) = paths.mean(steps, seed, interrupt);
        let sampled = Estimate {
            truncation: found.map(truncation),
            ..Estimate::new(value, uncertainty, Method::Paths)
        };
        Some(proven.filter(|it| it.uncertainty <= uncertainty).unwrap_or(sampled))
    }

    pub(super) fn gradient(
        &self,
        point: &[f64],
        threshold: f64,
        effort: Effort,
        interrupt: &Interrupt,
    ) -> Option<(f64, Vec<f64>)> {
        let mut means = self.by_cones(point, true, interrupt);
        let terms = &self.without_cone();
        if !terms.is_empty() {
            let blocks = self.blocks.as_ref()?;
            let pauli = Pauli { blocks, bound: &blocks.bind(point, true), terms, interrupt };
            means.extend(terms.iter().copied().zip(pauli.slopes(threshold, effort.steps)?));
        }
        let mut value = self.constant;
        let mut gradient = vec![0.0; point.len()];
        for (term, (mean, slopes)) in means {
            let weight = term.weight * term.sign;
            value += weight * mean;
            slopes.iter().for_each(|(parameter, slope)| gradient[parameter.index()] += weight * slope);
        }
        Some((value, gradient))
    }
}
