//! What a result says of the terms that its circuit left out.

use petgraph::unionfind::UnionFind;
use qrun_problems::energy::ising::Ising;
use qrun_problems::problem::Problem;

use super::heaviest_first;
use crate::error::Result;
use crate::settings::Fitted;
use crate::solution::KeptTerms;

/// The account of a circuit that holds the `fitted` terms of `phase`.
pub(crate) fn account(problem: &Problem, phase: &Ising, fitted: &Fitted) -> Result<KeptTerms> {
    let marks = fitted.marks(phase)?;
    let left_out: Vec<_> =
        phase.terms().zip(&marks).filter(|(_, is_kept)| !**is_kept).map(|it| it.0).collect();
    let whole_weight: f64 = phase.terms().map(|term| term.1.abs()).sum();
    let lost_weight: f64 = left_out.iter().map(|term| term.1.abs()).sum();
    let mut classical_value = None;
    if !left_out.is_empty() {
        let [_, kept] = fitted.phases(phase, &vec![0.0; phase.len()])?;
        let assignment = classical_pass(&kept);
        classical_value = problem.is_feasible(&assignment).then(|| problem.value(&assignment));
    }
    let labels = |variables: &[usize]| variables.iter().map(|&v| problem.labels()[v].clone()).collect();
    Ok(KeptTerms {
        kept: marks.len() - left_out.len(),
        of: marks.len(),
        weight_share: if lost_weight > 0.0 { 1.0 - lost_weight / whole_weight } else { 1.0 },
        left_out: left_out.iter().map(|term| labels(&term.0)).collect(),
        classical_value,
    })
}

/// Satisfies fields and couplings from the heaviest down, unless those before decide otherwise, and then descends by
/// single flips. That finds the lowest energy of a forest without fields.
fn classical_pass(energy: &Ising) -> Vec<bool> {
    // Nodes 2v and 2v + 1 stand for v and its negation. A field ties its variable to one more, which is false.
    let ground = energy.len();
    let mut ties = UnionFind::<usize>::new(2 * ground + 2);
    let mut tie = |u: usize, v: usize, differ: bool| {
        if !ties.equiv(2 * u, 2 * v + usize::from(!differ)) {
            ties.union(2 * u, 2 * v + usize::from(differ));
            ties.union(2 * u + 1, 2 * v + usize::from(!differ));
        }
    };
    for term in heaviest_first(energy) {
        match term.variables[..] {
            [u] => tie(u, ground, term.weight > 0.0),
            [u, v] => tie(u, v, term.weight > 0.0),
            _ => {}
        }
    }
    (0..ground).for_each(|u| tie(u, ground, false));
    let mut state: Vec<bool> = (0..ground).map(|u| !ties.equiv(2 * u, 2 * ground)).collect();
    while let Some(u) = (0..ground).find(|&u| energy.flip_cost(u, &state) < -energy.negligible()) {
        state[u] = !state[u];
    }
    state
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classical_pass_satisfies_every_term_of_a_forest() {
        let weight = |v: usize| [1.5, -0.2, -2.0, 0.7, 0.1][v % 5];
        let forest = (1..30).filter(|v| v % 7 != 0).map(|v| (vec![v / 2, v], weight(v)));
        let energy = Ising::from_terms(30, forest.chain([(vec![3], 0.3)])).unwrap();
        let lowest = -energy.terms().map(|term| term.1.abs()).sum::<f64>();
        assert!((energy.energy(&classical_pass(&energy)) - lowest).abs() < 1e-12);
    }
}
