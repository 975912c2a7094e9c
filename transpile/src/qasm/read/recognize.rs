//! Reads a defined gate as one instruction, where its name promises that and its body bears it out.
//!
//! Exporters spell out `rzz`, `ecr` or a five-control `mcx` as dozens of small gates, from which no
//! compiler recovers the structure. The name only says what to try: the body is simulated and compared,
//! so a file that gives a familiar name to another gate still gets its own definition.

use rustc_hash::FxHashMap;

use super::expand::{Definition, Expander};
use super::standard::{self, Base, Primitive};
use crate::circuit::{Angle, Gate, Operation, Qubit};
use crate::qasm::state::{State, TOLERANCE};

/// Wider gates are expanded unchecked.
const MAX_QUBITS: usize = 16;
/// Amplitude updates spent on one program's checks; about a second's worth.
const EFFORT: u64 = 1 << 29;
/// Unrelated angles, of both signs and beyond a full turn, that stand for all angles. The zeros
/// give the phase's constant term, and the small values its slopes.
const GENERIC: [[f64; 4]; 2] = [[0.731, -1.937, 2.423, 0.317], [-7.129, 4.571, -0.883, -5.209]];

/// What the checks found, so that each runs once.
pub(crate) struct Verdicts {
    /// By the definition's address, which stays fixed while a program is read: if the promise holds for
    /// all angles, the phase that the body adds, as a constant and a factor for each angle.
    general: FxHashMap<usize, Option<(f64, Vec<f64>)>>,
    /// Qiskit writes a call's own angles into the body, which then keeps its promise for those alone.
    particular: FxHashMap<(usize, Vec<u64>), Option<f64>>,
    effort: u64,
}

impl Verdicts {
    pub(crate) fn new() -> Self {
        Self { general: FxHashMap::default(), particular: FxHashMap::default(), effort: EFFORT }
    }
}

/// The instruction that a name such as `ecr`, `ccrx`, `c5x_o3` or `mcx_14057` stands for, if it fits
/// the numbers of angles and qubits.
pub(crate) fn promise(name: &str, num_angles: usize, num_qubits: usize) -> Option<Primitive> {
    // Qiskit appends `_o` and the controls' state, then a number if the name is taken.
    let (mut stem, mut state) = (name, None);
    while let Some((head, suffix)) = stem.rsplit_once('_') {
        match suffix.strip_prefix('o').map(str::parse::<u64>) {
            Some(Ok(value)) => state = state.or(Some(value)),
            _ if suffix.bytes().all(|byte| byte.is_ascii_digit()) => {}
            _ => break,
        }
        stem = head;
    }
    let uncontrolled = stem.trim_start_matches(|c: char| c == 'm' || c == 'c' || c.is_ascii_digit());
    let base = match standard::primitive(stem).or_else(|| standard::primitive(uncontrolled))?.base {
        Base::U3 | Base::U4 if num_angles == 3 => Base::U3,
        Base::U3 | Base::U4 => Base::U4,
        base => base,
    };
    let controls = num_qubits.checked_sub(base.num_targets())?;
    let open = state.map_or(0, |state| !state);
    (base.num_angles() == num_angles).then_some(Primitive { base, controls: Some(controls), open })
}

