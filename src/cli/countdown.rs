//! Time left, from the pace of a run's stages, and when a log without a terminal should hear of it.

use std::time::{Duration, Instant};

use indicatif::HumanDuration;

/// A log gets its first line after this long, and later ones ever less often.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// A pace measured over less than this says little.
const SETTLING: Duration = Duration::from_secs(1);

pub(super) struct Countdown {
    began: Instant,
    logged: Instant,
    stage: Option<Stage>,
}

struct Stage {
    name: String,
    /// When it was first heard of, and its count then.
    first: (Instant, u64),
    done: u64,
}

impl Countdown {
    pub(super) fn new(now: Instant) -> Self {
        Self { began: now, logged: now, stage: None }
    }

    /// Takes in a stage's count, and returns its time left if that is known and a second or more.
    pub(super) fn advance(&mut self, name: &str, done: u64, total: u64, now: Instant) -> Option<Duration> {
        self.stage.take_if(|stage| stage.name != name || done < stage.done);
        let stage =
            self.stage.get_or_insert_with(|| Stage { name: name.to_owned(), first: (now, done), done });
        stage.done = done;
        let (taken, steps) = (now - stage.first.0, done - stage.first.1);
        let left = Duration::try_from_secs_f64(
            taken.as_secs_f64() * total.saturating_sub(done) as f64 / steps as f64,
        );
        left.ok().filter(|left| taken >= SETTLING && left.as_secs() > 0)
    }

    /// Whether to log a line now. With the time left of a whole stage at hand, it may come a little sooner than
    /// news of one job, which would otherwise crowd it out.
    pub(super) fn is_due(&mut self, is_of_stage: bool, now: Instant) -> bool {
        let interval = LOG_INTERVAL.max((now - self.began) / 10);
        let is_due =
            now - self.logged >= if is_of_stage || self.stage.is_none() { interval } else { 2 * interval };
        if is_due {
            self.logged = now;
        }
        is_due
    }
}

/// Words such as ", about 3 minutes left".
pub(super) fn time_left(left: Option<Duration>) -> String {
    let left = left.filter(|left| left.as_secs() > 0);
    left.map(|left| format!(", about {} left", HumanDuration(left))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_follows_each_stage_s_own_pace() {
        let start = Instant::now();
        let (at, mut countdown) = (|seconds| start + Duration::from_secs(seconds), Countdown::new(start));
        assert_eq!(countdown.advance("tabu", 100, 1000, at(50)), None);
        assert_eq!(countdown.advance("tabu", 400, 1000, at(60)), Some(Duration::from_secs(20)));
        assert_eq!(countdown.advance("windows", 1, 61, at(61)), None);
        assert_eq!(time_left(countdown.advance("windows", 2, 62, at(64))), ", about 3 minutes left");
        assert_eq!(countdown.advance("windows", 0, 62, at(70)), None);
    }

    #[test]
    fn a_log_hears_nothing_of_short_work_and_little_of_long() {
        let start = Instant::now();
        let mut countdown = Countdown::new(start);
        let due: Vec<_> =
            (0..3600).filter(|&second| countdown.is_due(true, start + Duration::from_secs(second))).collect();
        assert!(due[0] == 5 && due.len() < 60, "{due:?}");
    }
}
