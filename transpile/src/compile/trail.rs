//! The circuit between the compiler's stages, kept so that [`verify`](crate::verify) can follow it.

use super::op::Op;
use super::route::Routed;

/// Ops on some numbered wires, and the wire that each source qubit starts and ends on, unless it is left out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Snapshot {
    pub ops: Vec<Op>,
    pub starts: Vec<Option<usize>>,
    pub ends: Vec<Option<usize>>,
}

impl Snapshot {
    /// The same circuit once it is routed.
    pub(crate) fn routed(&self, routed: &Routed) -> Self {
        let [starts, ends] = [(&self.starts, &routed.initial_layout), (&self.ends, &routed.final_layout)]
            .map(|(wires, qubits)| wires.iter().map(|wire| wire.map(|wire| qubits[wire].index())).collect());
        Self { ops: routed.ops.clone(), starts, ends }
    }
}

/// The snapshots of a checked compilation, in order. An unchecked one has none, and records none.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Trail {
    pub snapshots: Vec<Snapshot>,
    /// The logical circuit's inputs and outputs.
    wires: Option<Snapshot>,
}

impl Trail {
    /// Starts with the ops that synthesis wrote, and what the peephole passes made of them.
    pub(crate) fn new(lowered: Snapshot, logical: Snapshot) -> Self {
        let wires = Snapshot { ops: Vec::new(), starts: logical.starts.clone(), ends: logical.ends.clone() };
        Self { snapshots: vec![lowered, logical], wires: Some(wires) }
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.wires.is_some()
    }

    /// Adds the circuit as it stands after a stage on the device's qubits.
    pub(crate) fn record(&mut self, routed: &Routed) {
        self.snapshots.extend(self.wires.as_ref().map(|wires| wires.routed(routed)));
    }
}
