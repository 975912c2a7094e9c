//! Undoing readout error in counts, from a device's calibration.

use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use qrun_transpile::device::Device;
use rayon::prelude::*;

use super::{Observable, SimError};
use crate::{Bits, Counts};

/// A shot is left out of another outcome's estimate once it would count for less than this.
const NEGLIGIBLE: f64 = 1e-6;

/// The inverse of a compiled circuit's readout errors, taken to be independent from qubit to qubit.
///
/// It removes their bias at the price of more variance. Gate errors and decay remain, and so does whatever
/// a misread bit caused through a condition.
#[derive(Clone, Debug)]
pub struct ReadoutMitigation {
    /// `[bit][read][value]` is what a reading counts towards a true value.
    inverses: Vec<[[f64; 2]; 2]>,
}

impl ReadoutMitigation {
    /// Each bit is corrected for the qubit that was last measured into it.
    pub fn new(circuit: &Circuit<PhysicalQubit>, device: &Device) -> Result<Self, SimError> {
        let mut inverses = vec![[[1.0, 0.0], [0.0, 1.0]]; circuit.num_clbits()];
        for instruction in circuit.instructions() {
            if let Operation::Measure(qubit, clbit) = instruction.operation {
                let [up, down] = device.qubit(qubit).and_then(|spec| spec.readout_error).unwrap_or_default();
                let contrast = 1.0 - up - down;
                if contrast.abs() < 0.01 {
                    return Err(SimError::UselessReadout { qubit });
                }
                inverses[clbit.index()] =
                    [[1.0 - down, -up], [-down, 1.0 - up]].map(|row| row.map(|x| x / contrast));
            }
        }
        Ok(Self { inverses })
    }

    /// Whether the calibration has no readout error for any measured qubit, so that nothing would change.
    pub fn is_trivial(&self) -> bool {
        self.inverses.iter().all(|inverse| inverse[0][1] == 0.0 && inverse[1][0] == 0.0)
    }

    /// An unbiased estimate of the observable's mean before readout; `None` without shots.
    pub fn expectation(&self, counts: &Counts, observable: &Observable) -> Result<Option<f64>, SimError> {
        if counts.shots() == 0 {
            return Ok(None);
        }
        observable.check(counts.width().min(self.inverses.len()))?;
        let value = |bits: &Bits| {
            let z = |bit: usize| {
                let [zero, one] = self.inverses[bit][usize::from(bits.get(bit))];
                zero - one
            };
            let fields = observable.fields.iter().map(|&(bit, weight)| weight * z(bit));
            let couplings = observable.couplings.iter().map(|&(a, b, weight)| weight * z(a) * z(b));
            let product =
                |(bits, weight): &(Vec<usize>, f64)| bits.iter().fold(*weight, |all, &bit| all * z(bit));
            let conjunction = |(values, weight): &(Vec<(usize, bool)>, f64)| {
                let chance = |&(bit, value): &(usize, bool)| {
                    self.inverses[bit][usize::from(bits.get(bit))][usize::from(value)]
                };
                weight * values.iter().map(chance).product::<f64>()
            };
            observable.constant
                + observable.conjunctions.iter().map(conjunction).sum::<f64>()
                + fields.chain(couplings).chain(observable.products.iter().map(product)).sum::<f64>()
        };
        let sum: f64 = counts.iter().map(|(bits, count)| count as f64 * value(bits)).sum();
        Ok(Some(sum / counts.shots() as f64))
    }

    /// The probability before readout of each outcome that was seen, in ascending order of outcome.
    ///
    /// The unbiased estimates can be negative, so the result is the distribution nearest to them; outcomes
    /// that it gives no weight are left out.
    pub fn distribution(&self, counts: &Counts) -> Vec<(Bits, f64)> {
        let (seen, shots): (Vec<_>, _) = (counts.iter().collect(), counts.shots() as f64);
        let estimates: Vec<f64> =
            seen.par_iter().map(|(outcome, _)| self.corrected_count(outcome, &seen) / shots).collect();
        let shift = shift_onto_simplex(&estimates);
        let shifted =
            seen.iter().zip(estimates).map(|(&(bits, _), estimate)| (bits.clone(), estimate - shift));
        shifted.filter(|entry| entry.1 > 0.0).collect()
    }

    /// What all the shots count towards `outcome`. The sorted outcomes form a tree by their leading bits, in
    /// which only the branches a few misreadings away matter.
    fn corrected_count(&self, outcome: &Bits, seen: &[(&Bits, u64)]) -> f64 {
        let mut sum = 0.0;
        let mut branches = vec![(seen, outcome.len().min(self.inverses.len()), 1.0)];
        while let Some((members, bits_left, weight)) = branches.pop() {
            let Some(bit) = bits_left.checked_sub(1) else {
                sum += weight * members.iter().map(|member| member.1 as f64).sum::<f64>();
                continue;
            };
            let halves = members.split_at(members.partition_point(|member| !member.0.get(bit)));
            for (half, inverse) in <[_; 2]>::from(halves).into_iter().zip(self.inverses[bit]) {
                let weight: f64 = weight * inverse[usize::from(outcome.get(bit))];
                if !half.is_empty() && weight.abs() >= NEGLIGIBLE {
                    branches.push((half, bit, weight));
                }
            }
        }
        sum
    }
}

/// The amount to take from every value so that those still positive add up to 1.
fn shift_onto_simplex(values: &[f64]) -> f64 {
    let mut descending = values.to_vec();
    descending.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut sum = 0.0;
    let shifts = descending.iter().zip(1..).map(|(value, kept)| {
        sum += value;
        (sum - 1.0) / f64::from(kept)
    });
    shifts.fold(f64::NEG_INFINITY, f64::max)
}
