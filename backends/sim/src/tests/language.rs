//! Vendors' gates, formulas, general conditions and delays, as programs write them.

use qrun_support::Seed;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::compile::{CompileOptions, check_native, compile};
use qrun_transpile::device::Device;
use qrun_transpile::qasm;

use super::assert_same_distribution;
use super::reference::pure_distribution;
use crate::{Observable, SimOptions, Simulation};

fn program(width: usize, body: &str) -> Circuit {
    qasm::parse(&format!("OPENQASM 3; qubit[{width}] q; bit[{width}] c; {body} c = measure q;"), None)
        .unwrap()
}

#[test]
fn vendors_gates_at_formulas_have_the_right_distribution_and_gradient() {
    let source = program(
        3,
        "input float a; input float b; h q; prx(a * b, sin(a)) q[0]; zz(a / b) q[0], q[1]; gpi2(b * b) q[1];
        iswap q[1], q[2]; ctrl @ gpi(a + exp(b)) q[0], q[2]; ctrl @ inv @ iswap q[1], q[0], q[2]; rx(a * b - a) q;",
    );
    let (circuit, point) = (source.on_sites(3).unwrap(), [0.7, -1.1]);
    let simulation = Simulation::ideal(&circuit, &SimOptions::default()).unwrap();
    assert_same_distribution(
        simulation.distribution(&point).unwrap(),
        &pure_distribution(&circuit, &point),
        1e-12,
    );

    let mut observable = Observable::new(0.0);
    observable.add_z(1, 0.5);
    observable.add_zz(0, 2, 1.0);
    let mean = |point: [f64; 2]| -> f64 {
        pure_distribution(&circuit, &point).iter().map(|(bits, chance)| chance * observable.value(bits)).sum()
    };
    let (found, gradient) = simulation.observe(&observable).unwrap().gradient(&point);
    let slope = |[x, y]: [f64; 2]| (mean([0.7 + x, -1.1 + y]) - mean([0.7 - x, -1.1 - y])) / 2e-5;
    assert!((found - mean(point)).abs() < 1e-12 && gradient.len() == 2);
    assert!((gradient[0] - slope([1e-5, 0.0])).abs() + (gradient[1] - slope([0.0, 1e-5])).abs() < 1e-7);
    assert!(simulation.sample(&[0.7, 0.0], 1, Seed::new(0)).is_err());
}

#[test]
fn a_parity_of_bits_decides_a_gate() {
    let circuit = program(3, "h q[0:1]; c[0:1] = measure q[0:1]; if (c[0] ^ c[1]) x q[2];");
    let counts = Simulation::ideal(&circuit, &SimOptions::default()).unwrap().sample(&[], 200, Seed::new(1));
    let outcomes: Vec<String> = counts.unwrap().iter().map(|(bits, _)| bits.to_string()).collect();
    assert_eq!(outcomes, ["000", "011", "101", "110"]);
}

#[test]
fn a_qubit_relaxes_during_a_delay() {
    let text = r#"{"basis": ["x"], "qubits": [{"id": 0, "t1_us": 10}], "timing": {"dt_ns": 4}}"#;
    let device = Device::from_json(text).unwrap();
    let circuit = check_native(&program(1, "x q; delay[6us] q; delay[1000dt] q;"), &device).unwrap();
    let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
    let stays = (-1f64).exp();
    let expected = [("0".parse().unwrap(), 1.0 - stays), ("1".parse().unwrap(), stays)].into();
    super::assert_drawn_from(&simulation.sample(&[], 20_000, Seed::new(2)).unwrap(), &expected, "T1");
}

#[test]
fn decoupling_undoes_detuning_and_the_coupling_of_neighbours() {
    let text = r#"{"basis": ["rz", "sx", "x", "cz"], "assumed": {"gate_ns": 8, "coupler_gate_ns": 60},
        "qubits": [{"id": 0, "detuning_khz": 20}, {"id": 1, "detuning_khz": -35}],
        "couplers": [{"qubits": [0, 1], "zz_khz": 50}], "timing": {"dt_ns": 4}}"#;
    let (device, ramsey) = (Device::from_json(text).unwrap(), program(2, "h q; delay[10us] q; h q;"));
    let chance_of_zeros = |decouple| {
        let mut options = CompileOptions::default();
        options.decouple = decouple;
        let circuit = compile(&ramsey, &device, &options).unwrap().circuit;
        Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap().distribution(&[]).unwrap()[0].1
    };
    assert!(chance_of_zeros(false) < 0.6);
    assert!(chance_of_zeros(true) > 0.9999);
}
