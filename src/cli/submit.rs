//! `qrun submit`: runs a circuit, or solves a problem.

use std::path::PathBuf;

use qrun_backends::cloud::Provider;
use qrun_backends::sim::Precision;
use qrun_backends::{Budget, Environment, RunnerOptions};
use qrun_problems::problem::ProblemKind;
use qrun_support::text::counted;
use qrun_transpile::compile::CompileOptions;
use serde_json::json;

use super::console;
use super::drive::drive;
use super::render::Facts;
use super::reply::{Failure, Reply, spare_inputs};
use super::source::Source;
use crate::request;
use crate::request::{Request, Work};
use crate::runs::{ActiveRun, Caps, Report, ShotsFile};
use crate::solve::Settings;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// sim, sim-dongling, a topology such as line:20, a device file, or a cloud device; see `qrun devices list`
    #[arg(short, long, default_value = "sim")]
    device: String,
    /// The seed of every random choice [default: drawn at random, and shown]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The simulator's floating-point format: auto, single or double
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    precision: Precision,
    #[command(flatten)]
    compiler: CompileOptions,
    /// Check the circuit against the device and run it as written: qubit n is the device's qubit n
    #[arg(long, conflicts_with_all = ["problem", "effort", "preserve", "decouple", "spare_qubits", "initial_layout"], requires = "file")]
    no_compile: bool,
    #[command(flatten)]
    caps: Caps,
    /// Say how many jobs and shots the run could use and what they cost, and submit nothing
    #[arg(long)]
    dry_run: bool,
    /// Send the first cloud jobs and leave rather than wait; `qrun runs resume` goes on
    #[arg(long)]
    detach: bool,
    /// Also write a report with plots, as one HTML file [default FILE: report.html]
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "report.html", conflicts_with_all = ["dry_run", "detach"])]
    report: Option<PathBuf>,
    /// Also write every distinct final shot of a problem as a row of CSV
    #[arg(long, value_name = "FILE", conflicts_with_all = ["dry_run", "detach"])]
    save_shots: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    settings: Settings,
}

pub(crate) fn run(args: Args, as_json: bool) -> Result<Reply, Failure> {
    let is_cloud = Provider::of(&args.device).is_some();
    if args.source.file.is_none() && is_cloud {
        return Err(Failure::bad_input("the built-in example runs on simulators only; name a file to run"));
    }
    let (title, caps, dry_run, detach) = (title(&args.source), args.caps, args.dry_run, args.detach);
    let report = args.report.clone().map(|path| report_at(path, args.source.file.is_some())).transpose()?;
    let shots_path = args.save_shots.clone();
    let inputs = [args.source.file.as_deref(), Some(args.device.as_ref())];
    spare_inputs("--save-shots", shots_path.as_deref(), inputs.into_iter().flatten())?;
    let request = request(args)?;
    let shots =
        shots_path.map(|path| ShotsFile::new(path, &request)).transpose().map_err(Failure::bad_input)?;
    if dry_run {
        return forecast(&request, caps, detach);
    }
    let (active, warning) = ActiveRun::begin_at_home(&Environment::default(), request, &title, caps)?;
    warning.inspect(|warning| console::warn(warning));
    let report = report.as_ref().map(|report| (title.as_str(), report));
    drive(&active, detach, report, shots.as_ref(), as_json)
}

/// In `submit --report graph.txt` the flag would take the input for its file.
fn report_at(path: PathBuf, has_file: bool) -> Result<Report, Failure> {
    let hint = if has_file { "" } else { "; put the file to run before --report" };
    Report::new(path).map_err(|fault| Failure::bad_input(fault + hint))
}

/// What `runs list` says of the run.
fn title(source: &Source) -> String {
    let file = match source.file.as_deref() {
        None => "the built-in example".into(),
        Some(file) if file == "-" => "standard input".into(),
        Some(file) => file.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " "),
    };
    source.problem.map_or(file.clone(), |kind| format!("{kind} of {file}"))
}

