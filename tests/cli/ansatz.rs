//! The user's own ansatz, and the figures and files of a run's final shots.

use qrun_backends::emulator::{Emulator, EmulatorOptions};
use serde_json::Value;

use crate::{BELL, Ended, Sandbox};

const RING: &str = "0 1\n1 2\n2 3\n3 4\n4 5\n5 0\n";

/// One layer of QAOA on the ring, written as qrun writes it, with its measurements in another order.
fn layer() -> String {
    let phases: String = (0..6).map(|v| format!("rzz(-gamma) q[{v}], q[{}];\n", (v + 1) % 6)).collect();
    format!(
        "OPENQASM 3;\ninput float gamma;\ninput float beta;\nqubit[6] q;\nbit[6] c;\nh q;\n{phases}rx(2 * beta) q;\nc[5] = measure q[0];\n"
    )
}

fn ring() -> Sandbox {
    Sandbox::new().with("ring.txt", RING).with("mine.qasm", layer())
}

fn real(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn an_own_ansatz_is_trained_predicted_and_exported() {
    let (sandbox, work) = (ring(), "ring.txt --problem maxcut --ansatz mine.qasm --seed 1");
    let result = sandbox.json(&format!("submit {work}"));
    // One layer cuts three quarters of a ring's edges.
    assert!((real(&result["expectation"]) - 4.5).abs() < 1e-4, "{result}");
    assert_eq!((&result["algorithm"], &result["parameters"][1]), (&"custom".into(), &"beta".into()));
    assert!((real(&sandbox.json(&format!("predict {work}"))["expectation"]) - 4.5).abs() < 1e-4);
    let product = sandbox.json(&format!("submit {work} --algorithm qaoa --control product"));
    assert!((real(&product["expectation"]) - 3.0).abs() < 1e-4);

    let sandbox = sandbox.with("result.json", result.to_string());
    std::fs::remove_file(sandbox.path("mine.qasm")).unwrap();
    let exported = sandbox.text("export ring.txt --angles-from result.json -d line:6");
    assert!(exported.contains("measure") && !exported.contains("input"), "{exported}");
}

#[test]
fn a_circuit_that_cannot_be_an_ansatz_is_refused() {
    let sandbox =
        ring().with("bell.qasm", BELL).with("pair.txt", "0 1\n").with("late.qasm", layer() + "x q[0];");
    for (arguments, message) in [
        ("pair.txt --ansatz mine.qasm", "has 6 qubits, and the problem needs 2"),
        ("pair.txt --ansatz bell.qasm", "no parameters"),
        ("ring.txt --ansatz late.qasm", "a gate after a measurement"),
        ("ring.txt --ansatz absent.qasm", "absent.qasm"),
        ("ring.txt --ansatz mine.qasm --layers 2", "--layers"),
        ("ring.txt --ansatz mine.qasm --algorithm bdsw", "leave out --algorithm"),
        ("ring.txt --algorithm custom", "needs a circuit"),
        ("ring.txt --save-shots ring.txt", "would replace the input"),
    ] {
        sandbox.refuses(&format!("submit --problem maxcut {arguments}"), message);
    }
}

#[test]
fn a_run_keeps_its_ansatz_and_gives_its_shots_after_it_has_finished() {
    let (sandbox, emulator) = (ring(), Emulator::start(EmulatorOptions::default()).unwrap());
    let run = |arguments: &str| {
        let mut command = sandbox.command(arguments);
        command.envs(emulator.variables());
        Ended::of(command, "")
    };
    let submit =
        "submit ring.txt --problem maxcut --ansatz mine.qasm -d quafu:Dongling --train device --shots 64";
    assert_eq!(run(&format!("{submit} --max-evals 4 --max-jobs 1")).status, 3);
    std::fs::remove_file(sandbox.path("mine.qasm")).unwrap();
    assert_eq!(run("runs resume last --max-jobs 100").status, 0);
    let sent = emulator.statistics().jobs.len();
    assert_eq!(run("runs resume last --save-shots shots.csv").status, 0);
    assert!(sandbox.read("shots.csv").lines().count() > 10);
    assert_eq!(emulator.statistics().jobs.len(), sent);
}

#[test]
fn the_saved_shots_give_the_figures_of_the_result() {
    let sandbox = ring();
    let result =
        sandbox.json("submit ring.txt --problem mis --algorithm qaoa --seed 2 --save-shots shots.csv");
    let table = sandbox.read("shots.csv");
    assert_eq!(table.lines().next(), Some("0,1,2,3,4,5,count,value,feasible"));
    let (mut shots, mut feasible, mut best, mut sum) = (0.0, 0.0, 0.0, 0.0);
    for row in table.lines().skip(1) {
        let (numbers, verdict) = row.rsplit_once(',').unwrap();
        let cells: Vec<f64> = numbers.split(',').map(|cell| cell.parse().unwrap()).collect();
        let (count, value) = (cells[6], cells[7]);
        assert_eq!(verdict == "true", (0..6).all(|v| cells[v] * cells[(v + 1) % 6] == 0.0), "{row}");
        shots += count;
        if verdict == "true" {
            assert_eq!(value, cells[..6].iter().sum::<f64>());
            feasible += count;
            sum += count * value;
            best += if value == 3.0 { count } else { 0.0 };
        }
    }
    assert!(table.lines().count() > 17 && shots == 1024.0 && feasible < shots, "{table}");
    assert!((real(&result["answer_share"]) - best / shots).abs() < 1e-12);
    assert!((real(&result["feasible_expectation"]) - sum / feasible).abs() < 1e-12);
}

#[test]
fn a_campaign_knows_an_ansatz_by_its_contents_and_saves_its_shots() {
    let file = "problem = 'maxcut'\ninstances = ['ring.txt']\nsave-shots = true\n[[algorithms]]\nname = 'qaoa'\nansatz = 'mine.qasm'\n";
    let sandbox = ring().with("study.toml", file);
    sandbox.text("campaign run study.toml --out out");
    let table = sandbox.read("out/results.csv");
    assert!(
        table.contains("answer_share") && table.contains(",custom,") && table.contains("mine.qasm"),
        "{table}"
    );
    let sandbox = sandbox.with("mine.qasm", layer().replace("2 * beta", "beta"));
    sandbox.text("campaign run study.toml --out out");
    assert_eq!(sandbox.path("out/shots").read_dir().unwrap().count(), 2);
}

#[test]
fn a_report_sets_ideal_noisy_and_mitigated_ratios_against_size() {
    let file = "problem = 'maxcut'\ninstances = [{ generate = 'regular', nodes = [4, 6], degree = 3 }]\n\
                devices = ['sim', 'sim-dongling']\nreport = { x = 'size' }\n\
                [[algorithms]]\nname = 'qaoa'\ntrain = 'ideal'\nmitigate-readout = true\n";
    let sandbox = Sandbox::new().with("study.toml", file);
    sandbox.text("campaign run study.toml --out out");
    let figure = sandbox.read("out/plots/ratio-by-size.svg");
    for label in ["regular d=3", "qaoa, ideal", "qaoa, sim-dongling", "sim-dongling, readout mitigated"] {
        assert!(figure.contains(label), "{label}");
    }
}
