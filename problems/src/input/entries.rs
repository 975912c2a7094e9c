//! The list of edges or matrix entries that every reader produces, and the rules that turn it into a problem.

use super::MAX_ENTRIES;
use super::context::Context;
use super::error::{Fault, Result};
use super::labels::{Interner, Labels};
use super::table::Row;
use crate::problem::{Domain, Graph, MAX_VARIABLES, Problem, ProblemError, ProblemKind, Qubo, Sense};

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub i: u32,
    pub j: u32,
    pub value: f64,
    /// 0 where the format has no lines to speak of.
    pub line: u32,
}

impl Entry {
    /// The same for `(i, j)` and `(j, i)`.
    fn pair(&self) -> u64 {
        u64::from(self.i.min(self.j)) << 32 | u64::from(self.i.max(self.j))
    }
}

/// What a file says about its edges.
#[derive(Clone, Copy, Default)]
pub(super) struct GraphRules {
    pub directed: bool,
    /// Parallel edges are meant, so their weights add up.
    pub multigraph: bool,
    /// The format lists each edge from both ends, which is then not worth a remark.
    pub mirrored: bool,
}

/// How a format's entries make an objective.
#[derive(Clone, Copy)]
pub(super) struct QuboRules {
    pub sense: Sense,
    pub domain: Domain,
    pub offset: f64,
    /// The entries are one triangle of a symmetric matrix, so those off the diagonal count twice.
    pub half_of_symmetric: bool,
}

impl QuboRules {
    /// Minimize the sum of the entries as they stand.
    pub(crate) const PLAIN: Self =
        Self { sense: Sense::Minimize, domain: Domain::Binary, offset: 0.0, half_of_symmetric: false };
}

/// Entries in the order of the file. Memory grows with the entries that are there, never with a header's count.
#[derive(Default)]
pub(super) struct Entries {
    list: Vec<Entry>,
    /// Each has its vertex at both ends, and NaN for a weight that is no number.
    vertex_weights: Vec<Entry>,
}

impl Entries {
    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    pub(crate) fn as_mut_slice(&mut self) -> &mut [Entry] {
        &mut self.list
    }

    /// Returns how many there were.
    pub(crate) fn drop_zeros(&mut self) -> usize {
        let listed = self.len();
        self.list.retain(|entry| entry.value != 0.0);
        listed - self.len()
    }

    pub(crate) fn push(&mut self, i: u32, j: u32, value: f64, line: usize) -> Result<()> {
        if self.len() == MAX_ENTRIES {
            return Err(Fault::TooManyEntries.at(line));
        }
        // One byte of graph6 holds six edges, so the text alone does not bound them.
        if self.len() == self.list.capacity() {
            crate::footprint::for_entries(self.len())?;
        }
        self.list.push(Entry { i, j, value, line: line as u32 });
        Ok(())
    }

    /// Gives a vertex a weight. One that is no number is refused only where it would be used.
    pub(crate) fn weigh_vertex(&mut self, v: u32, weight: Option<f64>, line: usize) {
        self.vertex_weights.push(Entry { i: v, j: v, value: weight.unwrap_or(f64::NAN), line: line as u32 });
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.list.iter_mut().chain(&mut self.vertex_weights)
    }

    /// Adds the entry whose ends are the first two cells of `row`, numbered up to a header's `count`.
    pub(crate) fn push_numbered(&mut self, row: Row, value: f64, count: Count) -> Result<()> {
        self.push(count.id(row, 0)?, count.id(row, 1)?, value, row.line())
    }

    /// Turns ids into indices. They run from 1 to `count`, unless a 0 shows that they run from 0.
    pub(crate) fn number(&mut self, Count(count): Count, context: &mut Context) -> Result<Labels> {
        if context.kind != ProblemKind::Mwis {
            // Weights that go unused have no say in the numbering.
            self.vertex_weights.iter_mut().for_each(|entry| (entry.i, entry.j) = (1, 1));
            self.vertex_weights.retain(|_| count > 1);
        }
        if !self.all_mut().any(|entry| entry.i.min(entry.j) == 0) {
            for entry in self.all_mut() {
                (entry.i, entry.j) = (entry.i - 1, entry.j - 1);
            }
            return Ok(Labels::Numbered { first: 1, count });
        }
        if let Some(entry) = self.all_mut().find(|entry| entry.i.max(entry.j) as usize == count) {
            return Err(Fault::BothBases(count).at(entry.line as usize));
        }
        context.note("numbered from 0");
        Ok(Labels::Numbered { first: 0, count })
    }

