//! A network and an order, compiled into products of pairs of tensors that run at any parameter point.
//!
//! This is bucket elimination. All tensors lie one after another in one array, and the bits of a tensor's
//! index are its variables, with the one to be summed first as the highest.

use qrun_transpile::circuit::Parameter;
use qrun_transpile::matrix::Complex;
use smallvec::SmallVec;

use super::network::{Network, Source};
use crate::estimate::terms::Slopes;

/// The low bits of an index are looked up in a table, and only the others are computed.
const TABLE_BITS: u32 = 7;

/// What setting up a product costs, in entries.
const PRODUCT_OVERHEAD: usize = 24;

/// The gates' tables at one point, and their derivatives if a gradient is wanted.
pub(super) struct Tables {
    pub values: Vec<Vec<Complex>>,
    pub slopes: Vec<Vec<(Parameter, Vec<Complex>)>>,
}

/// A leaf, with the distance in its table that each of its variables stands for.
#[derive(Debug)]
struct Load {
    source: Source,
    strides: SmallVec<[u32; 4]>,
}

/// Where a factor lies, and which of the product's variables it has.
#[derive(Clone, Copy, Debug)]
struct Operand {
    start: u32,
    mask: u32,
}

#[derive(Debug)]
struct Product {
    factors: [Operand; 2],
    /// The number of variables of the result.
    bits: u8,
    /// Whether the factors have one more variable, which is summed over.
    sums: bool,
}

/// A tensor that is yet to be used, with its variables' places in the order, latest first.
struct Pending {
    start: u32,
    scope: SmallVec<[u16; 12]>,
}

#[derive(Debug, Default)]
pub(super) struct Contraction {
    loads: Vec<Load>,
    products: Vec<Product>,
    /// The entries of all tensors together. The last is the result.
    pub size: usize,
}

/// The bits of `value` that `mask` selects, moved together.
fn extract(value: u32, mut mask: u32) -> u32 {
    let (mut packed, mut place) = (0, 0);
    while mask != 0 {
        packed |= (value >> mask.trailing_zeros() & 1) << place;
        (mask, place) = (mask & (mask - 1), place + 1);
    }
    packed
}

impl Contraction {
    pub(super) fn new(network: &Network, order: &[usize]) -> Self {
        let mut places = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&variable, place)| places[variable] = place);
        let mut plan = Self::default();
        // The last bucket holds the numbers.
        let mut buckets: Vec<Vec<Pending>> = (0..=order.len()).map(|_| Vec::new()).collect();
        let bucket_of = |tensor: &Pending| tensor.scope.last().map_or(order.len(), |&place| place.into());
        for leaf in &network.leaves {
            let bits = leaf.variables.iter().map(|variable| variable.map(|it| places[usize::from(it)]));
            let tensor = plan.load(leaf.source, &bits.collect::<SmallVec<[_; 6]>>());
            buckets[bucket_of(&tensor)].push(tensor);
        }
        // Variables that occur in one tensor only are summed against this one.
        let ones = plan.load(Source::One, &[Some(0)]).start;
        for place in 0..order.len() {
            let mut bucket = std::mem::take(&mut buckets[place]);
            while bucket.len() < 2 {
                bucket.push(Pending { start: ones, scope: SmallVec::from_slice(&[place as u16]) });
            }
            let tensor = plan.multiply_out(bucket, true);
            buckets[bucket_of(&tensor)].push(tensor);
        }
        let mut numbers = buckets.pop().unwrap_or_default();
        numbers.extend([ones; 2].map(|start| Pending { start, scope: SmallVec::new() }));
        plan.multiply_out(numbers, false);
        plan
    }

    /// Roughly the number of complex multiplications in a run.
    pub(super) fn cost(&self) -> usize {
        let of = |product: &Product| (1 << (product.bits + u8::from(product.sums))) + PRODUCT_OVERHEAD;
        self.products.iter().map(of).sum()
    }

    fn reserve(&mut self, bits: usize) -> u32 {
        self.size += 1 << bits;
        (self.size - (1 << bits)) as u32
    }

    fn load(&mut self, source: Source, bits: &[Option<u16>]) -> Pending {
        let scope = latest_first(bits.iter().flatten());
        let stride =
            |place: &u16| (0..bits.len()).filter(|&bit| bits[bit] == Some(*place)).map(|bit| 1 << bit).sum();
        self.loads.push(Load { source, strides: scope.iter().map(stride).collect() });
        Pending { start: self.reserve(scope.len()), scope }
    }

    /// Multiplies two or more tensors, always the pair next whose product is smallest.
    fn multiply_out(&mut self, bucket: Vec<Pending>, sums: bool) -> Pending {
        let mut scope = latest_first(bucket.iter().flat_map(|tensor| &tensor.scope));
        let mask = |own: &[u16]| own.iter().map(|place| 1 << scope.partition_point(|it| it > place)).sum();
        let mut operands: Vec<_> =
            bucket.iter().map(|it| Operand { start: it.start, mask: mask(&it.scope) }).collect();
        while operands.len() > 1 {
            let pairs = (1..operands.len()).flat_map(|later| (0..later).map(move |earlier| [later, earlier]));
            let pair = pairs.min_by_key(|&[a, b]| (operands[a].mask | operands[b].mask).count_ones());
            let pair = pair.unwrap_or_default().map(|place| operands.swap_remove(place));
            let (mask, sums) = (pair[0].mask | pair[1].mask, sums && operands.is_empty());
            let factors = pair.map(|factor| Operand { mask: extract(factor.mask, mask), ..factor });
            let bits = mask.count_ones() as u8 - u8::from(sums);
            self.products.push(Product { factors, bits, sums });
            operands.push(Operand { start: self.reserve(bits.into()), mask });
        }
        scope.pop();
        Pending { start: operands[0].start, scope }
    }

    /// The network's value. All tensors are left at the start of `entries`.
    pub(super) fn run(&self, tables: &Tables, entries: &mut Vec<Complex>) -> f64 {
        entries.resize(self.size.max(entries.len()), Complex::ZERO);
        let mut end = 0;
        for load in &self.loads {
            for index in load.indices() {
                entries[end] = match load.source {
                    Source::Ket(op) => tables.values[op][index],
                    Source::Bra(op) => tables.values[op][index].conj(),
                    Source::Sign if index == 1 => -Complex::ONE,
                    Source::Sign | Source::One => Complex::ONE,
                };
                end += 1;
            }
        }
        let mut offsets = Offsets::default();
        for product in &self.products {
            let (known, result) = entries.split_at_mut(end);
            let [a_half, b_half] = product.halves();
            if product.sums {
                offsets.visit(product, |at, a, b| {
                    result[at] = known[a] * known[b] + known[a + a_half] * known[b + b_half]
                });
            } else {
                offsets.visit(product, |at, a, b| result[at] = known[a] * known[b]);
            }
            end += 1 << product.bits;
        }
        entries[end - 1].re
    }

    /// The value's derivatives, by running the products backwards over the `entries` of a run.
    pub(super) fn slopes(&self, tables: &Tables, entries: &[Complex], adjoints: &mut Vec<Complex>) -> Slopes {
        adjoints.clear();
        adjoints.resize(self.size, Complex::ZERO);
        adjoints[self.size - 1] = Complex::ONE;
        let (mut end, mut offsets) = (self.size, Offsets::default());
        for product in self.products.iter().rev() {
            end -= 1 << product.bits;
            let (earlier, result) = adjoints.split_at_mut(end);
            for [a_shift, b_shift] in
                [[0, 0], product.halves()].into_iter().take(1 + usize::from(product.sums))
            {
                offsets.visit(product, |at, a, b| {
                    earlier[a + a_shift] += result[at] * entries[b + b_shift];
                    earlier[b + b_shift] += result[at] * entries[a + a_shift];
                });
            }
        }
        let (mut slopes, mut start) = (Slopes::new(), 0);
        for load in &self.loads {
            // The network is symmetric between ket and bra, so the bra's share is the conjugate of the ket's.
            if let Source::Ket(op) = load.source {
                for (parameter, table) in &tables.slopes[op] {
                    let parts =
                        load.indices().zip(&adjoints[start..]).map(|(index, adjoint)| table[index] * adjoint);
                    slopes.push((*parameter, 2.0 * parts.sum::<Complex>().re));
                }
            }
            start += 1 << load.strides.len();
        }
        slopes
    }
}

