//! The circuit IR.
//!
//! It keeps the structure that the compiler and the simulators profit from: a multi-controlled gate is
//! one instruction, and angles stay symbolic. A circuit has no global phase.

mod angle;
mod condition;
mod duration;
mod formula;
mod gate;
mod index;
mod instruction;
mod lift;
mod operands;
mod predicate;

pub use angle::Angle;
pub use condition::Condition;
pub use duration::Duration;
pub use formula::{Formula, Operator};
pub use gate::{Gate, GateMatrix};
pub use index::{Clbit, Parameter, PhysicalQubit, Qubit, Wire};
pub use instruction::{AppliedGate, Control, Instruction, Operation};
pub use lift::Lift;
pub use predicate::Predicate;

/// A named run of classical bits.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// The name in the source.
    pub name: String,
    /// The number of bits.
    pub size: usize,
}

/// A rule of the IR that an instruction or a parameter point broke.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum CircuitError {
    #[error("qubit {index} does not exist: the circuit has {count} qubits")]
    NoSuchQubit { index: usize, count: usize },
    #[error("bit {index} does not exist: the circuit has {count} classical bits")]
    NoSuchClbit { index: usize, count: usize },
    #[error("parameter {index} does not exist: the circuit has {count} parameters")]
    NoSuchParameter { index: usize, count: usize },
    #[error("qubit {index} is used twice in one instruction; its operands must all differ")]
    RepeatedQubit { index: usize },
    #[error("`{gate}` takes {expected} target qubits, but got {found}")]
    WrongTargets { gate: &'static str, expected: usize, found: usize },
    #[error("an angle of `{gate}` is not a finite number")]
    NotFinite { gate: &'static str },
    #[error("the circuit has {expected} parameters, but {found} values were given")]
    WrongPointLength { expected: usize, found: usize },
}

/// A list of instructions over logical qubits, or over a device's qubits once compiled.
///
/// Every instruction has been checked against the circuit's qubits, bits and parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Circuit<Q = Qubit> {
    num_qubits: usize,
    num_clbits: usize,
    registers: Vec<Register>,
    parameters: Vec<String>,
    instructions: Vec<Instruction<Q>>,
    on_physical_qubits: bool,
}

impl<Q: Wire> Circuit<Q> {
    /// An empty circuit without classical bits.
    pub fn new(num_qubits: usize) -> Self {
        Self {
            num_qubits,
            num_clbits: 0,
            registers: Vec::new(),
            parameters: Vec::new(),
            instructions: Vec::new(),
            on_physical_qubits: false,
        }
    }

    /// An empty circuit of another width, with this one's registers and parameters.
    pub fn empty_like<R: Wire>(&self, num_qubits: usize) -> Circuit<R> {
        Circuit {
            num_qubits,
            num_clbits: self.num_clbits,
            registers: self.registers.clone(),
            parameters: self.parameters.clone(),
            instructions: Vec::new(),
            on_physical_qubits: false,
        }
    }

    /// An empty circuit with this one's qubits and parameters.
    pub(crate) fn without_registers(&self) -> Self {
        Self { parameters: self.parameters.clone(), ..Self::new(self.num_qubits) }
    }

    /// This circuit's declarations with other instructions, which the caller has made to fit them.
    pub(crate) fn with_instructions(&self, instructions: Vec<Instruction<Q>>) -> Self {
        Self { instructions, on_physical_qubits: self.on_physical_qubits, ..self.empty_like(self.num_qubits) }
    }

    /// Whether the source named a device's own qubits, as `$n`, so that qubit `n` should stay there.
    pub fn is_on_physical_qubits(&self) -> bool {
        self.on_physical_qubits
    }

    pub(crate) fn set_on_physical_qubits(&mut self) {
        self.on_physical_qubits = true;
    }

    /// The number of qubits declared, used or not.
    pub fn num_qubits(&self) -> usize {
        self.num_qubits
    }

    /// The number of classical bits in all registers.
    pub fn num_clbits(&self) -> usize {
        self.num_clbits
    }

    /// The classical registers, the one that holds bit 0 first.
    pub fn registers(&self) -> &[Register] {
        &self.registers
    }

    /// The parameters' names, in the order that a point lists their values.
    pub fn parameters(&self) -> &[String] {
        &self.parameters
    }

