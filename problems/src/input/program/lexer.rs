//! The tokens of the LP format.

use crate::input::error::{Excerpt, Fault, Result};
use crate::input::number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Name,
    Number(f64),
    /// A sign, as 1 or -1.
    Sign(f64),
    Relation(Relation),
    /// One of `: * ^ [ ] /`.
    Symbol(char),
    /// The `->` of an indicator constraint.
    Arrow,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub line: usize,
    pub starts_line: bool,
    /// How many blanks stand before it, if it starts its line.
    pub indent: usize,
}

/// A place in the text. It is copied to look ahead.
#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    rest: &'a str,
    line: usize,
    starts_line: bool,
    indent: usize,
}

impl<'a> Lexer<'a> {
    /// `text` begins on this line of the file.
    pub(super) fn new(text: &'a str, line: usize) -> Self {
        Self { rest: text, line, starts_line: true, indent: 0 }
    }

    pub(super) fn next(&mut self) -> Result<Token<'a>> {
        self.skip_blanks();
        let (rest, mut characters) = (self.rest, self.rest.chars());
        let (first, second) = (characters.next(), characters.next());
        let one = first.map_or(0, char::len_utf8);
        let (kind, length) = match (first, second) {
            (None, _) => (Kind::End, 0),
            (Some('-'), Some('>')) => (Kind::Arrow, 2),
            (Some('+'), _) => (Kind::Sign(1.0), 1),
            (Some('-' | '\u{2212}' | '\u{2013}'), _) => (Kind::Sign(-1.0), one),
            (Some('<'), Some('=')) | (Some('='), Some('<')) => (Kind::Relation(Relation::AtMost), 2),
            (Some('>'), Some('=')) | (Some('='), Some('>')) => (Kind::Relation(Relation::AtLeast), 2),
            (Some('='), Some('=')) => (Kind::Relation(Relation::Equal), 2),
            (Some('<' | '≤'), _) => (Kind::Relation(Relation::AtMost), one),
            (Some('>' | '≥'), _) => (Kind::Relation(Relation::AtLeast), one),
            (Some('='), _) => (Kind::Relation(Relation::Equal), 1),
            (Some(symbol @ (':' | '*' | '^' | '[' | ']' | '/')), _) => (Kind::Symbol(symbol), 1),
            // PuLP lets a constraint's name begin with a digit.
            (Some('0'..='9'), _) if self.starts_line && rest[name_length(rest)..].starts_with(':') => {
                (Kind::Name, name_length(rest))
            }
            (Some('0'..='9'), _) | (Some('.'), Some('0'..='9')) => self.number()?,
            (Some(other), _) if other.is_control() => {
                return Err(Fault::expected("a name", &rest[..one]).at(self.line));
            }
            _ => (Kind::Name, name_length(rest)),
        };
        self.rest = &rest[length..];
        Ok(Token {
            kind,
            text: &rest[..length],
            line: self.line,
            starts_line: std::mem::take(&mut self.starts_line),
            indent: self.indent,
        })
    }

    /// Skips white space and comments, which run from `\` to the end of the line. So do the fences around pasted text.
    fn skip_blanks(&mut self) {
        loop {
            let before = self.rest.len();
            self.rest =
                self.rest.trim_start_matches(|c: char| c.is_whitespace() && c != '\n' || c == '\u{200b}');
            self.indent = before - self.rest.len();
            let is_remark =
                self.starts_line && ["```", "# ", "// "].iter().any(|mark| self.rest.starts_with(mark));
            if is_remark || self.rest.starts_with('\\') {
                self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
            }
            let Some(rest) = self.rest.strip_prefix('\n') else { return };
            (self.rest, self.line, self.starts_line) = (rest, self.line + 1, true);
        }
    }

    /// A name may follow a number at once, so `3e` is three times `e`, and only `3e1` is thirty.
    fn number(&self) -> Result<(Kind, usize)> {
        let bytes = self.rest.as_bytes();
        let is_digit = |place: usize| bytes.get(place).is_some_and(u8::is_ascii_digit);
        let is_inside = |place: &usize| {
            is_digit(*place) || bytes[*place] == b'.' || bytes[*place] == b',' && is_digit(place + 1)
        };
        let mut length = (0..bytes.len()).take_while(is_inside).count();
        let exponent = length + 1 + usize::from(matches!(bytes.get(length + 1), Some(b'+' | b'-')));
        if matches!(bytes.get(length), Some(b'e' | b'E')) && is_digit(exponent) {
            length = (exponent..).find(|&place| !is_digit(place)).unwrap_or(exponent);
        }
        let text = &self.rest[..length];
        if number::may_group_thousands(text, ',') {
            return Err(Fault::DecimalMark(Excerpt::of(text)).at(self.line));
        }
        Ok((Kind::Number(number::finite(text).map_err(|fault| fault.at(self.line))?), length))
    }
}

/// Gurobi and others put indices in brackets, as in `x[1,-2]`, inside which anything but white space belongs to the name.
fn name_length(text: &str) -> usize {
    let mut depth = 0usize;
    let ends_it = |c: char| {
        match c {
            _ if c.is_whitespace() || c.is_control() => return true,
            '[' => depth += 1,
            ']' if depth > 0 => depth -= 1,
            _ => return depth == 0 && "+-*^<>=:]\\≤≥\u{2212}\u{2013}\u{200b}".contains(c),
        }
        false
    };
    text.find(ends_it).unwrap_or(text.len())
}
