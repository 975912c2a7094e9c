//! Telling from its matrix whether a one-qubit gate is a Clifford gate, and which.

use std::f64::consts::FRAC_PI_2;

use qrun_transpile::matrix::Matrix2;

/// A gate this close to a Clifford gate, in radians, is taken for it. Files often give π/2 to ten digits or so,
/// and even a million such gates in step would change a probability by less than 1e-4.
const ROUNDING: f64 = 1e-8;

/// X, Y or Z, by its two bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Letter {
    pub x: bool,
    pub z: bool,
}

const LETTERS: [Letter; 3] =
    [Letter { x: true, z: false }, Letter { x: true, z: true }, Letter { x: false, z: true }];

/// One of the 24 Clifford gates on one qubit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Local {
    /// What X and Z become.
    pub images: [Letter; 2],
    /// Whether X, Y and Z gain a minus sign.
    pub negates: [bool; 3],
}

impl Local {
    pub(super) const IDENTITY: Self = Self { images: [LETTERS[0], LETTERS[2]], negates: [false; 3] };
    pub(super) const X: Self = Self { negates: [false, true, true], ..Self::IDENTITY };

    /// `None` unless the unitary turns each axis of the Bloch sphere into an axis.
    pub(super) fn of(unitary: &Matrix2) -> Option<Self> {
        let [[a, b], [c, d]] = unitary.0;
        // For each Pauli matrix P, the lower left entry of U P U†, which is x + iy, and the upper left, which is z.
        let (straight, crossed) = (d * a.conj(), c * b.conj());
        let upper = b * a.conj();
        let of_x = [(straight + crossed).re, (straight + crossed).im, 2.0 * upper.re];
        let of_y = [(crossed - straight).im, (straight - crossed).re, -2.0 * upper.im];
        let lower = c * a.conj() - d * b.conj();
        let of_z = [lower.re, lower.im, a.norm_sqr() - b.norm_sqr()];
        let [x, y, z] = [axis(of_x)?, axis(of_y)?, axis(of_z)?];
        Some(Self { images: [x.0, z.0], negates: [x.1, y.1, z.1] })
    }

    pub(super) fn is_pauli(self) -> bool {
        self.images == Self::IDENTITY.images
    }

    /// The letter of a Pauli gate: X is what negates Z, and Z what negates X.
    pub(super) fn letter(self) -> Letter {
        Letter { x: self.negates[2], z: self.negates[0] }
    }
}

/// The axis that a unit vector lies along, and whether it points backwards.
fn axis(vector: [f64; 3]) -> Option<(Letter, bool)> {
    let is_along = |axis: usize| (vector[(axis + 1) % 3].abs() + vector[(axis + 2) % 3].abs()) < ROUNDING;
    (0..3).find(|&axis| is_along(axis)).map(|axis| (LETTERS[axis], vector[axis] < 0.0))
}

/// The number of quarter turns in an angle, from 0 to 3, if it is whole.
pub(super) fn quarter_turns(angle: f64) -> Option<u8> {
    let (sin, cos) = angle.sin_cos();
    ((sin * cos).abs() < ROUNDING).then(|| (sin.atan2(cos) / FRAC_PI_2).round().rem_euclid(4.0) as u8)
}
