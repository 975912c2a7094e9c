//! Phase operators with fewer terms than the problem: DAPO's own, and the baselines of its paper.
//!
//! `optimal` keeps the couplings that an optimal solution satisfies. `random`, `local-degree`, `local-similarity` and
//! `resistance` keep as many: at random, towards hubs, by Jaccard similarity, or by effective resistance. `dropout`
//! draws its edges or clauses afresh for each layer.

use qrun_problems::energy::ising::{Ising, spin};
use qrun_problems::problem::{Edge, Formula, Graph};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::choices::Sparsifier;
use crate::error::Result;
use crate::session::Plan;

pub(super) const DROPOUT_RATE: f64 = 0.5;

/// The model with only the couplings that `state` satisfies. In an unweighted graph these are its cut.
///
/// A formula's clauses are first summed into one coupling for each pair of variables. Fields cost no
/// two-qubit gate, and are all kept.
pub(super) fn satisfied_by(model: &Ising, state: &[bool]) -> Result<Ising> {
    keeping(
        model,
        model.couplings.edges().filter(|edge| edge.weight * spin(state[edge.u] != state[edge.v]) < 0.0),
    )
}

fn keeping(model: &Ising, edges: impl IntoIterator<Item = Edge>) -> Result<Ising> {
    Ok(Ising::new(0.0, model.fields.clone(), edges.into_iter().map(|edge| (edge.u, edge.v, edge.weight)))?)
}

/// A source of phase operators that takes no notice of results.
pub(super) enum Baseline<'a> {
    Fixed(Ising),
    /// Drops clauses of the formula if there is one, or else couplings.
    Dropout {
        rate: f64,
        formula: Option<&'a Formula>,
    },
}

impl<'a> Baseline<'a> {
    /// As in the paper, a sparsifier keeps as many couplings as an optimal solution satisfies.
    pub(crate) fn new(
        plan: &Plan<'a>,
        model: &Ising,
        rule: Sparsifier,
        optimum: impl FnOnce() -> Result<Vec<bool>>,
        rng: &mut impl Rng,
    ) -> Result<Self> {
        if rule == Sparsifier::Dropout {
            let rate = plan.settings.dropout_rate.unwrap_or(DROPOUT_RATE);
            return Ok(Self::Dropout { rate, formula: plan.problem.formula() });
        }
        let optimal = satisfied_by(model, &optimum()?)?;
        if rule == Sparsifier::Optimal {
            return Ok(Self::Fixed(optimal));
        }
        let graph = &model.couplings;
        let scores = match rule {
            Sparsifier::LocalDegree => local_ranks(graph, |_, u| graph.degree(u) as f64),
            Sparsifier::LocalSimilarity => local_ranks(graph, |v, u| jaccard(graph, v, u)),
            Sparsifier::Resistance => resistances(graph),
            _ => vec![0.0; graph.num_edges()],
        };
        let mut ranked: Vec<_> = graph.edges().zip(scores).collect();
        ranked.shuffle(rng);
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        keeping(model, ranked.into_iter().take(optimal.couplings.num_edges()).map(|(edge, _)| edge))
            .map(Self::Fixed)
    }

    /// The phase operator of one more layer.
    pub(crate) fn phase(&self, model: &Ising, rng: &mut impl Rng) -> Result<Ising> {
        match *self {
            Self::Fixed(ref phase) => Ok(phase.clone()),
            Self::Dropout { rate, formula: None } => {
                keeping(model, model.couplings.edges().filter(|_| !rng.random_bool(rate)))
            }
            Self::Dropout { rate, formula: Some(formula) } => {
                let kept = formula.clauses().iter().copied().filter(|_| !rng.random_bool(rate));
                Ok(Ising::violations(&Formula::new(formula.num_variables(), kept.collect())?)?)
            }
        }
    }
}

/// Scores each edge by the better of its ranks at its two ends, from 1 for a vertex's favourite edge down
/// to 0 for its last. `liking(v, u)` is how much `v` wants to keep its edge to `u`.
fn local_ranks(graph: &Graph, liking: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let score = |v: usize, u: usize| {
        let ahead = graph.neighbours(v).filter(|&other| liking(v, other) > liking(v, u)).count();
        1.0 - (1.0 + ahead as f64).ln() / (graph.degree(v).max(2) as f64).ln()
    };
    graph.edges().map(|edge| score(edge.u, edge.v).max(score(edge.v, edge.u))).collect()
}

fn jaccard(graph: &Graph, v: usize, u: usize) -> f64 {
    let common = graph.neighbours(v).filter(|&w| graph.weight(u, w).is_some()).count();
    common as f64 / (graph.degree(v) + graph.degree(u) - common) as f64
}

/// For each edge, its conductance times the effective resistance between its ends, where the conductances
/// are the weights' magnitudes. It is 1 for a bridge, and low where many other paths stand in for the edge.
fn resistances(graph: &Graph) -> Vec<f64> {
    // A slight leak to ground makes the Laplacian invertible, however many components there are.
    const LEAK: f64 = 1e-7;
    let size = graph.num_vertices();
    let heaviest = graph.edges().map(|edge| edge.weight.abs()).fold(0.0, f64::max);
    let mut matrix = vec![vec![0.0; size]; size];
    (0..size).for_each(|v| matrix[v][v] = LEAK);
    for Edge { u, v, weight } in graph.edges() {
        for (a, b) in [(u, v), (v, u)] {
            matrix[a][a] += weight.abs() / heaviest;
            matrix[a][b] -= weight.abs() / heaviest;
        }
    }
    // Gauss-Jordan inversion in place. The matrix is positive definite, so it needs no pivoting.
    for pivot in 0..size {
        let scale = 1.0 / std::mem::replace(&mut matrix[pivot][pivot], 1.0);
        matrix[pivot].iter_mut().for_each(|entry| *entry *= scale);
        let source = matrix[pivot].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|(index, _)| *index != pivot) {
            let factor = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(&source).for_each(|(entry, from)| *entry -= factor * from);
        }
    }
    let between = |u: usize, v: usize| matrix[u][u] + matrix[v][v] - matrix[u][v] - matrix[v][u];
    graph.edges().map(|edge| edge.weight.abs() / heaviest * between(edge.u, edge.v)).collect()
}

#[cfg(test)]
mod tests {
    use qrun_problems::problem::Problem;
    use qrun_problems::samples::{random_graph, states};

    use super::*;

    /// A triangle with a tail at vertex 2.
    fn kite() -> Graph {
        Graph::unweighted(5, [(0, 1), (0, 2), (1, 2), (2, 3)]).unwrap()
    }

    #[test]
    fn the_satisfied_couplings_of_a_graph_are_its_cut() {
        let problem = Problem::max_cut(random_graph(7, 0.6, 2));
        let model = Ising::of(&problem).unwrap();
        for state in states(7) {
            let kept = satisfied_by(&model, &state).unwrap().couplings;
            assert_eq!(kept.num_edges() as f64, problem.value(&state));
            assert!(kept.edges().all(|edge| state[edge.u] != state[edge.v]));
        }
    }

    #[test]
    fn resistance_is_two_thirds_in_a_triangle_and_one_on_a_bridge() {
        let expected = [2.0 / 3.0, 2.0 / 3.0, 2.0 / 3.0, 1.0];
        assert!(
            resistances(&kite())
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-5)
        );
    }

    #[test]
    fn local_degree_drops_the_edge_that_avoids_the_hub() {
        let graph = kite();
        assert_eq!(local_ranks(&graph, |_, u| graph.degree(u) as f64), [0.0, 1.0, 1.0, 1.0]);
    }
}
