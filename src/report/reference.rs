//! What an approximation ratio is measured against.

use qrun_backends::{Interrupt, Runner, RunnerOptions, Simulator};
use qrun_problems::problem::{Problem, Sense};
use serde::{Deserialize, Serialize};

use crate::solve::{Algorithm, Settings, Solution, solve};

/// About a second of exact search.
const PROOF_STEPS: u64 = 4_000_000;

/// The best value of an instance. It depends on the instance alone, so no trial changes another's ratio.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reference {
    pub value: f64,
    pub kind: Kind,
    /// What one greedy pass finds: the least that any method should beat. `None` if that is infeasible.
    pub greedy: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// Proven by branch and bound.
    Optimum,
    /// Stated by the user.
    Given,
    /// Found by tabu search, and so perhaps beaten.
    Tabu,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Optimum => "optimum",
            Self::Given => "given",
            Self::Tabu => "tabu",
        }
    }
}

impl Reference {
    pub(crate) fn given(problem: &Problem, value: f64) -> Option<Self> {
        let greedy = classical(problem, Algorithm::Greedy, None, &Interrupt::default())?;
        Some(Self { value, kind: Kind::Given, greedy: greedy.feasible.then_some(greedy.value) })
    }

    /// The optimum if a short search proves it, or else what tabu search finds; `None` if interrupted, or if
    /// neither finds a feasible answer.
    pub(crate) fn find(problem: &Problem, interrupt: &Interrupt) -> Option<Self> {
        let proven = classical(problem, Algorithm::Exact, Some(PROOF_STEPS), interrupt);
        let best = proven.or_else(|| classical(problem, Algorithm::Tabu, None, interrupt))?;
        let kind = if best.optimal { Kind::Optimum } else { Kind::Tabu };
        Self::given(problem, best.value).filter(|_| best.feasible).map(|given| Self { kind, ..given })
    }

    /// 1 at the reference and less for a worse value; `None` where no quotient has that meaning.
    ///
    /// A formula is scored by the weight of its satisfied clauses, since its optimum is usually no violated one.
    pub(crate) fn ratio(&self, problem: &Problem, value: f64) -> Option<f64> {
        // Tabu search on penalties can end far from a program's optimum, and a ratio to that would flatter.
        if self.kind == Kind::Tabu && problem.is_constrained() && !problem.kind().is_independent_set() {
            return None;
        }
        let soft =
            problem.weighted_formula().map(|it| it.clauses().iter().filter_map(|clause| clause.weight).sum());
        let all_clauses = problem.formula().map(|formula| formula.clauses().len() as f64).or(soft);
        let gain = |value: f64| match (all_clauses, problem.sense()) {
            (Some(weight), _) => weight - value,
            (None, Sense::Maximize) => value,
            (None, Sense::Minimize) => -value,
        };
        match (gain(value), gain(self.value)) {
            (found, best) if found == best => Some(1.0),
            (found, best) if best > 0.0 => Some(found / best),
            (found, best) if best < 0.0 && found < 0.0 => Some(best / found),
            _ => None,
        }
        .filter(|ratio| ratio.is_finite())
    }
}

fn classical(
    problem: &Problem,
    algorithm: Algorithm,
    steps: Option<u64>,
    interrupt: &Interrupt,
) -> Option<Solution> {
    let mut options = RunnerOptions::default();
    options.interrupt = interrupt.clone();
    let settings = Settings { algorithm: Some(algorithm), steps, ..Settings::default() };
    let solution = solve(problem, &settings, &Runner::open(Simulator::IDEAL, options).ok()?).ok()?;
    solution.stopped.is_none().then_some(solution)
}

#[cfg(test)]
mod tests {
    use qrun_problems::problem::{Graph, ProblemKind, Qubo};

    use super::*;
    use crate::generate::{Generator, generate};

    #[test]
    fn a_ratio_is_one_at_the_optimum_and_falls_with_the_value_in_either_sense() {
        let find = |problem: &Problem| Reference::find(problem, &Interrupt::default()).unwrap();
        let pentagon = Problem::max_cut(Graph::unweighted(5, (0..5).map(|v| (v, (v + 1) % 5))).unwrap());
        assert_eq!((find(&pentagon).kind, find(&pentagon).ratio(&pentagon, 2.0)), (Kind::Optimum, Some(0.5)));

        let qubo =
            |offset| Problem::from_qubo(Qubo::new(1, [(0, 0, -4.0)]).unwrap().with_offset(offset).unwrap());
        for (offset, ratio) in [(0.0, Some(0.75)), (7.0, Some(0.75)), (4.0, None)] {
            let (problem, optimum) = (qubo(offset), offset - 4.0);
            assert_eq!(find(&problem).ratio(&problem, optimum), Some(1.0));
            assert_eq!(find(&problem).ratio(&problem, optimum + 1.0), ratio, "offset {offset}");
        }
        let knapsack = "Maximize\n x + 2 y\nSubject To\n x + y <= 1\nBinary\n x y\nEnd\n";
        let program =
            crate::input::parse_problem(knapsack.as_bytes(), "a.lp", ProblemKind::Lp, &Default::default())
                .unwrap()
                .problem;
        assert_eq!(find(&program).ratio(&program, 1.0), Some(0.5));
        assert_eq!(Reference { kind: Kind::Tabu, ..find(&program) }.ratio(&program, 1.0), None);

        let formula = generate(&Generator::Nae3Sat { variables: 12, clauses: 4 }, 1).unwrap();
        assert_eq!(find(&formula).ratio(&formula, 1.0), Some(0.75));
    }
}
