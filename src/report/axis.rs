//! Scales with round ticks, and numbers as a reader wants them.

const MOST_TICKS: f64 = 6.0;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub label: String,
    pub ticks: Vec<(f64, String)>,
    low: f64,
    high: f64,
    is_log: bool,
}

fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Axis {
    /// Covers `values`, with a little room at each end.
    pub(crate) fn linear(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let [mut low, high] = extent(values).unwrap_or([0.0, 1.0]);
        let least = high.abs().max(low.abs()) * 1e-4;
        if high - low <= least {
            low = high - if high == 0.0 { 1.0 } else { high.abs() / 10.0 };
        }
        let room = (high - low) * 0.05;
        let power = 10_f64.powf(((high - low) / MOST_TICKS).log10().floor());
        let fits = |step: &f64| (high - low) / step <= MOST_TICKS - 0.5;
        let step =
            [1.0, 2.0, 5.0, 10.0].map(|factor| factor * power).into_iter().find(fits).unwrap_or(20.0 * power);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let first = ((low - room) / step).ceil();
        let places = (0..=MOST_TICKS as u8 + 2).map(|k| (first + f64::from(k)) * step + 0.0);
        let name = |tick: f64| {
            if step >= 1e4 || decimals > 6 { compact(tick) } else { format!("{tick:.decimals$}") }
        };
        let ticks = places.take_while(|&tick| tick <= high + room).map(|tick| (tick, name(tick))).collect();
        Self { label: label.into(), ticks, low: low - room, high: high + room, is_log: false }
    }

    /// As [`linear`](Self::linear), for what comes only in whole numbers.
    pub(crate) fn whole(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = extent(values).unwrap_or([0.0, 1.0]);
        let mut axis =
            Self::linear(label, if high - low < 1.0 { [low - 1.0, high + 1.0] } else { [low, high] });
        if axis.ticks.iter().any(|tick| tick.0.fract() != 0.0) {
            let wholes = (0..=MOST_TICKS as u8).map(|k| axis.low.ceil() + f64::from(k) + 0.0);
            axis.ticks = wholes.filter(|&tick| tick <= axis.high).map(|tick| (tick, amount(tick))).collect();
        }
        axis
    }

    /// Whichever of the two suits the values.
    pub(crate) fn fitting(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        if values.iter().all(|value| value.fract() == 0.0) {
            Self::whole(label, values)
        } else {
            Self::linear(label, values)
        }
    }

    /// Covers the positive `values` in logarithmic steps.
    pub(crate) fn log(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let positive = values.into_iter().filter(|&value| value > 0.0);
        let [low, high] = extent(positive.map(f64::log10)).unwrap_or([0.0, 1.0]);
        let room = ((high - low) * 0.05).max((1.0 - (high - low)) / 2.0);
        let (low, high) = (low - room, high + room);
        let factors: &[f64] = if high - low < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = (low.floor() as i32..=high as i32).step_by(((high - low) / MOST_TICKS).ceil() as usize);
        let places =
            decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10_f64.powi(decade)));
        let ticks =
            places.filter(|tick| (low..=high).contains(&tick.log10())).map(|tick| (tick, compact(tick)));
        Self { label: label.into(), ticks: ticks.collect(), low, high, is_log: true }
    }

    /// For the values of a swept option, which are the ticks themselves if they are few and far enough apart.
    pub(crate) fn swept(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<_> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let is_spread = matches!(values[..], [first, _, .., last] if first > 0.0 && last / first >= 16.0 && values.len() < 12);
        let mut axis =
            if is_spread { Self::log(label, values.clone()) } else { Self::fitting(label, values.clone()) };
        let room = (axis.high - axis.low) * 0.04;
        (axis.low, axis.high) = (axis.low - room, axis.high + room);
        if let [only] = values[..] {
            (axis.low, axis.high) = (only - 1.0, only + 1.0);
        }
        if values.windows(2).all(|pair| axis.share(pair[1]) - axis.share(pair[0]) > 0.07) {
            axis.ticks = values.iter().map(|&value| (value, compact(value))).collect();
        }
        axis
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub(crate) fn share(&self, value: f64) -> f64 {
        let value = if self.is_log { value.log10() } else { value };
        let share = (value - self.low) / (self.high - self.low);
        if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
    }
}

/// Three significant digits at most, with a letter for thousands and up.
pub(super) fn compact(value: f64) -> String {
    let round = |value: f64| format!("{value:.2e}").parse().unwrap_or(value) + 0.0;
    let rounded: f64 = round(value);
    match [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|unit| rounded.abs() >= unit.0) {
        _ if rounded != 0.0 && !(1e-4..1e12).contains(&rounded.abs()) => format!("{rounded:e}"),
        Some((unit, letter)) => format!("{}{letter}", round(rounded / unit)),
        None => rounded.to_string(),
    }
}

/// A count with its thousands set apart.
pub(super) fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A count with its noun, and its digits in groups.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    qrun_support::text::counted(grouped(count), noun)
}

/// An objective's value, without the rounding error of a sum of weights.
pub(super) fn amount(value: f64) -> String {
    qrun_problems::problem::readable(value)
}

/// A mean, to four decimals or else four significant digits.
pub(super) fn mean(value: f64) -> String {
    if value != 0.0 && !(0.01..1e12).contains(&value.abs()) {
        format!("{value:.3e}")
    } else {
        format!("{value:.4}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_of_whole_numbers_has_whole_ticks() {
        for range in [[5.0, 5.0], [0.0, 1.0], [4.0, 6.0], [-1.0, 2.0], [1.0, 70.0]] {
            let ticks = Axis::fitting("", range).ticks;
            assert!(ticks.len() >= 2 && ticks.iter().all(|tick| tick.1.parse::<i32>().is_ok()), "{ticks:?}");
        }
    }

    #[test]
    fn every_range_gets_a_few_distinct_ticks_in_order() {
        let ranges = [
            [1.0, 1.0],
            [0.0, 0.0],
            [0.9871, 1.0],
            [-4000.0, 12.0],
            [3.0, 7e9],
            [1e-9, 2e-9],
            [11_600.0, 11_624.0],
        ];
        for range in ranges {
            for axis in [Axis::linear("", range), Axis::log("", range)] {
                assert!((2..=8).contains(&axis.ticks.len()), "{axis:?}");
                let apart = |pair: &[(f64, String)]| {
                    axis.share(pair[0].0) < axis.share(pair[1].0) && pair[0].1 != pair[1].1
                };
                assert!(axis.ticks.windows(2).all(apart), "{axis:?}");
            }
        }
        assert_eq!([compact(999.7), compact(0.12345), grouped(1_234_567)], ["1k", "0.123", "1,234,567"]);
    }
}
