//! Circuits that are rebuilt from their Pauli form are right, and small.

use super::*;

/// Statements in which `A` to `D` stand for distinct qubits and `T` for an angle.
fn drawn(dice: &mut Dice, width: usize, statements: &[&str], length: usize) -> String {
    let statement = |_| {
        let mut text =
            statements[dice.below(statements.len())].replace('T', &format!("0.{}", 11 + dice.below(88)));
        let mut free: Vec<usize> = (0..width).collect();
        for name in ['A', 'B', 'C', 'D'] {
            text = text.replace(name, &format!("q[{}]", free.swap_remove(dice.below(free.len()))));
        }
        text
    };
    (0..length).map(statement).collect()
}

const CLIFFORD: &[&str] = &["h A; cx A, B;", "s A; cz A, B;", "y A; sx B; cx A, B;"];
const PARITIES: &[&str] =
    &["cx A, B; rzz(T * gamma) B, C; cx A, B;", "cx A, B; cx B, C; rzz(T) C, D; cx B, C; cx A, B;"];

fn compiled(width: usize, body: &str, chip: &str) -> Compiled {
    let (circuit, device) = (program(width, &format!("input float gamma; {body}")), device(chip));
    let options = CompileOptions { check: true, ..Default::default() };
    let compiled = compile(&circuit, &device, &options).unwrap();
    assert_ne!(verify(&circuit, &compiled, &device, &options).unwrap(), Verification::Route);
    compiled
}

#[test]
fn mixtures_keep_their_meaning() {
    let others = ["ccx A, B, C;", "t A;", "rx(gamma) A;", "u3(T, 1, 2) A;", "negctrl(2) @ ry(T) A, B, C;"];
    let fences = ["barrier q;", "c[0] = measure A;", "if (c[0]) h A;", "reset A;"];
    let mut wins = 0;
    for seed in 0..40 {
        let mut dice = Dice::new(seed);
        let width = 4 + dice.below(3);
        let statements = [CLIFFORD, CLIFFORD, CLIFFORD, PARITIES, &others[dice.below(5)..][..1]].concat();
        let mut body = String::from("input float gamma;");
        for _ in 0..1 + dice.below(2) {
            body += &(drawn(&mut dice, width, &statements, 25)
                + &drawn(&mut dice, width, &fences, seed as usize % 2));
        }
        body += ["", "c = measure q;"][dice.below(2)];
        let options = CompileOptions { seed, effort: Effort::Fast, ..Default::default() };
        let compiled = compile_exactly(&program(width, &body), &dice.device(width + 1), &options);
        wins += usize::from(compiled.strategy == "resynthesis");
    }
    assert!(wins >= 20, "only {wins} of the results were resynthesised");
}

#[test]
fn a_clifford_circuit_of_any_length_takes_about_n_squared_gates_on_a_line() {
    for (width, length) in [(12, 2000), (26, 1500)] {
        let compiled = compiled(width, &drawn(&mut Dice::new(1), width, CLIFFORD, length), "line:26");
        let metrics = Metrics::of(&compiled.circuit);
        assert!(metrics.two_qubit_gates <= 11 * width * width / 10, "{metrics:?}");
        assert!(metrics.two_qubit_depth <= 10 * width, "{metrics:?}");
    }
}

#[test]
fn a_fan_in_is_gathered_along_a_tree() {
    let body: String = (1..70).map(|spoke| format!("cx q[{spoke}], q[0];")).collect();
    let metrics = Metrics::of(&compiled(70, &body, "grid:9x9").circuit);
    assert!(metrics.two_qubit_gates <= 2 * 70 + 5 && metrics.two_qubit_depth <= 50, "{metrics:?}");
}

#[test]
fn symbolic_parities_share_their_ladders() {
    // Alone, a rotation on three qubits takes four gates even when they are neighbours.
    let triples = (0..6).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| (a, b, c))));
    let term = |(a, b, c)| format!("cx q[{a}], q[{b}]; rzz(gamma) q[{b}], q[{c}]; cx q[{a}], q[{b}];");
    let gates = two_qubit_gates(&compiled(6, &triples.map(term).collect::<String>(), "line:6"));
    assert!(gates <= 4 * 20, "{gates}");
}

