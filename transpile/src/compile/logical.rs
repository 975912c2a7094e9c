//! A circuit made ready for routing: synthesised, optimised, and on consecutively numbered wires.

use super::native::Basis;
use super::op::{Kind, Op};
use super::peephole::{optimise, optimise_for_routing};
use super::resynthesis::{Built, PauliCircuit};
use super::rounding::Rounding;
use super::route::Dag;
use super::route::layers::{Ladders, Layers};
use super::simplify::Simplified;
use super::synth::{Style, lower};
use super::trail::{Snapshot, Trail};
use super::triples::refit;
use super::{CompileError, Effort, Promise, tuning};
use crate::circuit::Clbit;

pub(crate) struct Logical {
    pub ops: Vec<Op>,
    /// The same circuit in Pauli form, if it has a compact one.
    pub pauli: Option<PauliCircuit>,
    pub width: usize,
    /// The measurements that nothing follows, in order of bit. They run last, as hardware demands.
    pub readouts: Vec<(Clbit, usize)>,
    /// The wire that each source qubit starts on, and ends on; `None` if it is never used.
    pub inputs: Vec<Option<usize>>,
    pub outputs: Vec<Option<usize>>,
    pub promise: Promise,
    pub rounding: Rounding,
    /// Whether the ops were built anew from the Pauli form of another version.
    pub is_resynthesised: bool,
    /// Whether terms that could have been merged were kept apart, for the sake of their layers.
    has_unmerged_terms: bool,
    /// Whether another seed or more ancillas could give other ops.
    pub has_choices: bool,
    pub trail: Trail,
}

impl Logical {
    pub(crate) fn new(source: &Simplified, style: Style) -> Self {
        let promise = source.promise;
        let source_width = source.final_wires.len();
        let lowered = lower(source, style, |ops| PauliCircuit::new(ops, false).is_some());
        let (ops, mut readouts) = detach_readouts(lowered.ops, source_width + style.ancillas);
        // The KAK decomposition hides which gates are Clifford, so the form is taken first.
        let pauli = PauliCircuit::new(&ops, source.checked);
        let written = source.checked.then(|| Snapshot {
            ops: ops.clone(),
            starts: (0..source_width).map(Some).collect(),
            ends: source.final_wires.iter().copied().map(Some).collect(),
        });
        let has_layers = |ops: &[Op]| {
            let dag = Dag::new(ops, source_width + style.ancillas, promise);
            Layers::find(&dag).is_some()
                || Layers::around_dense_ones(&dag).is_some()
                || Ladders::find(&dag).is_some()
        };
        let (mut ops, has_unmerged_terms) = optimise_for_routing(ops, promise, source.rounding, has_layers);

        let mut used = source.needs_qubit.clone();
        used.resize(source_width + style.ancillas, false);
        let wires = ops.iter().flat_map(|op| &op.wires).chain(readouts.iter().map(|readout| &readout.1));
        wires.for_each(|&wire| used[wire] = true);
        let mut numbers = 0..;
        let renumbered: Vec<Option<usize>> =
            used.iter().map(|&used| if used { numbers.next() } else { None }).collect();
        let wires = ops
            .iter_mut()
            .flat_map(|op| &mut op.wires)
            .chain(readouts.iter_mut().map(|readout| &mut readout.1));
        wires.for_each(|wire| *wire = renumbered[*wire].unwrap_or(*wire));
        let pauli = pauli.and_then(|mut pauli| {
            pauli.wires = pauli.wires.iter().map(|&wire| renumbered[wire]).collect::<Option<_>>()?;
            Some(pauli)
        });
        let inputs = renumbered[..source_width].to_vec();
        let outputs: Vec<_> = source.final_wires.iter().map(|&wire| renumbered[wire]).collect();
        let optimised = || Snapshot { ops: ops.clone(), starts: inputs.clone(), ends: outputs.clone() };
        Self {
            trail: written.map(|written| Trail::new(written, optimised())).unwrap_or_default(),
            ops,
            pauli,
            width: numbers.start,
            readouts,
            inputs,
            outputs,
            promise,
            rounding: source.rounding,
            is_resynthesised: false,
            has_unmerged_terms,
            has_choices: lowered.has_choices,
        }
    }

