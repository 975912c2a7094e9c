//! `qrun compile` and `qrun export`.

use serde_json::{Value, json};

use crate::{BELL, Sandbox, assert_frequency, petersen};

/// A Toffoli gate after which bit 0 is 1 with probability 1/4, and then so are bits 1 and 2.
const TOFFOLI: &str = "qreg q[3]; creg c[3]; h q[1]; h q[2]; ccx q[1], q[2], q[0]; measure q -> c;";

/// The mean cut of the Petersen graph over a result's counts.
fn mean_cut(result: &Value, labels: &[&str]) -> f64 {
    let edges = petersen();
    let cut = |bits: &str| {
        let side = |label| bits.as_bytes()[9 - labels.iter().position(|&known| known == label).unwrap()];
        edges.lines().filter_map(|edge| edge.split_once(' ')).filter(|&(u, v)| side(u) != side(v)).count()
            as f64
    };
    let counts = result["counts"].as_object().unwrap().iter();
    counts.map(|(bits, count)| cut(bits) * count.as_f64().unwrap()).sum::<f64>()
        / result["shots"].as_f64().unwrap()
}

#[test]
fn a_compiled_file_runs_as_written_with_the_sources_outcomes() {
    let ecr = "basis = ['rz', 'sx', 'x', 'ecr']\nqubits = [1, 2, 5, 7]\ncouplers = [[1, 2], { qubits = [5, 2], directed = true }]";
    let sandbox = Sandbox::new().with("in.qasm", TOFFOLI).with("ecr.toml", ecr);
    for (device, format) in
        [("line:5", "qasm2"), ("ecr.toml", "qasm2"), ("ecr.toml", "qasm3"), ("sim", "qasm3")]
    {
        assert_eq!(sandbox.text(&format!("compile in.qasm -d {device} --format {format} -o out.qasm")), "");
        let result = sandbox.json(&format!("submit out.qasm -d {device} --no-compile --seed 1"));
        for outcome in ["000", "010", "100", "111"] {
            assert_frequency(&result, outcome, 0.25);
        }
    }
    sandbox.refuses("submit in.qasm -d line:5 --no-compile", "ccx");
}

#[test]
fn the_json_describes_the_program_and_compiling_leaves_no_journal() {
    let sandbox = Sandbox::new().with("in.qasm", TOFFOLI);
    let report = sandbox.json("compile in.qasm --device sim-dongling --verify --effort fast");
    let qasm = report["qasm"].as_str().unwrap();
    assert!(qasm.contains("qreg q[130];\ncreg c[3];"), "{qasm}");
    assert_eq!(report["two_qubit_gates"], qasm.matches("\ncz ").count());
    assert_eq!(report["verification"]["level"], "distribution");
    let sites: Vec<String> =
        report["final_layout"].as_array().unwrap().iter().map(Value::to_string).collect();
    assert!(qasm.contains(&format!("source ends: {}\n", sites.join(" "))), "{qasm}");
    assert!((0.5..1.0).contains(&report["success_probability"].as_f64().unwrap()));
    assert!(!sandbox.path("home").exists());
}

#[test]
fn an_ansatz_is_exported_symbolic_with_given_angles_or_with_trained_ones() {
    let sandbox = Sandbox::new().with("graph.txt", petersen()).with("other.txt", petersen() + "0 10\n");
    let trained = sandbox.json("solve graph.txt --problem maxcut --algorithm qaoa --seed 1");
    let sandbox = sandbox.with("result.json", trained.to_string());
    let labels: Vec<&str> = trained["solution"].as_object().unwrap().keys().map(String::as_str).collect();
    let angles = format!("--angles {},{}", trained["angles"][0], trained["angles"][1]);
    for (export, submit, header) in [
        ("--problem maxcut", angles.as_str(), "OPENQASM 3.0;"),
        (&format!("--problem maxcut {angles}"), "", "OPENQASM 2.0;"),
        ("--angles-from result.json", "", "OPENQASM 2.0;"),
    ] {
        sandbox.text(&format!("export graph.txt -d line:10 -o out.qasm {export}"));
        assert!(sandbox.read("out.qasm").starts_with(header), "{export}");
        let result =
            sandbox.json(&format!("submit out.qasm -d line:10 --no-compile --shots 20000 --seed 1 {submit}"));
        // A cut lies in 0..=12, so its standard deviation is at most 6.
        let tolerance = 5.0 * 6.0 / 20_000f64.sqrt();
        assert!(
            (mean_cut(&result, &labels) - trained["expectation"].as_f64().unwrap()).abs() < tolerance,
            "{export}"
        );
    }
    sandbox.refuses("export other.txt --angles-from result.json", "another problem");
    sandbox.refuses("export graph.txt --angles-from result.json --layers 2", "--layers");
    sandbox.refuses("export graph.txt --problem maxcut --angles 1,2,3", "--angles");
    sandbox.refuses("export graph.txt --problem maxcut --format qasm2", "version 3 (--angles");
}

#[test]
fn a_refused_compilation_leaves_the_old_output() {
    let sandbox = Sandbox::new().with("bell.qasm", BELL).with("out.qasm", "old");
    sandbox.refuses("compile bell.qasm -d line:1 -o out.qasm", "qubits");
    sandbox.refuses("submit bell.qasm -d line:1", "qubits");
    assert_eq!(sandbox.read("out.qasm"), "old");
}

