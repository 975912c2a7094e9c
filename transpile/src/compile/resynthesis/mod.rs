//! Builds a circuit anew on the coupling map from what it does, in place of routing its gates.
//!
//! `form` reduces the gates to rotations about Pauli strings and one Clifford tableau, `network` finds
//! two-qubit Clifford gates that carry both out on the map, and `write` turns those into ops. CX networks,
//! phase polynomials, Clifford circuits and Pauli evolutions are all cases of that one form. Long runs of Toffolis,
//! whose parities a search scatters, have a construction of their own in `sweep`.

mod bits;
mod form;
mod frame;
mod network;
mod sweep;
mod write;

use bits::Pauli;
use form::{Extractor, PauliForm, hubs, is_absorbed};
use frame::WORDS;
pub(crate) use network::{Budget, Curve, GreedyStyle, Style};
use network::{Coupler, Step};
pub(crate) use sweep::Sweeps;

use super::op::{Kind, Op, equals};
use super::route::{CouplingMap, InteractionGraph, Site};
use super::synth::Builder;
use super::tuning::cost::DEPTH_WEIGHT;
use super::tuning::greedy;
use super::tuning::resynthesis::{CLIQUE, MOST_LETTERS, MOST_SECTIONS};
use super::{CompileError, Effort, Snapshot};
use crate::verify::same_pauli_form;

/// Gates in Pauli form, and the barriers, measurements and conditional gates that follow them.
struct Section {
    form: PauliForm,
    fences: Vec<Op>,
    /// The gates themselves, if what replaces them is to be checked.
    gates: Option<Vec<Op>>,
}

/// A circuit in Pauli form. Its *qubits* are numbered from 0, without the wires that nothing touches.
pub(crate) struct PauliCircuit {
    sections: Vec<Section>,
    /// Each qubit's wire.
    pub wires: Vec<usize>,
}

/// A resynthesised circuit on the sites of a map, and the site that each qubit ends on.
pub(crate) struct Built {
    pub ops: Vec<Op>,
    pub ends: Vec<Site>,
}

impl PauliCircuit {
    /// `None` if the form cannot hold the ops, or is so much longer that it would not repay a search.
    /// If `checked`, whatever is built is compared with the ops.
    pub(crate) fn new(ops: &[Op], checked: bool) -> Option<Self> {
        let mut qubits = vec![None; ops.iter().flat_map(|op| &op.wires).max()? + 1];
        ops.iter().flat_map(|op| &op.wires).for_each(|&wire| qubits[wire] = Some(0));
        let wires: Vec<usize> = (0..qubits.len()).filter(|&wire| qubits[wire].is_some()).collect();
        wires.iter().enumerate().for_each(|(qubit, &wire)| qubits[wire] = Some(qubit));
        (3..=64 * WORDS).contains(&wires.len()).then_some(())?;

        let gates = ops.iter().filter(|op| op.entangles()).map(|op| match op.wires.len() {
            2 => usize::from(op.pair_cost()[0]),
            wires => 2 * wires,
        });
        let mut letters = MOST_LETTERS * gates.sum::<usize>();
        let mut sections = Vec::new();
        for run in ops.chunk_by(|a, b| is_absorbed(a) || !is_absorbed(b)) {
            let (mut extractor, mut fences) = (Extractor::new(wires.len()), Vec::new());
            let mut gates = checked.then(Vec::new);
            let hubs = hubs(run, wires.len());
            for (index, op) in run.iter().enumerate().filter(|(_, op)| op.kind != Kind::Release) {
                let op = op.moved(|wire| qubits[wire].unwrap_or(wire));
                if is_absorbed(&op) {
                    match hubs.get(index).and_then(|&hub| qubits[hub?]) {
                        Some(hub) => extractor.add_spoke(&op, hub),
                        None => extractor.add(&op),
                    }
                    gates.iter_mut().for_each(|gates| gates.push(op.clone()));
                } else if op.entangles() {
                    return None;
                } else {
                    fences.push(op);
                }
                (extractor.letters <= letters).then_some(())?;
            }
            letters -= extractor.letters;
            sections.push(Section { form: extractor.finish(), fences, gates });
            (sections.len() <= MOST_SECTIONS).then_some(())?;
        }
        Some(Self { sections, wires })
    }

