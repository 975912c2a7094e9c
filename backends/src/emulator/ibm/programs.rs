//! The inputs and results of IBM's `sampler` and `executor`, for circuits in OpenQASM 3.

use std::f64::consts::FRAC_PI_2;
use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use qrun_sim::Bits;
use qrun_transpile::circuit::{Circuit, Clbit, Gate, Operation, PhysicalQubit};
use serde_json::{Map, Value, json};

use super::backends::{DEFAULT_REP_DELAY_US, LONGEST_REP_DELAY_US, instructions};
use super::jobs::invalid;
use super::refusal;
use crate::emulator::chips::{Chip, parse};
use crate::emulator::queue::{Job, Order, Task};
use crate::emulator::server::Reply;

/// The most bytes of parameter values in a pub.
const LARGEST_ARRAY: u64 = 1 << 20;

pub(super) struct Program {
    pub(super) orders: Vec<Order>,
    /// In seconds.
    pub(super) rep_delay: f64,
}

/// A circuit's text, its parameter values and its shots.
type Entry<'a> = (&'a Value, Value, Option<u64>);

pub(super) fn read(chip: &Chip, is_mock: bool, body: &Value) -> Result<Program, Reply> {
    let (params, options) = (&body["params"], &body["params"]["options"]);
    let (entries, rep_delay) = match body["program_id"].as_str() {
        Some("sampler") => (sampler(params)?, &options["execution"]["rep_delay"]),
        Some("executor") => (executor(params)?, &options["rep_delay"]),
        _ => return Err(refusal(404, 1211, "Program not found.")),
    };
    let rep_delay = if rep_delay.is_null() { Some(DEFAULT_REP_DELAY_US / 1e6) } else { rep_delay.as_f64() };
    let rep_delay = rep_delay.filter(|delay| (0.0..=LONGEST_REP_DELAY_US / 1e6).contains(delay));
    let rep_delay =
        rep_delay.ok_or_else(|| invalid("`rep_delay` is outside the backend's `rep_delay_range`."))?;
    let order = |(source, values, shots): Entry<'_>| {
        let source =
            source.as_str().ok_or_else(|| invalid("The emulator takes circuits as OpenQASM, not as QPY."))?;
        let shots = shots
            .filter(|&shots| shots > 0)
            .ok_or_else(|| invalid("Shots must be a whole number above 0."))?;
        let circuit = bind(chip, source, &values)
            .and_then(|circuit| check(chip, source, &circuit, options).map(|()| circuit));
        let circuit = if is_mock { circuit.and_then(|circuit| coin_tosses(&circuit)) } else { circuit };
        let noise = Some(chip.device.clone()).filter(|_| !is_mock);
        Ok(Order { text: format!("{source}// {values}"), circuit, noise, shots, details: Value::Null })
    };
    let orders = entries.into_iter().map(order).collect::<Result<Vec<_>, Reply>>()?;
    if orders.is_empty() { Err(invalid("There are no circuits.")) } else { Ok(Program { orders, rep_delay }) }
}

fn sampler(params: &Value) -> Result<Vec<Entry<'_>>, Reply> {
    if params["version"] != 2 || params["support_qiskit"] != false {
        return Err(invalid("The emulator runs only version 2 of `sampler`, with `support_qiskit` false."));
    }
    let options = &params["options"];
    check_keys(params, &["version", "support_qiskit", "options", "pubs", "shots"])?;
    check_keys(options, &["default_shots", "dynamical_decoupling", "twirling", "execution", "experimental"])?;
    check_keys(&options["execution"], &["init_qubits", "rep_delay", "meas_type"])?;
    let sequence = &options["dynamical_decoupling"]["sequence_type"];
    if !sequence.is_null() && !["XX", "XpXm", "XY4"].iter().any(|known| sequence == known) {
        return Err(invalid("`sequence_type` is one of XX, XpXm and XY4."));
    }
    let default_shots = params["shots"].as_u64().or(options["default_shots"].as_u64()).unwrap_or(4096);
    let mut entries = Vec::new();
    for entry in params["pubs"].as_array().into_iter().flatten() {
        let values = match entry[1].get("__value__") {
            // After NumPy's magic and version come two bytes with the length of its header.
            Some(npy) => numbers(npy, |bytes| {
                Some(10 + usize::from(u16::from_le_bytes([*bytes.get(8)?, *bytes.get(9)?])))
            })?,
            None => entry[1].clone(),
        };
        entries.push((
            &entry[0],
            values,
            if entry[2].is_null() { Some(default_shots) } else { entry[2].as_u64() },
        ));
    }
    Ok(entries)
}

