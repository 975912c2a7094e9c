//! Objectives that are polynomials in a circuit's measured bits.

use super::SimError;
use crate::Bits;

/// `constant + Σ h_i Z_i + Σ J_ij Z_i Z_j + …`, where `Z_i` is 1 if classical bit `i` is 0, and -1 if it is 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Observable {
    pub(super) constant: f64,
    pub(super) fields: Vec<(usize, f64)>,
    pub(super) couplings: Vec<(usize, usize, f64)>,
    /// The terms on three or more different bits.
    pub(super) products: Vec<(Vec<usize>, f64)>,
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
        self.products.iter().map(|(bits, weight)| if is_odd(bits) { -weight } else { *weight }).sum()
    }

    /// Adds the terms on three or more bits to a table of every outcome, by a Walsh-Hadamard transform of each block.
    pub(super) fn add_products_to(&self, values: &mut [f64]) {
        /// A block stays in the cache, and is long enough that visiting every term for it costs little.
        const BLOCK: usize = 1 << 12;
        if self.products.is_empty() {
            return;
        }
        let mask = |bits: &[usize]| bits.iter().fold(0, |mask, bit| mask | 1 << bit);
        let terms: Vec<(usize, f64)> =
            self.products.iter().map(|(bits, weight)| (mask(bits), *weight)).collect();
        let size = values.len().min(BLOCK);
        for (block, first) in values.chunks_mut(size).zip((0usize..).step_by(size)) {
            let mut sums = vec![0.0; size];
            for &(mask, weight) in &terms {
                sums[mask % size] += if (mask & first).count_ones() % 2 == 1 { -weight } else { weight };
            }
            for half in (0..size.ilog2()).map(|bit| 1 << bit) {
                for (low, high) in sums.chunks_mut(2 * half).map(|pair| pair.split_at_mut(half)) {
                    low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
                }
            }
            block.iter_mut().zip(sums).for_each(|(value, sum)| *value += sum);
        }
    }

    pub(super) fn is_constant(&self) -> bool {
        self.fields.is_empty() && self.couplings.is_empty() && self.products.is_empty()
    }

    /// Checks that every term names one of `count` bits.
    pub(super) fn check(&self, count: usize) -> Result<(), SimError> {
        let singles = self.fields.iter().map(|term| term.0);
        let pairs = self.couplings.iter().flat_map(|term| [term.0, term.1]);
        let mut bits =
            singles.chain(pairs).chain(self.products.iter().flat_map(|term| term.0.iter().copied()));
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
        reduced
    }
}