fn latest_first<'a>(places: impl Iterator<Item = &'a u16>) -> SmallVec<[u16; 12]> {
    let mut scope: SmallVec<[u16; 12]> = places.copied().collect();
    scope.sort_unstable_by(|a, b| b.cmp(a));
    scope.dedup();
    scope
}

impl Load {
    /// Where each of the tensor's entries is in its table.
    fn indices(&self) -> impl Iterator<Item = usize> {
        let index = |entry: u32| {
            self.strides.iter().zip(0..).map(|(stride, bit)| (entry >> bit & 1) * stride).sum::<u32>()
        };
        (0..1 << self.strides.len()).map(move |entry| index(entry) as usize)
    }
}

impl Product {
    /// How far into each factor the entries begin whose highest variable is 1.
    fn halves(&self) -> [usize; 2] {
        self.factors.map(|factor| (1 << factor.mask.count_ones()) / 2)
    }
}

/// For each value of the low bits of a result's index, the part of each factor's index that they give.
struct Offsets([[u8; 2]; 1 << TABLE_BITS]);

impl Default for Offsets {
    fn default() -> Self {
        Self([[0; 2]; 1 << TABLE_BITS])
    }
}

impl Offsets {
    /// Calls `visit` with each index of the result, and the places of the entries of the factors.
    #[inline]
    fn visit(&mut self, product: &Product, mut visit: impl FnMut(usize, usize, usize)) {
        let low = TABLE_BITS.min(product.bits.into());
        for bit in 0..low {
            let [a, b] = product
                .factors
                .map(|it| ((it.mask >> bit & 1) << (it.mask & ((1 << bit) - 1)).count_ones()) as u8);
            let (known, fresh) = self.0.split_at_mut(1 << bit);
            fresh.iter_mut().zip(known).for_each(|(fresh, known)| *fresh = [known[0] + a, known[1] + b]);
        }
        for first in (0..1u32 << product.bits).step_by(1 << low) {
            let [a, b] = product
                .factors
                .map(|it| (it.start + if first == 0 { 0 } else { extract(first, it.mask) }) as usize);
            for (at, offsets) in (first as usize..).zip(&self.0[..1 << low]) {
                visit(at, a + usize::from(offsets[0]), b + usize::from(offsets[1]));
            }
        }
    }
}
