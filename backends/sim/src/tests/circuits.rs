//! Seeded circuits, devices and observables.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use qrun_transpile::circuit::{
    Angle, AppliedGate, Circuit, Clbit, Condition, Control, Gate, Instruction, Operation, Parameter,
    PhysicalQubit,
};
use qrun_transpile::device::{Coupler, Device, QubitSpec};
use rand::Rng;
use rand::seq::{IndexedRandom, index};

use crate::Observable;

pub(crate) type Physical = Circuit<PhysicalQubit>;

/// A value for each parameter of the circuits made here.
pub(crate) const POINT: [f64; 3] = [0.7, -1.3, 0.4];

pub(crate) fn q(index: usize) -> PhysicalQubit {
    PhysicalQubit::at(index)
}

pub(crate) fn parameter(index: usize) -> Angle {
    Parameter::at(index).into()
}

pub(crate) fn empty(width: usize) -> Physical {
    let mut circuit = Circuit::new(width);
    ["a", "b", "c"].into_iter().for_each(|name| _ = circuit.add_parameter(name));
    circuit
}

pub(crate) fn cx(circuit: &mut Physical, control: usize, target: usize) {
    circuit.controlled(Gate::X, &[Control::closed(q(control))], &[q(target)]).unwrap();
}

fn random_angle(rng: &mut impl Rng) -> Angle {
    let mut angle = Angle::from(rng.random_range(-3.0..3.0));
    while rng.random_bool(0.4) {
        angle = angle + parameter(rng.random_range(0..POINT.len())) * rng.random_range(-2.0..2.0);
    }
    angle
}

/// Which gates a random circuit may hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gates {
    Any,
    /// None that mixes two qubits at once.
    ForSubspace,
    /// None on more than two qubits.
    ForDevice,
    /// Clifford gates only, in every form.
    Clifford,
}

fn random_clifford(width: usize, rng: &mut impl Rng) -> AppliedGate<PhysicalQubit> {
    use Gate::*;
    let [a, b, c] = [(); 3].map(|()| Angle::from(FRAC_PI_2 * f64::from(rng.random_range(-4..=4))));
    let qubits: Vec<_> = index::sample(rng, width, 2).iter().map(q).collect();
    if rng.random_bool(0.3) {
        let half_turns = &a * 2.0;
        let table = [
            X,
            X,
            Y,
            Z,
            Rx(half_turns.clone()),
            Ry(half_turns.clone()),
            Phase(half_turns.clone()),
            Rz(half_turns),
        ];
        let control = Control { qubit: qubits[1], state: rng.random() };
        return AppliedGate::new(table.choose(rng).unwrap().clone(), &[control], &qubits[..1]);
    }
    let mut table =
        vec![X, Y, Z, H, H, S, Sdg, Sx, Sxdg, Swap, Ecr, Iswap, Iswapdg, U(Box::new([a.clone(), b, c]))];
    table.extend([Rx, Ry, Rz, Phase, Rzz, Rxx].map(|gate| gate(a.clone())));
    let gate = table.choose(rng).unwrap().clone();
    let targets = &qubits[..gate.num_targets()];
    AppliedGate::new(gate, &[], targets)
}

pub(crate) fn random_gate(width: usize, gates: Gates, rng: &mut impl Rng) -> AppliedGate<PhysicalQubit> {
    use Gate::*;
    if gates == Gates::Clifford {
        return random_clifford(width, rng);
    }
    let [a, b, c] = [(); 3].map(|()| random_angle(rng));
    let mut table =
        vec![Id, X, X, Y, Z, H, H, S, Sdg, T, Tdg, Sx, Sxdg, Swap, U(Box::new([a.clone(), b, c]))];
    table.extend([Rx, Rx, Ry, Ry, Rz, Phase, Rzz, Rzz].map(|gate| gate(a.clone())));
    table.extend([Ecr, Rxx(a)].into_iter().filter(|_| gates != Gates::ForSubspace));
    table.retain(|gate| gate.num_targets() <= width);
    let gate = table.choose(rng).unwrap().clone();
    let most = if gates == Gates::ForDevice { width.min(2) } else { width };
    let count = (gate.num_targets() + [0, 0, 0, 1, 1, 2, 3].choose(rng).unwrap()).min(most);
    let qubits: Vec<_> = index::sample(rng, width, count).iter().map(q).collect();
    let (targets, controls) = qubits.split_at(gate.num_targets());
    let controls: Vec<_> = controls.iter().map(|&qubit| Control { qubit, state: rng.random() }).collect();
    AppliedGate::new(gate, &controls, targets)
}

