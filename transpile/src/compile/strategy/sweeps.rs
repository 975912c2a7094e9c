//! For long runs of Toffolis that share a wire.

use super::{Attempt, Outcome, Strategy, Task};
use crate::compile::resynthesis::{Sweeps, check};
use crate::compile::route::Routed;

pub(super) struct ToffoliSweeps;

impl Strategy for ToffoliSweeps {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let sweeps = Sweeps::find(task.dag.ops, task.dag.width);
        sweeps
            .map(|sweeps| Attempt::new("toffoli-sweep", move |_| route(task, &sweeps)))
            .into_iter()
            .collect()
    }
}

fn route(task: &Task, sweeps: &Sweeps) -> Outcome {
    let map = &task.wide.map;
    let Some(line) = task.line(map, task.dag.width) else { return Ok(None) };
    let (mut ops, [starts, ends]) = sweeps.build();
    if task.logical.trail.is_kept() {
        check(task.dag.ops, &ops, [&starts, &ends])?;
    }
    let qubit = |place: usize| map.qubits[line[place]];
    ops.iter_mut().flat_map(|op| &mut op.wires).for_each(|wire| *wire = qubit(*wire).index());
    let [initial_layout, final_layout] = [starts, ends].map(|places| places.into_iter().map(qubit).collect());
    Ok(Some(Routed { ops, initial_layout, final_layout }))
}
