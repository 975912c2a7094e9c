//! What the runner costs: memory and connections with up to 1,000 cloud jobs in flight, and its overhead
//! on a simulator.
//!
//! `cargo bench --bench runner`. It reads `/proc`, so it needs Linux. The emulator and each case have a
//! process of their own, so that the figures are the client's alone.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use qrun::request::{Request, Work};
use qrun::runs::{ActiveRun, Caps};
use qrun_backends::journal::{Journal, NewRun};
use qrun_backends::{Event, Progress, Runner, RunnerOptions, Seed, Step};
use qrun_transpile::circuit::Circuit;
use qrun_transpile::qasm;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// Long enough for every job to be sent before the first one ends.
const QUEUE_SECONDS: &str = "12";
const CASES: [(&str, usize); 5] = [
    ("quafu-sqc:Dongling", 10),
    ("quafu-sqc:Dongling", 100),
    ("quafu-sqc:Dongling", 1000),
    ("quafu:Dongling", 1000),
    ("ibm:ibm_emulator", 1000),
];

fn main() -> Result<()> {
    if let [_, flag, device, jobs] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--case"
    {
        return fly(device, jobs.parse()?);
    }
    overhead()?;
    println!(
        "\n{:20}{:>6}{:>11}{:>10}{:>9}{:>9}{:>9}",
        "device", "jobs", "in flight", "peak MiB", "sockets", "threads", "seconds"
    );
    CASES.into_iter().try_for_each(|(device, jobs)| run_case(device, jobs))
}

fn circuit() -> Result<Circuit> {
    Ok(qasm::parse("input float t; qubit[2] q; bit[2] c; rx(t) q[0]; cx q[0], q[1]; c = measure q;", None)?)
}

fn overhead() -> Result<()> {
    // The best of 200 batches, since other work on the machine can only add time.
    let microseconds = |repeats: u32, work: &dyn Fn(u64) -> Result<()>| -> Result<f64> {
        (0..200).try_fold(f64::INFINITY, |best, _| {
            let start = Instant::now();
            (0..repeats.into()).try_for_each(work)?;
            Ok(best.min(start.elapsed().as_secs_f64() * 1e6 / f64::from(repeats)))
        })
    };
    let runner = Runner::open("sim", RunnerOptions::default())?;
    let (program, simulation) = (runner.prepare(&Step::root(), &circuit()?)?, runner.ideal(&circuit()?)?);
    let direct = microseconds(200, &|k| Ok(simulation.sample(&[1.0], 16, Seed::new(k)).map(drop)?))?;
    let through = microseconds(200, &|k| {
        Ok(runner.sample(&Step::root().child(k), &program, &[vec![1.0]], 16).map(drop)?)
    })?;
    println!("a small job on sim: {direct:.2} µs directly, {through:.2} µs through the runner");

    let (home, bound) = (tempfile::tempdir()?, circuit()?.bind(&[1.0])?);
    let journalled = microseconds(1, &|seed| {
        let journal = Journal::open(&home.path().join("journal.sqlite"))?;
        let request = Request::new(Work::Circuit(bound.clone()), "sim", seed);
        Ok(ActiveRun::begin(&journal, request, "", Caps::default())?
            .drive(RunnerOptions::default())
            .map(drop)?)
    })?;
    println!("a whole run on sim, with the journal opened and closed: {:.2} ms", journalled / 1000.0);
    Ok(())
}

fn run_case(device: &str, jobs: usize) -> Result<()> {
    let arguments = ["emulate", "--quiet", "--noiseless", "--port", "0", "--queue", QUEUE_SECONDS];
    let mut emulator =
        Command::new(env!("CARGO_BIN_EXE_qrun")).args(arguments).stdout(Stdio::piped()).spawn()?;
    let exports = BufReader::new(emulator.stdout.take().ok_or("no output")?).lines().take(8);
    let exports: Vec<String> = exports.map_while(std::io::Result::ok).collect();
    let variables = exports.iter().filter_map(|line| line.strip_prefix("export ")?.split_once('='));
    let mut case = Command::new(std::env::current_exe()?);
    let status = case.args(["--case", device, &jobs.to_string()]).env_clear().envs(variables).status();
    emulator.kill()?;
    emulator.wait()?;
    if status?.success() { Ok(()) } else { Err(format!("{device} failed").into()) }
}

