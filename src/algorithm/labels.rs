//! The variables that an option names.

use qrun_problems::energy::sets::IndependentSet;
use qrun_problems::problem::Problem;
use rustc_hash::FxHashMap;

use crate::error::{Result, SolveError};

/// The variables with these labels, in the order given. `flag` names the option in errors.
pub(crate) fn find_labels<'l>(
    problem: &Problem,
    labels: impl IntoIterator<Item = &'l str>,
    flag: &str,
) -> Result<Vec<usize>> {
    let places: FxHashMap<_, _> =
        problem.labels().iter().enumerate().map(|(v, label)| (label.as_str(), v)).collect();
    let mut seen = vec![false; places.len()];
    let find = |label: &str| match places.get(label).or_else(|| places.get(label.trim())) {
        None => Err(SolveError::bad_option(flag, format!("no vertex has the label `{label}`"))),
        Some(&v) if std::mem::replace(&mut seen[v], true) => {
            Err(SolveError::bad_option(flag, format!("the label `{label}` is given twice")))
        }
        Some(&v) => Ok(v),
    };
    labels.into_iter().map(find).collect()
}

/// The set that `--initial-set` names.
pub(crate) fn initial_set<'a>(problem: &'a Problem, labels: &[String]) -> Result<IndependentSet<'a>> {
    let mut set = IndependentSet::of(problem);
    for v in find_labels(problem, labels.iter().map(String::as_str), "--initial-set")? {
        if let Some(u) = set.blockers_of(v).next() {
            let (u, v) = (&problem.labels()[u], &problem.labels()[v]);
            let reason = format!("`{u}` and `{v}` are adjacent; give an independent set");
            return Err(SolveError::bad_option("--initial-set", reason));
        }
        set.admit(v);
    }
    Ok(set)
}
