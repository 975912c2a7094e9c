//! Progress and interruptions, in every engine.

use qrun_support::{Interrupt, Seed};

use super::circuits::*;
use crate::{SimError, SimOptions, Simulation, Watch};

/// A simulation for each engine that draws shots.
fn simulations() -> [(&'static str, Simulation); 6] {
    let (options, rng) = (&SimOptions::default(), &mut Seed::new(0).rng());
    let ideal = |circuit| Simulation::ideal(&circuit, options).unwrap();
    let tree: Vec<_> = (1..127).map(|child| ((child - 1) / 2, child)).collect();
    let device = random_device(4, Noise::ALL, rng);
    [
        ("state vector", ideal(qaoa(18, &random_edges(18, 0.5, rng), 2))),
        ("subspace", ideal(independent_set_ansatz(20, &ring(20), 1))),
        ("trajectories", ideal(qaoa(40, &ring(40), 1))),
        ("density", Simulation::noisy(&qaoa(4, &ring(4), 2), &device, options).unwrap()),
        ("stabilizer", ideal(graph_state(60, &random_edges(60, 0.9, rng)))),
        ("network", ideal(qaoa(127, &tree, 3))),
    ]
}

#[test]
fn progress_adds_up_to_the_whole_and_an_interruption_gives_no_shots() {
    for (engine, simulation) in simulations() {
        let interrupt = Interrupt::default();
        let watch = Watch::silent(&interrupt);
        let sample =
            || simulation.watched(&watch).sample_batch(&[POINT.to_vec(), POINT.to_vec()], 200, Seed::new(0));
        assert!(sample().is_ok());
        assert!((watch.done() - 1.0).abs() < 1e-6, "{engine}: {}", watch.done());
        interrupt.raise();
        assert_eq!(sample(), Err(SimError::Interrupted), "{engine}");
    }
}

#[test]
fn an_engine_stops_soon_after_an_interruption() {
    for (engine, simulation) in simulations() {
        let interrupt = Interrupt::default();
        let watch = Watch::silent(&interrupt);
        let sampler = simulation.0.parts[0].sampler(&POINT, 200).unwrap();
        interrupt.raise();
        let drawn = sampler.draw(super::shots::draw(simulation.0.certain.len(), 200, 0, &watch));
        assert!(drawn == Err(SimError::Interrupted) && watch.done() < 0.2, "{engine}: {}", watch.done());
    }
}