/// Random gates, with some ZZ rotations spelled out as CX, RZ, CX. Nothing is measured.
pub(crate) fn random_unitary(width: usize, length: usize, gates: Gates, rng: &mut impl Rng) -> Physical {
    let mut circuit = empty(width);
    for _ in 0..length {
        if width > 1 && gates != Gates::Clifford && rng.random_bool(0.1) {
            let pair = index::sample(rng, width, 2).into_vec();
            cx(&mut circuit, pair[0], pair[1]);
            circuit.gate(Gate::Rz(random_angle(rng)), &[q(pair[1])]).unwrap();
            cx(&mut circuit, pair[0], pair[1]);
        } else {
            circuit.push(Operation::Gate(random_gate(width, gates, rng))).unwrap();
        }
    }
    circuit
}

/// Measures random qubits, perhaps not all and some twice, into a register as wide as the circuit.
pub(crate) fn measure_some(mut circuit: Physical, rng: &mut impl Rng) -> Physical {
    let width = circuit.num_qubits();
    let first = circuit.add_register("some", width).index();
    for bit in 0..width {
        let qubit = if rng.random_bool(0.8) { bit } else { rng.random_range(0..width) };
        circuit.push(Operation::Measure(q(qubit), Clbit::at(first + bit))).unwrap();
    }
    circuit
}

pub(crate) fn measure_all(mut circuit: Physical) -> Physical {
    circuit.measure_all("all");
    circuit
}

/// Gates, barriers, resets and measurements into two bits, some under conditions. It ends with a gate on
/// each qubit, a test of both bits, and then closing measurements, of which one reuses a bit.
pub(crate) fn random_dynamic(width: usize, length: usize, gates: Gates, rng: &mut impl Rng) -> Physical {
    let mut circuit = empty(width);
    circuit.add_register("middle", 2);
    let test = |first: usize, expected: Vec<bool>, negated| {
        let mut condition = Condition::equals(Clbit::at(first), expected);
        condition.negated = negated;
        Arc::new(condition)
    };
    for _ in 0..length {
        let qubit = q(rng.random_range(0..width));
        let operation = match rng.random_range(0..12) {
            0 | 1 => Operation::Measure(qubit, Clbit(rng.random_range(0..2))),
            2 => Operation::Reset(qubit),
            3 => Operation::Barrier(index::sample(rng, width, 2).iter().map(q).collect()),
            _ => Operation::Gate(random_gate(width, gates, rng)),
        };
        let first = rng.random_range(0..2);
        let condition = test(first, (first..2).map(|_| rng.random()).collect(), rng.random());
        let is_conditional = !matches!(operation, Operation::Barrier(_)) && rng.random_bool(0.2);
        circuit.push(Instruction::new(operation, is_conditional.then_some(condition))).unwrap();
    }
    for qubit in 0..width {
        let gate = if gates == Gates::Clifford {
            [Gate::Sx, Gate::X][qubit % 2].clone()
        } else {
            Gate::Ry(random_angle(rng))
        };
        circuit.gate(gate, &[q(qubit)]).unwrap();
    }
    let operation = Operation::Gate(AppliedGate::new(Gate::X, &[], &[q(0)]));
    circuit.push(Instruction::new(operation, Some(test(0, vec![true, false], false)))).unwrap();
    circuit.push(Operation::Measure(q(1), Clbit(0))).unwrap();
    measure_some(circuit, rng)
}

/// Which kinds of noise a device has.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Noise {
    pub gates: bool,
    pub relaxation: bool,
    pub readout: bool,
}

