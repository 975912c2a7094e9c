//! Real functions of a basis state, for phases and for observables.

use rustc_hash::FxHashMap;

/// The basis states that have the bits `value` under `mask`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    pub mask: u128,
    pub value: u128,
}

impl Pattern {
    /// The narrower pattern in which `wire` must also be `value`.
    pub(crate) fn and(self, wire: usize, value: bool) -> Self {
        Self { mask: self.mask | 1 << wire, value: self.value | u128::from(value) << wire }
    }

    #[inline]
    pub(crate) fn matches(self, state: u128) -> bool {
        state & self.mask == self.value
    }
}

/// A sum of weights, each of which counts on the states that match its pattern.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    /// A weight that counts once for each 1 under the mask. The terms of a Hamming weight, the usual
    /// objective on a constrained subspace, all end up here.
    counted: (u128, f64),
    others: Vec<(Pattern, f64)>,
}

impl Terms {
    pub(crate) fn add(&mut self, pattern: Pattern, weight: f64) {
        let (mask, shared) = self.counted;
        let is_one_wire = pattern.mask.is_power_of_two() && pattern.value == pattern.mask;
        if is_one_wire && mask & pattern.mask == 0 && (mask == 0 || weight == shared) {
            self.counted = (mask | pattern.mask, weight);
        } else {
            self.others.push((pattern, weight));
        }
    }

    #[inline]
    pub(crate) fn at(&self, state: u128) -> f64 {
        let others = self.others.iter().map(|&(pattern, weight)| f64::from(pattern.matches(state)) * weight);
        others.fold(f64::from((state & self.counted.0).count_ones()) * self.counted.1, |sum, term| sum + term)
    }
}

/// A function on a list of states, stored by its distinct values, of which there are usually few.
#[derive(Debug)]
pub(crate) struct Levels {
    pub values: Vec<f64>,
    /// For each state, the place of its value.
    pub places: Vec<u32>,
}

impl Levels {
    pub(crate) fn of(terms: &Terms, states: &[u128]) -> Self {
        let mut values = Vec::new();
        let mut known = FxHashMap::default();
        let place = |&state: &u128| {
            let value = terms.at(state);
            *known.entry(value.to_bits()).or_insert_with(|| {
                values.push(value);
                values.len() as u32 - 1
            })
        };
        let places = states.iter().map(place).collect();
        Self { values, places }
    }
}
