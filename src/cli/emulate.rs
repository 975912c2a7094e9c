//! `qrun emulate`: a stand-in for the clouds on loopback.

use std::collections::HashSet;
use std::time::Duration;

use qrun_backends::Dollars;
use qrun_backends::emulator::{Emulator, EmulatorError, EmulatorOptions};
use qrun_support::text::counted;
use qrun_transpile::device::Device;
use serde_json::{Value, json};

use super::console;
use super::reply::{Failure, Reply, Status};
use super::signals::Signals;

const FAULTS: &str = "Faults";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The port on 127.0.0.1; 0 takes a free one
    #[arg(long, default_value_t = 8421)]
    port: u16,
    /// The seed of the faults and the shots
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Also serve a simulated device, such as Dongling=today.json; its gates decide the protocol
    #[arg(long, value_name = "NAME=DEVICE", value_parser = chip)]
    chip: Vec<(String, Device)>,
    /// Run without the chips' noise
    #[arg(long)]
    noiseless: bool,
    /// The share of requests that fail, divided equally among the next three kinds
    #[arg(long, value_name = "SHARE", value_parser = share, default_value = "0", help_heading = FAULTS)]
    faults: f64,
    /// The share of requests that are carried out and then have their connection cut
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = FAULTS)]
    lost_replies: Option<f64>,
    /// The share of requests that are refused with 429
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = FAULTS)]
    throttles: Option<f64>,
    /// The share of requests that get a 5xx page in HTML, half of them after being carried out
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = FAULTS)]
    server_errors: Option<f64>,
    /// The share of jobs that fail on the chip
    #[arg(long, value_name = "SHARE", value_parser = share, default_value = "0", help_heading = FAULTS)]
    failed_jobs: f64,
    /// How long each job waits before it runs
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "0", help_heading = FAULTS)]
    queue: Duration,
    /// How long a token works after its first use
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = FAULTS)]
    token_life: Option<Duration>,
    /// Spend the quota after this many jobs: IBM leaves later ones queued, and the others refuse them
    #[arg(long, value_name = "JOBS", help_heading = FAULTS)]
    quota: Option<usize>,
    /// Hold IBM's protocol to its limit of five new jobs a minute
    #[arg(long, help_heading = FAULTS)]
    ibm_rate_limit: bool,
    /// Take every chip down: IBM and Braket leave jobs queued, and the others refuse them
    #[arg(long, help_heading = FAULTS)]
    maintenance: bool,
    /// Put Braket's devices outside their hours of operation, so that tasks stay queued
    #[arg(long, help_heading = FAULTS)]
    closed_window: bool,
    /// Refuse a task that would take an account's spending on Braket past this
    #[arg(long, value_name = "DOLLARS", help_heading = FAULTS)]
    spending_limit: Option<Dollars>,
    /// Refuse Braket's tasks, as for a bucket that does not exist
    #[arg(long, help_heading = FAULTS)]
    no_bucket: bool,
    /// The longest that a session at IBM lasts
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = FAULTS)]
    session_life: Option<Duration>,
}

/// Prints where it listens, and serves until Ctrl-C.
pub(crate) fn run(args: Args, as_json: bool) -> Result<u8, Failure> {
    let mut signals = Signals::catch()
        .map_err(|error| Failure::new(Status::Failed, format!("cannot listen for Ctrl-C: {error}")))?;
    let emulator = Emulator::start(options(args)).map_err(|error| {
        Failure::new(
            if matches!(error, EmulatorError::Shares) { Status::BadInput } else { Status::Failed },
            error,
        )
    })?;
    let (url, devices, variables) = (emulator.url(), emulator.devices(), emulator.variables());
    console::note(format_args!(
        "serving {} at {url} until Ctrl-C; set these in another shell:",
        devices.join(", ")
    ));
    let text = variables.iter().map(|(name, value)| format!("export {name}={value}\n")).collect();
    let variables: Value = variables.into_iter().collect();
    let status =
        Reply::new(json!({"url": url, "devices": devices, "variables": variables}), text).print(as_json)?;

    signals.wait();
    let seen = emulator.statistics();
    let names: HashSet<_> = seen.jobs.iter().map(|job| &job.name).collect();
    console::note(format_args!(
        "served {} with {}, and took {} under {}",
        counted(seen.requests, "request"),
        counted(seen.faults, "injected fault"),
        counted(seen.jobs.len() as u64, "job"),
        counted(names.len() as u64, "name"),
    ));
    Ok(status)
}

fn options(args: Args) -> EmulatorOptions {
    let mut options = EmulatorOptions::default();
    (options.port, options.seed, options.noiseless) = (args.port, args.seed, args.noiseless);
    options.chips = args.chip;
    let faults = &mut options.faults;
    [faults.lost_replies, faults.throttles, faults.server_errors] =
        [args.lost_replies, args.throttles, args.server_errors]
            .map(|share| share.unwrap_or(args.faults / 3.0));
    (faults.failed_jobs, faults.queue, faults.token_life) = (args.failed_jobs, args.queue, args.token_life);
    (faults.quota, faults.ibm_rate_limit) = (args.quota, args.ibm_rate_limit);
    (faults.maintenance, faults.session_life) = (args.maintenance, args.session_life);
    faults.closed_window = args.closed_window;
    faults.spending_limit = args.spending_limit;
    faults.no_bucket = args.no_bucket;
    options
}

fn chip(text: &str) -> Result<(String, Device), String> {
    let plain = |name: &str| {
        !name.is_empty() && name.chars().all(|symbol| symbol.is_ascii_alphanumeric() || "_-".contains(symbol))
    };
    let (name, device) =
        text.split_once('=').filter(|(name, _)| plain(name)).ok_or("write it like Tiny=line:5")?;
    Ok((name.into(), Device::load(device).map_err(|error| error.to_string())?))
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds")
}
