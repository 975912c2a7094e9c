//! The ground state of an Ising model, by Russian-doll branch and bound.
//!
//! Variables are fixed in one order. The energy of any completion is at least that of the fixed part, plus
//! the most that each free variable's field could give, plus the ground energy of the free variables'
//! couplings alone. That last term is known exactly, since the shorter tails of the order are solved first.

use super::local::descend;
use super::{Effort, components};
use crate::model::ising::{Ising, spin};
use crate::model::sets::induced_edges;
use crate::spec::{Result, SolveError};

/// The search recurses once for each variable. No component near this size could be finished anyway.
const MOST_VARIABLES: usize = 2000;

pub(super) fn ground_state(model: &Ising, effort: &mut Effort) -> Result<Vec<bool>> {
    let mut state = vec![false; model.len()];
    for component in components(&model.couplings, |_| true) {
        if component.len() > MOST_VARIABLES {
            return Err(SolveError::TooLargeToProve { size: component.len(), limit: MOST_VARIABLES });
        }
        let order = heavy_first(model, &component);
        let fields = order.iter().map(|&v| model.fields[v]).collect();
        let part = Ising::new(0.0, fields, induced_edges(&model.couplings, &order))?;
        order.iter().zip(Dolls::solve(&part, effort)?).for_each(|(&v, bit)| state[v] = bit);
    }
    Ok(state)
}

/// An order whose tails hold as little coupling as possible, which tightens the bound early.
fn heavy_first(model: &Ising, component: &[usize]) -> Vec<usize> {
    let weight_of =
        |v: usize| model.couplings.weighted_neighbours(v).map(|(_, weight)| weight.abs()).sum::<f64>();
    let mut left: Vec<_> = component.iter().map(|&v| (v, weight_of(v))).collect();
    let mut order = Vec::new();
    while let Some(place) = (0..left.len()).max_by(|&a, &b| left[a].1.total_cmp(&left[b].1)) {
        let (v, _) = left.swap_remove(place);
        left.iter_mut()
            .for_each(|(u, weight)| *weight -= model.couplings.weight(v, *u).map_or(0.0, f64::abs));
        order.push(v);
    }
    order
}

struct Dolls<'e, 'a> {
    /// `rows[v]` holds the couplings of `v` to each later variable.
    rows: Vec<Vec<f64>>,
    /// `tails[v]` is the ground energy of the couplings among `v` and later variables.
    tails: Vec<f64>,
    state: Vec<bool>,
    best: (f64, Vec<bool>),
    negligible: f64,
    effort: &'e mut Effort<'a>,
}

impl Dolls<'_, '_> {
    fn solve(model: &Ising, effort: &mut Effort) -> Result<Vec<bool>> {
        let size = model.len();
        let row = |v: usize| (v + 1..size).map(|u| model.couplings.weight(v, u).unwrap_or(0.0)).collect();
        let mut dolls = Dolls {
            rows: (0..size).map(row).collect(),
            tails: vec![0.0; size + 1],
            state: vec![false; size],
            best: (0.0, vec![false; size]),
            negligible: model.negligible(),
            effort,
        };
        // Each level of the recursion keeps its fields here, after those of the level above.
        let mut scratch = vec![0.0; size * (size + 1) / 2];
        let has_fields = model.fields.iter().any(|&field| field != 0.0);
        // With fields, the whole needs no bound of its own.
        for first in (usize::from(has_fields)..size).rev() {
            // Flipping everything changes no coupling, so the first variable can be `false`.
            let pulls = dolls.rows[first].clone();
            let pull: f64 = pulls.iter().zip(&dolls.best.1[first + 1..]).map(|(j, &bit)| j * spin(bit)).sum();
            if pull > 0.0 {
                dolls.best.1[first + 1..].iter_mut().for_each(|bit| *bit = !*bit);
            }
            dolls.best.0 -= pull.abs();
            dolls.state[first] = false;
            dolls.branch(first + 1, 0.0, &pulls, &mut scratch)?;
            dolls.tails[first] = dolls.best.0;
        }
        if has_fields {
            descend(model, &mut dolls.best.1);
            dolls.best.0 = model.energy(&dolls.best.1);
            dolls.branch(0, 0.0, &model.fields, &mut scratch)?;
        }
        Ok(dolls.best.1)
    }

    /// Searches the variables from `v` on, which feel `fields`; the earlier ones have `energy`.
    fn branch(&mut self, v: usize, energy: f64, fields: &[f64], scratch: &mut [f64]) -> Result<()> {
        let Some((&field, later)) = fields.split_first() else {
            if energy < self.best.0 {
                self.best = (energy, self.state.clone());
            }
            return Ok(());
        };
        self.effort.spend(fields.len())?;
        let (next, scratch) = scratch.split_at_mut(later.len());
        for bit in [field > 0.0, field <= 0.0] {
            let (sign, mut relief) = (spin(bit), 0.0);
            for ((next, old), coupling) in next.iter_mut().zip(later).zip(&self.rows[v]) {
                *next = old + sign * coupling;
                relief += next.abs();
            }
            let energy = energy + sign * field;
            if energy - relief + self.tails[v + 1] < self.best.0 - self.negligible {
                self.state[v] = bit;
                self.branch(v + 1, energy, next, scratch)?;
            }
        }
        Ok(())
    }
}
