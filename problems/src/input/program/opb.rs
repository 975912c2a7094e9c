//! The OPB format of the pseudo-Boolean competitions: `min: +3 x1 -2 ~x2 x3 ;`, then rows such as `+1 x1 +1 x2 >= 1 ;`.

use super::{Draft, unsupported};
use crate::input::context::Context;
use crate::input::error::{Fault, Result};
use crate::input::number;
use crate::problem::{Constraint, Problem, Sense};

/// Whether a line is the comment with which the format's files begin.
pub(in crate::input) fn begins_model(line: &str) -> bool {
    line.strip_prefix('*').is_some_and(|rest| rest.trim_start().to_ascii_lowercase().starts_with("#variable"))
}

/// A word, with its line.
type Word<'a> = (&'a str, usize);

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let mut draft = Draft::default();
    let mut statement = Vec::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with('*')) {
        for word in line
            .split_whitespace()
            .flat_map(split_relation)
            .flat_map(|word| word.split_inclusive([';', ':', '=']))
        {
            let content = word.trim_end_matches(';');
            statement.extend((!content.is_empty()).then_some((content, number)));
            if word.ends_with(';') {
                read_statement(&mut draft, &std::mem::take(&mut statement))?;
            }
        }
    }
    if let Some(&(_, line)) = statement.last() {
        return Err(Fault::EndsEarly("before a closing `;`").at(line));
    }
    let header = text.lines().map(str::trim).find(|line| begins_model(line)).unwrap_or_default();
    let promised = header
        .split_once("#constraint=")
        .and_then(|(_, rest)| number::natural(rest.split_whitespace().next()?));
    if let Some(promised) = promised {
        context.check_count("constraints", promised, draft.program.constraints.len(), 0)?;
    }
    for variable in &mut draft.program.variables {
        variable.is_integer = true;
        variable.confine_to_bit();
    }
    draft.finish(context)
}

/// A relation may follow a variable without a space.
fn split_relation(word: &str) -> [&str; 2] {
    word.split_at(word.find(['<', '>', '=']).unwrap_or(0)).into()
}

fn read_statement(draft: &mut Draft, words: &[Word]) -> Result<()> {
    match *words {
        [] => {}
        [(label, line), ref terms @ ..] if label.ends_with(':') => {
            let sense = match &*label.to_ascii_lowercase() {
                "min:" => Sense::Minimize,
                "max:" => Sense::Maximize,
                _ => return Err(Fault::expected("`min:`, `max:` or a constraint", label).at(line)),
            };
            let sum = Sum::read(draft, terms)?;
            draft.program.sense = sense;
            draft.program.offset = sum.constant;
            draft.program.linear = sum.terms;
            draft.program.quadratic = sum.products;
        }
        [ref terms @ .., (relation @ (">=" | "<=" | "="), line), side] => {
            let sum = Sum::read(draft, terms)?;
            if !sum.products.is_empty() {
                return Err(unsupported("a quadratic constraint", line));
            }
            let side = exact(side)? - sum.constant;
            let name = format!("constraint {}", draft.program.constraints.len() + 1);
            let lower = (relation != "<=").then_some(side);
            let upper = (relation != ">=").then_some(side);
            draft.program.constraints.push(Constraint::new(name, sum.terms, lower, upper));
        }
        [.., (last, line)] => {
            return Err(Fault::expected("`>=` or `=` and a number before `;`", last).at(line));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Sum {
    constant: f64,
    terms: Vec<(usize, f64)>,
    products: Vec<(usize, usize, f64)>,
}

impl Sum {
    fn read(draft: &mut Draft, words: &[Word]) -> Result<Self> {
        let mut sum = Self::default();
        for term in words.chunk_by(|_, next| !number::is_number(next.0)) {
            let coefficient = exact(term[0])?;
            // A literal is `shift + slope × variable`.
            let mut literal = |(word, line): Word| {
                let name = word.trim_start_matches('~');
                if !name.starts_with(char::is_alphabetic) || name.ends_with('=') {
                    return Err(Fault::expected("a variable", word).at(line));
                }
                let (shift, slope) = if name == word { (0.0, 1.0) } else { (1.0, -1.0) };
                Ok((draft.variable(name, line)?, shift, slope))
            };
            match term[1..] {
                [] => sum.constant += coefficient,
                [only] => {
                    let (v, shift, slope) = literal(only)?;
                    sum.constant += coefficient * shift;
                    sum.terms.push((v, coefficient * slope));
                }
                [first, second] => {
                    let (u, u_shift, u_slope) = literal(first)?;
                    let (v, v_shift, v_slope) = literal(second)?;
                    sum.constant += coefficient * u_shift * v_shift;
                    sum.terms
                        .extend([(u, coefficient * u_slope * v_shift), (v, coefficient * v_slope * u_shift)]);
                    sum.products.push((u, v, coefficient * u_slope * v_slope));
                }
                _ => return Err(unsupported("a product of more than two variables", term[0].1)),
            }
        }
        Ok(sum)
    }
}

/// The format has whole numbers of any length, and one that would be rounded must not pass for exact.
fn exact((word, line): Word) -> Result<f64> {
    match number::finite(word).map_err(|fault| fault.at(line))? {
        number if number.abs() < number::MAX_EXACT => Ok(number),
        _ => Err(Fault::expected("a number of at most 15 digits", word).at(line)),
    }
}
