//! Counts as people type them.

/// Beyond this a float no longer tells neighbouring whole numbers apart.
const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Reads `10000`, `10_000`, `10,000`, `1e4` or `10000.0`.
pub(crate) fn parse_count<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let is_grouped = text.split(',').skip(1).all(|group| group.len() == 3) && !text.starts_with([',', '0']);
    let plain = text.trim().replace(|c| c == '_' || (c == ',' && is_grouped), "");
    // `1.000` is a thousand in much of the world, so it is no way to write 1.
    let is_ambiguous = plain.split_once('.').is_some_and(|(_, decimals)| decimals == "000");
    let is_whole =
        |number: &f64| number.fract() == 0.0 && (0.0..=LARGEST_EXACT).contains(number) && !is_ambiguous;
    let count =
        plain.parse().ok().or_else(|| plain.parse().ok().filter(is_whole).map(|number: f64| number as u64));
    count
        .and_then(|count| T::try_from(count).ok())
        .ok_or_else(|| "give a whole number, such as 10000 or 1e4".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_is_read_in_any_clear_spelling() {
        for text in ["25000", "25_000", "25,000", "2.5e4", "25E3", "25000.0"] {
            assert_eq!(parse_count(text), Ok(25_000u64), "{text}");
        }
        for text in ["", "-1", "2.5", "2,5", "1e-1", "1e30", "nan", "25.000", "many"] {
            assert!(parse_count::<u64>(text).is_err(), "{text}");
        }
    }
}
