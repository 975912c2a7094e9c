//! `qrun devices`: what `--device` can name.

use std::path::{Path, PathBuf};

use qrun_backends::cloud::{Calibration, Listing, Provider};
use qrun_backends::{Environment, Limits, RunError, Runner, RunnerOptions};
use qrun_support::text::counted;
use qrun_transpile::device::Device;
use serde_json::json;

use super::render::Facts;
use super::reply::{Failure, Reply, deliver, spare_inputs};
use super::{console, render};

const IDEAL: &str = "ideal simulator: no noise, any gate on any qubits";
/// A name or a pattern of names, its kind, and what it is.
const FAMILIES: [(&str, &str, &str); 10] = [
    ("line:N", "topology", "N noiseless qubits in a chain, with the gates h rx ry rz cz"),
    ("ring:N", "topology", "the same, in a cycle"),
    ("grid:RxC", "topology", "the same, in R rows and C columns"),
    ("heavy-hex:D", "topology", "the same, on the heavy-hexagon lattice of odd distance D"),
    ("full:N", "topology", "the same, with every pair coupled"),
    ("FILE", "file", "a .json or .toml device file, simulated with the noise that it states"),
    ("quafu:CHIP", "cloud", "hardware on QUAFU, such as quafu:Dongling"),
    ("quafu-sqc:CHIP", "cloud", "hardware on Quafu-SQC"),
    ("ibm:NAME", "cloud", "hardware on IBM Quantum, such as ibm:ibm_fez"),
    (
        "braket:NAME",
        "cloud",
        "hardware or a simulator on Amazon Braket, by name or ARN, such as braket:Garnet",
    ),
];

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the built-in and cached devices and the forms that other names take, or ask a cloud for its devices
    List {
        /// quafu, quafu-sqc, ibm or braket
        provider: Option<Provider>,
    },
    /// Show a device's gates, calibration and map; with --json, print it as a device file
    Show {
        /// As --device names it
        device: String,
    },
    /// Check a cloud device's credentials, calibration, quota and status, at no cost
    Check {
        /// As --device names it
        device: String,
        /// Also send one tiny job, which shows whether the bits come back in the right order
        #[arg(long)]
        run: bool,
    },
    /// Turn a vendor's calibration into a device file
    Import {
        /// Quafu-SQC chip information, a QUAFU calibration, a QSteed chip file, IBM properties, Braket capabilities or a CSV of couplers
        file: PathBuf,
        /// The device file to write [default: standard output]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// The device's name [default: that of FILE]
        #[arg(long)]
        name: Option<String>,
    },
}

pub(crate) fn run(command: Command) -> Result<Reply, Failure> {
    match command {
        Command::List { provider: None } => list(),
        Command::List { provider: Some(provider) } => list_cloud(provider),
        Command::Show { device } => {
            let runner = open(&device)?;
            Ok(match runner.device() {
                Some(device) => {
                    let text = format!("{}\n{}", describe(device, runner.limits()), device.draw());
                    Reply::new(device.clone(), text)
                }
                None => {
                    Reply::new(json!({ "name": "sim", "description": IDEAL }), format!("sim: the {IDEAL}\n"))
                }
            })
        }
        Command::Check { device, run } => super::check::run(&device, run),
        Command::Import { file, output, name } => import(&file, output.as_deref(), name),
    }
}

fn open(name: &str) -> Result<Runner, RunError> {
    let mut options = RunnerOptions::default();
    options.progress = console::notes();
    Runner::open(name, options)
}

fn import(file: &Path, output: Option<&Path>, name: Option<String>) -> Result<Reply, Failure> {
    spare_inputs("-o", output, [file])?;
    let Calibration { device, notes, .. } = crate::devices::import(file, name)?;
    let text = deliver(device.to_json(), output)?.unwrap_or_default();
    console::note(format_args!(
        "read {}: {} and {}, of which the largest connected part has {}",
        device.description().unwrap_or(device.name()),
        counted(device.qubits().count() as u64, "live qubit"),
        counted(device.couplers().len() as u64, "coupler"),
        counted(device.components().first().map_or(0, Vec::len) as u64, "qubit"),
    ));
    notes.iter().for_each(console::note);
    Ok(Reply::new(device, text))
}

fn list_cloud(provider: Provider) -> Result<Reply, Failure> {
    let listed = provider.devices(&Environment::default()).map_err(RunError::from)?;
    let figure = |number: Option<u64>| number.map(|number| number.to_string()).unwrap_or_default();
    let row = |Listing { device, status, qubits, queue, .. }: &Listing| {
        vec![device.clone(), figure(*qubits), figure(*queue), status.clone().unwrap_or_default()]
    };
    let text = render::table(&["Device", "Qubits", "Queue", "Status"], listed.iter().map(row).collect());
    Ok(Reply::new(listed, text))
}

