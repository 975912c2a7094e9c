//! The energy that circuits are built from and trained on.

use super::Result;
pub use super::products::Conjunction;
use super::products::{Products, product};
use super::sets::induced_edges;
pub use super::terms::DEFAULT_PENALTY;
use super::terms::{Penalty, Shape, for_each_term, normalized};
use crate::problem::{
    Domain, Formula, Graph, Literal, Problem, ProblemError, ProblemKind, Qubo, Sense, check_finite,
};

/// The most products of spins that a problem may expand into. A circuit of more could not run anywhere.
const MOST_TERMS: u64 = 1 << 22;

/// Up to this many literals a conjunction is always expanded. Its products of spins are then few, and merge with those
/// of other terms.
const LONGEST_EXPANDED: usize = 7;

/// What becomes of a long clause, or of any long product of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clauses {
    /// A product of spins for every subset of its variables.
    Expanded,
    /// One [`Conjunction`].
    Whole,
}

/// An energy to minimize: `constant + Σ h_i s_i + Σ J_ij s_i s_j + …`, where `s_i` is 1 for `false` and -1 for `true`.
#[derive(Clone, Debug)]
pub struct Ising {
    pub constant: f64,
    pub fields: Vec<f64>,
    /// No weight is zero.
    pub couplings: Graph,
    pub higher: Products,
}

/// The eigenvalue of Z on a bit.
pub fn spin(bit: bool) -> f64 {
    if bit { -1.0 } else { 1.0 }
}

impl Ising {
    /// Terms on the same pair add up, and pairs that cancel are left out.
    pub fn new(
        constant: f64,
        fields: Vec<f64>,
        terms: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let mut couplings = Graph::new(fields.len(), terms)?;
        if couplings.edges().any(|edge| edge.weight == 0.0) {
            let kept = couplings.edges().filter(|edge| edge.weight != 0.0);
            couplings = Graph::new(fields.len(), kept.map(|edge| (edge.u, edge.v, edge.weight)))?;
        }
        Ok(Self { constant, fields, couplings, higher: Products::default() })
    }

    /// The sum of products of any order. A spin that is named twice cancels, and the empty product is the constant.
    pub fn from_terms(size: usize, terms: impl IntoIterator<Item = (Vec<usize>, f64)>) -> Result<Self> {
        let mut sum = Sum::new(size, Clauses::Expanded);
        for (variables, weight) in terms {
            sum.add(Shape::Parity, weight, &variables.into_iter().map(Literal::of).collect::<Vec<_>>());
        }
        sum.finish()
    }

    /// Every term but the constant, as its variables and its weight. Conjunctions are expanded, and may repeat terms.
    pub fn terms(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        self.short_terms().chain(self.higher.conjunctions().iter().flat_map(Conjunction::products))
    }

    /// Those terms without the conjunctions.
    pub fn short_terms(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        let fields = self.fields.iter().enumerate().filter(|term| *term.1 != 0.0).map(|(v, &h)| (vec![v], h));
        let pairs = self.couplings.edges().map(|edge| (vec![edge.u, edge.v], edge.weight));
        fields.chain(pairs).chain(self.higher.iter().map(|(variables, weight)| (variables.to_vec(), weight)))
    }

    /// The problem's value, negated if it is to be maximized, with the default penalties.
    pub fn of(problem: &Problem) -> Result<Self> {
        Self::with_penalty(problem, None)
    }

    /// As [`of`](Self::of), with `penalty` as the cost of a violated constraint.
    pub fn with_penalty(problem: &Problem, penalty: Option<f64>) -> Result<Self> {
        Self::with_clauses(problem, penalty, Clauses::Expanded)
    }

