//! Pragmas. Braket's say how qubits are measured, so they cannot be passed over.

use std::f64::consts::FRAC_PI_4;

use super::error::{Fault, shorten};
use super::lexer::{Kind, Lexer};
use super::parser::{Parsed, Parser, Program, Space};
use crate::circuit::{Gate, Qubit};

/// An observable on one qubit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    X,
    Y,
    Z,
    /// Hadamard, halfway between X and Z.
    H,
}

impl Program {
    /// Ends the circuit with the gates that turn each observable into Z.
    pub(crate) fn rotate_observables(&mut self) -> Result<(), Fault> {
        let rotated = |qubit: &Qubit| self.observables.get(qubit).is_some_and(|&axis| axis != Axis::Z);
        if self.observables.keys().any(rotated) && self.circuit.measures() {
            let what = "`#pragma braket result` with an observable other than Z, beside `measure`, is";
            return Err(Fault::unsupported(what, "keep one or the other"));
        }
        for (&qubit, axis) in &self.observables {
            let gates = match axis {
                Axis::X => &[Gate::H][..],
                Axis::Y => &[Gate::Sdg, Gate::H],
                Axis::Z => &[],
                Axis::H => &[Gate::Ry((-FRAC_PI_4).into())],
            };
            gates.iter().try_for_each(|gate| self.circuit.gate(gate.clone(), &[qubit]))?;
        }
        Ok(())
    }
}

impl Parser<'_, '_> {
    pub(crate) fn pragma(&mut self) -> Parsed<()> {
        let pragma = self.advance()?;
        let words: Vec<&str> = pragma.text.trim_start_matches('#').split_whitespace().take(4).collect();
        let fault = match words[..] {
            ["pragma", "braket", "verbatim"] | ["pragma", "braket", "result", "probability"] => return Ok(()),
            ["pragma", "braket", "result", kind @ ("sample" | "expectation" | "variance")] => {
                let after = pragma.start + pragma.text.find(kind).unwrap_or(0) + kind.len();
                return self.result_pragma(after, pragma.start + pragma.text.len());
            }
            ["pragma", "braket", "result", ..] => {
                self.warn(pragma.start, "this `#pragma braket result` is not computed; a run gives counts");
                return Ok(());
            }
            ["pragma", "braket", kind, ..] if kind == "noise" || kind.starts_with("unitary") => {
                Fault::unsupported(
                    format!(
                        "`#pragma braket {}`, a pragma that acts on qubits, is",
                        kind.split('(').next().unwrap_or(kind)
                    ),
                    "write gates, and give noise in a device file",
                )
            }
            ["pragma", ..] => {
                self.warn(pragma.start, "a pragma that qrun does not know is ignored");
                return Ok(());
            }
            _ => Fault::Expected {
                wanted: "a statement (comments start with `//`)".into(),
                found: "`#`".into(),
            },
        };
        Err(self.error_at(pragma.start, fault))
    }

    /// Reads the observable that lies between two offsets, such as `2 * x(q[0]) @ y(q[1]) + z(q[2])` or `x all`.
    fn result_pragma(&mut self, offset: usize, end: usize) -> Parsed<()> {
        let resume = (self.lexer, self.token, self.previous_end);
        self.lexer = Lexer { text: &self.lexer.text[..end], offset };
        self.advance()?;
        while self.token.kind != Kind::End {
            let token = self.advance()?;
            let axis = match (token.kind, token.text) {
                (Kind::Number | Kind::Symbol, _) => continue,
                (_, "i") => None,
                (_, "x") => Some(Axis::X),
                (_, "y") => Some(Axis::Y),
                (_, "z") => Some(Axis::Z),
                (_, "h") => Some(Axis::H),
                (_, name) => {
                    let what = format!("`{}` in `#pragma braket result` is", shorten(name));
                    let advice = "an observable can be made of x, y, z, h and i";
                    return Err(self.error_at(token.start, Fault::unsupported(what, advice)));
                }
            };
            let qubits: Vec<u32> = if self.accept("all")? {
                (0..self.program.circuit.num_qubits() as u32).collect()
            } else {
                self.expect("(").and_then(|()| self.operand(Space::Quantum))?.members.to_vec()
            };
            self.spend(token.start, qubits.len() as u64)?;
            let (Some(axis), observables) = (axis, &mut self.program.observables) else { continue };
            if qubits.into_iter().any(|qubit| *observables.entry(Qubit(qubit)).or_insert(axis) != axis) {
                let what = "`#pragma braket result` with two different observables on one qubit is";
                return Err(self.error_at(token.start, Fault::unsupported(what, "run a circuit for each")));
            }
        }
        (self.lexer, self.token, self.previous_end) = resume;
        Ok(())
    }
}
