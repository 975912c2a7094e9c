use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use super::{read, reread, same_operator};
use crate::circuit::{Angle, Circuit, Clbit, Control, Gate, Operation, PhysicalQubit, Qubit};
use crate::qasm::{Version, WriteError, write};

/// Every base gate under 0 to 7 controls, open and closed at random.
fn controlled_gates() -> Vec<Circuit> {
    use Gate::*;
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(2);
    let mut circuits = Vec::new();
    for (count, all_closed) in (0..8).flat_map(|count| [(count, true), (count, false)]) {
        let mut angle = || Angle::from(rng.random_range(-7.0..7.0));
        let mut gates = vec![Id, X, Y, Z, H, S, Sdg, T, Tdg, Sx, Sxdg, Swap, Ecr, Iswap, Iswapdg];
        gates.extend([Rx, Ry, Rz, Phase, Rxx, Rzz, Gpi, Gpi2, Zz].map(|turn| turn(angle())));
        gates.push(Prx(Box::new([angle(), angle()])));
        gates.push(U(Box::new([angle(), angle(), angle()])));
        for gate in gates {
            let mut qubits: Vec<Qubit> = (0..count + gate.num_targets()).map(Qubit::at).collect();
            qubits.shuffle(&mut rng);
            let controls: Vec<Control> = qubits[..count]
                .iter()
                .map(|&qubit| Control { qubit, state: all_closed || rng.random() })
                .collect();
            let mut circuit = Circuit::new(qubits.len());
            circuit.controlled(gate, &controls, &qubits[count..]).unwrap();
            circuits.push(circuit);
        }
    }
    circuits
}

/// A definition reads back as one instruction only if simulating its body gives that instruction, so
/// this checks every body too.
#[test]
fn every_controlled_gate_reads_back_as_it_was() {
    for circuit in controlled_gates() {
        assert_eq!(reread(&circuit, Version::Two), circuit);
        let again = reread(&circuit, Version::Three);
        let flipped_around_cu = again.instructions().len() == 3 && same_operator(&again, &circuit);
        assert!(again == circuit || flipped_around_cu, "{circuit:?}");
    }
}

#[test]
fn a_compiled_circuit_is_written_on_the_devices_qubits() {
    let mut circuit = Circuit::<PhysicalQubit>::new(9);
    circuit.add_register("q", 1);
    circuit.gate(Gate::Sx, &[PhysicalQubit(7)]).unwrap();
    circuit.gate(Gate::Rz((-1e-7).into()), &[PhysicalQubit(7)]).unwrap();
    circuit.push(Operation::Measure(PhysicalQubit(7), Clbit(0))).unwrap();
    assert_eq!(
        write(&circuit, Version::Two).unwrap(),
        "OPENQASM 2.0;\ninclude \"qelib1.inc\";\ngate sx q0 {\n  h q0;\n  s q0;\n  h q0;\n}\nqreg q_1[9];\ncreg q[1];\n\
         sx q_1[7];\nrz(-0.0000001) q_1[7];\nmeasure q_1[7] -> q[0];\n"
    );
    assert_eq!(
        write(&circuit, Version::Three).unwrap(),
        "OPENQASM 3.0;\ninclude \"stdgates.inc\";\nbit[1] q;\nsx $7;\nrz(-0.0000001) $7;\nq[0] = measure $7;\n"
    );
}

#[test]
fn angles_keep_every_digit() {
    let mut circuit = Circuit::new(1);
    for angle in [0.0, 2.0, -0.1 - 0.2, 1e-300, f64::MAX, f64::MIN_POSITIVE] {
        circuit.gate(Gate::Rx(angle.into()), &[Qubit(0)]).unwrap();
    }
    assert_eq!(reread(&circuit, Version::Two), circuit);
}

