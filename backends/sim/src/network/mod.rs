//! The tensor-network engine: shots of circuits that are too wide for a state vector, but not too entangled.
//!
//! The network has the shape of the circuit's interaction graph, or of a tree through it (`layout`). Without noise
//! it is built once for all shots; with noise each shot follows its own history of faults (`evolve`, `state`). Shots are then drawn
//! exactly if the graph is a tree (`tree`), and by belief propagation if it has loops (`loops`).
//!
//! Whether that is quick and exact enough depends on the angles, so each parameter point starts with a pilot
//! shot under a limit on its work, and a few more that measure the error of belief propagation.

mod contract;
mod cycles;
mod effort;
mod evolve;
mod gate;
mod graph;
mod jacobi;
mod layout;
mod loops;
mod mean;
mod order;
mod requirements;
mod split;
mod spread;
mod state;
mod tensor;
mod tree;

use effort::Effort;
pub(crate) use effort::GaveUp;
use evolve::{Evolution, Truncation};
use layout::Layout;
pub(crate) use mean::BeliefPropagation;
use order::Order;
use rand::Rng;
use rayon::prelude::*;
pub(crate) use requirements::Requirements;
use tensor::Tensor;

use super::Approximation;
use super::program::Group;
use super::sampler::Draw;
use crate::Bits;

/// The infidelity that truncation may cost when every shot builds its own network, which is far below that of
/// the noise in any circuit this wide.
const INFIDELITY_PER_SHOT: f64 = 0.02;

/// And when one network serves all shots: the first that is quick enough.
const INFIDELITIES_ONCE: [f64; 2] = [1e-4, 0.05];

/// Bonds shrink too little for a second attempt unless it may spend this many times the infidelity.
const WORTH_RETRYING: f64 = 30.0;

/// The most shots, and the fewest, on which belief propagation is compared with the exact amplitude.
const MAX_CHECKS: u64 = 64;
const MIN_CHECKS: u64 = 6;

/// The layouts to try, in order. There is at least one.
#[derive(Debug)]
pub(crate) struct Network(Vec<Layout>);

/// Outcomes with their counts, and how exact they are.
type Drawn = (Vec<(Bits, u64)>, Approximation);

/// A final state in the form that its shots are drawn from.
enum Shape {
    Forest(tree::Forest),
    Graph(loops::Graph),
}

/// The end of one history.
struct Prepared {
    shape: Shape,
    /// What was measured on the way.
    bits: Bits,
    fidelity: f64,
    max_bond: usize,
    /// The final dimension of each edge.
    bonds: Vec<usize>,
}

struct Shot {
    bits: Bits,
    fidelity: f64,
    max_bond: usize,
    /// The shot's probability over the chance of drawing it, if that was checked.
    ratio: Option<f64>,
}

impl Network {
    /// Fails for a group that has no such network.
    pub(crate) fn new(group: &Group) -> Result<Self, GaveUp> {
        Layout::candidates(group).map(Self)
    }

    /// A network on a tree, or else on the interaction graph, whichever would be better.
    #[cfg(test)]
    pub(crate) fn forced(group: &Group, is_tree: bool) -> Self {
        let circuit = layout::Blocks::new(group);
        let tree = || Layout::of_tree(&circuit).map(|tree| tree.0);
        Self(vec![if is_tree { tree() } else { Layout::of_interactions(&circuit) }.unwrap()])
    }

