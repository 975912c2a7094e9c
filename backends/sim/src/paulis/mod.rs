//! Means of Pauli strings in a circuit's final state, with or without a device's noise.
//!
//! The other engines see only products of Z on measured bits. [`PauliMeans`] takes any strings, and the first of these that
//! suits the circuit:
//!
//! | Engine | For | Error |
//! |---|---|---|
//! | `state` | No noise, and a state vector that fits. One evolution serves every string | None |
//! | `sweep` | Few qubits alive at a time, in the whole circuit or in each string's light cone | None, or single precision |
//! | [`Estimator`] | Anything else, one string at a time | As it states |
//!
//! The change of basis before a measurement is taken to be exact and instant.

mod state;
mod sweep;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex};

use qrun_support::{Interrupt, lock};
use qrun_transpile::circuit::{Circuit, Clbit, Gate, Operation, PhysicalQubit};
use qrun_transpile::device::Device;
use rayon::prelude::*;
use state::State;
use sweep::Sweep;

use crate::estimate::{Effort, Estimator};
use crate::program::{self, Action, Channel, Group, Misread, QuantumOp};
use crate::{Observable, SimError, SimOptions, Simulation, Watch};

/// An exact engine that takes fewer steps than this, of about a nanosecond each, is used without looking further.
const QUICK_STEPS: f64 = 1e9;
/// The most steps of one point: about a minute.
const MOST_STEPS: f64 = 6e10;
/// The steps that the approximate engines share among all strings of a point: as a rule, and where no error is wanted.
const APPROXIMATE_STEPS: f64 = 2e9;
const NEARLY_EXACT_STEPS: f64 = 2e10;
/// The widest state vector that one string may have to itself.
const WIDEST_FOR_A_STRING: usize = 22;

/// One of the three Pauli matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "each is its own name")]
pub enum Axis {
    X,
    Y,
    Z,
}

impl Axis {
    /// The gates after which a measurement of Z is one of this axis.
    pub fn to_z(self) -> &'static [Gate] {
        match self {
            Self::X => &[Gate::H],
            Self::Y => &[Gate::Sx],
            Self::Z => &[],
        }
    }
}

/// A product of Pauli matrices: each qubit that it acts on, in ascending order, with its matrix.
pub type PauliString = Vec<(usize, Axis)>;

/// Strings that one measurement of each qubit reads together.
#[derive(Clone, Debug, PartialEq)]
pub struct Basis {
    /// The axis of each qubit that is measured.
    pub axes: PauliString,
    /// The strings, by their places in the list of all.
    pub strings: Vec<usize>,
}

/// The noise under which means are taken.
#[derive(Clone, Copy, Debug)]
pub enum Noise<'a> {
    /// None.
    Ideal,
    /// A device's, up to the moment of measurement.
    BeforeReadout(&'a Device),
    /// A device's, with its readout errors.
    WithReadout(&'a Device),
}

/// A string's mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mean {
    /// The mean.
    pub value: f64,
    /// How far off it may be; 0 if it is exact.
    pub uncertainty: f64,
}

/// A circuit and some Pauli strings, analysed once to be evaluated at many points.
#[derive(Debug)]
pub struct PauliMeans {
    source: Source,
    state: Option<State>,
    /// One for all strings, or one for each.
    sweeps: Option<Vec<Sweep>>,
    /// One for each string, at the effort that was last asked for.
    estimators: Mutex<Option<(Effort, Arc<[Estimator]>)>>,
}

/// What every engine is made from.
#[derive(Debug)]
struct Source {
    /// The circuit's declarations, with a bit for each qubit that a string may have.
    shell: Circuit<PhysicalQubit>,
    /// Gates and noise only, on the circuit's qubits.
    steps: Vec<QuantumOp>,
    misreads: Vec<Misread>,
    strings: Vec<PauliString>,
    options: SimOptions,
}

impl PauliMeans {
    /// Prepares the means of `strings`, each of which is in one of `bases`. `None` if the circuit has a condition, since
    /// only shots follow those.
    pub fn new(
        circuit: &Circuit<PhysicalQubit>,
        noise: Noise,
        strings: &[PauliString],
        bases: &[Basis],
        options: &SimOptions,
    ) -> Result<Option<Self>, SimError> {
        if circuit.instructions().iter().any(|instruction| instruction.condition.is_some()) {
            return Ok(None);
        }
        let source = Source::new(circuit, noise, strings, options)?;
        let all: Vec<usize> = (0..strings.len()).collect();
        let cone = source.cone(&all);
        let state = State::new(&source, &cone, bases);
        let mut sweeps = None;
        if state.as_ref().is_none_or(|state| state.steps() > QUICK_STEPS) {
            sweeps = Sweep::new(&source, cone, &all).map(|sweep| vec![sweep]);
            if strings.len() > 1 && sweeps.as_deref().is_none_or(|whole| steps_of(whole) > QUICK_STEPS / 10.0)
            {
                let alone = |&string: &usize| Sweep::new(&source, source.cone(&[string]), &[string]);
                let apart: Option<Vec<Sweep>> = all.par_iter().map(alone).collect();
                sweeps = sweeps.into_iter().chain(apart).min_by(|a, b| steps_of(a).total_cmp(&steps_of(b)));
            }
        }
        Ok(Some(Self { source, state, sweeps, estimators: Mutex::default() }))
    }

