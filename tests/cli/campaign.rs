//! Campaigns: the same rows however they are run, one budget, and reports that stand alone.

use std::collections::{HashMap, HashSet};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use qrun_backends::emulator::{Emulator, EmulatorOptions};
use serde_json::Value;

use crate::{BELL, Ended, Sandbox, petersen};

const STUDY: &str = r#"
problem = "mis"
instances = ["*.txt", { generate = "regular", nodes = 6, degree = 3, count = 2 }]
devices = ["sim", "line:10"]
repeats = 2
seed = 1

[[algorithms]]
name = "pqa"
layers = [1, 2]
max-evals = 4
max-qubits = 4

[[algorithms]]
name = "greedy"
"#;
const RUN: &str = "campaign run study.toml --out";

type Row = HashMap<String, String>;

fn study(text: &str) -> Sandbox {
    Sandbox::new().with("study.toml", text).with("petersen.txt", petersen())
}

fn rows(sandbox: &Sandbox, out: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(sandbox.path(out).join("results.csv")).unwrap();
    reader.deserialize().collect::<Result<_, _>>().unwrap()
}

fn total(rows: &[Row], column: &str) -> u64 {
    rows.iter().map(|row| row[column].parse::<u64>().unwrap()).sum()
}

fn assert_same_results(sandbox: &Sandbox, one: &str, other: &str) {
    for name in ["results.csv", "results.jsonl", "report.html"] {
        assert!(sandbox.read(&format!("{one}/{name}")) == sandbox.read(&format!("{other}/{name}")), "{name}");
    }
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "the awaited state never came");
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn a_plan_bounds_what_the_run_uses_and_each_row_replays_alone() {
    let sandbox = study(STUDY);
    let plan = sandbox.json("campaign plan study.toml --out out");
    assert_eq!((&plan["trials"], sandbox.path("out").exists()), (&36.into(), false));
    assert!(plan["rows"][3]["circuit"]["two_qubit_gates"].is_u64(), "{plan}");
    sandbox.text(&format!("{RUN} out"));
    let rows = rows(&sandbox, "out");
    assert_eq!(rows.len(), 36);
    let source = |row: &Row| if row["algorithm"] == "pqa" { "simulator" } else { "classical" };
    assert!(rows.iter().all(|row| row["ran_on"] == source(row)));
    for unit in ["jobs", "shots"] {
        assert!((1..=plan[unit].as_u64().unwrap()).contains(&total(&rows, unit)), "{unit}");
    }

    let wanted = [("instance", "petersen.txt"), ("device", "line:10"), ("layers", "2")];
    let row = rows.iter().position(|row| wanted.iter().all(|&(key, value)| row[key] == value)).unwrap();
    let flags = "--problem mis --algorithm pqa --layers 2 --max-evals 4 --max-qubits 4 --device line:10";
    let alone = sandbox.json(&format!("solve petersen.txt {flags} --seed {}", rows[row]["seed"]));
    let line: Value =
        serde_json::from_str(sandbox.read("out/results.jsonl").lines().nth(row).unwrap()).unwrap();
    for field in ["value", "solution", "angles", "resources"] {
        assert_eq!(line["result"][field], alone[field], "{field}");
    }
    // The largest independent set of the Petersen graph has four vertices.
    assert_eq!(rows[row]["ratio"].parse::<f64>().unwrap(), alone["value"].as_f64().unwrap() / 4.0);
}

#[test]
fn a_plan_rehearses_pqa_as_it_will_be_trained() {
    let file = "problem = 'mis'\ninstances = 'petersen.txt'\ndevices = 'line:10'\n\
        algorithms = [{ name = 'pqa', layers = [1, 2, 3], max-qubits = 6, shots = 100 }]";
    let sandbox = study(file);
    let plan = sandbox.json("campaign plan study.toml");
    sandbox.text(&format!("{RUN} out"));
    for (planned, row) in plan["rows"].as_array().unwrap().iter().zip(rows(&sandbox, "out")) {
        let gates = row["two_qubit_gates"].parse().unwrap();
        assert!((1..=planned["circuit"]["two_qubit_gates"].as_u64().unwrap()).contains(&gates), "{row:?}");
    }
}

