//! A panel of lines against two axes.

use super::axis::{Axis, amount};
use super::style::Style;
use super::svg::{Drawing, GRID, MUTED, Point};

const HEIGHT: f64 = 284.0;
const LEFT: f64 = 56.0;
const RIGHT_MARGIN: f64 = 12.0;
const TOP: f64 = 24.0;
const BOTTOM: f64 = HEIGHT - 40.0;
/// How far error bars at one place are set apart, each from the next and the first from the last.
const DODGE: [f64; 2] = [4.0, 16.0];

/// What a caption adds for the lines of [`Line::beside_device`].
pub(super) const LOCAL_TRAINING: &str = " A dotted curve is computed on this machine, and the device \
    ran only the trained circuit: the lone marker is the expectation that it gave.";

#[derive(Clone, Debug)]
pub(super) struct Datum {
    pub x: f64,
    pub y: f64,
    pub spread: Option<[f64; 2]>,
    /// Whether it stands for only part of the data, and is drawn hollow.
    pub is_partial: bool,
}

impl Datum {
    pub(crate) fn at(x: f64, y: f64) -> Self {
        Self { x, y, spread: None, is_partial: false }
    }

    pub(crate) fn heights(&self) -> impl Iterator<Item = f64> + use<> {
        self.spread.into_iter().flatten().chain([self.y])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// Markers joined by a line, with error bars.
    Markers,
    /// A plain line, with a band.
    Curve,
    /// A height across the whole panel, with an error bar at its right end.
    Level,
    /// A place along the horizontal axis, up the whole panel.
    Upright,
    /// A histogram's outline, filled.
    Area,
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    pub label: String,
    pub style: Style,
    pub form: Form,
    pub data: Vec<Datum>,
}

impl Line {
    /// A curve of training on this machine, redrawn so that it cannot pass for the device's, and at its end what the
    /// device then measured.
    pub(crate) fn beside_device(self, measured: Option<(f64, Option<[f64; 2]>)>) -> Vec<Self> {
        let point = measured.zip(self.data.last()).map(|((y, spread), last)| Self {
            label: format!("{}, measured on the device", self.label),
            style: self.style,
            form: Form::Markers,
            data: vec![Datum { spread, ..Datum::at(last.x, y) }],
        });
        let label = format!("{}, training on this machine", self.label);
        [Self { label, style: self.style.simulated(), form: Form::Curve, ..self }]
            .into_iter()
            .chain(point)
            .collect()
    }
}

pub(super) fn draw(width: f64, title: &str, x: &Axis, y: &Axis, lines: &[Line]) -> Drawing {
    let (mut drawing, right) = (Drawing::new(width, HEIGHT), width - RIGHT_MARGIN);
    let across = |value: f64| LEFT + x.share(value) * (right - LEFT);
    let up = |value: f64| BOTTOM - y.share(value) * (BOTTOM - TOP);
    drawing.title(LEFT, title);
    for (tick, name) in &y.ticks {
        drawing.line(&[[LEFT, up(*tick)], [right, up(*tick)]], GRID, 1.0, "");
        drawing.note([LEFT - 6.0, up(*tick) + 4.0], "end", name);
    }
    for (tick, name) in &x.ticks {
        drawing.line(&[[across(*tick), BOTTOM], [across(*tick), BOTTOM + 4.0]], MUTED, 1.0, "");
        drawing.note([across(*tick), BOTTOM + 17.0], "middle", name);
    }
    drawing.line(&[[LEFT, TOP], [LEFT, BOTTOM], [right, BOTTOM]], MUTED, 1.0, "");
    drawing.text([(LEFT + right) / 2.0, HEIGHT - 6.0], "middle", "", &x.label);
    drawing.text([-(TOP + BOTTOM) / 2.0, 12.0], "middle", r#"transform="rotate(-90)""#, &y.label);

    let of = |form: Form| lines.iter().filter(move |line| line.form == form);
    for line in of(Form::Area) {
        let outline: Vec<_> = line.data.iter().map(|datum| [across(datum.x), up(datum.y)]).collect();
        drawing.with_tip(&line.label, |drawing| {
            drawing.polygon(&outline, &format!(r#"fill="{}" fill-opacity="0.22""#, line.style.colour));
            line.style.stroke(drawing, &outline);
        });
    }
    for (line, datum) in of(Form::Upright).flat_map(|line| line.data.iter().map(move |datum| (line, datum))) {
        let ends = [TOP, BOTTOM].map(|y| [across(datum.x), y]);
        drawing.with_tip(&format!("{}: {}", line.label, amount(datum.x)), |drawing| {
            line.style.stroke(drawing, &ends)
        });
    }
    for line in of(Form::Curve) {
        let edge = |side: usize| {
            line.data.iter().filter_map(move |datum| Some([across(datum.x), up(datum.spread?[side])]))
        };
        let band: Vec<_> = edge(0).chain(edge(1).rev()).collect();
        if !band.is_empty() {
            drawing.polygon(&band, &format!(r#"fill="{}" fill-opacity="0.11""#, line.style.colour));
        }
    }
    let levels = of(Form::Level).flat_map(|line| line.data.iter().map(move |datum| (line, datum)));
    let step = DODGE[0].min(DODGE[1] / levels.clone().count() as f64);
    for (rank, (line, datum)) in levels.enumerate() {
        let end = right - step * rank as f64;
        if let Some(spread) = datum.spread {
            error_bar(&mut drawing, line.style, spread.map(|y| [end, up(y)]));
        }
        let tip = format!("{}: {:.4}", line.label, datum.y);
        drawing
            .with_tip(&tip, |drawing| line.style.stroke(drawing, &[[LEFT, up(datum.y)], [end, up(datum.y)]]));
    }
    for line in of(Form::Curve) {
        let points: Vec<_> = line.data.iter().map(|datum| [across(datum.x), up(datum.y)]).collect();
        drawing.with_tip(&line.label, |drawing| match points[..] {
            [only] => line.style.mark(drawing, only),
            _ => line.style.stroke(drawing, &points),
        });
    }
    let gaps = of(Form::Markers).count().saturating_sub(1) as f64;
    let has_bars = of(Form::Markers).any(|line| line.data.iter().any(|datum| datum.spread.is_some()));
    let dodge = if has_bars { DODGE[0].min(DODGE[1] / gaps) } else { 0.0 };
    for (rank, line) in of(Form::Markers).enumerate() {
        let shift = (rank as f64 - gaps / 2.0) * dodge;
        draw_markers(&mut drawing, line, |x, y| [across(x) + shift, up(y)]);
    }
    drawing
}

fn error_bar(drawing: &mut Drawing, style: Style, ends: [Point; 2]) {
    drawing.line(&ends, style.colour, 1.1, r#"stroke-opacity="0.55""#);
}

fn draw_markers(drawing: &mut Drawing, line: &Line, place: impl Fn(f64, f64) -> Point) {
    let points: Vec<_> = line.data.iter().map(|datum| place(datum.x, datum.y)).collect();
    line.style.stroke(drawing, &points);
    for (datum, &point) in line.data.iter().zip(&points) {
        if let Some(spread) = datum.spread {
            error_bar(drawing, line.style, spread.map(|y| place(datum.x, y)));
        }
        let mut style = line.style;
        style.is_hollow |= datum.is_partial;
        drawing.with_tip(&format!("{} at {}: {:.4}", line.label, datum.x, datum.y), |drawing| {
            style.mark(drawing, point)
        });
    }
}
