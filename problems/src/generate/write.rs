//! The file text of a generated instance.

use std::fmt;

use super::Generator;
use crate::problem::Problem;

/// A problem, and how it was drawn.
pub(super) struct Instance<'a> {
    pub problem: &'a Problem,
    pub generator: &'a Generator,
    pub seed: u64,
}

impl fmt::Display for Instance<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = serde_json::to_string(self.generator).map_err(|_| fmt::Error)?;
        writeln!(f, "c qrun {settings} with seed {}", self.seed)?;
        let size = self.problem.num_variables();
        if let Some(graph) = self.problem.graph() {
            writeln!(f, "p edge {size} {}", graph.num_edges())?;
            let is_weighted = graph.is_weighted();
            graph.edges().try_for_each(|edge| match is_weighted {
                true => writeln!(f, "e {} {} {}", edge.u + 1, edge.v + 1, edge.weight),
                false => writeln!(f, "e {} {}", edge.u + 1, edge.v + 1),
            })?;
        }
        if let Some(qubo) = self.problem.qubo() {
            writeln!(f, "p qubo 0 {size} {size} {}", qubo.couplings().num_edges())?;
            qubo.linear().iter().enumerate().try_for_each(|(i, value)| writeln!(f, "{i} {i} {value}"))?;
            qubo.couplings()
                .edges()
                .try_for_each(|edge| writeln!(f, "{} {} {}", edge.u, edge.v, edge.weight))?;
        }
        if let Some(formula) = self.problem.formula() {
            writeln!(f, "p cnf {size} {}", formula.clauses().len())?;
            for clause in formula.clauses() {
                for literal in clause {
                    write!(f, "{}{} ", if literal.negated { "-" } else { "" }, literal.variable + 1)?;
                }
                writeln!(f, "0")?;
            }
        }
        Ok(())
    }
}