#[test]
fn arms_are_paired_so_windows_never_lose_to_tabu_alone() {
    let file = "problem = 'maxcut'\ninstances = [{ generate = 'regular', nodes = 60, degree = 3 }]\nrepeats = 4\n\
        steps = 5\nalgorithms = ['tabu', { name = 'bdsw', window = 4, shots = 50, max-evals = 2 }]";
    let sandbox = study(file);
    sandbox.text(&format!("{RUN} out"));
    let lines = sandbox.read("out/results.jsonl");
    let after_tabu = |line| serde_json::from_str::<Value>(line).unwrap()["result"]["stages"][0].clone();
    let stages: Vec<_> = lines.lines().map(after_tabu).collect();
    assert!(stages[..4] == stages[4..] && stages.iter().any(|stage| *stage != stages[0]), "{stages:?}");
}

#[test]
fn kills_torn_records_threads_and_shards_change_no_result() {
    let sandbox = study(&STUDY.replace("repeats = 2", "repeats = 8"));
    sandbox.text(&format!("{RUN} calm --threads 3"));

    let log = sandbox.path("killed/trials/1-of-1.jsonl");
    for lines in [5, 40] {
        let child = sandbox.command(&format!("{RUN} killed --threads 1")).spawn().unwrap();
        wait_until(|| std::fs::read_to_string(&log).is_ok_and(|text| text.lines().count() > lines));
        kill(child);
        let written = std::fs::read(&log).unwrap();
        std::fs::write(&log, &written[..written.len() - 7]).unwrap();
    }
    let before = sandbox.json("campaign status study.toml --out killed");
    let resumed = sandbox.run(&format!("{RUN} killed --json"));
    let after: Value = serde_json::from_str(&resumed.stdout).unwrap();
    assert_eq!((&after["ran"], &after["done"]), (&before["pending"], &144.into()));
    assert!(before["done"].as_u64().unwrap() >= 39 && !resumed.stderr.contains("warning"), "{resumed:?}");
    assert_same_results(&sandbox, "calm", "killed");

    let ran = |shard: &str| sandbox.json(&format!("{RUN} shards --shard {shard}"))["ran"].as_u64().unwrap();
    assert_eq!(ran("2/3") + ran("0/2") + ran("1/2"), 144);
    assert_same_results(&sandbox, "calm", "shards");
}

#[test]
fn only_new_or_changed_trials_run() {
    let sandbox = study(STUDY);
    sandbox.text(&format!("{RUN} out"));
    let first = rows(&sandbox, "out");
    let sandbox = sandbox.with("study.toml", STUDY.replace("[1, 2]", "[3, 1, 2]"));
    assert_eq!(sandbox.json(&format!("{RUN} out"))["ran"], 12);
    let extended = rows(&sandbox, "out");
    assert!(extended.len() == 48 && first.iter().all(|row| extended.contains(row)));

    let sandbox = sandbox.with("copy.txt", petersen().replace('\n', "\r\n"));
    assert_eq!((&sandbox.json(&format!("{RUN} out"))["ran"], rows(&sandbox, "out").len()), (&0.into(), 64));
    let sandbox = sandbox.with("copy.txt", petersen() + "0 2\n");
    assert_eq!((&sandbox.json(&format!("{RUN} out"))["ran"], rows(&sandbox, "out").len()), (&16.into(), 64));
}

#[test]
fn a_failed_trial_is_recorded_and_the_rest_run() {
    let sandbox = study(
        &STUDY.replace("line:10", "line:8").replace("\"pqa\"", "\"qaoa\"").replace("max-qubits = 4", ""),
    );
    let planned = sandbox.run("campaign plan study.toml");
    assert!(planned.status == 2 && planned.stderr.contains("4 trials cannot run"), "{planned:?}");
    assert_eq!(sandbox.run(&format!("{RUN} out")).status, 1);
    let (failed, done): (Vec<_>, Vec<_>) =
        rows(&sandbox, "out").into_iter().partition(|row| row["status"] == "failed");
    assert_eq!((failed.len(), done.len()), (4, 32));
    assert!(failed.iter().all(|row| row["value"].is_empty() && row["error"].contains("10 variables")));
    assert!(sandbox.read("out/report.html").contains("4 of 36 trials failed"));
}

