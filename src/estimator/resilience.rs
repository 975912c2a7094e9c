//! What is done against noise. The names and defaults are IBM's.

use qrun_backends::RunError;
use serde::Deserialize;

use super::{Extrapolator, refusal};

/// Beyond this a folded circuit is only noise, and might not fit in memory.
const HIGHEST_FACTOR: f64 = 100.0;
const MOST_FACTORS: usize = 32;
const MOST_TWIRLS: u64 = 10_000;

/// What is done against noise. Start from [`Resilience::level`] and set fields.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Resilience {
    /// Whether random Pauli gates surround each two-qubit gate.
    pub twirls_gates: bool,
    /// Whether random qubits are flipped before they are read. Readout mitigation always does that.
    pub twirls_measurements: bool,
    /// Whether each string is divided by what the same readout makes of it on |0…0⟩.
    pub mitigates_readout: bool,
    /// Extrapolation to zero noise.
    pub extrapolation: Option<Extrapolation>,
    /// Among how many random circuits the shots are divided. By default that depends on the device.
    pub twirls: Option<u64>,
    /// The shots of each. With `twirls`, it replaces the precision.
    pub shots_per_twirl: Option<u64>,
    /// The random circuits of the readout's calibration; by default as many as `twirls`.
    pub calibration_twirls: Option<u64>,
}

/// How noise is amplified, and then taken to zero.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Extrapolation {
    /// By how much the number of two-qubit gates is multiplied in each run.
    pub factors: Vec<f64>,
    /// Which gates are folded once more where a factor is not an odd number.
    pub folding: Folding,
    /// Each string takes the first of these that gives it a sensible value.
    pub extrapolators: Vec<Extrapolator>,
    /// The factors at which every extrapolator is also reported; by default 0 and `factors`.
    pub reported_at: Option<Vec<f64>>,
}

/// Which gates a fractional noise factor folds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Folding {
    /// A random share.
    #[default]
    #[serde(rename = "gate_folding")]
    Random,
    /// The first.
    #[serde(rename = "gate_folding_front")]
    Front,
    /// The last.
    #[serde(rename = "gate_folding_back")]
    Back,
}

impl Default for Extrapolation {
    fn default() -> Self {
        let extrapolators = vec![Extrapolator::Exponential, Extrapolator::Polynomial(1)];
        Self { factors: vec![1.0, 3.0, 5.0], folding: Folding::default(), extrapolators, reported_at: None }
    }
}

impl Resilience {
    /// Level 0 does nothing, level 1 mitigates readout errors, and any higher one also twirls gates and extrapolates.
    pub fn level(level: u8) -> Self {
        Self {
            twirls_gates: level >= 2,
            twirls_measurements: level >= 1,
            mitigates_readout: level >= 1,
            extrapolation: (level >= 2).then(Extrapolation::default),
            ..Self::default()
        }
    }

    pub(super) fn flips_readout(&self) -> bool {
        self.twirls_measurements || self.mitigates_readout
    }

    pub(super) fn is_twirled(&self) -> bool {
        self.twirls_gates || self.flips_readout()
    }

    /// The shots of each point in each basis, given those that the precision asks for.
    pub fn shots(&self, asked: u64) -> u64 {
        let given = self.twirls.zip(self.shots_per_twirl).filter(|_| self.is_twirled());
        given.map_or(asked, |(twirls, each)| twirls.saturating_mul(each))
    }

    /// The noise factors at which the circuit is run.
    pub(super) fn factors(&self) -> &[f64] {
        self.extrapolation.as_ref().map_or(&[1.0], |extrapolation| &extrapolation.factors)
    }

    pub(super) fn check(&self) -> Result<(), RunError> {
        let counts = [self.twirls, self.calibration_twirls];
        if counts.iter().flatten().any(|count| !(1..=MOST_TWIRLS).contains(count))
            || self.shots_per_twirl == Some(0)
        {
            return Err(refusal(format!(
                "give from 1 to {MOST_TWIRLS} randomizations, of at least one shot each"
            )));
        }
        let Some(Extrapolation { factors, extrapolators, .. }) = &self.extrapolation else { return Ok(()) };
        if !(2..=MOST_FACTORS).contains(&factors.len())
            || !factors.iter().all(|it| (1.0..=HIGHEST_FACTOR).contains(it))
        {
            return Err(refusal(format!(
                "give from 2 to {MOST_FACTORS} noise factors, each from 1 to {HIGHEST_FACTOR}, not {factors:?}"
            )));
        }
        match extrapolators.iter().max_by_key(|extrapolator| extrapolator.unknowns()) {
            None => Err(refusal("give at least one extrapolator".into())),
            Some(widest) if widest.unknowns() > factors.len() => Err(refusal(format!(
                "the extrapolator {widest} needs at least {} noise factors",
                widest.unknowns()
            ))),
            Some(_) => Ok(()),
        }
    }
}
