//! The JSON of dimod's `BinaryQuadraticModel.to_serializable`, in schemas 2 and 3.

use serde::Deserialize;
use serde_json::Value;

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, QuboRules};
use crate::input::error::{Fault, Result};
use crate::input::json::{self, Number};
use crate::input::labels::Labels;
use crate::problem::Problem;

#[derive(Deserialize)]
#[serde(expecting = "a binary quadratic model, as dimod's `to_serializable()` gives it")]
struct Model {
    variable_labels: Vec<Value>,
    variable_type: String,
    num_variables: Option<Number>,
    num_interactions: Option<Number>,
    #[serde(default)]
    offset: Number,
    linear_biases: Vec<Number>,
    quadratic_biases: Vec<Number>,
    /// Positions in `variable_labels`.
    quadratic_head: Vec<Number>,
    quadratic_tail: Vec<Number>,
}

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let model: Model = json::parse(text)?;
    let variables = Count::new(model.variable_labels.len(), 0)?.get();
    let couplings = model.quadratic_biases.len();
    for (name, length, expected) in [
        ("linear_biases", model.linear_biases.len(), variables),
        ("quadratic_head", model.quadratic_head.len(), couplings),
        ("quadratic_tail", model.quadratic_tail.len(), couplings),
    ] {
        if length != expected {
            return Err(Fault::expected(format!("{expected} items in `{name}`"), &length.to_string()).into());
        }
    }
    let promised = |count: Option<Number>, found| count.map_or(found, |Number(count)| count as usize);
    context.check_count("variables", promised(model.num_variables, variables), variables, 0)?;
    context.check_count("interactions", promised(model.num_interactions, couplings), couplings, 0)?;

    let index = |&Number(position): &Number| {
        if position.fract() == 0.0 && (0.0..variables as f64).contains(&position) {
            Ok(position as u32)
        } else {
            Err(Fault::expected(
                format!("a position among the {variables} `variable_labels`"),
                &position.to_string(),
            ))
        }
    };
    let mut entries = Entries::default();
    for (&Number(bias), i) in model.linear_biases.iter().zip(0..) {
        entries.push(i, i, bias, 0)?;
    }
    for ((head, tail), &Number(bias)) in
        model.quadratic_head.iter().zip(&model.quadratic_tail).zip(&model.quadratic_biases)
    {
        let (i, j) = (index(head)?, index(tail)?);
        if i == j {
            return Err(
                Fault::expected("an interaction of two different variables", &format!("{i}, {j}")).into()
            );
        }
        entries.push(i, j, bias, 0)?;
    }
    let names: Result<Vec<_>, _> = model.variable_labels.iter().map(json::label).collect();
    let rules = QuboRules {
        domain: super::domain(&model.variable_type)?,
        offset: model.offset.0,
        ..QuboRules::PLAIN
    };
    entries.into_qubo(Labels::declared(names?, context)?, rules, context)
}
