//! A circuit ready to be simulated: shots and distributions, put together from its independent parts.

use std::borrow::Cow;
use std::iter::repeat_n;
use std::slice;
use std::sync::Arc;

use qrun_support::{Seed, memory};
use qrun_transpile::circuit::{Circuit, CircuitError, Lift, PhysicalQubit, Wire};
use qrun_transpile::device::Device;
use rand::Rng;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::part::Part;
use super::program::{self, Action, QuantumOp, Readout};
use super::sampler::{Draw, Engine, Sampler};
use super::{Evaluator, Observable, SimError, SimOptions, Watch};
use crate::{Bits, Counts};

/// Shots are drawn in rounds that take at most this many words, so that any number fits in memory.
const ROUND_WORDS: u64 = 4 << 20;

/// What an instruction takes as steps, blocks and matrices. With noise it becomes several steps.
const IDEAL_INSTRUCTION_BYTES: f64 = 550.0;
const NOISY_INSTRUCTION_BYTES: f64 = 2500.0;

/// What an outcome takes in the copies that counts go through, and in the text of a result.
const OUTCOME_BYTES: f64 = 200.0;
const OUTCOME_BYTES_PER_BIT: f64 = 4.0;

/// A batch with fewer shots in all is over before other threads could join in.
const PARALLEL_SHOTS: u64 = 8192;

/// Probabilities this small are rounding residue where amplitudes cancelled.
const IMPOSSIBLE: f64 = 1e-24;

/// A circuit, analysed once to be run at many parameter points. Clones share the analysis.
///
/// ```
/// use qrun_sim::{SimOptions, Simulation};
/// use qrun_support::Seed;
/// use qrun_transpile::circuit::{Circuit, Control, Gate, Qubit};
///
/// let mut bell: Circuit = Circuit::new(2);
/// bell.gate(Gate::H, &[Qubit(0)])?;
/// bell.controlled(Gate::X, &[Control::closed(Qubit(0))], &[Qubit(1)])?;
/// bell.measure_all("c");
/// let counts = Simulation::ideal(&bell, &SimOptions::default())?.sample(&[], 1000, Seed::new(1))?;
/// assert_eq!(counts.get(&"00".parse()?) + counts.get(&"11".parse()?), 1000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simulation(pub(super) Arc<Analysis>, pub(super) Watch);

#[derive(Debug)]
pub(super) struct Analysis {
    /// The bits that no part writes, and zeros elsewhere.
    pub certain: Bits,
    pub parts: Vec<Part>,
    pub num_parameters: usize,
    /// The parts' angles are linear in the lifted parameters.
    pub lift: Lift,
    pub options: SimOptions,
}

impl Simulation {
    /// A simulation without noise.
    ///
    /// No circuit is too wide at this stage, since some expectations need no state at all.
    pub fn ideal<Q: Wire>(circuit: &Circuit<Q>, options: &SimOptions) -> Result<Self, SimError> {
        require_room_for_steps(circuit, IDEAL_INSTRUCTION_BYTES)?;
        Ok(Self::of(circuit, program::ideal_steps(circuit), options))
    }

    /// A simulation of a compiled circuit under the noise that `device` states.
    pub fn noisy(
        circuit: &Circuit<PhysicalQubit>,
        device: &Device,
        options: &SimOptions,
    ) -> Result<Self, SimError> {
        require_room_for_steps(circuit, NOISY_INSTRUCTION_BYTES)?;
        Ok(Self::of(circuit, program::noisy_steps(circuit, device)?, options))
    }

    pub(crate) fn of<Q: Wire>(circuit: &Circuit<Q>, mut steps: Vec<QuantumOp>, options: &SimOptions) -> Self {
        let mut lift = Lift::new(circuit.parameters().len());
        for step in &mut steps {
            if let Action::Gate(gate) = &mut step.action {
                lift.gate(gate);
            }
        }
        let (certain, groups) = program::analyse(steps, circuit.num_qubits(), circuit.num_clbits());
        let parts = groups.into_iter().map(|group| Part::new(group, options)).collect();
        Self(
            Arc::new(Analysis {
                certain,
                parts,
                num_parameters: circuit.parameters().len(),
                lift,
                options: options.clone(),
            }),
            Watch::default(),
        )
    }

    /// Draws shots, or refuses within seconds if no engine can. If they are not exact, the simulation's
    /// [`Watch`] hears by how much.
    ///
    /// The counts depend on the seed but not on the number of threads. Another kind of processor rounds
    /// differently, and may draw different shots from the same distribution.
    pub fn sample(&self, point: &[f64], shots: u64, seed: Seed) -> Result<Counts, SimError> {
        let point = &*self.0.check(point)?;
        self.0.sample(&self.0.samplers(point, shots)?, self.draw(point, shots, seed))
    }

    /// The same simulation, reporting to `watch`. After an interruption, shots are refused and an
    /// [`Evaluator`]'s values mean nothing.
    #[must_use]
    pub fn watched(&self, watch: &Watch) -> Self {
        Self(self.0.clone(), watch.clone())
    }

