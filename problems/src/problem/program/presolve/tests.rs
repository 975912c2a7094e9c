//! Presolving against brute force, which shares none of its code.

use qrun_support::Seed;
use rand::Rng;

use crate::problem::program::tests::proven_optimum;
use crate::problem::{Constraint, Inequalities, IntegerProgram, Problem, ProblemError, Sense, Variable};
use crate::samples::{optimum, random_program, states};

fn solved(program: &IntegerProgram) -> Result<Option<f64>, ProblemError> {
    let problem = Problem::lp(program.clone(), Inequalities::Slack)?;
    Ok(proven_optimum(&problem).map(|bits| problem.value(&bits)))
}

fn row(coefficients: &[f64], lower: Option<f64>, upper: Option<f64>) -> Constraint {
    Constraint::new("row", coefficients.iter().copied().enumerate().collect(), lower, upper)
}

fn program(
    variables: impl IntoIterator<Item = (bool, Option<f64>, Option<f64>)>,
    costs: &[f64],
) -> IntegerProgram {
    let variable = |(v, (is_integer, lower, upper))| Variable {
        is_integer,
        ..Variable::integer(format!("x{v}"), lower, upper)
    };
    let variables = variables.into_iter().enumerate().map(variable).collect();
    IntegerProgram {
        linear: costs.iter().copied().enumerate().collect(),
        ..IntegerProgram::new(Sense::Minimize, variables)
    }
}

const BIT: (bool, Option<f64>, Option<f64>) = (true, Some(0.0), Some(1.0));
const COUNT: (bool, Option<f64>, Option<f64>) = (true, Some(0.0), None);
const AMOUNT: (bool, Option<f64>, Option<f64>) = (false, Some(0.0), None);

#[test]
fn a_program_that_needs_nothing_is_stored_as_it_was_posed() {
    for posed in (0..100).map(random_program) {
        assert_eq!(Problem::lp(posed.clone(), Inequalities::Slack).unwrap().program(), Some(&posed));
    }
}

#[test]
fn bounds_from_the_costs_keep_the_optimum() {
    let mut bounded = 0;
    for seed in 0..150 {
        let mut rng = Seed::new(seed).rng();
        let mut whole = |least: i32, most: i32| f64::from(rng.random_range(least..=most));
        let second = [COUNT, (true, None, Some(2.0)), (true, None, None)][seed as usize % 3];
        let mut open = program([COUNT, second, BIT], &[whole(0, 5), whole(-2, 4), whole(-4, 4)]);
        open.quadratic
            .extend((seed % 2 == 0).then_some([(1, 1, 1.0), (1, 2, whole(-3, 3))]).into_iter().flatten());
        for k in 0..1 + seed % 4 / 2 {
            let side = Some(whole(-3, 8));
            let is_equation = seed % 5 == 0 && k == 0;
            open.constraints.push(row(
                &[whole(-1, 3), whole(-2, 3), whole(-3, 3)],
                side,
                side.filter(|_| is_equation),
            ));
        }
        let mut boxed = open.clone();
        for variable in &mut boxed.variables {
            variable.lower = variable.lower.or(Some(-30.0));
            variable.upper = variable.upper.or(Some(30.0));
        }
        if let Ok(found) = solved(&open) {
            assert_eq!(found, optimum(&boxed), "{open:?}");
            bounded += 1;
        }
    }
    assert!(bounded > 110, "{bounded}");
}

#[test]
fn rows_that_contradict_each_other_are_refuted_at_any_range() {
    for upper in [Some(6e10), None] {
        let mut cycle = program([(true, Some(0.0), upper); 5], &[-1.0; 5]);
        let step = |v: usize| {
            Constraint::new("step", vec![(v, 2.0), ((v + 1) % 5, -2.0)], Some(v as f64 - 2.0), None)
        };
        cycle.constraints.extend((0..5).map(step));
        assert_eq!(solved(&cycle), Ok(None));
    }
}