#[test]
fn illegal_names_are_replaced_and_stay_distinct() {
    let mut circuit = Circuit::new(1);
    for name in ["Meas", "if", "h", "a b", "a_b", "", "测量", "ok"] {
        circuit.add_register(name, 1);
    }
    let names =
        |version| reread(&circuit, version).registers().iter().map(|r| r.name.clone()).collect::<Vec<_>>();
    assert_eq!(names(Version::Two), ["c_Meas", "if_1", "h_1", "a_b", "a_b_1", "c_", "c___", "ok"]);
    assert_eq!(names(Version::Three), ["Meas", "if_1", "h_1", "a_b", "a_b_1", "c_", "__", "ok"]);
}

#[test]
fn version_2_writes_what_it_can_express_and_refuses_the_rest() {
    let wide = "creg w[70]; creg b[1]; if (w == 590295810358705651713) reset q[0]; if (b != 1) x q[0];";
    for (text, refusal) in [
        (wide, None),
        ("barrier q[2], q[0]; if (c == 5) measure q[0] -> c[1];", None),
        ("if (c != 5) x q[0];", Some(WriteError::Condition)),
        ("if (!c[1]) x q[0];", Some(WriteError::Condition)),
        ("if (c[1] || !c[2]) x q[0];", Some(WriteError::Condition)),
        (
            "input float γ; input float b; rzz(-γ + b / 3 - 1) q[0], q[1];",
            Some(WriteError::Parameter { name: "γ".into() }),
        ),
    ] {
        let circuit = read(text);
        assert_eq!(reread(&circuit, Version::Three), circuit, "{text}");
        match refusal {
            Some(refusal) => assert_eq!(write(&circuit, Version::Two), Err(refusal)),
            None => assert_eq!(reread(&circuit, Version::Two), circuit),
        }
    }
}

/// Whether the `openqasm` crate, which shares no code with ours, parses and type-checks a program.
fn second_opinion(text: &str) -> Result<(), String> {
    let mut cache = openqasm::SourceCache::new();
    let mut parser = openqasm::Parser::new(&mut cache);
    parser.parse_source(text.into(), None::<&str>);
    let program = parser.done().map_err(|errors| format!("{errors:?}"))?;
    program.type_check().map_err(|errors| format!("{errors:?}"))
}

#[test]
fn an_independent_reader_accepts_version_2() {
    let dynamic = read(
        "creg Flag[1]; creg gate[2]; rx(-1e-9) q; rz(1e9) q[0]; barrier q; measure q[0] -> Flag[0];
        if (Flag != 0) sx q[1]; if (c == 5) reset q[2]; ecr q[1], q[2];",
    );
    for circuit in controlled_gates().iter().chain([&dynamic]) {
        let text = write(circuit, Version::Two).unwrap();
        assert_eq!(second_opinion(&text), Ok(()), "{text}");
    }
    assert!(second_opinion("OPENQASM 2.0; include \"qelib1.inc\"; qreg q[1]; sx q[0];").is_err());
}

#[test]
fn version_3_has_else_and_nested_blocks_in_place_of_operators() {
    let circuit = read("if (c == 1) x q[0]; else h q[0]; if (c[0] && !c[2]) y q[1]; if (c != 2) z q[1];");
    let text = write(&circuit, Version::Three).unwrap();
    let blocks = "if (c == 1) {\n  x q[0];\n} else {\n  h q[0];\n}\nif (c[0]) {\n  if (!c[2]) {\n    y q[1];\n  }\n}\n\
                  if (c == 2) { } else {\n  z q[1];\n}\n";
    assert!(text.ends_with(blocks), "{text}");
}

#[test]
fn delays_keep_their_length_wherever_the_version_has_its_unit() {
    let (ticks, time) = (read("delay[160dt] q[0];"), read("delay[2.5us] q[0];"));
    assert_eq!(reread(&ticks, Version::Two), ticks);
    assert_eq!(reread(&ticks, Version::Three), ticks);
    assert_eq!(reread(&time, Version::Three), time);
    assert_eq!(reread(&time, Version::Two), time.without_delays());
}