fn forecast(request: &Request, caps: Caps, detach: bool) -> Result<Reply, Failure> {
    caps.check(&request.device)?;
    let mut options = RunnerOptions::default();
    (options.progress, options.detach) = (console::notes(), detach);
    // A dry run is not stopped by a cap, but says if this one cannot be kept.
    options.budget =
        Budget::default().with_max_cost(caps.max_cost).with_max_qpu_seconds(caps.max_qpu_seconds);
    let runner = request.open(options)?;
    let forecast = request.forecast(&runner)?;
    let mut facts = Facts::default();
    facts.add("Dry run", format!("nothing was submitted to {}", request.device));
    forecast.algorithm.inspect(|algorithm| facts.add("Algorithm", algorithm));
    facts.add("Widest", counted(forecast.max_qubits as u64, "qubit"));
    if let Some(report) = &forecast.circuit {
        facts.add_circuit(&report.logical, &report.compiled, report.success_probability);
    }
    if let Some(predicted) = &forecast.prediction {
        let condition =
            if request.settings.angles.is_some() { " at the angles given" } else { " at good angles" };
        super::predict::add_figures(&mut facts, predicted, condition);
        predicted.noise_warning().inspect(|warning| console::warn(warning));
    }
    let bound = if forecast.algorithm.is_some() { "at most " } else { "" };
    for (label, needed, cap, flag) in [
        ("Jobs", forecast.jobs, caps.max_jobs, "--max-jobs"),
        ("Shots", forecast.shots, caps.max_shots, "--max-shots"),
    ] {
        let cut = cap.filter(|&cap| cap < needed).map(|cap| format!(", but {flag} stops the run at {cap}"));
        facts.add(label, format!("{bound}{needed}{}", cut.unwrap_or_default()));
    }
    match (forecast.price, forecast.dollars) {
        (Some(price), Some(dollars)) => {
            let cut = caps
                .max_cost
                .filter(|&cap| cap < dollars)
                .map(|cap| format!(", but --max-cost stops the run at {cap}"));
            facts.add("Cost", format!("{bound}{dollars}, at {price}{}", cut.unwrap_or_default()));
        }
        (Some(price), None) => facts.add("Cost", format!("{price}, for as long as each job takes")),
        (None, _) => {}
    }
    if forecast.algorithm.is_some() || forecast.expected.qpu_seconds.is_some() {
        facts.add_expected(forecast.expected);
    }
    if forecast.session {
        let bill = "billed for its whole length and closed when the run ends or stops";
        facts.add("Session", format!("one, if the plan has them, {bill}; --session=false does without"));
    }
    caps.max_qpu_seconds.inspect(|cap| facts.add("QPU time", format!("at most {cap} s")));
    let mut refusal = None;
    if runner.is_hardware() {
        let expected = forecast.expected.until(caps.max_jobs, caps.max_shots);
        refusal = runner.check_default_caps(expected).err().map(|error| error.to_string());
    }
    if let Some(refusal) = &refusal {
        facts.add("Refused", refusal);
    }
    forecast.advice.as_ref().inspect(|advice| facts.add("Advice", advice));
    let mut document = json!({"run": null, "dry_run": true, "device": request.device, "seed": request.seed});
    json!(forecast).as_object().into_iter().flatten().for_each(|(key, value)| document[key] = value.clone());
    document["refusal"] = refusal.into();
    Ok(Reply::new(document, facts.text()))
}

fn request(args: Args) -> Result<Request, Failure> {
    let (work, warnings) = match args.source.read()? {
        Some(read) => read,
        None => (example(args.source.problem.unwrap_or(ProblemKind::Mis))?, Vec::new()),
    };
    // A drawn seed is short enough to retype, and exact in any JSON reader.
    let seed = args
        .seed
        .unwrap_or_else(|| rand::TryRngCore::try_next_u32(&mut rand::rngs::OsRng).unwrap_or(0).into());
    let mut request = Request::new(work, args.device, seed);
    (request.settings, request.warnings) = (args.settings, warnings);
    request.compiler = args.compiler;
    request.no_compile = args.no_compile;
    request.sim.precision = args.precision;
    Ok(request)
}

fn example(kind: ProblemKind) -> Result<Work, Failure> {
    let missing =
        || Failure::bad_input(format!("name a {kind} file to solve; `qrun generate {kind}` writes one"));
    let problem = request::example(kind).ok_or_else(missing)?;
    let vertices = problem.num_variables();
    console::note(format_args!(
        "no file given, so solving the built-in example: {kind} on a graph of {vertices} vertices"
    ));
    Ok(Work::Problem(problem))
}
