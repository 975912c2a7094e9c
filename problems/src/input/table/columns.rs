//! Finds the header and the columns of a table that has an edge or a term on each row.

use super::pandas::{self, Numbers};
use super::{Row, Rows};
use crate::input::Format;
use crate::input::context::Context;
use crate::input::error::{Excerpt, Fault, Result};
use crate::input::number::{is_number, is_placeholder, natural};

const SOURCES: &[&str] = &["source", "src", "from", "start", "origin", "tail", "row", "first"];
const TARGETS: &[&str] =
    &["target", "dst", "dest", "destination", "to", "end", "head", "col", "column", "second"];
/// In order of preference.
const WEIGHTS: &[&str] =
    &["weight", "weights", "edgeweight", "wt", "w", "value", "val", "coefficient", "coeff", "bias", "q"];
/// The [`role`]s of columns whose numbers are not weights. That of `id` and `label` is empty.
const BOOKKEEPING: &[&str] =
    &["", "index", "no", "edge", "key", "type", "time", "timeset", "timestamp", "date", "year"];

/// How many rows are looked at to tell what a column holds.
const SAMPLE_ROWS: usize = 200;

/// From this many rows on, a first column that counts them is no chance.
const INDEXED_ROWS: usize = 5;

/// What to make of the first row.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum FirstRow {
    /// A header or data, by the evidence. Without evidence the file is refused.
    Unknown,
    /// Data, unless it evidently is a header.
    Data,
    Header,
}

/// Where the parts of an edge or term are.
pub(in crate::input) struct Columns<'a> {
    ends: [usize; 2],
    pub weight: Option<usize>,
    pub header: Option<Row<'a>>,
    data: Rows<'a>,
}

impl<'a> Columns<'a> {
    pub(crate) fn find(rows: Rows<'a>, first_row: FirstRow, context: &mut Context) -> Result<Self> {
        let (first, rest) = rows.split_first()?;
        let is_detected = matches!(context.options.format, None | Some(Format::Csv));
        let evidence = match pandas::judge_numbers(first, rest).filter(|_| is_detected) {
            Some(Numbers::Header) if first_row == FirstRow::Data && is_mirrored_term(rest) => Some(false),
            Some(Numbers::Header) => Some(true),
            Some(Numbers::Unknown) if first_row == FirstRow::Unknown => None,
            Some(Numbers::LikelyEdge | Numbers::Unknown) => {
                let remedy = match first_row {
                    FirstRow::Unknown => {
                        "pass --input-format edge-table if it is a header, or edge-list if not"
                    }
                    _ => "delete it if it is a header, or pass --input-format coo if not",
                };
                context.warn(format!(
                    "the first row {} was read as data, but may be pandas' default header; {remedy}",
                    first.excerpt()
                ));
                Some(false)
            }
            Some(Numbers::Edge) | None => is_header(first, rest),
        };
        let has_header = match (first_row, evidence) {
            (FirstRow::Header, _) => true,
            (_, Some(evidence)) => evidence,
            (FirstRow::Data, None) => false,
            (FirstRow::Unknown, None) => return Err(Fault::HeaderOrEdge(first.excerpt()).at(first.line())),
        };
        if has_header {
            return Self::from_header(first, rest, context);
        }
        // A header in words that are not known here looks just like this.
        if first_row == FirstRow::Unknown && first.len() == 2 && !first.cells().any(is_number) {
            let recurs = |label| rest.iter().any(|row| row.cells().any(|cell| cell == label));
            if !first.cells().all(recurs) {
                context.note(format!("first row {} read as an edge, not a header", first.excerpt()));
            }
        }
        if is_detected
            && rows.is_delimited()
            && rows.len() >= INDEXED_ROWS
            && first.cell(0) == "0"
            && pandas::counts_rows(rows)
        {
            let (width, has_words) =
                (first.len(), !is_number(first.cell(2)) && !first.cell(2).starts_with('{'));
            if rows.iter().all(|row| row.len() == width) && (width == 4 || width == 3 && has_words) {
                context.note("the first column taken for row numbers");
                return Ok(Self {
                    ends: [1, 2],
                    weight: (width == 4).then_some(3),
                    header: None,
                    data: rows,
                });
            }
            if width == 3
                && first_row == FirstRow::Unknown
                && rows.iter().all(|row| natural(row.cell(2)).is_some())
            {
                context.warn("the first column was read as vertices, but may be row numbers; if so, save the table with a header");
            }
        }
        let weight = rows.iter().any(|row| row.len() > 2).then_some(2);
        Ok(Self { ends: [0, 1], weight, header: None, data: rows })
    }

    /// The columns that a row without a header may have.
    pub(crate) fn width(&self) -> usize {
        self.ends[1] + 2
    }

