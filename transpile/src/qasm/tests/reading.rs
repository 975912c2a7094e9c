use std::f64::consts::PI;

use super::{first_angle, read, same_operator};
use crate::circuit::{Circuit, Clbit, Condition, Control, Gate, Operation, Parameter, Qubit};
use crate::qasm::parse;

fn names(circuit: &Circuit) -> Vec<String> {
    let name = |operation: &Operation| match operation {
        Operation::Gate(applied) => applied.name().into_owned(),
        other => format!("{other:?}"),
    };
    circuit.instructions().iter().map(|instruction| name(&instruction.operation)).collect()
}

#[test]
fn registers_are_numbered_in_order_and_broadcast() {
    let text = "OPENQASM 2.0; include \"qelib1.inc\"; qreg a[1]; qreg b[2]; creg x[1]; creg y[2];
        cx a[0], b; measure b -> y;";
    let mut expected = Circuit::new(3);
    expected.add_register("x", 1);
    expected.add_register("y", 2);
    for k in [1, 2] {
        expected.controlled(Gate::X, &[Control::closed(Qubit(0))], &[Qubit(k)]).unwrap();
    }
    for k in [1, 2] {
        expected.push(Operation::Measure(Qubit(k), Clbit(k))).unwrap();
    }
    assert_eq!(parse(text, None).unwrap(), expected);
}

#[test]
fn expressions_keep_full_precision_and_precedence() {
    for (text, value) in [
        ("0.123456789012345", 0.123456789012345),
        ("1e-05", 1e-5),
        (".5 + 5. - 1.0E+1", -4.5),
        ("-2^2", -4.0),
        ("2**3**2", 512.0),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4.0),
        ("1./2/4", 0.125),
        ("−π/3", -PI / 3.0),
        ("sqrt(4) * cos(0) + ln(1)", 2.0),
        ("1_000 + 0x10 + 7 % 4", 1019.0),
    ] {
        assert_eq!(first_angle(&read(&format!("rx({text}) q[0];"))), value.into(), "{text}");
    }
    assert_eq!(first_angle(&read(&format!("rx(0{}) q[0];", "+1".repeat(50_000)))), 50_000.0.into());
}

#[test]
fn inputs_become_linear_angles_through_definitions() {
    let circuit =
        read("input float[64] a; input angle β; gate g(t) x { rz(t / 2 + 1) x; } g(4 * a - β) q[0];");
    assert_eq!(circuit.parameters(), ["a", "β"]);
    let angle = first_angle(&circuit);
    assert_eq!((angle.offset(), angle.terms()), (1.0, &[(Parameter(0), 2.0), (Parameter(1), -0.5)][..]));
}

#[test]
fn controlled_gates_are_single_instructions() {
    let circuit = read(
        "ccx q[0],q[1],q[2]; c4x q[0],q[1],q[2],q[3],q[4]; cswap q[0],q[1],q[2]; cu(1,2,3,0) q[0],q[1];
        mcx q[0],q[1],q[2],q[3],q[4],q[5]; negctrl(2) @ inv @ ctrl @ crx(1) q[0],q[1],q[2],q[3],q[4];",
    );
    assert_eq!(names(&circuit), ["ccx", "c4x", "cswap", "cu", "c5x", "o4rx"]);
}

