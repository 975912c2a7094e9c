//! [`Effort::None`](super::Effort::None): each gate is translated by itself, and all of them are routed.
//!
//! Noise amplification and benchmarking need gates that undo each other to run all the same. No pass moves, merges or
//! drops anything across a delay, so a delay of no length, a *seam*, is put after every gate and taken out of the
//! result. That holds for any pass that will ever be added, which a switch in each pass would not.

use super::given::busy;
use super::trail::Trail;
use super::{CompileError, Compiled};
use crate::circuit::{
    Angle, AppliedGate, Circuit, Control, Duration, Gate, Instruction, Operation, Parameter, Qubit, Wire,
};

/// A rotation by less than this would be rounded to nothing.
const VANISHING: f64 = 1e-7;

/// Compiles `source` with `run`, so that every gate of it stays.
pub(super) fn compile(
    source: &Circuit,
    run: impl FnOnce(&Circuit) -> Result<Compiled, CompileError>,
) -> Result<Compiled, CompileError> {
    let mut seamed = source.with_instructions(with_seams(source));
    // A rotation by zero is kept by an extra parameter in its angle, which is 0 again in the result.
    let has_zeros = source.instructions().iter().any(vanishes);
    let zero = has_zeros.then(|| seamed.add_parameter("zero"));
    if let Some(zero) = zero {
        for instruction in seamed.instructions_mut().iter_mut().filter(|it| vanishes(it)) {
            let mut extra = Some(Angle::from(zero));
            map_angles(instruction, |angle| angle + &extra.take().unwrap_or_default());
        }
    }
    let mut compiled = run(&seamed)?;
    let mut circuit = source.empty_like(compiled.circuit.num_qubits());
    for mut instruction in compiled.circuit.instructions().iter().filter(|it| !is_seam(it)).cloned() {
        if let Some(zero) = zero {
            map_angles(&mut instruction, |angle| without(angle, zero));
        }
        circuit.push(instruction)?;
    }
    compiled.circuit = circuit;
    // The stages in between hold seams, which the result does not.
    compiled.trail = Trail::default();
    Ok(compiled)
}

fn with_seams(source: &Circuit) -> Vec<Instruction> {
    let seam =
        |qubit| Operation::Gate(AppliedGate::new(Gate::Delay(Duration::Ticks(0)), &[], &[qubit])).into();
    let is_busy = busy(source);
    // The first seams hide that the qubits start in |0⟩.
    let mut seamed: Vec<Instruction> =
        (0..source.num_qubits()).filter(|&qubit| is_busy[qubit]).map(Qubit::at).map(seam).collect();
    for instruction in source.instructions().iter().flat_map(without_swap) {
        let mut qubits = instruction.qubits();
        // A closing measurement must stay the last thing on its qubit.
        qubits.retain(|qubit| {
            is_busy[qubit.index()] && !matches!(instruction.operation, Operation::Measure(..))
        });
        seamed.push(instruction);
        seamed.extend(qubits.into_iter().map(seam));
    }
    seamed
}

/// A swap as three CX, since the compiler would only rename its qubits. Anything else stays.
fn without_swap(instruction: &Instruction) -> Vec<Instruction> {
    let Operation::Gate(applied) = &instruction.operation else { return vec![instruction.clone()] };
    let (Gate::Swap, [], &[a, b]) = (applied.gate(), applied.controls(), applied.targets()) else {
        return vec![instruction.clone()];
    };
    let cx = |(control, target)| {
        let gate = AppliedGate::new(Gate::X, &[Control::closed(control)], &[target]);
        Instruction::new(Operation::Gate(gate), instruction.condition.clone())
    };
    [(a, b), (b, a), (a, b)].map(cx).into()
}

fn is_seam<Q: Wire>(instruction: &Instruction<Q>) -> bool {
    instruction
        .delay()
        .is_some_and(|length| length == Duration::Ticks(0) || length == Duration::Nanoseconds(0.0))
}

/// Whether this is a rotation by next to nothing. The angle of IonQ's pulses is their axis.
fn vanishes(instruction: &Instruction) -> bool {
    let Operation::Gate(applied) = &instruction.operation else { return false };
    let turn = applied.gate().angles().first().and_then(Angle::as_constant);
    turn.is_some_and(|turn| turn.abs() < VANISHING) && !matches!(applied.gate(), Gate::Gpi(_) | Gate::Gpi2(_))
}

fn map_angles<Q: Wire>(instruction: &mut Instruction<Q>, replace: impl FnMut(&Angle) -> Angle) {
    if let Operation::Gate(applied) = &mut instruction.operation {
        *applied =
            AppliedGate::new(applied.gate().map_angles(replace), applied.controls(), applied.targets());
    }
}

/// The angle where `parameter` is 0.
fn without(angle: &Angle, parameter: Parameter) -> Angle {
    let factor = angle.terms().iter().find(|term| term.0 == parameter).map_or(0.0, |term| term.1);
    angle - &(Angle::from(parameter) * factor)
}
