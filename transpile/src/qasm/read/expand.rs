//! Turns a gate call into operations: definitions are expanded and modifiers applied, exactly in phase.

use std::sync::Arc;

use smallvec::SmallVec;

use super::error::Fault;
use super::expression::Expression;
use super::limits::Budget;
use super::recognize::Verdicts;
use super::standard::{Base, Primitive};
use super::value::Value;
use super::{power, timing};
use crate::circuit::{Angle, AppliedGate, Control, Gate, Operation, Qubit};

/// A gate that a file declares.
pub(crate) struct Definition {
    pub name: String,
    pub num_angles: usize,
    pub num_qubits: usize,
    /// `None` for an opaque gate.
    pub body: Option<Vec<BodyStatement>>,
    /// The instruction that the gate's name promises, to be used if the body keeps the promise.
    pub promise: Option<Primitive>,
    /// The steps that one expansion takes, without what its modifiers add.
    pub cost: u64,
    /// How many levels of definitions it rests on, itself included.
    pub depth: usize,
}

/// A call, or without one a barrier, on the definition's qubits by position.
pub(crate) struct BodyStatement {
    pub call: Option<Call>,
    pub qubits: SmallVec<[usize; 3]>,
}

#[derive(Clone)]
pub(crate) enum Callee {
    Primitive(Primitive),
    Defined(Arc<Definition>),
}

/// A gate with its modifiers and angles.
pub(crate) struct Call {
    pub callee: Callee,
    /// The state that each control added by a modifier asks for. Controls commute with powers.
    pub controls: Vec<bool>,
    /// Exponents, outermost first; `None` is `inv`.
    pub powers: Vec<Option<Expression>>,
    pub angles: SmallVec<[Expression; 1]>,
}

impl Call {
    /// The steps that one expansion on `num_qubits` qubits takes, without what its modifiers add.
    pub(crate) fn cost(&self, num_qubits: usize) -> u64 {
        let expressions = self.angles.iter().chain(self.powers.iter().flatten());
        let own = expressions.map(Expression::cost).sum::<u64>() + 1;
        let own = own + (num_qubits + self.angles.len() + self.powers.len()) as u64 / 8;
        match &self.callee {
            Callee::Primitive(_) => own,
            Callee::Defined(definition) => definition.cost.saturating_add(own),
        }
    }
}

/// Expands calls into `operations`. Each method returns the global phase of what it appended, since a
/// control further out turns that phase into a gate.
pub(crate) struct Expander {
    pub operations: Vec<Operation>,
    pub budget: Budget,
    pub verdicts: Verdicts,
    /// Whether a division of integers has dropped a remainder, which its author may not expect.
    pub rounded: bool,
}

impl Expander {
    pub(crate) fn new() -> Self {
        Self { operations: Vec::new(), budget: Budget::new(), verdicts: Verdicts::new(), rounded: false }
    }

    /// `formals` are the angles of the enclosing definition. The caller has paid [`Call::cost`].
    pub(crate) fn call(&mut self, call: &Call, formals: &[Angle], qubits: &[Qubit]) -> Result<Angle, Fault> {
        let mut angles = SmallVec::<[Angle; 4]>::new();
        for expression in &call.angles {
            angles.push(match expression.evaluate(formals, self)? {
                Value::Time(_) => {
                    return Err(Fault::unsupported(
                        "a gate that takes a duration, as pulses do, is",
                        "give angles",
                    ));
                }
                number => number.angle()?,
            });
        }
        let (control_qubits, qubits) = qubits.split_at(call.controls.len());
        let start = self.operations.len();
        let mut phase = match &call.callee {
            Callee::Primitive(primitive) => self.primitive(*primitive, &angles, qubits)?,
            Callee::Defined(definition) => match self.recognize(definition, &angles) {
                Some((primitive, phase)) => &self.primitive(primitive, &angles, qubits)? + &phase,
                None => self.body(definition, &angles, qubits)?,
            },
        };
        for exponent in call.powers.iter().rev() {
            let exponent =
                exponent.as_ref().map_or(Ok(-1.0), |power| power.evaluate(formals, self)?.constant())?;
            let operand = self.operations.split_off(start);
            self.budget.spend(operand.len() as u64 / 4)?;
            phase = power::raise(operand, &phase, exponent, self)?;
        }
        if control_qubits.is_empty() {
            return Ok(phase);
        }
        let controls =
            control_qubits.iter().zip(&call.controls).map(|(&qubit, &state)| Control { qubit, state });
        self.control(start, &controls.collect::<SmallVec<[_; 4]>>(), phase)
    }