#[test]
fn spellings_that_give_the_same_instructions() {
    for (text, plain) in [
        (
            "H q[0]; CNOT q[0], q[1]; RZ(PI) q[1]; MEASURE q[0] -> c[0];",
            "h q[0]; cx q[0],q[1]; rz(pi) q[1]; c[0] = measure q[0];",
        ),
        ("/* a\nb */ x\u{a0}q [ 0 ] ; // c\r\n;", "x q[0];"),
        ("x q[-1]; y q[1:2:5]; z q[{4, 0}];", "x q[5]; y q[1]; y q[3]; y q[5]; z q[4]; z q[0];"),
        ("let r = q[:1] ++ q[5]; x r[2]; h q[5:-5:0];", "x q[5]; h q[5]; h q[0];"),
        ("const int n = 2; for int i in [0:n-1] { cx q[i], q[i+1]; }", "cx q[0],q[1]; cx q[1],q[2];"),
        ("for i in [1:0] { x q[9]; } for float t in {0.5, 2} rx(t) q[0];", "rx(0.5) q[0]; rx(2) q[0];"),
        (
            "#pragma braket verbatim\nbox { vi q[0]; zz(1) q[0], q[1]; }\n@note this\n",
            "sxdg q[0]; zz(1) q[0],q[1];",
        ),
        ("barrier q[0], q[0:1];", "barrier q[0], q[1];"),
        ("pow(3) @ rx(0.5) q[0]; pow(-2) @ t q[0]; pow(0) @ h q[0];", "rx(1.5) q[0]; tdg q[0]; tdg q[0];"),
        ("gate box a { x a; } box q[0];", "x q[0];"),
        ("opaque ecr a, b; ecr q[0], q[1];", "ecr q[0], q[1];"),
        ("if (c == 8) x q[0]; else y q[0];", "y q[0];"),
        ("if (c[0]) { if (!c[1] && c[2] == true) x q[0]; }", "if (c == \"101\") x q[0];"),
        ("if (c[0] || c[1] || c[2]) x q[0];", "if (c != 0) x q[0];"),
        ("if (c == 1) x q[0]; else if (c == 2) y q[0];", "if (c == 1) x q[0]; if (c == 0b10) y q[0];"),
        ("if (c[1]) x q[0]; else { y q[0]; }", "if (c[1] == 1) x q[0]; if (c[1] == 0) y q[0];"),
    ] {
        assert_eq!(read(text), read(plain), "{text}");
    }
}

#[test]
fn quantinuums_include_is_built_in() {
    for (written, meant) in [
        ("U1q(0.3, pi / 2) q[0]; Rz(0.2) q[0];", "ry(0.3) q[0]; rz(0.2) q[0];"),
        ("ZZ q[0], q[1]; ZZ() q[0], q[1]; RZZ(0.4) q[0], q[1];", "z q[0]; z q[1]; rzz(0.4) q[0], q[1];"),
        ("Rxxyyzz(pi / 2, pi / 2, pi / 2) q[0], q[1];", "swap q[0], q[1];"),
    ] {
        assert!(
            same_operator(&read(&format!("include \"hqslib1.inc\"; {written}")), &read(meant)),
            "{written}"
        );
    }
}

#[test]
fn modifiers_are_exact_in_phase() {
    let g = "gate g(t) a, b { h a; gphase(t); cry(2 * t) a, b; s b; }";
    for (text, plain) in [
        ("ctrl @ gphase(0.3) q[0];", "p(0.3) q[0];"),
        ("negctrl @ gphase(0.3) q[0];", "p(-0.3) q[0];"),
        ("ctrl @ negctrl @ gphase(0.3) q[0], q[1];", "x q[1]; cp(0.3) q[0], q[1]; x q[1];"),
        ("cu(1, 2, 3, 0.4) q[0], q[1];", "p(0.4) q[0]; cu3(1, 2, 3) q[0], q[1];"),
        (
            "ctrl @ g(0.3) q[2], q[0], q[1];",
            "ch q[2],q[0]; p(0.3) q[2]; ctrl @ cry(0.6) q[2],q[0],q[1]; cs q[2],q[1];",
        ),
        (
            "ctrl @ pow(2) @ g(0.3) q[2],q[0],q[1]; ctrl @ inv @ g(0.3) q[2],q[0],q[1];",
            "ctrl @ g(0.3) q[2],q[0],q[1];",
        ),
        ("ctrl @ pow(0.5) @ x q[0], q[1];", "csx q[0], q[1];"),
        ("pow(-0.25) @ cz q[0], q[1];", "cp(-pi / 4) q[0], q[1];"),
        ("pow(3) @ pow(1./3) @ ch q[0], q[1];", "ch q[0], q[1];"),
        ("pow(2) @ pow(0.5) @ ctrl @ U(1, 2, 3) q[0], q[1];", "cu3(1, 2, 3) q[0], q[1];"),
        (
            "ctrl @ pow(0.5) @ swap q[2], q[0], q[1];",
            "cx q[1],q[0]; ctrl @ csx q[2],q[0],q[1]; cx q[1],q[0];",
        ),
        ("gate n a { h a; z a; h a; } ctrl @ pow(0.5) @ n q[0], q[1];", "csx q[0], q[1];"),
        ("iswap q[0], q[1];", "rxx(-pi / 2) q[0], q[1]; ryy(-pi / 2) q[0], q[1];"),
        ("xy(pi) q[0], q[1];", "pswap(pi / 2) q[0], q[1];"),
    ] {
        assert!(same_operator(&read(&format!("{g} {text}")), &read(&format!("{g} {plain}"))), "{text}");
    }
    assert!(!same_operator(&read("crz(1) q[0], q[1];"), &read("cp(1) q[0], q[1];")));
}

