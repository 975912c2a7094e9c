//! Each client against the emulator when nothing goes wrong.

use std::f64::consts::PI;
use std::time::Duration;

use qrun_backends::cloud::Provider;
use qrun_backends::emulator::Faults;
use qrun_backends::{Event, Progress, RunError, Runner, Step};
use qrun_transpile::qasm;
use serde_json::json;

use crate::support::*;

#[test]
fn an_asymmetric_circuit_pins_the_bit_order() {
    let text = "OPENQASM 2.0; include \"qelib1.inc\"; qreg q[5]; creg low[2]; creg high[4];
        x q[0]; cx q[0], q[3]; x q[4];
        measure q[4] -> high[3]; measure q[0] -> low[0]; measure q[3] -> low[1]; measure q[1] -> high[0];";
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let runner = Runner::open(device, lab.options()).unwrap();
        let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()).unwrap();
        let counts = runner.sample(&Step::root(), &program, &[vec![]], 1024).unwrap();
        assert_eq!(json!(counts), json!([{"100011": 1024}]));
    });
}

#[test]
fn each_point_gets_its_own_counts_from_as_few_jobs_as_the_service_allows() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let counts = lab.sample(device, &[0.0, PI, PI / 2.0]).unwrap();
        assert_eq!([ones(&counts[0]), ones(&counts[1])], [0, 1024]);
        assert!(ones(&counts[2]).abs_diff(512) < 5 * 16);
        assert_eq!(lab.jobs(), if device == SQC { 3 } else { 1 });
    });
}

#[test]
fn a_large_step_is_cut_into_jobs_and_read_back_in_pages() {
    let lab = Lab::new(Faults::default());
    let angles: Vec<_> = (0..510).map(|k| if k % 7 == 3 { PI } else { 0.0 }).collect();
    let counts = lab.sample(QUAFU, &angles).unwrap();
    assert!(angles.iter().zip(&counts).all(|(&angle, counts)| (ones(counts) == 1024) == (angle == PI)));
    assert_eq!(lab.jobs(), 2);
}

#[test]
fn shots_are_rounded_up_or_split_and_the_estimate_is_what_the_service_sees() {
    for_each_device(|device| {
        let (lab, (notes, seen)) = (Lab::new(Faults::default()), shared());
        let mut options = lab.options();
        options.progress = Progress::new(move |event| {
            if let Event::Note { text } = event {
                notes.lock().unwrap().push(text.to_owned());
            }
        });
        let runner = Runner::open(device, options).unwrap();
        let program = runner.prepare(&Step::root(), &rotation()).unwrap();
        let counts = runner.sample(&Step::root(), &program, &[vec![1.0]], 30_000).unwrap();
        let shots = if [IBM, BRAKET].contains(&device) { 30_000 } else { 30_720 };
        assert_eq!((counts[0].shots(), runner.resources().shots), (shots, shots));
        let cost = runner.cost(1, 30_000);
        // Braket bills $0.30 for the task, and $0.00145 for each shot on this device.
        let price = if device == BRAKET { "$43.80" } else { "$0.00" };
        assert_eq!((cost.jobs, cost.shots, cost.dollars.to_string().as_str()), (1, shots, price));
        assert_eq!(lab.emulator.statistics().jobs[0].shots, shots);
        assert_eq!(seen.lock().unwrap().len(), usize::from(shots != 30_000));
    });
}

#[test]
fn only_ibm_runs_a_dynamic_circuit() {
    let text = "OPENQASM 2.0; include \"qelib1.inc\"; qreg q[2]; creg flag[1]; creg out[2];
        x q[0]; measure q[0] -> flag[0]; if (flag == 1) x q[1]; measure q[1] -> out[1];";
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let runner = Runner::open(device, lab.options()).unwrap();
        match runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()) {
            Ok(program) if device == IBM => {
                assert_eq!(
                    json!(runner.sample(&Step::root(), &program, &[vec![]], 10).unwrap()),
                    json!([{"101": 10}])
                );
            }
            other => assert!(
                other.is_err_and(|error| error.is_bad_input() && error.to_string().contains("condition"))
            ),
        }
    });
}

