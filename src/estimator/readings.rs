//! What was read of a task's strings, from shots or from a model: each one's mean, and the error of any weighted sum.

use std::ops::Add;
use std::sync::Arc;

use qrun_backends::Bits;
use qrun_backends::sim::Basis;

use super::{PauliString, Resilience, Task};

/// With fewer pairs of twirls than this, their scatter says too little, and the shots' own error stands in.
const FEWEST_PAIRS: usize = 4;

/// All that the means of one task are made from.
pub(super) struct Evidence {
    /// The noise factors that were reached.
    pub factors: Vec<f64>,
    /// For each point, the readings at each factor.
    pub points: Vec<Vec<Readings>>,
    /// What the twirled readout makes of each string on |0…0⟩, if it is to be undone.
    pub calibration: Option<Readings>,
}

impl Evidence {
    /// For a task that has nothing to measure.
    pub(super) fn of_nothing(task: &Task, resilience: &Resilience) -> Self {
        let nothing = |_| Readings::modelled(Vec::new(), Vec::new());
        let at_point = |_| resilience.factors().iter().map(nothing).collect();
        Self {
            factors: resilience.factors().to_vec(),
            points: task.questions.points.iter().map(at_point).collect(),
            calibration: None,
        }
    }
}

/// The error of a weighted sum of means. Those of independent readings add.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Error {
    /// The variance if all shots were alike and independent.
    pub pooled: f64,
    /// The variance that the scatter among twirls shows, which includes drift. It is never less.
    pub across_twirls: f64,
    /// How far off a simulator's engine may be. This does not average out.
    pub engine: f64,
}

impl Add for Error {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            pooled: self.pooled + other.pooled,
            across_twirls: self.across_twirls + other.across_twirls,
            engine: self.engine + other.engine,
        }
    }
}

/// The shots of one basis.
#[derive(Default)]
pub(super) struct Shots {
    /// The qubit of each bit, in ascending order.
    pub qubits: Vec<usize>,
    /// For each pair of twirls, its outcomes with their flips undone, and how often each was seen.
    pub pairs: Vec<Vec<(Bits, u64)>>,
}

/// The strings' means at one point and one noise factor.
pub(super) struct Readings {
    /// 0 for a string that was not measured here.
    pub means: Vec<f64>,
    /// Each mean's error by itself.
    pub errors: Vec<Error>,
    /// The shots of each basis, and for each string its basis and bits. A model has none: its strings scatter apart.
    shots: Vec<Arc<Shots>>,
    parities: Vec<(usize, Vec<usize>)>,
}

impl Readings {
    pub(super) fn modelled(means: Vec<f64>, errors: Vec<Error>) -> Self {
        Self { means, errors, shots: Vec::new(), parities: Vec::new() }
    }

    /// From the shots of each basis. One that was not measured has none.
    pub(super) fn of_shots(strings: &[PauliString], bases: &[Basis], shots: Vec<Arc<Shots>>) -> Self {
        let mut parities = vec![(0, Vec::new()); strings.len()];
        let mut means = vec![0.0; strings.len()];
        let mut errors = vec![Error::default(); strings.len()];
        for (number, (basis, shots)) in
            bases.iter().zip(&shots).enumerate().filter(|(_, it)| !it.1.pairs.is_empty())
        {
            for &string in &basis.strings {
                let bit = |&(qubit, _): &(usize, _)| shots.qubits.partition_point(|&other| other < qubit);
                parities[string] = (number, strings[string].iter().map(bit).collect());
                (means[string], errors[string]) = shots.mean(&[(&parities[string].1, 1.0)]);
            }
        }
        Self { means, errors, shots, parities }
    }

    /// The error of a weighted sum of strings. Those of one basis come from the same shots, and so vary together.
    pub(super) fn error(&self, weights: &[(usize, f64)]) -> Error {
        if self.shots.is_empty() {
            let scaled = |&(string, weight): &(usize, f64)| {
                let Error { pooled, across_twirls, engine } = self.errors[string];
                Error {
                    pooled: pooled * weight * weight,
                    across_twirls: across_twirls * weight * weight,
                    engine: engine * weight.abs(),
                }
            };
            return weights.iter().map(scaled).fold(Error::default(), Error::add);
        }
        let mut by_basis = vec![Vec::new(); self.shots.len()];
        for &(string, weight) in weights {
            let (basis, bits) = &self.parities[string];
            by_basis[*basis].push((&bits[..], weight));
        }
        let errors = by_basis.iter().zip(&self.shots).filter(|(terms, _)| !terms.is_empty());
        errors.map(|(terms, shots)| shots.mean(terms).1).fold(Error::default(), Error::add)
    }
}

impl Shots {
    /// The mean over all shots of a weighted sum of parities, and its error.
    fn mean(&self, terms: &[(&[usize], f64)]) -> (f64, Error) {
        let value = |outcome: &Bits| -> f64 {
            let is_odd = |bits: &[usize]| bits.iter().fold(false, |odd, &bit| odd != outcome.get(bit));
            terms.iter().map(|&(bits, weight)| if is_odd(bits) { -weight } else { weight }).sum()
        };
        let mut squares = 0.0;
        let mut totals = |outcomes: &[(Bits, u64)]| {
            outcomes.iter().fold((0.0, 0.0), |(shots, sum), (outcome, count)| {
                let (value, count) = (value(outcome), *count as f64);
                squares += count * value * value;
                (shots + count, sum + count * value)
            })
        };
        let pairs: Vec<(f64, f64)> = self.pairs.iter().map(|outcomes| totals(outcomes)).collect();
        let shots = pairs.iter().map(|pair| pair.0).sum::<f64>().max(1.0);
        let mean = pairs.iter().map(|pair| pair.1).sum::<f64>() / shots;
        let pooled = (squares / shots - mean * mean).max(0.0) / shots;
        let mut across_twirls = pooled;
        if pairs.len() >= FEWEST_PAIRS {
            let scatter: f64 = pairs.iter().map(|(count, sum)| ((sum - count * mean) / shots).powi(2)).sum();
            across_twirls = pooled.max(scatter * pairs.len() as f64 / (pairs.len() - 1) as f64);
        }
        (mean, Error { pooled, across_twirls, engine: 0.0 })
    }
}
