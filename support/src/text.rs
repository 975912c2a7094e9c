//! Text as people save and type it: the one place where bytes become text, and "did you mean".

use std::borrow::Cow;
use std::fmt::Display;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1252, WINDOWS_1254};

/// How much of a file is looked at to tell its encoding.
const SAMPLE_BYTES: usize = 1 << 16;

/// A file's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    /// The text, with `\n` line ends and no byte-order mark.
    pub text: String,
    /// The name of the encoding found, such as `UTF-8`, `UTF-16LE` or `GBK`.
    pub encoding: &'static str,
    /// Whether the encoding is a legacy code page, told from letter frequencies. Only characters
    /// outside ASCII depend on that guess.
    pub guessed: bool,
}

/// Bytes that are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum TextError {
    #[error("this is not a text file (line {line} holds a zero byte); export it as plain text")]
    Binary { line: usize },
    #[error("line {line} is not valid {encoding}: the file is damaged or cut short; save it again as UTF-8")]
    Malformed { encoding: &'static str, line: usize },
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else a legacy code page: the
/// one that an XML declaration names, or a guess.
pub fn decode(bytes: &[u8]) -> Result<Decoded, TextError> {
    let (text, encoding, guessed) = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => (utf32(rest, u32::from_le_bytes)?.into(), "UTF-32LE", false),
        [0, 0, 0xfe, 0xff, rest @ ..] => (utf32(rest, u32::from_be_bytes)?.into(), "UTF-32BE", false),
        _ => {
            let stated = Encoding::for_bom(bytes).or_else(|| Some((declared_code_page(bytes)?, 0)));
            let (encoding, mark) = stated.unwrap_or_else(|| (unmarked_encoding(bytes), 0));
            let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
            if damaged {
                let line = line_of(&text, char::REPLACEMENT_CHARACTER).unwrap_or(1);
                return Err(TextError::Malformed { encoding: encoding.name(), line });
            }
            (text, encoding.name(), stated.is_none() && ![UTF_8, UTF_16LE, UTF_16BE].contains(&encoding))
        }
    };
    let text = normalize(text);
    match line_of(&text, '\0') {
        Some(line) => Err(TextError::Binary { line }),
        None => Ok(Decoded { text, encoding, guessed }),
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

/// The code page in `<?xml ... encoding="..."?>`. Editors save a file as UTF-8 and leave its declaration as it
/// was, so valid UTF-8 overrules it.
fn declared_code_page(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, value) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let encoding = Encoding::for_label(value.split(['"', '\'']).nth(1)?.as_bytes())?;
    let is_code_page = encoding.is_ascii_compatible() && encoding != UTF_8;
    (is_code_page && str::from_utf8(bytes).is_err()).then_some(encoding)
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // Our formats are mostly ASCII, which in UTF-16 leaves every other byte zero.
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let zeros = |offset| sample.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) > sample.len() / 4 && even.min(odd) <= sample.len() / 32 {
        return if odd > even { UTF_16LE } else { UTF_16BE };
    }
    if str::from_utf8(bytes).is_ok() || is_damaged_utf8(bytes) {
        return UTF_8;
    }
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(16);
    let end = bytes.len().min(start + SAMPLE_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[start..end], end == bytes.len());
    let guess = detector.guess(None, Utf8Detection::Deny);
    let is_common = [WINDOWS_1250, WINDOWS_1254].contains(&guess);
    if !is_common && looks_western(&bytes[start..end]) { WINDOWS_1252 } else { guess }
}

/// Whether all that is not ASCII is an accented letter or two inside a Latin word. A few names are too little for
/// letter frequencies, which then favour a rare code page as readily as the one that most such files are in.
fn looks_western(bytes: &[u8]) -> bool {
    // In Western text these two are Icelandic only, while Baltic text is full of them.
    let is_ordinary = |letter: char| letter.is_alphabetic() && !"ðþÐÞ".contains(letter);
    let is_plausible = |word: &str| {
        let runs_are_short = word.split(|c: char| c.is_ascii()).all(|run| run.chars().count() <= 2);
        word.chars().all(is_ordinary)
            && runs_are_short
            && (word.is_empty() || word.contains(|c: char| c.is_ascii()))
    };
    let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()).all(is_plausible)
}

