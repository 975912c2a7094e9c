//! Whatever goes wrong, no job is lost and none is paid for twice.

use std::f64::consts::PI;
use std::time::{Duration, Instant};

use qrun_backends::emulator::Faults;
use qrun_backends::journal::{JobStatus, RunStatus};
use qrun_backends::{Budget, Cost, Event, Progress, RunError, Runner, Seed, Stop, cancel};
use serde_json::json;

use crate::support::*;

/// A lab whose first submission meets `fault`.
fn first_submission(fault: impl Fn(&mut Exchange) + Send + 'static) -> Lab {
    let mut struck = false;
    Lab::behind(move |exchange| {
        if exchange.is_submission() && !std::mem::replace(&mut struck, true) {
            fault(exchange);
        }
    })
}

fn lose_reply(exchange: &mut Exchange) {
    exchange.forward();
    exchange.hang_up();
}

#[test]
fn a_job_whose_reply_was_lost_is_found_again() {
    let garble = |head: &'static str| {
        move |exchange: &mut Exchange| {
            exchange.forward();
            exchange.answer(head, "<html>oops</html>");
        }
    };
    for_each_device(|device| {
        for lab in [
            first_submission(lose_reply),
            first_submission(garble("502 Bad")),
            first_submission(garble("200 OK")),
        ] {
            assert_eq!(ones(&lab.sample(device, &[PI]).unwrap()[0]), 1024);
            assert_eq!(lab.jobs(), 1);
        }
    });
}

#[test]
fn a_job_that_never_arrived_is_sent_again() {
    for_each_device(|device| {
        let lab = first_submission(Exchange::hang_up);
        assert_eq!(ones(&lab.sample(device, &[PI]).unwrap()[0]), 1024);
        assert_eq!((lab.jobs(), lab.journal.jobs(lab.run.id()).unwrap().len()), (1, 1));
    });
}

#[test]
fn a_job_that_is_listed_late_is_not_taken_for_absent() {
    let (mut struck, mut looks) = (false, 0);
    let lab = Lab::behind(move |exchange| {
        if exchange.is_submission() && !std::mem::replace(&mut struck, true) {
            lose_reply(exchange);
        } else if exchange.is("GET", "/jobs?tags=") && looks == 0 {
            looks += 1;
            exchange.answer("200 OK", json!({"jobs": [], "count": 0}));
        }
    });
    lab.sample(IBM, &[PI]).unwrap();
    assert_eq!(lab.jobs(), 1);
}

#[test]
fn a_doubt_that_cannot_be_settled_stops_the_run_until_the_user_settles_it() {
    let check = |arrives: bool, head: &'static str, history: &'static str| {
        let mut struck = false;
        let lab = Lab::behind(move |exchange| {
            if exchange.is("GET", "/task/query/") {
                exchange.answer(head, history);
            } else if exchange.is_submission() && !std::mem::replace(&mut struck, true) {
                if arrives { lose_reply(exchange) } else { exchange.hang_up() }
            }
        });
        let unsettled = || match lab.sample(SQC, &[PI, 0.0]) {
            Err(RunError::Stopped(Stop::Unsettled { name, .. })) => name,
            other => panic!("{other:?}"),
        };
        let name = unsettled();
        assert_eq!((unsettled(), lab.jobs()), (name.clone(), usize::from(arrives)));
        let served = lab.emulator.statistics().jobs;
        lab.run
            .reconcile(&name, served.iter().find(|job| job.name == name).map(|job| job.id.as_str()))
            .unwrap();
        let counts = lab.sample(SQC, &[PI, 0.0]).unwrap();
        assert_eq!((ones(&counts[0]), ones(&counts[1]), lab.jobs()), (1024, 0, 2));
    };
    std::thread::scope(|scope| {
        scope.spawn(|| check(true, "404 Not Found", "{}"));
        scope.spawn(|| check(true, "200 OK", "[]"));
        scope.spawn(|| check(true, "200 OK", r#"{"pending": 1, "tasks": []}"#));
        scope.spawn(|| check(false, "200 OK", "\"?\""));
    });
}

#[test]
fn retry_after_is_honoured() {
    let (times, seen) = shared();
    let lab = Lab::behind(move |exchange| {
        let mut times = times.lock().unwrap();
        if exchange.is_submission() {
            times.push(Instant::now());
            if times.len() == 1 {
                exchange.answer("429 Slow\r\nretry-after: 1", "{}");
            }
        }
    });
    lab.sample(IBM, &[PI]).unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen.len() == 2 && seen[1] - seen[0] >= Duration::from_secs(1));
}

#[test]
fn a_spent_quota_stops_the_run_and_charges_nothing() {
    for_each_device(|device| {
        let lab = Lab::new(faults(|faults| faults.quota = Some(0)));
        let options = lab.options();
        let error = sample(&Runner::open(device, options.clone()).unwrap(), 0, &[PI, 0.0]).unwrap_err();
        assert!(matches!(error, RunError::Stopped(Stop::Service(_))), "{error}");
        assert_eq!(
            (options.budget.spent(), lab.journal.jobs(lab.run.id()).unwrap()),
            (Cost::default(), vec![])
        );
        lab.emulator.set_faults(Faults::default());
        assert_eq!(ones(&lab.sample(device, &[PI, 0.0]).unwrap()[0]), 1024);
    });
}

#[test]
fn a_finished_step_replays_without_the_service() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let first = lab.sample(device, &[1.0, 2.0]).unwrap();
        let requests = lab.emulator.statistics().requests;
        assert_eq!(lab.sample(device, &[1.0, 2.0]).unwrap(), first);
        assert!(matches!(lab.sample(device, &[1.0, 2.5]), Err(RunError::Diverged { .. })));
        assert_eq!(lab.emulator.statistics().requests, requests);
    });
}

