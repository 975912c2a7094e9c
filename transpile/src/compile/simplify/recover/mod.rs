//! Recovers multi-controlled rotations that another tool has already decomposed.
//!
//! Qiskit's `mcrx`, `mcry` and `mcrz` methods append dozens of small gates in place of one. `patterns` proposes
//! windows of gates that look like such a decomposition, in any valid order of the circuit. A window is replaced
//! only if simulating it gives the proposed gate.

mod patterns;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::plain_gate;
use crate::circuit::{AppliedGate, Control, Gate, Instruction, Operation, Qubit};
use crate::qasm::state::State;

/// Amplitude updates spent on one circuit's simulations; about a second's worth.
const MOST_WORK: usize = 1 << 29;
/// Wider windows are left as they are.
const MOST_QUBITS: usize = 18;

/// Instructions that may together be `gate` on `target`, controlled by all their other wires.
struct Window {
    members: Vec<usize>,
    gate: Gate,
    target: usize,
}

/// A circuit as the sequence of instructions on each wire.
struct Lanes<'a> {
    instructions: &'a [Instruction],
    /// The last lane is for the classical bits.
    lanes: Vec<Vec<usize>>,
    /// For each instruction that a recovered gate replaces, the member whose place that gate takes.
    leaders: Vec<Option<usize>>,
}

/// The instructions with each decomposed rotation as one gate.
pub(super) fn recover(instructions: Vec<Instruction>, width: usize, parameters: usize) -> Vec<Instruction> {
    let mut lanes = Lanes::new(&instructions, width);
    // Parameters get values that have no simple relation to each other or to π.
    let point: Vec<f64> = (0..parameters).map(|k| 0.8 + 0.6 * ((k + 2) as f64).powf(1.5).sin()).collect();
    let (mut gates, mut effort) = (Vec::new(), MOST_WORK);
    for target in 0..width {
        for place in 0..lanes.lanes[target].len() {
            let Some(mut window) = patterns::starting_at(&lanes, target, place) else { continue };
            if let Some(gate) = lanes.confirm(&mut window, &point, &mut effort) {
                let gate = lanes.unwrap_frames(&mut window, gate);
                window.members.iter().for_each(|&member| lanes.leaders[member] = Some(window.members[0]));
                gates.push((window.members[0], gate));
            }
        }
    }
    let Some(order) = (!gates.is_empty()).then(|| lanes.order()).flatten() else { return instructions };
    let mut slots: Vec<Option<Instruction>> = instructions.into_iter().map(Some).collect();
    gates.into_iter().for_each(|(leader, gate)| slots[leader] = Some(Operation::Gate(gate).into()));
    order.into_iter().filter_map(|index| slots[index].take()).collect()
}

impl<'a> Lanes<'a> {
    fn new(instructions: &'a [Instruction], width: usize) -> Self {
        let mut lanes = vec![Vec::new(); width + 1];
        for (index, instruction) in instructions.iter().enumerate() {
            instruction.qubits().iter().for_each(|qubit| lanes[qubit.index()].push(index));
            if instruction.condition.is_some() || matches!(instruction.operation, Operation::Measure(..)) {
                lanes[width].push(index);
            }
        }
        Self { instructions, lanes, leaders: vec![None; instructions.len()] }
    }

