//! How far shots can be trusted: their scatter, and a final state beside blind guessing.

use qrun_backends::{Bits, Counts, Seed, Step};
use qrun_problems::energy::embed;
use rand::Rng;

use super::{FinalState, Plan};
use crate::ansatz::mean::Mean;
use crate::solution::{Distribution, Lead};

/// Up to this width, listing a state's whole distribution is cheap.
pub(crate) const LISTABLE_QUBITS: usize = 18;

/// Where the independent sets are too many to list, the mean of blind guessing is sampled, as often as
/// a circuit is by default.
const BLIND_SAMPLES: u64 = 1024;
/// The step whose seed draws them, far from any that an algorithm numbers.
const BLIND_STEP: u64 = u64::MAX - 3;
/// An exact expectation in single precision is right to this share of the energy's spread.
const EXACT_TO: f64 = 1e-5;
/// A standard error from this many batches is itself right to about a fifth.
const BATCHES: usize = 16;

/// What the shots of a final state say beyond their mean.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    pub standard_error: Option<f64>,
    pub lead: Option<Lead>,
    pub distribution: Option<Distribution>,
}

impl Evidence {
    pub(crate) fn of(plan: &Plan, state: &FinalState) -> Self {
        let (ansatz, Some(energy)) = (&state.ansatz, state.energy) else { return Self::default() };
        let mean_of = |counts: &Counts| {
            let mut mean = Mean::default();
            counts
                .iter()
                .for_each(|(bits, count)| mean.add(ansatz.feasible_mean(&[(bits.clone(), 1.0)]), count));
            mean
        };
        let standard_error = if state.is_exact { Some(0.0) } else { mean_of(&state.counts).standard_error() };
        let (blind_energy, blind_error) = if !ansatz.constraint.prunes() {
            (ansatz.model.constant, 0.0)
        } else if ansatz.model.len() <= LISTABLE_QUBITS {
            (ansatz.pruned_blind_mean(), 0.0)
        } else {
            let seed = plan.seed(&Step::root().child(BLIND_STEP));
            let blind = mean_of(&uniform(ansatz.model.len(), BLIND_SAMPLES, seed));
            (blind.value(), blind.standard_error().unwrap_or(0.0))
        };
        let blind_expectation = plan.signed(blind_energy);
        let lead = standard_error.map(|error| {
            let (difference, error) = (blind_energy - energy, error.hypot(blind_error));
            let rounding = ansatz.model.rounding() + EXACT_TO * ansatz.model.spread();
            let significant = difference.abs() > (Lead::STANDARD_ERRORS * error).max(rounding);
            Lead { blind_expectation, difference, standard_error: error, significant }
        });
        Self { standard_error, lead, distribution: Some(distribution(plan, state)) }
    }
}

fn distribution(Plan { problem, .. }: &Plan, state: &FinalState) -> Distribution {
    let value = |(bits, count): (&Bits, u64)| {
        let assignment = embed(bits.iter(), &state.variables, problem.num_variables());
        problem.is_feasible(&assignment).then(|| (problem.value(&assignment), count))
    };
    let values: Vec<_> = state.counts.iter().filter_map(value).collect();
    Distribution::of(&values, state.counts.shots() - values.iter().map(|entry| entry.1).sum::<u64>())
}

/// Uniformly random bit strings.
pub(crate) fn uniform(width: usize, shots: u64, seed: Seed) -> Counts {
    let mut rng = seed.rng();
    let mut counts = std::collections::BTreeMap::<Bits, u64>::new();
    for _ in 0..shots {
        *counts.entry((0..width).map(|_| rng.random::<bool>()).collect()).or_default() += 1;
    }
    counts.into_iter().collect()
}

/// The shots dealt at random into batches, whose results scatter as those of independent runs would.
pub(crate) fn batches(counts: &Counts, seed: Seed) -> Vec<Counts> {
    let (mut rng, mut batches) = (seed.rng(), vec![Vec::new(); BATCHES]);
    for (bits, count) in counts.iter() {
        let mut dealt = [0; BATCHES];
        (0..count).for_each(|_| dealt[rng.random_range(0..BATCHES)] += 1);
        for (batch, count) in batches.iter_mut().zip(dealt).filter(|(_, count)| *count > 0) {
            batch.push((bits.clone(), count));
        }
    }
    batches.into_iter().filter(|batch| !batch.is_empty()).map(Counts::from_iter).collect()
}