fn executor(params: &Value) -> Result<Vec<Entry<'_>>, Reply> {
    let program = &params["quantum_program"];
    check_keys(
        &params["options"],
        &["init_qubits", "rep_delay", "scheduler_timing", "stretch_values", "experimental"],
    )?;
    let circuits = program["circuits"]["data"].as_array();
    let circuits = circuits.ok_or_else(|| invalid("The emulator takes circuits as OpenQASM, not as QPY."))?;
    let items = program["items"].as_array().filter(|items| items.len() == circuits.len());
    let items = items.filter(|items| {
        items.iter().all(|item| item["item_type"] == "circuit" && item["shape"] == json!([]))
    });
    let items = items.filter(|_| params["schema_version"] == "v2.0" && params["options"].is_object());
    let items = items.ok_or_else(|| {
        invalid("The emulator runs v2.0 of `executor`, with one plain item for each circuit.")
    })?;
    let values = items.iter().map(|item| numbers(&item["circuit_arguments"]["data"], |_| Some(0)));
    circuits
        .iter()
        .zip(values)
        .map(|(circuit, values)| Ok((circuit, values?, program["shots"].as_u64())))
        .collect()
}

/// The doubles in base64 of zlib, from the byte that `start` finds. No numbers at all are null.
fn numbers(encoded: &Value, start: impl Fn(&[u8]) -> Option<usize>) -> Result<Value, Reply> {
    let (deflated, mut bytes) =
        (STANDARD.decode(encoded.as_str().unwrap_or_default()).unwrap_or_default(), Vec::new());
    let read = ZlibDecoder::new(&deflated[..]).take(LARGEST_ARRAY).read_to_end(&mut bytes);
    let data = read.ok().filter(|_| !deflated.is_empty()).and_then(|_| bytes.get(start(&bytes)?..));
    let (doubles, _) = data.ok_or_else(|| invalid("The parameter values cannot be decoded."))?.as_chunks();
    Ok(if doubles.is_empty() {
        Value::Null
    } else {
        doubles.iter().map(|&double| f64::from_le_bytes(double)).collect()
    })
}

fn check_keys(object: &Value, known: &[&str]) -> Result<(), Reply> {
    let unknown =
        object.as_object().and_then(|fields| fields.keys().find(|key| !known.contains(&key.as_str())));
    unknown.map_or(Ok(()), |key| Err(invalid(&format!("The key `{key}` is not known."))))
}

/// Values come by name, or in a list in the alphabetical order of the names, as Qiskit orders them.
fn bind(chip: &Chip, source: &str, values: &Value) -> Result<Circuit<PhysicalQubit>, String> {
    let circuit = parse(source)?;
    let names = circuit.parameters();
    let value = |name: &String| {
        let place = names.iter().filter(|other| *other < name).count();
        values[name]
            .as_f64()
            .or(values[place].as_f64())
            .ok_or_else(|| format!("there is no value for `{name}`"))
    };
    let point = names.iter().map(value).collect::<Result<Vec<_>, _>>()?;
    chip.take_as_written(&circuit.bind(&point).map_err(|error| error.to_string())?, false)
}

/// What Qiskit's importer, the chip's electronics and the options each rule out.
fn check(chip: &Chip, source: &str, circuit: &Circuit<PhysicalQubit>, options: &Value) -> Result<(), String> {
    if let Some(operator) =
        ["!=", "&&", "||", "^", "<", ">=", " > "].iter().find(|operator| source.contains(**operator))
    {
        return Err(format!("OpenQASM 3 import failed: the operator `{}` is not supported", operator.trim()));
    }
    if has_nested_if(source) {
        return Err("nested conditionals are not allowed".into());
    }
    let supported = instructions(chip);
    for instruction in circuit.instructions() {
        let (operation, bits) =
            (&instruction.operation, instruction.condition.as_ref().map(|test| test.clbits().count()));
        let rzz = match operation {
            Operation::Gate(applied) if applied.name() == "rzz" => applied.gate().angles()[0].as_constant(),
            _ => None,
        };
        let fault = match (operation, bits) {
            (Operation::Reset(_), _) if !supported.contains(&"reset") => {
                "the instruction reset is not supported"
            }
            (_, Some(_)) if !supported.contains(&"if_else") => "the instruction if_else is not supported",
            (Operation::Measure(..) | Operation::Reset(_), Some(_)) => {
                "a conditional block cannot measure or reset"
            }
            (_, Some(33..)) => "a comparison is limited to 32 bits",
            (_, Some(_)) if options["dynamical_decoupling"]["enable"] == true => {
                "dynamical decoupling is not compatible with dynamic circuits"
            }
            _ if rzz.is_some() && options["twirling"]["enable_gates"] == true => {
                "gate twirling does not support fractional gates"
            }
            _ if rzz.is_some_and(|angle| !(0.0..=FRAC_PI_2 + 1e-10).contains(&angle)) => {
                "the instruction rzz is supported only for angles from 0 to pi/2"
            }
            _ => continue,
        };
        return Err(fault.into());
    }
    Ok(())
}

