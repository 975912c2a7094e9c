//! What IBM's guides and recorded documents say, where a client could easily assume otherwise.

use std::f64::consts::PI;
use std::time::Duration;

use qrun_backends::emulator::Faults;
use qrun_backends::{Budget, RunError, Runner, Seed, Stop, cloud};
use qrun_transpile::circuit::PhysicalQubit;
use rand::Rng;
use serde_json::json;

use crate::support::*;

/// A test of the bits `a[0]`, `a[1]`, `b[0]` and `b[1]`, and its value at each of their sixteen values.
fn random_test(depth: u32, rng: &mut impl Rng) -> (String, u16) {
    const LEAVES: [(&str, u16); 6] = [
        ("a[0]", 0xaaaa),
        ("a[1]", 0xcccc),
        ("b[0]", 0xf0f0),
        ("!b[1]", 0x00ff),
        ("a == 2", 0x4444),
        ("b != 1", 0xff0f),
    ];
    if depth == 0 {
        let (text, truth) = LEAVES[rng.random_range(0..LEAVES.len())];
        return (format!("({text})"), truth);
    }
    let (left, a) = random_test(rng.random_range(0..depth), rng);
    let (right, b) = random_test(depth - 1, rng);
    let (operator, truth) = [("&&", a & b), ("||", a | b), ("^", a ^ b)][rng.random_range(0..3)];
    (format!("({left} {operator} {right})"), truth)
}

#[test]
fn any_condition_runs_without_nesting_and_holds_exactly_where_it_should() {
    let mut rng = Seed::new(1).rng();
    for round in 0..12 {
        let [(first, truth), (second, other_truth)] =
            [2, round % 2].map(|depth| random_test(depth, &mut rng));
        let text = format!(
            "qubit[6] q; bit[2] c; bit[2] a; bit[2] b; h q[0:3]; a = measure q[0:1]; b = measure q[2:3];
             if {first} x q[4]; if {second} {{ sx q[5]; barrier q[5]; sx q[5]; }} c = measure q[4:5];"
        );
        let lab = Lab::new(Faults::default());
        let counts = run_text(&Runner::open(IBM, lab.options()).unwrap(), &text, 1, 256).unwrap();
        for outcome in counts.as_object().unwrap().keys() {
            let bits = u16::from_str_radix(outcome, 2).unwrap();
            let expected = truth >> (bits >> 2) & 1 | (other_truth >> (bits >> 2) & 1) << 1;
            assert_eq!(bits & 3, expected, "{text}");
        }
        assert_eq!(counts.as_object().unwrap().len(), 16, "{text}");
    }
}

#[test]
fn a_pauli_under_a_wide_parity_is_run_and_any_other_gate_is_refused() {
    let parity = Vec::from_iter((0..20).map(|bit| format!("m[{bit}]"))).join(" ^ ");
    let run = |gate: &str| {
        let text = format!(
            "qubit[2] q; bit c; bit[20] m; for int i in [0:19] {{ h q[0]; m[i] = measure q[0]; }}
             if ({parity}) {gate} q[1]; c = measure q[1];"
        );
        let lab = Lab::new(Faults::default());
        run_text(&Runner::open(IBM, lab.options()).unwrap(), &text, 1, 32)
    };
    assert!(
        run("x").unwrap().as_object().unwrap().keys().all(|outcome| outcome.matches('1').count() % 2 == 0)
    );
    let error = run("h").unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("no nested `if`"), "{error}");
}

#[test]
fn the_emulator_refuses_a_nested_if() {
    let lab = Lab::behind(|exchange| {
        if exchange.is_submission() {
            exchange.request = exchange.request.replace("if (c0 == 3) {", "if(c1)if(c1) {");
        }
    });
    let text = "qubit[2] q; bit[2] a; bit c; h q; a = measure q; if (a == 3) x q[0]; c = measure q[0];";
    let error = run_text(&Runner::open(IBM, lab.options()).unwrap(), text, 1, 8).unwrap_err();
    assert!(error.to_string().contains("nested conditionals"), "{error}");
}

