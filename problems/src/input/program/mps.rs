//! The MPS format, free or in fixed columns, with the sections that solvers added for the sense and for products.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Draft, lower, unsupported, upper};
use crate::input::context::Context;
use crate::input::error::{Excerpt, Fault, Refusal, Result};
use crate::input::number;
use crate::problem::{Constraint, Problem, Sense};

/// Where the fields of the fixed layout lie, in which a name may hold spaces.
const FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];

#[derive(Clone, Copy, PartialEq)]
enum Section {
    /// The name, and any titles above it.
    Start,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Sides,
    Ranges,
    Bounds,
    /// The `Q` of `x'Qx / 2`: one triangle, or all of it.
    Triangle,
    Matrix,
    Unsupported(&'static str),
    End,
}

/// The section that a line of these words begins. Data has more words, or begins with the type of a row.
fn heading(words: &[&str]) -> Option<Section> {
    Some(match (&*words.first()?.to_ascii_uppercase(), words.len()) {
        ("OBJSENSE" | "OBJSENS", ..=2) => Section::Sense,
        ("OBJNAME", ..=2) => Section::ObjectiveName,
        ("ROWS" | "LAZYCONS" | "USERCUTS", 1) => Section::Rows,
        ("COLUMNS", 1) => Section::Columns,
        ("RHS", 1) => Section::Sides,
        ("RANGES", 1) => Section::Ranges,
        ("BOUNDS", 1) => Section::Bounds,
        ("QUADOBJ" | "QSECTION", ..=2) => Section::Triangle,
        ("QMATRIX", 1) => Section::Matrix,
        ("QCMATRIX" | "CSECTION", ..=2) => Section::Unsupported("a quadratic constraint"),
        ("SOS" | "SETS", 1) => Section::Unsupported("a special ordered set"),
        ("INDICATORS", 1) => Section::Unsupported("an indicator constraint"),
        ("GENCONS" | "PWLOBJ", 1) => Section::Unsupported("a general constraint"),
        ("ENDATA", 1) => Section::End,
        _ => return None,
    })
}

/// Whether a line is one that only an MPS file has near its top.
pub(in crate::input) fn begins_model(line: &str) -> bool {
    matches!(
        heading(&line.split_whitespace().take(3).collect::<Vec<_>>()),
        Some(Section::Rows | Section::Sense)
    )
}

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let parser =
        Parser::read(text, false).or_else(|refusal| Parser::read(text, true).map_err(|_| refusal))?;
    let Parser { mut draft, bounded, .. } = parser;
    // So the format was first defined, and so HiGHS, Gurobi and CPLEX read it.
    let variables = draft.program.variables.iter_mut().enumerate();
    let binaries = variables.filter(|(v, variable)| variable.is_integer && !bounded.contains(v));
    context.tally(
        binaries.map(|(_, it)| it.upper = Some(1.0)).count(),
        "integer variable",
        "without bounds taken as binary",
    );
    draft.finish(context)
}

#[derive(Clone, Copy)]
enum Row {
    Objective,
    /// A further row of type N, which constrains nothing.
    Free,
    Constraint(usize),
}

struct Parser<'a> {
    draft: Draft,
    line: usize,
    rows: FxHashMap<&'a str, Row>,
    objective: Option<&'a str>,
    is_among_integers: bool,
    /// The variables that the section BOUNDS names.
    bounded: FxHashSet<usize>,
    /// Each constraint that has a range, which is applied once its side is known.
    ranges: Vec<(usize, f64)>,
}

