//! `qrun predict`, and what other commands make of predictions.

use serde_json::json;

use crate::Sandbox;

fn with_rings() -> Sandbox {
    let ring = |size: usize| (0..size).map(|v| format!("v{v} v{}\n", (v + 1) % size)).collect::<String>();
    Sandbox::new().with("ring.txt", ring(120)).with("square.txt", ring(4))
}

#[test]
fn a_prediction_holds_the_contracts_fields_leaves_no_run_and_can_be_exported() {
    let sandbox = with_rings();
    let found = sandbox.json("predict ring.txt --problem maxcut --layers 3");
    assert!((found["expectation"].as_f64().unwrap() - 120.0 * 7.0 / 8.0).abs() < 1e-3, "{found}");
    assert_eq!(found["expectation"], found["ideal_expectation"]);
    let others = ["blind_expectation", "uncertainty", "layers", "method"].map(|key| &found[key]);
    assert_eq!(json!(others), json!([60.0, 0.0, 3, "light cones"]));
    assert_eq!(sandbox.json("runs list"), json!([]));

    let sandbox = sandbox.with("found.json", found.to_string());
    let angles: Vec<String> = found["angles"].as_array().unwrap().iter().map(ToString::to_string).collect();
    let by_hand = sandbox.text(&format!("export ring.txt --problem maxcut --angles {}", angles.join(",")));
    assert_eq!(sandbox.text("export ring.txt --angles-from found.json"), by_hand);
    sandbox.refuses("export square.txt --angles-from found.json", "another problem");
}

#[test]
fn a_prediction_is_of_the_decoupled_circuit_if_that_is_asked_for() {
    let qubits: Vec<_> = (0..4).map(|id| json!({"id": id, "gate_ns": 40, "detuning_khz": 300})).collect();
    let couplers: Vec<_> = (0..3).map(|id| json!({"qubits": [id, id + 1], "gate_ns": 400})).collect();
    let basis = ["h", "rx", "ry", "rz", "cz"];
    let chip =
        json!({"name": "detuned", "num_qubits": 4, "basis": basis, "qubits": qubits, "couplers": couplers});
    let sandbox = with_rings().with("chip.json", chip.to_string());
    let options = "square.txt --problem maxcut -d chip.json --angles 0.7,0.4 --seed 0 --decouple";
    let predicted = sandbox.json(&format!("predict {options}"));
    let measured = sandbox.json(&format!("submit {options} --max-evals 0 --shots 20000"));
    assert_eq!(predicted["circuit"], measured["circuit"]);
    let [predicted, error, measured] =
        [&predicted["expectation"], &measured["standard_error"], &measured["expectation"]]
            .map(|it| it.as_f64().unwrap());
    assert!((predicted - measured).abs() < 5.0 * error, "{predicted} and {measured}");
}

#[test]
fn a_dry_run_shows_the_prediction_and_the_way_to_one_job() {
    let sandbox = with_rings();
    let text = sandbox.text("submit square.txt --problem maxcut -d sim-dongling --dry-run");
    assert!(
        ["Predicted", "Blind      2.0000", "--train model"].iter().all(|part| text.contains(part)),
        "{text}"
    );
    let plan = sandbox.json("submit square.txt --problem maxcut -d sim-dongling --dry-run --train model");
    assert_eq!(json!([plan["jobs"], plan["advice"]]), json!([1, null]));
    assert!((plan["prediction"]["ideal_expectation"].as_f64().unwrap() - 3.0).abs() < 1e-6);
}

#[test]
fn a_campaign_plans_with_predictions_and_sweeps_a_chosen_depth() {
    let file = "name = 'depths'\nproblem = 'maxcut'\ninstances = ['square.txt']\ndevices = ['sim-dongling']\n\
                [[algorithms]]\nname = 'qaoa'\nlayers = [1, 'auto']\ntrain = 'model'\n";
    let sandbox = with_rings().with("depths.toml", file);
    let plan = sandbox.json("campaign plan depths.toml --out out");
    assert_eq!(json!([plan["jobs"], plan["rows"][0]["prediction"]["blind_expectation"]]), json!([2, 2.0]));
    sandbox.text("campaign run depths.toml --out out");
    assert!(sandbox.read("out/results.csv").contains("auto"));
}

#[test]
fn what_cannot_be_predicted_is_refused_with_what_can() {
    let sandbox = with_rings();
    for (arguments, message) in [
        ("predict square.txt --problem maxcut --algorithm bdsw", "choose qaoa"),
        ("predict square.txt --problem maxcut --layers 2 --angles 1,2", "the ansatz takes 4"),
        ("predict square.txt --problem maxcut --layers auto --angles 1,2", "belong to one depth"),
        ("predict square.txt --problem maxcut --layers 0", "out of range"),
        ("submit square.txt --problem maxcut --algorithm dapo --layers auto", "give `dapo` a number"),
        ("submit square.txt --problem maxcut --train model --cvar 0.1", "--train ideal"),
        (
            "submit square.txt --problem maxcut --algorithm rqaoa --cutoff 1 -d line:4 --initial-layout 0,1,2,3",
            "differ in width",
        ),
        ("export square.txt --problem maxcut --layers auto", "--angles-from"),
    ] {
        sandbox.refuses(arguments, message);
    }
}

