//! Delays and dynamical decoupling.

use super::*;
use crate::circuit::{Duration, Operation};

/// Four qubits in a line, whose one-qubit gates do not last a whole number of alignment steps.
fn clocked(basis: &str) -> Device {
    let basis: Vec<&str> = basis.split(' ').collect();
    let text = format!(
        r#"{{"basis": {basis:?}, "qubits": [0, 1, 2, 3], "couplers": [[0, 1], [1, 2], [2, 3]],
        "assumed": {{"gate_ns": 18, "coupler_gate_ns": 200}}, "timing": {{"dt_ns": 0.5, "alignment": 16, "measure_ns": 800}}}}"#
    );
    Device::from_json(&text).unwrap()
}

fn decoupled() -> CompileOptions {
    CompileOptions { decouple: true, effort: Effort::Fast, ..CompileOptions::default() }
}

fn names(compiled: &Compiled) -> Vec<String> {
    let name = |instruction: &crate::circuit::Instruction<PhysicalQubit>| match &instruction.operation {
        _ if let Some(length) = instruction.delay() => length.to_string(),
        Operation::Gate(applied) => applied.name().into_owned(),
        _ => "other".into(),
    };
    compiled.circuit.instructions().iter().map(name).collect()
}

#[test]
fn a_delay_is_kept_and_no_gate_crosses_it() {
    let echo = program(1, "x q; delay[100ns] q; x q; delay[32dt] q; c = measure q;");
    let compiled = |chip: &Device| names(&compile_exactly(&echo, chip, &CompileOptions::default()));
    assert_eq!(compiled(&device("line:1")), ["rx", "100ns", "rx", "32dt", "other"]);
    assert_eq!(compiled(&clocked("rz sx x cz")), ["x", "208dt", "x", "32dt", "other"]);
}

#[test]
fn an_idle_window_gets_two_pulses_and_keeps_its_length() {
    let compiled =
        compile_exactly(&program(1, "sx q; delay[1024dt] q; sx q;"), &clocked("rz sx x cz"), &decoupled());
    // The window runs from tick 36 to 1072. A pulse takes 36 ticks, and starts at a multiple of 16.
    let lengths: Vec<u64> = (compiled.circuit.instructions().iter())
        .filter_map(|it| if let Some(Duration::Ticks(count)) = it.delay() { Some(count) } else { None })
        .collect();
    assert_eq!(Metrics::of(&compiled.circuit).gates["x"], 2);
    assert_eq!(lengths.iter().sum::<u64>() + 2 * 36, 1072 - 36);
    assert!((lengths[0] + lengths[2]).abs_diff(lengths[1]) <= 16, "{lengths:?}");
}

/// Replays the circuit with every operation as early as possible, which the delays must leave no room for.
#[test]
fn decoupled_circuits_are_the_same_and_aligned_without_gaps() {
    let mut pulses = 0;
    for seed in 0..60 {
        let mut dice = Dice::new(seed);
        let chip =
            clocked(["rz sx x cz", "rz sx ecr", "prx cz", "gpi2 zz", "h rz cz", "u3 cx"][seed as usize % 6]);
        let mut circuit = if dice.chance(0.5) { dice.dynamic(4, 10) } else { dice.gates(4, 12) };
        dice.measure(&mut circuit);
        let compiled = compile_exactly(&circuit, &chip, &decoupled());
        let plain = compile(&circuit, &chip, &CompileOptions { decouple: false, ..decoupled() }).unwrap();
        let gates = |it: &Compiled| it.circuit.instructions().iter().filter(|it| !it.is_idle()).count();
        pulses += gates(&compiled) - gates(&plain);
        let mut clocks = [0; 4];
        for instruction in compiled.circuit.instructions() {
            let qubits = instruction.qubits();
            let start = clocks[qubits[0].index()];
            assert!(qubits.iter().all(|qubit| clocks[qubit.index()] == start), "seed {seed}");
            assert!(instruction.delay().is_some() || start % 16 == 0, "seed {seed}");
            let ticks = 2.0 * crate::metrics::figures(&instruction.operation, &chip).1;
            qubits.iter().for_each(|qubit| clocks[qubit.index()] += ticks as u64);
        }
    }
    assert!(pulses > 100, "{pulses}");
}

#[test]
fn decoupling_needs_durations() {
    let refusal =
        |body, spec| compile(&program(1, body), &device(spec), &decoupled()).unwrap_err().to_string();
    assert!(refusal("h q;", "line:2").contains("states no `gate_ns` for its qubits"));
    assert!(refusal("h q; delay[8dt] q;", "sim-dongling").contains("states no `timing.dt_ns`"));
}
