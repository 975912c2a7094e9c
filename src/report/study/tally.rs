//! Running sums over trials. Nothing here grows with the number of repeats.

use crate::solve::{Solution, TracePoint};

/// Points of the convergence curve in each decade of evaluations, and the decades that it can span.
const POINTS_PER_DECADE: usize = 12;
const DECADES: usize = 9;
/// A ratio this close to a target has reached it: an optimum is a sum of floats.
const TOLERANCE: f64 = 1e-9;

/// What a trial costs, by name and unit.
pub(super) const COSTS: [(&str, &str); 5] = [
    ("Evaluations", "evaluations of the objective"),
    ("Qubits", "qubits, summed over runs"),
    ("Entangling gates", "gates, summed over runs"),
    ("Shots", "shots on the device"),
    ("Modelled time", "seconds"),
];

fn costs(solution: &Solution) -> [f64; COSTS.len()] {
    let (used, model) = (solution.resources, solution.cost_model.unwrap_or_default());
    [
        solution.evaluations as f64,
        used.max_qubits as f64,
        used.two_qubit_gates as f64,
        used.shots as f64,
        model.runtime_seconds,
    ]
}

/// The mean and spread of a sample, by Welford's updates.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moments {
    pub count: u64,
    pub mean: f64,
    squares: f64,
    range: [f64; 2],
}

impl Moments {
    pub(crate) fn add(&mut self, value: f64) {
        self.range =
            if self.count == 0 { [value; 2] } else { [self.range[0].min(value), self.range[1].max(value)] };
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
    }

    /// Those of both samples together.
    pub(crate) fn with(self, other: Self) -> Self {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let (count, step) = (self.count + other.count, other.mean - self.mean);
        let share = other.count as f64 / count as f64;
        Self {
            count,
            mean: self.mean + step * share,
            squares: self.squares + other.squares + step * step * share * self.count as f64,
            range: [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])],
        }
    }

    pub(crate) fn deviation(&self) -> f64 {
        (self.squares / (self.count.max(2) - 1) as f64).sqrt()
    }

    /// One standard deviation each way, but not beyond what was seen.
    pub(crate) fn spread(&self) -> Option<[f64; 2]> {
        let ends = [
            (self.mean - self.deviation()).max(self.range[0]),
            (self.mean + self.deviation()).min(self.range[1]),
        ];
        (self.count > 1).then_some(ends)
    }

    pub(crate) fn highest(&self) -> f64 {
        self.range[1]
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.add(value));
        moments
    }
}

/// The repeats of one arm on one instance.
#[derive(Clone, Debug, Default)]
pub(super) struct Cell {
    pub scores: Moments,
    /// The ratios of the expectations with readout errors undone.
    pub mitigated: Moments,
    /// For each target, the trials that reached it.
    pub hits: Vec<u32>,
    pub costs: [f64; COSTS.len()],
}

impl Cell {
    pub(crate) fn add(&mut self, score: f64, solution: &Solution, targets: &[f64]) {
        self.scores.add(score);
        self.hits.resize(targets.len(), 0);
        self.hits
            .iter_mut()
            .zip(targets)
            .for_each(|(hits, target)| *hits += u32::from(score >= target - TOLERANCE));
        self.costs.iter_mut().zip(costs(solution)).for_each(|(sum, cost)| *sum += cost);
    }
}

/// The trials of one arm on one family of instances.
#[derive(Clone, Debug, Default)]
pub(super) struct Group {
    /// The ratio of the expectation where there is one, and otherwise of the answer.
    pub scores: Moments,
    pub answers: Moments,
    pub with_expectation: u64,
    pub at_reference: u64,
    pub costs: [f64; COSTS.len()],
    /// The name of the first stage, and the sum of the ratios at its end.
    pub first_stage: Option<(String, f64)>,
    /// Each later stage with the sum of its gains.
    pub gains: Vec<(String, f64)>,
    /// By point of the grid, over the trials that had a value by then.
    curve: Vec<Moments>,
    /// The last values of the trials so far, with which the curve is continued when a longer one comes.
    ends: Moments,
}

