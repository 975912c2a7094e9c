//! Tells statements apart, and reads measurements, resets and barriers.

use super::error::Fault;
use super::lexer::Kind;
use super::operands::Operand;
use super::parser::{Parsed, Parser, Space, Symbol};
use super::variables::Variable;
use crate::circuit::{Clbit, Operation, Qubit};
use crate::qasm::Version;

/// The length of the longest keyword.
const KEYWORD_BYTES: usize = 13;

impl Parser<'_, '_> {
    pub(crate) fn statement(&mut self) -> Parsed<()> {
        let token = self.token;
        self.dispatch()?;
        if std::mem::take(&mut self.program.expander.rounded) {
            let message =
                "in OpenQASM 3, a division of two integers gives an integer: 3/2 is 1, and 3.0/2 is 1.5";
            self.warn(token.start, message);
        }
        Ok(())
    }

    fn dispatch(&mut self) -> Parsed<()> {
        let token = self.token;
        match token.kind {
            Kind::Pragma => return self.pragma(),
            Kind::Symbol if self.at(";") => return self.advance().map(drop),
            Kind::Symbol if self.at("{") => return self.block(),
            Kind::Symbol if self.at("@") => {
                self.lexer.skip_line();
                return self.advance().map(drop);
            }
            _ => {}
        }
        if let Some(symbol) = self.program.symbols.get(token.text)
            && self.is_assigned_next()
        {
            if let Symbol::Variable(_) = symbol {
                return self.assignment();
            }
            let bits = self.operand(Space::Classical)?;
            return self.assign_measurement(token.start, &bits);
        }
        // Version 2 leaves most of the keywords free as names of gates.
        let is_gate = self.program.gates.contains_key(token.text) && token.text != "delay";
        let mut buffer = [0; KEYWORD_BYTES];
        let Some(word) = buffer.get_mut(..token.text.len()).filter(|_| token.kind == Kind::Name && !is_gate)
        else {
            return self.apply_gate();
        };
        word.copy_from_slice(token.text.as_bytes());
        word.make_ascii_lowercase();
        let (rule, is_declaration): (fn(&mut Self) -> Parsed<()>, bool) = match &*word {
            b"openqasm" => (Self::version, true),
            b"include" => (Self::include, true),
            b"qreg" => (|parser| parser.old_register(Space::Quantum), true),
            b"creg" => (|parser| parser.old_register(Space::Classical), true),
            b"qubit" => (|parser| parser.register(Space::Quantum), true),
            b"bit" => (|parser| parser.register(Space::Classical), true),
            b"output" => (Self::output, true),
            b"gate" => (|parser| parser.define_gate(false), true),
            b"opaque" => (|parser| parser.define_gate(true), true),
            b"input" => (Self::input, true),
            b"let" => (Self::alias, false),
            b"const" => (|parser| parser.variable(true), false),
            b"int" | b"uint" | b"float" | b"angle" | b"bool" | b"duration" => return self.variable(false),
            b"stretch" => (Self::stretch, false),
            b"measure" => (Self::measure, false),
            b"reset" => (Self::reset, false),
            b"barrier" => (Self::barrier, false),
            b"nop" => (|parser| parser.qubit_operands().map(drop), false),
            b"delay" => (Self::delay, false),
            b"if" => (Self::branch, false),
            b"switch" => (Self::switch, false),
            b"for" => (Self::unroll, false),
            b"box" => (Self::boxed, false),
            b"while" | b"break" | b"continue" | b"def" | b"return" | b"end" | b"extern" | b"cal"
            | b"defcal" | b"defcalgrammar" | b"array" | b"complex" | b"measure_ff" | b"cc_prx" => {
                return Err(self.unsupported_word());
            }
            _ if self.starts_assignment() => return self.undeclared_assignment(),
            _ => return self.apply_gate(),
        };
        if is_declaration && self.in_block() {
            let fault =
                Fault::unsupported(format!("`{}` inside a block is", token.text), "move it to the top level");
            return Err(self.error_at(token.start, fault));
        }
        self.advance()?;
        rule(self)
    }

    /// Whether `=`, or an index and `=`, follow the next token. It looks at bytes, since most statements come this way.
    fn starts_assignment(&self) -> bool {
        let mut rest =
            self.lexer.text[self.lexer.offset..].bytes().skip_while(|&byte| byte == b' ').peekable();
        matches!(rest.peek(), Some(b'=' | b'[')) && rest.find(|byte| b"=;".contains(byte)) == Some(b'=')
    }

    /// Whether the next token, a declared name, is followed by an index, `=` or an operator such as `+=`.
    fn is_assigned_next(&self) -> bool {
        matches!(self.peek(), "=" | "[" | "+" | "-" | "*" | "/" | "%" | "**" | "&" | "|" | "^" | "<<" | ">>")
    }

