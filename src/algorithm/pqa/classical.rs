//! The PQA paper's classical counterpart: the same subgraphs, each solved by hill climbing from the last set.

use qrun_backends::Step;
use qrun_problems::classical::{climb_set, random_set};
use qrun_problems::energy::embed;
use qrun_problems::energy::sets::{IndependentSet, graph_of, induced};
use qrun_problems::problem::ProblemKind;

use super::{SINGLE_STEPS, growth_options, has_stalled, initial_subgraph, sizes};
use crate::algorithm::Solver;
use crate::algorithm::options::Options;
use crate::error::Result;
use crate::session::{Profile, Session};

pub(in crate::algorithm) struct PqaClassical;

impl Solver for PqaClassical {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind == ProblemKind::Mis
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        growth_options()
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let (plan, size) = (session.plan, session.plan.problem.num_variables());
        let (first, largest) = sizes(plan, size);
        let mut rng = plan.seed(&Step::root()).rng();
        let mut growth = initial_subgraph(plan, first, &mut rng);
        let (mut members, mut history) = (Vec::new(), Vec::new());
        loop {
            let width = growth.vertices().len();
            session.stage(if width == first { "initial subgraph" } else { "expansion" });
            plan.runner.check_interrupt()?;
            let graph = induced(graph_of(plan.problem), growth.vertices())?;
            let mut set = if width == first {
                random_set(IndependentSet::empty(&graph), &mut rng)
            } else {
                IndependentSet::empty(&graph)
            };
            members.iter().for_each(|&v| set.insert(v));
            climb_set(&mut set, &mut rng);
            members = (0..width).filter(|&v| set.contains(v)).collect();
            session.offer(&embed(set.as_bits().iter().copied(), growth.vertices(), size));
            history.push(set.weight());
            if has_stalled(plan, &history) || !growth.expand_in_strides(SINGLE_STEPS, largest, &mut rng) {
                break;
            }
        }
        Ok(())
    }
}
