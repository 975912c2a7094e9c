//! Checks that a circuit can run on a device as it is written.

use std::f64::consts::{FRAC_PI_2, PI};

use super::basis::lists;
use crate::circuit::{AppliedGate, Circuit, Gate, Instruction, Operation, PhysicalQubit};
use crate::compile::CompileError;
use crate::device::Device;

/// Reads a circuit's qubit numbers as the device's own, and checks that it needs no compiling: only
/// native gates and delays, on live qubits, along couplers.
pub fn check_native(circuit: &Circuit, device: &Device) -> Result<Circuit<PhysicalQubit>, CompileError> {
    let mut physical = circuit.empty_like(device.num_qubits());
    for (index, source) in circuit.instructions().iter().enumerate() {
        let mut instruction = source.map_qubits(|qubit| PhysicalQubit(qubit.0));
        // Qiskit pads every qubit of a scheduled circuit, dead ones too.
        if instruction.is_idle() && instruction.qubits().iter().all(|&qubit| device.qubit(qubit).is_none()) {
            continue;
        }
        match &mut instruction.operation {
            Operation::Barrier(qubits) => qubits.retain(|&qubit| device.qubit(qubit).is_some()),
            Operation::Gate(applied) => name_pulse(applied, device),
            Operation::Measure(..) | Operation::Reset(_) => {}
        }
        check_instruction(index, &instruction, device)?;
        physical.push(instruction)?;
    }
    Ok(physical)
}

/// Braket's dialect writes `sx` and `x` as the `rx` pulses that play them.
fn name_pulse(applied: &mut AppliedGate<PhysicalQubit>, device: &Device) {
    let (Gate::Rx(angle), []) = (applied.gate(), applied.controls()) else { return };
    let pulse =
        [(FRAC_PI_2, Gate::Sx), (PI, Gate::X)].into_iter().find(|it| angle.as_constant() == Some(it.0));
    if let Some((_, gate)) =
        pulse.filter(|it| lists(device.basis(), it.1.name()) && !lists(device.basis(), "rx"))
    {
        *applied = AppliedGate::new(gate, &[], applied.targets());
    }
}

pub(crate) fn check_physical(circuit: &Circuit<PhysicalQubit>, device: &Device) -> Result<(), CompileError> {
    let mut instructions = circuit.instructions().iter().enumerate();
    instructions.try_for_each(|(index, instruction)| check_instruction(index, instruction, device))
}

fn check_instruction(
    index: usize,
    instruction: &Instruction<PhysicalQubit>,
    device: &Device,
) -> Result<(), CompileError> {
    let refuse = |problem: String| {
        Err(CompileError::NotNative { position: index + 1, device: device.name().into(), problem })
    };
    let qubits = instruction.qubits();
    if let Some(dead) = qubits.iter().find(|&&qubit| device.qubit(qubit).is_none()) {
        return refuse(format!("qubit {dead} is dead or does not exist"));
    }
    let (Operation::Gate(applied), None) = (&instruction.operation, instruction.delay()) else {
        return Ok(());
    };
    let name = applied.name();
    if qubits.len() > 2 || !lists(device.basis(), &name) {
        return refuse(format!("`{name}` is not among its native gates ({})", device.basis().join(" ")));
    }
    let [a, b] = qubits[..] else { return Ok(()) };
    match device.coupler(a, b) {
        None => refuse(format!("`{name}` acts on qubits {a} and {b}, which no coupler joins")),
        Some(coupler) if !coupler.gates.is_empty() && !lists(&coupler.gates, &name) => refuse(format!(
            "the coupler between {a} and {b} has `{}`, and no `{name}`",
            coupler.gates.join(" ")
        )),
        Some(coupler)
            if coupler.directed && coupler.qubits != [a, b] && matches!(&name[..], "cx" | "ecr") =>
        {
            refuse(format!("`{name}` runs from qubit {b} to qubit {a} only"))
        }
        Some(_) => Ok(()),
    }
}
