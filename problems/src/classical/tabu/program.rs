//! Tabu search on an integer program's own variables.
//!
//! Each constraint has a weight that rises while it is violated, and all fall while none is. So the walk swings across
//! the boundary of the feasible region, where optima lie (Glover and Kochenberger, 1996). Branch and bound then solves
//! neighbourhoods of the best point, for the moves that equations leave to no single variable.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::{HASTE, Task, seed, tally};
use crate::problem::program::{Compact, Point, Search, Verdict};

/// A step weighs the moves of at most this many variables.
const CANDIDATES: usize = 96;
/// What a step does to the weight of a violated constraint, and a feasible step to all weights.
const RISE: f64 = 1.08;
const FALL: f64 = 0.9;
/// A weight stays within this factor below the cheapest step and above the dearest.
const WEIGHT_RANGE: f64 = 1e3;
/// A step raises the weights of at most this many constraints.
const MOST_RAISED: usize = 64;
const LONGEST_TENURE: usize = 12;
/// A walk starts afresh after this many steps for each variable without a better point.
const PATIENCE: u64 = 200;
const STEPS_PER_VARIABLE: u64 = 2000;
/// The default keeps the walk's visits to terms below about this many, which is some seconds.
const MOST_WORK: u64 = 200_000_000;
/// For each step, branch and bound may visit this many terms of the whole program, and as many of neighbourhoods.
const BRANCHING_PER_STEP: u64 = 400;
const NODES_PER_NEIGHBOURHOOD: u64 = 1000;
const FIRST_WIDTH: usize = 12;
const STEPS_PER_REPORT: u64 = 1024;

/// The best point found: a feasible one if any was seen.
pub(super) fn search(task: &Task, program: &Compact) -> Vec<i64> {
    let steps = task.steps.unwrap_or_else(|| default_steps(program));
    let proceed = tally(task, steps.saturating_mul(3));
    let mut walk = Walk::new(program, task.tenure, seed(task).rng());
    walk.advance(steps / HASTE, &proceed);
    if steps > 0 && walk.branch(steps, &proceed) == Verdict::Stopped {
        walk.advance(steps - steps / HASTE, &proceed);
        walk.solve_neighbourhoods(steps, &proceed);
    }
    walk.best.values().to_vec()
}

/// A good point, found quickly.
pub(in crate::classical) fn first_point(task: &Task, program: &Compact) -> Vec<i64> {
    let mut walk = Walk::new(program, None, seed(task).rng());
    walk.advance(default_steps(program) / HASTE, &|_| !task.monitor.is_interrupted());
    walk.best.values().to_vec()
}

fn default_steps(program: &Compact) -> u64 {
    let free = program.free().count().max(1) as u64;
    let step_work = program.size() as u64 * free.min(CANDIDATES as u64) / free;
    (STEPS_PER_VARIABLE * free).min(MOST_WORK / step_work.max(1)).max(4 * free)
}

/// Fewer violated constraints first, and then the objective.
fn rank(point: &Point) -> (usize, i128) {
    (point.violated().len(), point.objective())
}

/// A random one of the `free` variables, or if `is_aimed` one in a violated constraint, where there is any.
fn draw(free: &[usize], point: &Point, is_aimed: bool, rng: &mut impl Rng) -> usize {
    let row = point.violated().choose(rng).filter(|_| is_aimed);
    let term = row.and_then(|&r| point.program.rows[r].terms.choose(rng));
    term.map_or_else(|| free[rng.random_range(0..free.len())], |term| term.0)
}

struct Walk<'a, R> {
    program: &'a Compact,
    free: Vec<usize>,
    tenure: Option<usize>,
    best: Point<'a>,
    rng: R,
}

/// What a violation of each row by its heaviest coefficient costs, in the objective's units.
struct Weights {
    /// Each is multiplied by `scale`, so that all can fall at once.
    own: Vec<f64>,
    scale: f64,
    range: (f64, f64),
    /// The reciprocal of each row's heaviest coefficient.
    units: Vec<f64>,
}

