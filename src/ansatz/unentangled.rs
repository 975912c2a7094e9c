//! An ansatz without its entangling gates, which is the control that shows what they add.

use qrun_transpile::circuit::{AppliedGate, Circuit, Gate, Instruction, Operation};

use super::{Ansatz, Constraint};
use crate::choices::Control;

impl Ansatz {
    /// The ansatz as it runs under `control`, which only `--control product` changes. Mixers without their
    /// controls leave the independent sets, so a penalty takes over from them.
    pub(crate) fn under(mut self, control: Option<Control>) -> Self {
        if control != Some(Control::Product) {
            return self;
        }
        self.circuit = without_entanglers(&self.circuit);
        if let Constraint::Preserved(graph) = &self.constraint
            && let Ok(model) = self.penalized_model()
        {
            self.constraint = Constraint::Penalized(graph.clone());
            self.model = model;
        }
        self
    }
}

/// The circuit with the same parameters whose state is a product: couplings are left out, and a partial mixer
/// loses its controls.
fn without_entanglers(circuit: &Circuit) -> Circuit {
    let mut product = circuit.empty_like(circuit.num_qubits());
    // What was valid in the circuit is valid in one of the same shape.
    let mut keep = |instruction: Instruction| product.push(instruction).unwrap_or_default();
    for instruction in circuit.instructions() {
        let Operation::Gate(applied) = &instruction.operation else {
            keep(instruction.clone());
            continue;
        };
        match (applied.gate(), applied.controls(), applied.targets()) {
            (gate, [], target @ [_]) | (gate @ Gate::Rx(_), _, target) => {
                keep(Operation::Gate(AppliedGate::new(gate.clone(), &[], target)).into())
            }
            _ => {}
        }
    }
    product
}

#[cfg(test)]
mod tests {
    use qrun_transpile::qasm;

    use super::*;

    #[test]
    fn couplings_of_any_order_go_and_mixers_lose_their_controls() {
        let parse =
            |body: &str| qasm::parse(&format!("input float g; qubit[3] q; h q; {body}"), None).unwrap();
        let entangled = parse(
            "rzz(g) q[0], q[1]; cx q[0], q[1]; rzz(g) q[1], q[2]; cx q[0], q[1];
             rz(g) q[1]; negctrl(2) @ rx(g) q[0], q[1], q[2];",
        );
        assert_eq!(without_entanglers(&entangled), parse("rz(g) q[1]; rx(g) q[2];"));
    }
}
