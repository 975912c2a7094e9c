//! Every kind of problem as one list of terms to minimize, with its constraints as penalties.
//!
//! Terms keep the problem's own coefficients, so that whoever adds them up decides how much to round.

use smallvec::SmallVec;

use crate::problem::{
    Domain, Formula, Graph, Literal, Polynomial, Problem, Qubo, WeightedFormula, just_above,
};

/// What an edge inside an independent set costs by default, in weights of its lighter end. Above 1, every optimum is
/// feasible.
pub const DEFAULT_PENALTY: f64 = 2.0;
/// Just enough to make every local minimum an independent set. More only raises the barriers between sets.
pub(crate) const SLIGHT_PENALTY: f64 = 1.0 + 1.0 / 16.0;

/// How a term depends on its literals, which may repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Its weight if an even number of them hold, and minus its weight otherwise.
    Parity,
    /// Its weight if all of them hold, and 0 otherwise.
    Conjunction,
}

/// What a violated constraint costs.
#[derive(Clone, Copy, Debug)]
pub enum Penalty {
    /// Enough to keep the optimum: for a set, this multiple of the lighter end of the edge.
    Sufficient(f64),
    /// The user's choice.
    Given(f64),
}

impl Penalty {
    /// The penalty of circuits.
    pub fn or_default(given: Option<f64>) -> Self {
        given.map_or(Self::Sufficient(DEFAULT_PENALTY), Self::Given)
    }

    /// The penalty of local searches.
    pub(crate) fn or_slight(given: Option<f64>) -> Self {
        given.map_or(Self::Sufficient(SLIGHT_PENALTY), Self::Given)
    }

    fn given(self) -> Option<f64> {
        if let Self::Given(weight) = self { Some(weight) } else { None }
    }
}

type Literals = SmallVec<[Literal; 4]>;
type Visitor<'a> = &'a mut dyn FnMut(Shape, f64, &[Literal]);

/// Visits the terms of the problem's value, negated if it is to be maximized, and then those of its penalties.
pub(crate) fn for_each_term(problem: &Problem, penalty: Penalty, visit: Visitor) {
    if let Some(graph) = problem.graph().filter(|_| problem.kind().is_independent_set()) {
        set(graph, problem.vertex_weights(), penalty, visit);
    } else if let Some(graph) = problem.graph() {
        for edge in graph.edges() {
            visit(Shape::Parity, -edge.weight / 2.0, &[]);
            visit(Shape::Parity, edge.weight / 2.0, &[edge.u, edge.v].map(Literal::of));
        }
    } else if let Some(qubo) = problem.qubo() {
        quadratic(qubo, visit);
    } else if let Some(function) = problem.polynomial() {
        polynomial(function, visit);
    } else if let Some(formula) = problem.formula() {
        not_all_equal(formula, visit);
    } else if let Some(formula) = problem.weighted_formula() {
        clauses(formula, penalty.given(), visit);
    } else if let Some(encoded) = problem.encoded() {
        encoded.for_each_term(penalty.given(), &mut |weight, literals| {
            visit(Shape::Conjunction, weight, literals)
        });
    }
}

/// The literals in order with each variable once, and the weight that goes with them; `None` if the term is 0.
pub(crate) fn normalized(shape: Shape, mut weight: f64, literals: &[Literal]) -> Option<(f64, Literals)> {
    let mut sorted = Literals::from_slice(literals);
    sorted.sort_unstable_by_key(|literal| (literal.variable, literal.negated));
    if shape == Shape::Conjunction {
        sorted.dedup();
        let is_possible = sorted.windows(2).all(|pair| pair[0].variable != pair[1].variable);
        return (is_possible && weight != 0.0).then_some((weight, sorted));
    }
    if sorted.iter().filter(|literal| literal.negated).count() % 2 == 1 {
        weight = -weight;
    }
    let odd = sorted.chunk_by(|a, b| a.variable == b.variable).filter(|run| run.len() % 2 == 1);
    (weight != 0.0).then(|| (weight, odd.map(|run| Literal::of(run[0].variable)).collect()))
}

