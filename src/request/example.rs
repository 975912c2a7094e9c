//! The problem that is solved when none is given.

use qrun_problems::problem::{Graph, Problem, ProblemKind};

const LABELS: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];
/// Its one largest independent set is {a, d, e, g}.
const EDGES: [(usize, usize); 10] =
    [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 5), (4, 5), (4, 7), (5, 6), (6, 7)];

/// A graph of eight vertices as a problem of this kind, if the kind is one of graphs.
pub(crate) fn example(kind: ProblemKind) -> Option<Problem> {
    let graph = Graph::unweighted(LABELS.len(), EDGES).ok()?;
    let problem = match kind {
        ProblemKind::Mis => Problem::mis(graph),
        ProblemKind::MaxCut => Problem::max_cut(graph),
        _ => return None,
    };
    problem.with_labels(LABELS.map(String::from).into()).ok()
}
