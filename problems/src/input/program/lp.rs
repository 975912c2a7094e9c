//! The LP format of CPLEX, as Gurobi, HiGHS, SCIP, Zimpl, PuLP, Pyomo and dimod also write it.

use super::lexer::{Kind, Lexer, Relation, Token};
use super::{Draft, disputed, lower, unsupported, upper};
use crate::input::context::Context;
use crate::input::error::{Excerpt, Fault, Refusal, Result};
use crate::problem::{Constraint, Problem, Sense};

/// How many lines of prose may stand above the objective.
const MAX_TITLES: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Objective(Sense),
    Constraints,
    Bounds,
    Integers,
    Binaries,
    /// Writers leave the heading in even when nothing stands under it.
    Unsupported(&'static str),
    End,
}

/// The headings, with those of two words before any that is their first word.
const HEADINGS: &[(&[&str], Section)] = &[
    (&["minimize", "minimise", "minimum", "min"], Section::Objective(Sense::Minimize)),
    (&["maximize", "maximise", "maximum", "max"], Section::Objective(Sense::Maximize)),
    (
        &["subject to", "such that", "st", "s.t.", "st.", "lazy constraints", "user cuts"],
        Section::Constraints,
    ),
    (&["general constraints", "gencons"], Section::Unsupported("a general constraint")),
    (&["bounds", "bound"], Section::Bounds),
    (&["general", "generals", "gen", "integer", "integers", "int"], Section::Integers),
    (&["binary", "binaries", "bin"], Section::Binaries),
    (&["semi - continuous", "semi", "semis"], Section::Unsupported("a semi-continuous variable")),
    (&["sos"], Section::Unsupported("a special ordered set")),
    (&["pwlobj", "pwl"], Section::Unsupported("a piecewise linear function")),
    (&["end"], Section::End),
];

/// Whether a line begins the objective or the constraints.
pub(in crate::input) fn begins_model(line: &str) -> bool {
    let heading = Parser::new(line, 1).ok().and_then(|parser| parser.heading());
    let is_prose = |next: Token| {
        next.kind == Kind::Name && !line.contains([':', '+', '-', '[']) && line.split_whitespace().count() > 2
    };
    heading.is_some_and(|(section, mut after)| {
        matches!(section, Section::Objective(_) | Section::Constraints)
            && after.next().is_ok_and(|next| !is_prose(next))
    })
}

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let (mut start, mut titles) = ((0, 1), Vec::new());
    for line in text.split_inclusive('\n').take_while(|line| !begins_model(line)) {
        let is_blank = Lexer::new(line, 1).next().is_ok_and(|token| token.kind == Kind::End);
        titles.extend((!is_blank).then_some((line.trim(), start.1)));
        start = (start.0 + line.len(), start.1 + 1);
        if titles.len() > MAX_TITLES {
            break;
        }
    }
    match titles[..] {
        [] if start.0 == text.len() => return Err(Fault::Empty.into()),
        [] => {}
        [(first, line), ..] if start.0 == text.len() || titles.len() > MAX_TITLES => {
            return Err(
                Fault::expected("an LP file, which begins with `Minimize` or `Maximize`", first).at(line)
            );
        }
        [(first, _), ..] => context.note(format!("title {} skipped", Excerpt::of(first))),
    }
    let mut parser = Parser::new(&text[start.0..], start.1)?;
    parser.sections().map_err(|refusal| match text.trim_end().ends_with(';') {
        true => {
            let advice = "write it as MPS, with `-wfmps`; for a pseudo-Boolean file, pass --input-format opb";
            Fault::Unsupported { what: "lp_solve's own LP format", advice }.into()
        }
        false => refusal,
    })?;
    parser.draft.finish(context)
}

struct Parser<'a> {
    /// The next token, and the place after it.
    token: Token<'a>,
    lexer: Lexer<'a>,
    draft: Draft,
    /// From then on `min` and `max` are names like any other.
    has_begun: bool,
    /// The section being read, and the indent of its heading.
    open: Option<(Section, usize)>,
}