    /// An instruction's gate, if it always runs and is not yet replaced.
    fn gate(&self, index: usize) -> Option<&'a AppliedGate> {
        plain_gate(&self.instructions[index]).filter(|_| self.leaders[index].is_none())
    }

    fn gate_at(&self, wire: usize, place: usize) -> Option<&'a AppliedGate> {
        self.gate(*self.lanes[wire].get(place)?)
    }

    fn place(&self, wire: usize, index: usize) -> usize {
        self.lanes[wire].partition_point(|&other| other < index)
    }

    /// The first and last places of sorted members on a wire, if nothing else lies between them.
    fn span(&self, members: &[usize], wire: usize) -> Option<[usize; 2]> {
        let is_on_wire = |index: &&usize| self.instructions[**index].qubits().contains(&Qubit::at(wire));
        let own = || members.iter().filter(is_on_wire);
        let [first, last] = [own().next()?, own().next_back()?].map(|&index| self.place(wire, index));
        (last - first + 1 == own().count()).then_some([first, last])
    }

    /// The window's gate, if its members do just that.
    fn confirm(&self, window: &mut Window, point: &[f64], effort: &mut usize) -> Option<AppliedGate> {
        window.members.sort_unstable();
        window.members.dedup();
        let gates = window.members.iter().map(|&index| self.gate(index)).collect::<Option<Vec<_>>>()?;
        let mut qubits: Vec<Qubit> = gates.iter().flat_map(|gate| gate.qubits()).collect();
        qubits.sort_unstable();
        qubits.dedup();
        // One point speaks for all only where angles are linear in the parameters.
        let is_plain = |gate: &&AppliedGate| {
            !matches!(gate.gate(), Gate::Delay(_))
                && gate.gate().angles().iter().all(|angle| angle.is_linear())
        };
        ((3..=MOST_QUBITS).contains(&qubits.len()) && gates.iter().all(is_plain)).then_some(())?;
        qubits.iter().try_for_each(|qubit| self.span(&window.members, qubit.index()).map(drop))?;
        *effort = effort.checked_sub(gates.len() << qubits.len())?;

        let controls = qubits.iter().filter(|qubit| qubit.index() != window.target);
        let controls: Vec<_> = controls.map(|&qubit| Control::closed(qubit)).collect();
        let whole = AppliedGate::new(window.gate.clone(), &controls, &[Qubit::at(window.target)]);
        let local = |gate: &AppliedGate| {
            let slot = |qubit| Qubit::at(qubits.partition_point(|&other| other < qubit));
            let controls: Vec<_> =
                gate.controls().iter().map(|it| Control { qubit: slot(it.qubit), ..*it }).collect();
            let targets: Vec<_> = gate.targets().iter().map(|&target| slot(target)).collect();
            Operation::Gate(AppliedGate::new(
                gate.gate().map_angles(|angle| angle.at(point).into()),
                &controls,
                &targets,
            ))
        };
        let parts: Vec<Operation> = gates.into_iter().map(local).collect();
        State::probe(qubits.len(), &parts).phase_from(&State::probe(qubits.len(), [&local(&whole)]))?;
        Some(whole)
    }

    /// Takes in the X gates that open a control and the Hadamards that make RZ an RX, since later passes know
    /// more about such gates.
    fn unwrap_frames(&self, window: &mut Window, gate: AppliedGate) -> AppliedGate {
        let core = window.members.clone();
        let mut take_frame = |qubit: Qubit, frame: Gate| {
            let (wire, frame) = (qubit.index(), AppliedGate::new(frame, &[], &[qubit]));
            let sides = self.span(&core, wire).map(|[first, last]| [first.wrapping_sub(1), last + 1]);
            let sides =
                sides.filter(|sides| sides.iter().all(|&place| self.gate_at(wire, place) == Some(&frame)));
            window.members.extend(sides.iter().flatten().map(|&place| self.lanes[wire][place]));
            sides.is_some()
        };
        let open = |control: &Control| Control { state: !take_frame(control.qubit, Gate::X), ..*control };
        let controls: Vec<_> = gate.controls().iter().map(open).collect();
        let base = match gate.gate() {
            Gate::Rz(angle) if take_frame(gate.targets()[0], Gate::H) => Gate::Rx(angle.clone()),
            other => other.clone(),
        };
        AppliedGate::new(base, &controls, gate.targets())
    }

    /// The instructions that remain, as near to their order as the recovered gates allow. `None` if something
    /// must come both before and after one of those.
    fn order(&self) -> Option<Vec<usize>> {
        let count = self.instructions.len();
        let node = |index: usize| self.leaders[index].unwrap_or(index);
        let steps =
            self.lanes.iter().flat_map(|lane| lane.windows(2)).map(|step| (node(step[0]), node(step[1])));
        let mut edges: Vec<_> = steps.filter(|(from, to)| from != to).collect();
        edges.sort_unstable();
        let mut waits = vec![0; count];
        edges.iter().for_each(|&(_, to)| waits[to] += 1);
        let nodes = || (0..count).filter(|&index| node(index) == index);
        let mut ready: BinaryHeap<_> = nodes().filter(|&index| waits[index] == 0).map(Reverse).collect();
        let mut order = Vec::new();
        while let Some(Reverse(index)) = ready.pop() {
            order.push(index);
            let onward = &edges[edges.partition_point(|edge| edge.0 < index)..];
            for &(_, to) in onward.iter().take_while(|edge| edge.0 == index) {
                waits[to] -= 1;
                ready.extend((waits[to] == 0).then_some(Reverse(to)));
            }
        }
        (order.len() == nodes().count()).then_some(order)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compile::tests::{compile_exactly, device};
    use crate::compile::{CompileOptions, Effort};
    use crate::qasm::parse;

    /// Seven of Qiskit's rotations with open controls, after a round trip through its DAG has interleaved them.
    const MIXERS: &str = include_str!("../../../../../fixtures/openqasm/qiskit-mixers.qasm");

    fn controlled_rotations(text: &str) -> Vec<(&'static str, usize)> {
        let circuit = parse(text, None).unwrap();
        let options = CompileOptions { effort: Effort::Fast, ..CompileOptions::default() };
        compile_exactly(&circuit, &device("full:6"), &options);
        let recovered = recover(circuit.instructions().to_vec(), 6, circuit.parameters().len());
        let gates = recovered.iter().filter_map(plain_gate).filter(|gate| gate.controls().len() > 1);
        gates.map(|gate| (gate.gate().name(), gate.controls().len())).collect()
    }

    #[test]
    fn qiskits_rotations_are_found_with_numbers_and_with_parameters() {
        let expected = [("rx", 5), ("rx", 3), ("ry", 4), ("ry", 2), ("rx", 5), ("rz", 3), ("rx", 2)];
        assert_eq!(controlled_rotations(MIXERS), expected);
        let body = MIXERS.split_once("qreg q[6];").unwrap().1.replace("0.075)", "beta / 4)");
        let symbolic = format!("OPENQASM 3; include \"stdgates.inc\"; input float beta; qubit[6] q; {body}");
        assert!(symbolic.contains("-beta"));
        assert_eq!(controlled_rotations(&symbolic), expected);
    }

    #[test]
    fn a_look_alike_is_left_alone() {
        let changed = MIXERS.replace("p(-pi/8)", "p(-pi/9)");
        assert_eq!(controlled_rotations(&changed), [("rx", 3), ("ry", 4), ("ry", 2), ("rz", 3), ("rx", 2)]);
    }
}
