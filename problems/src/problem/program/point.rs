//! A point of a program that knows what a step of each variable would do.

use super::bounds::Bounds;
use super::rows::{Compact, Row, columns};

/// A step that fits one row can undo that of another, by 1 at a time over a range of billions. So a descent has a limit.
const MOST_SWEEPS: usize = 1000;

#[derive(Clone)]
pub(crate) struct Point<'a> {
    pub program: &'a Compact,
    values: Vec<i64>,
    /// The sum of each row that can be violated.
    sums: Vec<i128>,
    /// The objective's slope in each variable, without that variable's own square.
    slopes: Vec<i128>,
    objective: i128,
    /// The rows that are violated, in any order.
    violated: Vec<usize>,
    /// The place of each of those rows in that list.
    places: Vec<usize>,
}

impl<'a> Point<'a> {
    pub(crate) fn new(program: &'a Compact, values: Vec<i64>) -> Self {
        let sums: Vec<_> = program.rows.iter().map(|row| row.sum(&values)).collect();
        let slope = |(v, linear): (usize, &i128)| {
            linear
                + program.objective.partners[v].iter().map(|&(u, q)| q * i128::from(values[u])).sum::<i128>()
        };
        let slopes = program.objective.linear.iter().enumerate().map(slope).collect();
        let (violated, mut places): (Vec<_>, _) = (program.violated(&values).collect(), vec![0; sums.len()]);
        violated.iter().enumerate().for_each(|(place, &r)| places[r] = place);
        Self { program, objective: program.objective.value(&values), values, sums, slopes, violated, places }
    }

    pub(crate) fn values(&self) -> &[i64] {
        &self.values
    }

    pub(crate) fn objective(&self) -> i128 {
        self.objective
    }

    pub(crate) fn violated(&self) -> &[usize] {
        &self.violated
    }

    /// The part of `step` that keeps `v` within its bounds.
    pub(crate) fn allowed(&self, v: usize, step: i64) -> i64 {
        step.clamp(
            self.program.bounds.lower[v] - self.values[v],
            self.program.bounds.upper[v] - self.values[v],
        )
    }

    /// How much the objective rises by a step of `v`.
    pub(crate) fn cost(&self, v: usize, step: i64) -> i128 {
        let (step, value) = (i128::from(step), i128::from(self.values[v]));
        step * (self.slopes[v] + self.program.objective.squares[v] * (2 * value + step))
    }

    /// Each row of `v`, with how much further a step takes it from holding.
    pub(crate) fn harm(&self, v: usize, step: i64) -> impl Iterator<Item = (usize, i128)> {
        self.program.columns[v].iter().map(move |&(r, a)| {
            let (row, sum) = (&self.program.rows[r], self.sums[r]);
            (r, row.excess(sum + i128::from(a) * i128::from(step)) - row.excess(sum))
        })
    }

    /// The shortest step of `v` that mends the first of its rows that is violated, or 0.
    pub(crate) fn mending_step(&self, v: usize) -> i64 {
        let mend = |&(r, a): &(usize, i64)| {
            let (row, sum) = (&self.program.rows[r], self.sums[r]);
            let length = row.excess(sum).unsigned_abs().div_ceil(a.unsigned_abs().into()).min(1 << 40) as i64;
            (length > 0).then_some(if (sum < row.lower) == (a > 0) { length } else { -length })
        };
        self.program.columns[v].iter().find_map(mend).map_or(0, |step| self.allowed(v, step))
    }

    pub(crate) fn step(&mut self, v: usize, step: i64) {
        self.objective += self.cost(v, step);
        self.values[v] += step;
        self.program.objective.partners[v].iter().for_each(|&(u, q)| self.slopes[u] += q * i128::from(step));
        for &(r, a) in &self.program.columns[v] {
            let (row, before) = (&self.program.rows[r], self.sums[r]);
            self.sums[r] += i128::from(a) * i128::from(step);
            match (row.excess(before) > 0, row.excess(self.sums[r]) > 0) {
                (false, true) => {
                    self.places[r] = self.violated.len();
                    self.violated.push(r);
                }
                (true, false) => {
                    let place = self.places[r];
                    self.violated.swap_remove(place);
                    self.violated.get(place).inspect(|&&moved| self.places[moved] = place);
                }
                _ => {}
            }
        }
    }

    /// Steps one variable at a time, first towards feasibility and then towards a better objective, until none helps.
    pub(crate) fn descend(&mut self) {
        let mut order: Vec<_> = self.program.free().collect();
        for _ in 0..MOST_SWEEPS {
            order.sort_by_cached_key(|&v| self.best_step(v).0);
            let mut has_moved = false;
            for &v in &order {
                while let Some(step) = Some(self.best_step(v).1).filter(|&step| step != 0) {
                    self.step(v, step);
                    has_moved = true;
                }
            }
            if !has_moved {
                return;
            }
        }
    }

    /// The best step of `v` by a power of two, or 0, after its harm and its cost.
    fn best_step(&self, v: usize) -> ((i128, i128), i64) {
        let lengths = (0..=self.program.bounds.range(v).max(1).ilog2()).map(|power| 1 << power);
        let steps = lengths.flat_map(|length: i64| [length, -length]).map(|step| self.allowed(v, step));
        let rate = |step| ((self.harm(v, step).map(|it| it.1).sum(), self.cost(v, step)), step);
        steps.map(rate).fold(((0, 0), 0), |best, next| if next.0 < best.0 { next } else { best })
    }

    /// The program over `window` alone, numbered by places in it, while all other variables stay as they are here.
    pub(crate) fn neighbourhood(&self, window: &[usize]) -> Compact {
        let Compact { bounds, rows, objective, .. } = self.program;
        let in_rows =
            |(place, &v): (usize, &usize)| self.program.columns[v].iter().map(move |&(r, a)| (r, place, a));
        let mut entries: Vec<_> = window.iter().enumerate().flat_map(in_rows).collect();
        entries.sort_unstable();
        let row = |entries: &[(usize, usize, i64)]| {
            let (r, terms): (_, Vec<_>) = (entries[0].0, entries.iter().map(|it| (it.1, it.2)).collect());
            let own: i128 =
                terms.iter().map(|&(k, a)| i128::from(a) * i128::from(self.values[window[k]])).sum();
            let rest = self.sums[r] - own;
            Row {
                terms,
                lower: rows[r].lower - rest,
                upper: rows[r].upper - rest,
                is_short: rows[r].is_short,
            }
        };
        let rows: Vec<_> = entries.chunk_by(|a, b| a.0 == b.0).map(row).collect();
        let [lower, upper] =
            [&bounds.lower, &bounds.upper].map(|all| window.iter().map(|&v| all[v]).collect());
        Compact {
            bounds: Bounds::new(lower, upper),
            columns: columns(window.len(), &rows, 0..rows.len()),
            binding: (0..rows.len()).collect(),
            rows,
            objective: objective.restrict(window, &self.values),
            inferred: 0,
        }
    }
}
