//! For a circuit that almost fits the coupling map.

use super::{Attempt, Outcome, Strategy, Task};
use crate::compile::route::{CouplingMap, Site, beam, lookahead, near_layouts};
use crate::compile::tuning::cost::CALIBRATION_TRUST;
use crate::compile::tuning::lookahead::FORESIGHTS;

pub(super) struct NearLayouts;

type Router = fn(&Task, &CouplingMap, Vec<Site>) -> Outcome;

impl Strategy for NearLayouts {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        if task.exact.is_some() {
            return Vec::new();
        }
        let routers: &[Router] = if task.is_long() { &[greedily] } else { &[greedily, by_beam] };
        let layouts = near_layouts(&task.dag, &task.wide.map, task.may_use_spares(), task.effort);
        let pairs =
            layouts.iter().flat_map(|layout| routers.iter().map(move |&router| (layout.clone(), router)));
        pairs
            .map(|(layout, router)| Attempt::new("near-layout", move |_| route(task, &layout, router)))
            .collect()
    }
}

fn route(task: &Task, layout: &[Site], router: Router) -> Outcome {
    let (map, start) = if task.may_use_spares() {
        (task.wide.map.tempered(CALIBRATION_TRUST), layout.to_vec())
    } else {
        let map = task.wide.map.restricted(layout).tempered(CALIBRATION_TRUST);
        (map, (0..layout.len()).map(Site::at).collect())
    };
    let mut pulls = task.dag.nodes.iter().flat_map(|node| &node.pulls);
    if pulls.all(|&(a, b, _)| map.joins(start[a], start[b])) { router(task, &map, start) } else { Ok(None) }
}

fn greedily(task: &Task, map: &CouplingMap, start: Vec<Site>) -> Outcome {
    let modes = FORESIGHTS.into_iter().flat_map(|foresight| [(foresight, true), (foresight, false)]);
    let drafts = modes.take(if task.is_long() { 1 } else { usize::MAX }).map(|(foresight, pinned)| {
        let settings = lookahead::Settings { foresight, backward: false, pinned };
        lookahead::route(&task.dag, &task.dag.nodes, map, &start, settings)
    });
    let best = drafts.min_by(|a, b| a.score().total_cmp(&b.score()));
    best.map_or(Ok(None), |draft| task.realise(draft.route, task.dag.ops, map))
}

fn by_beam(task: &Task, map: &CouplingMap, start: Vec<Site>) -> Outcome {
    // The beam sees too little of the circuit to improve on the layout.
    let settings =
        beam::Settings { width: super::beam::width(task), backward: false, adaptive: true, pinned: true };
    let order: Vec<usize> = (0..task.dag.nodes.len()).collect();
    task.realise(beam::route(&task.dag, &order, map, &[start], settings).route, task.dag.ops, map)
}