    /// pyquafu gives each parameter its value with `name = 0.5;`, and declares none.
    fn undeclared_assignment(&mut self) -> Parsed<()> {
        let (name, before) = (self.token, (self.lexer, self.token, self.previous_end));
        self.advance()?;
        if self.program.version == Some(Version::Two) && self.accept("=")? && !self.at("measure") {
            let value = self.value()?;
            self.program.declare(name.text, Symbol::Variable(Variable::fixed(value)));
            return self.expect(";");
        }
        (self.lexer, self.token, self.previous_end) = before;
        self.operand(Space::Classical).and_then(|_| Err(self.unexpected("`=`")))
    }

    fn output(&mut self) -> Parsed<()> {
        if self.accept("bit")? {
            return self.register(Space::Classical);
        }
        let fault =
            Fault::unsupported("an `output` other than bits is", "a run gives the counts of its bits");
        Err(self.error_at(self.token.start, fault))
    }

    /// One statement, or any number of them in braces.
    pub(crate) fn block(&mut self) -> Parsed<()> {
        let scope = self.program.open_scope();
        self.nested(|parser| {
            if !parser.accept("{")? {
                return parser.statement();
            }
            while !parser.at("}") && parser.token.kind != Kind::End {
                parser.statement()?;
            }
            parser.expect("}")
        })?;
        self.program.close_scope(scope);
        Ok(())
    }

    /// `= measure qubits;`
    pub(crate) fn assign_measurement(&mut self, start: usize, bits: &Operand) -> Parsed<()> {
        if self.binary_operator().is_some()
            || self.expect("=").and_then(|()| self.accept("measure").map(|found| !found))?
        {
            let advice =
                "only `measure` can set one, but a `bool` or `uint` variable can be assigned and tested";
            let fault = Fault::unsupported("classical assignment to a bit of the outcome is", advice);
            return Err(self.error_at(self.token.start, fault));
        }
        let qubits = self.operand(Space::Quantum)?;
        self.emit_measurements(start, &qubits, bits)
    }

    fn measure(&mut self) -> Parsed<()> {
        let start = self.token.start;
        let qubits = self.operand(Space::Quantum)?;
        if self.at(";") {
            let fault = Fault::unsupported("a measurement into no bit is", "write `c[0] = measure q[0];`");
            return Err(self.error_at(start, fault));
        }
        if !self.accept("->")? {
            return Err(self.unexpected("`->` and the bits to measure into"));
        }
        let bits = self.operand(Space::Classical)?;
        self.emit_measurements(start, &qubits, &bits)
    }

    fn emit_measurements(&mut self, start: usize, qubits: &Operand, bits: &Operand) -> Parsed<()> {
        self.expect(";")?;
        if qubits.members.len() != bits.members.len() {
            return Err(self.error_at(start, Fault::Sizes(qubits.members.len(), bits.members.len())));
        }
        let pairs = qubits.members.iter().zip(&bits.members);
        self.emit_all(start, pairs.map(|(&qubit, &bit)| Operation::Measure(Qubit(qubit), Clbit(bit))))
    }

    fn reset(&mut self) -> Parsed<()> {
        let start = self.token.start;
        if self.at(";") {
            return Err(self.unexpected("a qubit or a quantum register"));
        }
        // pyquafu lists several operands.
        let qubits = self.qubits_or_all()?;
        self.emit_all(start, qubits.into_iter().map(Operation::Reset))
    }

    fn barrier(&mut self) -> Parsed<()> {
        let (start, qubits) = (self.token.start, self.qubits_or_all()?);
        self.emit_all(start, (!qubits.is_empty()).then_some(Operation::Barrier(qubits)).into_iter())
    }

    /// Operands up to the semicolon, without repeats; every qubit if there are none.
    pub(crate) fn qubits_or_all(&mut self) -> Parsed<Vec<Qubit>> {
        let start = self.token.start;
        let operands = self.qubit_operands()?;
        let mut qubits: Vec<Qubit> =
            operands.iter().flat_map(|operand| &operand.members).map(|&q| Qubit(q)).collect();
        if operands.is_empty() {
            qubits.extend((0..self.program.circuit.num_qubits()).map(Qubit::at));
        }
        let paid = self.program.expander.budget.grow(qubits.len() as u64 / 8);
        self.locate(start, paid)?;
        let mut seen = rustc_hash::FxHashSet::default();
        qubits.retain(|&qubit| seen.insert(qubit));
        Ok(qubits)
    }

    pub(crate) fn emit_all(
        &mut self,
        start: usize,
        mut operations: impl ExactSizeIterator<Item = Operation>,
    ) -> Parsed<()> {
        self.spend(start, operations.len() as u64)?;
        let paid = self.program.expander.budget.grow(operations.len() as u64);
        let emitted = paid.and_then(|()| operations.try_for_each(|operation| self.program.emit(operation)));
        self.locate(start, emitted)
    }

    pub(crate) fn skip_bracketed(&mut self, opening: &str, closing: &str) -> Parsed<()> {
        let (start, mut depth) = (self.token.start, usize::from(self.accept(opening)?));
        while depth > 0 {
            if self.token.kind == Kind::End {
                return Err(self.error_at(start, Fault::Unclosed("bracket")));
            }
            depth = depth + usize::from(self.at(opening)) - usize::from(self.at(closing));
            self.advance()?;
        }
        Ok(())
    }
}
