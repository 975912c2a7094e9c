//! Files as modelling tools write them, and the forms on which solvers disagree.
//!
//! The values are those of HiGHS 1.16, SCIP 10, Gurobi 14 and CPLEX 22.2, or of the writer where those differ.

use super::*;
use crate::energy::landscape::{AnyLandscape, with_landscape};
use crate::energy::terms::Penalty;
use crate::problem::program::tests::proven_optimum;

fn dialect(name: &str) -> String {
    fixture(&format!("dialects/{name}"))
}

#[track_caller]
fn optimum(text: &str) -> Option<f64> {
    let problem = read(Lp, text).problem;
    proven_optimum(&problem).map(|bits| problem.value(&bits))
}

fn least_value(problem: &Problem) -> f64 {
    let feasible = assignments(problem.num_variables()).filter(|bits| problem.is_feasible(bits));
    feasible.map(|bits| problem.value(&bits)).fold(f64::INFINITY, f64::min)
}

/// Minimizes `-x - y` for `x <= 7` and `y <= 2`, with more lines after COLUMNS, RHS and BOUNDS.
fn mps([columns, sides, rest]: [&str; 3]) -> String {
    format!(
        "NAME\nROWS\n N obj\n L c\nCOLUMNS\n M 'MARKER' 'INTORG'\n x obj -1 c 1\n y obj -1\n{columns}\
         RHS\n R c 7\n{sides}BOUNDS\n UP B y 2\n{rest}ENDATA\n"
    )
}

#[test]
fn each_writers_file_has_its_optimum() {
    for (name, expected) in [
        ("gurobi-fixed-binary.mps", Some(3.0)),
        ("cbc-upper-then-free.lp", Some(-23.0)),
        ("two-rhs-vectors.mps", Some(-3.0)),
        ("tiny-beside-huge.lp", Some(0.0)),
        ("thirds.lp", Some(3.0)),
        ("pulp-objsense-first.mps", Some(10.0)),
        ("ortools-unused-variable.mps", Some(7.0)),
        ("no-upper-bound.lp", Some(23.0)),
        ("scip-quadratic-objective.lp", Some(-3.0)),
        ("continuous-makespan.lp", Some(7.0)),
        ("variable-named-gen.lp", Some(7.0)),
        ("pseudo-boolean.opb", Some(5.0)),
        ("contradiction.lp", None),
    ] {
        assert_eq!(optimum(&dialect(name)), expected, "{name}");
    }
}

#[test]
fn mps_bounds_narrow_each_other_and_further_vectors_are_passed_over() {
    for (lines, expected) in [
        (["", "", " UP B x 0\n BV B x\n"], -2.0),
        (["", "", " UP B x 5\n BV B x\n"], -3.0),
        (["", "", " BV B x\n FX B x 0\n"], -2.0),
        (["", "", " BV x 1\n"], -3.0),
        (["", "", " UP B x 3\n MI B x\n"], -5.0),
        (["", "", " UP B x 3\n UP B2 x 5\n"], -5.0),
        (["", " R c 7\n R2 c 3\n", " PL B x\n"], -9.0),
        (["", "RANGES\n A c 2\n Z c 4\n", " UP B x 4\n FR B spare\n"], f64::NAN),
    ] {
        assert_eq!(optimum(&mps(lines)), Some(expected).filter(|it| !it.is_nan()), "{lines:?}");
    }
    assert!(read(Lp, &dialect("two-rhs-vectors.mps")).warnings[0].contains("`R2` was ignored"));
}

#[test]
fn a_form_that_solvers_dispute_is_refused_by_name() {
    for (text, message) in [
        (dialect("bracket-without-half.lp"), "line 2: the objective has products in `[ ]` without `/ 2`"),
        (mps(["", "", "QUADOBJ\n x y -3\n y x -3\n"]), "`y x` has a number here and another on line 14"),
        (mps(["", "", "QMATRIX\n x y -3\n"]), "QMATRIX is not symmetric"),
        (mps([" y obj -5\n", "", ""]), "`y obj` has a number here and another on line 8"),
        (mps(["", " R c 3\n", ""]), "`c` has a number here"),
        (mps(["", "", " UP B x 3\n UP B x 5\n"]), "this bound of `x` contradicts"),
        (mps(["", "", " UP B x 3\n FR B x\n"]), "this bound of `x` contradicts"),
        (mps(["", "", " BV B x\n UP B x 5\n"]), "this bound of `x` contradicts"),
    ] {
        let error = refusal(Lp, &text).to_string();
        assert!(error.contains(message) && error.contains("different ways"), "{error}");
    }
}

