//! Why a file is refused.

use std::{fmt, io};

use qrun_support::memory::Shortage;
use qrun_support::text::TextError;

use super::source::MAX_BYTES;
use super::{Format, MAX_ENTRIES};
use crate::problem::{ProblemError, ProblemKind, Sense};

pub(super) type Result<T, E = Refusal> = std::result::Result<T, E>;

/// A file that cannot be read. The message says where, what was found and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{file}{refusal}")]
pub struct InputError {
    file: String,
    refusal: Refusal,
}

impl InputError {
    /// The line at fault, counting from 1, if one is.
    pub fn line(&self) -> Option<usize> {
        self.refusal.line()
    }
}

/// An [`InputError`] that does not know its file yet.
#[derive(Debug)]
pub(super) struct Refusal {
    /// 0 if no one line is at fault.
    line: usize,
    fault: Box<Fault>,
    /// The format, if it was only inferred: then the inference may be what is wrong.
    assumed: Option<Format>,
}

impl Refusal {
    pub(crate) fn line(&self) -> Option<usize> {
        Some(self.line).filter(|&line| line > 0)
    }

    pub(crate) fn in_file(self, file: &str) -> InputError {
        InputError { file: file.to_owned(), refusal: self }
    }

    pub(crate) fn assuming(self, format: Format) -> Self {
        Self { assumed: Some(format).filter(|_| self.fault.depends_on_format()), ..self }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.line > 0 {
            write!(f, ", line {}", self.line)?;
        }
        write!(f, ": {}", self.fault)?;
        match self.assumed {
            Some(format) => write!(f, " (read as {format}; if it is something else, pass --input-format)"),
            None => Ok(()),
        }
    }
}

impl<F: Into<Fault>> From<F> for Refusal {
    fn from(fault: F) -> Self {
        fault.into().at(0)
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("cannot read it: {0}")]
    Io(io::Error),
    #[error("the {0} data is damaged or cut short ({1}); fetch the file again")]
    Damaged(&'static str, io::Error),
    #[error("it holds more than the limit of {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("it lists more than the limit of {MAX_ENTRIES} edges, entries or clauses")]
    TooManyEntries,
    #[error(transparent)]
    OutOfMemory(#[from] Shortage),
    #[error(transparent)]
    Text(TextError),
    #[error(transparent)]
    Problem(#[from] ProblemError),
    #[error("it holds no problem: it is empty, or has only comments and headers")]
    Empty,
    #[error("{what} cannot be read; {advice}")]
    Unsupported { what: &'static str, advice: &'static str },
    #[error("{what}, which solvers read in different ways; {advice}")]
    Disputed { what: String, advice: &'static str },
    #[error(
        "{0} is both a variable and a keyword of the format, and could be either here; rename the variable"
    )]
    Keyword(Excerpt),
    #[error(
        "the {items} have no `weight`, but several attributes that could be it ({names}); name one `weight`"
    )]
    WhichWeight { items: &'static str, names: String },
    #[error(
        "the term {0} repeats a variable, which cancels for spins but not for bits; pass --vartype spin or \
         --vartype binary"
    )]
    RepeatedVariable(Excerpt),
    #[error("it is a circuit, not a problem; to run it, leave out --problem")]
    Circuit,
    #[error("the {format} format does not hold a {kind} problem; pass --problem {}", format.kinds())]
    WrongKind { format: Format, kind: ProblemKind },
    #[error("{kind} always means to {sense}; --maximize and --minimize are for --problem qubo, hubo and lp")]
    FixedSense { kind: ProblemKind, sense: Sense },
    #[error("{flag} is for --problem {kind}; leave it out")]
    UnusedOption { flag: &'static str, kind: ProblemKind },
    #[error("the vertex {vertex} {fault}; give it one number")]
    VertexWeight { vertex: Excerpt, fault: &'static str },
    #[error(
        "it can be read in two ways, which give different problems; pass --input-format {first} ({}) or \
         --input-format {second} ({})", first.layout(), second.layout()
    )]
    Ambiguous { first: Format, second: Format },
    #[error(
        "{0} may be a header or an edge; pass --input-format edge-table if it is a header, or \
         --input-format edge-list if it is an edge"
    )]
    HeaderOrEdge(Excerpt),
    #[error(
        "it has too few rows for a square matrix (is it truncated?); pass --input-format {0} if it is a list"
    )]
    ShortMatrixOrList(Format),
    #[error("it holds {0} problems; choose one with --index, from 1 to {0}")]
    IndexNeeded(usize),
    #[error("there is no problem {index}: --index counts from 1, and the file holds {count}")]
    NoSuchIndex { index: usize, count: usize },
    #[error("expected {expected}, found {found}")]
    Expected { expected: String, found: Excerpt },
    #[error("{0} is not a finite number")]
    NotFinite(Excerpt),
    #[error(
        "{0} may have a decimal mark or a thousands separator; write numbers without thousands separators"
    )]
    DecimalMark(Excerpt),
    #[error(
        "the header promises {promised} {what} but the file has {found}: it is truncated; if it is in fact \
         complete, correct the header"
    )]
    Truncated { what: &'static str, promised: usize, found: usize },
    #[error("the file ends {0}: it is truncated")]
    EndsEarly(&'static str),
    #[error(
        "{id} is out of range: the header declares {count} vertices or variables; correct one or the other"
    )]
    OutOfRange { id: usize, count: usize },
    #[error(
        "both 0 and {0} are used, but the header declares only {0} vertices or variables; correct the header"
    )]
    BothBases(usize),
    #[error(
        "the pair {u}, {v} has the value {second} here and {first} {}; give it one value",
        if *earlier > 0 { format!("on line {earlier}") } else { "earlier".to_owned() }
    )]
    Conflict { u: Excerpt, v: Excerpt, first: f64, second: f64, earlier: usize },
    #[error("{0} is declared twice; give each vertex or variable a name of its own")]
    DuplicateLabel(Excerpt),
    #[error("an edge ends at {0}, which is not among the nodes; declare it or correct the edge")]
    UndeclaredNode(Excerpt),
    #[error("invalid {language}: {message}")]
    Syntax { language: &'static str, message: String },
}

impl Fault {
    pub(crate) fn expected(expected: impl Into<String>, found: &str) -> Self {
        Self::Expected { expected: expected.into(), found: Excerpt::of(found) }
    }

    pub(crate) fn at(self, line: usize) -> Refusal {
        Refusal { line, fault: Box::new(self), assumed: None }
    }

    fn depends_on_format(&self) -> bool {
        !matches!(
            self,
            Self::Empty
                | Self::NotFinite(_)
                | Self::HeaderOrEdge(_)
                | Self::IndexNeeded(_)
                | Self::OutOfMemory(_)
                | Self::NoSuchIndex { .. }
        )
    }
}

/// A piece of the file, short enough and tame enough to print on a terminal.
#[derive(Debug)]
pub(super) struct Excerpt(String);

impl Excerpt {
    const MAX_CHARS: usize = 60;

    pub(crate) fn of(text: &str) -> Self {
        Self(Self::tame(text, Self::MAX_CHARS))
    }

    /// At most `limit` characters of `text`, with control characters spelt out.
    pub(crate) fn tame(text: &str, limit: usize) -> String {
        let mut shown = String::new();
        for (position, character) in text.chars().enumerate() {
            if position == limit {
                shown.push_str("...");
                break;
            } else if character.is_control() {
                shown.extend(character.escape_default());
            } else {
                shown.push(character);
            }
        }
        shown
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() { f.write_str("nothing") } else { write!(f, "`{}`", self.0) }
    }
}
