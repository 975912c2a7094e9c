//! A circuit made ready for routing: synthesised, optimised, and on consecutively numbered wires.

use super::Promise;
use super::op::{Kind, Op};
use super::peephole::optimise;
use super::resynthesis::PauliCircuit;
use super::simplify::Simplified;
use super::synth::{Style, lower};
use super::trail::{Snapshot, Trail};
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
    /// Whether another seed or more ancillas could give other ops.
    pub has_choices: bool,
    pub trail: Trail,
}

impl Logical {
    pub(crate) fn new(source: &Simplified, style: Style) -> Self {
        let promise = source.promise;
        let source_width = source.final_wires.len();
        let lowered = lower(source, style);
        let (ops, mut readouts) = detach_readouts(lowered.ops, source_width + style.ancillas);
        // The KAK decomposition hides which gates are Clifford, so the form is taken first.
        let pauli = PauliCircuit::new(&ops, source.checked);
        let written = source.checked.then(|| Snapshot {
            ops: ops.clone(),
            starts: (0..source_width).map(Some).collect(),
            ends: source.final_wires.iter().copied().map(Some).collect(),
        });
        let mut ops = optimise(ops, promise);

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
            has_choices: lowered.has_choices,
        }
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
