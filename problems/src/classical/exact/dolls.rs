//! The ground state of a quadratic energy, by Russian-doll branch and bound.
//!
//! Variables are fixed in one order. The energy of any completion is at least that of the fixed part, plus
//! the most that each free variable's field could give, plus the ground energy of the free variables'
//! couplings alone. That last term is known exactly, since the shorter tails of the order are solved first.

use super::Effort;
use crate::classical::Result;
use crate::energy::landscape::{Landscape, Number, Whole};

/// A state of least energy of a landscape without factors.
pub(super) fn minimum<W: Whole>(landscape: &Landscape<W>, effort: &mut Effort) -> Result<Vec<bool>> {
    let mut matrix = vec![vec![W::ZERO; landscape.len()]; landscape.len()];
    landscape.pairs().for_each(|(u, v, weight)| (matrix[u][v], matrix[v][u]) = (weight, weight));
    solve(&landscape.fields, &matrix, W::ZERO, effort)
}

/// Searches in an order whose tails hold as little coupling as possible, which tightens the bound early. A gain of up to
/// `tolerance` is not looked for.
pub(in crate::classical) fn solve<N: Number>(
    fields: &[N],
    matrix: &[Vec<N>],
    tolerance: N,
    effort: &mut Effort,
) -> Result<Vec<bool>> {
    let weight_of = |row: &Vec<N>| row.iter().map(|weight| weight.magnitude().approximate()).sum::<f64>();
    let mut left: Vec<_> = matrix.iter().map(weight_of).enumerate().collect();
    let mut order = Vec::new();
    while let Some(place) = (0..left.len()).max_by(|&a, &b| left[a].1.total_cmp(&left[b].1)) {
        let (v, _) = left.swap_remove(place);
        left.iter_mut().for_each(|(u, weight)| *weight -= matrix[v][*u].magnitude().approximate());
        order.push(v);
    }
    let size = order.len();
    let row = |place: usize| order[place + 1..].iter().map(|&u| matrix[order[place]][u]).collect();
    let dolls = Dolls {
        rows: (0..size).map(row).collect(),
        tails: vec![N::ZERO; size + 1],
        state: vec![false; size],
        best: (N::ZERO, vec![false; size]),
        tolerance,
        effort,
    };
    let (bits, mut state) =
        (dolls.solve(&order.iter().map(|&v| fields[v]).collect::<Vec<_>>())?, vec![false; size]);
    order.into_iter().zip(bits).for_each(|(v, bit)| state[v] = bit);
    Ok(state)
}

struct Dolls<'e, 'a, N> {
    /// `rows[v]` holds the couplings of `v` to each later variable.
    rows: Vec<Vec<N>>,
    /// `tails[v]` is the ground energy of the couplings among `v` and later variables.
    tails: Vec<N>,
    state: Vec<bool>,
    best: (N, Vec<bool>),
    tolerance: N,
    effort: &'e mut Effort<'a>,
}

impl<N: Number> Dolls<'_, '_, N> {
    fn solve(mut self, fields: &[N]) -> Result<Vec<bool>> {
        let size = fields.len();
        // Each level of the recursion keeps its fields here, after those of the level above.
        let mut scratch = vec![N::ZERO; size * (size + 1) / 2];
        let has_fields = fields.iter().any(|&field| field != N::ZERO);
        // With fields, the whole needs no bound of its own.
        for first in (usize::from(has_fields)..size).rev() {
            // Flipping everything changes no coupling, so the first variable can be `false`.
            let (pulls, pull) = (self.rows[first].clone(), self.pull_of_later(first));
            if pull > N::ZERO {
                self.best.1[first + 1..].iter_mut().for_each(|bit| *bit = !*bit);
            }
            self.best.0 += -pull.magnitude();
            self.state[first] = false;
            self.branch(first + 1, N::ZERO, &pulls, &mut scratch)?;
            self.tails[first] = self.best.0;
        }
        if has_fields {
            self.descend(fields);
            self.branch(0, N::ZERO, fields, &mut scratch)?;
        }
        Ok(self.best.1)
    }

    /// What the variables after `v` in the best state add to its field.
    fn pull_of_later(&self, v: usize) -> N {
        self.rows[v].iter().zip(&self.best.1[v + 1..]).map(|(weight, &bit)| weight.times_spin(bit)).sum()
    }

    /// Turns the best state of the couplings into a good one under the fields, by the best flip until none helps.
    fn descend(&mut self, fields: &[N]) {
        loop {
            let state = &self.best.1;
            let pull_of_earlier =
                |v: usize| (0..v).map(|u| self.rows[u][v - u - 1].times_spin(state[u])).sum::<N>();
            let gain = |v: usize| {
                (N::from(2) * (fields[v] + pull_of_earlier(v) + self.pull_of_later(v))).times_spin(state[v])
            };
            let better = |best: (N, Option<usize>), v| {
                Some((gain(v), Some(v))).filter(|it| it.0 > best.0).unwrap_or(best)
            };
            let Some(v) = (0..fields.len()).fold((self.tolerance, None), better).1 else { break };
            self.best.1[v] = !self.best.1[v];
        }
        self.best.0 =
            (0..fields.len()).map(|v| (fields[v] + self.pull_of_later(v)).times_spin(self.best.1[v])).sum();
    }

    /// Searches the variables from `v` on, which feel `fields`; the earlier ones have `energy`.
    fn branch(&mut self, v: usize, energy: N, fields: &[N], scratch: &mut [N]) -> Result<()> {
        let Some((&field, later)) = fields.split_first() else {
            if energy < self.best.0 {
                self.best = (energy, self.state.clone());
            }
            return Ok(());
        };
        self.effort.spend(fields.len())?;
        let (next, scratch) = scratch.split_at_mut(later.len());
        for bit in [field > N::ZERO, field <= N::ZERO] {
            let mut relief = N::ZERO;
            for ((next, &old), coupling) in next.iter_mut().zip(later).zip(&self.rows[v]) {
                *next = old + coupling.times_spin(bit);
                relief += next.magnitude();
            }
            let energy = energy + field.times_spin(bit);
            if energy - relief + self.tails[v + 1] < self.best.0 - self.tolerance {
                self.state[v] = bit;
                self.branch(v + 1, energy, next, scratch)?;
            }
        }
        Ok(())
    }
}