#[test]
fn a_definition_that_keeps_its_names_promise_is_one_instruction() {
    for (text, name) in [
        ("gate sx a { sdg a; h a; sdg a; } sx q[0];", "sx"),
        ("gate rzz(t) a, b { cx a, b; u1(t) b; cx a, b; } input float g; rzz(g) q[0], q[1];", "rzz"),
        ("gate mcx_1405 a, b, c { h c; ccz a, b, c; h c; } mcx_1405 q[0], q[1], q[2];", "ccx"),
        ("gate ccx_o2 a, b, c { x a; ccx a, b, c; x a; } ccx_o2 q[0], q[1], q[2];", "oox"),
        ("gate crx(unused) a, b { h b; crz(0.3) a, b; h b; } crx(0.3) q[0], q[1];", "crx"),
    ] {
        assert_eq!(names(&read(text)), [name], "{text}");
    }
}

#[test]
fn a_definition_that_differs_wins_over_its_name() {
    for (definition, call) in [
        ("gate NAME a { x a; }", "NAME q[0];"),
        ("gate NAME a { rx(pi / 2 + 1e-7) a; }", "NAME q[0];"),
        ("gate NAME a { sdg a; h a; sdg a; }", "ctrl @ NAME q[0], q[1];"),
        ("gate NAME(t) a, b { cx a, b; u1(t) b; cx a, b; }", "ctrl @ NAME(5) q[2], q[0], q[1];"),
        ("gate NAME(t) a, b { cx a, b; rz(2 * t) b; cx a, b; }", "NAME(0.3) q[0], q[1];"),
        ("gate NAME(t) a, b { cx a, b; rz(0.3) b; cx a, b; }", "NAME(0.3) q[0], q[1]; NAME(0.4) q[0], q[1];"),
    ] {
        let named = |name| read(&format!("{definition} {call}").replace("NAME", name));
        let familiar = if definition.contains("(t)") { "rzz" } else { "sx" };
        assert!(same_operator(&named(familiar), &named("mine")), "{definition} {call}");
    }
}

#[test]
fn conditions_may_be_wider_than_a_machine_word() {
    let circuit =
        parse("qreg q[1]; creg a[2]; creg b[70]; if(b==590295810358705651713) x q[0];", None).unwrap();
    let expected = (0..70).map(|bit| bit == 0 || bit == 69).collect();
    let condition = Condition::equals(Clbit(2), expected);
    assert_eq!(circuit.instructions()[0].condition.as_deref(), Some(&condition));
}

#[test]
fn includes_are_found_beside_the_file_and_cycles_refused() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("mine.inc"), "\u{feff}gate mine a { y a; }\r\n").unwrap();
    std::fs::write(folder.path().join("loop.inc"), "include \"loop.inc\";").unwrap();
    let main = |text| parse(text, Some(&folder.path().join("main.qasm")));
    assert_eq!(names(&main("include \"mine.inc\"; qreg q[1]; mine q;").unwrap()), ["y"]);
    assert!(
        main("include \"loop.inc\";").unwrap_err().to_string().contains("loop.inc:1:9: too many includes")
    );
    assert!(main("include \"none.inc\";").unwrap_err().to_string().contains("main.qasm:1:9: cannot include"));
}