    /// As [`with_penalty`](Self::with_penalty), with a choice of what long clauses become.
    ///
    /// The quadratic kinds have conversions of their own, which are faster and whose rounding stored runs depend on.
    pub fn with_clauses(problem: &Problem, penalty: Option<f64>, clauses: Clauses) -> Result<Self> {
        match (problem.kind(), problem.graph(), problem.qubo(), problem.formula()) {
            (ProblemKind::Mis, Some(graph), ..) => {
                Self::penalized(graph, 1.0, penalty.unwrap_or(DEFAULT_PENALTY))
            }
            (ProblemKind::MaxCut, Some(graph), ..) => Self::cut(graph),
            (_, _, Some(qubo), _) => Self::quadratic(qubo),
            (.., Some(formula)) => Self::violations(formula),
            _ => {
                check_size_of_energy(problem)?;
                let mut sum = Sum::new(problem.num_variables(), clauses);
                let mut add = |shape, weight, literals: &[Literal]| sum.add(shape, weight, literals);
                for_each_term(problem, Penalty::or_default(penalty), &mut add);
                sum.finish()
            }
        }
    }

    /// `penalty` for each edge inside the set, less `reward` for each vertex in it.
    pub fn penalized(graph: &Graph, reward: f64, penalty: f64) -> Result<Self> {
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
    pub fn violations(formula: &Formula) -> Result<Self> {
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

    #[allow(clippy::len_without_is_empty, reason = "a problem without variables is refused")]
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn energy(&self, state: &[bool]) -> f64 {
        let linear: f64 = self.fields.iter().zip(state).map(|(field, &bit)| field * spin(bit)).sum();
        let pairs = self.couplings.edges().map(|edge| edge.weight * spin(state[edge.u] != state[edge.v]));
        self.constant + linear + pairs.sum::<f64>() + self.higher.energy(|v| state[v])
    }

    /// The coefficient of `s_v` while all other variables stay as they are.
    pub(crate) fn local_field(&self, v: usize, state: &[bool]) -> f64 {
        let pulls = self.couplings.weighted_neighbours(v).map(|(u, weight)| weight * spin(state[u]));
        let products =
            self.higher.around(v).map(|(variables, weight)| weight * product(variables, |u| state[u]));
        let conjunctions = self.higher.conjunctions().iter().map(|term| term.local_field(v, state));
        self.fields[v]
            + pulls.sum::<f64>()
            + spin(state[v]) * products.sum::<f64>()
            + conjunctions.sum::<f64>()
    }

    /// How much the energy rises if `v` is flipped.
    pub fn flip_cost(&self, v: usize, state: &[bool]) -> f64 {
        -2.0 * spin(state[v]) * self.local_field(v, state)
    }

    /// The model over `window` alone whose energy is the change in this one's, when the window's variables
    /// leave their values in `state` and all others keep theirs.
    pub fn restrict(&self, window: &[usize], state: &[bool]) -> Result<Self> {
        let mut part = if self.higher.is_empty() {
            self.pairs_within(window, state)?
        } else {
            self.terms_within(window, state)?
        };
        part.constant = 0.0;
        part.constant = -part.energy(&window.iter().map(|&v| state[v]).collect::<Vec<_>>());
        Ok(part)
    }

    fn terms_within(&self, window: &[usize], state: &[bool]) -> Result<Self> {
        let places: rustc_hash::FxHashMap<_, _> =
            window.iter().enumerate().map(|(place, &v)| (v, place)).collect();
        let within = |(variables, weight): (Vec<usize>, f64)| {
            let outside = product(&variables, |v| state[v] && !places.contains_key(&v));
            (variables.iter().filter_map(|v| places.get(v).copied()).collect(), weight * outside)
        };
        Self::from_terms(window.len(), self.terms().map(within))
    }

    fn pairs_within(&self, window: &[usize], state: &[bool]) -> Result<Self> {
        let terms = induced_edges(&self.couplings, window);
        let mut fields: Vec<_> = window.iter().map(|&v| self.local_field(v, state)).collect();
        for &(a, b, weight) in &terms {
            fields[a] -= weight * spin(state[window[b]]);
            fields[b] -= weight * spin(state[window[a]]);
        }
        Self::new(0.0, fields, terms)
    }

    fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        let pairs = self.couplings.edges().map(|edge| edge.weight);
        self.fields.iter().copied().chain(pairs).chain(self.higher.iter().map(|term| term.1))
    }

    /// The same energy in terms of whether each variable differs from `origin`, which thus becomes all zeros.
    pub fn relative_to(&self, origin: &[bool]) -> Result<Self> {
        let signed = |(variables, weight): (Vec<usize>, f64)| {
            let sign = product(&variables, |v| origin[v]);
            (variables, sign * weight)
        };
        let mut relative = Self::from_terms(
            self.len(),
            self.short_terms().map(signed).chain([(Vec::new(), self.constant)]),
        )?;
        relative.higher.conjunctions.clone_from(&self.higher.conjunctions);
        for literal in relative.higher.conjunctions.iter_mut().flat_map(|term| &mut term.literals) {
            literal.negated ^= origin[literal.variable];
        }
        Ok(relative)
    }

    /// The standard deviation of the energy over all states, or 1 if it is constant. Conjunctions count as
    /// independent of the other terms.
    pub fn spread(&self) -> f64 {
        let deviation = |term: &Conjunction| term.weight * (term.chance() * (1.0 - term.chance())).sqrt();
        norm(self.weights().chain(self.higher.conjunctions().iter().map(deviation)))
    }

    /// The root mean square of the local field over all states and all variables that feel one, or else 1.
    pub fn typical_field(&self) -> f64 {
        let both_ends = self.couplings.edges().flat_map(|edge| [edge.weight; 2]);
        let all_ends =
            self.higher.iter().flat_map(|(variables, weight)| std::iter::repeat_n(weight, variables.len()));
        let is_coupled = |v: usize| self.couplings.degree(v) > 0 || self.higher.around(v).next().is_some();
        let mut is_active: Vec<bool> =
            (0..self.len()).map(|v| self.fields[v] != 0.0 || is_coupled(v)).collect();
        let conjunctions = self.higher.conjunctions().iter();
        conjunctions
            .clone()
            .flat_map(|term| &term.literals)
            .for_each(|literal| is_active[literal.variable] = true);
        let of_conjunctions =
            conjunctions.map(|term| term.weight * (term.chance() / 2.0 * term.literals.len() as f64).sqrt());
        let active = is_active.into_iter().filter(|&is_active| is_active).count();
        norm(self.fields.iter().copied().chain(both_ends).chain(all_ends).chain(of_conjunctions))
            / (active.max(1) as f64).sqrt()
    }

    /// How far apart two computed energies can be through rounding alone, but for a vanishing chance. Only the problem's
    /// own value can rank states that are this close.
    pub fn rounding(&self) -> f64 {
        let conjunctions = self.higher.conjunctions().iter().map(|term| term.weight);
        16.0 * f64::EPSILON
            * self.weights().chain(conjunctions).chain([self.constant]).map(f64::abs).sum::<f64>()
    }

    /// The difference in energy that the first release takes for none. Beside large terms it
    /// hides small ones, so nothing else should use it.
    pub fn negligible(&self) -> f64 {
        1e-11 * self.typical_field()
    }
}

/// Terms of any shape on their way to an [`Ising`].
pub(super) struct Sum {
    constant: f64,
    fields: Vec<f64>,
    pairs: Vec<(usize, usize, f64)>,
    higher: Vec<(Vec<usize>, f64)>,
    clauses: Clauses,
    conjunctions: Vec<Conjunction>,
    /// The products that conjunctions of three or more literals have asked for.
    expanded: u64,
}

impl Sum {
    pub(super) fn new(size: usize, clauses: Clauses) -> Self {
        Self {
            constant: 0.0,
            fields: vec![0.0; size],
            pairs: Vec::new(),
            higher: Vec::new(),
            clauses,
            conjunctions: Vec::new(),
            expanded: 0,
        }
    }