    /// The number of letters in each rotation's axis.
    pub(crate) fn axis_weights(&self) -> impl Iterator<Item = usize> {
        self.sections.iter().flat_map(|it| &it.form.rotations).map(|rotation| rotation.axis.support().len())
    }

    /// Whether most rotations are by a multiple of π/4, as in reversible arithmetic.
    pub(crate) fn is_mostly_t_gates(&self) -> bool {
        let rotations = || self.sections.iter().flat_map(|section| &section.form.rotations);
        2 * rotations().filter(|rotation| equals(&(&rotation.angle * 8.0), 0.0)).count() > rotations().count()
    }

    /// How many of the sections' Clifford operators are more than one-qubit gates and a permutation.
    pub(crate) fn entangling_tableaus(&self) -> usize {
        let entangles =
            |rows: &[frame::Signed; 2]| (rows[0].pauli.support() | rows[1].pauli.support()).len() > 1;
        self.sections.iter().filter(|section| section.form.clifford.rows.iter().any(entangles)).count()
    }

    /// The pairs of qubits that should start close together.
    pub(crate) fn interactions(&self) -> InteractionGraph {
        let mut meetings = Vec::new();
        for Section { form, .. } in &self.sections {
            let rows = form.clifford.rows.as_flattened().iter().map(|row| row.pauli);
            for string in form.rotations.iter().map(|rotation| rotation.axis).chain(rows) {
                let qubits: Vec<usize> = string.support().iter().collect();
                let (count, weight) = (qubits.len(), 1.0 / qubits.len() as f32);
                // Many long strings that overlap are best served in their own order, and a few by compact trees.
                let partners = |place: usize| match (count <= CLIQUE, form.rotations.len() > self.wires.len())
                {
                    (true, _) => 0..place,
                    (false, true) => place - 1..place,
                    (false, false) => 0..1,
                };
                for place in 1..count {
                    meetings
                        .extend(qubits[partners(place)].iter().map(|&other| (other, qubits[place], weight)));
                }
            }
        }
        InteractionGraph::new(self.wires.len(), meetings)
    }

    /// Builds the circuit on a connected map with one site for each qubit. `None` if the budget runs out.
    pub(crate) fn build(
        &self,
        map: &CouplingMap,
        start: &[Site],
        style: &Style,
        budget: Budget,
    ) -> Result<Option<Built>, CompileError> {
        let links = map.sites().flat_map(|a| map.links[a].iter().map(move |&(b, cost)| (a, b, cost)));
        let couplers: Vec<Coupler> =
            links.filter(|link| link.0 < link.1).map(|(a, b, cost)| ([a.index(), b.index()], cost)).collect();
        let budget = Budget { work: budget.work / self.sections.len(), ..budget };
        self.assemble(
            start.iter().map(|site| site.index()).collect(),
            Search::OnMap(&couplers, style),
            budget,
        )
    }

    /// Builds the circuit as if any two qubits could meet. Each starts on the site of its own number. `None` if it
    /// would take more than `gates`, or too long.
    pub(crate) fn build_unmapped(&self, gates: usize, effort: Effort) -> Result<Option<Built>, CompileError> {
        let width = self.wires.len();
        // Each step visits the strings in the window, and copies a table of pairs.
        let strings = self.axis_weights().count().min(greedy::STRINGS_IN_SIGHT) + 2 * width;
        let work = gates * (strings + width * width / 32);
        if work > effort.scale(greedy::MOST_WORK) {
            return Ok(None);
        }
        let branches = (effort.scale(greedy::WORK) / work.max(1)).clamp(1, effort.scale(greedy::BRANCHES));
        let is_long =
            4 * self.axis_weights().filter(|&weight| weight > CLIQUE).count() > self.axis_weights().count();
        let build = |style| {
            self.assemble((0..width).collect(), Search::Unmapped(style), Budget { work, branches, gates })
        };
        let thrifty = if is_long { &greedy::FOR_LONG_STRINGS } else { &greedy::FOR_SHORT_STRINGS };
        let (first, second) = rayon::join(|| build(thrifty), || build(&greedy::FOR_DEPTH));
        Ok(first?.into_iter().chain(second?).min_by(|a, b| a.cost().total_cmp(&b.cost())))
    }

