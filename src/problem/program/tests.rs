//! The conversion against brute force, on seeded small programs.

use qrun_backends::Seed;
use rand::Rng;

use super::*;
use crate::model::ising::Ising;
use crate::model::testing::states;
use crate::problem::Problem;

/// Binary and integer variables under equations, inequalities and ranges. Most such programs are feasible.
pub(crate) fn random_program(seed: u64) -> IntegerProgram {
    let mut rng = Seed::new(seed).rng();
    let size = rng.random_range(2..=5);
    let variable = |v| match rng.random_range(-3..5) {
        lower @ ..0 => Variable::integer(
            format!("n{v}"),
            Some(f64::from(lower + 2)),
            Some(f64::from(rng.random_range(1..4))),
        ),
        _ => Variable::binary(format!("x{v}")),
    };
    let variables = (0..size).map(variable).collect();
    let mut program =
        IntegerProgram::new(if rng.random() { Sense::Maximize } else { Sense::Minimize }, variables);
    let mut whole = |most: i32| f64::from(rng.random_range(-most..=most));
    program.offset = whole(5);
    program.linear = (0..size).map(|v| (v, whole(20) / 4.0)).collect();
    program.quadratic = (0..size * (seed as usize % 2)).map(|v| (v, (v * v + 1) % size, whole(4))).collect();
    for r in 0..1 + seed % 3 {
        let unit = [1.0, 0.1, 1.0 / 3.0][(seed / 3 % 3) as usize];
        let terms: Vec<_> = (0..size).map(|v| (v, unit * whole(1 + (seed % 4) as i32))).collect();
        let at_one: f64 = terms.iter().map(|term| term.1).sum();
        let side = at_one + unit * whole(1);
        let (lower, upper) = match whole(2) as i32 {
            -2 => (Some(at_one), Some(at_one)),
            -1 => (Some(side - 2.0 * unit), Some(side)),
            0 => (Some(side), None),
            _ => (None, Some(side)),
        };
        program.constraints.push(Constraint::new(format!("c{r}"), terms, lower, upper));
    }
    program
}

pub(crate) fn meets_constraints(program: &IntegerProgram, values: &[f64]) -> bool {
    program.constraints.iter().all(|constraint| {
        let sum: f64 = constraint.terms.iter().map(|&(v, a)| a * values[v]).sum();
        constraint.lower.is_none_or(|it| sum > it - 1e-9) && constraint.upper.is_none_or(|it| sum < it + 1e-9)
    })
}

/// The optimum by trying every point within the stated bounds, with none of the conversion's code.
pub(crate) fn optimum(program: &IntegerProgram) -> Option<f64> {
    let points = program.variables.iter().fold(vec![Vec::new()], |points, variable| {
        let values = variable.lower.unwrap() as i32..=variable.upper.unwrap() as i32;
        values
            .flat_map(|value| points.iter().map(move |point| [&point[..], &[f64::from(value)]].concat()))
            .collect()
    });
    let sign = program.sense.sign();
    let feasible = points.iter().filter(|point| meets_constraints(program, point));
    feasible.map(|point| sign * program.objective(point)).reduce(f64::min).map(|least| sign * least)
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