    /// A conjunction is the product of `(1 ∓ s) / 2` over its literals, which has a term for each subset of them.
    pub(super) fn add(&mut self, shape: Shape, weight: f64, literals: &[Literal]) {
        let Some((weight, literals)) = normalized(shape, weight, literals) else { return };
        if shape == Shape::Parity {
            return self.add_product(literals.iter().map(|literal| literal.variable).collect(), weight);
        }
        if self.clauses == Clauses::Whole && literals.len() > LONGEST_EXPANDED {
            let conjunction = Conjunction { literals: literals.to_vec(), weight };
            self.constant += weight * conjunction.chance();
            return self.conjunctions.push(conjunction);
        }
        let subsets = 1u64 << literals.len().min(63);
        if literals.len() > 2 {
            self.expanded = self.expanded.saturating_add(subsets);
        }
        for subset in 0..if self.expanded > MOST_TERMS { 0 } else { subsets } {
            let chosen = literals.iter().enumerate().filter(|(k, _)| subset >> k & 1 == 1).map(|it| it.1);
            let sign: f64 = chosen.clone().map(|literal| spin(!literal.negated)).product();
            self.add_product(
                chosen.map(|literal| literal.variable).collect(),
                sign * weight / subsets as f64,
            );
        }
    }

    fn add_product(&mut self, variables: Vec<usize>, weight: f64) {
        match variables[..] {
            [] => self.constant += weight,
            [v] => self.fields[v] += weight,
            [u, v] => self.pairs.push((u, v, weight)),
            _ => self.higher.push((variables, weight)),
        }
    }

