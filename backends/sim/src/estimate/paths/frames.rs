//! The axis along which each wire holds a bit, between one block and the next.
//!
//! A compiler writes CX as CZ between turns of the target, so a wire that holds a bit may hold it along X, Y or Z.
//! With every parameter at 0 a QAOA circuit only adds and moves bits, and the axes follow backwards from the readout.
//! A wrong axis makes the estimate less sure, but never biases it.

use crate::estimate::blocks::{Blocks, Bound, Matrix};

/// The numbers of Z, X and Y among the Pauli operators.
const AXES: [usize; 3] = [1, 2, 3];

/// Keeps the unlikely value of a nearly certain bit from getting a huge weight.
const MOST_BIAS: f64 = 0.98;

/// How a wire holds its bit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub axis: usize,
    /// About the mean of that Pauli operator.
    pub bias: f64,
}

/// The frames of a block's two wires.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frames {
    pub before: [Frame; 2],
    pub after: [Frame; 2],
}

/// The frames around each block, with the biases that they have at the point of `bound`.
pub(super) fn frames(blocks: &Blocks, bound: &[Bound], num_parameters: usize) -> Vec<Frames> {
    let unbiased = [Frame { axis: AXES[0], bias: 0.0 }; 2];
    let mut frames = vec![Frames { before: unbiased, after: unbiased }; blocks.pairs.len()];
    find_axes(blocks, &blocks.bare_matrices(&vec![0.0; num_parameters]), &mut frames);
    find_biases(blocks, bound, &mut frames);
    frames
}

fn find_axes(blocks: &Blocks, skeleton: &[Matrix], frames: &mut [Frames]) {
    // A wire that is not read may end along any axis.
    let mut axis_of: Vec<Option<usize>> = blocks.is_read.iter().map(|read| read.then_some(AXES[0])).collect();
    for ((pair, matrix), frames) in blocks.pairs.iter().zip(skeleton).zip(frames).rev() {
        let wires = pair.wires();
        let fits =
            |after: &[usize; 2]| (0..2).all(|side| axis_of[wires[side]].is_none_or(|it| it == after[side]));
        let choices =
            pairs_of_axes().filter(fits).flat_map(|after| pairs_of_axes().map(move |before| (after, before)));
        let scored = choices.map(|(after, before)| (diagonal_weight(matrix, after, before), after, before));
        let Some((_, after, before)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
        for side in 0..2 {
            frames.after[side].axis = after[side];
            frames.before[side].axis = before[side];
            axis_of[wires[side]] = pair.earlier[side].map(|_| before[side]);
        }
    }
}

fn pairs_of_axes() -> impl Iterator<Item = [usize; 2]> {
    AXES.into_iter().flat_map(|first| AXES.map(|second| [first, second]))
}

/// How much of the operators that are diagonal after a block is diagonal before it.
fn diagonal_weight(matrix: &Matrix, after: [usize; 2], before: [usize; 2]) -> f64 {
    let diagonal = |[low, high]: [usize; 2]| [low, 4 * high, low + 4 * high];
    diagonal(after).iter().flat_map(|&row| diagonal(before).map(|column| matrix[row][column].powi(2))).sum()
}

/// Follows the biases forwards as if the bits were independent, which is exact for spare qubits and warm starts.
fn find_biases(blocks: &Blocks, bound: &[Bound], frames: &mut [Frames]) {
    let mut bias_of = vec![0.0; blocks.is_read.len()];
    for ((pair, bound), frames) in blocks.pairs.iter().zip(bound).zip(frames) {
        let wires = pair.wires();
        for side in (0..2).filter(|&side| pair.earlier[side].is_some()) {
            frames.before[side].bias = bias_of[wires[side]];
        }
        let [low, high] = frames.before;
        for (side, stride) in [(0, 1), (1, 4)] {
            let row = &bound.matrix[stride * frames.after[side].axis];
            let mean = row[0]
                + low.bias * row[low.axis]
                + high.bias * (row[4 * high.axis] + low.bias * row[low.axis + 4 * high.axis]);
            frames.after[side].bias = mean.clamp(-MOST_BIAS, MOST_BIAS);
            bias_of[wires[side]] = frames.after[side].bias;
        }
    }
}
