//! What a trial is, what it is called, and which shard it falls to.

use std::fmt::{self, Display};
use std::str::FromStr;

use qrun_backends::Seed;
use ring::digest::{Context, SHA256};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Arm, Campaign, Instance};

/// A trial's seed has at most 15 digits, which a spreadsheet and any JSON reader keep exactly.
const SEED_BITS: u32 = 48;
pub(super) const MAX_SHARDS: u32 = 100_000;

/// The first 64 bits of SHA-256 over some fields. Folders store these, so the recipe must never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Digest(u64);

impl Digest {
    pub(crate) fn of(fields: &[&[u8]]) -> Self {
        let mut context = Context::new(&SHA256);
        for field in fields {
            context.update(&(field.len() as u64).to_le_bytes());
            context.update(field);
        }
        Self(context.finish().as_ref()[..8].iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    pub(crate) fn value(self) -> u64 {
        self.0
    }

    fn bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }
}

impl Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// A trial's name. As text it begins with a letter, so that no spreadsheet takes it for a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct TrialId(u64);

impl Display for TrialId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "t{:016x}", self.0)
    }
}

impl Serialize for TrialId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for TrialId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let number = text.strip_prefix('t').and_then(|digits| u64::from_str_radix(digits, 16).ok());
        number.map(Self).ok_or_else(|| de::Error::custom("not the name of a trial"))
    }
}

/// One instance under one arm. Its trials differ only in their repeat.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub instance: &'a Instance,
    pub arm: &'a Arm,
    pub instance_index: usize,
    pub arm_index: usize,
    identity: Seed,
    seed: Seed,
}

impl Cell<'_> {
    /// Repeats count from 1.
    pub(crate) fn id(&self, repeat: u32) -> TrialId {
        TrialId(self.identity.child(repeat.into()).value())
    }

    pub(crate) fn seed(&self, repeat: u32) -> Seed {
        Seed::new(self.seed.child(repeat.into()).value() >> (64 - SEED_BITS))
    }

    pub(crate) fn trials(&self) -> impl Iterator<Item = (u32, TrialId)> {
        (1..=self.arm.repeats).map(|repeat| (repeat, self.id(repeat)))
    }
}

impl Campaign {
    /// Every cell, in the order of the results: by instance, then by arm.
    ///
    /// Names and positions in the file play no part in a trial's identity or seed. The arm plays none in its
    /// seed, so comparisons are paired: arms that share a classical stage get the same result from it. Cloud
    /// jobs are named after the identity, so equal seeds cannot confuse them.
    pub(super) fn cells(&self) -> Vec<Cell<'_>> {
        let digest = |arm: &Arm| {
            let mut options = arm.options.clone();
            // Like an instance, an ansatz is known by its contents.
            options.extend(arm.settings.ansatz.iter().map(|it| ("ansatz".to_owned(), it.program().into())));
            let content = serde_json::json!([arm.algorithm, options]).to_string();
            Digest::of(&[content.as_bytes(), &self.sites[arm.site].digest.bytes()])
        };
        let digests: Vec<_> = self.arms.iter().map(digest).collect();
        let mut cells = Vec::with_capacity(self.instances.len() * self.arms.len());
        for (instance_index, instance) in self.instances.iter().enumerate() {
            let shared = Digest::of(&[&self.seed.to_le_bytes(), &instance.digest.bytes()]);
            for (arm_index, arm) in self.arms.iter().enumerate() {
                let own = Digest::of(&[&shared.bytes(), &digests[arm_index].bytes()]);
                let (identity, seed) = (Seed::new(own.0), Seed::new(shared.0));
                cells.push(Cell { instance, arm, instance_index, arm_index, identity, seed });
            }
        }
        cells
    }
}

/// One of `n` parts of a campaign, written `i/n`. The default is `1/1`, the whole.
///
/// `0/n` is another name for `n/n`, so a scheduler may count its tasks from 0 or from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    pub(super) count: u32,
    /// From 1.
    pub(super) number: u32,
}

impl Shard {
    /// The shard of a trial. All cloud trials fall to the first, because they share one journal and only wait.
    pub(super) fn of(trial: TrialId, is_cloud: bool, count: u32) -> Self {
        Self { number: if is_cloud { 1 } else { (trial.0 % u64::from(count)) as u32 + 1 }, count }
    }

    pub(super) fn is_whole(self) -> bool {
        self.count == 1
    }

    pub(super) fn file_stem(self) -> String {
        format!("{}-of-{}", self.number, self.count)
    }

    pub(super) fn from_file_stem(stem: &str) -> Option<Self> {
        stem.replace("-of-", "/").parse().ok()
    }
}

impl Default for Shard {
    fn default() -> Self {
        Self { number: 1, count: 1 }
    }
}

impl Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?)));
        match numbers {
            Some((number, count @ 1..=MAX_SHARDS)) if number <= count => {
                Ok(Self { number: if number == 0 { count } else { number }, count })
            }
            _ => Err(format!("write I/N, such as 2/8, with I at most N and N from 1 to {MAX_SHARDS}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figure is from Python: `hashlib.sha256(struct.pack("<Q", 3) + b"abc").hexdigest()[:16]`.
    #[test]
    fn stored_digests_never_change() {
        assert_eq!(Digest::of(&[b"abc"]).to_string(), "ce91dc5eec0139ad");
    }

    #[test]
    fn shards_count_from_zero_or_one() {
        assert_eq!("0/4".parse::<Shard>(), "4/4".parse());
        assert_eq!(Shard::from_file_stem(&"2/8".parse::<Shard>().unwrap().file_stem()), "2/8".parse().ok());
        for wrong in ["5/4", "0/0", "3", "-1/2", "1/99999999999"] {
            assert!(wrong.parse::<Shard>().is_err(), "{wrong}");
        }
    }
}
