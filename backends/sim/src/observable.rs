//! Objectives that are polynomials in a circuit's measured bits.

use std::borrow::Cow;

use super::SimError;
use super::memory::two_to;
use crate::Bits;
use crate::vector::{Monomial, Polynomial, positions};

/// `constant + Σ h_i Z_i + Σ J_ij Z_i Z_j + …`, where `Z_i` is 1 if classical bit `i` is 0, and -1 if it is 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Observable {
    pub(super) constant: f64,
    pub(super) fields: Vec<(usize, f64)>,
    pub(super) couplings: Vec<(usize, usize, f64)>,
    /// The terms on three or more different bits.
    pub(super) products: Vec<(Vec<usize>, f64)>,
    /// Weights that count only where each of three or more different bits has a given value.
    pub(super) conjunctions: Vec<(Vec<(usize, bool)>, f64)>,
}

impl Observable {
    /// An observable with the same value on every outcome, to add terms to.
    pub fn new(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    /// Adds `weight`.
    pub fn add_constant(&mut self, weight: f64) {
        self.constant += weight;
    }

    /// Adds `weight × Z_bit`.
    pub fn add_z(&mut self, bit: usize, weight: f64) {
        self.fields.push((bit, weight));
    }

    /// Adds `weight × Z_a Z_b`.
    pub fn add_zz(&mut self, a: usize, b: usize, weight: f64) {
        if a == b {
            self.constant += weight;
        } else {
            self.couplings.push((a, b, weight));
        }
    }

    /// Adds `weight` times the product of Z over any number of bits. A bit that is named twice cancels.
    pub fn add_product(&mut self, bits: &[usize], weight: f64) {
        let mut sorted = bits.to_vec();
        sorted.sort_unstable();
        let odd: Vec<_> =
            sorted.chunk_by(usize::eq).filter(|run| run.len() % 2 == 1).map(|run| run[0]).collect();
        match odd[..] {
            [] => self.add_constant(weight),
            [bit] => self.add_z(bit, weight),
            [a, b] => self.add_zz(a, b, weight),
            _ => self.products.push((odd, weight)),
        }
    }

    /// Adds `weight` on the outcomes in which each of these bits has the value beside it. This is one term, where
    /// products of Z would take one for every subset of the bits.
    pub fn add_conjunction(&mut self, values: &[(usize, bool)], weight: f64) {
        let mut values = values.to_vec();
        values.sort_unstable();
        values.dedup();
        if values.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return;
        }
        if values.len() > 2 {
            self.conjunctions.push((values, weight));
        } else {
            self.add_expanded(&values, weight);
        }
    }

    /// Adds a conjunction as the product of `(1 ± Z) / 2` over its bits.
    fn add_expanded(&mut self, values: &[(usize, bool)], weight: f64) {
        let subsets = 1u64 << values.len();
        for subset in 0..subsets {
            let chosen = || positions(subset).map(|place| values[place]);
            let sign = if chosen().filter(|value| value.1).count() % 2 == 1 { -1.0 } else { 1.0 };
            self.add_product(
                &chosen().map(|value| value.0).collect::<Vec<_>>(),
                sign * weight / subsets as f64,
            );
        }
    }

