//! IBM's rules, options, sessions and bills.

use std::f64::consts::PI;
use std::time::Duration;

use qrun_backends::cloud::{CloudOptions, Decoupling, IbmProgram, Twirling};
use qrun_backends::emulator::Faults;
use qrun_backends::{Budget, Progress, RunError, Runner, RunnerOptions, Step, Stop, cancel};
use qrun_transpile::qasm;
use serde_json::{Value, json};

use crate::support::*;

fn with(lab: &Lab, set: impl FnOnce(&mut CloudOptions)) -> RunnerOptions {
    let mut options = lab.options();
    set(&mut options.cloud);
    options
}

fn run(device: &str, options: RunnerOptions, body: &str) -> Result<Value, RunError> {
    let circuit = qasm::parse(&format!("OPENQASM 3.0; qubit[3] q; bit[2] a; bit c; {body}"), None).unwrap();
    let runner = Runner::open(device, options)?;
    let program = runner.prepare(&Step::root(), &circuit)?;
    Ok(json!(runner.sample(&Step::root(), &program, &[vec![]], 64)?[0]))
}

/// Runs a loop of so many steps, and returns how it ended.
fn iterate(options: RunnerOptions, steps: u64) -> Result<(), RunError> {
    let runner = Runner::open(IBM, options)?;
    runner.expect_loop();
    (0..steps).try_for_each(|step| sample(&runner, step, &[PI]).map(drop))
}

#[test]
fn both_programs_run_conditions_that_the_importer_has_no_operators_for() {
    let body = "x q[0]; a[0] = measure q[0]; a[1] = measure q[1]; if (a != 2 && (a[0] ^ a[1])) x q[2]; c = measure q[2];";
    for program in [IbmProgram::Sampler, IbmProgram::Executor] {
        let (lab, sent) = recording();
        assert_eq!(run(IBM, with(&lab, |it| it.program = Some(program)), body).unwrap(), json!({"101": 64}));
        let sent = &sent.lock().unwrap()[0];
        assert_eq!((&sent["program_id"], &sent["cost"]), (&json!(program), &json!(300)));
    }
}

#[test]
fn what_a_chip_cannot_run_is_refused_before_anything_is_sent() {
    let (measured, condition) = ("h q[0]; c = measure q[0];", "if (c) x q[1]; a[0] = measure q[1];");
    let wide = "bit[33] w; for int i in [0:32] { h q[1]; w[i] = measure q[1]; } if (w == 5) x q[0]; c = measure q[0];";
    type Choose = fn(&mut CloudOptions);
    let (none, lab): (Choose, _) = (|_| {}, Lab::new(Faults::default()));
    let cases: [(&str, Choose, &str, &str); 11] = [
        ("ibm:ibm_static", none, condition, "no `if_else`"),
        ("ibm:ibm_static", none, "reset q[0]; h q[0]; a[0] = measure q[0];", "no `reset`"),
        (IBM, none, "h q[1]; if (c) a[0] = measure q[1];", "measures under a condition"),
        (IBM, none, "h q[1]; if (c) reset q[1]; a[0] = measure q[1];", "resets under a condition"),
        (IBM, none, wide, "33 bits"),
        (IBM, |it| it.decoupling = Some(Decoupling::Xy4), condition, "--ibm-decoupling"),
        (IBM, |it| (it.fractional_gates, it.twirling) = (true, Some(Twirling::All)), "", "cannot twirl"),
        (
            IBM,
            |it| (it.program, it.twirling) = (Some(IbmProgram::Executor), Some(Twirling::Measure)),
            "",
            "sampler",
        ),
        (IBM, |it| it.fractional_gates = true, "", "no fractional gates"),
        (IBM, |it| it.rep_delay = Some(250.0), "", "from 0 to 0.0005 seconds"),
        (QUAFU, |it| it.rep_delay = Some(0.0), "", "option of IBM's"),
    ];
    for (device, set, body, said) in cases {
        let error = run(device, with(&lab, set), &format!("{measured}{body}")).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(said), "{body}: {error}");
    }
    assert_eq!(lab.jobs(), 0);
}