    /// The instructions in program order.
    pub fn instructions(&self) -> &[Instruction<Q>] {
        &self.instructions
    }

    /// The instructions, for putting them in another order.
    pub(crate) fn instructions_mut(&mut self) -> &mut [Instruction<Q>] {
        &mut self.instructions
    }

    /// Declares more qubits and returns the first of them.
    pub(crate) fn add_qubits(&mut self, count: usize) -> Q {
        self.num_qubits += count;
        Q::at(self.num_qubits - count)
    }

    /// Declares a classical register and returns its first bit.
    pub fn add_register(&mut self, name: impl Into<String>, size: usize) -> Clbit {
        self.registers.push(Register { name: name.into(), size });
        self.num_clbits += size;
        Clbit::at(self.num_clbits - size)
    }

    /// Declares a parameter.
    pub fn add_parameter(&mut self, name: impl Into<String>) -> Parameter {
        self.parameters.push(name.into());
        Parameter::at(self.parameters.len() - 1)
    }

    /// Appends an instruction, unless it breaks a rule of the IR.
    pub fn push(&mut self, instruction: impl Into<Instruction<Q>>) -> Result<(), CircuitError> {
        let instruction = instruction.into();
        self.check(&instruction)?;
        self.instructions.push(instruction);
        Ok(())
    }

    /// Appends a gate without controls.
    pub fn gate(&mut self, gate: Gate, targets: &[Q]) -> Result<(), CircuitError> {
        self.controlled(gate, &[], targets)
    }

    /// Appends a gate that acts when all its controls hold.
    pub fn controlled(
        &mut self,
        gate: Gate,
        controls: &[Control<Q>],
        targets: &[Q],
    ) -> Result<(), CircuitError> {
        self.push(Operation::Gate(AppliedGate::new(gate, controls, targets)))
    }

    /// Declares a register as wide as the circuit, and measures each qubit into the bit of its number.
    pub fn measure_all(&mut self, register: impl Into<String>) {
        let first = self.add_register(register, self.num_qubits).index();
        let measures =
            (0..self.num_qubits).map(|k| Operation::Measure(Q::at(k), Clbit::at(first + k)).into());
        self.instructions.extend(measures);
    }

    /// Whether anything is measured, which makes the circuit a whole program that starts in all zeros.
    pub fn measures(&self) -> bool {
        self.instructions.iter().any(|instruction| matches!(instruction.operation, Operation::Measure(..)))
    }

    /// The qubits that something other than a barrier or a delay touches, in ascending order.
    pub fn active_qubits(&self) -> Vec<Q> {
        let mut active = vec![false; self.num_qubits];
        for instruction in self.instructions.iter().filter(|instruction| !instruction.is_idle()) {
            instruction.qubits().into_iter().for_each(|qubit| active[qubit.index()] = true);
        }
        (0..self.num_qubits).filter(|&index| active[index]).map(Q::at).collect()
    }

    /// The circuit with a barrier in place of each delay, for a service that cannot wait.
    pub fn without_delays(&self) -> Self {
        let replace = |instruction: &Instruction<Q>| match instruction.delay() {
            Some(_) => Operation::Barrier(instruction.qubits().to_vec()).into(),
            None => instruction.clone(),
        };
        self.with_instructions(self.instructions.iter().map(replace).collect())
    }

    /// The circuit with a value in place of each parameter.
    pub fn bind(&self, point: &[f64]) -> Result<Self, CircuitError> {
        if point.len() != self.parameters.len() {
            return Err(CircuitError::WrongPointLength {
                expected: self.parameters.len(),
                found: point.len(),
            });
        }
        let mut bound = Self { parameters: Vec::new(), ..self.clone() };
        for instruction in &mut bound.instructions {
            if let Operation::Gate(applied) = &mut instruction.operation
                && applied.gate().is_parametric()
            {
                let gate = applied.gate().map_angles(|angle| angle.at(point).into());
                check_finite(&gate)?;
                *applied = AppliedGate::new(gate, applied.controls(), applied.targets());
            }
        }
        Ok(bound)
    }

