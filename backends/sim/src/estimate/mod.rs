//! Expectations at any width, with and without noise, that say how far off they may be.
//!
//! An [`Estimator`] takes the first of these that its effort allows:
//!
//! | Engine | For | Error |
//! |---|---|---|
//! | An [`Evaluator`] | No noise, and one QAOA layer or a state that fits | None |
//! | `cone` | No noise, and light cones with few loops | None |
//! | `pauli` | Noise, and the terms whose cones are too tangled | Estimated |
//!
//! Effort is counted in steps of about a nanosecond each, so results depend on neither time nor threads.

mod by_term;
mod cone;
mod pauli;
mod terms;
mod tree;

use std::fmt::{self, Display};

use by_term::ByTerm;
use cone::Cones;
use qrun_support::Interrupt;
use terms::{Term, terms_of, weight_of};
pub use tree::RandomTree;

use super::closed_form::ClosedForm;
use super::dense::{Dense, GATE_COST};
use super::program::Group;
use super::schedule::Schedule;
use super::subspace::Subspace;
use super::trajectory::Trajectories;
use super::{Evaluator, Observable, SimError, Simulation};

/// The steps that a gate takes for each amplitude of a state vector, and of a subspace that is yet to be listed.
const DENSE_COST: f64 = 0.4;
const SUBSPACE_COST: f64 = 8.0;

/// A state vector that takes fewer steps than this is not worth looking past.
const QUICK: f64 = 2e6;

/// A subspace is listed up to this many states, which take about 1 GB.
const MOST_LISTED: f64 = (1 << 23) as f64;

/// How hard to try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The steps that one estimate may take.
    pub steps: f64,
    /// The uncertainty that is small enough, as a share of the sum of the sizes of the terms' weights.
    pub tolerance: f64,
    /// The most qubits of a state vector.
    pub widest_state: usize,
}

/// Where an estimate comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is named as it is displayed")]
pub enum Method {
    ClosedForm,
    StateVector,
    LightCones,
    PauliPropagation,
    LightConesAndPauliPropagation,
    Sampling,
}

/// An observable's mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// The mean.
    pub value: f64,
    /// How far off it may be; 0 if it is exact.
    pub uncertainty: f64,
    /// Where it comes from.
    pub method: Method,
    /// The steps of another mean like it.
    pub steps: f64,
    /// Of Pauli propagation.
    threshold: f64,
}

/// Means of one observable in a circuit's final state.
#[derive(Debug)]
pub struct Estimator {
    simulation: Simulation,
    effort: Effort,
    interrupt: Interrupt,
    weight: f64,
    engine: Engine,
}

#[derive(Debug)]
enum Engine {
    Whole(Evaluator, Method),
    ByTerm(ByTerm),
}

