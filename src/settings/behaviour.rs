//! Which release's choices an algorithm makes.

use serde::{Deserialize, Serialize};

/// The version of the algorithms' searches and defaults that a run began with.
///
/// To resume is to replay, and a replay must ask for the circuits that were paid for. So a stored request and a
/// campaign folder each keep their behaviour, and code that changes a choice keeps the old one for the behaviours
/// before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub(crate) enum Behaviour {
    /// That of everything stored without a number.
    V1 = 1,
    /// Searches whose tolerances follow each sum's own rounding, and training at any width.
    V2 = 2,
}

impl Behaviour {
    /// What a new run gets.
    pub(crate) const LATEST: Self = Self::V2;
    const ALL: [Self; Self::LATEST as usize] = [Self::V1, Self::V2];

    /// For a stored form that has no number.
    pub(crate) fn unnumbered() -> Self {
        Self::V1
    }
}

impl From<Behaviour> for u32 {
    fn from(behaviour: Behaviour) -> Self {
        behaviour as u32
    }
}

impl TryFrom<u32> for Behaviour {
    type Error = String;

    fn try_from(number: u32) -> Result<Self, String> {
        Self::ALL.into_iter().find(|&known| known as u32 == number).ok_or_else(|| {
            let latest = Self::LATEST as u32;
            format!("it was begun with behaviour {number}, and this qrun knows 1 to {latest}; upgrade qrun")
        })
    }
}
