//! One part of a graph solved by the constrained ansatz, which is the inner step of `dqva` and `qls`.

use std::f64::consts::FRAC_PI_2;

use qrun_backends::Step;
use qrun_problems::energy::sets::{IndependentSet, Weights};
use qrun_problems::problem::Graph;
use rand::Rng;

use crate::ansatz::mixer::{Mixers, Origin};
use crate::choices::{Init, MixerAngles};
use crate::error::Result;
use crate::session::{ByDevice, Plan, Session};
use crate::train::Experiment;

pub(super) const INIT: Init = Init::Ramp;
/// More partial mixers than a few drown in a present-day chip's noise.
pub(super) const MIXERS: ByDevice<usize> = ByDevice { ideal: 10, simulated_chip: 5, hardware: 5 };

/// The most partial mixers in a layer.
pub(super) fn mixer_budget(plan: &Plan) -> usize {
    let asked = plan.settings.mixers.unwrap_or(MIXERS.on(plan.device()));
    asked.min(plan.max_qubits).min(plan.problem.num_variables()).max(1)
}

/// Trains and samples `mixers` on a part of a graph, where qubit `i` stands for `vertices[i]`.
///
/// Returns the heaviest independent set among the shots, beside any error that cut the search short.
pub(super) fn search_part(
    mixers: &Mixers,
    session: &mut Session,
    step: Step,
    part: &Graph,
    vertices: &[usize],
    rng: &mut impl Rng,
) -> (Vec<usize>, Result<()>) {
    if part.num_edges() == 0 && session.plan.packs {
        session.tally.known_parts += 1;
        return (vertices.to_vec(), Ok(()));
    }
    // Without edges the best angles are known, and training would only spend jobs.
    let known = (part.num_edges() == 0)
        .then(|| Mixers::repeated((0..vertices.len()).collect(), 1, MixerAngles::Shared));
    let weights = Weights::of(session.plan.problem).among(vertices);
    let mut experiment =
        match known.as_ref().unwrap_or(mixers).ansatz(part.clone(), Weights(Some(&weights)), Origin::Zero) {
            Ok(ansatz) => Experiment::on_part(session, step, ansatz),
            Err(error) => return (Vec::new(), Err(error)),
        };
    if session.plan.is_rehearsal {
        experiment.foresee(session, known.is_none(), 1);
        let mut set = IndependentSet::empty(part);
        set.grow_greedily(0, rng);
        return ((0..vertices.len()).filter(|&v| set.contains(v)).map(|v| vertices[v]).collect(), Ok(()));
    }
    let outcome = if known.is_some() {
        experiment.measure(session, &[FRAC_PI_2])
    } else {
        let init = session.plan.settings.init.unwrap_or(INIT);
        experiment.train_and_measure(session, &mixers.first_angles(init, rng))
    };
    let bits = experiment.best_shot().into_iter().flat_map(|(_, bits)| bits.iter());
    (bits.zip(vertices).filter_map(|(bit, &v)| bit.then_some(v)).collect(), outcome)
}
