//! The user's names for vertices and variables.

use std::borrow::Cow;

use compact_str::CompactString;
use qrun_support::text::counted;
use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::context::Context;
use super::entries::Count;
use super::error::{Excerpt, Fault, Result};
use super::number;
use crate::problem::Problem;

/// A label for each variable, in order.
pub(super) enum Labels {
    /// Consecutive numbers, which cost no memory however many a header declares.
    Numbered {
        first: u32,
        count: usize,
    },
    Named(Vec<String>),
}

impl Labels {
    /// Names that a file declares in a list. They keep its order and must differ.
    pub(crate) fn declared<S: AsRef<str>>(
        names: impl IntoIterator<Item = S>,
        context: &mut Context,
    ) -> Result<Self> {
        let mut names: Vec<String> =
            names.into_iter().map(|name| composed(name.as_ref()).into_owned()).collect();
        if names.iter().all(|name| whole_number(name).is_some()) {
            names = names.iter().map(|name| canonical(name).into_owned()).collect();
        }
        context.keep_names(&names);
        let mut seen = FxHashSet::default();
        if let Some(name) = names.iter().find(|name| !seen.insert(name.as_str())) {
            return Err(Fault::DuplicateLabel(Excerpt::of(name)).into());
        }
        Ok(Self::Named(names))
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbered { count, .. } => *count,
            Self::Named(names) => names.len(),
        }
    }

    pub(crate) fn excerpt(&self, index: u32) -> Excerpt {
        match self {
            Self::Numbered { first, .. } => Excerpt::of(&(u64::from(*first) + u64::from(index)).to_string()),
            Self::Named(names) => Excerpt::of(&names[index as usize]),
        }
    }

    pub(crate) fn attach(self, problem: Problem) -> Result<Problem> {
        match self {
            Self::Numbered { first, .. } => Ok(problem.numbered_from(first)),
            Self::Named(names) => Ok(problem.with_labels(names)?),
        }
    }
}

/// Gives each label an index, in order of first appearance.
#[derive(Default)]
pub(super) struct Interner {
    /// Most large files number their vertices, and numbers are looked up without chasing a pointer.
    numbers: FxHashMap<u32, u32>,
    /// Short names lie in the table itself, which saves each lookup a miss of the cache.
    words: FxHashMap<CompactString, u32>,
    /// A cache of `numbers` by position, where a lookup misses the CPU's cache once instead of twice. It holds
    /// indices plus 1, and grows only as far as the labels seen justify.
    small_numbers: Vec<u32>,
}

impl Interner {
    pub(crate) fn len(&self) -> usize {
        self.numbers.len() + self.words.len()
    }

    pub(crate) fn contains(&self, label: &str) -> bool {
        match plain_number(label) {
            Some(number) => self.numbers.contains_key(&number),
            None => self.words.contains_key(&*composed(label)),
        }
    }

    pub(crate) fn intern(&mut self, label: &str) -> Result<u32> {
        if let Some(number) = plain_number(label) {
            return self.intern_number(number);
        }
        let label = composed(label);
        if let Some(&index) = self.words.get(&*label) {
            return Ok(index);
        }
        let index = self.next_index()?;
        self.words.insert(label.into(), index);
        Ok(index)
    }

    pub(crate) fn intern_number(&mut self, number: u32) -> Result<u32> {
        let position = number as usize;
        if let Some(&cached @ 1..) = self.small_numbers.get(position) {
            return Ok(cached - 1);
        }
        let index = match self.numbers.get(&number) {
            Some(&index) => index,
            None => self.next_index()?,
        };
        self.numbers.insert(number, index);
        if position < 16 * self.numbers.len() {
            self.small_numbers.resize(self.small_numbers.len().max(position + 1), 0);
            self.small_numbers[position] = index + 1;
        }
        Ok(index)
    }

    fn next_index(&self) -> Result<u32> {
        Ok(Count::new(self.len() + 1, 0)?.get() as u32 - 1)
    }

