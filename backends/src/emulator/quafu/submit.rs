//! Making QUAFU jobs and appending to them, under the platform's prechecks.

use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use serde_json::{Value, json};

use super::devices::{MOST_SHOTS, MOST_TASKS, SIMULATOR_QUBITS, Target};
use super::{no_such_job, refusal, reports};
use crate::emulator::chips::parse;
use crate::emulator::queue::Protocol::Quafu;
use crate::emulator::queue::{Job, Order};
use crate::emulator::server::{Cloud, Reply};

pub(super) fn create(cloud: &mut Cloud, body: &Value) -> Result<Value, Reply> {
    let name = body["target"].as_str().unwrap_or_default();
    let target = Target::named(cloud, name)?;
    let given = body["circuits"].as_array().map_or(0, Vec::len);
    match body["mode"].as_str().unwrap_or_default() {
        "single" if given == 1 => {}
        "collection" if given > 0 => {}
        "sweep" if given == 0 && body["points"].as_array().is_some_and(|points| !points.is_empty()) => {}
        "iterative" => {}
        _ => {
            return Err(refusal(
                400,
                "bad_request",
                "`mode` does not fit the circuits or points that were sent",
            ));
        }
    }
    let keys = ["mode", "shots", "circuit_level", "template_qasm", "parameters"];
    let mut settings: Value = keys.into_iter().map(|key| (key, body[key].clone())).collect();
    settings["open"] = (body["mode"] == "iterative").into();
    let orders = orders(cloud, &target, &settings, body, 0)?;
    let id = format!("u00000000-260101-{:06}", cloud.queue.jobs().len());
    let job = Job {
        protocol: Quafu,
        id: id.clone(),
        name: body["name"].as_str().unwrap_or_default().into(),
        target: name.into(),
        created: crate::clock::now(),
        details: settings,
        tasks: cloud.queue.run(Quafu, orders, &cloud.faults),
    };
    let reply = json!({
        "job_id": id, "mode": body["mode"], "status": "Queued", "open": job.details["open"],
        "n_tasks": job.tasks.len(), "task_ids": reports::task_ids(&job, 0..job.tasks.len()),
    });
    cloud.queue.add(job);
    Ok(reply)
}

pub(super) fn append(cloud: &mut Cloud, id: &str, body: &Value) -> Result<Value, Reply> {
    let job = cloud.queue.find(Quafu, id).ok_or_else(no_such_job)?;
    let (settings, target, before) = (job.details.clone(), job.target.clone(), job.tasks.len());
    if settings["mode"] != "iterative" {
        return Err(refusal(409, "job_not_iterative", "only an iterative job takes more tasks"));
    }
    if settings["open"] != true {
        return Err(refusal(409, "job_closed", "the job is closed"));
    }
    let orders = orders(cloud, &Target::named(cloud, &target)?, &settings, body, before)?;
    let tasks = cloud.queue.run(Quafu, orders, &cloud.faults);
    let job = cloud.queue.find(Quafu, id).ok_or_else(no_such_job)?;
    job.tasks.extend(tasks);
    Ok(json!({"task_ids": reports::task_ids(job, before..job.tasks.len())}))
}

/// The circuits and points in `body`, for a job that has `before` tasks. One bad circuit refuses them all.
fn orders(
    cloud: &Cloud,
    target: &Target,
    settings: &Value,
    body: &Value,
    before: usize,
) -> Result<Vec<Order>, Reply> {
    let list = |key: &str| body[key].as_array().map_or(&[][..], Vec::as_slice);
    if before + list("circuits").len() + list("points").len() > MOST_TASKS {
        return Err(refusal(413, "job_too_large", &format!("a job has at most {MOST_TASKS} tasks")));
    }
    if cloud.quota_is_spent() {
        return Err(refusal(429, "runtime.quotaExhausted", "the daily quota is spent").after(86_400));
    }
    let mut items = list("circuits").to_vec();
    for point in list("points") {
        let (qasm, iteration) = (fill_template(settings, point)?, &body["iteration"]);
        items.push(json!({"qasm": qasm, "point": point, "iteration": iteration, "evaluation_index": body["evaluation_index"]}));
    }
    let numbered = |(index, item): (usize, Value)| {
        order(target, settings, item).map_err(|mut refusal| {
            refusal.body["vars"]["task_index"] = index.into();
            refusal
        })
    };
    items.into_iter().enumerate().map(numbered).collect()
}