impl Estimator {
    /// Chooses the engines.
    pub fn new(simulation: &Simulation, observable: &Observable, effort: Effort) -> Result<Self, SimError> {
        // The other engines would take a conjunction as a term for every subset of its bits.
        if !observable.conjunctions.is_empty()
            && simulation.0.parts.iter().map(|part| part.group.width).sum::<usize>() <= effort.widest_state
            && let Ok(evaluator) = simulation.observe(observable)
        {
            let engine = Engine::Whole(evaluator, Method::StateVector);
            return Ok(Self::with(simulation, effort, observable.weight(), engine));
        }
        let observable = &*observable.expanded()?;
        let (group, terms) = joined(simulation, observable)?;
        let (memory, is_ideal, weight) =
            (simulation.0.options.memory(), !simulation.is_noisy(), weight_of(&terms));
        let with = |engine| Self::with(simulation, effort, weight, engine);
        let whole = |method| Some(with(Engine::Whole(simulation.observe(observable).ok()?, method)));
        if is_ideal
            && terms.iter().all(|term| term.wires.len() <= 2)
            && ClosedForm::new(&group, &Observable::default(), &memory).is_some()
            && let Some(estimator) = whole(Method::ClosedForm)
        {
            return Ok(estimator);
        }
        let dense =
            if is_ideal { dense_steps(simulation, &group, &terms, effort.widest_state) } else { None };
        let budget = dense.map_or(effort.steps, |dense| dense.min(effort.steps));
        let cones =
            dense.is_none_or(|dense| dense > QUICK).then(|| Cones::new(&group, &terms, budget)).flatten();
        let is_covered = cones.as_ref().is_some_and(|cones| (0..terms.len()).all(|term| cones.covers(term)));
        let has_few_states = || {
            // Only gates with controls keep a state to a subspace.
            let states = (effort.steps / SUBSPACE_COST / group.steps.len().max(1) as f64).min(MOST_LISTED);
            is_ideal
                && group.steps.iter().any(|step| !step.controls.is_empty())
                && Subspace::new(&group, states as usize, &memory).is_some()
        };
        let has_state = !is_covered && (dense.is_some_and(|dense| dense <= effort.steps) || has_few_states());
        let by_term = || with(Engine::ByTerm(ByTerm::new(&group, observable.constant, terms, cones)));
        Ok(has_state.then(|| whole(Method::StateVector)).flatten().unwrap_or_else(by_term))
    }

    /// An estimator that uses light cones even where a state vector would be quicker.
    #[cfg(test)]
    pub(super) fn by_light_cones(
        simulation: &Simulation,
        observable: &Observable,
        effort: Effort,
    ) -> Result<Self, SimError> {
        let (group, terms) = joined(simulation, observable)?;
        let cones = Cones::new(&group, &terms, effort.steps);
        Ok(Self::with(
            simulation,
            effort,
            weight_of(&terms),
            Engine::ByTerm(ByTerm::new(&group, observable.constant, terms, cones)),
        ))
    }

    /// An estimator that uses no exact engine, even where one would do.
    #[cfg(test)]
    pub(super) fn by_pauli_propagation(
        simulation: &Simulation,
        observable: &Observable,
        effort: Effort,
    ) -> Self {
        let (group, terms) = joined(simulation, observable).unwrap();
        Self::with(
            simulation,
            effort,
            weight_of(&terms),
            Engine::ByTerm(ByTerm::new(&group, observable.constant, terms, None)),
        )
    }

    fn with(simulation: &Simulation, effort: Effort, weight: f64, engine: Engine) -> Self {
        Self { simulation: simulation.clone(), effort, interrupt: Interrupt::default(), weight, engine }
    }

    /// The same estimator, whose results are `None` once `interrupt` is raised.
    #[must_use]
    pub fn until(self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), ..self }
    }

    /// The sum of the sizes of the terms' weights, which no mean strays further than from the constant.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Whether every estimate will be exact, at whatever point.
    pub fn is_exact(&self) -> bool {
        match &self.engine {
            Engine::Whole(..) => true,
            Engine::ByTerm(engine) => engine.uncovered().is_empty(),
        }
    }

    /// The evaluator that does all the work, if one does.
    pub fn evaluator(&self) -> Option<&Evaluator> {
        match &self.engine {
            Engine::Whole(evaluator, _) => Some(evaluator),
            Engine::ByTerm(_) => None,
        }
    }

    /// The mean at a point, or `None` if the circuit is beyond every engine.
    pub fn estimate(&self, point: &[f64]) -> Result<Option<Estimate>, SimError> {
        let lifted = self.simulation.0.check(point)?;
        let estimate = match &self.engine {
            Engine::Whole(evaluator, method) => {
                Some(Estimate::new(evaluator.expectation(point), 0.0, *method))
            }
            Engine::ByTerm(engine) => engine.estimate(&lifted, self.effort, &self.interrupt),
        };
        Ok(estimate.filter(|_| !self.interrupt.is_raised()))
    }

    /// The mean and its derivatives, truncated as `like` was, so that points near it can be compared. `None`
    /// if that takes far more than the effort at this point.
    pub fn gradient(&self, point: &[f64], like: &Estimate) -> Result<Option<(f64, Vec<f64>)>, SimError> {
        let lifted = self.simulation.0.check(point)?;
        let gradient = match &self.engine {
            Engine::Whole(evaluator, _) => Some(evaluator.gradient(point)),
            Engine::ByTerm(engine) => engine
                .gradient(&lifted, like.threshold, self.effort, &self.interrupt)
                .map(|(mean, slopes)| (mean, self.simulation.0.lift.gradient(&lifted, slopes))),
        };
        Ok(gradient.filter(|_| !self.interrupt.is_raised()))
    }
}

