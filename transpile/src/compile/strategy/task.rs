//! What every strategy is given: a logical circuit, what is known of its structure, and where it may go.

use std::ops::Range;

use super::Outcome;
use crate::compile::logical::Logical;
use crate::compile::op::Op;
use crate::compile::route::layers::{Ladder, Layers};
use crate::compile::route::{CouplingMap, Dag, Node, Region, Route, Shape, Site, embed, replay};
use crate::compile::tuning::{self, Attempts};
use crate::compile::{CompileError, Effort};
use crate::device::Device;

pub(crate) struct Task<'a> {
    pub logical: &'a Logical,
    pub device: &'a Device,
    pub dag: Dag<'a>,
    /// The circuit as commuting layers, if it has that form.
    pub layers: Option<Layers>,
    /// The circuit as a ladder, if it has that form and is not in layers.
    pub ladder: Option<Ladder>,
    /// A layout on [`Self::wide`] that needs no routing, if one was found.
    pub exact: Option<Vec<Site>>,
    /// All the sites that a result may choose from.
    pub wide: Region,
    /// One site for each wire, when qubits beyond the circuit's own may not be touched.
    tight: Option<Region>,
    pub effort: Effort,
    /// This task's number, and the count of the tasks that divide the effort.
    pub share: (usize, usize),
}

impl<'a> Task<'a> {
    pub(crate) fn new(
        logical: &'a Logical,
        device: &'a Device,
        effort: Effort,
    ) -> Result<Self, CompileError> {
        let dag = Dag::new(&logical.ops, logical.width, logical.whole_program);
        let graph = dag.interactions(|_| 1.0);
        let wide = Region::new(&graph, device, true)?;
        let tight = (!dag.whole_program).then(|| Region::new(&graph, device, false)).transpose()?;
        let layers = Layers::find(&dag);
        let ladder = layers.is_none().then(|| Ladder::find(&dag, tuning::parity::DENSE)).flatten();
        let exact = exact_layout(logical, &dag, &wide.map, effort);
        Ok(Self { logical, device, dag, layers, ladder, exact, wide, tight, effort, share: (0, 1) })
    }

    /// The region in which any site may be touched. A result on [`Self::wide`] may touch sites without
    /// a wire only if the two are the same.
    pub(crate) fn region(&self) -> &Region {
        self.tight.as_ref().unwrap_or(&self.wide)
    }

    /// The share of all pairs that have a term, or 0 if the circuit is not in layers.
    pub(crate) fn density(&self) -> f32 {
        self.layers.as_ref().map_or(0.0, Layers::density)
    }

    pub(crate) fn is_long(&self) -> bool {
        self.dag.nodes.len() > self.effort.scale(tuning::LONG_CIRCUIT)
    }

    /// The numbers of the attempts that fall to this task.
    pub(crate) fn attempt_numbers(&self, [fast, default, high]: Attempts) -> Range<usize> {
        let total = match self.effort {
            _ if self.is_long() => tuning::LONG_ATTEMPTS,
            Effort::Fast => fast,
            Effort::Default => default,
            Effort::High => high,
        };
        let (number, each) = (self.share.0, total.div_ceil(self.share.1));
        number * each..(number + 1) * each
    }

    /// Writes out a route of `ops` on the device's qubits.
    pub(crate) fn realise(&self, route: Route, ops: &[Op], map: &CouplingMap) -> Outcome {
        let route = route.with_local_gates(ops);
        if self.logical.trail.is_kept() {
            replay(ops, &route, map, self.dag.whole_program)
                .map_err(|problem| CompileError::Internal { problem })?;
        }
        Ok(Some(route.realise(ops, map)))
    }
}

fn exact_layout(logical: &Logical, dag: &Dag, map: &CouplingMap, effort: Effort) -> Option<Vec<Site>> {
    let gates = |node: &Node| if let Shape::Pair([gates, _]) = node.shape { gates.into() } else { 2.0 };
    let mut readings = vec![0.0; dag.width];
    logical.readouts.iter().for_each(|&(_, wire)| readings[wire] += 1.0);
    embed(&dag.interactions(gates), &readings, map, effort.scale(tuning::layout::EXACT_STEPS))
}
