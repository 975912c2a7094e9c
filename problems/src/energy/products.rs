//! The terms of an energy that are on three or more spins.

use super::ising::spin;
use crate::problem::Literal;

/// A weight that counts where all its literals hold, less its mean. As products of spins, it would be a term for every
/// subset of them.
#[derive(Clone, Debug)]
pub struct Conjunction {
    /// On different variables, in increasing order.
    pub literals: Vec<Literal>,
    /// What it adds where they all hold.
    pub weight: f64,
}

impl Conjunction {
    /// The share of all states in which it holds.
    pub fn chance(&self) -> f64 {
        0.5f64.powi(self.literals.len().min(2000) as i32)
    }

    fn energy(&self, bit: impl Fn(usize) -> bool) -> f64 {
        let holds = self.literals.iter().all(|literal| bit(literal.variable) != literal.negated);
        self.weight * (f64::from(holds) - self.chance())
    }

    /// The coefficient of the spin of `v` while all other variables stay as they are.
    pub(super) fn local_field(&self, v: usize, state: &[bool]) -> f64 {
        let with = |value: bool| self.energy(|u| if u == v { value } else { state[u] });
        (with(false) - with(true)) / 2.0
    }

    /// The product of `(1 ∓ s) / 2` over the literals, term by term, without the constant.
    pub(super) fn products(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        (1..1u64 << self.literals.len().min(63)).map(|subset| {
            let chosen =
                self.literals.iter().enumerate().filter(|(k, _)| subset >> k & 1 == 1).map(|it| it.1);
            let sign: f64 = chosen.clone().map(|literal| spin(!literal.negated)).product();
            (chosen.map(|literal| literal.variable).collect(), sign * self.weight * self.chance())
        })
    }
}

/// Weighted products of spins, with an index by variable, and long conjunctions.
#[derive(Clone, Debug, Default)]
pub struct Products {
    terms: Vec<(Vec<usize>, f64)>,
    /// Each `(variable, term)`, in order.
    memberships: Vec<(usize, usize)>,
    pub(super) conjunctions: Vec<Conjunction>,
}

impl Products {
    /// Takes terms whose variables are in increasing order. Those on the same variables add up.
    pub(super) fn new(mut terms: Vec<(Vec<usize>, f64)>, conjunctions: Vec<Conjunction>) -> Self {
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
        Self { terms, memberships, conjunctions }
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty() && self.conjunctions.is_empty()
    }

    /// The terms that [`iter`](Self::iter) leaves out.
    pub fn conjunctions(&self) -> &[Conjunction] {
        &self.conjunctions
    }

    /// Each product's variables, in increasing order, with its weight, which is not 0.
    pub fn iter(&self) -> impl Iterator<Item = (&[usize], f64)> + Clone {
        self.terms.iter().map(|(variables, weight)| (variables.as_slice(), *weight))
    }

    /// The products that `v` is in.
    pub fn around(&self, v: usize) -> impl Iterator<Item = (&[usize], f64)> {
        let own = &self.memberships[self.memberships.partition_point(|member| member.0 < v)..];
        own.iter()
            .take_while(move |member| member.0 == v)
            .map(|&(_, k)| (&self.terms[k].0[..], self.terms[k].1))
    }

    /// The sum of the terms.
    pub fn energy(&self, bit: impl Fn(usize) -> bool) -> f64 {
        let products = self.iter().map(|(variables, weight)| weight * product(variables, &bit));
        products.chain(self.conjunctions.iter().map(|conjunction| conjunction.energy(&bit))).sum()
    }
}

/// The product of the spins of `variables`.
pub(super) fn product(variables: &[usize], bit: impl Fn(usize) -> bool) -> f64 {
    spin(variables.iter().fold(false, |odd, &v| odd != bit(v)))
}
