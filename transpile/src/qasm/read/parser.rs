//! What has been read so far, and the cursor that every part of the grammar moves.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::classical::Guard;
use super::error::{Fault, QasmError, shorten};
use super::expand::{Definition, Expander};
use super::lexer::{Kind, Lexer, Token};
use super::limits;
use super::pragma::Axis;
use super::variables::Variable;
use crate::circuit::{Circuit, Clbit, Instruction, Operation, Predicate, Qubit};
use crate::qasm::Version;

pub(crate) type Parsed<T> = Result<T, QasmError>;

/// Which kind of register a name or an operand refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Quantum,
    Classical,
}

/// What a declared name stands for. Gates have names of their own.
pub(crate) enum Symbol {
    /// A register or an alias; `scalar` if it was declared without a size.
    Wires { space: Space, members: Box<[u32]>, scalar: bool },
    /// A variable, a constant or an input.
    Variable(Variable),
}

/// The state that a file shares with the files it includes.
pub(crate) struct Program {
    pub circuit: Circuit,
    pub version: Option<Version>,
    /// Whether a statement that only version 3 has was seen. There the version line is optional.
    pub looks_like_version_3: bool,
    pub symbols: FxHashMap<String, Symbol>,
    /// The names declared in the open blocks, each with the symbol that it hides.
    locals: Vec<(String, Option<Symbol>)>,
    /// Where the innermost block's names start in `locals`.
    scope: Option<usize>,
    pub gates: FxHashMap<String, Arc<Definition>>,
    pub expander: Expander,
    pub includes: Includes,
    /// The condition of the enclosing `if` statements.
    pub guard: Guard,
    /// The number of measurements so far, and what it was just after the last one into each bit.
    pub measurements: usize,
    pub measured_at: FxHashMap<Clbit, usize>,
    /// Whether the expression being read is a condition or is assigned to bits.
    pub expects_bits: bool,
    /// The observables that Braket's result pragmas name.
    pub observables: BTreeMap<Qubit, Axis>,
    /// Each warning is given once.
    warned: Vec<&'static str>,
    depth: usize,
}

/// What the includes have used of their limits.
#[derive(Default)]
pub(crate) struct Includes {
    pub count: usize,
    pub depth: usize,
    pub bytes: u64,
}

impl Program {
    pub(crate) fn new() -> Self {
        Self {
            circuit: Circuit::new(0),
            version: None,
            looks_like_version_3: false,
            symbols: FxHashMap::default(),
            locals: Vec::new(),
            scope: None,
            gates: FxHashMap::default(),
            expander: Expander::new(),
            includes: Includes::default(),
            guard: Guard::new(Predicate::Constant(true)),
            measurements: 0,
            measured_at: FxHashMap::default(),
            expects_bits: false,
            observables: BTreeMap::new(),
            warned: Vec::new(),
            depth: 0,
        }
    }

    /// Adds the statements of one file.
    pub(crate) fn read(&mut self, text: &str, file: Option<&Path>) -> Parsed<()> {
        let token = Token { kind: Kind::End, text: "", start: 0 };
        let mut parser =
            Parser { lexer: Lexer { text, offset: 0 }, token, previous_end: 0, file, program: self };
        parser.advance()?;
        if parser.token.kind == Kind::End && parser.program.includes.depth == 0 {
            return Err(parser.error_at(0, Fault::Empty));
        }
        while parser.token.kind != Kind::End {
            parser.statement()?;
        }
        Ok(())
    }

    pub(crate) fn is_version_3(&self) -> bool {
        self.version.map_or(self.looks_like_version_3 || self.circuit.is_on_physical_qubits(), |version| {
            version == Version::Three
        })
    }

    /// Declares a name until the end of the current block.
    pub(crate) fn declare(&mut self, name: &str, symbol: Symbol) {
        let hidden = self.symbols.insert(name.into(), symbol);
        self.locals.extend(self.scope.map(|_| (name.into(), hidden)));
    }

    /// Whether declaring this name would clash with another in the same block.
    pub(crate) fn is_declared_here(&self, name: &str) -> bool {
        self.symbols.contains_key(name)
            && self.scope.is_none_or(|first| self.locals[first..].iter().any(|local| local.0 == name))
    }

    /// Starts a block, and returns what [`Self::close_scope`] needs to end it.
    pub(crate) fn open_scope(&mut self) -> Option<usize> {
        self.scope.replace(self.locals.len())
    }

    pub(crate) fn close_scope(&mut self, outer: Option<usize>) {
        let first = std::mem::replace(&mut self.scope, outer).unwrap_or(0);
        for (name, hidden) in self.locals.drain(first..).rev() {
            self.symbols.remove(&name);
            self.symbols.extend(hidden.map(|symbol| (name, symbol)));
        }
    }

