//! Turns a model as it was posed into one that the encoding takes: bounded integers under linear rows.
//!
//! Every step keeps the optimal value, and leaves a model alone that does not need it. What a step decides is written
//! into the program, which a stored run holds, so these steps may improve without changing how a run replays.

mod continuous;
mod missing_bounds;
mod precision;
#[cfg(test)]
mod tests;

use qrun_support::text::counted;

use super::IntegerProgram;
use crate::problem::ProblemError;

/// Changes the program in place, and says what it did.
pub(crate) fn presolve(program: &mut IntegerProgram) -> Result<Vec<String>, ProblemError> {
    program.check_parts()?;
    let mut notes = Vec::new();
    let mut tally = |count: usize, noun: &str, outcome: &str| {
        if count > 0 {
            notes.push(format!("{} {outcome}", counted(count, noun)));
        }
    };
    let noun = "continuous variable";
    tally(continuous::make_whole_by_equations(program), noun, "made whole by an equation");
    tally(continuous::fix_unused(program), noun, "unused, and fixed");
    tally(continuous::substitute_into_objective(program), noun, "only standing for the objective");
    tally(continuous::make_whole_at_optimum(program), noun, "whole at an optimum");
    program.check()?;
    precision::restate(program)?;
    tally(missing_bounds::supply(program)?, "variable", "bounded by what an optimum can need");
    Ok(notes)
}