#[test]
fn the_points_of_a_dynamic_circuit_are_split_to_keep_within_the_broadcasts() {
    let feed_forward = |rounds: u32| {
        format!(
            "qubit q; bit c; for int i in [1:{rounds}] {{ h q; c = measure q; if (c) x q; }} c = measure q;"
        )
    };
    let lab = Lab::new(Faults::default());
    let runner = Runner::open(IBM, lab.options()).unwrap();
    assert!(run_text(&runner, &feed_forward(2401), 1, 1).unwrap_err().to_string().contains("2,400"));
    assert_eq!(run_text(&runner, &feed_forward(1000), 3, 1).unwrap(), json!({"0": 1}));
    let mut sizes: Vec<_> = lab.emulator.statistics().jobs.iter().map(|job| job.circuits).collect();
    sizes.sort();
    assert_eq!(sizes, [1, 2]);
}

#[test]
fn an_rzz_has_its_own_error_and_is_left_out_where_two_cz_are_better() {
    let lab = Lab::behind(|exchange| {
        if exchange.is("GET", "/properties") {
            let mut properties = exchange.forward();
            for gate in
                properties["gates"].as_array_mut().unwrap().iter_mut().filter(|gate| gate["gate"] == "rzz")
            {
                let is_first = gate["qubits"].as_array().unwrap().contains(&json!(0));
                gate["parameters"][0]["value"] = if is_first { 0.113 } else { 0.006 }.into();
            }
            exchange.answer("200 OK", properties);
        }
    });
    let mut options = lab.options();
    options.cloud.fractional_gates = true;
    let runner = Runner::open("ibm:ibm_emulator", options).unwrap();
    for coupler in runner.device().unwrap().couplers() {
        let expected = if coupler.qubits.contains(&PhysicalQubit(0)) { (0.004, "cz") } else { (0.006, "") };
        assert_eq!((coupler.error.unwrap(), coupler.gates.concat().as_str()), expected);
    }
}

#[test]
fn a_long_circuit_counts_its_length_against_the_cap() {
    let lab = Lab::new(Faults::default());
    let run = |cap| {
        let mut options = lab.options();
        options.budget = Budget::default().with_max_qpu_seconds(Some(cap));
        let text = "qubit q; bit c; x q; delay[3ms] q; c = measure q;";
        run_text(&Runner::open(IBM, options).unwrap(), text, 1, 20_000)
    };
    assert!(run(12).unwrap_err().to_string().contains("takes about 67") && lab.jobs() == 0);
    run(70).unwrap();
    assert_eq!(lab.emulator.statistics().qpu_seconds, 67);
}

#[test]
fn a_job_that_passes_its_own_time_limit_is_the_caps_stop() {
    let lab = Lab::behind(|exchange| {
        if exchange.is_submission() {
            exchange.request = exchange.request.replace("\"cost\":12", "\"cost\": 1");
        }
    });
    let mut options = lab.options();
    options.budget = Budget::default().with_max_qpu_seconds(Some(60));
    let error = sample(&Runner::open(IBM, options).unwrap(), 0, &[PI]).unwrap_err();
    assert!(matches!(error, RunError::Stopped(Stop::Spending { flag: "max-qpu-seconds", .. })), "{error}");
}

#[test]
fn under_a_cap_several_jobs_wait_in_the_queue_together() {
    let lab = Lab::new(faults(|faults| faults.queue = Duration::from_secs(3600)));
    let mut options = lab.options();
    options.budget = Budget::default().with_max_qpu_seconds(Some(60));
    options.detach = true;
    let runner = Runner::open(IBM, options).unwrap();
    (0..8).for_each(|step| assert!(sample(&runner, step, &[PI]).unwrap_err().stopped()));
    assert_eq!(lab.jobs(), 5, "each holds four times its three seconds");
}

#[test]
fn an_instance_that_is_billed_in_resource_units_states_them_and_keeps_its_cap() {
    let lab = Lab::new(Faults::default());
    let mut options = lab.options();
    options.environment = lab.environment_with(&[(
        "QISKIT_IBM_INSTANCE",
        "crn:v1:bluemix:public:quantum-computing:us-east:a/1:units::",
    )]);
    options.budget = Budget::default().with_max_qpu_seconds(Some(25));
    let runner = Runner::open(IBM, options.clone()).unwrap();
    let error = (0..).find_map(|step| sample(&runner, step, &[PI]).err()).unwrap();
    assert!(error.stopped() && lab.jobs() == 2, "each job counts as its limit of twelve seconds: {error}");
    let findings = cloud::check(IBM, &options.environment).unwrap();
    assert_eq!(findings[3].detail, "4 resource units used");
}
