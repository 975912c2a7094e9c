//! Finding the basis states that a circuit can reach, and compiling its gates into lists over them.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use qrun_transpile::circuit::{Angle, Gate, GateMatrix};
use rustc_hash::FxHashMap;

use super::growth::{CHEAP_STATES, Effect, controls, effect, permutation};
use super::terms::{Levels, Pattern, Terms};
use super::{Mixer, Subspace, Sweep, is_hopeless};
use crate::memory::Memory;
use crate::program::{Group, QuantumOp};

/// What each state costs besides its lists: its bits and rank while building, then two amplitudes and a value.
const BYTES_PER_STATE: usize = 16 + 4 + 2 * 16 + 8;

impl Subspace {
    /// Compiles a unitary group, unless it reaches more than `limit` states or they do not fit in memory.
    pub(crate) fn new(group: &Group, limit: usize, memory: &Memory) -> Option<Self> {
        if group.width > u128::BITS as usize || is_hopeless(group, limit)? {
            return None;
        }
        let mut builder = Builder { states: vec![0], ranks: vec![0], ..Builder::default() };
        let mut room = None;
        for step in &super::givens::gathered(&group.steps) {
            let gate = step.gate()?;
            match effect(gate)? {
                Effect::Phase => builder.add_phases(step, gate),
                Effect::Permute => builder.permute(step, gate),
                Effect::Mix => builder.mix(step, gate)?,
            }
            let size = builder.states.len();
            // One more gate can double the states.
            let bytes = builder.list_bytes + 2 * size * BYTES_PER_STATE;
            if size > limit
                || size > CHEAP_STATES && bytes as f64 > *room.get_or_insert_with(|| memory.available())
            {
                return None;
            }
        }
        builder.end_layer();
        tracing::trace!(qubits = group.width, states = builder.states.len(), "subspace");
        Some(Self { states: builder.states, sweeps: builder.sweeps })
    }
}

#[derive(Default)]
struct Builder {
    /// In the order of discovery, so that a state keeps its place.
    states: Vec<u128>,
    /// The places of the states, in ascending order of state if `is_ranked`.
    ranks: Vec<u32>,
    is_ranked: bool,
    sweeps: Vec<Sweep>,
    /// The diagonal gates since the last other gate, by the parameter that multiplies them.
    layer: Vec<(Option<usize>, Terms)>,
    /// Lists that stay valid until the states change, so that the layers of an ansatz share them.
    known_pairs: FxHashMap<(Pattern, u128), Arc<Vec<[u32; 2]>>>,
    known_levels: Vec<(Terms, Arc<Levels>)>,
    list_bytes: usize,
}

impl Builder {
    fn add_phase(&mut self, pattern: Pattern, angle: &Angle, scale: f64) {
        let varying = angle.terms().iter().map(|&(parameter, factor)| (Some(parameter.index()), factor));
        for (parameter, factor) in varying.chain((angle.offset() != 0.0).then(|| (None, angle.offset()))) {
            let place = self.layer.iter().rposition(|entry| entry.0 == parameter).unwrap_or_else(|| {
                self.layer.push((parameter, Terms::default()));
                self.layer.len() - 1
            });
            self.layer[place].1.add(pattern, factor * scale);
        }
    }

    fn add_phases(&mut self, step: &QuantumOp, gate: &Gate) {
        let (enabled, target) = (controls(step), step.targets[0]);
        match (gate, &step.targets[..]) {
            (Gate::Rzz(angle), &[a, b]) => {
                self.add_phase(enabled.and(a, true).and(b, false), angle, 1.0);
                self.add_phase(enabled.and(a, false).and(b, true), angle, 1.0);
            }
            (Gate::Rz(angle) | Gate::Phase(angle), _) => {
                self.add_phase(enabled.and(target, true), angle, 1.0)
            }
            _ => {
                if let GateMatrix::One(matrix) = gate.matrix(&[]) {
                    self.add_phase(enabled.and(target, true), &matrix[(1, 1)].arg().into(), 1.0);
                }
            }
        }
        // The phase that tells a rotation from the above is global unless the gate has controls.
        if let (Gate::Rz(angle) | Gate::Rzz(angle), false) = (gate, step.controls.is_empty()) {
            self.add_phase(enabled, angle, -0.5);
        }
    }

