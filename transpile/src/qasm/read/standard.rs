//! The gates that need no definition: those of `qelib1.inc` as Qiskit extends it, `stdgates.inc`, Braket,
//! pyquafu and Qibo.

use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashMap;

use super::expand::Definition;
use super::parser::Program;
use crate::circuit::{Angle, Gate};

/// How a name's angles become a base gate.
#[derive(Clone, Copy)]
pub(crate) enum Base {
    Fixed(&'static Gate),
    Rotation(fn(Angle) -> Gate),
    /// The identity, with an argument that only said how long to wait.
    Wait,
    /// A delay of so many `dt`, as Qiskit declares it in version 2.
    Delay,
    Prx,
    U2,
    U3,
    /// `U` times the phase in a fourth angle, which is the gate that `cu` controls.
    U4,
    /// No gate, only a phase.
    GlobalPhase,
}

/// A base gate under some controls: a standard gate that is one instruction.
#[derive(Clone, Copy)]
pub(crate) struct Primitive {
    pub base: Base,
    /// `None` for `mcx` and its like, which take as many as there are operands.
    pub controls: Option<usize>,
    /// Bit `k` is set if control `k` acts on 0.
    pub open: u64,
}

impl Base {
    pub(crate) fn num_angles(self) -> usize {
        match self {
            Self::Fixed(_) => 0,
            Self::Rotation(_) | Self::Wait | Self::Delay | Self::GlobalPhase => 1,
            Self::U2 | Self::Prx => 2,
            Self::U3 => 3,
            Self::U4 => 4,
        }
    }

    pub(crate) fn num_targets(self) -> usize {
        match self {
            Self::Fixed(gate) => gate.num_targets(),
            Self::Rotation(rotation) => rotation(Angle::default()).num_targets(),
            Self::GlobalPhase => 0,
            Self::Wait | Self::Delay | Self::Prx | Self::U2 | Self::U3 | Self::U4 => 1,
        }
    }

    /// Whether further qubits leave the meaning as it is.
    pub(crate) fn takes_any_qubits(self) -> bool {
        matches!(self, Self::GlobalPhase | Self::Fixed(Gate::Id))
    }

    /// The gate and the phase that multiplies it, given [`Self::num_angles`] angles.
    pub(crate) fn build(self, angles: &[Angle]) -> (Option<Gate>, Angle) {
        let u = |angles: [&Angle; 3]| Gate::U(Box::new(angles.map(Angle::clone)));
        let gate = match self {
            Self::Fixed(gate) => gate.clone(),
            Self::Rotation(rotation) => rotation(angles[0].clone()),
            Self::Wait | Self::Delay => Gate::Id,
            Self::Prx => Gate::Prx(Box::new([angles[0].clone(), angles[1].clone()])),
            Self::U2 => u([&FRAC_PI_2.into(), &angles[0], &angles[1]]),
            Self::U3 | Self::U4 => u([&angles[0], &angles[1], &angles[2]]),
            Self::GlobalPhase => return (None, angles[0].clone()),
        };
        (Some(gate), angles.get(3).cloned().unwrap_or_default())
    }
}

macro_rules! primitives {
    ($($($name:literal)|+ => $base:expr, $controls:expr;)*) => {
        const PRIMITIVE_NAMES: &[&str] = &[$($($name),+),*];

        pub(crate) fn primitive(name: &str) -> Option<Primitive> {
            use {Base::*, Gate::*};
            match name {
                $($($name)|+ => Some(Primitive { base: $base, controls: $controls.into(), open: 0 }),)*
                _ => None,
            }
        }
    };
}

primitives! {
    "id" | "i" => Fixed(&Id), 0;
    "u0" => Wait, 0;
    "x" => Fixed(&X), 0;
    "y" => Fixed(&Y), 0;
    "z" => Fixed(&Z), 0;
    "h" => Fixed(&H), 0;
    "s" => Fixed(&S), 0;
    "sdg" | "si" => Fixed(&Sdg), 0;
    "t" => Fixed(&T), 0;
    "tdg" | "ti" => Fixed(&Tdg), 0;
    "sx" | "v" => Fixed(&Sx), 0;
    "sxdg" | "vi" => Fixed(&Sxdg), 0;
    "rx" => Rotation(Rx), 0;
    "ry" => Rotation(Ry), 0;
    "rz" => Rotation(Rz), 0;
    "p" | "u1" | "phase" | "phaseshift" => Rotation(Phase), 0;
    "u2" => U2, 0;
    "U" | "u" | "u3" => U3, 0;
    "gphase" => GlobalPhase, 0;
    "swap" => Fixed(&Swap), 0;
    "ecr" => Fixed(&Ecr), 0;
    "rxx" | "xx" => Rotation(Rxx), 0;
    "rzz" => Rotation(Rzz), 0;
    "zz" => Rotation(Zz), 0;
    "prx" => Base::Prx, 0;
    "gpi" => Rotation(Gpi), 0;
    "gpi2" => Rotation(Gpi2), 0;
    "iswap" => Fixed(&Iswap), 0;
    "iswapdg" => Fixed(&Iswapdg), 0;
    "delay" => Base::Delay, 0;
    "CX" | "cx" | "cnot" => Fixed(&X), 1;
    "cy" => Fixed(&Y), 1;
    "cz" => Fixed(&Z), 1;
    "ch" => Fixed(&H), 1;
    "cs" => Fixed(&S), 1;
    "csdg" => Fixed(&Sdg), 1;
    "ct" => Fixed(&T), 1;
    "csx" | "cv" => Fixed(&Sx), 1;
    "csxdg" => Fixed(&Sxdg), 1;
    "crx" => Rotation(Rx), 1;
    "cry" => Rotation(Ry), 1;
    "crz" => Rotation(Rz), 1;
    "cp" | "cu1" | "cphase" | "cphaseshift" => Rotation(Phase), 1;
    "cu3" => U3, 1;
    "cu" => U4, 1;
    "cswap" => Fixed(&Swap), 1;
    "ccx" | "ccnot" => Fixed(&X), 2;
    "ccz" => Fixed(&Z), 2;
    "c3x" => Fixed(&X), 3;
    "c3sx" | "c3sqrtx" => Fixed(&Sx), 3;
    "c4x" => Fixed(&X), 4;
    "mcx" | "mcx_gray" => Fixed(&X), None;
    "mcy" => Fixed(&Y), None;
    "mcz" => Fixed(&Z), None;
    "mcrx" => Rotation(Rx), None;
    "mcry" => Rotation(Ry), None;
    "mcrz" => Rotation(Rz), None;
    "mcp" | "mcu1" | "mcphase" => Rotation(Phase), None;
}

/// The standard gates that are several instructions, by name.
static COMPOSITES: LazyLock<FxHashMap<String, Arc<Definition>>> = LazyLock::new(|| {
    let mut program = Program::new();
    program.read(include_str!("composites.qasm"), None).expect("the composite gates are valid OpenQASM");
    program.gates
});

pub(crate) fn composite(name: &str) -> Option<Arc<Definition>> {
    COMPOSITES.get(name).cloned()
}

pub(crate) fn names<'a>() -> impl Iterator<Item = &'a str> {
    PRIMITIVE_NAMES.iter().copied().chain(COMPOSITES.keys().map(String::as_str))
}
