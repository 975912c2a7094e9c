//! Each saving that the compiler claims, on a circuit small enough to count by hand.

use super::*;

fn gates(width: usize, body: &str, spec: &str) -> usize {
    two_qubit_gates(&compile_exactly(&program(width, body), &device(spec), &CompileOptions::default()))
}

#[test]
fn controls_in_known_states_disappear() {
    assert_eq!(gates(3, "x q[0]; h q[1]; ccx q[0],q[1],q[2]; c = measure q;", "line:3"), 1);
    assert_eq!(gates(3, "h q[1]; ccx q[0],q[1],q[2]; c = measure q;", "line:3"), 0);
    assert_eq!(gates(2, "h q[0]; crx(0.4) q[0],q[1]; h q; c = measure q;", "line:2"), 1);
}

#[test]
fn a_barrier_keeps_the_gates_around_it() {
    assert_eq!(gates(2, "cx q[0],q[1]; cx q[0],q[1];", "line:2"), 0);
    assert_eq!(gates(2, "cx q[0],q[1]; barrier q; cx q[0],q[1];", "line:2"), 2);
    assert_eq!(gates(2, "x q[0]; barrier q; cx q[0],q[1]; c = measure q;", "line:2"), 1);
}

#[test]
fn what_no_measurement_sees_is_dropped() {
    assert_eq!(gates(3, "h q; cp(0.3) q[0],q[1]; ctrl(2) @ z q[0],q[1],q[2]; c = measure q;", "line:3"), 0);
    assert_eq!(gates(3, "ry(1) q; cx q[0],q[1]; cx q[1],q[2]; c[1] = measure q[1];", "line:3"), 1);
}

#[test]
fn swaps_are_renamings() {
    let circuit =
        program(3, "swap q[0],q[2]; cx q[0],q[1]; barrier q; cx q[0],q[1]; cx q[1],q[0]; cx q[0],q[1];");
    let compiled = compile_exactly(&circuit, &device("line:3"), &CompileOptions::default());
    assert_eq!(two_qubit_gates(&compiled), 1);
    assert_eq!(compiled.final_layout[2], compiled.initial_layout[0]);
}

#[test]
fn gates_cancel_across_those_they_commute_with() {
    assert_eq!(gates(3, "cx q[0],q[1]; cx q[2],q[1]; rx(0.3) q[1]; t q[0]; cx q[0],q[1];", "line:3"), 1);
    let undone = "h q[0]; cx q[0],q[1]; h q[1]; cx q[1],q[2]; sx q[2]; cx q[2],q[0]; h q[0]; cx q[0],q[1];";
    assert_eq!(
        gates(
            3,
            &format!(
                "gate g a,b,d {{ {} }} g q[0],q[1],q[2]; inv @ g q[0],q[1],q[2];",
                undone.replace("q[0]", "a").replace("q[1]", "b").replace("q[2]", "d")
            ),
            "line:3"
        ),
        0
    );
}

#[test]
fn any_run_on_two_qubits_takes_at_most_three_gates() {
    assert_eq!(
        gates(2, &"cx q[0],q[1]; ry(0.3) q; t q[1]; cx q[1],q[0]; rx(0.8) q[0];".repeat(5), "line:2"),
        3
    );
}

#[test]
fn a_toffoli_that_is_later_undone_takes_three_gates() {
    let body = "ccx q[0],q[1],q[2]; cx q[2],q[3]; h q[3]; cx q[2],q[3]; t q[0]; ccx q[0],q[1],q[2];";
    assert_eq!(gates(4, body, "full:4"), 3 + 1 + 3);
}

#[test]
fn a_swap_fuses_with_a_symbolic_rotation() {
    let zz = |a, b| format!("cx q[{a}],q[{b}]; rz(g) q[{b}]; cx q[{a}],q[{b}];");
    assert_eq!(
        gates(3, &format!("input float g; {} {} {}", zz(0, 1), zz(1, 2), zz(0, 2)), "line:3"),
        2 + 3 + 2
    );
}

#[test]
fn a_circuit_that_fits_the_map_is_not_routed() {
    let chain: String = (0..39).map(|k| format!("cx q[{}],q[{}];", k * 7 % 40, (k + 1) * 7 % 40)).collect();
    let compiled = compile(&program(40, &chain), &device("heavy-hex:5"), &CompileOptions::default()).unwrap();
    assert_eq!(two_qubit_gates(&compiled), 39);
}

#[test]
fn a_complete_graph_takes_under_two_gates_a_pair_and_layer() {
    for (size, spec) in [(10, "line:10"), (12, "heavy-hex:3"), (90, "sim-dongling")] {
        let pairs = (0..size).flat_map(|a| (0..a).map(move |b| format!("cp(0.3) q[{a}],q[{b}];")));
        let body = format!("h q; {} rx(0.4) q; c = measure q;", pairs.collect::<String>());
        let compiled = compile(&program(size, &body), &device(spec), &CompileOptions::default()).unwrap();
        assert!(two_qubit_gates(&compiled) < size * (size - 1), "{} on {spec}", two_qubit_gates(&compiled));
    }
}

