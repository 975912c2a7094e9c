//! The gate table: each base gate's name, arity, matrix and inverse, described once.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, PI};

use super::{Angle, Duration};
use crate::matrix::{Complex, I, Matrix, Matrix2, Matrix4, ONE, ZERO};

/// A base gate. Controls belong to the instruction, so CX is [`Gate::X`] with one control.
///
/// Matrices are those of OpenQASM 3's `stdgates.inc` and Qiskit, phase included, because a control
/// makes a gate's phase observable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gate {
    /// The identity.
    Id,
    /// Pauli X.
    X,
    /// Pauli Y.
    Y,
    /// Pauli Z.
    Z,
    /// Hadamard.
    H,
    /// The square root of Z.
    S,
    /// The inverse of S.
    Sdg,
    /// The square root of S.
    T,
    /// The inverse of T.
    Tdg,
    /// The square root of X.
    Sx,
    /// The inverse of SX.
    Sxdg,
    /// exp(-iθX/2).
    Rx(Angle),
    /// exp(-iθY/2).
    Ry(Angle),
    /// exp(-iθZ/2).
    Rz(Angle),
    /// diag(1, exp(iλ)).
    Phase(Angle),
    /// U(θ, φ, λ) = Phase(φ) RY(θ) Phase(λ).
    U(Box<[Angle; 3]>),
    /// Exchanges two qubits.
    Swap,
    /// exp(-iθXX/2).
    Rxx(Angle),
    /// exp(-iθZZ/2).
    Rzz(Angle),
    /// The echoed cross-resonance gate, (XI - YX)/√2 with the first qubit's factor written first.
    Ecr,
    /// PRX(θ, φ) = RZ(φ) RX(θ) RZ(-φ), a rotation about an axis in the XY plane.
    Prx(Box<[Angle; 2]>),
    /// IonQ's half turn, cos(φ) X + sin(φ) Y.
    Gpi(Angle),
    /// IonQ's quarter turn, PRX(π/2, φ).
    Gpi2(Angle),
    /// [`Gate::Rzz`] under the name that Braket and IonQ give it.
    Zz(Angle),
    /// Exchanges two qubits, with a phase of i where they differ.
    Iswap,
    /// The inverse of iSWAP.
    Iswapdg,
    /// The identity for a length of time. The compiler keeps it, and a noisy qubit relaxes meanwhile.
    Delay(Duration),
}

/// A gate's matrix at a parameter point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GateMatrix {
    /// Of a gate with one target.
    One(Matrix2),
    /// Of a gate with two targets; the first is the low bit.
    Two(Matrix4),
}

