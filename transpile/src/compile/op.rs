//! The compiler's working form of a circuit.
//!
//! Nearly every gate on several qubits is held as a diagonal operator between one-qubit unitaries: a CX is
//! a ZZ rotation between Hadamards. Once neighbouring unitaries are merged, two gates commute on a wire
//! exactly when both are diagonal there, so no pass needs a table of commutation rules.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI, TAU};
use std::sync::Arc;

use smallvec::SmallVec;

use crate::circuit::{Angle, Clbit, Condition, Duration};
use crate::matrix::{Complex, I, Matrix, Matrix2, ONE, ZERO};

/// Angles and matrix entries closer than this differ by floating point alone. Anything more is for
/// [`Rounding`](super::rounding::Rounding) to allow.
pub(crate) const TOLERANCE: f64 = 1e-12;

const ROOT: Complex = Complex::new(FRAC_1_SQRT_2, 0.0);
pub(crate) const IDENTITY: Matrix2 = Matrix([[ONE, ZERO], [ZERO, ONE]]);
pub(crate) const H: Matrix2 = Matrix([[ROOT, ROOT], [ROOT, Complex::new(-FRAC_1_SQRT_2, 0.0)]]);
pub(crate) const X: Matrix2 = Matrix([[ZERO, ONE], [ONE, ZERO]]);
pub(crate) const Y: Matrix2 = Matrix([[ZERO, Complex::new(0.0, -1.0)], [I, ZERO]]);
pub(crate) const Z: Matrix2 = Matrix([[ONE, ZERO], [ZERO, Complex::new(-1.0, 0.0)]]);
pub(crate) const S: Matrix2 = Matrix([[ONE, ZERO], [ZERO, I]]);

/// exp(-iθP/2) for a Pauli matrix P.
pub(crate) fn rotation(pauli: &Matrix2, angle: f64) -> Matrix2 {
    let (sin, cos) = (angle / 2.0).sin_cos();
    Matrix::from_fn(|row, column| IDENTITY[(row, column)] * cos - I * sin * pauli[(row, column)])
}

pub(crate) fn is_zero(entry: Complex) -> bool {
    entry.norm_sqr() < TOLERANCE * TOLERANCE
}

/// Whether a unitary keeps each basis state.
pub(crate) fn is_diagonal(unitary: &Matrix2) -> bool {
    is_zero(unitary[(0, 1)])
}

/// Whether a unitary exchanges the basis states.
pub(crate) fn is_flip(unitary: &Matrix2) -> bool {
    is_zero(unitary[(0, 0)])
}

/// Whether a unitary is a global phase.
pub(crate) fn is_identity(unitary: &Matrix2) -> bool {
    is_diagonal(unitary) && is_zero(unitary[(0, 0)] - unitary[(1, 1)])
}

/// Angles (a, θ, b) with the matrix equal to Rz(a) Ry(θ) Rz(b) up to phase.
pub(crate) fn euler_angles(unitary: &Matrix2) -> (f64, f64, f64) {
    let (stay, leave) = (unitary[(0, 0)], unitary[(1, 0)]);
    if is_zero(leave) {
        ((unitary[(1, 1)] / stay).arg(), 0.0, 0.0)
    } else if is_zero(stay) {
        ((-leave / unitary[(0, 1)]).arg(), PI, 0.0)
    } else {
        // From the two large entries comes whichever of a + b and a - b matters, without rounding noise.
        let a = (leave / stay).arg();
        let b = if stay.norm_sqr() > 0.5 {
            (unitary[(1, 1)] / stay).arg() - a
        } else {
            a - (-leave / unitary[(0, 1)]).arg()
        };
        (a, 2.0 * leave.norm().atan2(stay.norm()), b)
    }
}

/// The angle brought into [-π, π].
pub(crate) fn wrap(angle: f64) -> f64 {
    if angle.abs() <= PI {
        angle
    } else if angle.abs() < 1e3 {
        angle - TAU * (angle / TAU).round()
    } else {
        // Subtracting many rounded turns would lose the angle; sine and cosine reduce exactly.
        angle.sin().atan2(angle.cos())
    }
}

/// Whether `angle` is a constant equal to `value` up to whole turns.
pub(crate) fn equals(angle: &Angle, value: f64) -> bool {
    angle.as_constant().is_some_and(|constant| wrap(wrap(constant) - value).abs() < TOLERANCE)
}

/// Whether a ZZ rotation by this angle is a CZ up to one-qubit gates.
pub(crate) fn is_quarter_turn(angle: &Angle) -> bool {
    equals(angle, FRAC_PI_2) || equals(angle, -FRAC_PI_2)
}

/// A wire together with the basis state that it is asked to be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Literal {
    pub wire: usize,
    pub state: bool,
}

impl Literal {
    pub(crate) fn one(wire: usize) -> Self {
        Self { wire, state: true }
    }

