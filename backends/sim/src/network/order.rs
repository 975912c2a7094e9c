//! The order in which to contract a closed network.
//!
//! A greedy order suits thin graphs such as heavy-hex. On others it is improved by annealing its tree, as in
//! Kalachev, Panteleev and Yung, "Multi-tensor contraction for XEB verification of quantum circuits" (2021).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use qrun_support::Seed;
use rand::Rng;
use rustc_hash::FxHashMap;

use super::effort::{Effort, GaveUp, product_cost};
use super::tensor::{Leg, Legs};

/// A greedy order merges the pair with the least result, less this many times the sizes that it replaces. No one
/// weight suits all graphs, so the cheapest of these orders is used.
const GREEDS: [f64; 5] = [0.0, 0.5, 1.0, 2.0, 4.0];

/// No annealing saves an order that has a tensor of more entries than this.
const HOPELESS: f64 = 1e13;

/// Annealing tries a rotation at each node this often, at this much work each.
const SWEEPS: usize = 2000;
const ROTATION_COST: f64 = 500.0;

/// A rotation that makes its two merges r times as costly is taken with chance r to the minus this power, which
/// rises from the first value to the second.
const COLDNESS: [f64; 2] = [3.0, 25.0];

/// Pairs to merge. Each result takes the next number after those of the tensors and the earlier results.
pub(super) struct Order(pub Vec<[usize; 2]>);

/// What an order takes.
pub(super) struct Price {
    pub work: f64,
    pub most_entries: f64,
}

impl Order {
    pub(super) fn find(tensors: &[Legs], effort: &mut Effort) -> Result<Self, GaveUp> {
        let priced = |order: Self| (order.price(tensors).work, order);
        let greedy = GREEDS.iter().filter_map(|&greed| greedy(tensors, greed)).map(priced);
        let (work, order) = greedy.min_by(|a, b| a.0.total_cmp(&b.0)).ok_or(GaveUp::TooManyLoops)?;
        let search = (SWEEPS * tensors.len()) as f64 * ROTATION_COST;
        // The order serves dozens of contractions.
        if 10.0 * work < search {
            return Ok(order);
        }
        effort.spend(search)?;
        let (other_work, other) = priced(order.annealed(tensors));
        Ok(if other_work < work { other } else { order })
    }

    pub(super) fn price(&self, tensors: &[Legs]) -> Price {
        let (legs, mut price) = (self.all_legs(tensors), Price { work: 0.0, most_entries: 0.0 });
        for (&[a, b], merged) in self.0.iter().zip(&legs[tensors.len()..]) {
            let [a, b, merged] = [&legs[a], &legs[b], merged].map(|legs| size(legs));
            let inner = (a * b / merged).sqrt();
            let [rows, inner, columns] = [a / inner, inner, b / inner].map(|size| size as usize);
            price.work += product_cost(rows, inner, columns) + product_cost(columns, inner, 1);
            price.most_entries = price.most_entries.max(merged);
        }
        price
    }

    /// The legs of the tensors, and then of each result.
    fn all_legs(&self, tensors: &[Legs]) -> Vec<Legs> {
        let mut legs = tensors.to_vec();
        self.0.iter().for_each(|&[a, b]| legs.push(open_legs(&legs[a], &legs[b])));
        legs
    }

