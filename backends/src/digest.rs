//! Hashes that are stored, and so must never depend on the platform or the version.

use qrun_transpile::circuit::{Angle, Circuit, Operation, Predicate, Wire};
use ring::digest::{Context, SHA256};

/// SHA-256 over a sequence of fields.
pub(crate) struct Digest(Context);

impl Digest {
    pub(crate) fn new() -> Self {
        Self(Context::new(&SHA256))
    }

    pub(crate) fn number(&mut self, number: u64) -> &mut Self {
        self.0.update(&number.to_le_bytes());
        self
    }

    pub(crate) fn bytes(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.number(bytes.as_ref().len() as u64).0.update(bytes.as_ref());
        self
    }

    /// A circuit's structure, with angles in single precision: the last bits of a computed angle may
    /// differ between machines, and no chip can tell.
    pub(crate) fn circuit<Q: Wire>(&mut self, circuit: &Circuit<Q>) -> &mut Self {
        self.number(circuit.num_clbits() as u64).number(circuit.parameters().len() as u64);
        for instruction in circuit.instructions() {
            match &instruction.operation {
                Operation::Gate(applied) => {
                    self.bytes(applied.gate().name());
                    self.bytes(Vec::from_iter(applied.controls().iter().map(|c| u8::from(c.state))));
                    applied.gate().angles().iter().for_each(|angle| self.angle(angle));
                    if let Some(length) = instruction.delay() {
                        self.bytes(length.to_string());
                    }
                }
                Operation::Measure(_, clbit) => _ = self.bytes("measure").number(clbit.0.into()),
                Operation::Reset(_) => _ = self.bytes("reset"),
                Operation::Barrier(qubits) => _ = self.bytes("barrier").number(qubits.len() as u64),
            }
            for qubit in instruction.qubits() {
                self.number(qubit.index() as u64);
            }
            if let Some(condition) = &instruction.condition {
                self.bytes(if condition.negated { "unless" } else { "if" }).number(condition.first.0.into());
                self.bytes(Vec::from_iter(condition.expected.iter().map(|&bit| u8::from(bit))));
                if condition.is_general() {
                    self.predicate(&condition.predicate());
                }
            }
        }
        self
    }

    fn angle(&mut self, angle: &Angle) {
        let rounded = |value: f64| u64::from((value as f32).to_bits());
        self.number(rounded(angle.offset())).number(angle.terms().len() as u64);
        for &(parameter, factor) in angle.terms() {
            self.number(parameter.0.into()).number(rounded(factor));
        }
        for (formula, factor) in angle.formulas() {
            self.bytes(formula.operator().name()).number(rounded(*factor));
            formula.operands().iter().for_each(|operand| self.angle(operand));
            self.bytes("end");
        }
    }

    fn predicate(&mut self, test: &Predicate) {
        match test {
            Predicate::Constant(value) => self.bytes("constant").number((*value).into()),
            Predicate::Bit(bit, value) => self.bytes("bit").number(bit.0.into()).number((*value).into()),
            Predicate::All(_) => self.bytes("all"),
            Predicate::Any(_) => self.bytes("any"),
            Predicate::Parity(_, value) => self.bytes("parity").number((*value).into()),
        };
        self.number(test.parts().len() as u64);
        test.parts().iter().for_each(|part| self.predicate(part));
    }

    /// The first 128 bits.
    pub(crate) fn value(&self) -> u128 {
        self.0.clone().finish().as_ref()[..16].iter().fold(0, |value, &byte| value << 8 | u128::from(byte))
    }

    pub(crate) fn hex(&self) -> String {
        format!("{:032x}", self.value())
    }

    /// With the version and variant bits of a random UUID, for services that check them.
    pub(crate) fn uuid(&self) -> String {
        let hex = format!("{:032x}", self.value() & !(0xf << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62);
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figure is from Python: `hashlib.sha256(struct.pack("<Q", 3) + b"abc").hexdigest()`.
    #[test]
    fn stored_hashes_never_change() {
        assert_eq!(Digest::new().bytes("abc").hex(), "ce91dc5eec0139adf091900d225971d6");
        assert_eq!(Digest::new().bytes("abc").uuid(), "ce91dc5e-ec01-49ad-b091-900d225971d6");
    }
}
