//! Small random instances and brute force, against which solvers and circuits are tested.

use qrun_support::Seed;
use rand::Rng;

use crate::problem::{
    Clause, Constraint, Domain, Formula, Graph, Inequalities, IntegerProgram, Literal, Polynomial, Problem,
    Qubo, Sense, Variable, WeightedFormula,
};

/// Every assignment of `size` variables.
pub fn states(size: usize) -> impl Iterator<Item = Vec<bool>> {
    (0..1u32 << size).map(move |number| (0..size).map(|bit| number >> bit & 1 == 1).collect())
}

/// A graph in which each pair is joined with the chance `density`.
pub fn random_graph(size: usize, density: f64, seed: u64) -> Graph {
    let mut rng = Seed::new(seed).rng();
    let pairs = (0..size).flat_map(|v| (0..v).map(move |u| (u, v)));
    Graph::unweighted(size, pairs.filter(|_| rng.random_bool(density))).unwrap()
}

/// One problem of each quadratic kind, with QUBOs in both senses and domains, and weights of both signs.
pub fn random_problems(size: usize, seed: u64) -> Vec<Problem> {
    let (graph, mut rng) = (random_graph(size, 0.4, seed), Seed::new(seed).child(0).rng());
    let weighted: Vec<_> = graph.edges().map(|edge| (edge.u, edge.v, rng.random_range(-2.0..3.0))).collect();
    let linear: Vec<_> = (0..size).map(|v| (v, v, rng.random_range(-2.0..2.0))).collect();
    let qubo = Qubo::new(size, weighted.iter().copied().chain(linear)).unwrap().with_offset(1.5).unwrap();
    let mut literal = || Literal { variable: rng.random_range(0..size), negated: rng.random() };
    let clauses = (0..3 * size).map(|_| [literal(), literal(), literal()]).collect();
    vec![
        Problem::mis(graph.clone()),
        Problem::max_cut(graph),
        Problem::max_cut(Graph::new(size, weighted).unwrap()),
        Problem::from_qubo(qubo.clone().with_sense(Sense::Maximize)),
        Problem::from_qubo(qubo.with_domain(Domain::Spin)),
        Problem::nae3sat(Formula::new(size, clauses).unwrap()),
    ]
}

/// [`random_problems`], and one of each other kind: with weights, with higher orders, and with constraints that need
/// no slack. All have `size` bits, and `false` everywhere is feasible.
pub fn every_kind(size: usize, seed: u64) -> Vec<Problem> {
    let mut rng = Seed::new(seed).child(1).rng();
    let weights = (0..size).map(|_| rng.random_range(-0.5..4.0)).collect();
    let mut term = |order: usize| -> (Vec<_>, f64) {
        ((0..order).map(|_| rng.random_range(0..size)).collect(), rng.random_range(-2.0..2.0))
    };
    let terms: Vec<_> = (0..3 * size).map(|k| term(k % 6)).collect();
    let clause = |(k, (variables, weight)): (usize, &(Vec<usize>, f64))| {
        let literals = variables
            .iter()
            .enumerate()
            .map(|(i, &variable)| Literal { variable, negated: (i * k) % 3 == 0 });
        if k % 6 == 2 {
            Clause::hard(literals.collect())
        } else {
            Clause::soft(literals.collect(), weight.abs())
        }
    };
    let mut program =
        IntegerProgram::new(Sense::Maximize, (0..size).map(|v| Variable::binary(format!("x{v}"))).collect());
    program.linear = (0..size).map(|v| (v, terms[v].1 + 1.0)).collect();
    program.quadratic = (1..size).map(|v| (v / 2, v, terms[size + v].1)).collect();
    let at_most_one =
        |v: usize| Constraint::new(format!("c{v}"), (v - 3..v).map(|u| (u, 1.0)).collect(), None, Some(1.0));
    program.constraints = (3..=size).step_by(2).map(at_most_one).collect();
    let mut problems = random_problems(size, seed);
    problems.extend([
        Problem::mwis(random_graph(size, 0.4, seed), weights).unwrap(),
        Problem::hubo(Polynomial::new(size, Domain::Spin, terms.clone()).unwrap()),
        Problem::hubo(
            Polynomial::new(size, Domain::Binary, terms.clone()).unwrap().with_sense(Sense::Maximize),
        ),
        Problem::max_sat(WeightedFormula::new(size, terms.iter().enumerate().map(clause).collect()).unwrap()),
        Problem::lp(program, Inequalities::Slack).unwrap(),
    ]);
    problems
}

/// Binary and integer variables under equations, inequalities and ranges. Most such programs are feasible.
pub fn random_program(seed: u64) -> IntegerProgram {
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

/// Whether these values of the variables satisfy every row.
pub fn meets_constraints(program: &IntegerProgram, values: &[f64]) -> bool {
    program.constraints.iter().all(|constraint| {
        let sum: f64 = constraint.terms.iter().map(|&(v, a)| a * values[v]).sum();
        constraint.lower.is_none_or(|it| sum > it - 1e-9) && constraint.upper.is_none_or(|it| sum < it + 1e-9)
    })
}

/// The optimum by trying every point within the stated bounds, with none of the conversion's code.
pub fn optimum(program: &IntegerProgram) -> Option<f64> {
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

/// Eleven binaries with every product in the objective: one of three, three of five, two that are equal, and one free.
/// Two more constraints overlap with those.
pub fn program_with_cardinalities(seed: u64) -> Problem {
    let mut rng = Seed::new(seed).rng();
    let sense = if seed.is_multiple_of(2) { Sense::Minimize } else { Sense::Maximize };
    let mut program =
        IntegerProgram::new(sense, (0..11).map(|v| Variable::binary(format!("x{v}"))).collect());
    program.linear = (0..11).map(|v| (v, rng.random_range(-9.0..9.0))).collect();
    let pairs = (0..11).flat_map(|u| (0..u).map(move |v| (v, u)));
    program.quadratic = pairs.map(|(u, v)| (u, v, f64::from(rng.random_range(1..4)))).collect();
    let ones = |variables: &[usize]| variables.iter().map(|&v| (v, 1.0)).collect();
    program.constraints = vec![
        Constraint::new("one", ones(&[0, 1, 2]), Some(1.0), Some(1.0)),
        Constraint::new("three", ones(&[3, 4, 5, 6, 7]), Some(3.0), Some(3.0)),
        Constraint::new("alike", vec![(8, 1.0), (9, -1.0)], Some(0.0), Some(0.0)),
        Constraint::new("across", ones(&[0, 3]), Some(1.0), Some(1.0)),
        Constraint::new("apart", ones(&[4, 10]), None, Some(1.0)),
    ];
    Problem::lp(program, Inequalities::Slack).expect("every variable is binary")
}
