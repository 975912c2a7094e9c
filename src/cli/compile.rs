//! `qrun compile`: OpenQASM for a device, from a circuit or from a problem's ansatz.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, FromArgMatches};
use qrun_backends::RunnerOptions;
use qrun_transpile::compile::CompileOptions;
use qrun_transpile::qasm::{Version, WriteError};
use serde::Serialize;

use super::console;
use super::render::Facts;
use super::reply::{Failure, Reply, Status, deliver, spare_inputs};
use super::source::{self, Source};
use crate::export::{self, Export, ExportError, ExportOptions, PastResult};
use crate::request::{Request, Work};
use crate::solve::Settings;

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
    /// The seed of every random choice [default: 0, or that of --angles-from]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Export the trained ansatz of a past result with its sense, encoding, seed and compiler options, as saved from `qrun submit --json` or `qrun predict --json`
    #[arg(long, value_name = "RESULT", conflicts_with = "angles")]
    angles_from: Option<PathBuf>,
    #[command(flatten)]
    compiler: CompileOptions,
    #[command(flatten)]
    typed: Typed,
    /// Check the output against the source, and say how far the check went
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    settings: Settings,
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

/// The flags that stand on the command line, as against those that have their defaults.
struct Typed(Vec<String>);

impl FromArgMatches for Typed {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let is_typed = |id: &String| matches.value_source(id) == Some(ValueSource::CommandLine);
        Ok(Self(matches.ids().map(ToString::to_string).filter(is_typed).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|typed| *self = typed)
    }
}

impl clap::Args for Typed {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}

/// A `submit` command line stays valid with `export` in its place, but help shows only what shapes the circuit.
fn hide_training_flags(flag: clap::Arg) -> clap::Arg {
    const ANSATZ: [&str; 11] = [
        "algorithm",
        "ansatz",
        "layers",
        "terms",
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
    spare_inputs("-o", args.output.as_deref(), inputs.into_iter().flatten())?;
    let past = args.angles_from.as_deref().map(read_result).transpose()?;
    args.source.problem = args.source.problem.or(past.as_ref().map(|past| past.problem));
    let request = request(&args, past.as_ref())?;
    let options = ExportOptions { format: args.format, verify: args.verify, binds_last: past.is_some() };
    let mut runner = RunnerOptions::default();
    runner.progress = console::notes();
    let mut export = export::export(&request, &options, runner)?;

    let qasm = deliver(std::mem::take(&mut export.qasm), args.output.as_deref())?;
    let output = args.output.filter(|_| qasm.is_none()).map(|path| path.display().to_string());
    console::note(summary(&export, &args.device, output.as_deref(), args.verify).trim_end());
    export.warnings.iter().for_each(|warning| console::warn(warning));
    let text = qasm.clone().unwrap_or_default();
    Ok(Reply::new(Document { device: args.device, seed: request.seed, output, export, qasm }, text))
}

fn request(args: &Args, past: Option<&PastResult>) -> Result<Request, Failure> {
    let read = args.source.read_or(&past.map(PastResult::read_options).unwrap_or_default())?;
    let (work, warnings) = read.ok_or_else(|| Failure::bad_input("name a file to compile"))?;
    let mut request = match (work, past) {
        (Work::Problem(problem), Some(past)) => {
            let mut request = past.request(problem, &args.device, &args.settings)?;
            request.compiler = overridden(&request.compiler, &args.compiler, &args.typed);
            request
        }
        (work, _) => {
            let mut request = Request::new(work, &args.device, 0);
            request.settings = args.settings.clone();
            request.compiler = args.compiler.clone();
            request
        }
    };
    match args.seed {
        // The seed of such an ansatz decides its gates, and not only their routing.
        Some(seed)
            if past.is_some()
                && seed != request.seed
                && request.settings.mixer_order.as_deref() == Some("random") =>
        {
            return Err(ExportError::OtherOption { flag: "--seed".into() }.into());
        }
        seed => request.seed = seed.unwrap_or(request.seed),
    }
    request.warnings = warnings;
    Ok(request)
}

/// A past result's options, but for those that were typed. The angles hold however the circuit is compiled.
fn overridden(past: &CompileOptions, given: &CompileOptions, typed: &Typed) -> CompileOptions {
    let mut options = serde_json::json!(past);
    if let serde_json::Value::Object(given) = serde_json::json!(given) {
        given
            .into_iter()
            .filter(|(key, _)| typed.0.contains(key))
            .for_each(|(key, value)| options[key] = value);
    }
    serde_json::from_value(options).unwrap_or_else(|_| given.clone())
}

fn read_result(path: &Path) -> Result<PastResult, Failure> {
    serde_json::from_str(&source::read_text(path)?).map_err(|error| {
        Failure::bad_input(format!(
            "{} is not the output of `qrun submit --problem ... --json` or `qrun predict --json`: {error}",
            path.display()
        ))
    })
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
            ExportError::Ansatz(error) => error.into(),
            ExportError::Write(WriteError::Parameter { .. }) => {
                Self::bad_input(format!("{error} (--angles or --angles-from, or --format qasm3)"))
            }
            _ => Self::bad_input(error),
        }
    }
}
