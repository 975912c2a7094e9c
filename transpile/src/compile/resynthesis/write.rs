//! Writes a network's steps as ops. The search ignores signs and one-qubit gates; both are worked out here.

use std::f64::consts::PI;

use super::bits::{self, Letter};
use super::form::PauliForm;
use super::frame::Frame;
use super::network::Step;
use crate::compile::op::{H, IDENTITY, Literal, S, X, Y, Z};
use crate::compile::synth::Builder;
use crate::matrix::{Matrix, Matrix2};

/// The Clifford gate that turns a letter's axis into Z.
fn towards_z(letter: Letter) -> Matrix2 {
    match letter {
        bits::X => H,
        bits::Y => H * S.adjoint(),
        _ => IDENTITY,
    }
}

/// The gate that turns two signed letters into X and Z.
fn straightening([(x, x_sign), (z, z_sign)]: [(Letter, f64); 2]) -> Matrix2 {
    let flip = [IDENTITY, X, Z, Y][usize::from(x)].scaled(x_sign.into());
    let zero = towards_z(z).adjoint() * if z_sign > 0.0 { IDENTITY } else { X };
    let one = flip * zero;
    Matrix([[zero[(0, 0)], one[(0, 0)]], [zero[(1, 0)], one[(1, 0)]]]).adjoint()
}

/// Appends ops on sites that carry out `form`, and returns the site that each qubit ends on.
/// `None` if the steps do not carry it out.
pub(super) fn write(
    form: &PauliForm,
    steps: &[Step],
    start: &[usize],
    out: &mut Builder,
) -> Option<Vec<usize>> {
    let mut occupants = vec![0; start.len()];
    start.iter().enumerate().for_each(|(qubit, &site)| occupants[site] = qubit);
    let mut frame = Frame::new(occupants);
    for step in steps {
        match *step {
            Step::Entangle { sites, letters } => {
                let ends = [0, 1].map(|k| (sites[k], letters[k]));
                ends.iter().for_each(|&(site, letter)| out.unitary(site, towards_z(letter)));
                out.phase(&sites.map(Literal::one), &PI.into());
                ends.iter().for_each(|&(site, letter)| out.unitary(site, towards_z(letter).adjoint()));
                frame.entangle(ends);
            }
            Step::Rotate { rotation, site } => {
                let rotation = &form.rotations[rotation];
                let (letter, sign) = frame.find(site, &rotation.axis)?;
                out.unitary(site, towards_z(letter));
                out.rz(site, &rotation.angle * sign);
                out.unitary(site, towards_z(letter).adjoint());
            }
        }
    }
    let ends = form.clifford.rows.iter().map(|rows| {
        (0..start.len()).find_map(|site| {
            let [x, z] = rows.map(|row| frame.find(site, &row.pauli).map(|it| (it.0, it.1 * row.sign())));
            out.unitary(site, straightening([x?, z?]));
            Some(site)
        })
    });
    ends.collect()
}
