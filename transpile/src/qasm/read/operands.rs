//! Qubit and bit operands: whole registers, indices, ranges, sets and `$n`.

use smallvec::{SmallVec, smallvec};

use super::error::Fault;
use super::lexer::Kind;
use super::limits;
use super::parser::{Parsed, Parser, Space, Symbol};

/// The qubits or bits that an operand names.
pub(crate) struct Operand {
    pub members: SmallVec<[u32; 4]>,
    /// Whether it is one qubit or bit, which broadcasting repeats, rather than a register.
    pub scalar: bool,
}

impl Operand {
    /// The member used in one round of a broadcast.
    pub(crate) fn member(&self, round: usize) -> u32 {
        self.members[if self.scalar { 0 } else { round }]
    }
}

/// How many instructions a statement with these operands stands for.
pub(crate) fn rounds(operands: &[Operand]) -> Result<usize, Fault> {
    let mut sizes = operands.iter().filter(|operand| !operand.scalar).map(|operand| operand.members.len());
    let first = sizes.next().unwrap_or(1);
    sizes.find(|&size| size != first).map_or(Ok(first), |other| Err(Fault::Sizes(first, other)))
}

/// The integers from `first` to `last`, both included.
pub(crate) struct Range {
    pub first: i64,
    pub step: i64,
    pub last: i64,
}

impl Range {
    pub(crate) fn len(&self) -> u64 {
        let steps = (i128::from(self.last) - i128::from(self.first)) * i128::from(self.step.signum());
        if steps < 0 { 0 } else { u64::try_from(steps / i128::from(self.step).abs() + 1).unwrap_or(u64::MAX) }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = i64> + use<> {
        let Self { first, step, .. } = *self;
        (0..self.len()).map(move |place| first.wrapping_add(step.wrapping_mul(place as i64)))
    }
}

impl Parser<'_, '_> {
    /// Qubit operands up to and including the semicolon.
    pub(crate) fn qubit_operands(&mut self) -> Parsed<SmallVec<[Operand; 3]>> {
        let mut operands = SmallVec::new();
        self.list(";", |parser| parser.operand(Space::Quantum).map(|operand| operands.push(operand)))?;
        Ok(operands)
    }

    pub(crate) fn operand(&mut self, space: Space) -> Parsed<Operand> {
        let (wanted, kind) = match space {
            Space::Quantum if self.token.kind == Kind::Physical => return self.physical_qubit(),
            Space::Quantum => ("a qubit or a quantum register", "quantum register"),
            Space::Classical => ("a bit or a classical register", "classical register"),
        };
        let index = if self.token.kind == Kind::Name { self.lexer.plain_index() } else { None };
        let name = self.take(Kind::Name, wanted)?;
        let name_only = |parser: &Self| match parser.program.symbols.get(name.text) {
            Some(_) => Fault::WrongKind { name: name.text.into(), wanted },
            None => Fault::unknown(kind, name.text, parser.program.symbols.keys().map(String::as_str)),
        };
        let selection = if index.is_none() && self.accept("[")? {
            Some(self.selection()?)
        } else {
            index.map(Selection::One)
        };
        let (members, scalar) = match self.program.symbols.get(name.text) {
            Some(Symbol::Wires { space: found, members, scalar }) if *found == space => (members, *scalar),
            _ => return Err(self.error_at(name.start, name_only(self))),
        };
        let operand = match selection {
            None => Operand { members: members[..].into(), scalar },
            Some(selection) => {
                let from_end = self.program.version != Some(crate::qasm::Version::Two);
                self.locate(name.start, selection.apply(name.text, members, from_end))?
            }
        };
        self.spend(name.start, operand.members.len() as u64 / 16)?;
        Ok(operand)
    }

    /// The rest of `first:last` or `first:step:last`, up to and including the bracket. The end may be left out.
    pub(crate) fn range_tail(&mut self) -> Parsed<(i64, Option<i64>)> {
        self.expect(":")?;
        let start = self.token.start;
        let (mut step, mut last) = (None, self.optional_integer()?);
        if self.accept(":")? {
            (step, last) = (last, self.optional_integer()?);
        }
        if step == Some(0) {
            return Err(self.error_at(start, Fault::WrongKind { name: "0".into(), wanted: "a usable step" }));
        }
        self.expect("]")?;
        Ok((step.unwrap_or(1), last))
    }

    fn optional_integer(&mut self) -> Parsed<Option<i64>> {
        if self.at(":") || self.at("]") { Ok(None) } else { self.integer().map(Some) }
    }

    fn selection(&mut self) -> Parsed<Selection> {
        if self.accept("{")? {
            let mut indices = Vec::new();
            self.list("}", |parser| parser.integer().map(|index| indices.push(index)))?;
            return self.expect("]").map(|()| Selection::Set(indices));
        }
        let first = if self.at(":") { None } else { Some(self.integer()?) };
        match first {
            Some(index) if !self.at(":") => self.expect("]").map(|()| Selection::One(index)),
            _ => self.range_tail().map(|(step, last)| Selection::Range { first, step, last }),
        }
    }

    fn physical_qubit(&mut self) -> Parsed<Operand> {
        let token = self.advance()?;
        let index = token.text[1..].parse().unwrap_or(usize::MAX);
        self.locate(token.start, limits::at_most(index.saturating_add(1), limits::WIDTH, "qubits"))?;
        let declared = self.program.circuit.num_qubits();
        if declared > 0 && !self.program.circuit.is_on_physical_qubits() {
            return Err(self.error_at(token.start, mixed_qubits()));
        }
        self.program.circuit.set_on_physical_qubits();
        self.program.circuit.add_qubits((index + 1).saturating_sub(declared));
        Ok(Operand { members: smallvec![index as u32], scalar: true })
    }
}

pub(crate) fn mixed_qubits() -> Fault {
    Fault::unsupported("mixing `$n` with declared qubits is", "use one or the other throughout")
}

/// What stands between an operand's brackets.
enum Selection {
    One(i64),
    Set(Vec<i64>),
    Range { first: Option<i64>, step: i64, last: Option<i64> },
}

impl Selection {
    /// Picks from a register. With `from_end`, as in version 3, index -1 is the last member.
    fn apply(self, name: &str, register: &[u32], from_end: bool) -> Result<Operand, Fault> {
        let size = register.len() as i64;
        let place = |index: i64| match if index < 0 && from_end { index + size } else { index } {
            place if (0..size).contains(&place) => Ok(place),
            _ => Err(Fault::Index { name: name.into(), index, size: register.len() }),
        };
        let member = |index| place(index).map(|place| register[place as usize]);
        let members: Result<_, _> = match self {
            Self::One(index) => return Ok(Operand { members: smallvec![member(index)?], scalar: true }),
            Self::Set(indices) => indices.into_iter().map(member).collect(),
            Self::Range { first, step, last } => {
                let ends = if step > 0 { [0, size - 1] } else { [size - 1, 0] };
                let (first, last) = (place(first.unwrap_or(ends[0]))?, place(last.unwrap_or(ends[1]))?);
                Range { first, step, last }.values().map(member).collect()
            }
        };
        Ok(Operand { members: members?, scalar: false })
    }
}
