//! Expectations at any width, with and without noise, that say how far off they may be.
//!
//! An [`Estimator`] is the one place that chooses among the engines for means. It takes an exact one if its effort
//! allows, and otherwise the surest of the rest.
//!
//! | Engine | For | Uncertainty |
//! |---|---|---|
//! | An [`Evaluator`] | No noise, and one QAOA layer or a state that fits | None |
//! | `cone` | No noise, and light cones with few loops | None |
//! | `beliefs` | No noise, and a sparse graph at any depth | Extrapolated |
//! | `narrow` | Noise on few wires at a time | Rounding |
//! | `paths` | One QAOA layer under noise, however dense | Standard errors of an unbiased mean |
//! | `outcomes` | Whatever can be sampled | The same |
//! | `pauli` | Sparse circuits at any depth | A proven bound, or else extrapolated |
//!
//! Effort is counted in steps of about a nanosecond each, so results depend on neither time nor threads.

mod beliefs;
mod blocks;
mod by_term;
mod cone;
mod narrow;
mod outcomes;
mod paths;
mod pauli;
mod terms;
mod tree;

use std::fmt::{self, Display};

use by_term::ByTerm;
use cone::Cones;
use narrow::Narrow;
pub use outcomes::Outcomes;
use qrun_support::{Interrupt, Seed};
use terms::{Term, terms_of};
pub use tree::RandomTree;

use super::closed_form::is_one_layer;
use super::dense::{Dense, GATE_COST};
use super::program::Group;
use super::subspace::Subspace;
use super::{Evaluator, Observable, SimError, Simulation, Watch};

/// The uncertainty of a sampled mean, in standard errors. Chance passes three once in 370 times.
const STANDARD_ERRORS: f64 = 3.0;

/// An extrapolated uncertainty counts this many times against one of shots, which holds by construction.
const DISTRUST: f64 = 3.0;

/// Where a density matrix is affordable, or shots that come near the tolerance, the other engines get only these steps.
const STEPS_BESIDE_AMPLE: f64 = 2e9;

/// Beside belief propagation, the other engines get this share of the effort as a trial. They get the rest only if
/// the trial's uncertainty is within this factor of the beliefs', since it falls slowly with effort.
const TRIAL_SHARE: f64 = 0.003;
const WITHIN_REACH: f64 = 3.0;

/// A density matrix that takes no more than this share of the effort is used even where the tolerance is met.
const CHEAP_SHARE: f64 = 0.02;

/// The steps that a gate takes for each amplitude of a state vector, and of a subspace that is yet to be listed.
const DENSE_COST: f64 = 0.4;
const SUBSPACE_COST: f64 = 8.0;

/// A state vector that has no more qubits or steps than these is not worth looking past.
const QUICK_WIDTH: usize = 20;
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
    BeliefPropagation,
    PauliPropagation,
    LightConesAndPauliPropagation,
    DensityMatrix,
    Paths,
    Shots,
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
    /// Whether the uncertainty is extrapolated from how the mean converged. Otherwise it is a proven bound, or
    /// standard errors of an unbiased mean.
    pub is_extrapolated: bool,
    /// What gives gradients near this point, if anything does.
    truncation: Option<Truncation>,
}

/// A threshold of Pauli propagation, and the steps of a mean with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Truncation {
    threshold: f64,
    steps: f64,
}

/// Means of one observable in a circuit's final state.
#[derive(Debug)]
pub struct Estimator {
    simulation: Simulation,
    observable: Observable,
    effort: Effort,
    seed: Seed,
    interrupt: Interrupt,
    watch: Watch,
    engine: Engine,
}

#[derive(Debug)]
enum Engine {
    Whole(Evaluator),
    ByTerm(Box<ByTerm>, Option<Narrow>),
}

impl Estimator {
    /// Chooses the engines.
    pub fn new(simulation: &Simulation, observable: &Observable, effort: Effort) -> Result<Self, SimError> {
        let is_ideal = !simulation.is_noisy();
        let whole = || {
            Some(Self::with(
                simulation,
                observable,
                effort,
                Engine::Whole(simulation.observe(observable).ok()?),
            ))
        };
        let width: usize = simulation.0.parts.iter().map(|part| part.group.width).sum();
        // The other engines would take a conjunction as a term for every subset of its bits.
        if is_ideal
            && width <= effort.widest_state
            && (width <= QUICK_WIDTH || !observable.conjunctions.is_empty())
            && let Some(estimator) = whole()
        {
            return Ok(estimator);
        }
        let observable = &*observable.expanded()?;
        let with = |engine| Self::with(simulation, observable, effort, engine);
        let (group, terms) = joined(simulation, observable)?;
        let memory = simulation.0.options.memory();
        if is_ideal
            && terms.iter().all(|term| term.wires.len() <= 2)
            && is_one_layer(&group)
            && let Some(estimator) = whole()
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
        let by_term = || {
            let narrow =
                if is_ideal { None } else { Narrow::new(&group, observable.constant, &terms, effort) };
            with(Engine::ByTerm(Box::new(ByTerm::new(&group, observable.constant, terms, cones)), narrow))
        };
        Ok(has_state.then(whole).flatten().unwrap_or_else(by_term))
    }

