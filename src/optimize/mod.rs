//! Minimizers for a circuit's angles, all held to one count of evaluations.
//!
//! One request holds both points of a step of SPSA, a point and its central differences for L-BFGS-B without an exact
//! gradient, the first simplex and then single points for Nelder-Mead, and single points for COBYLA. SPSA is qrun's
//! own, and the other three come from the `basin` crate.

mod library;
mod meter;
mod spsa;

use meter::Meter;
use qrun_backends::Seed;

use crate::choices::Optimizer;

/// A function to minimize. Its values should vary on a scale of about 1.
pub(crate) trait Objective {
    /// Why an evaluation failed.
    type Error;

    /// Whether values are free of shot noise.
    fn is_exact(&self) -> bool;

    /// The value at each point. On a device this is one request.
    fn values(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>, Self::Error>;

    /// The value and its gradient, if they can be had for the price of one evaluation.
    fn gradient(&mut self, point: &[f64]) -> Result<Option<(f64, Vec<f64>)>, Self::Error>;
}

/// Where and how long to search.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Search<'a> {
    pub optimizer: Optimizer,
    pub start: &'a [f64],
    /// A sensible first step along each coordinate. The optimizers work in these units.
    pub steps: &'a [f64],
    /// The most points to evaluate; never exceeded.
    pub max_evals: usize,
    /// An exact search ends when a step gains about this little.
    pub tolerance: f64,
    pub seed: Seed,
}

/// Returns the best point found, which is the start if nothing could be evaluated.
pub(crate) fn minimize<E>(objective: &mut dyn Objective<Error = E>, search: Search) -> Result<Vec<f64>, E> {
    if search.start.is_empty() || search.max_evals == 0 {
        return Ok(search.start.to_vec());
    }
    let mut meter = Meter::new(objective, search);
    match search.optimizer {
        Optimizer::Cobyla => library::cobyla(&mut meter),
        Optimizer::NelderMead => library::nelder_mead(&mut meter),
        Optimizer::Lbfgsb => library::lbfgsb(&mut meter),
        Optimizer::Spsa => spsa::spsa(&mut meter, search.seed),
    }
    meter.finish()
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    const ALL: [Optimizer; 4] =
        [Optimizer::Cobyla, Optimizer::NelderMead, Optimizer::Lbfgsb, Optimizer::Spsa];

    /// A bowl around (1, -20), ten times wider along the second coordinate.
    #[derive(Default)]
    struct Bowl {
        noise: f64,
        requests: Vec<usize>,
        fails_after: Option<usize>,
    }

    impl Objective for Bowl {
        type Error = &'static str;

        fn is_exact(&self) -> bool {
            self.noise == 0.0
        }

        fn values(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>, Self::Error> {
            if self.fails_after == Some(self.requests.len()) {
                return Err("the device went away");
            }
            self.requests.push(points.len());
            let mut rng = Seed::new(self.requests.len() as u64).rng();
            let depth = |x: &Vec<f64>| (x[0] - 1.0).powi(2) + (x[1] / 10.0 + 2.0).powi(2);
            Ok(points.iter().map(|x| depth(x) + self.noise * rng.random_range(-1.0..1.0)).collect())
        }

        fn gradient(&mut self, _: &[f64]) -> Result<Option<(f64, Vec<f64>)>, Self::Error> {
            Ok(None)
        }
    }

    fn search(optimizer: Optimizer, max_evals: usize) -> Search<'static> {
        let (start, steps) = (&[0.0, -10.0], &[0.25, 2.5]);
        Search { optimizer, start, steps, max_evals, tolerance: 1e-9, seed: Seed::new(1) }
    }

    #[test]
    fn every_optimizer_finds_the_bottom_with_and_without_noise() {
        for optimizer in ALL {
            for (noise, reach) in [(0.0, 0.02), (0.01, 0.2)] {
                let found = minimize(&mut Bowl { noise, ..Bowl::default() }, search(optimizer, 400)).unwrap();
                let miss = (found[0] - 1.0).hypot(found[1] / 10.0 + 2.0);
                assert!(miss < reach, "{optimizer} with noise {noise} ends at {found:?}");
            }
        }
    }

    #[test]
    fn the_count_of_evaluations_is_a_hard_limit() {
        for optimizer in ALL {
            for limit in 0..12 {
                let mut bowl = Bowl::default();
                minimize(&mut bowl, search(optimizer, limit)).unwrap();
                assert!(bowl.requests.iter().sum::<usize>() <= limit, "{optimizer} with {limit}");
            }
        }
    }

    #[test]
    fn points_that_do_not_depend_on_each_other_share_a_request() {
        for (optimizer, first) in [(Optimizer::Spsa, 2), (Optimizer::NelderMead, 3), (Optimizer::Lbfgsb, 5)] {
            let mut bowl = Bowl::default();
            minimize(&mut bowl, search(optimizer, 20)).unwrap();
            assert_eq!(bowl.requests[0], first, "{optimizer}");
        }
    }

    #[test]
    fn a_failed_evaluation_ends_the_search_with_its_error() {
        for optimizer in ALL {
            let mut bowl = Bowl { fails_after: Some(1), ..Bowl::default() };
            assert_eq!(minimize(&mut bowl, search(optimizer, 100)), Err("the device went away"));
        }
    }
}
