//! A random start, improved until no small move helps.

use rand::Rng;

use super::local::{self, climb_set, random_set};
use super::{rng, set_graph};
use crate::algorithm::Solver;
use crate::execution::{Profile, Session};
use crate::model::ising::Ising;
use crate::problem::ProblemKind;
use crate::spec::Result;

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
        if let Some(graph) = set_graph(plan) {
            let mut set = random_set(graph, &mut rng);
            session.offer(set.as_bits());
            session.stage("hill climbing");
            climb_set(&mut set, &mut rng);
            session.offer(set.as_bits());
        } else {
            let mut state: Vec<bool> = (0..plan.problem.num_variables()).map(|_| rng.random()).collect();
            session.offer(&state);
            session.stage("hill climbing");
            local::descend(&Ising::of(plan.problem)?, &mut state);
            session.offer(&state);
        }
        Ok(())
    }
}