    /// Turns ((a, b), c) into ((a, c), b) at random, which changes only the inner result.
    fn annealed(&self, tensors: &[Legs]) -> Self {
        let (mut pairs, mut legs, first) = (self.0.clone(), self.all_legs(tensors), tensors.len());
        let mut sizes: Vec<f64> = legs.iter().map(|legs| size(legs)).collect();
        let (rng, mut fresh) = (&mut Seed::new(0).rng(), Legs::new());
        let multiplications = |a: f64, b: f64, merged: f64| (a * b * merged).sqrt();
        for (sweep, top) in (0..SWEEPS).flat_map(|sweep| (0..self.0.len()).map(move |top| (sweep, top))) {
            let [side, stays] = [(); 2].map(|()| usize::from(rng.random::<bool>()));
            let (inner, c) = (pairs[top][side], pairs[top][1 - side]);
            let Some(below) = inner.checked_sub(first) else { continue };
            let (a, b) = (pairs[below][stays], pairs[below][1 - stays]);
            fresh.clear();
            fresh.extend(unshared(&legs[a], &legs[c]));
            let cost = |b: usize, c: usize, inner: f64| {
                multiplications(sizes[a], sizes[b], inner)
                    + multiplications(inner, sizes[c], sizes[first + top])
            };
            let ratio = cost(c, b, size(&fresh)) / cost(b, c, sizes[inner]);
            let coldness = COLDNESS[0] + (COLDNESS[1] - COLDNESS[0]) * sweep as f64 / SWEEPS as f64;
            if ratio <= 1.0 || rng.random::<f64>() < ratio.powf(-coldness) {
                (pairs[below], pairs[top], sizes[inner]) = ([a, c], [inner, b], size(&fresh));
                std::mem::swap(&mut legs[inner], &mut fresh);
            }
        }
        Self::of_forest(&pairs, first)
    }

    /// Lists the merges of a forest with children first. Node `first + k` has the children `pairs[k]`.
    fn of_forest(pairs: &[[usize; 2]], first: usize) -> Self {
        let mut is_root = vec![true; first + pairs.len()];
        pairs.as_flattened().iter().for_each(|&child| is_root[child] = false);
        let mut stack: Vec<usize> = (first..is_root.len()).filter(|&node| is_root[node]).collect();
        let (mut numbers, mut parents_first): (Vec<usize>, _) = ((0..is_root.len()).collect(), Vec::new());
        while let Some(node) = stack.pop() {
            parents_first.push(node);
            numbers[node] = is_root.len() - parents_first.len();
            stack.extend(pairs[node - first].into_iter().filter(|&child| child >= first));
        }
        Self(parents_first.iter().rev().map(|node| pairs[node - first].map(|child| numbers[child])).collect())
    }
}

pub(super) fn size(legs: &[Leg]) -> f64 {
    legs.iter().map(|leg| leg.size as f64).product()
}

fn unshared<'a>(a: &'a [Leg], b: &'a [Leg]) -> impl Iterator<Item = Leg> {
    a.iter().filter(|leg| !b.contains(leg)).chain(b.iter().filter(|leg| !a.contains(leg))).copied()
}

/// The legs that only one of two tensors has, the first's first.
pub(super) fn open_legs(a: &[Leg], b: &[Leg]) -> Legs {
    unshared(a, b).collect()
}

fn greedy(tensors: &[Legs], greed: f64) -> Option<Order> {
    let mut legs: Vec<Option<Legs>> = Vec::with_capacity(2 * tensors.len());
    // For each edge, the latest tensors at its two ends.
    let mut ends = FxHashMap::<usize, [Option<usize>; 2]>::default();
    let mut candidates = BinaryHeap::<Reverse<(i64, usize, usize)>>::new();
    let (mut pairs, mut waiting) = (Vec::new(), tensors.iter().cloned());
    loop {
        let fresh = match waiting.next() {
            Some(fresh) => fresh,
            None => {
                let Some(Reverse((_, a, b))) = candidates.pop() else { return Some(Order(pairs)) };
                let (Some(first), Some(second)) = (&legs[a], &legs[b]) else { continue };
                let merged = Some(open_legs(first, second)).filter(|merged| size(merged) < HOPELESS)?;
                pairs.push([a, b]);
                (legs[a], legs[b]) = (None, None);
                merged
            }
        };
        for leg in &fresh {
            let ends = ends.entry(leg.edge).or_default();
            let other = ends.iter().flatten().find_map(|&end| Some((end, legs[end].as_ref()?)));
            *ends = [other.map(|other| other.0), Some(legs.len())];
            if let Some((other, theirs)) = other {
                let growth = size(&open_legs(theirs, &fresh)) - greed * (size(theirs) + size(&fresh));
                candidates.push(Reverse((growth as i64, other, legs.len())));
            }
        }
        legs.push(Some(fresh));
    }
}
