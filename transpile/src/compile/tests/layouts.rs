//! Given layouts, physical qubits, spare qubits, and circuits that almost fit.

use super::*;

fn qubits(numbers: &[usize]) -> Vec<PhysicalQubit> {
    numbers.iter().copied().map(PhysicalQubit::at).collect()
}

fn placed(numbers: &[usize]) -> Vec<Option<PhysicalQubit>> {
    qubits(numbers).into_iter().map(Some).collect()
}

fn with_spares() -> CompileOptions {
    CompileOptions { spare_qubits: true, ..CompileOptions::default() }
}

fn on_physical_qubits(body: &str) -> Circuit {
    crate::qasm::parse(&format!("OPENQASM 3; include \"stdgates.inc\"; bit[2] c; {body}"), None).unwrap()
}

/// Three layers of CX round a ring, or along a chain.
fn entangler(width: usize, is_closed: bool) -> Circuit {
    let gates = (0..width - usize::from(!is_closed)).map(|k| format!("cx q[{k}],q[{}];", (k + 1) % width));
    program(width, &format!("ry(0.4) q; {}", gates.collect::<String>()).repeat(3))
}

#[test]
fn random_circuits_start_on_the_given_layout() {
    for seed in 0..150 {
        let mut dice = Dice::new(seed);
        let width = 2 + dice.below(4);
        let mut circuit = if dice.chance(0.3) { dice.dynamic(width, 10) } else { dice.gates(width, 12) };
        if dice.chance(0.5) {
            dice.measure(&mut circuit);
        }
        let chip = device(["line:8", "ring:7", "grid:2x4"][dice.below(3)]);
        let mut free: Vec<usize> = (0..7).collect();
        let layout: Vec<usize> = (0..width).map(|_| free.remove(dice.below(free.len()))).collect();
        let options = CompileOptions { seed, effort: Effort::Fast, ..with_spares() };
        let compiled = compile_with_layout(&circuit, &chip, &options, &qubits(&layout)).unwrap();
        assert_eq!(compiled.initial_layout, placed(&layout));
        assert_ne!(verify(&circuit, &compiled, &chip, &options).unwrap(), Verification::Legality, "{seed}");
    }
}

#[test]
fn a_program_runs_on_the_given_qubits() {
    let bell = program(2, "h q[0]; cx q[0],q[1]; c = measure q;");
    let compiled =
        compile_with_layout(&bell, &device("line:20"), &with_spares(), &qubits(&[17, 16])).unwrap();
    assert_eq!(compiled.circuit.active_qubits(), qubits(&[16, 17]));
}

