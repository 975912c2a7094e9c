//! Seeded lives of one run: its process is killed, interrupted and cut off, its keys and sessions expire, its caps
//! bind, and a user resumes it until it ends. `QRUN_SCHEDULES=10000` tries that many.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::{Duration, Instant};

use qrun_sim::Counts;
use qrun_support::Seed;
use qrun_transpile::device::Device;
use qrun_transpile::qasm;
use rand::Rng;
use rand_pcg::Pcg64Mcg;
use serde_json::json;

use super::{cloud, serve};
use crate::cloud::IbmProgram;
use crate::emulator::{Faults, InProcess, Statistics};
use crate::journal::{JobStatus, Journal, NewRun, Run, SessionStatus};
use crate::world::{Event, WORLD, Weather, World, advance_to, world};
use crate::{
    BackendError, Budget, Dollars, Environment, RunError, Runner, RunnerOptions, Sampling, Sharing, Step,
    Stop,
};

const DEVICES: [&str; 4] = ["quafu:Pair", "quafu-sqc:Pair", "ibm:ibm_pair", "braket:Prx"];
const IN_CI: u64 = 300;
const STEPS: u64 = 3;
const POINTS: usize = 2;
/// The weather clears after so many sittings, and a run that then needs many more is stuck.
const STORMY_SITTINGS: u32 = 6;
const MOST_SITTINGS: u32 = 40;

/// A loop like an optimizer's: each step's angles follow from the counts of the one before.
fn optimize(runner: &Runner) -> Result<Vec<Counts>, RunError> {
    let text = "OPENQASM 3.0; input float theta; qubit q; bit c; ry(theta) q; c = measure q;";
    let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap())?;
    let (mut seen, mut angle) = (Vec::<Counts>::new(), 1.0);
    runner.expect_loop();
    for step in 0..STEPS {
        let points = [vec![angle], vec![angle + 0.37]];
        seen.extend(runner.sample(&Step::root().child(step), &program, &points, 24)?);
        let last = &seen[seen.len() - POINTS];
        angle += 0.11 + last.get(&"1".parse().unwrap()) as f64 / last.shots() as f64 / 4.0;
    }
    Ok(seen)
}

/// Three such loops of different lengths in step, as the trials of a campaign are: forks whose circuits differ,
/// of which two run side by side and one only shares their jobs.
fn optimize_in_step(runner: &Runner) -> Result<Vec<Counts>, RunError> {
    let bodies = [
        "qubit q; bit c; ry(theta) q; c = measure q;",
        "qubit[2] q; bit[2] c; ry(theta) q[1]; cx q[1], q[0]; x q[0]; c = measure q;",
        "qubit q; bit[2] c; rx(2 * theta) q; c[1] = measure q;",
    ];
    let fork = |runner: &Runner, trial: usize| runner.fork(&trial.to_string(), Seed::new(trial as u64));
    // The world is this thread's, so everything that touches the journal or the network happens here.
    let prepare = |(trial, body): (usize, &str)| {
        let text = format!("OPENQASM 3.0; input float theta; {body}");
        fork(runner, trial).prepare(&Step::root(), &qasm::parse(&text, None).unwrap())
    };
    let programs = bodies.into_iter().enumerate().map(prepare).collect::<Result<Vec<_>, _>>()?;
    runner.expect_loop();
    let trials = runner.in_step(programs.len(), |trial, runner| {
        let runner = fork(runner, trial);
        let mut seen = Vec::<Counts>::new();
        let mut angle = 1.0;
        for step in 0..[STEPS, STEPS - 1, 1][trial] {
            let request = Sampling::new(Step::root().child(step), &programs[trial], vec![vec![angle]], 24);
            let sharing = if trial < 2 { Sharing::Chip } else { Sharing::Jobs };
            let counts = runner.sample_all(&[request.sharing(sharing)])?.remove(0).remove(0);
            angle += 0.11 + counts.iter().next().unwrap().1 as f64 / counts.shots() as f64 / 4.0;
            seen.push(counts);
        }
        Ok(seen)
    })?;
    Ok(trials.into_iter().collect::<Result<Vec<_>, RunError>>()?.concat())
}

type Workload = fn(&Runner) -> Result<Vec<Counts>, RunError>;

