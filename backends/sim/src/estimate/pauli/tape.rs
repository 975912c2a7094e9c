//! A record of one propagation, which is read backwards for the derivatives of its mean.
//!
//! Strings are numbered as they are made, and each enters one block at most, so the record is a list.

use crate::estimate::blocks::Bound;
use crate::estimate::terms::Slopes;

struct Input {
    value: f64,
    node: u32,
    digits: u8,
}

#[derive(Default)]
pub(super) struct Tape {
    inputs: Vec<Input>,
    /// For each family, where its inputs end, and the columns that were kept.
    families: Vec<(u32, u16)>,
    /// Each block's number, and where its families end.
    blocks: Vec<(u32, usize)>,
}

/// The places of the ones in a mask, in ascending order.
pub(super) fn columns(mut mask: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let column = (mask != 0).then(|| mask.trailing_zeros() as usize & 15);
        mask &= mask.wrapping_sub(1);
        column
    })
}

impl Tape {
    pub(super) fn input(&mut self, node: u32, digits: u8, value: f64) {
        self.inputs.push(Input { value, node, digits });
    }

    pub(super) fn end_family(&mut self, kept: u16) {
        self.families.push((self.inputs.len() as u32, kept));
    }

    pub(super) fn end_block(&mut self, block: u32) {
        self.blocks.push((block, self.families.len()));
    }

    /// The derivatives of the sum of the strings `results`, out of `nodes` in all.
    pub(super) fn slopes(&self, bound: &[Bound], nodes: u32, results: impl Iterator<Item = u32>) -> Slopes {
        // What a string goes on to add to the mean, for each unit of its coefficient.
        let mut worth = vec![0.0; nodes as usize];
        results.for_each(|node| worth[node as usize] = 1.0);
        let (mut slopes, mut first_output) = (Slopes::new(), nodes as usize);
        for (place, &(block, end)) in self.blocks.iter().enumerate().rev() {
            let start = place.checked_sub(1).map_or(0, |earlier| self.blocks[earlier].1);
            let (bound, mut by_entry) = (&bound[block as usize], [[0.0; 16]; 16]);
            for family in (start..end).rev() {
                let (inputs_end, kept) = self.families[family];
                let inputs_start = family.checked_sub(1).map_or(0, |earlier| self.families[earlier].0);
                first_output -= kept.count_ones() as usize;
                for input in &self.inputs[inputs_start as usize..inputs_end as usize] {
                    let row = usize::from(input.digits & 15);
                    for (column, output) in columns(kept).zip(first_output..) {
                        worth[input.node as usize] += bound.matrix[row][column] * worth[output];
                        by_entry[row][column] += input.value * worth[output];
                    }
                }
            }
            for (parameter, matrix) in &bound.slopes {
                let products = matrix.as_flattened().iter().zip(by_entry.as_flattened()).map(|(a, b)| a * b);
                slopes.push((*parameter, products.sum()));
            }
        }
        slopes
    }
}
