//! Counting work, so that the choice of an engine and a refusal never depend on the clock.
//!
//! The unit is the other engines' own: the update of one amplitude, about 0.4 ns on one core.

use crate::Watch;

/// A complex multiplication and addition within a matrix product.
const MULTIPLY: f64 = 0.6;
/// Writing an entry of a matrix, with its share of copies and rescaling.
const ENTRY: f64 = 4.0;
/// Calling a product, with its allocation.
const CALL: f64 = 250.0;

pub(super) fn product_cost(rows: usize, inner: usize, columns: usize) -> f64 {
    let [rows, inner, columns] = [rows, inner, columns].map(|size| size as f64);
    CALL + MULTIPLY * rows * inner * columns + ENTRY * (rows * columns + rows * inner)
}

/// Fitted to timings of Hermitian matrices from 4 to 256 rows.
pub(super) fn eigen_cost(size: usize) -> f64 {
    let size = size as f64;
    2000.0 + 200.0 * size * size + 3.0 * size * size * size
}

/// Why the network gave up.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum GaveUp {
    #[error("a qubit interacts with too many others")]
    TooDense,
    #[error("it measures on the way and its gates form loops")]
    MeasuresOnLoops,
    #[error("it is too entangled")]
    TooEntangled,
    #[error("its qubits are correlated around too many loops")]
    TooManyLoops,
    #[error("truncation left nothing of the state")]
    Vanished,
    #[error("it was interrupted")]
    Interrupted,
}

impl GaveUp {
    /// The reason for giving up on work that only loops cause.
    pub(super) fn on_loops(self) -> Self {
        if self == Self::TooEntangled { Self::TooManyLoops } else { self }
    }
}

/// The work done so far, and the most that may be.
pub(super) struct Effort<'a> {
    pub spent: f64,
    limit: f64,
    checked: Milestone,
    watch: &'a Watch,
}

/// The work and the share of the gates at the last check of the pace.
#[derive(Default)]
struct Milestone {
    spent: f64,
    done: f64,
}

impl<'a> Effort<'a> {
    pub(super) fn new(limit: f64, watch: &'a Watch) -> Self {
        Self { spent: 0.0, limit, checked: Milestone::default(), watch }
    }

    /// A fresh count, limited to what is left of this one.
    pub(super) fn rest(&self) -> Self {
        Self::new(self.limit - self.spent, self.watch)
    }

    /// Gives up if the work will clearly pass its limit at its recent pace, when this share of the gates is done. Later
    /// gates meet wider bonds, so they are hardly ever the cheaper ones.
    pub(super) fn check_pace(&mut self, done: f64) -> Result<(), GaveUp> {
        /// The pace is taken over this share of the limit, and is too slow if it would need this many times the limit.
        const STRETCH: f64 = 0.02;
        const LEEWAY: f64 = 4.0;
        let work = self.spent - self.checked.spent;
        if work < STRETCH * self.limit {
            return Ok(());
        }
        let gates = done - self.checked.done;
        self.checked = Milestone { spent: self.spent, done };
        if work * (1.0 - done) > LEEWAY * self.limit * gates { Err(GaveUp::TooEntangled) } else { Ok(()) }
    }

    /// Books work that is about to be done.
    pub(super) fn spend(&mut self, work: f64) -> Result<(), GaveUp> {
        /// About a millisecond.
        const BETWEEN_CHECKS: f64 = 2.5e6;
        let before = (self.spent / BETWEEN_CHECKS) as u64;
        self.spent += work;
        if self.spent > self.limit {
            Err(GaveUp::TooEntangled)
        } else if (self.spent / BETWEEN_CHECKS) as u64 > before && self.watch.is_interrupted() {
            Err(GaveUp::Interrupted)
        } else {
            Ok(())
        }
    }
}
