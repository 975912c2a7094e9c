//! The binary against the emulator: faults, kills, signals and money.

use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use qrun_backends::Seed;
use qrun_backends::emulator::{Emulator, EmulatorOptions, Faults};
use serde_json::{Value, json};

use crate::runs::{anonymous, stopped};
use crate::{BELL, Ended, Sandbox};

pub(crate) const DEVICES: [&str; 4] =
    ["quafu:Dongling", "quafu-sqc:Dongling", "ibm:ibm_emulator", "braket:Garnet"];
const SOLVE: &str = "solve kite.txt --problem maxcut --algorithm qaoa --max-evals 8 --train device --seed 5";

/// A sandbox whose every command is pointed at an emulator of its own.
pub(crate) struct Rehearsal {
    pub(crate) sandbox: Sandbox,
    pub(crate) emulator: Emulator,
}

impl Rehearsal {
    pub(crate) fn new(set: impl FnOnce(&mut Faults)) -> Self {
        let mut options = EmulatorOptions::default();
        set(&mut options.faults);
        let sandbox = Sandbox::new().with("bell.qasm", BELL).with("kite.txt", "a b\nb c\nc a\nc d\n");
        Self { sandbox, emulator: Emulator::start(options).unwrap() }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(&format!("{arguments} --json"));
        command.envs(self.emulator.variables());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Ended {
        Ended::of(self.command(arguments), "")
    }

    pub(crate) fn json(&self, arguments: &str) -> Value {
        let ended = self.run(arguments);
        assert_eq!(ended.status, 0, "qrun {arguments}: {ended:?}");
        serde_json::from_str(&ended.stdout).unwrap()
    }

    pub(crate) fn jobs(&self) -> usize {
        self.emulator.statistics().jobs.len()
    }

    /// Starts a submission, and returns once its job's id is in the journal.
    fn queue_a_job(&self, device: &str) -> Child {
        let child = self.command(&format!("submit bell.qasm --device {device}")).spawn().unwrap();
        wait_until(|| self.jobs() == 1 && self.json("runs show last")["jobs"][0]["status"] == "submitted");
        child
    }
}

/// A cap that no test reaches, in place of the default one.
fn generous_cap(device: &str) -> &'static str {
    match device.split(':').next() {
        Some("braket") => " --max-cost 1000",
        Some("ibm") => " --max-qpu-seconds 10000",
        _ => "",
    }
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "the awaited state never came");
        std::thread::sleep(Duration::from_micros(200));
    }
}