fn set(graph: &Graph, weights: Option<&[f64]>, penalty: Penalty, visit: Visitor) {
    let weight = |v: usize| weights.map_or(1.0, |weights| weights[v]);
    let vertices = 0..graph.num_vertices();
    vertices.clone().for_each(|v| visit(Shape::Conjunction, -weight(v), &[Literal::of(v)]));
    // An edge to a worthless vertex must cost something too.
    let least = vertices.map(weight).filter(|&weight| weight > 0.0).reduce(f64::min).unwrap_or(1.0);
    for edge in graph.edges() {
        let cost = match penalty {
            Penalty::Sufficient(factor) => factor * weight(edge.u).min(weight(edge.v)).max(least),
            Penalty::Given(cost) => cost,
        };
        visit(Shape::Conjunction, cost.min(f64::MAX), &[edge.u, edge.v].map(Literal::of));
    }
}

/// A product of variables is a conjunction of bits, or a parity of the spins that are -1.
fn product(domain: Domain) -> (Shape, impl Fn(usize) -> Literal + Copy) {
    let negated = domain == Domain::Spin;
    (if negated { Shape::Parity } else { Shape::Conjunction }, move |variable| Literal { variable, negated })
}

fn quadratic(qubo: &Qubo, visit: Visitor) {
    let (sign, (shape, literal)) = (qubo.sense().sign(), product(qubo.domain()));
    visit(shape, sign * qubo.offset(), &[]);
    qubo.linear().iter().enumerate().for_each(|(v, weight)| visit(shape, sign * weight, &[literal(v)]));
    qubo.couplings()
        .edges()
        .for_each(|edge| visit(shape, sign * edge.weight, &[edge.u, edge.v].map(literal)));
}

fn polynomial(function: &Polynomial, visit: Visitor) {
    let (sign, (shape, literal)) = (function.sense().sign(), product(function.domain()));
    for (variables, weight) in function.terms() {
        visit(shape, sign * weight, &variables.iter().copied().map(literal).collect::<Vec<_>>());
    }
}

/// A clause on the spins a, b, c is violated `(1 + ab + bc + ca) / 4` times.
fn not_all_equal(formula: &Formula, visit: Visitor) {
    for &[a, b, c] in formula.clauses() {
        for literals in [&[][..], &[a, b], &[b, c], &[c, a]] {
            visit(Shape::Parity, 0.25, literals);
        }
    }
}

/// A hard clause costs more than all soft clauses together. If one of its literals is opposed by no hard clause, it
/// need only cost more than the soft clauses that this literal can break, since making it true mends the clause.
fn clauses(formula: &WeightedFormula, given: Option<f64>, visit: Visitor) {
    let mut at_stake = vec![[0.0; 2]; formula.num_variables()];
    let (mut total, mut least) = (0.0, f64::INFINITY);
    for clause in formula.clauses() {
        let weight = clause.weight.unwrap_or(f64::INFINITY);
        for literal in &clause.literals {
            // A clause of negative weight is lost by satisfying it.
            at_stake[literal.variable][usize::from(literal.negated == (weight < 0.0))] += weight.abs();
        }
        if weight.is_finite() && weight != 0.0 {
            (total, least) = (total + weight.abs(), least.min(weight.abs()));
        }
    }
    let floor = if least.is_finite() { least } else { 1.0 } / 2.0;
    for clause in formula.clauses() {
        let weight = clause.weight.or(given).unwrap_or_else(|| {
            let repairs = clause.literals.iter().map(|it| at_stake[it.variable][usize::from(it.negated)]);
            just_above(repairs.fold(total, f64::min).max(floor))
        });
        let opposites: Vec<_> = clause.literals.iter().map(|literal| literal.opposite()).collect();
        visit(Shape::Conjunction, weight, &opposites);
    }
}
