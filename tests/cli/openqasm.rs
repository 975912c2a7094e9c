//! OpenQASM as toolkits write it, and as vendors read it.

use crate::{BELL, Sandbox, assert_frequency};

const CLOCKED: &str = r#"{"basis": ["rz", "sx", "x", "rx", "cz", "rzz"], "qubits": [0, 1, 2], "couplers": [[0, 1], [1, 2]],
    "assumed": {"gate_ns": 24, "coupler_gate_ns": 68}, "timing": {"dt_ns": 4}}"#;

fn with_fixture(name: &str) -> Sandbox {
    let path = format!("{}/fixtures/openqasm/{name}.qasm", env!("CARGO_MANIFEST_DIR"));
    Sandbox::new().with("in.qasm", std::fs::read(path).unwrap())
}

#[test]
fn exporters_files_give_the_right_outcomes_before_and_after_compiling() {
    for (name, flags, outcome, chance) in [
        ("integer-division", "", "1", 1.0),
        ("braket-observable", "", "0", 1.0),
        ("pennylane-gphase", "", "0", 0.5),
        ("second-delay", "", "1", 1.0),
        ("pyquafu-mcz", "", "1111", 1.0),
        ("product-of-inputs", "--angles 0.5,1", "00", 0.5f64.cos().powi(2)),
        ("xor-condition", "", "101", 1.0),
        ("switch", "", "1", 1.0),
        ("else", "", "11", 0.5),
    ] {
        let sandbox = with_fixture(name);
        sandbox.text("compile in.qasm -d line:4 -o out.qasm");
        assert_frequency(&sandbox.json(&format!("submit in.qasm --seed 1 {flags}")), outcome, chance);
        if name != "braket-observable" {
            let compiled = sandbox.json(&format!("submit out.qasm -d line:4 --no-compile --seed 1 {flags}"));
            assert_frequency(&compiled, outcome, chance);
        }
    }
}

#[test]
fn a_reading_that_the_author_may_not_expect_is_said() {
    assert!(with_fixture("integer-division").run("submit in.qasm").stderr.contains("line 5: in OpenQASM 3"));
    let sandbox = Sandbox::new().with("in.qasm", "qubit q; x q; delay[1us] q; x q;");
    assert_eq!(sandbox.json("compile in.qasm -d line:1")["format"], "qasm3");
    let warnings = sandbox.json("compile in.qasm -d line:1 --format qasm2")["warnings"].to_string();
    assert!(warnings.contains("delays are written as barriers"), "{warnings}");
}

#[test]
fn brakets_dialect_is_written_offline_and_runs_as_written() {
    for basis in [r#""prx", "cz""#, r#""gpi", "gpi2", "zz""#, r#""rz", "sx", "x", "iswap""#] {
        let chip = format!(r#"{{"basis": [{basis}], "qubits": [1, 2], "couplers": [[1, 2]]}}"#);
        let sandbox = Sandbox::new().with("in.qasm", BELL).with("chip.json", chip);
        sandbox.text("export in.qasm -d chip.json --format braket --verify -o out.qasm");
        assert!(sandbox.read("out.qasm").contains("\n#pragma braket verbatim\nbox{\n"));
        let result = sandbox.json("submit out.qasm -d chip.json --no-compile --seed 1");
        ["00", "11"].into_iter().for_each(|outcome| assert_frequency(&result, outcome, 0.5));
    }
}

#[test]
fn a_zz_rotation_is_one_gate_where_the_device_has_it() {
    let sandbox = with_fixture("product-of-inputs").with("chip.json", CLOCKED);
    let symbolic = sandbox.json("compile in.qasm -d chip.json --verify --preserve unitary");
    assert_eq!(symbolic["two_qubit_gates"], 1);
    assert!(symbolic["warnings"][0].as_str().unwrap().contains("folds them"));
    assert!(
        sandbox
            .text("compile in.qasm -d chip.json --angles=-0.5,1 --verify --preserve unitary")
            .contains("\nrzz(1")
    );
}

#[test]
fn decoupling_adds_pulses_and_changes_no_outcome() {
    let source =
        "qubit[2] q; bit[2] c; h q[0]; cx q[0], q[1]; delay[2us] q; cx q[0], q[1]; h q[0]; c = measure q;";
    let sandbox = Sandbox::new().with("in.qasm", source).with("chip.json", CLOCKED);
    assert_eq!(sandbox.json("compile in.qasm -d chip.json --decouple --verify")["gates"]["x"], 4);
    assert_frequency(&sandbox.json("submit in.qasm -d chip.json --decouple"), "00", 1.0);
    sandbox.refuses("compile in.qasm -d line:2 --decouple", "states no `gate_ns`");
}
