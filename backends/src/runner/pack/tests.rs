use qrun_support::Seed;
use qrun_transpile::circuit::{Circuit, Gate, Qubit};
use qrun_transpile::compile::check_native;
use qrun_transpile::device::Device;
use qrun_transpile::qasm::{self, Version};
use rand::Rng;
use serde_json::json;

use super::*;
use crate::{RunnerOptions, Simulator, Step};

fn runner(device: &str) -> Runner {
    Runner::open(device, RunnerOptions::default()).unwrap()
}

/// A chain whose one outcome is `bits`, qubit 0 first. Its parameter keeps the compiler from working that out.
fn chain(bits: &[bool]) -> Circuit {
    let mut circuit = Circuit::new(bits.len());
    let turn = circuit.add_parameter("turn");
    circuit.gate(Gate::Rx(turn.into()), &[Qubit(0)]).unwrap();
    for next in 1..bits.len() {
        let control = qrun_transpile::circuit::Control::closed(Qubit::at(next - 1));
        circuit.controlled(Gate::X, &[control], &[Qubit::at(next)]).unwrap();
    }
    (0..bits.len()).filter(|&k| !bits[k]).for_each(|k| circuit.gate(Gate::X, &[Qubit::at(k)]).unwrap());
    circuit.measure_all("c");
    circuit
}

fn request(runner: &Runner, step: u64, bits: &[bool], shots: u64, sharing: Sharing) -> Sampling {
    let step = Step::root().child(step);
    let program = runner.prepare(&step, &chain(bits)).unwrap();
    Sampling::new(step, &program, vec![vec![std::f64::consts::PI], vec![0.0]], shots).sharing(sharing)
}

fn pack(runner: &Runner, requests: &[Sampling]) -> Batch {
    runner.pack(&requests.iter().collect::<Vec<_>>()).unwrap().unwrap()
}

#[test]
fn every_request_gets_its_own_bits_and_exactly_its_shots() {
    let runner = runner("grid:4x5");
    for seed in 0..12 {
        let mut rng = Seed::new(seed).rng();
        let patterns: Vec<Vec<bool>> = (0..rng.random_range(1..7))
            .map(|_| (0..rng.random_range(1..6)).map(|_| rng.random()).collect())
            .collect();
        let draw = |(step, bits): (u64, &Vec<bool>)| {
            let sharing =
                [Sharing::Jobs, Sharing::ChipIfCheaper, Sharing::Chip, Sharing::Chip][rng.random_range(0..4)];
            let mut request = request(&runner, step, bits, rng.random_range(1..300), sharing);
            request.points.truncate(rng.random_range(0..3));
            request
        };
        let requests: Vec<_> = (0..).zip(&patterns).map(draw).collect();
        for ((request, bits), counts) in
            requests.iter().zip(&patterns).zip(runner.sample_all(&requests).unwrap())
        {
            assert_eq!(counts.len(), request.points.len());
            for (counts, is_flipped) in counts.iter().zip([false, true]) {
                let outcome: Bits = bits.iter().map(|&bit| bit != is_flipped).collect();
                assert_eq!((counts.get(&outcome), counts.shots()), (request.shots, request.shots), "{seed}");
            }
        }
    }
    assert!(runner.resources().side_by_side > Some(2));
}

#[test]
fn circuits_keep_a_free_qubit_between_them_while_there_is_room() {
    let runner = runner("line:11");
    let requests: Vec<_> =
        (0..5).map(|step| request(&runner, step, &[true, false], 1, Sharing::Chip)).collect();
    let longest_run = |batch: &Batch| {
        let used = batch.circuits[0].program.circuit().active_qubits();
        used.chunk_by(|a, b| a.index() + 1 == b.index()).map(<[_]>::len).max().unwrap()
    };
    let roomy = pack(&runner, &requests[..3]);
    assert_eq!((roomy.circuits.len(), longest_run(&roomy)), (2, 2));
    assert!(longest_run(&pack(&runner, &requests)) > 2);
}

