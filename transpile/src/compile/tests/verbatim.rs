//! What must be run although nothing sees it: any gate without effort, gates inside barriers, and a final state.

use super::*;

fn options(effort: Effort, preserve: Preserve) -> CompileOptions {
    CompileOptions { effort, preserve, ..CompileOptions::default() }
}

fn count(compiled: &Compiled, name: &str) -> usize {
    let is_named = |it: &&crate::circuit::Instruction<PhysicalQubit>| match &it.operation {
        crate::circuit::Operation::Gate(applied) => applied.name() == name,
        _ => false,
    };
    compiled.circuit.instructions().iter().filter(is_named).count()
}

#[test]
fn without_effort_every_gate_is_run() {
    let cases = [
        ("x q[0]; cx q[0], q[1]; c = measure q;", 1),
        ("cx q[0], q[1]; cx q[0], q[1]; cx q[0], q[1]; c[2] = measure q[2];", 3),
        ("h q; rzz(0.7) q[0], q[1]; rzz(-0.7) q[0], q[1]; rzz(0.7) q[0], q[1]; c = measure q;", 6),
        ("swap q[0], q[1]; swap q[0], q[1];", 6),
        ("rzz(0) q[0], q[1]; cp(1e-9) q[1], q[2];", 4),
        ("cx q[0], q[1]; rz(0.3) q[1]; cx q[0], q[1]; cz q[0], q[1]; c = measure q;", 3),
    ];
    for (body, gates) in cases {
        let compiled =
            compile_exactly(&program(3, body), &device("line:4"), &options(Effort::None, Preserve::Auto));
        assert_eq!(two_qubit_gates(&compiled), gates, "{body}");
        assert!(compiled.circuit.instructions().iter().all(|it| it.delay().is_none()), "{body}");
    }
    let pulses =
        program(1, "rz(0.5) q; rx(0.3) q; rx(-0.3) q; rx(0) q; rz(0.1) q; rz(0.2) q; c = measure q;");
    let compiled = compile_exactly(&pulses, &device("line:1"), &options(Effort::None, Preserve::Auto));
    assert_eq!((count(&compiled, "rx"), count(&compiled, "rz")), (3, 3));
}

#[test]
fn without_effort_routing_only_adds_swaps() {
    let mut dice = Dice::new(1);
    for _ in 0..10 {
        let edges = dice.graph(6, 0.7);
        let body: String =
            edges.iter().map(|[a, b]| format!("cz q[{a}], q[{b}]; cz q[{a}], q[{b}];")).collect();
        let circuit = program(6, &body);
        let compiled = compile_exactly(&circuit, &device("line:6"), &options(Effort::None, Preserve::Auto));
        let added = two_qubit_gates(&compiled).checked_sub(2 * edges.len());
        assert_eq!(added.map(|added| added % 3), Some(0), "{body}");
    }
}

#[test]
fn gates_inside_barriers_stay_at_any_effort() {
    let cases = [
        ("barrier q; cx q[0], q[1]; barrier q; c[2] = measure q[2];", 1),
        ("h q; barrier q; rzz(0.4) q[0], q[1]; barrier q; c = measure q;", 2),
        ("barrier q; cz q[0], q[1]; barrier q; cz q[0], q[1]; barrier q; c = measure q;", 2),
        // One barrier encloses nothing.
        ("h q; rzz(0.4) q[0], q[1]; barrier q; c = measure q;", 0),
    ];
    for (body, gates) in cases {
        for effort in [Effort::Fast, Effort::Default] {
            let compiled =
                compile_exactly(&program(3, body), &device("line:3"), &options(effort, Preserve::Auto));
            assert_eq!(two_qubit_gates(&compiled), gates, "{body}");
        }
    }
}

#[test]
fn a_preserved_state_keeps_its_phases_and_places_every_qubit() {
    let circuit =
        program(4, "h q[0]; h q[1]; rzz(0.4) q[0], q[1]; rz(0.9) q[0]; h q[2]; c[0] = measure q[0];");
    let (chip, state) = (device("line:5"), options(Effort::Fast, Preserve::State));
    let compiled = compile_exactly(&circuit, &chip, &state);
    assert!(compiled.initial_layout.iter().chain(&compiled.final_layout).all(Option::is_some));

    let mut outcomes = compile_exactly(&circuit, &chip, &options(Effort::Fast, Preserve::Auto));
    assert_eq!(two_qubit_gates(&outcomes), 0);
    given::place_idle_qubits(&mut outcomes, &chip, None);
    assert!(matches!(
        verify(&circuit, &outcomes, &chip, &state),
        Err(crate::verify::VerifyError::Differs { .. })
    ));
}
