//! Every shot of a final state, and what a paper reports of them.

use std::collections::BTreeMap;

use qrun_backends::{Bits, Counts};
use qrun_problems::energy::embed;
use qrun_problems::problem::{Problem, Sense};

use crate::output::spreadsheet::{number, text};

/// Values that differ by less than this share of the largest are the same sum in another order.
const ROUNDING: f64 = 1e-12;

/// The shots of a run's final state. They are too many to store, so only the process that ran it has them.
#[derive(Clone, Debug, Default)]
pub struct FinalShots {
    counts: Counts,
    /// The variable that each bit holds. All others are `false`.
    variables: Vec<usize>,
}

/// A result equals its stored form, which has no shots.
impl PartialEq for FinalShots {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// How good the feasible shots are.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quality {
    pub answer_share: Option<f64>,
    pub feasible_expectation: Option<f64>,
}

impl FinalShots {
    pub(crate) fn new(counts: Counts, variables: Vec<usize>) -> Self {
        Self { counts, variables }
    }

    /// Whether there are none, as after an algorithm that is classical or works on parts.
    pub fn is_empty(&self) -> bool {
        self.counts.shots() == 0
    }

    fn assignments(&self, problem: &Problem) -> impl Iterator<Item = (Vec<bool>, u64)> {
        let size = problem.num_variables();
        self.counts
            .iter()
            .map(move |(bits, count): (&Bits, u64)| (embed(bits.iter(), &self.variables, size), count))
    }

    /// Their quality beside an answer of this value.
    pub(crate) fn quality(&self, problem: &Problem, answer: f64) -> Quality {
        let feasible = self.assignments(problem).filter(|(assignment, _)| problem.is_feasible(assignment));
        let values: Vec<_> =
            feasible.map(|(assignment, count)| (problem.value(&assignment), count as f64)).collect();
        let slack = ROUNDING * values.iter().fold(answer.abs(), |most, (value, _)| value.abs().max(most));
        let is_as_good = |value: f64| match problem.sense() {
            Sense::Maximize => value >= answer - slack,
            Sense::Minimize => value <= answer + slack,
        };
        let total = |weigh: &dyn Fn(f64) -> f64| {
            values.iter().fold(0.0, |sum, &(value, count)| sum + weigh(value) * count)
        };
        Quality {
            answer_share: (!self.is_empty())
                .then(|| total(&|value| f64::from(is_as_good(value))) / self.counts.shots() as f64),
            feasible_expectation: (!values.is_empty()).then(|| total(&|value| value) / total(&|_| 1.0)),
        }
    }

    /// A row for each distinct shot, the most frequent first: a column for each of the problem's variables, then
    /// `count`, `value` and `feasible`. Shots that differ only in slack qubits share a row.
    pub fn to_csv(&self, problem: &Problem) -> String {
        let mut rows = BTreeMap::<_, u64>::new();
        for (assignment, count) in self.assignments(problem) {
            let values: Vec<_> =
                problem.decode(&assignment).into_iter().map(|(_, value)| number(value)).collect();
            let verdict = (number(problem.value(&assignment)), problem.is_feasible(&assignment));
            *rows.entry((values.join(","), verdict)).or_default() += count;
        }
        let mut rows = Vec::from_iter(rows);
        rows.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let variables = problem.decode(&vec![false; problem.num_variables()]);
        let names: Vec<_> = variables.iter().map(|(name, _)| quoted(&text(name))).collect();
        let header = format!("{},count,value,feasible\n", names.join(","));
        rows.into_iter().fold(header, |table, ((values, (value, is_feasible)), count)| {
            table + &format!("{values},{count},{value},{is_feasible}\n")
        })
    }
}

fn quoted(cell: &str) -> String {
    if cell.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell.into()
    }
}
