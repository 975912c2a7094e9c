//! The terms on which an approximate engine replaces an exact one.

use qrun_support::Seed;

use super::circuits::*;
use crate::network::Requirements;
use crate::{SimOptions, Simulation};

/// The exact engine's cost, and what is asked of a network, for one layer on a cubic graph.
fn terms(width: usize, shots: u64) -> Option<(f64, Requirements)> {
    let mut ends: Vec<usize> = (0..width).collect();
    rand::seq::SliceRandom::shuffle(&mut ends[..], &mut Seed::new(0).rng());
    let edges: Vec<_> =
        ring(width).into_iter().chain(ends.chunks(2).map(|pair| (pair[0], pair[1]))).collect();
    let simulation = Simulation::ideal(&qaoa(width, &edges, 1), &SimOptions::default()).unwrap();
    let sampler = simulation.0.parts[0].sampler(&POINT, shots).unwrap();
    Some((sampler.exact.map_or(f64::INFINITY, |exact| exact.1), sampler.network?.1))
}

#[test]
fn a_network_that_serves_many_shots_serves_fewer() {
    for width in [70, 100, 130] {
        let all: Vec<_> =
            [8, 128, 1024, 4096, 1 << 20].into_iter().filter_map(|shots| terms(width, shots)).collect();
        assert!(all.len() >= 3, "{width}");
        for pair in all.windows(2) {
            let (fewer, more) = (pair[0].1, pair[1].1);
            assert_eq!((fewer.fidelity, fewer.work_once), (more.fidelity, more.work_once));
            assert!(fewer.work_per_shot >= more.work_per_shot || pair[1].0.is_infinite());
        }
    }
}

#[test]
fn a_slower_exact_engine_is_worth_a_greater_error() {
    let mut all: Vec<_> = (40..140).step_by(10).filter_map(|width| terms(width, 1024)).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let fidelities: Vec<f64> = all.iter().map(|terms| terms.1.fidelity).collect();
    assert!(fidelities.is_sorted_by(|a, b| a >= b), "{fidelities:?}");
    assert!(fidelities[0] > 0.99 && fidelities[fidelities.len() - 1] == 0.5, "{fidelities:?}");
    assert!(fidelities.iter().any(|&fidelity| fidelity > 0.5 && fidelity < 0.99), "{fidelities:?}");
}
