//! Simulated annealing: Metropolis sweeps of single flips under a falling temperature.

use rand::Rng;

use super::{Result, Task, ends_in_descent, proceed, random_state, search_landscape};
use crate::energy::descent::Descent;
use crate::energy::flips::Flips;
use crate::energy::ising::check_size_of_energy;
use crate::energy::landscape::{Landscape, Whole, with_landscape};
use crate::energy::terms::Shape;

/// The first temperature, and the highest that the last may be, in typical local fields. Spin glasses
/// freeze at about one.
const HOT: f64 = 1.2;
const COLD: f64 = 0.05;
/// A flip that costs more than this many temperatures is not worth a random number.
const HOPELESS: f64 = 20.0;
const SWEEPS: u64 = 20_000;
/// The default keeps proposals and neighbour updates together below about this many.
const MOST_WORK: u64 = 2_000_000_000;
/// Up to this size, many short anneals beat a long one, above all where penalties wall in each valley.
const SMALL: u64 = 64;
const SHORT_SWEEPS: u64 = 100;
/// The last temperature is at most this share of an energy that must still be told from 0.
const RESOLUTION: f64 = 0.3;
const PROPOSALS_PER_REPORT: u64 = 1 << 20;

/// The best state of one long anneal, or of many short ones.
pub fn anneal(task: &Task) -> Result<Vec<bool>> {
    check_size_of_energy(task.problem)?;
    let mut state = with_landscape!(&search_landscape(task), landscape => search(landscape, task));
    if task.problem.program().is_some() && ends_in_descent(task) {
        Descent::new(task.problem)?.descend(&mut state);
    }
    Ok(state)
}

/// The lowest state seen at the end of a sweep.
fn search<W: Whole>(landscape: &Landscape<W>, task: &Task) -> Vec<bool> {
    let size = landscape.len() as u64;
    let mut rng = task.seed.rng();
    let proceed = proceed(task, "annealing");
    let sweep_work = 4 * size + landscape.num_links() as u64 / 4;
    let default = SWEEPS.min(200 * size).min(MOST_WORK / sweep_work).max(10);
    let sweeps = task.steps.map_or(default, |steps| steps.div_ceil(size));
    let is_repeated = size <= SMALL;
    let length = if is_repeated { sweeps.min(SHORT_SWEEPS) } else { sweeps };
    let mut flips = Flips::new(landscape, random_state(landscape.len(), &mut rng));
    let (hot, cold) = temperatures(landscape);
    let cold = cold.min(RESOLUTION * easy_flip(flips.clone()));
    let (mut energy, mut best) = (W::ZERO, (W::ZERO, flips.state().to_vec()));
    for sweep in 0..sweeps {
        if sweep % PROPOSALS_PER_REPORT.div_ceil(size) == 0 && !proceed(sweep, sweeps) {
            break;
        }
        let temperature = hot * (cold / hot).powf((sweep % length) as f64 / length as f64);
        for v in 0..landscape.len() {
            let scaled = flips.cost(v).approximate() / temperature;
            if scaled <= 0.0 || (scaled < HOPELESS && rng.random::<f64>() < (-scaled).exp()) {
                energy += flips.flip(v);
            }
            if energy < best.0 && (is_repeated || v + 1 == landscape.len()) {
                best.0 = energy;
                best.1.copy_from_slice(flips.state());
            }
        }
    }
    let mut flips = Flips::new(landscape, best.1);
    if ends_in_descent(task) {
        flips.descend();
    }
    flips.into_state()
}

/// The first temperature and the last. Large fields, as a penalty makes them, can dwarf the differences that matter, so
/// the end is also cold against a median coupling.
pub(super) fn temperatures<W: Whole>(landscape: &Landscape<W>) -> (f64, f64) {
    let pairs = landscape.pairs().map(|pair| (pair.2.approximate().abs(), 2.0));
    let factors = landscape.factors.iter().map(|factor| {
        let (weight, order) = (factor.weight.approximate().abs(), factor.literals.len() as f64);
        // A conjunction pulls on a variable only when its other literals hold, and then with half its weight.
        if factor.shape == Shape::Parity {
            (weight, order)
        } else {
            (weight / 2.0, order * 0.5f64.powf(order - 1.0))
        }
    });
    let mut terms: Vec<_> = pairs.chain(factors).collect();
    let fields = landscape.fields.iter().map(|field| field.approximate().powi(2));
    let variance: f64 = fields.chain(terms.iter().map(|(weight, ends)| weight * weight * ends)).sum();
    let active =
        (0..landscape.len()).filter(|&v| landscape.fields[v] != W::ZERO || landscape.is_coupled(v)).count();
    let (typical, middle) = ((variance / active.max(1) as f64).sqrt().max(1.0), terms.len() / 2);
    let median = if terms.is_empty() {
        typical
    } else {
        terms.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0)).1.0
    };
    (HOT * typical, (COLD * typical).min(RESOLUTION * median))
}

/// The lower quartile of what a flip costs in a local minimum, where penalties have cancelled and small terms show.
fn easy_flip<W: Whole>(mut flips: Flips<W>) -> f64 {
    flips.descend();
    let mut costs: Vec<_> =
        (0..flips.landscape.len()).map(|v| flips.cost(v)).filter(|&cost| cost > W::ZERO).collect();
    costs.sort_unstable();
    costs.get(costs.len() / 4).map_or(f64::INFINITY, |cost| cost.approximate())
}
