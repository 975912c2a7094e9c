//! The version line, includes, registers and aliases.

use std::io::Read;
use std::path::Path;

use super::error::{Fault, shorten};
use super::lexer::{Kind, Token};
use super::parser::{Includes, Parsed, Parser, Space, Symbol};
use super::{limits, operands};
use crate::qasm::Version;

/// Includes whose gates are built in.
const STANDARD_INCLUDES: [&str; 3] = ["qelib1.inc", "stdgates.inc", "stdgates.qasm"];
/// The gates of `hqslib1.inc`, which pytket includes for Quantinuum's machines, that are not standard ones in
/// other letter case.
const QUANTINUUM_GATES: &str = "
    gate U1q(theta, phi) a { r(theta, phi) a; }
    gate ZZ a, b { rzz(pi / 2) a, b; }
    gate Rxxyyzz(xx, yy, zz) a, b { rxx(xx) a, b; ryy(yy) a, b; rzz(zz) a, b; }";

impl<'s> Parser<'s, '_> {
    pub(crate) fn version(&mut self) -> Parsed<()> {
        let number = self.take(Kind::Number, "a version such as 2.0 or 3.0")?;
        let version = match number.text.split_once('.').unwrap_or((number.text, "0")) {
            ("2", "0") => Version::Two,
            ("3", minor) if minor.parse::<u32>().is_ok() => Version::Three,
            _ => return Err(self.error_at(number.start, Fault::Version(shorten(number.text)))),
        };
        self.program.version.get_or_insert(version);
        self.expect(";")
    }

    pub(crate) fn include(&mut self) -> Parsed<()> {
        let name = self.take(Kind::Quoted, "a file name in quotes")?;
        self.expect(";")?;
        if STANDARD_INCLUDES.iter().any(|standard| standard.eq_ignore_ascii_case(name.text.trim())) {
            self.program.looks_like_version_3 |= name.text.contains("stdgates");
            return Ok(());
        }
        if ["hqslib1.inc", "hqslib1_dev.inc"].iter().any(|known| known.eq_ignore_ascii_case(name.text.trim()))
        {
            return self.program.read(QUANTINUUM_GATES, None);
        }
        let path = self.file.and_then(Path::parent).unwrap_or(Path::new("")).join(name.text);
        let text = read_include(&path, &mut self.program.includes);
        let text = self.locate(name.start, text)?;
        self.program.includes.depth += 1;
        self.program.read(&text, Some(&path))?;
        self.program.includes.depth -= 1;
        Ok(())
    }

    /// `name[size];`, after `qreg` or `creg`.
    pub(crate) fn old_register(&mut self, space: Space) -> Parsed<()> {
        let name = self.new_name()?;
        let size = self.size()?;
        // pytket works out a condition in these bits, and leaves them out of its own results.
        if space == Space::Classical && name.text.starts_with("tk_SCRATCH_BIT") {
            self.scratch_bits(name, size.unwrap_or(1))?;
        } else {
            self.declare_register(name, space, size)?;
        }
        self.expect(";")
    }

    /// `[size] name;`, after `qubit` or `bit`. Bits may start from a measurement.
    pub(crate) fn register(&mut self, space: Space) -> Parsed<()> {
        self.program.looks_like_version_3 = true;
        let size = self.size()?;
        let name = self.new_name()?;
        let register = self.declare_register(name, space, size)?;
        if space == Space::Quantum || !self.at("=") {
            return self.expect(";");
        }
        if self.peek().bytes().all(|byte| byte == b'0') || self.peek() == "false" {
            self.advance()?;
            self.advance()?;
            return self.expect(";");
        }
        self.assign_measurement(name.start, &register)
    }

    /// `name = operand ++ operand;`, after `let`.
    pub(crate) fn alias(&mut self) -> Parsed<()> {
        let name = self.new_name()?;
        self.expect("=")?;
        let space = match self.program.symbols.get(self.token.text) {
            Some(&Symbol::Wires { space, .. }) => space,
            _ => Space::Quantum,
        };
        let mut whole = self.operand(space)?;
        while self.accept("++")? {
            whole.members.extend(self.operand(space)?.members);
            whole.scalar = false;
            self.locate(
                name.start,
                limits::at_most(whole.members.len(), limits::WIDTH, "members of an alias"),
            )?;
        }
        let symbol = Symbol::Wires { space, members: whole.members[..].into(), scalar: whole.scalar };
        self.program.declare(name.text, symbol);
        self.expect(";")
    }

    /// A size in brackets, if one follows.
    pub(crate) fn size(&mut self) -> Parsed<Option<usize>> {
        if !self.accept("[")? {
            return Ok(None);
        }
        let start = self.token.start;
        let size = usize::try_from(self.integer()?).map_err(|_| self.not_a(start, "a size"))?;
        self.expect("]").map(|()| Some(size))
    }

    pub(crate) fn new_name(&mut self) -> Parsed<Token<'s>> {
        let name = self.take(Kind::Name, "a name")?;
        if self.program.is_declared_here(name.text) {
            return Err(self.error_at(name.start, Fault::Redeclared(name.text.into())));
        }
        Ok(name)
    }

    fn declare_register(
        &mut self,
        name: Token<'_>,
        space: Space,
        size: Option<usize>,
    ) -> Parsed<operands::Operand> {
        let (count, scalar) = (size.unwrap_or(1), size.is_none());
        let (first, what) = match space {
            Space::Quantum if self.program.circuit.is_on_physical_qubits() => {
                return Err(self.error_at(name.start, operands::mixed_qubits()));
            }
            Space::Quantum => (self.program.circuit.num_qubits(), "qubits"),
            Space::Classical => (self.program.circuit.num_clbits(), "classical bits"),
        };
        self.locate(name.start, limits::at_most(first.saturating_add(count), limits::WIDTH, what))?;
        if space == Space::Quantum {
            self.program.circuit.add_qubits(count);
        } else if count > 0 {
            self.program.circuit.add_register(name.text, count);
        }
        let members = first as u32..(first + count) as u32;
        self.program
            .symbols
            .insert(name.text.into(), Symbol::Wires { space, members: members.clone().collect(), scalar });
        Ok(operands::Operand { members: members.collect(), scalar })
    }
}

fn read_include(path: &Path, used: &mut Includes) -> Result<String, Fault> {
    used.count += 1;
    limits::at_most(used.count, limits::INCLUDES, "includes")?;
    limits::at_most(
        used.depth + 1,
        limits::INCLUDE_DEPTH,
        "includes within one another (is there a cycle?)",
    )?;
    let failed = |reason: &dyn ToString| Fault::Include { path: path.into(), reason: reason.to_string() };
    // Opening a pipe or a terminal would wait for ever.
    if !path.metadata().map_err(|error| failed(&error))?.is_file() {
        return Err(failed(&"it is not a regular file"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limits::INCLUDED_BYTES + 1 - used.bytes).read_to_end(&mut bytes))
        .map_err(|error| failed(&error))?;
    used.bytes += bytes.len() as u64;
    if used.bytes > limits::INCLUDED_BYTES {
        return Err(Fault::Limit { what: "bytes in included files", limit: limits::INCLUDED_BYTES });
    }
    Ok(qrun_support::text::decode(&bytes).map_err(|error| failed(&error))?.text)
}
