//! Branch and bound on a program's own variables, with no penalties and no rounding.

use super::bounds::{Agenda, Bounds, Propagation};
use super::contradiction::is_contradictory;
use super::relaxation::{Prices, fall};
use super::rows::Compact;

/// A search stops trying to refute rows that keep narrowing each other once that has failed this often.
const FRUITLESS_REFUTATIONS: usize = 64;

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// Nothing within the bounds searched is better than the best point known, or feasible if none is known.
    Complete,
    Stopped,
}

pub(crate) struct Search<'a> {
    program: &'a Compact,
    pub(super) prices: Prices,
    /// The free variables, those that bear most on the rows and the objective first.
    order: Vec<usize>,
    bounds: Bounds,
    agenda: Agenda,
    slopes: Vec<i128>,
    refutations_left: usize,
    /// The best feasible point known, after its objective.
    pub best: Option<(i128, Vec<i64>)>,
}

/// The half of a variable's range that is still to be searched, after undoing to `mark`.
struct Alternative {
    mark: usize,
    variable: usize,
    range: (i64, i64),
}

impl<'a> Search<'a> {
    pub(crate) fn new(program: &'a Compact) -> Self {
        let costs = program.objective.step_costs(&program.bounds);
        let cost = |v: usize| costs[v][0].abs().max(costs[v][1].abs()) as f64;
        let dearest = program.free().map(cost).fold(1.0, f64::max);
        let heaviest: Vec<_> = program.rows.iter().map(|row| row.heaviest() as f64).collect();
        let in_rows =
            |v: usize| program.columns[v].iter().map(|&(r, a)| a.abs() as f64 / heaviest[r]).sum::<f64>();
        let mut ranked: Vec<_> = program.free().map(|v| (in_rows(v) + cost(v) / dearest, v)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self {
            program,
            prices: Prices::find(program),
            order: ranked.into_iter().map(|(_, v)| v).collect(),
            bounds: program.bounds.clone(),
            agenda: Agenda::new(program.rows.len()),
            slopes: Vec::new(),
            refutations_left: 0,
            best: None,
        }
    }

    /// Also tries to prove a contradiction where propagation does not settle, which a complete search needs.
    pub(crate) fn with_refutation(self) -> Self {
        Self { refutations_left: FRUITLESS_REFUTATIONS, ..self }
    }

    /// Keeps a point within the program's bounds if it is feasible and the best so far.
    pub(crate) fn offer(&mut self, values: &[i64]) {
        let value = self.program.objective.value(values);
        if self.best.as_ref().is_none_or(|best| value < best.0)
            && self.program.violated(values).next().is_none()
        {
            self.best = Some((value, values.to_vec()));
        }
    }

    /// Searches depth first. Before each node, `proceed` hears whether a feasible point is known, and may end the search.
    pub(crate) fn run(&mut self, mut proceed: impl FnMut(bool) -> bool) -> Verdict {
        let (program, mut alternatives) = (self.program, Vec::<Alternative>::new());
        self.bounds.undo(0);
        let is_hopeless = |&r: &usize| {
            let (row, (least, most)) = (&program.rows[r], program.rows[r].reach(&program.bounds));
            row.lower.max(least) > row.upper.min(most)
        };
        if program.binding.iter().any(is_hopeless) {
            return Verdict::Complete;
        }
        let mut mark = 0;
        while proceed(self.best.is_some()) {
            let (variable, (lower, upper)) = match self.visit(mark) {
                Some(variable) => {
                    let (lower, upper) = (self.bounds.lower[variable], self.bounds.upper[variable]);
                    let middle = lower + (upper - lower) / 2;
                    let (low, high) = ((lower, middle), (middle + 1, upper));
                    let (first, range) = if self.slopes[variable] < 0 { (high, low) } else { (low, high) };
                    alternatives.push(Alternative { mark: self.bounds.mark(), variable, range });
                    (variable, first)
                }
                None => {
                    let Some(alternative) = alternatives.pop() else { return Verdict::Complete };
                    self.bounds.undo(alternative.mark);
                    (alternative.variable, alternative.range)
                }
            };
            mark = self.bounds.mark();
            self.bounds.narrow(variable, lower, upper);
        }
        Verdict::Stopped
    }

    /// Works out what follows from the changes since `mark`. Returns the variable to branch on, unless the node is closed.
    fn visit(&mut self, mark: usize) -> Option<usize> {
        self.propagate(mark)?;
        let mark = self.bounds.mark();
        let at_lower = self.program.objective.underestimate(1, &self.bounds, &mut self.slopes);
        let plain = at_lower + fall(&self.bounds, &self.slopes);
        let charged = self.prices.charge(self.program, &self.bounds, &mut self.slopes);
        let priced = at_lower + charged + fall(&self.bounds, &self.slopes);
        if let Some((best, _)) = &self.best {
            let wanted = best - self.program.objective.granularity;
            if plain.max(priced) > wanted {
                return None;
            }
            self.order.iter().for_each(|&v| self.bounds.limit(v, self.slopes[v], wanted - priced));
            self.propagate(mark)?;
        }
        let free = self.order.iter().copied().find(|&v| self.bounds.range(v) > 0);
        if free.is_none() {
            self.offer(&self.bounds.lower.clone());
        }
        free
    }

    fn propagate(&mut self, mark: usize) -> Option<()> {
        let Compact { rows, columns, .. } = self.program;
        match self.bounds.propagate(mark, rows, columns, &mut self.agenda) {
            Propagation::Violated => return None,
            Propagation::CutShort if self.refutations_left > 0 => {
                if is_contradictory(rows, &self.bounds) {
                    return None;
                }
                self.refutations_left -= 1;
            }
            Propagation::CutShort | Propagation::Settled => {}
        }
        Some(())
    }
}
