//! Numbers as programs, spreadsheets and people spell them.

use unicode_normalization::UnicodeNormalization;

use super::error::{Excerpt, Fault};

/// Whole numbers up to here are exact as `f64`.
pub(super) const MAX_EXACT: f64 = (1u64 << 53) as f64;

/// Any number, NaN and infinities included.
///
/// Besides the usual forms: a decimal comma, a typographic minus, full-width digits and Fortran's `1.5D+2`.
pub(super) fn parse(text: &str) -> Option<f64> {
    if let Some(whole) = digits(text) {
        return Some(whole as f64);
    }
    text.parse().ok().or_else(|| {
        let respell = |character| match character {
            ',' => '.',
            '\u{2212}' | '\u{2013}' => '-',
            'd' | 'D' if text.contains('.') => 'e',
            other => other,
        };
        let starts_like_a_word = text.starts_with(char::is_alphabetic);
        (!starts_like_a_word).then(|| text.nfkc().map(respell).collect::<String>().parse().ok())?
    })
}

/// Whether `text` is a number. Words such as `nan` and `inf` count, so that they are never taken for a header.
pub(super) fn is_number(text: &str) -> bool {
    parse(text).is_some()
}

/// A weight or coefficient.
pub(super) fn finite(text: &str) -> Result<f64, Fault> {
    match parse(text) {
        Some(number) if number.is_finite() => Ok(number),
        Some(_) => Err(Fault::NotFinite(Excerpt::of(text))),
        None => Err(Fault::expected("a number", text)),
    }
}

/// A whole number, which may be spelt `12`, `12.0` or `1.2e+01`.
pub(super) fn integer(text: &str) -> Option<i64> {
    digits(text).or_else(|| {
        parse(text)
            .filter(|number| number.fract() == 0.0 && number.abs() < MAX_EXACT)
            .map(|number| number as i64)
    })
}

/// A count or an index.
pub(super) fn natural(text: &str) -> Option<usize> {
    integer(text)?.try_into().ok()
}

/// The common case, a short run of ASCII digits.
pub(super) fn digits(text: &str) -> Option<i64> {
    if text.is_empty() || text.len() > 18 {
        return None;
    }
    text.bytes()
        .try_fold(0, |number, byte| byte.is_ascii_digit().then(|| number * 10 + i64::from(byte - b'0')))
}

/// What programs and spreadsheets write where a value is missing or broken.
pub(super) fn is_placeholder(text: &str) -> bool {
    const WORDS: [&str; 7] = ["na", "n/a", "#n/a", "<na>", "null", "none", "#name?"];
    WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
        || text.starts_with('#') && text.ends_with('!')
        || text.parse::<f64>().is_ok_and(|number| !number.is_finite()) && !text.contains(char::is_numeric)
}

/// Whether `mark` in the number `text` could separate thousands, as in `1,234` but not `0,125` or `1,25`.
pub(super) fn may_group_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(before, after)| {
        before.len() <= 3
            && !before.starts_with('0')
            && after.len() == 3
            && digits(before).and(digits(after)).is_some()
    })
}

/// The argument of a scalar as NumPy 2 prints it, such as `np.float64(2.5)`, whose name begins with `prefix`.
/// Any other text is returned as it is.
pub(super) fn without_numpy_call<'a>(text: &'a str, prefix: &str) -> &'a str {
    let call = text.strip_prefix(prefix).and_then(|call| call.strip_suffix(')')?.split_once('('));
    call.map_or(text, |(_, argument)| argument)
}
