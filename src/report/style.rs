//! How series are told apart: by colour, and for print and colour blindness also by shape and dash.

use std::f64::consts::TAU;

use super::svg::{Drawing, Point};

/// After the palette of Okabe and Ito, without its yellow, which fades on white.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a4c9c", "#8c5a2b"];
const GREYS: [&str; 3] = ["#3d434d", "#7a828e", "#a3a9b3"];
const GREY_DASHES: [&str; 4] = ["7 3", "1.5 2.5", "8 3 1.5 3", "3 3"];
/// The corners of each marker and the angle of the first, in turns. No corners make a circle.
const SHAPES: [(u8, f64); 5] = [(0, 0.0), (4, 0.125), (3, 0.75), (4, 0.0), (3, 0.25)];
const MARKER_RADIUS: f64 = 3.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Style {
    pub colour: &'static str,
    dash: Option<&'static str>,
    shape: usize,
    pub is_hollow: bool,
}

impl Style {
    pub(crate) fn nth(index: usize) -> Self {
        Self {
            colour: COLOURS[index % COLOURS.len()],
            dash: None,
            shape: index % SHAPES.len(),
            is_hollow: false,
        }
    }

    /// For a classical control.
    pub(crate) fn grey(index: usize) -> Self {
        Self {
            colour: GREYS[index % GREYS.len()],
            dash: Some(GREY_DASHES[index % GREY_DASHES.len()]),
            ..Self::nth(index)
        }
    }

    /// For the blind control of a series in this style.
    pub(crate) fn blind(self) -> Self {
        Self { dash: Some("4 3"), is_hollow: true, ..self }
    }

    /// For the control without entanglers of a series in this style.
    pub(crate) fn product(self) -> Self {
        Self { dash: Some("9 3 1.5 3"), shape: (self.shape + 2) % SHAPES.len(), is_hollow: true, ..self }
    }

    /// For a curve in this style that the ideal simulator gave, in a panel of another device.
    pub(crate) fn simulated(self) -> Self {
        Self { dash: Some("1.5 2.5"), ..self }
    }

    /// For a series in this style with its readout errors undone.
    pub(crate) fn mitigated(self) -> Self {
        Self { dash: Some("2 2"), shape: (self.shape + 1) % SHAPES.len(), is_hollow: true, ..self }
    }

    /// For a stage. These take the colours from the far end, so as not to be mistaken for the series.
    pub(crate) fn stage(index: usize) -> Self {
        const ORDER: [usize; 8] = [6, 4, 5, 3, 7, 2, 1, 0];
        Self { shape: 0, ..Self::nth(ORDER[index % ORDER.len()]) }
    }

    pub(crate) fn stroke(self, drawing: &mut Drawing, points: &[Point]) {
        let dash = self.dash.map(|dash| format!(r#"stroke-dasharray="{dash}""#)).unwrap_or_default();
        drawing.line(points, self.colour, if self.dash.is_some() { 1.4 } else { 1.8 }, &dash);
    }

    pub(crate) fn mark(self, drawing: &mut Drawing, [x, y]: Point) {
        let fill = if self.is_hollow { "#fff" } else { self.colour };
        let paint = format!(r#"fill="{fill}" stroke="{}" stroke-width="1.3""#, self.colour);
        match SHAPES[self.shape] {
            (0, _) => drawing.circle([x, y], MARKER_RADIUS, &paint),
            (corners, first) => {
                let corner = |k: u8| (TAU * (first + f64::from(k) / f64::from(corners))).sin_cos();
                let radius = MARKER_RADIUS * 1.2;
                let points: Vec<_> =
                    (0..corners).map(corner).map(|(sin, cos)| [x + radius * cos, y + radius * sin]).collect();
                drawing.polygon(&points, &paint);
            }
        }
    }
}

/// The colour at `share` of the way from a low error to a high one. It darkens steadily, so it prints in grey.
pub(super) fn heat(share: f64) -> String {
    const STOPS: [[f64; 3]; 4] = [[150., 214., 185.], [240., 180., 60.], [214., 72., 50.], [90., 16., 80.]];
    let position = share.clamp(0.0, 1.0) * (STOPS.len() - 1) as f64;
    let below = (position as usize).min(STOPS.len() - 2);
    let mix =
        |k: usize| STOPS[below][k] + (STOPS[below + 1][k] - STOPS[below][k]) * (position - below as f64);
    format!("#{:02x}{:02x}{:02x}", mix(0) as u8, mix(1) as u8, mix(2) as u8)
}