    /// The rows of data. Files that were joined end to end repeat their header, which is left out.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        let header = self.header.filter(|header| !header.cells().all(is_number));
        self.data.iter().filter(move |row| !header.is_some_and(|header| row.cells().eq(header.cells())))
    }

    /// The labels at the two ends of a row's edge or term.
    pub(crate) fn labels(&self, row: Row<'a>) -> Result<[&'a str; 2]> {
        if self.header.is_some_and(|header| row.len() > header.len()) {
            return Err(
                row.expected("no more cells than the header has; put a cell with a separator in quotes")
            );
        }
        let labels = self.ends.map(|column| row.cell(column));
        if labels.iter().any(|label| label.is_empty() || label.starts_with('#') && is_placeholder(label)) {
            return Err(row.expected("two labels"));
        }
        let is_last = self.data.last().is_some_and(|last| last.line() == row.line());
        if is_last && (row.has(0, "total") || row.has(0, "sum")) && is_number(row.cell(1)) {
            return Err(row.expected("data, not a row of totals"));
        }
        Ok(labels)
    }

    fn from_header(header: Row<'a>, data: Rows<'a>, context: &mut Context) -> Result<Self> {
        let names: Vec<String> = header.cells().map(plain_name).collect();
        let roles: Vec<String> = names.iter().map(|name| role(name)).collect();
        let named_weight = WEIGHTS.iter().find_map(|word| names.iter().position(|name| name == word));
        let mut free: Vec<usize> = (0..names.len()).filter(|&column| Some(column) != named_weight).collect();
        let is_bookkeeping =
            |column: usize| !names[column].is_empty() && BOOKKEEPING.contains(&&*roles[column]);
        // pandas and R write the row numbers in a first column without a name.
        free.retain(|&column| {
            !(0..=column).all(|it| names[it].is_empty() || names[it].starts_with("unnamed"))
        });

        let ends = named_ends(&roles).or_else(|| paired_ends(&names)).or_else(|| {
            // A Series whose index is the pairs has the header `,,0`.
            if header.len() == 3 && header.cells().take(2).all(str::is_empty) {
                return Some([0, 1]);
            }
            if free.len() > 2 {
                free.retain(|&column| !is_bookkeeping(column));
            }
            let is_plain = match (free.as_slice(), named_weight) {
                ([_, _], _) => true,
                ([_, second, third, ..], Some(weight)) => (*second..*third).contains(&weight),
                ([_, _, third], None) => holds_numbers(data, *third),
                _ => false,
            };
            is_plain.then(|| [free[0], free[1]])
        });
        let Some(ends) = ends else {
            return Err(
                header.expected("a header with columns named `source` and `target`, and perhaps `weight`")
            );
        };

        free.retain(|&column| {
            !ends.contains(&column) && !is_bookkeeping(column) && holds_numbers(data, column)
        });
        let weight = match (named_weight, free.as_slice()) {
            (Some(column), _) | (None, &[column]) => Some(column),
            (None, []) => None,
            (None, _) if context.kind.is_independent_set() && names_both_ends(header) => None,
            (None, _) => return Err(header.expected("one of the columns of numbers to be named `weight`")),
        };

        let name = |column: usize| Excerpt::of(header.cell(column)).to_string();
        let weights = weight.map_or(String::new(), |column| format!(" with weight {}", name(column)));
        context.note(format!("columns {} and {}{weights}", name(ends[0]), name(ends[1])));
        context.tally(
            header.len() - 2 - usize::from(weight.is_some_and(|w| !ends.contains(&w))),
            "other column",
            "ignored",
        );
        Ok(Self { ends, weight, header: Some(header), data })
    }
}

/// What the name of a column of numbers says, the likeliest weight first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::input) enum Meaning {
    /// A word for a weight, with its place in the order of preference.
    Weight(usize),
    Unknown,
    Bookkeeping,
}

pub(in crate::input) fn meaning(name: &str) -> Meaning {
    let name = plain_name(name);
    match WEIGHTS.iter().position(|&word| word == name) {
        Some(preference) => Meaning::Weight(preference),
        None if BOOKKEEPING.contains(&&*role(&name)) => Meaning::Bookkeeping,
        None => Meaning::Unknown,
    }
}

/// Whether the row has the likes of `source` and `target` among its cells, and no number.
pub(super) fn names_both_ends(row: Row) -> bool {
    !row.cells().any(is_number)
        && named_ends(&row.cells().map(|cell| role(&plain_name(cell))).collect::<Vec<_>>()).is_some()
}

/// Whether the row names columns that only a table of edges or terms has.
pub(in crate::input) fn is_known_header(row: Row) -> bool {
    let names_weight = || row.cells().map(plain_name).any(|name| name.len() > 1 && WEIGHTS.contains(&&*name));
    let is_triple = || ["uvw", "ijw", "ijq"].contains(&&*row.cells().map(plain_name).collect::<String>());
    names_both_ends(row) || row.len() > 2 && !row.cells().any(is_number) && (names_weight() || is_triple())
}

