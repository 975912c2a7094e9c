//! The writer. Angles keep every digit, and a file defines each gate that its standard include lacks.
//!
//! Angles have no exponent, and a name that the version forbids is changed as little as possible. In Braket's verbatim
//! box, `sx` and `x` are written as the `rx` pulses that play them; a circuit for no device has no box.

mod braket;
mod conditions;
mod definitions;
mod names;
mod numbers;

use std::any::TypeId;
use std::fmt::{self, Write};

use rustc_hash::FxHashSet;

pub use self::braket::write_braket;
pub use self::conditions::split_conditions;
use self::names::Names;
use self::numbers::Sum;
use super::Version;
use crate::circuit::{
    Angle, AppliedGate, Circuit, Duration, Gate, Instruction, Operation, PhysicalQubit, Wire,
};

/// Version 2 spells out a controlled gate in text that grows with the square of its controls.
const MAX_CONTROLS: usize = 200;

/// A circuit that the chosen version cannot express.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum WriteError {
    #[error("OpenQASM 2 has no symbolic angles such as `{name}`; give their values, or write version 3")]
    Parameter { name: String },
    #[error("OpenQASM 2 can only test whether a whole register equals a value; write version 3")]
    Condition,
    #[error("a gate has {count} controls, and {MAX_CONTROLS} is the limit for OpenQASM 2; write version 3")]
    Controls { count: usize },
    #[error("Braket's dialect cannot express {what}; write OpenQASM 3, or take it out of the circuit")]
    Braket { what: &'static str },
}

/// Writes a circuit. A device's qubits are one register as wide as the device in version 2, and `$n` in
/// version 3. For Braket they are `$n` in a verbatim box.
///
/// Names that the language forbids are changed; the order and sizes of registers never are.
pub fn write<Q: Wire>(circuit: &Circuit<Q>, version: Version) -> Result<String, WriteError> {
    let on_device = TypeId::of::<Q>() == TypeId::of::<PhysicalQubit>();
    if let (Version::Two, Some(name)) = (version, circuit.parameters().first()) {
        return Err(WriteError::Parameter { name: name.clone() });
    }
    let header = match version {
        Version::Braket => return write_braket(circuit, on_device),
        Version::Two => "OPENQASM 2.0;\ninclude \"qelib1.inc\";\n",
        Version::Three => "OPENQASM 3.0;\ninclude \"stdgates.inc\";\n",
    };
    let mut writer = Writer::new(version, header);
    writer.define_gates_of(circuit)?;
    let physical = version == Version::Three && (on_device || circuit.is_on_physical_qubits());
    let names = Names::of(circuit, version, physical, &writer.defined);
    writer.declarations(circuit, &names, physical);
    for instruction in circuit.instructions() {
        writer.statement(instruction, &names)?;
    }
    writer.enter(None, &names);
    Ok(writer.text)
}

struct Writer {
    version: Version,
    /// The gates that the text defines so far.
    defined: FxHashSet<String>,
    /// The `if` blocks that are open, the outermost first.
    blocks: Vec<conditions::Level>,
    /// Whether a delay has been written without its length.
    lost_delay: bool,
    text: String,
}

impl Writer {
    fn new(version: Version, header: &str) -> Self {
        Self {
            version,
            defined: FxHashSet::default(),
            blocks: Vec::new(),
            lost_delay: false,
            text: header.into(),
        }
    }