    fn end_layer(&mut self) {
        for (parameter, terms) in self.layer.drain(..) {
            let known = self.known_levels.iter().find(|known| known.0 == terms).map(|known| known.1.clone());
            let levels = known.unwrap_or_else(|| {
                let levels = Arc::new(Levels::of(&terms, &self.states));
                self.list_bytes += size_of_val(&levels.places[..]) + size_of_val(&levels.values[..]);
                self.known_levels.push((terms, levels.clone()));
                levels
            });
            self.sweeps.push(Sweep::Phases { parameter, levels });
        }
    }

    fn forget_lists(&mut self) {
        self.known_pairs.clear();
        self.known_levels.clear();
    }

    /// Renames the states; their amplitudes stay where they are.
    fn permute(&mut self, step: &QuantumOp, gate: &Gate) {
        if let Gate::Y = gate {
            for (value, sign) in [(false, 1.0), (true, -1.0)] {
                self.add_phase(controls(step).and(step.targets[0], value), &FRAC_PI_2.into(), sign);
            }
        }
        self.end_layer();
        self.forget_lists();
        let moved = permutation(step);
        self.states.iter_mut().for_each(|state| *state = moved(*state));
        self.is_ranked = false;
    }

    fn mix(&mut self, step: &QuantumOp, gate: &Gate) -> Option<()> {
        let mixer = match gate {
            Gate::Rx(angle) => Mixer::X(angle.clone()),
            Gate::Ry(angle) => Mixer::Y(angle.clone()),
            _ => match (!gate.is_parametric()).then(|| gate.matrix(&[]))? {
                GateMatrix::One(matrix) => Mixer::Fixed(matrix),
                GateMatrix::Two(_) => return None,
            },
        };
        self.end_layer();
        let lower_level = match step.targets[..] {
            [first, second] => controls(step).and(first, true).and(second, false),
            _ => controls(step).and(step.targets[0], false),
        };
        let key = (lower_level, step.targets.iter().map(|&target| 1 << target).sum());
        let pairs = self.known_pairs.get(&key).cloned().unwrap_or_else(|| {
            let pairs = Arc::new(self.pair_up(key.0, key.1));
            self.list_bytes += size_of_val(&pairs[..]);
            self.known_pairs.insert(key, pairs.clone());
            pairs
        });
        self.sweeps.push(Sweep::Mix { mixer, pairs });
        Some(())
    }

    /// The places of each state that matches `lower`, and of its partner with the bits of `target` flipped. A state that
    /// lacks its partner gains one.
    fn pair_up(&mut self, lower: Pattern, target: u128) -> Vec<[u32; 2]> {
        if !std::mem::replace(&mut self.is_ranked, true) {
            self.ranks.sort_by_key(|&place| self.states[place as usize]);
        }
        let old_size = self.states.len();
        // Whether a state matches is hard to predict, so the lists are filled without branching.
        let (mut zeros, mut ones) = (vec![0; old_size + 1], vec![0; old_size + 1]);
        let (mut num_zeros, mut num_ones) = (0, 0);
        for &place in &self.ranks {
            let bits = self.states[place as usize] & lower.mask;
            (zeros[num_zeros], ones[num_ones]) = (place, place);
            num_zeros += usize::from(bits == lower.value);
            num_ones += usize::from(bits == lower.value ^ target);
        }
        let mut pairs = Vec::with_capacity(num_zeros.max(num_ones));
        let (mut zeros, mut ones) = (&zeros[..num_zeros], &ones[..num_ones]);
        while !zeros.is_empty() || !ones.is_empty() {
            let head = |places: &[u32]| places.first().map(|&place| self.states[place as usize] & !target);
            let (zero, one) = (head(zeros), head(ones));
            let rest = zero.unwrap_or(u128::MAX).min(one.unwrap_or(u128::MAX));
            let mut take = |places: &mut &[u32], present: bool, state: u128| {
                if let Some(&place) = present.then(|| places.split_off_first()).flatten() {
                    return place;
                }
                self.states.push(state);
                self.states.len() as u32 - 1
            };
            pairs.push([
                take(&mut zeros, zero == Some(rest), rest | lower.value),
                take(&mut ones, one == Some(rest), rest | (lower.value ^ target)),
            ]);
        }
        if self.states.len() > old_size {
            self.forget_lists();
            self.ranks.extend(old_size as u32..self.states.len() as u32);
            self.is_ranked = false;
        }
        pairs
    }
}
