//! One pass of locally best choices.

use super::{local, rng, set_graph};
use crate::algorithm::Solver;
use crate::execution::{Profile, Session};
use crate::model::ising::Ising;
use crate::model::sets::IndependentSet;
use crate::problem::ProblemKind;
use crate::spec::Result;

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
        match set_graph(plan) {
            Some(graph) => {
                let mut set = IndependentSet::empty(graph);
                set.grow_greedily(0, &mut rng(plan));
                session.offer(set.as_bits());
            }
            None => session.offer(&local::assign_greedily(&Ising::of(plan.problem)?, &mut rng(plan))),
        }
        Ok(())
    }
}
