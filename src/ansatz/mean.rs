//! The mean of weighted values, with its standard error.

/// A running mean and its scatter, by Welford's method, in a form that squares no large number.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mean {
    count: u64,
    mean: f64,
    /// The root of the sum of squared deviations.
    scatter: f64,
}

impl Mean {
    pub(crate) fn add(&mut self, value: f64, count: u64) {
        if count > 0 {
            let (before, step) = (self.count as f64, value - self.mean);
            self.count += count;
            let share = count as f64 / self.count as f64;
            self.mean += step * share;
            self.scatter = self.scatter.hypot(step * (before * share).sqrt());
        }
    }

    pub(crate) fn value(&self) -> f64 {
        self.mean
    }

    /// `None` for fewer than two values.
    pub(crate) fn standard_error(&self) -> Option<f64> {
        let count = self.count as f64;
        (self.count > 1).then(|| self.scatter / (count * (count - 1.0)).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_has_the_textbook_standard_error_at_any_scale() {
        for scale in [1.0, 1e200, 1e-200] {
            let mut mean = Mean::default();
            [(2.0, 1), (4.0, 3), (5.0, 2), (7.0, 1), (9.0, 1)]
                .iter()
                .for_each(|&(x, n)| mean.add(x * scale, n));
            assert!((mean.value() / scale - 5.0).abs() < 1e-12);
            assert!((mean.standard_error().unwrap() / scale - (32.0f64 / 56.0).sqrt()).abs() < 1e-12);
        }
    }
}
