//! How often an uncertainty covers the true error, on seeded QAOA circuits that are small enough for an exact answer.
//!
//! The effort is turned down until truncation bites. The whole benchmark prints its table with
//! `cargo test --release -p qrun-sim coverage -- --ignored --nocapture`.

use std::collections::BTreeMap;

use qrun_support::Seed;
use qrun_transpile::circuit::{Angle, Circuit, Control, Gate, Qubit};
use qrun_transpile::compile::{self, CompileOptions};
use qrun_transpile::device::{Coupler, Device, QubitSpec};
use rand::Rng;
use rand::seq::{IndexedRandom, index};

use super::circuits::q;
use crate::estimate::{Effort, Estimate, Estimator, Method};
use crate::{Observable, SimOptions, Simulation};

/// A prediction that is less sure than this share of the terms' weight is refused, and so not counted.
const REFUSED: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Cubic,
    WeightedSparse,
    Dense,
    /// A penalty on the number of ones, as in a portfolio.
    Cardinality,
    /// Penalties on the rows and columns of a table, as in an assignment.
    OneHot,
    HigherOrder,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Noise {
    None,
    Gates,
    GatesAndT1,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Angles {
    Ramp,
    Random,
    /// On the truncated mean itself, which lets the optimizer seek out its error.
    Trained,
}

type Terms = Vec<(Vec<usize>, f64)>;

fn terms(kind: Kind, width: usize, rng: &mut impl Rng) -> Terms {
    let pairs = || (0..width).flat_map(|u| (0..u).map(move |v| vec![v, u]));
    let mut terms: Terms = match kind {
        Kind::Cubic | Kind::WeightedSparse => {
            let matching = index::sample(rng, width, width).into_vec();
            let chords = matching.chunks_exact(2).map(<[usize]>::to_vec);
            (0..width).map(|u| vec![u, (u + 1) % width]).chain(chords).map(|edge| (edge, 1.0)).collect()
        }
        Kind::Dense => {
            let density = rng.random_range(0.4..1.0);
            pairs().filter(|_| rng.random_bool(density)).map(|pair| (pair, 1.0)).collect()
        }
        Kind::Cardinality => pairs().map(|pair| (pair, rng.random_range(0.9..1.1))).collect(),
        Kind::OneHot => pairs()
            .filter(|it| it[0] / 4 == it[1] / 4 || it[0] % 4 == it[1] % 4)
            .map(|pair| (pair, 1.0))
            .collect(),
        Kind::HigherOrder => {
            let term = |term: usize| {
                let offsets =
                    index::sample(rng, width - 1, 1 + term % 3).into_iter().map(|offset| offset + 1);
                (offsets.chain([0]).map(|offset| (term + offset) % width).collect(), 1.0)
            };
            (0..3 * width / 2).map(term).collect()
        }
    };
    if matches!(kind, Kind::WeightedSparse | Kind::HigherOrder) || kind == Kind::Dense && rng.random() {
        terms.iter_mut().for_each(|term| term.1 = rng.random_range(-1.5..1.5));
    }
    let field = match kind {
        Kind::Cardinality => rng.random_range(0.0..0.6) * width as f64,
        Kind::OneHot => 4.0,
        Kind::WeightedSparse | Kind::HigherOrder => *[0.0, 1.0].choose(rng).unwrap(),
        Kind::Cubic | Kind::Dense => 0.0,
    };
    terms.extend((0..width).filter(|_| field > 0.0).map(|u| (vec![u], field * rng.random_range(0.7..1.3))));
    terms
}

fn qaoa(width: usize, terms: &Terms, layers: usize) -> Circuit {
    let mut circuit = Circuit::new(width);
    (0..width).for_each(|u| circuit.gate(Gate::H, &[Qubit::at(u)]).unwrap());
    for layer in 0..layers {
        let [gamma, beta] =
            ["gamma", "beta"].map(|name| Angle::from(circuit.add_parameter(format!("{name}{layer}"))));
        for (variables, weight) in terms {
            let qubits: Vec<_> = variables.iter().map(|&u| Qubit::at(u)).collect();
            let (rotated, added) = qubits.split_at(qubits.len().min(2));
            let add_parities = |circuit: &mut Circuit| {
                added.iter().for_each(|&it| {
                    circuit.controlled(Gate::X, &[Control::closed(it)], &rotated[..1]).unwrap()
                });
            };
            add_parities(&mut circuit);
            let rotation = if rotated.len() == 1 { Gate::Rz } else { Gate::Rzz };
            circuit.gate(rotation(&gamma * (-2.0 * weight)), rotated).unwrap();
            add_parities(&mut circuit);
        }
        (0..width).for_each(|u| circuit.gate(Gate::Rx(&beta * 2.0), &[Qubit::at(u)]).unwrap());
    }
    circuit.measure_all("c");
    circuit
}

/// A line with one more coupler, whose errors are from one to four times those of a good chip.
fn chip(width: usize, noise: Noise, rng: &mut impl Rng) -> Device {
    let scale = rng.random_range(1.0..4.0);
    let mut qubits: Vec<_> = (0..width).map(|index| QubitSpec::ideal(q(index))).collect();
    for spec in &mut qubits {
        spec.gate_ns = Some(24.0);
        spec.gate_error = Some(scale * rng.random_range(1e-4..4e-4));
        spec.t1_us = (noise == Noise::GatesAndT1).then(|| rng.random_range(50.0..250.0) / scale);
        spec.t2_us = Some(rng.random_range(50.0..200.0) / scale);
        spec.readout_error = Some([rng.random_range(0.0..0.01), rng.random_range(0.0..0.03)]);
    }
    let edges = (1..width).map(|index| (index - 1, index)).chain([(1, width - 2)]);
    let mut couplers: Vec<_> = edges.map(|(a, b)| Coupler::ideal(q(a), q(b))).collect();
    for coupler in &mut couplers {
        coupler.gate_ns = Some(84.0);
        coupler.error = Some(scale * rng.random_range(2e-3..5e-3));
    }
    Device::new("test", width, ["rz", "sx", "x", "cz"].map(String::from).to_vec(), qubits, couplers).unwrap()
}

struct Case {
    kind: Kind,
    simulation: Simulation,
    observable: Observable,
    point: Vec<f64>,
}

impl Case {
    /// `widths` are those without and with noise.
    fn new(seed: u64, widths: [usize; 2], steps: f64) -> Self {
        use Kind::*;
        let rng = &mut Seed::new(seed).rng();
        let kind = [Cubic, WeightedSparse, Dense, Cardinality, OneHot, HigherOrder][seed as usize % 6];
        let noise = [Noise::None, Noise::Gates, Noise::GatesAndT1][seed as usize / 6 % 3];
        let angles = [Angles::Ramp, Angles::Random, Angles::Trained][seed as usize / 18 % 3];
        let width = widths[usize::from(noise != Noise::None)];
        let depths: &[usize] = match kind {
            Cubic | WeightedSparse if noise == Noise::None => &[2, 3, 4, 5, 6, 10],
            Cubic | WeightedSparse => &[1, 2, 3, 4, 6],
            _ => &[1, 1, 2, 2, 3],
        };
        let layers = *depths.choose(rng).unwrap();
        let terms = terms(kind, width, rng);
        let circuit = qaoa(width, &terms, layers);
        let simulation = if noise == Noise::None {
            Simulation::ideal(&circuit, &SimOptions::default())
        } else {
            let device = chip(width, noise, rng);
            let mut options = CompileOptions::default();
            options.effort = compile::Effort::Fast;
            let compiled = compile::compile(&circuit, &device, &options).unwrap();
            Simulation::noisy(&compiled.circuit, &device, &SimOptions::default())
        };
        let mut observable = Observable::new(0.0);
        terms.iter().for_each(|(variables, weight)| observable.add_product(variables, *weight));
        let field = (terms.iter().map(|(it, weight)| it.len() as f64 * weight * weight).sum::<f64>()
            / width as f64)
            .sqrt();
        let reach = rng.random_range(0.5..1.3);
        let layer = |layer: usize| match (angles, (layer as f64 + 0.5) / layers as f64) {
            (Angles::Random, _) => [rng.random_range(-1.5..1.5) / field, rng.random_range(-1.5..1.5)],
            (_, time) => [reach * (0.1 + 0.8 * time) / field, reach * (0.7 - 0.6 * time)],
        };
        let point = (0..layers).flat_map(layer).collect();
        let mut case = Self { kind, simulation: simulation.unwrap(), observable, point };
        if angles == Angles::Trained {
            case.descend([0.15 / field, 0.15], steps / 30.0);
        }
        case
    }

    /// Moves each angle against the sign of its slope, by steps that shrink.
    fn descend(&mut self, first_steps: [f64; 2], steps: f64) {
        let estimator = self.estimator(steps, Method::PauliPropagation);
        let Some(like) = estimator.estimate(&self.point).unwrap() else { return };
        for round in 0..6 {
            let Some((_, slopes)) = estimator.gradient(&self.point, Some(&like)).unwrap() else { return };
            for (index, (angle, slope)) in self.point.iter_mut().zip(slopes).enumerate() {
                *angle -= slope.signum() * first_steps[index % 2] * 0.7f64.powi(round);
            }
        }
    }

    fn estimator(&self, steps: f64, best: Method) -> Estimator {
        Estimator::by_term(
            &self.simulation,
            &self.observable,
            Effort { steps, tolerance: 1e-3, widest_state: 0 },
            best,
        )
    }

    fn truth(&self) -> Estimate {
        match self.simulation.observe(&self.observable) {
            Ok(evaluator) => Estimate::new(evaluator.expectation(&self.point), 0.0, Method::StateVector),
            Err(_) => Estimator::by_density_matrix(&self.simulation, &self.observable, &self.point).unwrap(),
        }
    }
}

/// For each kind of problem and of uncertainty, the errors as shares of their uncertainties.
fn error_ratios(
    seeds: impl Iterator<Item = u64>,
    widths: [usize; 2],
    steps: f64,
) -> BTreeMap<(&'static str, Kind), Vec<f64>> {
    let mut ratios = BTreeMap::<_, Vec<f64>>::new();
    for seed in seeds {
        let case = Case::new(seed, widths, steps);
        let truth = case.truth();
        for steps in [steps / 10.0, steps] {
            let estimator =
                case.estimator(steps, Method::Paths).sampling(Seed::new(seed), crate::Watch::default());
            let found = estimator.estimate(&case.point).unwrap();
            let (basis, ratio) = match found.filter(|it| it.uncertainty <= REFUSED * estimator.weight()) {
                None => ("refused", 0.0),
                Some(found) => {
                    let basis = match found.method {
                        Method::Paths => "paths",
                        _ if found.is_extrapolated => "extrapolated",
                        _ => "proven",
                    };
                    let allowed = found.uncertainty + truth.uncertainty + 1e-9;
                    (basis, (found.value - truth.value).abs() / allowed)
                }
            };
            ratios.entry((basis, case.kind)).or_default().push(ratio);
        }
    }
    ratios.values_mut().for_each(|ratios| ratios.sort_by(f64::total_cmp));
    ratios
}

/// Prints the table, and returns how many were answered and how many of those were outside their uncertainty.
fn tally(ratios: &BTreeMap<(&'static str, Kind), Vec<f64>>) -> (usize, usize) {
    let mut total = (0, 0);
    for ((basis, kind), ratios) in ratios {
        let count = ratios.len();
        let missed = count - ratios.partition_point(|&ratio| ratio <= 1.0);
        println!(
            "{basis} {kind:?}: {missed} of {count} outside; median {:.2}, worst {:.2}",
            ratios[count / 2],
            ratios[count - 1]
        );
        if *basis != "refused" {
            total = (total.0 + count, total.1 + missed);
        }
    }
    total
}

#[test]
fn with_truncation_forced_the_uncertainty_covers_the_error() {
    let ratios = error_ratios(0..36, [12, 7], 2e7);
    let (answered, missed) = tally(&ratios);
    assert!(answered >= 40 && missed == 0, "{missed} of {answered}");
    for basis in ["paths", "extrapolated"] {
        let worst = ratios
            .iter()
            .filter(|entry| entry.0.0 == basis)
            .flat_map(|entry| entry.1)
            .fold(0.0, |a, &b| b.max(a));
        assert!(
            worst > 0.1,
            "an uncertainty that is {basis} is idly large: the worst error is {worst} of it"
        );
    }
}

#[test]
#[ignore = "a benchmark of a minute or two"]
fn coverage_is_99_percent() {
    let (answered, missed) = tally(&error_ratios(1000..1432, [18, 10], 1e8));
    assert!(answered >= 500 && 100 * missed <= answered, "{missed} of {answered}");
}
