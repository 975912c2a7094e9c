//! Orders commuting gates for depth, where no wire has to move.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::dag::{Chains, Dag, Node};

/// The depth of the nodes in this order.
fn depth(dag: &Dag, order: impl Iterator<Item = usize>) -> usize {
    let mut clocks = vec![0; dag.width + 1];
    order.map(|number| run(dag, &dag.nodes[number], &mut clocks)).max().unwrap_or(0)
}

fn start(node: &Node, clocks: &[usize]) -> usize {
    node.runs.iter().map(|&(wire, _)| clocks[wire]).max().unwrap_or(0)
}

/// Runs a node as early as its wires allow, and returns when it ends.
fn run(dag: &Dag, node: &Node, clocks: &mut [usize]) -> usize {
    let end = start(node, clocks) + dag.ops[node.op].gates();
    node.runs.iter().for_each(|&(wire, _)| clocks[wire] = end);
    end
}

/// An order of the nodes that is shallower than the circuit's own, if list scheduling finds one. Of the nodes that
/// can start earliest, it takes the one with the longest chain behind it.
pub(crate) fn shallower_order(dag: &Dag) -> Option<Vec<usize>> {
    let mut chains = Chains::new(dag.width);
    let mut tails = vec![0; dag.nodes.len()];
    // Each wire's runs of commuting nodes that have not begun, the next one last.
    let mut runs: Vec<Vec<(usize, Vec<usize>)>> = vec![Vec::new(); dag.width + 1];
    for (number, node) in dag.nodes.iter().enumerate().rev() {
        let length = dag.ops[node.op].gates() as f32;
        tails[number] = (chains.add(node, length) + length) as usize;
        for &(wire, run) in &node.runs {
            match runs[wire].last_mut() {
                Some((last, members)) if *last == run => members.push(number),
                _ => runs[wire].push((run, vec![number])),
            }
        }
    }
    let mut blocked_wires: Vec<usize> = dag.nodes.iter().map(|node| node.runs.len()).collect();
    let mut left_in_run = vec![0; dag.width + 1];
    let mut finished_wires: Vec<usize> = (0..=dag.width).collect();
    let mut clocks = vec![0; dag.width + 1];
    let mut ready = BinaryHeap::new();
    let mut order = Vec::with_capacity(dag.nodes.len());
    loop {
        for wire in finished_wires.drain(..) {
            for number in runs[wire].pop().map(|run| run.1).unwrap_or_default() {
                left_in_run[wire] += 1;
                blocked_wires[number] -= 1;
                ready.extend((blocked_wires[number] == 0).then_some((
                    Reverse(0),
                    tails[number],
                    Reverse(number),
                )));
            }
        }
        let Some((Reverse(expected), tail, Reverse(number))) = ready.pop() else { break };
        let node = &dag.nodes[number];
        if start(node, &clocks) > expected {
            ready.push((Reverse(start(node, &clocks)), tail, Reverse(number)));
            continue;
        }
        run(dag, node, &mut clocks);
        order.push(number);
        for &(wire, _) in &node.runs {
            left_in_run[wire] -= 1;
            finished_wires.extend((left_in_run[wire] == 0).then_some(wire));
        }
    }
    (depth(dag, order.iter().copied()) < depth(dag, 0..dag.nodes.len())).then_some(order)
}
