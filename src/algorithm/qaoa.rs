//! QAOA (Farhi et al., 2014): from |+⟩, layers of `exp(-iγC)` and `exp(-iβΣX)`, where C is the objective to
//! be maximized. Constraints become penalties, and no infeasible shot is preferred to a feasible one.

use qrun_backends::{Seed, Step};
use qrun_problems::energy::ising::Ising;
use qrun_problems::problem::{Problem, ProblemKind};

use super::options::{Options, check_angles, check_penalty, clauses, penalty_default, refuse_if};
use super::{Niche, Solver};
use crate::ansatz::layers::{interpolate, layered, ramp, random_angles};
use crate::ansatz::{Ansatz, Constraint};
use crate::choices::{Init, PhaseSeparator, Terms};
use crate::error::Result;
use crate::session::{ByDevice, DeviceKind, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::transfer::transferred;
use crate::train::{EXACT_QUBITS, Experiment};

const LAYERS: usize = 1;
const STARTS: usize = 1;
const INIT_ON_EXACT_VALUES: Init = Init::Layerwise;
const INIT_ON_SHOTS: Init = Init::Ramp;
const PHASE_SEPARATOR: PhaseSeparator = PhaseSeparator::Objective;
/// Beyond this many variables a shallow circuit seldom samples an optimum, and a search in parts does better.
const SUITED_VARIABLES: usize = 15;

pub(super) struct Qaoa;

impl Solver for Qaoa {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile {
            layers: ByDevice::always(LAYERS),
            has_fixed_ansatz: true,
            fills_state: true,
            ..Profile::of(Width::Whole)
        }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("init", format!("{INIT_ON_SHOTS} on shots, otherwise {INIT_ON_EXACT_VALUES}; transferred above {EXACT_QUBITS} qubits and on the noise model"))
            .with("starts", STARTS)
            .with("terms", Terms::All)
            .with("penalty", penalty_default()).and(&["expand-clauses"])
            .with("phase-separator", PHASE_SEPARATOR)
            .and(&["angles", "mitigate-readout", "resilience"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)?;
        if !kind.is_independent_set() {
            let reason = "only mis and mwis problems have a choice of phase separator";
            refuse_if(settings.phase_separator.is_some(), "--phase-separator", reason)?;
        }
        check_angles(settings)
    }

    fn niche(&self, kind: ProblemKind, _: DeviceKind) -> Option<Niche> {
        (!kind.is_independent_set()).then_some(Niche::UpTo(SUITED_VARIABLES))
    }

    fn layers(&self, settings: &Settings, _: DeviceKind) -> usize {
        layers(settings)
    }

    fn ansatz(&self, problem: &Problem, settings: &Settings, _: Seed) -> Result<Option<Ansatz>> {
        Encoding::new(problem, settings)?.ansatz(layers(settings)).map(Some)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let Schedule { shallower, starts, evals, .. } = Schedule::new(plan);
        let rounds = if shallower > 0 { shallower as u64 + 1 } else { 0 };
        Ok(Workload {
            qubits: plan.problem.num_variables(),
            circuits: shallower as u64 + 1,
            evaluations: (shallower + starts) as u64 * evals as u64,
            appraisals: rounds,
            measurements: 1,
        })
    }

    fn trained(&self, session: &mut Session) -> Result<Option<(Experiment, Vec<f64>)>> {
        train(session).map(Some)
    }

    fn likely_angles(&self, plan: &Plan) -> Result<Option<Vec<f64>>> {
        let phase = Encoding::new(plan.problem, plan.settings)?.phase;
        let found = phases_objective(plan.settings).then(|| transferred(&phase, plan.layers)).transpose()?;
        Ok(found.map(|(angles, _)| angles))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (mut experiment, angles) = train(session)?;
        experiment.measure(session, &angles)
    }
}

fn train(session: &mut Session) -> Result<(Experiment, Vec<f64>)> {
    let plan = session.plan;
    let (encoding, schedule) = (Encoding::new(plan.problem, plan.settings)?, Schedule::new(plan));
    let (phase, layers) = (&encoding.phase, schedule.layers);
    let ansatz = encoding.ansatz(layers)?;
    let mut rng = plan.seed(&Step::root()).rng();
    let given = ansatz.given_angles(plan.settings)?;
    let mut full = Experiment::on_whole(session, Step::root().child(layers as u64), ansatz);
    full.check_fit(session)?;
    let mut angles = match (given, schedule.init) {
        (Some(given), _) => given,
        (None, _) if schedule.transfers => {
            let (angles, source) = transferred(phase, layers)?;
            session.source = Some(source.to_string());
            angles
        }
        (None, Init::Random) => random_angles(phase, layers, &mut rng),
        (None, _) => ramp(phase, layers - schedule.shallower),
    };
    for depth in 1..=schedule.shallower {
        let mut experiment =
            Experiment::on_whole(session, Step::root().child(depth as u64), encoding.ansatz(depth)?);
        let (trained, _) = experiment.train(session, &angles, schedule.evals)?;
        experiment.close_round(session, &trained, depth)?;
        angles = interpolate(&trained);
    }
    let others = (1..schedule.starts).map(|_| random_angles(phase, layers, &mut rng));
    let angles = full.train_best_of(session, std::iter::once(angles).chain(others), schedule.evals)?;
    if schedule.shallower > 0 {
        full.close_round(session, &angles, layers)?;
    }
    Ok((full, angles))
}

/// A problem as QAOA sees it.
struct Encoding<'a> {
    problem: &'a Problem,
    model: Ising,
    /// That of every layer but the last, and that of the last.
    phase: Ising,
    last_phase: Option<Ising>,
}

