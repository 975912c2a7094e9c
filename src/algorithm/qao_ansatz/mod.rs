//! The Quantum Alternating Operator Ansatz on a whole graph: the DQVA paper's section V, and the PQA
//! paper's DS-QAOA+. On an integer program it has XY mixers, in `program`.

mod design;
mod program;
mod tuning;

use qrun_backends::{Seed, Step};
use qrun_problems::energy::sets::{Weights, graph_of};
use qrun_problems::problem::{Problem, ProblemKind};
use rand::seq::SliceRandom;

pub(crate) use self::design::Designer;
use super::options::{Options, check_angles, check_one_start, refuse_if, refuse_layerwise};
use super::{Niche, Solver};
use crate::algorithm::labels::find_labels;
use crate::ansatz::Ansatz;
use crate::ansatz::mixer::{Mixers, Origin, by_degree};
use crate::choices::{Init, MixerAngles, Start};
use crate::error::{Result, SolveError};
use crate::session::{ByDevice, DeviceKind, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::Experiment;
use crate::train::transfer::quickly_trained;

const LAYERS: usize = 1;
const INIT: Init = Init::Ramp;
const START: Start = Start::Zero;
const MIXER_ANGLES: MixerAngles = MixerAngles::PerVertex;
const MIXER_ORDER: &str = "degree";
/// One circuit suits graphs up to this size. Time sets the bound on `sim`, and noise on a chip.
const SUITED_VERTICES: ByDevice<usize> = ByDevice { ideal: 20, simulated_chip: 10, hardware: 10 };
const STARTS: usize = 1;
/// On exact values, a graph up to this size is trained from several starts, since each costs milliseconds.
const CHEAP_VERTICES: usize = 20;
const CHEAP_STARTS: usize = 8;
/// The branch of the run's seed that a random mixer order comes from.
const ORDER_STREAM: u64 = 1;

pub(super) struct QaoAnsatz;

impl Solver for QaoAnsatz {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind.is_independent_set() || kind == ProblemKind::Lp
    }

    fn profile(&self) -> Profile {
        Profile {
            layers: ByDevice::always(LAYERS),
            has_fixed_ansatz: true,
            has_cost_model: true,
            ..Profile::of(Width::Whole)
        }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("init", INIT)
            .with(
                "starts",
                format!("{STARTS}, or {CHEAP_STARTS} on exact values up to {CHEAP_VERTICES} vertices"),
            )
            .with("mixer-angles", MIXER_ANGLES)
            .with("mixer-order", MIXER_ORDER)
            .with(
                "start",
                format!("{START}; for lp {}, or on a chip the best predicted", design::IDEAL.start),
            )
            .with("phases", format!("{}, or on a chip the best predicted", design::IDEAL.phases))
            .and(&["angles", "initial-set", "mitigate-readout", "resilience"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        refuse_layerwise(settings)?;
        check_angles(settings)?;
        if kind == ProblemKind::Lp {
            return program::check(settings);
        }
        refuse_if(settings.phases.is_some(), "--phases", "it is for lp problems")?;
        check_one_start(settings)?;
        let reason = "qao-ansatz starts from zero or w, or from the set given with --initial-set";
        refuse_if(
            matches!(settings.start, Some(Start::Single | Start::Greedy | Start::Dicke)),
            "--start",
            reason,
        )
    }

    fn niche(&self, kind: ProblemKind, device: DeviceKind) -> Option<Niche> {
        kind.is_independent_set().then_some(Niche::UpTo(SUITED_VERTICES.on(device)))
    }

    fn ansatz(&self, problem: &Problem, settings: &Settings, seed: Seed) -> Result<Option<Ansatz>> {
        if problem.kind() == ProblemKind::Lp {
            return program::ansatz(problem, settings).map(Some);
        }
        ansatz(problem, settings, seed).map(Some)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let (starts, evals) = match plan.problem.kind() {
            ProblemKind::Lp => program::effort(plan),
            _ => effort(plan, ansatz(plan.problem, plan.settings, plan.runner.seed())?.steps.len()),
        };
        let (qubits, evaluations) = (plan.problem.num_variables(), starts as u64 * evals as u64);
        Ok(Workload { qubits, circuits: 1, evaluations, appraisals: 0, measurements: 1 })
    }

    fn trained(&self, session: &mut Session) -> Result<Option<(Experiment, Vec<f64>)>> {
        train(session).map(Some)
    }

    fn likely_angles(&self, plan: &Plan) -> Result<Option<Vec<f64>>> {
        let Plan { problem, settings, runner, .. } = *plan;
        if problem.kind() == ProblemKind::Lp {
            return program::likely_angles(plan);
        }
        let start =
            mixers(problem, settings, runner.seed())?.first_angles(INIT, &mut plan.seed(&Step::root()).rng());
        quickly_trained(&ansatz(problem, settings, runner.seed())?, &[start])
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (mut experiment, angles) = train(session)?;
        experiment.measure(session, &angles)
    }
}

fn train(session: &mut Session) -> Result<(Experiment, Vec<f64>)> {
    let Plan { problem, settings, runner, .. } = *session.plan;
    if problem.kind() == ProblemKind::Lp {
        return program::train(session);
    }
    let (mixers, ansatz) =
        (mixers(problem, settings, runner.seed())?, ansatz(problem, settings, runner.seed())?);
    let mut rng = session.plan.seed(&Step::root()).rng();
    let first = match ansatz.given_angles(settings)? {
        Some(given) => given,
        None => mixers.first_angles(settings.init.unwrap_or(INIT), &mut rng),
    };
    if let Some(labels) = &settings.initial_set {
        session.stage("initial set");
        session.offer(crate::algorithm::labels::initial_set(problem, labels)?.as_bits());
    }
    let (starts, evals) = effort(session.plan, first.len());
    let mut experiment = Experiment::on_whole(session, Step::root().child(0), ansatz);
    experiment.check_fit(session)?;
    let others = (1..starts).map(|_| mixers.first_angles(Init::Random, &mut rng));
    let angles = experiment.train_best_of(session, std::iter::once(first).chain(others), evals)?;
    Ok((experiment, angles))
}

fn mixers(problem: &Problem, settings: &Settings, seed: Seed) -> Result<Mixers> {
    let size = problem.num_variables();
    let mut order: Vec<_> = (0..size).collect();
    match settings.mixer_order.as_deref().unwrap_or(MIXER_ORDER) {
        "natural" => {}
        "degree" => order = by_degree(graph_of(problem), Weights::of(problem)),
        "random" => order.shuffle(&mut seed.child(ORDER_STREAM).rng()),
        list if list.split(',').count() == size => {
            order = find_labels(problem, list.split(','), "--mixer-order")?
        }
        _ => {
            let reason = format!("give degree, natural, random, or all {size} labels with commas between");
            return Err(SolveError::bad_option("--mixer-order", reason));
        }
    }
    let angles = settings.mixer_angles.unwrap_or(MIXER_ANGLES);
    Ok(Mixers::repeated(order, settings.fixed_layers().unwrap_or(LAYERS), angles))
}

fn ansatz(problem: &Problem, settings: &Settings, seed: Seed) -> Result<Ansatz> {
    let given = settings
        .initial_set
        .as_ref()
        .map(|labels| crate::algorithm::labels::initial_set(problem, labels))
        .transpose()?;
    let origin = match &given {
        Some(set) => Origin::Set(set.as_bits()),
        None if settings.start.unwrap_or(START) == Start::W => Origin::W,
        None => Origin::Zero,
    };
    mixers(problem, settings, seed)?.ansatz(graph_of(problem).clone(), Weights::of(problem), origin)
}

/// How many trainings there are, and the evaluations of each.
fn effort(plan: &Plan, angles: usize) -> (usize, usize) {
    let settings = plan.settings;
    let is_steered = settings.angles.is_some() || settings.init.is_some() || settings.max_evals.is_some();
    let is_cheap = plan.exact && !plan.on_model && plan.problem.num_variables() <= CHEAP_VERTICES;
    let starts = settings.starts.unwrap_or(if is_cheap && !is_steered { CHEAP_STARTS } else { STARTS });
    (starts, settings.max_evals.map_or(plan.default_evals(angles), |all| all / starts))
}
