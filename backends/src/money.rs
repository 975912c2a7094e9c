//! Sums of money, what a device charges, and what some jobs cost.

use std::fmt::{self, Display};
use std::iter::Sum;
use std::ops::Add;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const MILLION: f64 = 1e6;
/// Braket bills a task on one of its simulators for at least this long.
const SHORTEST_BILLED: Duration = Duration::from_secs(3);

/// US dollars, counted in millionths so that a cap is compared exactly. In JSON, a number of dollars.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dollars(pub(crate) u64);

impl Dollars {
    /// The sum nearest to `dollars`; `None` if that is negative or not a number.
    pub fn new(dollars: f64) -> Option<Self> {
        (dollars.is_finite() && dollars >= 0.0).then(|| Self((dollars * MILLION).round() as u64))
    }

    /// The number of dollars.
    pub fn amount(self) -> f64 {
        self.0 as f64 / MILLION
    }

    /// Whether it is nothing.
    pub fn is_zero(&self) -> bool {
        self.0 == 0
    }

    /// What is left after taking `other`, or nothing.
    #[must_use]
    pub fn less(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// The sum of both.
    pub fn plus(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// With cents, and with more digits only where there are any: `$0.30`, `$0.00145`.
impl Display for Dollars {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fraction = format!("{:06}", self.0 % MILLION as u64);
        write!(f, "${}.{:0<2}", self.0 / MILLION as u64, fraction.trim_end_matches('0'))
    }
}

const EXPECTED: &str = "give a number of US dollars, such as 12.50";

impl FromStr for Dollars {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.trim().trim_start_matches('$').parse().ok().and_then(Self::new).ok_or(EXPECTED)
    }
}

impl Serialize for Dollars {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.amount())
    }
}

impl<'de> Deserialize<'de> for Dollars {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(f64::deserialize(deserializer)?).ok_or_else(|| D::Error::custom(EXPECTED))
    }
}

/// What a device charges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Price {
    /// By the job and the shot, so that a job's cost is known before it is sent.
    Shots {
        /// The fee for each job.
        per_job: Dollars,
        /// The price of each shot.
        per_shot: Dollars,
    },
    /// By the time that a job turns out to take.
    Time {
        /// The price of a minute.
        per_minute: Dollars,
    },
}

impl Price {
    /// What so many jobs cost, with so many shots in all, if that can be known before they run.
    pub fn of(self, jobs: u64, shots: u64) -> Option<Dollars> {
        let Self::Shots { per_job, per_shot } = self else { return None };
        Some(Dollars(per_job.0.saturating_mul(jobs)).plus(Dollars(per_shot.0.saturating_mul(shots))))
    }

    /// What they cost at the least: the same, or the shortest time that each is billed.
    pub(crate) fn least(self, jobs: u64, shots: u64) -> Dollars {
        let shortest = || Dollars(self.of_time(SHORTEST_BILLED).unwrap_or_default().0.saturating_mul(jobs));
        self.of(jobs, shots).unwrap_or_else(shortest)
    }

    /// What a job that took this long costs, if the price goes by time.
    pub(crate) fn of_time(self, time: Duration) -> Option<Dollars> {
        let Self::Time { per_minute } = self else { return None };
        Dollars::new(per_minute.amount() * time.as_secs_f64() / 60.0)
    }
}

impl Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shots { per_job, per_shot } => write!(f, "{per_job} a job and {per_shot} a shot"),
            Self::Time { per_minute } => write!(f, "{per_minute} a minute"),
        }
    }
}

/// A number of jobs and the shots in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// Submissions, each of one or more circuits.
    pub jobs: u64,
    /// Shots of all circuits together.
    pub shots: u64,
    /// Their price, on a device that states one for each shot.
    #[serde(default, skip_serializing_if = "Dollars::is_zero")]
    pub dollars: Dollars,
}

impl Cost {
    /// So many jobs, with so many shots in all.
    pub fn new(jobs: u64, shots: u64) -> Self {
        Self { jobs, shots, dollars: Dollars::default() }
    }