    /// Whether a point takes so little time and memory that several may run side by side.
    pub fn is_small(&self) -> bool {
        self.exact_steps() < QUICK_STEPS / 100.0
    }

    /// The mean of each string, or `None` if the circuit is beyond every engine.
    ///
    /// Where an exact engine would be slow, the strings may be off by `tolerance` on average. Where there is none, they
    /// may be off by more, so check each [`Mean::uncertainty`].
    pub fn at(
        &self,
        point: &[f64],
        tolerance: f64,
        watch: &Watch,
        interrupt: &Interrupt,
    ) -> Result<Option<Vec<Mean>>, SimError> {
        // This refuses a point of the wrong length, or one at which an angle is undefined.
        self.source.check(point)?;
        let exact_steps = self.exact_steps();
        if exact_steps > QUICK_STEPS {
            let found = self.approximately(point, tolerance, exact_steps, interrupt)?;
            watch.check()?;
            let is_close = |means: &[Mean]| {
                means.iter().map(|mean| mean.uncertainty).sum::<f64>() <= tolerance * means.len() as f64
            };
            if exact_steps > MOST_STEPS || found.as_deref().is_some_and(is_close) {
                return Ok(found);
            }
        }
        let means = match (&self.state, &self.sweeps) {
            (Some(state), _) if state.steps() <= exact_steps => state.means(&self.source, point, watch),
            (_, sweeps) => {
                let sweeps = sweeps.as_deref().unwrap_or_default();
                let watch = &watch.part(1.0 / sweeps.len() as f64);
                let run = |sweep: &Sweep| sweep.means(point, watch);
                match sweeps.iter().all(Sweep::is_small) {
                    true => sweeps.par_iter().flat_map_iter(run).collect(),
                    false => sweeps.iter().flat_map(run).collect(),
                }
            }
        };
        watch.check()?;
        Ok(Some(means))
    }

    /// The steps of the cheapest exact engine.
    fn exact_steps(&self) -> f64 {
        let steps =
            self.state.as_ref().map(State::steps).into_iter().chain(self.sweeps.as_deref().map(steps_of));
        steps.fold(f64::INFINITY, f64::min)
    }

    /// Each string by itself, in at most half of the steps that an exact engine would take.
    fn approximately(
        &self,
        point: &[f64],
        tolerance: f64,
        exact_steps: f64,
        interrupt: &Interrupt,
    ) -> Result<Option<Vec<Mean>>, SimError> {
        let count = self.source.strings.len();
        let most = if tolerance > 0.0 { APPROXIMATE_STEPS } else { NEARLY_EXACT_STEPS };
        let steps = most.min(exact_steps / 2.0) / count as f64;
        let effort = Effort { steps, tolerance, widest_state: WIDEST_FOR_A_STRING };
        // They are built outside the lock, since a waiting thread of the pool takes up other work.
        let known = lock(&self.estimators).clone().filter(|known| known.0 == effort);
        let estimators = match known {
            Some((_, estimators)) => estimators,
            None => {
                let built = (0..count).into_par_iter().map(|string| self.source.estimator(string, effort));
                let built: Arc<[Estimator]> = built.collect::<Result<Vec<_>, _>>()?.into();
                *lock(&self.estimators) = Some((effort, built.clone()));
                built
            }
        };
        let mean = |estimator: &Estimator| {
            let estimate = if interrupt.is_raised() { None } else { estimator.estimate(point)? };
            Ok(estimate.map(|estimate| Mean { value: estimate.value, uncertainty: estimate.uncertainty }))
        };
        estimators.par_iter().map(mean).collect()
    }
}

fn steps_of(sweeps: &[Sweep]) -> f64 {
    sweeps.iter().map(Sweep::steps).sum()
}

/// The steps that some strings can see, on wires of their own.
#[derive(Debug)]
struct Cone {
    group: Group,
    /// The circuit's qubit of each wire, in ascending order.
    qubits: Vec<usize>,
}

