//! Exact expectations, gradients and CVaR, summed over a circuit's independent parts.

use std::sync::{Arc, OnceLock};

use petgraph::unionfind::UnionFind;

use super::closed_form::ClosedForm;
use super::exact::Exact;
use super::part::Part;
use super::program::Group;
use super::{Bits, Observable, SimError, Simulation, Watch};

/// Exact values of one observable in a circuit's final state. Clones share its tables.
#[derive(Clone, Debug)]
pub struct Evaluator(Arc<Tables>);

#[derive(Debug)]
struct Tables {
    simulation: Simulation,
    /// Without the bits that are certain.
    observable: Observable,
    /// The parts that the observable depends on.
    involved: Vec<usize>,
    shares: Vec<Share>,
    ranking: OnceLock<Result<Ranking, SimError>>,
}

/// The terms of the observable on some parts that no term joins to the others.
#[derive(Debug)]
enum Share {
    Closed(ClosedForm),
    State { engine: Arc<dyn Exact>, values: Vec<f64> },
}

/// The joint state of all the involved parts, with its values in ascending order and their places.
#[derive(Debug)]
struct Ranking {
    engine: Arc<dyn Exact>,
    values: Vec<(f64, usize)>,
}

impl Evaluator {
    pub(super) fn new(simulation: Simulation, observable: &Observable) -> Result<Self, SimError> {
        let (certain, parts) = (&simulation.0.certain, &simulation.0.parts);
        observable.check(certain.len())?;
        let mut owners = vec![None; certain.len()];
        for (index, part) in parts.iter().enumerate() {
            part.group.readouts.iter().for_each(|readout| owners[readout.clbit] = Some(index));
        }
        let observable = observable.with_known(|bit| owners[bit].is_none().then(|| certain.get(bit)));
        let owner = |bit: usize| owners[bit].unwrap_or_default();

        let mut sets = UnionFind::<usize>::new(parts.len());
        observable.couplings.iter().for_each(|&(a, b, _)| _ = sets.union(owner(a), owner(b)));
        for pair in observable.products.iter().flat_map(|(bits, _)| bits.windows(2)) {
            sets.union(owner(pair[0]), owner(pair[1]));
        }
        for pair in observable.conjunctions.iter().flat_map(|(values, _)| values.windows(2)) {
            sets.union(owner(pair[0].0), owner(pair[1].0));
        }
        let set_of = sets.into_labeling();
        let mut terms = vec![Observable::default(); parts.len()];
        observable.fields.iter().for_each(|&(bit, weight)| terms[set_of[owner(bit)]].add_z(bit, weight));
        observable.couplings.iter().for_each(|&(a, b, weight)| terms[set_of[owner(a)]].add_zz(a, b, weight));
        for (bits, weight) in &observable.products {
            terms[set_of[owner(bits[0])]].add_product(bits, *weight);
        }
        for (values, weight) in &observable.conjunctions {
            terms[set_of[owner(values[0].0)]].add_conjunction(values, *weight);
        }

        let mut involved: Vec<usize> =
            (0..parts.len()).filter(|&index| !terms[set_of[index]].is_constant()).collect();
        involved.sort_by_key(|&index| set_of[index]);
        let share = |members: &[usize]| {
            with_joined(&simulation, members, |part| {
                let terms = over_wires(&terms[set_of[members[0]]], &part.group);
                if let Some(form) = ClosedForm::new(&part.group, &terms) {
                    return Ok(Share::Closed(form));
                }
                let engine = part.exact(2, size_of::<f64>())?;
                Ok(Share::State { values: engine.tabulate(&terms), engine })
            })
        };
        let shares =
            involved.chunk_by(|&a, &b| set_of[a] == set_of[b]).map(share).collect::<Result<_, SimError>>()?;
        Ok(Self(Arc::new(Tables { simulation, observable, involved, shares, ranking: OnceLock::new() })))
    }

    /// For any function of the bits, in place of an observable. It is called once for each state that can be reached.
    pub(super) fn of_function(
        simulation: Simulation,
        function: &dyn Fn(&Bits) -> f64,
    ) -> Result<Self, SimError> {
        let involved: Vec<_> = (0..simulation.0.parts.len()).collect();
        let share = with_joined(&simulation, &involved, |part| {
            let engine = part.exact(2, size_of::<f64>())?;
            let mut bits = simulation.0.certain.clone();
            let mut value = |place| {
                let state = engine.basis_state(place);
                part.group.read(|wire| state >> wire & 1 == 1, &mut bits);
                function(&bits)
            };
            Ok::<_, SimError>(Share::State { values: (0..engine.size()).map(&mut value).collect(), engine })
        })?;
        let ranking =
            OnceLock::from(Err(SimError::NotExact { reason: "only an observable's values are ranked" }));
        Ok(Self(Arc::new(Tables {
            simulation,
            observable: Observable::default(),
            involved,
            shares: vec![share],
            ranking,
        })))
    }

