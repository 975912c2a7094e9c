//! Splits text into tokens. Keywords are ordinary names here, since the two versions reserve different words.

use super::error::Fault;

const QUOTES: [char; 4] = ['"', '\'', '“', '”'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    /// Digits, letters and underscores after a digit or a point; the parser checks the form.
    Number,
    /// `$` and digits.
    Physical,
    /// Text between quotes, without them.
    Quoted,
    /// A whole line that starts with `#` or `pragma`.
    Pragma,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    /// The offset of the token's first byte.
    pub start: usize,
}

/// A place in a text. Copying it is how the parser looks ahead and repeats a loop's body.
#[derive(Clone, Copy)]
pub(crate) struct Lexer<'s> {
    pub text: &'s str,
    pub offset: usize,
}

impl<'s> Lexer<'s> {
    /// The next token. After an error, `offset` is the place of the fault.
    #[inline]
    pub(crate) fn token(&mut self) -> Result<Token<'s>, Box<Fault>> {
        self.skip_blanks()?;
        let (start, rest) = (self.offset, &self.text[self.offset..]);
        let (kind, length) = match rest.as_bytes() {
            [] => (Kind::End, 0),
            [b'-', b'>', ..] | [b'=' | b'!' | b'<' | b'>', b'=', ..] => (Kind::Symbol, 2),
            [b'*', b'*', ..] | [b'&', b'&', ..] | [b'|', b'|', ..] | [b'+', b'+', ..] => (Kind::Symbol, 2),
            [b'<', b'<', ..] | [b'>', b'>', ..] => (Kind::Symbol, 2),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number_length(rest.as_bytes())),
            [b'$', b'0'..=b'9', ..] => {
                (Kind::Physical, 1 + rest[1..].bytes().take_while(u8::is_ascii_digit).count())
            }
            [b'#', ..] | [b'p', b'r', b'a', b'g', b'm', b'a', b' ', ..] => (Kind::Pragma, line_length(rest)),
            [first, ..] if first.is_ascii_punctuation() && !b"_\"'".contains(first) => (Kind::Symbol, 1),
            _ => match rest.chars().next().unwrap_or_default() {
                '−' => {
                    self.offset += '−'.len_utf8();
                    return Ok(Token { kind: Kind::Symbol, text: "-", start });
                }
                first if first == '_' || first.is_alphabetic() => (Kind::Name, name_length(rest)),
                first if QUOTES.contains(&first) => return Ok(self.quoted(first)?),
                other => return Err(Fault::Character(other).into()),
            },
        };
        self.offset += length;
        Ok(Token { kind, text: &rest[..length], start })
    }

    /// Consumes an index of the form `[12]` if one is next. Most of a long program's tokens are in these.
    #[inline]
    pub(crate) fn plain_index(&mut self) -> Option<i64> {
        let rest = self.text.as_bytes()[self.offset..].strip_prefix(b"[")?;
        let digits = rest.iter().take(9).take_while(|byte| byte.is_ascii_digit()).count();
        if digits == 0 || rest.get(digits) != Some(&b']') {
            return None;
        }
        self.offset += digits + 2;
        Some(rest[..digits].iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')))
    }

    /// Moves to the end of the line.
    pub(crate) fn skip_line(&mut self) {
        self.offset += line_length(&self.text[self.offset..]);
    }

    #[inline]
    fn skip_blanks(&mut self) -> Result<(), Box<Fault>> {
        loop {
            match self.text.as_bytes()[self.offset..] {
                [b' ' | b'\t'..=b'\r', ..] => self.offset += 1,
                [b'/', b'/', ..] => self.skip_line(),
                [b'/', b'*', ..] => {
                    self.offset +=
                        4 + self.text[self.offset + 2..].find("*/").ok_or(Fault::Unclosed("comment"))?;
                }
                [0x80..=0xff, ..] => match self.text[self.offset..].chars().next() {
                    Some(c) if c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}') => {
                        self.offset += c.len_utf8();
                    }
                    _ => return Ok(()),
                },
                _ => return Ok(()),
            }
        }
    }

    fn quoted(&mut self, opening: char) -> Result<Token<'s>, Fault> {
        let (start, first) = (self.offset, self.offset + opening.len_utf8());
        let closing = if opening == '“' { '”' } else { opening };
        let rest = &self.text[first..];
        let end = rest.find([closing, '\n']).filter(|&end| rest[end..].starts_with(closing));
        let text = &rest[..end.ok_or(Fault::Unclosed("quotation mark"))?];
        self.offset = first + text.len() + closing.len_utf8();
        Ok(Token { kind: Kind::Quoted, text, start })
    }
}

fn line_length(text: &str) -> usize {
    text.find(['\n', '\r']).unwrap_or(text.len())
}

#[inline]
fn name_length(text: &str) -> usize {
    let ascii = text.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
    if text.as_bytes().get(ascii).is_none_or(u8::is_ascii) {
        return ascii;
    }
    text.find(|c: char| c != '_' && !c.is_alphanumeric()).unwrap_or(text.len())
}

fn number_length(bytes: &[u8]) -> usize {
    let continues = |place: usize| match bytes[place] {
        b'+' | b'-' => matches!(bytes[place - 1], b'e' | b'E') && !bytes.starts_with(b"0x"),
        byte => byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_',
    };
    (1..bytes.len()).find(|&place| !continues(place)).unwrap_or(bytes.len())
}
