//! The comparison confirms what the compiler makes, and nothing that differs from it.

use rand::{Rng, SeedableRng};

use super::*;
use crate::circuit::{AppliedGate, Gate, Instruction, Operation};
use crate::compile::tests::{device, program};
use crate::compile::{CompileOptions, Effort, Kind, compile};
use crate::matrix::Matrix;
use crate::verify::{Verification, verify};

const WIDTH: usize = 26;

/// A circuit too wide to simulate, of statements in which `A`, `B` and `C` stand for qubits and `T` for an angle.
fn wide(statements: &[&str], length: usize) -> Circuit {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(length as u64);
    let mut body = String::new();
    for _ in 0..length {
        let statement = statements[rng.random_range(0..statements.len())]
            .replace('T', &rng.random_range(0.1..3.0).to_string());
        let qubits = rand::seq::index::sample(&mut rng, WIDTH, 3);
        body += &qubits
            .iter()
            .zip(['A', 'B', 'C'])
            .fold(statement, |text, (k, name)| text.replace(name, &format!("q[{k}]")));
    }
    program(WIDTH, &body)
}

fn cases() -> [Circuit; 5] {
    [
        wide(&["u3(T, 1, 2) A; cx A, B;", "cx A, B; ry(T) A; cx B, A; rx(T) B; cx A, B;", "swap A, B;"], 40),
        wide(&["h A; cx A, B;", "s A; cz A, B;"], 400),
        wide(&["cx A, B; rzz(T) B, C; cx A, B;", "rx(T) A;"], 50),
        wide(&["ccx A, B, C;", "ry(T) A;", "crz(T) A, B;", "ctrl(2) @ ry(T) A, B, C;"], 20),
        wide(&["cx A, B;"], 60),
    ]
}

fn checked() -> CompileOptions {
    CompileOptions { effort: Effort::Fast, check: true, ..Default::default() }
}

fn with_instructions(
    circuit: &Circuit<PhysicalQubit>,
    instructions: Vec<Instruction<PhysicalQubit>>,
) -> Circuit<PhysicalQubit> {
    let mut changed = circuit.empty_like(circuit.num_qubits());
    instructions.into_iter().for_each(|instruction| changed.push(instruction).unwrap());
    changed
}

#[test]
fn wide_operators_are_equivalent_and_their_mutants_are_refused() {
    let (device, mut rng) = (device("grid:5x6"), rand_pcg::Pcg64Mcg::seed_from_u64(1));
    for (number, source) in cases().iter().enumerate() {
        let compiled = compile(source, &device, &checked()).unwrap();
        let verdict = |compiled: &Compiled| verify(source, compiled, &device, &checked());
        assert!(
            matches!(verdict(&compiled), Ok(Verification::Equivalent { distance }) if distance < 1e-9),
            "case {number}"
        );
        for mutation in 0..4 {
            let (mut mutant, mut instructions) = (compiled.clone(), compiled.circuit.instructions().to_vec());
            let place = rng.random_range(0..instructions.len());
            let stray = Operation::Gate(AppliedGate::new(
                Gate::Rz(1e-5.into()),
                &[],
                &instructions[place].qubits()[..1],
            ));
            match mutation {
                0 => drop(instructions.remove(place)),
                1 => instructions.insert(place, stray.into()),
                2 => mutant.final_layout.swap(0, 1),
                _ => mutant.initial_layout.swap(2, 3),
            }
            mutant.circuit = with_instructions(&compiled.circuit, instructions);
            assert_eq!(
                verdict(&mutant),
                Err(VerifyError::Mistranslated),
                "case {number}, mutation {mutation}"
            );
        }
        // A fault in an earlier stage leaves the later ones in agreement, but cuts them off from the source.
        let mut other = source.clone();
        other.gate(Gate::Rx(1e-5.into()), &[source.active_qubits()[0]]).unwrap();
        assert_eq!(verify(&other, &compiled, &device, &checked()), Ok(Verification::Route), "case {number}");
    }
}

#[test]
fn a_resynthesis_with_any_op_changed_is_refused() {
    let source = "h q[0]; cx q[0], q[1]; cx q[1], q[2]; rz(0.3) q[2]; cx q[2], q[3]; ry(0.4) q[3]; s q[1];";
    let clifford = "h q[3]; cx q[3], q[0]; cx q[2], q[0]; s q[0]; cz q[1], q[3]; h q[1];".repeat(5);
    let compiled = compile(&program(4, &(clifford + source)), &device("line:4"), &checked()).unwrap();
    assert_eq!(compiled.strategy, "resynthesis");
    let (before, after) = (&compiled.trail.snapshots[0], &compiled.trail.snapshots[2]);
    assert!(same_pauli_form(before, after));
    let matters =
        |&place: &usize| !matches!(after.ops[place].kind, Kind::Unitary(it) if it == Matrix::identity());
    for place in (0..after.ops.len()).filter(matters) {
        let [mut dropped, mut inverted] = [after.clone(), after.clone()];
        dropped.ops.remove(place);
        assert!(!same_pauli_form(before, &dropped), "without op {place}");
        if let Kind::Zz(angle) = &mut inverted.ops[place].kind {
            *angle = -&*angle;
            assert!(!same_pauli_form(before, &inverted), "with op {place} inverted");
        }
    }
}

