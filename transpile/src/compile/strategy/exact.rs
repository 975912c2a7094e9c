//! For a circuit that fits the coupling map as it is.

use super::{Attempt, Strategy, Task};
use crate::compile::route::beam::in_place;
use crate::compile::route::layers::{SwapSchedule, scheduled_route};

pub(super) struct ExactLayout;

impl Strategy for ExactLayout {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(sites) = &task.exact else { return Vec::new() };
        vec![Attempt::new("exact-layout", move |_| {
            let map = &task.wide.map;
            let route = match &task.layers {
                Some(layers) => scheduled_route(layers, &SwapSchedule::still(sites, map, 1), map),
                None => in_place(&task.dag, map, sites),
            };
            task.realise(route, task.dag.ops, map)
        })]
    }
}
