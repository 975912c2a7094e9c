//! The subspace engine: amplitudes only for the basis states that a unitary group can reach.
//!
//! A constraint-preserving ansatz never leaves its feasible states, which are often a vanishing share of
//! all. The set does not depend on the parameters, so it is found once, and each gate becomes a list of the
//! places that it combines. Amplitudes are always in double precision.

mod build;
mod givens;
mod growth;
mod terms;

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use qrun_support::Seed;
use qrun_transpile::circuit::Angle;
use qrun_transpile::matrix::{Complex, Matrix2};
use smallvec::SmallVec;

pub(crate) use self::growth::is_hopeless;
use self::terms::{Levels, Pattern, Terms};
use super::exact::{Exact, FORWARD_SHARE};
use super::vector::Buffer;
use super::{Observable, Watch, draw};

const WATCHED_STATES: usize = 1 << 12;

/// A real and an imaginary part.
type Amplitude = [f64; 2];

#[derive(Debug)]
pub(crate) struct Subspace {
    /// The basis state of each amplitude at the end. The circuit starts with all the weight on the first.
    states: Vec<u128>,
    sweeps: Vec<Sweep>,
}

#[derive(Debug)]
enum Sweep {
    /// A gate on two levels, with the places of each: where its wire is 0 and 1, or where its two are 10 and 01.
    Mix { mixer: Mixer, pairs: Arc<Vec<[u32; 2]>> },
    /// A phase of the level times the parameter, or of the level alone.
    Phases { parameter: Option<usize>, levels: Arc<Levels> },
}

#[derive(Debug)]
enum Mixer {
    X(Angle),
    Y(Angle),
    Fixed(Matrix2),
}

#[inline]
fn rotate_x(angle: f64) -> impl Fn([Amplitude; 2]) -> [Amplitude; 2] + Copy {
    let (sin, cos) = (angle / 2.0).sin_cos();
    let turn = move |own: Amplitude, other: Amplitude| {
        [cos * own[0] + sin * other[1], cos * own[1] + -sin * other[0]]
    };
    move |[zero, one]| [turn(zero, one), turn(one, zero)]
}

#[inline]
fn rotate_y(angle: f64) -> impl Fn([Amplitude; 2]) -> [Amplitude; 2] + Copy {
    let (sin, cos) = (angle / 2.0).sin_cos();
    move |[zero, one]| {
        [[0, 1].map(|k| cos * zero[k] - sin * one[k]), [0, 1].map(|k| sin * zero[k] + cos * one[k])]
    }
}

#[inline]
fn multiply(matrix: Matrix2) -> impl Fn([Amplitude; 2]) -> [Amplitude; 2] + Copy {
    move |[zero, one]| matrix.0.map(|row| parts(row[0] * complex(zero) + row[1] * complex(one)))
}

#[inline]
fn complex([re, im]: Amplitude) -> Complex {
    Complex::new(re, im)
}

#[inline]
fn parts(value: Complex) -> Amplitude {
    [value.re, value.im]
}

/// `conj(bra) × ket`.
#[inline]
fn overlap(bra: Amplitude, ket: Amplitude) -> Complex {
    complex(bra).conj() * complex(ket)
}

fn mix(state: &mut [Amplitude], pairs: &[[u32; 2]], gate: impl Fn([Amplitude; 2]) -> [Amplitude; 2]) {
    for &[zero, one] in pairs {
        let (zero, one) = (zero as usize, one as usize);
        [state[zero], state[one]] = gate([state[zero], state[one]]);
    }
}

/// Applies `inverse` to both states, and returns the sum of `slope` over their pairs.
fn unmix(
    [bra, ket]: [&mut [Amplitude]; 2],
    pairs: &[[u32; 2]],
    inverse: impl Fn([Amplitude; 2]) -> [Amplitude; 2],
    slope: impl Fn([Amplitude; 2], [Amplitude; 2]) -> f64,
) -> f64 {
    let mut sum = 0.0;
    for &[zero, one] in pairs {
        let (zero, one) = (zero as usize, one as usize);
        let (left, right) = ([bra[zero], bra[one]], [ket[zero], ket[one]]);
        sum += slope(left, right);
        ([bra[zero], bra[one]], [ket[zero], ket[one]]) = (inverse(left), inverse(right));
    }
    sum
}

fn turns(levels: &Levels, angle: f64) -> SmallVec<[Complex; 32]> {
    levels.values.iter().map(|level| Complex::cis(level * angle)).collect()
}

impl Sweep {
    fn apply(&self, point: &[f64], state: &mut [Amplitude]) {
        match self {
            Self::Mix { mixer: Mixer::X(angle), pairs } => mix(state, pairs, rotate_x(angle.at(point))),
            Self::Mix { mixer: Mixer::Y(angle), pairs } => mix(state, pairs, rotate_y(angle.at(point))),
            Self::Mix { mixer: Mixer::Fixed(matrix), pairs } => mix(state, pairs, multiply(*matrix)),
            Self::Phases { parameter, levels } => {
                let turns = &turns(levels, parameter.map_or(1.0, |index| point[index]))[..];
                for (amplitude, &place) in state.iter_mut().zip(&levels.places) {
                    *amplitude = parts(complex(*amplitude) * turns[place as usize]);
                }
            }
        }
    }