impl Noise {
    pub(crate) const ALL: Self = Self { gates: true, relaxation: true, readout: true };
}

/// A fully connected device with strong noise, and T2 on both sides of T1 and of 2 T1.
pub(crate) fn random_device(width: usize, noise: Noise, rng: &mut impl Rng) -> Device {
    let (mut qubits, mut couplers) = (Vec::new(), Vec::new());
    for index in 0..width {
        let mut spec = QubitSpec::ideal(q(index));
        spec.gate_ns = Some(rng.random_range(20.0..50.0));
        spec.gate_error = noise.gates.then(|| rng.random_range(0.0..0.02));
        spec.t1_us = noise.relaxation.then(|| rng.random_range(0.5..3.0));
        spec.t2_us = noise.relaxation.then(|| rng.random_range(0.5..4.0));
        spec.readout_error =
            noise.readout.then(|| [rng.random_range(0.0..0.05), rng.random_range(0.05..0.15)]);
        qubits.push(spec);
        for other in 0..index {
            let mut coupler = Coupler::ideal(q(other), q(index));
            coupler.gate_ns = Some(rng.random_range(40.0..120.0));
            coupler.error = noise.gates.then(|| rng.random_range(0.0..0.06));
            couplers.push(coupler);
        }
    }
    Device::new("test", width, vec!["cz".into()], qubits, couplers).unwrap()
}

pub(crate) fn random_observable(width: usize, rng: &mut impl Rng) -> Observable {
    let mut observable = Observable::new(0.5);
    for _ in 0..width {
        observable.add_z(rng.random_range(0..width), rng.random_range(-1.0..1.0));
        observable.add_zz(
            rng.random_range(0..width),
            rng.random_range(0..width),
            rng.random_range(-1.0..1.0),
        );
    }
    observable
}

pub(crate) fn random_edges(width: usize, chance: f64, rng: &mut impl Rng) -> Vec<(usize, usize)> {
    (0..width).flat_map(|u| (0..u).map(move |v| (u, v))).filter(|_| rng.random_bool(chance)).collect()
}

pub(crate) fn ring(width: usize) -> Vec<(usize, usize)> {
    (0..width).map(|u| (u, (u + 1) % width)).collect()
}

/// Layers of exp(-iaZZ/2) on the edges and exp(-ibX/2) on the vertices, measured.
pub(crate) fn qaoa(width: usize, edges: &[(usize, usize)], layers: usize) -> Physical {
    let mut circuit = empty(width);
    (0..width).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    for _ in 0..layers {
        edges.iter().for_each(|&(u, v)| circuit.gate(Gate::Rzz(parameter(0)), &[q(u), q(v)]).unwrap());
        (0..width).for_each(|u| circuit.gate(Gate::Rx(parameter(1)), &[q(u)]).unwrap());
    }
    measure_all(circuit)
}

/// CZ on the edges, between Hadamard gates, measured.
pub(crate) fn graph_state(width: usize, edges: &[(usize, usize)]) -> Physical {
    let mut circuit = empty(width);
    (0..width).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    edges.iter().for_each(|&(u, v)| circuit.controlled(Gate::Z, &[Control::closed(q(u))], &[q(v)]).unwrap());
    (0..width).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    measure_all(circuit)
}

/// Layers of rotations that act only where all neighbours are 0, and of phases, measured.
pub(crate) fn independent_set_ansatz(width: usize, edges: &[(usize, usize)], layers: usize) -> Physical {
    let mut circuit = empty(width);
    for layer in 0..layers {
        for u in 0..width {
            let neighbours =
                edges.iter().filter(|edge| edge.0 == u || edge.1 == u).map(|edge| edge.0 + edge.1 - u);
            let controls: Vec<_> = neighbours.map(|v| Control::open(q(v))).collect();
            circuit.controlled(Gate::Rx(parameter(layer % 2)), &controls, &[q(u)]).unwrap();
        }
        (0..width).for_each(|u| circuit.gate(Gate::Rz(parameter(2)), &[q(u)]).unwrap());
    }
    measure_all(circuit)
}
