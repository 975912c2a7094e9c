//! Each vendor's native gates, chips that mix them, and the folding of angles.

use std::f64::consts::FRAC_PI_2;

use super::*;
use crate::circuit::{Angle, Gate, Operation, Operator, Parameter, Qubit};
use crate::device::{Coupler, QubitSpec};

const BASES: [&str; 10] = [
    "prx cz",
    "gpi gpi2 zz",
    "gpi2 zz",
    "prx rz xx",
    "prx ecr",
    "prx iswap",
    "rx rz iswap",
    "rz sx x iswap",
    "rz sx x rx cz rzz",
    "rz sx x cz cx ecr iswap rzz",
];

/// A line with uneven errors, so that circuits are moved along it. Where there are many entanglers, each coupler has one.
fn line(size: usize, basis: &str) -> Device {
    let basis: Vec<String> = basis.split(' ').map(String::from).collect();
    let coupler = |k: usize| Coupler {
        directed: k.is_multiple_of(2),
        error: Some(0.02 / (1.0 + k as f64)),
        gates: basis.get(3 + k % 5).filter(|_| basis.len() == 8).cloned().into_iter().collect(),
        ..Coupler::ideal(PhysicalQubit::at(k + 1), PhysicalQubit::at(k))
    };
    let qubits = (0..size).map(|k| QubitSpec::ideal(PhysicalQubit::at(k))).collect();
    Device::new(basis.join(" "), size, basis.clone(), qubits, (0..size - 1).map(coupler).collect()).unwrap()
}

fn pair_angles(circuit: &Circuit<PhysicalQubit>) -> impl Iterator<Item = &Angle> {
    circuit.instructions().iter().flat_map(|instruction| match &instruction.operation {
        Operation::Gate(applied) if applied.num_qubits() == 2 => applied.gate().angles(),
        _ => &[],
    })
}

fn is_in_range(angle: f64) -> bool {
    (0.0..=FRAC_PI_2).contains(&angle)
}

fn fast() -> CompileOptions {
    CompileOptions { effort: Effort::Fast, ..CompileOptions::default() }
}

#[test]
fn random_circuits_compile_to_every_basis_with_angles_in_range() {
    for seed in 0..30 * BASES.len() {
        let (mut dice, basis) = (Dice::new(seed as u64), BASES[seed % BASES.len()]);
        let (chip, edges) = (line(4 + dice.below(4), basis), dice.graph(4, 0.7));
        let mut circuit = match dice.below(3) {
            0 => dice.gates(3, 14),
            1 => dice.dynamic(3, 8),
            _ => dice.qaoa(4, &edges, 2, 0.9),
        };
        let [a, b] = [(); 2].map(|()| dice.angle(&circuit));
        let vendors =
            [Gate::Iswap, Gate::Iswapdg, Gate::Zz(a.clone()), Gate::Gpi(b.clone()), Gate::Gpi2(a.clone())];
        for gate in
            [vendors[dice.below(5)].clone(), Gate::Prx(Box::new([a, b])), vendors[dice.below(5)].clone()]
        {
            let control = [crate::circuit::Control::open(Qubit(2))];
            let targets = &[Qubit(1), Qubit(0)][..gate.num_targets()];
            circuit.controlled(gate, &control[..dice.below(2)], targets).unwrap();
        }
        if dice.chance(0.5) {
            dice.measure(&mut circuit);
        }
        let mut compiled = compile_exactly(&circuit, &chip, &fast());
        assert!(pair_angles(&compiled.circuit).filter_map(Angle::as_constant).all(is_in_range), "{basis}");

        let gates = two_qubit_gates(&compiled);
        compiled.circuit = fold_angles(&compiled.circuit, &chip).unwrap().into_owned();
        assert!(two_qubit_gates(&compiled) <= gates);
        verify(&circuit, &compiled, &chip, &fast())
            .unwrap_or_else(|error| panic!("{basis}, {seed}: {error}"));
    }
}