impl Gate {
    /// The gate's name in a device's basis, which is Qiskit's or else Braket's.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::X => "x",
            Self::Y => "y",
            Self::Z => "z",
            Self::H => "h",
            Self::S => "s",
            Self::Sdg => "sdg",
            Self::T => "t",
            Self::Tdg => "tdg",
            Self::Sx => "sx",
            Self::Sxdg => "sxdg",
            Self::Rx(_) => "rx",
            Self::Ry(_) => "ry",
            Self::Rz(_) => "rz",
            Self::Phase(_) => "p",
            Self::U(_) => "u",
            Self::Swap => "swap",
            Self::Rxx(_) => "rxx",
            Self::Rzz(_) => "rzz",
            Self::Ecr => "ecr",
            Self::Prx(_) => "prx",
            Self::Gpi(_) => "gpi",
            Self::Gpi2(_) => "gpi2",
            Self::Zz(_) => "zz",
            Self::Iswap => "iswap",
            Self::Iswapdg => "iswapdg",
            Self::Delay(_) => "delay",
        }
    }

    /// How many target qubits the gate takes.
    pub fn num_targets(&self) -> usize {
        match self {
            Self::Swap | Self::Rxx(_) | Self::Rzz(_) | Self::Ecr => 2,
            Self::Zz(_) | Self::Iswap | Self::Iswapdg => 2,
            _ => 1,
        }
    }

    /// The gate's angles, in the order OpenQASM writes them.
    pub fn angles(&self) -> &[Angle] {
        match self {
            Self::Rx(a) | Self::Ry(a) | Self::Rz(a) | Self::Phase(a) | Self::Rxx(a) | Self::Rzz(a) => {
                std::slice::from_ref(a)
            }
            Self::Gpi(a) | Self::Gpi2(a) | Self::Zz(a) => std::slice::from_ref(a),
            Self::U(angles) => &angles[..],
            Self::Prx(angles) => &angles[..],
            _ => &[],
        }
    }

    /// The same gate with each angle replaced.
    pub(crate) fn map_angles(&self, mut replace: impl FnMut(&Angle) -> Angle) -> Self {
        match self {
            Self::Rx(a) => Self::Rx(replace(a)),
            Self::Ry(a) => Self::Ry(replace(a)),
            Self::Rz(a) => Self::Rz(replace(a)),
            Self::Phase(a) => Self::Phase(replace(a)),
            Self::Rxx(a) => Self::Rxx(replace(a)),
            Self::Rzz(a) => Self::Rzz(replace(a)),
            Self::U(angles) => Self::U(Box::new(angles.each_ref().map(replace))),
            Self::Prx(angles) => Self::Prx(Box::new(angles.each_ref().map(replace))),
            Self::Gpi(a) => Self::Gpi(replace(a)),
            Self::Gpi2(a) => Self::Gpi2(replace(a)),
            Self::Zz(a) => Self::Zz(replace(a)),
            fixed => fixed.clone(),
        }
    }

    /// The same matrix as a `U`, `RZZ` or identity, if this is a vendor's form of one or a delay. Code that takes this
    /// first meets parameters only in `U` and in rotations about fixed axes.
    pub fn standard_form(&self) -> Option<Self> {
        let about =
            |theta: Angle, phi: &Angle| Self::U(Box::new([theta, phi + -FRAC_PI_2, &-phi + FRAC_PI_2]));
        Some(match self {
            Self::Prx(angles) => about(angles[0].clone(), &angles[1]),
            Self::Gpi2(phi) => about(FRAC_PI_2.into(), phi),
            Self::Gpi(phi) => Self::U(Box::new([PI.into(), phi.clone(), &-phi + PI])),
            Self::Zz(angle) => Self::Rzz(angle.clone()),
            Self::Delay(_) => Self::Id,
            _ => return None,
        })
    }

    /// Whether some angle depends on a parameter.
    pub fn is_parametric(&self) -> bool {
        self.angles().iter().any(|angle| angle.as_constant().is_none())
    }

    /// Whether the matrix is diagonal whatever the angles are. A delay does not count, so that no gate is
    /// moved across it.
    pub fn is_diagonal(&self) -> bool {
        use Gate::*;
        matches!(self, Id | Z | S | Sdg | T | Tdg | Rz(_) | Phase(_) | Rzz(_) | Zz(_))
    }

    /// The gate that undoes this one exactly, phase included.
    pub fn inverse(&self) -> Self {
        match self {
            Self::S => Self::Sdg,
            Self::Sdg => Self::S,
            Self::T => Self::Tdg,
            Self::Tdg => Self::T,
            Self::Sx => Self::Sxdg,
            Self::Sxdg => Self::Sx,
            Self::U(angles) => Self::U(Box::new([-&angles[0], -&angles[2], -&angles[1]])),
            Self::Prx(angles) => Self::Prx(Box::new([-&angles[0], angles[1].clone()])),
            Self::Gpi(_) => self.clone(),
            Self::Gpi2(phi) => Self::Gpi2(phi + PI),
            Self::Iswap => Self::Iswapdg,
            Self::Iswapdg => Self::Iswap,
            other => other.map_angles(|angle| -angle),
        }
    }

    /// The matrix at a parameter point, which may be empty for a gate that is not parametric.
    ///
    /// # Panics
    /// If `point` is too short for one of the gate's parameters.
    pub fn matrix(&self, point: &[f64]) -> GateMatrix {
        let one = |rows| GateMatrix::One(Matrix(rows));
        let phase = |factor| one([[ONE, ZERO], [ZERO, factor]]);
        let half_angle = |angle: &Angle| {
            let (sin, cos) = (angle.at(point) / 2.0).sin_cos();
            (Complex::from(sin), Complex::from(cos))
        };
        let root = Complex::from(FRAC_1_SQRT_2);
        let (plus, minus) = (Complex::new(0.5, 0.5), Complex::new(0.5, -0.5));
        match self {
            Self::Id | Self::Delay(_) => phase(ONE),
            Self::X => one([[ZERO, ONE], [ONE, ZERO]]),
            Self::Y => one([[ZERO, -I], [I, ZERO]]),
            Self::Z => phase(-ONE),
            Self::H => one([[root, root], [root, -root]]),
            Self::S => phase(I),
            Self::Sdg => phase(-I),
            Self::T => phase(Complex::cis(FRAC_PI_4)),
            Self::Tdg => phase(Complex::cis(-FRAC_PI_4)),
            Self::Sx => one([[plus, minus], [minus, plus]]),
            Self::Sxdg => one([[minus, plus], [plus, minus]]),
            Self::Rx(angle) => {
                let (sin, cos) = half_angle(angle);
                one([[cos, -I * sin], [-I * sin, cos]])
            }
            Self::Ry(angle) => {
                let (sin, cos) = half_angle(angle);
                one([[cos, -sin], [sin, cos]])
            }
            Self::Rz(angle) => {
                let turn = Complex::cis(angle.at(point) / 2.0);
                one([[turn.conj(), ZERO], [ZERO, turn]])
            }
            Self::Phase(angle) => phase(Complex::cis(angle.at(point))),
            Self::U(angles) => {
                let (sin, cos) = half_angle(&angles[0]);
                let (phi, lambda) = (Complex::cis(angles[1].at(point)), Complex::cis(angles[2].at(point)));
                one([[cos, -lambda * sin], [phi * sin, phi * lambda * cos]])
            }
            Self::Prx(angles) => equatorial(angles[0].at(point), angles[1].at(point), ONE),
            Self::Gpi(phi) => equatorial(PI, phi.at(point), I),
            Self::Gpi2(phi) => equatorial(FRAC_PI_2, phi.at(point), ONE),
            Self::Swap => exchange(ONE),
            Self::Iswap => exchange(I),
            Self::Iswapdg => exchange(-I),
            Self::Rxx(angle) => {
                let (sin, cos) = half_angle(angle);
                GateMatrix::Two(Matrix::from_fn(|row, column| [cos, ZERO, ZERO, -I * sin][row ^ column]))
            }
            Self::Rzz(angle) | Self::Zz(angle) => {
                let odd = Complex::cis(angle.at(point) / 2.0);
                GateMatrix::Two(Matrix::diagonal([odd.conj(), odd, odd, odd.conj()]))
            }
            Self::Ecr => {
                let rows = [
                    [ZERO, ONE, ZERO, I],
                    [ONE, ZERO, -I, ZERO],
                    [ZERO, I, ZERO, ONE],
                    [-I, ZERO, ONE, ZERO],
                ];
                GateMatrix::Two(Matrix(rows).scaled(root))
            }
        }
    }
}