    pub(crate) fn body(
        &mut self,
        definition: &Definition,
        angles: &[Angle],
        qubits: &[Qubit],
    ) -> Result<Angle, Fault> {
        let body = definition.body.as_ref().ok_or_else(|| Fault::Opaque(definition.name.clone()))?;
        let mut phase = Angle::default();
        for statement in body {
            let operands: SmallVec<[Qubit; 4]> =
                statement.qubits.iter().map(|&place| qubits[place]).collect();
            match &statement.call {
                Some(call) => phase = &phase + &self.call(call, angles, &operands)?,
                None => {
                    self.budget.grow(1 + operands.len() as u64 / 8)?;
                    self.operations.push(Operation::Barrier(operands.to_vec()));
                }
            }
        }
        Ok(phase)
    }

    pub(crate) fn primitive(
        &mut self,
        primitive: Primitive,
        angles: &[Angle],
        qubits: &[Qubit],
    ) -> Result<Angle, Fault> {
        let size = qubits.len() + angles.iter().map(Angle::size).sum::<usize>();
        self.budget.grow(1 + size as u64 / 8)?;
        match primitive.base {
            Base::Delay => {
                let length = timing::ticks(Value::Real(angles[0].clone()).constant()?)?;
                qubits.iter().for_each(|&qubit| self.gate(Gate::Delay(length), &[], &[qubit]));
                return Ok(Angle::default());
            }
            // PennyLane gives these two as many qubits as it likes.
            Base::GlobalPhase if primitive.controls == Some(0) => return Ok(angles[0].clone()),
            Base::Fixed(Gate::Id) if primitive.controls == Some(0) => {
                qubits.iter().for_each(|&qubit| self.gate(Gate::Id, &[], &[qubit]));
                return Ok(Angle::default());
            }
            _ => {}
        }
        let (control_qubits, targets) = qubits.split_at(qubits.len() - primitive.base.num_targets());
        let closed = |place: usize| place >= 64 || primitive.open >> place & 1 == 0;
        let controls: SmallVec<[Control; 4]> = control_qubits
            .iter()
            .enumerate()
            .map(|(place, &qubit)| Control { qubit, state: closed(place) })
            .collect();
        let (gate, phase) = primitive.base.build(angles);
        if let Some(gate) = gate {
            self.gate(gate, &controls, targets);
        }
        self.control(self.operations.len(), &controls, phase)
    }

    pub(crate) fn gate(&mut self, gate: Gate, controls: &[Control], targets: &[Qubit]) {
        self.operations.push(Operation::Gate(AppliedGate::new(gate, controls, targets)));
    }

    /// Puts the operations from `start` on, and their global phase, under more controls.
    pub(crate) fn control(
        &mut self,
        start: usize,
        controls: &[Control],
        phase: Angle,
    ) -> Result<Angle, Fault> {
        if controls.is_empty() {
            return Ok(phase);
        }
        for operation in &mut self.operations[start..] {
            if let Operation::Gate(applied) = operation {
                let all = [controls, applied.controls()].concat();
                self.budget.spend(all.len() as u64 / 4)?;
                self.budget.grow(controls.len() as u64 / 8)?;
                *applied = AppliedGate::new(applied.gate().clone(), &all, applied.targets());
            }
        }
        if phase.as_constant() != Some(0.0) {
            // A controlled phase is a phase gate on any one of the controls, under the others.
            let mut others = controls.to_vec();
            let target = others.remove(controls.iter().rposition(|control| control.state).unwrap_or(0));
            let flip = |expander: &mut Self| {
                if !target.state {
                    expander.gate(Gate::X, &[], &[target.qubit]);
                }
            };
            flip(self);
            self.gate(Gate::Phase(phase), &others, &[target.qubit]);
            flip(self);
        }
        Ok(Angle::default())
    }
}
