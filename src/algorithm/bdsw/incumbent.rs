//! The state of the whole problem that windows are cut from and put back into.

use qrun_backends::Bits;
use qrun_problems::energy::flips::Flips;
use qrun_problems::energy::ising::{Clauses, Ising};
use qrun_problems::energy::landscape::Whole;
use qrun_problems::problem::Graph;

use crate::error::Result;

pub(in crate::algorithm) trait Incumbent {
    fn state(&self) -> &[bool];

    fn couplings(&self) -> Result<Graph>;

    /// What flipping each variable would change, by magnitude.
    fn strengths(&self) -> Vec<f64>;

    /// The energy over `window` while all other variables stay as they are.
    fn restrict(&self, window: &[usize], clauses: Clauses) -> Result<Ising>;

    /// Takes over a shot on `window`, which has this energy in its restriction, if it is an improvement.
    fn adopt(&mut self, window: &[usize], shot: (f64, &Bits)) -> bool;
}

impl<W: Whole> Incumbent for Flips<'_, W> {
    fn state(&self) -> &[bool] {
        Flips::state(self)
    }

    fn couplings(&self) -> Result<Graph> {
        Ok(self.landscape.interactions()?)
    }

    fn strengths(&self) -> Vec<f64> {
        (0..self.landscape.len()).map(|v| self.landscape.in_own_units(self.cost(v)).abs()).collect()
    }

    fn restrict(&self, window: &[usize], clauses: Clauses) -> Result<Ising> {
        Ok(self.landscape.restrict(window, Flips::state(self)).to_ising(clauses)?)
    }

    fn adopt(&mut self, window: &[usize], (_, bits): (f64, &Bits)) -> bool {
        let changed = window.iter().zip(bits.iter()).filter(|&(&v, bit)| bit != Flips::state(self)[v]);
        self.try_flips(&changed.map(|(&v, _)| v).collect::<Vec<_>>(), |rise| rise < W::ZERO).is_some()
    }
}
