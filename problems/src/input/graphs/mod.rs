//! Readers of the formats that hold only graphs.

mod attributes;
pub(super) mod dimacs;
pub(super) mod edge_list;
pub(super) mod gml;
pub(super) mod graph6;
pub(super) mod graphml;
pub(super) mod metis;
mod network;
pub(super) mod node_link;
pub(super) mod rudy;
