//! The MPS format, free or in fixed columns, with the sections that solvers added for the sense and for products.

use rustc_hash::FxHashMap;

use super::{Draft, disputed, lower, unsupported, upper};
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
    /// The `Q` of `x'Qx` in this constraint.
    RowMatrix(usize),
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
        ("QCMATRIX", 2) => Section::RowMatrix(0),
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
    let Parser { mut draft, bounded, ignored_vectors, undeclared, .. } = parser;
    if let Some(name) = ignored_vectors {
        let name = Excerpt::of(name);
        context
            .warn(format!("only the first vector of RHS, RANGES and BOUNDS counts, so {name} was ignored"));
    }
    context.tally(undeclared, "variable", "named only in BOUNDS");
    // So the format was first defined, and so HiGHS, Gurobi and CPLEX read it.
    let variables = draft.program.variables.iter_mut().enumerate();
    let binaries = variables.filter(|(v, variable)| variable.is_integer && !bounded.contains_key(v));
    context.tally(
        binaries.map(|(_, it)| it.upper = Some(1.0)).count(),
        "integer variable",
        "without bounds taken as binary",
    );
    draft.finish(context)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Row {
    Objective,
    /// A further row of type N, which constrains nothing.
    Free,
    Constraint(usize),
}

/// What the section BOUNDS has said of a variable.
#[derive(Clone, Copy, Default)]
struct Stated {
    lower: Option<f64>,
    upper: Option<f64>,
    is_binary: bool,
}

/// A place that the file may give only one number.
#[derive(PartialEq, Eq, Hash)]
enum Cell {
    Coefficient(Row, usize),
    Side(Row),
    Range(Row),
    Product(usize, usize),
}

#[derive(Default)]
struct Parser<'a> {
    draft: Draft,
    line: usize,
    rows: FxHashMap<&'a str, Row>,
    objective: Option<&'a str>,
    is_among_integers: bool,
    bounded: FxHashMap<usize, Stated>,
    /// The number in each place so far, with its line.
    cells: FxHashMap<Cell, (f64, usize)>,
    /// Each constraint that has a range, which is applied once its side is known.
    ranges: Vec<(usize, f64)>,
    /// The pairs that QMATRIX lists, each of which needs its mirror image.
    mirrored: Vec<(usize, usize)>,
    /// The name of the first vector of each section that has vectors.
    vectors: Vec<(Section, &'a str)>,
    /// The name of the first further one.
    ignored_vectors: Option<&'a str>,
    /// How many variables COLUMNS left out.
    undeclared: usize,
}