    /// The labels, by index.
    pub(crate) fn into_names(self) -> Vec<String> {
        let mut names = vec![String::new(); self.len()];
        for (number, index) in self.numbers {
            names[index as usize] = number.to_string();
        }
        for (word, index) in self.words {
            names[index as usize] = word.into();
        }
        names
    }

    /// The labels in their final order, and each index's place in it.
    ///
    /// If all labels are whole numbers they are sorted, and `2` and `2.0` are one label. Otherwise they keep the order
    /// in which they appeared.
    pub(crate) fn finish(self, context: &mut Context) -> Result<(Labels, Vec<u32>)> {
        let mut places: Vec<u32> = (0..self.len() as u32).collect();
        let spelt: Option<Vec<_>> =
            self.words.iter().map(|(word, &index)| Some((whole_number(word)?, index))).collect();
        let Some(mut numbers) = spelt else {
            let names = self.into_names();
            check_names(&names, context)?;
            return Ok((Labels::Named(names), places));
        };
        numbers.extend(self.numbers.into_iter().map(|(number, index)| (i64::from(number), index)));
        numbers.sort_unstable();
        let mut distinct = Vec::new();
        for (number, index) in numbers {
            if distinct.last() != Some(&number) {
                distinct.push(number);
            }
            places[index as usize] = distinct.len() as u32 - 1;
        }
        let labels = match (distinct.first(), distinct.last()) {
            (Some(&first @ (0 | 1)), Some(last)) if last - first + 1 == distinct.len() as i64 => {
                Labels::Numbered { first: first as u32, count: distinct.len() }
            }
            _ => Labels::Named(distinct.iter().map(i64::to_string).collect()),
        };
        Ok((labels, places))
    }
}

/// One spelling for all the ways to write a label.
pub(super) fn canonical(label: &str) -> Cow<'_, str> {
    whole_number(label).map_or_else(|| composed(label), |number| number.to_string().into())
}

/// macOS stores `é` as two characters and other systems as one. Both are the same label.
fn composed(label: &str) -> Cow<'_, str> {
    if label.is_ascii() || is_nfc(label) { label.into() } else { label.nfc().collect::<String>().into() }
}

fn plain_number(label: &str) -> Option<u32> {
    number::digits(label).filter(|_| label == "0" || !label.starts_with('0'))?.try_into().ok()
}

/// `2.0`, as NumPy and pandas write it, is the number 2. `007`, `+7` and `7e2` are names.
fn whole_number(label: &str) -> Option<i64> {
    let number = number::integer(label)?;
    (label.contains(['.', ',']) || label.nfkc().eq(number.to_string().chars())).then_some(number)
}

/// Looks for the marks of a slip among labels that are not all numbers.
fn check_names(names: &[String], context: &mut Context) -> Result<()> {
    context.keep_names(names);
    let words: Vec<&String> =
        names.iter().filter(|name| !number::parse(name).is_some_and(f64::is_finite)).collect();
    let numbers = names.len() - words.len();
    if let Some(word) = words.first() {
        if numbers > 0 && words.iter().all(|word| number::is_placeholder(word)) {
            return Err(Fault::expected("a number, like the other labels", word).into());
        }
        if numbers >= 3 * words.len() {
            let exceptions = counted(words.len(), "label");
            context.warn(format!(
                "all but {exceptions} are numbers; check that {} is meant as one",
                Excerpt::of(word)
            ));
        }
    }
    let mut folded = FxHashMap::default();
    for word in words.into_iter().filter(|word| word.chars().nth(2).is_some()) {
        let key =
            word.split_whitespace().flat_map(str::chars).flat_map(char::to_lowercase).collect::<String>();
        if let Some(other) = folded.insert(key, word) {
            let (first, second) = (Excerpt::of(other), Excerpt::of(word));
            context.warn(format!(
                "{first} and {second} differ only in letter case or spaces, and were kept apart"
            ));
            break;
        }
    }
    Ok(())
}
