//! Tests of the whole compiler. In test builds every route is also replayed by `route::check`.

mod devices;
mod groups;
mod layers;
mod layouts;
mod native;
mod random;
mod resynthesis;
mod routers;
mod semantics;
mod sizes;
mod timing;
mod triples;
mod verbatim;

pub(crate) use random::Dice;

use super::*;
use crate::metrics::Metrics;
use crate::verify::{Verification, verify};

pub(crate) fn device(spec: &str) -> Device {
    Device::load(spec).unwrap()
}

/// Compiles, and insists that the result was compared with the source in full.
pub(crate) fn compile_exactly(circuit: &Circuit, device: &Device, options: &CompileOptions) -> Compiled {
    let compiled = compile(circuit, device, options).unwrap();
    match verify(circuit, &compiled, device, options) {
        Ok(
            Verification::Distribution { .. } | Verification::State { .. } | Verification::Operator { .. },
        ) => compiled,
        other => {
            let wrong =
                |it: &Circuit| verify(it, &compile(it, device, options).unwrap(), device, options).is_err();
            let text = crate::qasm::write(&shrink(circuit.clone(), wrong), crate::qasm::Version::Three);
            panic!("{other:?} on {} with {options:?} for\n{}", device.name(), text.unwrap_or_default())
        }
    }
}

/// Compiles an operator that is too wide to simulate, and insists that every stage could be followed.
fn compile_equivalently(circuit: &Circuit, device: &Device) -> Compiled {
    let options = CompileOptions { effort: Effort::Fast, check: true, ..CompileOptions::default() };
    let compiled = compile(circuit, device, &options).unwrap();
    let verdict = verify(circuit, &compiled, device, &options);
    assert!(matches!(verdict, Ok(Verification::Equivalent { .. })), "{verdict:?} by {}", compiled.strategy);
    compiled
}

/// Every pair of these qubits.
fn all_pairs(qubits: std::ops::Range<usize>) -> Vec<[usize; 2]> {
    let first = qubits.start;
    qubits.flat_map(|b| (first..b).map(move |a| [a, b])).collect()
}

/// A statement for each pair, in which `A` and `B` stand for its qubits.
fn on_pairs<'a>(statement: &str, pairs: impl IntoIterator<Item = &'a [usize; 2]>) -> String {
    let filled =
        |[a, b]: &[usize; 2]| statement.replace('A', &format!("q[{a}]")).replace('B', &format!("q[{b}]"));
    pairs.into_iter().map(filled).collect()
}

fn fast() -> CompileOptions {
    CompileOptions { effort: Effort::Fast, ..CompileOptions::default() }
}

/// Removes instructions for as long as the circuit stays wrong, to make a failure readable.
fn compile_with_layout(
    circuit: &Circuit,
    device: &Device,
    options: &CompileOptions,
    layout: &[PhysicalQubit],
) -> Result<Compiled, CompileError> {
    compile(circuit, device, &CompileOptions { initial_layout: Some(layout.to_vec()), ..options.clone() })
}

fn shrink(mut circuit: Circuit, wrong: impl Fn(&Circuit) -> bool) -> Circuit {
    for skipped in (0..circuit.instructions().len()).rev() {
        let mut shorter = circuit.empty_like(circuit.num_qubits());
        let kept = circuit.instructions().iter().enumerate().filter(|&(index, _)| index != skipped);
        kept.for_each(|(_, instruction)| shorter.push(instruction.clone()).unwrap());
        if wrong(&shorter) {
            circuit = shorter;
        }
    }
    circuit
}

pub(crate) fn two_qubit_gates(compiled: &Compiled) -> usize {
    Metrics::of(&compiled.circuit).two_qubit_gates
}

/// A circuit from the body of an OpenQASM 3 program, on qubits `q` with bits `c`.
pub(crate) fn program(width: usize, body: &str) -> Circuit {
    let text = format!("OPENQASM 3; include \"stdgates.inc\"; qubit[{width}] q; bit[{width}] c; {body}");
    crate::qasm::parse(&text, None).unwrap()
}