impl Group {
    pub(crate) fn add(&mut self, score: f64, solution: &Solution, ratio: impl Fn(f64) -> Option<f64>) {
        let answer = ratio(solution.value).unwrap_or(score);
        self.scores.add(score);
        self.answers.add(answer);
        self.with_expectation += u64::from(solution.expectation.is_some());
        self.at_reference += u64::from(answer >= 1.0 - TOLERANCE);
        self.costs.iter_mut().zip(costs(solution)).for_each(|(sum, cost)| *sum += cost);
        self.add_stages(solution, answer, &ratio);
        if solution.evaluations > 0 {
            // The empty set is an answer from the start, which no other problem has.
            let start = solution.problem.is_independent_set().then_some(0.0);
            self.add_trace(start, &solution.trace, solution.evaluations, &ratio);
        }
    }

    fn add_stages(&mut self, solution: &Solution, answer: f64, ratio: impl Fn(f64) -> Option<f64>) {
        let mut stages =
            solution.stages.iter().filter_map(|stage| Some((stage.name.as_str(), ratio(stage.value)?)));
        let (name, mut reached) = stages.next().unwrap_or(("answer", answer));
        self.first_stage.get_or_insert_with(|| (name.into(), 0.0)).1 += reached;
        for (name, level) in stages {
            match self.gains.iter_mut().find(|gain| gain.0 == name) {
                Some(gain) => gain.1 += level - reached,
                None => self.gains.push((name.into(), level - reached)),
            }
            reached = level;
        }
    }

    fn add_trace(
        &mut self,
        start: Option<f64>,
        trace: &[TracePoint],
        evaluations: u64,
        ratio: impl Fn(f64) -> Option<f64>,
    ) {
        let needed = grid()
            .position(|at| at >= evaluations as f64)
            .map_or(DECADES * POINTS_PER_DECADE, |last| last + 1);
        self.curve.resize(needed.max(self.curve.len()), self.ends);
        for (point, at) in self.curve.iter_mut().zip(grid()) {
            let seen = &trace[..trace.partition_point(|seen| seen.evaluations as f64 <= at)];
            seen.last().map(|last| last.value).or(start).and_then(&ratio).inspect(|&level| point.add(level));
        }
        trace.last().and_then(|last| ratio(last.value)).inspect(|&level| self.ends.add(level));
    }

    /// The curve from where every trial has a value, so that its mean is always over the same trials.
    pub(crate) fn curve(&self) -> impl Iterator<Item = (f64, &Moments)> {
        grid().zip(&self.curve).filter(|(_, point)| point.count > 0 && point.count == self.ends.count)
    }
}

fn grid() -> impl Iterator<Item = f64> {
    static GRID: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
        let place = |k: usize| 10_f64.powf(k as f64 / POINTS_PER_DECADE as f64).round();
        let mut grid: Vec<_> = (0..DECADES * POINTS_PER_DECADE).map(place).collect();
        grid.dedup();
        grid
    });
    GRID.iter().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_match_their_definitions() {
        let moments: Moments = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0].into_iter().collect();
        assert!(
            (moments.mean - 5.0).abs() < 1e-12
                && (moments.deviation() - (32.0_f64 / 7.0).sqrt()).abs() < 1e-12
        );
        let joined =
            Moments::from_iter([2.0, 4.0, 4.0]).with([4.0, 5.0, 5.0, 7.0, 9.0].into_iter().collect());
        assert!(
            (joined.mean - 5.0).abs() < 1e-12 && (joined.deviation() - moments.deviation()).abs() < 1e-12
        );
        assert_eq!([1.0, 1.0, 1.0, 0.0].into_iter().collect::<Moments>().spread(), Some([0.25, 1.0]));
    }

    #[test]
    fn a_short_trial_keeps_its_last_value_whichever_comes_first() {
        let point = |evaluations, value| TracePoint { evaluations, value };
        let trials = [(vec![point(1, 0.2), point(3, 0.6)], 4), (vec![point(2, 0.4), point(90, 1.0)], 100)];
        for order in [[0, 1], [1, 0]] {
            let mut group = Group::default();
            order.iter().for_each(|&k| group.add_trace(None, &trials[k].0, trials[k].1, Some));
            let curve: Vec<_> = group.curve().map(|(at, point)| (at, (point.mean * 100.0).round())).collect();
            assert_eq!((&curve[..2], curve.last()), (&[(2.0, 30.0), (3.0, 50.0)][..], Some(&(100.0, 80.0))));
        }
    }
}