#[test]
fn options_reach_the_service_and_rzz_stays_in_range_at_every_point() {
    let (lab, sent) = recording();
    let options = with(&lab, |it| {
        (it.decoupling, it.twirling, it.rep_delay) =
            (Some(Decoupling::XpXm), Some(Twirling::Measure), Some(1e-4));
        it.fractional_gates = true;
    });
    let text =
        "OPENQASM 3.0; input float t; qubit[2] q; bit[2] c; h q; rzz(t) q[0], q[1]; h q; c = measure q;";
    let runner = Runner::open("ibm:ibm_emulator", options).unwrap();
    let program = runner.prepare(&Step::root(), &qasm::parse(text, None).unwrap()).unwrap();
    let angles = [-2.5, -0.7, 0.9, 2.0, 4.0];
    let counts = runner.sample(&Step::root(), &program, &angles.map(|angle| vec![angle]), 1000).unwrap();
    for (angle, counts) in angles.into_iter().zip(counts) {
        // Five standard deviations of 1000 shots are at most 80.
        let both = counts.get(&"11".parse().unwrap()) as f64;
        assert!((both - 1000.0 * f64::sin(angle / 2.0).powi(2)).abs() < 80.0, "{angle}: {counts:?}");
    }
    let params = &sent.lock().unwrap()[0]["params"];
    let expected = json!({
        "dynamical_decoupling": {"enable": true, "sequence_type": "XpXm"},
        "twirling": {"enable_gates": false, "enable_measure": true}, "execution": {"rep_delay": 1e-4},
    });
    assert_eq!((&params["options"], program.metrics().two_qubit_gates), (&expected, 1));
}

#[test]
fn the_executor_takes_over_once_the_sampler_is_gone() {
    let lab = Lab::behind(|exchange| {
        if exchange.is_submission() && exchange.body()["program_id"] == "sampler" {
            exchange.answer("404 No", json!({"errors": [{"code": 1211, "message": "Program not found."}]}));
        }
    });
    assert_eq!((ones(&lab.sample(IBM, &[PI]).unwrap()[0]), lab.jobs()), (1024, 1));
}

#[test]
fn a_loop_runs_in_one_session_which_is_closed_however_the_run_ends() {
    for max_jobs in [None, Some(2)] {
        let lab = Lab::new(Faults::default());
        let mut options = lab.options();
        options.budget = Budget::new(max_jobs, None);
        assert_eq!(iterate(options, 4).is_ok(), max_jobs.is_none());
        let seen = lab.emulator.statistics();
        assert!(
            matches!(&seen.sessions[..], [only] if !only.is_open && only.jobs == seen.jobs.len()),
            "{seen:?}"
        );
        assert_eq!(lab.journal.find("last").unwrap().qpu_seconds, Some(seen.qpu_seconds as f64));
    }
}

#[test]
fn a_session_outlives_a_killed_process_for_a_resume_or_a_cancel_to_close() {
    for resumes in [true, false] {
        let lab = Lab::new(Faults::default());
        let runner = Runner::open(IBM, with(&lab, |it| it.session = Some(true))).unwrap();
        sample(&runner, 0, &[PI]).unwrap();
        std::mem::forget(runner);
        assert!(lab.emulator.statistics().sessions[0].is_open);
        match resumes {
            true => iterate(lab.options(), 2).unwrap(),
            false => drop(cancel(&lab.journal, lab.run.id(), &lab.environment()).unwrap()),
        }
        let sessions = lab.emulator.statistics().sessions;
        assert!(matches!(&sessions[..], [only] if !only.is_open && only.jobs == lab.jobs()), "{sessions:?}");
    }
}