/// Quafu-SQC makes a job of each point of one step. The others would batch those, so there each job comes
/// from a trial on a thread of its own, as in a campaign.
fn fly(device: &str, jobs: usize) -> Result<()> {
    if !["QUAFU_BASE_URL", "QRUN_QUAFU_SQC_URL", "QRUN_IBM_URL"]
        .iter()
        .all(|name| std::env::var_os(name).is_some())
    {
        return Err("a case runs only against the emulator".into());
    }
    let home = tempfile::tempdir()?;
    let (in_flight, most_in_flight) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let mut options = RunnerOptions::default();
    let mut uncapped = NewRun::default();
    uncapped.default_caps = qrun_backends::DefaultCaps::NONE;
    options.run = Some(Journal::open(&home.path().join("journal.sqlite"))?.begin(&uncapped)?);
    let most = most_in_flight.clone();
    options.progress = Progress::new(move |event| match event {
        Event::Submitted { .. } => _ = most.fetch_max(in_flight.fetch_add(1, Relaxed) + 1, Relaxed),
        Event::Finished { .. } => _ = in_flight.fetch_sub(1, Relaxed),
        _ => {}
    });
    let runner = Runner::open(device, options)?;
    let program = runner.prepare(&Step::root(), &circuit()?)?;
    let points: Vec<_> = (0..jobs).map(|k| vec![k as f64]).collect();
    let points_per_trial = if runner.cost(jobs, 1024).jobs == jobs as u64 { jobs } else { 1 };

    let start = Instant::now();
    let (mut most_sockets, mut most_threads) = (0, 0);
    std::thread::scope(|scope| -> Result<()> {
        let trial = |(number, points)| {
            let (fork, program) = (runner.fork(&format!("{number}"), Seed::new(0)), &program);
            scope.spawn(move || fork.sample(&Step::root(), program, points, 1024))
        };
        let trials: Vec<_> = points.chunks(points_per_trial).enumerate().map(trial).collect();
        while !trials.iter().all(|trial| trial.is_finished()) {
            most_sockets = most_sockets.max(sockets()?);
            most_threads = most_threads.max(status("Threads:")?);
            std::thread::sleep(Duration::from_millis(20));
        }
        trials
            .into_iter()
            .try_for_each(|trial| Ok(trial.join().map_err(|_| "a trial panicked")?.map(drop)?))
    })?;
    let (in_flight, memory) = (most_in_flight.load(Relaxed), status("VmHWM:")? as f64 / 1024.0);
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{device:20}{jobs:>6}{in_flight:>11}{memory:>10.1}{most_sockets:>9}{most_threads:>9}{seconds:>9.1}"
    );
    Ok(())
}

/// The process's open TCP connections.
fn sockets() -> Result<usize> {
    let links =
        std::fs::read_dir("/proc/self/fd")?.filter_map(|entry| std::fs::read_link(entry.ok()?.path()).ok());
    let inode = |link: std::path::PathBuf| {
        Some(link.to_str()?.strip_prefix("socket:[")?.trim_end_matches(']').to_owned())
    };
    let ours: Vec<_> = links.filter_map(inode).collect();
    let is_ours =
        |row: &&str| row.split_whitespace().nth(9).is_some_and(|inode| ours.iter().any(|own| own == inode));
    Ok(std::fs::read_to_string("/proc/self/net/tcp")?.lines().filter(is_ours).count())
}

fn status(field: &str) -> Result<usize> {
    let text = std::fs::read_to_string("/proc/self/status")?;
    let value = text.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
    Ok(value.ok_or("no such field")?.parse()?)
}
