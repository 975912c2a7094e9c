//! Compares operators of any width, by following the compiler from stage to stage.
//!
//! Each stage differs from the one before by rewrites of one sort. The earlier circuit is run backwards and the
//! later one forwards, and gates are cancelled where the two meet. If nothing is left but the stated
//! permutation, they are equal. `strings` cancels rotations across Clifford gates, as routing and resynthesis
//! need; `blocks` cancels small matrices, as the peephole passes and translation need; `segments` multiplies out
//! the runs that were fitted. They only ever apply identities, so none has to trust the compiler or the circuits that it kept.

mod blocks;
mod pieces;
mod segments;
mod strings;
#[cfg(test)]
mod tests;

use blocks::{Blocks, Order};
use petgraph::unionfind::UnionFind;
use pieces::Piece;
use strings::Strings;

use super::{TOLERANCE, VerifyError};
use crate::circuit::{Angle, Circuit, PhysicalQubit};
use crate::compile::{Compiled, Snapshot};

/// A difference this small is put down to floating point.
const NOISE: f64 = 1e-11;
/// A rotation near `NOISE` may be overlooked on one side only, and then nothing behind it cancels. So a comparison
/// that fails is repeated with all differences below each of these dropped, on both sides, and counted.
const FAINT: [f64; 3] = [1.3e-10, 1.7e-9, 7e-9];
/// A larger difference than this is no rounding.
const LARGEST_ROUNDING: f64 = 5e-8;

/// Adds up the differences that a comparison overlooks.
#[derive(Clone, Copy)]
struct Slack {
    spent: f64,
    limit: f64,
    /// A smaller difference is overlooked whatever has been spent.
    floor: f64,
}

impl Slack {
    const NONE: Self = Self { spent: 0.0, limit: 0.0, floor: NOISE };

    /// The slack that `compare` leaves, at the lowest floor at which it succeeds.
    fn at_any_floor(self, compare: impl Fn(Self) -> Option<Self>) -> Option<Self> {
        let left = [NOISE].into_iter().chain(FAINT).find_map(|floor| compare(Self { floor, ..self }))?;
        Some(Self { floor: self.floor, ..left })
    }

    fn overlooks(&mut self, difference: f64) -> bool {
        let allowed = difference < self.floor
            || (difference < LARGEST_ROUNDING && self.spent + difference <= self.limit);
        self.spent += if allowed { difference } else { 0.0 };
        allowed
    }
}

/// A product of gates, kept as short as one sort of cancellation can make it.
trait Product {
    /// Appends gates. `None` if they are of a sort that it cannot hold.
    fn append(&mut self, pieces: impl Iterator<Item = Piece>) -> Option<()>;
    /// The slack that is left, if the product does nothing but take each slot that has a destination there,
    /// and keep the others in |0⟩.
    fn finish(self, destinations: &[Option<usize>]) -> Option<Slack>;
}

/// A unitary circuit on *slots*: slot `k` is where the source's qubit `k` starts, and spare qubits follow.
struct Stage {
    pieces: Vec<Piece>,
    slots: usize,
    /// The slot that each of the source's qubits ends on.
    ends: Vec<usize>,
}

impl Stage {
    /// From gates on wires, and the wires that each qubit starts and ends on unless it is left out.
    fn new(mut pieces: Vec<Piece>, starts: &[Option<usize>], ends: &[Option<usize>]) -> Self {
        let mut slot_of: rustc_hash::FxHashMap<usize, usize> =
            starts.iter().enumerate().filter_map(|(qubit, &wire)| Some((wire?, qubit))).collect();
        let mut slots = starts.len();
        let mut slot = |wire: usize| {
            *slot_of.entry(wire).or_insert_with(|| {
                slots += 1;
                slots - 1
            })
        };
        pieces.iter_mut().flat_map(Piece::wires_mut).for_each(|wire| *wire = slot(*wire));
        let ends = ends.iter().enumerate().map(|(qubit, wire)| wire.map_or(qubit, &mut slot)).collect();
        Self { pieces, slots, ends }
    }

    fn of_snapshot(snapshot: &Snapshot, point: &[f64]) -> Option<Self> {
        Some(Self::new(pieces::of_ops(&snapshot.ops, point)?, &snapshot.starts, &snapshot.ends))
    }

    /// Compares by a product that `new` makes, given which slots start in |0⟩.
    fn matches<P: Product>(&self, later: &Self, new: impl FnOnce(Vec<bool>) -> P) -> Option<Slack> {
        let mut destinations = vec![None; self.slots.max(later.slots)];
        for (&from, &to) in self.ends.iter().zip(&later.ends) {
            destinations[from].replace(to).is_none().then_some(())?;
        }
        let mut product = new(destinations.iter().map(Option::is_none).collect());
        product.append(self.pieces.iter().rev().map(Piece::inverse))?;
        product.append(later.pieces.iter().cloned())?;
        product.finish(&destinations)
    }
}

/// Whether two lists of ops are the same rotations around the same Clifford operator.
pub(crate) fn same_pauli_form(before: &Snapshot, after: &Snapshot) -> bool {
    let parameters =
        before.ops.iter().chain(&after.ops).filter_map(pieces::angle).filter_map(Angle::last_parameter).max();
    let parameters = parameters.map_or(0, |last| last.index() + 1);
    // Parameters get values that have no simple relation to each other or to π.
    let point: Vec<f64> = (0..parameters).map(|k| 0.8 + 0.6 * ((k + 2) as f64).powf(1.5).sin()).collect();
    let [before, after] = [before, after].map(|snapshot| Stage::of_snapshot(snapshot, &point));
    before.zip(after).is_some_and(|(before, after)| {
        // Rotations that each pass for noise may not do so once they are merged.
        [Slack::NONE, Slack { limit: TOLERANCE, ..Slack::NONE }, Slack { floor: FAINT[1], ..Slack::NONE }]
            .into_iter()
            .any(|slack| before.matches(&after, |zeros| Strings::new(zeros, slack)).is_some())
    })
}