    /// Appends an operation under the current condition.
    pub(crate) fn emit(&mut self, operation: Operation) -> Result<(), Fault> {
        if self.guard.is_never() {
            return Ok(());
        }
        if let Operation::Measure(_, bit) = operation {
            self.measurements += 1;
            self.measured_at.insert(bit, self.measurements);
        }
        let condition =
            self.guard.condition().filter(|_| !matches!(operation, Operation::Barrier(_))).cloned();
        if condition.is_some() {
            self.expander.budget.spend(self.guard.test().size() as u64 / 16)?;
        }
        Ok(self.circuit.push(Instruction { operation, condition })?)
    }
}

/// A cursor in one file.
pub(crate) struct Parser<'s, 'p> {
    pub lexer: Lexer<'s>,
    /// The next token, not yet consumed.
    pub token: Token<'s>,
    /// Where the last consumed token ends.
    pub previous_end: usize,
    pub file: Option<&'s Path>,
    pub program: &'p mut Program,
}

impl<'s> Parser<'s, '_> {
    /// Consumes the next token.
    pub(crate) fn advance(&mut self) -> Parsed<Token<'s>> {
        self.previous_end = self.lexer.offset;
        let next = self.lexer.token().map_err(|fault| self.error_at(self.lexer.offset, *fault))?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    /// The text of the token after the next.
    pub(crate) fn peek(&self) -> &'s str {
        self.lexer.clone().token().map_or("", |token| token.text)
    }

    /// Whether the next token is this symbol, or this keyword in any letter case.
    #[inline]
    pub(crate) fn at(&self, text: &str) -> bool {
        self.token.text.eq_ignore_ascii_case(text) && self.token.kind != Kind::Quoted
    }

    /// Consumes a symbol or keyword if it is next.
    #[inline]
    pub(crate) fn accept(&mut self, text: &str) -> Parsed<bool> {
        if self.at(text) { self.advance().map(|_| true) } else { Ok(false) }
    }

    pub(crate) fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.accept(text)? {
            return Ok(());
        }
        // What is missing belongs after the last token, which may be lines above the next one.
        let place = if self.lexer.text[self.previous_end..self.token.start].contains('\n') {
            self.previous_end
        } else {
            self.token.start
        };
        Err(self.error_at(place, self.expected(format!("`{text}`"))))
    }

    pub(crate) fn take(&mut self, kind: Kind, wanted: &str) -> Parsed<Token<'s>> {
        if self.token.kind == kind { self.advance() } else { Err(self.unexpected(wanted)) }
    }

    /// Reads items between commas, up to and including `closing`.
    pub(crate) fn list(
        &mut self,
        closing: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        while !self.at(closing) {
            item(self)?;
            if !self.accept(",")? {
                break;
            }
        }
        self.expect(closing)
    }

    /// Runs a rule that can contain itself.
    pub(crate) fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.program.depth += 1;
        let allowed = limits::at_most(self.program.depth, limits::DEPTH, "levels of nesting");
        self.locate(self.token.start, allowed)?;
        let result = rule(self);
        self.program.depth -= 1;
        result
    }

    /// Whether the cursor is inside an `if`, a loop or a box.
    pub(crate) fn in_block(&self) -> bool {
        self.program.scope.is_some()
    }

    /// Says that the circuit may differ from what the text at `offset` means to its author.
    #[cold]
    pub(crate) fn warn(&mut self, offset: usize, message: &'static str) {
        if !self.program.warned.contains(&message) {
            self.program.warned.push(message);
            tracing::warn!("line {}: {message}", self.lexer.text[..offset].split('\n').count());
        }
    }

    /// The error for a next token that is valid OpenQASM, but starts something that a circuit cannot hold.
    #[cold]
    pub(crate) fn unsupported_word(&self) -> QasmError {
        let advice = "a program can have gates, measurements, resets, delays, `if`, `switch`, and `for` over constants";
        self.error_at(self.token.start, Fault::unsupported(format!("`{}` here is", self.token.text), advice))
    }

    #[inline]
    pub(crate) fn spend(&mut self, offset: usize, steps: u64) -> Parsed<()> {
        let paid = self.program.expander.budget.spend(steps);
        self.locate(offset, paid)
    }

    pub(crate) fn locate<T>(&self, offset: usize, result: Result<T, Fault>) -> Parsed<T> {
        result.map_err(|fault| self.error_at(offset, fault))
    }

    #[cold]
    pub(crate) fn error_at(&self, offset: usize, fault: Fault) -> QasmError {
        QasmError::new(fault, self.lexer.text, offset, self.file)
    }

    /// The error for a next token that is not what the grammar wants.
    #[cold]
    pub(crate) fn unexpected(&self, wanted: &str) -> QasmError {
        let place = if self.token.kind == Kind::End { self.previous_end } else { self.token.start };
        self.error_at(place, self.expected(wanted.into()))
    }

    fn expected(&self, wanted: String) -> Fault {
        let found = match self.token.kind {
            Kind::End => "the end of the file".into(),
            _ => format!("`{}`", shorten(self.token.text)),
        };
        Fault::Expected { wanted, found }
    }
}
