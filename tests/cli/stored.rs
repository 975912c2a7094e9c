//! What each release stored still opens. The samples in `fixtures/stored` are never regenerated.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use qrun_backends::emulator::{Emulator, EmulatorOptions};
use serde_json::Value;

use crate::{Ended, Sandbox};

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn sample(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    copy_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/stored").join(folder),
        &sandbox.path(""),
    );
    sandbox
}

/// Runs a command against an emulator of its own. Gives its JSON, and the names of the jobs that it sent.
fn on_emulator(sandbox: &Sandbox, arguments: &str) -> (Value, Vec<String>) {
    on(&Emulator::start(EmulatorOptions::default()).unwrap(), sandbox, arguments)
}

fn on(emulator: &Emulator, sandbox: &Sandbox, arguments: &str) -> (Value, Vec<String>) {
    let before = emulator.statistics().jobs.len();
    let mut command = sandbox.command(&format!("{arguments} --json"));
    command.envs(emulator.variables());
    let ended = Ended::of(command, "");
    assert_eq!(ended.status, 0, "qrun {arguments}: {ended:?}");
    let sent = emulator.statistics().jobs.into_iter().skip(before).map(|job| job.name).collect();
    (serde_json::from_str(&ended.stdout).unwrap(), sent)
}

#[test]
fn a_finished_run_keeps_its_result() {
    let result = &sample("v1").json("runs show 4805d438")["result"];
    assert_eq!(result["value"], 2.0);
    assert_eq!([&result["solution"]["a"], &result["solution"]["d"]], [1, 1]);
}

#[test]
fn a_stopped_cloud_run_goes_on_without_repeating_its_two_jobs() {
    let (result, sent) = on_emulator(&sample("v1"), "runs resume 12579aa0 --max-jobs 100");
    assert_eq!(result["value"], 3.0);
    assert_eq!(result["resources"]["jobs"], sent.len() + 2);
}

/// Resumes every run of a sandbox to its end, checks that no job was sent twice, and gives their algorithms.
/// All but `one_job_runs` of them must have been stopped part way.
fn resume_all(sandbox: &Sandbox, mut one_job_runs: usize) -> Vec<String> {
    let mut resumed = BTreeSet::new();
    // An emulator numbers accounts as it meets them, so the runs come in the order in which they began.
    let emulator = Emulator::start(EmulatorOptions::default()).unwrap();
    for run in sandbox.json("runs list").as_array().unwrap().iter().rev() {
        let id = run["run"].as_str().unwrap();
        if run["title"] == "a Qiskit sampler" {
            continue;
        }
        let stored = sandbox.json(&format!("runs show {id}"))["jobs"].as_array().unwrap().clone();
        let (result, sent) = on(&emulator, sandbox, &format!("runs resume {id} --max-jobs 1000"));
        assert_eq!(result["status"], "finished", "{id}");
        if one_job_runs > 0 && stored.len() == 1 && sent.is_empty() {
            one_job_runs -= 1;
        } else {
            assert!(stored.len() >= 2 && !sent.is_empty(), "{id} was not stopped part way");
        }
        // A replay that had strayed from the journal would not have used all of its jobs.
        assert_eq!(result["resources"]["jobs"], stored.len() + sent.len(), "{id}");
        let names: BTreeSet<_> = stored
            .iter()
            .map(|job| job["name"].as_str().unwrap())
            .chain(sent.iter().map(String::as_str))
            .collect();
        assert_eq!(names.len(), stored.len() + sent.len(), "{id}");
        resumed.insert(result["algorithm"].as_str().unwrap().to_owned());
    }
    Vec::from_iter(resumed)
}

fn change_journal(sandbox: &Sandbox, change: &str) -> usize {
    rusqlite::Connection::open(sandbox.path("home/journal.sqlite")).unwrap().execute(change, []).unwrap()
}

#[test]
fn a_stopped_run_of_each_quantum_algorithm_ends_with_no_job_sent_twice() {
    assert_eq!(
        resume_all(&sample("v1-algorithms"), 0),
        ["bdsw", "dapo", "dqva", "pqa", "qao-ansatz", "qaoa", "qls"]
    );
}

#[test]
fn so_does_each_run_of_the_second_behaviour() {
    let sandbox = sample("v2");
    // Runs of one job, trained on the noise model, are taken back to just after their counts came.
    let reopen =
        "UPDATE runs SET status = 'stopped', result = NULL WHERE status = 'finished' AND result NOT NULL";
    assert_eq!(change_journal(&sandbox, reopen), 2);
    let all = ["bdsw", "dapo", "dqva", "pqa", "qao-ansatz", "qaoa", "qls", "rqaoa", "ws-qaoa"];
    assert_eq!(resume_all(&sandbox, 2), all);
}