#[test]
fn start_times_and_flows_are_whole_but_other_continuous_variables_are_refused() {
    // Two jobs of lengths 3 and 4 share a machine: their starts, the end, and whether the first goes first.
    let mut jobs = program([AMOUNT, AMOUNT, AMOUNT, BIT], &[0.0, 0.0, 1.0]);
    jobs.constraints = vec![
        row(&[-1.0, 1.0, 0.0, -50.0], Some(-47.0), None),
        row(&[0.5, -0.5, 0.0, 25.0], Some(2.0), None),
        row(&[-1.0, 0.0, 1.0], Some(3.0), None),
        row(&[0.0, -1.0, 1.0], Some(4.0), None),
    ];
    assert_eq!(solved(&jobs), Ok(Some(7.0)));

    let mut supply = program([AMOUNT, AMOUNT, AMOUNT, BIT], &[1.0, 2.0, 4.0, 3.0]);
    supply.constraints =
        vec![row(&[1.0, 1.0, 1.0], Some(6.0), None), row(&[1.0, 1.0, 0.0, -5.0], None, Some(0.0))];
    assert_eq!(solved(&supply), Ok(Some(12.0)));

    // An odd cycle has its optimum at one half.
    let mut triangle = program([AMOUNT; 3], &[1.0; 3]);
    triangle.constraints =
        [[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1.0, 0.0, 1.0]].map(|it| row(&it, Some(1.0), None)).into();
    supply.constraints[0].lower = Some(5.5);
    jobs.quadratic.push((2, 2, 1.0));
    for refused in [triangle, supply, jobs] {
        assert!(matches!(solved(&refused), Err(ProblemError::Continuous { .. })), "{refused:?}");
    }
}

#[test]
fn a_constraint_may_be_missed_by_a_millionth_and_no_more() {
    for (coefficients, side, is_met) in [
        (&[0.1428571; 7][..], 1.0, true),
        (&[0.333333; 3], 1.0, true),
        (&[0.2719347, 0.7280654], 1.0, true),
        (&[0.33333; 3], 1.0, false),
        (&[1e-7, 1e-7], 3e-7, false),
    ] {
        let mut shares = program(vec![BIT; coefficients.len()], &[]);
        shares.constraints.push(row(coefficients, Some(side), Some(side)));
        assert_eq!(solved(&shares).unwrap().is_some(), is_met, "{coefficients:?}");
    }
}

#[test]
fn small_coefficients_count_beside_huge_ones() {
    for seed in 0..200 {
        let mut rng = Seed::new(seed).rng();
        // In units of 1/1024, so that `i128` has every number exactly.
        let huge = 1024 * 10i128.pow(rng.random_range(13..22));
        let units = [huge, huge, 1, 1, 1].map(|unit| unit * rng.random_range(-3..=3));
        let side = if seed % 2 == 0 { huge * rng.random_range(-2..=2) } else { rng.random_range(-3..=3) };
        let mut wide = program([BIT; 5], &[]);
        let real = |units: i128| units as f64 / 1024.0;
        wide.constraints.push(row(
            &units.map(real),
            Some(real(side)).filter(|_| seed % 3 == 0),
            Some(real(side)),
        ));
        let problem = Problem::lp(wide, Inequalities::Slack).unwrap();
        for state in states(5) {
            let sum: i128 = units.iter().zip(&state).map(|(a, &bit)| a * i128::from(bit)).sum();
            let values: Vec<_> =
                state.iter().enumerate().map(|(v, &bit)| (format!("x{v}"), f64::from(bit))).collect();
            let is_accepted = problem.encode(&values).is_some_and(|bits| problem.is_feasible(&bits));
            assert_eq!(is_accepted, sum == side || sum < side && seed % 3 != 0, "{units:?} {side} {state:?}");
        }
    }
    let mut hopeless = program([BIT; 3], &[]);
    hopeless.constraints.push(row(&[1e15, -999_999_999_999_999.5, 1e-4], None, Some(0.5)));
    assert_eq!(solved(&hopeless), Err(ProblemError::WideConstraint("row".into())));
}
