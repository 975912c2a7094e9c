//! The user's own ansatz, trained on the whole objective. Constraints are penalties, as in QAOA.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use qrun_backends::{Seed, Step};
use qrun_problems::energy::ising::Ising;
use qrun_problems::problem::{Problem, ProblemKind};
use qrun_support::text::counted;
use qrun_transpile::circuit::{Circuit, Operation};
use rand::Rng;

use super::Solver;
use super::options::{Options, check_angles, check_penalty, penalty_default};
use crate::ansatz::{Ansatz, Constraint};
use crate::error::{Result, SolveError};
use crate::session::{Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::{EXACT_QUBITS, Experiment};

/// Nothing is known of the landscape, so training on this machine tries several starts, and more where each takes
/// milliseconds.
const STARTS_ON_SHOTS: usize = 1;
const STARTS_HERE: usize = 3;
const CHEAP_STARTS: usize = 8;
const CHEAP_VARIABLES: usize = 20;
/// The optimizer's first step turns a typical qubit by this angle.
const FIRST_TURN: f64 = 0.35;

pub(super) struct Custom;

impl Solver for Custom {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile { has_layers: false, has_fixed_ansatz: true, ..Profile::of(Width::Whole) }
    }

    fn options(&self) -> Options {
        let starts = format!(
            "{STARTS_ON_SHOTS} on shots, otherwise {STARTS_HERE}, or {CHEAP_STARTS} without noise up to {CHEAP_VARIABLES} variables"
        );
        let options = Options::default().with("starts", starts).with("penalty", penalty_default());
        options.and(&["ansatz", "angles", "mitigate-readout"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        circuit(settings)?;
        check_penalty(settings, kind)?;
        check_angles(settings)
    }

    fn ansatz(&self, problem: &Problem, settings: &Settings, _: Seed) -> Result<Option<Ansatz>> {
        ansatz(problem, settings).map(Some)
    }

    /// Nothing promises that an engine can follow a wider one, and there are no good first angles to fall back on.
    fn trains_here(&self, plan: &Plan) -> bool {
        self.width(plan) <= EXACT_QUBITS
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let (starts, evals) = effort(plan, ansatz(plan.problem, plan.settings)?.steps.len());
        Ok(Workload {
            qubits: plan.problem.num_variables(),
            circuits: 1,
            evaluations: starts as u64 * evals as u64,
            measurements: 1,
            ..Workload::default()
        })
    }

    fn trained(&self, session: &mut Session) -> Result<Option<(Experiment, Vec<f64>)>> {
        train(session).map(Some)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (mut experiment, angles) = train(session)?;
        experiment.measure(session, &angles)
    }
}

fn train(session: &mut Session) -> Result<(Experiment, Vec<f64>)> {
    let plan = session.plan;
    let ansatz = ansatz(plan.problem, plan.settings)?;
    let given = ansatz.given_angles(plan.settings)?;
    let (starts, evals) = effort(plan, ansatz.steps.len());
    let reaches: Vec<_> = ansatz.steps.iter().map(|step| step * FRAC_PI_2 / FIRST_TURN).collect();
    let mut rng = plan.seed(&Step::root()).rng();
    let random = || reaches.iter().map(|reach| reach * rng.random_range(-1.0..1.0)).collect();
    let mut experiment = Experiment::on_whole(session, Step::root().child(0), ansatz);
    experiment.check_fit(session)?;
    let firsts = given.into_iter().chain(std::iter::repeat_with(random)).take(starts);
    let angles = experiment.train_best_of(session, firsts, evals)?;
    Ok((experiment, angles))
}

fn circuit(settings: &Settings) -> Result<&Circuit> {
    let missing = || SolveError::bad_option("--ansatz", "the algorithm `custom` needs a circuit to train");
    Ok(settings.ansatz.as_ref().ok_or_else(missing)?.circuit())
}

fn ansatz(problem: &Problem, settings: &Settings) -> Result<Ansatz> {
    let mut circuit = circuit(settings)?.clone();
    let needed = problem.num_variables();
    if circuit.num_qubits() != needed {
        let which = match problem.program() {
            Some(program) if program.variables.len() != needed => {
                "the bits of its integers and the slack of its inequalities, which --inequalities unbalanced does without"
            }
            _ => "one for each variable",
        };
        let width = counted(circuit.num_qubits() as u64, "qubit");
        let reason = format!("the circuit has {width}, and the problem needs {needed}: {which}");
        return Err(SolveError::bad_option("--ansatz", reason));
    }
    let steps = rates(&circuit).into_iter().map(|rate| FIRST_TURN / rate).collect();
    circuit.measure_all("c");
    let model = Ising::with_penalty(problem, settings.penalty)?;
    Ok(Ansatz { circuit, steps, model, constraint: Constraint::of(problem), goal: None })
}

/// How fast each parameter turns a typical qubit of those that it acts on. A problem's weights are in the angles, so
/// no one scale suits every circuit.
fn rates(circuit: &Circuit) -> Vec<f64> {
    let mut squares = vec![BTreeMap::<_, f64>::new(); circuit.parameters().len()];
    for instruction in circuit.instructions() {
        let Operation::Gate(applied) = &instruction.operation else { continue };
        for (parameter, factor) in applied.gate().angles().iter().flat_map(|angle| angle.terms()) {
            for qubit in applied.targets() {
                *squares[parameter.index()].entry(qubit.index()).or_default() += factor * factor;
            }
        }
    }
    let rate = |by_qubit: &BTreeMap<_, f64>| (by_qubit.values().sum::<f64>() / by_qubit.len() as f64).sqrt();
    squares.iter().map(rate).map(|rate| if rate.is_normal() { rate } else { 1.0 }).collect()
}

/// How many trainings there are, and the evaluations of each.
fn effort(plan: &Plan, angles: usize) -> (usize, usize) {
    let settings = plan.settings;
    let usual = if !plan.exact || settings.angles.is_some() || settings.max_evals.is_some() {
        STARTS_ON_SHOTS
    } else if plan.on_model || plan.problem.num_variables() > CHEAP_VARIABLES {
        STARTS_HERE
    } else {
        CHEAP_STARTS
    };
    let starts = settings.starts.unwrap_or(usual);
    (starts, settings.max_evals.map_or(plan.default_evals(angles), |all| all / starts))
}
