//! What AWS's own sources say of Braket, where a client could easily assume otherwise.

use std::f64::consts::PI;

use qrun_backends::cloud::{self, Calibration};
use qrun_backends::emulator::Faults;
use qrun_backends::{Budget, Dollars, Event, Progress, RunError, Runner, RunnerOptions, Step, Stop};
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::qasm;
use serde_json::{Value, json};

use crate::support::*;

const ARN: &str = "arn:aws:braket:eu-north-1::device/qpu/iqm/iqm_line";

fn with_variables(lab: &Lab, changes: &[(&'static str, &str)]) -> RunnerOptions {
    let mut options = lab.options();
    options.environment = lab.environment_with(changes);
    options
}

#[test]
fn openqasm_is_offered_only_to_a_user_agent_that_names_the_schemas() {
    let circuits_in_a_job = |lab: &Lab| Runner::open(BRAKET, lab.options()).unwrap().limits().max_circuits;
    assert_eq!(circuits_in_a_job(&Lab::new(Faults::default())), Some(100));
    let older =
        Lab::behind(|exchange| exchange.request = exchange.request.replace("Schemas/1.32", "Schemas/1.7"));
    assert_eq!(circuits_in_a_job(&older), Some(1));
}

#[test]
fn results_are_fetched_from_a_bucket_in_another_region() {
    let (regions, seen) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is_result() {
            regions.lock().unwrap().push(exchange.request.contains("/us-west-1/s3/"));
        }
    });
    let options =
        with_variables(&lab, &[("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://amazon-braket-us-west-1-1/x")]);
    let counts = sample(&Runner::open(BRAKET, options).unwrap(), 0, &[PI, 0.0]).unwrap();
    assert_eq!(counts.iter().map(ones).collect::<Vec<_>>(), [1024, 0]);
    assert_eq!(*seen.lock().unwrap(), [false, true, true, true], "only the first request goes astray");
}

#[test]
fn a_spending_limit_stops_a_run_and_a_missing_bucket_is_explained() {
    let lab = Lab::new(faults(|faults| faults.spending_limit = Dollars::new(2.0)));
    let runner = Runner::open(BRAKET, lab.options()).unwrap();
    let error = (0..).find_map(|step| sample(&runner, step, &[PI]).err()).unwrap();
    assert!(error.stopped() && error.to_string().contains("spending limit") && lab.jobs() == 1, "{error}");

    lab.emulator.set_faults(faults(|faults| faults.no_bucket = true));
    let error = sample(&runner, 1, &[PI]).unwrap_err();
    assert!(
        error.is_bad_input() && error.to_string().contains("make the bucket amazon-braket-emulator"),
        "{error}"
    );
}

#[test]
fn an_ion_trap_gets_at_most_2000_gates_and_pulses_in_its_range() {
    let lab = Lab::new(Faults::default());
    let long =
        "qubit[2] q; bit[2] c; for int i in [0:1000] { h q[0]; cx q[0], q[1]; barrier q; } c = measure q;";
    for device in ["braket:Forte-1", "braket:Ibex-Q1"] {
        let error = run_text(&Runner::open(device, lab.options()).unwrap(), long, 1, 100).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("allows at most 2000"), "{error}");
    }
    assert_eq!(lab.jobs(), 0);
    let counts = lab.sample("braket:Ibex-Q1", &[-PI, 3.0 * PI, -2.0 * PI]).unwrap();
    assert_eq!(counts.iter().map(ones).collect::<Vec<_>>(), [1024, 1024, 0]);
}

#[test]
fn a_task_is_queued_outside_the_devices_hours_and_the_user_is_told_until_when() {
    let lab = Lab::new(faults(|faults| faults.closed_window = true));
    let (notes, seen) = shared();
    let mut options = lab.options();
    options.detach = true;
    options.progress = Progress::new(move |event| {
        if let Event::Note { text } = event {
            notes.lock().unwrap().push(text.to_owned());
        }
    });
    let error = sample(&Runner::open(BRAKET, options).unwrap(), 0, &[PI]).unwrap_err();
    assert!(matches!(error, RunError::Stopped(Stop::Detached)) && lab.jobs() == 1, "{error}");
    assert!(seen.lock().unwrap().concat().contains("outside its hours of operation until about 20"));
    let findings = cloud::check(BRAKET, &lab.environment()).unwrap();
    assert!(findings.iter().all(|found| found.verdict == cloud::Verdict::Ok), "{findings:?}");

    lab.emulator.set_faults(Faults::default());
    assert_eq!((ones(&lab.sample(BRAKET, &[PI]).unwrap()[0]), lab.jobs()), (1024, 1));
}

#[test]
fn a_reservation_and_a_hybrid_jobs_token_go_with_the_task() {
    let (lab, sent) = recording();
    let reserved = |device| {
        let window = ("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN", "arn:window");
        with_variables(
            &lab,
            &[("AMZN_BRAKET_RESERVATION_DEVICE_ARN", device), window, ("AMZN_BRAKET_JOB_TOKEN", "in-a-job")],
        )
    };
    sample(&Runner::open(BRAKET, reserved(ARN)).unwrap(), 0, &[PI]).unwrap();
    sample(&Runner::open(BRAKET, reserved("arn:another")).unwrap(), 1, &[PI]).unwrap();
    let sent = sent.lock().unwrap();
    assert_eq!(
        sent[0]["associations"],
        json!([{"arn": "arn:window", "type": "RESERVATION_TIME_WINDOW_ARN"}])
    );
    assert_eq!((&sent[1]["associations"], &sent[1]["jobToken"]), (&Value::Null, &json!("in-a-job")));
    let prices: Vec<_> =
        lab.journal.jobs(lab.run.id()).unwrap().iter().map(|job| job.dollars.to_string()).collect();
    assert_eq!(prices, ["$0.00", "$1.7848"]);
}

