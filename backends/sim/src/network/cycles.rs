//! What belief propagation misses by leaving out what goes around the graph's cycles.
//!
//! Each short cycle is contracted exactly, with beliefs on the edges that leave it, and compared with belief
//! propagation on that cycle alone. These are the leading terms of a loop series, which need not converge. So the
//! shares below are not derived: they were set against 189 exact states, with a fifth to spare, and `tests/beliefs.rs`
//! holds them to other ones.

use qrun_transpile::matrix::Complex;
use rustc_hash::FxHashMap;

use super::effort::{Effort, GaveUp, product_cost};
use super::graph::{Branch, Router};
use super::mean::Weights;
use super::state::State;
use super::tensor::Leg;
use crate::linalg::{Array, View};

/// Cycles are taken by length until there are this many for each edge, or they are this long.
const CYCLES_PER_EDGE: f64 = 0.7;
const LONGEST: usize = 24;

/// The work of one step in the search for cycles.
const SEARCH_STEP: f64 = 15.0;

/// Beliefs start near their fixed point, and each round of a cycle takes them much nearer.
const ROUNDS: usize = 3;

/// Up to this length, every edge of a cycle is worked out. On longer ones the heaviest edge stands for all.
const LONGEST_IN_FULL: usize = 6;

/// The share of the cycles' own shifts that the whole sum follows, which is also how far that is doubted.
const FOLLOWED: f64 = 0.55;

/// The doubt about the shifts of the greatest length, which stand for all longer cycles, as a share of them. Longer
/// cycles largely cancel if odd and even ones pull opposite ways, and otherwise they add up.
const DOUBT_OF_ALTERNATING: f64 = 0.25;
const DOUBT_OF_ADDING: f64 = 0.8;

/// Edges off a cycle move too, the more so where its own edges move unevenly. This is a share of that unevenness.
const DOUBT_OF_UNEVEN: f64 = 0.75;

/// A shift may be small by chance. This is a share of the weight on a cycle times the entanglement around it.
const DOUBT_OF_ENTANGLED: f64 = 0.27;

/// What to add to a sum of terms for the cycles.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub value: f64,
    pub uncertainty: f64,
}

pub(super) fn correction(
    state: &State,
    weights: &Weights,
    effort: &mut Effort,
) -> Result<Correction, GaveUp> {
    let router = Router::new(state.tensors.len(), state.edges);
    let mut transfers = Transfers { state, known: FxHashMap::default() };
    let mut count = 0;
    let mut sum = 0.0;
    let mut of_longest = 0.0;
    let mut is_alternating = false;
    let mut squared_unevenness = 0.0;
    let mut squared_entanglement = 0.0;
    for length in 3..=LONGEST {
        let mut cycles = Vec::new();
        for start in 0..state.tensors.len() {
            extend(&router, start, length, &mut Vec::new(), &mut cycles, effort)?;
        }
        let before = sum;
        for cycle in &cycles {
            let weight = |place: &usize| weights.edges[cycle[*place].edge].abs();
            let heaviest = (0..length).max_by(|a, b| weight(a).total_cmp(&weight(b))).unwrap_or(0);
            let places = if length <= LONGEST_IN_FULL { 0..length } else { heaviest..heaviest + 1 };
            let shifts = places.map(|place| transfers.shift(cycle, place, weights, effort));
            let shifts: Vec<f64> = shifts.collect::<Result<_, _>>()?;
            let mean = shifts.iter().sum::<f64>() / shifts.len() as f64;
            sum += mean * length as f64;
            squared_unevenness += shifts.iter().map(|shift| (shift - mean).abs()).sum::<f64>().powi(2);
            squared_entanglement += entangled_weight(state, cycle, weights).powi(2);
        }
        count += cycles.len();
        if !cycles.is_empty() {
            is_alternating = of_longest * (sum - before) < 0.0;
            of_longest = sum - before;
        }
        if count as f64 >= CYCLES_PER_EDGE * state.edges.len() as f64 {
            break;
        }
    }
    // Odd and even cycles often pull opposite ways, and such a series is best ended half way through a term.
    sum -= of_longest / 2.0;
    let doubt_of_longest = if is_alternating { DOUBT_OF_ALTERNATING } else { DOUBT_OF_ADDING };
    let uncertainty = FOLLOWED * sum.abs()
        + doubt_of_longest * of_longest.abs()
        + DOUBT_OF_UNEVEN * squared_unevenness.sqrt()
        + DOUBT_OF_ENTANGLED * squared_entanglement.sqrt();
    Ok(Correction { value: FOLLOWED * sum, uncertainty })
}

/// The weight of the terms on a cycle, times the amplitude that each of its bonds has beside its leading value.
fn entangled_weight(state: &State, cycle: &[Branch], weights: &Weights) -> f64 {
    let weight = |branch: &Branch| weights.edges[branch.edge].abs() + weights.wires[branch.child].abs();
    let amplitude = |branch: &Branch| (1.0 - state.bonds[branch.edge].schmidt[0].powi(2)).max(0.0).sqrt();
    cycle.iter().map(weight).sum::<f64>() * cycle.iter().map(amplitude).product::<f64>()
}

