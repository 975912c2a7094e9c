//! The papers' algorithms and campaigns in few jobs, on the emulator.

use serde_json::Value;

use crate::clouds::{DEVICES, Rehearsal};
use crate::{BELL, Sandbox};

/// A prism of two rings, which is cubic and has an independent set of half its vertices.
fn prism(ring: usize) -> Vec<(usize, usize)> {
    (0..ring).flat_map(|v| [(v, (v + 1) % ring), (v, v + ring), (v + ring, (v + 1) % ring + ring)]).collect()
}

fn edge_list(edges: &[(usize, usize)]) -> String {
    edges.iter().map(|(u, v)| format!("{u} {v}\n")).collect()
}

fn rehearsal() -> Rehearsal {
    let mut rehearsal = Rehearsal::new(|_| {});
    rehearsal.sandbox = rehearsal.sandbox.with("prism.txt", edge_list(&prism(12)));
    rehearsal
}

fn says(result: &Value, words: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(words))
}

/// Runs a problem, and checks its resources against the service's count and against the dry run.
fn run_as_foreseen(rehearsal: &Rehearsal, arguments: &str) -> Value {
    let forecast = rehearsal.json(&format!("submit prism.txt {arguments} --seed 3 --dry-run"));
    let before = rehearsal.jobs();
    let result = rehearsal.json(&format!("submit prism.txt {arguments} --seed 3"));
    let served = rehearsal.emulator.statistics().jobs.split_off(before);
    for (unit, used) in [("jobs", served.len() as u64), ("shots", served.iter().map(|job| job.shots).sum())] {
        let expected = forecast["expected"][unit].as_u64().unwrap();
        assert_eq!(result["resources"][unit], used, "{arguments}");
        assert!(used <= forecast[unit].as_u64().unwrap(), "{arguments}");
        assert!(used <= 2 * expected && expected <= 2 * used, "{arguments}: {used} {unit}, not {expected}");
    }
    result
}

#[test]
fn qls_goes_in_a_few_waves_on_every_cloud() {
    let rehearsal = rehearsal();
    for device in DEVICES {
        let result = run_as_foreseen(&rehearsal, &format!("--problem mis --algorithm qls --device {device}"));
        let chosen = |v: usize| result["solution"][v.to_string()] == 1;
        assert!(prism(12).into_iter().all(|(u, v)| !(chosen(u) && chosen(v))));
        assert!(
            result["value"].as_f64() >= Some(9.0) && result["resources"]["jobs"].as_u64() <= Some(6),
            "{result}"
        );
        assert!(says(&result, "side by side") && says(&result, "no crosstalk"), "{result}");
        assert!(result["training"].as_str().unwrap().contains("on this machine"));
    }
}

#[test]
fn parts_share_each_optimizer_step_unless_told_not_to() {
    let rehearsal = rehearsal();
    let run = |pack: bool| {
        let options =
            format!("--passes 1 --train device --max-evals 4 --device quafu:Dongling --pack={pack}");
        run_as_foreseen(&rehearsal, &format!("--problem mis --algorithm qls {options}"))
    };
    let (packed, plain) = (run(true), run(false));
    // A wave is two steps of SPSA and the trained angles' shots.
    assert!(matches!(packed["resources"]["jobs"].as_u64(), Some(3 | 6)), "{packed}");
    assert!(plain["resources"]["jobs"].as_u64() > Some(9) && !says(&plain, "side by side"), "{plain}");
}

#[test]
fn windows_and_branches_share_jobs_and_known_answers_take_none() {
    let rehearsal = rehearsal();
    let run =
        |arguments: &str| run_as_foreseen(&rehearsal, &format!("{arguments} --device ibm:ibm_emulator"));
    let windows = run("--problem maxcut --algorithm bdsw --window 4 --backbone 24 --steps 0");
    let stages = &windows["stages"];
    assert!(windows["resources"]["jobs"] == 1 && stages[1]["value"].as_f64() > stages[0]["value"].as_f64());
    let branches = run("--problem mis --algorithm dqva --start zero --warm-starts 6");
    assert!(branches["resources"]["jobs"].as_u64() <= Some(4), "{branches}");

    // The sparsest subgraph of a star is its leaves.
    let star = Rehearsal { sandbox: Sandbox::new().with("star.txt", "0 1\n0 2\n0 3\n0 4\n"), ..rehearsal };
    let before = star.jobs();
    let result = star.json("submit star.txt --problem mis --algorithm pqa --device braket:Garnet");
    assert!(
        result["value"] == 4.0 && star.jobs() == before && says(&result, "no circuit was sent"),
        "{result}"
    );
}

#[test]
fn a_packed_run_that_is_stopped_at_every_job_ends_as_an_undisturbed_one() {
    let submit = "submit prism.txt --problem mis --algorithm qls --passes 3 --device braket:Garnet --seed 1";
    let (calm, stopped) = (rehearsal(), rehearsal());
    let expected = calm.json(submit);
    let mut ended = stopped.run(&format!("{submit} --max-jobs 1"));
    while ended.status == 3 {
        ended = stopped.run(&format!("runs resume last --max-jobs {}", stopped.jobs() + 1));
    }
    let result: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert!(["solution", "resources", "stages"].iter().all(|key| result[key] == expected[key]), "{result}");
    assert!(calm.jobs() > 2 && stopped.jobs() == calm.jobs());
}

#[test]
fn the_trials_of_a_campaign_share_their_jobs() {
    let file = |repeats: u32| {
        format!(
            "problem = 'maxcut'\ninstances = ['kite.txt']\ndevices = ['ibm:ibm_emulator']\nrepeats = {repeats}\n\
             [[algorithms]]\nname = 'qaoa'\nlayers = [1, 2]\n[budget]\njobs = 2\n"
        )
    };
    let mut rehearsal = rehearsal();
    rehearsal.sandbox = rehearsal.sandbox.with("small.toml", file(3)).with("large.toml", file(5));
    assert_eq!(rehearsal.json("campaign plan small.toml")["expected"]["jobs"], 1);
    let status = rehearsal.json("campaign run small.toml --out study");
    assert_eq!([&status["done"], &status["spent"]["jobs"]], [6, 1]);
    let status = rehearsal.json("campaign run large.toml --out study");
    assert_eq!([&status["done"], &status["spent"]["jobs"]], [10, 2]);
    let served = rehearsal.emulator.statistics().jobs;
    assert_eq!(served.len(), 2);
    assert_eq!(status["spent"]["shots"], served.iter().map(|job| job.shots).sum::<u64>());
}

#[test]
fn a_circuit_of_the_users_shares_the_chip_only_on_request() {
    let sandbox = Sandbox::new().with("bell.qasm", BELL);
    let submit = "submit bell.qasm --device line:11 --shots 1001";
    assert_eq!(sandbox.json(submit)["resources"]["shots"], 1001);
    let packed = sandbox.json(&format!("{submit} --pack"));
    assert!(packed["shots"] == 1001 && packed["resources"]["shots"].as_u64() <= Some(334), "{packed}");
    assert!(says(&packed, "side by side"));
    crate::assert_frequency(&packed, "11", 0.5);
    crate::assert_frequency(&packed, "01", 0.0);
    assert_eq!(
        sandbox.json(&format!("{submit} --pack --dry-run"))["expected"]["shots"],
        packed["resources"]["shots"]
    );
    assert!(says(&sandbox.json("submit bell.qasm --pack"), "made no copy"));
    sandbox.refuses(&format!("{submit} --pack --mitigate-readout"), "leave one out");
}
