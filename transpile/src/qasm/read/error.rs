//! What can be wrong with a program, and where.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use crate::circuit::CircuitError;

/// Characters shown on each side of the place of an error.
const CONTEXT: usize = 60;

/// A program that cannot be read. It displays as `file:line:column: message`, then the line itself.
#[derive(Debug)]
pub struct QasmError(Box<Located>);

#[derive(Debug)]
struct Located {
    file: Option<PathBuf>,
    line: usize,
    column: usize,
    /// The text of the line on each side of the column.
    excerpt: [String; 2],
    fault: Fault,
}

impl QasmError {
    pub(super) fn new(fault: Fault, text: &str, offset: usize, file: Option<&Path>) -> Self {
        let (before, after) = text.split_at(offset);
        let start = before.rsplit('\n').next().unwrap_or_default();
        let column = start.chars().count() + 1;
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let excerpt = [
            start.chars().skip(column.saturating_sub(CONTEXT)).map(printable).collect(),
            after.chars().take_while(|&c| c != '\n').take(CONTEXT).map(printable).collect(),
        ];
        let line = before.split('\n').count();
        Self(Box::new(Located { file: file.map(Path::to_owned), line, column, excerpt, fault }))
    }

    /// The line of the error, from 1.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// The column of the error in characters, from 1.
    pub fn column(&self) -> usize {
        self.0.column
    }
}

impl Display for QasmError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Located { file, line, column, excerpt: [before, after], fault } = &*self.0;
        match file {
            Some(file) => write!(f, "{}:{line}:{column}: {fault}", file.display())?,
            None => write!(f, "line {line}, column {column}: {fault}")?,
        }
        if before.is_empty() && after.is_empty() {
            return Ok(());
        }
        let (margin, indent) = (format!("  line {line}"), " ".repeat(before.chars().count()));
        write!(f, "\n{margin} | {before}{after}\n{:width$} | {indent}^", "", width = margin.len())
    }
}

impl std::error::Error for QasmError {}

/// The rule that was broken.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("there is no OpenQASM program here: the text is empty or all comments")]
    Empty,
    #[error("unexpected character {0:?}{hint}", hint = if *.0 == qrun_support::text::STRAY { ", which is not valid in the file's encoding; save it as UTF-8" } else { "" })]
    Character(char),
    #[error("this {0} is never closed")]
    Unclosed(&'static str),
    #[error("expected {wanted}, but found {found}")]
    Expected { wanted: String, found: String },
    #[error("OpenQASM {0} is not a version that can be read; 2.0 and 3 are")]
    Version(String),
    #[error("unknown {kind} `{name}`; {}", advice(.suggestion))]
    Unknown { kind: &'static str, name: String, suggestion: Option<String> },
    #[error("`{0}` is already declared; choose another name")]
    Redeclared(String),
    #[error("`{name}` is not {wanted}")]
    WrongKind { name: String, wanted: &'static str },
    #[error("`{gate}` takes {expected} {what}{}, but got {found}", if *.expected == 1 { "" } else { "s" })]
    Arity { gate: String, what: &'static str, expected: usize, found: usize },
    #[error("index {index} is outside `{name}`, which has size {size}; indices start at 0")]
    Index { name: String, index: i64, size: usize },
    #[error(
        "operands of sizes {0} and {1} cannot be paired; registers in one statement must be equally long"
    )]
    Sizes(usize, usize),
    #[error("the same qubit is given twice; the operands of a gate must all differ")]
    RepeatedOperand,
    #[error("this is not a finite number; look for a division by zero, an overflow or a root of a negative")]
    NotFinite,
    #[error("this is {0}, where {1} is needed")]
    Type(&'static str, &'static str),
    #[error("the gate `{0}` is opaque, so nothing says what it does; give it a `gate` definition")]
    Opaque(String),
    #[error("{what} not supported; {advice}")]
    Unsupported { what: String, advice: &'static str },
    #[error("too many {what}: the limit is {limit}")]
    Limit { what: &'static str, limit: u64 },
    #[error("cannot include {}: {reason}", .path.display())]
    Include { path: PathBuf, reason: String },
    #[error(transparent)]
    Circuit(#[from] CircuitError),
}

impl Fault {
    pub(crate) fn unknown<'a>(
        kind: &'static str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        Self::Unknown {
            kind,
            name: shorten(name),
            suggestion: qrun_support::text::suggest(name, known).map(Into::into),
        }
    }

    /// `what` ends in "is" or "are".
    pub(crate) fn unsupported(what: impl Into<String>, advice: &'static str) -> Self {
        Self::Unsupported { what: what.into(), advice }
    }
}

fn advice(suggestion: &Option<String>) -> String {
    suggestion
        .as_ref()
        .map_or("declare it before it is used".into(), |name| format!("did you mean `{name}`?"))
}

/// Source text cut to a length that fits in a message.
pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(CONTEXT) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}