#[test]
fn a_plan_tells_a_wide_circuit_that_can_be_simulated_from_one_that_cannot() {
    let file = "problem = 'mis'\nlayers = 2\ninstances = [{ generate = 'erdos-renyi', nodes = 50, probability = 0.9 }]\n\
        algorithms = [{ name = 'qaoa', angles = [0.9, 0.4, 0.7, 0.3] }, { name = 'qao-ansatz' }]";
    let planned = study(file).run("campaign plan study.toml");
    assert!(planned.status == 2 && planned.stderr.contains("1 trial cannot run"), "{planned:?}");
    assert!(planned.stderr.contains("qaoa for") && planned.stderr.contains("memory"), "{planned:?}");
}

#[test]
fn one_budget_holds_over_resumes_threads_and_shards() {
    let sandbox = study(&format!("{STUDY}[budget]\njobs = 100\n"));
    for (out, flags) in [("one", "--threads 1"), ("many", "--threads 4"), ("many", "--threads 2")] {
        let ended = sandbox.run(&format!("{RUN} {out} {flags}"));
        assert!(ended.status == 3 && ended.stderr.contains("budget of 100 jobs"), "{ended:?}");
        assert!((70..=100).contains(&total(&rows(&sandbox, out), "jobs")));
    }
    assert_same_results(&sandbox, "one", "many");
    assert_eq!(rows(&sandbox, "one").iter().filter(|row| row["algorithm"] == "greedy").count(), 12);

    let shards =
        ["1/3", "2/3", "3/3"].map(|shard| sandbox.command(&format!("{RUN} shards --shard {shard}")).spawn());
    shards.into_iter().for_each(|child| assert_eq!(child.unwrap().wait().unwrap().code(), Some(3)));
    sandbox.text("campaign report study.toml --out shards");
    assert!((1..=100).contains(&total(&rows(&sandbox, "shards"), "jobs")));

    for out in ["many", "shards", "free"] {
        sandbox.text(&format!("{RUN} {out} --max-jobs 100000"));
    }
    assert_same_results(&sandbox, "free", "many");
    assert_same_results(&sandbox, "free", "shards");
    assert!(sandbox.text("campaign status study.toml --out free").contains("jobs (the budget is now 100)"));
}

#[cfg(unix)]
#[test]
fn a_running_campaign_keeps_others_out_and_stops_at_ctrl_c() {
    let sandbox = study(&STUDY.replace("repeats = 2", "repeats = 10000"));
    let mut child = sandbox.command(&format!("{RUN} out --threads 1")).spawn().unwrap();
    wait_until(|| sandbox.path("out/trials/1-of-1.jsonl").metadata().is_ok_and(|log| log.len() > 0));
    let others = ["", "--shard 1/2"].map(|flags| sandbox.run(&format!("{RUN} out {flags}")));
    let status = sandbox.run("campaign status study.toml --out out");
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(3));
    assert!(
        others.iter().all(|other| other.status == 1 && other.stderr.contains("already running")),
        "{others:?}"
    );
    assert!(status.stdout.contains("shard 1/1") && !rows(&sandbox, "out").is_empty(), "{status:?}");
}

