//! One pass of locally best choices.

use qrun_problems::energy::descent::Descent;
use qrun_problems::energy::ising::Ising;
use qrun_problems::energy::landscape::with_landscape;
use qrun_problems::energy::sets::IndependentSet;
use qrun_problems::problem::ProblemKind;

use super::{local, rng, search_landscape};
use crate::algorithm::Solver;
use crate::error::Result;
use crate::session::{Profile, Session};

pub(in crate::algorithm) struct Greedy;

impl Solver for Greedy {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let plan = session.plan;
        session.stage("greedy");
        let (problem, mut rng) = (plan.problem, rng(plan));
        let state = match problem.kind() {
            ProblemKind::Mis | ProblemKind::Mwis => {
                let mut set = IndependentSet::of(problem);
                set.grow_greedily(0, &mut rng);
                set.as_bits().to_vec()
            }
            ProblemKind::Lp => {
                let mut state = vec![false; problem.num_variables()];
                Descent::new(problem)?.descend(&mut state);
                state
            }
            ProblemKind::Hubo | ProblemKind::MaxSat => {
                with_landscape!(&search_landscape(plan), it => local::assign_by_expectation(it, &mut rng))
            }
            _ => local::assign_greedily(&Ising::of(problem)?, &mut rng),
        };
        session.offer(&state);
        Ok(())
    }
}
