//! The nearest local optimum of any kind of problem.

use super::Result;
use super::flips::Flips;
use super::landscape::{AnyLandscape, with_landscape};
use super::terms::Penalty;
use crate::problem::Problem;
use crate::problem::program::{Encoded, Point};

/// What descending needs of a problem, worked out once for any number of starts.
pub struct Descent<'a>(Moves<'a>);

enum Moves<'a> {
    /// By single flips. A set comes out independent, since leaving it is always a gain for one end of an edge.
    Flips(AnyLandscape),
    /// By steps of the program's own variables, since a flip that must drag slack bits along would never be made.
    Steps(&'a Encoded),
}

impl<'a> Descent<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        Ok(Self(
            problem.encoded().map_or_else(
                || Moves::Flips(AnyLandscape::of(problem, Penalty::or_slight(None))),
                Moves::Steps,
            ),
        ))
    }

    /// Improves `state` until no single move does.
    pub fn descend(&self, state: &mut [bool]) {
        match &self.0 {
            Moves::Flips(any) => with_landscape!(any, landscape => {
                let mut flips = Flips::new(landscape, state.to_vec());
                flips.descend();
                state.copy_from_slice(flips.state());
            }),
            Moves::Steps(encoded) => {
                let mut point = Point::new(&encoded.compact, encoded.point(state));
                point.descend();
                state.copy_from_slice(&encoded.bits(point.values()));
            }
        }
    }
}
