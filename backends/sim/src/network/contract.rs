//! The exact value of a closed tensor network.

use super::effort::{Effort, GaveUp};
use super::order::{Order, open_legs, size};
use super::tensor::{Legs, Tensor};
use crate::linalg;
use crate::linalg::View;

/// The logarithm of the squared modulus of the network's value, with no tensor of more than `max_entries` on the way.
///
/// The order may have been found for other sizes of the legs, but must join all tensors that share one.
pub(super) fn log_squared_value(
    tensors: Vec<Tensor>,
    order: &Order,
    max_entries: usize,
    effort: &mut Effort,
) -> Result<f64, GaveUp> {
    let price = order.price(&tensors.iter().map(|tensor| tensor.legs.clone()).collect::<Vec<_>>());
    if price.most_entries > max_entries as f64 {
        return Err(GaveUp::TooManyLoops);
    }
    effort.spend(price.work)?;
    let mut tensors: Vec<_> = tensors.into_iter().map(Some).collect();
    let mut log_scale = 0.0;
    for pair in &order.0 {
        let [Some(a), Some(b)] = pair.map(|number| tensors[number].take()) else { continue };
        let mut merged = merge(a, b);
        let Some(weight) = linalg::normalize(&mut merged.entries) else { return Ok(f64::NEG_INFINITY) };
        log_scale += weight.ln();
        tensors.push(Some(merged));
    }
    Ok(log_scale + tensors.iter().flatten().map(|scalar| scalar.entries[0].norm_sqr().ln()).sum::<f64>())
}

fn merge(mut a: Tensor, mut b: Tensor) -> Tensor {
    let legs = open_legs(&a.legs, &b.legs);
    // The larger tensor's order of the shared legs is the likelier to save it a copy.
    let (larger, smaller) = if a.entries.len() >= b.entries.len() { (&a, &b) } else { (&b, &a) };
    let shared: Legs = larger.legs.iter().filter(|leg| smaller.legs.contains(leg)).copied().collect();
    [&mut a, &mut b].into_iter().for_each(|tensor| tensor.move_last(&shared));
    let [a, b] =
        [&a, &b].map(|tensor| View::new(&tensor.entries, tensor.entries.len() / size(&shared) as usize));
    Tensor { legs, entries: a.times(b.transpose()).entries }
}
