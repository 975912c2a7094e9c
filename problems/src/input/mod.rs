//! Reads problem files: finds the format, applies that format's own conventions, and says what it did.
//!
//! Bytes become text in [`qrun_support::text::decode`]. Every line-based format is then split into cells by one
//! tokenizer, so all of them tolerate the same separators, quotes and number spellings. Each reader only lists
//! entries; the rules for labels, repeats and self-loops are applied to those lists in one place.
//!
//! The manual gives the rules that most files meet. These are the finer ones:
//!
//! - Formats that number from 1 may number from 0, which a 0 in the file shows. `007` and `7` are different labels, and
//!   accents are composed (NFC). GML uses `label` if every node has its own. Node-link ends are ids, or else positions.
//! - A header that promises more entries than there are means truncation, and one that promises fewer gets a warning. So
//!   does sorted DIMACS with exactly half its edges, whose header counts both directions.
//! - Rows without a header need the same two or three cells, unless the format is named. `table::pandas` says when a first
//!   row `0,1,2` is a header. The extensions `.rudy`, `.graph`, `.edgelist`, `.coo` and `.mtx` settle two readings.
//! - In LP and MPS a bound of 1e20 is none, lazy constraints and user cuts are constraints, and the objective's right side
//!   is minus its constant. Biq Mac takes its constant from `# ObjectiveOffset`.
//! - JSON may nest 128 levels, and GML and XML without limit. A header's count reserves no memory.
//!
//! ```
//! use qrun_problems::{input, problem::ProblemKind};
//!
//! let file = b"source;target;weight\nOslo;Bergen;2,5\n";
//! let loaded = input::parse_problem(file, "roads.csv", ProblemKind::MaxCut, &Default::default())?;
//! assert_eq!(loaded.problem.labels(), ["Oslo", "Bergen"]);
//! assert_eq!(loaded.problem.value(&[true, false]), 2.5);
//! # Ok::<(), input::InputError>(())
//! ```

mod cnf;
mod context;
mod detect;
mod entries;
mod error;
mod format;
mod graphs;
mod json;
mod labels;
mod matrix;
mod matrix_market;
mod number;
mod polynomial;
mod program;
mod quadratic;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod wcnf;

use std::path::Path;

pub use error::InputError;
pub use format::Format;
use qrun_support::text;
use qrun_support::text::counted;
use serde::{Deserialize, Serialize};
pub use source::read_bytes;

use self::context::Context;
use self::error::Fault;
use crate::problem::{Domain, Inequalities, Problem, ProblemKind, Sense};

/// The most edges, matrix entries or clauses that a problem may list.
pub const MAX_ENTRIES: usize = 100_000_000;

/// What the user may say about a file. The default leaves everything to the file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    /// The format, in place of detection.
    pub format: Option<Format>,
    /// Which of a file's several problems to read, counting from 1.
    pub index: Option<usize>,
    /// The direction in which to optimize a QUBO, a polynomial or a program, in place of its file's own.
    pub sense: Option<Sense>,
    /// The values that a polynomial's variables take, which are spins unless its file says otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub domain: Option<Domain>,
    /// How to penalize a program's inequalities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inequalities: Option<Inequalities>,
}

/// A problem, and an account of how it was read.
#[derive(Debug, Clone)]
pub struct Loaded {
    /// The problem.
    pub problem: Problem,
    /// The format that it was read in.
    pub format: Format,
    /// One line: file, format, size, sense, and anything merged or ignored.
    pub summary: String,
    /// Signs that the file may not be what its owner thinks, such as a header count that is too low.
    pub warnings: Vec<String>,
}

/// Reads a problem from a file, or from standard input if `source` is `-`.
pub fn read_problem(
    source: impl AsRef<Path>,
    kind: ProblemKind,
    options: &ReadOptions,
) -> Result<Loaded, InputError> {
    let source = source.as_ref();
    parse_problem(&read_bytes(source)?, &source::name(source), kind, options)
}

/// Reads a problem from the uncompressed contents of a file. `name` appears in messages, and its extension helps
/// to tell the format.
pub fn parse_problem(
    bytes: &[u8],
    name: &str,
    kind: ProblemKind,
    options: &ReadOptions,
) -> Result<Loaded, InputError> {
    load(bytes, name, kind, options).map_err(|refusal| refusal.in_file(name))
}

