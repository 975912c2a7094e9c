//! Long runs on three qubits are rebuilt, in few gates and exactly.

use super::*;

#[test]
fn any_run_on_three_qubits_takes_at_most_fifteen_gates_on_a_line() {
    let gates = [
        "cx A, B; u3(T, 1, 2) B;",
        "rxx(T) A, B; rzz(T) A, B;",
        "ccx A, B, C; ry(T) A;",
        "negctrl @ ctrl @ ry(T) A, B, C;",
    ];
    for seed in 0..6 {
        let mut dice = Dice::new(seed);
        let statement = |_| {
            let first = dice.below(3);
            let text = gates[dice.below(gates.len())].replace('T', &format!("0.{}", 11 + dice.below(88)));
            (0..3)
                .zip(['A', 'B', 'C'])
                .fold(text, |text, (k, name)| text.replace(name, &format!("q[{}]", (first + k) % 3)))
        };
        let circuit = program(3, &(0..16).map(statement).collect::<String>());
        let gates = two_qubit_gates(&compile_exactly(&circuit, &device("line:3"), &fast()));
        assert!(gates <= 15, "{gates} with seed {seed}");
    }
}

#[test]
fn a_run_ends_where_a_fourth_qubit_or_a_symbol_comes_in() {
    let run = on_pairs("rxx(0.3) A, B; rzz(0.5) A, B; ry(0.2) A;", &[[0, 1], [1, 2]]).repeat(5);
    let circuit = program(4, &format!("input float g; {run} cx q[2], q[3]; {run} rx(g) q[1]; {run}"));
    assert!(two_qubit_gates(&compile_exactly(&circuit, &device("line:4"), &fast())) <= 3 * 15 + 1);
}

#[test]
fn a_run_is_left_alone_where_a_rotation_is_one_native_gate() {
    let line = device("line:3");
    let basis = ["rz", "rx", "rzz"].map(String::from).into();
    let chip =
        Device::new("ions", 3, basis, line.qubits().cloned().collect(), line.couplers().to_vec()).unwrap();
    let run = on_pairs("rzz(0.5) A, B; rx(0.2) q;", &[[0, 1], [1, 2]]).repeat(5);
    assert_eq!(two_qubit_gates(&compile_exactly(&program(3, &run), &chip, &fast())), 10);
}