#[test]
fn a_campaign_of_the_second_behaviour_sends_only_its_missing_jobs() {
    let sandbox = sample("v2");
    let (study, sent) = on_emulator(&sandbox, "campaign run study.toml --out study --max-jobs 100");
    assert_eq!([&study["done"], &study["ran"]], [4, 1]);
    assert_eq!(study["spent"]["jobs"], sent.len() + 8);
    let table = csv::Reader::from_path(sandbox.path("study/results.csv")).unwrap().into_deserialize();
    let jobs = table
        .map(|row: csv::Result<BTreeMap<String, String>>| row.unwrap()["jobs"].parse::<usize>().unwrap());
    assert_eq!(jobs.sum::<usize>(), sent.len() + 8);
}

/// Another effort for tabu search and another optimizer stand in for the improvements of a later release.
#[test]
fn a_resume_reads_what_was_decided_however_the_searches_have_changed() {
    let start = "submit cubic.txt --problem maxcut --algorithm bdsw --window 4 --backbone 20 --steps 0 --shots 50 \
        --seed 1 --device quafu:Dongling";
    let [whole, stopped] = [(); 2].map(|()| Sandbox::new().with("cubic.txt", sample("v2").read("cubic.txt")));
    let (expected, all_sent) = on_emulator(&whole, start);
    let id = expected["run"].as_str().unwrap();
    let later = "UPDATE runs SET status = 'stopped', result = NULL, request = json_set(request, \
        '$.request.settings.steps', 1000, '$.request.settings.optimizer', 'nelder-mead')";
    copy_folder(&whole.path("home"), &stopped.path("home"));
    assert_eq!(change_journal(&stopped, later), 1);
    let (resumed, sent) = on_emulator(&stopped, &format!("runs resume {id}"));
    assert!(!all_sent.is_empty() && sent.is_empty() && resumed["settings"]["steps"] == 1000);
    for field in ["solution", "stages", "trace", "evaluations", "resources"] {
        assert_eq!(resumed[field], expected[field], "{field}");
    }
}

#[test]
fn no_finished_trial_of_any_algorithm_runs_again() {
    let sandbox = sample("v1-algorithms");
    let sets = sandbox.json("campaign run sets.toml --out sets");
    assert_eq!([&sets["done"], &sets["ran"]], [12, 0]);

    // Its third trial was stopped on a cloud, after two jobs; the two on `sim` had spent eleven.
    let (cuts, sent) = on_emulator(&sandbox, "campaign run cuts.toml --out cuts");
    assert_eq!([&cuts["done"], &cuts["ran"]], [3, 1]);
    let log = sandbox.read("cuts/trials/1-of-1.jsonl");
    let resumed: Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
    assert_eq!(resumed["result"]["resources"]["jobs"], sent.len() + 2);
    assert_eq!(cuts["spent"]["jobs"], sent.len() + 2 + 11);
}

#[test]
fn a_campaign_folder_keeps_its_trials_and_its_rows() {
    let sandbox = sample("v1");
    let rows = || -> Vec<Vec<(String, String)>> {
        let mut table = csv::Reader::from_path(sandbox.path("study/results.csv")).unwrap();
        let header = table.headers().unwrap().clone();
        let named =
            |row: csv::StringRecord| header.iter().zip(&row).map(|(a, b)| (a.into(), b.into())).collect();
        table.records().map(Result::unwrap).map(named).collect()
    };
    let before = rows();
    let status = sandbox.json("campaign run study.toml --out study");
    assert_eq!([&status["done"], &status["ran"]], [6, 0]);

    // Columns may be added, but none may change.
    fs::remove_file(sandbox.path("study/results.csv")).unwrap();
    sandbox.text("campaign report study.toml --out study");
    let after = rows();
    assert_eq!(after.len(), before.len());
    for (old, new) in before.iter().zip(&after) {
        assert!(old.iter().all(|cell| new.contains(cell)), "{old:?} became {new:?}");
    }
}

#[test]
fn a_campaign_reads_its_files_in_the_code_pages_and_with_the_tolerance_that_it_began_with() {
    let sandbox = sample("v1-code-pages");
    for name in ["cities", "shares", "cities"] {
        let status = sandbox.json(&format!("campaign status {name}.toml --out {name}"));
        assert_eq!([&status["done"], &status["pending"]], [1, 0], "{name}");
        sandbox.json(&format!("campaign run {name}.toml --out {name}"));
    }
    let fresh = Ended::of(sandbox.command("campaign run cities.toml --out new"), "");
    assert!(fresh.status == 2 && fresh.stderr.contains("save it as UTF-8"), "{fresh:?}");
}
