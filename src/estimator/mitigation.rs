//! From readings to expectations.
//!
//! Each string is divided by its calibration and then taken to zero noise by itself. Near the readings, the result is linear
//! in them, so an observable's error is that of weighted sums of the readings, with all their correlations.

use std::ops::Add;

use rayon::prelude::*;
use serde::Serialize;

use super::extrapolation::{Fit, Sample};
use super::readings::{Error, Evidence, Readings};
use super::{Extrapolation, Extrapolator, Resilience, Sum, Task};

/// Stands in for an error of 0, which would give one reading all the weight.
const LEAST_ERROR: f64 = 1e-9;

/// A mean with its errors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// The mean.
    pub mean: f64,
    /// Its standard error: from the scatter among twirls where that is more, and with a simulator's own uncertainty.
    pub error: f64,
    /// The same if all shots were alike.
    pub pooled_error: f64,
}

/// An observable's mean at one point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Expectation {
    /// With all the mitigation that was asked for.
    pub best: Figure,
    /// What it was extrapolated from, if it was.
    pub amplified: Option<Amplified>,
}

/// The steps of an extrapolation to zero noise.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Amplified {
    /// The mean at each noise factor.
    pub by_factor: Vec<Figure>,
    /// For each extrapolator alone, its value at each factor that is reported. NaN if it cannot fit some string.
    pub by_extrapolator: Vec<Vec<Figure>>,
    /// The extrapolator that every string took, or `None` if they differ.
    pub extrapolator: Option<Extrapolator>,
}

/// A string's value, and how it changes with that string's calibrated mean at each noise factor.
type Linearised = (f64, Vec<f64>);

/// One observable at one point.
struct Case<'a> {
    sum: &'a Sum,
    readings: &'a [Readings],
    calibration: Option<&'a Readings>,
}

/// The expectation of each of the task's cases.
pub(super) fn expectations(task: &Task, evidence: &Evidence, resilience: &Resilience) -> Vec<Expectation> {
    let expectation = |&(point, observable): &(usize, usize)| {
        let case = Case {
            sum: &task.observables[observable],
            readings: &evidence.points[point],
            calibration: evidence.calibration.as_ref(),
        };
        match &resilience.extrapolation {
            None => Expectation { best: case.at_factor(0), amplified: None },
            Some(extrapolation) => case.extrapolated(extrapolation, &evidence.factors),
        }
    };
    task.questions.cases.par_iter().map(expectation).collect()
}

impl Case<'_> {
    /// What the readout leaves of a string. One that it has lost in the noise gets an error of 1 or more, not an infinity.
    fn contrast(&self, string: usize) -> f64 {
        self.calibration
            .map_or(1.0, |it| it.means[string].max(it.errors[string].pooled.sqrt()).max(LEAST_ERROR))
    }

    fn calibrated(&self, string: usize, factor: usize) -> f64 {
        self.readings[factor].means[string] / self.contrast(string)
    }

    fn at_factor(&self, factor: usize) -> Figure {
        let slopes: Vec<f64> = (0..self.readings.len()).map(|other| f64::from(other == factor)).collect();
        self.figure(
            self.sum
                .weights
                .iter()
                .map(|&(string, _)| (self.calibrated(string, factor), slopes.clone()))
                .collect(),
        )
    }

    fn extrapolated(&self, extrapolation: &Extrapolation, factors: &[f64]) -> Expectation {
        let samples = |string: usize| -> Vec<Sample> {
            let sample = |(number, &factor): (usize, &f64)| {
                let Error { pooled, engine, .. } = self.readings[number].errors[string];
                let error = pooled.sqrt().hypot(engine) / self.contrast(string);
                Sample { factor, value: self.calibrated(string, number), error }
            };
            factors.iter().enumerate().map(sample).collect()
        };
        let samples: Vec<Vec<Sample>> = self.sum.weights.iter().map(|&(string, _)| samples(string)).collect();
        let fit_all =
            |extrapolator: &Extrapolator| samples.iter().map(|samples| extrapolator.fit(samples)).collect();
        let fits: Vec<Vec<Option<Fit>>> = extrapolation.extrapolators.iter().map(fit_all).collect();

        let mut chosen = Vec::new();
        let best = |(term, samples): (usize, &Vec<Sample>)| {
            let sensible =
                fits.iter().filter_map(|fits| fits[term].as_ref()).find(|fit| fit.is_sensible(samples));
            let fit = sensible.cloned().unwrap_or_else(|| Fit::of_least_noise(samples));
            chosen.push(fit.extrapolator);
            fit.at(0.0)
        };
        let best = self.figure(samples.iter().enumerate().map(best).collect());
        chosen.dedup();

        let reported_at = extrapolation
            .reported_at
            .clone()
            .unwrap_or_else(|| [&[0.0], &extrapolation.factors[..]].concat());
        let alone = |fits: &Vec<Option<Fit>>| {
            let at = |&factor: &f64| {
                let terms: Option<Vec<Linearised>> =
                    fits.iter().map(|fit| Some(fit.as_ref()?.at(factor))).collect();
                terms.map_or(Figure { mean: f64::NAN, error: f64::NAN, pooled_error: f64::NAN }, |terms| {
                    self.figure(terms)
                })
            };
            reported_at.iter().map(at).collect()
        };
        let amplified = Amplified {
            by_factor: (0..factors.len()).map(|factor| self.at_factor(factor)).collect(),
            by_extrapolator: fits.iter().map(alone).collect(),
            extrapolator: if chosen.len() > 1 {
                None
            } else {
                chosen.first().or(extrapolation.extrapolators.first()).copied()
            },
        };
        Expectation { best, amplified: Some(amplified) }
    }

    /// The observable, given each of its strings.
    fn figure(&self, strings: Vec<Linearised>) -> Figure {
        let terms = || {
            self.sum
                .weights
                .iter()
                .zip(&strings)
                .map(|(&(string, weight), (_, slopes))| (string, weight, slopes))
        };
        let of_factor = |(factor, readings): (usize, &Readings)| {
            let weights = terms()
                .map(|(string, weight, slopes)| (string, weight * slopes[factor] / self.contrast(string)));
            readings.error(&Vec::from_iter(weights.filter(|term| term.1 != 0.0)))
        };
        let of_calibration = |calibration: &Readings| {
            let weights = terms().map(|(string, weight, slopes)| {
                let shift: f64 = slopes
                    .iter()
                    .enumerate()
                    .map(|(factor, slope)| slope * self.calibrated(string, factor))
                    .sum();
                (string, -weight * shift / self.contrast(string))
            });
            calibration.error(&Vec::from_iter(weights))
        };
        let errors =
            self.readings.iter().enumerate().map(of_factor).chain(self.calibration.map(of_calibration));
        let Error { pooled, across_twirls, engine } = errors.fold(Error::default(), Error::add);
        let mean: f64 =
            self.sum.weights.iter().zip(&strings).map(|((_, weight), (value, _))| weight * value).sum();
        Figure {
            mean: self.sum.constant + mean,
            error: across_twirls.sqrt().hypot(engine),
            pooled_error: pooled.sqrt().hypot(engine),
        }
    }
}
