//! DAPO-QAOA (Wang, Li and Wan, 2025): QAOA built layer by layer, where each new phase operator keeps only
//! the terms that the previous layer's best guess satisfies. The objective stays the whole problem.
//!
//! The guess is the trained layer's likeliest outcome, improved by the best single flip, and gets its credit in the
//! stage `neighbourhood search`. Earlier layers keep their operators. The paper does not say how a formula is made
//! sparse: here its clauses are summed into one coupling for each pair of variables. Linear terms are all kept.

mod sparsify;

use qrun_backends::Step;
use qrun_problems::classical::ground_state;
use qrun_problems::energy::flips::Flips;
use qrun_problems::energy::ising::Ising;
use qrun_problems::energy::landscape::{AnyLandscape, with_landscape};
use qrun_problems::energy::terms::Penalty;
use qrun_problems::problem::{Problem, ProblemKind};
use sparsify::{Baseline, DROPOUT_RATE, satisfied_by};

use super::classical::task;
use super::options::{Options, refuse_if, refuse_layerwise};
use super::{Rehearsal, Solver};
use crate::ansatz::Constraint;
use crate::ansatz::layers::{layered, ramp, random_angles};
use crate::choices::{Init, Sparsifier};
use crate::error::Result;
use crate::session::{ByDevice, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::{EXACT_QUBITS, Experiment};

const LAYERS: ByDevice<usize> = ByDevice::always(4).but_on_hardware(2);
const SPARSIFIER: Sparsifier = Sparsifier::Adaptive;
const NEIGHBOURHOOD_SEARCH: bool = true;
/// The dense state of a wider rehearsal would take more memory than a plan should.
const MOST_REHEARSED_QUBITS: usize = 22;
/// Where the paper starts both angles of a new layer. That is next to a saddle, where shots show no slope.
const FIRST_ANGLE: f64 = 0.01;

pub(super) struct Dapo;

impl Solver for Dapo {
    fn solves(&self, kind: ProblemKind) -> bool {
        matches!(kind, ProblemKind::MaxCut | ProblemKind::Qubo | ProblemKind::Nae3Sat)
    }

    fn profile(&self) -> Profile {
        Profile { layers: LAYERS, fills_state: true, ..Profile::of(Width::Whole) }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("init", format!("{FIRST_ANGLE} on exact values, otherwise ramp"))
            .with("stall-tolerance", "never stall")
            .with("sparsifier", SPARSIFIER)
            .with("dropout-rate", DROPOUT_RATE)
            .with("neighbourhood-search", NEIGHBOURHOOD_SEARCH)
            .and(&["mitigate-readout", "resilience"])
    }

    fn check(&self, settings: &Settings, _: ProblemKind) -> Result<()> {
        refuse_layerwise(settings)?;
        let sparsifier = settings.sparsifier.unwrap_or(SPARSIFIER);
        refuse_if(
            settings.dropout_rate.is_some() && sparsifier != Sparsifier::Dropout,
            "--dropout-rate",
            "it applies only with `--sparsifier dropout`",
        )?;
        refuse_if(
            settings.neighbourhood_search.is_some() && sparsifier != Sparsifier::Adaptive,
            "--neighbourhood-search",
            "it applies only with `--sparsifier adaptive`",
        )
    }

    fn rehearsal(&self, problem: &Problem) -> Option<Rehearsal> {
        (problem.num_variables() <= MOST_REHEARSED_QUBITS).then(Rehearsal::default)
    }

    /// Each layer's guess is the likeliest outcome, which takes a state vector to find.
    fn trains_here(&self, plan: &Plan) -> bool {
        self.width(plan) <= EXACT_QUBITS
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let circuits = plan.layers as u64;
        let trained = plan.parts(circuits, plan.problem.num_variables(), 2 * plan.layers);
        Ok(Workload { appraisals: 2 * circuits, measurements: 1, ..trained })
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let searches = Searches {
            optimum: |plan, _| Ok(ground_state(&task(plan))?.state),
            best_flip: |problem, _, state| search_neighbourhood(problem, state),
        };
        run_with(session, &searches)
    }
}

/// The classical searches that shape DAPO's circuits.
pub(super) struct Searches {
    /// A state of least energy, which tells a baseline how many terms to keep.
    pub optimum: fn(&Plan, &Ising) -> Result<Vec<bool>>,
    /// Makes the best single flip, if any improves.
    pub best_flip: fn(&Problem, &Ising, &mut [bool]),
}

pub(super) fn run_with(session: &mut Session, searches: &Searches) -> Result<()> {
    let mut guesses = Vec::new();
    let outcome = grow(session, searches, &mut guesses);
    // The guesses were improved classically, so they get their credit apart from the shots.
    if !guesses.is_empty() {
        session.stage("neighbourhood search");
        guesses.iter().for_each(|guess| session.offer(guess));
    }
    outcome
}

fn grow(session: &mut Session, searches: &Searches, guesses: &mut Vec<Vec<bool>>) -> Result<()> {
    let (plan, settings) = (session.plan, session.plan.settings);
    let model = Ising::of(plan.problem)?;
    let mut rng = plan.seed(&Step::root()).rng();
    let baseline = match settings.sparsifier.unwrap_or(SPARSIFIER) {
        Sparsifier::Adaptive => None,
        rule => {
            let optimum =
                || plan.runner.decide(&Step::root(), "optimum", || (searches.optimum)(plan, &model));
            Some(Baseline::new(plan, &model, rule, optimum, &mut rng)?)
        }
    };
    let (mut phases, mut angles) = (Vec::new(), Vec::new());
    let (mut guess, mut last_mean): (Option<Vec<bool>>, _) = (None, f64::INFINITY);
    for depth in 1..=plan.layers {
        let phase = match (&baseline, &guess) {
            (Some(baseline), _) => baseline.phase(&model, &mut rng)?,
            (None, Some(guess)) => satisfied_by(&model, guess)?,
            (None, None) => model.clone(),
        };
        angles.extend(match settings.init {
            Some(Init::Random) => random_angles(&phase, 1, &mut rng),
            None if plan.exact => vec![FIRST_ANGLE / weight_unit(&phase), FIRST_ANGLE],
            _ => ramp(&phase, depth).split_off(2 * depth - 2),
        });
        phases.push(phase);
        let ansatz = layered(&model, &phases, Constraint::None)?;
        let mut experiment = Experiment::on_whole(session, Step::root().child(depth as u64), ansatz);
        if depth == 1 {
            experiment.check_fit(session)?;
        }
        (angles, _) = experiment.train(session, &angles, plan.evals_per_circuit(2 * depth))?;
        let mean = experiment.close_round(session, &angles, depth)?;
        let has_stalled =
            settings.stall_tolerance.is_some_and(|tolerance| (mean - last_mean).abs() <= tolerance);
        if has_stalled || depth == plan.layers {
            return experiment.measure(session, &angles);
        }
        last_mean = mean;
        if baseline.is_none() {
            let likeliest = guess.insert(experiment.most_likely(session, &angles)?);
            if settings.neighbourhood_search.unwrap_or(NEIGHBOURHOOD_SEARCH) {
                *likeliest = experiment.decide(session, "neighbour", |_, _| {
                    (searches.best_flip)(plan.problem, &model, likeliest);
                    Ok(likeliest.clone())
                })?;
                guesses.push(likeliest.clone());
            }
        }
    }
    Ok(())
}

/// The weight of the heaviest term as an edge of a cut, which is 1 in the paper's graphs.
fn weight_unit(phase: &Ising) -> f64 {
    let weights = phase.couplings.edges().map(|edge| edge.weight).chain(phase.fields.iter().copied());
    weights.map(|weight| 2.0 * weight.abs()).fold(phase.negligible(), f64::max)
}

/// Equations 11 and 12 of the paper: makes the best single flip, if any improves.
fn search_neighbourhood(problem: &Problem, state: &mut [bool]) {
    with_landscape!(&AnyLandscape::of(problem, Penalty::or_default(None)), landscape => {
        let flips = Flips::new(landscape, state.to_vec());
        flip_best(state, 0.0, |v, _| flips.cost(v) as f64);
    });
}

/// Makes the cheapest flip, if it costs less than `limit`.
pub(super) fn flip_best(state: &mut [bool], limit: f64, cost: impl Fn(usize, &[bool]) -> f64) {
    let flips = (0..state.len()).map(|v| (cost(v, state), v));
    if let Some((_, v)) = flips.filter(|flip| flip.0 < limit).min_by(|a, b| a.0.total_cmp(&b.0)) {
        state[v] = !state[v];
    }
}

#[cfg(test)]
mod tests {
    use qrun_problems::samples::{random_problems, states};

    use super::*;

    #[test]
    fn the_neighbourhood_search_finds_the_best_within_one_flip() {
        for problem in random_problems(6, 4).into_iter().filter(|problem| Dapo.solves(problem.kind())) {
            let model = Ising::of(&problem).unwrap();
            for start in states(6) {
                let is_near =
                    |other: &Vec<bool>| other.iter().zip(&start).filter(|(a, b)| a != b).count() <= 1;
                let lowest =
                    states(6).filter(is_near).map(|near| model.energy(&near)).fold(f64::MAX, f64::min);
                let mut found = start.clone();
                search_neighbourhood(&problem, &mut found);
                assert!(is_near(&found) && (model.energy(&found) - lowest).abs() < 1e-9);
            }
        }
    }
}
