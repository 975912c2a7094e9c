//! Curves through a string's means at several noise factors, by weighted least squares.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

const HIGHEST_DEGREE: u8 = 7;
/// No reading weighs more than this many times the lightest. One whose shots all agreed would have an infinite weight.
const WIDEST_WEIGHTS: f64 = 1e4;
/// A mean that is fewer errors than this away from 0 has no rate of decay to speak of.
const SIGNIFICANT: f64 = 4.0;
/// No string's mean is beyond ±1. A sensible fit is within this many of its errors of that, and has an error below 1.
const OVERSHOOT: f64 = 3.0;
/// Folding leaves the noise of one-qubit gates and waits unevenly scaled, so even exact means overshoot a little.
const MODEL_ERROR: f64 = 0.05;
const MOST_ROUNDS: usize = 200;

/// The shape of a curve. As text it has IBM's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Extrapolator {
    /// A exp(-b x).
    Exponential,
    /// The sum of two such.
    DoubleExponential,
    /// Of this degree, from 1 to 7.
    Polynomial(u8),
    /// No curve: the mean at the lowest factor.
    Fallback,
}

/// A string's mean at one noise factor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub factor: f64,
    pub value: f64,
    pub error: f64,
}

/// A curve that has been fitted.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub extrapolator: Extrapolator,
    coefficients: Vec<f64>,
    /// For each sample, how the coefficients change with its value.
    responses: Vec<Vec<f64>>,
    /// The curve's unit of noise, which keeps high powers near 1.
    unit: f64,
}

impl Extrapolator {
    /// The coefficients of the curve, and so the fewest noise factors that fix it.
    pub(super) fn unknowns(self) -> usize {
        match self {
            Self::Exponential => 2,
            Self::DoubleExponential => 4,
            Self::Polynomial(degree) => usize::from(degree) + 1,
            Self::Fallback => 1,
        }
    }

    /// The curve's value at `x`, and its derivative by each coefficient.
    fn curve(self, coefficients: &[f64], x: f64) -> (f64, Vec<f64>) {
        if let Self::Polynomial(_) | Self::Fallback = self {
            let powers: Vec<f64> = (0..).take(coefficients.len()).map(|power| x.powi(power)).collect();
            return (dot(&powers, coefficients), powers);
        }
        let decays = || coefficients.as_chunks().0.iter().map(|&[height, rate]| (height, (-rate * x).exp()));
        let slopes = decays().flat_map(|(height, decay)| [decay, -x * height * decay]).collect();
        (decays().map(|(height, decay)| height * decay).sum(), slopes)
    }

    /// `None` if the samples do not fix such a curve.
    pub(super) fn fit(self, samples: &[Sample]) -> Option<Fit> {
        let is_flat = samples
            .iter()
            .all(|sample| sample.error == 0.0 && (sample.value - samples[0].value).abs() < 1e-12);
        if self == Self::Fallback || is_flat {
            return Some(Fit { extrapolator: self, ..Fit::of_least_noise(samples) });
        }
        let unit = samples.iter().map(|sample| sample.factor).fold(1.0, f64::max);
        let largest = samples.iter().map(|sample| sample.error).fold(0.0, f64::max);
        let weight = |sample: &Sample| {
            if largest > 0.0 { (largest / sample.error).powi(2).min(WIDEST_WEIGHTS) } else { 1.0 }
        };
        let problem = Problem {
            shape: self,
            rows: samples.iter().map(|it| (it.factor / unit, it.value, weight(it))).collect(),
        };
        let coefficients = problem.solve(problem.start()?)?;
        let (normal, _) = problem.normal_equations(&coefficients);
        let response = |&(x, _, weight): &(f64, f64, f64)| {
            solve(normal.clone(), self.curve(&coefficients, x).1.iter().map(|slope| weight * slope).collect())
        };
        let responses = problem.rows.iter().map(response).collect::<Option<_>>()?;
        Some(Fit { extrapolator: self, coefficients, responses, unit })
    }
}

impl Fit {
    /// The mean at the lowest factor, whatever the noise.
    pub(super) fn of_least_noise(samples: &[Sample]) -> Self {
        let least = least_noisy(samples);
        let responses = (0..samples.len()).map(|sample| vec![f64::from(sample == least)]).collect();
        Self {
            extrapolator: Extrapolator::Fallback,
            coefficients: vec![samples[least].value],
            responses,
            unit: 1.0,
        }
    }

    /// The curve's value at a noise factor, and how that changes with each sample.
    pub(super) fn at(&self, factor: f64) -> (f64, Vec<f64>) {
        let shape = if self.coefficients.len() == 1 { Extrapolator::Fallback } else { self.extrapolator };
        let (value, slopes) = shape.curve(&self.coefficients, factor / self.unit);
        (value, self.responses.iter().map(|response| dot(response, &slopes)).collect())
    }

    /// Whether its value at zero noise can be believed.
    pub(super) fn is_sensible(&self, samples: &[Sample]) -> bool {
        let (value, slopes) = self.at(0.0);
        let error =
            slopes.iter().zip(samples).map(|(slope, sample)| slope * sample.error).fold(0.0, f64::hypot);
        let first = samples[least_noisy(samples)];
        let decays = matches!(self.extrapolator, Extrapolator::Exponential | Extrapolator::DoubleExponential);
        let has_signal = !decays || first.value.abs() >= SIGNIFICANT * first.error;
        has_signal && error < 1.0 && value.abs() <= 1.0 + MODEL_ERROR + OVERSHOOT * error
    }
}

