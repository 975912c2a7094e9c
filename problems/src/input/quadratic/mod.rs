//! Readers of the formats that hold only QUBO and Ising models.

pub(super) mod coo;
pub(super) mod dimod_json;
pub(super) mod open_qaoa;
pub(super) mod qbsolv;
pub(super) mod triangle;

use super::error::{Fault, Result};
use crate::problem::Domain;

/// The domain that dimod calls `vartype`.
pub(super) fn domain(vartype: &str) -> Result<Domain> {
    match &*vartype.trim().to_ascii_lowercase() {
        "binary" => Ok(Domain::Binary),
        "spin" => Ok(Domain::Spin),
        _ => Err(Fault::expected("the variable type BINARY or SPIN", vartype).into()),
    }
}
