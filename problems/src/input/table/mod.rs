//! Text as rows of cells: the tokenizer behind every line-based format.

pub(super) mod columns;
pub(super) mod pandas;
mod rows;
mod separator;
mod titles;

use csv_core::ReadFieldResult;
use qrun_support::text::counted;
pub(super) use rows::{Row, Rows};
pub(super) use separator::Separator;

use super::context::Context;
use super::error::{Excerpt, Fault, Result};
use super::number;

/// Comments are kept for the few that carry data, which stand near the top.
const KEPT_COMMENTS: usize = 1000;

/// The longest tuple, such as `(0, 1)`, that is taken for one label. Bounds the search for its closing bracket.
const MAX_TUPLE_BYTES: usize = 128;

/// The two families of line-based formats.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// Rows of numbers or labels. Labels may hold spaces if something else separates the cells.
    Plain,
    /// DIMACS and its relatives, in which a line that starts with `c` is a comment.
    Dimacs,
}

impl Dialect {
    pub(crate) fn is_comment(self, line: &str) -> bool {
        match line.as_bytes() {
            [b'#' | b'%', ..]
            | [b'/', b'/', ..]
            | [b'`', b'`', b'`', ..]
            | [b'"', b'#' | b'%', b' ' | b'%', ..] => true,
            [b'c' | b'C', ..] | [b'"', b'c' | b'C', ..] => self == Self::Dimacs,
            _ => false,
        }
    }
}

/// The cells of a text, trimmed and unquoted, without comments and empty rows.
pub(super) struct Table {
    /// All cells, end to end: cell `k` is `text[bounds[k]..bounds[k + 1]]`.
    text: String,
    bounds: Vec<u32>,
    spans: Vec<Span>,
    separator: Separator,
    /// In lower case, without their marks.
    comments: Vec<String>,
    blank_lines: Vec<u32>,
}

/// Where a row's cells are.
#[derive(Clone, Copy)]
struct Span {
    line: u32,
    first: u32,
    /// Up to the last cell that is not empty.
    len: u32,
    /// With the empty cells after it.
    width: u32,
}

