//! A block as a table of random moves, whose mean is exactly what the block does to an operator.
//!
//! A path has one of six operators on each wire. With Z for the axis of the wire's frame, they are I and Z, the two
//! projectors `(I ± Z) / (1 ± bias)`, and the two flips `X ± iY`. Either of the first two pairs completes a basis with
//! the flips, and each row of the table uses whichever makes its coefficients add up to less.

use qrun_transpile::matrix::Complex;

use super::frames::{Frame, Frames};
use crate::estimate::blocks::Matrix;

/// An operator on one wire.
pub(super) type Symbol = u8;
pub(super) const IDENTITY: Symbol = 0;
pub(super) const PAULI_Z: Symbol = 1;

const SYMBOLS: usize = 6;
const BASES: [[usize; 4]; 2] = [[0, 1, 4, 5], [2, 3, 4, 5]];

/// Projectors must gain this factor to be used. A wire that keeps I passes through a mixer at no cost.
const PROJECTOR_PENALTY: f64 = 1.005;

/// Coefficients this small are rounding residue.
const RESIDUE: f64 = 1e-12;

/// An operator's coefficients of I, Z, X and Y.
type Operator = [Complex; 4];

pub(super) struct Move {
    /// The move is made if a random number is no more than this, and no earlier move of the row was.
    bound: u32,
    pub symbols: [Symbol; 2],
    pub factor: Complex,
    /// The size of the factor, or 1 if that is more.
    pub growth: f32,
}

pub(super) struct Table {
    /// Where the moves from each pair of symbols start. The likeliest comes first.
    rows: [u16; SYMBOLS * SYMBOLS],
    moves: Vec<Move>,
}

impl Table {
    pub(super) fn new(matrix: &Matrix, frames: &Frames) -> Self {
        let [low_after, high_after] = frames.after.map(operators);
        let [low_duals, high_duals] = frames.before.map(duals);
        let mut moves = Vec::new();
        let rows = std::array::from_fn(|row| {
            let start = moves.len() as u16;
            let image = image(matrix, &low_after[row % SYMBOLS], &high_after[row / SYMBOLS]);
            let coefficients = low_duals.map(|low| {
                let rest = image.map(|of_high| dot(&low, &of_high));
                high_duals.map(|high| dot(&high, &rest))
            });
            add_row(&mut moves, &coefficients);
            start
        });
        Self { rows, moves }
    }

    /// The move from the symbols after the block that a uniformly random number chooses.
    pub(super) fn draw(&self, [low, high]: [Symbol; 2], random: u32) -> &Move {
        let mut place = usize::from(self.rows[usize::from(low) + SYMBOLS * usize::from(high)]);
        while random > self.moves[place].bound {
            place += 1;
        }
        &self.moves[place]
    }
}

/// Adds a move for each coefficient in the best basis, with a chance in proportion to its size.
fn add_row(moves: &mut Vec<Move>, coefficients: &[[Complex; SYMBOLS]; SYMBOLS]) {
    let sizes = coefficients.map(|row| row.map(|it| it.norm_sqr().sqrt()));
    let members =
        |[low, high]: [usize; 2]| BASES[low].into_iter().flat_map(move |a| BASES[high].map(|b| (a, b)));
    let total = |bases| members(bases).map(|(a, b)| sizes[a][b]).sum::<f64>();
    let costs = [[0, 0], [1, 0], [0, 1], [1, 1]]
        .map(|bases| (total(bases) * PROJECTOR_PENALTY.powi((bases[0] + bases[1]) as i32), bases));
    let bases = costs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or([0, 0], |best| best.1);
    let mut chosen: Vec<_> = members(bases).filter(|&(a, b)| sizes[a][b] > RESIDUE).collect();
    chosen.sort_by(|&(a, b), &(c, d)| sizes[c][d].total_cmp(&sizes[a][b]));
    if chosen.is_empty() {
        return moves.push(Move {
            bound: u32::MAX,
            symbols: [IDENTITY; 2],
            factor: Complex::ZERO,
            growth: 1.0,
        });
    }
    let total = total(bases);
    let mut chance = 0.0;
    for (rank, &(a, b)) in chosen.iter().enumerate() {
        chance += sizes[a][b] / total;
        let bound = if rank + 1 == chosen.len() { u32::MAX } else { (chance * f64::from(u32::MAX)) as u32 };
        let factor = coefficients[a][b] * (total / sizes[a][b]);
        moves.push(Move {
            bound,
            symbols: [a as Symbol, b as Symbol],
            factor,
            growth: total.max(1.0) as f32,
        });
    }
}

/// What `low ⊗ high` after the block is before it, by the high wire's Pauli operator and then the low wire's.
fn image(matrix: &Matrix, low: &Operator, high: &Operator) -> [Operator; 4] {
    let mut image = [[Complex::ZERO; 4]; 4];
    for (pauli, row) in matrix.iter().enumerate() {
        let factor = low[pauli % 4] * high[pauli / 4];
        if factor != Complex::ZERO {
            image.as_flattened_mut().iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
        }
    }
    image
}

fn dot(a: &Operator, b: &Operator) -> Complex {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The operator of each symbol.
fn operators(Frame { axis, bias }: Frame) -> [Operator; SYMBOLS] {
    let projector = |sign: f64| diagonal(axis, 1.0 / (1.0 + sign * bias), sign / (1.0 + sign * bias));
    let [identity, z] = [diagonal(axis, 1.0, 0.0), diagonal(axis, 0.0, 1.0)];
    [identity, z, projector(1.0), projector(-1.0), flip(axis, 1.0, 1.0), flip(axis, 1.0, -1.0)]
}

/// For each symbol, the linear form that gives its coefficient in a basis that holds it.
fn duals(Frame { axis, bias }: Frame) -> [Operator; SYMBOLS] {
    let projector = |sign: f64| diagonal(axis, (1.0 + sign * bias) / 2.0, (sign + bias) / 2.0);
    let [identity, z] = [diagonal(axis, 1.0, 0.0), diagonal(axis, 0.0, 1.0)];
    [identity, z, projector(1.0), projector(-1.0), flip(axis, 0.5, -0.5), flip(axis, 0.5, 0.5)]
}

fn diagonal(axis: usize, of_identity: f64, of_axis: f64) -> Operator {
    let mut operator = [Complex::ZERO; 4];
    operator[0] = of_identity.into();
    operator[axis] = of_axis.into();
    operator
}

/// A combination of the two Pauli operators that are not `axis`.
fn flip(axis: usize, real: f64, imaginary: f64) -> Operator {
    let mut operator = [Complex::ZERO; 4];
    operator[axis % 3 + 1] = real.into();
    operator[(axis + 1) % 3 + 1] = Complex::new(0.0, imaginary);
    operator
}