/// An expression, whose products are the objective's or define it.
#[derive(Default)]
struct Sum {
    terms: Vec<(usize, f64)>,
    products: Vec<(usize, usize, f64)>,
    constant: f64,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, line: usize) -> Result<Self> {
        let mut lexer = Lexer::new(text, line);
        Ok(Self { token: lexer.next()?, lexer, draft: Draft::default(), has_begun: false, open: None })
    }

    fn sections(&mut self) -> Result<()> {
        let mut binaries = Vec::new();
        loop {
            let (section, after) =
                self.heading().ok_or_else(|| self.expected("a section such as `Subject To`, or `End`"))?;
            let heading = self.token;
            (self.lexer, self.has_begun) = (after, true);
            self.open = Some((section, heading.indent));
            self.advance()?;
            match section {
                Section::Objective(sense) => self.objective(sense)?,
                Section::End if self.token.kind == Kind::End => break,
                Section::End => return Err(self.expected("nothing after `End`")),
                Section::Integers | Section::Binaries => {
                    let listed = self.list(heading)?;
                    binaries.extend(listed.into_iter().filter(|_| section == Section::Binaries));
                }
                Section::Constraints | Section::Bounds | Section::Unsupported(_) => {
                    while self.heading().is_none() {
                        match section {
                            _ if self.token.kind == Kind::End => return Err(self.expected("`End`")),
                            Section::Unsupported(what) => return Err(unsupported(what, self.token.line)),
                            Section::Bounds => self.bound()?,
                            _ => self.constraint()?,
                        }
                    }
                }
            }
        }
        binaries.into_iter().for_each(|v| self.draft.program.variables[v].confine_to_bit());
        Ok(())
    }

    /// The variables under `General` or `Binary`, which become integers. One of them may be called `gen` or `end`.
    fn list(&mut self, heading: Token) -> Result<Vec<usize>> {
        // PuLP indents nothing, but always spells its headings alike.
        let is_pulps = |word: &str| matches!(word, "Generals" | "Binaries" | "End");
        let mut listed = Vec::new();
        loop {
            if let Some((section, mut after)) = self.heading() {
                let is_unlisted = self.draft.names.contains(self.token.text) && {
                    let v = self.draft.variable(self.token.text, self.token.line)?;
                    !self.draft.program.variables[v].is_integer
                };
                let is_last = after.next().is_ok_and(|next| next.kind == Kind::End);
                if !is_unlisted || is_last || is_pulps(self.token.text) {
                    return Ok(listed);
                }
                if section != Section::End && !is_pulps(heading.text) {
                    // Where the entries are indented, a heading stands out. Otherwise only the writer knows.
                    return match self.lexer.clone().next()?.indent > self.token.indent {
                        true => Ok(listed),
                        false => Err(Fault::Keyword(Excerpt::of(self.token.text)).at(self.token.line)),
                    };
                }
            }
            let v = self.variable()?;
            self.draft.program.variables[v].is_integer = true;
            listed.push(v);
        }
    }

    /// Whether the word of a heading is a name here, as its indent shows.
    fn is_indented_name(&self, section: Section) -> bool {
        self.open.is_some_and(|(open, indent)| {
            let is_first_term = matches!(open, Section::Objective(_))
                && matches!(section, Section::Integers | Section::Binaries | Section::Unsupported(_));
            let is_last = || self.lexer.clone().next().is_ok_and(|next| next.kind == Kind::End);
            self.token.indent > indent
                && (is_first_term || self.draft.names.contains(self.token.text))
                && !is_last()
        })
    }

    /// The section that begins here, and the place after its heading. A heading's word can also be a name, which shows in
    /// what follows it.
    fn heading(&self) -> Option<(Section, Lexer<'a>)> {
        if !self.token.starts_line || self.token.kind != Kind::Name {
            return None;
        }
        let after = |heading: &str| {
            let (mut lexer, mut words) = (self.lexer, heading.split(' '));
            let is_next = |word: &str| lexer.next().is_ok_and(|next| next.text.eq_ignore_ascii_case(word));
            (self.token.text.eq_ignore_ascii_case(words.next()?) && words.all(is_next)).then_some(lexer)
        };
        let find = |(headings, section): &(&[&str], Section)| {
            Some((*section, headings.iter().find_map(|it| after(it))?))
        };
        let (section, lexer) = HEADINGS.iter().find_map(find).filter(|it| !self.is_indented_name(it.0))?;
        let mut beyond = lexer;
        let next = beyond.next().ok().filter(|next| !next.starts_line);
        match (section, next.map(|next| next.kind)) {
            (Section::Objective(_), _) if self.has_begun => None,
            (Section::Objective(_), Some(Kind::Symbol(':'))) => Some((section, beyond)),
            (_, Some(Kind::Symbol(':'))) => {
                let is_alone = beyond.clone().next().is_ok_and(|next| next.starts_line);
                (is_alone && self.token.text.eq_ignore_ascii_case("subject")).then_some((section, beyond))
            }
            (_, Some(Kind::Relation(_))) => None,
            (_, Some(Kind::Name)) if next.is_some_and(|next| next.text.eq_ignore_ascii_case("free")) => None,
            (Section::Objective(_) | Section::Constraints | Section::Bounds, _) => Some((section, lexer)),
            (_, Some(Kind::Sign(_))) => None,
            _ => Some((section, lexer)),
        }
    }

    fn objective(&mut self, sense: Sense) -> Result<()> {
        if self.token.text.eq_ignore_ascii_case("multi") && self.lexer.clone().next()?.text == "-" {
            return Err(Fault::Unsupported { what: "a model of several objectives", advice: "keep one" }
                .at(self.token.line));
        }
        self.label()?;
        let Sum { terms, products, constant } = self.sum(true)?;
        let program = &mut self.draft.program;
        program.sense = sense;
        program.linear = terms;
        program.quadratic = products;
        program.offset = constant;
        Ok(())
    }

    /// `[name:] [side <=] sum <= side`, with any relation.
    fn constraint(&mut self) -> Result<()> {
        let number = self.draft.program.constraints.len() + 1;
        let name = self.label()?.map_or_else(|| format!("constraint {number}"), str::to_owned);
        let mut sides = Vec::from_iter(self.leading_side()?);
        let line = self.token.line;
        let Sum { terms, products, constant } = self.sum(false)?;
        if sides.is_empty() || matches!(self.token.kind, Kind::Relation(_)) && !self.token.starts_line {
            sides.push((self.relation("`+`, `-`, `<=`, `>=` or `=`")?, self.side()?));
        }
        if self.token.kind == Kind::Arrow {
            return Err(unsupported("an indicator constraint", self.token.line));
        }
        if !self.token.starts_line && self.token.kind != Kind::End && !self.is_label() {
            return Err(self.expected("the end of the constraint, whose right side must be one number"));
        }
        self.draft.quadratic_rows.extend((!products.is_empty()).then_some((number - 1, line)));
        let mut constraint = Constraint { products, ..Constraint::new(name, terms, None, None) };
        for (relation, side) in sides {
            confine(&mut constraint.lower, &mut constraint.upper, relation, side - constant);
        }
        self.draft.program.constraints.push(constraint);
        Ok(())
    }

    /// `[side <=] name [<= side]`, or `name free`.
    fn bound(&mut self) -> Result<()> {
        let mut sides = Vec::from_iter(self.leading_side()?);
        let v = self.variable()?;
        if sides.is_empty() && self.token.text.eq_ignore_ascii_case("free") {
            self.advance()?;
            // CBC writes an upper bound and then `Free`. That bound stays, as it does in Gurobi and SCIP.
            sides.push((Relation::AtLeast, f64::NEG_INFINITY));
        } else if sides.is_empty() || matches!(self.token.kind, Kind::Relation(_)) {
            sides.push((self.relation("`<=`, `>=`, `=` or `free`")?, self.side()?));
        }
        let variable = &mut self.draft.program.variables[v];
        sides
            .into_iter()
            .for_each(|(relation, side)| confine(&mut variable.lower, &mut variable.upper, relation, side));
        Ok(())
    }

    /// Takes `side <=` if that comes next and no number follows, and gives it as seen from the other end.
    fn leading_side(&mut self) -> Result<Option<(Relation, f64)>> {
        let before = (self.token, self.lexer);
        let is_number = matches!(self.token.kind, Kind::Number(_) | Kind::Sign(_)) || is_infinity(self.token);
        if is_number && let (Ok(side), Kind::Relation(relation)) = (self.side(), self.token.kind) {
            self.advance()?;
            let after = (self.token, self.lexer);
            // A constraint without variables, as some writers keep it: `0 <= 5`.
            if self.side().is_err() || !self.token.starts_line {
                (self.token, self.lexer) = after;
                let mirrored = match relation {
                    Relation::AtMost => Relation::AtLeast,
                    Relation::AtLeast => Relation::AtMost,
                    Relation::Equal => Relation::Equal,
                };
                return Ok(Some((mirrored, side)));
            }
        }
        (self.token, self.lexer) = before;
        Ok(None)
    }

    /// Terms, up to the first token that cannot continue them.
    fn sum(&mut self, is_objective: bool) -> Result<Sum> {
        let (mut sum, mut is_first) = (Sum::default(), true);
        loop {
            let can_begin = matches!(self.token.kind, Kind::Name | Kind::Number(_) | Kind::Symbol('['));
            let goes_on =
                matches!(self.token.kind, Kind::Sign(_)) || is_first && can_begin && self.heading().is_none();
            if !goes_on {
                return Ok(sum);
            }
            is_first = false;
            let (sign, number) = (self.sign()?, self.coefficient()?);
            let factor = sign * number.unwrap_or(1.0);
            match self.token.kind {
                Kind::Symbol('[') => sum.products.extend(self.products(factor, is_objective)?),
                Kind::Name if number.is_none() || self.heading().is_none() && !self.is_label() => {
                    sum.terms.push((self.variable()?, factor));
                }
                _ if number.is_some() => sum.constant += factor,
                _ => return Err(self.expected("a number or a variable")),
            }
        }
    }

    /// `[ 2 x ^ 2 + 3 x * y ] / 2`.
    fn products(&mut self, factor: f64, is_objective: bool) -> Result<Vec<(usize, usize, f64)>> {
        let line = self.advance()?.line;
        let (mut products, mut is_first) = (Vec::new(), true);
        while !self.take(']')? {
            if !std::mem::take(&mut is_first) && !matches!(self.token.kind, Kind::Sign(_)) {
                return Err(self.expected("`+`, `-` or `]`"));
            }
            let (coefficient, u) = (self.sign()? * self.coefficient()?.unwrap_or(1.0), self.variable()?);
            let v = if self.take('*')? {
                self.variable()?
            } else if self.take('^')? && self.token.kind == Kind::Number(2.0) {
                self.advance().map(|_| u)?
            } else {
                return Err(self.expected("`^ 2` or `* variable`"));
            };
            products.push((u, v, coefficient));
        }
        let divisor = match (self.take('/')?, self.token.kind) {
            (false, _) if is_objective && !products.is_empty() => {
                let what = "the objective has products in `[ ]` without `/ 2`".to_owned();
                return Err(disputed(
                    what,
                    "CPLEX halves them and Gurobi does not, so write `[ ... ] / 2`",
                    line,
                ));
            }
            (false, _) => 1.0,
            (true, Kind::Number(divisor)) if divisor > 0.0 => self.advance().map(|_| divisor)?,
            (true, _) => return Err(self.expected("2")),
        };
        Ok(products.into_iter().map(|(u, v, q)| (u, v, factor * q / divisor)).collect())
    }

    fn is_label(&self) -> bool {
        let is_word = matches!(self.token.kind, Kind::Name | Kind::Number(_));
        is_word && self.lexer.clone().next().is_ok_and(|next| next.kind == Kind::Symbol(':'))
    }

    fn label(&mut self) -> Result<Option<&'a str>> {
        if !self.is_label() {
            return Ok(None);
        }
        let name = self.advance()?.text;
        self.advance().map(|_| Some(name))
    }

    fn variable(&mut self) -> Result<usize> {
        if self.token.kind != Kind::Name {
            return Err(self.expected("a variable"));
        }
        let token = self.advance()?;
        self.draft.variable(token.text, token.line)
    }

    fn relation(&mut self, wanted: &str) -> Result<Relation> {
        let Kind::Relation(relation) = self.token.kind else { return Err(self.expected(wanted)) };
        self.advance().map(|_| relation)
    }

    /// A signed number, or an infinity.
    fn side(&mut self) -> Result<f64> {
        let sign = self.sign()?;
        let magnitude = match self.token.kind {
            Kind::Number(number) => number,
            _ if is_infinity(self.token) => f64::INFINITY,
            _ => return Err(self.expected("a number; variables belong on the left side")),
        };
        self.advance().map(|_| sign * magnitude)
    }

    fn sign(&mut self) -> Result<f64> {
        let mut product = 1.0;
        while let Kind::Sign(sign) = self.token.kind {
            product *= self.advance().map(|_| sign)?;
        }
        Ok(product)
    }

    fn coefficient(&mut self) -> Result<Option<f64>> {
        let Kind::Number(number) = self.token.kind else { return Ok(None) };
        self.advance()?;
        self.take('*').map(|_| Some(number))
    }

    fn take(&mut self, symbol: char) -> Result<bool> {
        if self.token.kind == Kind::Symbol(symbol) { self.advance().map(|_| true) } else { Ok(false) }
    }

    fn advance(&mut self) -> Result<Token<'a>> {
        Ok(std::mem::replace(&mut self.token, self.lexer.next()?))
    }

    fn expected(&self, what: &str) -> Refusal {
        match self.token.kind {
            Kind::End => Fault::EndsEarly("before `End`"),
            Kind::Symbol('^' | '*') => {
                Fault::expected("products and squares inside `[ ... ] / 2`", self.token.text)
            }
            _ => Fault::expected(what, self.token.text),
        }
        .at(self.token.line)
    }
}

fn is_infinity(token: Token) -> bool {
    ["inf", "infinity", "∞"].iter().any(|word| token.text.eq_ignore_ascii_case(word))
}

fn confine(least: &mut Option<f64>, most: &mut Option<f64>, relation: Relation, side: f64) {
    if relation != Relation::AtMost {
        *least = lower(side);
    }
    if relation != Relation::AtLeast {
        *most = upper(side);
    }
}
