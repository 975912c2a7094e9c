//! The general routers one by one, since in a whole compilation only the winner is compared with the source.

use rand::SeedableRng;

use super::*;
use crate::compile::logical::Logical;
use crate::compile::route::{CouplingMap, Dag, Draft, Site, lookahead, replay};
use crate::compile::strategy::Random;
use crate::compile::tuning::lookahead::FORESIGHTS;

pub(super) fn logical(circuit: &Circuit) -> Logical {
    Logical::new(
        &simplify::simplify(circuit, CompileOptions::default().promise(circuit), false),
        synth::Style::default(),
    )
}

/// CX gates on random pairs with rotations between, and now and then a barrier or a conditioned gate.
fn scrambled(dice: &mut Dice, width: usize, length: usize, is_dynamic: bool) -> Circuit {
    let gate = |_| {
        let a = dice.below(width);
        let b = (a + 1 + dice.below(width - 1)) % width;
        let extra = match dice.below(if is_dynamic { 30 } else { 1 }) {
            1 => "barrier q;".into(),
            2 => format!("c[{a}] = measure q[{a}];"),
            3 => format!("if (c[{b}]) cx q[{b}],q[{a}];"),
            _ => format!("ry(0.{}) q[{}];", 1 + dice.below(9), [a, b][dice.below(2)]),
        };
        format!("{extra} cx q[{a}],q[{b}];")
    };
    program(width, &(0..length).map(gate).collect::<String>())
}

#[test]
fn routes_of_random_circuits_replay() {
    for seed in 0..60 {
        let mut dice = Dice::new(seed);
        let width = 3 + dice.below(10);
        let circuit = match seed % 3 {
            0 => dice.dynamic(width, 40),
            _ => scrambled(&mut dice, width, 60, seed % 3 == 1),
        };
        let chip = device(["line:13", "heavy-hex:3", "grid:4x4", "ring:12"][dice.below(4)]);
        let (logical, map) = (logical(&circuit), CouplingMap::new(&chip, chip.components().concat()));
        let dag = Dag::new(&logical.ops, logical.width, logical.promise);
        let (start, pinned): (Vec<Site>, _) = (map.sites().take(dag.width).collect(), dice.chance(0.5));
        let settings = lookahead::Settings { foresight: FORESIGHTS[dice.below(2)], backward: false, pinned };
        let drafts = [
            lookahead::route(&dag, &dag.nodes, &map, &start, settings),
            lookahead::route_by_population(&dag, &map, &start, settings, 6, &mut Random::seed_from_u64(seed)),
        ];
        for draft in drafts {
            let route = draft.route.with_local_gates(dag.ops);
            assert_eq!(replay(dag.ops, &route, &map, dag.whole_program), Ok(()), "{seed}");
            let starts = route.realise(dag.ops, &map).initial_layout;
            assert!(!pinned || starts.into_iter().eq(start.iter().map(|&site| map.qubits[site])), "{seed}");
        }
    }
}

#[test]
fn a_population_beats_one_pass_which_beats_shortest_paths() {
    let (logical, chip) = (logical(&scrambled(&mut Dice::new(1), 19, 200, false)), device("heavy-hex:3"));
    let (dag, map) =
        (Dag::new(&logical.ops, 19, Promise::Operator), CouplingMap::new(&chip, chip.components().concat()));
    let start: Vec<Site> = map.sites().take(19).collect();
    let settings = lookahead::Settings { foresight: FORESIGHTS[0], backward: false, pinned: true };
    let greedy = lookahead::route(&dag, &dag.nodes, &map, &start, settings);
    let best =
        lookahead::route_by_population(&dag, &map, &start, settings, 32, &mut Random::seed_from_u64(1));
    let mut forced = Draft::new(&dag, &map, &start, true);
    for node in &dag.nodes {
        forced.force_together(node);
        forced.run(node);
    }
    let gates = [&best, &greedy, &forced].map(|draft| draft.gates);
    assert!(gates[0] < 0.95 * gates[1] && gates[1] < 0.8 * gates[2], "{gates:?}");
}

/// Long enough to be lowered, optimised and translated in pieces, with a spare qubit to follow through them.
/// The symbol keeps it from being multiplied out.
#[test]
fn a_circuit_of_several_pieces_is_compiled_correctly() {
    let turn = "rx(g) q[0]; cx q[0],q[1]; ry(0.2) q[1]; cx q[1],q[2]; rx(0.3) q[2]; cx q[2],q[0];";
    let circuit =
        program(3, &format!("input float g; for int i in [1:{}] {{ {turn} }}", tuning::peephole::PIECE / 3));
    let options = CompileOptions { effort: Effort::Fast, spare_qubits: true, ..CompileOptions::default() };
    let (chip, layout) = (device("ring:4"), [0, 1, 2].map(PhysicalQubit::at));
    let compiled = compile_with_layout(&circuit, &chip, &options, &layout).unwrap();
    assert!(matches!(verify(&circuit, &compiled, &chip, &options), Ok(Verification::Operator { .. })));
}
