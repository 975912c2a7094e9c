//! Boolean functions of classical bits.

use super::Clbit;

/// A test of any bits.
///
/// The constructors keep it in a normal form: negations are pushed down, lists are flat, sorted and free of
/// repeats, and no constant lies within another test. So a test that is written out reads back as the same value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Predicate {
    /// Always or never.
    Constant(bool),
    /// The bit has this value.
    Bit(Clbit, bool),
    /// Every part holds.
    All(Vec<Predicate>),
    /// Some part holds.
    Any(Vec<Predicate>),
    /// The exclusive or of the parts has this value.
    Parity(Vec<Predicate>, bool),
}

impl Predicate {
    pub(crate) fn all(tests: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = Vec::new();
        for test in tests {
            match test {
                Self::Constant(true) => {}
                Self::Constant(false) => return test,
                Self::All(inner) => parts.extend(inner),
                _ => parts.push(test),
            }
        }
        parts.sort();
        parts.dedup();
        let has = |test: &Self| parts.binary_search(test).is_ok();
        let mut needed = Vec::with_capacity(parts.len());
        for part in &parts {
            match part {
                // As in `else if`: one test already rules out what another excludes.
                Self::Any(options) if options.iter().any(has) => needed.push(false),
                Self::Any(options) if options.iter().all(|option| has(&option.not())) => {
                    return Self::Constant(false);
                }
                Self::Bit(..) | Self::Parity(..) if has(&part.not()) => return Self::Constant(false),
                _ => needed.push(true),
            }
        }
        let mut needed = needed.into_iter();
        parts.retain(|_| needed.next() == Some(true));
        if parts.len() > 1 { Self::All(parts) } else { parts.pop().unwrap_or(Self::Constant(true)) }
    }

    pub(crate) fn any(tests: impl IntoIterator<Item = Self>) -> Self {
        Self::all(tests.into_iter().map(|test| test.not())).not()
    }

    /// Holds when an odd number of the tests do.
    pub(crate) fn odd(tests: impl IntoIterator<Item = Self>) -> Self {
        let (mut found, mut wanted) = (Vec::new(), true);
        for test in tests {
            match test {
                Self::Constant(value) => wanted ^= value,
                Self::Parity(inner, value) => {
                    found.extend(inner);
                    wanted ^= !value;
                }
                Self::Bit(_, false) | Self::Any(_) => {
                    found.push(test.not());
                    wanted ^= true;
                }
                Self::Bit(_, true) | Self::All(_) => found.push(test),
            }
        }
        found.sort();
        let unpaired = found.chunk_by(Self::eq).filter(|run| run.len() % 2 == 1);
        let parts: Vec<Self> = unpaired.map(|run| run[0].clone()).collect();
        match &parts[..] {
            [] => Self::Constant(!wanted),
            [only] if wanted => only.clone(),
            [only] => only.not(),
            _ => Self::Parity(parts, wanted),
        }
    }

    pub(crate) fn not(&self) -> Self {
        let opposites = |parts: &[Self]| {
            let mut opposites: Vec<Self> = parts.iter().map(Self::not).collect();
            opposites.sort();
            opposites
        };
        match self {
            Self::Constant(value) => Self::Constant(!value),
            Self::Bit(bit, value) => Self::Bit(*bit, !value),
            Self::All(parts) => Self::Any(opposites(parts)),
            Self::Any(parts) => Self::All(opposites(parts)),
            Self::Parity(parts, value) => Self::Parity(parts.clone(), !value),
        }
    }

    /// What is left to test once `bit` is known to have `value`.
    pub(crate) fn given(&self, bit: Clbit, value: bool) -> Self {
        let parts = self.parts().iter().map(|part| part.given(bit, value));
        match self {
            &Self::Bit(own, wanted) if own == bit => Self::Constant(wanted == value),
            Self::Constant(_) | Self::Bit(..) => self.clone(),
            Self::All(_) => Self::all(parts),
            Self::Any(_) => Self::any(parts),
            Self::Parity(_, wanted) => Self::odd(parts.chain([Self::Constant(!wanted)])),
        }
    }

    /// The tests that this one combines.
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Constant(_) | Self::Bit(..) => &[],
            Self::All(parts) | Self::Any(parts) | Self::Parity(parts, _) => parts,
        }
    }

    pub(crate) fn holds(&self, value: &impl Fn(Clbit) -> bool) -> bool {
        let mut parts = self.parts().iter().map(|part| part.holds(value));
        match self {
            Self::Constant(constant) => *constant,
            Self::Bit(bit, wanted) => value(*bit) == *wanted,
            Self::All(_) => parts.all(|holds| holds),
            Self::Any(_) => parts.any(|holds| holds),
            Self::Parity(_, wanted) => parts.fold(false, |odd, holds| odd != holds) == *wanted,
        }
    }

    /// The bits tested, in ascending order.
    pub(crate) fn clbits(&self) -> Vec<Clbit> {
        let (mut bits, mut waiting) = (Vec::new(), vec![self]);
        while let Some(test) = waiting.pop() {
            waiting.extend(test.parts());
            bits.extend(if let Self::Bit(bit, _) = test { Some(*bit) } else { None });
        }
        bits.sort_unstable();
        bits.dedup();
        bits
    }

    /// The number of tests, this one and all those within it.
    pub(crate) fn size(&self) -> usize {
        1 + self.parts().iter().map(Self::size).sum::<usize>()
    }

    /// How many levels of lists lie within one another.
    pub(crate) fn depth(&self) -> usize {
        self.parts().iter().map(|part| 1 + part.depth()).max().unwrap_or(0)
    }
}