/// Adds the cyclic product of two registers of `size` bits to a third, with `gate` on each three bits.
fn product(size: usize, gate: &str) -> String {
    let term =
        |a: usize, b: usize| format!("{gate} q[{a}], q[{}], q[{}];", size + b, 2 * size + (a + b) % size);
    // Written level by level, as a round trip through a dependency graph leaves it.
    let mut pairs: Vec<_> = (0..size * size).map(|number| (number / size, number % size)).collect();
    pairs.sort_by_key(|&(a, b)| 2 * a + b);
    pairs.into_iter().map(|(a, b)| term(a, b)).collect()
}

#[test]
fn a_product_takes_under_twelve_gates_a_toffoli_on_a_line() {
    let metrics = Metrics::of(&compiled(27, &product(9, "ccx"), "line:27").circuit);
    assert!(metrics.two_qubit_gates <= 12 * 81 && metrics.two_qubit_depth <= 36 * 9, "{metrics:?}");
}

#[test]
fn sweeps_keep_open_controls_symbols_and_the_gates_between() {
    for (seed, gate) in
        ["negctrl @ ctrl @ x", "ctrl(2) @ ry(gamma)", "ctrl @ negctrl @ p(0.3)"].iter().enumerate()
    {
        let between =
            drawn(&mut Dice::new(seed as u64), 9, &["cx A, B; ry(T) C;", "barrier A, B; rx(gamma) C;"], 3);
        let mixed = product(3, gate).replace("q[7];", "q[7]; ry(0.2) q[5]; rx(0.4) q[3];");
        // Every sweep is checked as it is made, whether or not it wins.
        compiled(9, &format!("{mixed} {between} {mixed}"), "line:9");
    }
}

/// Every product of Z within each of some random triples, as the cost of clauses has them.
fn clauses(width: usize, count: usize) -> String {
    let clause = "rzz(T) A, B; rzz(T) A, C; rzz(T) B, C; cx A, B; rzz(T * gamma) B, C; cx A, B;";
    drawn(&mut Dice::new(1), width, &[clause], count)
}

#[test]
fn clauses_take_under_five_gates_each_where_all_qubits_are_coupled() {
    let circuit = program(24, &format!("input float gamma; {}", clauses(24, 96)));
    let compiled = compile_equivalently(&circuit, &device("full:24"));
    assert_eq!(compiled.strategy, "greedy-synthesis");
    assert!(two_qubit_gates(&compiled) < 5 * 96, "{}", two_qubit_gates(&compiled));
}

#[test]
fn a_greedy_synthesis_keeps_outcomes_across_mixers_and_measurements() {
    let layer = clauses(8, 30) + "rx(0.4) q;";
    let body = format!("h q; {layer} c[1] = measure q[2]; if (c[1]) h q[0]; {layer} c = measure q;");
    assert_eq!(compiled(8, &body, "full:8").strategy, "greedy-synthesis");
}

#[test]
fn long_strings_do_no_worse_for_more_couplers() {
    let mut dice = Dice::new(2);
    let string = |_| {
        let first = dice.below(4);
        let last = first + 5 + dice.below(4 - first);
        let turn = ["h", "sx"][dice.below(2)];
        let ladder: Vec<[usize; 2]> = (first..last).map(|a| [a, a + 1]).collect();
        let [up, down] = [on_pairs("cx A, B;", &ladder), on_pairs("cx A, B;", ladder.iter().rev())];
        format!(
            "{turn} q[{first}]; h q[{last}]; {up} rz(0.3) q[{last}]; {down} inv @ {turn} q[{first}]; h q[{last}];"
        )
    };
    let body: String = (0..40).map(string).collect();
    let [line, grid] = ["line:9", "grid:3x3"].map(|chip| two_qubit_gates(&compiled(9, &body, chip)));
    assert!(10 * grid <= 11 * line, "{grid} against {line}");
}