    /// The same observable with products of Z alone, unless they would be too many to work through.
    pub(super) fn expanded(&self) -> Result<Cow<'_, Self>, SimError> {
        const MOST_PRODUCTS: f64 = (1 << 22) as f64;
        if self.conjunctions.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let count: f64 = self.conjunctions.iter().map(|term| two_to(term.0.len())).sum();
        if count > MOST_PRODUCTS {
            let reason = format!("the observable has {count:.0} products of Z");
            return Err(SimError::OutOfMemory { reason, advice: "draw shots instead" });
        }
        let mut expanded = Self { conjunctions: Vec::new(), ..self.clone() };
        self.conjunctions.iter().for_each(|(values, weight)| expanded.add_expanded(values, *weight));
        Ok(Cow::Owned(expanded))
    }

    /// The value on one outcome.
    ///
    /// # Panics
    /// If the outcome lacks a bit that a term names.
    pub fn value(&self, outcome: &Bits) -> f64 {
        let signed = |weight: f64, odd: bool| f64::from_bits(weight.to_bits() ^ u64::from(odd) << 63);
        let fields = self.fields.iter().map(|&(bit, weight)| signed(weight, outcome.get(bit)));
        let couplings =
            self.couplings.iter().map(|&(a, b, weight)| signed(weight, outcome.get(a) != outcome.get(b)));
        self.constant
            + fields.sum::<f64>()
            + couplings.sum::<f64>()
            + self.products_at(|bit| outcome.get(bit))
    }

    /// The sum of the terms on three or more bits.
    pub(super) fn products_at(&self, is_set: impl Fn(usize) -> bool) -> f64 {
        let is_odd = |bits: &[usize]| bits.iter().fold(false, |odd, &bit| odd != is_set(bit));
        let products =
            self.products.iter().map(|(bits, weight)| if is_odd(bits) { -weight } else { *weight });
        let holding =
            self.conjunctions.iter().filter(|term| term.0.iter().all(|&(bit, value)| is_set(bit) == value));
        products.chain(holding.map(|term| term.1)).sum()
    }

    /// The terms on three or more bits, all of which are below 64.
    pub(super) fn higher_terms(&self) -> Polynomial {
        let products = self.products.iter().map(|(bits, weight)| {
            (Monomial { parity: bits.iter().map(|bit| 1 << bit).sum(), ..Monomial::default() }, *weight)
        });
        let conjunctions = self.conjunctions.iter().map(|(values, weight)| {
            let controls = values.iter().map(|&(bit, _)| 1 << bit).sum();
            let closed = values.iter().map(|&(bit, value)| u64::from(value) << bit).sum();
            (Monomial { parity: 0, controls, closed }, *weight)
        });
        Polynomial(products.chain(conjunctions).collect())
    }

    /// The sum of the sizes of the terms' weights.
    pub(super) fn weight(&self) -> f64 {
        let short = self.fields.iter().map(|term| term.1).chain(self.couplings.iter().map(|term| term.2));
        let long = self.products.iter().map(|term| term.1).chain(self.conjunctions.iter().map(|term| term.1));
        short.chain(long).map(f64::abs).sum()
    }

    pub(super) fn is_quadratic(&self) -> bool {
        self.products.is_empty() && self.conjunctions.is_empty()
    }

    pub(super) fn is_constant(&self) -> bool {
        self.fields.is_empty() && self.couplings.is_empty() && self.is_quadratic()
    }

    /// Checks that every term names one of `count` bits.
    pub(super) fn check(&self, count: usize) -> Result<(), SimError> {
        let singles = self.fields.iter().map(|term| term.0);
        let pairs = self.couplings.iter().flat_map(|term| [term.0, term.1]);
        let products = self.products.iter().flat_map(|term| term.0.iter().copied());
        let conjunctions = self.conjunctions.iter().flat_map(|term| term.0.iter().map(|value| value.0));
        let mut bits = singles.chain(pairs).chain(products).chain(conjunctions);
        bits.find(|&bit| bit >= count).map_or(Ok(()), |bit| Err(SimError::NoSuchBit { bit, count }))
    }

    /// The observable with the value put in for each bit that is `known`, and without terms of weight 0.
    pub(super) fn with_known(&self, known: impl Fn(usize) -> Option<bool>) -> Self {
        let z = |bit| known(bit).map(|value| if value { -1.0 } else { 1.0 });
        let mut reduced = Self::new(self.constant);
        for &(bit, weight) in self.fields.iter().filter(|term| term.1 != 0.0) {
            match z(bit) {
                Some(z) => reduced.add_constant(weight * z),
                None => reduced.add_z(bit, weight),
            }
        }
        for &(a, b, weight) in self.couplings.iter().filter(|term| term.2 != 0.0) {
            match (z(a), z(b)) {
                (Some(z_a), Some(z_b)) => reduced.add_constant(weight * z_a * z_b),
                (Some(z_a), None) => reduced.add_z(b, weight * z_a),
                (None, Some(z_b)) => reduced.add_z(a, weight * z_b),
                (None, None) => reduced.add_zz(a, b, weight),
            }
        }
        for (bits, weight) in self.products.iter().filter(|term| term.1 != 0.0) {
            let open: Vec<_> = bits.iter().copied().filter(|&bit| z(bit).is_none()).collect();
            reduced.add_product(&open, weight * bits.iter().filter_map(|&bit| z(bit)).product::<f64>());
        }
        for (values, weight) in self.conjunctions.iter().filter(|term| term.1 != 0.0) {
            if values.iter().all(|&(bit, value)| known(bit) != Some(!value)) {
                let open: Vec<_> = values.iter().copied().filter(|value| known(value.0).is_none()).collect();
                reduced.add_conjunction(&open, *weight);
            }
        }
        reduced
    }
}