    /// Gives the refusal that [`Simulation::sample`] would, within seconds.
    pub fn check_sample(&self, point: &[f64], shots: u64, seed: Seed) -> Result<(), SimError> {
        let point = &*self.0.check(point)?;
        let check = |(index, sampler): (u64, &Sampler)| {
            sampler.check(self.draw(point, shots, seed.child(0).child(index)))
        };
        (0..).zip(&self.0.samplers(point, shots)?).try_for_each(check)
    }

    /// Whether shots take a state so large that two such simulations might not fit at once.
    pub fn needs_much_memory(&self, point: &[f64], shots: u64) -> bool {
        const MUCH: usize = 128 << 20;
        let samplers = self.0.check(point).and_then(|point| self.0.samplers(&point, shots));
        samplers.is_ok_and(|all| all.iter().any(|sampler| sampler.state_bytes() > MUCH))
    }

    fn draw<'a>(&'a self, point: &'a [f64], shots: u64, seed: Seed) -> Draw<'a> {
        Draw { point, num_clbits: self.0.certain.len(), shots, seed, watch: &self.1 }
    }

    /// [`Simulation::sample`] at each point, with the seed's children in turn. Points run side by side if their
    /// states are small.
    pub fn sample_batch(&self, points: &[Vec<f64>], shots: u64, seed: Seed) -> Result<Vec<Counts>, SimError> {
        let each = self.watched(&self.1.part(1.0 / points.len() as f64));
        let sample = |index: usize| each.sample(&points[index], shots, seed.child(index as u64));
        if let [first, _, ..] = points {
            points.iter().try_for_each(|point| self.0.check(point).map(drop))?;
            let samplers = self.0.samplers(&self.0.check(first)?, shots)?;
            let is_noisy = samplers.iter().any(|sampler| !matches!(sampler.exact, Ok((Engine::Pure(_), _))));
            let takes_long = is_noisy || shots.saturating_mul(points.len() as u64) >= PARALLEL_SHOTS;
            if takes_long && samplers.iter().all(Sampler::is_small) {
                return (0..points.len()).into_par_iter().map(sample).collect();
            }
        }
        (0..points.len()).map(sample).collect()
    }

    /// Every outcome that can occur with its probability, in ascending order of outcome. The circuit must
    /// be free of noise, and must not use a qubit or a bit again after measuring it.
    pub fn distribution(&self, point: &[f64]) -> Result<Vec<(Bits, f64)>, SimError> {
        let Analysis { certain, parts, options, .. } = &*self.0;
        let point = &*self.0.check(point)?;
        self.0.check_exact()?;
        let entry_bytes = size_of::<(Bits, f64)>() + certain.len() / 8;
        let mut joint = vec![(certain.clone(), 1.0)];
        for part in parts {
            let engine = part.exact(1, size_of::<f64>())?;
            let chances = engine.probabilities(point, &self.1.next_task());
            self.1.check()?;
            let possible = || chances.iter().enumerate().filter(|entry| *entry.1 > IMPOSSIBLE);
            let outcomes = joint.len() as f64 * possible().count() as f64;
            options.memory().require(outcomes.log2().ceil() as usize, outcomes * entry_bytes as f64, None)?;
            let extended = possible().flat_map(|(index, chance)| {
                let own = part.group.outcome(engine.basis_state(index), certain.len());
                joint.iter().cloned().map(move |(mut bits, earlier)| {
                    own.add_to(slice::from_mut(&mut bits));
                    (bits, earlier * chance)
                })
            });
            joint = extended.collect();
            joint.sort_by(|a, b| a.0.cmp(&b.0));
            joint.dedup_by(|later, kept| {
                kept.1 += if later.0 == kept.0 { later.1 } else { 0.0 };
                later.0 == kept.0
            });
        }
        Ok(joint)
    }

    /// Prepares exact values of `observable`, for a circuit that has a [`Simulation::distribution`].
    pub fn observe(&self, observable: &Observable) -> Result<Evaluator, SimError> {
        self.0.check_exact()?;
        Evaluator::new(self.clone(), observable)
    }

    /// As [`observe`](Self::observe), for any function of the bits. It is worked out once for each reachable state.
    pub fn observe_function(&self, function: &dyn Fn(&Bits) -> f64) -> Result<Evaluator, SimError> {
        self.0.check_exact()?;
        Evaluator::of_function(self.clone(), function)
    }
}

