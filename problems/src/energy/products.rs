//! The terms of an energy that are on three or more spins.

use super::ising::spin;

/// Weighted products of spins, with an index by variable.
#[derive(Clone, Debug, Default)]
pub struct Products {
    terms: Vec<(Vec<usize>, f64)>,
    /// Each `(variable, term)`, in order.
    memberships: Vec<(usize, usize)>,
}

impl Products {
    /// Takes terms whose variables are in increasing order. Those on the same variables add up.
    pub(super) fn new(mut terms: Vec<(Vec<usize>, f64)>) -> Self {
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 += if same { next.1 } else { 0.0 };
            same
        });
        terms.retain(|term| term.1 != 0.0);
        let members = terms.iter().enumerate().flat_map(|(k, term)| term.0.iter().map(move |&v| (v, k)));
        let mut memberships: Vec<_> = members.collect();
        memberships.sort_unstable();
        Self { terms, memberships }
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// Each term's variables, in increasing order, with its weight, which is not 0.
    pub fn iter(&self) -> impl Iterator<Item = (&[usize], f64)> + Clone {
        self.terms.iter().map(|(variables, weight)| (variables.as_slice(), *weight))
    }

    /// The terms that `v` is in.
    pub fn around(&self, v: usize) -> impl Iterator<Item = (&[usize], f64)> {
        let own = &self.memberships[self.memberships.partition_point(|member| member.0 < v)..];
        own.iter()
            .take_while(move |member| member.0 == v)
            .map(|&(_, k)| (&self.terms[k].0[..], self.terms[k].1))
    }

    /// The sum of the terms.
    pub fn energy(&self, bit: impl Fn(usize) -> bool) -> f64 {
        self.iter().map(|(variables, weight)| weight * product(variables, &bit)).sum()
    }
}

/// The product of the spins of `variables`.
pub(super) fn product(variables: &[usize], bit: impl Fn(usize) -> bool) -> f64 {
    spin(variables.iter().fold(false, |odd, &v| odd != bit(v)))
}
