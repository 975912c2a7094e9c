//! A run stays with its account, and a cancel says what really became of each job.

use std::f64::consts::PI;
use std::time::Duration;

use qrun_backends::emulator::Faults;
use qrun_backends::journal::{JobStatus, RunStatus};
use qrun_backends::{Environment, RunError, Runner, Stop, cancel};
use serde_json::json;

use crate::support::*;

fn stranger(lab: &Lab) -> Environment {
    lab.environment_with(&[
        ("QUAFU_API_KEY", "qf_stranger"),
        ("QPU_API_TOKEN", "stranger"),
        ("QISKIT_IBM_INSTANCE", "crn:v1:bluemix:public:quantum-computing:us-east:a/stranger:other::"),
        ("AWS_ACCESS_KEY_ID", "AKIASTRANGER"),
    ])
}

fn resume(lab: &Lab, device: &str, environment: Environment) -> Result<u64, RunError> {
    let mut options = lab.options();
    options.environment = environment;
    let runner = Runner::open(device, options)?;
    Ok(ones(&sample(&runner, 0, &[PI])?[0]) + ones(&sample(&runner, 1, &[PI])?[0]))
}

fn detach(lab: &Lab, device: &str) {
    let mut options = lab.options();
    options.detach = true;
    let error = sample(&Runner::open(device, options).unwrap(), 0, &[PI]).unwrap_err();
    assert!(matches!(error, RunError::Stopped(Stop::Detached)), "{error}");
}

/// Makes the run look like one of the first release, which kept no owner.
fn forget_owner(lab: &Lab) {
    let journal = rusqlite::Connection::open(lab.home.path().join("journal.sqlite")).unwrap();
    assert_eq!(journal.execute("UPDATE targets SET owner = NULL", []).unwrap(), 1);
}

#[test]
fn under_another_account_a_resume_and_a_cancel_stop_and_change_nothing() {
    for_each_device(|device| {
        for has_owner in [true, false] {
            let lab = Lab::new(Faults::default());
            detach(&lab, device);
            if !has_owner {
                forget_owner(&lab);
            }
            let status = lab.run.status().unwrap();
            let cancelled = cancel(&lab.journal, lab.run.id(), &stranger(&lab)).unwrap_err();
            for error in [resume(&lab, device, stranger(&lab)).unwrap_err(), cancelled] {
                assert!(matches!(error, RunError::Stopped(Stop::Account(_))), "{error}");
            }
            assert_eq!((lab.jobs(), lab.run.status().unwrap()), (1, status));
            assert_eq!((resume(&lab, device, lab.environment()).unwrap(), lab.jobs()), (2048, 2));
        }
    });
}

#[test]
fn a_job_in_doubt_is_not_sent_again_under_another_instance() {
    for has_owner in [true, false] {
        let (healed, heal) = shared();
        let lab = Lab::behind(move |exchange| match healed.lock().unwrap().is_empty() {
            true if exchange.is_submission() => {
                exchange.forward();
                exchange.hang_up();
            }
            true if exchange.is("GET", "/jobs?tags") => exchange.answer("400 No", "{}"),
            _ => {}
        });
        assert!(lab.sample(IBM, &[PI]).unwrap_err().stopped());
        heal.lock().unwrap().push(());
        if !has_owner {
            forget_owner(&lab);
        }
        assert!(resume(&lab, IBM, stranger(&lab)).unwrap_err().stopped());
        assert_eq!(lab.jobs(), 1);
        assert_eq!((resume(&lab, IBM, lab.environment()).unwrap(), lab.jobs()), (2048, 2));
    }
}

#[test]
fn a_renewed_key_goes_on_with_the_run() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        lab.sample(device, &[PI]).unwrap();
        lab.emulator.set_faults(faults(|faults| faults.token_life = Some(Duration::ZERO)));
        assert!(resume(&lab, device, lab.environment()).unwrap_err().stopped());
        lab.emulator.set_faults(Faults::default());
        let keys = ["QUAFU_API_KEY", "QPU_API_TOKEN", "QISKIT_IBM_TOKEN", "AWS_ACCESS_KEY_ID"];
        let renewed = lab.environment_with(&keys.map(|name| (name, "qf_renewed")));
        assert_eq!((resume(&lab, device, renewed).unwrap(), lab.jobs()), (2048, 2));
    });
}

#[test]
fn cancelling_a_job_that_has_ended_says_so_and_keeps_its_counts() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        detach(&lab, device);
        while lab.emulator.statistics().jobs[0].status != "finished" {
            std::thread::sleep(Duration::from_millis(2));
        }
        let done = cancel(&lab.journal, lab.run.id(), &lab.environment()).unwrap();
        assert_eq!((done.withdrawn.len(), done.ended.len()), (0, 1));
        let job = lab.journal.jobs(lab.run.id()).unwrap().remove(0);
        assert_eq!((job.status, json!(job.counts)), (JobStatus::Finished, json!([{"1": 1024}])));
        assert_eq!(lab.run.status().unwrap(), RunStatus::Cancelled);
    });
}

#[test]
fn maintenance_stops_a_run_before_anything_is_sent() {
    for_each_device(|device| {
        let lab = Lab::new(faults(|faults| faults.maintenance = true));
        let error = lab.sample(device, &[PI]).unwrap_err();
        let is_said =
            ["maintenance", "calibrating", "offline"].iter().any(|word| error.to_string().contains(word));
        assert!(error.stopped() && is_said && lab.jobs() == 0, "{error}");
    });
}