    pub(crate) fn negated(self) -> Self {
        Self { state: !self.state, ..self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    /// A fixed one-qubit gate.
    Unitary(Matrix2),
    /// A Z rotation by a symbolic angle.
    Rz(Angle),
    /// exp(-iθZZ/2).
    Zz(Angle),
    /// Rotations about XX, YY and ZZ: any two-qubit gate, less its one-qubit parts.
    Canonical([f64; 3]),
    /// A multi-controlled RZ: a Z rotation of the last wire, controlled by the two or three before it.
    Mcrz {
        /// Bit `k` is set if wire `k` must be 0 rather than 1.
        open: u8,
        angle: Angle,
        /// Whether the target is known to be in |+⟩ whenever a control fails, which saves a CX.
        guarded: bool,
    },
    /// A phase on the one basis state of three wires that `open` describes.
    Phase {
        open: u8,
        angle: Angle,
    },
    /// Exchanges two wires. Only routing makes these.
    Swap,
    /// A ZZ rotation fused with a swap.
    SwapZz(Angle),
    /// The native entangler. Only the last stage makes these.
    Cz,
    /// A promise that an ancilla or a spare qubit is in |0⟩.
    Release,
    Measure(Clbit),
    Reset,
    Barrier,
    Delay(Duration),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Op {
    pub kind: Kind,
    pub wires: SmallVec<[usize; 4]>,
    pub condition: Option<Arc<Condition>>,
}

impl Op {
    pub(crate) fn new(kind: Kind, wires: &[usize]) -> Self {
        Self { kind, wires: wires.into(), condition: None }
    }

    /// A Z rotation, as a matrix if its angle is a number.
    pub(crate) fn rz(wire: usize, angle: Angle) -> Self {
        match angle.as_constant() {
            Some(constant) => Self::new(Kind::Unitary(rotation(&Z, constant)), &[wire]),
            None => Self::new(Kind::Rz(angle), &[wire]),
        }
    }

    /// The same operation on other wires.
    pub(crate) fn moved(&self, place: impl Fn(usize) -> usize) -> Self {
        Self { wires: self.wires.iter().map(|&wire| place(wire)).collect(), ..self.clone() }
    }

    /// Whether this is a one-qubit gate that always runs.
    pub(crate) fn is_local(&self) -> bool {
        self.condition.is_none() && matches!(self.kind, Kind::Unitary(_) | Kind::Rz(_))
    }

    /// Whether the wires must sit next to each other on the device.
    pub(crate) fn entangles(&self) -> bool {
        self.wires.len() > 1 && !matches!(self.kind, Kind::Barrier)
    }

    /// Whether the op reads or writes classical bits. All such ops keep their order.
    pub(crate) fn is_classical(&self) -> bool {
        self.condition.is_some() || matches!(self.kind, Kind::Measure(_))
    }

    /// Whether this entangling op may trade places with others of its sort on its `slot`-th wire.
    pub(crate) fn commutes_on(&self, slot: usize) -> bool {
        self.condition.is_none()
            && match self.kind {
                Kind::Zz(_) | Kind::Phase { .. } | Kind::Cz => true,
                // The promise about a guarded target holds only at the op's own place on that wire.
                Kind::Mcrz { guarded, .. } => !guarded || slot + 1 < self.wires.len(),
                _ => false,
            }
    }

    /// The `slot`-th wire of a controlled op, with the state that it asks for.
    pub(crate) fn literal(&self, slot: usize) -> Literal {
        let open = match self.kind {
            Kind::Mcrz { open, .. } | Kind::Phase { open, .. } => open,
            _ => 0,
        };
        Literal { wire: self.wires[slot], state: open >> slot & 1 == 0 }
    }

    /// About how many CZ gates the op takes where all its wires are coupled.
    pub(crate) fn gates(&self) -> usize {
        match self.kind {
            Kind::Mcrz { guarded, .. } => (1 << (self.wires.len() - 1)) - usize::from(guarded),
            Kind::Phase { .. } => 6,
            _ if self.entangles() => self.pair_cost()[0].into(),
            _ => 0,
        }
    }

    /// The CZ gates that a two-qubit op takes: alone, and with a swap of its wires fused in.
    pub(crate) fn pair_cost(&self) -> [u8; 2] {
        let [alone, swapped] = match &self.kind {
            Kind::Zz(angle) if is_quarter_turn(angle) => [1, 2],
            Kind::Zz(_) => [2, 3],
            Kind::Canonical(angles) => {
                [canonical_cost(angles), canonical_cost(&angles.map(|a| a + FRAC_PI_2))]
            }
            Kind::SwapZz(angle) if is_quarter_turn(angle) => [2, 1],
            Kind::SwapZz(_) => [3, 2],
            Kind::Swap => [3, 0],
            _ => [1, 2],
        };
        // A swap must happen whether or not a condition holds, so it cannot be fused.
        [alone, if self.condition.is_some() { alone + 3 } else { swapped }]
    }
}

/// The CZ gates that [`Kind::Canonical`] needs (Shende, Markov and Bullock, quant-ph/0308033).
pub(crate) fn canonical_cost(angles: &[f64; 3]) -> u8 {
    let mut active = angles.iter().filter(|angle| angle.sin().abs() >= TOLERANCE);
    match (active.next(), active.count()) {
        (None, _) => 0,
        (Some(angle), 0) if angle.cos().abs() < TOLERANCE => 1,
        (_, 0 | 1) => 2,
        _ => 3,
    }
}