#[test]
fn the_fault_of_each_program_in_a_set_is_shown() {
    let lab = Lab::behind(|exchange| {
        if exchange.is_submission() {
            exchange.request =
                exchange.request.replace("prx(", "rzz(").replace("AKIAQRUNEMULATOR0", "AKIAQRUNEMULATOR1");
        }
    });
    let error = lab.sample(BRAKET, &[1.0, 2.0]).unwrap_err().to_string();
    assert!(error.contains("`rzz` is not part of"), "{error}");
}

#[test]
fn a_set_is_cut_where_it_would_pass_five_megabytes_and_its_cost_says_so() {
    let (sizes, seen) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is_submission() {
            sizes.lock().unwrap().push(exchange.body()["action"].as_str().unwrap().len());
            exchange.answer(
                "201 Created",
                json!({"quantumTaskArn": "arn:aws:braket:eu-north-1:1:quantum-task/1"}),
            );
        }
    });
    let mut options = lab.options();
    options.detach = true;
    options.as_written = true;
    let runner = Runner::open(BRAKET, options).unwrap();
    let text =
        "OPENQASM 3.0; qubit q; bit c; for int i in [1:1000] { prx(1.0 / i, -0.1 / i) q; } c = measure q;";
    let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()).unwrap();
    assert!(runner.sample(&Step::root(), &program, &vec![vec![]; 100], 10).unwrap_err().stopped());
    let sizes = seen.lock().unwrap();
    assert_eq!((sizes.len(), runner.cost_of(&program, 100, 10).jobs), (2, 2));
    assert!((3_500_000..=5_000_000).contains(sizes.iter().max().unwrap()), "{sizes:?}");
}

#[test]
fn the_price_is_the_dearer_of_the_devices_and_the_price_lists() {
    for (listed, price) in [("0.0020000000", "$0.002 a shot"), ("0.0010000000", "$0.00145 a shot")] {
        let lab = Lab::behind(move |exchange| {
            if exchange.is("GET", "/offers/") {
                let list = raw_request(&exchange.upstream, &exchange.request).replace("0.0014500000", listed);
                exchange.answer("200 OK", list.split_once("\r\n\r\n").unwrap().1);
            }
        });
        let said = Runner::open(BRAKET, lab.options()).unwrap().price().unwrap().to_string();
        assert!(said.ends_with(price), "{said}");
    }
}

#[test]
fn a_simulators_minutes_count_against_the_cap_once_they_are_known() {
    let lab = Lab::behind(|exchange| {
        if exchange.is("GET", "/quantum-task/") {
            let mut task = exchange.forward();
            task["createdAt"] = "2026-01-01T00:00:00.5Z".into();
            task["endedAt"] = "2026-01-01T00:09:59.7Z".into();
            exchange.answer("200 OK", task);
        }
    });
    let mut options = lab.options();
    options.budget = Budget::default().with_max_cost(Dollars::new(1.5));
    let runner = Runner::open("braket:sv1", options).unwrap();
    let error = (0..).find_map(|step| sample(&runner, step, &[PI]).err()).unwrap();
    assert!(matches!(error, RunError::Stopped(Stop::Spending { flag: "max-cost", .. })), "{error}");
    assert_eq!((lab.jobs(), lab.journal.find("last").unwrap().sent.dollars.to_string()), (2, "$1.50".into()));
}

#[test]
fn only_a_benchmark_that_was_run_gives_a_qubit_its_error() {
    let qubit = |alone: f64, together: f64| {
        let entry = |name: &str, fidelity| json!({"fidelityType": {"name": name}, "fidelity": fidelity});
        json!({"oneQubitFidelity": [entry("RANDOMIZED_BENCHMARKING", alone), entry("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", together)]})
    };
    let errors = |capabilities: Value| {
        // As AWS's examples save it: a string of JSON.
        let device = Calibration::read("x", &json!(capabilities.to_string()).to_string()).unwrap().device;
        [0, 1, 2].map(|id| device.qubit(PhysicalQubit(id)).map(|qubit| qubit.gate_error))
    };
    let paradigm =
        |gates| json!({"qubitCount": 3, "nativeGateSet": gates, "connectivity": {"fullyConnected": true}});
    let rigetti = json!({
        "paradigm": paradigm(["rx", "rz", "cz"]),
        "standardized": {"oneQubitProperties": {"0": qubit(0.999, 0.998), "1": qubit(0.979, 0.0), "2": qubit(0.5, 0.0)}},
    });
    assert_eq!(errors(rigetti), [Some(Some(0.002)), Some(Some(0.021)), None]);
    let ionq = json!({"paradigm": paradigm(["GPI", "GPI2", "ZZ"]), "provider": {"fidelity": {"1Q": {"mean": 0.9999}}}});
    assert_eq!(errors(ionq), [Some(Some(0.0001)); 3]);
}
