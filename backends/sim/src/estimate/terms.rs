//! An observable as a list of terms on a group's wires, which the wide engines evaluate one by one.

use qrun_transpile::circuit::{Angle, Parameter};
use smallvec::{SmallVec, smallvec};

use crate::program::Group;
use crate::{Bits, Observable};

/// The change of angle, in radians, over which a gate's matrix is differentiated. A central difference
/// is then good to ten digits.
const DIFFERENCE_STEP: f64 = 1e-5;

/// `weight × sign × ∏ Z` over some wires.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub wires: SmallVec<[usize; 4]>,
    /// What the term's bits that are certain contribute.
    pub sign: f64,
    pub weight: f64,
}

/// The derivatives of one term's mean. A parameter may come more than once.
pub(super) type Slopes = Vec<(Parameter, f64)>;

/// The terms of `observable`: its fields, then its couplings, then its higher terms.
pub(super) fn terms_of(observable: &Observable, group: &Group, certain: &Bits) -> Vec<Term> {
    let mut wire_of = vec![None; certain.len()];
    group.readouts.iter().for_each(|readout| wire_of[readout.clbit] = Some(readout.wire));
    let term = |(bits, weight): (SmallVec<[usize; 4]>, f64)| {
        let ones = bits.iter().filter(|&&bit| wire_of[bit].is_none() && certain.get(bit)).count();
        let wires = bits.iter().filter_map(|&bit| wire_of[bit]).collect();
        Term { wires, sign: if ones % 2 == 1 { -1.0 } else { 1.0 }, weight }
    };
    let fields = observable.fields.iter().map(|&(bit, weight)| (smallvec![bit], weight));
    let couplings = observable.couplings.iter().map(|&(a, b, weight)| (smallvec![a, b], weight));
    let products = observable.products.iter().map(|(bits, weight)| (bits[..].into(), *weight));
    fields.chain(couplings).chain(products).map(term).collect()
}

/// The sum of the sizes of the weights.
pub(super) fn weight_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> f64 {
    terms.into_iter().map(|term| term.weight.abs()).sum()
}

/// For each parameter of `angles`, `difference(above, below, 1 / distance)` of what `value` gives at two
/// nearby points. The point is left as it was.
pub(super) fn differentiate<'a, T>(
    angles: impl Iterator<Item = &'a Angle>,
    point: &mut [f64],
    mut value: impl FnMut(&[f64]) -> T,
    difference: impl Fn(T, T, f64) -> T,
) -> Vec<(Parameter, T)> {
    let mut factors: Vec<_> = angles.flat_map(|angle| angle.terms().iter().copied()).collect();
    factors.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.abs().total_cmp(&a.1.abs())));
    factors.dedup_by_key(|factor| factor.0);
    let slope = |(parameter, factor): (Parameter, f64)| {
        let (index, step) = (parameter.index(), DIFFERENCE_STEP / factor.abs());
        let centre = point[index];
        let [above, below] = [step, -step].map(|shift| {
            point[index] = centre + shift;
            value(point)
        });
        point[index] = centre;
        (parameter, difference(above, below, 0.5 / step))
    };
    factors.into_iter().map(slope).collect()
}