impl<'a> Parser<'a> {
    fn read(text: &'a str, is_fixed: bool) -> Result<Self> {
        let mut parser = Self::default();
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
                Some(Section::RowMatrix(_)) => match parser.row(words[1])? {
                    Row::Constraint(r) => {
                        parser.draft.quadratic_rows.push((r, number));
                        section = Section::RowMatrix(r);
                    }
                    _ => return Err(parser.expected("the name of a constraint", &words[1..])),
                },
                Some(next) => section = next,
                // PuLP writes the sense above the name.
                None if section == Section::Sense && words[0].eq_ignore_ascii_case("NAME") => {
                    section = Section::Start
                }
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
            Section::End => {
                parser.check_mirror_images()?;
                parser.apply_ranges();
            }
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
                pairs.chunks(2).try_for_each(|pair| self.coefficient(v, [name, pair[0]], pair[1]))?;
            }
            // The name of the vector may be left out.
            (Section::Sides | Section::Ranges, _) if (2..=5).contains(&words.len()) => {
                let (vector, pairs) = words.split_at(words.len() % 2);
                if self.counts(section, vector.first().copied()) {
                    pairs.chunks(2).try_for_each(|pair| self.side(section, pair[0], pair[1]))?;
                }
            }
            (Section::Bounds, [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => {
                self.bound(kind, rest)?
            }
            (Section::Triangle | Section::Matrix, [first, second, value]) => {
                let (u, v) = (self.column(first)?, self.column(second)?);
                let value = self.finite(value)?;
                let is_whole = section == Section::Matrix;
                let cell = if is_whole { Cell::Product(u, v) } else { Cell::Product(u.min(v), u.max(v)) };
                self.fill(cell, value, &words[..2])?;
                self.mirrored.extend(is_whole.then_some((u, v)));
                self.draft.program.quadratic.push((
                    u,
                    v,
                    if u == v || is_whole { value / 2.0 } else { value },
                ));
            }
            (Section::RowMatrix(r), [first, second, value]) => {
                let product = (self.column(first)?, self.column(second)?, self.finite(value)?);
                self.draft.program.constraints[r].products.push(product);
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

    /// Whether an entry belongs to the section's first vector. Further ones are alternatives, which solvers pass over.
    fn counts(&mut self, section: Section, vector: Option<&'a str>) -> bool {
        let Some(vector) = vector else { return true };
        match self.vectors.iter().find(|first| first.0 == section) {
            None => self.vectors.push((section, vector)),
            Some(first) if first.1 == vector => {}
            Some(_) => {
                self.ignored_vectors.get_or_insert(vector);
                return false;
            }
        }
        true
    }

    /// Of two numbers for one place, solvers take the first, the last or the sum. A side may be repeated as it was.
    fn fill(&mut self, cell: Cell, value: f64, names: &[&str]) -> Result<()> {
        let may_repeat = matches!(cell, Cell::Side(_) | Cell::Range(_));
        match self.cells.insert(cell, (value, self.line)) {
            Some((earlier, line)) if !(may_repeat && earlier == value) => {
                let what =
                    format!("{} has a number here and another on line {line}", Excerpt::of(&names.join(" ")));
                Err(disputed(what, "give it one", self.line))
            }
            _ => Ok(()),
        }
    }

    fn check_mirror_images(&self) -> Result<()> {
        let entry = |u, v| self.cells.get(&Cell::Product(u, v)).copied().unwrap_or_default();
        match self.mirrored.iter().find(|&&(u, v)| entry(u, v).0 != entry(v, u).0) {
            Some(&(u, v)) => {
                let advice = "list each pair in both orders, or in one under QUADOBJ";
                Err(disputed("QMATRIX is not symmetric".to_owned(), advice, entry(u, v).1))
            }
            None => Ok(()),
        }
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

    fn coefficient(&mut self, v: usize, names: [&str; 2], value: &str) -> Result<()> {
        let term = (v, self.finite(value)?);
        let row = self.row(names[1])?;
        if row != Row::Free && term.1 != 0.0 {
            self.fill(Cell::Coefficient(row, v), term.1, &names)?;
        }
        match row {
            Row::Objective => self.draft.program.linear.push(term),
            Row::Constraint(r) => self.draft.program.constraints[r].terms.push(term),
            Row::Free => {}
        }
        Ok(())
    }

    fn side(&mut self, section: Section, name: &str, value: &str) -> Result<()> {
        let row = self.row(name)?;
        if row != Row::Free {
            let cell = if section == Section::Sides { Cell::Side(row) } else { Cell::Range(row) };
            self.fill(cell, self.number(value)?, &[name])?;
        }
        match (row, section) {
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
        self.ranges.sort_by_key(|range| range.0);
        self.ranges.dedup();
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

    fn bound(&mut self, kind: &str, words: &[&'a str]) -> Result<()> {
        let kind = &*kind.to_ascii_uppercase();
        let has_value = !matches!(kind, "FR" | "MI" | "PL" | "BV");
        let is_column = |name| self.draft.names.contains(name);
        let (vector, name, value) = match *words {
            [vector, name, value] => (Some(vector), name, self.number(value)?),
            [name, value]
                if has_value || is_column(name) && !is_column(value) && number::is_number(value) =>
            {
                (None, name, self.number(value)?)
            }
            [vector, name] => (Some(vector), name, 0.0),
            [name] if !has_value => (None, name, 0.0),
            _ => return Err(self.expected("`type BND column value`", words)),
        };
        let (low, high) = match kind {
            "UP" | "UI" => (None, Some(value)),
            "LO" | "LI" => (Some(value), None),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            "BV" => (None, None),
            "SC" | "SI" => return Err(unsupported("a semi-continuous variable", self.line)),
            _ => return Err(self.expected("a bound of type UP, LO, FX, FR, MI, PL, BV, LI or UI", &[kind])),
        };
        if !self.counts(Section::Bounds, vector) {
            return Ok(());
        }
        // OR-Tools leaves a variable without coefficients out of COLUMNS.
        self.undeclared += usize::from(!self.draft.names.contains(name));
        let v = self.draft.variable(name, self.line)?;
        let stated = self.bounded.entry(v).or_default();
        let replaces =
            |earlier: Option<f64>, later: Option<f64>| earlier.zip(later).is_some_and(|(a, b)| a != b);
        let widens_binary =
            stated.is_binary && (low.is_some_and(|low| low < 0.0) || high.is_some_and(|high| high > 1.0));
        if replaces(stated.lower.and_then(lower), low)
            || replaces(stated.upper.and_then(upper), high)
            || widens_binary
        {
            let what = format!("this bound of {} contradicts an earlier one", Excerpt::of(name));
            return Err(disputed(what, "keep one of them", self.line));
        }
        stated.lower = low.or(stated.lower);
        stated.upper = high.or(stated.upper);
        stated.is_binary |= kind == "BV";

        let variable = &mut self.draft.program.variables[v];
        variable.is_integer |= matches!(kind, "BV" | "LI" | "UI");
        // By custom, a negative upper bound on its own also takes away the lower bound of 0.
        let is_negative = stated.upper.is_some_and(|upper| upper < 0.0);
        variable.lower = stated.lower.map_or((!is_negative).then_some(0.0), lower);
        variable.upper = stated.upper.and_then(upper);
        // Gurobi writes a fixed binary as `FX` and then `BV`.
        if stated.is_binary {
            variable.confine_to_bit();
        }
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
