//! Programs, polynomials, weighted clauses and vertex weights, as their many writers spell them.

use super::*;
use crate::problem::IntegerProgram;

/// A program in one line: `Minimize 2 x; 1..2 x + 3 y; x 0..1`, with `_` for no bound and `real` for no integer.
fn program_of(text: &str) -> String {
    let loaded = read(Lp, text);
    let IntegerProgram { sense, variables, offset, linear, quadratic, constraints } =
        loaded.problem.program().unwrap();
    let name = |v: usize| &variables[v].name;
    let sum =
        |terms: &[(usize, f64)]| terms.iter().map(|&(v, a)| format!(" {a} {}", name(v))).collect::<String>();
    let range =
        |sides: [Option<f64>; 2]| sides.map(|side| side.map_or("_".into(), |it| it.to_string())).join("..");
    let products: String =
        quadratic.iter().map(|&(u, v, q)| format!(" {q} {}*{}", name(u), name(v))).collect();
    let rows: String =
        constraints.iter().map(|it| format!("; {}{}", range([it.lower, it.upper]), sum(&it.terms))).collect();
    let bounds: String =
        variables.iter().map(|it| format!("; {} {}", it.name, range([it.lower, it.upper]))).collect();
    format!("{sense} {offset}{}{products}{rows}{bounds}", sum(linear))
}

#[test]
fn lp_and_mps_give_the_same_workshop() {
    let expected = "maximize 1 4.5 chairs 7 tables -3 lathe -0.5 chairs*chairs 1 chairs*lathe; _..11 2 chairs 3 tables; \
                    _..0 1 tables -3 lathe; 2.._ 1 chairs 1 tables; chairs 0..3; tables 0.._; lathe 0..1";
    for name in ["workshop.lp", "workshop.mps"] {
        assert_eq!(program_of(&fixture(name)), expected, "{name}");
        assert_eq!(program_of(&fixture(name).to_uppercase()).to_lowercase(), expected, "{name}");
        assert_eq!(program_of(&fixture(name).replace("4.5", "4,5")), expected, "{name}");
    }
}

#[test]
fn lp_files_are_read_in_each_writers_dialect() {
    for (text, expected) in [
        (
            "min 3x+2e1y-e\nst\nx+y>=1\nbin\nx y e\nend",
            "minimize 0 3 x 20 y -1 e; 1.._ 1 x 1 y; x 0..1; y 0..1; e 0..1",
        ),
        (
            "MAXIMIZE\n x[1,-2] + [ 4 x[1,-2] ^2] / 2\nBinaries\n x[1,-2]\nEnd",
            "maximize 0 1 x[1,-2] 2 x[1,-2]*x[1,-2]; x[1,-2] 0..1",
        ),
        (
            "\\* PuLP *\\\nMinimize\nOBJ: __dummy\nSubject To\n_C1: x#1 =< 2\nBounds\n __dummy = 0\n-1 <= x#1\nGenerals\nx#1\nEnd",
            "minimize 0 1 __dummy; _..2 1 x#1; __dummy 0..0; x#1 -1.._",
        ),
        (
            "min\n obj:\nst\n r: -2 <= x - y + 1 <= 3\n none: 0 <= 5\n 3 >= x\nbounds\n x free\n -inf <= y <= 1e+30\n 2 >= y >= 0\ngen\n x y\nsemi\nend",
            "minimize 0; -3..2 1 x -1 y; _..5; _..3 1 x; x _.._; y 0..2",
        ),
        (
            "Minimize\n cost:\n +2\n max\n + 5\nSubject To\n end: max + bin\n = 1\nBounds\n bin <= 1\n max <= 1\nGeneral\n max bin\nSemi-Continuous\nEnd",
            "minimize 5 2 max; 1..1 1 max 1 bin; max 0..1; bin 0..1",
        ),
    ] {
        assert_eq!(program_of(text), expected);
    }
}