impl Table {
    pub(crate) fn parse(text: &str, dialect: Dialect, context: &mut Context) -> Result<Self> {
        let (separator, mut rest, mut line_number) = separator::find(text, dialect);
        let mut table = Self {
            text: String::with_capacity(text.len()),
            bounds: vec![0],
            spans: Vec::new(),
            separator,
            comments: Vec::new(),
            blank_lines: Vec::new(),
        };
        let mut unquoter = Unquoter::new(separator);
        let mut hidden_rows = 0;
        while !rest.is_empty() {
            line_number += 1;
            let (line, after) = split_at_byte(rest, b'\n');
            let content = line.trim_start();
            if dialect.is_comment(content) {
                hidden_rows += usize::from(!table.spans.is_empty() && separator.could_be_row(content));
                table.keep_comment(content);
                rest = after;
                continue;
            }
            let first = table.bounds.len() - 1;
            let before = rest;
            rest = match separator {
                Separator::Byte(byte) if !separator.is_spaced_numbers(line) => {
                    table.split_delimited(rest, byte, &mut unquoter)
                }
                _ => table.split_spaced(content).map(|()| after),
            }
            .map_err(|fault| fault.at(line_number))?;
            table.end_row(first, line_number);
            if rest.len() < after.len() {
                line_number += before[..before.len() - rest.len()].lines().count() - 1;
            }
        }
        if hidden_rows > 0 {
            context.warn(format!(
                "{} among the data skipped; if `#` or `%` begins a label, put the label in quotes",
                counted(hidden_rows, "comment line")
            ));
        }
        table.drop_empty_leading_columns();
        table.check_decimal_marks(context)?;
        Ok(table)
    }

    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows { table: self, spans: &self.spans }
    }

    /// The word that follows `key` in a comment: `spin` for the key `vartype` and the comment `# vartype=SPIN`.
    pub(crate) fn directive(&self, key: &str) -> Option<&str> {
        self.comments.iter().find_map(|comment| {
            let (before, after) = comment.split_once(key)?;
            let value = after.trim_start_matches([' ', '\t', ':', '=']);
            let word = value.split([' ', '\t', ',', ';', '"']).next()?;
            (!before.ends_with(char::is_alphanumeric) && value.len() < after.len()).then_some(word)
        })
    }

    pub(crate) fn comments(&self) -> &[String] {
        &self.comments
    }

    /// The numbers of the lines that hold neither cells nor a comment, in order.
    pub(crate) fn blank_lines(&self) -> impl Iterator<Item = usize> {
        self.blank_lines.iter().map(|&line| line as usize)
    }

    fn keep_comment(&mut self, line: &str) {
        if self.comments.len() < KEPT_COMMENTS {
            self.comments.push(line.trim_start_matches(['#', '%', '/', '"']).trim().to_lowercase());
        }
    }

    fn push_cell(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.bounds.push(self.text.len() as u32);
    }

    fn end_row(&mut self, first: usize, line: usize) {
        let bounds = &self.bounds[first..];
        match bounds.windows(2).rposition(|cell| cell[0] < cell[1]) {
            Some(last) => self.spans.push(Span {
                line: line as u32,
                first: first as u32,
                len: last as u32 + 1,
                width: bounds.len() as u32 - 1,
            }),
            None => {
                self.bounds.truncate(first + 1);
                self.blank_lines.push(line as u32);
            }
        }
    }

    /// Splits a line at white space. A `#` that begins a cell begins a comment.
    fn split_spaced(&mut self, mut line: &str) -> Result<(), Fault> {
        while let Some(first) = line.bytes().next().filter(|&byte| byte != b'#') {
            let (cell, rest) = match (first, bracketed(line)) {
                (b'"', _) => {
                    line[1..].split_once('"').ok_or_else(|| Fault::expected("a closing quote", line))?
                }
                (_, Some(end)) => line.split_at(end),
                _ => line.split_at(line.find(char::is_whitespace).unwrap_or(line.len())),
            };
            self.push_cell(trim(cell));
            line = rest.trim_start();
        }
        Ok(())
    }

    /// Splits the record at the start of `text`, which quotes may carry over several lines. Returns what follows.
    fn split_delimited<'t>(
        &mut self,
        mut text: &'t str,
        separator: u8,
        unquoter: &mut Unquoter,
    ) -> Result<&'t str, Fault> {
        loop {
            text = text
                .trim_start_matches(|c: char| c.is_whitespace() && c != '\n' && c != char::from(separator));
            let record_ends = if text.starts_with('"') {
                let (cell, length, record_ends) = unquoter.read(text)?;
                self.push_cell(trim(cell));
                text = &text[length..];
                record_ends
            } else {
                let start = bracketed(text).unwrap_or(0);
                let end = text[start..].bytes().position(|byte| byte == separator || byte == b'\n');
                let (cell, rest) = text.split_at(end.map_or(text.len(), |end| start + end));
                self.push_cell(trim(cell));
                text = rest.get(1..).unwrap_or("");
                rest.as_bytes().first() != Some(&separator)
            };
            if record_ends {
                return Ok(text);
            }
        }
    }

    /// A table need not start in a spreadsheet's first column.
    fn drop_empty_leading_columns(&mut self) {
        let indent = |row: Row| row.cells().take_while(|cell| cell.is_empty()).count() as u32;
        if self.rows().iter().all(|row| indent(row) > 0) {
            let shift = self.rows().iter().map(indent).min().unwrap_or(0);
            for span in &mut self.spans {
                *span = Span {
                    first: span.first + shift,
                    len: span.len - shift,
                    width: span.width - shift,
                    ..*span
                };
            }
        }
    }

    /// Refuses a number such as `1,234` or `1.234` unless the rest of the file settles what its mark means.
    fn check_decimal_marks(&self, context: &mut Context) -> Result<()> {
        let has_semicolons = self.separator == Separator::Byte(b';');
        if !has_semicolons && !self.text.contains(',') {
            return Ok(());
        }
        // For each mark: whether some number proves it decimal, and the first number that leaves it open.
        let [(comma, open_comma), (point, open_point)] = [',', '.'].map(|mark| {
            let (mut proven, mut open) = (false, None);
            for row in self.rows().iter() {
                for cell in row.cells().filter(|cell| cell.contains(mark)) {
                    if number::may_group_thousands(cell, mark) {
                        open = open.or(Some((row.line(), cell)));
                    } else {
                        proven = proven || number::is_number(cell);
                    }
                }
            }
            (proven, open)
        });
        let doubtful_comma = open_comma.filter(|_| point || !comma && !has_semicolons);
        let doubtful_point = open_point.filter(|_| comma || open_comma.is_some());
        if let Some((line, cell)) = doubtful_comma.or(doubtful_point) {
            return Err(Fault::DecimalMark(Excerpt::of(cell)).at(line));
        }
        if let Some((line, cell)) = open_point.filter(|_| has_semicolons && !point) {
            context.warn(format!("the point in `{cell}` on line {line} was read as a decimal point"));
        }
        if comma || open_comma.is_some() {
            context.note("decimal commas");
        }
        Ok(())
    }
}