    /// An estimator that is exact however long that takes, or the reason why none fits in memory.
    pub fn exact(simulation: &Simulation, observable: &Observable) -> Result<Self, SimError> {
        let effort = Effort { steps: f64::MAX, tolerance: 0.0, widest_state: usize::MAX };
        Ok(Self::with(simulation, observable, effort, Engine::Whole(simulation.observe(observable)?)))
    }

    /// An estimator that goes term by term even where a state would be quicker, with or without cones and paths.
    #[cfg(test)]
    pub(super) fn by_term(
        simulation: &Simulation,
        observable: &Observable,
        effort: Effort,
        best: Method,
    ) -> Self {
        let (group, terms) = joined(simulation, observable).unwrap();
        let cones = (best == Method::LightCones).then(|| Cones::new(&group, &terms, effort.steps)).flatten();
        let mut engine = ByTerm::new(&group, observable.constant, terms, cones);
        engine.may_sample_paths = best == Method::Paths;
        let effort = Effort { widest_state: 0, ..effort };
        Self::with(simulation, observable, effort, Engine::ByTerm(Box::new(engine), None))
    }

    #[cfg(test)]
    pub(super) fn by_density_matrix(
        simulation: &Simulation,
        observable: &Observable,
        point: &[f64],
    ) -> Option<Estimate> {
        let (group, terms) = joined(simulation, observable).unwrap();
        let effort = Effort { steps: f64::MAX, tolerance: 0.0, widest_state: usize::MAX };
        let narrow = Narrow::new(&group, observable.constant, &terms, effort)?;
        Some(narrow.estimate(&simulation.0.check(point).unwrap(), &Watch::default()))
    }

    fn with(simulation: &Simulation, observable: &Observable, effort: Effort, engine: Engine) -> Self {
        let interrupt = Interrupt::default();
        Self {
            simulation: simulation.clone(),
            observable: observable.clone(),
            effort,
            seed: Seed::default(),
            watch: Watch::silent(&interrupt),
            interrupt,
            engine,
        }
    }