#[test]
fn symbolic_angles_fold_before_or_after_binding_even_at_the_seams() {
    let source = program(2, "input float t; h q; rzz(t) q[0], q[1]; ry(0.4) q; rzz(1 - 3 * t) q[0], q[1];");
    for basis in ["rz sx x rx cz rzz", "gpi gpi2 zz", "prx rz xx"] {
        let chip = line(2, basis);
        let compiled = compile(&source, &chip, &fast()).unwrap();
        let symbolic = fold_angles(&compiled.circuit, &chip).unwrap();
        for value in (-8..=8).map(|k| f64::from(k) * FRAC_PI_2 / 2.0).chain([-0.3, 2.0, 100.0]) {
            let bound = compiled.circuit.bind(&[value]).unwrap();
            for circuit in
                [symbolic.bind(&[value]).unwrap(), fold_angles(&bound, &chip).unwrap().into_owned()]
            {
                assert!(pair_angles(&circuit).all(|angle| is_in_range(angle.offset())), "{basis} at {value}");
                let folded = Compiled { circuit, ..compiled.clone() };
                verify(&source.bind(&[value]).unwrap(), &folded, &chip, &fast()).unwrap();
            }
        }
    }
}

#[test]
fn each_two_qubit_gate_takes_the_fewest_native_ones() {
    let general = "rxx(0.3) q[0], q[1]; ryy(0.5) q[0], q[1]; rzz(0.9) q[0], q[1];";
    let gates = ["cx q[0], q[1];", "rzz(-2.1) q[0], q[1];", "input float t; cp(t) q[0], q[1];", general];
    for (basis, counts) in
        [("rz sx x cz rzz", [1, 1, 1, 3]), ("gpi gpi2 zz", [1, 1, 1, 3]), ("rx rz iswap", [2, 2, 2, 3])]
    {
        let count = |body| two_qubit_gates(&compile_exactly(&program(2, body), &line(2, basis), &fast()));
        assert!(gates.map(count).iter().zip(counts).all(|(&found, most)| found <= most), "{basis}");
    }
}

#[test]
fn iswap_gates_that_fit_the_map_stay_one_gate_each() {
    let layer = "ry(0.3) q; iswap q[0:2:4], q[1:2:5]; ry(1.1) q; iswap q[1:2:3], q[2:2:4];";
    let compiled = compile_exactly(&program(6, &layer.repeat(3)), &line(6, "rx rz iswap"), &fast());
    assert!(two_qubit_gates(&compiled) <= 15);
}

#[test]
fn phased_pulses_take_the_place_of_z_rotations() {
    let source = program(2, "U(1, 2, 3) q; cz q[0], q[1]; t q; U(2, 1, 1) q; c = measure q;");
    for (basis, pulse, count) in [("prx cz", "prx", 4), ("gpi gpi2 zz", "gpi2", 8)] {
        let metrics = Metrics::of(&compile_exactly(&source, &line(2, basis), &fast()).circuit);
        assert_eq!((metrics.gates[pulse], metrics.gates.len()), (count, 2), "{basis}");
    }
}

#[test]
fn products_and_functions_of_inputs_pass_through_the_compiler() {
    let mut circuit = Circuit::new(3);
    let [a, b] = ["a", "b"].map(|name| Angle::from(circuit.add_parameter(name)));
    let (product, sine) = (Operator::Product.between(&a, &b), Operator::Sin.of(&Parameter(1).into()));
    for (first, angle) in [(0, &product), (1, &sine), (2, &product), (0, &sine)] {
        let pair = [first, (first + 1) % 3].map(Qubit);
        circuit.gate(Gate::Ry(angle + &a), &pair[..1]).unwrap();
        circuit.gate(Gate::Rz(angle.clone()), &pair[..1]).unwrap();
        [1.0, -1.0, 2.0].into_iter().for_each(|scale| circuit.gate(Gate::Rzz(angle * scale), &pair).unwrap());
    }
    for basis in BASES.into_iter().chain(["rz sx x cz", "u3 cx"]) {
        compile_exactly(&circuit, &line(3, basis), &fast());
    }
}

#[test]
fn a_coupler_refuses_the_entanglers_that_it_lacks() {
    let check = |body| check_native(&program(3, body), &line(3, BASES[9])).map_err(|error| error.to_string());
    assert!(check("cz q[0], q[1]; cx q[2], q[1]; rx(pi / 2) q[0]; delay[8dt] q;").is_ok());
    assert!(check("cz q[1], q[2];").unwrap_err().contains("between 1 and 2 has `cx`, and no `cz`"));
}

#[test]
fn no_gate_follows_a_closing_measurement() {
    let source = program(2, "h q[0]; cx q[0], q[1]; c = measure q;");
    for preserve in [Preserve::Auto, Preserve::Unitary] {
        let compiled = compile_exactly(&source, &device("line:2"), &CompileOptions { preserve, ..fast() });
        let mut last = compiled.circuit.instructions().iter().rev().take(2);
        assert!(last.all(|instruction| matches!(instruction.operation, Operation::Measure(..))));
    }
}