    /// Adds `2 Re <bra| generator |ket>` to the gradient, and undoes the sweep on both states.
    fn rewind(&self, point: &[f64], states: [&mut [Amplitude]; 2], gradient: &mut [f64]) {
        let mut add = |angle: &Angle, slope: f64| {
            angle
                .terms()
                .iter()
                .for_each(|&(parameter, factor)| gradient[parameter.index()] += factor * slope);
        };
        match self {
            Self::Mix { mixer: Mixer::X(angle), pairs } => {
                let slope =
                    |bra: [_; 2], ket: [_; 2]| overlap(bra[0], ket[1]).im + overlap(bra[1], ket[0]).im;
                add(angle, unmix(states, pairs, rotate_x(-angle.at(point)), slope));
            }
            Self::Mix { mixer: Mixer::Y(angle), pairs } => {
                let slope =
                    |bra: [_; 2], ket: [_; 2]| overlap(bra[1], ket[0]).re - overlap(bra[0], ket[1]).re;
                add(angle, unmix(states, pairs, rotate_y(-angle.at(point)), slope));
            }
            Self::Mix { mixer: Mixer::Fixed(matrix), pairs } => {
                unmix(states, pairs, multiply(matrix.adjoint()), |_, _| 0.0);
            }
            Self::Phases { parameter, levels } => {
                let turns = &turns(levels, -parameter.map_or(1.0, |index| point[index]))[..];
                let ([bra, ket], mut sum) = (states, 0.0);
                for ((left, right), &place) in bra.iter_mut().zip(ket).zip(&levels.places) {
                    sum += levels.values[place as usize] * overlap(*left, *right).im;
                    [*left, *right] = [*left, *right].map(|old| parts(complex(old) * turns[place as usize]));
                }
                parameter.iter().for_each(|&index| gradient[index] -= 2.0 * sum);
            }
        }
    }
}

impl Subspace {
    fn evolve(&self, point: &[f64], watch: &Watch) -> Buffer {
        let mut buffer = Buffer::zeroed(2 * self.size());
        let state: &mut [Amplitude] = cast_slice_mut(&mut buffer);
        state[0] = [1.0, 0.0];
        self.watched(self.sweeps.iter(), watch).for_each(|sweep| sweep.apply(point, state));
        buffer
    }

    /// The sweeps up to an interruption. Those of a small subspace take less time than looking for one.
    fn watched<'a>(
        &self,
        sweeps: impl Iterator<Item = &'a Sweep>,
        watch: &Watch,
    ) -> impl Iterator<Item = &'a Sweep> {
        let (is_small, share) = (self.size() < WATCHED_STATES, 1.0 / self.sweeps.len() as f64);
        if is_small {
            watch.advance(1.0);
        }
        sweeps.take_while(move |_| is_small || watch.begin(share))
    }
}

fn squared_moduli(state: &Buffer) -> impl Iterator<Item = f64> {
    cast_slice(state).iter().map(|&amplitude| complex(amplitude).norm_sqr())
}

fn mean(state: &Buffer, values: &[f64]) -> f64 {
    squared_moduli(state).zip(values).map(|(chance, value)| chance * value).sum()
}

impl Exact for Subspace {
    fn size(&self) -> usize {
        self.states.len()
    }

    fn state_bytes(&self) -> usize {
        self.size() * size_of::<Amplitude>()
    }

    fn basis_state(&self, index: usize) -> u128 {
        self.states[index]
    }

    fn tabulate(&self, observable: &Observable) -> Vec<f64> {
        let (mut terms, mut at_zero) = (Terms::default(), observable.constant);
        let any = Pattern::default();
        for &(wire, weight) in &observable.fields {
            at_zero += weight;
            terms.add(any.and(wire, true), -2.0 * weight);
        }
        for &(a, b, weight) in &observable.couplings {
            at_zero += weight;
            terms.add(any.and(a, true).and(b, false), -2.0 * weight);
            terms.add(any.and(a, false).and(b, true), -2.0 * weight);
        }
        let products = |state: u128| observable.products_at(|wire| state >> wire & 1 == 1);
        self.states.iter().map(|&state| at_zero + terms.at(state) + products(state)).collect()
    }

    fn probabilities(&self, point: &[f64], watch: &Watch) -> Vec<f64> {
        squared_moduli(&self.evolve(point, watch)).collect()
    }

    fn draw(&self, point: &[f64], shots: u64, seed: Seed, report: &mut dyn FnMut(usize, u64), watch: &Watch) {
        draw::multinomial(&self.probabilities(point, watch), shots, &mut seed.rng(), report);
    }

    fn mean(&self, point: &[f64], values: &[f64], watch: &Watch) -> f64 {
        mean(&self.evolve(point, watch), values)
    }

    fn mean_with_gradient(&self, point: &[f64], values: &[f64], gradient: &mut [f64], watch: &Watch) -> f64 {
        let mut ket = self.evolve(point, &watch.part(FORWARD_SHARE));
        let mean = mean(&ket, values);
        let mut bra = Buffer::copy_of(&ket, ket.len());
        let (bra, ket): (&mut [Amplitude], _) = (cast_slice_mut(&mut bra), cast_slice_mut(&mut ket));
        bra.iter_mut()
            .zip(values)
            .for_each(|(amplitude, value)| *amplitude = amplitude.map(|part| part * value));
        self.watched(self.sweeps.iter().rev(), &watch.part(1.0 - FORWARD_SHARE))
            .for_each(|sweep| sweep.rewind(point, [bra, ket], gradient));
        mean
    }
}