#[test]
fn a_variable_may_be_named_like_a_keyword() {
    let pyomo = dialect("variable-named-gen.lp");
    for name in ["bin", "end", "st", "bounds", "general", "Int", "semi", "sos", "min"] {
        assert_eq!(optimum(&pyomo.replace("gen", name)), Some(7.0), "{name}");
    }
    assert_eq!(optimum("Maximize\n gen\nSubject To\n gen + x <= 4\nGenerals\n gen x\nEnd\n"), Some(4.0));
    let flush = pyomo.replace("\n  ", "\n");
    assert!(refusal(Lp, &flush).to_string().contains("`gen` is both a variable and a keyword"));
}

#[test]
fn a_variable_that_stands_for_the_objective_is_reported_with_its_value() {
    let lp = "Maximize\n z\nSubject to\n c1: z -2 p + [ -3 q * p + q * q ] <= 1.5\nBounds\n q <= 3\n z free\n\
              Binaries\n p\nGenerals\n q\nEnd\n";
    let mps = "OBJSENSE\n MAX\nROWS\n N o\n L c1\nCOLUMNS\n z o 1 c1 1\n p c1 -2\n q o 0\nRHS\n R c1 1.5\nBOUNDS\n\
               BV B p\n UI B q 3\n FR B z\nQCMATRIX c1\n q p -1.5\n p q -1.5\n q q 0.5\n q q 0.5\nENDATA\n";
    for text in [lp, mps] {
        let problem = read(Lp, text).problem;
        let bits = proven_optimum(&problem).unwrap();
        assert_eq!((problem.num_variables(), problem.value(&bits)), (3, 5.5));
        assert_eq!(problem.decode(&bits)[0], ("z".to_owned(), 5.5));
        assert_eq!(problem.encode(&problem.decode(&bits)), Some(bits));
    }
    let floored = lp.replace("z free", "-9 <= z <= 4");
    assert!(refusal(Lp, &floored).to_string().contains("line 4: a quadratic constraint, `c1`"));
}

#[test]
fn weights_of_clauses_keep_every_digit_and_may_be_negative() {
    let problem = read(MaxSat, &dialect("large-weights.wcnf")).problem;
    let (landscape, rounding) = AnyLandscape::unrounded(&problem, Penalty::or_default(None));
    let prefers_first =
        with_landscape!(&landscape, it => it.energy(&[true, false]) < it.energy(&[false, true]));
    assert!(prefers_first && rounding == 0.0);
    let negative = read(MaxSat, &dialect("negative-weight.wcnf")).problem;
    assert_eq!((least_value(&negative), negative.value(&[false, true, false])), (-5.0, -5.0));
}

#[test]
fn a_polynomial_has_the_variables_that_its_file_states() {
    assert_eq!(least_value(&read(Hubo, &dialect("binary-polynomial.json")).problem), -1.0);
    for kind in [Hubo, Qubo] {
        assert_eq!(least_value(&read(kind, &dialect("openqaoa-model.json")).problem), -2.5);
    }
    assert!(refusal(Hubo, r#"{"(0, 0)": -1}"#).to_string().contains("pass --vartype"));
}

#[test]
fn pseudo_boolean_literals_may_be_negated_and_multiplied() {
    let problem =
        read(Lp, "* #variable= 2 #constraint= 1\nmin:+3 ~x1 -5 x1 ~x2\n+2 ~x1 ~x2;\n1 ~x1 +1 x2>=0;\n")
            .problem;
    assert_eq!(assignments(2).map(|bits| problem.value(&bits)).collect::<Vec<_>>(), [5.0, -5.0, 3.0, 0.0]);
}

#[test]
fn the_only_other_number_of_an_edge_or_node_is_its_weight() {
    let graphml = "<graphml><key id='c' for='edge' attr.name='cost'><default>7</default></key><graph>\
                   <edge source='1' target='2'><data key='c'>5</data></edge><edge source='2' target='3'/></graph></graphml>";
    for text in [
        dialect("cost-attribute.json").as_str(),
        "1 2 {'cost': 5, 'id': 1}\n2 3 {'colour': 'red', 'cost': np.int64(7)}\n",
        "graph [ edge [ source 1 target 2 w 5 age 1 ] edge [ source 2 target 3 w 7 ] ]",
        graphml,
    ] {
        assert_eq!(listing(&read(MaxCut, text).problem), "1-2:5 2-3:7", "{text}");
    }
    let two = "1 2 {'cost': 5, 'length': 1}\n";
    assert!(refusal(MaxCut, two).to_string().contains("(`cost`, `length`)"));
    assert_eq!(listing(&read(Mis, two).problem), "1-2:1");
    let nodes = r#"{"nodes": [{"id": 1, "profit": 4}, {"id": 2, "profit": 9}], "edges": [[1, 2]]}"#;
    assert_eq!(read(Mwis, nodes).problem.vertex_weights().unwrap(), [4.0, 9.0]);
}
