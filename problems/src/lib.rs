//! Combinatorial problems, and all that can be done with them without a circuit.
//!
//! - [`problem`]: graphs, QUBOs, polynomials, clauses and integer programs.
//! - [`input`]: the readers of their files.
//! - [`generate`]: seeded instances.
//! - [`classical`]: exact search, tabu search and the other classical solvers.
//! - [`energy`]: each problem as an energy over bits, which searches and circuits minimize.

pub mod classical;
#[allow(missing_docs, reason = "its only readers are the algorithms and circuits of `qrun`")]
pub mod energy;
pub mod footprint;
pub mod generate;
pub mod input;
pub mod problem;
pub mod samples;
