//! Drawing one group's shots: from a tensor network where that meets its requirements, and otherwise exactly.

use std::sync::Once;

use qrun_support::Seed;

use super::density::Density;
use super::exact::Exact;
use super::network::{GaveUp, Network, Requirements};
use super::program::Group;
use super::trajectory::Trajectories;
use super::vector::{self, Word};
use super::{SimError, Watch, draw};
use crate::Bits;

/// Roughly how many amplitudes one core updates in a second. Every engine states its cost in such updates.
pub(crate) const UPDATES_PER_SECOND: f64 = 2.5e9;

/// An exact engine that costs more than this deserves a warning.
pub(crate) const PATIENCE: f64 = 600.0 * UPDATES_PER_SECOND;

/// An exact engine that draws shots.
#[derive(Clone, Copy)]
pub(crate) enum Engine<'a> {
    Pure(&'a dyn Exact),
    Density(&'a Density),
    Trajectories(&'a Trajectories),
}

/// The engines for some number of shots of one group.
pub(crate) struct Sampler<'a> {
    pub group: &'a Group,
    /// The fastest exact engine with its cost, or why none fits.
    pub exact: Result<(Engine<'a>, f64), SimError>,
    /// Tried first at each point, since its cost depends on the angles.
    pub network: Option<(&'a Network, Requirements)>,
    pub slow_warning: &'a Once,
}

/// The shots that an engine is asked for.
#[derive(Clone, Copy)]
pub(crate) struct Draw<'a> {
    pub point: &'a [f64],
    pub num_clbits: usize,
    pub shots: u64,
    pub seed: Seed,
    pub watch: &'a Watch,
}

impl Sampler<'_> {
    /// Outcomes and their counts, with zeros in the bits of other groups and no error of the closing
    /// readouts yet. An outcome may come more than once.
    pub(crate) fn draw(&self, draw: Draw) -> Result<Vec<(Bits, u64)>, SimError> {
        let mut gave_up = None;
        if let Some((network, requirements)) = self.network {
            match network.draw(draw, requirements) {
                Ok((tallies, approximation)) => {
                    tracing::trace!(qubits = self.group.width, ?approximation, "tensor network");
                    draw.watch.record(approximation);
                    return Ok(tallies);
                }
                Err(why) => gave_up = Some(why),
            }
            draw.watch.check()?;
            tracing::trace!(?gave_up, "no tensor network");
        }
        let (engine, cost) = self.exact.clone().map_err(|error| refusal(error, gave_up))?;
        if cost > PATIENCE {
            let (shots, minutes) = (draw.shots, cost / UPDATES_PER_SECOND / 60.0);
            self.slow_warning.call_once(|| {
                tracing::warn!(
                    "simulating {shots} shots will take about {minutes:.0} minutes of processor time"
                );
            });
        }
        let tallies = engine.draw(self.group, draw);
        draw.watch.check().map(|()| tallies)
    }

    /// Gives the refusal that [`Sampler::draw`] would, for the work of a few shots at most.
    pub(crate) fn check(&self, draw: Draw) -> Result<(), SimError> {
        if self.exact.is_ok() { Ok(()) } else { self.draw(Draw { shots: 1, ..draw }).map(drop) }
    }

    /// The size of one state of the exact engine, which a network's tensors rarely pass.
    pub(crate) fn state_bytes(&self) -> usize {
        match self.exact {
            Ok((Engine::Pure(engine), _)) => engine.state_bytes(),
            Ok((Engine::Trajectories(engine), _)) => engine.state_bytes(),
            Ok((Engine::Density(_), _)) | Err(_) => 0,
        }
    }

    /// Whether several runs at once would take little memory.
    pub(crate) fn is_small(&self) -> bool {
        self.network.is_none() && self.state_bytes() <= vector::CACHED_WORDS * size_of::<Word>()
    }
}

impl Engine<'_> {
    fn draw(self, group: &Group, request: Draw) -> Vec<(Bits, u64)> {
        let Draw { point, num_clbits, shots, seed, watch } = request;
        let mut tallies = Vec::new();
        let mut record = |state: u128, count: u64| tallies.push((group.outcome(state, num_clbits), count));
        match self {
            Self::Pure(engine) => {
                engine.draw(
                    point,
                    shots,
                    seed,
                    &mut |index, count| record(engine.basis_state(index), count),
                    watch,
                );
            }
            Self::Density(engine) => {
                let report = |index, count| record(engine.basis_state(index), count);
                draw::multinomial(&engine.probabilities(point, watch), shots, &mut seed.rng(), report);
            }
            Self::Trajectories(engine) => return engine.draw(request),
        }
        tallies
    }
}

/// A state's refusal, with why no tensor network stands in and what can still be had.
pub(crate) fn refusal(mut error: SimError, gave_up: Option<GaveUp>) -> SimError {
    if let (SimError::TooLarge { advice, .. }, Some(why)) = (&mut error, gave_up) {
        *advice += &format!(
            ". A tensor network cannot sample it either, since {why}. For QAOA, `qrun predict` gives the expectation without shots"
        );
    }
    error
}