#[test]
fn mps_files_keep_the_formats_customs() {
    let file = |rows: &str, rest: &str| {
        format!(
            "*SENSE:Maximize\nNAME\nROWS\n N obj\n{rows}COLUMNS\n M 'MARKER' 'INTORG'\n x obj 1 r 1\n y r 1\n{rest}ENDATA\n"
        )
    };
    for (text, expected) in [
        (file(" N r\n", ""), "maximize 0 1 x; x 0..1; y 0..1"),
        (
            file(" E r\n", "RHS\n r 2\nRANGES\n R r -1\nBOUNDS\n LO x 0\n"),
            "maximize 0 1 x; 1..2 1 x 1 y; x 0.._; y 0..1",
        ),
        (
            file(" G r\n", "RANGES\n r -3\nRHS\n B r -4\nBOUNDS\n UP B x -1\n"),
            "maximize 0 1 x; -4..-1 1 x 1 y; x _..-1; y 0..1",
        ),
        (file(" N r\n", "QMATRIX\n x y 3\n y x 3\n"), "maximize 0 1 x 1.5 x*y 1.5 y*x; x 0..1; y 0..1"),
    ] {
        assert_eq!(program_of(&text), expected);
    }
    assert!(program_of(&fixture("workshop.mps").replace("chairs", "a seat")).contains("4.5 a seat"));
}