fn least_noisy(samples: &[Sample]) -> usize {
    (0..samples.len()).min_by(|&a, &b| samples[a].factor.total_cmp(&samples[b].factor)).unwrap_or(0)
}

/// A shape, and the `x`, `y` and weight of each sample.
struct Problem {
    shape: Extrapolator,
    rows: Vec<(f64, f64, f64)>,
}

impl Problem {
    /// Coefficients to search from. A decay starts from the line through the logarithms of the samples on one side of 0.
    fn start(&self) -> Option<Vec<f64>> {
        if let Extrapolator::Polynomial(_) = self.shape {
            return Some(vec![0.0; self.shape.unknowns()]);
        }
        let sign = self.rows.iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1.signum();
        let on_side = self.rows.iter().filter(|row| sign * row.1 > 0.0);
        let rows = on_side.map(|&(x, y, weight)| (x, (sign * y).ln(), weight * y * y)).collect();
        let line = Self { shape: Extrapolator::Polynomial(1), rows }.solve(vec![0.0; 2])?;
        let (height, rate) = (sign * line[0].exp(), -line[1]);
        Some(match self.shape {
            Extrapolator::DoubleExponential => vec![height / 2.0, rate / 2.0, height / 2.0, 2.0 * rate + 0.1],
            _ => vec![height, rate],
        })
    }

    fn misfit(&self, coefficients: &[f64]) -> f64 {
        self.rows
            .iter()
            .map(|&(x, y, weight)| weight * (y - self.shape.curve(coefficients, x).0).powi(2))
            .sum()
    }

    fn normal_equations(&self, coefficients: &[f64]) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut matrix = vec![vec![0.0; coefficients.len()]; coefficients.len()];
        let mut pulls = vec![0.0; coefficients.len()];
        for &(x, y, weight) in &self.rows {
            let (value, slopes) = self.shape.curve(coefficients, x);
            for ((row, pull), slope) in matrix.iter_mut().zip(&mut pulls).zip(&slopes) {
                row.iter_mut().zip(&slopes).for_each(|(entry, other)| *entry += weight * slope * other);
                *pull += weight * slope * (y - value);
            }
        }
        (matrix, pulls)
    }

    /// Gauss-Newton steps, each halved until it helps. A polynomial takes one.
    fn solve(&self, mut coefficients: Vec<f64>) -> Option<Vec<f64>> {
        let mut misfit = self.misfit(&coefficients);
        for _ in 0..MOST_ROUNDS {
            let (matrix, pulls) = self.normal_equations(&coefficients);
            let step = solve(matrix, pulls)?;
            let moved = |halvings: i32| -> Vec<f64> {
                coefficients.iter().zip(&step).map(|(at, step)| at + step / 2f64.powi(halvings)).collect()
            };
            let is_negligible = step.iter().all(|step| step.abs() < 1e-10);
            let Some(better) =
                (0..20).take_while(|_| !is_negligible).map(moved).find(|moved| self.misfit(moved) < misfit)
            else {
                return Some(coefficients);
            };
            misfit = self.misfit(&better);
            coefficients = better;
        }
        None
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Gauss-Jordan elimination on a positive matrix, which needs no pivoting. `None` if it is singular.
fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Option<Vec<f64>> {
    let diagonal: Vec<f64> = (0..right.len()).map(|row| matrix[row][row]).collect();
    for pivot in 0..right.len() {
        let own = matrix[pivot].clone();
        if !own[pivot].is_finite() || own[pivot] <= 1e-14 * diagonal[pivot] {
            return None;
        }
        for row in (0..right.len()).filter(|&row| row != pivot) {
            let share = matrix[row][pivot] / own[pivot];
            matrix[row].iter_mut().zip(&own).for_each(|(entry, own)| *entry -= share * own);
            right[row] -= share * right[pivot];
        }
    }
    Some((0..right.len()).map(|row| right[row] / matrix[row][row]).collect())
}

impl Display for Extrapolator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exponential => f.write_str("exponential"),
            Self::DoubleExponential => f.write_str("double_exponential"),
            Self::Polynomial(1) => f.write_str("linear"),
            Self::Polynomial(degree) => write!(f, "polynomial_degree_{degree}"),
            Self::Fallback => f.write_str("fallback"),
        }
    }
}

impl From<Extrapolator> for String {
    fn from(extrapolator: Extrapolator) -> Self {
        extrapolator.to_string()
    }
}

impl TryFrom<String> for Extrapolator {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let polynomials = (1..=HIGHEST_DEGREE).map(Self::Polynomial);
        let mut all =
            [Self::Exponential, Self::DoubleExponential, Self::Fallback].into_iter().chain(polynomials);
        all.find(|known| known.to_string() == name.replace("polynomial_degree_1", "linear")).ok_or_else(|| {
            format!("there is no extrapolator `{name}`; use linear, exponential, double_exponential, fallback, or polynomial_degree_1 to {HIGHEST_DEGREE}")
        })
    }
}
