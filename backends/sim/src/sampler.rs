//! Drawing one group's shots from the first of the chosen engines that meets its requirements.

use std::sync::{Arc, OnceLock};

use qrun_support::Seed;

use super::density::Density;
use super::exact::Exact;
use super::network::{GaveUp, Network, Requirements};
use super::program::Group;
use super::stabilizer::Stabilizer;
use super::trajectory::Trajectories;
use super::vector::{self, Word};
use super::{SimError, Watch, draw};
use crate::Bits;

/// Roughly how many amplitudes one core updates in a second. Every engine states its cost in such updates.
pub(crate) const UPDATES_PER_SECOND: f64 = 2.5e9;

/// An exact engine that costs more than this deserves a warning.
pub(crate) const PATIENCE: f64 = 600.0 * UPDATES_PER_SECOND;

/// An exact engine that draws shots.
#[derive(Clone)]
pub(crate) enum Engine<'a> {
    Pure(&'a dyn Exact),
    Density(&'a Density),
    Trajectories(&'a Trajectories),
    Stabilizer(Arc<Stabilizer>),
}

/// The engines for some number of shots of one group.
pub(crate) struct Sampler<'a> {
    pub group: &'a Group,
    /// The fastest exact engine with its cost, or why none fits.
    pub exact: Result<(Engine<'a>, f64), SimError>,
    /// Tried first at each point, since its cost depends on the angles.
    pub network: Option<(&'a Network, Requirements)>,
    /// Used if the network gives up. It is not exact, but is known to be good enough.
    pub rough_stabilizer: Option<Arc<Stabilizer>>,
    pub slow_warning: &'a OnceLock<()>,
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

/// One group's shots.
#[derive(Debug, PartialEq)]
pub(crate) struct Drawn {
    /// Outcomes and their counts, with zeros in the bits of other groups. An outcome may come more than once.
    pub tallies: Vec<(Bits, u64)>,
    /// Whether the errors of the closing readouts are drawn already.
    pub has_readout_errors: bool,
}

impl Sampler<'_> {
    pub(crate) fn draw(&self, draw: Draw) -> Result<Drawn, SimError> {
        let mut gave_up = None;
        if let Some((network, requirements)) = self.network {
            match network.draw(draw, requirements) {
                Ok((tallies, approximation)) => {
                    tracing::trace!(qubits = self.group.width, ?approximation, "tensor network");
                    draw.watch.record(approximation);
                    return Ok(Drawn { tallies, has_readout_errors: false });
                }
                Err(why) => gave_up = Some(why),
            }
            draw.watch.check()?;
            tracing::trace!(?gave_up, "no tensor network");
        }
        let (engine, cost) = match &self.rough_stabilizer {
            Some(engine) => {
                engine.approximation().into_iter().for_each(|approximation| draw.watch.record(approximation));
                (Engine::Stabilizer(engine.clone()), engine.cost(draw.shots))
            }
            None => self.exact.clone().map_err(|error| refusal(error, gave_up))?,
        };
        if cost > PATIENCE {
            let shots = draw.shots;
            let minutes = cost / UPDATES_PER_SECOND / 60.0;
            self.slow_warning.get_or_init(|| {
                tracing::warn!(
                    "simulating {shots} shots will take about {minutes:.0} minutes of processor time"
                );
            });
        }
        let has_readout_errors = matches!(engine, Engine::Stabilizer(_));
        let tallies = engine.draw(self.group, draw);
        draw.watch.check().map(|()| Drawn { tallies, has_readout_errors })
    }

    /// Gives the refusal that [`Sampler::draw`] would, for the work of a few shots at most.
    pub(crate) fn check(&self, draw: Draw) -> Result<(), SimError> {
        if self.exact.is_ok() || self.rough_stabilizer.is_some() {
            Ok(())
        } else {
            self.draw(Draw { shots: 1, ..draw }).map(drop)
        }
    }

    /// The size of one state of the exact engine, which a network's tensors rarely pass.
    pub(crate) fn state_bytes(&self) -> usize {
        match self.exact {
            Ok((Engine::Pure(engine), _)) => engine.state_bytes(),
            Ok((Engine::Trajectories(engine), _)) => engine.state_bytes(),
            Ok((Engine::Density(_) | Engine::Stabilizer(_), _)) | Err(_) => 0,
        }
    }

    /// Whether several runs at once would take little memory, at any points.
    pub(crate) fn is_small(&self) -> bool {
        let suits_any_point =
            matches!(self.exact, Ok((ref engine, _)) if !matches!(engine, Engine::Stabilizer(_)));
        suits_any_point
            && self.network.is_none()
            && self.state_bytes() <= vector::CACHED_WORDS * size_of::<Word>()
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
            Self::Stabilizer(engine) => return engine.draw(request),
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