#[test]
fn copies_divide_the_shots_and_keep_off_bad_qubits() {
    let qubits: Vec<_> = (0..14)
        .map(|id| json!({"id": id, "readout_error": vec![if id < 8 { 0.01 } else { 0.2 }; 2]}))
        .collect();
    let couplers: Vec<_> = (0..13).map(|id| json!({"qubits": [id, id + 1]})).collect();
    let file = json!({"num_qubits": 14, "basis": ["h", "rx", "ry", "rz", "cz"], "qubits": qubits, "couplers": couplers});
    let simulator = Simulator::of(Device::from_json(&file.to_string()).unwrap(), Default::default());
    let runner = Runner::new(std::sync::Arc::new(simulator), RunnerOptions::default()).unwrap();
    let batch = pack(&runner, &[request(&runner, 0, &[true, false], 600, Sharing::Chip)]);
    let copies = batch.circuits[0].parts as u64;
    assert!(copies >= 2 && batch.shots == 600 / copies);
    assert!(batch.circuits[0].program.circuit().active_qubits().iter().all(|qubit| qubit.index() < 8));
    assert!(runner.pack(&[&request(&runner, 0, &[true, false], 600, Sharing::Jobs)]).unwrap().is_none());
}

#[test]
fn a_moved_circuit_keeps_to_the_direction_of_each_coupler() {
    let qubits: Vec<_> = (0..16).map(|id| json!({"id": id})).collect();
    let coupler = |id: u32| json!({"qubits": if id.is_multiple_of(3) { [id + 1, id] } else { [id, id + 1] }, "directed": true});
    let couplers: Vec<_> = (0..15).map(coupler).collect();
    let file =
        json!({"num_qubits": 16, "basis": ["rz", "sx", "x", "cx"], "qubits": qubits, "couplers": couplers});
    let device = Device::from_json(&file.to_string()).unwrap();
    let simulator = Simulator::of(device.clone(), Default::default());
    let runner = Runner::new(std::sync::Arc::new(simulator), RunnerOptions::default()).unwrap();
    let batch = pack(&runner, &[request(&runner, 0, &[true, false, true], 600, Sharing::Chip)]);
    let text = qasm::write(batch.circuits[0].program.circuit(), Version::Two).unwrap();
    check_native(&qasm::parse(&text, None).unwrap(), &device).unwrap();
}

#[test]
fn a_dynamic_circuit_stays_on_its_qubits() {
    let runner = runner("line:9");
    let text = "qubit[2] q; bit[2] c; h q[0]; c[0] = measure q[0]; if (c[0]) x q[1]; c[1] = measure q[1];";
    let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()).unwrap();
    let dynamic = Sampling::new(Step::root(), &program, vec![Vec::new()], 100).sharing(Sharing::Chip);
    let batch = pack(&runner, &[dynamic, request(&runner, 1, &[true], 100, Sharing::Chip)]);
    let alone = &batch.circuits[batch.slots[0][0][0].circuit];
    assert_eq!((alone.parts, alone.program.circuit()), (1, program.circuit()));
}

#[test]
fn leaving_out_the_surplus_favours_no_outcome() {
    let counts: Counts = [("00", 100), ("01", 300), ("11", 600)]
        .map(|(bits, n)| (bits.parse().unwrap(), n))
        .into_iter()
        .collect();
    for most in [100, 900] {
        let draws = (0..200).map(|seed| without_surplus(counts.clone(), most, &mut Seed::new(seed).rng()));
        let all: Counts =
            draws.flat_map(|it| Vec::from_iter(it.iter().map(|(bits, n)| (bits.clone(), n)))).collect();
        assert_eq!(all.shots(), 200 * most);
        // Five standard deviations of the hypergeometric mean are at most 5 sqrt(0.25 * 90 * 200) = 335 shots.
        assert!(counts.iter().all(|(bits, n)| all.get(bits).abs_diff(n * most / 5) < 335));
    }
}

#[test]
fn branches_in_step_share_a_job_at_each_turn() {
    let runner = runner("grid:4x5");
    let branch = |index: usize, runner: &Runner| {
        let bits = [index.is_multiple_of(2), index >= 2];
        let turn = |turn: usize| {
            let request = request(runner, (10 * index + turn) as u64, &bits, 10, Sharing::Chip);
            runner.sample_all(&[request]).unwrap()[0][0].get(&bits.into_iter().collect())
        };
        (0..index).map(turn).sum::<u64>()
    };
    assert_eq!(runner.in_step(4, branch).unwrap(), [0, 10, 20, 30]);
    assert_eq!(runner.resources().jobs, 3);
    // Inner groups join the outer one's turns.
    let nested = runner.in_step(3, |_, runner| runner.in_step(3, branch).unwrap()).unwrap();
    assert_eq!((nested, runner.resources().jobs), (vec![vec![0, 10, 20]; 3], 5));
}