impl<'a> Parser<'a> {
    fn read(text: &'a str, is_fixed: bool) -> Result<Self> {
        let (rows, bounded) = Default::default();
        let mut parser = Self {
            draft: Draft::new(),
            line: 0,
            rows,
            objective: None,
            is_among_integers: false,
            bounded,
            ranges: Vec::new(),
        };
        let mut section = Section::Start;
        for (line, number) in text.lines().zip(1..) {
            parser.line = number;
            let content = line.trim();
            // PuLP keeps the sense in a comment.
            if content.eq_ignore_ascii_case("*SENSE:Maximize") {
                parser.draft.program.sense = Sense::Maximize;
            }
            if content.is_empty() || ["*", "```", "# "].iter().any(|mark| content.starts_with(mark)) {
                continue;
            }
            let mut words: Vec<_> = content.split_whitespace().collect();
            match heading(&words).filter(|_| section != Section::End) {
                Some(Section::Triangle) if words.get(1).is_some_and(|&row| Some(row) != parser.objective) => {
                    return Err(unsupported("a quadratic constraint", number));
                }
                Some(next @ (Section::Sense | Section::ObjectiveName)) if words.len() == 2 => {
                    section = next;
                    parser.entry(section, &words[1..])?;
                }
                Some(next) => section = next,
                None => {
                    if is_fixed && !content.contains("'MARKER'") && section != Section::Sense {
                        let field = |&(start, end): &(usize, usize)| {
                            line.get(start..end.min(line.len())).map(str::trim)
                        };
                        words = FIELDS.iter().filter_map(field).filter(|field| !field.is_empty()).collect();
                    }
                    parser.entry(section, &words)?;
                }
            }
        }
        match section {
            Section::End => parser.apply_ranges(),
            Section::Start => {
                return Err(Fault::expected("an MPS file, with a section `ROWS`", text.trim_start()).into());
            }
            _ => return Err(Fault::EndsEarly("before `ENDATA`").at(parser.line)),
        }
        Ok(parser)
    }