/// A bound on the distance between the two operators, or `None` if some stage could not be followed.
/// `source` and `compiled_circuit` have their parameters bound to `point`.
pub(super) fn compare(
    source: &Circuit,
    compiled_circuit: &Circuit<PhysicalQubit>,
    compiled: &Compiled,
    point: &[f64],
) -> Result<Option<f64>, VerifyError> {
    let wires = |layout: &[Option<PhysicalQubit>]| {
        layout.iter().map(|it| it.map(|it| it.index())).collect::<Vec<_>>()
    };
    let own: Vec<_> = (0..source.num_qubits()).map(Some).collect();
    let (Some(first), Some(last)) = (pieces::of_circuit(source), pieces::of_circuit(compiled_circuit)) else {
        return Ok(None);
    };
    let last = Stage::new(last, &wires(&compiled.initial_layout), &wires(&compiled.final_layout));
    let stages = compiled.trail.snapshots.iter().map(|snapshot| Stage::of_snapshot(snapshot, point));
    let Some(mut stages) = stages.collect::<Option<Vec<_>>>() else { return Ok(None) };

    let mut slack = Slack::NONE;
    match stages.last() {
        // Translation only rewrites runs of gates on one pair, which can always be followed.
        Some(before) => {
            let translation = |slack| before.matches(&last, |zeros| Blocks::new(zeros, slack, Order::Fixed));
            slack = slack.at_any_floor(translation).ok_or(VerifyError::Mistranslated)?;
        }
        None => stages.push(last),
    }
    stages.insert(0, Stage::new(first, &own, &own));
    let slack = Slack { limit: TOLERANCE, ..slack };
    let groups = separate(stages);
    let followed = groups.iter().try_fold(slack, |slack, stages| follow(stages, slack));
    Ok(followed.map(|slack| slack.spent))
}

/// The slack that is left once the last stage has been matched, by way of any others, with the first.
fn follow(stages: &[Stage], slack: Slack) -> Option<Slack> {
    let is_faint = |piece: &Piece| matches!(piece, Piece::Parity(_, angle) if (NOISE / 100.0..FAINT[1]).contains(&angle.abs()));
    let has_faint = stages.iter().flat_map(|stage| &stage.pieces).any(is_faint);
    let mut reached: Vec<Option<Slack>> = vec![Some(slack)];
    for (number, after) in stages.iter().enumerate().skip(1) {
        let from = |earlier: usize| {
            let before = &stages[earlier];
            let compare = |slack: Slack| {
                let by_blocks = |order| before.matches(after, |zeros| Blocks::new(zeros, slack, order));
                let by_strings = || before.matches(after, |zeros| Strings::new(zeros, slack));
                let by_segments = segments::compare(&before.pieces, &after.pieces, slack)
                    .filter(|_| before.ends == after.ends);
                by_segments
                    .or_else(|| by_blocks(Order::Commuting))
                    .or_else(by_strings)
                    .or_else(|| by_blocks(Order::Fixed))
            };
            if has_faint { reached[earlier]?.at_any_floor(compare) } else { compare(reached[earlier]?) }
        };
        // A resynthesis passes over the stages before it, and may be nearer to the source than to any of them.
        let left = (0..number).rev().find_map(from);
        tracing::debug!(number, matched = left.is_some(), "compared a stage with those before it");
        reached.push(left);
    }
    reached.pop().flatten()
}

/// The stages of each group of slots that no stage links with the others. Groups that were compiled apart may each
/// have passed over other stages.
fn separate(stages: Vec<Stage>) -> Vec<Vec<Stage>> {
    let qubits = stages[0].ends.len();
    let slots = stages.iter().map(|stage| stage.slots).max().unwrap_or(0);
    // The source's qubits are the same in all stages, and each stage has spare slots of its own.
    let node = |stage: usize, slot: usize| if slot < qubits { slot } else { stage * slots + slot };
    let mut sets = UnionFind::<usize>::new(stages.len() * slots);
    for (number, stage) in stages.iter().enumerate() {
        let hops =
            stage.pieces.iter().flat_map(|piece| piece.wires().windows(2)).map(|pair| (pair[0], pair[1]));
        for (a, b) in hops.chain(stage.ends.iter().copied().enumerate()) {
            sets.union(node(number, a), node(number, b));
        }
    }
    let labels = sets.into_labeling();
    let mut sizes = vec![0; labels.len()];
    labels.iter().for_each(|&label| sizes[label] += 1);
    // Slots that are alone share one group.
    let label = |node: usize| Some(labels[node]).filter(|&label| sizes[label] > 1);
    let mut groups = std::collections::BTreeMap::<Option<usize>, Vec<Stage>>::new();
    let empty = || {
        (0..stages.len()).map(|_| Stage { pieces: Vec::new(), slots, ends: (0..qubits).collect() }).collect()
    };
    for (number, stage) in stages.iter().enumerate() {
        for piece in stage.pieces.iter().filter(|piece| !piece.wires().is_empty()) {
            groups.entry(label(node(number, piece.wires()[0]))).or_insert_with(empty)[number]
                .pieces
                .push(piece.clone());
        }
        for (qubit, &end) in stage.ends.iter().enumerate() {
            groups.entry(label(qubit)).or_insert_with(empty)[number].ends[qubit] = end;
        }
    }
    groups.into_values().collect()
}
