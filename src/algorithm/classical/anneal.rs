//! Simulated annealing: Metropolis sweeps of single flips under a falling temperature.

use rand::Rng;

use super::{STEPS_DEFAULT, finish_search, proceed, rng, search_model};
use crate::algorithm::Solver;
use crate::algorithm::options::Options;
use crate::execution::{Profile, Session};
use crate::model::ising::{Ising, spin};
use crate::problem::ProblemKind;
use crate::spec::Result;

/// The first temperature, and the highest that the last may be, in typical local fields. Spin glasses
/// freeze at about one.
const HOT: f64 = 1.2;
const COLD: f64 = 0.05;
/// A flip that costs more than this many temperatures is not worth a random number.
const HOPELESS: f64 = 20.0;
const SWEEPS: u64 = 20_000;
/// The default keeps proposals and neighbour updates together below about this many.
const MOST_WORK: u64 = 2_000_000_000;
const PROPOSALS_PER_REPORT: u64 = 1 << 20;

pub(in crate::algorithm) struct Anneal;

impl Solver for Anneal {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        Options::default().with("steps", STEPS_DEFAULT)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (plan, model) = (session.plan, search_model(session.plan)?);
        session.stage("annealing");
        let state = search(&model, plan.settings.steps, &mut rng(plan), &proceed(plan, "annealing"));
        finish_search(session, &model, state).map(drop)
    }
}

/// The lowest state seen at the end of a sweep. `proceed` hears of progress, and may end the search.
fn search(
    model: &Ising,
    steps: Option<u64>,
    rng: &mut impl Rng,
    proceed: &dyn Fn(u64, u64) -> bool,
) -> Vec<bool> {
    let size = model.len() as u64;
    let sweep_work = 4 * size + model.couplings.num_edges() as u64 / 2;
    let sweeps = steps
        .map_or(SWEEPS.min(200 * size).min(MOST_WORK / sweep_work).max(10), |steps| steps.div_ceil(size));
    let (hot, cold) = temperatures(model);
    let mut state: Vec<bool> = (0..size).map(|_| rng.random()).collect();
    let mut costs: Vec<_> = (0..model.len()).map(|v| model.flip_cost(v, &state)).collect();
    let (mut energy, mut best) = (0.0, (0.0, state.clone()));
    for sweep in 0..sweeps {
        if sweep % PROPOSALS_PER_REPORT.div_ceil(size) == 0 && !proceed(sweep, sweeps) {
            break;
        }
        let temperature = hot * (cold / hot).powf(sweep as f64 / sweeps as f64);
        for v in 0..model.len() {
            let scaled = costs[v] / temperature;
            if scaled <= 0.0 || (scaled < HOPELESS && rng.random::<f64>() < (-scaled).exp()) {
                energy += costs[v];
                (state[v], costs[v]) = (!state[v], -costs[v]);
                for (u, weight) in model.couplings.weighted_neighbours(v) {
                    costs[u] -= 4.0 * weight * spin(state[u] != state[v]);
                }
            }
        }
        if energy < best.0 {
            best.0 = energy;
            best.1.clone_from(&state);
        }
    }
    best.1
}

/// Large fields, as a penalty makes them, can dwarf the differences that matter. So the end is also
/// cold against a median coupling.
fn temperatures(model: &Ising) -> (f64, f64) {
    let mut weights: Vec<_> = model.couplings.edges().map(|edge| edge.weight.abs()).collect();
    let (typical, middle) = (model.typical_field(), weights.len() / 2);
    let median =
        if weights.is_empty() { typical } else { *weights.select_nth_unstable_by(middle, f64::total_cmp).1 };
    (HOT * typical, (COLD * typical).min(0.3 * median))
}
