//! Compiled circuits do what their sources do.

use super::*;

/// Set `QRUN_TEST_ROUNDS` to search for longer.
fn rounds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("QRUN_TEST_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

/// Compiles seeded circuits for seeded devices, as programs and as operators.
fn holds_for(usual_rounds: u64, widest: usize, draw: impl Fn(&mut Dice, usize) -> Circuit) {
    for seed in rounds(usual_rounds) {
        let mut dice = Dice::new(seed);
        let width = 1 + dice.below(widest);
        let mut circuit = draw(&mut dice, width);
        if dice.chance(0.7) {
            dice.measure(&mut circuit);
        }
        let size = width + dice.below(4);
        let preserve = match dice.chance(0.15) {
            true => Preserve::Unitary,
            false if seed % 3 == 0 => Preserve::State,
            false => Preserve::Auto,
        };
        compile_exactly(
            &circuit,
            &dice.device(size),
            &CompileOptions {
                seed,
                effort: if seed % 7 == 0 { Effort::None } else { Effort::Fast },
                preserve,
                spare_qubits: seed % 2 == 1,
                ..CompileOptions::default()
            },
        );
    }
}

#[test]
fn short_circuits_of_any_gates() {
    holds_for(600, 4, |dice, width| dice.gates(width, 6));
}

#[test]
fn longer_circuits_of_any_gates() {
    holds_for(150, 7, |dice, width| dice.gates(width, 30));
}

#[test]
fn circuits_with_measurements_resets_and_conditions() {
    holds_for(300, 5, |dice, width| dice.dynamic(width, 12));
}

#[test]
fn commuting_layers() {
    holds_for(150, 8, |dice, width| {
        let (density, layers, kept) =
            ([0.3, 0.6, 1.0][dice.below(3)], 1 + dice.below(3), [1.0, 0.7][dice.below(2)]);
        let edges = dice.graph(width, density);
        dice.qaoa(width, &edges, layers, kept)
    });
}

#[test]
fn ladders() {
    holds_for(60, 8, |dice, width| {
        let edges = dice.graph(width, 0.9);
        dice.ladder(width, &edges)
    });
}

#[test]
fn partial_mixers() {
    holds_for(150, 8, |dice, width| {
        let (density, layers) = ([0.3, 0.5, 0.8][dice.below(3)], 1 + dice.below(3));
        let edges = dice.graph(width, density);
        dice.mixers(width, &edges, layers)
    });
}