    /// Lets `write!` append to the text, which cannot fail.
    fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) {
        let _ = self.text.write_fmt(arguments);
    }

    fn define_gates_of<Q: Wire>(&mut self, circuit: &Circuit<Q>) -> Result<(), WriteError> {
        for instruction in circuit.instructions() {
            let Operation::Gate(applied) = &instruction.operation else { continue };
            if let Some(duration) = instruction.delay() {
                if self.version == Version::Two
                    && matches!(duration, Duration::Ticks(_))
                    && self.defined.insert("delay".into())
                {
                    self.text.push_str("opaque delay(ticks) q0;\n");
                }
                continue;
            }
            // Version 3 adds controls with modifiers, so it only ever defines base gates.
            let controls = if self.version == Version::Two { applied.controls() } else { &[] };
            if controls.len() > MAX_CONTROLS {
                return Err(WriteError::Controls { count: controls.len() });
            }
            let name = names::gate(applied.gate(), controls, self.version);
            if names::is_included(&name, self.version) || !self.defined.insert(name.to_string()) {
                continue;
            }
            let states: Vec<bool> = controls.iter().map(|control| control.state).collect();
            let body = definitions::body(applied.gate(), &states);
            self.define_gates_of(&body)?;
            let formals = Names::of_definition(&body);
            write!(self, "gate {name}");
            if !formals.parameters.is_empty() {
                write!(self, "({})", formals.parameters.join(","));
            }
            writeln!(self, " {} {{", formals.qubits.join(","));
            for step in body.instructions() {
                self.text.push_str("  ");
                self.operation(&step.operation, &formals);
            }
            self.text.push_str("}\n");
        }
        Ok(())
    }

    fn declarations<Q: Wire>(&mut self, circuit: &Circuit<Q>, names: &Names, physical: bool) {
        for name in &names.parameters {
            writeln!(self, "input float[64] {name};");
        }
        let quantum =
            (!physical).then_some((["qreg", "qubit"], &names.quantum_register, circuit.num_qubits()));
        let classical = names.registers.iter().map(|(name, bits)| (["creg", "bit"], name, bits.len()));
        for ([old, new], name, size) in quantum.into_iter().chain(classical).filter(|entry| entry.2 > 0) {
            match self.version {
                Version::Two => writeln!(self, "{old} {name}[{size}];"),
                _ => writeln!(self, "{new}[{size}] {name};"),
            }
        }
    }

    /// A whole instruction of the program, under its condition.
    fn statement<Q: Wire>(&mut self, instruction: &Instruction<Q>, names: &Names) -> Result<(), WriteError> {
        let condition = match (&instruction.operation, instruction.condition.as_deref()) {
            (Operation::Barrier(qubits), _) if qubits.is_empty() => return Ok(()),
            (Operation::Barrier(_), _) => None,
            (_, Some(condition)) if condition.clbits().next().is_none() => match condition.negated {
                true => return Ok(()),
                false => None,
            },
            (_, condition) => condition,
        };
        if self.version == Version::Three {
            self.enter(condition, names);
            self.indent();
        } else if let Some(Duration::Nanoseconds(_)) = instruction.delay() {
            if !std::mem::replace(&mut self.lost_delay, true) {
                tracing::warn!(
                    "OpenQASM 2 has no units of time, so a delay is written as a barrier; version 3 keeps it"
                );
            }
            self.operation(&Operation::Barrier(instruction.qubits().to_vec()), names);
            return Ok(());
        } else if let Some(condition) = condition {
            self.register_test(condition, names)?;
        }
        self.operation(&instruction.operation, names);
        if conditions::overwrites_its_test(instruction) {
            self.enter(None, names);
        }
        Ok(())
    }

    fn operation<Q: Wire>(&mut self, operation: &Operation<Q>, names: &Names) {
        let qubit = |qubit: &Q| &names.qubits[qubit.index()];
        match (operation, self.version) {
            (Operation::Gate(applied), version) if let Gate::Delay(duration) = applied.gate() => {
                match (version, duration) {
                    (Version::Two, Duration::Ticks(count)) => write!(self, "delay({count})"),
                    _ => write!(self, "delay[{duration}]"),
                }
                self.arguments(&[], applied.qubits(), names);
            }
            (Operation::Gate(applied), Version::Two) => {
                self.text.push_str(&names::gate(applied.gate(), applied.controls(), Version::Two));
                self.arguments(applied.gate().angles(), applied.qubits(), names);
            }
            (Operation::Gate(applied), _) => self.modified_gate(applied, names),
            (Operation::Measure(q, bit), Version::Two) => {
                write!(self, "measure {} -> {};", qubit(q), names.bit(*bit))
            }
            (Operation::Measure(q, bit), _) => {
                write!(self, "{} = measure {};", names.bit(*bit), qubit(q))
            }
            (Operation::Reset(q), _) => write!(self, "reset {};", qubit(q)),
            (Operation::Barrier(qubits), _) => {
                self.text.push_str("barrier");
                self.arguments(&[], qubits.iter().copied(), names);
            }
        }
        self.text.push('\n');
    }

    /// A gate of version 3, with modifiers for the controls that its name does not cover.
    fn modified_gate<Q: Wire>(&mut self, applied: &AppliedGate<Q>, names: &Names) {
        let (gate, controls) = (applied.gate(), applied.controls());
        let whole = names::gate(gate, controls, Version::Three);
        if controls.is_empty() || (whole != "cu" && names::is_included(&whole, Version::Three)) {
            self.text.push_str(&whole);
            return self.arguments(gate.angles(), applied.qubits(), names);
        }
        let mut states: Vec<bool> = controls.iter().map(|control| control.state).collect();
        // The specification and Qiskit give `U` different phases, which a control would expose; they
        // agree on `cu`.
        let ([theta, phi, lambda], Some(last)) = (gate.angles(), controls.last()) else {
            self.modifiers(&states);
            self.text.push_str(gate.name());
            return self.arguments(gate.angles(), applied.qubits(), names);
        };
        let flip = format!("x {};", names.qubits[last.qubit.index()]);
        let (before, after) =
            if last.state { Default::default() } else { (format!("{flip} "), format!(" {flip}")) };
        states.pop();
        self.text.push_str(&before);
        self.modifiers(&states);
        self.text.push_str("cu");
        self.arguments(
            &[theta.clone(), phi.clone(), lambda.clone(), Angle::default()],
            applied.qubits(),
            names,
        );
        self.text.push_str(&after);
    }

    fn modifiers(&mut self, states: &[bool]) {
        for run in states.chunk_by(|a, b| a == b) {
            let word = if run[0] { "ctrl" } else { "negctrl" };
            match run.len() {
                1 => write!(self, "{word} @ "),
                count => write!(self, "{word}({count}) @ "),
            }
        }
    }

    /// What follows a gate's name, to the semicolon.
    fn arguments<Q: Wire>(&mut self, angles: &[Angle], qubits: impl Iterator<Item = Q>, names: &Names) {
        for (place, angle) in angles.iter().enumerate() {
            self.text.push(if place == 0 { '(' } else { ',' });
            write!(self, "{}", Sum(angle, &names.parameters));
        }
        if !angles.is_empty() {
            self.text.push(')');
        }
        for (place, qubit) in qubits.enumerate() {
            self.text.push(if place == 0 { ' ' } else { ',' });
            self.text.push_str(&names.qubits[qubit.index()]);
        }
        self.text.push(';');
    }
}
