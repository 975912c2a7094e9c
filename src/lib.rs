//! qrun solves combinatorial problems with QAOA-family algorithms, on simulators and quantum clouds.
//!
//! | To | Start at |
//! |---|---|
//! | Build, read or generate a problem | [`problem`], [`input`], [`generate`] |
//! | Solve it on a device | [`solve`] |
//! | Know beforehand what a device would measure | [`solve::predict`] |
//! | Run a circuit or a problem as `qrun submit` does, and resume it | [`request`], [`runs`] |
//! | Sample circuits or estimate observables from a loop of your own | [`primitives`], [`estimator`] |
//! | Write OpenQASM for a chip | [`export`] |
//! | Run a study from a file | [`campaign`] |
//! | Write an algorithm of your own | [`backends::Runner`], and `examples/custom_algorithm.rs` |
//! | Add a cloud or a laboratory's chip | [`backends::Backend`], and `examples/custom_backend.rs` |
//! | Build, read or compile circuits | [`transpile`] |
//!
//! `docs/rust.md` lists the names that keep working in later releases. Types that may grow are `#[non_exhaustive]`:
//! start from their `default` or `new`, and set fields.

/// Runs the manual's example.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

pub use qrun_backends as backends;
pub use qrun_problems::input;
pub use qrun_transpile as transpile;

mod algorithm;
mod ansatz;
pub mod campaign;
mod choices;
pub mod cli;
pub mod devices;
mod error;
pub mod estimator;
pub mod export;
mod fit;
mod footprint;
pub mod generate;
mod optimize;
pub mod output;
mod predict;
pub mod primitives;
mod report;
pub mod request;
pub mod runs;
mod session;
mod settings;
mod shots_file;
mod solution;
pub mod solve;
mod train;

/// The combinatorial problems that qrun solves.
pub mod problem {
    pub use qrun_problems::problem::{
        Clause, Constraint, Domain, Edge, Encoding, Formula, Graph, Inequalities, IntegerProgram, Literal,
        MAX_VARIABLES, Polynomial, Problem, ProblemError, ProblemKind, Qubo, Sense, UnknownName, Variable,
        WeightedFormula,
    };
}