fn load(bytes: &[u8], name: &str, kind: ProblemKind, options: &ReadOptions) -> error::Result<Loaded> {
    if options.domain.is_some() && kind != ProblemKind::Hubo {
        return Err(Fault::UnusedOption { flag: "--vartype", kind: ProblemKind::Hubo }.into());
    }
    if options.inequalities.is_some() && kind != ProblemKind::Lp {
        return Err(Fault::UnusedOption { flag: "--inequalities", kind: ProblemKind::Lp }.into());
    }
    source::check(bytes)?;
    let decoded = text::decode(bytes).map_err(Fault::Text)?;
    crate::footprint::for_text(&decoded.text)?;
    let reading = detect::read(&decoded.text, name, Context::new(kind, options));
    if let Err(refusal) = &reading {
        // A stray byte that stands for a space or a sign is the cause of whatever its line was refused for.
        let line = refusal.line().and_then(|line| decoded.text.lines().nth(line - 1));
        decoded.check(&format!("{refusal} {}", line.unwrap_or_default())).map_err(Fault::Text)?;
    }
    let (format, problem, mut context) = reading?;
    context
        .garbled
        .iter()
        .chain(&context.notes)
        .try_for_each(|kept| decoded.check(kept))
        .map_err(Fault::Text)?;
    if problem.num_variables() == 0 {
        return Err(Fault::Empty.into());
    }
    if options.sense.is_some_and(|sense| sense != problem.sense()) {
        return Err(Fault::FixedSense { kind, sense: problem.sense() }.into());
    }
    if let Some(index) = options.index.filter(|_| !format.holds_several()) {
        context::check_index(index, 1)?;
    }
    if decoded.encoding != "UTF-8" {
        context.note(format!("{} text", decoded.encoding));
    }
    let mut summary = format!("read {name} as {format}: {}", describe(&problem));
    for note in &context.notes {
        summary.extend(["; ", note]);
    }
    Ok(Loaded { problem, format, summary, warnings: context.warnings })
}

fn describe(problem: &Problem) -> String {
    let (size, sense) = (problem.num_variables(), problem.sense());
    let variables = if problem.is_spin() { "spin variable" } else { "binary variable" };
    if let Some(graph) = problem.graph() {
        let edges = counted(graph.num_edges(), if graph.is_weighted() { "weighted edge" } else { "edge" });
        let goal = match problem.kind() {
            ProblemKind::Mis => "independent set",
            ProblemKind::Mwis => "weight of an independent set",
            _ => "cut",
        };
        format!("{}, {edges}, {sense} the {goal}", counted(size, "vertex"))
    } else if let Some(qubo) = problem.qubo() {
        let couplings = counted(qubo.couplings().num_edges(), "coupling");
        let offset = if qubo.offset() == 0.0 { String::new() } else { format!(", offset {}", qubo.offset()) };
        format!("{}, {couplings}{offset}, {sense}", counted(size, variables))
    } else if let Some(polynomial) = problem.polynomial() {
        let (terms, order) = (counted(polynomial.terms().len(), "term"), polynomial.order());
        format!("{}, {terms} of order up to {order}, {sense}", counted(size, variables))
    } else if let Some(formula) = problem.weighted_formula() {
        let hard = formula.hard_clauses().count();
        let clauses = format!("{} and {hard} hard", counted(formula.clauses().len() - hard, "soft clause"));
        format!("{}, {clauses}, {sense} the weight left unsatisfied", counted(size, "variable"))
    } else if let Some(program) = problem.program() {
        let (variables, rows) =
            (counted(program.variables.len(), "variable"), counted(program.constraints.len(), "constraint"));
        let degree = if program.quadratic.is_empty() { "linear" } else { "quadratic" };
        format!("{variables}, {rows}, {sense} a {degree} objective, on {}", counted(size, "qubit"))
    } else {
        let clauses = counted(problem.formula().map_or(0, |formula| formula.clauses().len()), "clause");
        format!("{}, {clauses}, {sense} the clauses whose literals are all equal", counted(size, "variable"))
    }
}
