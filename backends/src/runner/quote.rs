//! The price of a run: worked out, checked against the default caps, and said before anything is sent.

use std::sync::atomic::Ordering::Relaxed;

use qrun_support::lock;
use qrun_support::text::counted;

use super::remote::Remote;
use super::{Event, RunError, Runner, Sampling};
use crate::backend::service::Terms;
use crate::{Backend, Bill, Cost, DefaultCaps, Dollars, Price, Program};

impl Runner {
    /// What so many jobs and shots are billed here. Without the `program`, circuits are taken to be of a usual length.
    pub fn bill(&self, cost: Cost, program: Option<&Program>) -> Bill {
        bill(self.backend.as_ref(), &self.terms(), cost, program)
    }

    /// Refuses a run that has sent nothing yet, and is expected to pass a cap that the user did not choose. A runner
    /// without a run answers as for a new one.
    pub fn check_default_caps(&self, expected: Bill) -> Result<(), RunError> {
        let defaults = match &self.remote {
            Some(remote) if remote.run.spent()?.jobs > 0 => return Ok(()),
            Some(remote) => remote.run.default_caps()?,
            None => DefaultCaps::default(),
        };
        let budget = &self.options.budget;
        let cost_cap = defaults.cost.filter(|_| budget.max_cost().is_none());
        let time_cap = defaults.qpu_seconds.filter(|_| budget.max_qpu_seconds().is_none());
        let size = size(expected);
        let reason = if let Some((dollars, cap)) = expected.dollars.zip(cost_cap).filter(|(it, cap)| it > cap)
        {
            format!(
                "this run should cost {dollars} ({size}), which is over the default cap of {cap}; \
                 allow that with --max-cost {}, or ask for fewer shots",
                dollars.amount().ceil()
            )
        } else if let Some((seconds, cap)) =
            expected.qpu_seconds.zip(time_cap).filter(|&(it, cap)| it > cap as f64)
        {
            format!(
                "this run should use about {seconds:.0} QPU seconds ({size}), which is over the default cap of {cap}; \
                 allow that with --max-qpu-seconds {}, or ask for fewer shots",
                (seconds * TIME_MARGIN).ceil()
            )
        } else if expected.jobs > 0 && cost_cap.is_some() && self.hides_its_price() && !budget.is_limited() {
            format!(
                "{} states no price, so no cap on cost can be kept; set --max-jobs or --max-shots",
                self.name()
            )
        } else {
            return Ok(());
        };
        Err(RunError::OverDefaultCap(reason))
    }

    /// The same check for a run of which only its first requests are known. They take at least one job.
    pub fn check_default_caps_for(&self, requests: &[Sampling]) -> Result<(), RunError> {
        let shots =
            requests.iter().map(|it| self.cost(it.points.len(), it.shots).shots).fold(0, u64::saturating_add);
        match self.is_hardware() && shots > 0 {
            true => self.check_default_caps(self.bill(Cost::new(1, shots), None)),
            false => Ok(()),
        }
    }

    fn hides_its_price(&self) -> bool {
        self.target.rules.braket.is_some() && self.price().is_none()
    }

    /// Tells the user what the work ahead should cost. Without this, the runner says the price of its first jobs.
    pub fn quote(&self, expected: Bill) {
        if let Some(remote) = &self.remote {
            remote.quote("this run", expected);
        }
    }
}

/// A cap that is suggested leaves room for the estimate's error, and for the limit that a session's last job holds.
const TIME_MARGIN: f64 = 1.5;

impl Remote {
    /// Says what the jobs that are about to be sent cost, unless a price has been said already.
    pub(super) fn quote_first_jobs(&self, cost: Cost, program: Option<&Program>) {
        if !self.has_quoted.load(Relaxed) {
            let bill = bill(self.backend.as_ref(), &self.terms, cost, program);
            self.quote("the next step", Bill { dollars: bill.dollars.map(|_| cost.dollars), ..bill });
        }
    }

    fn quote(&self, work: &str, expected: Bill) {
        let (name, size) = (self.backend.name(), size(expected));
        let text = match (*lock(&self.price), expected.dollars, expected.qpu_seconds) {
            _ if expected.jobs == 0 => return,
            (Some(price), Some(dollars), _) => {
                let least = if matches!(price, Price::Time { .. }) { "at least " } else { "" };
                let cap = self
                    .budget
                    .max_cost()
                    .map(|cap| format!(", and --max-cost is {cap}"))
                    .unwrap_or_default();
                format!("{name} bills {price}: {work} should cost {least}{dollars} ({size}){cap}")
            }
            (_, _, Some(seconds)) => {
                let cap =
                    self.budget.max_qpu_seconds().map(|cap| format!(", and --max-qpu-seconds is {cap}"));
                format!(
                    "{name} bills QPU time: {work} should use about {seconds:.0} s ({size}){}",
                    cap.unwrap_or_default()
                )
            }
            _ => return,
        };
        if !self.has_quoted.swap(true, Relaxed) {
            self.progress.tell(Event::Quote { text: &text });
        }
    }

    /// Where the price goes by time, counts what an ended job cost beyond what it was `charged` when it was sent.
    pub(super) async fn price_by_time(&self, id: &str, tag: &str, charged: Dollars) -> Result<(), RunError> {
        let price = lock(&self.price).filter(|price| matches!(price, Price::Time { .. }));
        let Some((price, service)) = price.zip(self.backend.service()) else { return Ok(()) };
        let cost = service.job_duration(id).await.and_then(|time| price.of_time(time));
        let Some(cost) = cost.filter(|&cost| cost > charged) else { return Ok(()) };
        let tag = tag.to_owned();
        self.journal(move |run| run.job_priced(&tag, cost)).await?;
        self.budget.charge_afterwards(cost.less(charged));
        Ok(())
    }
}

fn bill(
    backend: &dyn Backend,
    terms: &Terms,
    Cost { jobs, shots, .. }: Cost,
    program: Option<&Program>,
) -> Bill {
    let meter = backend.service().and_then(|service| service.meter());
    Bill {
        jobs,
        shots,
        dollars: terms.rules.price.map(|price| price.least(jobs, shots)),
        qpu_seconds: meter.map(|meter| meter.estimate(jobs, shots, program, terms)),
    }
}

fn size(bill: Bill) -> String {
    format!("{}, {}", counted(bill.jobs, "job"), counted(bill.shots, "shot"))
}
