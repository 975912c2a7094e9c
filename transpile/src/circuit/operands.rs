//! A gate's qubits, in 16 bytes, since a compiled circuit can have millions of gates.

use std::slice;

use super::{Control, Wire};

/// Each list of controls and targets has one form, so equal lists compare equal.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operands<Q> {
    One(Q),
    Two([Q; 2]),
    Controlled(Control<Q>, Q),
    Many(Box<Many<Q>>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Many<Q> {
    controls: smallvec::SmallVec<[Control<Q>; 2]>,
    targets: smallvec::SmallVec<[Q; 2]>,
}

impl<Q: Wire> Operands<Q> {
    pub(super) fn new(controls: &[Control<Q>], targets: &[Q]) -> Self {
        match (controls, targets) {
            ([], &[target]) => Self::One(target),
            ([], &[a, b]) => Self::Two([a, b]),
            (&[control], &[target]) => Self::Controlled(control, target),
            _ => Self::Many(Box::new(Many { controls: controls.into(), targets: targets.into() })),
        }
    }

    pub(super) fn controls(&self) -> &[Control<Q>] {
        match self {
            Self::One(_) | Self::Two(_) => &[],
            Self::Controlled(control, _) => slice::from_ref(control),
            Self::Many(many) => &many.controls,
        }
    }

    pub(super) fn targets(&self) -> &[Q] {
        match self {
            Self::One(target) | Self::Controlled(_, target) => slice::from_ref(target),
            Self::Two(targets) => targets,
            Self::Many(many) => &many.targets,
        }
    }

    pub(super) fn map<R: Wire>(&self, place: impl Fn(Q) -> R) -> Operands<R> {
        let moved = |control: &Control<Q>| Control { qubit: place(control.qubit), state: control.state };
        match self {
            Self::One(target) => Operands::One(place(*target)),
            Self::Two(targets) => Operands::Two(targets.map(&place)),
            Self::Controlled(control, target) => Operands::Controlled(moved(control), place(*target)),
            Self::Many(many) => Operands::Many(Box::new(Many {
                controls: many.controls.iter().map(moved).collect(),
                targets: many.targets.iter().map(|&target| place(target)).collect(),
            })),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_instruction_takes_48_bytes() {
        assert!(size_of::<crate::circuit::Instruction>() <= 48);
    }
}