impl Weights {
    fn new(program: &Compact) -> Self {
        let costs = program.objective.step_costs(&program.bounds);
        let mut costs: Vec<_> =
            program.free().flat_map(|v| costs[v]).filter(|&cost| cost != 0).map(i128::abs).collect();
        costs.sort_unstable();
        let [least, median, most] = [0, costs.len() / 2, costs.len().saturating_sub(1)]
            .map(|k| costs.get(k).map_or(1.0, |&it| it as f64));
        let units = program.rows.iter().map(|row| (row.heaviest() as f64).recip()).collect();
        let heaviest = program.rows.iter().map(|row| row.heaviest()).max().unwrap_or(1) as f64;
        let range = (least / WEIGHT_RANGE, most * heaviest * WEIGHT_RANGE);
        Self { own: vec![median; program.rows.len()], scale: 1.0, range, units }
    }

    fn of(&self, r: usize) -> f64 {
        (self.own[r] * self.scale).max(self.range.0)
    }

    fn follow(&mut self, violated: &[usize], rng: &mut impl Rng) {
        for &r in violated.choose_multiple(rng, MOST_RAISED) {
            self.own[r] = (self.of(r) * RISE).min(self.range.1) / self.scale;
        }
        if violated.is_empty() {
            self.scale *= FALL;
        }
        if self.scale < f64::EPSILON {
            (self.own, self.scale) = ((0..self.own.len()).map(|r| self.of(r)).collect(), 1.0);
        }
    }
}

impl<'a, R: Rng> Walk<'a, R> {
    fn new(program: &'a Compact, tenure: Option<usize>, rng: R) -> Self {
        let best = Point::new(program, program.bounds.lower.clone());
        Self { program, free: program.free().collect(), tenure, best, rng }
    }

    fn advance(&mut self, steps: u64, proceed: &dyn Fn(u64) -> bool) {
        if steps == 0 || self.free.is_empty() {
            return;
        }
        self.best.descend();
        let (mut point, mut weights) = (self.best.clone(), Weights::new(self.program));
        let (mut releases, mut last_gain) = (vec![0; self.program.columns.len()], 0);
        for clock in 1..=steps {
            if clock % STEPS_PER_REPORT == 0 && !proceed(STEPS_PER_REPORT) {
                return;
            }
            if let Some((v, step)) = self.choose(&point, &weights, |v| releases[v] <= clock) {
                point.step(v, step);
                let drawn = self.rng.random_range(1..=LONGEST_TENURE.min(1 + self.free.len() / 3));
                releases[v] = clock + 1 + self.tenure.unwrap_or(drawn) as u64;
            }
            weights.follow(point.violated(), &mut self.rng);
            if rank(&point) < rank(&self.best) {
                (self.best, last_gain) = (point.clone(), clock);
            } else if clock - last_gain > PATIENCE * self.free.len() as u64 {
                let bounds = self.program.bounds.lower.iter().zip(&self.program.bounds.upper);
                point = Point::new(
                    self.program,
                    bounds.map(|(&low, &high)| self.rng.random_range(low..=high)).collect(),
                );
                (weights, last_gain) = (Weights::new(self.program), clock);
            }
        }
        self.best.descend();
    }

