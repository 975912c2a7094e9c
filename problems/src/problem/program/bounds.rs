//! The bounds of integer variables, narrowed by what each constraint leaves room for.

use std::collections::VecDeque;

use super::rows::Row;

/// Rows that feed each other can narrow a wide range by 1 at a time, so propagation ends after this many visits a row.
const VISITS_PER_ROW: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub lower: Vec<i64>,
    pub upper: Vec<i64>,
    /// Each change as the variable and its bounds before it.
    trail: Vec<(usize, i64, i64)>,
}

impl Bounds {
    pub(super) fn new(lower: Vec<i64>, upper: Vec<i64>) -> Self {
        Self { lower, upper, trail: Vec::new() }
    }

    pub(crate) fn range(&self, v: usize) -> i64 {
        self.upper[v] - self.lower[v]
    }

    /// The greatest magnitude that `v` can take.
    pub(super) fn magnitude(&self, v: usize) -> i64 {
        self.upper[v].max(-self.lower[v])
    }

    /// A point to [`undo`](Self::undo) back to, or to propagate from.
    pub(super) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn undo(&mut self, mark: usize) {
        for (v, lower, upper) in self.trail.drain(mark..).rev() {
            (self.lower[v], self.upper[v]) = (lower, upper);
        }
    }

    pub(super) fn narrow(&mut self, v: usize, lower: i64, upper: i64) {
        self.trail.push((v, self.lower[v], self.upper[v]));
        (self.lower[v], self.upper[v]) = (lower, upper);
    }

    /// Lets `v` lie at most `room` from its lower bound, or from its upper bound if `coefficient` is negative.
    pub(super) fn limit(&mut self, v: usize, coefficient: i128, room: i128) {
        if coefficient.abs() * i128::from(self.range(v)) > room {
            let (steps, lower, upper) = ((room / coefficient.abs()) as i64, self.lower[v], self.upper[v]);
            if coefficient > 0 {
                self.narrow(v, lower, lower + steps);
            } else {
                self.narrow(v, upper - steps, upper);
            }
        }
    }

    /// Narrows the variables of one row. Returns `false`, having changed nothing, if the row cannot hold.
    fn tighten(&mut self, row: &Row) -> bool {
        let (least, most) = row.reach(self);
        if least > row.upper || most < row.lower || row.lower > row.upper {
            return false;
        }
        for &(v, a) in &row.terms {
            let (a, range) = (i128::from(a), self.range(v));
            self.limit(v, a, row.upper - least);
            // The first limit has used up some of the room on the other side.
            self.limit(v, -a, (most - row.lower - a.abs() * i128::from(range - self.range(v))).max(0));
        }
        true
    }

    /// Narrows by every row. One that cannot hold is passed over, so that an answer can name it.
    pub(super) fn presolve(&mut self, rows: &[Row], columns: &[Vec<(usize, i64)>]) {
        let mut agenda = Agenda::new(rows.len());
        (0..rows.len()).for_each(|r| agenda.push(r));
        for _ in 0..VISITS_PER_ROW * rows.len() {
            let Some(r) = agenda.pop() else { break };
            self.tighten(&rows[r]);
            agenda.follow(self, 0, columns);
            self.trail.clear();
        }
    }

    /// Follows the changes since `mark` through the rows.
    pub(super) fn propagate(
        &mut self,
        mut mark: usize,
        rows: &[Row],
        columns: &[Vec<(usize, i64)>],
        agenda: &mut Agenda,
    ) -> Propagation {
        let mut outcome = if rows.is_empty() { Propagation::Settled } else { Propagation::CutShort };
        for _ in 0..VISITS_PER_ROW * rows.len() {
            agenda.follow(self, mark, columns);
            mark = self.mark();
            let Some(r) = agenda.pop() else { return Propagation::Settled };
            if !self.tighten(&rows[r]) {
                outcome = Propagation::Violated;
                break;
            }
        }
        while agenda.pop().is_some() {}
        outcome
    }
}

/// How propagation ended.
pub(super) enum Propagation {
    Settled,
    /// Some row can no longer hold.
    Violated,
    /// Rows were still narrowing each other at the limit.
    CutShort,
}

/// The rows still to be visited, each at most once.
pub(super) struct Agenda {
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
}

impl Agenda {
    pub(super) fn new(rows: usize) -> Self {
        Self { queue: VecDeque::new(), is_queued: vec![false; rows] }
    }

    fn push(&mut self, r: usize) {
        if !std::mem::replace(&mut self.is_queued[r], true) {
            self.queue.push_back(r);
        }
    }

    fn pop(&mut self) -> Option<usize> {
        self.queue.pop_front().inspect(|&r| self.is_queued[r] = false)
    }

    /// Queues the rows of the variables that changed since `mark`.
    fn follow(&mut self, bounds: &Bounds, mark: usize, columns: &[Vec<(usize, i64)>]) {
        bounds.trail[mark..].iter().flat_map(|change| &columns[change.0]).for_each(|&(r, _)| self.push(r));
    }
}