fn fill_template(settings: &Value, point: &Value) -> Result<String, Reply> {
    let template = settings["template_qasm"].as_str();
    let mut text =
        template.ok_or_else(|| refusal(409, "job_has_no_template", "points need a template"))?.to_owned();
    let (names, values) = (settings["parameters"].as_array(), point.as_array());
    let pairs = names
        .zip(values)
        .filter(|(names, values)| names.len() == values.len() && values.iter().all(Value::is_number));
    let (names, values) =
        pairs.ok_or_else(|| precheck("badTemplate", "a point needs a number for each parameter"))?;
    for (name, value) in names.iter().zip(values) {
        text = text.replace(
            &format!("{{{{{}}}}}", name["name"].as_str().unwrap_or_default()),
            &format!("({value})"),
        );
    }
    if text.contains("{{") {
        Err(precheck("badTemplate", "the template has an undeclared placeholder"))
    } else {
        Ok(text)
    }
}

fn order(target: &Target, settings: &Value, mut item: Value) -> Result<Order, Reply> {
    let text = item["qasm"]
        .as_str()
        .ok_or_else(|| refusal(400, "bad_request", "a circuit needs `qasm`"))?
        .to_owned();
    let shots = item["shots"].as_u64().or(settings["shots"].as_u64()).unwrap_or(0);
    if !(target.shot_step()..=MOST_SHOTS).contains(&shots) {
        return Err(precheck(
            "shotsOutOfRange",
            &format!("shots must be from {} to {MOST_SHOTS}", target.shot_step()),
        ));
    }
    if !shots.is_multiple_of(target.shot_step()) {
        return Err(precheck(
            "shotsGranularity",
            &format!("shots must be a multiple of {}", target.shot_step()),
        ));
    }
    let source = parse(&text).map_err(|reason| precheck("badCircuit", &reason))?;
    if !text.trim_start().starts_with("OPENQASM 2") || !source.measures() {
        return Err(precheck("badCircuit", "a circuit must be OpenQASM 2.0 and must measure"));
    }
    let circuit = place(target, &source, settings["circuit_level"] == "physical")?;
    let measured = circuit.instructions().iter().filter_map(|instruction| match instruction.operation {
        Operation::Measure(qubit, bit) => {
            Some(json!({"cbit": bit, "physical_qubit": qubit, "virtual_qubit": qubit}))
        }
        _ => None,
    });
    item["measurements"] = measured.collect();
    item["qasm"].take();
    Ok(Order {
        text,
        circuit: Ok(circuit),
        noise: target.chip().map(|chip| chip.device.clone()),
        shots,
        details: item,
    })
}

fn place(target: &Target, source: &Circuit, physical: bool) -> Result<Circuit<PhysicalQubit>, Reply> {
    let counted = if target.chip().is_some() { source.active_qubits().len() } else { source.num_qubits() };
    if !target.is_real() && counted > SIMULATOR_QUBITS {
        return Err(precheck("simTooLarge", &format!("the simulator has {SIMULATOR_QUBITS} qubits")));
    }
    let Some(chip) = target.chip() else {
        return source.on_sites(0).map_err(|error| precheck("badCircuit", &error.to_string()));
    };
    if source.registers().len() > 1 {
        return Err(precheck("multipleClassicalRegisters", "use one classical register"));
    }
    if target.is_real() {
        check_measurements(source)?;
    }
    let placed = match physical {
        true if source.num_qubits() != chip.device.num_qubits() => {
            Err("`qreg` must be as wide as the chip".into())
        }
        true => chip.take_as_written(source, false),
        false => chip.compile(source),
    };
    placed.map_err(|reason| precheck("badCircuit", &reason))
}

/// On a real chip measurements come last, and write each bit once in ascending order.
fn check_measurements(circuit: &Circuit) -> Result<(), Reply> {
    let broken = |reason: &str| {
        let mut refusal = precheck(
            "badMeasurement",
            &format!("the circuit breaks the rule on {}", reason.replace('_', " ")),
        );
        refusal.body["vars"]["reason"] = reason.into();
        refusal
    };
    let mut written = Vec::new();
    for instruction in circuit.instructions() {
        match instruction.operation {
            _ if instruction.condition.is_some() => return Err(broken("classical_condition")),
            Operation::Measure(_, bit) => written.push(bit),
            Operation::Reset(_) => return Err(broken("reset")),
            Operation::Gate(_) if !written.is_empty() => return Err(broken("gate_after_measurement")),
            _ => {}
        }
    }
    if !written.is_sorted_by(|a, b| a < b) {
        return Err(broken("measurement_order"));
    }
    if written.len() < circuit.num_clbits() { Err(broken("unmeasured_clbit")) } else { Ok(()) }
}

fn precheck(code: &str, text: &str) -> Reply {
    refusal(422, &format!("precheck.{code}"), text)
}
