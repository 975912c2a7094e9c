//! Brings the angles of native two-qubit rotations into the range that hardware calibrates.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;

use super::basis::Basis;
use super::check_physical;
use super::translate::Translator;
use crate::circuit::{Angle, AppliedGate, Circuit, Gate, GateMatrix, Instruction, Operation, PhysicalQubit};
use crate::compile::op::{H, Kind, Op, S, X, rotation};
use crate::compile::{CompileError, Promise};
use crate::device::Device;

/// The same native circuit with the angle of every `rzz`, `zz` and `rxx` in [0, π/2], as IBM, IonQ and AQT ask.
///
/// [`compile`](crate::compile::compile) does this for numbers and leaves a symbolic angle as it is. Fold after
/// binding, and the flips that a negative angle needs merge with the pulses around them. Fold before, and the angle is
/// in range at every point, at the price of two pulses for each gate and of the functions `tan`, `arctan`, `abs` and
/// `sign` in the circuit. No two-qubit gate is added either way.
pub fn fold_angles<'a>(
    circuit: &'a Circuit<PhysicalQubit>,
    device: &Device,
) -> Result<Cow<'a, Circuit<PhysicalQubit>>, CompileError> {
    if !needs_folding(circuit) {
        return Ok(Cow::Borrowed(circuit));
    }
    check_physical(circuit, device)?;
    translated(circuit, device, true).map(Cow::Owned)
}

/// A circuit with native two-qubit gates on the device's couplers, and any one-qubit gates, as a native one. Neighbouring
/// one-qubit gates are merged. Every two-qubit gate stays where it is, even beside its own inverse.
pub fn retranslate(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
) -> Result<Circuit<PhysicalQubit>, CompileError> {
    translated(circuit, device, false)
}

fn translated(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
    folds_symbols: bool,
) -> Result<Circuit<PhysicalQubit>, CompileError> {
    let mut ops = Vec::with_capacity(circuit.instructions().len());
    for (index, instruction) in circuit.instructions().iter().enumerate() {
        let parts = lower(instruction).ok_or_else(|| CompileError::NotNative {
            position: index + 1,
            device: device.name().into(),
            problem: "only gates that the compiler writes can be translated again".into(),
        })?;
        ops.extend(parts.into_iter().map(|op| Op { condition: instruction.condition.clone(), ..op }));
    }
    let (basis, mut folded) = (Basis::of(device)?, circuit.empty_like(circuit.num_qubits()));
    let mut translator = Translator::new(device, &basis, Promise::Operator, &mut folded);
    translator.folds_symbols = folds_symbols;
    translator.run(&ops)?;
    Ok(folded)
}

/// Whether some two-qubit rotation has an angle that may lie outside [0, π/2].
pub fn needs_folding(circuit: &Circuit<PhysicalQubit>) -> bool {
    let is_outside = |angle: &Angle| angle.as_constant().is_none_or(|it| !(0.0..=FRAC_PI_2).contains(&it));
    circuit.instructions().iter().any(|instruction| {
        matches!(&instruction.operation, Operation::Gate(applied)
            if applied.targets().len() == 2 && applied.gate().angles().iter().any(is_outside))
    })
}

fn lower(instruction: &Instruction<PhysicalQubit>) -> Option<Vec<Op>> {
    let wires: Vec<usize> = instruction.qubits().iter().map(|qubit| qubit.index()).collect();
    let kind = match &instruction.operation {
        _ if let Some(length) = instruction.delay() => Kind::Delay(length),
        Operation::Gate(applied) if wires.len() == 1 => return lower_single(applied.gate(), wires[0]),
        Operation::Gate(applied) => return lower_pair(applied, [wires[0], wires[1]]),
        Operation::Measure(_, clbit) => Kind::Measure(*clbit),
        Operation::Reset(_) => Kind::Reset,
        Operation::Barrier(_) if wires.is_empty() => return Some(Vec::new()),
        Operation::Barrier(_) => Kind::Barrier,
    };
    Some(vec![Op::new(kind, &wires)])
}

fn lower_single(gate: &Gate, wire: usize) -> Option<Vec<Op>> {
    let fixed = |unitary| Op::new(Kind::Unitary(unitary), &[wire]);
    let rz = |angle: &Angle| Op::rz(wire, angle.clone());
    let to_y = rotation(&X, FRAC_PI_2);
    Some(match gate.standard_form().as_ref().unwrap_or(gate) {
        Gate::Rz(angle) | Gate::Phase(angle) => vec![rz(angle)],
        Gate::Rx(angle) => vec![fixed(H), rz(angle), fixed(H)],
        Gate::Ry(angle) => vec![fixed(to_y), rz(angle), fixed(to_y.adjoint())],
        Gate::U(angles) => {
            vec![rz(&angles[2]), fixed(to_y), rz(&angles[0]), fixed(to_y.adjoint()), rz(&angles[1])]
        }
        other => match other.matrix(&[]) {
            GateMatrix::One(unitary) => vec![fixed(unitary)],
            GateMatrix::Two(_) => return None,
        },
    })
}

fn lower_pair(applied: &AppliedGate<PhysicalQubit>, [a, b]: [usize; 2]) -> Option<Vec<Op>> {
    let fixed = |wire, unitary| Op::new(Kind::Unitary(unitary), &[wire]);
    let pair = |kind| Op::new(kind, &[a, b]);
    Some(match (&applied.name()[..], applied.gate().angles()) {
        ("cz", _) => vec![pair(Kind::Cz)],
        ("cx", _) => vec![fixed(b, H), pair(Kind::Cz), fixed(b, H)],
        ("ecr", _) => vec![fixed(b, H), pair(Kind::Cz), fixed(a, X * S), fixed(b, H * S)],
        ("iswap", _) => vec![pair(Kind::SwapZz(FRAC_PI_2.into()))],
        ("rzz" | "zz", [angle]) => vec![pair(Kind::Zz(angle.clone()))],
        ("rxx", [angle]) => {
            vec![fixed(a, H), fixed(b, H), pair(Kind::Zz(angle.clone())), fixed(a, H), fixed(b, H)]
        }
        _ => return None,
    })
}
