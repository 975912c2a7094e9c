//! Programs, weighted sets, polynomials and clauses through the command line.

use serde_json::json;

use crate::Sandbox;

fn with_fixtures() -> Sandbox {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/problems");
    let names = ["workshop.lp", "workshop.lp.xz", "workshop.mps", "cubic.json", "three.wcnf", "path.dimacs"];
    names
        .iter()
        .fold(Sandbox::new(), |sandbox, name| sandbox.with(name, std::fs::read(folder.join(name)).unwrap()))
}

#[test]
fn a_program_is_answered_in_its_own_variables() {
    let sandbox = with_fixtures();
    for arguments in
        ["workshop.lp.xz --algorithm exact", "workshop.mps --algorithm tabu", "workshop.lp --shots 4000"]
    {
        let result = sandbox.json(&format!("submit {arguments} --problem lp --seed 1"));
        assert_eq!(result["solution"], json!({"chairs": 1, "tables": 3, "lathe": 1}), "{arguments}");
        assert_eq!([&result["value"], &result["feasible"]], [&json!(24.0), &json!(true)]);
        assert_eq!(result["feasible_share"].is_f64(), result["algorithm"] == "qaoa");
    }
    let text = sandbox.text("submit workshop.lp --problem lp --algorithm exact");
    assert!(
        text.contains("chairs=1 tables=3 lathe=1") && text.contains("4 for 2 integer variables"),
        "{text}"
    );
    let lean = sandbox.json("submit workshop.lp --problem lp --inequalities unbalanced --penalty 3 --seed 1");
    assert_eq!(
        [&lean["resources"]["max_qubits"], &lean["encoding"]["keeps_optimum"]],
        [&json!(5), &json!(false)]
    );
}

#[test]
fn with_no_feasible_answer_the_violated_constraint_is_named() {
    let sandbox = Sandbox::new().with("odd.lp", "min x\nst\n parity: 2 x + 2 y = 3\nbin\n x y\nend\n");
    let text = sandbox.text("submit odd.lp --problem lp --algorithm exact");
    assert!(
        text.contains("none that is feasible") && text.contains("parity is") && !text.contains("optimal"),
        "{text}"
    );
}

#[test]
fn each_kind_is_stored_exported_and_run_in_a_campaign() {
    for (file, kind, optimum) in [
        ("workshop.lp", "lp", 24.0),
        ("cubic.json", "hubo", -3.25),
        ("three.wcnf", "maxsat", 2.0),
        ("path.dimacs", "mwis", 10.0),
    ] {
        let campaign = format!(
            "name = 'c'\nproblem = '{kind}'\ninstances = ['{file}']\n[[algorithms]]\nname = 'tabu'\n"
        );
        let sandbox = with_fixtures().with("c.toml", campaign);
        let result = sandbox
            .json(&format!("submit {file} --problem {kind} --algorithm qaoa --seed 1 --report r.html"));
        assert_eq!(result["value"], optimum, "{kind}");
        let shown = sandbox.json(&format!("runs show {}", result["run"].as_str().unwrap()));
        assert_eq!(shown["result"]["solution"], result["solution"]);
        let sandbox = sandbox.with("result.json", result.to_string());
        sandbox.text(&format!("export {file} --problem {kind} --angles-from result.json -o out.qasm"));
        sandbox.text("campaign run c.toml --out out");
        assert!(
            sandbox.read("out/results.csv").contains(&format!(",{optimum},1,")),
            "{}",
            sandbox.read("out/results.csv")
        );
    }
}

#[test]
fn ignored_vertex_weights_are_a_warning_in_json_too() {
    let result = with_fixtures().json("submit path.dimacs --problem mis --algorithm exact");
    assert!(result["warnings"][0].as_str().unwrap().contains("--problem mwis"));
}

#[test]
fn a_small_printed_angle_reproduces_the_expectation() {
    let sandbox =
        Sandbox::new().with("large.coo", "0 0 -30000\n1 1 -50000\n2 2 -40000\n0 1 90000\n1 2 70000\n");
    let submit = "submit large.coo --problem qubo --seed 1";
    let text = sandbox.text(submit);
    let angles: Vec<_> = text.split_whitespace().filter_map(|word| Some(word.split_once("_1=")?.1)).collect();
    let again = sandbox.json(&format!("{submit} --max-evals 0 --angles {}", angles.join(",")));
    let [again, trained] =
        [again, sandbox.json(submit)].map(|result| result["expectation"].as_f64().unwrap());
    assert!((again / trained - 1.0).abs() < 1e-6, "{text}");
}
