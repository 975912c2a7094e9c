//! How gates grow the set of reachable states, and foreseeing a set that is too large to list.

use std::borrow::Cow;

use qrun_support::Seed;
use qrun_transpile::circuit::Gate;
use rand::Rng;

use super::terms::Pattern;
use crate::memory::two_to;
use crate::program::{Group, QuantumOp};

/// Up to this many states, listing them costs too little for an estimate to be worth making first.
pub(crate) const CHEAP_STATES: usize = 1 << 16;

const WALKS: usize = 256;

/// What a gate does to the set of states.
pub(crate) enum Effect {
    /// It only changes phases.
    Phase,
    /// It exchanges states.
    Permute,
    /// It mixes the two values of its target.
    Mix,
}

/// `None` for a gate that mixes two wires at once.
pub(crate) fn effect(gate: &Gate) -> Option<Effect> {
    match gate {
        Gate::X | Gate::Y | Gate::Swap => Some(Effect::Permute),
        _ if gate.is_diagonal() => Some(Effect::Phase),
        _ => (gate.num_targets() == 1).then_some(Effect::Mix),
    }
}

pub(crate) fn controls(step: &QuantumOp) -> Pattern {
    step.controls
        .iter()
        .fold(Pattern::default(), |pattern, control| pattern.and(control.qubit, control.state))
}

/// Where X, Y or a swap takes a state.
pub(crate) fn permutation(step: &QuantumOp) -> impl Fn(u128) -> u128 + use<> {
    let (enabled, targets) = (controls(step), step.targets.iter().map(|&target| 1 << target).sum::<u128>());
    let swaps = step.targets.len() == 2;
    move |state| {
        let moves = enabled.matches(state) && (!swaps || (state & targets).is_power_of_two());
        if moves { state ^ targets } else { state }
    }
}

/// Whether the states are all but sure to outnumber `limit`; `None` if a gate is unsupported.
pub(crate) fn is_hopeless(group: &Group, limit: usize) -> Option<bool> {
    let steps = super::givens::gathered(&group.steps);
    let is_sure = holds_large_flat(&steps, limit)?;
    Some(is_sure || limit > CHEAP_STATES && estimate_leaves(&steps)? > 2.0 * limit as f64)
}

/// Whether the states include more than `limit` that form an affine space over the bits. Mixing a wire
/// without controls adds a direction to that space, and CX maps it to another.
fn holds_large_flat(steps: &[Cow<QuantumOp>], limit: usize) -> Option<bool> {
    let mut directions: Vec<u128> = Vec::new();
    for step in steps {
        match effect(step.gate()?)? {
            Effect::Mix if step.wires().count() == 1 => {
                directions.push(1 << step.targets[0]);
                keep_independent(&mut directions);
                if two_to(directions.len()) > limit as f64 {
                    return Some(true);
                }
            }
            Effect::Permute if step.wires().count() <= 2 => {
                let moved = permutation(step);
                directions.iter_mut().for_each(|direction| *direction = moved(*direction) ^ moved(0));
            }
            // Any other permutation merely shifts the part of the space in which its wires are constant.
            Effect::Permute => {
                directions.retain(|direction| step.wires().all(|wire| direction >> wire & 1 == 0))
            }
            Effect::Phase | Effect::Mix => {}
        }
    }
    Some(false)
}

/// Gaussian elimination, which leaves a basis of the same space.
fn keep_independent(directions: &mut Vec<u128>) {
    for done in 0..directions.len() {
        let pivot = directions[done];
        directions[done + 1..].iter_mut().for_each(|later| *later = (*later ^ pivot).min(*later));
    }
    directions.retain(|&direction| direction != 0);
}

/// Where a wire is first mixed, each state that meets the controls splits in two. Random walks down that
/// tree estimate its leaves without bias, as the mean of 2^splits, and the leaves are only part of the set.
fn estimate_leaves(steps: &[Cow<QuantumOp>]) -> Option<f64> {
    let mut walks = [(0u128, 1.0); WALKS];
    let (mut rng, mut touched) = (Seed::new(0).rng(), 0u128);
    for step in steps {
        let target = 1 << step.targets[0];
        match effect(step.gate()?)? {
            Effect::Permute => {
                let moved = permutation(step);
                walks.iter_mut().for_each(|(state, _)| *state = moved(*state));
                if step.wires().count() > 1 {
                    step.targets.iter().for_each(|&target| touched |= 1 << target);
                }
            }
            Effect::Mix if touched & target == 0 && step.targets.len() == 1 => {
                touched |= target;
                let enabled = controls(step);
                for (state, leaves) in walks.iter_mut().filter(|walk| enabled.matches(walk.0)) {
                    *state ^= if rng.random() { target } else { 0 };
                    *leaves *= 2.0;
                }
            }
            Effect::Phase | Effect::Mix => {}
        }
    }
    Some(walks.iter().map(|walk| walk.1).sum::<f64>() / WALKS as f64)
}
