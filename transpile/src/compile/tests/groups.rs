//! Groups of qubits that never interact are compiled as if each were alone.

use super::*;
use crate::circuit::Operation;

/// One QAOA layer on each of several complete graphs.
fn cliques(count: usize, size: usize) -> Circuit {
    let pairs: Vec<_> = (0..count).flat_map(|group| all_pairs(group * size..(group + 1) * size)).collect();
    program(count * size, &format!("h q; {} rx(0.4) q; c = measure q;", on_pairs("rzz(0.3) A, B;", &pairs)))
}

#[test]
fn dense_groups_take_about_the_gates_of_one_each() {
    for (count, chip) in [(2, "heavy-hex:5"), (4, "heavy-hex:5"), (4, "grid:7x7"), (3, "full:27")] {
        let gates = |count| two_qubit_gates(&compile(&cliques(count, 9), &device(chip), &fast()).unwrap());
        assert!(100 * gates(count) <= 115 * count * gates(1), "{} and {} on {chip}", gates(count), gates(1));
    }
}

#[test]
fn groups_that_fill_the_device_still_compile() {
    for chip in ["line:12", "grid:3x4", "ring:12"] {
        compile_exactly(&cliques(3, 4), &device(chip), &fast());
    }
}

#[test]
fn groups_keep_their_meaning_with_lone_qubits_bits_and_swaps() {
    let extras = [
        "",
        "barrier q;",
        "barrier q[0], q[1], q[2], q[3];",
        "swap q[0], q[5];",
        "barrier q[1], q[6];",
        "c[0] = measure q[1]; if (c[0]) x q[2];",
        "c[0] = measure q[1]; if (c[0]) x q[5];",
        "reset q[4]; h q[4];",
    ];
    let mut wins = 0;
    for seed in 0..48 {
        let mut dice = Dice::new(seed);
        let pairs = [all_pairs(0..4), all_pairs(4..8)].concat();
        let layer = on_pairs("rzz(0.3) A, B;", &pairs) + "rx(0.7) q[0:8];";
        let extra = extras[seed as usize % extras.len()];
        let ending = ["", "c = measure q;"][dice.below(2)];
        let circuit = program(10, &format!("h q[0:8]; {layer} {extra} {layer} {ending}"));
        let preserve = [Preserve::Auto, Preserve::Auto, Preserve::State, Preserve::Unitary][dice.below(4)];
        let options = CompileOptions { seed, preserve, spare_qubits: dice.chance(0.5), ..fast() };
        wins += usize::from(
            compile_exactly(&circuit, &device("heavy-hex:3"), &options).strategy == "side-by-side",
        );
    }
    assert!(wins >= 24, "only {wins} of the circuits were taken apart");
}

#[test]
fn a_barrier_across_all_groups_stays_one_barrier_and_measurements_come_last() {
    let layer = on_pairs("rzz(0.3) A, B;", &[all_pairs(0..4), all_pairs(4..8)].concat());
    let circuit = program(8, &format!("h q; {layer} barrier q; rx(0.4) q; c = measure q;"));
    let compiled = compile_exactly(&circuit, &device("heavy-hex:3"), &fast());
    assert_eq!(compiled.strategy, "side-by-side");
    let operations: Vec<_> = compiled.circuit.instructions().iter().map(|it| &it.operation).collect();
    let widths = operations
        .iter()
        .filter_map(|it| if let Operation::Barrier(qubits) = it { Some(qubits.len()) } else { None });
    assert_eq!(widths.collect::<Vec<_>>(), [8]);
    for (bit, operation) in operations[operations.len() - 8..].iter().enumerate() {
        assert!(matches!(operation, Operation::Measure(_, clbit) if clbit.index() == bit));
    }
}

#[test]
fn groups_with_different_strategies_are_followed_stage_by_stage() {
    let dense = on_pairs("rzz(0.3) A, B;", &all_pairs(0..10));
    let clifford = on_pairs("h A; cx A, B; s B;", &all_pairs(10..21)).repeat(2);
    let run = on_pairs("cx A, B; ry(0.3) A; cx B, A; rx(0.8) B; t A;", &[[21, 22], [22, 23]]).repeat(5);
    let circuit = program(25, &format!("{dense} {clifford} {run} h q[24];"));
    assert_eq!(compile_equivalently(&circuit, &device("grid:7x7")).strategy, "side-by-side");
}
