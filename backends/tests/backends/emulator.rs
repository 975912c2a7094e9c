//! The emulator's rules, tried with requests written out by hand.

use qrun_backends::emulator::{Emulator, Faults};
use serde_json::{Value, json};

use crate::support::*;

const QUAFU_KEY: &str = "authorization: Bearer qf_test";

fn call(emulator: &Emulator, route: &str, headers: &str, body: &str) -> (u16, Value) {
    let request =
        format!("{route} HTTP/1.1\r\nhost: x\r\n{headers}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    let response = raw_request(&emulator.url(), &request);
    (
        response[9..12].parse().unwrap(),
        serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap_or_default(),
    )
}

fn quafu_job(shots: u64, statements: &str) -> Value {
    let qasm = format!("OPENQASM 2.0; include \"qelib1.inc\"; qreg q[6]; creg c[2]; {statements}");
    json!({"mode": "single", "target": "Line", "shots": shots, "circuit_level": "physical", "circuits": [{"qasm": qasm}]})
}

#[test]
fn quafu_refuses_what_the_real_service_refuses() {
    let emulator = emulator(Faults::default(), None);
    let (first, second) = ("measure q[0] -> c[0];", "measure q[1] -> c[1];");
    for (shots, statements, said) in [
        (1500, format!("{first}{second}"), "shotsGranularity"),
        (0, format!("{first}{second}"), "shotsOutOfRange"),
        (1024, format!("{second}{first}"), "measurement_order"),
        (1024, first.into(), "unmeasured_clbit"),
        (1024, format!("{first} h q[2]; {second}"), "gate_after_measurement"),
        (1024, format!("creg d[1]; {first}{second}"), "multipleClassicalRegisters"),
        (1024, format!("x q[0]; {first}{second}"), "not a native gate"),
        (1024, format!("cz q[0], q[2]; {first}{second}"), "no `cz`"),
        (1024, format!("include \"gates.inc\"; {first}{second}"), "can be included"),
    ] {
        let (status, body) =
            call(&emulator, "POST /api/v1/jobs", QUAFU_KEY, &quafu_job(shots, &statements).to_string());
        assert!(status == 422 && body.to_string().contains(said), "{statements}: {body}");
    }
    let mut job = quafu_job(1024, &format!("{first}{second}"));
    assert_eq!(call(&emulator, "POST /api/v1/jobs", "authorization: Bearer wrong", &job.to_string()).0, 401);
    assert_eq!(emulator.statistics().jobs, []);

    job["client_ref"] = "same".into();
    let replies = [(); 2].map(|()| call(&emulator, "POST /api/v1/jobs", QUAFU_KEY, &job.to_string()));
    assert_eq!((replies[0].0, &replies[0], emulator.statistics().jobs.len()), (202, &replies[1], 1));
}

#[test]
fn quafu_sqc_has_no_idempotency_and_wants_whole_steps_of_shots() {
    let emulator = emulator(Faults::default(), None);
    let body = json!({"circuit": quafu_job(0, "measure q[0] -> c[0];")["circuits"][0]["qasm"]}).to_string();
    let run = |shots| {
        call(&emulator, &format!("POST /task/run/?name=n&chip=Line&shots={shots}"), "token: t", &body).1
    };
    assert!(run(1000).is_object());
    assert_eq!(run(1024).as_u64().map(|id| id + 1), run(1024).as_u64());
    assert_eq!(emulator.statistics().jobs.len(), 2);
}

#[test]
fn ibm_wants_its_own_token_known_keys_and_five_jobs_a_minute() {
    let emulator = emulator(faults(|faults| faults.ibm_rate_limit = true), None);
    let form = "grant_type=urn%3Aibm%3Aparams%3Aoauth%3Agrant-type%3Aapikey&apikey=k";
    let token = call(&emulator, "POST /identity/token", "accept: */*", form).1["access_token"].take();
    let headers = |token: &str| format!("authorization: Bearer {token}\r\nservice-crn: crn:x");
    let pubs = [["OPENQASM 3.0; bit[1] c; c[0] = measure $0;"]];
    let mut job = json!({"program_id": "sampler", "backend": "ibm_line", "params": {"version": 2, "support_qiskit": false, "pubs": pubs}});
    let submit =
        |token: &str, job: &Value| call(&emulator, "POST /api/v1/jobs", &headers(token), &job.to_string()).0;
    assert_eq!(submit("forged", &job), 401);
    assert_eq!([(); 6].map(|()| submit(token.as_str().unwrap(), &job)), [200, 200, 200, 200, 200, 429]);
    job["params"]["shotz"] = 1.into();
    assert_eq!(submit(token.as_str().unwrap(), &job), 400);
}

#[test]
fn ibm_fails_the_circuits_that_the_real_service_fails() {
    let emulator = emulator(Faults::default(), None);
    let form = "grant_type=urn%3Aibm%3Aparams%3Aoauth%3Agrant-type%3Aapikey&apikey=k";
    let token = call(&emulator, "POST /identity/token", "accept: */*", form).1["access_token"].take();
    let headers =
        |crn: &str| format!("authorization: Bearer {}\r\nservice-crn: {crn}", token.as_str().unwrap());
    let (decoupled, twirled) =
        (json!({"dynamical_decoupling": {"enable": true}}), json!({"twirling": {"enable_gates": true}}));
    for (backend, statements, options, said) in [
        ("ibm_line", "if (c != 1) x $0;", json!({}), "`!=`"),
        ("ibm_line", "if (c[0] && c[1]) x $0;", json!({}), "`&&`"),
        ("ibm_line", "if (c[0]) reset $0;", json!({}), "cannot measure or reset"),
        ("ibm_line", "bit[33] w; if (w == 1) x $0;", json!({}), "32 bits"),
        ("ibm_line", "if (c[0]) x $0;", decoupled, "decoupling"),
        ("ibm_static", "if (c[0]) x $0;", json!({}), "if_else"),
        ("ibm_static", "reset $0;", json!({}), "reset"),
        ("ibm_emulator", "rzz(2) $0, $1;", json!({}), "pi/2"),
        ("ibm_emulator", "rzz(1) $0, $1;", twirled, "twirling"),
    ] {
        let pubs = [[format!("OPENQASM 3.0; bit[2] c; c[0] = measure $0; {statements} c[1] = measure $0;")]];
        let params = json!({"version": 2, "support_qiskit": false, "pubs": pubs, "options": options});
        let job = json!({"program_id": "sampler", "backend": backend, "params": params});
        let id = call(&emulator, "POST /api/v1/jobs", &headers("crn:x"), &job.to_string()).1["id"].take();
        let details =
            |crn| call(&emulator, &format!("GET /api/v1/jobs/{}", id.as_str().unwrap()), &headers(crn), "");
        let state = details("crn:x").1["state"].take();
        assert!(
            state["status"] == "Failed" && state["reason"].to_string().contains(said),
            "{statements}: {state}"
        );
        assert_eq!(details("crn:other").0, 404);
    }
}

#[test]
fn faults_strike_at_their_rate_and_repeat_for_a_seed() {
    let statuses = || {
        let emulator =
            emulator(faults(|faults| (faults.throttles, faults.server_errors) = (0.25, 0.25)), None);
        (0..200).map(|_| call(&emulator, "GET /api/v1/auth/me", QUAFU_KEY, "").0).collect::<Vec<_>>()
    };
    let seen = statuses();
    assert_eq!(seen, statuses());
    for class in [4, 5] {
        // Five standard deviations of 200 draws at one in four.
        assert!(seen.iter().filter(|&&status| status / 100 == class).count().abs_diff(50) < 31);
    }
}
