//! Which of the objective's terms a circuit held.

use serde::{Deserialize, Serialize};

/// The terms of a circuit. They are counted in the objective written in spins, with any penalties.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct KeptTerms {
    /// How many terms are in one layer or more.
    pub kept: usize,
    /// How many the objective has.
    pub of: usize,
    /// The kept terms' share of the sum of the sizes of all weights.
    pub weight_share: f64,
    /// The variables of each term that was left out, by their labels.
    pub left_out: Vec<Vec<String>>,
    /// The whole objective's value after one classical pass that sees only the kept terms. They are mostly a forest,
    /// which is easy. `None` if nothing was left out, or if that pass ends infeasible.
    pub classical_value: Option<f64>,
}

impl KeptTerms {
    /// The account as a sentence without its full stop.
    pub(crate) fn in_words(&self, write: impl Fn(f64) -> String) -> String {
        let Self { kept, of, weight_share, .. } = self;
        if kept == of {
            return format!("all {of}");
        }
        let classical = self.classical_value.map_or("no feasible answer".to_owned(), write);
        format!(
            "{kept} of {of}, with {:.0}% of the weight; one classical pass over the same terms gives {classical}",
            100.0 * weight_share
        )
    }
}