    /// The outcomes of the shots, before any error of the closing readouts.
    pub(crate) fn draw(&self, draw: Draw, requirements: Requirements) -> Result<Drawn, GaveUp> {
        let [fine, coarse] = INFIDELITIES_ONCE;
        // Half of what is tolerated is left for sampling.
        let coarse = coarse.min((1.0 - requirements.fidelity) / 2.0);
        let infidelities = match self.0[0].group().is_unitary() {
            false => &[INFIDELITY_PER_SHOT][..],
            true if coarse > WORTH_RETRYING * fine => &[fine, coarse],
            true => &[fine],
        };
        let mut first_reason = None;
        for &infidelity in infidelities {
            for layout in &self.0 {
                let truncation = Truncation { infidelity, capacity: requirements.capacity };
                let evolution = Evolution::new(layout, draw.point, truncation);
                match (Attempt { layout, evolution, draw, requirements, order: Order(Vec::new()) }).draw() {
                    Err(why) if why != GaveUp::Interrupted => first_reason = first_reason.or(Some(why)),
                    result => return result,
                }
            }
        }
        Err(first_reason.unwrap_or(GaveUp::TooEntangled))
    }
}

/// The shots of one parameter point at one accuracy.
struct Attempt<'a> {
    layout: &'a Layout,
    evolution: Evolution<'a>,
    draw: Draw<'a>,
    requirements: Requirements,
    /// Of exact contractions, as found for the pilot shot.
    order: Order,
}

impl Attempt<'_> {
    fn draw(mut self) -> Result<Drawn, GaveUp> {
        let Draw { shots, seed, watch, .. } = self.draw;
        let (pilot, shared, checks) = self.pilot()?;
        let shot = |index: u64| {
            let rng = &mut seed.child(index).rng();
            let [effort, checking] = &mut [(); 2].map(|()| Effort::new(f64::INFINITY, watch));
            let checking = (index < checks).then_some(checking);
            let shot = match &shared {
                _ if watch.is_interrupted() => Err(GaveUp::Interrupted),
                Some(prepared) => self.sample(prepared, rng, effort, checking),
                None => self.sample(&self.prepare(0.0, rng, effort)?, rng, effort, checking),
            };
            watch.advance(if index < checks { 0.0 } else { 1.0 / (shots - checks) as f64 });
            shot
        };
        let mut drawn = vec![pilot];
        drawn.extend(in_parallel(1..checks, &shot)?);
        let of_sampling = sampling_fidelity(&drawn);
        tracing::trace!(of_sampling, of_truncation = mean_fidelity(&drawn), checks, "tensor network checks");
        if of_sampling * mean_fidelity(&drawn) < self.requirements.fidelity {
            return Err(if of_sampling < mean_fidelity(&drawn) {
                GaveUp::TooManyLoops
            } else {
                GaveUp::TooEntangled
            });
        }
        drawn.extend(in_parallel(checks..shots, &shot)?);
        let approximation = Approximation {
            engine: "tensor-network".to_owned(),
            fidelity: of_sampling * mean_fidelity(&drawn),
            max_bond: drawn.iter().map(|shot| shot.max_bond).max().unwrap_or(1),
        };
        Ok((drawn.into_iter().take(shots as usize).map(|shot| (shot.bits, 1)).collect(), approximation))
    }

    /// The first shot, under limits on its work; its network, if that serves all shots; and how many shots to check.
    fn pilot(&mut self) -> Result<(Shot, Option<Prepared>, u64), GaveUp> {
        let Requirements { work_once, work_per_shot, fidelity, .. } = self.requirements;
        let watch = self.draw.watch;
        let is_shared = self.layout.group().is_unitary();
        let has_loops = self.layout.has_loops;
        let rng = &mut self.draw.seed.child(0).rng();
        let once = &mut Effort::new(work_once, watch);
        let per_shot = &mut Effort::new(work_per_shot, watch);
        let checking = &mut Effort::new(work_once / MIN_CHECKS as f64, watch);
        let prepared = self.prepare(fidelity, rng, if is_shared { once } else { per_shot })?;
        if has_loops {
            self.order = Order::find(&self.layout.legs(&prepared.bonds), once).map_err(GaveUp::on_loops)?;
        }
        let shot = self.sample(&prepared, rng, per_shot, has_loops.then_some(checking))?;
        let affordable = (work_once / (per_shot.spent + checking.spent)) as u64;
        let checks = if has_loops { affordable.clamp(MIN_CHECKS, MAX_CHECKS) } else { 1 };
        tracing::trace!(
            once.spent,
            per_shot.spent,
            checking.spent,
            bond = shot.max_bond,
            "tensor network pilot"
        );
        Ok((shot, is_shared.then_some(prepared), checks))
    }

    fn prepare(
        &self,
        min_fidelity: f64,
        rng: &mut impl Rng,
        effort: &mut Effort,
    ) -> Result<Prepared, GaveUp> {
        let mut bits = Bits::zeros(self.draw.num_clbits);
        let state = self.evolution.run(&mut bits, min_fidelity, rng, effort)?;
        let fidelity = state.fidelity();
        let max_bond = state.max_bond;
        let bonds = state.bonds.iter().map(|bond| bond.schmidt.len()).collect();
        let shape = match tree::rooted(&state) {
            Some(order) => Shape::Forest(tree::Forest::new(state, &order, effort)?),
            None => Shape::Graph(loops::Graph::new(state, effort)?),
        };
        Ok(Prepared { shape, bits, fidelity, max_bond, bonds })
    }

    fn log_probability(&self, amplitude: Vec<Tensor>, effort: &mut Effort) -> Result<f64, GaveUp> {
        contract::log_squared_value(amplitude, &self.order, self.requirements.max_contracted, effort)
            .map_err(GaveUp::on_loops)
    }

    /// One shot, which is compared with the exact amplitude if there is effort for `checking`.
    fn sample(
        &self,
        prepared: &Prepared,
        rng: &mut impl Rng,
        effort: &mut Effort,
        checking: Option<&mut Effort>,
    ) -> Result<Shot, GaveUp> {
        let (mut values, log_ratio) = match &prepared.shape {
            Shape::Forest(forest) => (forest.sample(rng, effort)?, checking.map(|_| forest.log_weight)),
            Shape::Graph(graph) => {
                let (values, log_chance) = graph.sample(rng, effort)?;
                let exact = checking.map(|effort| self.log_probability(graph.amplitude(&values), effort));
                (values, exact.transpose()?.map(|log_probability| log_probability - log_chance))
            }
        };
        for (wire, &chance) in self.layout.circuit.closing_decay.iter().enumerate() {
            if chance > 0.0 && rng.random::<f64>() < chance {
                values.set(wire, false);
            }
        }
        let mut bits = prepared.bits.clone();
        self.layout.group().read(|wire| values.get(wire), &mut bits);
        Ok(Shot {
            bits,
            fidelity: prepared.fidelity,
            max_bond: prepared.max_bond,
            ratio: log_ratio.map(f64::exp),
        })
    }
}

