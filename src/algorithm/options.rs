//! Which options each algorithm takes, and their defaults in words, for checks, help and the manual.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::LazyLock;

use qrun_problems::energy::ising::{Clauses, DEFAULT_PENALTY};
use qrun_problems::problem::ProblemKind;

use crate::choices::{Algorithm, Init};
use crate::error::{Result, SolveError};
use crate::session::{MODEL_EDGE_MS, MODEL_GATE_NS, MODEL_SHOT_MS, OPTIMIZER_DEFAULT};
use crate::settings::Settings;

/// Options by their keys, each with its default in words if it has one.
#[derive(Debug, Default)]
pub(crate) struct Options(Vec<(&'static str, Option<String>)>);

impl Options {
    /// Adds an option. `default` should be the very constant that the algorithm falls back on.
    pub(super) fn with(mut self, key: &'static str, default: impl Display) -> Self {
        self.0.push((key, Some(default.to_string())));
        self
    }

    /// Adds options that have no default to state.
    pub(super) fn and(mut self, keys: &[&'static str]) -> Self {
        self.0.extend(keys.iter().map(|&key| (key, None)));
        self
    }

    fn of(algorithm: Algorithm) -> Self {
        let (mut options, profile) = (algorithm.solver().options(), algorithm.profile());
        if profile.is_quantum() {
            let training = if profile.trains_ideally {
                "ideal"
            } else {
                "ideal on a cloud and on `sim` without --shots, otherwise device"
            };
            let shots = match profile.has_final_state {
                true => profile.shots.to_string(),
                false => format!("{}, or on a cloud what a part needs", profile.shots),
            };
            if profile.has_layers {
                options = options.with("layers", profile.layers);
            }
            options = options
                .with("shots", shots)
                .with("max-qubits", "the largest connected part of the device")
                .with("optimizer", OPTIMIZER_DEFAULT)
                .with("train", training)
                .and(Settings::CLOUD_KEYS)
                .and(&["control", "polish", "pack", "max-evals", "cvar"]);
        }
        if profile.has_cost_model {
            options = options
                .with("model-shot-ms", MODEL_SHOT_MS)
                .with("model-gate-ns", MODEL_GATE_NS)
                .with("model-edge-ms", MODEL_EDGE_MS);
        }
        options
    }
}

static OPTIONS: LazyLock<HashMap<Algorithm, Options>> =
    LazyLock::new(|| Algorithm::all().map(|algorithm| (algorithm, Options::of(algorithm))).collect());

impl Algorithm {
    fn option(self, key: &str) -> Option<Option<&'static str>> {
        OPTIONS[&self].0.iter().find(|option| option.0 == key).map(|option| option.1.as_deref())
    }

    /// Whether the option with this key means anything to the algorithm.
    pub(crate) fn takes(self, key: &str) -> bool {
        self.option(key).is_some()
    }

    /// The algorithm's default for an option, in words.
    fn default_of(self, key: &str) -> Option<&'static str> {
        self.option(key).flatten()
    }
}

/// Every algorithm's default for an option: first the commonest, then each other with the algorithms that have it.
pub(crate) fn defaults_in_words(key: &str) -> Option<String> {
    let mut groups: Vec<(&str, Vec<String>)> = Vec::new();
    for (algorithm, default) in Algorithm::all().filter_map(|a| Some((a.to_string(), a.default_of(key)?))) {
        match groups.iter_mut().find(|group| group.0 == default) {
            Some(group) => group.1.push(algorithm),
            None => groups.push((default, vec![algorithm])),
        }
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.1.len()));
    let ((commonest, _), others) = groups.split_first()?;
    let others = others.iter().map(|(default, algorithms)| format!("; {}: {default}", algorithms.join(", ")));
    Some(others.fold((*commonest).to_owned(), |text, other| text + &other))
}

