//! `qrun devices check`: whether a cloud device can be used from here.

use qrun_backends::RunnerOptions;
use qrun_backends::cloud::{Finding, Verdict};

use super::reply::{Failure, Reply, Status};
use super::{console, render};
use crate::devices::{self, PROBE_SHOTS};

pub(super) fn run(device: &str, sends: bool) -> Result<Reply, Failure> {
    let options = |run: &str| {
        let mut options = RunnerOptions::default();
        options.progress = console::progress(run);
        options
    };
    let check = devices::check(device, sends.then_some(options))?;
    let status = check.checks.iter().find_map(|found| match found.verdict {
        Verdict::Ok => None,
        Verdict::Wait => Some(Status::Stopped),
        Verdict::Setup => Some(Status::BadInput),
        _ => Some(Status::Failed),
    });
    let row = |found: &Finding| {
        vec![found.step.into(), format!("{:?}", found.verdict).to_lowercase(), found.detail.clone()]
    };
    let mut text = render::listing(&["Check", "Result", "Found"], check.checks.iter().map(row).collect());
    if check.ok && !sends {
        text += &format!(
            "nothing was spent; --run sends one job of {PROBE_SHOTS} shots to check the bit order\n"
        );
    }
    Ok(Reply::new(check, text).status(status))
}