    pub(super) fn finish(self) -> Result<Ising> {
        check_terms(self.expanded)?;
        let model = Ising {
            higher: Products::new(self.higher, self.conjunctions),
            ..Ising::new(self.constant, self.fields, self.pairs)?
        };
        check_finite(model.weights().chain([model.constant]))?;
        Ok(model)
    }
}

/// Refuses a program whose penalties are too many terms to write out.
pub fn check_size_of_energy(problem: &Problem) -> Result<()> {
    check_terms(problem.encoded().map_or(0, |encoded| encoded.num_terms()))
}

fn check_terms(count: u64) -> Result<()> {
    if count > MOST_TERMS { Err(ProblemError::TooManyTerms { limit: MOST_TERMS }) } else { Ok(()) }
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
    use crate::samples::{every_kind, states};

    #[test]
    fn the_energy_is_the_value_in_every_kind_of_problem() {
        for problem in every_kind(7, 1) {
            let model = Ising::of(&problem).unwrap();
            let sign = if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 };
            for state in states(7) {
                let excess = model.energy(&state) - sign * problem.value(&state);
                if problem.is_feasible(&state) {
                    assert!(excess.abs() < 1e-12, "{problem:?}");
                } else {
                    assert!(excess > 0.0);
                }
            }
        }
    }

    #[test]
    fn a_whole_conjunction_is_the_sum_of_its_products() {
        let literals: Vec<_> =
            (0..9).map(|variable| Literal { variable, negated: variable % 3 == 1 }).collect();
        let [expanded, whole] = [Clauses::Expanded, Clauses::Whole].map(|clauses| {
            let mut sum = Sum::new(10, clauses);
            sum.add(Shape::Conjunction, 3.0, &literals);
            sum.finish().unwrap()
        });
        assert_eq!((whole.short_terms().count(), whole.terms().count()), (0, 511));
        assert!((whole.spread() / expanded.spread() - 1.0).abs() < 1e-12);
        assert!((whole.typical_field() / expanded.typical_field() - 1.0).abs() < 1e-12);
        let origin: Vec<bool> = (0..10).map(|v| v % 2 == 0).collect();
        let [moved_expanded, moved_whole] =
            [&expanded, &whole].map(|model| model.relative_to(&origin).unwrap());
        let listed = Ising::from_terms(10, whole.terms()).unwrap();
        for state in states(10) {
            assert_eq!(whole.energy(&state), expanded.energy(&state));
            assert_eq!(whole.energy(&state), whole.constant + listed.energy(&state));
            assert_eq!(whole.flip_cost(4, &state), expanded.flip_cost(4, &state));
            assert_eq!(moved_whole.energy(&state), moved_expanded.energy(&state));
        }
    }

    /// Equations 11 and 12 of the BDSW paper.
    #[test]
    fn a_reduced_model_gives_the_change_in_the_whole() {
        for problem in every_kind(9, 2) {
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