/// `None` if the row may as well be an edge whose ends have no other edges.
fn is_header(first: Row, rest: Rows) -> Option<bool> {
    if pandas::is_indexed_header(first)
        || first.cell(0).is_empty() && first.len() > 2
        || first.len() > 2 && is_known_header(first)
        || is_series_header(first, rest)
    {
        return Some(true);
    }
    if first.cells().any(|cell| is_number(cell) || is_placeholder(cell) || cell.starts_with('{')) {
        return Some(false);
    }
    match (names_both_ends(first), rest.repeats_label_of(first)) {
        (true, true) => return None,
        (true, false) => return Some(true),
        (false, true) if first.has(0, "u") && first.has(1, "v") && rest.is_delimited() => return None,
        (false, true) => return Some(false),
        (false, false) => {}
    }
    let Some(next) = rest.first() else { return Some(first.len() > 2) };
    if first.len() > 2 || next.len() == 2 && (holds_numbers(rest, 0) || holds_numbers(rest, 1)) {
        return Some(true);
    }
    let stem = |label: &str| plain_name(label).trim_end_matches(char::is_numeric).to_owned();
    if paired_ends(&[plain_name(first.cell(0)), plain_name(first.cell(1))]).is_some() {
        // `node1 node2` above `Ann Bob` is a header, but above `node3 node4` it is an edge.
        return match (stem(first.cell(0)) == stem(next.cell(0)), first.cell(0).len() == next.cell(0).len()) {
            (true, _) => Some(false),
            (false, true) => None,
            (false, false) => Some(true),
        };
    }
    // networkx never writes a header, and separates by spaces; spreadsheets usually do, and do not.
    let stands_apart = rest.table().blank_lines().any(|line| line == first.line() + 1)
        && rest.iter().nth(1).is_some_and(|third| third.line() == next.line() + 1);
    (!rest.is_delimited() && !stands_apart).then_some(false)
}

/// Whether `first` is a header such as `level_0,level_1,0`. pandas calls the values of a Series without a name `0`.
fn is_series_header(first: Row, rest: Rows) -> bool {
    let ends = [first.cell(0), first.cell(1)];
    let are_names = || {
        ends[0] == "level_0"
            || named_ends(&ends.map(|cell| role(&plain_name(cell)))).is_some()
            || holds_numbers(rest, 0) && holds_numbers(rest, 1)
    };
    first.len() == 3
        && first.cell(2) == "0"
        && rest.is_delimited()
        && !ends.into_iter().any(is_number)
        && are_names()
        && !rest.repeats_label_of(first)
}

/// Whether a table of terms has `1,0` but not `0,1` again. Unlike an edge, a term may differ from its mirror image.
fn is_mirrored_term(rest: Rows) -> bool {
    let has =
        |i, j| rest.iter().any(|row| row.cell(0) == i && row.cell(1) == j && !row.cell(2).contains('.'));
    has("1", "0") && !has("0", "1")
}

/// Whether a column is mostly numbers or attribute dictionaries.
/// A few broken cells must be refused, not turn the column into text.
fn holds_numbers(rows: Rows, column: usize) -> bool {
    let filled = rows.iter().take(SAMPLE_ROWS).map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
    let (numbers, total) = filled.fold((0, 0), |(numbers, total), cell| {
        (numbers + usize::from(is_quantity(cell) || cell.starts_with('{')), total + 1)
    });
    numbers > 0 && 2 * numbers >= total
}

/// A number, perhaps with a unit: `$5`, `5 km`.
fn is_quantity(cell: &str) -> bool {
    let bare = cell.trim_start_matches(|c: char| !c.is_alphanumeric() && c != '-');
    is_number(cell) || is_number(bare.trim_end_matches(|c: char| !c.is_numeric()))
}

/// A column's name in lower case, without punctuation and without a unit in brackets.
fn plain_name(cell: &str) -> String {
    let name = cell.split(['(', '[', '\u{ff08}']).next().unwrap_or(cell);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `FromNodeId` means `from`.
fn role(plain_name: &str) -> String {
    ["node", "vertex", "id", "name", "label"]
        .iter()
        .fold(plain_name.to_owned(), |name, word| name.replace(word, ""))
}

fn named_ends(roles: &[String]) -> Option<[usize; 2]> {
    let find = |words: &[&str]| words.iter().find_map(|word| roles.iter().position(|role| role == word));
    Some([find(SOURCES)?, find(TARGETS)?])
}

/// Neighbouring columns such as `u` and `v`, or `city1` and `city2`, in either order.
fn paired_ends(names: &[String]) -> Option<[usize; 2]> {
    let are_pair = |first: &str, second: &str| {
        [('1', '2'), ('a', 'b'), ('u', 'v'), ('i', 'j')].into_iter().any(|(one, two)| {
            let stem = first.strip_suffix(one).filter(|stem| !stem.is_empty() || one > 'a');
            stem.is_some() && stem == second.strip_suffix(two)
        })
    };
    names.windows(2).enumerate().find_map(|(column, pair)| {
        let forward = are_pair(&pair[0], &pair[1]).then_some([column, column + 1]);
        forward.or_else(|| are_pair(&pair[1], &pair[0]).then_some([column + 1, column]))
    })
}
