//! Programs, weighted sets, polynomials and clauses, with every algorithm that takes them.

use qrun_problems::problem::{
    Clause, Constraint, Domain, Inequalities, IntegerProgram, Literal, Polynomial, ProblemKind, Variable,
    WeightedFormula,
};
use qrun_problems::samples::{every_kind, meets_constraints, optimum, random_program};
use qrun_transpile::device::Device;
use rand::Rng;

use super::*;

fn newer_kinds(size: usize, seed: u64) -> impl Iterator<Item = Problem> {
    every_kind(size, seed).into_iter().skip(random_problems(size, seed).len())
}

#[test]
fn the_strong_references_agree_with_brute_force() {
    for seed in 0..8 {
        for problem in newer_kinds(4 + seed as usize, seed) {
            let optimum = brute_force(&problem);
            for algorithm in ["exact", "tabu", "anneal"] {
                let found = run(&problem, json!({"algorithm": algorithm}));
                assert!((found.value - optimum).abs() < 1e-9, "{algorithm} on {problem:?}");
                assert_eq!(found.optimal, algorithm == "exact");
            }
        }
    }
}

#[test]
fn each_pairing_gives_a_feasible_answer_or_names_algorithms_that_do() {
    for problem in newer_kinds(6, 2) {
        for &algorithm in Algorithm::value_variants().iter().filter(|&&it| it != Algorithm::Custom) {
            if algorithm.solves(problem.kind()) {
                let (found, optimum) =
                    (run(&problem, json!({"algorithm": algorithm})), brute_force(&problem));
                // Among 64 states, a thousand shots do not miss the best.
                let samples_all = matches!(algorithm, Algorithm::Qaoa | Algorithm::Bdsw | Algorithm::Qls);
                assert!(!samples_all || (found.value - optimum).abs() < 1e-9, "{algorithm} on {problem:?}");
                assert_eq!(serde_json::from_value::<Solution>(json!(found)).unwrap(), found);
            } else {
                let refusal = solve(&problem, &settings(json!({"algorithm": algorithm})), &runner("sim", 1))
                    .unwrap_err();
                assert!(refusal.to_string().contains("choose one of qaoa"), "{refusal}");
            }
        }
    }
}

#[test]
fn the_set_algorithms_prefer_one_heavy_vertex_to_many_light_ones() {
    let star = Graph::unweighted(7, (1..6).map(|leaf| (0, leaf))).unwrap();
    let problem = Problem::mwis(star, vec![9.0, 1.0, 1.0, 1.5, 1.0, 0.0, -2.0]).unwrap();
    for algorithm in algorithms_for(&problem) {
        assert_eq!(run(&problem, json!({"algorithm": algorithm})).value, 9.0, "{algorithm}");
    }
}

#[test]
fn programs_are_answered_in_their_own_variables() {
    for program in (0..60).map(random_program) {
        let problem = Problem::lp(program.clone(), Inequalities::Slack).unwrap();
        for algorithm in ["exact", "tabu"] {
            let found =
                solve(&problem, &settings(json!({"algorithm": algorithm})), &runner("sim", 1)).unwrap();
            let values: Vec<_> = found.values.iter().map(|entry| entry.1).collect();
            assert_eq!(
                (found.feasible, found.value),
                (meets_constraints(&program, &values), program.objective(&values))
            );
            assert_eq!(
                found.feasible.then_some(found.value),
                optimum(&program),
                "{algorithm} on {program:?}"
            );
            assert_eq!(
                (found.violations.is_empty(), found.optimal),
                (found.feasible, found.feasible && algorithm == "exact")
            );
        }
    }
}

/// Too large for brute force, so the optimum comes from dynamic programming.
#[test]
fn tabu_fills_a_knapsack_of_sixty_items() {
    let mut rng = Seed::new(5).rng();
    let weights: Vec<usize> = (0..60).map(|_| rng.random_range(10..100)).collect();
    let profits: Vec<_> = weights.iter().map(|&weight| (weight + rng.random_range(0..20)) as f64).collect();
    let mut best = vec![0.0f64; 1201];
    for (&weight, profit) in weights.iter().zip(&profits) {
        (weight..best.len()).rev().for_each(|room| best[room] = best[room].max(best[room - weight] + profit));
    }
    let mut program =
        IntegerProgram::new(Sense::Maximize, (0..60).map(|v| Variable::binary(format!("x{v}"))).collect());
    program.linear = profits.into_iter().enumerate().collect();
    let terms = weights.into_iter().map(|weight| weight as f64).enumerate().collect();
    program.constraints.push(Constraint::new("room", terms, None, Some(1200.0)));
    let problem = Problem::lp(program, Inequalities::Slack).unwrap();
    assert_eq!(run(&problem, json!({"algorithm": "tabu", "steps": 4000})).value, best[1200]);
}

