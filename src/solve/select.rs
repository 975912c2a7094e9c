//! Picks an algorithm where none is named, and checks that problem, algorithm and options agree.

use clap::ValueEnum;
use qrun_backends::Runner;
use qrun_problems::energy::ising::{Clauses, Ising};
use qrun_problems::problem::{Problem, ProblemKind};

use crate::algorithm::Niche;
use crate::choices::{Algorithm, Terms, Training};
use crate::error::SolveError;
use crate::session::{DeviceKind, Width};
use crate::settings::Settings;

/// The most qubits that a circuit may have.
pub(crate) fn qubit_limit(settings: &Settings, runner: &Runner) -> usize {
    runner.max_qubits().min(settings.max_qubits.unwrap_or(usize::MAX))
}

/// The algorithm that the settings call for, by its name or by an ansatz.
pub(super) fn named(settings: &Settings) -> Result<Option<Algorithm>, SolveError> {
    if settings.ansatz.is_none() {
        return Ok(settings.algorithm);
    }
    match settings.algorithm.map_or(Algorithm::Custom, Algorithm::with_own_ansatz) {
        Algorithm::Custom => Ok(Some(Algorithm::Custom)),
        other => Err(SolveError::bad_option(
            "--ansatz",
            format!("`{other}` has no one circuit for it to replace; leave out --algorithm"),
        )),
    }
}

/// The algorithm to run, and the reason if it was picked here.
pub(super) fn for_device(
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
) -> Result<(Algorithm, Option<String>), SolveError> {
    let (kind, size, limit) = (problem.kind(), problem.num_variables(), qubit_limit(settings, runner));
    let Defaults { whole, suited, parts } = Defaults::of(kind, DeviceKind::of(runner));
    let comfortable = limit.min(suited);
    // Whoever trains on the noise model, or has it choose the depth, wants the one circuit that it predicts.
    let is_predicted = settings.chooses_depth()
        || settings.terms.is_some()
        || settings.train == Some(Training::Model) && size <= limit;
    let preferred = match () {
        () if size <= comfortable => whole,
        () if is_predicted => Algorithm::Qaoa,
        () => parts,
    };
    let algorithm = named(settings)?.unwrap_or_else(|| using_options(preferred, kind, settings));
    check(problem, settings, algorithm)?;
    if size > limit && algorithm.profile().width == Width::Whole {
        let limit = if limit < runner.max_qubits() {
            format!("--max-qubits allows {limit}")
        } else {
            format!("the largest connected part of {} has {limit}", runner.name())
        };
        return Err(SolveError::TooWide { algorithm, needed: size, limit, instead: parts });
    }
    let reason = named(settings)?.is_none().then(|| match algorithm {
        _ if algorithm != preferred => "it uses all the options given".to_owned(),
        _ if algorithm == whole || is_predicted => {
            format!("the problem fits in one circuit of {size} qubit{}", if size == 1 { "" } else { "s" })
        }
        _ => format!("{size} variables are more than the {comfortable} that suit one circuit here"),
    });
    Ok((algorithm, reason))
}

/// The algorithm whose ansatz to export.
pub(super) fn for_export(problem: &Problem, settings: &Settings) -> Result<Algorithm, SolveError> {
    let kind = problem.kind();
    let whole = Defaults::of(kind, DeviceKind::Ideal).whole;
    let algorithm = named(settings)?.unwrap_or_else(|| using_options(whole, kind, settings));
    if settings.chooses_depth() {
        let reason =
            "auto needs training: save `qrun predict --layers auto --json`, and give that to --angles-from";
        return Err(SolveError::bad_option("--layers", reason));
    }
    check(problem, settings, algorithm)?;
    if settings.chooses_terms() {
        return Err(SolveError::bad_option(
            "--terms",
            "fit needs a device; pass the settings through `solve::fit`",
        ));
    }
    Ok(algorithm)
}

/// The algorithms that claim a kind of problem as their niche.
struct Defaults {
    /// For problems of up to `suited` variables.
    whole: Algorithm,
    suited: usize,
    /// For larger ones.
    parts: Algorithm,
}