    /// Builds the sections in turn, with the qubits starting on `sites`.
    fn assemble(
        &self,
        mut sites: Vec<usize>,
        search: Search,
        mut budget: Budget,
    ) -> Result<Option<Built>, CompileError> {
        let mut out = Builder::default();
        for Section { form, fences, gates } in &self.sections {
            let network = if sites.len() <= 64 { network::<1> } else { network::<WORDS> };
            let Some(steps) = network(form, &sites, search, budget) else { return Ok(None) };
            let spent = steps.iter().filter(|step| matches!(step, Step::Entangle { .. })).count();
            budget.gates = budget.gates.saturating_sub(spent);
            let first = out.ops.len();
            let ends = write::write(form, &steps, &sites, &mut out).ok_or_else(mismatch)?;
            gates.iter().try_for_each(|gates| check(gates, &out.ops[first..], [&sites, &ends]))?;
            sites = ends;
            out.ops.extend(fences.iter().map(|op| op.moved(|qubit| sites[qubit])));
        }
        Ok(Some(Built { ops: out.ops, ends: sites.into_iter().map(Site::at).collect() }))
    }
}

impl Built {
    /// Its gates and depth, as one number.
    fn cost(&self) -> f32 {
        let mut clocks = vec![0.0_f32; self.ends.len()];
        let mut gates = 0.0;
        for op in self.ops.iter().filter(|op| op.entangles()) {
            let finish = clocks[op.wires[0]].max(clocks[op.wires[1]]) + 1.0;
            op.wires.iter().for_each(|&site| clocks[site] = finish);
            gates += 1.0;
        }
        gates + DEPTH_WEIGHT * clocks.into_iter().fold(0.0, f32::max)
    }
}

/// Where a search may put its gates, and what steers it.
#[derive(Clone, Copy)]
enum Search<'a> {
    OnMap(&'a [Coupler], &'a Style),
    Unmapped(&'a GreedyStyle),
}

fn mismatch() -> CompileError {
    CompileError::Internal {
        problem: "a resynthesised circuit differs from the gates that it replaces".into(),
    }
}

/// Confirms that `ops`, with the wires starting and ending on the given sites, do what `gates` do.
pub(crate) fn check(gates: &[Op], ops: &[Op], layouts: [&[usize]; 2]) -> Result<(), CompileError> {
    let [starts, ends]: [Vec<_>; 2] = layouts.map(|sites| sites.iter().copied().map(Some).collect());
    let own: Vec<_> = (0..starts.len()).map(Some).collect();
    let before = Snapshot { ops: gates.to_vec(), starts: own.clone(), ends: own };
    same_pauli_form(&before, &Snapshot { ops: ops.to_vec(), starts, ends }).then_some(()).ok_or_else(mismatch)
}

/// The steps for a form whose qubits start on `sites`, searched with strings of `W` words.
fn network<const W: usize>(
    form: &PauliForm,
    sites: &[usize],
    search: Search,
    budget: Budget,
) -> Option<Vec<Step>> {
    let placed = |string: Pauli<WORDS>| {
        let [x, z] = [string.x, string.z].map(|qubits| qubits.iter().map(|qubit| sites[qubit]).collect());
        Pauli::<W> { x, z }
    };
    let axes: Vec<_> = form.rotations.iter().map(|rotation| placed(rotation.axis)).collect();
    let rows = form.clifford.rows.iter().map(|rows| rows.map(|row| placed(row.pauli))).collect();
    match search {
        Search::OnMap(couplers, style) => network::build(couplers, &axes, rows, style, budget),
        Search::Unmapped(style) => network::build_unmapped(&axes, rows, style, budget),
    }
}