/// Refuses `flag` for this reason if `is_wrong`.
pub(super) fn refuse_if(is_wrong: bool, flag: &str, reason: &str) -> Result<()> {
    if is_wrong { Err(SolveError::bad_option(flag, reason)) } else { Ok(()) }
}

/// For the algorithms that take `--init` but do not grow their circuit layer by layer.
pub(super) fn refuse_layerwise(settings: &Settings) -> Result<()> {
    let reason = "layerwise is for qaoa only; choose ramp or random";
    refuse_if(settings.init == Some(Init::Layerwise), "--init", reason)
}

/// The default of `--penalty` in circuits.
pub(super) fn penalty_default() -> String {
    format!("{DEFAULT_PENALTY} for mis, otherwise enough to keep the optimum")
}

/// For the algorithms that take `--expand-clauses`.
pub(super) fn clauses(settings: &Settings) -> Clauses {
    if settings.expand_clauses == Some(true) { Clauses::Expanded } else { Clauses::Whole }
}

/// For the algorithms that take `--penalty`.
pub(super) fn check_penalty(settings: &Settings, kind: ProblemKind) -> Result<()> {
    let has_constraints = kind.is_independent_set() || matches!(kind, ProblemKind::Lp | ProblemKind::MaxSat);
    let reason = "only mis, mwis, lp and maxsat problems have a penalty";
    refuse_if(settings.penalty.is_some() && !has_constraints, "--penalty", reason)
}

/// For the algorithms that take `--angles`.
pub(super) fn check_angles(settings: &Settings) -> Result<()> {
    let Some(angles) = &settings.angles else { return Ok(()) };
    refuse_if(
        settings.init.is_some(),
        "--init",
        "--angles already gives the first angles; leave one of them out",
    )?;
    let is_wild = angles.iter().any(|angle| !(-1e9..=1e9).contains(angle));
    refuse_if(is_wild, "--angles", "every angle must be a number from -1e9 to 1e9")
}

/// For the algorithms that take both `--start` and `--initial-set`.
pub(super) fn check_one_start(settings: &Settings) -> Result<()> {
    let reason = "--initial-set already gives the starting state; leave one of them out";
    refuse_if(settings.start.is_some() && settings.initial_set.is_some(), "--start", reason)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::path::Path;

    use clap::{Arg, Args, Command, ValueEnum};

    use super::*;

    #[test]
    fn every_option_is_taken_by_an_algorithm_and_every_key_is_an_option() {
        let command = Settings::augment_args(Command::new("qrun"));
        let declared: BTreeSet<_> = command.get_arguments().filter_map(Arg::get_long).collect();
        let keys = OPTIONS.values().flat_map(|options| &options.0).map(|option| option.0);
        assert_eq!(keys.chain(["algorithm"]).collect::<BTreeSet<_>>(), declared);
    }

    /// In an algorithm's section, a row that begins with a flag has that algorithm's default in its second cell.
    #[test]
    fn the_reference_tables_of_the_manual_state_the_programs_defaults() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/algorithms.md");
        let (written, mut section, mut page) = (std::fs::read_to_string(&path).unwrap(), None, String::new());
        for line in written.lines() {
            if let Some(title) = line.strip_prefix("## ") {
                section = Algorithm::from_str(title, false).ok();
            }
            let row = line.strip_prefix("| `--").and_then(|rest| rest.split_once("` |"));
            page += &match section.zip(row) {
                Some((algorithm, (key, cells))) => {
                    assert!(algorithm.takes(key), "{algorithm} does not take --{key}");
                    let default = algorithm.default_of(key).unwrap_or("none");
                    format!(
                        "| `--{key}` | {default} |{}
",
                        cells.split_once('|').unwrap().1
                    )
                }
                None => format!(
                    "{line}
"
                ),
            };
        }
        if std::env::var_os("QRUN_UPDATE_DOCS").is_some() {
            return std::fs::write(&path, page).unwrap();
        }
        assert!(written.lines().eq(page.lines()), "run `QRUN_UPDATE_DOCS=1 cargo test --lib reference`");
    }
}
