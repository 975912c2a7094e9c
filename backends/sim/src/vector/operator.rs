//! A small matrix and the bit positions of a state that it acts on.

use qrun_transpile::matrix::{Complex, Matrix4};

/// The positions of the ones in `mask`, lowest first.
#[inline]
pub(crate) fn positions(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let position = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}

/// Every number whose ones are all in `mask`, in ascending order.
pub(crate) fn subsets(mask: u64) -> impl Iterator<Item = u64> + Clone {
    std::iter::successors(Some(0), move |&last| (last != mask).then(|| (last | !mask).wrapping_add(1) & mask))
}

/// Each index of a two-qubit matrix with its bits exchanged.
const EXCHANGED: [usize; 4] = [0, 2, 1, 3];

/// The same operator with its two qubits exchanged.
pub(crate) fn exchanged(matrix: &Matrix4) -> Matrix4 {
    Matrix4::from_fn(|row, column| matrix[(EXCHANGED[row], EXCHANGED[column])])
}

/// The operator that takes basis state `from` to `scale` times `to` for each `(from, to)`, and others to 0.
pub(crate) fn transfer(moves: &[(usize, usize)], scale: f64) -> Matrix4 {
    let mut matrix = Matrix4::diagonal([Complex::ZERO; 4]);
    moves.iter().for_each(|&(from, to)| matrix[(to, from)] = scale.into());
    matrix
}

/// Where an operator acts, as masks of bit positions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Site {
    /// One position or two. The lower is the low bit of the matrix.
    pub targets: u64,
    pub controls: u64,
    /// The controls that must be 1; the others must be 0.
    pub closed: u64,
}

impl Site {
    pub(crate) fn on(targets: u64) -> Self {
        Self { targets, controls: 0, closed: 0 }
    }

    /// The site after each position `p` has moved to `places[p]`. The targets must keep their order.
    pub(crate) fn moved(self, places: &[usize]) -> Self {
        let moved = |mask| positions(mask).map(|position| 1 << places[position]).sum();
        Self { targets: moved(self.targets), controls: moved(self.controls), closed: moved(self.closed) }
    }
}

/// A matrix at a site. With one target, only its upper left quarter counts. It need not be unitary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operator {
    pub site: Site,
    pub matrix: Matrix4,
}

/// The diagonal of a matrix on one position, or on two of which `first` is the lower.
pub(crate) struct Diagonal<T> {
    pub first: usize,
    pub second: Option<usize>,
    pub entries: [T; 4],
}

impl<T> Diagonal<T> {
    /// A function of each entry on the diagonal of `matrix`, after each target `p` has moved to `places[p]`.
    #[inline]
    pub(crate) fn of(matrix: &Matrix4, targets: u64, places: &[usize], map: impl Fn(Complex) -> T) -> Self {
        let [low, high] = [targets.trailing_zeros(), targets.ilog2()].map(|target| places[target as usize]);
        let order = if low > high { EXCHANGED } else { [0, 1, 2, 3] };
        let entries = order.map(|index| map(matrix[(index, index)]));
        Self { first: low.min(high), second: (low != high).then_some(low.max(high)), entries }
    }
}