#[test]
fn a_resume_keeps_the_calibration_and_the_program_of_the_first_sitting() {
    let mut lab = Lab::new(Faults::default());
    let prepare = |lab: &Lab| {
        let runner = Runner::open(QUAFU, lab.options()).unwrap();
        (
            runner.device().cloned(),
            runner.prepare(&qrun_backends::Step::root(), &rotation()).unwrap().circuit().clone(),
        )
    };
    let before = prepare(&lab);
    lab.emulator = emulator(Faults::default(), Some(before.1.active_qubits()[0].index()));
    assert_eq!(prepare(&lab), before);
    lab.run = lab.journal.begin(&Default::default()).unwrap();
    assert_ne!(prepare(&lab).1, before.1);
}

#[test]
fn a_failed_job_is_an_error_and_a_resume_repeats_only_its_failed_circuits() {
    let lab = Lab::new(faults(|faults| faults.failed_jobs = 1.0));
    let error = lab.sample(QUAFU, &[PI, 0.0, PI]).unwrap_err();
    assert!(
        !error.stopped() && !error.is_bad_input() && error.to_string().contains("injected fault"),
        "{error}"
    );
    lab.emulator.set_faults(Faults::default());
    let counts = lab.sample(QUAFU, &[PI, 0.0, PI]).unwrap();
    assert_eq!(counts.iter().map(ones).collect::<Vec<_>>(), [1024, 0, 1024]);
    assert_eq!(lab.emulator.statistics().jobs.iter().map(|job| job.circuits).collect::<Vec<_>>(), [3, 1]);
    for device in [SQC, IBM] {
        let lab = Lab::new(faults(|faults| faults.failed_jobs = 1.0));
        assert!(lab.sample(device, &[PI]).unwrap_err().to_string().contains("injected fault"));
        assert_eq!(lab.jobs(), 1);
    }
}

#[test]
fn a_budget_holds_across_sittings() {
    let lab = Lab::new(Faults::default());
    let steps_done = |max_jobs| {
        let mut options = lab.options();
        options.budget = Budget::new(Some(max_jobs), None);
        let runner = Runner::open(SQC, options).unwrap();
        (0..10).take_while(|&step| sample(&runner, step, &[1.0, 2.0]).is_ok()).count()
    };
    assert_eq!((steps_done(5), lab.jobs()), (2, 4));
    assert_eq!((steps_done(5), lab.jobs()), (2, 4));
    assert_eq!((steps_done(1), lab.jobs()), (2, 4));
    assert_eq!((steps_done(6), lab.jobs()), (3, 6));
}

#[test]
fn forks_share_one_budget_and_one_journal_but_not_their_steps() {
    let lab = Lab::new(Faults::default());
    let trials_done = || {
        let mut options = lab.options();
        options.budget = Budget::new(Some(6), None);
        let runner = Runner::open(IBM, options).unwrap();
        std::thread::scope(|scope| {
            let trial = |k: u64| {
                let fork = runner.fork(&format!("trial-{k}"), Seed::new(k));
                scope.spawn(move || sample(&fork, 0, &[k as f64]).ok())
            };
            (0..10)
                .map(trial)
                .collect::<Vec<_>>()
                .into_iter()
                .map(|done| done.join().unwrap())
                .collect::<Vec<_>>()
        })
    };
    let first = trials_done();
    assert_eq!((first.iter().flatten().count(), lab.jobs()), (6, 6));
    assert_eq!((trials_done(), lab.jobs()), (first, 6));
}

#[test]
fn detached_and_interrupted_jobs_stay_queued_until_they_are_cancelled() {
    for_each_device(|device| {
        let lab = Lab::new(faults(|faults| faults.queue = Duration::from_secs(3600)));
        let mut options = lab.options();
        options.detach = true;
        for _ in 0..2 {
            let error = sample(&Runner::open(device, options.clone()).unwrap(), 0, &[1.0, 2.0]).unwrap_err();
            assert!(matches!(error, RunError::Stopped(Stop::Detached)), "{error}");
        }
        let mut options = lab.options();
        let interrupt = options.interrupt.clone();
        options.progress = Progress::new(move |event| {
            if let Event::Queued { .. } = event {
                interrupt.raise();
            }
        });
        let error = sample(&Runner::open(device, options).unwrap(), 0, &[1.0, 2.0]).unwrap_err();
        assert!(matches!(error, RunError::Stopped(Stop::Interrupted)), "{error}");

        let expected = if device == SQC { 2 } else { 1 };
        assert_eq!(cancel(&lab.journal, lab.run.id(), &lab.environment()).unwrap().withdrawn.len(), expected);
        let served = lab.emulator.statistics().jobs;
        assert!(served.len() == expected && served.iter().all(|job| job.status == "cancelled"), "{served:?}");
        assert!(lab.journal.jobs(lab.run.id()).unwrap().iter().all(|job| job.status == JobStatus::Cancelled));
        assert_eq!(lab.run.status().unwrap(), RunStatus::Cancelled);
    });
}
