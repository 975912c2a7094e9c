//! Finds two-qubit Clifford gates on a coupling graph that carry out a Pauli form.
//!
//! Each gate changes the strings on its two sites. `search` takes gates until every rotation's axis has been
//! on one site, where the rotation is a one-qubit gate, and `tableau` then does the same for what is left of
//! the Clifford operator. No gate is undone merely because it was done, so rotations share their ladders.

mod graph;
mod ladder;
mod moves;
mod search;
mod state;
mod tableau;
mod term;

pub(super) use graph::Coupler;
use graph::Graph;
use state::Problem;

use super::bits::{Letter, Pauli};

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// A CZ between the axes named, on two coupled sites.
    Entangle { sites: [usize; 2], letters: [Letter; 2] },
    /// Runs a rotation, whose axis is on one site.
    Rotate { rotation: usize, site: usize },
}

/// The prices that steer a search. A string that is `c` gates from one site has the price
/// `weight × ((1 + c)^power - 1) / power`, in gates; each pair here is a weight and a power.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    /// For the rows of the final tableau. They draw the qubits back to their own basis.
    pub home: (f32, f32),
    /// For a rotation that may run.
    pub ready: (f32, f32),
    /// For one that waits for another.
    pub waiting: (f32, f32),
    /// What is left of a waiting rotation's price for each further level ahead of it.
    pub decay: f32,
    /// The price of one layer of depth.
    pub depth: f32,
}

/// What a search may spend.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// Visits to the letters of strings, as a measure of time. The beam is as wide as this allows.
    pub work: usize,
    /// The widest beam.
    pub branches: usize,
    /// The gates beyond which the result would be of no use.
    pub gates: usize,
}

/// The steps that run rotations about `axes` and leave each pair of `rows` on one site.
pub(super) fn build<const W: usize>(
    couplers: &[Coupler],
    axes: &[Pauli<W>],
    rows: Vec<[Pauli<W>; 2]>,
    style: &Style,
    budget: Budget,
) -> Option<Vec<Step>> {
    let graph = Graph::new(rows.len(), couplers);
    let finished = |(mut steps, rows): (Vec<Step>, _)| {
        steps.extend(tableau::eliminate(&graph, rows)?);
        Some(steps)
    };
    // With few rotations, a search that shares their ladders may not beat building each alone.
    let plain = (axes.len() <= rows.len()).then(|| ladder::ladders(&graph, axes)).flatten();
    let plain = plain.and_then(|steps| finished((steps, rows.clone())));
    if (1..=3).contains(&axes.len()) && plain.as_ref().is_some_and(|steps| steps.len() <= 3 * rows.len()) {
        // One tree there and back, with nothing to share.
        return plain;
    }
    let budget = Budget {
        gates: plain.as_ref().map_or(budget.gates, |steps| steps.len().min(budget.gates)),
        ..budget
    };
    let searched = search::search(&Problem::new(&graph, axes, rows, style), style, budget).and_then(finished);
    plain.into_iter().chain(searched).min_by_key(Vec::len)
}
