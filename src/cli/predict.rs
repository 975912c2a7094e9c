//! `qrun predict`: what a run would measure, worked out on this machine.

use qrun_backends::RunnerOptions;
use qrun_backends::sim::Precision;
use qrun_problems::problem::significant;
use qrun_support::text::counted;
use qrun_transpile::compile::CompileOptions;
use serde::Serialize;

use super::console;
use super::render::{Facts, precise, table};
use super::reply::{Failure, Reply};
use super::source::Source;
use crate::request::Request;
use crate::runs::Caps;
use crate::solve::{DepthPoint, Predicted, Prediction, Settings};

#[derive(clap::Args)]
#[command(mut_arg("file", |file| file.required(true).help("A problem file; `-` is standard input")))]
#[command(mut_arg("problem", |problem| problem.required(true)))]
#[command(mut_arg("algorithm", |algorithm| algorithm.hide_possible_values(true).help("qaoa or qao-ansatz [default: qaoa]")))]
#[command(mut_arg("angles", |angles| angles.help("Evaluate exactly these angles (gamma_1,beta_1,... for qaoa) [default: train first]")))]
#[command(mut_arg("train", |train| train.hide_possible_values(true).help("Train on the device's noise (model) or without it (ideal) [default: model]")))]
#[command(mut_args(hide_flags_of_a_run))]
pub(crate) struct Args {
    /// sim, sim-dongling, a topology such as line:20, a device file, or a cloud device; see `qrun devices list`
    #[arg(short, long, default_value = "sim")]
    device: String,
    /// The seed of every random choice; `submit` with the same seed runs the same circuit
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The simulator's floating-point format: auto, single or double
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    precision: Precision,
    #[command(flatten)]
    compiler: CompileOptions,
    #[command(flatten)]
    _caps: Caps,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    settings: Settings,
}

/// Like every result it has a run, which here is none.
#[derive(Serialize)]
struct Document {
    run: Option<String>,
    device: String,
    #[serde(flatten)]
    prediction: Prediction,
}

/// A `submit` command line stays valid with `predict` in its place, but help shows only what changes a prediction.
fn hide_flags_of_a_run(flag: clap::Arg) -> clap::Arg {
    const SHOWN: [&str; 18] = [
        "device",
        "seed",
        "file",
        "algorithm",
        "ansatz",
        "layers",
        "terms",
        "angles",
        "train",
        "max_evals",
        "init",
        "starts",
        "penalty",
        "phase_separator",
        "mixer_angles",
        "mixer_order",
        "start",
        "initial_set",
    ];
    let is_shown = SHOWN.contains(&flag.get_id().as_str())
        || matches!(flag.get_help_heading(), Some("Input" | "Compiler"));
    flag.hide(!is_shown)
}

pub(crate) fn run(args: Args) -> Result<Reply, Failure> {
    let (work, warnings) = args.source.read()?.ok_or_else(|| Failure::bad_input("name a problem file"))?;
    let mut request = Request::new(work, args.device, args.seed);
    (request.settings, request.sim.precision) = (args.settings, args.precision);
    request.compiler = args.compiler;
    request.warnings = warnings;
    let mut options = RunnerOptions::default();
    options.progress = console::progress("");
    let prediction = request.predict(&request.open(options)?)?;
    console::end_progress();
    prediction.warnings.iter().for_each(|warning| console::warn(warning));

    let mut facts = Facts::default();
    add_figures(&mut facts, &prediction.predicted, "");
    let depth = match prediction.algorithm.takes("layers") {
        true => counted(prediction.layers as u64, "layer"),
        false => counted(prediction.angles.len() as u64, "parameter"),
    };
    facts.add("Algorithm", format!("{}, {depth}", prediction.algorithm));
    facts.add_terms(prediction.terms.as_ref());
    facts.add_angles(&prediction.parameters, &prediction.angles);
    prediction.training.as_ref().inspect(|training| facts.add("Training", training));
    prediction.circuit.as_ref().inspect(|report| facts.add_report(report));
    facts.add("Device", format!("{}, seed {}; nothing was submitted", request.device, request.seed));
    let text = facts.text() + &depth_curve(&prediction.depth_curve, prediction.layers);
    Ok(Reply::new(Document { run: None, device: request.device, prediction }, text))
}

/// Adds a prediction, with `condition` after its first figure.
pub(super) fn add_figures(facts: &mut Facts, predicted: &Predicted, condition: &str) {
    let measure = match () {
        () if predicted.penalized => " less the penalty",
        () if predicted.includes_penalties => " with the penalties of infeasible shots",
        () => "",
    };
    let figure = within(predicted.expectation, predicted.uncertainty);
    facts.add("Predicted", format!("{figure}{measure}{condition} ({})", predicted.method));
    let blind = predicted.blind_expectation;
    if let Some(ideal) = predicted.ideal_expectation.filter(|&ideal| ideal != predicted.expectation) {
        let kept = predicted.lead_kept().map(|kept| 100.0 * kept).filter(|kept| (0.0..=100.0).contains(kept));
        let kept = kept.map(|kept| format!("; the device keeps {kept:.0}% of its lead over blind guessing"));
        let figure = within(ideal, predicted.ideal_uncertainty.unwrap_or(0.0));
        facts.add("Ideal", format!("{figure} without noise{}", kept.unwrap_or_default()));
    }
    facts.add("Blind", format!("{} from random bits", precise(blind)));
}

/// The table of `--layers auto`; nothing if there is no curve.
pub(super) fn depth_curve(curve: &[DepthPoint], chosen: usize) -> String {
    let row = |point: &DepthPoint| {
        vec![
            point.layers.to_string(),
            within(point.expectation, point.uncertainty),
            point.ideal_expectation.map_or("-".into(), precise),
            if point.layers == chosen { "chosen" } else { "" }.into(),
        ]
    };
    let rows = table(&["Layers", "Predicted", "Ideal", ""], curve.iter().map(row).collect());
    if curve.is_empty() { String::new() } else { format!("\nPrediction by depth:\n{rows}") }
}

fn within(value: f64, uncertainty: f64) -> String {
    if uncertainty == 0.0 {
        precise(value)
    } else {
        format!("{} ± {}", precise(value), significant(uncertainty, 2))
    }
}