impl Expander {
    /// The instruction that a call amounts to, and the global phase by which the body differs from it.
    pub(crate) fn recognize(
        &mut self,
        definition: &Definition,
        angles: &[Angle],
    ) -> Option<(Primitive, Angle)> {
        let promise = definition.promise?;
        if definition.body.is_none() {
            // Qiskit declares each further length of delay under a numbered name.
            let known =
                matches!(promise.base, Base::Delay) || standard::primitive(&definition.name).is_some();
            return known.then(|| (promise, Angle::default()));
        }
        if let Base::Delay = promise.base {
            return None;
        }
        let key = std::ptr::from_ref(definition).addr();
        if !self.verdicts.general.contains_key(&key) {
            let verdict = self.check_everywhere(definition, promise);
            self.verdicts.general.insert(key, verdict);
        }
        if let Some((constant, factors)) = &self.verdicts.general[&key] {
            let terms = angles.iter().zip(factors).map(|(angle, &factor)| angle * factor);
            return Some((promise, terms.fold(Angle::from(*constant), |sum, term| sum + term)));
        }
        if angles.is_empty() || self.verdicts.effort == 0 {
            return None;
        }
        let point: Vec<f64> = angles.iter().map(Angle::as_constant).collect::<Option<_>>()?;
        let key = (key, point.iter().map(|angle| angle.to_bits()).collect());
        if !self.verdicts.particular.contains_key(&key) {
            let verdict = self.check_at(definition, promise, &point);
            self.verdicts.particular.insert(key.clone(), verdict);
        }
        self.verdicts.particular[&key].map(|phase| (promise, phase.into()))
    }

    fn check_everywhere(&mut self, definition: &Definition, promise: Primitive) -> Option<(f64, Vec<f64>)> {
        let count = definition.num_angles;
        if count == 0 {
            return Some((self.check_at(definition, promise, &[])?, Vec::new()));
        }
        let mut found = [0.0; 2];
        for (phase, point) in found.iter_mut().zip(&GENERIC) {
            *phase = self.check_at(definition, promise, &point[..count])?;
        }
        let constant = self.check_at(definition, promise, &vec![0.0; count])?;
        let mut factors = vec![0.0; count];
        if found.iter().any(|&phase| phase != constant) {
            for (place, factor) in factors.iter_mut().enumerate() {
                let point: Vec<f64> = (0..count).map(|other| f64::from(other == place)).collect();
                // Factors are halves or the like; rounding removes the simulation's error.
                *factor =
                    (wrapped(self.check_at(definition, promise, &point)? - constant) * 64.0).round() / 64.0;
            }
        }
        let predicted =
            |point: &[f64; 4]| constant + point.iter().zip(&factors).map(|(a, b)| a * b).sum::<f64>();
        let linear = GENERIC
            .iter()
            .zip(found)
            .all(|(point, phase)| wrapped(predicted(point) - phase).abs() < TOLERANCE);
        linear.then_some((constant, factors))
    }

    /// The phase that the body adds to the promised instruction at these angles, if that is all it adds.
    fn check_at(&mut self, definition: &Definition, promise: Primitive, point: &[f64]) -> Option<f64> {
        let width = definition.num_qubits;
        // Making a gate's matrix costs about as much as updating 32 amplitudes.
        let effort = |steps: u64| steps.saturating_mul((1 << width) + 32);
        if width > MAX_QUBITS || effort(definition.cost) > self.verdicts.effort {
            return None;
        }
        self.verdicts.effort -= effort(definition.cost);
        let angles: Vec<Angle> = point.iter().map(|&angle| angle.into()).collect();
        let qubits: Vec<Qubit> = (0..width).map(Qubit::at).collect();
        let (start, room) = (self.operations.len(), self.budget.room());
        let phase = self.body(definition, &angles, &qubits);
        let written = self.operations.split_off(start);
        let promised_phase = self.primitive(promise, &angles, &qubits);
        let promised = self.operations.split_off(start);
        self.budget.restore(room);
        let added_by_powers = (written.len() as u64).saturating_sub(definition.cost);
        self.verdicts.effort = self.verdicts.effort.checked_sub(effort(added_by_powers))?;
        let fixed = |operation: &Operation| match operation {
            Operation::Gate(applied) => {
                !applied.gate().is_parametric() && !matches!(applied.gate(), Gate::Delay(_))
            }
            _ => false,
        };
        if !written.iter().all(fixed) {
            return None;
        }
        let stated = (&phase.ok()? - &promised_phase.ok()?).as_constant()?;
        let phase =
            wrapped(stated + State::probe(width, &written).phase_from(&State::probe(width, &promised))?);
        Some(if phase.abs() < TOLERANCE { 0.0 } else { phase })
    }
}

fn wrapped(angle: f64) -> f64 {
    angle.sin().atan2(angle.cos())
}
