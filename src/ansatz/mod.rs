//! A parametric circuit with the rule that scores its shots.

pub(crate) mod good_shots;
pub(crate) mod layers;
pub(crate) mod mean;
pub(crate) mod mixer;
pub(crate) mod observable;
pub(crate) mod one_layer;
pub(crate) mod unentangled;
pub(crate) mod warm_start;
pub(crate) mod xy;

use std::sync::Arc;

use qrun_backends::{Bits, Counts};
use qrun_problems::energy::ising::{DEFAULT_PENALTY, Ising};
use qrun_problems::problem::{Graph, Problem};
use qrun_transpile::circuit::Circuit;

use self::good_shots::GoodShots;
use self::mean::Mean;
use crate::error::{Result, SolveError};
use crate::settings::Settings;

/// A measured circuit to be trained towards low energy.
#[derive(Debug)]
pub(crate) struct Ansatz {
    pub circuit: Circuit,
    /// A sensible first step for each parameter.
    pub steps: Vec<f64>,
    pub model: Ising,
    pub constraint: Constraint,
    /// What shots are trained on, in place of the model's mean.
    pub goal: Option<GoodShots>,
}

/// Which shots are feasible, and how training treats the others.
#[derive(Clone, Debug)]
pub(crate) enum Constraint {
    None,
    /// Independent sets. The model's penalty scores the others.
    Penalized(Graph),
    /// Independent sets, which the circuit leaves only through noise. The others score 0, like the empty set.
    Preserved(Graph),
    /// The constraints of a program or a formula. The model's penalties score the others, in training and in the mean.
    Checked(Arc<Problem>),
}

impl Constraint {
    /// That of a circuit on the whole problem's [`Ising`] model.
    pub(crate) fn of(problem: &Problem) -> Self {
        match problem.graph() {
            _ if !problem.is_constrained() => Self::None,
            Some(graph) => Self::Penalized(graph.clone()),
            None => Self::Checked(Arc::new(problem.clone())),
        }
    }

    /// Whether infeasible shots count as 0 in the reported mean.
    pub(crate) fn prunes(&self) -> bool {
        matches!(self, Self::Penalized(_) | Self::Preserved(_))
    }
}

/// What the shots of one point say.
#[derive(Debug)]
pub(crate) struct Reading {
    /// The mean of what is trained.
    pub mean: f64,
    /// The standard error of that mean.
    pub standard_error: Option<f64>,
    /// What the optimizer gets: that mean, the mean of the lowest share, or the energy of the goal.
    pub objective: f64,
    /// The mean energy, with infeasible shots as 0 where the constraint prunes them.
    pub feasible_mean: f64,
    pub feasible_shots: u64,
    /// The feasible shot of lowest energy.
    pub best: Option<(f64, Bits)>,
    /// The other shots that may be the best answer, since their energy does not tell: those within rounding of `best`,
    /// and all where a penalty may be on a shot's slack alone, or where the least infeasible is wanted.
    pub rivals: Vec<Bits>,
}

impl Ansatz {
    /// The model, with a penalty where it relies on the circuit to keep shots feasible, as noise does not.
    pub(crate) fn penalized_model(&self) -> Result<Ising> {
        let Constraint::Preserved(graph) = &self.constraint else { return Ok(self.model.clone()) };
        let heaviest = self.model.fields.iter().fold(0.0, |most, field| (2.0 * field.abs()).max(most));
        let penalty = Ising::penalized(graph, 0.0, DEFAULT_PENALTY * heaviest)?;
        let constant = (Vec::new(), self.model.constant + penalty.constant);
        Ok(Ising::from_terms(self.model.len(), self.model.terms().chain(penalty.terms()).chain([constant]))?)
    }

    /// The angles that the settings give, if they fit.
    pub(crate) fn given_angles(&self, settings: &Settings) -> Result<Option<Vec<f64>>> {
        let names = self.circuit.parameters();
        match &settings.angles {
            Some(angles) if angles.len() != names.len() => {
                let mut shown = names[..names.len().min(6)].join(", ");
                if names.len() > 6 {
                    shown.push_str(", ...");
                }
                let reason = format!("the ansatz takes {} ({shown}), but got {}", names.len(), angles.len());
                Err(SolveError::bad_option("--angles", reason))
            }
            angles => Ok(angles.clone()),
        }
    }

