//! Numbers, variables and conditions, against the same arithmetic in Rust.

use std::f64::consts::PI;

use rand::{Rng, SeedableRng};

use super::{first_angle, read, reread};
use crate::circuit::{Circuit, Operation};
use crate::qasm::{Version, parse, split_conditions, write};

/// The names of the gates that run when the classical bits hold `value`.
fn gates_run(circuit: &Circuit, value: u32) -> String {
    let running = circuit.instructions().iter().filter(|instruction| {
        instruction.condition.as_ref().is_none_or(|test| test.holds(|bit| value >> bit.0 & 1 == 1))
    });
    let names = running.filter_map(|instruction| match &instruction.operation {
        Operation::Gate(applied) => Some(applied.name()),
        _ => None,
    });
    names.collect()
}

#[test]
fn version_3_has_integer_arithmetic_and_version_2_has_none() {
    for (text, value) in [
        ("rx(3/2*pi)", PI),
        ("rx(pi*3/2)", PI * 1.5),
        ("rx(3.0/2)", 1.5),
        ("rx(-3/2)", -2.0),
        ("rx(-7 % 3)", 2.0),
        ("rx(float(1)/2 + int(2.9))", 2.5),
        ("const int n = 5; rx(n/2 + 2**n/3)", 12.0),
        ("const float n = 5; rx(n/2)", 2.5),
        ("int n = 1; n += 6; n /= 2; rx(n)", 3.0),
        ("const uint[2] n = 7; rx(n)", 3.0),
        ("const angle a = 3*pi; rx(a/2)", PI / 2.0),
        ("const angle[2] a = 1.7; rx(a)", PI / 2.0),
        ("rx(1 << 2 | 6 ^ 3)", 5.0),
        ("gate g(t) a { rx(t/2) a; } g(1)", 0.5),
    ] {
        assert_eq!(first_angle(&read(&format!("OPENQASM 3; {text} q[0];"))), value.into(), "{text}");
    }
    assert_eq!(read("for int i in [3:3] x q[i/2];"), read("x q[1];"));
    assert_eq!(first_angle(&parse("OPENQASM 2.0; qreg q[1]; rx(3/2) q;", None).unwrap()), 1.5.into());
}

#[test]
fn products_and_functions_of_inputs_keep_their_values_through_writing() {
    let (a, b) = (0.4f64, 1.3f64);
    for (text, value) in [
        ("2*a*b", 2.0 * a * b),
        ("2*(pi - a)*(pi - b)", 2.0 * (PI - a) * (PI - b)),
        ("1/a - a/(b*b)", 1.0 / a - a / (b * b)),
        ("-a**2 + 2**-b + (-a)**2", 2f64.powf(-b)),
        ("sin(a + cos(b))/3 + arctan(a)*exp(-b)", (a + b.cos()).sin() / 3.0 + a.atan() * (-b).exp()),
        ("sqrt(abs(a - b)) + log(b) % a", (b - a).sqrt() + b.ln() % a),
    ] {
        let circuit =
            read(&format!("input float a; input float b; gate g(t) x {{ rz(t) x; }} g({text}) q[0];"));
        assert!((first_angle(&circuit).at(&[a, b]) - value).abs() < 1e-14, "{text}");
        assert_eq!(reread(&circuit, Version::Three), circuit, "{text}");
    }
    assert!(read("input float a; rx(sqrt(a)) q[0];").bind(&[-1.0]).is_err());
}

/// A random expression of a 3-bit register `c` and a 2-bit register `d`, with its value for each of their 32 states.
fn number(depth: usize, rng: &mut impl Rng) -> (String, Vec<i64>) {
    let leaf = |text: String, value: &dyn Fn(i64) -> i64| (text, (0..32).map(value).collect());
    if depth == 0 {
        let (place, constant) = (rng.random_range(0..3), rng.random_range(-1..9));
        return match rng.random_range(0..8) {
            0 => leaf("c".into(), &|bits| bits & 7),
            1 => leaf("uint[2](d)".into(), &|bits| bits >> 3),
            2 => leaf("int[3](c)".into(), &|bits| (bits & 3) - (bits & 4)),
            3 => leaf(format!("(c >> {place})"), &|bits| (bits & 7) >> place),
            4 => leaf("~d".into(), &|bits| 3 - (bits >> 3)),
            5 => leaf(format!("({constant})"), &|_| constant),
            6 => leaf("bool(c[1:2])".into(), &|bits| i64::from(bits & 6 != 0)),
            _ => leaf(format!("c[{place}]"), &|bits| bits >> place & 1),
        };
    }
    let operator = ["&", "|", "^", "<", "<=", ">", ">=", "==", "!=", "&&", "||"][rng.random_range(0..11)];
    let [(left, a), (right, b)] = [(); 2].map(|()| number(rng.random_range(0..depth), rng));
    let apply = |(a, b): (i64, i64)| match operator {
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "<" => (a < b).into(),
        "<=" => (a <= b).into(),
        ">" => (a > b).into(),
        ">=" => (a >= b).into(),
        "==" => (a == b).into(),
        "!=" => (a != b).into(),
        "&&" => (a != 0 && b != 0).into(),
        _ => (a != 0 || b != 0).into(),
    };
    (format!("({left} {operator} {right})"), a.into_iter().zip(b).map(apply).collect())
}

#[test]
fn random_conditions_hold_where_they_should_as_read_written_and_split() {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(3);
    for _ in 0..400 {
        let (test, values) = number(3, &mut rng);
        let circuit = read(&format!("OPENQASM 3; bit[2] d; if ({test}) {{ x q[0]; z q[0]; }} else y q[0];"));
        let split = split_conditions(&circuit);
        let text = write(&split, Version::Three).unwrap();
        assert!(!text.contains(['&', '|', '^']) && !text.contains("!="), "{text}");
        for form in [&circuit, &reread(&circuit, Version::Three), &reread(&split, Version::Three)] {
            for (bits, &value) in (0..).zip(&values) {
                assert_eq!(gates_run(form, bits), if value == 0 { "y" } else { "xz" }, "{test} at {bits}");
            }
        }
    }
}

#[test]
fn a_switch_takes_the_first_case_that_matches() {
    let cases = "{ case 1, 6 { x q[0]; } case 6, 2 { if (c[1]) y q[0]; } case 0 { } default { z q[0]; } }";
    for subject in ["switch (c)", "int dummy; dummy = c; switch (dummy)"] {
        let circuit = read(&format!("{subject} {cases}"));
        assert_eq!(
            Vec::from_iter((0..8).map(|bits| gates_run(&circuit, bits))),
            ["", "x", "y", "z", "z", "z", "x", "z"]
        );
    }
    assert_eq!(read(&format!("switch (2 + 4) {cases}")), read("x q[0];"));
}

#[test]
fn a_variable_assigned_in_a_branch_depends_on_that_branch() {
    let circuit = read("uint[2] n = 1; if (c[0]) n = 2; bool odd = c[1] ^ c[2]; if (n == 2 && odd) x q[0];");
    assert_eq!(Vec::from_iter((0..8).filter(|&bits| gates_run(&circuit, bits) == "x")), [3, 5]);
}

#[test]
fn a_measurement_into_a_tested_bit_goes_last_where_that_changes_nothing() {
    let moved = read("if (c[0]) { c[0] = measure q[0]; x q[1]; } else { h q[2]; }");
    assert_eq!(moved, read("if (!c[0]) h q[2]; if (c[0]) x q[1]; if (c[0]) c[0] = measure q[0];"));
    assert_eq!(reread(&moved, Version::Three), moved);
}
