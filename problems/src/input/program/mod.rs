//! Readers of integer programs, and the model that they fill in.

mod lexer;
pub(super) mod lp;
pub(super) mod mps;
pub(super) mod opb;

use super::MAX_ENTRIES;
use super::context::Context;
use super::error::{Fault, Refusal, Result};
use super::labels::Interner;
use crate::problem::program::presolve;
use crate::problem::{IntegerProgram, Problem, ProblemError, Sense, Variable};

/// Solvers write this much and more for a bound that is missing.
const INFINITY: f64 = 1e20;

/// A program while it is read. A variable is continuous and at least 0 until the file says otherwise.
struct Draft {
    program: IntegerProgram,
    names: Interner,
    terms: usize,
    /// Each constraint that has products, with their line.
    quadratic_rows: Vec<(usize, usize)>,
}

impl Default for Draft {
    fn default() -> Self {
        Self {
            program: IntegerProgram::new(Sense::Minimize, Vec::new()),
            names: Interner::default(),
            terms: 0,
            quadratic_rows: Vec::new(),
        }
    }
}

impl Draft {
    /// The place of a variable, which its first mention declares. Every mention counts towards the limit on entries.
    fn variable(&mut self, name: &str, line: usize) -> Result<usize> {
        self.terms += 1;
        if self.terms > MAX_ENTRIES {
            return Err(Fault::TooManyEntries.at(line));
        }
        let v = self.names.intern(name)? as usize;
        if v == self.program.variables.len() {
            self.program
                .variables
                .push(Variable { is_integer: false, ..Variable::integer("", Some(0.0), None) });
        }
        Ok(v)
    }

    fn finish(mut self, context: &mut Context) -> Result<Problem> {
        if self.program.variables.is_empty() {
            return Err(Fault::Empty.into());
        }
        for (variable, name) in self.program.variables.iter_mut().zip(self.names.into_names()) {
            variable.name = name;
        }
        context.keep_names(self.program.variables.iter().map(|variable| &variable.name));
        context.keep_names(self.program.constraints.iter().map(|constraint| &constraint.name));
        if let Some(sense) = context.options.sense.filter(|&sense| sense != self.program.sense) {
            context.note(format!("the file's own sense is to {}", self.program.sense));
            self.program.sense = sense;
        }
        match presolve(&mut self.program) {
            Ok(notes) => context.notes.extend(notes),
            Err(error @ ProblemError::QuadraticConstraint(_)) => {
                let is_left = |it: &&(usize, usize)| !self.program.constraints[it.0].products.is_empty();
                let line = self.quadratic_rows.iter().filter(is_left).min().map_or(0, |it| it.1);
                return Err(Fault::from(error).at(line));
            }
            Err(error) => return Err(error.into()),
        }
        Ok(Problem::presolved_lp(self.program, context.options.inequalities.unwrap_or_default())?)
    }
}

/// A lower bound, or `None` for minus infinity.
fn lower(bound: f64) -> Option<f64> {
    (bound > -INFINITY).then_some(bound)
}

/// An upper bound, or `None` for infinity.
fn upper(bound: f64) -> Option<f64> {
    (bound < INFINITY).then_some(bound)
}

/// The refusal of a part of the format that has no encoding here.
fn unsupported(what: &'static str, line: usize) -> Refusal {
    Fault::Unsupported { what, advice: "restate it with integer variables and linear constraints" }.at(line)
}

/// The refusal of a form that solvers read in different ways.
fn disputed(what: String, advice: &'static str, line: usize) -> Refusal {
    Fault::Disputed { what, advice }.at(line)
}
