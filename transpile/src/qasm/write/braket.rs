//! Amazon Braket's dialect of version 3: no include, its own names for gates, and measurements last.

use std::f64::consts::{FRAC_PI_2, PI};

use rustc_hash::FxHashSet;

use super::names::Names;
use super::{WriteError, Writer};
use crate::circuit::{AppliedGate, Circuit, Gate, Operation, Wire};
use crate::qasm::Version;

/// The register of outcomes, and the gates that only Braket has.
const RESERVED: &str =
    "b i si ti v vi phaseshift prx gpi gpi2 cnot cv cphaseshift ccnot ecr iswap ms pswap xx xy yy zz";

/// Writes a circuit for Amazon Braket. All classical bits form one register, `b`.
///
/// With `verbatim`, the gates stand on `$n` in a box that Braket does not compile, so they must be native.
/// There `sx` and `x` are written as the `rx` pulses that play them. Barriers are left out, since nothing moves gates
/// in such a box or changes the result outside one.
pub fn write_braket<Q: Wire>(circuit: &Circuit<Q>, verbatim: bool) -> Result<String, WriteError> {
    let reserved = FxHashSet::from_iter(RESERVED.split(' ').map(String::from));
    let physical = verbatim || circuit.is_on_physical_qubits();
    let names = Names::of(&circuit.without_registers(), Version::Three, physical, &reserved);
    let mut writer = Writer::new(Version::Three, "OPENQASM 3.0;\n");
    for name in &names.parameters {
        writeln!(writer, "input float {name};");
    }
    if circuit.measures() {
        writeln!(writer, "bit[{}] b;", circuit.num_clbits());
    }
    if verbatim {
        writeln!(writer, "#pragma braket verbatim\nbox{{");
    } else if !physical {
        writeln!(writer, "qubit[{}] {};", circuit.num_qubits(), names.quantum_register);
    }
    let mut is_measured = vec![false; circuit.num_qubits()];
    let mut read_from = vec![None; circuit.num_clbits()];
    for instruction in circuit.instructions() {
        let what = match &instruction.operation {
            Operation::Barrier(_) => continue,
            _ if instruction.delay().is_some() => "a delay",
            _ if instruction.condition.is_some() => "a condition",
            Operation::Reset(_) => "a reset",
            _ if instruction.qubits().iter().any(|qubit| is_measured[qubit.index()]) => {
                "the use of a qubit after it is measured"
            }
            Operation::Measure(qubit, bit) => {
                (is_measured[qubit.index()], read_from[bit.index()]) = (true, Some(*qubit));
                continue;
            }
            Operation::Gate(applied) => {
                spellings(applied, verbatim).iter().for_each(|gate| writer.braket_gate(gate, &names));
                continue;
            }
        };
        return Err(WriteError::Braket { what });
    }
    if verbatim {
        writeln!(writer, "}}");
    }
    for (bit, qubit) in read_from.into_iter().enumerate().filter_map(|(bit, qubit)| Some((bit, qubit?))) {
        writeln!(writer, "b[{bit}] = measure {};", names.qubits[qubit.index()]);
    }
    Ok(writer.text)
}

/// A gate as gates that Braket's devices know.
fn spellings<Q: Wire>(applied: &AppliedGate<Q>, verbatim: bool) -> Vec<AppliedGate<Q>> {
    let is_pulse = verbatim && applied.controls().is_empty();
    let gates = match applied.gate() {
        Gate::Sx if is_pulse => vec![Gate::Rx(FRAC_PI_2.into())],
        Gate::X if is_pulse => vec![Gate::Rx(PI.into())],
        Gate::U(angles) => {
            let [theta, phi, lambda] = (**angles).clone();
            vec![Gate::Phase(lambda), Gate::Ry(theta), Gate::Phase(phi)]
        }
        Gate::Iswapdg => vec![Gate::Iswap; 3],
        gate => vec![gate.clone()],
    };
    gates.into_iter().map(|gate| AppliedGate::new(gate, applied.controls(), applied.targets())).collect()
}

impl Writer {
    fn braket_gate<Q: Wire>(&mut self, applied: &AppliedGate<Q>, names: &Names) {
        let whole = applied.name();
        let name = match &whole[..] {
            "cx" => "cnot",
            "ccx" => "ccnot",
            "csx" => "cv",
            "cp" => "cphaseshift",
            same @ ("cy" | "cz" | "cswap") => same,
            _ => {
                self.modifiers(&Vec::from_iter(applied.controls().iter().map(|control| control.state)));
                match applied.gate() {
                    Gate::Id => "i",
                    Gate::Sdg => "si",
                    Gate::Tdg => "ti",
                    Gate::Sx => "v",
                    Gate::Sxdg => "vi",
                    Gate::Phase(_) => "phaseshift",
                    Gate::Rxx(_) => "xx",
                    Gate::Rzz(_) => "zz",
                    gate => gate.name(),
                }
            }
        };
        self.text.push_str(name);
        self.arguments(applied.gate().angles(), applied.qubits(), names);
        self.text.push('\n');
    }
}
