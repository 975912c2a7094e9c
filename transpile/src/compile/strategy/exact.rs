//! For a circuit that fits the coupling map as it is.

use super::{Attempt, Random, Strategy, Task};
use crate::compile::Effort;
use crate::compile::route::beam::in_place;
use crate::compile::route::layers::{SwapSchedule, scheduled_program, scheduled_route};
use crate::compile::route::shallower_order;

pub(crate) const EXACT_LAYOUT: &str = "exact-layout";

pub(super) struct ExactLayout;

impl Strategy for ExactLayout {
    fn keeps_a_given_layout(&self) -> bool {
        true
    }

    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(sites) = &task.exact else { return Vec::new() };
        let (dag, map) = (&task.dag, &task.wide.map);
        let Some(layers) = &task.layers else {
            let may_reorder = task.effort != Effort::None && !task.is_long();
            let orders =
                [Some((0..dag.nodes.len()).collect()), may_reorder.then(|| shallower_order(dag)).flatten()];
            let attempt = |order: Vec<usize>| {
                Attempt::new(EXACT_LAYOUT, move |_| {
                    task.realise(in_place(dag, &order, map, sites), dag.ops, map)
                })
            };
            return orders.into_iter().flatten().map(attempt).collect();
        };
        let still = || SwapSchedule::still(sites, map, 1);
        let shallow =
            move |_: &mut Random| task.realise(scheduled_route(dag, layers, &still(), map), dag.ops, map);
        let thrifty =
            move |_: &mut Random| task.realise(scheduled_program(dag, layers, &still(), map), dag.ops, map);
        let mut attempts = vec![Attempt::new(EXACT_LAYOUT, shallow)];
        attempts.extend(
            (dag.whole_program && task.has_rotation_layers()).then(|| Attempt::new(EXACT_LAYOUT, thrifty)),
        );
        attempts
    }
}