fn ended(child: Child) -> Ended {
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ended { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Kills the run each time the server has seen a seeded number of further requests, which is often
/// between a submission and its reply, and resumes it until it finishes.
fn survives_faults_and_kills(device: &str, evaluations: usize) {
    let solve = SOLVE.replace("--max-evals 8", &format!("--max-evals {evaluations} --device {device}"));
    let solve = solve + generous_cap(device);
    let calm = Rehearsal::new(|_| {});
    let undisturbed = calm.json(&solve);

    let storm = Rehearsal::new(|faults| {
        [faults.lost_replies, faults.throttles, faults.server_errors] = [1.0 / 9.0; 3];
    });
    let mut kills = 0;
    let result = loop {
        let mut child = storm.command(if kills == 0 { &solve } else { "runs resume last" }).spawn().unwrap();
        // After twenty kills the stretches grow, so that the run is sure to end.
        let stretch = 1 + Seed::new(kills).child(0).value() % 7 + kills.saturating_sub(20);
        let last = storm.emulator.statistics().requests + stretch;
        wait_until(|| storm.emulator.statistics().requests >= last || child.try_wait().unwrap().is_some());
        if child.try_wait().unwrap().is_some() {
            break ended(child);
        }
        child.kill().unwrap();
        child.wait().unwrap();
        kills += 1;
    };
    assert_eq!(result.status, 0, "{result:?}");
    assert_eq!(anonymous(serde_json::from_str(&result.stdout).unwrap()), anonymous(undisturbed));
    let seen = storm.emulator.statistics();
    let names: HashSet<_> = seen.jobs.iter().map(|job| &job.name).collect();
    assert_eq!((seen.jobs.len(), names.len()), (calm.jobs(), calm.jobs()));
    println!("{device}: {kills} kills, {} faults, {} jobs", seen.faults, seen.jobs.len());
    assert!(kills >= 8 && seen.faults >= 8);
}

#[test]
fn a_quafu_run_survives_faults_and_kills() {
    survives_faults_and_kills(DEVICES[0], 40);
}

#[test]
fn a_quafu_sqc_run_survives_faults_and_kills() {
    survives_faults_and_kills(DEVICES[1], 10);
}

#[test]
fn an_ibm_run_survives_faults_and_kills() {
    survives_faults_and_kills(DEVICES[2], 20);
}

#[test]
fn a_braket_run_survives_faults_and_kills() {
    survives_faults_and_kills(DEVICES[3], 8);
}

#[test]
fn a_check_walks_through_each_provider_and_spends_only_when_asked() {
    let cloud = Rehearsal::new(|_| {});
    for (sent, device) in DEVICES.into_iter().enumerate() {
        let free = cloud.json(&format!("devices check {device}"));
        let steps: Vec<_> =
            free["checks"].as_array().unwrap().iter().map(|check| check["step"].clone()).collect();
        assert_eq!(
            (json!(steps), cloud.jobs()),
            (json!(["address", "credentials", "calibration", "quota", "status"]), sent)
        );
        let paid = cloud.json(&format!("devices check {device} --run"));
        assert!(
            paid["checks"][5]["detail"].to_string().contains("read 001") && cloud.jobs() == sent + 1,
            "{paid}"
        );
    }
    let mut keyless = cloud.command("devices check braket:Garnet --run");
    keyless.env_remove("AWS_ACCESS_KEY_ID");
    assert_eq!(Ended::of(keyless, "").status, 2);
    let spent = Rehearsal::new(|faults| faults.quota = Some(0));
    assert_eq!((spent.run("devices check ibm:ibm_emulator --run").status, spent.jobs()), (3, 0));
}

#[test]
fn the_dry_run_states_the_price_and_the_session_and_the_caps_on_them_hold() {
    let cloud = Rehearsal::new(|_| {});
    assert_eq!(cloud.json("submit bell.qasm --device braket:Garnet --shots 100 --dry-run")["dollars"], 0.445);
    let stop = cloud.run("submit bell.qasm --device braket:Garnet --shots 100 --max-cost 0.44");
    assert!(stop.status == 3 && stop.stderr.contains("--max-cost N") && cloud.jobs() == 0, "{stop:?}");
    assert_eq!(cloud.run("runs resume last --max-qpu-seconds 5").status, 2);
    assert!(cloud.run("runs resume last --max-cost 0.445").stderr.contains("$0.445"));

    let solve = format!("{SOLVE} --device ibm:ibm_emulator");
    let variants = [
        (solve.clone(), true),
        (format!("{solve} --session=false"), false),
        (solve.replace("--train device", ""), false),
    ];
    for (command, session) in variants {
        assert_eq!(cloud.json(&format!("{command} --dry-run"))["session"], session);
    }
    stopped(cloud.run(&format!("{solve} --twirling gates --pack=false --max-qpu-seconds 14")));
    let seen = cloud.emulator.statistics();
    assert!(seen.qpu_seconds <= 14 && seen.sessions.len() == 1 && !seen.sessions[0].is_open, "{seen:?}");
    assert_eq!(cloud.json("runs show last")["qpu_seconds"], seen.qpu_seconds as f64);
}

#[test]
fn a_new_run_that_would_pass_a_default_cap_is_refused_and_any_other_is_told_its_price_first() {
    let cloud = Rehearsal::new(|_| {});
    let study = "problem = 'maxcut'\ninstances = ['kite.txt']\nrepeats = 9\nangles = [0.4, 0.3]\nmax-evals = 0\n\
        layers = 1\nshots = 1000\npack = false\n[[algorithms]]\nname = 'qaoa'\ndevices = ['braket:Garnet']\n";
    std::fs::write(cloud.sandbox.path("study.toml"), study).unwrap();
    for (command, cap) in [
        (format!("{SOLVE} -d braket:Forte-1"), "default cap of $10.00"),
        ("submit bell.qasm -d braket:Forte-1".into(), "--max-cost 83"),
        ("submit bell.qasm -d ibm:ibm_emulator --shots 200000".into(), "about 72 QPU seconds"),
        ("campaign run study.toml".into(), "default cap of $10.00"),
    ] {
        let refused = cloud.run(&command);
        assert!(refused.status == 2 && refused.stderr.contains(cap), "{refused:?}");
    }
    assert!(cloud.json("submit bell.qasm -d braket:Forte-1 --dry-run")["refusal"].is_string());
    assert_eq!((cloud.jobs(), cloud.json("runs list")), (0, json!([])));

    let allowed = cloud.run("submit bell.qasm -d braket:Forte-1 --max-cost 83");
    let said = |text| allowed.stderr.find(text).unwrap_or_else(|| panic!("{allowed:?}"));
    assert!(allowed.status == 0 && said("should cost $82.22") < said("submitted job"));
    let campaign = cloud.run("campaign run study.toml --max-cost 16");
    assert!(campaign.status == 0 && campaign.stderr.contains("should cost"), "{campaign:?}");
}

#[test]
fn an_ansatz_too_long_for_an_ion_trap_is_refused_by_the_dry_run() {
    let emulator = Emulator::start(EmulatorOptions::default()).unwrap();
    let sandbox = Sandbox::new();
    sandbox.text("generate erdos-renyi -n 30 -p 1 -o complete.txt");
    let mut command = sandbox.command(
        "submit complete.txt --problem maxcut --algorithm qaoa --layers 3 -d braket:Forte-1 --dry-run",
    );
    command.envs(emulator.variables());
    let ended = Ended::of(command, "");
    assert!(ended.status == 2 && ended.stderr.contains("allows at most 2000"), "{ended:?}");
}

#[test]
fn a_run_keeps_its_default_cap_when_another_is_lifted() {
    let cloud = Rehearsal::new(|_| {});
    stopped(cloud.run(&format!("{SOLVE} -d braket:Garnet --pack=false --shots 1024 --max-jobs 1")));
    let resumed = cloud.run("runs resume last --max-jobs 100");
    assert!(resumed.status == 3 && resumed.stderr.contains("--max-cost is $10.00"), "{resumed:?}");
    assert!(cloud.json("runs list")[0]["sent"]["dollars"].as_f64().unwrap() <= 10.0);
}

#[test]
fn a_qubit_relaxes_during_a_delay_on_the_emulated_ibm_chip() {
    let cloud = Rehearsal::new(|_| {});
    std::fs::write(cloud.sandbox.path("delay.qasm"), "qubit q; bit c; x q; delay[100us] q; c = measure q;")
        .unwrap();
    let excited = f64::exp(-100.0 / 150.0);
    let result = cloud.json("submit delay.qasm -d ibm:ibm_emulator --shots 4000");
    crate::assert_frequency(&result, "1", excited * 0.985 + (1.0 - excited) * 0.005);
}

#[test]
fn a_campaign_sweeps_ibms_options_and_keeps_its_cap_on_cost() {
    let cloud = Rehearsal::new(|_| {});
    let file = "problem = 'maxcut'\ninstances = ['kite.txt']\nlayers = 2\nangles = [0.4, 0.3, 0.5, 0.2]\n\
        max-evals = 0\nshots = 100\n[budget]\ncost = 0.5\n\
        [[algorithms]]\nname = 'qaoa'\ndevices = ['ibm:ibm_emulator']\nfractional-gates = [false, true]\n\
        [[algorithms]]\nname = 'qaoa'\ndevices = ['braket:Garnet']\nrepeats = 2\npack = false\n";
    std::fs::write(cloud.sandbox.path("study.toml"), file).unwrap();
    let plan = cloud.json("campaign plan study.toml");
    let gates = |row: usize| plan["rows"][row]["circuit"]["two_qubit_gates"].as_u64().unwrap();
    assert!(gates(1) < gates(0) && plan["cloud"]["dollars"] == 0.89, "{plan}");
    std::fs::write(cloud.sandbox.path("loop.toml"), file.replace("max-evals = 0", "train = 'device'"))
        .unwrap();
    let trained = cloud.json("campaign plan loop.toml");
    assert_eq!((&plan["sessions"], &trained["sessions"]), (&json!(false), &json!(true)));
    let sent = || cloud.emulator.statistics().jobs.iter().filter(|job| job.provider == "braket").count();
    assert_eq!((cloud.run("campaign run study.toml --out study").status, sent()), (3, 1));
    assert_eq!(
        (cloud.json("campaign run study.toml --out study --max-cost 0.89")["done"].take(), sent()),
        (json!(4), 2)
    );
}

#[test]
fn a_rehearsal_cannot_pass_for_a_run_on_hardware() {
    let cloud = Rehearsal::new(|_| {});
    let is_marked = |result: &Value| result["warnings"].to_string().contains("emulator's");
    for command in ["submit bell.qasm", SOLVE] {
        assert!(!is_marked(&cloud.json(command)));
        assert!(is_marked(&cloud.json(&format!("{command} --device quafu:Dongling"))));
        assert!(is_marked(&cloud.json("runs show last")["result"]));
    }
}

#[test]
fn a_dry_run_submits_nothing_and_bounds_the_real_one_whose_cap_holds_across_resumes() {
    for device in DEVICES {
        let cloud = Rehearsal::new(|_| {});
        let forecast = cloud.json(&format!("{SOLVE} --device {device} --dry-run"));
        assert_eq!((cloud.jobs(), cloud.json("runs list")), (0, json!([])));

        let best =
            stopped(cloud.run(&format!("{SOLVE} --device {device} --max-jobs 3{}", generous_cap(device))));
        let sent = cloud.jobs();
        assert!((1..=3).contains(&sent) && best["value"] == 3.0, "{sent} {best}");
        stopped(cloud.run("runs resume last"));
        assert_eq!(cloud.jobs(), sent);

        let used = cloud.json("runs resume last --max-jobs 100")["resources"].take();
        let shots: u64 = cloud.emulator.statistics().jobs.iter().map(|job| job.shots).sum();
        assert_eq!((&used["jobs"], &used["shots"]), (&json!(cloud.jobs()), &json!(shots)));
        assert!(
            used["jobs"].as_u64() <= forecast["jobs"].as_u64() && Some(shots) <= forecast["shots"].as_u64()
        );
    }
}

#[test]
fn a_detached_job_is_collected_later_and_the_journal_keeps_all_that_made_it() {
    let cloud = Rehearsal::new(|_| {});
    stopped(cloud.run("submit bell.qasm --device quafu:Dongling --shots 1000 --detach"));
    assert_eq!((cloud.jobs(), &cloud.json("runs list")[0]["status"]), (1, &json!("stopped")));
    let result = cloud.json("runs resume last");
    assert_eq!((cloud.jobs(), &result["shots"]), (1, &json!(1024)));
    let shown = cloud.json("runs show last");
    assert_eq!(shown["jobs"][0]["counts"][0], result["counts"]);
    assert_eq!(shown["calibration"]["num_qubits"], 130);
    assert!(shown["programs"][0]["qasm"].as_str().unwrap().contains("cz $"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_a_run_that_one_process_at_a_time_can_resume() {
    let cloud = Rehearsal::new(|faults| faults.queue = Duration::from_secs(3600));
    let child = cloud.queue_a_job("ibm:ibm_emulator");
    let second = cloud.run("runs resume last");
    assert!(second.status == 1 && second.stderr.contains("another process"), "{second:?}");

    let signal = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
    let interrupted = ended(child);
    assert!(interrupted.stderr.contains("qrun runs cancel"), "{interrupted:?}");
    stopped(interrupted);
    stopped(cloud.run("runs resume last --detach"));
    assert_eq!(cloud.emulator.statistics().jobs.iter().map(|job| job.status).collect::<Vec<_>>(), ["queued"]);
}

#[test]
fn cancelling_from_another_shell_withdraws_the_job_and_ends_the_wait() {
    let cloud = Rehearsal::new(|faults| faults.queue = Duration::from_secs(3600));
    let child = cloud.queue_a_job("quafu-sqc:Dongling");
    assert_eq!(cloud.json("runs cancel last")["withdrawn"], json!([cloud.emulator.statistics().jobs[0].id]));
    let waited = ended(child);
    assert!(waited.status == 1 && waited.stderr.contains("cancelled"), "{waited:?}");
    assert_eq!((cloud.jobs(), &cloud.json("runs list")[0]["status"]), (1, &json!("cancelled")));
}

#[test]
fn no_token_reaches_the_fullest_log_or_the_home_folder() {
    let cloud = Rehearsal::new(|_| {});
    let mut seen = String::new();
    for device in DEVICES {
        let ended = cloud.run(&format!("submit bell.qasm --device {device} -vvv"));
        assert!(ended.status == 0 && ended.stderr.contains("status=200"), "{ended:?}");
        seen += &(ended.stdout + &ended.stderr);
    }
    let mut paths = vec![cloud.sandbox.path("home")];
    while let Some(path) = paths.pop() {
        match std::fs::read_dir(&path) {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => seen += &String::from_utf8_lossy(&std::fs::read(path).unwrap()),
        }
    }
    // Every JWT begins with "eyJ", the encoding of `{"`.
    assert!(seen.contains("CREATE TABLE") && !seen.contains("rehearsal") && !seen.contains("eyJ"));
}

#[test]
fn the_emulate_command_serves_an_imported_chip_which_then_compiles_offline() {
    let table = "a,b,fidelity\n2,9,0.97\n9,3,0.98\n3,4,0\n11,4,\n";
    let sandbox = Sandbox::new().with("bell.qasm", BELL).with("couplers.csv", table);
    sandbox.text("devices import couplers.csv -o chip.json");
    sandbox.refuses("devices import bell.qasm", "no calibration");
    let mut server = sandbox.command("emulate --port 0 --chip Today=chip.json").spawn().unwrap();
    let exports: Vec<_> =
        BufReader::new(server.stdout.take().unwrap()).lines().take(8).map(Result::unwrap).collect();
    let run = |arguments: &str| {
        let mut command = sandbox.command(arguments);
        command.envs(exports.iter().map(|line| line.trim_start_matches("export ").split_once('=').unwrap()));
        Ended::of(command, "")
    };
    let (listed, submitted) =
        (run("devices list quafu-sqc"), run("submit bell.qasm --device quafu-sqc:Today"));
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(listed.stdout.contains("quafu-sqc:Today"), "{listed:?}");
    assert!(submitted.status == 0 && submitted.stderr.contains("at most 3 of them (2 3 9)"), "{submitted:?}");
    let offline = run("compile bell.qasm --device quafu-sqc:Today");
    assert!(offline.stdout.contains("qreg q[12];") && offline.stderr.contains("cached"), "{offline:?}");
}

#[test]
fn a_depth_chosen_on_the_noise_model_takes_one_job_and_is_chosen_again_on_a_resume() {
    let rehearsal = Rehearsal::new(|_| ());
    let left =
        rehearsal.run("solve kite.txt --problem maxcut --layers auto --seed 5 -d quafu:Dongling --detach");
    assert_eq!((left.status, rehearsal.jobs()), (3, 1), "{left:?}");
    let result = rehearsal.json("runs resume last");
    assert_eq!((rehearsal.jobs(), result["depth_curve"].as_array().unwrap().len() > 2), (1, true));
    let [measured, predicted] =
        [&result, &result["prediction"]].map(|it| it["expectation"].as_f64().unwrap());
    assert!((measured - predicted).abs() < 0.1, "{result}");
}
