//! Finds what separates a table's cells.

use super::Dialect;
use crate::input::number;

/// How many lines vote on the separator.
const SAMPLE_LINES: usize = 64;

/// In order of trust: semicolons and tabs are chosen precisely so that cells may hold commas.
const CANDIDATES: [u8; 4] = *b";\t,|";

#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum Separator {
    /// Any run of white space.
    Space,
    Byte(u8),
}

impl Separator {
    /// Whether a line of a tab-separated file is really numbers between a mix of tabs and spaces.
    pub(super) fn is_spaced_numbers(self, line: &str) -> bool {
        self == Self::Byte(b'\t')
            && line.split('\t').any(|cell| cell.trim().contains(' '))
            && line.split_whitespace().take_while(|word| !word.starts_with('#')).all(number::is_number)
    }

    /// Whether a comment might instead be a row whose first label is a hashtag.
    pub(super) fn could_be_row(self, comment: &str) -> bool {
        matches!(self, Self::Byte(byte) if comment.as_bytes().contains(&byte))
            && comment.starts_with(['#', '%'])
            && comment[1..].starts_with(char::is_alphanumeric)
    }
}

/// The separator, the text that it applies to, and the number of lines before that text.
pub(super) fn find(text: &str, dialect: Dialect) -> (Separator, &str, usize) {
    // Excel reads, and some exporters write, a first line such as `sep=;`.
    let (first, rest) = super::split_at_byte(text, b'\n');
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte] = first.trim_matches([' ', '"']).as_bytes()
        && CANDIDATES.contains(byte)
    {
        return (Separator::Byte(*byte), rest, 1);
    }

    let sample: Vec<String> = text
        .lines()
        .filter(|line| !line.trim().is_empty() && !dialect.is_comment(line.trim_start()))
        .take(SAMPLE_LINES)
        .map(without_literals)
        .collect();
    let wins = |&byte: &u8| {
        let votes = sample.iter().filter(|line| separates(line, byte)).count();
        // In a short file titles may outnumber the data, but they come first.
        2 * votes > sample.len()
            || sample.len() < SAMPLE_LINES / 4 && sample.last().is_some_and(|line| separates(line, byte))
    };
    let separator = match CANDIDATES.into_iter().find(wins) {
        Some(b'\t') if dialect == Dialect::Dimacs || sample.iter().all(|line| is_aligned(line)) => {
            Separator::Space
        }
        Some(byte) => Separator::Byte(byte),
        None => Separator::Space,
    };
    (separator, text, 0)
}

fn separates(line: &str, byte: u8) -> bool {
    match byte {
        b',' => line.contains(',') && !has_decimal_commas(line),
        // Tabs may also indent a line, trail it, or pad it after commas.
        b'\t' => line.trim().split('\t').rev().skip(1).any(|cell| !cell.ends_with(',')),
        _ => line.as_bytes().contains(&byte),
    }
}

/// `1 2 0,5` is three cells and not two.
fn has_decimal_commas(line: &str) -> bool {
    let words: Vec<_> = line.split_whitespace().collect();
    let is_decimal = |word: &str| !word.starts_with(',') && !word.ends_with(',') && number::is_number(word);
    words.iter().all(|word| !word.contains(',') || is_decimal(word))
        && (words.len() > 2 || words.len() == 2 && words.iter().all(|word| is_decimal(word)))
}

/// Whether tabs only line the columns up. If every row has a run of them, no cell between them was meant.
fn is_aligned(line: &str) -> bool {
    line.trim().contains("\t\t") && !line.trim().contains(' ')
}

/// The line with a letter in place of each quoted or bracketed stretch, and without a comment at its end.
fn without_literals(line: &str) -> String {
    let mut plain = String::new();
    let mut closer = None;
    let has_paired_quotes = line.matches('"').count().is_multiple_of(2);
    let has_paired_brackets = line.matches('(').count() == line.matches(')').count();
    for character in line.chars() {
        match (closer, character) {
            (None, '"') if has_paired_quotes => closer = Some('"'),
            (None, '(') if has_paired_brackets => closer = Some(')'),
            (None, '{') => return plain + "x",
            (None, '#') if plain.ends_with(' ') && plain.split_whitespace().nth(1).is_some() => break,
            (None, _) => plain.push(character),
            (Some(awaited), _) if character == awaited => {
                closer = None;
                plain.push('x');
            }
            (Some(_), _) => {}
        }
    }
    plain
}
