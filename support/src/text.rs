//! Text as people save and type it: the one place where bytes become text, and "did you mean".

use std::borrow::Cow;
use std::fmt::Display;

use encoding_rs::{Encoding, UTF_8};

/// What stands in the text for bytes that are not valid in its encoding.
pub const STRAY: char = char::REPLACEMENT_CHARACTER;

/// A file's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    /// The text, with `\n` line ends and no byte-order mark.
    pub text: String,
    /// `UTF-8`, or the encoding that a byte-order mark named.
    pub encoding: &'static str,
    /// Whether some bytes became [`STRAY`].
    pub has_strays: bool,
}

/// Bytes that are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum TextError {
    #[error("line {line} holds a zero byte, so this is not plain text; save it as UTF-8")]
    Binary { line: usize },
    #[error("line {line} has a character that is not valid {encoding}; save it as UTF-8")]
    Malformed { encoding: &'static str, line: usize },
}

/// Decodes UTF-8, or what a byte-order mark names. No code page is guessed, since a guess can garble a label.
///
/// Stray bytes do no harm in a comment. A reader passes whatever text it keeps to [`Decoded::check`].
pub fn decode(bytes: &[u8]) -> Result<Decoded, TextError> {
    let (text, encoding, has_strays) = UTF_8.decode(bytes);
    let text = normalize(text);
    match text.find('\0') {
        Some(place) => Err(TextError::Binary { line: line_at(&text, place) }),
        None => Ok(Decoded { text, encoding: encoding.name(), has_strays }),
    }
}

/// The text of bytes that are valid in the encoding of this name.
pub fn decode_as(bytes: &[u8], encoding: &str) -> Option<String> {
    Encoding::for_label(encoding.as_bytes())?
        .decode_without_bom_handling_and_without_replacement(bytes)
        .map(normalize)
}

impl Decoded {
    /// Refuses a label, a title or a message about the file, if a stray byte has garbled it.
    pub fn check(&self, kept: &str) -> Result<(), TextError> {
        let mut words = kept.split(|c: char| !c.is_alphanumeric() && c != STRAY);
        let Some(word) = words.find(|word| self.has_strays && word.contains(STRAY)) else { return Ok(()) };
        let place = self.text.find(word).or_else(|| self.text.find(STRAY)).unwrap_or(0);
        Err(TextError::Malformed { encoding: self.encoding, line: line_at(&self.text, place) })
    }
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    let allowed = length.div_ceil(3).min(3);
    candidates
        .into_iter()
        .filter(|candidate| length <= 100 && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed && distance < length)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A count with its noun: "1 edge", "2 edges", "3 vertices", "4 entries".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    let consonant_and_y = noun.strip_suffix('y').filter(|stem| !stem.ends_with(['a', 'e', 'o', 'u']));
    match (count.as_str(), noun.strip_suffix("ex"), consonant_and_y) {
        ("1", ..) => format!("1 {noun}"),
        (_, Some(stem), _) => format!("{count} {stem}ices"),
        (_, _, Some(stem)) => format!("{count} {stem}ies"),
        _ => format!("{count} {noun}s"),
    }
}

fn normalize(mut text: Cow<'_, str>) -> String {
    // CR CR LF is what a program leaves that writes CR LF to a file opened as text on Windows.
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into();
    }
    // Joining files leaves byte-order marks in the middle, and DOS tools end a file with Ctrl-Z.
    if text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "").into();
    }
    let mut text = text.into_owned();
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text
}

fn line_at(text: &str, place: usize) -> usize {
    text[..place].split('\n').count()
}

/// Text that cannot steer a terminal: control characters and marks that reverse the direction of writing are
/// spelt out, except for those in `kept`.
pub fn printable<'a>(text: &'a str, kept: &[char]) -> std::borrow::Cow<'a, str> {
    let steers = |symbol: char| {
        (symbol.is_control() || matches!(symbol, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'))
            && !kept.contains(&symbol)
    };
    if !text.contains(steers) {
        return text.into();
    }
    let spelt =
        |symbol: char| if steers(symbol) { symbol.escape_default().to_string() } else { symbol.into() };
    text.chars().map(spelt).collect::<String>().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_marked_form_and_line_end_gives_the_same_text() {
        let clean = "Zürich 北京\n1 2\n";
        for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let plain = clean.replace('\n', line_end);
            let marked = format!("\u{feff}{plain}\u{1a}");
            let [little, big] = [u16::to_le_bytes, u16::to_be_bytes]
                .map(|unit| marked.encode_utf16().flat_map(unit).collect());
            for bytes in [plain.into_bytes(), marked.into_bytes(), little, big] {
                let decoded = decode(&bytes).unwrap();
                assert_eq!((decoded.text.as_str(), decoded.has_strays), (clean, false), "{bytes:?}");
            }
        }
    }

    #[test]
    fn a_stray_byte_is_refused_with_its_line_only_in_what_is_kept() {
        let decoded = decode(b"# caf\xe9\nBern\nZ\xfcrich\n").unwrap();
        assert_eq!(decoded.check("Bern"), Ok(()));
        assert_eq!(
            decoded.check("`Z\u{fffd}rich`"),
            Err(TextError::Malformed { encoding: "UTF-8", line: 3 })
        );
        assert_eq!(decode(b"PK\nlonger\0text"), Err(TextError::Binary { line: 2 }));
    }

    #[test]
    fn only_close_words_are_suggested() {
        let words = ["layers", "shots", "x"];
        assert_eq!(suggest("Layres", words), Some("layers"));
        assert_eq!(suggest("optimizer", words), None);
        assert_eq!(suggest("y", words), None);
    }
}
