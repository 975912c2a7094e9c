//! `qrun compile`: OpenQASM for a device, from a circuit or from a problem's ansatz.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use qrun_backends::Seed;
use qrun_problems::problem::ProblemKind;
use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use qrun_transpile::compile::{Effort, Preserve};
use qrun_transpile::qasm::{Version, WriteError};
use serde::Serialize;

use super::render::Facts;
use super::reply::{Failure, Reply, Status, deliver, spare_inputs};
use super::source::{self, Source};
use super::{console, devices};
use crate::export::{self, Export, ExportError, ExportOptions};
use crate::request::{Request, Work};
use crate::solve::{Prediction, Settings, Solution};

#[derive(clap::Args)]
#[command(mut_arg("file", |file| file.required(true)))]
#[command(mut_arg("angles", |angles| angles.help("Values for the parameters, in order [default: left symbolic]")))]
#[command(mut_args(hide_training_flags))]
pub(crate) struct Args {
    /// sim, sim-dongling, a topology such as line:20, a device file, or a cloud device; see `qrun devices list`
    #[arg(short, long, default_value = "sim")]
    device: String,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// qasm2, qasm3, or braket for Amazon Braket's dialect [default: qasm2, unless the circuit needs qasm3 or the device is Braket's]
    #[arg(long)]
    format: Option<Version>,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Export the trained ansatz of a past result, as saved from `qrun submit --json` or `qrun predict --json`
    #[arg(long, value_name = "RESULT", conflicts_with = "angles")]
    angles_from: Option<PathBuf>,
    #[command(flatten)]
    compiler: CompilerFlags,
    /// Check the output against the source, and say how far the check went
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    settings: Settings,
}

/// The flags that `submit` and `predict` share.
#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Compiler")]
pub(crate) struct CompilerFlags {
    /// How hard to search for a small circuit: fast, default or high; none only translates and routes
    #[arg(long, value_name = "LEVEL", default_value = "default", hide_default_value = true)]
    pub effort: Effort,
    /// What compiling keeps: auto (the outcomes, if the circuit measures), state (every qubit's, from all zeros) or unitary (the whole operator)
    #[arg(long, value_name = "WHAT", default_value = "auto")]
    pub preserve: Preserve,
    /// Fill idle windows with pulses that cancel (dynamical decoupling), from the device's durations
    #[arg(long)]
    pub decouple: bool,
    /// Let an operator be routed through qubits that the circuit does not declare; they start and end in 0
    #[arg(long)]
    pub spare_qubits: bool,
    /// The device's qubit that each of the circuit's starts on, in order, such as 4,3,16 [default: chosen]
    #[arg(long, value_name = "QUBITS", value_delimiter = ',', value_parser = physical_qubit)]
    pub initial_layout: Option<Vec<PhysicalQubit>>,
}

impl CompilerFlags {
    /// Takes every field apart, so that a new flag cannot be forgotten.
    pub(crate) fn apply_to(self, request: &mut Request) {
        let Self { effort, preserve, decouple, spare_qubits, initial_layout } = self;
        (request.effort, request.preserve, request.decouple) = (effort, preserve, decouple);
        (request.spare_qubits, request.initial_layout) = (spare_qubits, initial_layout);
    }
}

/// One entry of a list, which may have been pasted with its brackets.
fn physical_qubit(text: &str) -> Result<PhysicalQubit, &'static str> {
    let number = text.trim_matches([' ', '[', ']', '$']).parse();
    number
        .map(PhysicalQubit)
        .map_err(|_| "expected the numbers of qubits with commas between, such as 4,3,16")
}

/// The JSON of a compilation. It holds the program itself if no file does.
#[derive(Serialize)]
struct Document {
    device: String,
    seed: u64,
    output: Option<String>,
    #[serde(flatten)]
    export: Export,
    #[serde(skip_serializing_if = "Option::is_none")]
    qasm: Option<String>,
}

/// What `--angles-from` reads.
enum Past {
    Run(Box<Solution>),
    Prediction(Box<Prediction>),
}

impl Past {
    fn problem(&self) -> ProblemKind {
        match self {
            Self::Run(result) => result.problem,
            Self::Prediction(result) => result.problem,
        }
    }
}

/// A `submit` command line stays valid with `export` in its place, but help shows only what shapes the circuit.
fn hide_training_flags(flag: clap::Arg) -> clap::Arg {
    const ANSATZ: [&str; 9] = [
        "algorithm",
        "layers",
        "angles",
        "penalty",
        "phase_separator",
        "mixer_angles",
        "mixer_order",
        "start",
        "initial_set",
    ];
    match flag.get_help_heading() {
        None | Some("Input" | "Compiler") => flag,
        Some(_) if ANSATZ.contains(&flag.get_id().as_str()) => flag.help_heading("Ansatz"),
        Some(_) => flag.hide(true),
    }
}