#[test]
fn an_expired_session_is_replaced_and_the_open_plan_does_without() {
    let lab = Lab::new(faults(|faults| faults.session_life = Some(Duration::from_secs(4))));
    iterate(lab.options(), 5).unwrap();
    let sessions = lab.emulator.statistics().sessions;
    assert!(sessions.len() >= 3 && sessions.iter().all(|session| !session.is_open), "{sessions:?}");

    let lab = Lab::new(Faults::default());
    let open_plan = |session| {
        let mut options = with(&lab, |it| it.session = session);
        options.environment = lab.environment_with(&[("QISKIT_IBM_INSTANCE", "open")]);
        iterate(options, 2)
    };
    assert!(open_plan(Some(true)).unwrap_err().to_string().contains("open plan"));
    open_plan(None).unwrap();
    assert_eq!((lab.jobs(), lab.emulator.statistics().sessions), (2, vec![]));
}

#[test]
fn the_cap_on_qpu_time_counts_every_sitting_with_and_without_a_session() {
    for session in [true, false] {
        let lab = Lab::new(Faults::default());
        let mut before = 0;
        for cap in [1, 15, 15, 30] {
            let mut options = with(&lab, |it| it.session = Some(session));
            options.budget = Budget::default().with_max_qpu_seconds(Some(cap));
            let error = iterate(options, 100).unwrap_err();
            assert!(
                matches!(error, RunError::Stopped(Stop::Spending { flag: "max-qpu-seconds", .. })),
                "{error}"
            );
            // A job is estimated at three seconds, so the run stops with less than that left.
            let billed = lab.emulator.statistics().qpu_seconds;
            assert!(billed <= cap && billed + 3 > cap && billed >= before, "{billed} of {cap}");
            before = billed;
        }
    }
}

#[test]
fn a_quota_that_runs_out_while_a_job_waits_is_said() {
    let lab = Lab::new(faults(|faults| (faults.queue, faults.quota) = (Duration::from_secs(3600), Some(1))));
    let error = iterate(lab.options(), 1).unwrap_err();
    assert!(error.stopped() && error.to_string().contains("usage limit"), "{error}");
    assert_eq!(lab.jobs(), 1);
}

#[test]
fn a_mock_devices_lost_job_is_found_and_its_shots_are_flagged() {
    let mut struck = false;
    let lab = Lab::behind(move |exchange| {
        if exchange.is_submission() && !std::mem::replace(&mut struck, true) {
            exchange.forward();
            exchange.hang_up();
        }
    });
    let runner = Runner::open("ibm:mock_line", lab.options()).unwrap();
    assert!(ones(&sample(&runner, 0, &[PI]).unwrap()[0]).abs_diff(512) < 5 * 16);
    assert!(lab.jobs() == 1 && runner.caveat().unwrap().contains("random"));
}

#[test]
fn an_account_without_a_crn_takes_the_named_instance_or_the_free_one() {
    let lab = Lab::new(Faults::default());
    let chosen = |instance| {
        let (mut options, (notes, seen)) = (RunnerOptions::default(), shared());
        options.environment = lab.environment_with(&[("QISKIT_IBM_INSTANCE", instance), ("QRUN_HOME", "")]);
        options.progress = Progress::new(move |event| notes.lock().unwrap().push(format!("{event:?}")));
        Runner::open(IBM, options).map_or_else(|error| error.to_string(), |_| seen.lock().unwrap().concat())
    };
    assert!(chosen("emulator").contains("a/emulator:emulator::"));
    assert!(["", "auto"].into_iter().all(|unset| chosen(unset).contains("a/emulator:open::")));
    assert!(chosen("typo").contains("it has emulator, open"));
}

#[test]
fn a_proxys_page_is_not_taken_for_the_cause_of_a_failure() {
    let mut is_first = true;
    let lab = Lab::behind(move |exchange| {
        if exchange.is_result() && std::mem::take(&mut is_first) {
            exchange.answer("200 OK", "<html>Please sign in</html>");
        }
    });
    lab.emulator.set_faults(faults(|faults| faults.failed_jobs = 1.0));
    let error = lab.sample(IBM, &[PI]).unwrap_err().to_string();
    assert!(error.contains("lost their lock"), "{error}");
}
