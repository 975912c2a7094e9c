//! For a circuit that fits the coupling map as it is.

use super::{Attempt, Strategy, Task};
use crate::compile::route::beam::in_place;
use crate::compile::route::layers::{SwapSchedule, scheduled_route};

pub(crate) const EXACT_LAYOUT: &str = "exact-layout";

pub(super) struct ExactLayout;

impl Strategy for ExactLayout {
    fn keeps_a_given_layout(&self) -> bool {
        true
    }

    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(sites) = &task.exact else { return Vec::new() };
        vec![Attempt::new(EXACT_LAYOUT, move |_| {
            let map = &task.wide.map;
            let route = match &task.layers {
                Some(layers) => scheduled_route(layers, &SwapSchedule::still(sites, map, 1), map),
                None => in_place(&task.dag, map, sites),
            };
            task.realise(route, task.dag.ops, map)
        })]
    }
}