/// Adds the cycles of a length that continue `path` and whose lowest wire is `start`, each in one direction.
fn extend(
    router: &Router,
    start: usize,
    length: usize,
    path: &mut Vec<Branch>,
    cycles: &mut Vec<Vec<Branch>>,
    effort: &mut Effort,
) -> Result<(), GaveUp> {
    effort.spend(SEARCH_STEP * length as f64)?;
    for &branch in router.outward(path.last().map_or(start, |last| last.child)) {
        if path.len() + 1 == length {
            if branch.child == start && path[0].child < branch.parent {
                cycles.push(path.iter().copied().chain([branch]).collect());
            }
        } else if branch.child > start && path.iter().all(|earlier| earlier.child != branch.child) {
            path.push(branch);
            extend(router, start, length, path, cycles, effort)?;
            path.pop();
        }
    }
    Ok(())
}

/// A wire's tensor with its conjugate, as a matrix from the two indices of one edge to those of another.
struct Transfer {
    plain: Array,
    with_z: Array,
}

struct Transfers<'s, 'a> {
    state: &'s State<'a>,
    /// By the edge in and the edge out.
    known: FxHashMap<[usize; 2], Transfer>,
}

impl Transfers<'_, '_> {
    fn build(state: &State, wire: usize, edges: [usize; 2]) -> Transfer {
        let legs = edges.map(|edge| Leg { edge, size: state.bonds[edge].schmidt.len() });
        let [inward, outward] = legs.map(|leg| leg.size);
        let [zero, one] = [0, 1].map(|value| {
            let mut slice = state.tensors[wire].slice(value);
            slice.move_last(&legs.into_iter().filter(|leg| leg.size > 1).collect::<Vec<_>>());
            View::new(&slice.entries, slice.entries.len() / (inward * outward)).gram()
        });
        let schmidt = &state.bonds[edges[0]].schmidt;
        let matrix = |sign: f64| {
            let mut entries = Vec::with_capacity(zero.entries.len());
            for (out_ket, out_bra) in pairs(outward) {
                for (in_ket, in_bra) in pairs(inward) {
                    let index = in_bra + inward * out_bra + zero.rows * (in_ket + inward * out_ket);
                    entries.push(
                        (zero.entries[index] + sign * one.entries[index])
                            / (schmidt[in_ket] * schmidt[in_bra]),
                    );
                }
            }
            Array { rows: inward * inward, entries }
        };
        Transfer { plain: matrix(1.0), with_z: matrix(-1.0) }
    }

    /// How far one cycle moves the terms on its edge at `at`, and on the wire before that edge.
    fn shift(
        &mut self,
        cycle: &[Branch],
        at: usize,
        weights: &Weights,
        effort: &mut Effort,
    ) -> Result<f64, GaveUp> {
        let length = cycle.len();
        // The first two wires are the ends of that edge.
        let branch = |place: usize| cycle[(at + length - 1 + place) % length];
        let key = |place: usize| [branch(place).edge, branch(place + 1).edge];
        for place in 0..length {
            let transfer = self.known.entry(key(place));
            let Transfer { plain, .. } =
                transfer.or_insert_with(|| Self::build(self.state, branch(place).child, key(place)));
            effort.spend(2.0 * product_cost(plain.rows, plain.rows, plain.columns()))?;
        }
        let [first, second] = [0, 1].map(|place| &self.known[&key(place)]);
        let rest = (3..length).fold(self.known[&key(2)].plain.clone(), |product, place| {
            product.view().times(self.known[&key(place)].plain.view())
        });
        let ends = |a: &Array, b: &Array| a.view().times(b.view());
        let plain = ends(&first.plain, &second.plain);

        // The beliefs that reach the two ends, once they agree with this cycle.
        let schmidt = |place: usize| &self.state.bonds[branch(place).edge].schmidt;
        let mut before = diagonal(schmidt(0).iter().map(|value| value * value));
        let mut after = diagonal(schmidt(2).iter().map(|_| 1.0));
        for _ in 0..ROUNDS {
            before = rest.view().transpose().times(plain.view().transpose().times(before.view()).view());
            after = rest.view().times(plain.view().times(after.view()).view());
        }
        let believed = after.view().times(before.view().transpose());
        let shift = |operator: &Array| {
            let mean = |outside: &Array| {
                (trace_of_product(operator, outside) / trace_of_product(&plain, outside)).re
            };
            mean(&rest) - mean(&believed)
        };
        let mut each = weights.edges[branch(1).edge] * shift(&ends(&first.with_z, &second.with_z));
        let field = weights.wires[branch(0).child];
        if field != 0.0 {
            each += field * shift(&ends(&first.with_z, &second.plain));
        }
        Some(each).filter(|shift| shift.is_finite()).ok_or(GaveUp::TooManyLoops)
    }
}

/// The values of an edge's two indices, in the order of a transfer matrix.
fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |bra| (0..size).map(move |ket| (ket, bra)))
}

/// A diagonal matrix, as one column.
fn diagonal(values: impl ExactSizeIterator<Item = f64>) -> Array {
    let size = values.len();
    let mut entries = vec![Complex::ZERO; size * size];
    entries.iter_mut().step_by(size + 1).zip(values).for_each(|(entry, value)| *entry = value.into());
    Array { rows: size * size, entries }
}

fn trace_of_product(a: &Array, b: &Array) -> Complex {
    let of_column = |(index, column): (usize, &[Complex])| {
        column.iter().zip(b.entries[index..].iter().step_by(b.rows)).map(|(a, b)| a * b).sum::<Complex>()
    };
    a.entries.chunks_exact(a.rows).enumerate().map(of_column).sum()
}