/// Legacy text seldom forms UTF-8 by chance. A file in which most non-ASCII characters do is UTF-8 with a
/// stray byte, and reading it as a code page would garble all the rest.
fn is_damaged_utf8(bytes: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    valid > 2 * invalid
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, TextError> {
    let mut text = String::new();
    for chunk in bytes.chunks(4) {
        match chunk.try_into().ok().map(unit).and_then(char::from_u32) {
            Some(character) => text.push(character),
            None => return Err(TextError::Malformed { encoding: "UTF-32", line: text.split('\n').count() }),
        }
    }
    Ok(text)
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

fn line_of(text: &str, character: char) -> Option<usize> {
    text.find(character).map(|place| text[..place].split('\n').count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_and_line_end_gives_the_same_text() {
        let clean = "Zürich 北京\n1 2\n";
        for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let plain = clean.replace('\n', line_end);
            let marked = format!("\u{feff}{plain}\u{1a}");
            let mut forms: Vec<Vec<u8>> = vec![
                marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                marked.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for text in [&plain, &marked] {
                forms.push(text.clone().into_bytes());
                forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            }
            for bytes in forms {
                let decoded = decode(&bytes).unwrap();
                assert_eq!((decoded.text.as_str(), decoded.guessed), (clean, false), "{bytes:?}");
            }
        }
    }

    #[test]
    fn legacy_code_pages_are_found_and_marked_as_guesses() {
        for (encoding, text) in [
            (encoding_rs::WINDOWS_1252, "Zürich Genève\nKöln Zürich\n"),
            (encoding_rs::WINDOWS_1252, "name = \"Laë Bötâ-Deçrôdü\"\n"),
            (encoding_rs::WINDOWS_1250, "Łódź Kraków\nGdańsk Łódź\n"),
            (encoding_rs::WINDOWS_1257, "Šiauliai Panevėžys\nKlaipėda Mažeikiai\n"),
            (encoding_rs::GBK, "北京 上海\n上海 广州\n"),
            (encoding_rs::WINDOWS_1251, "Москва Казань\nКазань Самара\n"),
        ] {
            let decoded = decode(&encoding.encode(text).0).unwrap();
            assert_eq!((decoded.text.as_str(), decoded.guessed), (text, true));
        }
    }

    #[test]
    fn an_xml_declaration_names_the_code_page_unless_the_file_is_utf8() {
        let text = "<?xml version='1.0' encoding = 'ISO-8859-15'?><node id='5 € œ'/>";
        for bytes in [&encoding_rs::ISO_8859_15.encode(text).0, text.as_bytes()] {
            let decoded = decode(bytes).unwrap();
            assert_eq!((decoded.text.as_str(), decoded.guessed), (text, false));
        }
    }

    #[test]
    fn binary_and_damaged_files_are_refused_with_a_line() {
        let stray = ["Zürich Genève Köln\n".as_bytes(), b"\xe9\n"].concat();
        assert_eq!(decode(&stray), Err(TextError::Malformed { encoding: "UTF-8", line: 2 }));
        assert_eq!(decode(b"PK\nlonger\0text"), Err(TextError::Binary { line: 2 }));
        assert_eq!(decode(b"\xff\xfea\0\n\0b"), Err(TextError::Malformed { encoding: "UTF-16LE", line: 2 }));
    }

    #[test]
    fn only_close_words_are_suggested() {
        let words = ["layers", "shots", "x"];
        assert_eq!(suggest("Layres", words), Some("layers"));
        assert_eq!(suggest("optimizer", words), None);
        assert_eq!(suggest("y", words), None);
    }
}