    /// Turns an interner's indices into final ones.
    pub(crate) fn name(&mut self, interner: Interner, context: &mut Context) -> Result<Labels> {
        let (labels, places) = interner.finish(context)?;
        for entry in self.all_mut() {
            (entry.i, entry.j) = (places[entry.i as usize], places[entry.j as usize]);
        }
        Ok(labels)
    }

    /// Builds the MaxCut, MIS or MWIS problem of these edges.
    pub(crate) fn into_graph(
        mut self,
        labels: Labels,
        rules: GraphRules,
        context: &mut Context,
    ) -> Result<Problem> {
        let is_mis = context.kind.is_independent_set();
        let listed = self.len();
        self.list.retain(|entry| entry.i != entry.j);
        let self_loops = listed - self.len();
        let drops_weights = is_mis && self.list.iter().any(|entry| entry.value != 1.0);

        let (mut both_ways, mut repeats) = (0, 0);
        self.merge(|group| {
            let (forward, backward) = directions(group);
            if rules.multigraph {
                repeats += group.len() - 1;
                return Ok(if is_mis { 1.0 } else { sum(group) });
            }
            both_ways += usize::from(forward.min(backward) > 0);
            repeats += forward.saturating_sub(1) + backward.saturating_sub(1);
            if is_mis { Ok(1.0) } else { agreed_value(group, &labels) }
        })?;

        if rules.directed {
            context.note("directions ignored");
        }
        if !rules.mirrored {
            context.tally(both_ways, "edge", "listed in both directions and counted once");
        }
        if rules.multigraph {
            context.tally(
                repeats,
                "parallel edge",
                if is_mis { "merged" } else { "merged by adding weights" },
            );
        } else {
            context.tally(repeats, "repeated edge", "counted once");
        }
        context.tally(self_loops, "self-loop", "ignored");
        if drops_weights {
            context.note("edge weights ignored");
        }
        let weights = self.settle_vertex_weights(&labels, context)?;
        let graph = Graph::new(labels.len(), self.into_triples())?;
        labels.attach(match weights {
            Some(weights) => Problem::mwis(graph, weights)?,
            None if is_mis => Problem::mis(graph),
            None => Problem::max_cut(graph),
        })
    }

    /// The weight of each vertex, if the problem uses them.
    fn settle_vertex_weights(&self, labels: &Labels, context: &mut Context) -> Result<Option<Vec<f64>>> {
        if context.kind != ProblemKind::Mwis {
            if self.vertex_weights.iter().any(|entry| entry.value != 1.0) {
                context.note("vertex weights ignored");
                if context.kind == ProblemKind::Mis {
                    context.warn("the file has vertex weights, but mis counts vertices; use --problem mwis to weigh them");
                }
            }
            return Ok(None);
        }
        let mut weights = vec![None; labels.len()];
        for &Entry { i, value, line, .. } in &self.vertex_weights {
            let fault = match weights[i as usize].replace(value) {
                _ if !value.is_finite() => "has a weight that is no finite number",
                Some(earlier) if earlier != value => "has two weights",
                _ => continue,
            };
            return Err(Fault::VertexWeight { vertex: labels.excerpt(i), fault }.at(line as usize));
        }
        if self.vertex_weights.is_empty() {
            context.warn(
                "the file has no vertex weights, so each vertex weighs 1; they are read from DIMACS `n` lines, METIS, \
                 and the node attribute `weight` of GML, GraphML and node-link JSON",
            );
        } else {
            context.tally(
                weights.iter().filter(|it| it.is_none()).count(),
                "vertex",
                "without a weight given weight 1",
            );
        }
        Ok(Some(weights.into_iter().map(|weight| weight.unwrap_or(1.0)).collect()))
    }