    /// The best move of a variable that is allowed to move. Of many, those in violated constraints are tried first.
    fn choose(
        &mut self,
        point: &Point,
        weights: &Weights,
        is_allowed: impl Fn(usize) -> bool,
    ) -> Option<(usize, i64)> {
        let (mut best, first) = ((f64::INFINITY, None), self.rng.random_range(0..self.free.len()));
        for k in 0..self.free.len().min(CANDIDATES) {
            let v = if self.free.len() <= CANDIDATES {
                self.free[(first + k) % self.free.len()]
            } else {
                draw(&self.free, point, !k.is_multiple_of(4), &mut self.rng)
            };
            let range = self.program.bounds.range(v);
            if range == 0 || !is_allowed(v) {
                continue;
            }
            let leap = if range > 1 { 2 << self.rng.random_range(0..range.ilog2()) } else { 0 };
            let mending = if range > 1 { point.mending_step(v) } else { 0 };
            for step in [1, -1, leap, -leap, mending]
                .map(|step| point.allowed(v, step))
                .into_iter()
                .filter(|&it| it != 0)
            {
                let harm = point
                    .harm(v, step)
                    .filter(|it| it.1 != 0)
                    .map(|(r, harm)| harm as f64 * weights.units[r] * weights.of(r));
                let score = point.cost(v, step) as f64 + harm.sum::<f64>();
                if score < best.0 {
                    best = (score, Some((v, step)));
                }
            }
        }
        best.1
    }

    /// Branches on the whole program for a while, which settles a small one.
    fn branch(&mut self, steps: u64, proceed: &dyn Fn(u64) -> bool) -> Verdict {
        let (mut search, size) = (Search::new(self.program), self.program.size() as u64);
        search.offer(self.best.values());
        let mut work = 0;
        let verdict = search.run(|_| {
            let (before, after) = (work / BRANCHING_PER_STEP, (work + size) / BRANCHING_PER_STEP);
            work += size;
            after < steps
                && (before / STEPS_PER_REPORT == after / STEPS_PER_REPORT || proceed(STEPS_PER_REPORT))
        });
        if let Some((_, values)) = search.best {
            self.best = Point::new(self.program, values);
        }
        verdict
    }

    /// Large neighbourhood search (Shaw, 1998). A window widens while its search ends in time, and narrows otherwise.
    fn solve_neighbourhoods(&mut self, steps: u64, proceed: &dyn Fn(u64) -> bool) {
        let (mut width, mut spent) = (FIRST_WIDTH, 0);
        while spent < steps && !self.free.is_empty() {
            let window = self.window(width);
            let part = self.best.neighbourhood(&window);
            let (mut search, mut nodes) = (Search::new(&part), 0);
            search.offer(&window.iter().map(|&v| self.best.values()[v]).collect::<Vec<_>>());
            let verdict = search.run(|_| {
                nodes += 1;
                nodes <= NODES_PER_NEIGHBOURHOOD
            });
            for (&v, value) in window.iter().zip(search.best.map(|best| best.1).unwrap_or_default()) {
                self.best.step(v, value - self.best.values()[v]);
            }
            width = if verdict == Verdict::Complete { window.len() + 1 } else { (width - 1).max(2) };
            // Finding the prices takes as long as some hundreds of nodes.
            let cost = 1 + (nodes + NODES_PER_NEIGHBOURHOOD / 4) * part.size() as u64 / BRANCHING_PER_STEP;
            spent += cost;
            if !proceed(cost) {
                return;
            }
        }
    }

    /// Random variables, most of which share a constraint or a product with an earlier one.
    fn window(&mut self, width: usize) -> Vec<usize> {
        let program = self.program;
        let mut window = vec![draw(&self.free, &self.best, true, &mut self.rng)];
        for _ in 0..16 * width {
            let (from, rng) = (window[self.rng.random_range(0..window.len())], &mut self.rng);
            let in_row =
                program.columns[from].choose(rng).and_then(|&(r, _)| program.rows[r].terms.choose(rng));
            let partner = program.objective.partners[from]
                .choose(rng)
                .filter(|_| in_row.is_none() || rng.random_ratio(1, 8));
            let near = partner.map(|it| it.0).or(in_row.map(|it| it.0));
            let v = near
                .filter(|_| !rng.random_ratio(1, 16))
                .unwrap_or_else(|| self.free[rng.random_range(0..self.free.len())]);
            if window.len() < width && program.bounds.range(v) > 0 && !window.contains(&v) {
                window.push(v);
            }
        }
        window
    }
}