#[test]
fn what_has_no_encoding_is_refused_by_name() {
    let lp = |middle: &str| format!("Minimize\n x\nSubject To\n{middle}\nBinary\n x\nEnd\n");
    for (kind, text, message) in [
        (Lp, lp(" x + flow >= 1.5"), "`flow` is continuous"),
        (Lp, lp(" x + n >= 1\nGeneral\n n").replacen(" x", " x - n", 1), "`n` is unbounded"),
        (Lp, lp(" c: [ x * x ] <= 1"), "line 4: a quadratic constraint"),
        (Lp, lp(" c: x = 1 -> x <= 0"), "an indicator constraint"),
        (Lp, lp("SOS\n s1: S1:: x:1"), "a special ordered set"),
        (Lp, lp(" c: x <= 2 y"), "right side must be one number"),
        (Lp, lp(" c: 1,500 x <= 2"), "thousands"),
        (Lp, "max: 3x + 2y;\nc1: x + y <= 4;\nint x, y;\n".into(), "lp_solve"),
        (
            Lp,
            fixture("workshop.mps").replace(" BV ", " SC ").replace("lathe\nQ", "lathe 1\nQ"),
            "semi-continuous",
        ),
        (Qubo, fixture("workshop.lp"), "pass --problem lp"),
        (MaxCut, fixture("workshop.mps"), "pass --problem lp"),
        (Qubo, fixture("cubic.json"), "pass --problem hubo"),
        (Nae3Sat, fixture("three.wcnf"), "pass --problem maxsat"),
        (Hubo, r#"{"(0, 1": 2}"#.into(), "a tuple of variables"),
        (Hubo, r#"{"(0,)": "nan"}"#.into(), "not a finite number"),
        (MaxSat, "h 1 2 0\n3 -1\n2 2 0\n".into(), "line 2: expected a weight or `h`, literals, and then 0"),
        (MaxSat, "p wcnf 1 1\nnan 1 0\n".into(), "a clause's weight"),
        (Mwis, "p edge 2 1\nn 1 2\nn 1 3\ne 1 2\n".into(), "line 3: the vertex `1` has two weights"),
        (Mwis, r#"{"nodes": [{"id": "a", "weight": "much"}], "edges": []}"#.into(), "no finite number"),
    ] {
        let error = refusal(kind, &text).to_string();
        assert!(error.contains(message), "{error}\n{text}");
    }
}

#[test]
fn a_polynomial_is_over_spins_unless_told_otherwise() {
    let text = fixture("cubic.json");
    let wrapped = format!(r#"{{"problem": {text}, "problem_type": "binary", "backend_name": "any"}}"#);
    let binary = ReadOptions { domain: Some(Domain::Binary), ..ReadOptions::default() };
    for (loaded, unset) in
        [(read(Hubo, &text), -1.0), (read_with(Hubo, &text, &binary), 0.0), (read(Hubo, &wrapped), 0.0)]
    {
        assert_eq!(loaded.problem.labels(), ["0", "2", "3", "7"]);
        for bits in assignments(4) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|i| if bits[i] { 1.0 } else { unset });
            assert_eq!(
                loaded.problem.value(&bits),
                1.5 - a + 2.0 * a * c + 0.5 * a * c * d - 1.25 * b * c * d
            );
        }
    }
    let repeats = read(
        Hubo,
        r#"{"vartype": "spin", "('a', 'b')": 1, "['b','a']": 2, "('a', 'b')": 4, "('a', 'a')": 8}"#,
    )
    .problem;
    assert_eq!(repeats.value(&[true, false]), 1.0);
}

#[test]
fn both_layouts_of_weighted_clauses_agree() {
    let old = read(MaxSat, &fixture("three.wcnf")).problem;
    assert_eq!(old, read(MaxSat, "c 2022\nh 1 2 0\nh -1 -2 0\n4 -1 0\n3 -2 3 0\n2 -3 0\n").problem);
    assert_eq!((old.value(&[false, true, false]), old.is_feasible(&[true, true, false])), (3.0, false));
    let near_top =
        read(MaxSat, "p wcnf 1 2 9223372036854775807\n9223372036854775806 1 0\n9223372036854775807 -1 0\n");
    assert!(near_top.problem.is_feasible(&[false]) && near_top.summary.contains("every digit"));
    assert_eq!(read(MaxSat, "p cnf 5 2\n1 2 3\n4 5 0 -1 0\n%\n0\n").problem.value(&[false; 5]), 1.0);
}

#[test]
fn vertex_weights_come_from_every_format_that_has_them() {
    for text in [
        fixture("path.dimacs").as_str(),
        "p edge 3 2\nn 2 2.5\nn 1 10\ne 0 1\ne 1 2\n",
        "3 2 10\n1 2\n10 1 3\n2.5 2\n",
        "graph [ node [ id 3 weight 2.5 ] node [ id 1 ] node [ id 2 weight 10 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]",
        "<graphml><key id='w' for='node' attr.name='weight'><default>10</default></key><graph><node id='a'><data key='w'>1</data></node>\
         <node id='b'/><node id='c'><data key='w'>2.5</data></node><edge source='a' target='b'/><edge source='b' target='c'/></graph></graphml>",
        r#"{"nodes": [{"id": 2, "weight": "2.5"}, {"id": 1, "weight": 10}, {"id": 0}], "edges": [[0, 1], [1, 2]]}"#,
    ] {
        let problem = read(Mwis, text).problem;
        assert_eq!(
            (problem.vertex_weights().unwrap(), problem.graph().unwrap().degree(1)),
            (&[1.0, 10.0, 2.5][..], 2),
            "{text}"
        );
        assert!(read(Mis, text).warnings[0].contains("--problem mwis"), "{text}");
    }
    assert!(read(Mwis, "a b\nb c\n").warnings[0].contains("no vertex weights"));
}

#[test]
fn xz_is_read_and_its_damage_is_found() {
    let compressed = fs::read(fixture_path("workshop.lp.xz")).unwrap();
    let whole = read_problem(fixture_path("workshop.lp.xz"), Lp, &ReadOptions::default()).unwrap();
    assert_eq!(whole.problem, read(Lp, &fixture("workshop.lp")).problem);
    let file = tempfile::NamedTempFile::new().unwrap();
    for place in (6..compressed.len()).step_by(7) {
        let mut damaged = compressed.clone();
        damaged[place] ^= 0x10;
        for bytes in [&damaged[..], &compressed[..place]] {
            fs::write(&file, bytes).unwrap();
            assert!(
                read_bytes(&file).unwrap_err().to_string().contains("xz data is damaged"),
                "byte {place}"
            );
        }
    }
}

#[test]
fn a_continuous_variable_that_an_equation_makes_whole_is_an_integer() {
    let range = |a: &str| {
        format!("Maximize\n x\nSubject To\n r: {a} x + y + Rgr = 2\nBounds\n Rgr <= 1\nBinaries\n x y\nEnd\n")
    };
    assert!(read(Lp, &range("1")).problem.program().unwrap().variables.iter().all(|it| it.is_integer));
    assert!(refusal(Lp, &range("0.5")).to_string().contains("`Rgr` is continuous"));
    let constant = "NAME\nROWS\n N o\n E c\nCOLUMNS\n x o 3\n ONE o 2\n ONE c 1\nRHS\n RHS c 1\nBOUNDS\n BV B x\nENDATA\n";
    assert_eq!(read(Lp, constant).problem.value(&[true]), 5.0);
}

#[test]
fn names_and_numbers_are_read_as_pulp_and_networkx_write_them() {
    let text = "Maximize\nOBJ: bin + end\nSubject To\n1st_shift: end - bin >= 1\nBounds\n 0 <= end <= 3\nGenerals\nend\nBinaries\nbin\nEnd\n";
    assert_eq!(program_of(text), "maximize 0 1 bin 1 end; 1.._ 1 end -1 bin; bin 0..1; end 0..3");
    let gml = "graph [ node [ id 0 weight NP.FLOAT64(1.5) ] node [ id 1 ] edge [ source 0 target 1 ] ]";
    assert_eq!(read(Mwis, gml).problem.vertex_weights().unwrap(), &[1.5, 1.0][..]);
}
