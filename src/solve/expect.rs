//! What a run should cost, as against the most that it could.
//!
//! An algorithm that works in parts is rehearsed with a greedy choice in place of each part's circuit, which shows its
//! waves and their circuits. A few of those are compiled, and the runner's own packer prices each wave.

use std::collections::BTreeMap;

use qrun_backends::{Cost, Program, Runner, Sampling, Sharing, Step};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::Circuit;

use super::{Algorithm, Estimate, Optimizer, Settings, estimate};
use crate::error::Result;
use crate::session::{Foreseen, Plan, Session, Width, Workload};

/// How many different circuits are compiled. Each further one is taken to be like the nearest of those.
const MOST_COMPILED: usize = 16;
/// A run that could have more circuits than this is not rehearsed, since a dry run must be quick.
const MOST_REHEARSED: u64 = 1_000_000;

/// The jobs and shots that [`solve`](super::solve) should use. Submits nothing.
pub(crate) fn expected(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Cost> {
    let settings = &super::decided(problem, settings, runner)?;
    let Estimate { jobs, shots, circuits, .. } = estimate(problem, settings, runner)?;
    let bound = Cost::new(jobs, shots);
    let is_plain = bound.jobs == 1 && !settings.pack.unwrap_or(runner.is_hardware());
    if bound.jobs == 0 || is_plain || circuits > MOST_REHEARSED {
        return Ok(bound);
    }
    let runner = &runner.for_rehearsal();
    let (plan, _) = super::plan(problem, settings, runner)?;
    let cost = match plan.profile.width {
        Width::Parts => in_parts(&plan)?,
        _ => whole(&plan)?.unwrap_or(bound),
    };
    Ok(Cost::new(cost.jobs.min(bound.jobs), cost.shots.min(bound.shots)))
}

/// The bound is close, but for the copies that divide the shots.
fn whole(plan: &Plan) -> Result<Option<Cost>> {
    let sharing = plan.sharing();
    if sharing == Sharing::Jobs || 2 * plan.problem.num_variables() > plan.runner.max_qubits() {
        return Ok(None);
    }
    let is_chosen_later = plan.settings.chooses_depth() || plan.settings.chooses_terms();
    if plan.settings.chooses_depth() && !plan.exact {
        return Ok(None);
    }
    let own = match is_chosen_later {
        true => None,
        false => plan.algorithm.solver().ansatz(plan.problem, plan.settings, plan.runner.seed())?,
    };
    let circuit = match own {
        Some(ansatz) => ansatz.under(plan.settings.control).circuit,
        // One plain layer shows about how many copies there is room for.
        None => {
            let plain = Settings { algorithm: Some(Algorithm::Qaoa), ..Settings::default() };
            super::ansatz(plan.problem, &plain, plan.runner.seed())?
        }
    };
    let program = plan.runner.prepare(&Step::root(), &circuit)?;
    let cost_of = |points| plan.runner.cost_of_all(&[request(plan, &program, points, sharing)]);
    let workload = match plan.settings.chooses_depth() {
        true => Workload { measurements: 1, ..Workload::default() },
        false => plan.algorithm.solver().workload(plan)?,
    };
    Ok(Some(plan.cost_at(&workload, [cost_of(1)?, cost_of(2)?])))
}

fn in_parts(plan: &Plan) -> Result<Cost> {
    let steps = plan.algorithm.solver().rehearsal(plan.problem).and_then(|rehearsal| rehearsal.steps);
    let settings = Settings { steps: steps.or(plan.settings.steps), polish: None, ..plan.settings.clone() };
    let rehearsal = Plan { settings: &settings, is_rehearsal: true, ..*plan };
    let mut session = Session::new(&rehearsal);
    plan.algorithm.solver().run(&mut session)?;
    let mut programs = Programs::default();
    session.waves.iter().map(|wave| price(plan, wave, &mut programs)).sum()
}

fn price(plan: &Plan, wave: &[Foreseen], programs: &mut Programs) -> Result<Cost> {
    let sharing = plan.sharing();
    let mut cost_of = |points: usize| -> Result<Cost> {
        if !plan.packs {
            return Ok(plan.runner.cost(points, plan.shots));
        }
        let request =
            |part: &Foreseen| Ok(request(plan, &programs.like(plan, &part.ansatz.circuit)?, points, sharing));
        Ok(plan.runner.cost_of_all(&wave.iter().map(request).collect::<Result<Vec<_>>>()?)?)
    };
    let longest = wave.iter().max_by_key(|part| part.evaluations);
    let Some(Foreseen { ansatz, evaluations, samples }) = longest else { return Ok(Cost::default()) };
    let sampling = cost_of(1)?.times(*samples as u64);
    if plan.exact || *evaluations == 0 {
        return Ok(sampling);
    }
    let angles = ansatz.circuit.parameters().len();
    let points = match plan.optimizer(angles) {
        Optimizer::Spsa => 2,
        Optimizer::Lbfgsb => 2 * angles + 1,
        _ => 1,
    };
    Ok(sampling + cost_of(points)?.times((evaluations / points) as u64))
}

fn request(plan: &Plan, program: &Program, points: usize, sharing: Sharing) -> Sampling {
    let points = vec![vec![0.0; program.circuit().parameters().len()]; points];
    Sampling::new(Step::root(), program, points, plan.shots).sharing(sharing)
}

/// Compiled circuits by their size: their qubits, and the operands of their gates.
#[derive(Default)]
struct Programs(BTreeMap<(usize, usize), Program>);

impl Programs {
    fn like(&mut self, plan: &Plan, circuit: &Circuit) -> Result<Program> {
        let operands = circuit.instructions().iter().map(|instruction| instruction.qubits().len()).sum();
        let size = (circuit.num_qubits(), operands);
        let distance = |other: &(usize, usize)| (other.0.abs_diff(size.0), other.1.abs_diff(size.1));
        match self.0.iter().min_by_key(|(other, _)| distance(other)) {
            Some((other, program)) if *other == size || self.0.len() >= MOST_COMPILED => Ok(program.clone()),
            _ => {
                let program = plan.runner.prepare(&Step::root(), circuit)?;
                self.0.insert(size, program.clone());
                Ok(program)
            }
        }
    }
}