#[test]
fn a_spare_qubit_is_known_to_be_zero_and_must_be_left_so() {
    let stage = |body: &str, end: usize| {
        Stage::new(pieces::of_circuit(&program(2, body)).unwrap(), &[Some(0)], &[Some(end)])
    };
    let plain = stage("ry(0.4) q[0];", 0);
    for (body, end, expected) in [
        ("cx q[0], q[1]; cx q[1], q[0]; ry(0.4) q[1];", 1, true),
        ("cx q[1], q[0]; cx q[0], q[1]; ry(0.4) q[1];", 1, false),
        ("ry(0.4) q[0]; x q[1];", 0, false),
        ("ry(0.4) q[0]; cx q[0], q[1];", 0, false),
    ] {
        assert_eq!(
            plain.matches(&stage(body, end), |zeros| Blocks::new(zeros, Slack::NONE, Order::Fixed)).is_some(),
            expected,
            "{body}"
        );
        assert!(
            expected || plain.matches(&stage(body, end), |zeros| Strings::new(zeros, Slack::NONE)).is_none(),
            "{body}"
        );
    }
}

#[test]
fn beside_faint_rotations_a_right_translation_passes_and_a_wrong_one_fails() {
    let device = device("grid:5x6");
    for (number, faint) in ["1e-13", "2e-12", "1e-11", "2e-11", "4e-11", "1e-9"].into_iter().enumerate() {
        let statements = [
            &format!("rzz({faint}) A, B;"),
            &format!("cp({faint}) A, B;"),
            "cx A, B; ry(T) A;",
            "rzz(T) A, B;",
        ];
        let source = wide(&statements, 120 + number);
        let mut compiled = compile(&source, &device, &checked()).unwrap();
        let verdict = verify(&source, &compiled, &device, &checked());
        assert!(
            matches!(verdict, Ok(Verification::Equivalent { distance }) if distance < 1e-6),
            "{faint}: {verdict:?}"
        );
        let mut instructions = compiled.circuit.instructions().to_vec();
        instructions.remove(instructions.len() / 2);
        compiled.circuit = with_instructions(&compiled.circuit, instructions);
        assert_eq!(
            verify(&source, &compiled, &device, &checked()),
            Err(VerifyError::Mistranslated),
            "{faint}"
        );
    }
}

#[test]
fn a_rotation_that_passes_for_noise_on_one_side_only_is_dropped_on_both() {
    let zz = |wires: [usize; 2], angle| Piece::Parity(wires[..].into(), angle);
    let ry = |angle: f64| Piece::Local(1, pieces::basis([angle.sin(), 0.0, angle.cos()]));
    let stage = |faint: f64| {
        let own = [Some(0), Some(1), Some(2)];
        Stage::new(vec![zz([0, 1], 0.7), ry(0.3), zz([1, 2], faint), ry(0.4), zz([0, 1], 0.7)], &own, &own)
    };
    // A rotation is half its angle away from the identity.
    let [before, after] = [3.0 * NOISE, NOISE].map(stage);
    let compare = |slack| before.matches(&after, |zeros| Blocks::new(zeros, slack, Order::Fixed));
    assert!(compare(Slack::NONE).is_none());
    assert!(Slack::NONE.at_any_floor(compare).is_some_and(|slack| slack.spent < 3.0 * NOISE));
}

#[test]
fn a_fitted_run_with_any_gate_changed_is_refused() {
    let run = "cx q[0], q[1]; ry(0.3) q[0]; cx q[1], q[0]; t q[1]; cx q[1], q[2]; rx(0.8) q[1]; cx q[2], q[1]; h q[1];";
    let compiled = compile(&program(3, &run.repeat(6)), &device("line:3"), &checked()).unwrap();
    let [before, after] =
        [2, 3].map(|stage| Stage::of_snapshot(&compiled.trail.snapshots[stage], &[]).unwrap().pieces);
    assert!(before.len() != after.len() && segments::compare(&before, &after, Slack::NONE).is_some());
    for place in 0..after.len() {
        let mut mutant = after.clone();
        mutant.insert(place, Piece::Parity([0].as_slice().into(), 1e-5));
        assert!(segments::compare(&before, &mutant, Slack::NONE).is_none(), "at {place}");
    }
}