/// Each device with each workload.
fn settings() -> impl Iterator<Item = (&'static str, Workload)> {
    let workloads: [Workload; 2] = [optimize, optimize_in_step];
    workloads.into_iter().flat_map(|workload| DEVICES.map(|device| (device, workload)))
}

#[derive(Clone, Copy, Debug, Default)]
struct Caps {
    jobs: Option<u64>,
    cents: Option<u64>,
    seconds: Option<u64>,
}

/// One run and its user.
struct Life {
    device: &'static str,
    workload: Workload,
    run: Run,
    rng: Pcg64Mcg,
    caps: Caps,
    program: Option<IbmProgram>,
    /// How often the user has replaced an expired key.
    renewals: u32,
}

/// How sittings ended and what else happened, and how often.
type Tally = BTreeMap<&'static str, u64>;

impl Life {
    /// Installs a calm world on this thread, and begins a run in it.
    fn begin((device, workload): (&'static str, Workload), seed: u64, folder: &Path) -> Self {
        let chip = |name: &str, basis: &[&str]| {
            let qubits = [0, 1, 2, 3].map(|id| json!({"id": id}));
            let couplers = [0, 1, 2].map(|id| json!({"qubits": [id, id + 1]}));
            let file = json!({"num_qubits": 4, "basis": basis, "qubits": qubits, "couplers": couplers});
            (name.to_owned(), Device::from_json(&file.to_string()).unwrap())
        };
        let chips = vec![
            chip("Pair", &["h", "rx", "ry", "rz", "cz"]),
            chip("ibm_pair", &["rz", "sx", "x", "cz"]),
            chip("Prx", &["prx", "cz"]),
        ];
        WORLD.set(Some(World {
            start: Instant::now(),
            elapsed: Duration::ZERO,
            sleepers: Vec::new(),
            rng: Seed::new(seed).child(0).rng(),
            server: serve(InProcess::new(chips)),
            stragglers: Vec::new(),
            weather: Weather::default(),
            is_dead: false,
            is_unguarded: false,
            requests: 0,
        }));
        let uncapped = NewRun { default_caps: crate::DefaultCaps::NONE, ..NewRun::default() };
        let run = Journal::in_memory(&folder.join("journal")).begin(&uncapped).unwrap();
        Self {
            device,
            workload,
            run,
            rng: Seed::new(seed).child(1).rng(),
            caps: Caps::default(),
            program: None,
            renewals: 0,
        }
    }

    fn sometimes<T>(&mut self, chance: f64, draw: impl FnOnce(&mut Pcg64Mcg) -> T) -> Option<T> {
        self.rng.random_bool(chance).then(|| draw(&mut self.rng))
    }

    /// Draws the service's habits and the user's caps.
    fn randomize(&mut self) {
        let seconds = |range: std::ops::Range<f64>| {
            |rng: &mut Pcg64Mcg| Duration::from_secs_f64(rng.random_range(range))
        };
        let faults = Faults {
            queue: self.sometimes(0.5, seconds(0.0..3.0)).unwrap_or_default(),
            token_life: self.sometimes(0.3, seconds(4.0..12.0)),
            session_life: self.sometimes(0.4, seconds(1.0..8.0)),
            failed_jobs: self.sometimes(0.2, |_| 0.2).unwrap_or(0.0),
            ..Faults::default()
        };
        cloud().change_faults(|old| *old = faults);
        cloud().skip_batches(self.rng.random::<u32>().into());
        // A job is listed well within the time after which the runner believes that it is absent.
        let listing_lag = self.sometimes(0.5, seconds(0.0..0.9)).unwrap_or_default();
        cloud().set_habits(listing_lag, self.sometimes(0.3, |rng| rng.random_range(0.5..3.0)).unwrap_or(1.0));
        self.caps = Caps {
            jobs: self.sometimes(0.3, |rng| rng.random_range(0..6)),
            cents: self.sometimes(0.5, |rng| rng.random_range(0..120)),
            seconds: self.sometimes(0.5, |rng| rng.random_range(0..30)),
        };
        self.program = self.sometimes(0.5, |_| IbmProgram::Executor);
    }

    /// The user's credentials, or those of a stranger.
    fn environment(&self, is_stranger: bool) -> Environment {
        let own = format!("key{}", self.renewals);
        let (key, instance) = if is_stranger {
            ("stranger", "crn:::::us-east:theirs")
        } else {
            (&*own, "crn:::::us-east:ours")
        };
        let urls = ["QUAFU_BASE_URL", "QRUN_QUAFU_SQC_URL", "QRUN_IBM_URL", "AWS_ENDPOINT_URL"];
        let keys = [
            "QUAFU_API_KEY",
            "QPU_API_TOKEN",
            "QISKIT_IBM_TOKEN",
            "AWS_ACCESS_KEY_ID",
            "AWS_SECRET_ACCESS_KEY",
        ];
        let others = [
            ("QISKIT_IBM_INSTANCE", instance),
            ("AWS_REGION", "eu-north-1"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ];
        let variables = urls.map(|name| (name, "http://127.0.0.1:1".to_owned())).into_iter();
        variables
            .chain(keys.map(|name| (name, format!("qf_{key}"))))
            .chain(others.map(|(name, value)| (name, value.into())))
            .collect()
    }

    fn options(&self) -> RunnerOptions {
        let Caps { jobs, cents, seconds } = self.caps;
        let cost = cents.and_then(|cents| Dollars::new(cents as f64 / 100.0));
        let mut options = RunnerOptions {
            run: Some(self.run.clone()),
            environment: self.environment(false),
            ..Default::default()
        };
        options.budget = Budget::new(jobs, None).with_max_cost(cost).with_max_qpu_seconds(seconds);
        options.cloud.program = self.program.filter(|_| self.device.starts_with("ibm"));
        options
    }

    fn storm(&mut self, options: &mut RunnerOptions) -> Weather {
        options.detach = self.rng.random_bool(0.1);
        let switch = options.interrupt.clone();
        let event = |rng: &mut Pcg64Mcg| match rng.random_range(0..5) {
            0 | 1 => Event::Kill,
            2 => Event::Interrupt(switch),
            3 => Event::Outage(Duration::from_secs(rng.random_range(1..90))),
            _ => Event::Maintenance,
        };
        Weather {
            faults: [0.0, 0.1, 0.3, 0.5][self.rng.random_range(0..4)],
            commits_to_live: self.sometimes(0.5, |rng| rng.random_range(0..24)),
            event: self.sometimes(0.5, |rng| (rng.random_range(1..30), event(rng))),
            down_until: Duration::ZERO,
        }
    }

    /// One process's turn at the run, and whether the process was killed.
    fn sit(&mut self, options: RunnerOptions, weather: Weather) -> (Result<Vec<Counts>, RunError>, bool) {
        world(|world| world.weather = weather);
        let outcome = Runner::open(self.device, options).and_then(|runner| (self.workload)(&runner));
        let was_killed = world(|world| {
            world.weather = Weather::default();
            std::mem::take(&mut world.is_dead)
        });
        cloud().change_faults(|faults| faults.maintenance = false);
        let pause = Duration::from_millis(self.rng.random_range(0..3000));
        advance_to(world(|world| world.elapsed) + pause);
        (outcome, was_killed)
    }

    /// What must hold whenever no process runs.
    fn audit(&self) -> Result<Statistics, String> {
        let seen = cloud().statistics();
        let names: BTreeSet<_> = seen.jobs.iter().map(|job| &job.name).collect();
        let journalled: BTreeSet<_> =
            self.run.journal().jobs(self.run.id()).unwrap().into_iter().map(|job| job.name).collect();
        let billed = seen.jobs.iter().filter(|job| job.provider == "braket");
        let micro_dollars: u64 = billed.map(|job| 300_000 + 1450 * job.shots).sum();
        let passes = |cap: Option<u64>, spent: u64| cap.is_some_and(|cap| spent > cap);
        let fault = match () {
            () if names.len() < seen.jobs.len() => "a job was sent twice",
            () if names.iter().any(|name| !journalled.contains(*name)) => {
                "the service has a job that the journal lacks"
            }
            () if passes(self.caps.jobs, seen.jobs.len() as u64) => "--max-jobs was passed",
            () if passes(self.caps.cents.map(|cents| cents * 10_000), micro_dollars) => {
                "--max-cost was passed"
            }
            () if passes(self.caps.seconds, seen.qpu_seconds) => "--max-qpu-seconds was passed",
            () => return Ok(seen),
        };
        Err(format!("{fault}: {:?}, {seen:?}", self.caps))
    }

    /// Does what the message of a stop tells a user to do, and names the stop. Any other error is a finding.
    fn respond(&mut self, error: RunError) -> Result<&'static str, String> {
        let raise = |cap: &mut Option<u64>, more| *cap = cap.map(|cap| cap + more);
        let faults = cloud().change_faults(|faults| *faults);
        let is_expiry = faults.token_life.is_some() && error.to_string().contains("expired");
        self.renewals += u32::from(is_expiry);
        Ok(match error {
            RunError::Stopped(Stop::Service(_)) | RunError::Backend(BackendError::Unauthorized(_))
                if is_expiry =>
            {
                "expired key"
            }
            RunError::Stopped(Stop::Budget { .. }) => {
                raise(&mut self.caps.jobs, 2);
                "cap on jobs"
            }
            RunError::Stopped(Stop::Spending { flag: "max-cost", .. }) => {
                raise(&mut self.caps.cents, 40);
                "cap on cost"
            }
            RunError::Stopped(Stop::Spending { .. }) => {
                raise(&mut self.caps.seconds, 9);
                "cap on QPU time"
            }
            RunError::Stopped(Stop::Unsettled { name, .. }) => {
                advance_to(world(|world| world.elapsed) + Duration::from_secs(60));
                let found = cloud().statistics().jobs.into_iter().find(|job| job.name == name);
                self.run.reconcile(&name, found.as_ref().map(|job| job.id.as_str())).unwrap();
                "job in doubt"
            }
            RunError::Stopped(Stop::Service(_)) => "outage or maintenance",
            RunError::Stopped(Stop::Interrupted | Stop::Detached) => "interrupted or detached",
            RunError::Stopped(Stop::Dropped { .. }) => "expired session",
            RunError::JobFailed { ref reason, .. }
                if faults.failed_jobs > 0.0 && reason.contains("injected") =>
            {
                "failed job"
            }
            other => return Err(format!("an unclear end: {other:?}")),
        })
    }

    /// A resume under another account must change nothing at the service.
    fn let_a_stranger_try(&mut self) -> Result<(), String> {
        let jobs = self.run.journal().jobs(self.run.id()).unwrap();
        // The emulator takes a new key after an expired one for its renewal.
        if jobs.is_empty() || cloud().change_faults(|faults| faults.token_life.is_some()) {
            return Ok(());
        }
        advance_to(world(|world| world.elapsed) + Duration::from_secs(1));
        let before = cloud().statistics().jobs.len();
        let options = RunnerOptions { environment: self.environment(true), ..self.options() };
        // A run that the journal answers in full asks the service nothing, even if one of its jobs once failed.
        let is_open =
            jobs.iter().any(|job| matches!(job.status, JobStatus::Unsettled | JobStatus::Submitted));
        match self.sit(options, Weather::default()).0 {
            _ if cloud().statistics().jobs.len() > before => Err("a stranger sent a job".into()),
            Err(RunError::Stopped(Stop::Account(_) | Stop::Unsettled { .. })) => Ok(()),
            Ok(_) if !is_open => Ok(()),
            other => Err(format!("a stranger got {other:?}")),
        }
    }

    /// Resumes until the run has its result and no open session.
    fn finish(&mut self, stormy_sittings: u32, tally: &mut Tally) -> Result<Vec<Counts>, String> {
        for sitting in 0..MOST_SITTINGS {
            let mut options = self.options();
            let weather =
                if sitting < stormy_sittings { self.storm(&mut options) } else { Weather::default() };
            let (outcome, was_killed) = self.sit(options, weather);
            let seen = self.audit()?;
            let sessions = self.run.journal().sessions(self.run.id()).unwrap();
            let is_open = sessions.iter().any(|session| session.status == SessionStatus::Open);
            if seen.sessions.iter().any(|session| session.is_open && session.jobs > 0) && !is_open {
                return Err("a session is billed that the journal takes for closed".into());
            }
            let end = match outcome {
                _ if was_killed => "killed",
                _ if is_open && sitting >= stormy_sittings => return Err("a session was left open".into()),
                Ok(counts) if !is_open => return Ok(counts),
                Ok(_) => "session not closed",
                Err(error) => self.respond(error)?,
            };
            *tally.entry(end).or_default() += 1;
            if sitting < stormy_sittings && self.rng.random_bool(0.15) {
                self.let_a_stranger_try()?;
            }
        }
        Err(format!("the run is stuck: {tally:?}"))
    }
}

/// The result in each setting when nothing goes wrong.
fn undisturbed(folder: &Path) -> Vec<Vec<Counts>> {
    settings().map(|setting| Life::begin(setting, 0, folder).finish(0, &mut Tally::new()).unwrap()).collect()
}

/// Lives one schedule. The error says which promise was broken.
fn live(
    seed: u64,
    is_unguarded: bool,
    expected: &[Vec<Counts>],
    folder: &Path,
    tally: &mut Tally,
) -> Result<(), String> {
    let which = seed as usize % expected.len();
    let mut life = Life::begin(settings().nth(which).unwrap(), seed, folder);
    life.randomize();
    world(|world| world.is_unguarded = is_unguarded);
    let counts = life.finish(STORMY_SITTINGS, tally)?;
    let jobs = life.run.journal().jobs(life.run.id()).unwrap();
    for (event, words) in [("job dropped by its session", "session ended"), ("job out of time", "time limit")]
    {
        let struck =
            jobs.iter().filter(|job| job.failure.as_ref().is_some_and(|reason| reason.contains(words)));
        *tally.entry(event).or_default() += struck.count() as u64;
    }
    *tally.entry("requests").or_default() += world(|world| world.requests);
    if counts == expected[which] { Ok(()) } else { Err("the result is not the undisturbed one".into()) }
}

#[test]
fn every_schedule_ends_in_the_undisturbed_result_with_no_job_twice_and_no_cap_passed() {
    let schedules = std::env::var("QRUN_SCHEDULES").map_or(IN_CI, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let (expected, mut tally) = (undisturbed(folder.path()), Tally::new());
    let failures: Vec<_> = (0..schedules)
        .filter_map(|seed| Some((seed, live(seed, false, &expected, folder.path(), &mut tally).err()?)))
        .take(5)
        .collect();
    println!("{schedules} schedules: {tally:?}");
    assert!(failures.is_empty(), "{failures:#?}");
    let ends = [
        "killed",
        "expired key",
        "cap on jobs",
        "cap on cost",
        "cap on QPU time",
        "outage or maintenance",
        "failed job",
    ];
    assert!(ends.iter().all(|end| tally.contains_key(end)), "{tally:?}");
}

#[test]
fn a_crash_before_or_after_each_write_to_the_journal_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (setting @ (device, _), expected) in settings().zip(undisturbed(folder.path())) {
        let crash_at = |moment: &u32| {
            let mut life = Life::begin(setting, 0, folder.path());
            let weather = Weather { commits_to_live: Some(*moment), ..Weather::default() };
            let was_killed = life.sit(life.options(), weather).1;
            assert_eq!(life.finish(0, &mut Tally::new()).as_ref(), Ok(&expected), "{device} at {moment}");
            was_killed
        };
        let moments = (0..).take_while(crash_at).count();
        println!("{device}: {moments} moments");
        // Each job is written down three times.
        assert!(moments as u64 >= 2 * 3 * STEPS);
    }
}

#[test]
fn without_the_guard_the_harness_finds_a_job_that_was_sent_twice() {
    let folder = tempfile::tempdir().unwrap();
    let expected = undisturbed(folder.path());
    // The other two services refuse a duplicate themselves, by its idempotency key.
    for which in [1, 2, 5, 6] {
        let mut findings =
            (0..25).map(|k| live(8 * k + which, true, &expected, folder.path(), &mut Tally::new()));
        let first = findings.position(|finding| finding.is_err_and(|fault| fault.contains("sent twice")));
        println!("{}: caught by schedule {first:?}", DEVICES[which as usize % DEVICES.len()]);
        assert!(first.is_some());
    }
}

#[test]
fn a_schedule_replays_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let expected = undisturbed(folder.path());
    let trace = |seed| {
        let mut tally = Tally::new();
        live(seed, false, &expected, folder.path(), &mut tally).unwrap();
        (tally, world(|world| world.elapsed))
    };
    assert!((0..8).all(|seed| trace(seed) == trace(seed)));
}
