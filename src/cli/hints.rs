//! What to type instead of a flag that other toolkits have. By spelling alone, the nearest of ours is a wrong one.

use clap::error::{ContextKind, ContextValue, ErrorKind};

/// Our flag, and its names in Qiskit, PennyLane, Braket, SciPy and the papers.
const KNOWN_AS: [(&str, &[&str]); 10] = [
    ("--layers", &["reps", "depth", "p", "num-layers", "n-layers"]),
    ("--device", &["backend", "target", "chip", "qpu", "dev"]),
    ("--max-evals", &["maxiter", "max-iter", "maxfev", "maxfun", "iterations", "max-iterations"]),
    ("--shots", &["repetitions", "num-shots", "n-shots", "num-reads", "samples"]),
    ("--seed", &["seed-simulator", "seed-transpiler", "random-seed", "random-state"]),
    ("--effort", &["optimization-level", "opt-level"]),
    ("--angles", &["initial-point", "params", "parameters", "x0"]),
    ("--optimizer", &["method", "optimiser"]),
    ("--cvar", &["alpha", "aggregation"]),
    ("--initial-set", &["warm-start", "initial-state"]),
];

/// Points an error about an unknown flag to the flag that does its job, if `command` has that one.
pub(super) fn improve(error: &mut clap::Error, command: &clap::Command, arguments: &[std::ffi::OsString]) {
    let Some(ContextValue::String(typed)) = error.get(ContextKind::InvalidArg) else { return };
    let typed = typed.trim_start_matches('-').replace('_', "-");
    let Some((ours, _)) = KNOWN_AS.iter().find(|known| known.1.contains(&typed.as_str())) else { return };
    let chosen = arguments.iter().skip(1).fold(command, |at, word| at.find_subcommand(word).unwrap_or(at));
    let has_it = chosen.get_arguments().any(|flag| flag.get_long() == ours.strip_prefix("--"));
    if error.kind() == ErrorKind::UnknownArgument && has_it {
        error.insert(ContextKind::SuggestedArg, ContextValue::String((*ours).into()));
        error.remove(ContextKind::Suggested);
        error.remove(ContextKind::Usage);
    }
}