fn in_parallel(
    indices: std::ops::Range<u64>,
    shot: &(dyn Fn(u64) -> Result<Shot, GaveUp> + Sync),
) -> Result<Vec<Shot>, GaveUp> {
    indices.into_par_iter().map(shot).collect()
}

fn mean_fidelity(shots: &[Shot]) -> f64 {
    shots.iter().map(|shot| shot.fidelity).sum::<f64>() / shots.len() as f64
}

/// The classical fidelity (Σ √(p q))² between the network's distribution p and the distribution q of the shots.
///
/// With r = √(p/q), the sum is the mean of r over the root of the mean of r², if q reaches every outcome. It is
/// also 1 less half the mean of (r - 1)², if p adds up to 1. Each estimate is blind where its premise fails, so
/// the lower one counts.
fn sampling_fidelity(shots: &[Shot]) -> f64 {
    let roots: Vec<f64> = shots.iter().filter_map(|shot| shot.ratio).map(f64::sqrt).collect();
    if roots.is_empty() {
        return 1.0;
    }
    let mean = |of: fn(f64) -> f64| roots.iter().map(|&root| of(root)).sum::<f64>() / roots.len() as f64;
    let overlap = mean(|root| root) / mean(|root| root * root).sqrt().max(f64::MIN_POSITIVE);
    overlap.min(1.0 - mean(|root| (root - 1.0).powi(2)) / 2.0).max(0.0).powi(2)
}
