//! The one-hot and cardinality rows of a program that a mixer can keep, and the energy on the states that keep them.
//!
//! On those states the spins of a row have a fixed sum. So many couplings can be traded for fields, which cost a circuit
//! nothing, and the rest have a best approximation by fields.

use std::collections::BTreeMap;

use rand::Rng;
use rand::seq::IndexedRandom;

use super::Result;
use super::ising::{Clauses, Ising, Sum, spin};
use super::terms::Shape;
use crate::problem::Problem;

/// A weight that is this small beside the largest is what rounding left of one that cancelled.
const RESIDUE: f64 = 1e-12;

/// Exactly `count` of these bits are set, and that is at most half of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Cardinality {
    /// The bits, in increasing order.
    pub bits: Vec<usize>,
    /// How many are set.
    pub count: usize,
}

/// A program as rows that share no bit, an objective, and penalties for its other constraints.
#[derive(Clone, Debug)]
pub struct KeptRows {
    /// The rows.
    pub rows: Vec<Cardinality>,
    /// The bits that stand for the negation of the problem's, in the rows and in both energies.
    pub negated: Vec<bool>,
    /// The objective, to be minimized. It is right up to a constant on the states that keep the rows.
    pub objective: Ising,
    /// Likewise the penalties of the other constraints, each of weight 1.
    pub penalties: Ising,
}

impl Cardinality {
    /// The logarithm of the number of ways to meet it.
    fn entropy(&self) -> f64 {
        (0..self.count).map(|k| ((self.bits.len() - k) as f64 / (k + 1) as f64).ln()).sum()
    }

    fn sum_of_spins(&self) -> f64 {
        self.bits.len() as f64 - 2.0 * self.count as f64
    }
}

/// How many rows of a program [`KeptRows`] has.
pub fn num_kept_rows(problem: &Problem) -> usize {
    choose_rows(problem).0.len()
}

/// The rows by their place in the program, and the bits that they negate. Of rows that overlap, the one that rules out
/// most for the root of its size is kept, which is the usual greedy rule for packing sets.
fn choose_rows(problem: &Problem) -> (BTreeMap<usize, Cardinality>, Vec<bool>) {
    let mut candidates = Vec::new();
    for (place, literals, count) in problem.encoded().into_iter().flat_map(|encoded| encoded.cardinalities())
    {
        let counts_zeros = 2 * count > literals.len();
        let bits = literals.iter().map(|literal| literal.variable).collect();
        let signs: Vec<_> = literals.iter().map(|literal| literal.negated != counts_zeros).collect();
        candidates.push((place, Cardinality { bits, count: count.min(literals.len() - count) }, signs));
    }
    let merit = |row: &Cardinality| {
        let size = row.bits.len() as f64;
        (size * std::f64::consts::LN_2 - row.entropy()) / size.sqrt()
    };
    candidates.sort_by(|a, b| merit(&b.1).total_cmp(&merit(&a.1)));
    let mut is_taken = vec![false; problem.num_variables()];
    let mut negated = is_taken.clone();
    let mut rows = BTreeMap::new();
    for (place, row, signs) in candidates {
        if row.bits.iter().all(|&bit| !is_taken[bit]) {
            for (&bit, is_negated) in row.bits.iter().zip(signs) {
                is_taken[bit] = true;
                negated[bit] = is_negated;
            }
            rows.insert(place, row);
        }
    }
    (rows, negated)
}

impl KeptRows {
    /// Finds the rows of an integer program. Any other problem has none.
    pub fn of(problem: &Problem) -> Result<Self> {
        let (rows, negated) = choose_rows(problem);
        let objective = Ising::with_penalty(problem, Some(0.0))?;
        let mut penalties = Sum::new(problem.num_variables(), Clauses::Expanded);
        if let Some(encoded) = problem.encoded() {
            encoded.for_each_penalty_term(
                &|it| f64::from(!rows.contains_key(&it.row)),
                &mut |weight, literals| penalties.add(Shape::Conjunction, weight, literals),
            );
        }
        let rows: Vec<_> = rows.into_values().collect();
        let objective = simplified(&objective, &rows, &negated)?;
        let penalties = simplified(&penalties.finish()?, &rows, &negated)?;
        Ok(Self { rows, negated, objective, penalties })
    }

    /// The bits that are in no row.
    pub fn free_bits(&self) -> Vec<usize> {
        let places = row_of_each_bit(&self.rows, self.negated.len());
        (0..places.len()).filter(|&bit| places[bit].is_none()).collect()
    }

    /// How many states keep the rows.
    pub fn num_states(&self) -> f64 {
        let entropy: f64 = self.rows.iter().map(Cardinality::entropy).sum();
        (entropy.exp() * (self.free_bits().len() as f64).exp2()).round()
    }

    /// One of those states, drawn uniformly.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<bool> {
        let mut state: Vec<bool> = self.negated.iter().map(|_| rng.random()).collect();
        for row in &self.rows {
            row.bits.iter().for_each(|&bit| state[bit] = false);
            row.bits.choose_multiple(rng, row.count).for_each(|&bit| state[bit] = true);
        }
        state
    }

    /// The fields that come nearest to `energy`, by least squares over those states and up to a constant.
    pub fn mean_field(&self, energy: &Ising) -> Result<Ising> {
        let places = row_of_each_bit(&self.rows, energy.len());
        let mut fields = energy.fields.clone();
        for edge in energy.couplings.edges() {
            for (own, other) in [(edge.u, edge.v), (edge.v, edge.u)] {
                let Some(row) = places[other].map(|place| &self.rows[place]) else { continue };
                // A partner in another row counts with its mean spin. One in the same row also feels the bit itself.
                let sharers = row.bits.len() - if places[own] == places[other] { 2 } else { 0 };
                fields[own] += edge.weight * row.sum_of_spins() / sharers.max(1) as f64;
            }
        }
        finished(fields, BTreeMap::new(), &self.rows, largest_weight(energy))
    }
}

