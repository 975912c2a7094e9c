//! Limits on what a run may spend.

use std::sync::{Arc, Mutex};

use qrun_support::lock;

use super::Stop;
use crate::{Cost, DefaultCaps, Dollars};

/// An account that runners draw on. Clones share it, and the default has no limit.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    max_jobs: Option<u64>,
    max_shots: Option<u64>,
    max_cost: Option<Dollars>,
    max_qpu_seconds: Option<u64>,
    account: Arc<Mutex<Account>>,
}

#[derive(Debug, Default)]
struct Account {
    spent: Cost,
    /// The runs whose earlier cloud jobs are already in `spent`.
    restored: Vec<String>,
}

impl Budget {
    /// An account with nothing spent.
    pub fn new(max_jobs: Option<u64>, max_shots: Option<u64>) -> Self {
        Self { max_jobs, max_shots, ..Self::default() }
    }

    /// The same account with a cap on the price of jobs on Amazon Braket.
    #[must_use]
    pub fn with_max_cost(self, max_cost: Option<Dollars>) -> Self {
        Self { max_cost, ..self }
    }

    /// The same account with a cap on the QPU time that IBM bills for a run.
    #[must_use]
    pub fn with_max_qpu_seconds(self, max_qpu_seconds: Option<u64>) -> Self {
        Self { max_qpu_seconds, ..self }
    }

    /// The same account, under these caps wherever it has none of its own.
    pub(super) fn or(self, defaults: DefaultCaps) -> Self {
        let max_cost = self.max_cost.or(defaults.cost);
        Self { max_cost, max_qpu_seconds: self.max_qpu_seconds.or(defaults.qpu_seconds), ..self }
    }

    pub(super) fn max_cost(&self) -> Option<Dollars> {
        self.max_cost
    }

    pub(super) fn max_qpu_seconds(&self) -> Option<u64> {
        self.max_qpu_seconds
    }

    /// Whether there is any limit.
    pub(crate) fn is_limited(&self) -> bool {
        self.max_jobs.is_some()
            || self.max_shots.is_some()
            || self.max_cost.is_some()
            || self.max_qpu_seconds.is_some()
    }

    /// What has been spent, the cloud jobs of a resumed run's earlier sittings included.
    pub fn spent(&self) -> Cost {
        lock(&self.account).spent
    }

    /// Takes `cost` from the account, or nothing if that would pass a limit.
    pub(crate) fn charge(&self, cost: Cost) -> Result<(), Stop> {
        let mut account = lock(&self.account);
        let (spent, after) = (account.spent, account.spent + cost);
        let limits = [
            ("jobs", self.max_jobs, spent.jobs, cost.jobs, after.jobs),
            ("shots", self.max_shots, spent.shots, cost.shots, after.shots),
        ];
        for (unit, limit, spent, needed, after) in limits {
            if let Some(limit) = limit.filter(|&limit| needed > 0 && after > limit) {
                return Err(Stop::Budget { unit, limit, spent, needed });
            }
        }
        if let Some(limit) = self.max_cost.filter(|&limit| !cost.dollars.is_zero() && after.dollars > limit) {
            let reason =
                format!("the next step would take the run to {}, and --max-cost is {limit}", after.dollars);
            return Err(Stop::Spending { flag: "max-cost", reason });
        }
        account.spent = after;
        Ok(())
    }

    /// Counts money that a job has turned out to cost, even past the cap.
    pub(super) fn charge_afterwards(&self, dollars: Dollars) {
        let spent = &mut lock(&self.account).spent;
        spent.dollars = spent.dollars.plus(dollars);
    }

    /// Gives back the charge for jobs that were never sent.
    pub(super) fn refund(&self, cost: Cost) {
        let spent = &mut lock(&self.account).spent;
        spent.jobs = spent.jobs.saturating_sub(cost.jobs);
        spent.shots = spent.shots.saturating_sub(cost.shots);
        spent.dollars = spent.dollars.less(cost.dollars);
    }

    /// Counts what `run` spent in earlier sittings, once however many runners share the account.
    pub(super) fn restore<E>(&self, run: &str, spent: impl FnOnce() -> Result<Cost, E>) -> Result<(), E> {
        let mut account = lock(&self.account);
        if !account.restored.iter().any(|known| known == run) {
            account.spent = account.spent + spent()?;
            account.restored.push(run.into());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_charge_that_does_not_fit_takes_nothing() {
        let budget = Budget::new(Some(3), Some(250));
        let job = Cost::new(1, 100);
        assert_eq!([budget.charge(job), budget.clone().charge(job)], [Ok(()), Ok(())]);
        assert_eq!(
            budget.charge(job),
            Err(Stop::Budget { unit: "shots", limit: 250, spent: 200, needed: 100 })
        );
        assert_eq!(budget.charge(Cost::new(1, 50)), Ok(()));
        assert_eq!(budget.spent(), Cost::new(3, 250));
    }
}
