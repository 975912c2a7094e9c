//! A random start, improved until no small move helps.

use qrun_problems::energy::descent::Descent;
use qrun_problems::energy::sets::IndependentSet;
use qrun_problems::problem::ProblemKind;

use super::local::{climb_set, random_set};
use super::{random_state, rng, set_graph};
use crate::algorithm::Solver;
use crate::error::Result;
use crate::session::{Profile, Session};

pub(in crate::algorithm) struct HillClimb;

impl Solver for HillClimb {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (plan, mut rng) = (session.plan, rng(session.plan));
        session.stage("random start");
        if set_graph(plan).is_some() {
            let mut set = random_set(IndependentSet::of(plan.problem), &mut rng);
            session.offer(set.as_bits());
            session.stage("hill climbing");
            climb_set(&mut set, &mut rng);
            session.offer(set.as_bits());
        } else {
            let mut state = random_state(plan.problem.num_variables(), &mut rng);
            session.offer(&state);
            session.stage("hill climbing");
            Descent::new(plan.problem)?.descend(&mut state);
            session.offer(&state);
        }
        Ok(())
    }
}