    /// The same circuit with its long runs on three wires rebuilt.
    pub(crate) fn refitted(mut self, basis: &Basis, effort: Effort, seed: u64) -> Self {
        if let Some(refitted) = refit(&self.ops, basis, effort, seed) {
            refitted.marked.iter().for_each(|ops| self.trail.record_logical(ops));
            self.ops = refitted.ops;
        }
        self
    }

    /// A version in which terms that meet on one pair are merged after all, if that saves many gates.
    pub(crate) fn merged(&self) -> Option<Self> {
        let ops = self.has_unmerged_terms.then(|| optimise(self.ops.clone(), self.promise, self.rounding))?;
        let mut trail = self.trail.clone();
        trail.record_logical(&ops);
        let version = Self {
            ops,
            pauli: None,
            readouts: self.readouts.clone(),
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            trail,
            ..*self
        };
        (version.gates() as f32 <= tuning::peephole::WORTH_MERGING * self.gates() as f32).then_some(version)
    }

    /// The CZ gates that the ops take where any two wires may meet.
    pub(crate) fn gates(&self) -> usize {
        self.ops.iter().map(Op::gates).sum()
    }

    /// A version built from the Pauli form as if any two wires could meet, if it has at most `share` of the gates.
    pub(crate) fn resynthesised(&self, share: f32, effort: Effort) -> Result<Option<Self>, CompileError> {
        let Some(pauli) = &self.pauli else { return Ok(None) };
        let most_gates = (share * self.gates() as f32) as usize;
        // The peephole passes take a little off what the search finds.
        let limit = (tuning::greedy::LEEWAY * most_gates as f32) as usize;
        let Some(Built { ops, ends }) = pauli.build_unmapped(limit, effort)? else { return Ok(None) };
        let ops: Vec<Op> = ops.iter().map(|op| op.moved(|qubit| pauli.wires[qubit])).collect();
        let end = |wire: usize| {
            pauli.wires.binary_search(&wire).map_or(wire, |qubit| pauli.wires[ends[qubit].index()])
        };
        let outputs: Vec<_> = self.outputs.iter().map(|wire| wire.map(end)).collect();
        let mut trail = self.trail.restarted(|| Snapshot {
            ops: ops.clone(),
            starts: self.inputs.clone(),
            ends: outputs.clone(),
        });
        let ops = optimise(ops, self.promise, self.rounding);
        trail.record_logical(&ops);
        let version = Self {
            ops,
            pauli: None,
            readouts: self.readouts.iter().map(|&(clbit, wire)| (clbit, end(wire))).collect(),
            inputs: self.inputs.clone(),
            outputs,
            is_resynthesised: true,
            trail,
            ..*self
        };
        Ok((version.gates() <= most_gates).then_some(version))
    }
}

fn detach_readouts(mut ops: Vec<Op>, width: usize) -> (Vec<Op>, Vec<(Clbit, usize)>) {
    let mut wire_used_later = vec![false; width];
    let mut bits_used_later = rustc_hash::FxHashSet::default();
    let mut readouts = Vec::new();
    ops.reverse();
    ops.retain(|op| {
        if let Kind::Measure(clbit) = op.kind
            && bits_used_later.insert(clbit)
            && op.condition.is_none()
            && !wire_used_later[op.wires[0]]
        {
            readouts.push((clbit, op.wires[0]));
            return false;
        }
        bits_used_later.extend(op.condition.iter().flat_map(|condition| condition.clbits()));
        if op.kind != Kind::Barrier {
            op.wires.iter().for_each(|&wire| wire_used_later[wire] = true);
        }
        true
    });
    ops.reverse();
    readouts.sort_unstable();
    (ops, readouts)
}
