//! How patient to be with a service, and how hard to press it.

use std::time::Duration;

use crate::clock;

/// Timeouts, retry delays and concurrency for one service. None of them limits the time in a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pace {
    /// The longest that one read may take. A submission, which the service checks, gets four times this.
    pub timeout: Duration,
    /// The first wait before a retry or a poll.
    pub first_wait: Duration,
    /// The longest wait before a retry or a poll.
    pub longest_wait: Duration,
    /// How often a read is tried before it counts as an outage.
    pub tries: u32,
    /// How long an outage may last before the run stops, to be resumed.
    pub outage: Duration,
    /// How long after a lost reply a job's absence from the service's list is believed.
    pub settle: Duration,
    /// The most requests under way at once.
    pub connections: usize,
    /// The most submissions under way at once.
    pub submissions: usize,
    /// The least time between two submissions.
    pub spacing: Duration,
}

impl Pace {
    /// The longest `Retry-After` that is sat out, and the longest spell of throttling.
    pub(crate) const LONGEST_THROTTLE: Duration = Duration::from_secs(300);

    /// For a service across the internet.
    pub const INTERNET: Self = Self {
        timeout: Duration::from_secs(30),
        first_wait: Duration::from_millis(500),
        longest_wait: Duration::from_secs(30),
        tries: 5,
        outage: Duration::from_secs(1800),
        settle: Duration::from_secs(60),
        connections: 8,
        submissions: 4,
        spacing: Duration::ZERO,
    };

    /// For a stand-in on this machine, so that a rehearsal takes seconds.
    pub const LOOPBACK: Self = Self {
        timeout: Duration::from_secs(10),
        first_wait: Duration::from_millis(10),
        longest_wait: Duration::from_secs(1),
        tries: 10,
        outage: Duration::from_secs(20),
        settle: Duration::from_millis(1500),
        ..Self::INTERNET
    };

    /// The wait after so many failures in a row: doubling, with jitter, and never less than the service
    /// asked for.
    pub(crate) fn backoff(&self, failures: u32, retry_after: Option<Duration>) -> Duration {
        let ceiling =
            self.first_wait.saturating_mul(1 << failures.saturating_sub(1).min(20)).min(self.longest_wait);
        retry_after.unwrap_or_default().saturating_add(ceiling.mul_f64(0.5 + clock::jitter() / 2.0))
    }

    /// The wait between polls: an eighth of the time waited so far, so that a result is never noticed
    /// much later than it came, and longer when many jobs share the connections.
    pub(crate) fn poll_wait(&self, waited: Duration, in_flight: usize) -> Duration {
        let crowd = u32::try_from(in_flight / self.connections.max(1)).unwrap_or(u32::MAX);
        (waited / 8).max(self.first_wait).min(self.longest_wait).max(self.first_wait.saturating_mul(crowd))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn backoff_doubles_to_its_cap_with_jitter_and_honours_the_service() {
        let pace = Pace::INTERNET;
        for (failures, ceiling) in [(1, 0.5), (2, 1.0), (5, 8.0), (7, 30.0), (u32::MAX, 30.0)] {
            let waits: Vec<_> = (0..20).map(|_| pace.backoff(failures, None).as_secs_f64()).collect();
            assert!(waits.iter().all(|wait| (ceiling / 2.0..=ceiling).contains(wait)), "{waits:?}");
            assert!(waits.iter().any(|wait| *wait != waits[0]));
        }
        assert!(pace.backoff(1, Some(Duration::from_secs(90))) >= Duration::from_secs(90));
    }
}
