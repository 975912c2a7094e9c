//! Positions in a run.

use std::fmt::{self, Display};

use qrun_support::Seed;
use smallvec::SmallVec;

/// A position in a run: a path from the root, such as restart 2, evaluation 17.
///
/// A step picks the random stream and the journal entry of what happens there, so branches that run
/// at once replay the same whatever their order. Sample at most once at each step; a program may be
/// prepared at a step that is also sampled.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Step(SmallVec<[u64; 6]>);

impl Step {
    /// The start of a run.
    pub fn root() -> Self {
        Self::default()
    }

    /// The branch `index` of this step.
    pub fn child(&self, index: u64) -> Self {
        let mut path = self.0.clone();
        path.push(index);
        Self(path)
    }

    /// This step's random stream in a run whose seed is `root`.
    pub fn seed(&self, root: Seed) -> Seed {
        self.0.iter().fold(root, |seed, &index| seed.child(index))
    }
}

/// As a path: `/`, `/2`, `/2/17`.
impl Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("/");
        }
        self.0.iter().try_for_each(|index| write!(f, "/{index}"))
    }
}