    /// Builds the QUBO of these entries.
    pub(crate) fn into_qubo(
        mut self,
        labels: Labels,
        rules: QuboRules,
        context: &mut Context,
    ) -> Result<Problem> {
        let (mut mirrors, mut repeats) = (0, 0);
        self.merge(|group| {
            let (forward, backward) = directions(group);
            repeats += forward.saturating_sub(1) + backward.saturating_sub(1);
            mirrors += usize::from(forward.min(backward) > 0);
            if !rules.half_of_symmetric || group[0].i == group[0].j {
                Ok(sum(group))
            } else if forward.min(backward) == 0 {
                Ok(2.0 * sum(group))
            } else {
                // Both triangles are given, so nothing is left to mirror.
                agreed_value(group, &labels).map(|value| 2.0 * forward.max(backward) as f64 * value)
            }
        })?;

        if rules.half_of_symmetric {
            context.note("off-diagonal entries count twice");
            context.tally(mirrors, "entry", "given in both triangles and not doubled again");
        } else {
            context.note("each entry counts once");
            context.tally(mirrors, "pair", "given in both orders and added up");
        }
        context.tally(repeats, "repeated entry", "added up");
        let sense = context.options.sense.unwrap_or(rules.sense);
        if sense != rules.sense {
            context.note(format!("the format's own sense is to {}", rules.sense));
        }
        let qubo = Qubo::new(labels.len(), self.into_triples())?.with_offset(rules.offset)?;
        labels.attach(Problem::from_qubo(qubo.with_domain(rules.domain).with_sense(sense)))
    }

    /// Leaves one entry for each group on the same pair, in either order.
    fn merge(&mut self, mut value: impl FnMut(&[Entry]) -> Result<f64>) -> Result<()> {
        self.list.sort_unstable_by_key(|entry| (entry.pair(), entry.line));
        let (mut start, mut kept) = (0, 0);
        while let Some(&first) = self.list.get(start) {
            let size = self.list[start..].iter().take_while(|entry| entry.pair() == first.pair()).count();
            self.list[kept] = Entry { value: value(&self.list[start..start + size])?, ..first };
            (start, kept) = (start + size, kept + 1);
        }
        self.list.truncate(kept);
        Ok(())
    }

    fn into_triples(self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.list.into_iter().map(|entry| (entry.i as usize, entry.j as usize, entry.value))
    }
}

/// A header's number of vertices or variables, known to be within the limit.
#[derive(Clone, Copy)]
pub(super) struct Count(usize);

impl Count {
    pub(crate) fn new(count: usize, line: usize) -> Result<Self> {
        if count > MAX_VARIABLES {
            return Err(Fault::from(ProblemError::TooManyVariables(count)).at(line));
        }
        Ok(Self(count))
    }

    pub(crate) fn get(self) -> usize {
        self.0
    }

    /// The id in a cell, which may be anything from 0 to the count.
    pub(crate) fn id(self, row: Row, column: usize) -> Result<u32> {
        match row.natural(column)? {
            id if id <= self.0 => Ok(id as u32),
            id => Err(Fault::OutOfRange { id, count: self.0 }.at(row.line())),
        }
    }
}

/// How many entries of a group run as its first does, and how many the other way.
fn directions(group: &[Entry]) -> (usize, usize) {
    let forward = group.iter().filter(|entry| entry.i == group[0].i).count();
    (forward, group.len() - forward)
}

fn sum(group: &[Entry]) -> f64 {
    group.iter().map(|entry| entry.value).sum()
}

/// The value that all entries of a group share. A matrix computed in floating point is symmetric only up to rounding.
fn agreed_value(group: &[Entry], labels: &Labels) -> Result<f64> {
    let first = group[0];
    match group.iter().find(|entry| (entry.value - first.value).abs() > 1e-12 * first.value.abs()) {
        None => Ok(first.value),
        Some(other) => Err(Fault::Conflict {
            u: labels.excerpt(other.i),
            v: labels.excerpt(other.j),
            first: first.value,
            second: other.value,
            earlier: first.line as usize,
        }
        .at(other.line as usize)),
    }
}