/// Reads quoted CSV fields.
struct Unquoter {
    reader: csv_core::Reader,
    cell: Vec<u8>,
}

impl Unquoter {
    fn new(separator: Separator) -> Self {
        let delimiter = if let Separator::Byte(byte) = separator { byte } else { b' ' };
        Self { reader: csv_core::ReaderBuilder::new().delimiter(delimiter).build(), cell: vec![0; 64] }
    }

    /// The field at the start of `text`, the bytes that it and its separator take, and whether it ends the record.
    fn read(&mut self, text: &str) -> Result<(&str, usize, bool), Fault> {
        let (mut read, mut written) = (0, 0);
        loop {
            // A line end after the text closes the last field, unless its quote is still open.
            let at_end = read == text.len();
            let input = if at_end { b"\n" } else { &text.as_bytes()[read..] };
            let (result, consumed, produced) = self.reader.read_field(input, &mut self.cell[written..]);
            read += if at_end { 0 } else { consumed };
            written += produced;
            match result {
                ReadFieldResult::Field { record_end } => {
                    // Only ASCII quotes were taken out, so the rest is still UTF-8.
                    return Ok((str::from_utf8(&self.cell[..written]).unwrap_or_default(), read, record_end));
                }
                ReadFieldResult::OutputFull => self.cell.resize(2 * self.cell.len(), 0),
                _ if at_end => return Err(Fault::expected("a closing quote", split_at_byte(text, b'\n').0)),
                _ => {}
            }
        }
    }
}

/// The length of the Python literal that starts `text`: networkx writes a tuple as one label, and a dictionary as
/// the rest of the line.
fn bracketed(text: &str) -> Option<usize> {
    match text.as_bytes().first()? {
        b'{' => {
            let line = split_at_byte(text, b'\n').0;
            Some(line.rfind('}').map_or(line.len(), |end| end + 1))
        }
        b'(' => {
            let mut depth = 0;
            let mut line = text.bytes().take(MAX_TUPLE_BYTES).take_while(|&byte| byte != b'\n');
            let end = line.position(|byte| {
                depth += i32::from(byte == b'(') - i32::from(byte == b')');
                depth == 0
            })?;
            Some(end + 1).filter(|&end| text[..end].contains(','))
        }
        _ => None,
    }
}

/// Drops white space and the invisible characters that come with text copied from a web page.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}'))
}

fn split_at_byte(text: &str, byte: u8) -> (&str, &str) {
    text.split_once(char::from(byte)).unwrap_or((text, ""))
}