fn list() -> Result<Reply, Failure> {
    let mut entries = vec![("sim", "simulator", IDEAL.to_owned())];
    for name in Device::built_in_names() {
        let device = Device::load(name).map_err(Failure::bad_input)?;
        let (qubits, gates) = (device.qubits().count(), device.basis().join(" "));
        entries.push((
            name,
            "simulator",
            format!("a real chip's map and noise: {qubits} qubits, with the gates {gates}"),
        ));
    }
    entries.extend(FAMILIES.map(|(name, kind, about)| (name, kind, about.to_owned())));
    let cached: Vec<_> =
        Provider::ALL.iter().flat_map(|provider| provider.cached_devices(&Environment::default())).collect();
    entries.extend(
        cached.iter().map(|name| {
            (name.as_str(), "cloud", "hardware, with a calibration cached for use offline".into())
        }),
    );
    let rows = entries.iter().map(|(name, _, about)| vec![name.to_string(), about.clone()]).collect();
    let objects =
        entries.iter().map(|(name, kind, about)| json!({ "name": name, "kind": kind, "description": about }));
    Ok(Reply::new(objects.collect::<Vec<_>>(), render::table(&["Device", "What it is"], rows)))
}

fn describe(device: &Device, limits: Limits) -> String {
    let mut facts = Facts::default();
    facts.add("Name", device.name());
    device.description().inspect(|description| facts.add("About", description));
    let parts = device.components();
    let connected = match &parts[..] {
        [largest, _, ..] => format!("in {} parts, the largest of {}", parts.len(), largest.len()),
        _ => "all connected".into(),
    };
    facts.add("Qubits", format!("{} live of {}, {connected}", device.qubits().count(), device.num_qubits()));
    let one_way = device.couplers().iter().filter(|coupler| coupler.directed).count();
    let one_way = if one_way > 0 { format!(", {one_way} of them one-way") } else { String::new() };
    facts.add("Map", counted(device.couplers().len() as u64, "coupler") + &one_way);
    let special = device.couplers().iter().filter(|coupler| !coupler.gates.is_empty()).count();
    let special = if special > 0 {
        format!("; {} with only some", counted(special as u64, "coupler"))
    } else {
        String::new()
    };
    facts.add("Gates", device.basis().join(" ") + &special);
    let timing = device.timing();
    let clock = [
        timing.dt_ns.map(|period| format!("dt is {period} ns")),
        timing.alignment.map(|ticks| format!("gates start every {ticks} dt")),
        timing.measure_ns.map(|length| format!("a measurement takes {length} ns")),
    ];
    if clock.iter().any(Option::is_some) {
        facts.add("Timing", clock.into_iter().flatten().collect::<Vec<_>>().join(", "));
    }
    if limits != Limits::default() {
        facts.add("Limits", job_limits(limits));
    }
    let rows = calibration(device);
    if rows.is_empty() {
        facts.add("Noise", "none");
        return facts.text();
    }
    format!("{}\n{}", facts.text(), render::table(&["Figure", "Least", "Median", "Most", ""], rows))
}

fn job_limits(limits: Limits) -> String {
    let stated = [
        Some(limits.shot_step).filter(|&step| step > 1).map(|step| format!("shots in steps of {step}")),
        limits.max_shots.map(|most| format!("{most} shots a circuit")),
        limits.max_depth.map(|most| format!("depth {most}")),
        limits.max_gates.map(|most| format!("{most} gates a circuit")),
        limits.max_circuits.map(|most| format!("{} a job", counted(most, "circuit"))),
        limits.max_job_shots.map(|most| format!("{most} shots a job")),
    ];
    stated.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// A row for each figure that the device states.
fn calibration(device: &Device) -> Vec<Vec<String>> {
    let assumed = device.assumed();
    let (qubits, couplers) = (|| device.qubits(), || device.couplers().iter());
    let readout =
        |state: usize| -> Vec<f64> { qubits().filter_map(|q| Some(q.readout_error?[state])).collect() };
    let figures: [(&str, Vec<f64>, Option<f64>); 8] = [
        ("T1 (µs)", qubits().filter_map(|q| q.t1_us).collect(), None),
        ("T2 (µs)", qubits().filter_map(|q| q.t2_us).collect(), None),
        ("One-qubit error", qubits().filter_map(|q| q.gate_error).collect(), assumed.gate_error),
        ("One-qubit time (ns)", qubits().filter_map(|q| q.gate_ns).collect(), assumed.gate_ns),
        ("Two-qubit error", couplers().filter_map(|c| c.error).collect(), assumed.coupler_error),
        ("Two-qubit time (ns)", couplers().filter_map(|c| c.gate_ns).collect(), assumed.coupler_gate_ns),
        ("Readout error of 0", readout(0), assumed.readout_error.map(|pair| pair[0])),
        ("Readout error of 1", readout(1), assumed.readout_error.map(|pair| pair[1])),
    ];
    let row = |(name, mut values, assumed): (&str, Vec<f64>, Option<f64>)| {
        values.sort_by(f64::total_cmp);
        let (least, most, count) = (*values.first()?, *values.last()?, values.len());
        let median = (values[(count - 1) / 2] + values[count / 2]) / 2.0;
        let note = match assumed {
            Some(value) if least == value && most == value => "assumed, not measured".into(),
            Some(value) => format!("{value} is assumed where none was measured"),
            None => String::new(),
        };
        let rounded = |value: f64| render::number(format!("{value:.3e}").parse().unwrap_or(value));
        Some(vec![name.into(), rounded(least), rounded(median), rounded(most), note])
    };
    figures.into_iter().filter_map(row).collect()
}