    /// Scores weighted outcomes, calling `visit` with each, its energy and whether it is feasible.
    pub(crate) fn score<'b, W>(
        &self,
        outcomes: impl Iterator<Item = (&'b Bits, W)>,
        mut visit: impl FnMut(&'b Bits, W, f64, bool),
    ) {
        let terms: Vec<_> = self.model.couplings.edges().collect();
        let conflicts: Vec<_> = match &self.constraint {
            Constraint::None | Constraint::Checked(_) => Vec::new(),
            Constraint::Penalized(graph) | Constraint::Preserved(graph) => graph.edges().collect(),
        };
        let mut spins = vec![0.0; self.model.len()];
        for (outcome, weight) in outcomes {
            spins.iter_mut().zip(outcome.iter()).for_each(|(spin, bit)| *spin = 1.0 - 2.0 * f64::from(bit));
            let linear: f64 = self.model.fields.iter().zip(&spins).map(|(field, spin)| field * spin).sum();
            let pairs: f64 = terms.iter().map(|term| term.weight * spins[term.u] * spins[term.v]).sum();
            let higher = self.model.higher.energy(|v| spins[v] < 0.0);
            let feasible = match &self.constraint {
                Constraint::Checked(problem) => problem.is_feasible(&outcome.iter().collect::<Vec<_>>()),
                _ => conflicts.iter().all(|edge| spins[edge.u] + spins[edge.v] >= 0.0),
            };
            visit(outcome, weight, self.model.constant + linear + pairs + higher, feasible);
        }
    }

    /// The mean energy of a distribution, with infeasible outcomes as 0 where the constraint prunes them.
    pub(crate) fn feasible_mean(&self, outcomes: &[(Bits, f64)]) -> f64 {
        let mut mean = 0.0;
        self.score(outcomes.iter().map(|(bits, chance)| (bits, chance)), |_, chance, energy, feasible| {
            mean += if feasible || !self.constraint.prunes() { chance * energy } else { 0.0 };
        });
        mean
    }

    /// The mean energy of uniform bits, with all but the independent sets as 0. It lists them, so it suits few qubits.
    pub(crate) fn pruned_blind_mean(&self) -> f64 {
        let width = self.model.len();
        let mut neighbours = vec![0usize; width];
        if let Constraint::Penalized(graph) | Constraint::Preserved(graph) = &self.constraint {
            for edge in graph.edges() {
                neighbours[edge.u] |= 1 << edge.v;
                neighbours[edge.v] |= 1 << edge.u;
            }
        }
        let mut sets = vec![0usize];
        for (v, &blocked) in neighbours.iter().enumerate() {
            let grown: Vec<_> =
                sets.iter().filter(|&&set| set & blocked == 0).map(|&set| set | 1 << v).collect();
            sets.extend(grown);
        }
        let chance = 0.5f64.powi(width as i32);
        let outcome = |set: usize| ((0..width).map(|bit| set >> bit & 1 == 1).collect::<Bits>(), chance);
        self.feasible_mean(&sets.into_iter().map(outcome).collect::<Vec<_>>())
    }

    pub(crate) fn read(&self, counts: &Counts, cvar: Option<f64>) -> Reading {
        let (mut sum, mut feasible_sum, mut feasible_shots) = (0.0, 0.0, 0);
        let mut best: Option<(f64, &Bits)> = None;
        let (mut scores, mut rivals) = (Vec::new(), Vec::new());
        let is_checked = matches!(self.constraint, Constraint::Checked(_));
        let doubt = if is_checked { f64::INFINITY } else { self.model.rounding() };
        let mut scatter = Mean::default();
        self.score(counts.iter(), |outcome, count, energy, feasible| {
            let discarded = !feasible && matches!(self.constraint, Constraint::Preserved(_));
            let score = if discarded { 0.0 } else { energy };
            sum += score * count as f64;
            scatter.add(score, count);
            if cvar.is_some() {
                scores.push((score, count as f64));
            }
            if feasible || is_checked {
                feasible_sum += energy * count as f64;
                rivals.extend(best.is_none_or(|best| energy <= best.0 + doubt).then_some((energy, outcome)));
            }
            if feasible {
                feasible_shots += count;
                if best.is_none_or(|best| energy < best.0) {
                    best = Some((energy, outcome));
                }
            }
        });
        rivals.retain(|rival| best.is_none_or(|best| rival.0 <= best.0 + doubt && rival.1 != best.1));
        let shots = counts.shots().max(1) as f64;
        Reading {
            mean: sum / shots,
            standard_error: scatter.standard_error(),
            objective: match (cvar, &self.goal) {
                (Some(share), _) => mean_of_lowest(scores, share * shots),
                (None, Some(goal)) => goal.energy(goal.mean_weight(counts)),
                (None, None) => sum / shots,
            },
            feasible_mean: feasible_sum / shots,
            feasible_shots,
            best: best.map(|(energy, outcome)| (energy, outcome.clone())),
            rivals: rivals.into_iter().map(|rival| rival.1.clone()).collect(),
        }
    }
}

/// The mean of the lowest `mass` of weighted scores.
fn mean_of_lowest(mut scores: Vec<(f64, f64)>, mass: f64) -> f64 {
    scores.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut left, mut sum) = (mass, 0.0);
    for (score, weight) in scores {
        sum += score * weight.min(left);
        left -= weight.min(left);
    }
    sum / mass
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn infeasible_shots_are_never_best_and_count_as_zero() {
        let edge = Graph::unweighted(2, [(0, 1)]).unwrap();
        let model = Ising::penalized(&edge, 1.0, 0.0).unwrap();
        let ansatz = Ansatz {
            circuit: Circuit::new(2),
            steps: vec![],
            model,
            constraint: Constraint::Preserved(edge),
            goal: None,
        };
        let counts = [("00", 1), ("01", 2), ("11", 5)].map(|(bits, count)| (bits.parse().unwrap(), count));
        let reading = ansatz.read(&counts.into_iter().collect(), Some(0.5));
        assert_eq!(reading.best, Some((-1.0, "01".parse().unwrap())));
        assert_eq!((reading.mean, reading.feasible_mean, reading.feasible_shots), (-0.25, -0.25, 3));
        assert_eq!(reading.objective, -0.5);
    }
}
