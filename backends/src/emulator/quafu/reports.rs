//! What QUAFU says about a job and its tasks.

use std::ops::Range;

use qrun_sim::Counts;
use serde_json::{Value, json};

use crate::emulator::queue::{Job, Status, Task};

const LARGEST_PAGE: usize = 200;

pub(super) fn task_ids(job: &Job, range: Range<usize>) -> Vec<String> {
    range.map(|seq| format!("{}-{seq}", job.id)).collect()
}

pub(super) fn status(job: &Job) -> Value {
    let statuses: Vec<_> = job.tasks.iter().map(|task| task.status()).collect();
    let count = |wanted| statuses.iter().filter(|&&status| status == wanted).count();
    let status = match statuses.iter().max().unwrap_or(&Status::Finished) {
        status if status.is_over() && job.details["open"] == true => "Running".into(),
        Status::Failed | Status::Cancelled if count(Status::Finished) > 0 => "PartiallyFinished".into(),
        status => status.word(),
    };
    json!({
        "job_id": job.id, "mode": job.details["mode"], "status": status, "open": job.details["open"],
        "counts": {
            "total": statuses.len(), "queued": count(Status::Queued), "running": count(Status::Running),
            "finished": count(Status::Finished), "failed": count(Status::Failed), "cancelled": count(Status::Cancelled),
        },
        "finished_at": null, "cancel_requested": false,
    })
}

/// A task that did not fail has an object of nulls here, as on the real service.
fn error(task: &Task) -> Value {
    let failed = task.failure().is_some();
    json!({
        "category": failed.then_some("runtime.hardwareError"), "stage": failed.then_some("hardware"),
        "retryable": failed.then_some(true), "detail": task.failure(), "vars": null,
    })
}

pub(super) fn task(job: &Job, seq: usize) -> Option<Value> {
    let task = job.tasks.get(seq)?;
    let (status, chip) =
        (task.status(), Some(job.target.trim_end_matches("-sim")).filter(|&chip| chip != "sim"));
    let returned = task.counts().map(Counts::shots);
    let result = task.counts().map(|counts| {
        json!({"bit_order": "c0_rightmost", "n_clbits": counts.width(), "counts": counts, "shots_returned": returned})
    });
    let compiler = if job.details["circuit_level"] == "physical" { "none" } else { "qrun" };
    Some(json!({
        "task_id": format!("{}-{seq}", job.id), "status": status.word(), "name": task.details["name"],
        "kind": if chip == Some(&job.target) { "real" } else { "sim" }, "target": job.target, "chip": chip,
        "job": {"seq": seq, "iteration": task.details["iteration"]}, "result": result,
        "circuit": {"executed": {"text": task.text}, "measurements": task.details["measurements"]},
        "execution": {"shots_requested": task.shots, "shots_returned": returned, "compiler": {"name": compiler}},
        "calibration": {"id": chip.map(|chip| format!("cal-{chip}"))}, "error": error(task),
    }))
}

pub(super) fn page(job: &Job, offset: usize, limit: usize) -> Value {
    let start = offset.min(job.tasks.len());
    let range = start..(start + limit.min(LARGEST_PAGE)).min(job.tasks.len());
    let column = |cell: &dyn Fn(&Task) -> Value| {
        job.tasks[range.clone()].iter().map(|task| cell(task)).collect::<Value>()
    };
    let detail = |key: &str| column(&|task| task.details[key].clone());
    json!({
        "job_id": job.id, "total": job.tasks.len(), "bit_order": "c0_rightmost", "parameters": job.details["parameters"],
        "seq": range.clone().collect::<Vec<_>>(), "task_ids": task_ids(job, range.clone()),
        "status": column(&|task| task.status().word().into()), "counts": column(&|task| json!(task.counts())),
        "shots_returned": column(&|task| task.counts().map(Counts::shots).into()),
        "n_clbits": column(&|task| task.counts().map(Counts::width).into()),
        "points": detail("point"), "names": detail("name"), "iterations": detail("iteration"),
        "evaluation_index": detail("evaluation_index"), "replicate_index": detail("replicate_index"),
        "errors": column(&error),
    })
}