impl Estimate {
    /// An estimate that is not to be repeated at other points.
    pub fn new(value: f64, uncertainty: f64, method: Method) -> Self {
        Self { value, uncertainty, method, steps: 0.0, threshold: 0.0 }
    }
}

impl Simulation {
    /// Whether shots differ by more than the draw from one pure state.
    pub fn is_noisy(&self) -> bool {
        let is_noisy = |group: &Group| !group.is_unitary() || group.readouts.iter().any(|it| it.is_noisy());
        self.0.parts.iter().any(|part| is_noisy(&part.group))
    }

    /// The most shots, up to `most`, that the exact samplers draw within `effort`.
    pub fn affordable_shots(&self, effort: Effort, most: u64) -> u64 {
        let schedules: Vec<_> =
            self.0.parts.iter().map(|part| (&part.group, Schedule::new(&part.group))).collect();
        if schedules.iter().any(|(_, schedule)| schedule.peak() > effort.widest_state) {
            return 0;
        }
        let cost = |shots| {
            schedules.iter().map(|(group, schedule)| Trajectories::cost(group, schedule, shots)).sum::<f64>()
        };
        let halvings = std::iter::successors(Some(most), |shots| Some(shots / 2));
        halvings
            .take_while(|&shots| shots > 0)
            .find(|&shots| DENSE_COST * cost(shots) <= effort.steps)
            .unwrap_or(0)
    }
}

/// All the simulation's parts as one group, and the observable on its wires.
fn joined(simulation: &Simulation, observable: &Observable) -> Result<(Group, Vec<Term>), SimError> {
    observable.check(simulation.0.certain.len())?;
    let group = Group::join(simulation.0.parts.iter().map(|part| &*part.group));
    let mut is_read = vec![false; group.width];
    if group.readouts.iter().any(|readout| std::mem::replace(&mut is_read[readout.wire], true)) {
        return Err(SimError::NotExact { reason: "this one measures a qubit twice" });
    }
    let terms = terms_of(observable, &group, &simulation.0.certain);
    Ok((group, terms))
}

/// The steps of a mean on state vectors: one for each part, or one for all if a term joins two. `None` if one
/// would have more than `widest` qubits.
fn dense_steps(simulation: &Simulation, joined: &Group, terms: &[Term], widest: usize) -> Option<f64> {
    let groups = || simulation.0.parts.iter().map(|part| &*part.group);
    let part_of: Vec<usize> =
        groups().enumerate().flat_map(|(part, group)| vec![part; group.width]).collect();
    let steps = |group: &Group| (group.width <= widest).then(|| DENSE_COST * Dense::cost(group) / GATE_COST);
    let is_within_part = |term: &Term| term.wires.iter().all(|&wire| part_of[wire] == part_of[term.wires[0]]);
    if terms.iter().all(is_within_part) { groups().map(steps).sum() } else { steps(joined) }
}

impl Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ClosedForm => "closed form",
            Self::StateVector => "state vector",
            Self::LightCones => "light cones",
            Self::PauliPropagation => "Pauli propagation",
            Self::LightConesAndPauliPropagation => "light cones and Pauli propagation",
            Self::Sampling => "simulated shots",
        })
    }
}
