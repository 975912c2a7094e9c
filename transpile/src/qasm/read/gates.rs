//! The grammar of gate calls and gate definitions.

use std::sync::Arc;

use smallvec::SmallVec;

use super::error::Fault;
use super::expand::{BodyStatement, Call, Callee, Definition};
use super::expression::Formals;
use super::lexer::{Kind, Token};
use super::parser::{Parsed, Parser};
use super::{limits, operands, recognize, standard};
use crate::circuit::Qubit;

impl<'s> Parser<'s, '_> {
    /// A gate statement outside any definition.
    pub(crate) fn apply_gate(&mut self) -> Parsed<()> {
        let (name, call) = self.call(&Formals::default())?;
        let operands = self.qubit_operands()?;
        let applied = check_operands(name.text, &call, operands.len()).and_then(|()| {
            let rounds = operands::rounds(&operands)?;
            let program = &mut *self.program;
            program.expander.budget.spend(call.cost(operands.len()).saturating_mul(rounds as u64))?;
            for round in 0..rounds {
                let qubits: SmallVec<[Qubit; 4]> =
                    operands.iter().map(|operand| Qubit(operand.member(round))).collect();
                check_distinct(&qubits)?;
                // A circuit has no global phase, so the one returned here is dropped.
                program.expander.call(&call, &[], &qubits)?;
                let mut operations = std::mem::take(&mut program.expander.operations);
                operations.drain(..).try_for_each(|operation| program.emit(operation))?;
                program.expander.operations = operations;
            }
            Ok(())
        });
        self.locate(name.start, applied)
    }

    /// What follows `gate` or `opaque`.
    pub(crate) fn define_gate(&mut self, opaque: bool) -> Parsed<()> {
        let name = self.take(Kind::Name, "a name for the gate")?;
        if self.program.gates.contains_key(name.text) {
            return Err(self.error_at(name.start, Fault::Redeclared(name.text.into())));
        }
        let angles = if self.accept("(")? { self.formals(")")? } else { Formals::default() };
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a name for the gate's first qubit"));
        }
        let qubits = self.formals(if opaque { ";" } else { "{" })?;
        let mut definition = Definition {
            name: name.text.into(),
            num_angles: angles.len(),
            num_qubits: qubits.len(),
            body: None,
            promise: recognize::promise(name.text, angles.len(), qubits.len()),
            cost: 0,
            depth: 1,
        };
        if !opaque {
            let mut body = Vec::new();
            while !self.accept("}")? {
                let statement = self.body_statement(&angles, &qubits)?;
                let width = statement.qubits.len();
                let cost = statement.call.as_ref().map_or(1 + width as u64 / 8, |call| call.cost(width));
                definition.cost = definition.cost.saturating_add(cost);
                if let Some(Call { callee: Callee::Defined(inner), .. }) = &statement.call {
                    definition.depth = definition.depth.max(inner.depth + 1);
                }
                body.push(statement);
            }
            definition.body = Some(body);
        }
        self.locate(
            name.start,
            limits::at_most(definition.depth, limits::DEPTH, "levels of gate definitions"),
        )?;
        self.program.gates.insert(name.text.into(), Arc::new(definition));
        Ok(())
    }

    fn formals(&mut self, closing: &str) -> Parsed<Formals<'s>> {
        let mut formals = Formals::default();
        self.list(closing, |parser| {
            let name = parser.take(Kind::Name, "a name")?;
            match formals.insert(name.text, formals.len()) {
                Some(_) => Err(parser.error_at(name.start, Fault::Redeclared(name.text.into()))),
                None => Ok(()),
            }
        })?;
        Ok(formals)
    }

    fn body_statement(&mut self, angles: &Formals<'_>, formals: &Formals<'_>) -> Parsed<BodyStatement> {
        if ["measure", "reset", "if", "gate", "qreg", "creg"].iter().any(|word| self.at(word)) {
            return Err(self.unexpected("a gate, a barrier or the `}` that ends the definition"));
        }
        if ["for", "while", "const", "let", "box"].iter().any(|word| self.at(word))
            && !self.program.gates.contains_key(self.token.text)
        {
            let what = format!("`{}` in a gate definition is", self.token.text);
            return Err(self.error_at(self.token.start, Fault::unsupported(what, "write out the gates")));
        }
        let call = if self.accept("barrier")? { None } else { Some(self.call(angles)?) };
        let mut qubits = SmallVec::new();
        self.list(";", |parser| {
            let name = parser.take(Kind::Name, "one of the gate's qubits")?;
            let unknown = || Fault::unknown("qubit of this gate", name.text, formals.keys().copied());
            qubits.push(*parser.locate(name.start, formals.get(name.text).ok_or_else(unknown))?);
            Ok(())
        })?;
        let Some((name, call)) = call else {
            if qubits.is_empty() {
                self.spend(self.previous_end, formals.len() as u64 / 4)?;
                qubits.extend(0..formals.len());
            }
            qubits.sort_unstable();
            qubits.dedup();
            return Ok(BodyStatement { call: None, qubits });
        };
        self.locate(name.start, check_operands(name.text, &call, qubits.len()).and(check_distinct(&qubits)))?;
        Ok(BodyStatement { call: Some(call), qubits })
    }

    /// Modifiers, a gate's name and its angles.
    fn call(&mut self, formals: &Formals<'_>) -> Parsed<(Token<'s>, Call)> {
        let (mut controls, mut powers) = (Vec::new(), Vec::new());
        let (name, mut callee) = loop {
            let name = self.take(Kind::Name, "a statement")?;
            if let Some(callee) = self.callee(name.text) {
                break (name, callee);
            }
            match name.text.to_ascii_lowercase().as_str() {
                "inv" => powers.push(None),
                "pow" => {
                    self.expect("(")?;
                    powers.push(Some(self.expression(formals)?));
                    self.expect(")")?;
                }
                word @ ("ctrl" | "negctrl") => {
                    let total = controls.len().saturating_add(self.control_count()?);
                    self.locate(name.start, limits::at_most(total, limits::WIDTH, "controls"))?;
                    controls.resize(total, word == "ctrl");
                }
                lower => break (name, self.loose_callee(name, lower)?),
            }
            self.locate(name.start, limits::at_most(powers.len(), limits::MODIFIERS, "modifiers"))?;
            self.expect("@")?;
        };
        let mut angles = SmallVec::new();
        if self.accept("(")? {
            self.list(")", |parser| parser.expression(formals).map(|angle| angles.push(angle)))?;
        }
        if self.at("[") {
            let what = format!("a duration on `{}` here is", name.text);
            return Err(
                self.error_at(self.token.start, Fault::unsupported(what, "write `delay` outside any gate"))
            );
        }
        // MindQuantum writes `cu` without the fourth angle, its phase.
        if let Callee::Primitive(standard::Primitive { base: base @ standard::Base::U4, .. }) = &mut callee
            && angles.len() == 3
        {
            *base = standard::Base::U3;
        }
        let expected = match &callee {
            Callee::Primitive(primitive) => primitive.base.num_angles(),
            Callee::Defined(definition) => definition.num_angles,
        };
        if angles.len() != expected {
            let fault = Fault::Arity { gate: name.text.into(), what: "angle", expected, found: angles.len() };
            return Err(self.error_at(name.start, fault));
        }
        Ok((name, Call { callee, controls, powers, angles }))
    }

    fn control_count(&mut self) -> Parsed<usize> {
        if !self.accept("(")? {
            return Ok(1);
        }
        let start = self.token.start;
        let count =
            usize::try_from(self.integer()?).map_err(|_| self.not_a(start, "a number of controls"))?;
        self.expect(")").map(|()| count)
    }

    fn callee(&self, name: &str) -> Option<Callee> {
        match self.program.gates.get(name) {
            Some(definition) => Some(Callee::Defined(definition.clone())),
            None => standard::primitive(name).map(Callee::Primitive),
        }
    }

    /// The rarer ways to find a gate: as a composite standard gate, or in other letter case.
    fn loose_callee(&self, name: Token<'_>, lower: &str) -> Parsed<Callee> {
        self.callee(lower).or_else(|| standard::composite(lower).map(Callee::Defined)).ok_or_else(|| {
            let known = standard::names().chain(self.program.gates.keys().map(String::as_str));
            let keywords =
                ["measure", "barrier", "reset", "include", "qreg", "creg", "qubit", "gate", "OPENQASM"];
            self.error_at(name.start, Fault::unknown("gate", name.text, known.chain(keywords)))
        })
    }
}

fn check_operands(name: &str, call: &Call, found: usize) -> Result<(), Fault> {
    let own = match &call.callee {
        Callee::Defined(definition) => definition.num_qubits,
        Callee::Primitive(primitive) => match (primitive.controls, primitive.base.num_targets()) {
            (Some(controls), targets) if !primitive.base.takes_any_qubits() => controls + targets,
            (_, targets) => found.saturating_sub(call.controls.len()).max(targets),
        },
    };
    let expected = own + call.controls.len();
    if found == expected {
        return Ok(());
    }
    let gate = if call.controls.is_empty() {
        name.into()
    } else {
        format!("ctrl({}) @ {name}", call.controls.len())
    };
    Err(Fault::Arity { gate, what: "qubit", expected, found })
}

fn check_distinct<T: Copy + Ord>(operands: &[T]) -> Result<(), Fault> {
    let mut sorted = SmallVec::<[T; 4]>::from_slice(operands);
    sorted.sort_unstable();
    if sorted.windows(2).any(|pair| pair[0] == pair[1]) { Err(Fault::RepeatedOperand) } else { Ok(()) }
}
