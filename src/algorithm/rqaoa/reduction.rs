//! A model from which variables have been eliminated, and the way back to the whole.

use qrun_problems::energy::ising::{Ising, spin};

use crate::ansatz::one_layer::Correlations;
use crate::error::Result;

/// What an eliminated variable equals.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Tie {
    /// The variable that it follows; `None` for the constant `false`.
    leader: Option<usize>,
    is_opposite: bool,
}

pub(super) struct Reduction {
    /// Over the variables that are left. Its energy is the whole model's.
    pub model: Ising,
    /// For each variable of the whole, how it follows from those.
    ties: Vec<Tie>,
}

impl Reduction {
    pub(super) fn new(model: Ising) -> Result<Self> {
        let ties = (0..model.len()).map(|v| Tie { leader: Some(v), is_opposite: false }).collect();
        let mut whole = Self { model, ties };
        whole.substitute(whole.ties.clone())?;
        Ok(whole)
    }

    /// The assignment of the whole that one of the remaining variables stands for.
    pub(super) fn expand(&self, value: impl Fn(usize) -> bool) -> impl Iterator<Item = bool> {
        self.ties.iter().map(move |tie| tie.leader.is_some_and(&value) != tie.is_opposite)
    }

    /// Rounds the strongest correlations to ±1, until `count` variables are gone. One that earlier ones have
    /// settled already is passed over.
    pub(super) fn eliminate(
        &mut self,
        Correlations { singles, pairs }: &Correlations,
        count: usize,
    ) -> Result<()> {
        let has_fields = self.model.fields.iter().any(|&field| field != 0.0);
        let singles = singles.iter().enumerate().filter(|_| has_fields).map(|(v, &mean)| (mean, v, None));
        let pairs = self.model.couplings.edges().zip(pairs).map(|(edge, &mean)| (mean, edge.v, Some(edge.u)));
        let mut strongest: Vec<_> = singles.chain(pairs).collect();
        strongest.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));

        let mut ties: Vec<_> =
            (0..self.model.len()).map(|v| Tie { leader: Some(v), is_opposite: false }).collect();
        let mut left = count;
        for (mean, v, u) in strongest {
            let [a, b] = [Some(v), u].map(|leader| resolve(&ties, Tie { leader, is_opposite: false }));
            let (follower, leader) = (a.leader.max(b.leader), a.leader.min(b.leader));
            if let Some(follower) = follower.filter(|_| follower != leader && left > 0) {
                ties[follower] = Tie { leader, is_opposite: a.is_opposite ^ b.is_opposite ^ (mean < 0.0) };
                left -= 1;
            }
        }
        self.substitute(ties.iter().map(|&tie| resolve(&ties, tie)).collect())
    }

    /// Rewrites the model in the leaders of `ties`. A leader that no coupling is left on is simply set.
    fn substitute(&mut self, mut ties: Vec<Tie>) -> Result<()> {
        let tied = tie_up(&self.model, &ties, self.model.len())?;
        let mut size = 0;
        let place = |v: usize| match tied.couplings.degree(v) {
            0 => Tie { leader: None, is_opposite: tied.fields[v] > 0.0 },
            _ => {
                size += 1;
                Tie { leader: Some(size - 1), is_opposite: false }
            }
        };
        let places: Vec<_> = (0..tied.len()).map(place).collect();
        self.model = tie_up(&tied, &places, size)?;
        ties.iter_mut().for_each(|tie| *tie = tie.through(&places));
        self.ties.iter_mut().for_each(|tie| *tie = tie.through(&ties));
        Ok(())
    }
}

impl Tie {
    /// The same value in terms of what `ties` make of its leader.
    fn through(self, ties: &[Self]) -> Self {
        let Some(next) = self.leader.map(|leader| ties[leader]) else { return self };
        Self { leader: next.leader, is_opposite: next.is_opposite != self.is_opposite }
    }
}

/// Follows ties to a variable that leads itself, or to the constant.
fn resolve(ties: &[Tie], mut tie: Tie) -> Tie {
    while tie.through(ties).leader != tie.leader {
        tie = tie.through(ties);
    }
    tie
}

/// The model over `size` leaders that `model` becomes when each variable obeys its tie.
fn tie_up(model: &Ising, ties: &[Tie], size: usize) -> Result<Ising> {
    let (mut constant, mut fields, mut couplings) = (model.constant, vec![0.0; size], Vec::new());
    let none = Tie { leader: None, is_opposite: false };
    let singles = model.fields.iter().zip(ties).map(|(&field, &tie)| (tie, none, field));
    for (a, b, weight) in
        singles.chain(model.couplings.edges().map(|edge| (ties[edge.u], ties[edge.v], edge.weight)))
    {
        let weight = weight * spin(a.is_opposite != b.is_opposite);
        match (a.leader, b.leader) {
            (Some(u), Some(v)) if u != v => couplings.push((u, v, weight)),
            (Some(v), None) | (None, Some(v)) => fields[v] += weight,
            _ => constant += weight,
        }
    }
    Ok(Ising::new(constant, fields, couplings)?)
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;
    use qrun_problems::samples::{random_problems, states};
    use rand::Rng;

    use super::*;

    #[test]
    fn whatever_is_tied_the_reduced_energy_is_that_of_the_expanded_state() {
        let mut rng = Seed::new(2).rng();
        for problem in random_problems(9, 6) {
            let whole = Ising::of(&problem).unwrap();
            let mut reduction = Reduction::new(whole.clone()).unwrap();
            while reduction.model.len() > 0 {
                let (size, count) = (reduction.model.len(), rng.random_range(1..4));
                let mut means = |count: usize| (0..count).map(|_| rng.random_range(-1.0..1.0)).collect();
                let correlations = Correlations {
                    singles: means(size),
                    pairs: means(reduction.model.couplings.num_edges()),
                };
                reduction.eliminate(&correlations, count).unwrap();
                assert!(reduction.model.len() <= size.saturating_sub(count));
                for state in states(reduction.model.len()) {
                    let expanded: Vec<_> = reduction.expand(|v| state[v]).collect();
                    assert!((reduction.model.energy(&state) - whole.energy(&expanded)).abs() < 1e-9);
                }
            }
        }
    }
}
