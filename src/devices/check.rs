//! Whether a cloud device can be used from here.

use qrun_backends::cloud::{self, Finding, Provider, Verdict};
use qrun_backends::journal::Journal;
use qrun_backends::{Counts, Environment, RunError, RunnerOptions};
use qrun_transpile::qasm;
use serde::Serialize;

use crate::error::{Result, SolveError};
use crate::request::{Outcome, Request, Work};
use crate::runs::{ActiveRun, Caps};

/// Only the lowest of three bits is set. No gate joins two qubits, so it runs on the smallest working part of a chip.
const PROBE: &str = "OPENQASM 3.0; qubit[3] q; bit[3] c; x q[0]; c = measure q;";
const EXPECTED: &str = "001";
const MIRRORED: &str = "100";
/// Enough to tell the two apart on a noisy chip, and few where each shot is billed. A service may round it up.
pub(crate) const SHOTS: u64 = 32;

/// The result of [`check`].
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The device's name.
    pub device: String,
    /// Whether every step passed.
    pub ok: bool,
    /// The id of the tiny job's run, if one was sent.
    pub run: Option<String>,
    /// What each step found.
    pub checks: Vec<Finding>,
}

/// Checks a cloud device's credentials, calibration, quota and status, at no cost.
///
/// With `probe`, which gives the options for a run's id, it also sends one tiny job to check the order of bits.
pub fn check(device: &str, probe: Option<impl FnOnce(&str) -> RunnerOptions>) -> Result<Check> {
    if Provider::of(device).is_none() {
        let reason =
            "this is not a cloud device; name one such as ibm:ibm_fez, or see it with `qrun devices show`";
        return Err(SolveError::bad_option(device, reason));
    }
    let mut checks = cloud::check(device, &Environment::default()).map_err(RunError::from)?;
    let all_pass = |checks: &[Finding]| checks.iter().all(|found| found.verdict == Verdict::Ok);
    let mut run = None;
    if let Some(options) = probe.filter(|_| all_pass(&checks)) {
        let active = begin_probe(device)?;
        let id = active.run().id().to_owned();
        let (verdict, detail) = read_probe(active.drive(options(&id)), &id);
        checks.push(Finding { step: "bit order", verdict, detail });
        run = Some(id);
    }
    Ok(Check { device: device.into(), ok: all_pass(&checks), run, checks })
}

/// The probe is an ordinary run, so that Ctrl-C loses nothing.
fn begin_probe(device: &str) -> Result<ActiveRun, RunError> {
    let circuit = qasm::parse(PROBE, None).expect("the probe is valid OpenQASM");
    let mut request = Request::new(Work::Circuit(circuit), device, 0);
    request.settings.shots = Some(SHOTS);
    let journal = Journal::open_default(&Environment::default())?;
    Ok(ActiveRun::begin(&journal, request, "a check of the bit order", Caps::default())?)
}

fn read_probe(ended: Result<Outcome>, run: &str) -> (Verdict, String) {
    match ended {
        Ok(Outcome::Circuit(result)) => {
            result.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            judge(&result.counts)
        }
        Ok(_) => (Verdict::Failed, "the probe gave no counts".into()),
        Err(error) if error.stop().is_some() => {
            (Verdict::Wait, format!("{error}; `qrun runs resume {run}` goes on, and should show {EXPECTED}"))
        }
        Err(error) if error.is_bad_input() => (Verdict::Setup, error.to_string()),
        Err(error) => (Verdict::Failed, error.to_string()),
    }
}

/// An outcome counts only if most shots gave it, which 32 shots of random bits do less than once in ten million tries.
fn judge(counts: &Counts) -> (Verdict, String) {
    let (shots, seen) = (counts.shots(), |outcome: &str| outcome.parse().map_or(0, |bits| counts.get(&bits)));
    match (seen(EXPECTED), seen(MIRRORED)) {
        (right, _) if 2 * right > shots => {
            (Verdict::Ok, format!("{right} of {shots} shots read {EXPECTED}, as they should"))
        }
        (_, wrong) if 2 * wrong > shots => (
            Verdict::Failed,
            format!(
                "{wrong} of {shots} shots read {MIRRORED} for {EXPECTED}: the bits are mirrored, so trust no result \
                 from this device, and please report it"
            ),
        ),
        (right, _) => (
            Verdict::Failed,
            format!("only {right} of {shots} shots read {EXPECTED}: the qubits are too noisy to tell"),
        ),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_mirrored_result_is_told_from_a_right_one_and_from_noise() {
        let judged = |counts| judge(&serde_json::from_value(counts).unwrap());
        assert_eq!(judged(json!({"001": 25, "000": 6, "100": 1})).0, Verdict::Ok);
        let (mirrored, noisy) = (judged(json!({"100": 25, "001": 7})), judged(json!({"100": 16, "001": 16})));
        assert!(mirrored.0 == Verdict::Failed && mirrored.1.contains("mirrored"));
        assert!(noisy.0 == Verdict::Failed && noisy.1.contains("noisy"));
    }
}
