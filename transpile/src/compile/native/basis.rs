//! Which of the known gate families a device's native gates belong to.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::circuit::{Angle, Gate};
use crate::compile::CompileError;
use crate::compile::op::{Kind, Op};
use crate::device::{Coupler, Device};

/// A native gate that is a CZ between one-qubit gates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Entangler {
    Cz,
    Cx,
    Ecr,
}

/// A native gate that is a ZZ rotation between one-qubit gates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Interaction {
    Rzz,
    Zz,
    Rxx,
}

/// The native gates of one coupler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PairGates {
    pub entangler: Option<Entangler>,
    pub interaction: Option<Interaction>,
    pub iswap: bool,
}

impl PairGates {
    pub(super) const CZ: Self = Self { entangler: Some(Entangler::Cz), interaction: None, iswap: false };

    fn among(names: &[String]) -> Self {
        let entanglers = [("cz", Entangler::Cz), ("cx", Entangler::Cx), ("ecr", Entangler::Ecr)];
        let interactions = [("rzz", Interaction::Rzz), ("zz", Interaction::Zz), ("rxx", Interaction::Rxx)];
        Self {
            entangler: entanglers.into_iter().find(|entry| lists(names, entry.0)).map(|entry| entry.1),
            interaction: interactions.into_iter().find(|entry| lists(names, entry.0)).map(|entry| entry.1),
            iswap: lists(names, "iswap"),
        }
    }

    /// Whether one native gate makes a CZ.
    pub(super) fn makes_cz(self) -> bool {
        self.entangler.is_some() || self.interaction.is_some()
    }
}

/// Pulses whose axis in the XY plane can be chosen. They stand in for `rx`, `sx` and `x`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phased {
    Prx,
    /// `gpi2`, with `gpi` if [`Basis::x`] is set.
    Gpi,
}

/// The native gates that translation may use.
pub(crate) struct Basis {
    pair: PairGates,
    pub(super) phased: Option<Phased>,
    pub(super) rz: bool,
    pub(super) phase: bool,
    pub(super) u: bool,
    pub(super) rx: bool,
    pub(super) ry: bool,
    pub(super) sx: bool,
    pub(super) x: bool,
}

impl Basis {
    pub(crate) fn of(device: &Device) -> Result<Self, CompileError> {
        let has = |name: &str| lists(device.basis(), name);
        let unsupported = || CompileError::UnsupportedBasis {
            device: device.name().into(),
            basis: device.basis().join(" "),
        };
        let plain = Self {
            pair: PairGates::among(device.basis()),
            phased: None,
            rz: has("rz"),
            phase: has("p"),
            u: has("u"),
            rx: has("rx"),
            ry: has("ry"),
            sx: has("sx"),
            x: has("x"),
        };
        let basis = if plain.u || (plain.rotates_z() && (plain.rx || plain.ry || plain.sx || has("h"))) {
            plain
        } else if has("prx") {
            Self { phased: Some(Phased::Prx), rx: true, ry: false, sx: false, x: false, ..plain }
        } else if has("gpi2") {
            Self { phased: Some(Phased::Gpi), rx: false, ry: false, sx: true, x: has("gpi"), ..plain }
        } else {
            return Err(unsupported());
        };
        let mut pairs = device.couplers().iter().map(|coupler| basis.on(Some(coupler)));
        if pairs.all(|gates| gates.makes_cz() || gates.iswap) { Ok(basis) } else { Err(unsupported()) }
    }

    pub(super) fn on(&self, coupler: Option<&Coupler>) -> PairGates {
        coupler
            .filter(|coupler| !coupler.gates.is_empty())
            .map_or(self.pair, |it| PairGates::among(&it.gates))
    }

    /// How many CZ gates take as many native gates as this op, or fewer. A CZ takes two iSWAP gates.
    pub(crate) fn worth_in_cz(&self, op: &Op) -> usize {
        match op.kind {
            _ if !self.pair.makes_cz() => op.gates() / 2,
            Kind::Zz(_) if self.pair.interaction.is_some() => 1,
            _ => op.gates(),
        }
    }

    /// Whether a Z rotation is a gate. Otherwise it turns the axes of all later pulses.
    pub(super) fn rotates_z(&self) -> bool {
        self.rz || self.phase || self.u
    }

    pub(super) fn z_rotation(&self, angle: Angle) -> Gate {
        match (self.rz, self.phase) {
            (true, _) => Gate::Rz(angle),
            (false, true) => Gate::Phase(angle),
            (false, false) => Gate::U(Box::new([Angle::default(), Angle::default(), angle])),
        }
    }

    /// Half a turn about an axis in the XY plane: the one at `azimuth` from X where pulses are phased, and
    /// otherwise a fixed one.
    pub(super) fn half_turn(&self, azimuth: Angle) -> Vec<Gate> {
        match self.phased {
            Some(Phased::Prx) => vec![Gate::Prx(Box::new([PI.into(), azimuth]))],
            Some(Phased::Gpi) if self.x => vec![Gate::Gpi(azimuth)],
            Some(Phased::Gpi) => vec![Gate::Gpi2(azimuth); 2],
            None if self.x => vec![Gate::X],
            None if self.rx => vec![Gate::Rx(PI.into())],
            None if self.ry => vec![Gate::Ry(PI.into())],
            None if self.u => vec![Gate::U(Box::new([PI, -FRAC_PI_2, FRAC_PI_2].map(Angle::from)))],
            None if self.sx => vec![Gate::Sx; 2],
            None => vec![Gate::H, self.z_rotation(PI.into()), Gate::H],
        }
    }
}

/// Whether a list of native gates has one, under the gate table's name for it or under OpenQASM 2's or Braket's.
pub(super) fn lists(names: &[String], name: &str) -> bool {
    names.iter().any(|native| {
        native == name
            || matches!((name, &native[..]), ("u", "u3") | ("p", "u1") | ("rxx", "xx") | ("cx", "cnot"))
    })
}
