//! The cost model: what a gate, a measurement and a whole circuit cost on a device.

use crate::circuit::{Circuit, PhysicalQubit};
use crate::compile::tuning::cost::{DEPTH_WEIGHT, ERROR_SHARE};
use crate::device::{Coupler, Device};
use crate::metrics::{Metrics, success_probability_log};

/// Converts a device's error rates to costs, in units of one typical two-qubit gate.
#[derive(Clone, Copy)]
pub(crate) struct CostModel {
    typical_loss: f64,
}

/// Minus the logarithm of the chance of no error.
pub(super) fn loss(error: Option<f64>) -> f64 {
    -(-error.unwrap_or(0.0).min(0.99)).ln_1p()
}

/// A two-qubit gate comes with about one pulse on each of its qubits.
pub(super) fn coupler_loss(device: &Device, coupler: &Coupler) -> f64 {
    let pulses = coupler.qubits.iter().filter_map(|&id| device.qubit(id)).map(|qubit| loss(qubit.gate_error));
    loss(coupler.error) + pulses.sum::<f64>()
}

impl CostModel {
    pub(crate) fn of(device: &Device) -> Self {
        let losses = device.couplers().iter().map(|coupler| coupler_loss(device, coupler));
        let mut losses: Vec<f64> = losses.filter(|&loss| loss > 0.0).collect();
        losses.sort_by(f64::total_cmp);
        Self { typical_loss: losses.get(losses.len() / 2).map_or(0.01, |median| median.max(1e-4)) }
    }

    /// The cost of `gates` two-qubit gates that together succeed with probability `exp(-loss)`.
    pub(crate) fn cost(self, gates: usize, loss: f64) -> f64 {
        (1.0 - ERROR_SHARE) * gates as f64 + ERROR_SHARE * loss / self.typical_loss
    }

    /// The cost by which candidates are compared.
    pub(crate) fn of_circuit(
        self,
        circuit: &Circuit<PhysicalQubit>,
        metrics: &Metrics,
        device: &Device,
    ) -> f64 {
        self.cost(metrics.two_qubit_gates, -success_probability_log(circuit, device))
            + f64::from(DEPTH_WEIGHT) * metrics.two_qubit_depth as f64
    }
}