impl<'a> Encoding<'a> {
    fn new(problem: &'a Problem, settings: &Settings) -> Result<Self> {
        let model = Ising::with_clauses(problem, settings.penalty, clauses(settings))?;
        let whole = phase_of(problem, settings, &model)?;
        let Some(fitted) = &settings.fitted else {
            return Ok(Self { problem, model, phase: whole, last_phase: None });
        };
        let [phase, last_phase] = fitted.phases(&whole, &vec![0.0; model.len()])?;
        Ok(Self { problem, model, phase, last_phase: Some(last_phase) })
    }

    fn ansatz(&self, layers: usize) -> Result<Ansatz> {
        let last = self.last_phase.as_ref().unwrap_or(&self.phase);
        let phases = std::iter::repeat_n(&self.phase, layers.saturating_sub(1)).chain([last]);
        layered(&self.model, phases, Constraint::of(self.problem))
    }
}

/// The energy that a layer with all terms turns by.
pub(crate) fn whole_phase(problem: &Problem, settings: &Settings) -> Result<Ising> {
    phase_of(problem, settings, &Ising::with_clauses(problem, settings.penalty, clauses(settings))?)
}

fn phase_of(problem: &Problem, settings: &Settings, model: &Ising) -> Result<Ising> {
    match (settings.phase_separator.unwrap_or(PHASE_SEPARATOR), problem.graph()) {
        (PhaseSeparator::Penalty, Some(graph)) => Ising::penalized(graph, 0.0, 1.0),
        _ => Ok(model.clone()),
    }
    .map_err(Into::into)
}

/// Without `--layers`, the angles given say how many there are.
fn layers(settings: &Settings) -> usize {
    settings
        .fixed_layers()
        .unwrap_or_else(|| settings.angles.as_ref().map_or(LAYERS, |angles| (angles.len() / 2).max(1)))
}

/// Whether the phases are those of what is trained, as they are in every stand-in.
fn phases_objective(settings: &Settings) -> bool {
    settings.phase_separator.unwrap_or(PHASE_SEPARATOR) == PhaseSeparator::Objective
}

/// The trainings of a run: one at each smaller depth if the circuit grows, then each start at full depth.
struct Schedule {
    init: Init,
    /// Whether the first angles come from a stand-in, where growing the circuit itself would take long.
    transfers: bool,
    layers: usize,
    shallower: usize,
    starts: usize,
    evals: usize,
}

impl Schedule {
    fn new(plan: &Plan) -> Self {
        let settings = plan.settings;
        let is_free = plan.exact && settings.angles.is_none();
        let is_wide = plan.problem.num_variables() > EXACT_QUBITS && plan.layers > 1;
        let is_slow = is_wide || plan.on_model;
        let transfers =
            is_free && is_slow && settings.init.is_none() && phases_objective(settings) && !plan.is_blind();
        let grows = is_free && !is_slow;
        let init = settings.init.unwrap_or(if grows { INIT_ON_EXACT_VALUES } else { INIT_ON_SHOTS });
        let (layers, starts) = (plan.layers, settings.starts.unwrap_or(STARTS));
        let shallower = if init == Init::Layerwise { layers - 1 } else { 0 };
        let evals =
            settings.max_evals.map_or(plan.default_evals(2 * layers), |all| all / (shallower + starts));
        Self { init, transfers, layers, shallower, starts, evals }
    }
}