    fn check(&self, instruction: &Instruction<Q>) -> Result<(), CircuitError> {
        let mut qubits = instruction.qubits();
        qubits.sort_unstable();
        if let Some(last) = qubits.last().filter(|last| last.index() >= self.num_qubits) {
            return Err(CircuitError::NoSuchQubit { index: last.index(), count: self.num_qubits });
        }
        if let Some(pair) = qubits.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(CircuitError::RepeatedQubit { index: pair[0].index() });
        }
        if let Some(last) = instruction.condition.as_ref().and_then(|condition| condition.clbits().last()) {
            self.check_clbit(last)?;
        }
        match &instruction.operation {
            Operation::Gate(applied) => self.check_gate(applied),
            Operation::Measure(_, clbit) => self.check_clbit(*clbit),
            Operation::Reset(_) | Operation::Barrier(_) => Ok(()),
        }
    }

    fn check_clbit(&self, clbit: Clbit) -> Result<(), CircuitError> {
        if clbit.index() >= self.num_clbits {
            return Err(CircuitError::NoSuchClbit { index: clbit.index(), count: self.num_clbits });
        }
        Ok(())
    }

    fn check_gate(&self, applied: &AppliedGate<Q>) -> Result<(), CircuitError> {
        let (gate, found) = (applied.gate(), applied.targets().len());
        if found != gate.num_targets() {
            return Err(CircuitError::WrongTargets {
                gate: gate.name(),
                expected: gate.num_targets(),
                found,
            });
        }
        let count = self.parameters.len();
        let mut used = gate.angles().iter().filter_map(Angle::last_parameter);
        if let Some(parameter) = used.find(|parameter| parameter.index() >= count) {
            return Err(CircuitError::NoSuchParameter { index: parameter.index(), count });
        }
        check_finite(gate)
    }
}

fn check_finite(gate: &Gate) -> Result<(), CircuitError> {
    let finite = match gate {
        Gate::Delay(Duration::Nanoseconds(length)) => (0.0..f64::INFINITY).contains(length),
        _ => gate.angles().iter().all(Angle::is_finite),
    };
    if finite { Ok(()) } else { Err(CircuitError::NotFinite { gate: gate.name() }) }
}

impl Circuit {
    /// The same circuit with qubit k on the physical qubit k, and at least `width` qubits wide.
    pub fn on_sites(&self, width: usize) -> Result<Circuit<PhysicalQubit>, CircuitError> {
        let mut placed = self.empty_like(width.max(self.num_qubits()));
        for instruction in self.instructions() {
            placed.push(instruction.map_qubits(|qubit| PhysicalQubit(qubit.0)))?;
        }
        Ok(placed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instructions_that_break_a_rule_are_refused() {
        let mut circuit = Circuit::new(2);
        let (a, b) = (Qubit(0), Qubit(1));
        assert_eq!(circuit.gate(Gate::X, &[Qubit(2)]), Err(CircuitError::NoSuchQubit { index: 2, count: 2 }));
        assert_eq!(
            circuit.controlled(Gate::X, &[Control::open(b)], &[b]),
            Err(CircuitError::RepeatedQubit { index: 1 })
        );
        assert!(matches!(circuit.gate(Gate::Swap, &[a]), Err(CircuitError::WrongTargets { .. })));
        assert!(matches!(circuit.gate(Gate::Rx(f64::NAN.into()), &[a]), Err(CircuitError::NotFinite { .. })));
        assert!(matches!(
            circuit.gate(Gate::Rx(Parameter(0).into()), &[a]),
            Err(CircuitError::NoSuchParameter { .. })
        ));
        assert!(matches!(
            circuit.push(Operation::Measure(a, Clbit(0))),
            Err(CircuitError::NoSuchClbit { .. })
        ));
        assert!(circuit.instructions().is_empty());
    }

    #[test]
    fn binding_gives_the_circuit_written_with_numbers() {
        let (mut symbolic, mut numeric) = (Circuit::new(1), Circuit::new(1));
        let beta = symbolic.add_parameter("beta");
        symbolic.gate(Gate::Rx(Angle::from(beta) * 2.0), &[Qubit(0)]).unwrap();
        numeric.gate(Gate::Rx(0.5.into()), &[Qubit(0)]).unwrap();
        assert_eq!(symbolic.bind(&[0.25]), Ok(numeric));
        assert_eq!(symbolic.bind(&[]), Err(CircuitError::WrongPointLength { expected: 1, found: 0 }));
    }
}