#[test]
fn a_layout_that_cannot_be_used_is_refused() {
    let chip = Device::from_json(
        r#"{"basis": ["rz", "sx", "cz"], "qubits": [0, 1, 2, 4], "couplers": [[0, 1], [1, 2]]}"#,
    );
    let (chip, circuit) = (chip.unwrap(), program(3, "cx q[0],q[1];"));
    let attempt = |layout: &[usize], options| compile_with_layout(&circuit, &chip, &options, &qubits(layout));
    for (layout, complaint) in [
        (&[0, 1][..], "lists 2 qubits and the circuit has 3"),
        (&[0, 1, 5], "no qubit 5"),
        (&[0, 1, 0], "qubit 0 twice"),
        (&[0, 3, 1], "qubit 3, which is dead"),
        (&[0, 2, 4], "add --spare-qubits"),
    ] {
        let error = attempt(layout, CompileOptions::default()).unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
    assert!(attempt(&[0, 4, 1], with_spares()).unwrap_err().to_string().contains("no path of couplers"));
    assert_eq!(two_qubit_gates(&attempt(&[0, 2, 4], with_spares()).unwrap()), 2 + 1);
    assert_eq!(attempt(&[0, 1, 3], CompileOptions::default()).unwrap().final_layout, placed(&[0, 1, 3]));
}

#[test]
fn physical_qubits_stay_where_they_fit() {
    let circuit = on_physical_qubits(
        "h $13; cx $13,$12; swap $12,$11; rx(1) $11; c[0] = measure $13; c[1] = measure $11;",
    );
    let compiled = compile_exactly(&circuit, &device("line:20"), &CompileOptions::default());
    assert_eq!(compiled.circuit.active_qubits(), qubits(&[11, 12, 13]));
    assert_eq!((compiled.final_layout[11], compiled.final_layout[13]), (placed(&[11])[0], placed(&[13])[0]));
    assert!(compiled.warnings.is_empty());
}

#[test]
fn physical_qubits_that_do_not_fit_are_moved_with_a_warning() {
    let circuit = on_physical_qubits("h $13; cx $13,$2; c[0] = measure $13; c[1] = measure $2;");
    for spec in ["line:20", "line:3"] {
        let compiled = compile_exactly(&circuit, &device(spec), &CompileOptions::default());
        assert_eq!(two_qubit_gates(&compiled), 1);
        assert!(compiled.warnings[0].contains("they were moved: $"), "{:?}", compiled.warnings);
    }
}

#[test]
fn an_operator_on_physical_qubits_needs_only_those_that_it_names() {
    let checked = |body: &str, spec: &str| {
        let (circuit, chip, options) = (on_physical_qubits(body), device(spec), CompileOptions::default());
        let compiled = compile(&circuit, &chip, &options).unwrap();
        let level = verify(&circuit, &compiled, &chip, &options).unwrap();
        assert!(
            matches!(level, Verification::Operator { .. } | Verification::Equivalent { .. }),
            "{level:?}"
        );
        compiled
    };
    // Some of the chip's qubits below 39 are dead.
    assert_eq!(checked("h $39; cx $39,$52;", "sim-dongling").circuit.active_qubits(), qubits(&[39, 52]));
    for spec in ["sim-dongling", "line:5"] {
        let moved = checked("h $39; cx $39,$120;", spec);
        assert_eq!((two_qubit_gates(&moved), moved.warnings.len()), (1, 1));
    }
}

#[test]
fn groups_are_packed_into_islands_where_the_first_fit_fails() {
    let text = r#"{"basis": ["rz", "sx", "cz"], "qubits": [0, 1, 2, 3, 4, 5, 6],
                   "couplers": [[0, 1], [1, 2], [2, 3], [4, 5], [5, 6]]}"#;
    let circuit =
        program(7, "ry(1) q; cx q[0],q[1]; cx q[1],q[2]; cx q[3],q[4]; cx q[5],q[6]; c = measure q;");
    compile_exactly(&circuit, &Device::from_json(text).unwrap(), &CompileOptions::default());
}

#[test]
fn spare_qubits_are_touched_only_if_allowed() {
    let (circuit, chip) = (entangler(12, true), device("ring:14"));
    let strict = compile_exactly(&circuit, &chip, &CompileOptions::default());
    assert_eq!(strict.circuit.active_qubits().len(), 12);
    // Each layer crosses each of the two unused qubits once, by a swap of two gates.
    let spared = compile_exactly(&circuit, &chip, &with_spares());
    assert!(two_qubit_gates(&spared) <= 3 * (12 + 2 * 2));
    assert!(two_qubit_gates(&spared) < two_qubit_gates(&strict));
}

/// Heavy-hex cycles have a multiple of four qubits, and its longest path misses a fifth of them.
#[test]
fn a_circuit_that_almost_fits_takes_few_more_gates() {
    let chip = device("heavy-hex:7");
    for (width, is_closed, options) in [
        (50, true, with_spares()),
        (49, true, CompileOptions::default()),
        (104, false, CompileOptions::default()),
    ] {
        let compiled = compile(&entangler(width, is_closed), &chip, &options).unwrap();
        check_physical(&compiled.circuit, &chip).unwrap();
        assert!(2 * two_qubit_gates(&compiled) < 3 * 3 * width, "{width}: {}", two_qubit_gates(&compiled));
    }
}
