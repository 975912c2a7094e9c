//! Readers of integer programs, and the model that they fill in.

mod lexer;
pub(super) mod lp;
pub(super) mod mps;

use super::MAX_ENTRIES;
use super::context::Context;
use super::error::{Fault, Refusal, Result};
use super::labels::Interner;
use crate::problem::{IntegerProgram, Problem, Sense, Variable};

/// Solvers write this much and more for a bound that is missing.
const INFINITY: f64 = 1e20;

/// A program while it is read. A variable is continuous and at least 0 until the file says otherwise.
struct Draft {
    program: IntegerProgram,
    names: Interner,
    terms: usize,
}

impl Draft {
    fn new() -> Self {
        Self {
            program: IntegerProgram::new(Sense::Minimize, Vec::new()),
            names: Interner::default(),
            terms: 0,
        }
    }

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
            context.has_non_ascii_labels |= !name.is_ascii();
            variable.name = name;
        }
        if let Some(sense) = context.options.sense.filter(|&sense| sense != self.program.sense) {
            context.note(format!("the file's own sense is to {}", self.program.sense));
            self.program.sense = sense;
        }
        context.tally(infer_integers(&mut self.program), "continuous variable", "made whole by an equation");
        Ok(Problem::lp(self.program, context.options.inequalities.unwrap_or_default())?)
    }
}

/// Declares as integers the continuous variables that an equation leaves only whole values, and counts them. Gurobi and
/// CPLEX write a range with such a variable, and Pyomo the objective's constant.
fn infer_integers(program: &mut IntegerProgram) -> usize {
    let is_whole = |number: f64| number.fract() == 0.0;
    let mut count = 0;
    for equation in
        program.constraints.iter().filter(|it| it.lower == it.upper && it.lower.is_some_and(is_whole))
    {
        let variables = &program.variables;
        let others: Vec<_> = equation
            .terms
            .iter()
            .copied()
            .filter(|&(v, a)| !variables[v].is_integer || !is_whole(a))
            .collect();
        let [(v, coefficient)] = others[..] else { continue };
        let variable = &mut program.variables[v];
        let is_fixed = variable.lower.is_some() && variable.lower == variable.upper;
        if coefficient.abs() == 1.0 && !is_fixed {
            variable.is_integer = true;
            count += 1;
        }
    }
    count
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
