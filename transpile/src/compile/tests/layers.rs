//! Commuting layers are found however they are written, and take the gates that their constructions promise.

use rand::seq::SliceRandom;

use super::*;

/// Three QAOA layers. Each lists its terms in the reverse order of the one before, so a pair meets across each mixer.
fn mirrored_layers(term: &str, pairs: &[[usize; 2]]) -> String {
    let [forward, backward] = [on_pairs(term, pairs), on_pairs(term, pairs.iter().rev())];
    format!("h q; {forward} rx(0.6) q; {backward} rx(0.5) q; {forward} rx(0.4) q; c = measure q;")
}

#[test]
fn neither_the_order_of_terms_nor_numbers_nor_their_spelling_cost_gates() {
    let chip = device("heavy-hex:3");
    let pairs = all_pairs(0..13);
    let gates = |body: &str| two_qubit_gates(&compile(&program(13, body), &chip, &fast()).unwrap());
    let layer = on_pairs("rzz(g) A, B;", &pairs) + "rx(0.6) q;";
    let symbolic = gates(&format!("input float g; h q; {} c = measure q;", layer.repeat(3)));
    for term in ["rzz(0.3) A, B;", "cp(0.3) A, B;", "h B; cz A, B; rx(0.3) B; cz A, B; h B;"] {
        assert!(gates(&mirrored_layers(term, &pairs)) <= symbolic, "{term}");
    }
}

#[test]
fn a_pair_of_its_own_does_not_hide_a_dense_layer() {
    let mut pairs = all_pairs(0..13);
    let gates = |width, pairs: &[[usize; 2]]| {
        let circuit = program(width, &mirrored_layers("rzz(0.3) A, B;", pairs));
        two_qubit_gates(&compile(&circuit, &device("heavy-hex:5"), &fast()).unwrap())
    };
    let alone = gates(13, &pairs);
    pairs.push([13, 14]);
    assert!(gates(15, &pairs) <= alone + 3);
}

#[test]
fn a_matching_meets_itself_across_each_mixer() {
    let ring: Vec<[usize; 2]> = (0..8).map(|a| [a, (a + 1) % 8]).collect();
    let layer = on_pairs("rzz(0.3) A, B;", &ring) + "rz(0.2) q; rx(0.6) q;";
    let compiled = compile_exactly(&program(8, &layer.repeat(3)), &device("ring:8"), &fast());
    assert_eq!(two_qubit_gates(&compiled), 3 * 2 * 8 - 2 * 2 * 4);
}

#[test]
fn a_dense_layer_takes_one_gate_a_pair_in_linear_depth_where_all_are_coupled() {
    let pairs = all_pairs(0..10);
    let compiled = compile_exactly(
        &program(10, &mirrored_layers("rzz(0.3) A, B;", &pairs)),
        &device("full:10"),
        &fast(),
    );
    let metrics = Metrics::of(&compiled.circuit);
    assert!(
        metrics.two_qubit_gates <= 3 * pairs.len() + 2 * 9 && metrics.two_qubit_depth <= 5 * 10,
        "{metrics:?}"
    );
}

#[test]
fn layers_on_a_line_overlap_so_that_each_adds_about_twice_the_width_to_the_depth() {
    let layer = on_pairs("rzz(0.3) A, B;", &all_pairs(0..16)) + "rx(0.6) q;";
    let depth = |layers| {
        let compiled = compile(&program(16, &layer.repeat(layers)), &device("line:16"), &fast()).unwrap();
        Metrics::of(&compiled.circuit).two_qubit_depth
    };
    assert!(depth(5) - depth(1) <= 4 * (2 * 16 + 4), "{} and {}", depth(1), depth(5));
}

#[test]
fn a_ring_mixer_between_dense_layers_needs_no_swap_on_a_ring() {
    let ring: Vec<[usize; 2]> = (0..10).map(|a| [a * 3 % 10, (a + 1) * 3 % 10]).collect();
    let mixer = on_pairs("rxx(0.4) A, B; s A; s B; rxx(0.4) A, B; sdg A; sdg B;", &ring);
    let layer = on_pairs("rzz(0.3) A, B;", &all_pairs(0..10)) + &mixer;
    let compiled = compile_exactly(&program(10, &layer.repeat(2)), &device("ring:10"), &fast());
    assert!(two_qubit_gates(&compiled) <= 2 * (10 * 10 - 1 + 2 * 10), "{}", two_qubit_gates(&compiled));
}

