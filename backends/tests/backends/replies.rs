//! Replies that make no sense, and replies that would leak a credential.

use std::f64::consts::PI;

use qrun_backends::{BackendError, RunError, Stop};
use serde_json::{Value, json};

use crate::support::*;

/// Samples with the value at `pointer` of each result replaced, and then once more undisturbed.
fn with_result(device: &str, pointer: &'static str, value: Value) -> RunError {
    let (healed, heal) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is_result() && healed.lock().unwrap().is_empty() {
            let mut body = exchange.forward();
            if let Some(part) = body.pointer_mut(pointer) {
                *part = value.clone();
                exchange.answer("200 OK", body);
            }
        }
    });
    let error = lab.sample(device, &[PI]).unwrap_err();
    heal.lock().unwrap().push(());
    assert_eq!((ones(&lab.sample(device, &[PI]).unwrap()[0]), lab.jobs()), (1024, 1), "{pointer}");
    error
}

#[test]
fn nonsense_is_an_error_that_is_never_journalled() {
    let mut cases = vec![
        (QUAFU, "/bit_order", json!("c0_leftmost")),
        (QUAFU, "/seq", json!([7])),
        (QUAFU, "/seq", json!([])),
        (IBM, "/results", json!([])),
        (IBM, "/results/0/data", json!({})),
        (IBM, "/results/0/data/c/num_bits", json!(2)),
        (IBM, "/results/0/data/c/samples", json!([])),
        (IBM, "/results/0/data/c/samples", json!(["0x2"])),
    ];
    for counts in
        [json!({}), json!({"1": 0}), json!({"01": 5}), json!({"1": -5}), json!({"2": 5}), json!(null)]
    {
        cases.extend([(QUAFU, "/counts/0", counts.clone()), (SQC, "/count", counts)]);
    }
    for (device, pointer, value) in cases {
        let error = with_result(device, pointer, value.clone());
        assert!(
            matches!(error, RunError::Backend(BackendError::Nonsense(_))),
            "{device} {pointer} {value}: {error}"
        );
    }
}

#[test]
fn a_redirect_is_never_followed() {
    for_each_device(|device| {
        let elsewhere = emulator(Default::default(), None);
        let head = format!("307 Moved\r\nlocation: {}/api/v1/jobs", elsewhere.url());
        let lab = Lab::behind(move |exchange| {
            if exchange.is("POST", "/") {
                exchange.answer(&head, "");
            }
        });
        assert!(lab.sample(device, &[PI]).unwrap_err().to_string().contains("redirect"));
        assert_eq!(elsewhere.statistics().connections, 0);
    });
}

#[test]
fn a_credential_that_the_service_echoes_reaches_no_error_and_no_file() {
    for_each_device(|device| {
        let lab = Lab::behind(|exchange| {
            let headers =
                exchange.request.lines().filter(|line| line.starts_with("token") || line.starts_with("auth"));
            let echo = headers.collect::<String>();
            if exchange.is("GET", "/quantum-task/") {
                exchange
                    .answer("200 OK", json!({"status": "FAILED", "failureReason": "the key aws-rehearsal"}));
            } else if exchange.is("GET", "/result") || exchange.is("GET", "exclude_params") {
                let failed = json!({"status": "Failed", "reason": echo});
                let page = json!({"seq": [0], "status": ["Failed"], "errors": [{"detail": echo}], "error": echo, "state": failed});
                exchange.answer("200 OK", page);
            }
        });
        let error = lab.sample(device, &[PI]).unwrap_err();
        let mut seen = format!("{error} {error:?} {:?}", lab.options());
        assert!(seen.contains("[redacted]"), "{seen}");
        for file in std::fs::read_dir(lab.home.path()).unwrap().flatten().filter(|file| file.path().is_file())
        {
            seen += &String::from_utf8_lossy(&std::fs::read(file.path()).unwrap());
        }
        // Every JWT begins with "eyJ", the encoding of `{"`.
        assert!(!seen.contains("rehearsal") && !seen.contains("eyJ"));
    });
}

#[test]
fn a_refused_credential_is_bad_input_at_first_and_a_resumable_stop_later() {
    for_each_device(|device| {
        let refusing = |refuses: fn(&Exchange) -> bool| {
            Lab::behind(move |exchange| {
                if refuses(exchange) {
                    exchange.answer("401 No", json!({"detail": "expired"}));
                }
            })
        };
        assert!(refusing(Exchange::is_submission).sample(device, &[PI]).unwrap_err().is_bad_input());
        let later = refusing(Exchange::is_result).sample(device, &[PI]).unwrap_err();
        assert!(matches!(later, RunError::Stopped(Stop::Service(_))), "{later}");
    });
}

#[test]
fn quafu_sqc_refuses_by_the_type_of_its_reply_whatever_the_status() {
    let lab = Lab::behind(|exchange| {
        if exchange.is_submission() {
            exchange.answer("200 OK", json!("circuit too long"));
        }
    });
    assert!(lab.sample(SQC, &[PI]).unwrap_err().to_string().contains("circuit too long"));
    assert_eq!(lab.journal.jobs(lab.run.id()).unwrap(), []);
}
