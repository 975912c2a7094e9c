//! The edges of the generated graphs, in time proportional to their number.

use rand::Rng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;
use rustc_hash::FxHashSet;

use super::{GenerateError, check_size, require};

type Edges = Vec<(usize, usize)>;

/// Pairs the vertices' free edge ends at random, keeps the pairs that are new edges and reshuffles the others.
///
/// For a small degree the result is close to uniform over all regular graphs. Rejecting every pairing with a flaw
/// would be exactly uniform, but takes about `exp(degree² / 4)` tries.
pub(super) fn regular(nodes: usize, degree: usize, rng: &mut Pcg64) -> Result<Edges, GenerateError> {
    check_size(nodes, nodes as f64 * degree.min(nodes) as f64 / 2.0)?;
    require(degree < nodes, || format!("a degree of {degree} needs more than {nodes} nodes"))?;
    require(nodes.is_multiple_of(2) || degree.is_multiple_of(2), || {
        format!("no graph has {nodes} nodes of degree {degree}: one of the two must be even")
    })?;
    // Pairing gets stuck in dense graphs, whose complements are sparse.
    let sparse_degree = degree.min(nodes - 1 - degree);
    let edges = loop {
        if let Some(edges) = try_pairing(nodes, sparse_degree, rng) {
            break edges;
        }
    };
    Ok(if sparse_degree == degree { edges.into_iter().collect() } else { complement(nodes, &edges) })
}

/// `None` if the ends that are left over cannot be paired.
fn try_pairing(nodes: usize, degree: usize, rng: &mut Pcg64) -> Option<FxHashSet<(usize, usize)>> {
    const MAX_IDLE_ROUNDS: usize = 50;
    let mut ends: Vec<usize> = (0..nodes).flat_map(|v| std::iter::repeat_n(v, degree)).collect();
    let mut edges = FxHashSet::default();
    let mut idle_rounds = 0;
    while !ends.is_empty() {
        ends.shuffle(rng);
        let is_flawed = |&&[u, v]: &&[usize; 2]| u == v || !edges.insert((u.min(v), u.max(v)));
        let left: Vec<usize> = ends.as_chunks().0.iter().filter(is_flawed).flatten().copied().collect();
        idle_rounds = if left.len() == ends.len() { idle_rounds + 1 } else { 0 };
        if idle_rounds == MAX_IDLE_ROUNDS {
            return None;
        }
        ends = left;
    }
    Some(edges)
}

/// Joins each pair independently, by drawing the geometric gap from one edge to the next.
pub(super) fn by_probability(
    nodes: usize,
    probability: f64,
    rng: &mut Pcg64,
) -> Result<Edges, GenerateError> {
    require((0.0..=1.0).contains(&probability), || {
        format!("a probability lies from 0 to 1, not at {probability}")
    })?;
    check_size(nodes, probability * pair_count(nodes))?;
    let mut edges = Vec::new();
    if probability > 0.0 {
        let mut gap = || ((1.0 - rng.random::<f64>()).ln() / (-probability).ln_1p()) as u64;
        // The next edge is `offset` places into the pairs (0, v), (1, v)... (v - 1, v).
        let mut offset = gap();
        for v in 1..nodes {
            while offset < v as u64 {
                edges.push((offset as usize, v));
                offset = offset.saturating_add(gap()).saturating_add(1);
            }
            offset -= v as u64;
        }
    }
    Ok(edges)
}

/// Draws `count` different pairs uniformly.
pub(super) fn by_count(nodes: usize, count: usize, rng: &mut Pcg64) -> Result<Edges, GenerateError> {
    let pairs = pair_count(nodes);
    require(count as f64 <= pairs, || format!("{nodes} nodes have room for {pairs} edges, not {count}"))?;
    check_size(nodes, count as f64)?;
    let drawn = count.min(pairs as usize - count);
    let mut edges = FxHashSet::default();
    while edges.len() < drawn {
        let (u, v) = (rng.random_range(0..nodes), rng.random_range(0..nodes));
        if u != v {
            edges.insert((u.min(v), u.max(v)));
        }
    }
    Ok(if drawn == count { edges.into_iter().collect() } else { complement(nodes, &edges) })
}

/// The number of vertices and the edges. Vertices are the subsets in the order of their bit masks.
pub(super) fn karloff(m: usize, t: usize, b: usize) -> Result<(usize, Edges), GenerateError> {
    require(b < t && t < m && m < 64 && 2 * t <= m + b, || {
        format!("a Karloff graph needs b < t < m < 64 and 2t - b <= m, not m = {m}, t = {t}, b = {b}")
    })?;
    let vertices = binomial(m, t);
    check_size(vertices as usize, vertices * binomial(t, b) * binomial(m - t, t - b) / 2.0)?;

    let everything = (1 << m) - 1;
    let sets = subsets(everything, t);
    let mut edges = Vec::new();
    for (u, &set) in sets.iter().enumerate() {
        let others = subsets(everything & !set, t - b);
        for shared in subsets(set, b) {
            let neighbours = others.iter().filter_map(|other| sets.binary_search(&(shared | other)).ok());
            edges.extend(neighbours.filter(|&v| u < v).map(|v| (u, v)));
        }
    }
    Ok((sets.len(), edges))
}

/// The subsets of `set` that have `size` elements, in increasing order.
fn subsets(set: u64, size: usize) -> Vec<u64> {
    if size == 0 {
        return vec![0];
    }
    if (set.count_ones() as usize) < size {
        return Vec::new();
    }
    let highest = 1 << set.ilog2();
    let mut found = subsets(set ^ highest, size);
    found.extend(subsets(set ^ highest, size - 1).into_iter().map(|subset| subset | highest));
    found
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, i| product * (n - i) as f64 / (i + 1) as f64)
}

fn pair_count(nodes: usize) -> f64 {
    nodes as f64 * nodes.saturating_sub(1) as f64 / 2.0
}

fn complement(nodes: usize, edges: &FxHashSet<(usize, usize)>) -> Edges {
    (0..nodes)
        .flat_map(|u| (u + 1..nodes).map(move |v| (u, v)))
        .filter(|pair| !edges.contains(pair))
        .collect()
}
