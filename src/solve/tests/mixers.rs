//! `qao-ansatz` on integer programs.

use qrun_problems::problem::{Constraint, Inequalities, IntegerProgram, Variable};
use rand::Rng;

use super::*;

/// Each job goes to one machine at some cost, and neighbouring jobs pay for sharing one.
fn assignment(jobs: usize, machines: usize) -> Problem {
    let mut rng = Seed::new(1).rng();
    let size = jobs * machines;
    let variables = (0..size).map(|v| Variable::binary(format!("x{v}"))).collect();
    let mut program = IntegerProgram::new(Sense::Minimize, variables);
    program.linear = (0..size).map(|v| (v, rng.random_range(1.0..9.0))).collect();
    program.quadratic = (machines..size).map(|v| (v - machines, v, 2.0)).collect();
    for job in 0..jobs {
        let terms = (0..machines).map(|machine| (job * machines + machine, 1.0)).collect();
        program.constraints.push(Constraint::new(format!("job {job}"), terms, Some(1.0), Some(1.0)));
    }
    Problem::lp(program, Inequalities::Slack).unwrap()
}

fn share_of_optimum(problem: &Problem, found: &Solution) -> f64 {
    let optimum = brute_force(problem);
    found.samples.iter().filter(|bar| bar.feasible && bar.value == optimum).map(|bar| bar.share).sum()
}

#[test]
fn without_noise_every_shot_keeps_the_rows_even_on_forty_qubits() {
    let problem = assignment(4, 10);
    let found = run(&problem, json!({"algorithm": "qao-ansatz", "layers": 1, "max-evals": 2}));
    assert_eq!((found.feasible_share, found.resources.max_qubits), (Some(1.0), 40));
    assert_eq!(found.encoding.unwrap().kept_by_mixers, 4);
}

#[test]
fn on_a_chip_mixers_are_picked_and_give_the_optimum_far_more_often_than_penalties() {
    let problem = assignment(3, 3);
    let on_chip = |options| run_on(&problem, options, &runner("sim-dongling", 1));
    let mixers = on_chip(json!({"train": "model"}));
    let penalties = on_chip(json!({"algorithm": "qaoa", "train": "ideal"}));
    assert_eq!(mixers.algorithm, Algorithm::QaoAnsatz);
    assert!(share_of_optimum(&problem, &mixers) > 4.0 * share_of_optimum(&problem, &penalties).max(0.02));
    assert_eq!(mixers.settings.phases, Some(Phases::MeanField));
    assert!(mixers.warnings.iter().any(|warning| warning.contains("mean field of 6 couplings")));
    assert_eq!(ansatz(&problem, &mixers.settings, Seed::new(1)).unwrap().parameters(), mixers.parameters);
}

#[test]
fn options_of_other_algorithms_keep_their_meaning_on_a_program() {
    let problem = assignment(2, 2);
    for (options, algorithm) in [
        (json!({"angles": [0.1, 0.2]}), Algorithm::Qaoa),
        (json!({"penalty": 9}), Algorithm::Qaoa),
        (json!({"initial-set": ["x0", "x2"]}), Algorithm::WsQaoa),
        (json!({"phases": "full"}), Algorithm::QaoAnsatz),
    ] {
        assert_eq!(estimate(&problem, &settings(options), &runner("sim", 1)).unwrap().algorithm, algorithm);
    }
}