    /// The same estimator, whose results are `None` once `interrupt` is raised.
    #[must_use]
    pub fn until(self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), watch: Watch::silent(interrupt), ..self }
    }

    /// The same estimator, which draws any paths and shots from `seed`, and tells `watch` how far its shots are.
    #[must_use]
    pub fn sampling(self, seed: Seed, watch: Watch) -> Self {
        Self { seed, watch, ..self }
    }

    /// The sum of the sizes of the terms' weights, which no mean strays further than from the constant.
    pub fn weight(&self) -> f64 {
        self.observable.weight()
    }

    /// Whether every estimate will be exact, at whatever point.
    pub fn is_exact(&self) -> bool {
        match &self.engine {
            Engine::Whole(..) => true,
            Engine::ByTerm(engine, _) => engine.is_exact(),
        }
    }

    /// Whether means are worked out term by term, which takes far longer than a closed form or a small state does.
    pub fn is_term_by_term(&self) -> bool {
        matches!(self.engine, Engine::ByTerm(..))
    }

    /// The mean at a point, or `None` if the circuit is beyond every engine.
    pub fn estimate(&self, point: &[f64]) -> Result<Option<Estimate>, SimError> {
        let lifted = self.simulation.0.check(point)?;
        let estimate = match &self.engine {
            Engine::Whole(evaluator) => {
                let method =
                    if evaluator.is_closed_form() { Method::ClosedForm } else { Method::StateVector };
                Some(Estimate::new(evaluator.expectation(point), 0.0, method))
            }
            Engine::ByTerm(engine, _) if engine.is_exact() => {
                engine.estimate(&lifted, self.effort, self.seed, &self.interrupt)
            }
            Engine::ByTerm(engine, narrow) => self.surest(engine, narrow.as_ref(), point, &lifted),
        };
        Ok(estimate.filter(|_| !self.interrupt.is_raised()))
    }

    /// As [`Estimator::estimate`], where no gradients will be asked for near the point. That admits one more engine.
    pub fn estimate_once(&self, point: &[f64]) -> Result<Option<Estimate>, SimError> {
        let engine = match &self.engine {
            Engine::ByTerm(engine, _) if !engine.is_exact() && !self.simulation.is_noisy() => engine,
            _ => return self.estimate(point),
        };
        let lifted = self.simulation.0.check(point)?;
        let Some(believed) = self.of_beliefs(&lifted)? else { return self.estimate(point) };
        let trial = Effort { steps: TRIAL_SHARE * self.effort.steps, ..self.effort };
        let is_rivalled = believed.uncertainty > self.effort.tolerance * self.weight()
            && engine.uncertainty(&lifted, trial, self.seed, &self.interrupt)
                < WITHIN_REACH * believed.uncertainty;
        let rival = if is_rivalled { self.estimate(point)? } else { None };
        let surest = rival.filter(|rival| rival.uncertainty < believed.uncertainty).unwrap_or(believed);
        Ok(Some(surest).filter(|_| !self.interrupt.is_raised()))
    }

    /// The mean term by term if that meets the tolerance, and else from a density matrix or shots if they are surer.
    fn surest(
        &self,
        engine: &ByTerm,
        narrow: Option<&Narrow>,
        point: &[f64],
        lifted: &[f64],
    ) -> Option<Estimate> {
        let tolerance = self.effort.tolerance * self.weight();
        let deviation = engine.blind_deviation();
        // Twice the shots that would meet the tolerance if the bits were random.
        let wanted = (2.0 * (STANDARD_ERRORS * deviation / tolerance).powi(2)) as u64;
        let shots =
            if narrow.is_some() { None } else { self.simulation.affordable_shots(self.effort, wanted) };
        let mut effort = self.effort;
        let promised =
            shots.map_or(f64::INFINITY, |shots| STANDARD_ERRORS * deviation / (shots as f64).sqrt());
        if narrow.is_some() || promised <= DISTRUST * tolerance {
            effort.steps = effort.steps.min(STEPS_BESIDE_AMPLE);
        }
        let found = engine.estimate(lifted, effort, self.seed, &self.interrupt);
        let uncertainty = found.as_ref().map_or(f64::INFINITY, |it| it.uncertainty);
        let is_extrapolated = found.as_ref().is_some_and(|it| it.is_extrapolated);
        let surer = match (narrow, shots) {
            (Some(narrow), _) => {
                let is_cheap = narrow.steps <= CHEAP_SHARE * self.effort.steps;
                let is_wanted = is_extrapolated || uncertainty > tolerance || is_cheap && uncertainty > 0.0;
                is_wanted.then(|| narrow.estimate(lifted, &self.watch.next_task()))
            }
            (None, Some(shots)) if uncertainty > tolerance => {
                let to_beat = if is_extrapolated { DISTRUST * uncertainty } else { uncertainty };
                if promised < to_beat {
                    self.of_shots(point, shots).filter(|it| it.uncertainty < to_beat)
                } else {
                    None
                }
            }
            _ => None,
        };
        let truncation = found.as_ref().and_then(|it| it.truncation);
        surer.map(|surer| Estimate { truncation, ..surer }).or(found)
    }

    fn of_shots(&self, point: &[f64], shots: u64) -> Option<Estimate> {
        let outcomes = self.simulation.shots(point, shots, self.seed, &self.watch.next_task())?;
        let scores: Vec<_> = outcomes.shares().iter().map(|(bits, _)| self.observable.value(bits)).collect();
        Some(outcomes.mean(&scores, 2.0 * self.weight()))
    }

    /// The mean over the share `alpha` of outcomes with the lowest values. It needs the whole state.
    pub fn cvar(&self, point: &[f64], alpha: f64) -> Result<f64, SimError> {
        match &self.engine {
            Engine::Whole(evaluator) => evaluator.cvar(point, alpha),
            Engine::ByTerm(..) => self.simulation.observe(&self.observable)?.cvar(point, alpha),
        }
    }

    /// The mean and its derivatives, or `None` if they take far more than the effort at this point.
    ///
    /// Unless the estimator is exact they are truncated as `like` was, so that points near it can be compared. They
    /// then come with no uncertainty, so a point that they lead to must be checked by [`Estimator::estimate`].
    pub fn gradient(
        &self,
        point: &[f64],
        like: Option<&Estimate>,
    ) -> Result<Option<(f64, Vec<f64>)>, SimError> {
        let lifted = self.simulation.0.check(point)?;
        let gradient = match &self.engine {
            Engine::Whole(evaluator) => Some(evaluator.gradient(point)),
            Engine::ByTerm(engine, _) => like
                .map_or(engine.is_exact().then(Truncation::default), |like| like.truncation)
                .and_then(|like| engine.gradient(&lifted, like.threshold, self.effort, &self.interrupt))
                .map(|(mean, slopes)| (mean, self.simulation.0.lift.gradient(&lifted, slopes))),
        };
        Ok(gradient.filter(|_| !self.interrupt.is_raised()))
    }
}

impl Estimate {
    /// An estimate that is not to be repeated at other points.
    pub fn new(value: f64, uncertainty: f64, method: Method) -> Self {
        let truncation = (uncertainty == 0.0).then(Truncation::default);
        Self { value, uncertainty, method, is_extrapolated: false, truncation }
    }

    /// The steps of another mean like this one in [`Estimator::gradient`], or `None` if there can be none.
    pub fn steps(&self) -> Option<f64> {
        self.truncation.map(|truncation| truncation.steps)
    }
}

impl Simulation {
    /// Whether shots differ by more than the draw from one pure state.
    pub fn is_noisy(&self) -> bool {
        let is_noisy = |group: &Group| !group.is_unitary() || group.readouts.iter().any(|it| it.is_noisy());
        self.0.parts.iter().any(|part| is_noisy(&part.group))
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
            Self::BeliefPropagation => "belief propagation",
            Self::PauliPropagation => "Pauli propagation",
            Self::LightConesAndPauliPropagation => "light cones and Pauli propagation",
            Self::DensityMatrix => "density matrix",
            Self::Paths => "sampled paths",
            Self::Shots => "simulated shots",
        })
    }
}