pub(crate) fn run(mut args: Args) -> Result<Reply, Failure> {
    let inputs = [args.source.file.as_deref(), args.angles_from.as_deref(), Some(args.device.as_ref())];
    spare_inputs(args.output.as_deref(), inputs.into_iter().flatten())?;
    let device = devices::find(&args.device)?;
    let past = args.angles_from.as_deref().map(read_result).transpose()?;
    args.source.problem = args.source.problem.or(past.as_ref().map(Past::problem));
    let work = args.source.read()?.ok_or_else(|| Failure::bad_input("name a file to compile"))?;
    let circuit = circuit(&work, past.as_ref(), &args)?;
    let mut options = ExportOptions::default();
    let is_braket = args.device.to_ascii_lowercase().starts_with("braket:");
    (options.format, options.verify) = (args.format.or(is_braket.then_some(Version::Braket)), args.verify);
    options.compile.seed = args.seed;
    (options.compile.effort, options.compile.preserve) = (args.compiler.effort, args.compiler.preserve);
    options.compile.decouple = args.compiler.decouple;
    options.compile.spare_qubits = args.compiler.spare_qubits;
    options.initial_layout.clone_from(&args.compiler.initial_layout);
    let mut export = export::export(&circuit, device.as_ref(), &options)?;

    let qasm = deliver(std::mem::take(&mut export.qasm), args.output.as_deref())?;
    let output = args.output.filter(|_| qasm.is_none()).map(|path| path.display().to_string());
    console::note(summary(&export, &args.device, output.as_deref(), args.verify).trim_end());
    export.warnings.iter().for_each(|warning| console::warn(warning));
    let text = qasm.clone().unwrap_or_default();
    Ok(Reply::new(Document { device: args.device, seed: args.seed, output, export, qasm }, text))
}

fn circuit<'a>(work: &'a Work, past: Option<&Past>, args: &Args) -> Result<Cow<'a, Circuit>, Failure> {
    match (work, past) {
        (Work::Problem(problem), Some(Past::Prediction(result))) => {
            check_agreement(&args.settings, &result.settings)?;
            Ok(Cow::Owned(export::predicted_ansatz(problem, result)?))
        }
        (Work::Problem(problem), Some(Past::Run(result))) => {
            check_agreement(&args.settings, &result.settings)?;
            Ok(Cow::Owned(export::trained_ansatz(problem, result)?))
        }
        _ => Ok(work.circuit(&args.settings, Seed::new(args.seed))?),
    }
}

fn read_result(path: &Path) -> Result<Past, Failure> {
    let read = |document: serde_json::Value| match document.get("problem_digest") {
        Some(_) => serde_json::from_value(document).map(Past::Prediction),
        None => serde_json::from_value(document).map(Past::Run),
    };
    serde_json::from_str(&source::read_text(path)?).and_then(read).map_err(|error| {
        Failure::bad_input(format!(
            "{} is not the output of `qrun submit --problem ... --json` or `qrun predict --json`: {error}",
            path.display()
        ))
    })
}

/// A past result brings its own settings. Flags may repeat them, but its angles fit no others.
fn check_agreement(given: &Settings, past: &Settings) -> Result<(), Failure> {
    let given = Settings { layers: given.layers.filter(|_| !given.chooses_depth()), ..given.clone() };
    let (given, past) = (serde_json::json!(given), serde_json::json!(past));
    match given.as_object().into_iter().flatten().find(|&(key, value)| past[key] != *value) {
        Some((key, _)) => {
            Err(Failure::bad_input(format!("the past result was not run with this --{key}; leave it out")))
        }
        None => Ok(()),
    }
}

fn summary(export: &Export, device: &str, output: Option<&str>, verify: bool) -> String {
    let mut facts = Facts::default();
    facts.add("Wrote", format!("{} for {device} to {}", export.format, output.unwrap_or("standard output")));
    facts.add_circuit(&export.source, &export.compiled, export.success_probability);
    if !export.parameters.is_empty() {
        facts.add(
            "Inputs",
            format!("{} symbolic; --angles or --angles-from gives them values", export.parameters.len()),
        );
    }
    match &export.verification {
        Some(verification) => facts.add("Verified", verification),
        None if verify => facts.add("Verified", "nothing, since nothing is compiled for sim"),
        None => {}
    }
    facts.text()
}

impl From<ExportError> for Failure {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Verify(_) => Self::new(Status::Failed, error),
            ExportError::Write(WriteError::Parameter { .. }) => {
                Self::bad_input(format!("{error} (--angles or --angles-from, or --format qasm3)"))
            }
            _ => Self::bad_input(error),
        }
    }
}
