//! The conversion against brute force, on seeded small programs.

use super::*;
use crate::energy::ising::Ising;
use crate::problem::Problem;
use crate::samples::{meets_constraints, optimum, random_program, states};

/// The bits of an optimum, by a search that must end within a few thousand nodes.
pub(crate) fn proven_optimum(problem: &Problem) -> Option<Vec<bool>> {
    let encoded = problem.encoded().unwrap();
    let mut search = Search::new(&encoded.compact).with_refutation();
    let mut nodes = 0..20_000;
    assert_eq!(search.run(|_| nodes.next().is_some()), Verdict::Complete);
    search.best.map(|best| encoded.bits(&best.1))
}

fn binaries(sense: Sense, profits: &[f64]) -> IntegerProgram {
    let mut program =
        IntegerProgram::new(sense, (0..profits.len()).map(|v| Variable::binary(format!("x{v}"))).collect());
    program.linear = profits.iter().copied().enumerate().collect();
    program
}

fn row(coefficients: &[f64], lower: Option<f64>, upper: Option<f64>) -> Constraint {
    Constraint::new("row", coefficients.iter().copied().enumerate().collect(), lower, upper)
}

fn account(program: &IntegerProgram, inequalities: Inequalities) -> Encoding {
    Encoded::new(program.clone(), inequalities).unwrap().account(None)
}

#[test]
fn every_state_of_least_energy_is_an_optimum_of_the_program() {
    let mut checked = 0;
    for program in (0..400).map(random_program) {
        let problem = Problem::lp(program.clone(), Inequalities::Slack).unwrap();
        let Some(best) = optimum(&program).filter(|_| problem.num_variables() <= 10) else { continue };
        let (model, least) = (Ising::of(&problem).unwrap(), program.sense.sign() * best);
        let mut reaches_it = false;
        for state in states(problem.num_variables()) {
            let values: Vec<_> = problem.decode(&state).into_iter().map(|entry| entry.1).collect();
            assert_eq!(problem.is_feasible(&state), meets_constraints(&program, &values), "{program:?}");
            if model.energy(&state) < least + 1e-9 {
                assert!(
                    problem.is_feasible(&state) && (problem.value(&state) - best).abs() < 1e-9,
                    "{program:?}"
                );
                reaches_it = true;
            }
            if problem.is_feasible(&state) {
                let canonical = problem.encode(&problem.decode(&state)).unwrap();
                assert!(
                    (model.energy(&canonical) - program.sense.sign() * problem.value(&state)).abs() < 1e-9
                );
            }
        }
        assert!(reaches_it, "{program:?}");
        checked += 1;
    }
    assert!(checked > 200, "{checked}");
}

#[test]
fn branch_and_bound_finds_the_optimum_or_that_there_is_none() {
    for program in (0..400).map(random_program) {
        let encoded = Encoded::new(program.clone(), Inequalities::Slack).unwrap();
        let mut search = Search::new(&encoded.compact);
        assert_eq!(search.run(|_| true), Verdict::Complete);
        let found = search.best.map(|best| program.objective(&encoded.values(&encoded.bits(&best.1))));
        assert_eq!(found, optimum(&program), "{program:?}");
    }
}

#[test]
fn slack_is_spent_only_where_no_exact_penalty_does_without() {
    let cases = [
        (row(&[1.0, 1.0], None, Some(1.0)), 0),
        (row(&[1.0; 5], None, Some(1.0)), 0),
        (row(&[1.0; 5], Some(1.0), Some(1.0)), 0),
        (row(&[1.0, -1.0], None, Some(0.0)), 0),
        (row(&[1.0, 1.0], Some(1.0), None), 0),
        (row(&[6.0, 7.0, 9.0], None, Some(10.0)), 0),
        (row(&[1.0; 5], None, Some(2.0)), 1),
        (row(&[3.0, 4.0, 5.0, 6.0, 7.0], None, Some(15.0)), 3),
    ];
    for (constraint, slack) in cases {
        let mut program = binaries(Sense::Maximize, &[1.0; 5]);
        program.constraints.push(constraint);
        assert_eq!(account(&program, Inequalities::Slack).slack_qubits, slack, "{program:?}");
        let unbalanced = account(&program, Inequalities::Unbalanced);
        assert_eq!((unbalanced.qubits, unbalanced.keeps_optimum), (5, slack == 0));
    }
}

#[test]
fn a_penalty_is_little_more_than_the_most_that_a_violation_could_gain() {
    let mut program = binaries(Sense::Maximize, &[3.0, 1000.0, 1e6]);
    program.constraints.push(row(&[1.0, 1.0], None, Some(1.0)));
    assert!((3.0..3.5).contains(&account(&program, Inequalities::Slack).greatest_penalty.unwrap()));
}

#[test]
fn bounds_are_inferred_and_what_stays_open_is_refused_by_name() {
    let variables = ["a", "b", "c"].map(|name| Variable::integer(name, Some(0.0), None));
    let mut program = IntegerProgram::new(Sense::Minimize, variables.into());
    program.constraints.push(row(&[2.0, 9.0], None, Some(7.0)));
    let refusal = |program: &IntegerProgram| {
        Encoded::new(program.clone(), Inequalities::Slack).unwrap_err().to_string()
    };
    assert!(refusal(&program).contains("`c` is unbounded"));
    program.variables[2].is_integer = false;
    assert!(refusal(&program).contains("`c` is continuous"));
    program.variables[2].upper = Some(0.0);
    let found = account(&program, Inequalities::Slack);
    assert_eq!(
        (found.qubits, found.fixed_variables, found.inferred_bounds, found.redundant_constraints),
        (2, 2, 2, 1)
    );
}
