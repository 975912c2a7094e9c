//! Splits a circuit into runs of gates that share one wire. Each wire's ops keep their order.

use rustc_hash::FxHashSet;

use crate::compile::op::Op;

#[derive(Default)]
pub(super) struct Run {
    /// The one-qubit gates and barriers that come first.
    pub before: Vec<usize>,
    /// `None` if the run is one gate on two wires, or has no gate.
    pub hub: Option<usize>,
    /// Each gate's place in the circuit, and its wires other than the hub.
    pub gates: Vec<(usize, [usize; 2])>,
}

pub(super) fn split(ops: &[Op], width: usize) -> Vec<Run> {
    // The ops that each wire has yet to run, the next one last.
    let mut lanes = vec![Vec::new(); width];
    for (index, op) in ops.iter().enumerate().rev() {
        op.wires.iter().for_each(|&wire| lanes[wire].push(index));
    }
    let mut runs = Vec::new();
    for (index, op) in ops.iter().enumerate() {
        let run = match op.wires[..] {
            _ if lanes[op.wires[0]].last() != Some(&index) => continue,
            [a, b] if op.entangles() => Run { gates: vec![(index, [a, b])], ..Run::default() },
            [_, _, _] if op.entangles() => {
                let candidates = op.wires.iter().map(|&hub| longest(ops, &lanes, hub));
                candidates.max_by_key(|run| run.gates.len()).unwrap_or_default()
            }
            _ => Run { before: vec![index], ..Run::default() },
        };
        for &member in run.before.iter().chain(run.gates.iter().map(|gate| &gate.0)) {
            ops[member].wires.iter().for_each(|&wire| _ = lanes[wire].pop());
        }
        match runs.last_mut() {
            Some(Run { before, hub, gates }) if gates.is_empty() => {
                before.extend(run.before);
                (*hub, *gates) = (run.hub, run.gates);
            }
            _ => runs.push(run),
        }
    }
    runs
}

/// The hub's next gates, for as long as they wait for nothing but one-qubit gates on their other wires.
fn longest(ops: &[Op], lanes: &[Vec<usize>], hub: usize) -> Run {
    let (mut run, mut used) = (Run { hub: Some(hub), ..Run::default() }, FxHashSet::default());
    let coming = |wire: usize| lanes[wire].iter().rev().copied();
    for index in coming(hub).take_while(|&index| ops[index].entangles()) {
        let others: Vec<usize> = ops[index].wires.iter().copied().filter(|&wire| wire != hub).collect();
        let mut is_free =
            |wire| used.insert(wire) && coming(wire).find(|&it| !ops[it].is_local()) == Some(index);
        match others[..] {
            [a, b] if is_free(a) && is_free(b) => run.gates.push((index, [a, b])),
            _ => break,
        }
        run.before.extend(others.iter().flat_map(|&wire| coming(wire).take_while(|&it| it != index)));
    }
    run
}