#[test]
fn hard_clauses_that_contradict_each_other_are_named() {
    let clauses = [false, true].map(|negated| Clause::hard(vec![Literal { variable: 0, negated }]));
    let problem = Problem::max_sat(WeightedFormula::new(2, clauses.into()).unwrap());
    for algorithm in algorithms_for(&problem) {
        let found = solve(&problem, &settings(json!({"algorithm": algorithm})), &runner("sim", 1)).unwrap();
        assert!(
            !found.feasible && !found.optimal && found.violations[0].starts_with("hard clause"),
            "{algorithm}"
        );
    }
}

#[test]
fn a_clause_too_long_to_expand_still_goes_through_windows() {
    let units = (0..40)
        .map(|variable| Clause::soft(vec![Literal { variable, negated: true }], 1.0 + variable as f64));
    let long = Clause::hard((0..40).map(|variable| Literal { variable, negated: false }).collect());
    let problem = Problem::max_sat(WeightedFormula::new(40, units.chain([long]).collect()).unwrap());
    for options in [json!({"algorithm": "bdsw", "window": 4, "steps": 400}), json!({"algorithm": "exact"})] {
        assert_eq!(run(&problem, options).value, 1.0);
    }
    for options in [json!({"terms": "fit"}), json!({"resilience": 1})] {
        let refusal = estimate(&problem, &settings(options), &runner("sim-dongling", 1)).unwrap_err();
        assert!(matches!(refusal, SolveError::Problem(_)), "{refusal}");
    }
    // As one controlled phase the clause is short, and only its expansion is refused.
    assert!(ansatz(&problem, &Settings::default(), Seed::new(1)).unwrap().instructions().len() < 1000);
    assert!(matches!(
        ansatz(&problem, &settings(json!({"expand-clauses": true})), Seed::new(1)),
        Err(SolveError::Problem(crate::problem::ProblemError::TooManyTerms { .. }))
    ));
}

/// Elimination proves the ground state, and shares no logic with the walks.
#[test]
fn tabu_finds_the_ground_state_of_a_cubic_spin_glass_on_a_heavy_hex_chip() {
    let (device, mut rng) = (Device::load("heavy-hex:7").unwrap(), Seed::new(1).rng());
    let pairs = device.couplers().iter().map(|coupler| coupler.qubits.map(|qubit| qubit.0 as usize));
    let chip = Graph::unweighted(device.num_qubits(), pairs.map(|[u, v]| (u, v))).unwrap();
    let around = |v: usize| chip.neighbours(v).filter(|_| chip.degree(v) == 2).chain([v]).collect();
    let terms = (0..chip.num_vertices()).map(around).chain(chip.edges().map(|edge| vec![edge.u, edge.v]));
    let signed = terms.map(|variables| (variables, if rng.random() { 1.0 } else { -1.0 }));
    let problem = Problem::hubo(Polynomial::new(chip.num_vertices(), Domain::Spin, signed).unwrap());
    let proven = run(&problem, json!({"algorithm": "exact"}));
    assert!(proven.optimal && problem.num_variables() > 100);
    assert_eq!(run(&problem, json!({"algorithm": "tabu", "steps": 30_000})).value, proven.value);
}

/// With too few steps for tables, the searches that branch take over.
#[test]
fn branching_and_elimination_prove_the_same_optimum() {
    for problem in
        (0..3).flat_map(|seed| newer_kinds(16, seed)).filter(|problem| problem.kind() != ProblemKind::Lp)
    {
        let with = |steps: u64| {
            solve(&problem, &settings(json!({"algorithm": "exact", "steps": steps})), &runner("sim", 1))
        };
        let shortest = (3..24).find_map(|power| with(1 << power).ok()).unwrap();
        assert_eq!(shortest.value, with(1 << 30).unwrap().value, "{problem:?}");
    }
}

#[test]
fn a_population_finds_the_planted_cut_of_a_large_sparse_graph() {
    let crossing =
        random_graph(320, 0.03, 4).edges().filter(|edge| (edge.u + edge.v) % 2 == 1).collect::<Vec<_>>();
    let graph =
        Graph::new(320, crossing.iter().map(|edge| (edge.u, edge.v, 1.0 + (edge.u % 3) as f64))).unwrap();
    let all: f64 = graph.edges().map(|edge| edge.weight).sum();
    assert_eq!(run(&Problem::max_cut(graph), json!({"algorithm": "tabu", "steps": 50_000})).value, all);
}

#[test]
fn pqa_trains_few_circuits_on_a_large_sparse_graph() {
    let ring = Problem::mis(Graph::unweighted(900, (0..900).map(|v| (v, (v + 1) % 900))).unwrap());
    let found = run(&ring, json!({"algorithm": "pqa", "shots": 8, "train": "ideal"}));
    assert!(
        found.rounds.len() < 90 && found.value >= 300.0,
        "{} rounds, {}",
        found.rounds.len(),
        found.value
    );
}