impl Analysis {
    /// The point as the parts take it, if the circuit is defined there.
    pub(crate) fn check<'a>(&self, point: &'a [f64]) -> Result<Cow<'a, [f64]>, SimError> {
        if point.len() != self.num_parameters {
            return Err(
                CircuitError::WrongPointLength { expected: self.num_parameters, found: point.len() }.into()
            );
        }
        if let Some(index) = point.iter().position(|value| !value.is_finite()) {
            return Err(SimError::NotFinite { index, value: point[index] });
        }
        let point = self.lift.point(point);
        let mut gates = self.parts.iter().flat_map(|part| &part.group.steps).filter_map(QuantumOp::gate);
        match gates.find(|gate| gate.angles().iter().any(|angle| !angle.at(&point).is_finite())) {
            Some(gate) => Err(CircuitError::NotFinite { gate: gate.name() }.into()),
            None => Ok(point),
        }
    }

    fn check_exact(&self) -> Result<(), SimError> {
        for group in self.parts.iter().map(|part| &part.group) {
            let has_noise = group.steps.iter().any(|step| matches!(step.action, Action::Noise { .. }));
            if has_noise || group.readouts.iter().any(Readout::is_noisy) {
                return Err(SimError::NotExact { reason: "the device is noisy" });
            } else if !group.is_unitary() {
                return Err(SimError::NotExact { reason: "this one measures or tests a bit on the way" });
            }
        }
        Ok(())
    }

    fn shots_per_round(&self) -> u64 {
        (ROUND_WORDS / (4 + self.certain.len() as u64 / 64)).max(1)
    }

    fn samplers(&self, point: &[f64], shots: u64) -> Result<Vec<Sampler<'_>>, SimError> {
        self.parts.iter().map(|part| part.sampler(point, shots.min(self.shots_per_round()))).collect()
    }

    fn sample(&self, samplers: &[Sampler], draw: Draw) -> Result<Counts, SimError> {
        let mut counts = Counts::default();
        let size = self.shots_per_round();
        for round in 0..draw.shots.div_ceil(size) {
            let shots = size.min(draw.shots - round * size);
            let watch = &draw.watch.part(shots as f64 / draw.shots as f64);
            let fresh = self.round(samplers, Draw { shots, seed: draw.seed.child(round), watch, ..draw })?;
            counts =
                fresh.into_iter().chain(counts.iter().map(|(bits, count)| (bits.clone(), count))).collect();
            require_room_for(&counts, round * size + shots, draw.shots)?;
        }
        Ok(counts)
    }

    fn round(&self, samplers: &[Sampler], request: Draw) -> Result<Vec<(Bits, u64)>, SimError> {
        let Draw { shots, seed, .. } = request;
        // Time grows faster than a part's length, so the longest part gets most of the progress.
        let weight = |part: &Part| (1.0 + part.group.steps.len() as f64).powi(2);
        let whole: f64 = self.parts.iter().map(weight).sum();
        request.watch.check()?;
        // The closing readouts whose errors no engine has drawn.
        let mut noisy: Vec<&Readout> = Vec::new();
        let mut draw = |index: usize| {
            let watch = &request.watch.part(weight(&self.parts[index]) / whole);
            let drawn = samplers[index].draw(Draw { seed: seed.child(index as u64), watch, ..request })?;
            if !drawn.has_readout_errors {
                noisy.extend(self.parts[index].group.readouts.iter().filter(|readout| readout.is_noisy()));
            }
            Ok::<_, SimError>(drawn.tallies)
        };
        let mut rng = seed.rng();
        let mut outcomes = Vec::new();
        if self.parts.len() == 1 {
            let mut tallies = draw(0)?;
            tallies.iter_mut().for_each(|(bits, _)| self.certain.add_to(slice::from_mut(bits)));
            if noisy.is_empty() {
                return Ok(tallies);
            }
            outcomes.extend(tallies.into_iter().flat_map(|(bits, count)| repeat_n(bits, count as usize)));
        } else {
            outcomes.resize(shots as usize, self.certain.clone());
            for index in 0..self.parts.len() {
                // Engines list like outcomes together. Shuffling keeps that from correlating the parts.
                if index > 0 {
                    outcomes.shuffle(&mut rng);
                }
                let mut rest = &mut outcomes[..];
                for (bits, count) in draw(index)? {
                    bits.add_to(rest.split_off_mut(..count as usize).unwrap_or_default());
                }
            }
        }
        for bits in &mut outcomes {
            for &&Readout { clbit, misread, .. } in &noisy {
                let value = bits.get(clbit);
                if rng.random::<f64>() < misread[usize::from(value)] {
                    bits.set(clbit, !value);
                }
            }
        }
        Ok(outcomes.into_iter().map(|bits| (bits, 1)).collect())
    }
}

fn require_room_for_steps<Q: Wire>(circuit: &Circuit<Q>, bytes_each: f64) -> Result<(), SimError> {
    let count = circuit.instructions().len();
    memory::require(count as f64 * bytes_each, || format!("simulating {count} instructions")).map_err(
        |shortage| SimError::OutOfMemory { reason: shortage.to_string(), advice: "use a shorter circuit" },
    )
}

/// Checks that the outcomes of `drawn` shots can be kept and printed. While hardly any has come twice, more shots
/// will bring as many new ones, so a hopeless run ends after its first round.
fn require_room_for(counts: &Counts, drawn: u64, shots: u64) -> Result<(), SimError> {
    let distinct = counts.iter().len() as f64;
    let expected =
        distinct * if distinct > 0.99 * drawn as f64 { (shots as f64 / drawn as f64).min(25.0) } else { 1.0 };
    let needed = expected * (OUTCOME_BYTES + OUTCOME_BYTES_PER_BIT * counts.width() as f64);
    memory::require(needed, || format!("keeping {expected:.0} different outcomes or more")).map_err(
        |shortage| SimError::OutOfMemory { reason: shortage.to_string(), advice: "draw fewer shots" },
    )
}