impl Defaults {
    fn of(kind: ProblemKind, device: DeviceKind) -> Self {
        let niches = || solvers(kind).filter_map(|a| Some((a, a.solver().niche(kind, device)?)));
        let whole = niches().find_map(|(algorithm, niche)| match niche {
            Niche::UpTo(suited) => Some((algorithm, suited)),
            Niche::Larger => None,
        });
        // A niche that nobody claims falls to the first algorithm of the list.
        let (whole, suited) = whole.unwrap_or((Algorithm::value_variants()[0], usize::MAX));
        let parts = niches().find(|claim| claim.1 == Niche::Larger).map_or(whole, |claim| claim.0);
        Self { whole, suited, parts }
    }
}

/// Those that need no ansatz from the user.
fn solvers(kind: ProblemKind) -> impl Iterator<Item = Algorithm> + Clone {
    Algorithm::all().filter(move |&algorithm| algorithm != Algorithm::Custom && algorithm.solves(kind))
}

/// `preferred`, unless only another quantum algorithm uses every option given.
pub(crate) fn using_options(preferred: Algorithm, kind: ProblemKind, settings: &Settings) -> Algorithm {
    let given = settings.given();
    let mut candidates = [preferred].into_iter().chain(solvers(kind)).filter(|a| a.is_quantum());
    // On a program, qao-ansatz has no use for its options on sets.
    let fits = |a: &Algorithm| {
        kind != ProblemKind::Lp || *a != Algorithm::QaoAnsatz || a.solver().check(settings, kind).is_ok()
    };
    candidates.find(|a| given.iter().all(|key| a.takes(key)) && fits(a)).unwrap_or(preferred)
}

fn check(problem: &Problem, settings: &Settings, algorithm: Algorithm) -> Result<(), SolveError> {
    let kind = problem.kind();
    if !algorithm.solves(kind) {
        return Err(SolveError::WrongProblem { algorithm, kind, fitting: names(solvers(kind)) });
    }
    if let Some(key) = settings.given().into_iter().find(|key| !algorithm.takes(key)) {
        let (flag, users) = (format!("--{key}"), names(solvers(kind).filter(|user| user.takes(&key))));
        return Err(if users.is_empty() {
            SolveError::bad_option(flag, format!("no algorithm for {kind} problems uses it"))
        } else {
            SolveError::UnusedOption { algorithm, flag, users }
        });
    }
    settings.check_ranges()?;
    check_predictions(settings, algorithm)?;
    algorithm.solver().check(settings, kind)?;
    crate::train::check_resilience(settings, kind)?;
    check_expansion(problem, settings)?;
    if problem.num_variables() == 0 { Err(SolveError::Empty) } else { Ok(()) }
}

/// Fitting and mitigation take every product of spins apart, and a long clause has too many of those.
fn check_expansion(problem: &Problem, settings: &Settings) -> Result<(), SolveError> {
    let expands = settings.terms == Some(Terms::Fit) || settings.resilience.is_some_and(|level| level > 0);
    if expands && matches!(problem.kind(), ProblemKind::Hubo | ProblemKind::MaxSat) {
        Ising::with_clauses(problem, settings.penalty, Clauses::Expanded)?;
    }
    Ok(())
}

/// Refuses what does not go with `--layers auto` or `--train model`.
fn check_predictions(settings: &Settings, algorithm: Algorithm) -> Result<(), SolveError> {
    let is_auto = settings.chooses_depth();
    let (flag, reason) = match () {
        () if is_auto && !algorithm.profile().has_fixed_ansatz => {
            ("--layers", format!("auto is for qaoa and qao-ansatz; give `{algorithm}` a number"))
        }
        () if is_auto && settings.angles.is_some() => {
            ("--layers", "--angles belong to one depth; give its number, or leave them out".to_owned())
        }
        () if settings.fitted.is_some() && settings.terms != Some(Terms::Fit) => {
            ("--terms", "settings with fitted terms need it to be fit".to_owned())
        }
        () if settings.train == Some(Training::Model) && settings.cvar.is_some() => {
            ("--cvar", "the noise model gives means only; leave it out, or use --train ideal".to_owned())
        }
        () => return Ok(()),
    };
    Err(SolveError::bad_option(flag, reason))
}

/// A list for a message.
fn names(algorithms: impl Iterator<Item = Algorithm>) -> String {
    algorithms.map(|algorithm| algorithm.to_string()).collect::<Vec<_>>().join(", ")
}
