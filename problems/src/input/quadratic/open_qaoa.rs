//! The JSON of OpenQAOA's `QUBO.asdict()`. Despite that name, its variables are spins.

use serde::Deserialize;

use crate::input::context::Context;
use crate::input::entries::Count;
use crate::input::error::{Fault, Result};
use crate::input::json;
use crate::problem::{Domain, Polynomial, Problem, ProblemKind, Qubo, Sense};

#[derive(Deserialize)]
#[serde(expecting = "an Ising model, as OpenQAOA's `asdict()` gives it")]
struct Model {
    terms: Vec<Vec<usize>>,
    weights: Vec<json::Number>,
    #[serde(default)]
    constant: json::Number,
    n: usize,
}

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let Model { terms, weights, constant, n } = json::parse(text)?;
    if terms.len() != weights.len() {
        let wanted = format!("{} items in `weights`", terms.len());
        return Err(Fault::expected(wanted, &weights.len().to_string()).into());
    }
    let size = Count::new(n, 0)?.get();
    let domain = context.options.domain.unwrap_or(Domain::Spin);
    let sense = context.options.sense.unwrap_or(Sense::Minimize);
    let weighted = terms.into_iter().zip(weights.into_iter().map(|weight| weight.0));
    let polynomial = Polynomial::new(size, domain, weighted.chain([(Vec::new(), constant.0)]))?;
    if context.kind == ProblemKind::Hubo {
        return Ok(Problem::hubo(polynomial.with_sense(sense)));
    }
    if polynomial.order() > 2 {
        let what = "as a qubo, a term of three or more spins";
        return Err(Fault::Unsupported { what, advice: "pass --problem hubo" }.into());
    }
    let entries =
        polynomial.terms().filter_map(|(spins, weight)| Some((*spins.first()?, *spins.last()?, weight)));
    let offset = polynomial.terms().find(|term| term.0.is_empty()).map_or(0.0, |term| term.1);
    let qubo = Qubo::new(size, entries)?.with_offset(offset)?;
    Ok(Problem::from_qubo(qubo.with_domain(domain).with_sense(sense)))
}