#[test]
fn server_side_compilation_is_switched_off() {
    let (bodies, sent) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is_submission() {
            bodies.lock().unwrap().push(exchange.request.clone());
        }
    });
    lab.sample(QUAFU, &[1.0]).unwrap();
    lab.sample(SQC, &[1.0]).unwrap();
    let sent = sent.lock().unwrap();
    assert!(sent[0].contains(r#""circuit_level":"physical""#));
    assert!(sent[1].contains(r#""compile":false"#) && sent[1].contains(r#""compiler":null"#));
}

#[test]
fn an_expiring_ibm_token_is_renewed_while_the_job_waits() {
    let lab = Lab::new(faults(|faults| {
        (faults.token_life, faults.queue) = (Some(Duration::from_millis(400)), Duration::from_millis(1300));
    }));
    let (events, seen) = shared();
    let mut options = lab.options();
    options.progress = Progress::new(move |event| {
        if let Event::Queued { queue, .. } = event {
            events.lock().unwrap().push(queue);
        }
    });
    assert_eq!(ones(&sample(&Runner::open(IBM, options).unwrap(), 0, &[PI]).unwrap()[0]), 1024);
    assert_eq!(lab.jobs(), 1);
    assert!(!seen.lock().unwrap().is_empty());
}

#[test]
fn a_calibration_is_cached_for_use_offline_but_never_for_submitting() {
    for_each_device(|device| {
        let (down, switch) = shared();
        let lab = Lab::behind(move |exchange| {
            if !down.lock().unwrap().is_empty() {
                exchange.hang_up();
            }
        });
        let mut offline = lab.options();
        offline.run = None;
        let live = Runner::open(device, offline.clone()).unwrap();
        switch.lock().unwrap().push(());
        let recalled = Runner::open(device, offline).unwrap();
        assert_eq!((recalled.device(), recalled.cost(3, 1000)), (live.device(), live.cost(3, 1000)));
        assert!(matches!(sample(&recalled, 0, &[1.0]), Err(RunError::NoRun { .. })));
    });
}

#[test]
fn devices_are_listed_and_a_misspelt_one_gets_a_suggestion() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let listed = Provider::of(device).unwrap().devices(&lab.environment()).unwrap();
        // Braket tells the queue only of one device at a time.
        let queue = (device != BRAKET).then_some(0);
        assert!(listed.iter().any(|listing| listing.device == device && listing.queue == queue));
        let error = Runner::open(&device.replace("ine", "inr"), lab.options()).err().unwrap();
        assert!(
            error.is_bad_input() && error.to_string().contains(&format!("did you mean {device}?")),
            "{error}"
        );
    });
}

#[test]
fn a_missing_credential_is_named_before_anything_is_sent() {
    for (device, variable) in
        DEVICES.into_iter().zip(["QUAFU_API_KEY", "QPU_API_TOKEN", "QISKIT_IBM_TOKEN", "AWS_ACCESS_KEY_ID"])
    {
        let lab = Lab::new(Faults::default());
        let mut options = lab.options();
        options.environment = lab.variables().into_iter().filter(|(name, _)| *name != variable).collect();
        let error = Runner::open(device, options).err().unwrap();
        assert!(error.is_bad_input() && error.to_string().contains(variable), "{error}");
        assert_eq!(lab.emulator.statistics().requests, 0);
    }
}

#[test]
fn a_service_that_cannot_wait_refuses_a_delay() {
    let lab = Lab::new(Faults::default());
    for device in [QUAFU, SQC, BRAKET] {
        let runner = Runner::open(device, lab.options()).unwrap();
        let error =
            run_text(&runner, "qubit q; bit c; x q; delay[100us] q; c = measure q;", 1, 1024).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("cannot wait"), "{error}");
    }
    assert_eq!(lab.jobs(), 0);
}

#[test]
fn quafu_counts_declared_qubits_unless_it_says_that_it_counts_active_ones() {
    for (rule, runs) in [("active", true), ("declared", false)] {
        let lab = Lab::behind(move |exchange| {
            if exchange.is("GET", "/metadata") {
                let mut metadata = exchange.forward();
                metadata["limits"]["max_qubits"] = 4.into();
                metadata["limits"]["qubit_count"] = rule.into();
                exchange.answer("200 OK", metadata);
            }
        });
        assert_eq!((lab.sample(QUAFU, &[0.0]).is_ok(), lab.jobs()), (runs, usize::from(runs)), "{rule}");
    }
}

#[test]
fn a_step_too_large_for_one_request_to_quafu_is_split() {
    let lab = Lab::new(Faults::default());
    let mut options = lab.options();
    options.as_written = true;
    let text = "qubit q; bit c; for int i in [1:500] { rz(-1.0 / (7 * i)) q; } c = measure q;";
    run_text(&Runner::open(QUAFU, options).unwrap(), text, 80, 1024).unwrap();
    assert!(lab.jobs() > 1);
}