fn row_of_each_bit(rows: &[Cardinality], size: usize) -> Vec<Option<usize>> {
    let mut places = vec![None; size];
    rows.iter()
        .enumerate()
        .for_each(|(place, row)| row.bits.iter().for_each(|&bit| places[bit] = Some(place)));
    places
}

fn largest_weight(energy: &Ising) -> f64 {
    energy.terms().map(|term| term.1.abs()).fold(0.0, f64::max)
}

/// The energy over the negated bits, with as few couplings as these two identities leave. In a one-hot row,
/// `s t = s + t - 1`. And any spin's coupling to all of a row alike is a field on that spin.
fn simplified(energy: &Ising, rows: &[Cardinality], negated: &[bool]) -> Result<Ising> {
    let places = row_of_each_bit(rows, energy.len());
    let mut fields: Vec<_> =
        energy.fields.iter().zip(negated).map(|(field, &sign)| field * spin(sign)).collect();
    let mut couplings = BTreeMap::new();
    for edge in energy.couplings.edges() {
        let weight = edge.weight * spin(negated[edge.u] != negated[edge.v]);
        if places[edge.u] == places[edge.v] && places[edge.u].is_some_and(|place| rows[place].count == 1) {
            fields[edge.u] += weight;
            fields[edge.v] += weight;
        } else {
            couplings.insert((edge.u, edge.v), weight);
        }
    }
    for (bit, field) in fields.iter_mut().enumerate() {
        let mut touched: Vec<_> =
            energy.couplings.neighbours(bit).filter_map(|other| places[other]).collect();
        touched.sort_unstable();
        touched.dedup();
        for row in touched.into_iter().map(|place| &rows[place]) {
            let pairs =
                row.bits.iter().filter(|&&other| other != bit).map(|&other| (bit.min(other), bit.max(other)));
            let mut weights: Vec<f64> =
                pairs.clone().map(|pair| couplings.get(&pair).copied().unwrap_or(0.0)).collect();
            weights.sort_by(f64::total_cmp);
            let commonest = weights.chunk_by(|a, b| a == b).max_by_key(|run| (run.len(), run[0] == 0.0));
            if let Some(&[shared, ..]) = commonest.filter(|run| run[0] != 0.0) {
                pairs.for_each(|pair| *couplings.entry(pair).or_default() -= shared);
                *field += shared * row.sum_of_spins();
            }
        }
    }
    finished(fields, couplings, rows, largest_weight(energy))
}

/// Takes out of each row's fields their mean, which adds a constant, and drops what is left of cancelled weights.
fn finished(
    mut fields: Vec<f64>,
    couplings: BTreeMap<(usize, usize), f64>,
    rows: &[Cardinality],
    largest: f64,
) -> Result<Ising> {
    for row in rows {
        let mean = row.bits.iter().map(|&bit| fields[bit]).sum::<f64>() / row.bits.len() as f64;
        row.bits.iter().for_each(|&bit| fields[bit] -= mean);
    }
    let cleaned = |weight: f64| if weight.abs() > RESIDUE * largest { weight } else { 0.0 };
    let pairs = couplings.into_iter().map(|((u, v), weight)| (u, v, cleaned(weight)));
    Ising::new(0.0, fields.into_iter().map(cleaned).collect(), pairs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{program_with_cardinalities, states};

    #[test]
    fn on_the_kept_states_the_energies_are_the_programs_and_the_mean_field_fits_best() {
        for seed in 0..8 {
            let problem = program_with_cardinalities(seed);
            let kept = KeptRows::of(&problem).unwrap();
            let keeps = |state: &Vec<bool>| {
                kept.rows.iter().all(|row| row.bits.iter().filter(|&&bit| state[bit]).count() == row.count)
            };
            let all: Vec<_> = states(problem.num_variables()).filter(keeps).collect();
            assert_eq!((kept.rows.len(), kept.num_states(), all.len()), (3, 120.0, 120));
            let own =
                |state: &[bool]| state.iter().zip(&kept.negated).map(|(a, b)| a != b).collect::<Vec<_>>();
            let offset = |state: &[bool]| {
                kept.objective.energy(state) - problem.sense().sign() * problem.value(&own(state))
            };
            let least_penalty =
                all.iter().map(|state| kept.penalties.energy(state)).fold(f64::INFINITY, f64::min);
            for state in &all {
                assert!((offset(state) - offset(&all[0])).abs() < 1e-9);
                assert_eq!(
                    kept.penalties.energy(state) < least_penalty + 0.5,
                    problem.is_feasible(&own(state))
                );
            }
            // The residual of a least-squares fit has the same mean whichever bit is set.
            let fit = kept.mean_field(&kept.objective).unwrap();
            let mean_residual = |among: &dyn Fn(&&Vec<bool>) -> bool| {
                let residuals =
                    all.iter().filter(among).map(|state| kept.objective.energy(state) - fit.energy(state));
                residuals.sum::<f64>() / all.iter().filter(among).count() as f64
            };
            for bit in 0..problem.num_variables() {
                assert!(
                    (mean_residual(&|state| state[bit]) - mean_residual(&|_| true)).abs() < 1e-9,
                    "{bit}"
                );
            }
            assert!(kept.objective.couplings.num_edges() < 42, "{}", kept.objective.couplings.num_edges());
        }
    }
}
