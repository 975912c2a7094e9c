//! The one form that all unconstrained algorithms work on.

use qrun_backends::sim::Observable;

use super::sets::induced_edges;
use crate::problem::{Domain, Formula, Graph, Problem, ProblemKind, Qubo, Sense};
use crate::spec::Result;

/// What an edge inside an independent set costs by default. Above 1, every optimum is feasible.
pub(crate) const DEFAULT_PENALTY: f64 = 2.0;

/// An energy to minimize: `constant + Σ h_i s_i + Σ J_ij s_i s_j`, where `s_i` is 1 for `false` and -1 for `true`.
#[derive(Clone, Debug)]
pub(crate) struct Ising {
    pub constant: f64,
    pub fields: Vec<f64>,
    /// No weight is zero.
    pub couplings: Graph,
}

/// The eigenvalue of Z on a bit.
pub(crate) fn spin(bit: bool) -> f64 {
    if bit { -1.0 } else { 1.0 }
}

impl Ising {
    /// Terms on the same pair add up, and pairs that cancel are left out.
    pub(crate) fn new(
        constant: f64,
        fields: Vec<f64>,
        terms: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let mut couplings = Graph::new(fields.len(), terms)?;
        if couplings.edges().any(|edge| edge.weight == 0.0) {
            let kept = couplings.edges().filter(|edge| edge.weight != 0.0);
            couplings = Graph::new(fields.len(), kept.map(|edge| (edge.u, edge.v, edge.weight)))?;
        }
        Ok(Self { constant, fields, couplings })
    }

    /// The problem's value, negated if it is to be maximized. MIS gets the default penalty.
    pub(crate) fn of(problem: &Problem) -> Result<Self> {
        match (problem.graph(), problem.qubo(), problem.formula()) {
            (Some(graph), ..) if problem.kind() == ProblemKind::Mis => {
                Self::penalized(graph, 1.0, DEFAULT_PENALTY)
            }
            (Some(graph), ..) => Self::cut(graph),
            (_, Some(qubo), _) => Self::quadratic(qubo),
            (.., Some(formula)) => Self::violations(formula),
            _ => unreachable!("every problem is a graph, a quadratic function or a formula"),
        }
    }

    /// `penalty` for each edge inside the set, less `reward` for each vertex in it.
    pub(crate) fn penalized(graph: &Graph, reward: f64, penalty: f64) -> Result<Self> {
        let (size, quarter) = (graph.num_vertices(), penalty / 4.0);
        let constant = quarter * graph.num_edges() as f64 - reward / 2.0 * size as f64;
        let fields = (0..size).map(|v| reward / 2.0 - quarter * graph.degree(v) as f64).collect();
        Self::new(constant, fields, graph.edges().map(|edge| (edge.u, edge.v, quarter)))
    }

    fn cut(graph: &Graph) -> Result<Self> {
        let constant = graph.edges().map(|edge| -edge.weight / 2.0).sum();
        let terms = graph.edges().map(|edge| (edge.u, edge.v, edge.weight / 2.0));
        Self::new(constant, vec![0.0; graph.num_vertices()], terms)
    }

    fn quadratic(qubo: &Qubo) -> Result<Self> {
        let sign = if qubo.sense() == Sense::Maximize { -1.0 } else { 1.0 };
        // Each variable of the function is `shift + scale * s`.
        let (shift, scale) = if qubo.domain() == Domain::Spin { (0.0, -1.0) } else { (0.5, -0.5) };
        let mut constant = sign * (qubo.offset() + shift * qubo.linear().iter().sum::<f64>());
        let mut fields: Vec<_> = qubo.linear().iter().map(|weight| sign * scale * weight).collect();
        for edge in qubo.couplings().edges() {
            constant += sign * shift * shift * edge.weight;
            fields[edge.u] += sign * shift * scale * edge.weight;
            fields[edge.v] += sign * shift * scale * edge.weight;
        }
        let terms = qubo.couplings().edges().map(|edge| (edge.u, edge.v, sign * scale * scale * edge.weight));
        Self::new(constant, fields, terms)
    }

    /// A clause on the spins a, b, c is violated `(1 + ab + bc + ca) / 4` times.
    pub(crate) fn violations(formula: &Formula) -> Result<Self> {
        let mut constant = formula.clauses().len() as f64 / 4.0;
        let mut terms = Vec::new();
        for &[a, b, c] in formula.clauses() {
            for (x, y) in [(a, b), (b, c), (c, a)] {
                let weight = spin(x.negated != y.negated) / 4.0;
                if x.variable == y.variable {
                    constant += weight;
                } else {
                    terms.push((x.variable, y.variable, weight));
                }
            }
        }
        Self::new(constant, vec![0.0; formula.num_variables()], terms)
    }