/// Whether an `if` stands inside any block, or straight after another's test or `else`.
fn has_nested_if(source: &str) -> bool {
    let pieces = source
        .lines()
        .flat_map(|line| line.split("//").next().unwrap_or_default().split_inclusive(['{', '}', ';']));
    let mut depth = 0;
    for piece in pieces {
        let words = piece.split(|symbol: char| !symbol.is_alphanumeric() && symbol != '_');
        let keywords: Vec<_> = words.filter(|word| ["if", "else"].contains(word)).collect();
        if keywords.contains(&"if") && (depth > 0 || keywords.len() > 1) {
            return true;
        }
        depth += i64::from(piece.ends_with('{')) - i64::from(piece.ends_with('}'));
    }
    false
}

/// How many times the bits that a condition tests must be sent to the qubits: once after each new measurement.
pub(super) fn broadcasts(circuit: &Circuit<PhysicalQubit>) -> usize {
    let (mut sent, mut count) = (Vec::<Vec<Clbit>>::new(), 0);
    for instruction in circuit.instructions() {
        let bits = instruction.condition.as_ref().map(|test| Vec::from_iter(test.clbits()));
        if let Some(bits) = bits.filter(|bits| !sent.contains(bits)) {
            sent.push(bits);
            count += 1;
        }
        if let Operation::Measure(_, bit) = instruction.operation {
            sent.retain(|bits| !bits.contains(&bit));
        }
    }
    count
}

/// What a mock device runs: a fair coin for each bit.
fn coin_tosses(circuit: &Circuit<PhysicalQubit>) -> Result<Circuit<PhysicalQubit>, String> {
    let mut tosses = circuit.empty_like(circuit.num_clbits());
    for bit in 0..circuit.num_clbits() {
        let qubit = PhysicalQubit::at(bit);
        let tossed = tosses
            .gate(Gate::H, &[qubit])
            .and_then(|()| tosses.push(Operation::Measure(qubit, Clbit::at(bit))));
        tossed.map_err(|error| error.to_string())?;
    }
    Ok(tosses)
}

pub(super) fn results(job: &Job) -> Value {
    if job.details["program"] == "executor" {
        let data: Value = job
            .tasks
            .iter()
            .map(|task| json!({"results": registers(task, tensor), "metadata": {}}))
            .collect();
        return json!({"schema_version": "v2.0", "data": data, "metadata": {"chunk_timing": []}});
    }
    let samples = |shots: Vec<Vec<bool>>, size| json!({"samples": shots.iter().map(|shot| hexadecimal(shot)).collect::<Value>(), "num_bits": size});
    let results: Value =
        job.tasks.iter().map(|task| json!({"data": registers(task, samples), "metadata": {}})).collect();
    json!({"results": results, "metadata": {"version": 2}})
}

/// Each register's shots as `write` puts them. They are listed by outcome, not in the order in which they were drawn.
fn registers(task: &Task, write: impl Fn(Vec<Vec<bool>>, usize) -> Value) -> Map<String, Value> {
    let (mut first, mut data) = (0, Map::new());
    for register in &task.registers {
        let outcomes = task.counts().into_iter().flat_map(|counts| counts.iter());
        let shots = |(bits, count): (&Bits, u64)| {
            std::iter::repeat_n(bits.iter().skip(first).take(register.size).collect(), count as usize)
        };
        data.insert(register.name.clone(), write(outcomes.flat_map(shots).collect(), register.size));
        first += register.size;
    }
    data
}

/// The first bit is the least significant.
fn number(bits: &[bool]) -> u8 {
    bits.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit))
}

/// Without padding.
fn hexadecimal(register: &[bool]) -> String {
    let digits: String = register.chunks(4).rev().map(|nibble| format!("{:x}", number(nibble))).collect();
    format!("0x{:0>1}", digits.trim_start_matches('0'))
}

fn tensor(shots: Vec<Vec<bool>>, size: usize) -> Value {
    let packed: Vec<u8> = shots.concat().chunks(8).map(number).collect();
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    let deflated = encoder.write_all(&packed).and_then(|()| encoder.finish()).unwrap_or_default();
    json!({"data": STANDARD.encode(deflated), "shape": [shots.len(), size], "dtype": "bool"})
}
