//! What files and problems take in memory, so that work which cannot fit is refused before it begins.
//!
//! Each figure bounds the peak address space of its step, with the slack of growing vectors. It is asked of the
//! memory that is free at that moment, so it leaves out what earlier steps hold.

use qrun_support::memory::{Shortage, require};

use crate::problem::Problem;

/// A file's bytes are held twice, as read and as decoded.
const FILE_COPIES: f64 = 2.0;

/// Reading a number or a name, and a zero, of which a dense matrix is mostly made.
const WORD_BYTES: f64 = 64.0;
const ZERO_BYTES: f64 = 16.0;

/// Turning a list of entries into a problem.
const ENTRY_BYTES: f64 = 128.0;

/// Storing and solving a problem, and printing the answer.
const VARIABLE_BYTES: f64 = 400.0;
const TERM_BYTES: f64 = 200.0;

/// Room to hold and decode so many more bytes of a file.
pub(crate) fn for_bytes(count: u64) -> Result<(), Shortage> {
    require(FILE_COPIES * count as f64, || "reading it".into())
}

/// Room to read a problem from this text, in any format that spells its entries out.
pub(crate) fn for_text(text: &str) -> Result<(), Shortage> {
    let work = || "reading it".into();
    // A word and its separator take two bytes, so most texts need no counting.
    require(WORD_BYTES * text.len() as f64 / 2.0, work).or_else(|_| require(bytes_of_words(text), work))
}

fn bytes_of_words(text: &str) -> f64 {
    let is_separator = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"._".contains(byte);
    let bytes = |word: &[u8]| match word {
        [] => 0.0,
        _ if word.iter().all(|byte| b"0.e".contains(byte)) => ZERO_BYTES,
        _ => WORD_BYTES,
    };
    text.as_bytes().split(is_separator).map(bytes).sum()
}

/// Room for as many entries again as a reader has listed.
pub(crate) fn for_entries(count: usize) -> Result<(), Shortage> {
    require(ENTRY_BYTES * count as f64, || "reading it".into())
}

/// Room to solve a problem and print its answer.
pub fn for_problem(problem: &Problem) -> Result<(), Shortage> {
    let (variables, terms) = (problem.num_variables(), num_terms(problem));
    let needed = VARIABLE_BYTES * variables as f64 + TERM_BYTES * terms as f64;
    require(needed, || format!("a problem of {variables} variables and {terms} terms"))
}

/// Edges and couplings, or each variable's mentions in clauses, products and constraints.
fn num_terms(problem: &Problem) -> usize {
    let graph = problem.graph().or(problem.qubo().map(|qubo| qubo.couplings()));
    let counts = [
        graph.map(|graph| graph.num_edges()),
        problem.formula().map(|formula| 3 * formula.clauses().len()),
        problem.polynomial().map(|polynomial| polynomial.terms().map(|term| term.0.len()).sum()),
        problem.weighted_formula().map(|formula| formula.clauses().iter().map(|it| it.literals.len()).sum()),
        problem
            .program()
            .map(|it| it.quadratic.len() + it.constraints.iter().map(|row| row.terms.len()).sum::<usize>()),
    ];
    counts.into_iter().flatten().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_counted_whatever_separates_them() {
        assert_eq!(bytes_of_words("{\"Zürich\": [-1.5,\t12]}\n"), 3.0 * WORD_BYTES);
        assert_eq!(bytes_of_words("0 0.000;10"), 2.0 * ZERO_BYTES + WORD_BYTES);
    }
}