    /// This cost so many times over.
    #[must_use]
    pub fn times(self, count: u64) -> Self {
        let dollars = Dollars(self.dollars.0.saturating_mul(count));
        Self { jobs: self.jobs.saturating_mul(count), shots: self.shots.saturating_mul(count), dollars }
    }

    /// The same jobs and shots at this price. Where that goes by time, it is the least that they cost.
    #[must_use]
    pub fn priced(self, price: Option<Price>) -> Self {
        Self { dollars: price.map(|price| price.least(self.jobs, self.shots)).unwrap_or_default(), ..self }
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            jobs: self.jobs.saturating_add(other.jobs),
            shots: self.shots.saturating_add(other.shots),
            dollars: self.dollars.plus(other.dollars),
        }
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), Add::add)
    }
}

/// What some work is expected to use, and to be billed for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bill {
    /// Submissions to the device.
    pub jobs: u64,
    /// Shots of all circuits together.
    pub shots: u64,
    /// Their price, where the cloud bills money.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dollars: Option<Dollars>,
    /// Their time on the chip, where the cloud bills that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qpu_seconds: Option<f64>,
}

impl Bill {
    /// The part of it that is reached before a cap on jobs or on shots stops the run, if all its jobs are alike.
    #[must_use]
    pub fn until(self, max_jobs: Option<u64>, max_shots: Option<u64>) -> Self {
        let jobs_within =
            |shots: u64| (u128::from(self.jobs) * u128::from(shots)).checked_div(self.shots.into());
        let by_shots = max_shots.and_then(jobs_within).and_then(|jobs| u64::try_from(jobs).ok());
        let Some(jobs) = max_jobs.into_iter().chain(by_shots).min().filter(|&jobs| jobs < self.jobs) else {
            return self;
        };
        let share = jobs as f64 / self.jobs as f64;
        Self {
            jobs,
            shots: (self.shots as f64 * share) as u64,
            dollars: self.dollars.and_then(|dollars| Dollars::new(dollars.amount() * share)),
            qpu_seconds: self.qpu_seconds.map(|seconds| seconds * share),
        }
    }
}

impl Sum for Bill {
    fn sum<I: Iterator<Item = Self>>(bills: I) -> Self {
        bills.fold(Self::default(), |total, bill| Self {
            jobs: total.jobs.saturating_add(bill.jobs),
            shots: total.shots.saturating_add(bill.shots),
            dollars: total.dollars.into_iter().chain(bill.dollars).reduce(Dollars::plus),
            qpu_seconds: total.qpu_seconds.into_iter().chain(bill.qpu_seconds).reduce(Add::add),
        })
    }
}

/// The caps that hold for a run wherever its [`Budget`](crate::Budget) has none. The journal keeps them with the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DefaultCaps {
    /// On money.
    pub cost: Option<Dollars>,
    /// On QPU time.
    pub qpu_seconds: Option<u64>,
}

impl DefaultCaps {
    /// No caps, as in a run that release 0.1 began.
    pub const NONE: Self = Self { cost: None, qpu_seconds: None };
}

/// Ten dollars and a minute: enough for a first job on any chip, and little to lose to a slip.
impl Default for DefaultCaps {
    fn default() -> Self {
        Self { cost: Some(Dollars(10_000_000)), qpu_seconds: Some(60) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_are_exact_where_floating_point_is_not() {
        let dollars = |text: &str| text.parse::<Dollars>().unwrap();
        let price = Price::Shots { per_job: dollars("0.1"), per_shot: dollars("$0.000425") };
        assert_eq!(price.of(3, 0), Some(dollars("0.3")));
        assert_eq!(price.of(1, 1000).unwrap().to_string(), "$0.525");
        assert_eq!(price.to_string(), "$0.10 a job and $0.000425 a shot");
        assert!(["-1", "nan", "inf", "lots", ""].iter().all(|text| text.parse::<Dollars>().is_err()));
    }
}
