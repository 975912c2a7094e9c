//! `qrun devices list` and `show`, and device files.

use crate::{Sandbox, assert_frequency};

#[test]
fn the_built_in_chip_is_listed_and_drawn_with_its_source_and_assumptions() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.json("devices list")[1]["name"], "sim-dongling");
    let shown = sandbox.text("devices show sim-dongling");
    assert!(
        shown.contains("106 live of 130") && shown.contains("BAQIS") && shown.contains("16───17───18"),
        "{shown}"
    );
    assert_eq!(shown.matches("assumed, not measured").count(), 4, "{shown}");
}

#[test]
fn the_built_in_chip_is_the_one_in_the_configs_folder() {
    let sandbox = Sandbox::new().with("chip.json", include_str!("../../configs/devices/sim-dongling.json"));
    assert_eq!(sandbox.json("devices show chip.json"), sandbox.json("devices show sim-dongling"));
}

#[test]
fn the_json_of_a_device_is_a_device_file() {
    let sandbox = Sandbox::new();
    let saved = sandbox.text("devices show sim-dongling --json");
    let sandbox = sandbox.with("copy.json", saved);
    assert_eq!(sandbox.text("devices show copy.json"), sandbox.text("devices show sim-dongling"));
}

#[test]
fn a_device_file_is_simulated_with_the_noise_that_it_states() {
    let sandbox = Sandbox::new()
        .with("chip.toml", "basis = ['rx', 'rz', 'cz']\nqubits = [{ id = 0, readout_error = [0.0, 0.25] }]\n")
        .with("bad.toml", "basis = ['cz']\nqubits = [{ id = 0, t1 = 50 }]\n")
        .with("one.qasm", "qreg q[1]; creg c[1]; rx(pi) q; measure q -> c;");
    let result = sandbox.json("submit one.qasm --device chip.toml --seed 1 --shots 4000 --mitigate-readout");
    assert_frequency(&result, "0", 0.25);
    let deviation = (0.25f64 * 0.75 / 4000.0).sqrt() / 0.75;
    assert!(result["mitigated_probabilities"]["1"].as_f64().unwrap() > 1.0 - 5.0 * deviation, "{result}");
    sandbox.refuses(
        "submit one.qasm --device bad.toml",
        "bad.toml: unknown key `qubits[0].t1`; did you mean `t1_us`?",
    );
}

#[test]
fn a_device_files_text_stays_text_and_its_warnings_reach_the_json() {
    let file = r#"{"name": "a\nb\u001b[2J", "\u001b]0;note": "x", "basis": ["h", "rx", "ry", "rz", "cz"],
        "qubits": [0, 1], "couplers": [[0, 1]]}"#;
    let sandbox = Sandbox::new().with("chip.json", file).with("bell.qasm", crate::BELL);
    let shown = sandbox.run("devices show chip.json");
    assert!(shown.stdout.contains(r"a\nb\u{1b}[2J") && shown.stderr.contains("is unknown"), "{shown:?}");
    assert!(!(shown.stdout + &shown.stderr).contains('\u{1b}'));
    for command in
        ["devices show", "submit bell.qasm -d", "submit bell.qasm --dry-run -d", "compile bell.qasm -d"]
    {
        let warnings = sandbox.json(&format!("{command} chip.json"))["warnings"].take();
        assert!(
            matches!(&warnings.as_array().unwrap()[..], [only] if only.to_string().contains("is unknown")),
            "{command}"
        );
    }
}
