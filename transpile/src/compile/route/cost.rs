//! The cost model: what a gate, a measurement and a whole circuit cost on a device.

use crate::compile::tuning::cost::{
    ASSUMED_WAIT, DEAREST_LAYER, DEPTH_WEIGHT, ERROR_SHARE, MODEL_SHARE, WAITS_PER_GATE,
};
use crate::device::{Coupler, Device};
use crate::metrics::{Metrics, decay};

/// Converts a device's error rates to costs, in units of one typical two-qubit gate.
#[derive(Clone, Copy)]
pub(crate) struct CostModel {
    typical_loss: f64,
    /// Whether the device says what it costs a qubit to wait.
    models_decay: bool,
    has_gate_errors: bool,
}

/// Minus the logarithm of the chance of no error.
pub(super) fn loss(error: Option<f64>) -> f64 {
    -(-error.unwrap_or(0.0).min(0.99)).ln_1p()
}

/// A two-qubit gate comes with about one pulse on each of its qubits, and with some waiting, in which they decay.
pub(super) fn coupler_loss(device: &Device, coupler: &Coupler) -> f64 {
    let wait_ns = WAITS_PER_GATE * coupler.gate_ns.unwrap_or(0.0);
    let qubits = coupler.qubits.iter().filter_map(|&id| device.qubit(id));
    loss(coupler.error) + qubits.map(|qubit| loss(qubit.gate_error) + decay(qubit, wait_ns)).sum::<f64>()
}

impl CostModel {
    pub(crate) fn of(device: &Device) -> Self {
        let losses = device.couplers().iter().map(|coupler| coupler_loss(device, coupler));
        let mut losses: Vec<f64> = losses.filter(|&loss| loss > 0.0).collect();
        losses.sort_by(f64::total_cmp);
        Self {
            typical_loss: losses.get(losses.len() / 2).map_or(0.01, |median| median.max(1e-4)),
            models_decay: device.qubits().any(|qubit| qubit.t1_us.or(qubit.t2_us).is_some())
                && device.couplers().iter().any(|coupler| coupler.gate_ns.is_some()),
            has_gate_errors: !losses.is_empty(),
        }
    }

    /// The cost of `gates` two-qubit gates that together succeed with probability `exp(-loss)`.
    pub(crate) fn cost(self, gates: usize, loss: f64) -> f64 {
        (1.0 - ERROR_SHARE) * gates as f64 + ERROR_SHARE * loss / self.typical_loss
    }

    /// The cost by which candidates are compared, given minus the logarithm of their estimated success.
    pub(crate) fn of_circuit(self, metrics: &Metrics, loss: f64) -> f64 {
        let gates = metrics.two_qubit_gates as f64;
        let lost_gates = loss / self.typical_loss;
        if self.models_decay && self.has_gate_errors {
            return (1.0 - MODEL_SHARE) * gates + MODEL_SHARE * lost_gates;
        }
        let per_layer = (ASSUMED_WAIT * metrics.qubits as f32).clamp(DEPTH_WEIGHT, DEAREST_LAYER);
        let of_gates =
            if self.has_gate_errors { self.cost(metrics.two_qubit_gates, loss) } else { gates + lost_gates };
        of_gates + f64::from(per_layer) * metrics.two_qubit_depth as f64
    }
}