#[test]
fn cloud_trials_overlap_and_are_paid_for_once() {
    let mut options = EmulatorOptions::default();
    (options.noiseless, options.faults.queue) = (true, Duration::from_secs(2));
    let emulator = Emulator::start(options).unwrap();
    let file = "problem = 'maxcut'\ninstances = 'kite.txt'\ndevices = 'quafu:Dongling'\nrepeats = 5\n\
        algorithms = [{ name = 'qaoa', train = 'ideal', pack = false }]";
    let sandbox = Sandbox::new().with("study.toml", file).with("kite.txt", "a b\nb c\nc a\nc d\n");
    let command = |arguments: &str| {
        let mut command = sandbox.command(arguments);
        command.envs(emulator.variables());
        command
    };
    let sent = || emulator.statistics().jobs.len();
    assert_eq!((Ended::of(command("campaign plan study.toml"), "").status, sent()), (0, 0));

    let child = command(&format!("{RUN} out --max-jobs 100")).spawn().unwrap();
    wait_until(|| sent() == 5);
    kill(child);
    // One trial at a time would have finished four by now.
    assert!(sandbox.json("campaign status study.toml --out out")["done"].as_u64().unwrap() < 4);
    let ended = Ended::of(command(&format!("{RUN} out --max-jobs 5")), "");
    assert_eq!((ended.status, sent()), (0, 5), "{ended:?}");
    for row in rows(&sandbox, "out") {
        assert_eq!([&row["value"], &row["ran_on"], &row["layers"]], ["3", "emulator", "1"]);
    }
    assert_eq!(sandbox.read("out/results.jsonl").matches(r#""ran_on":"emulator""#).count(), 5);

    std::fs::write(sandbox.path("study.toml"), file.replace("train =", "layers = 1, train =")).unwrap();
    assert_eq!((Ended::of(command(&format!("{RUN} out")), "").status, sent()), (0, 5));

    std::fs::write(sandbox.path("study.toml"), file.replace("repeats = 5", "repeats = 6")).unwrap();
    let ended = Ended::of(command(&format!("{RUN} out --max-jobs 5")), "");
    assert_eq!((ended.status, sent()), (3, 5));
    assert!(ended.stdout.contains("1 cloud trial,") && !ended.stdout.contains("second"), "{ended:?}");
    assert_eq!(sandbox.json("campaign report study.toml --out out")["spent"]["jobs"], 5);
    let report = sandbox.read("out/report.html");
    assert!(report.contains("This is a rehearsal") && report.contains("Device: quafu:Dongling"));
    let convergence = sandbox.read("out/plots/convergence.svg");
    assert!(convergence.contains("training on this machine") && convergence.contains("measured on the"));

    // As if the folder's trials had run on hardware.
    let mut files = sandbox.path("out/cloud").read_dir().unwrap().map(|file| file.unwrap());
    let address = files.find(|file| file.file_name().to_string_lossy().starts_with("address-")).unwrap();
    std::fs::write(address.path(), r#""https://cloud.invalid""#).unwrap();
    let ended = Ended::of(command(&format!("{RUN} out")), "");
    assert!((ended.status, sent()) == (2, 5) && ended.stderr.contains("--out of their own"), "{ended:?}");
}

#[test]
fn circuits_are_kept_on_request_and_run_on_the_device_as_written() {
    let file = "problem = 'maxcut'\ninstances = 'petersen.txt'\ndevices = 'ring:10'\nalgorithms = [{ name = 'qaoa', train = 'ideal' }]";
    let sandbox = study(file);
    sandbox.text(&format!("{RUN} out"));
    assert!(!sandbox.path("out/circuits").exists());
    sandbox.text(&format!("{RUN} out --save-circuits --max-jobs 1"));
    let line: Value = serde_json::from_str(&sandbox.read("out/results.jsonl")).unwrap();
    let [parametric, bound] = [0, 1].map(|k| format!("out/{}", line["circuits"][k].as_str().unwrap()));
    assert!(sandbox.read(&parametric).contains("input float"));
    let counts = &sandbox
        .json(&format!("submit {bound} --device ring:10 --no-compile --shots 4000 --seed 1"))["counts"];
    let edges: Vec<Vec<usize>> =
        petersen().lines().map(|edge| edge.split(' ').map(|v| v.parse().unwrap()).collect()).collect();
    let labels: Vec<_> = line["result"]["solution"].as_object().unwrap().keys().collect();
    let bit = |bits: &str, v: usize| {
        bits.as_bytes()[9 - labels.iter().position(|label| **label == v.to_string()).unwrap()]
    };
    let cut =
        |bits: &str| edges.iter().filter(|edge| bit(bits, edge[0]) != bit(bits, edge[1])).count() as f64;
    let mean: f64 = counts
        .as_object()
        .unwrap()
        .iter()
        .map(|(bits, count)| cut(bits) * count.as_f64().unwrap() / 4000.0)
        .sum();
    // One layer cuts 1/2 + 1/(3√3) of the edges of a 3-regular graph without triangles.
    assert!((mean - 15.0 * (0.5 + 1.0 / 27_f64.sqrt())).abs() < 0.15, "{mean}");
}

/// Asserts that the page needs nothing else, and that `<b>` from the user has stayed text.
fn assert_stands_alone(html: &str) {
    for outside in ["://", "src=", "href=", "url(", "<script", "<b>", "NaN"] {
        assert!(!html.contains(outside), "{outside}");
    }
    assert!(html.contains("&lt;b&gt;"));
}

#[test]
fn user_text_stays_text_in_the_table_and_the_report() {
    let file = STUDY.replace("seed = 1", "name = '<b>'").replace("\"pqa\"", "\"pqa\"\nlabel = '@<b>&'");
    let sandbox = study(&file.replace("line:10", "sim-dongling")).with("=1+1.txt", "a b\n");
    sandbox.text(&format!("{RUN} out"));
    let first = &rows(&sandbox, "out")[0];
    assert_eq!((&*first["instance"], &*first["label"]), ("'=1+1.txt", "'@<b>& layers=1"));
    assert_stands_alone(&sandbox.read("out/report.html"));

    let mut plots = HashSet::new();
    for file in sandbox.path("out/plots").read_dir().unwrap().map(|file| file.unwrap().path()) {
        let text = std::fs::read_to_string(&file).unwrap();
        let mut reader = quick_xml::Reader::from_str(&text);
        while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
        plots.insert(file.file_stem().unwrap().to_string_lossy().into_owned());
    }
    for name in ["mean-ratio", "best-ratio", "convergence", "cost-to-target-1", "stages", "device-2"] {
        assert!(plots.contains(name), "{name}");
    }
}

#[test]
fn a_submission_has_a_report_of_its_own() {
    let sandbox = Sandbox::new().with("kite.txt", "a <b>\n<b> c\nc a\nc d\n").with("bell.qasm", BELL);
    sandbox.text("solve kite.txt --problem maxcut --device sim-dongling --max-evals 5 --report");
    let html = sandbox.read("report.html");
    assert_stands_alone(&html);
    for part in ["The answer", "Convergence", "qaoa, blind", "greedy", "the 4 blue qubits"] {
        assert!(html.contains(part), "{part}");
    }
    assert!(sandbox.read("report-plots/answer.svg").contains("&lt;b&gt;"));
    assert!(html.contains("Blind expectation") && !html.contains("training on this machine"));
    assert!(sandbox.read("report-plots/expectation.svg").contains("blind guessing"));
    for plot in std::fs::read_dir(sandbox.path("report-plots")).unwrap() {
        let svg = std::fs::read_to_string(plot.unwrap().path()).unwrap();
        assert!(svg.contains("Simulated, not hardware: sim-dongling."), "{svg}");
    }
    sandbox.text(
        "solve kite.txt --problem maxcut --device sim-dongling --train ideal --mitigate-readout --report",
    );
    for part in ["Mitigated", "gamma_1", "The shots, against blind guessing"] {
        assert!(sandbox.read("report.html").contains(part), "{part}");
    }
    assert!(sandbox.read("report.html").contains("qaoa, training on this machine"));
    sandbox.text("submit bell.qasm --report bell.html");
    assert!(sandbox.read("bell.html").contains("Most frequent shots"));
    sandbox.refuses("submit --report bell.qasm", "must end in .html");
    assert_eq!(sandbox.read("bell.qasm"), BELL);
}

#[test]
fn a_folder_of_another_kind_or_version_is_left_alone() {
    let sandbox = study(STUDY).with("results.csv", "mine");
    sandbox.refuses(&format!("{RUN} ."), "in the way");
    sandbox.refuses("campaign report study.toml --out nowhere", "no campaign yet");
    sandbox.refuses("campaign status study.toml --out nowhere", "no campaign yet");
    sandbox.refuses("campaign status .", "is a folder; name the campaign's TOML file");
    sandbox.refuses(&format!("{RUN} out --wait"), "--executor slurm");
    let sandbox = sandbox.with("campaign.json", r#"{"folder_version": 2}"#);
    sandbox.refuses(&format!("{RUN} ."), "upgrade qrun");
    assert_eq!(sandbox.read("results.csv"), "mine");
}
