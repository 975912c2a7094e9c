//! The ground state of an energy of any order, by branch and bound with forward checking.
//!
//! Variables are fixed in one order. Once all of a term's variables but the last are fixed, the term is a cost on each
//! value of that last one. The bound takes the cheaper value of every free variable, and the least that each term which
//! is still open could be.

use super::Effort;
use crate::classical::Result;
use crate::energy::landscape::{Factor, Landscape, Whole};
use crate::energy::terms::Shape;
use crate::problem::Literal;

/// A state of least energy. `start` should be a good one, since it sets the first bound.
pub(super) fn minimum<W: Whole>(
    landscape: &Landscape<W>,
    start: Vec<bool>,
    effort: &mut Effort,
) -> Result<Vec<bool>> {
    let order = most_constrained_first(landscape);
    let ordered = landscape.restrict(&order, &start);
    let pair =
        |(u, v, weight)| Factor { shape: Shape::Parity, weight, literals: [u, v].map(Literal::of).into() };
    let mut closing = vec![Vec::new(); order.len()];
    for mut term in ordered.pairs().map(pair).chain(ordered.factors.iter().cloned()) {
        term.literals.sort_by_key(|literal| literal.variable);
        closing[term.literals[term.literals.len() - 2].variable].push(term);
    }
    let least = |term: &Factor<W>| {
        if term.shape == Shape::Parity { -term.weight.magnitude() } else { term.weight.min(W::ZERO) }
    };
    let mut open = vec![W::ZERO; order.len() + 1];
    (0..order.len()).rev().for_each(|v| open[v] = open[v + 1] + closing[v].iter().map(least).sum());
    let best: Vec<_> = order.iter().map(|&v| start[v]).collect();
    let mut search = Lookahead {
        closing: &closing,
        open,
        state: best.clone(),
        best: (ordered.energy(&best), best),
        effort,
    };
    let costs: Vec<_> = ordered.fields.iter().map(|&field| [field, -field]).collect();
    search.branch(W::ZERO, &costs, &mut vec![[W::ZERO; 2]; order.len() * order.len() / 2 + order.len()])?;
    let mut state = start;
    order.into_iter().zip(search.best.1).for_each(|(v, bit)| state[v] = bit);
    Ok(state)
}

/// Takes next the variable that shares most terms with those taken, so that terms close early.
fn most_constrained_first<W: Whole>(landscape: &Landscape<W>) -> Vec<usize> {
    let mut ranks: Vec<_> =
        (0..landscape.len()).map(|v| Some((0, landscape.neighbours(v).count()))).collect();
    let next = || {
        let v = (0..ranks.len()).max_by_key(|&v| ranks[v])?;
        ranks[v].take()?;
        landscape.neighbours(v).for_each(|u| ranks[u] = ranks[u].map(|(shared, all)| (shared + 1, all)));
        Some(v)
    };
    std::iter::from_fn(next).collect()
}

struct Lookahead<'e, 'a, W> {
    /// For each variable, the terms whose last but one it is.
    closing: &'e [Vec<Factor<W>>],
    /// `open[v]` is the least sum of the terms that close at `v` or later.
    open: Vec<W>,
    state: Vec<bool>,
    best: (W, Vec<bool>),
    effort: &'e mut Effort<'a>,
}

impl<W: Whole> Lookahead<'_, '_, W> {
    /// Searches the last variables, whose values have these `costs`; the earlier ones have `energy`.
    fn branch(&mut self, energy: W, costs: &[[W; 2]], scratch: &mut [[W; 2]]) -> Result<()> {
        let Some((own, later)) = costs.split_first() else {
            self.best = (energy, self.state.clone());
            return Ok(());
        };
        let v = self.state.len() - costs.len();
        self.effort.spend(4 * costs.len() + 16 * self.closing[v].len())?;
        let (next, scratch) = scratch.split_at_mut(later.len());
        for bit in [own[1] < own[0], own[1] >= own[0]] {
            self.state[v] = bit;
            next.copy_from_slice(later);
            for term in &self.closing[v] {
                let Some((last, fixed)) = term.literals.split_last() else { continue };
                let holding = fixed.iter().filter(|literal| literal.holds(&self.state)).count();
                let cost = &mut next[last.variable - v - 1];
                cost[usize::from(last.negated)] += term.value(holding);
                cost[usize::from(!last.negated)] += term.value(holding + 1);
            }
            let energy = energy + own[usize::from(bit)];
            if energy + next.iter().map(|cost| cost[0].min(cost[1])).sum() + self.open[v + 1] < self.best.0 {
                self.branch(energy, next, scratch)?;
            }
        }
        Ok(())
    }
}
