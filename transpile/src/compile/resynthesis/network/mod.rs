//! Finds two-qubit Clifford gates on a coupling graph that carry out a Pauli form.
//!
//! Each gate changes the strings on its two sites. `search` takes gates until every rotation's axis has been
//! on one site, where the rotation is a one-qubit gate, and `tableau` then does the same for what is left of
//! the Clifford operator. No gate is undone merely because it was done, so rotations share their ladders.
//! `greedy` takes the place of `search` where there is no map to keep to.

mod graph;
mod greedy;
mod ladder;
mod moves;
mod search;
mod state;
mod tableau;
mod term;

pub(super) use graph::Coupler;
use graph::Graph;
pub(crate) use greedy::GreedyStyle;
use state::Problem;

use super::bits::{Letter, Pauli};

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// A CZ between the axes named, on two coupled sites.
    Entangle { sites: [usize; 2], letters: [Letter; 2] },
    /// Runs a rotation, whose axis is on one site.
    Rotate { rotation: usize, site: usize },
}

/// How the price of a string grows with the gates that it takes to bring it to one site.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    pub slope: f32,
    /// At 1 the curve is a line. The lower it is, the less a far string counts against a near one.
    pub power: f32,
}

impl Curve {
    fn price(self, gates: usize) -> f32 {
        self.slope * ((1.0 + gates as f32).powf(self.power) - 1.0) / self.power
    }
}

/// The prices that steer a search on a map, in gates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    /// For the rows of the final tableau. They draw the qubits back to their own basis.
    pub home: Curve,
    /// For a rotation that may run.
    pub ready: Curve,
    /// For one that waits for another.
    pub waiting: Curve,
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

/// The same where any two qubits may meet.
pub(super) fn build_unmapped<const W: usize>(
    axes: &[Pauli<W>],
    rows: Vec<[Pauli<W>; 2]>,
    style: &GreedyStyle,
    budget: Budget,
) -> Option<Vec<Step>> {
    let couplers: Vec<Coupler> = (0..rows.len()).flat_map(|b| (0..b).map(move |a| ([a, b], 1.0))).collect();
    let graph = Graph::new(rows.len(), &couplers);
    let (mut steps, rows) = greedy::search(axes, rows, style, budget.branches, budget.gates)?;
    steps.extend(tableau::eliminate(&graph, rows)?);
    Some(steps)
}

/// What an axis has become, given the tableau's rows at the start and as they are now.
fn in_basis<const W: usize>(
    axis: Pauli<W>,
    start: &[[Pauli<W>; 2]],
    now: impl Iterator<Item = Pauli<W>>,
) -> Pauli<W> {
    // The rows are a basis, and an axis holds one row of a pair if it anticommutes with the other.
    let partners = start.iter().flat_map(|&[x, z]| [z, x]);
    let held = partners.zip(now).filter(|(partner, _)| partner.anticommutes(&axis));
    held.fold(Pauli::IDENTITY, |product, (_, row)| product ^ row)
}

/// The steps up to the one at `last`, from a log that has each step with the place of the one before it.
fn steps_to(log: &[(Step, usize)], last: usize) -> Vec<Step> {
    let mut steps: Vec<Step> =
        std::iter::successors(log.get(last), |entry| log.get(entry.1)).map(|entry| entry.0).collect();
    steps.reverse();
    steps
}
