//! Reports: one HTML file that needs no network and no script, with each figure also as an SVG file.
//!
//! The plots are written here rather than by a plotting crate because each panel has to be an element of its
//! own, for the page to reflow on a narrow screen, and has to join its neighbours again in the saved figure.

mod axis;
mod chart;
mod chip;
mod figure;
mod graph;
mod ladder;
mod page;
mod reference;
mod single;
mod study;
mod style;
mod svg;

pub(crate) use self::axis::counted;
pub(crate) use self::chip::Usage;
pub(crate) use self::page::Rendered;
pub(crate) use self::reference::Reference;
pub(crate) use self::single::RunReport;
pub(crate) use self::study::{Arm, Chip, Instance, Outline, Role, Study, suffix};
