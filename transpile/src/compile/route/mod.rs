//! Layout and routing: the algorithms that the strategies are made of.
//!
//! `embed` finds where a circuit fits the coupling map as it is, `layers` routes commuting layers, and
//! `beam` and `lookahead` route anything. A *wire* is a logical qubit, and a [`Site`] a physical one.

pub(crate) mod beam;
mod check;
mod cluster;
mod cost;
mod coupling;
mod dag;
mod draft;
mod embed;
mod interaction;
pub(crate) mod layers;
mod layout;
pub(crate) mod lookahead;
mod region;
mod schedule;
mod site;
mod steps;

pub(crate) use check::replay;
pub(crate) use cost::CostModel;
pub(crate) use coupling::CouplingMap;
pub(crate) use dag::{Dag, Node, Shape};
pub(crate) use draft::Draft;
pub(crate) use embed::{cheapest_embedding, exact_layout, line_layout, long_path, near_layouts};
pub(crate) use interaction::InteractionGraph;
pub(crate) use layout::{anneal, compact_layouts, completed, layout_cost};
pub(crate) use region::{Region, check_width};
pub(crate) use schedule::shallower_order;
pub(crate) use site::{BySite, Site};
pub(crate) use steps::{Route, Routed};