#[test]
fn a_dense_layer_is_predicted_to_within_its_uncertainty() {
    let sandbox = Sandbox::new().with("assets.lp", include_str!("../../fixtures/problems/portfolio-20.lp"));
    // Noise this faint takes the noisy engines, and leaves the ideal closed form as the truth.
    let qubits: Vec<_> = (0..20).map(|id| json!({"id": id, "gate_error": 1e-9})).collect();
    let couplers: Vec<_> = (0..19).map(|id| json!({"qubits": [id, id + 1], "error": 1e-9})).collect();
    let chip = json!({"name": "clean", "num_qubits": 20, "basis": ["rz", "sx", "x", "cz"], "qubits": qubits, "couplers": couplers});
    let sandbox = sandbox.with("chip.json", chip.to_string());
    let plan = sandbox
        .json("submit assets.lp --problem lp --algorithm qaoa -d chip.json --angles 0.1243,0.4804 --dry-run");
    let [noisy, uncertainty, ideal, blind] =
        ["expectation", "uncertainty", "ideal_expectation", "blind_expectation"]
            .map(|key| plan["prediction"][key].as_f64().unwrap());
    assert!((noisy - ideal).abs() < uncertainty && uncertainty < 0.2 * (blind - ideal), "{plan}");
    assert_eq!(
        json!([plan["prediction"]["extrapolated"], plan["prediction"]["includes_penalties"]]),
        json!([false, true])
    );
}

#[test]
fn one_job_is_advised_only_where_a_prediction_supports_it() {
    let ring: String = (0..70).map(|v| format!("{v} {}\n", (v + 1) % 70)).collect();
    let dense: String = (0..70).flat_map(|u| (0..u).map(move |v| format!("{u} {v}\n"))).collect();
    let sandbox = Sandbox::new().with("ring.txt", ring).with("dense.txt", dense);
    let advice = |file: &str, kind: &str| {
        sandbox.json(&format!("submit {file} --problem {kind} -d sim-dongling --dry-run"))["advice"].clone()
    };
    assert!(advice("ring.txt", "maxcut").as_str().unwrap().contains("blind guessing gives 35"));
    assert_eq!(json!([advice("ring.txt", "mis"), advice("dense.txt", "maxcut")]), json!([null, null]));
}

#[test]
fn only_feasible_shots_and_answers_are_called_so() {
    let sandbox = Sandbox::new()
        .with("assets.lp", include_str!("../../fixtures/problems/portfolio-20.lp"))
        .with("tour.lp", include_str!("../../fixtures/problems/tour-5.lp"));
    let in_windows =
        sandbox.json("submit assets.lp --problem lp --algorithm bdsw --max-evals 2 --shots 50 --steps 100");
    assert_eq!(in_windows["feasible_share"], json!(null));

    let text = sandbox.text(
        "submit tour.lp --problem lp --algorithm qaoa --shots 200 --train ideal --seed 0 --report run.html",
    );
    assert!(text.contains("with the penalties of infeasible shots"), "{text}");
    let report = sandbox.read("run.html");
    assert!(report.contains("of its shots are feasible") && report.contains("found no feasible answer"));
}

#[test]
fn fitted_terms_are_one_circuit_in_predict_export_and_campaigns() {
    let edge = |u: usize, v: usize| format!("v{u} v{v} {}\n", (u * 7 + v * v * 3) % 11 + 1);
    let dense: String = (0..9).flat_map(|u| (0..u).map(move |v| edge(u, v))).collect();
    let campaign = "name = 'fit'\nproblem = 'maxcut'\ninstances = ['dense.txt']\ndevices = ['sim-dongling']\n\
                    [[algorithms]]\nname = 'qaoa'\nterms = ['all', 'fit']\nmax-evals = 0\n";
    let sandbox = Sandbox::new().with("dense.txt", dense).with("fit.toml", campaign);
    let options = "dense.txt --problem maxcut -d sim-dongling --terms fit --layers 2";
    let found = sandbox.json(&format!("predict {options} --max-evals 0"));
    assert!(found["terms"]["kept"].as_u64().unwrap() < 36 && found["terms"]["of"] == 36, "{found}");

    let sandbox = sandbox.with("found.json", found.to_string());
    let rebuilt = sandbox.json("export dense.txt -d sim-dongling --angles-from found.json");
    let afresh = sandbox.json(&format!("export {options}"));
    for export in [rebuilt, afresh] {
        assert_eq!(export["initial_layout"], found["settings"]["fitted"]["layout"]);
        assert_eq!(export["two_qubit_gates"], found["circuit"]["compiled"]["two_qubit_gates"]);
    }
    sandbox.text("campaign run fit.toml --out out");
    assert_eq!(sandbox.read("out/results.csv").lines().count(), 3);
    sandbox.refuses("submit dense.txt --problem maxcut --algorithm dapo --terms fit", "ws-qaoa");
}