/// `factor` times a rotation by `theta` about the axis at `phi` from X in the XY plane.
fn equatorial(theta: f64, phi: f64, factor: Complex) -> GateMatrix {
    let (sin, cos) = (theta / 2.0).sin_cos();
    let (cos, axis) = (Complex::from(cos), Complex::cis(phi));
    GateMatrix::One(Matrix([[cos, -I * sin * axis.conj()], [-I * sin * axis, cos]]).scaled(factor))
}

/// A swap that multiplies 01 and 10 by `factor`.
fn exchange(factor: Complex) -> GateMatrix {
    let entries = [ONE, factor, factor, ONE];
    GateMatrix::Two(Matrix::from_fn(
        |row, column| if [0, 2, 1, 3][row] == column { entries[row] } else { ZERO },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Vec<Gate> {
        use Gate::*;
        let fixed = [Id, X, Y, Z, H, S, Sdg, T, Tdg, Sx, Sxdg, Swap, Ecr, Iswap, Iswapdg];
        let turns = [Rx, Ry, Rz, Phase, Rxx, Rzz, Gpi, Gpi2, Zz].map(|gate| gate(0.7.into()));
        let general =
            [U(Box::new([0.3, 1.1, -2.0].map(Angle::from))), Prx(Box::new([0.3, 1.1].map(Angle::from)))];
        fixed.into_iter().chain(turns).chain(general).collect()
    }

    fn check<const N: usize>(gate: &Gate, matrix: Matrix<N>, inverse: Matrix<N>) {
        assert_eq!(1 << gate.num_targets(), N, "{gate:?}");
        assert!((matrix * inverse).distance(&Matrix::identity()) < 1e-15, "{gate:?}");
        assert!(matrix.adjoint().distance(&inverse) < 1e-15, "{gate:?}");
        let diagonal = Matrix::diagonal(std::array::from_fn(|k| matrix[(k, k)]));
        assert_eq!(gate.is_diagonal(), matrix == diagonal, "{gate:?}");
    }

    #[test]
    fn every_entry_agrees_with_its_matrix() {
        for gate in table() {
            match (gate.matrix(&[]), gate.inverse().matrix(&[])) {
                (GateMatrix::One(matrix), GateMatrix::One(inverse)) => check(&gate, matrix, inverse),
                (GateMatrix::Two(matrix), GateMatrix::Two(inverse)) => check(&gate, matrix, inverse),
                _ => panic!("{gate:?} and its inverse differ in arity"),
            }
            match (gate.matrix(&[]), gate.standard_form().map(|form| form.matrix(&[]))) {
                (GateMatrix::One(own), Some(GateMatrix::One(form))) => assert!(own.distance(&form) < 1e-15),
                (own, form) => assert!(form.is_none_or(|form| form == own), "{gate:?}"),
            }
        }
    }
}
