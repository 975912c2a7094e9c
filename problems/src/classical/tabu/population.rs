//! A population of annealed states, for large cuts and spin glasses.
//!
//! Independent anneals end in valleys of different depth, and a longer anneal does little to choose a better one. So half
//! of the effort goes into many anneals. The other half refines the best few by thermal cycling: a state is reheated
//! part way and cooled again, and takes over each cluster in which it came back better (Möbius et al., 1997 and 1999).
//!
//! The numbers here were chosen on generated graphs of 4,000 vertices: sparse random ones, and unions of two planar ones.

use qrun_support::Seed;
use rayon::prelude::*;

use super::lanes::{Glass, Schedule};
use crate::classical::random_state;
use crate::energy::flips::Flips;
use crate::energy::landscape::{Landscape, Whole};

const HOT: f32 = 0.9;
const COLD: f32 = 0.12;
/// Heating hubs helps where weights have both signs and harms where they do not, so each of these gets a first batch.
const HUB_HEATS: [f32; 4] = [0.0, 0.5, 1.0, 1.5];
/// The batches that follow with the best of those.
const MORE_BATCHES: u64 = 8;
const ELITES: usize = 4;
const CYCLES: u64 = 16;
/// The first cycle reheats to the first of these, and the last to the second.
const REHEAT: (f32, f32) = (0.7, 0.3);

/// The best state found in `sweeps` sweeps. `proceed` hears of each, and may end the search.
pub(super) fn search<W: Whole>(
    landscape: &Landscape<W>,
    glass: &Glass,
    sweeps: u64,
    seed: Seed,
    proceed: &(dyn Fn() -> bool + Sync),
) -> Vec<bool> {
    let ranked = |states: Vec<Vec<bool>>| {
        let mut ranked: Vec<_> = states.into_iter().map(|state| (landscape.energy(&state), state)).collect();
        ranked.sort_by_key(|member| member.0);
        ranked
    };
    let length = sweeps / 2 / (HUB_HEATS.len() as u64 + MORE_BATCHES);
    let batch = |index: u64, hub_heat: f32| {
        let (mut rng, schedule) =
            (seed.child(0).child(index).rng(), Schedule { hot: HOT, cold: COLD, sweeps: length, hub_heat });
        ranked(glass.anneal(&random_state(landscape.len(), &mut rng), schedule, &mut rng, proceed))
    };
    let mut batches: Vec<_> =
        HUB_HEATS.par_iter().enumerate().map(|(k, &heat)| batch(MORE_BATCHES + k as u64, heat)).collect();
    let mean = |k: &usize| batches[*k].iter().map(|member| member.0.approximate()).sum::<f64>();
    let hub_heat = HUB_HEATS[(0..batches.len()).min_by(|a, b| mean(a).total_cmp(&mean(b))).unwrap_or(0)];
    batches.par_extend((0..MORE_BATCHES).into_par_iter().map(|index| batch(index, hub_heat)));
    let mut elites: Vec<_> = batches.into_iter().flatten().collect();
    elites.sort_by_key(|member| member.0);
    elites.truncate(ELITES);

    let refine = |(index, (_, start)): (usize, (W, Vec<bool>))| {
        let (mut best, mut rng) = (Flips::new(landscape, start), seed.child(1).child(index as u64).rng());
        for cycle in (0..CYCLES).take_while(|_| proceed()) {
            let hot = REHEAT.0 + (REHEAT.1 - REHEAT.0) * cycle as f32 / (CYCLES - 1) as f32;
            let schedule =
                Schedule { hot, cold: COLD, sweeps: sweeps / 2 / (ELITES as u64 * CYCLES), hub_heat };
            for (_, state) in ranked(glass.anneal(best.state(), schedule, &mut rng, proceed)) {
                best.adopt_better_clusters(&state);
            }
        }
        best
    };
    let mut refined: Vec<_> = elites.into_par_iter().enumerate().map(refine).collect();
    let mut best = refined.swap_remove(0);
    refined.iter().for_each(|other| best.adopt_better_clusters(other.state()));
    best.into_state()
}