    /// The observable's mean.
    ///
    /// # Panics
    /// If `point` lacks a value for one of the circuit's parameters.
    pub fn expectation(&self, point: &[f64]) -> f64 {
        let point = &*self.0.simulation.0.lift.point(point);
        let watch = &self.share_of_task();
        self.0.shares.iter().fold(self.0.observable.constant, |sum, share| match share {
            Share::Closed(form) => sum + form.mean(point),
            Share::State { engine, values } => sum + engine.mean(point, values, watch),
        })
    }

    /// The mean, and its derivative by each parameter. It costs about as much as four means.
    ///
    /// # Panics
    /// If `point` lacks a value for one of the circuit's parameters.
    pub fn gradient(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let lift = &self.0.simulation.0.lift;
        let point = &*lift.point(point);
        let (mut gradient, watch) = (vec![0.0; point.len()], &self.share_of_task());
        let mean = self.0.shares.iter().fold(self.0.observable.constant, |sum, share| match share {
            Share::Closed(form) => sum + form.mean_with_gradient(point, &mut gradient),
            Share::State { engine, values } => {
                sum + engine.mean_with_gradient(point, values, &mut gradient, watch)
            }
        });
        (mean, lift.gradient(point, gradient))
    }

    /// The mean over the share `alpha` of outcomes with the lowest values. It needs the whole state, so
    /// it can be refused where the mean has a closed form.
    pub fn cvar(&self, point: &[f64], alpha: f64) -> Result<f64, SimError> {
        if !(alpha > 0.0 && alpha <= 1.0) {
            return Err(SimError::BadShare { alpha });
        }
        let point = &*self.0.simulation.0.check(point)?;
        let ranking = self.0.ranking.get_or_init(|| self.0.rank()).as_ref().map_err(SimError::clone)?;
        let chances = ranking.engine.probabilities(point, &self.0.simulation.1.next_task());
        self.0.simulation.1.check()?;
        let (mut left, mut sum) = (alpha, 0.0);
        for &(value, place) in &ranking.values {
            let taken = chances[place].min(left);
            (left, sum) = (left - taken, sum + value * taken);
            if left <= 0.0 {
                break;
            }
        }
        Ok(sum / (alpha - left))
    }

    /// Whether it holds no state.
    pub(super) fn is_closed_form(&self) -> bool {
        self.0.shares.iter().all(|share| matches!(share, Share::Closed(_)))
    }

    /// Begins a task, and returns the part of it that falls to each share.
    fn share_of_task(&self) -> Watch {
        self.0.simulation.1.next_task().part(1.0 / self.0.shares.len() as f64)
    }
}

impl Tables {
    fn rank(&self) -> Result<Ranking, SimError> {
        with_joined(&self.simulation, &self.involved, |part| {
            let engine = part.exact(1, size_of::<f64>() + size_of::<(f64, usize)>())?;
            let values = engine.tabulate(&over_wires(&self.observable, &part.group));
            let mut values: Vec<_> = values.into_iter().zip(0..).collect();
            values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            Ok(Ranking { engine, values })
        })
    }
}

/// Lends out several parts as one. A single part is lent itself, so that sampling shares its engine.
fn with_joined<R>(simulation: &Simulation, members: &[usize], visit: impl FnOnce(&Part) -> R) -> R {
    let parts = &simulation.0.parts;
    match members {
        &[only] => visit(&parts[only]),
        _ => visit(&Part::join(members.iter().map(|&index| &parts[index]), &simulation.0.options)),
    }
}

/// An observable over bits that `group` reads, as one over its wires.
fn over_wires(observable: &Observable, group: &Group) -> Observable {
    let mut readouts: Vec<_> = group.readouts.iter().map(|readout| (readout.clbit, readout.wire)).collect();
    readouts.sort_unstable();
    let wire = |bit: usize| readouts[readouts.partition_point(|readout| readout.0 < bit)].1;
    let mut over_wires = Observable::new(observable.constant);
    observable.fields.iter().for_each(|&(bit, weight)| over_wires.add_z(wire(bit), weight));
    observable.couplings.iter().for_each(|&(a, b, weight)| over_wires.add_zz(wire(a), wire(b), weight));
    for (bits, weight) in &observable.products {
        over_wires.add_product(&bits.iter().map(|&bit| wire(bit)).collect::<Vec<_>>(), *weight);
    }
    for (values, weight) in &observable.conjunctions {
        let values: Vec<_> = values.iter().map(|&(bit, value)| (wire(bit), value)).collect();
        over_wires.add_conjunction(&values, *weight);
    }
    over_wires
}
