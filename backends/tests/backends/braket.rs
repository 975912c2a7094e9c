//! Amazon Braket's devices, prices and signatures.

use std::f64::consts::PI;

use qrun_backends::cloud::Calibration;
use qrun_backends::emulator::Faults;
use qrun_backends::{Budget, Dollars, RunError, Runner, Step, Stop};
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::qasm;
use serde_json::json;

use crate::support::*;

#[test]
fn every_vendor_runs_an_asymmetric_circuit_at_several_points() {
    let text =
        "OPENQASM 3.0; input float t; qubit[4] q; bit[3] c; rx(t) q[2]; cx q[2], q[1]; rzz(t) q[1], q[0];
        cx q[1], q[0]; c[0] = measure q[2]; c[1] = measure q[0]; c[2] = measure q[3];";
    let lab = Lab::new(Faults::default());
    let garnet = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet";
    for (name, jobs) in [(garnet, 1), ("cepheus-1-108q", 1), ("Forte-1", 2), ("Ibex-Q1", 2), ("SV1", 2)] {
        let (runner, before) = (Runner::open(&format!("braket:{name}"), lab.options()).unwrap(), lab.jobs());
        let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()).unwrap();
        let counts = runner.sample(&Step::root(), &program, &[vec![0.0], vec![-PI]], 10).unwrap();
        assert_eq!((json!(counts), lab.jobs() - before), (json!([{"000": 10}, {"011": 10}]), jobs), "{name}");
    }
}

#[test]
fn the_cap_on_cost_counts_every_sitting_at_the_price_of_the_day() {
    let (dear, raise_price) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is("GET", "/device/") && !dear.lock().unwrap().is_empty() {
            let device = exchange.forward().to_string();
            exchange.answer("200 OK", device.replace("0.00145", "0.01"));
        }
    });
    let spent = |cap| {
        let mut options = lab.options();
        options.budget = Budget::default().with_max_cost(Dollars::new(cap));
        let runner = Runner::open(BRAKET, options).unwrap();
        let error = (0..).find_map(|step| sample(&runner, step, &[PI]).err()).unwrap();
        assert!(matches!(error, RunError::Stopped(Stop::Spending { flag: "max-cost", .. })), "{error}");
        (lab.jobs(), lab.journal.find("last").unwrap().sent.dollars.to_string())
    };
    // A job of 1024 shots costs 0.30 + 1.4848.
    assert_eq!(
        [1.78, 3.5696, 5.0].map(spent),
        [(0, "$0.00"), (2, "$3.5696"), (2, "$3.5696")].map(|(a, b)| (a, b.into()))
    );
    raise_price.lock().unwrap().push(());
    assert_eq!(spent(20.0), (3, "$14.1096".into()));
}

#[test]
fn a_resume_repeats_only_the_failed_circuits_of_a_set() {
    let lab = Lab::new(faults(|faults| faults.failed_jobs = 1.0));
    assert!(lab.sample(BRAKET, &[PI, 0.0, PI]).unwrap_err().to_string().contains("injected fault"));
    lab.emulator.set_faults(Faults::default());
    assert_eq!(
        lab.sample(BRAKET, &[PI, 0.0, PI]).unwrap().iter().map(ones).collect::<Vec<_>>(),
        [1024, 0, 1024]
    );
    assert_eq!(lab.emulator.statistics().jobs.iter().map(|job| job.circuits).collect::<Vec<_>>(), [3, 1]);
}

#[test]
fn a_wrong_secret_is_refused_and_a_task_that_is_not_known_yet_is_waited_for() {
    let mut missing = 2;
    let lab = Lab::behind(move |exchange| {
        if exchange.is("GET", "/quantum-task/") && missing > 0 {
            missing -= 1;
            exchange.answer("404 No", json!({"message": "not yet"}));
        }
    });
    let mut options = lab.options();
    options.environment = lab.environment_with(&[("AWS_SECRET_ACCESS_KEY", "mistyped")]);
    let error = Runner::open(BRAKET, options).err().unwrap();
    assert!(error.is_bad_input() && error.to_string().contains("signature"), "{error}");
    assert_eq!((ones(&lab.sample(BRAKET, &[PI]).unwrap()[0]), lab.jobs()), (1024, 1));
}

#[test]
fn capabilities_are_imported_with_their_labels_units_and_dead_pairs() {
    let fidelity = |name: &str, fidelity: f64| json!({"fidelityType": {"name": name}, "fidelity": fidelity});
    let pair = |gate: &str, fidelity: f64| json!({"twoQubitGateFidelity": [{"gateName": gate, "fidelity": fidelity}]});
    let capabilities = json!({
        "paradigm": {
            "qubitCount": 3, "nativeGateSet": ["RX", "RZ", "CZ", "ISWAP", "barrier"],
            "connectivity": {"fullyConnected": false, "connectivityGraph": {"1": ["2"], "2": ["1", "10"]}},
        },
        "standardized": {
            "oneQubitProperties": {"2": {"T1": {"value": 3.5e-5, "unit": "S"}, "oneQubitFidelity": [
                fidelity("RANDOMIZED_BENCHMARKING", 0.999), fidelity("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", 0.998),
                fidelity("READOUT", 0.97), fidelity("READOUT_ERROR_0_TO_1", 0.01), fidelity("READOUT_ERROR_1_TO_0", 0.05),
            ]}},
            "twoQubitProperties": {"2-1": pair("ISWAP", 0.99), "2-10": pair("ISWAP", 0.5)},
        },
    });
    let reply = json!({"deviceName": "x", "deviceCapabilities": capabilities.to_string()});
    let Calibration { device, notes, .. } = Calibration::read("x", &reply.to_string()).unwrap();
    let qubit = device.qubit(PhysicalQubit(2)).unwrap();
    assert_eq!(
        (qubit.t1_us, qubit.gate_error, qubit.readout_error),
        (Some(35.0), Some(0.002), Some([0.01, 0.05]))
    );
    assert_eq!((device.basis().join(" "), device.qubits().count()), ("rz sx x iswap".into(), 3));
    assert_eq!(device.couplers().iter().map(|coupler| coupler.error).collect::<Vec<_>>(), [Some(0.01)]);
    assert!(notes[0].starts_with("1 of 2 couplers"), "{notes:?}");
    assert!(
        Calibration::read("x", r#"{"paradigm": {"qubitCount": 256}}"#)
            .unwrap_err()
            .to_string()
            .contains("native gates")
    );
}