#[test]
fn dense_layers_keep_their_meaning_whatever_lies_between() {
    let between = [
        "cx A, B;",
        "rxx(g) A, B;",
        "ry(0.3) A; cz A, B;",
        "barrier A, B;",
        "c[0] = measure A; if (c[0]) x B;",
        "reset A;",
    ];
    let mut wins = 0;
    for seed in 0..30 {
        let mut dice = Dice::new(seed);
        let mut body = String::from("input float g; h q;");
        for _ in 0..2 {
            let mut pairs = all_pairs(0..7);
            pairs.retain(|_| dice.chance(0.9));
            pairs.shuffle(&mut dice.0);
            body += &(on_pairs("rzz(0.3) A, B;", &pairs) + "rx(0.4) q;");
            pairs
                .iter()
                .take(3)
                .for_each(|pair| body += &on_pairs(between[dice.below(between.len())], [pair]));
        }
        body += ["", "ccx q[0], q[3], q[5]; c = measure q;"][dice.below(2)];
        wins += usize::from(
            compile_exactly(&program(7, &body), &dice.device(8), &fast()).strategy == "parity-network",
        );
    }
    assert!(wins >= 10, "only {wins} of the results were parity networks");
}

/// The statements of a Fourier transform, without its swaps.
fn transform(width: usize) -> Vec<String> {
    let phase = |a: usize, b: usize| format!("cp(pi/{}) q[{a}],q[{b}];", 1u64 << (b - a));
    (0..width)
        .flat_map(|a| [format!("h q[{a}];")].into_iter().chain((a + 1..width).map(move |b| phase(a, b))))
        .collect()
}

#[test]
fn each_of_several_fourier_transforms_takes_a_network() {
    let forward = transform(9).concat();
    let inverse: String = transform(9).iter().rev().map(|gate| gate.replace("(pi", "(-pi")).collect();
    for (second, third) in [(&inverse, &forward), (&forward, &inverse)] {
        let circuit = program(9, &format!("{forward} ry(0.3) q; {second} barrier q; {third}"));
        for (chip, per_transform) in [("line:9", 80), ("heavy-hex:3", 80), ("full:9", 44)] {
            let gates = two_qubit_gates(&compile_exactly(&circuit, &device(chip), &fast()));
            assert!(gates <= 3 * per_transform, "{gates} on {chip}");
        }
    }
}

#[test]
fn an_adder_in_the_fourier_basis_takes_only_the_rounds_that_it_needs() {
    let forward = transform(6).concat();
    let inverse: String = transform(6).iter().rev().map(|gate| gate.replace("(pi", "(-pi")).collect();
    let phase =
        |target: usize, bit: usize| format!("cp(pi/{}) q[{}], q[{target}];", 3 << (bit - target), 6 + bit);
    let sum: String = (0..6).flat_map(|target| (target..6).map(move |bit| phase(target, bit))).collect();
    let circuit = program(12, &format!("{forward} {sum} {inverse}"));
    let ops = super::routers::logical(&circuit).ops;
    let dag = route::Dag::new(&ops, 12, Promise::Operator);
    assert!(route::layers::Ladders::find_on_a_path(&dag).is_some_and(|ladders| ladders.is_trimmed()));
    // Six rounds across twelve wires and their unwinding, then a whole network on six.
    let gates = two_qubit_gates(&compile_exactly(&circuit, &device("line:12"), &fast()));
    assert!(gates <= 2 * 51 + 16 + 35, "{gates}");
}

#[test]
fn wide_layers_and_ladders_are_followed_stage_by_stage() {
    let cost = on_pairs("rzz(0.3) A, B;", &all_pairs(0..24));
    let mixer = on_pairs("rxx(0.4) A, B;", &(1..24).map(|a| [a - 1, a]).collect::<Vec<_>>());
    let transforms = format!("{0} ry(0.3) q; {0}", transform(24).concat());
    for body in [format!("{cost} {mixer} {cost}"), transforms] {
        assert_eq!(compile_equivalently(&program(24, &body), &device("grid:5x5")).strategy, "parity-network");
        compile_equivalently(&program(24, &body), &device("full:24"));
    }
}

#[test]
fn an_exchange_of_two_known_states_takes_one_gate_or_none() {
    let exchange = "rxx(0.4) q[0], q[1]; s q; rxx(0.4) q[0], q[1]; sdg q; rx(0.3) q; c = measure q;";
    for (opening, gates) in [("x q[0];", 1), ("", 0), ("x q;", 0), ("ry(0.3) q[0]; rx(1) q[1];", 1)] {
        let compiled =
            compile_exactly(&program(2, &format!("{opening} {exchange}")), &device("line:2"), &fast());
        assert_eq!(two_qubit_gates(&compiled), gates, "{opening}");
    }
}
