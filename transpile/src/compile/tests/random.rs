//! Seeded random circuits and devices, drawn so that the compiler's special cases are common.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::circuit::*;
use crate::device::{Coupler, Device, QubitSpec};

pub(crate) struct Dice(pub Pcg64Mcg);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Pcg64Mcg::seed_from_u64(seed))
    }

    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit)
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub(crate) fn angle(&mut self, circuit: &Circuit) -> Angle {
        match self.below(5) {
            0 => [0.0, FRAC_PI_2, -FRAC_PI_2, PI, 2.0 * PI].choose(&mut self.0).copied().unwrap().into(),
            1 | 2 if !circuit.parameters().is_empty() => {
                Angle::from(Parameter::at(self.below(circuit.parameters().len())))
                    * [1.0, -1.0, 0.7][self.below(3)]
            }
            _ => self.0.random_range(-4.0..4.0).into(),
        }
    }

    fn empty(&mut self, width: usize) -> Circuit {
        let mut circuit = Circuit::new(width);
        (0..self.below(2) * 2).for_each(|k| _ = circuit.add_parameter(format!("t{k}")));
        circuit
    }

    fn shuffled(&mut self, width: usize) -> Vec<Qubit> {
        let mut qubits: Vec<Qubit> = (0..width).map(Qubit::at).collect();
        qubits.shuffle(&mut self.0);
        qubits
    }

    fn gate(&mut self, circuit: &Circuit, classical: bool) -> AppliedGate {
        use Gate::*;
        let mut qubits = self.shuffled(circuit.num_qubits());
        let mut angle = || self.angle(circuit);
        let turns =
            [Rx(angle()), Ry(angle()), Rz(angle()), Phase(angle()), Rxx(angle()), Rzz(angle()), Rzz(angle())];
        let general = U(Box::new([angle(), angle(), angle()]));
        let table = [&turns[..], &[general, Id, X, X, X, Y, Z, Z, H, H, S, Sdg, T, Tdg, Sx, Sxdg, Swap, Ecr]]
            .concat();
        let gate = table
            .choose(&mut self.0)
            .filter(|gate| !classical && gate.num_targets() <= qubits.len())
            .unwrap_or(&X);
        let targets = qubits.split_off(qubits.len() - gate.num_targets());
        let count = [0, 0, 0, 1, 1, 1, 2, 2, self.below(qubits.len() + 1)][self.below(9)];
        let controls: Vec<_> =
            qubits.iter().take(count).map(|&qubit| Control { qubit, state: self.chance(0.6) }).collect();
        AppliedGate::new(gate.clone(), &controls, &targets)
    }

    /// Any gates, with stretches of reversible logic and of gates that are later undone.
    pub(crate) fn gates(&mut self, width: usize, length: usize) -> Circuit {
        let mut circuit = self.empty(width);
        let (classical, spread) = (self.chance(0.3), self.chance(0.6));
        for qubit in (0..width).map(Qubit::at).filter(|_| spread) {
            circuit.gate([Gate::H, Gate::Id, Gate::Ry(0.8.into())][self.below(3)].clone(), &[qubit]).unwrap();
        }
        let mut to_undo: Vec<AppliedGate> = Vec::new();
        for _ in 0..length {
            let gate = match to_undo.pop_if(|_| self.chance(0.3)) {
                Some(done) => AppliedGate::new(done.gate().inverse(), done.controls(), done.targets()),
                None => {
                    let classical = classical && self.chance(0.8);
                    let gate = self.gate(&circuit, classical);
                    to_undo.extend(self.chance(0.7).then(|| gate.clone()));
                    gate
                }
            };
            circuit.push(Operation::Gate(gate)).unwrap();
        }
        circuit
    }

    /// Gates among measurements, resets, barriers and conditions.
    pub(crate) fn dynamic(&mut self, width: usize, length: usize) -> Circuit {
        let mut circuit = self.gates(width, 3);
        circuit.add_register("m", 2);
        for _ in 0..length {
            let (qubits, clbit) = (self.shuffled(width), Clbit::at(self.below(2)));
            let operation = match self.below(10) {
                0 | 1 => Operation::Measure(qubits[0], clbit),
                2 => Operation::Reset(qubits[0]),
                3 => {
                    circuit.push(Operation::Barrier(qubits[self.below(width)..].to_vec())).unwrap();
                    continue;
                }
                _ => Operation::Gate(self.gate(&circuit, false)),
            };
            let expected = (clbit.index()..2).map(|_| self.chance(0.5)).collect();
            let mut condition = Condition::equals(clbit, expected);
            condition.negated = self.chance(0.3);
            circuit
                .push(Instruction { operation, condition: self.chance(0.3).then(|| Arc::new(condition)) })
                .unwrap();
        }
        circuit
    }

    pub(crate) fn graph(&mut self, width: usize, density: f64) -> Vec<[Qubit; 2]> {
        let pairs = (0..width).flat_map(|a| (0..a).map(move |b| [b, a].map(Qubit::at)));
        pairs.filter(|_| self.chance(density)).collect()
    }

    /// QAOA, in which each layer keeps each edge with probability `kept`.
    pub(crate) fn qaoa(&mut self, width: usize, edges: &[[Qubit; 2]], layers: usize, kept: f64) -> Circuit {
        let mut circuit = self.empty(width);
        let qubits = self.shuffled(width);
        let (warm, fenced) = (self.chance(0.2), self.chance(0.2));
        qubits.iter().for_each(|&qubit| {
            circuit.gate(if warm { Gate::Ry(0.9.into()) } else { Gate::H }, &[qubit]).unwrap()
        });
        for _ in 0..layers {
            for edge in edges {
                if self.chance(kept) {
                    circuit.gate(Gate::Rzz(self.angle(&circuit)), edge).unwrap();
                }
            }
            if fenced {
                circuit.push(Operation::Barrier(qubits.clone())).unwrap();
            }
            for &qubit in &qubits {
                circuit.gate(Gate::Rz(self.angle(&circuit)), &[qubit]).unwrap();
                circuit.gate(Gate::Rx(self.0.random_range(0.3..1.3).into()), &[qubit]).unwrap();
            }
        }
        circuit
    }

    /// Each qubit meets those before it, is turned, and meets those after it.
    pub(crate) fn ladder(&mut self, width: usize, edges: &[[Qubit; 2]]) -> Circuit {
        let mut circuit = self.empty(width);
        let names = self.shuffled(width);
        names.iter().for_each(|&qubit| circuit.gate(Gate::Ry(1.1.into()), &[qubit]).unwrap());
        for (rung, &qubit) in names.iter().enumerate() {
            for edge in edges.iter().filter(|edge| edge[1].index() == rung) {
                circuit.gate(Gate::Rzz(self.angle(&circuit)), &edge.map(|end| names[end.index()])).unwrap();
            }
            let turn = Gate::U(Box::new([(); 3].map(|()| self.0.random_range(-3.0..3.0).into())));
            circuit.gate(turn, &[qubit]).unwrap();
        }
        circuit
    }

    /// Partial mixers that keep a set independent.
    pub(crate) fn mixers(&mut self, width: usize, edges: &[[Qubit; 2]], layers: usize) -> Circuit {
        let mut circuit = self.empty(width);
        (0..self.below(3)).for_each(|_| circuit.gate(Gate::X, &[Qubit::at(self.below(width))]).unwrap());
        for vertex in (0..layers).flat_map(|_| self.shuffled(width)).collect::<Vec<_>>() {
            let others =
                edges.iter().filter(|edge| edge.contains(&vertex)).flatten().filter(|&&end| end != vertex);
            let controls: Vec<Control> = others.map(|&other| Control::open(other)).collect();
            let mixer = [Gate::Rx, Gate::Ry][self.below(2)](self.angle(&circuit));
            circuit.controlled(mixer, &controls, &[vertex]).unwrap();
            circuit.gate(Gate::Rz(self.angle(&circuit)), &[vertex]).unwrap();
        }
        circuit
    }

    /// Measures most qubits, into bits in any order.
    pub(crate) fn measure(&mut self, circuit: &mut Circuit) {
        let first = circuit.add_register("c", circuit.num_qubits()).index();
        for (bit, qubit) in self.shuffled(circuit.num_qubits()).into_iter().enumerate() {
            if bit == 0 || self.chance(0.85) {
                circuit.push(Operation::Measure(qubit, Clbit::at(first + bit))).unwrap();
            }
        }
    }

    /// A connected map of `size` qubits with holes in its numbering, uneven errors and any basis.
    pub(crate) fn device(&mut self, size: usize) -> Device {
        const BASES: [&str; 8] = [
            "h rx ry rz cz",
            "rz sx x cz",
            "rz sx x cx",
            "rz sx x ecr",
            "rz sx cz",
            "u3 cx",
            "h rz cz",
            "u1 ry ecr",
        ];
        let id = |k: usize| PhysicalQubit::at(2 * k + 1);
        let (reach, loops, directed) =
            (1 + self.below(3), [0.0, 0.0, 0.15, 1.0][self.below(4)], self.chance(0.5));
        let mut couplers = Vec::new();
        for a in 1..size {
            let parent = a - 1 - self.below(reach.min(a));
            for b in 0..a {
                if b == parent || self.chance(loops) {
                    let [from, to] = if self.chance(0.5) { [a, b] } else { [b, a] };
                    let error = Some(self.0.random_range(0.002..0.05));
                    couplers.push(Coupler { directed, error, ..Coupler::ideal(id(from), id(to)) });
                }
            }
        }
        let basis = BASES[self.below(BASES.len())];
        let qubits = (0..size).map(|k| QubitSpec::ideal(id(k))).collect();
        Device::new(basis, 2 * size + 1, basis.split(' ').map(String::from).collect(), qubits, couplers)
            .unwrap()
    }
}