#[test]
fn a_circuit_that_would_return_only_noise_gets_one_warning() {
    let chip = "basis = ['rx', 'rz', 'cz']\nqubits = [0, 1]\ncouplers = [{ qubits = [0, 1], error = 0.1 }]";
    let deep = "qubit[2] q; bit[2] c; for int i in [1:60] { rx(0.3) q; cz q[0], q[1]; barrier q; } h q; c = measure q;";
    let sandbox = Sandbox::new().with("chip.toml", chip).with("deep.qasm", deep).with("bell.qasm", BELL);
    for command in ["compile", "submit"] {
        let ended = sandbox.run(&format!("{command} deep.qasm -d chip.toml"));
        assert_eq!((ended.status, ended.stderr.matches("little but noise").count()), (0, 1), "{ended:?}");
        assert_eq!(sandbox.json(&format!("{command} bell.qasm -d chip.toml"))["warnings"], json!([]));
    }
}

#[test]
fn a_layout_can_be_given_and_an_operator_can_use_spare_qubits() {
    let sandbox = Sandbox::new().with("in.qasm", "qreg q[2]; h q[0]; cx q[0], q[1];").with("bell.qasm", BELL);
    sandbox.refuses("compile in.qasm -d line:5 --initial-layout 4,2", "--spare-qubits");
    sandbox.refuses("compile in.qasm -d line:5 --initial-layout 4", "the circuit has 2");
    let report = sandbox.json("compile in.qasm -d line:5 --initial-layout 4,2 --spare-qubits --verify");
    assert_eq!((&report["initial_layout"], &report["two_qubit_gates"]), (&json!([4, 2]), &json!(3)));
    assert_eq!(report["verification"]["level"], "operator");
    assert_frequency(&sandbox.json("submit bell.qasm -d line:5 --initial-layout 0,4 --seed 1"), "11", 0.5);
}

#[test]
fn physical_qubits_stay_or_a_warning_says_where_they_went() {
    let text = "OPENQASM 3; include \"stdgates.inc\"; bit[2] c; h $13; cx $13, $12; c[0] = measure $13; c[1] = measure $12;";
    let sandbox = Sandbox::new().with("in.qasm", text);
    let kept = sandbox.json("compile in.qasm -d line:20");
    assert_eq!((&kept["final_layout"][13], &kept["warnings"]), (&json!(13), &json!([])));
    for command in ["compile", "submit"] {
        let moved = sandbox.json(&format!("{command} in.qasm -d line:3"));
        assert!(moved["warnings"].to_string().contains("they were moved: $12 to $"), "{moved}");
    }
}

#[test]
fn a_result_rebuilds_its_own_circuit() {
    let program =
        "Maximize\n 3 a + 4 b + 5 c + 2 d\nSubject To\n 2 a + 3 b + 4 c + d <= 6\nBinary\n a b c d\nEnd\n";
    let sandbox = Sandbox::new()
        .with("four.qubo", "p qubo 0 4 4 3\n0 0 -3\n1 1 1\n2 2 -2\n3 3 2\n0 1 2\n1 2 -4\n0 3 1\n")
        .with("pack.lp", program);
    for (file, posed) in [
        ("four.qubo", "--problem qubo --maximize"),
        ("pack.lp", "--problem lp --inequalities unbalanced"),
        ("four.qubo", "--problem qubo --effort none --initial-layout 4,0,2,3"),
    ] {
        let options = format!("{posed} --algorithm qaoa --seed 11 -d line:5");
        let run = sandbox.json(&format!("submit {file} {options} --train ideal --shots 20000"));
        for result in [&run, &sandbox.json(&format!("predict {file} {options}"))] {
            std::fs::write(sandbox.path("result.json"), result.to_string()).unwrap();
            let export =
                sandbox.json(&format!("export {file} --angles-from result.json -d line:5 -o out.qasm"));
            let symbolic = sandbox.json(&format!("export {file} {options}"));
            for field in ["seed", "initial_layout", "final_layout", "two_qubit_gates"] {
                assert_eq!(export[field], symbolic[field], "{field} of {posed}");
            }
            assert_eq!(export["two_qubit_gates"], run["resources"]["two_qubit_gates"], "{posed}");
        }
        std::fs::write(sandbox.path("result.json"), run.to_string()).unwrap();
        sandbox.text(&format!("export {file} --angles-from result.json -d line:5 -o out.qasm"));
        let again = sandbox.json("submit out.qasm -d line:5 --no-compile --shots 5000 --seed 1");
        let likeliest = &run["samples"][0];
        crate::assert_frequency(
            &again,
            likeliest["bits"].as_str().unwrap(),
            likeliest["share"].as_f64().unwrap(),
        );
    }
    sandbox.refuses("export four.qubo --angles-from result.json --maximize", "--maximize");
    let faster =
        sandbox.json("export four.qubo --angles-from result.json -d line:5 --effort default --seed 3");
    assert_eq!((&faster["seed"], &faster["initial_layout"]), (&json!(3), &json!([4, 0, 2, 3])));
}
