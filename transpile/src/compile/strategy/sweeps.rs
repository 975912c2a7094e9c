//! For long runs of Toffolis that share a wire.

use super::{Attempt, Outcome, Strategy, Task};
use crate::compile::resynthesis::{Sweeps, check};
use crate::compile::route::layers::Tree;
use crate::compile::route::{CouplingMap, Routed, Site, long_path};
use crate::compile::tuning::beam::LINE_STEPS;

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
    let Some(line) = line(map, task) else { return Ok(None) };
    let (mut ops, [starts, ends]) = sweeps.build();
    if task.logical.trail.is_kept() {
        check(task.dag.ops, &ops, [&starts, &ends])?;
    }
    let qubit = |place: usize| map.qubits[line[place]];
    ops.iter_mut().flat_map(|op| &mut op.wires).for_each(|wire| *wire = qubit(*wire).index());
    let [initial_layout, final_layout] = [starts, ends].map(|places| places.into_iter().map(qubit).collect());
    Ok(Some(Routed { ops, initial_layout, final_layout }))
}

/// A site for each wire, each coupled to the next.
fn line(map: &CouplingMap, task: &Task) -> Option<Vec<Site>> {
    let quick = Tree::caterpillar(map, task.dag.width, 0, task.effort.scale(LINE_STEPS)).map(|mut tree| {
        // Even without legs, the root may have a site on either side.
        if tree.parents.get(2) == Some(&0) {
            tree.sites.swap(0, 1);
        }
        tree.sites
    });
    let is_line = |sites: &Vec<Site>| sites.windows(2).all(|pair| map.adjacent(pair[0], pair[1]));
    quick.filter(is_line).or_else(|| long_path(map, task.dag.width, task.effort))
}