    fn entry(&mut self, section: Section, words: &[&'a str]) -> Result<()> {
        match (section, words) {
            (Section::Start, _) => {}
            (Section::Sense, [word]) => {
                self.draft.program.sense = match &*word.to_ascii_uppercase() {
                    "MAX" | "MAXIMIZE" | "MAXIMISE" => Sense::Maximize,
                    "MIN" | "MINIMIZE" | "MINIMISE" => Sense::Minimize,
                    _ => return Err(self.expected("`MAX` or `MIN`", words)),
                }
            }
            (Section::ObjectiveName, [name]) => self.objective = Some(name),
            (Section::Rows, [kind, name]) => self.declare_row(kind, name)?,
            (Section::Columns, [_, marker, which]) if marker.eq_ignore_ascii_case("'MARKER'") => {
                self.is_among_integers = which.eq_ignore_ascii_case("'INTORG'");
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 0 | 2 | 4) => {
                let v = self.draft.variable(name, self.line)?;
                self.draft.program.variables[v].is_integer |= self.is_among_integers;
                pairs.chunks(2).try_for_each(|pair| self.coefficient(v, pair[0], pair[1]))?;
            }
            // The name of the vector may be left out.
            (Section::Sides | Section::Ranges, _) if (2..=5).contains(&words.len()) => {
                words[words.len() % 2..]
                    .chunks(2)
                    .try_for_each(|pair| self.side(section, pair[0], pair[1]))?;
            }
            (Section::Bounds, [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => {
                self.bound(kind, rest)?
            }
            (Section::Triangle | Section::Matrix, [u, v, value]) => {
                let (u, v, value) = (self.column(u)?, self.column(v)?, self.finite(value)?);
                let is_halved = u == v || section == Section::Matrix;
                self.draft.program.quadratic.push((u, v, if is_halved { value / 2.0 } else { value }));
            }
            (Section::Unsupported(what), _) => return Err(unsupported(what, self.line)),
            (Section::End, _) => return Err(self.expected("nothing after `ENDATA`", words)),
            (Section::Rows, _) => return Err(self.expected("a row's type and its name", words)),
            (Section::Bounds, _) => return Err(self.expected("`type BND column [value]`", words)),
            _ => {
                return Err(
                    self.expected("a section, or a name and then pairs of a name and a number", words)
                );
            }
        }
        Ok(())
    }

    fn declare_row(&mut self, kind: &str, name: &'a str) -> Result<()> {
        let constraints = &mut self.draft.program.constraints;
        let row = match &*kind.to_ascii_uppercase() {
            "N" if *self.objective.get_or_insert(name) == name => Row::Objective,
            "N" => Row::Free,
            kind @ ("L" | "G" | "E") => {
                let sides = ((kind != "L").then_some(0.0), (kind != "G").then_some(0.0));
                constraints.push(Constraint::new(Excerpt::tame(name, 255), Vec::new(), sides.0, sides.1));
                Row::Constraint(constraints.len() - 1)
            }
            _ => return Err(self.expected("a row of type N, L, G or E", &[kind, name])),
        };
        self.rows
            .insert(name, row)
            .map_or(Ok(()), |_| Err(self.expected("a name that no other row has", &[name])))
    }

    fn coefficient(&mut self, v: usize, row: &str, value: &str) -> Result<()> {
        let term = (v, self.finite(value)?);
        match self.row(row)? {
            Row::Objective => self.draft.program.linear.push(term),
            Row::Constraint(r) => self.draft.program.constraints[r].terms.push(term),
            Row::Free => {}
        }
        Ok(())
    }

    fn side(&mut self, section: Section, row: &str, value: &str) -> Result<()> {
        match (self.row(row)?, section) {
            (Row::Objective, Section::Sides) => self.draft.program.offset = -self.finite(value)?,
            (Row::Constraint(r), Section::Sides) => {
                let side = self.number(value)?;
                let constraint = &mut self.draft.program.constraints[r];
                (constraint.lower, constraint.upper) =
                    (constraint.lower.and(lower(side)), constraint.upper.and(upper(side)));
            }
            (Row::Constraint(r), _) => self.ranges.push((r, self.number(value)?)),
            _ => {}
        }
        Ok(())
    }

    /// A range reaches from an inequality's side into its open end. On an equation, its sign gives the direction.
    fn apply_ranges(&mut self) {
        for &(r, range) in &self.ranges {
            let constraint = &mut self.draft.program.constraints[r];
            match (constraint.lower, constraint.upper) {
                (Some(side), other) if other.is_none() || range > 0.0 => {
                    constraint.upper = upper(side + range.abs())
                }
                (_, Some(side)) => constraint.lower = lower(side - range.abs()),
                _ => {}
            }
        }
    }

    fn bound(&mut self, kind: &str, words: &[&str]) -> Result<()> {
        let kind = &*kind.to_ascii_uppercase();
        let has_value = !matches!(kind, "FR" | "MI" | "PL" | "BV");
        let (name, value) = match *words {
            [_, name, value] => (name, self.number(value)?),
            [name, value] if has_value => (name, self.number(value)?),
            [_, name] | [name] if !has_value => (name, 0.0),
            _ => return Err(self.expected("`type BND column value`", words)),
        };
        let v = self.column(name)?;
        let (is_first, variable) = (self.bounded.insert(v), &mut self.draft.program.variables[v]);
        (variable.lower, variable.upper) = match kind {
            // By custom, a negative upper bound on its own also takes away the lower bound of 0.
            "UP" | "UI" => (variable.lower.filter(|_| value >= 0.0 || !is_first), upper(value)),
            "LO" | "LI" => (lower(value), variable.upper),
            "FX" => (Some(value), Some(value)),
            "FR" => (None, None),
            "MI" => (None, variable.upper),
            "PL" => (variable.lower, None),
            "BV" => (Some(0.0), Some(1.0)),
            "SC" | "SI" => return Err(unsupported("a semi-continuous variable", self.line)),
            _ => return Err(self.expected("a bound of type UP, LO, FX, FR, MI, PL, BV, LI or UI", &[kind])),
        };
        variable.is_integer |= matches!(kind, "BV" | "LI" | "UI");
        Ok(())
    }

    fn row(&self, name: &str) -> Result<Row> {
        self.rows
            .get(name)
            .copied()
            .ok_or_else(|| self.expected("a row that the section ROWS declares", &[name]))
    }

    fn column(&mut self, name: &str) -> Result<usize> {
        if !self.draft.names.contains(name) {
            return Err(self.expected("a variable that the section COLUMNS declares", &[name]));
        }
        self.draft.variable(name, self.line)
    }

    /// A number, which may be infinite.
    fn number(&self, text: &str) -> Result<f64> {
        if number::may_group_thousands(text, ',') {
            return Err(Fault::DecimalMark(Excerpt::of(text)).at(self.line));
        }
        number::parse(text)
            .filter(|number| !number.is_nan())
            .ok_or_else(|| self.expected("a number", &[text]))
    }

    fn finite(&self, text: &str) -> Result<f64> {
        Some(self.number(text)?)
            .filter(|it| it.is_finite())
            .ok_or_else(|| Fault::NotFinite(Excerpt::of(text)).at(self.line))
    }

    fn expected(&self, what: &str, words: &[&str]) -> Refusal {
        Fault::expected(what, &words.join(" ")).at(self.line)
    }
}
