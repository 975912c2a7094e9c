//! Measurement outcomes, and how often each was seen.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt::{self, Debug, Display};
use std::str::FromStr;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

/// The values of a circuit's classical bits. As text, bit 0 is rightmost.
///
/// Strings of one width sort as the numbers they spell. Up to 128 bits need no allocation.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Bits {
    len: usize,
    /// Lowest word first. Bits from `len` upwards are zero.
    words: SmallVec<[u64; 2]>,
}

impl Bits {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self { len, words: SmallVec::from_elem(0, len.div_ceil(64)) }
    }

    /// The number of bits.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no bits at all.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The value of one bit.
    ///
    /// # Panics
    /// If `index` is not below [`Bits::len`].
    #[inline]
    pub fn get(&self, index: usize) -> bool {
        assert!(index < self.len, "bit {index} of {}", self.len);
        self.words[index / 64] >> (index % 64) & 1 == 1
    }

    /// Changes one bit.
    ///
    /// # Panics
    /// If `index` is not below [`Bits::len`].
    #[inline]
    pub fn set(&mut self, index: usize, value: bool) {
        assert!(index < self.len, "bit {index} of {}", self.len);
        let word = &mut self.words[index / 64];
        *word = *word & !(1 << (index % 64)) | u64::from(value) << (index % 64);
    }

    /// Changes 64 bits at once. Those from [`Bits::len`] upwards must be 0.
    #[inline]
    pub(crate) fn set_word(&mut self, place: usize, word: u64) {
        self.words[place] = word;
    }

    /// Sets the bits that are 1 here in each of `others`, which have the same width.
    #[inline]
    pub(crate) fn add_to(&self, others: &mut [Self]) {
        for (place, &word) in self.words.iter().enumerate().filter(|entry| *entry.1 != 0) {
            others.iter_mut().for_each(|other| other.words[place] |= word);
        }
    }

    /// Every bit, from bit 0 upwards.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = bool> + ExactSizeIterator + '_ {
        (0..self.len).map(|index| self.get(index))
    }
}

/// Collects from bit 0 upwards.
impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(values: I) -> Self {
        let mut bits = Self::default();
        for value in values {
            if bits.len % 64 == 0 {
                bits.words.push(0);
            }
            bits.len += 1;
            bits.set(bits.len - 1, value);
        }
        bits
    }
}

impl Ord for Bits {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.len.cmp(&other.len).then_with(|| self.words.iter().rev().cmp(other.words.iter().rev()))
    }
}

impl PartialOrd for Bits {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Display for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.iter().rev().map(|bit| if bit { '1' } else { '0' }).collect::<String>())
    }
}

impl Debug for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Text that is not a bit string.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a bit string holds only 0 and 1, but this one has {0:?}")]
pub struct ParseBitsError(char);

impl FromStr for Bits {
    type Err = ParseBitsError;

    fn from_str(text: &str) -> Result<Self, ParseBitsError> {
        let digit = |symbol| match symbol {
            '0' => Ok(false),
            '1' => Ok(true),
            other => Err(ParseBitsError(other)),
        };
        text.chars().rev().map(digit).collect()
    }
}

impl Serialize for Bits {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Bits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

/// How many shots gave each outcome. In JSON, `{"011": 512}`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Ascending and of one width, without repeats or zero counts.
    outcomes: Vec<(Bits, u64)>,
}

impl Counts {
    /// The number of bits in an outcome; 0 if there were no shots.
    pub fn width(&self) -> usize {
        self.outcomes.first().map_or(0, |(bits, _)| bits.len())
    }

    /// The number of shots in all.
    pub fn shots(&self) -> u64 {
        self.outcomes.iter().fold(0, |sum, (_, count)| sum.saturating_add(*count))
    }

    /// The number of shots that gave `outcome`.
    pub fn get(&self, outcome: &Bits) -> u64 {
        let place = self.outcomes.binary_search_by(|(bits, _)| bits.cmp(outcome));
        place.map_or(0, |place| self.outcomes[place].1)
    }

    /// Each outcome that was seen with its count, in ascending order of outcome.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Bits, u64)> + ExactSizeIterator + Clone {
        self.outcomes.iter().map(|(bits, count)| (bits, *count))
    }
}

/// Adds up repeated outcomes, and pads short ones with leading zeros to the width of the longest.
impl FromIterator<(Bits, u64)> for Counts {
    fn from_iter<I: IntoIterator<Item = (Bits, u64)>>(entries: I) -> Self {
        let mut outcomes: Vec<_> = entries.into_iter().filter(|entry| entry.1 > 0).collect();
        let width = outcomes.iter().map(|(bits, _)| bits.len).max().unwrap_or(0);
        for (bits, _) in outcomes.iter_mut().filter(|(bits, _)| bits.len < width) {
            bits.len = width;
            bits.words.resize(width.div_ceil(64), 0);
        }
        if (1..=64).contains(&width) {
            outcomes.sort_unstable_by_key(|(bits, _)| bits.words[0]);
        } else {
            outcomes.sort_unstable();
        }
        outcomes.dedup_by(|later, kept| {
            let repeated = later.0 == kept.0;
            if repeated {
                kept.1 = kept.1.saturating_add(later.1);
            }
            repeated
        });
        Self { outcomes }
    }
}

impl Serialize for Counts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for Counts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(BTreeMap::<Bits, u64>::deserialize(deserializer)?.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits(text: &str) -> Bits {
        text.parse().unwrap()
    }

    #[test]
    fn bit_zero_is_rightmost_at_any_width() {
        let mut wide = Bits::zeros(200);
        wide.set(0, true);
        wide.set(198, true);
        let text = format!("01{}1", "0".repeat(197));
        assert_eq!(wide.to_string(), text);
        assert_eq!(bits(&text), wide);
        assert_eq!("01x".parse::<Bits>(), Err(ParseBitsError('x')));
    }

    #[test]
    fn wide_strings_sort_as_numbers() {
        assert!(bits(&format!("0{}", "1".repeat(70))) < bits(&format!("1{}", "0".repeat(70))));
    }

    #[test]
    fn counts_merge_pad_and_survive_json() {
        let entries = [("110", 2), ("1", 5), ("110", 1), ("111", 0), ("001", 1)];
        let counts: Counts = entries.into_iter().map(|(text, count)| (bits(text), count)).collect();
        let json = serde_json::to_string(&counts).unwrap();
        assert_eq!(json, r#"{"001":6,"110":3}"#);
        assert_eq!((counts.width(), counts.shots(), counts.get(&bits("110"))), (3, 9, 3));
        assert_eq!(serde_json::from_str::<Counts>(&json).unwrap(), counts);
    }
}
