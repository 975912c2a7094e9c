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

    /// The trail of another logical circuit that comes from the same lowered one.
    pub(crate) fn restarted(&self, logical: impl FnOnce() -> Snapshot) -> Self {
        self.snapshots.first().map_or_else(Self::default, |lowered| Self::new(lowered.clone(), logical()))
    }

    /// The trail of circuits that stand side by side, each on source qubits of its own.
    pub(crate) fn side_by_side(trails: &[&Self]) -> Self {
        let Some(wires) = trails.first().and_then(|trail| trail.wires.as_ref()) else {
            return Self::default();
        };
        let nowhere = vec![None; wires.starts.len()];
        let empty = Snapshot { ops: Vec::new(), starts: nowhere.clone(), ends: nowhere };
        let stages = trails.iter().map(|trail| trail.snapshots.len()).max().unwrap_or(0);
        let mut snapshots = vec![empty.clone(); stages];
        let mut first_free = 0;
        for trail in trails {
            let Some(own) = &trail.wires else { return Self::default() };
            let offset = first_free;
            for (stage, joint) in snapshots.iter_mut().enumerate() {
                // A trail with fewer stages waits at its last.
                let part = &trail.snapshots[stage.min(trail.snapshots.len() - 1)];
                joint.ops.extend(part.ops.iter().map(|op| op.moved(|wire| offset + wire)));
                for qubit in 0..own.starts.len() {
                    let placed =
                        |owned: Option<usize>, wire: Option<usize>| owned.and(wire).map(|wire| offset + wire);
                    joint.starts[qubit] =
                        joint.starts[qubit].or(placed(own.starts[qubit], part.starts[qubit]));
                    joint.ends[qubit] = joint.ends[qubit].or(placed(own.ends[qubit], part.ends[qubit]));
                }
                let placed = part.starts.iter().chain(&part.ends).flatten();
                let last = part.ops.iter().flat_map(|op| &op.wires).chain(placed).max();
                first_free = first_free.max(offset + last.map_or(0, |last| last + 1));
            }
        }
        Self { snapshots, wires: Some(empty) }
    }

    /// Adds the logical circuit as it stands after a stage that keeps its wires.
    pub(crate) fn record_logical(&mut self, ops: &[Op]) {
        self.snapshots.extend(self.wires.clone().map(|wires| Snapshot { ops: ops.to_vec(), ..wires }));
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.wires.is_some()
    }

    /// Adds the circuit as it stands after a stage on the device's qubits.
    pub(crate) fn record(&mut self, routed: &Routed) {
        self.snapshots.extend(self.wires.as_ref().map(|wires| wires.routed(routed)));
    }
}
