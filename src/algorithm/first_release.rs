//! The searches of the first release that decided circuits, for the runs that it stored.
//!
//! Its journals do not say what these found, so a resume has to find it again, with the same rounding and the same
//! choice among equals. Runs that begin now journal their decisions, so a better search adds nothing here.

use qrun_backends::Bits;
use qrun_problems::classical::first_release;
use qrun_problems::energy::ising::{Clauses, Ising};
use qrun_problems::problem::Graph;

use super::bdsw::{self, Incumbent};
use super::classical::{tabu_stage, task};
use super::{dapo, pqa};
use crate::choices::Algorithm;
use crate::error::Result;
use crate::session::Session;

/// Runs the session's algorithm as the first release did.
pub(crate) fn run(session: &mut Session) -> Result<()> {
    let plan = session.plan;
    match plan.algorithm {
        Algorithm::Bdsw => {
            let state = tabu_stage(session, first_release::tabu)?;
            let model = Ising::with_penalty(plan.problem, plan.settings.penalty)?;
            bdsw::slide(session, &mut InFloats { model, state })
        }
        Algorithm::Dapo => dapo::run_with(
            session,
            &dapo::Searches {
                optimum: |plan, model| Ok(first_release::ground_state(&task(plan), model)?),
                best_flip: |_, model, state| {
                    dapo::flip_best(state, -model.negligible(), |v, state| model.flip_cost(v, state))
                },
            },
        ),
        Algorithm::Pqa => pqa::run_with(session, usize::MAX),
        unchanged => unchanged.solver().run(session),
    }
}

/// The state of `bdsw` in floating point, whose rounding shows in the angles of its circuits.
struct InFloats {
    model: Ising,
    state: Vec<bool>,
}

impl Incumbent for InFloats {
    fn state(&self) -> &[bool] {
        &self.state
    }

    fn couplings(&self) -> Result<Graph> {
        Ok(self.model.couplings.clone())
    }

    fn strengths(&self) -> Vec<f64> {
        (0..self.model.len()).map(|v| self.model.flip_cost(v, &self.state).abs()).collect()
    }

    fn restrict(&self, window: &[usize], _: Clauses) -> Result<Ising> {
        Ok(self.model.restrict(window, &self.state)?)
    }

    fn adopt(&mut self, window: &[usize], (change, bits): (f64, &Bits)) -> bool {
        let improves = change < 0.0 && change < -self.model.negligible();
        if improves {
            window.iter().zip(bits.iter()).for_each(|(&v, bit)| self.state[v] = bit);
        }
        improves
    }
}
