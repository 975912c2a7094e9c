//! Exact means under noise, from the density matrix of a circuit that has few wires alive at a time.

use std::sync::Arc;

use super::terms::{Term, weight_of};
use super::{DENSE_COST, Effort, Estimate, Method};
use crate::density::Density;
use crate::program::Group;
use crate::schedule::Schedule;
use crate::{Watch, vector};

/// The matrix is kept in single precision, which leaves a mean right to this share of the terms' weight.
const ROUNDING: f64 = 2e-5;

#[derive(Debug)]
pub(super) struct Narrow {
    density: Density,
    group: Arc<Group>,
    constant: f64,
    terms: Vec<Term>,
    pub steps: f64,
}

impl Narrow {
    /// `None` if the density matrix is beyond the effort.
    pub(super) fn new(group: &Group, constant: f64, terms: &[Term], effort: Effort) -> Option<Self> {
        let read = group.readouts.len();
        if read > effort.widest_state {
            return None;
        }
        let schedule = Schedule::new(group);
        if schedule.uses().contains(&0) {
            return None;
        }
        let steps = DENSE_COST * Density::cost(group, &schedule)? + (read as f64).exp2() * read as f64;
        (steps <= effort.steps).then(|| {
            let group = Arc::new(group.clone());
            let density = Density::new(group.clone(), &schedule, &*vector::levels()[0].real);
            Self { density, group, constant, terms: terms.to_vec(), steps }
        })
    }

    pub(super) fn estimate(&self, point: &[f64], watch: &Watch) -> Estimate {
        // Each bit of the index is a wire that is read, and the transform gives the mean of each product of their Z.
        let mut means = self.density.probabilities(point, watch);
        let mut bit_of = vec![0; self.group.width];
        for bit in (0..means.len().ilog2()).map(|place| 1usize << place) {
            let wire = self.density.basis_state(bit).ilog2() as usize;
            bit_of[wire] = bit;
            let readout = self.group.readouts.iter().find(|readout| readout.wire == wire);
            let [from_zero, from_one] = readout.map_or([0.0; 2], |readout| readout.misread);
            for (zeros, ones) in means.chunks_exact_mut(2 * bit).map(|chunk| chunk.split_at_mut(bit)) {
                for (zero, one) in zeros.iter_mut().zip(ones) {
                    (*zero, *one) =
                        (*zero + *one, *zero * (1.0 - 2.0 * from_zero) - *one * (1.0 - 2.0 * from_one));
                }
            }
        }
        let mean = |term: &Term| means[term.wires.iter().fold(0, |index, &wire| index | bit_of[wire])];
        let value: f64 = self.terms.iter().map(|term| term.weight * term.sign * mean(term)).sum();
        Estimate::new(self.constant + value, ROUNDING * weight_of(&self.terms), Method::DensityMatrix)
    }
}
