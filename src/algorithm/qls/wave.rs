//! Quantum local search in waves: many neighbourhoods at once, for a device on which each job waits in a queue.
//!
//! No two neighbourhoods of a wave share a vertex or an edge, so whatever each of them chooses, the set stays
//! independent.

use std::cmp::Reverse;

use qrun_backends::Step;
use qrun_problems::energy::sets::{IndependentSet, induced};
use qrun_problems::problem::Graph;
use rand::Rng;
use rand::seq::SliceRandom;

use super::neighbourhood::Neighbourhood;
use super::{passes, permutations, scout};
use crate::algorithm::part::search_part;
use crate::ansatz::mixer::Mixers;
use crate::choices::MixerAngles;
use crate::error::Result;
use crate::session::{Session, gravest};

/// One neighbourhood of a wave.
struct Part {
    vertices: Vec<usize>,
    graph: Graph,
    /// The heaviest set on it so far, which begins as the members that were reopened.
    best: Vec<usize>,
}

/// The first pass takes as many waves as it needs to visit every free vertex, and each later pass is one wave.
pub(super) fn pass(session: &mut Session, set: &mut IndependentSet, pass: usize) -> Result<()> {
    let step = Step::root().child(pass as u64);
    let mut rng = session.plan.seed(&step).rng();
    let mut visited = vec![false; set.graph().num_vertices()];
    for wave in 0..if pass == 0 { u64::MAX } else { 1 } {
        let roots =
            if pass == 0 { free_roots(set, &visited, &mut rng) } else { promising_roots(set, &mut rng) };
        if roots.is_empty() {
            break;
        }
        let mut parts = gather(session, set, &roots, pass > 0, &mut rng)?;
        parts.iter().flat_map(|part| &part.vertices).for_each(|&v| visited[v] = true);
        let outcome = solve(session, set, &mut parts, &step.child(wave));
        parts.iter().flat_map(|part| &part.best).for_each(|&v| set.insert(v));
        session.trace(-set.weight());
        outcome?;
    }
    session.plan.runner.report("passes", pass as u64 + 1, passes(session.plan) as u64);
    Ok(())
}

/// The free vertices, those with the most weight for their free neighbours first.
fn free_roots(set: &IndependentSet, visited: &[bool], rng: &mut impl Rng) -> Vec<usize> {
    let graph = set.graph();
    let mut roots: Vec<_> = (0..graph.num_vertices()).filter(|&v| set.is_free(v) && !visited[v]).collect();
    roots.shuffle(rng);
    let free_degree = |v| graph.neighbours(v).filter(|&u| set.is_free(u)).count();
    roots.sort_by_cached_key(|&v| Reverse(set.weights().merit(v, free_degree(v))));
    roots
}

/// The vertices outside the set, those with the fewest members in their way first. Of those, the first are beside a
/// member that alone blocks many vertices, since two of them may replace it.
fn promising_roots(set: &IndependentSet, rng: &mut impl Rng) -> Vec<usize> {
    let size = set.graph().num_vertices();
    let mut blocks_alone = vec![0usize; size];
    for v in (0..size).filter(|&v| set.blockers(v) == 1) {
        set.blockers_of(v).for_each(|member| blocks_alone[member] += 1);
    }
    let mut roots: Vec<_> = (0..size).filter(|&v| !set.contains(v)).collect();
    roots.shuffle(rng);
    let promise = |v| set.blockers_of(v).map(|member| blocks_alone[member]).sum::<usize>();
    roots.sort_by_cached_key(|&v| (set.blockers(v), Reverse(promise(v))));
    roots
}

/// A neighbourhood around each root that no earlier one touches. One without an edge joins the set at once.
fn gather(
    session: &mut Session,
    set: &mut IndependentSet,
    roots: &[usize],
    reopens: bool,
    rng: &mut impl Rng,
) -> Result<Vec<Part>> {
    let mut scout = scout(session.plan);
    let mut parts = Vec::new();
    for &root in roots {
        if !scout.can_be_root(set, root, reopens) {
            continue;
        }
        let Neighbourhood { vertices, reopened, .. } = scout.around(set, root, reopens, rng);
        let graph = induced(set.graph(), &vertices)?;
        if graph.num_edges() == 0 {
            session.tally.known_parts += 1;
            vertices.into_iter().for_each(|v| set.insert(v));
        } else {
            scout.close_around(set.graph(), &vertices);
            parts.push(Part { vertices, graph, best: reopened });
        }
    }
    session.tally.edge_queries += scout.take_edge_queries();
    Ok(parts)
}

/// Solves every part under each order of its mixers, all in step. A set as heavy as a part's best replaces it.
fn solve(session: &mut Session, set: &IndependentSet, parts: &mut [Part], step: &Step) -> Result<()> {
    let orders = permutations(session.plan);
    let ended = session.in_step(parts.len().saturating_mul(orders), |index, session| {
        let Part { vertices, graph, .. } = &parts[index / orders];
        let step = step.child(index as u64);
        let mut rng = session.plan.seed(&step).rng();
        let mut order: Vec<_> = (0..vertices.len()).collect();
        order.shuffle(&mut rng);
        let mixers = Mixers::repeated(order, session.plan.layers, MixerAngles::PerVertex);
        search_part(&mixers, session, step, graph, vertices, &mut rng)
    })?;
    let mut outcomes = Vec::new();
    for (index, (found, outcome)) in ended.into_iter().enumerate() {
        let best = &mut parts[index / orders].best;
        if set.weights().gain(&found, best) >= 0.0 {
            *best = found;
        }
        outcomes.push(outcome);
    }
    gravest(outcomes)
}
