use std::path::Path;

use rand::{Rng, SeedableRng};

use super::try_read;
use crate::qasm::{Version, parse, write};

#[test]
fn an_error_shows_its_file_line_and_column() {
    let error = parse("qreg q[2];\nh q[0]; swp q[0], q[1];\n", Some(Path::new("a.qasm"))).unwrap_err();
    let expected = "a.qasm:2:9: unknown gate `swp`; did you mean `swap`?\n  line 2 | h q[0]; swp q[0], q[1];\n         |         ^";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn bad_statements_are_refused_where_they_go_wrong() {
    for (text, column, message) in [
        ("h q[0]\nh q[1];", 7, "expected `;`, but found `h`"),
        ("h q[6];", 3, "index 6 is outside `q`, which has size 6"),
        ("h r[0];", 3, "unknown quantum register `r`"),
        ("h c[0];", 3, "`c` is not a qubit"),
        ("h q[0.5];", 5, "`0.5` is not a whole number"),
        ("d[0] = measure q[0];", 1, "unknown classical register `d`"),
        ("cx q[0];", 1, "`cx` takes 2 qubits, but got 1"),
        ("rx q[0];", 1, "`rx` takes 1 angle, but got 0"),
        ("rx(1,5) q[0];", 1, "`rx` takes 1 angle, but got 2"),
        ("cx q[0], q;", 1, "the same qubit is given twice"),
        ("measure q -> c;", 9, "sizes 6 and 3"),
        ("qreg q[1];", 6, "`q` is already declared"),
        ("rx(1/0) q[0];", 1, "not a finite number"),
        ("rx(1e999) q[0];", 1, "not a finite number"),
        ("rx(nan) q[0];", 4, "not a finite number"),
        ("rx(2pi) q[0];", 4, "`2pi` is not a number"),
        ("input float t; if (t > 1) x q[0];", 20, "an input in this place is not supported"),
        ("int k; x q[k];", 12, "`k` is not assigned before it is used"),
        ("delay[-1ns] q[0];", 6, "a negative time"),
        ("gate g a { g a; }", 12, "unknown gate `g`"),
        ("gate g a { x b; }", 14, "unknown qubit of this gate `b`"),
        ("opaque g a; g q[0];", 13, "is opaque"),
        ("x $0;", 3, "mixing `$n`"),
        ("while (c[0]) { x q[0]; }", 1, "`while` here is not supported"),
        ("pow(0.5) @ ecr q[0], q[1];", 12, "fractional power"),
        ("if (c[0]) { c[0] = measure q[0]; x q[0]; }", 4, "measuring into a tested bit"),
        ("if (c[0]) { x q[0];", 20, "expected `}`, but found the end of the file"),
        ("#pragma braket noise bit_flip(0.1) q[0]", 1, "a pragma that acts on qubits"),
        ("/* x q[0];", 1, "comment is never closed"),
        ("OPENQASM 4.0;", 10, "not a version"),
    ] {
        let error = try_read(text).expect_err(text);
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!((error.line(), error.column()), (2, column), "{error}");
    }
    assert!(parse(" // nothing\n", None).unwrap_err().to_string().contains("no OpenQASM program"));
}

#[test]
fn valid_programs_that_cannot_run_are_named_as_unsupported() {
    for (text, word) in [
        ("def f(qubit a) { x a; }", "`def`"),
        ("extern f(int) -> int;", "`extern`"),
        ("defcal x $0 { }", "`defcal`"),
        ("array[int[8], 2] a = {1, 2};", "`array`"),
        ("const complex[float] z = 1;", "`complex`"),
        ("input int n;", "an input of type `int`"),
        ("output float f;", "`output`"),
        ("for int i in [0:1] { break; }", "`break`"),
        ("for bit b in c { x q[0]; }", "a loop over bits"),
        ("measure q[0];", "a measurement into no bit"),
        ("c[0] = c[1];", "classical assignment"),
        ("c ^= 1;", "classical assignment"),
        ("bit[2] d = \"01\";", "classical assignment"),
        ("if (c[0]) { bit d; }", "`bit` inside a block"),
        ("if (measure q[0]) x q[1];", "`measure` within an expression"),
        ("if (popcount(c) == 1) x q[1];", "computing a number from measured bits"),
        ("rx(c[0] * pi) q[1];", "computing a number from measured bits"),
        ("rx(sizeof(q)) q[0];", "`sizeof`"),
        ("x[100ns] q[0];", "a duration on `x`"),
        ("gate g a { for int i in [0:1] { x a; } }", "`for` in a gate definition"),
        ("bool b = c[0]; c[0] = measure q[0]; if (b) x q[1];", "using `b` here"),
        ("#pragma braket unitary([[0, 1], [1, 0]]) q[0]", "`#pragma braket unitary`"),
        ("#pragma braket result sample hermitian([[0, 1], [1, 0]]) q[0]", "`hermitian`"),
        (
            "#pragma braket result sample x(q[0])\n#pragma braket result sample y(q[0])",
            "two different observables",
        ),
    ] {
        let error = try_read(text).expect_err(text).to_string();
        assert!(error.contains(word) && error.contains("not supported"), "{error}");
    }
}

#[test]
fn short_texts_that_ask_for_too_much_are_refused() {
    let chain = |count, calls| -> String {
        let level = |k: usize| format!("gate g{} a {{ {} }}", k + 1, format!("g{k} a;").repeat(calls));
        format!("gate g0 a {{ }} {} g{count} q[0];", (0..count).map(level).collect::<String>())
    };
    for text in [
        "qreg r[99999999999999999999999];".into(),
        "creg r[100000];".into(),
        "ctrl(4000000000) @ x q[0];".into(),
        "pow(1e18) @ h q[0];".into(),
        "for int i in [0:1e18] { }".into(),
        format!("rx({}1) q[0];", "(".repeat(100_000)),
        format!("rx({}1) q[0];", "-".repeat(100_000)),
        format!("{}x q[0];", "if (c[0]) ".repeat(100_000)),
        format!("{}x q[0];", "inv @ ".repeat(100_000)),
        chain(80, 2),
        chain(1000, 1),
    ] {
        let error = try_read(&text).unwrap_err().to_string();
        assert!(error.contains("too many") && error.len() < 500, "{error}");
    }
    assert!(try_read(&chain(99, 1)).is_ok());
}

#[test]
fn mutated_programs_are_read_or_refused_and_what_is_read_can_be_written() {
    let program = "OPENQASM 3.0 ; input float [ 64 ] t ; const int n = 2 ; qubit [ 4 ] q ; bit [ 2 ] c ; \
        gate rzz ( x ) a , b { cx a , b ; p ( x ) b ; cx a , b ; barrier a ; } let r = q [ 0 : 2 : 3 ] ++ q [ { 1 } ] ; \
        ctrl ( 1 ) @ inv @ rzz ( - t / 2 ) r [ 0 ] , r [ 1 ] , r [ 2 ] ; pow ( 0.5 ) @ h q ; gphase ( π ) ; \
        for int i in [ 0 : n ] { mcx q [ i ] , q [ 3 ] ; } c = measure q [ : 1 ] ; \
        if ( ! c [ 0 ] && c [ 1 ] == \"1\" ) { reset q ; } else u2 ( 0 , sin ( t * t ) ) q [ - 1 ] ; \
        uint [ 2 ] k = c ^ 1 ; switch ( k ) { case 0 , 3 { delay [ 2 ns ] q ; } default { if ( k < c ) x r ; } }";
    let words: Vec<&str> = program.split(' ').collect();
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..10_000 {
        let mut mutant = words.clone();
        for _ in 0..rng.random_range(1..3) {
            let (place, word) = (rng.random_range(0..mutant.len()), words[rng.random_range(0..words.len())]);
            match rng.random_range(0..3) {
                0 => mutant[place] = word,
                1 => mutant.insert(place, word),
                _ => drop(mutant.remove(place)),
            }
        }
        if let Ok(circuit) = parse(&mutant.join(" "), None) {
            accepted += 1;
            let again = parse(&write(&circuit, Version::Three).unwrap(), None).unwrap();
            assert_eq!(again.instructions(), circuit.instructions(), "{}", mutant.join(" "));
        }
    }
    assert!(accepted > 50, "{accepted}");
}
