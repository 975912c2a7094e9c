//! `qrun devices check`: whether a cloud device can be used from here.

use qrun_backends::cloud::{self, Finding, Provider, Verdict};
use qrun_backends::journal::Journal;
use qrun_backends::{Counts, Environment, RunError, RunnerOptions};
use qrun_transpile::qasm;
use serde_json::json;

use super::reply::{Failure, Reply, Status};
use super::{console, render};
use crate::request::{Outcome, Request, Work};
use crate::runs::{ActiveRun, Caps};

/// Only the lowest of three bits is set. No gate joins two qubits, so it runs on the smallest working part of a chip.
const PROBE: &str = "OPENQASM 3.0; qubit[3] q; bit[3] c; x q[0]; c = measure q;";
const EXPECTED: &str = "001";
const MIRRORED: &str = "100";
/// Enough to tell the two apart on a noisy chip, and few where each shot is billed. A service may round it up.
const SHOTS: u64 = 32;

pub(super) fn run(device: &str, sends: bool) -> Result<Reply, Failure> {
    if Provider::of(device).is_none() {
        return Err(Failure::bad_input(format!(
            "`{device}` is not a cloud device; name one such as ibm:ibm_fez, or see it with `qrun devices show`"
        )));
    }
    let mut findings = cloud::check(device, &Environment::default()).map_err(RunError::from)?;
    let verdict =
        |findings: &[Finding]| findings.iter().map(|found| found.verdict).find(|&it| it != Verdict::Ok);
    let mut run = None;
    if sends && verdict(&findings).is_none() {
        let (id, verdict, detail) = probe(device)?;
        findings.push(Finding { step: "bit order", verdict, detail });
        run = Some(id);
    }
    let status = verdict(&findings).map(|verdict| match verdict {
        Verdict::Wait => Status::Stopped,
        Verdict::Setup => Status::BadInput,
        _ => Status::Failed,
    });
    let row = |found: &Finding| {
        vec![found.step.into(), format!("{:?}", found.verdict).to_lowercase(), found.detail.clone()]
    };
    let mut text = render::listing(&["Check", "Result", "Found"], findings.iter().map(row).collect());
    if status.is_none() && !sends {
        text += &format!("nothing was spent; --run sends one job of {SHOTS} shots to check the bit order\n");
    }
    let document = json!({"device": device, "ok": status.is_none(), "run": run, "checks": findings});
    Ok(Reply::new(document, text).status(status))
}

/// Runs the probe as an ordinary run, so that Ctrl-C loses nothing. Returns the run's id, and what it showed.
fn probe(device: &str) -> Result<(String, Verdict, String), Failure> {
    let circuit = qasm::parse(PROBE, None).map_err(|error| Failure::new(Status::Failed, error))?;
    let mut request = Request::new(Work::Circuit(circuit), device, 0);
    request.settings.shots = Some(SHOTS);
    let journal = Journal::open_default(&Environment::default())?;
    let active = ActiveRun::begin(&journal, request, "a check of the bit order", Caps::default())?;
    let (id, mut options) = (active.run().id().to_owned(), RunnerOptions::default());
    options.progress = console::progress(&id);
    let (verdict, detail) = match active.drive(options).map_err(Failure::from) {
        Ok(Outcome::Circuit(result)) => {
            result.warnings.iter().for_each(|warning| console::warn(warning));
            judge(&result.counts)
        }
        Ok(_) => (Verdict::Failed, "the probe gave no counts".into()),
        Err(Failure { status: Status::Stopped, message }) => {
            (Verdict::Wait, format!("{message}; `qrun runs resume {id}` goes on, and should show {EXPECTED}"))
        }
        Err(Failure { status: Status::BadInput, message }) => (Verdict::Setup, message),
        Err(failure) => (Verdict::Failed, failure.message),
    };
    Ok((id, verdict, detail))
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