impl Cone {
    fn wire(&self, qubit: usize) -> usize {
        self.qubits.partition_point(|&other| other < qubit)
    }
}

impl Source {
    fn new(
        circuit: &Circuit<PhysicalQubit>,
        noise: Noise,
        strings: &[PauliString],
        options: &SimOptions,
    ) -> Result<Self, SimError> {
        let mut qubits: Vec<usize> = strings.iter().flatten().map(|&(qubit, _)| qubit).collect();
        qubits.sort_unstable();
        qubits.dedup();
        // The measurements give each qubit its last wait, and its readout error.
        let mut measured = circuit.clone();
        let first_bit = measured.add_register("strings", qubits.len()).index();
        for (bit, &qubit) in (first_bit..).zip(&qubits) {
            measured.push(Operation::Measure(PhysicalQubit::at(qubit), Clbit::at(bit)))?;
        }
        let written = match noise {
            Noise::Ideal => program::ideal_steps(&measured),
            Noise::BeforeReadout(device) | Noise::WithReadout(device) => {
                program::noisy_steps(&measured, device)?
            }
        };
        let mut misreads = vec![Misread::default(); circuit.num_qubits()];
        let mut is_touched = vec![false; circuit.num_qubits()];
        let mut steps = Vec::with_capacity(written.len());
        for mut step in written {
            let qubit = step.targets[0];
            match step.action {
                Action::Measure { clbit, misread } if clbit >= first_bit => {
                    misreads[qubit] =
                        if let Noise::WithReadout(_) = noise { misread } else { Misread::default() };
                    continue;
                }
                Action::Measure { .. } | Action::Reset if !is_touched[qubit] => continue,
                // A measurement that nothing reads is a complete dephasing, and a reset a complete decay.
                Action::Measure { .. } => {
                    step.action = Action::Noise { channel: Channel::Dephase, chance: 0.5 }
                }
                Action::Reset => step.action = Action::Noise { channel: Channel::Damp, chance: 1.0 },
                _ => {}
            }
            step.wires().for_each(|wire| is_touched[wire] = true);
            steps.push(step);
        }
        let shell = measured.empty_like(circuit.num_qubits());
        Ok(Self { shell, steps, misreads, strings: strings.to_vec(), options: options.clone() })
    }

    fn check(&self, point: &[f64]) -> Result<(), SimError> {
        self.shell.bind(point)?;
        if let Some(index) = point.iter().position(|value| !value.is_finite()) {
            return Err(SimError::NotFinite { index, value: point[index] });
        }
        let mut gates = self.steps.iter().filter_map(QuantumOp::gate);
        match gates.find(|gate| gate.angles().iter().any(|angle| !angle.at(point).is_finite())) {
            Some(gate) => Err(qrun_transpile::circuit::CircuitError::NotFinite { gate: gate.name() }.into()),
            None => Ok(()),
        }
    }

    /// The light cone of the strings at these places.
    fn cone(&self, strings: &[usize]) -> Cone {
        let mut is_seen = vec![false; self.misreads.len()];
        strings
            .iter()
            .flat_map(|&string| &self.strings[string])
            .for_each(|&(qubit, _)| is_seen[qubit] = true);
        let mut steps = Vec::new();
        for step in self.steps.iter().rev() {
            if step.wires().any(|wire| is_seen[wire]) {
                step.wires().for_each(|wire| is_seen[wire] = true);
                steps.push(step.clone());
            }
        }
        steps.reverse();
        let qubits: Vec<usize> = (0..is_seen.len()).filter(|&qubit| is_seen[qubit]).collect();
        let mut cone = Cone { group: Group { width: qubits.len(), ..Group::default() }, qubits };
        steps.iter_mut().for_each(|step| step.renumber(|qubit| cone.wire(qubit)));
        cone.group.steps = steps;
        cone
    }

    /// The engines for products of Z, on one string's light cone with its change of basis.
    fn estimator(&self, string: usize, effort: Effort) -> Result<Estimator, SimError> {
        let mut cone = self.cone(&[string]);
        for (clbit, &(qubit, axis)) in self.strings[string].iter().enumerate() {
            let measure = Action::Measure { clbit, misread: self.misreads[qubit] };
            for action in axis.to_z().iter().cloned().map(Action::Gate).chain([measure]) {
                cone.group.steps.push(QuantumOp::new(action, &[cone.wire(qubit)]));
            }
        }
        let mut parity = Observable::default();
        parity.add_product(&Vec::from_iter(0..self.strings[string].len()), 1.0);
        Estimator::new(&Simulation::of(&self.shell, cone.group.steps, &self.options), &parity, effort)
    }
}
