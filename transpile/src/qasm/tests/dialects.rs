//! What each toolkit writes beyond the standard.

use super::{read, reread, same_operator};
use crate::circuit::{Circuit, Clbit, Control, Duration, Gate, Operation, PhysicalQubit};
use crate::qasm::{Version, WriteError, parse, write};

#[test]
fn each_exporters_own_gates_mean_what_it_means() {
    for (written, meant) in [
        // PennyLane
        ("rx(1) q[0]; gphase(-0.7) q[0]; gphase(0.2) q[0], q[1]; id q[0], q[1];", "rx(1) q[0];"),
        // pyquafu
        ("mcz q[0], q[1], q[2], q[3];", "ctrl(3) @ z q[0], q[1], q[2], q[3];"),
        ("mcy q[0], q[1], q[2]; ct q[0], q[1];", "ctrl(2) @ y q[0], q[1], q[2]; cp(pi / 4) q[0], q[1];"),
        ("sy q[0]; sy q[0]; sydg q[1];", "y q[0]; ry(-pi / 2) q[1];"),
        // Qibo
        ("fswap q[0], q[1];", "cx q[0], q[1]; cx q[1], q[0]; cx q[0], q[1]; cp(pi) q[0], q[1];"),
        ("csxdg q[0], q[1];", "h q[1]; cp(-pi / 2) q[0], q[1]; h q[1];"),
        // MindQuantum
        ("cu(1, 0.5, 0.25) q[0], q[1];", "cp(0.25) q[0], q[1]; cry(1) q[0], q[1]; cp(0.5) q[0], q[1];"),
        // Braket
        ("prx(0.3, 0.9) q[0];", "rz(-0.9) q[0]; rx(0.3) q[0]; rz(0.9) q[0];"),
        ("gpi(pi / 2) q[0]; gpi2(0) q[1];", "y q[0]; sx q[1];"),
        ("h q[0];\n#pragma braket result sample x(q[0])", ""),
        ("#pragma braket result expectation y(q[0]) @ z(q[1])", "sdg q[0]; h q[0];"),
    ] {
        assert!(same_operator(&read(written), &read(meant)), "{written}");
    }
}

#[test]
fn each_exporters_delays_keep_their_length() {
    use Duration::*;
    let qiskit =
        "opaque delay(p) a; opaque delay_1400001(p) a; delay(100.0) q[0]; delay_1400001(200.0) q[0];";
    for (text, lengths) in [
        (qiskit, &[Ticks(100), Ticks(200)][..]),
        ("delay(20ns) q[0]; delay(1.5us) q[0];", &[Nanoseconds(20.0), Nanoseconds(1500.0)]),
        ("duration d = 2 * 8dt; delay[d / 4] q[0]; delay[0.5 ms] q[1];", &[Ticks(4), Nanoseconds(5e5)]),
        ("delay[1s + 3dt] q[0];", &[Nanoseconds(1e9), Ticks(3)]),
    ] {
        assert_eq!(
            Vec::from_iter(read(text).instructions().iter().filter_map(|it| it.delay())),
            lengths,
            "{text}"
        );
    }
    assert_eq!(read("delay[4dt] q[0:1];"), read("barrier q[0:1]; delay[4dt] q[0]; delay[4dt] q[1];"));
}

#[test]
fn pytkets_scratch_bits_are_no_part_of_the_outcome() {
    let head = "OPENQASM 2.0; include \"hqslib1.inc\"; qreg q[1]; creg c[2];";
    let scratch = "creg tk_SCRATCH_BIT[1]; tk_SCRATCH_BIT[0] = c[0] ^ c[1]; if(tk_SCRATCH_BIT[0]==1) x q[0];";
    let [written, meant] =
        [scratch, "if (c[0] ^ c[1]) x q[0];"].map(|body| parse(&format!("{head} {body}"), None));
    assert_eq!(written.unwrap(), meant.unwrap());
}

#[test]
fn a_compiled_circuit_goes_to_braket_in_a_verbatim_box() {
    let mut circuit = Circuit::<PhysicalQubit>::new(9);
    let (a, b, angle) = (PhysicalQubit(7), PhysicalQubit(2), circuit.add_parameter("v"));
    circuit.add_register("c", 2);
    circuit.gate(Gate::Prx(Box::new([angle.into(), 0.5.into()])), &[a]).unwrap();
    circuit.controlled(Gate::Z, &[Control::closed(a)], &[b]).unwrap();
    circuit.push(Operation::Measure(a, Clbit(1))).unwrap();
    circuit.gate(Gate::X, &[b]).unwrap();
    circuit.push(Operation::Measure(b, Clbit(0))).unwrap();
    let text = write(&circuit, Version::Braket).unwrap();
    assert_eq!(
        text,
        "OPENQASM 3.0;\ninput float v_1;\nbit[2] b;\n#pragma braket verbatim\nbox{\nprx(v_1,0.5) $7;\ncz $7,$2;\n\
         rx(3.141592653589793) $2;\n}\nb[0] = measure $2;\nb[1] = measure $7;\n"
    );
    assert!(parse(&text, None).unwrap().is_on_physical_qubits());
}

#[test]
fn brakets_dialect_has_every_gate_and_nothing_dynamic() {
    let circuit = read(
        "h q; sdg q[0]; tdg q[1]; sx q[2]; sxdg q[3]; p(1) q[4]; U(1, 2, 3) q[5]; cx q[0], q[1]; ccx q[1], q[2], q[3];
        rxx(1) q[0], q[4]; rzz(2) q[1], q[5]; inv @ iswap q[2], q[4]; negctrl @ cu3(3, 1, 2) q[0], q[1], q[2];",
    );
    assert!(same_operator(&reread(&circuit, Version::Braket), &circuit));
    for text in ["reset q[0];", "if (c[0]) x q[0];", "c[0] = measure q[0]; x q[0];", "delay[1us] q[0];"] {
        assert!(matches!(write(&read(text), Version::Braket), Err(WriteError::Braket { .. })), "{text}");
    }
}
