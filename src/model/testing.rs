//! Small random instances and brute force, for the tests of this module.

use qrun_backends::Seed;
use rand::Rng;

use crate::problem::{Domain, Formula, Graph, Literal, Problem, Qubo, Sense};

/// Every assignment of `size` variables.
pub(crate) fn states(size: usize) -> impl Iterator<Item = Vec<bool>> {
    (0..1u32 << size).map(move |number| (0..size).map(|bit| number >> bit & 1 == 1).collect())
}

pub(crate) fn random_graph(size: usize, density: f64, seed: u64) -> Graph {
    let mut rng = Seed::new(seed).rng();
    let pairs = (0..size).flat_map(|v| (0..v).map(move |u| (u, v)));
    Graph::unweighted(size, pairs.filter(|_| rng.random_bool(density))).unwrap()
}

/// One problem of each kind, with QUBOs in both senses and domains, and weights of both signs.
pub(crate) fn random_problems(size: usize, seed: u64) -> Vec<Problem> {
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
