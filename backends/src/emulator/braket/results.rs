//! The files that a task leaves in S3: one for a program, and a tree of them for a program set.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{header, tasks};
use crate::emulator::queue::Protocol::Braket;
use crate::emulator::queue::{Job, Task};
use crate::emulator::server::Cloud;

pub(super) fn object(cloud: &Cloud, bucket: &str, key: &str) -> Option<Value> {
    let mut stored = cloud.queue.of(Braket).filter(|job| job.details["bucket"] == bucket);
    let (job, path) =
        stored.find_map(|job| Some((job, key.strip_prefix(job.details["folder"].as_str()?)?)))?;
    if !job.status().is_over() || tasks::successful_shots(job) == 0 {
        return None;
    }
    match (job.details["is_set"] == true, &path.split('/').collect::<Vec<_>>()[..]) {
        (false, ["", "results.json"]) => Some(single(job)),
        (true, ["", "results.json"]) => Some(json!({
            "braketSchemaHeader": header("task_result.program_set_task_result", "1"),
            "programResults": (0..job.tasks.len()).map(|place| format!("programs/{place}/results.json")).collect::<Value>(),
            "taskMetadata": "metadata.json", "s3Location": [bucket, job.details["folder"]],
        })),
        (true, ["", "metadata.json"]) => Some(set_metadata(job)),
        (true, ["", "programs", place, file @ ..]) => {
            of_program(job, job.tasks.get(place.parse::<usize>().ok()?)?, file)
        }
        _ => None,
    }
}

fn single(job: &Job) -> Value {
    let task = &job.tasks[0];
    let mut result = shots(job, task);
    result["braketSchemaHeader"] = header("task_result.gate_model_task_result", "1");
    result["taskMetadata"] = json!({
        "braketSchemaHeader": header("task_result.task_metadata", "1"), "id": job.id, "shots": task.shots, "deviceId": job.target,
    });
    result["additionalMetadata"] = json!({"action": task.details["program"]});
    result
}

fn set_metadata(job: &Job) -> Value {
    let programs: Value =
        job.tasks.iter().map(|task| json!({"executables": [failure(task).unwrap_or(json!({}))]})).collect();
    json!({
        "braketSchemaHeader": header("task_result.program_set_task_metadata", "1"), "id": job.id, "deviceId": job.target,
        "requestedShots": job.details["shots"], "successfulShots": tasks::successful_shots(job), "programMetadata": programs,
        "totalFailedExecutables": job.tasks.iter().filter(|task| task.counts().is_none()).count(),
    })
}

fn of_program(job: &Job, task: &Task, file: &[&str]) -> Option<Value> {
    match (file, failure(task)) {
        (["results.json"], _) => Some(json!({
            "braketSchemaHeader": header("task_result.program_result", "1"),
            "executableResults": ["executables/0.json"], "source": "source.json", "additionalMetadata": {},
        })),
        (["source.json"], _) => Some(task.details["program"].clone()),
        (["executables", "0.json"], Some(failure)) => Some(json!({
            "braketSchemaHeader": header("task_result.program_set_executable_failure", "1"),
            "inputsIndex": 0, "failureMetadata": failure,
        })),
        (["executables", "0.json"], None) => {
            let mut result = shots(job, task);
            result["braketSchemaHeader"] = header("task_result.program_set_executable_result", "1");
            result["inputsIndex"] = 0.into();
            Some(result)
        }
        _ => None,
    }
}

fn failure(task: &Task) -> Option<Value> {
    let reason = task.failure().unwrap_or("it was cancelled");
    task.counts().is_none().then(|| json!({"failureReason": reason, "retryable": true, "category": "DEVICE"}))
}

/// A row for each shot or, as from IonQ, the share of each outcome. The first qubit measured is leftmost.
fn shots(job: &Job, task: &Task) -> Value {
    let measured: Vec<[usize; 2]> =
        serde_json::from_value(task.details["measured"].clone()).unwrap_or_default();
    let outcomes = task.counts().into_iter().flat_map(|counts| counts.iter());
    let rows = outcomes.map(|(bits, count)| {
        (Vec::from_iter(measured.iter().map(|pair| u8::from(bits.get(pair[1])))), count)
    });
    let mut result = json!({"measuredQubits": measured.iter().map(|pair| pair[0]).collect::<Value>()});
    if job.details["has_shares"] == true {
        let key = |row: Vec<u8>| row.iter().map(u8::to_string).collect::<String>();
        let shares: BTreeMap<_, _> =
            rows.map(|(row, count)| (key(row), count as f64 / task.shots as f64)).collect();
        result["measurementProbabilities"] = json!(shares);
    } else {
        result["measurements"] =
            rows.flat_map(|(row, count)| std::iter::repeat_n(row, count as usize)).collect();
    }
    result
}