#[test]
fn mixers_on_a_clique_take_one_gate_a_neighbour() {
    let mixer = |v: usize| {
        format!("negctrl(3) @ rx(0.7) q[{}],q[{}],q[{}],q[{v}];", (v + 1) % 4, (v + 2) % 4, (v + 3) % 4)
    };
    let layer = (0..4).map(mixer).collect::<String>() + "rz(0.3) q;";
    assert!(gates(4, &format!("{layer} {layer} c = measure q;"), "full:4") <= (1 + 2 + 3) + 4 * 3);
}

#[test]
fn a_fourier_transform_takes_two_gates_a_pair_on_a_line() {
    let rung = |k: usize| {
        (0..k).map(|j| format!("cp(pi/{}) q[{j}],q[{k}];", 1 << (k - j))).collect::<String>()
            + &format!("h q[{k}];")
    };
    let transform: String = (0..10).map(rung).collect();
    assert!(gates(10, &transform, "line:10") < 10 * 10);
    assert!(gates(10, &format!("ry(0.7) q; {transform} c = measure q;"), "heavy-hex:3") < 10 * 10);
}

/// Only the resynthesis of a run of gates on one pair needs numbers. So where no pair has such a run, a
/// symbolic circuit takes exactly the gates of a bound one, however it is routed. The circuits here are
/// operators, since a whole program also saves on the known state of a qubit, which takes numbers too.
#[test]
fn symbolic_angles_cost_nothing_where_no_pair_is_resynthesised() {
    for seed in 0..6 {
        let edges = Dice::new(seed).graph(9, 0.35);
        let terms: String = edges.iter().map(|[a, b]| format!("cp(g) q[{a}],q[{b}];")).collect();
        let mixer = |v: usize| {
            let controls = [1, 3, 4].map(|step| format!("q[{}],", (v + step) % 9));
            format!("negctrl(3) @ rx(b) {} q[{v}];", controls.concat())
        };
        let mixers = (0..9).map(|v| mixer(v) + "barrier q;").collect::<String>();
        for (body, spec) in [(format!("h q; {terms} rx(b) q;"), "heavy-hex:3"), (mixers, "full:9")] {
            let circuit = program(9, &format!("input float g; input float b; {body}"));
            let options = CompileOptions { seed, ..CompileOptions::default() };
            let size =
                |circuit: &Circuit| two_qubit_gates(&compile(circuit, &device(spec), &options).unwrap());
            assert_eq!(size(&circuit), size(&circuit.bind(&[0.37, 0.91]).unwrap()), "{body}");
        }
    }
}

#[test]
fn only_a_bound_run_on_one_pair_is_resynthesised() {
    let run = "cp(g) q[0],q[1]; rx(g) q;".repeat(3);
    assert_eq!(gates(2, &format!("input float g; {run}"), "line:2"), 3 * 2);
    assert_eq!(gates(2, &run.replace("(g)", "(0.37)"), "line:2"), 3);
}

#[test]
fn the_winning_strategy_is_named() {
    let all_pairs: String =
        (0..8).flat_map(|a| (0..a).map(move |b| format!("cp(0.3) q[{a}],q[{b}];"))).collect();
    for (body, strategy) in [("cx q[0],q[5];", "exact-layout"), (&all_pairs[..], "parity-network")] {
        let compiled = compile_exactly(&program(8, body), &device("line:8"), &CompileOptions::default());
        assert_eq!(compiled.strategy, strategy);
    }
}

#[test]
fn a_wide_fourier_transform_takes_branches_where_its_far_terms_are_rounded_away() {
    let width = 64;
    let phase = |a: usize, b: usize| format!("cp(pi/{:e}) q[{a}],q[{b}];", 2f64.powi((b - a) as i32));
    let wire = |a: usize| format!("h q[{a}]; {}", (a + 1..width).map(|b| phase(a, b)).collect::<String>());
    let circuit = program(width, &(0..width).map(wire).collect::<String>());
    let options = CompileOptions { spare_qubits: true, check: true, ..CompileOptions::default() };
    let chip = device("heavy-hex:7");
    let compiled = compile(&circuit, &chip, &options).unwrap();
    verify(&circuit, &compiled, &chip, &options).unwrap();
    // A path takes two gates for each pair, and a caterpillar on this map 1.7.
    let pairs = width * (width - 1) / 2;
    assert!(10 * two_qubit_gates(&compiled) < 16 * pairs, "{}", two_qubit_gates(&compiled));
}