    pub(crate) fn len(&self) -> usize {
        self.fields.len()
    }

    pub(crate) fn energy(&self, state: &[bool]) -> f64 {
        let linear: f64 = self.fields.iter().zip(state).map(|(field, &bit)| field * spin(bit)).sum();
        let pairs = self.couplings.edges().map(|edge| edge.weight * spin(state[edge.u] != state[edge.v]));
        self.constant + linear + pairs.sum::<f64>()
    }

    /// The coefficient of `s_v` while all other variables stay as they are.
    pub(crate) fn local_field(&self, v: usize, state: &[bool]) -> f64 {
        let pulls = self.couplings.weighted_neighbours(v).map(|(u, weight)| weight * spin(state[u]));
        self.fields[v] + pulls.sum::<f64>()
    }

    /// How much the energy rises if `v` is flipped.
    pub(crate) fn flip_cost(&self, v: usize, state: &[bool]) -> f64 {
        -2.0 * spin(state[v]) * self.local_field(v, state)
    }

    /// The model over `window` alone whose energy is the change in this one's, when the window's variables
    /// leave their values in `state` and all others keep theirs.
    pub(crate) fn restrict(&self, window: &[usize], state: &[bool]) -> Result<Self> {
        let terms = induced_edges(&self.couplings, window);
        let mut fields: Vec<_> = window.iter().map(|&v| self.local_field(v, state)).collect();
        for &(a, b, weight) in &terms {
            fields[a] -= weight * spin(state[window[b]]);
            fields[b] -= weight * spin(state[window[a]]);
        }
        let mut part = Self::new(0.0, fields, terms)?;
        part.constant = -part.energy(&window.iter().map(|&v| state[v]).collect::<Vec<_>>());
        Ok(part)
    }

    /// The standard deviation of the energy over all states, or 1 if it is constant.
    pub(crate) fn spread(&self) -> f64 {
        norm(self.fields.iter().copied().chain(self.couplings.edges().map(|edge| edge.weight)))
    }

    /// The root mean square of the local field over all states and all variables that feel one, or else 1.
    pub(crate) fn typical_field(&self) -> f64 {
        let both_ends = self.couplings.edges().flat_map(|edge| [edge.weight; 2]);
        let active =
            (0..self.len()).filter(|&v| self.fields[v] != 0.0 || self.couplings.degree(v) > 0).count();
        norm(self.fields.iter().copied().chain(both_ends)) / (active.max(1) as f64).sqrt()
    }

    /// A difference in energy that is only rounding.
    pub(crate) fn negligible(&self) -> f64 {
        1e-11 * self.typical_field()
    }

    /// The energy less its constant, in units of its spread.
    pub(crate) fn standardized(&self) -> Observable {
        let (mut observable, spread) = (Observable::new(0.0), self.spread());
        for (v, field) in self.fields.iter().enumerate().filter(|(_, field)| **field != 0.0) {
            observable.add_z(v, field / spread);
        }
        for edge in self.couplings.edges() {
            observable.add_zz(edge.u, edge.v, edge.weight / spread);
        }
        observable
    }
}

/// The Euclidean norm, safe from overflow; 1 for weights that are all but zero, so that it can divide.
fn norm(weights: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = weights.clone().fold(0.0, |largest, weight| weight.abs().max(largest));
    if largest < 1e-290 {
        return 1.0;
    }
    largest * weights.map(|weight| (weight / largest).powi(2)).sum::<f64>().sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{random_problems, states};

    #[test]
    fn the_energy_is_the_value_in_every_kind_of_problem() {
        for problem in random_problems(7, 1) {
            let model = Ising::of(&problem).unwrap();
            let sign = if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 };
            for state in states(7) {
                let excess = model.energy(&state) - sign * problem.value(&state);
                if problem.is_feasible(&state) {
                    assert!(excess.abs() < 1e-12, "{problem:?}");
                } else {
                    assert!(excess >= DEFAULT_PENALTY);
                }
            }
        }
    }

    /// Equations 11 and 12 of the BDSW paper.
    #[test]
    fn a_reduced_model_gives_the_change_in_the_whole() {
        for problem in random_problems(9, 2) {
            let (model, window) = (Ising::of(&problem).unwrap(), [7, 2, 4, 0]);
            for fixed in states(9).step_by(37) {
                let part = model.restrict(&window, &fixed).unwrap();
                for local in states(4) {
                    let mut changed = fixed.clone();
                    window.iter().zip(&local).for_each(|(&v, &bit)| changed[v] = bit);
                    assert!(
                        (model.energy(&changed) - model.energy(&fixed) - part.energy(&local)).abs() < 1e-12
                    );
                }
            }
        }
    }
}
