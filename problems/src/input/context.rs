//! What every reader is told, and what it tells back.

use qrun_support::text::{STRAY, counted};

use super::ReadOptions;
use super::error::{Fault, Result};
use crate::problem::ProblemKind;

/// The request, and the remarks gathered during one attempt at reading.
#[derive(Clone)]
pub(super) struct Context<'a> {
    pub kind: ProblemKind,
    pub options: &'a ReadOptions,
    /// Stated rules that were applied; they join the summary line.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The first name that may hold a stray byte.
    pub garbled: Option<String>,
}

impl<'a> Context<'a> {
    pub(crate) fn new(kind: ProblemKind, options: &'a ReadOptions) -> Self {
        Self { kind, options, notes: Vec::new(), warnings: Vec::new(), garbled: None }
    }

    pub(crate) fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    /// Takes in names that the result will show.
    pub(crate) fn keep_names<'n>(&mut self, names: impl IntoIterator<Item = &'n String>) {
        self.garbled =
            self.garbled.take().or_else(|| names.into_iter().find(|name| name.contains(STRAY)).cloned());
    }

    /// Notes "3 self-loops ignored", unless there are none.
    pub(crate) fn tally(&mut self, count: usize, noun: &str, outcome: &str) {
        if count > 0 {
            self.note(format!("{} {outcome}", counted(count, noun)));
        }
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Holds a header's count against the body: too few is a truncated file, too many a warning.
    pub(crate) fn check_count(
        &mut self,
        what: &'static str,
        promised: usize,
        found: usize,
        line: usize,
    ) -> Result<()> {
        if found < promised {
            return Err(Fault::Truncated { what, promised, found }.at(line));
        }
        if found > promised {
            self.warn(format!(
                "the header promises {promised} {what} but the file has {found}; all were read"
            ));
        }
        Ok(())
    }

    /// Picks the requested one of the file's problems.
    pub(crate) fn choose<T>(&mut self, mut problems: Vec<T>) -> Result<T> {
        let count = problems.len();
        let index = match (self.options.index, count) {
            (_, 0) => return Err(Fault::Empty.into()),
            (Some(index), _) => index,
            (None, 1) => 1,
            (None, _) => return Err(Fault::IndexNeeded(count).into()),
        };
        check_index(index, count)?;
        if count > 1 {
            self.note(format!("problem {index} of {count}"));
        }
        Ok(problems.swap_remove(index - 1))
    }
}

pub(super) fn check_index(index: usize, count: usize) -> Result<()> {
    if (1..=count).contains(&index) { Ok(()) } else { Err(Fault::NoSuchIndex { index, count }.into()) }
}
