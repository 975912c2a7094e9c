//! An answer drawn on its graph.

mod layout;

use qrun_problems::problem::{Graph, Problem, ProblemKind};

use super::axis::{amount, compact};
use super::chart::Form;
use super::figure::{Figure, Swatch};
use super::style::Style;
use super::svg::{Drawing, INK, MUTED, Point, fitted};

/// Beyond these a drawing is a blot.
const MAX_VERTICES: usize = 200;
const MAX_EDGES: usize = 700;
/// With more edges than this, their weights show only in their thickness.
const MAX_WRITTEN_WEIGHTS: usize = 30;
const MARGIN: f64 = 24.0;
const MAX_HEIGHT: f64 = 620.0;
/// The longest that an edge is drawn, and the shortest that leaves room for labels.
const MAX_EDGE: f64 = 110.0;
const LABELLED_EDGE: f64 = 24.0;
/// How much more the long side may be stretched than the short one, to fill the page.
const MAX_STRETCH: f64 = 1.5;
const PLAIN_EDGE: &str = "#8b93a0";
const HALO: &str = r##"font-size="9" stroke="#fff" stroke-width="3" paint-order="stroke""##;

/// `None` for a problem without a graph, and for a graph that is too large.
pub(super) fn figure(problem: &Problem, chosen: &[bool]) -> Option<Figure> {
    let graph = problem.graph().or(problem.qubo().map(|qubo| qubo.couplings()))?;
    if graph.num_vertices() > MAX_VERTICES
        || graph.num_edges() > MAX_EDGES
        || chosen.len() != graph.num_vertices()
    {
        return None;
    }
    let (ones, others, caption) = match problem.kind() {
        ProblemKind::MaxCut => {
            ("one side", "the other side", "The coloured edges run between the two sides.")
        }
        _ if problem.graph().is_some() => {
            ("in the set", "not in the set", "No two filled vertices are joined.")
        }
        _ => {
            ("1", if problem.is_spin() { "−1" } else { "0" }, "Variables are joined where they are coupled.")
        }
    };
    let mut figure = Figure::new("answer", "The answer", caption);
    let heaviest = graph.edges().map(|edge| edge.weight.abs()).fold(0.0, f64::max);
    if graph.is_weighted() {
        figure.caption += &format!(" An edge is the thicker the more it weighs, up to {}.", amount(heaviest));
    }
    if graph.edges().any(|edge| edge.weight < 0.0) {
        figure.caption += " Negative weights are dashed.";
    }
    let (set, is_cut) = (Style::nth(0), problem.kind() == ProblemKind::MaxCut);
    figure.legend = vec![(ones.into(), Swatch::Dot(set)), (others.into(), Swatch::Dot(set.blind()))];
    figure.legend.extend(is_cut.then(|| ("cut edge".into(), Swatch::Line(Style::nth(1), Form::Curve))));
    let picture =
        Picture { labels: problem.labels(), graph, chosen, is_cut, heaviest, points: layout::layout(graph) };
    Some(figure.with_panels(|width| vec![picture.draw(width)]))
}

struct Picture<'a> {
    labels: &'a [String],
    graph: &'a Graph,
    chosen: &'a [bool],
    is_cut: bool,
    heaviest: f64,
    /// In units of an edge.
    points: Vec<Point>,
}

impl Picture<'_> {
    fn draw(&self, width: f64) -> Drawing {
        // On a phone the long side runs down the page.
        let turn = |[x, y]: Point| if width < MAX_HEIGHT { [y, x] } else { [x, y] };
        let points: Vec<_> = self.points.iter().copied().map(turn).collect();
        let low = [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min));
        let size = [0, 1].map(|axis| points.iter().map(|point| point[axis] - low[axis]).fold(0.0, f64::max));
        let fits = [(width - 2.0 * MARGIN) / size[0], (MAX_HEIGHT - 2.0 * MARGIN) / size[1]];
        let edge = fits[0].min(fits[1]).min(MAX_EDGE);
        let scale = fits.map(|fit| fit.min(edge * MAX_STRETCH).min(MAX_EDGE.max(edge)));
        let mut drawing = Drawing::new(width, size[1] * scale[1] + 2.0 * MARGIN);
        let corner = [(width - size[0] * scale[0]) / 2.0, MARGIN];
        let place = |point: &Point| [0, 1].map(|axis| corner[axis] + (point[axis] - low[axis]) * scale[axis]);
        let places: Vec<_> = points.iter().map(place).collect();
        // Graphs that no plane holds crowd their vertices closer than an edge.
        let spacing =
            edge.min((size[0] * scale[0] * size[1] * scale[1] / points.len() as f64).sqrt().max(edge / 4.0));
        self.draw_edges(&mut drawing, &places);
        self.draw_vertices(&mut drawing, &places, spacing);
        drawing
    }

    fn draw_edges(&self, drawing: &mut Drawing, places: &[Point]) {
        let is_weighted = self.graph.is_weighted();
        for edge in self.graph.edges() {
            let crosses = self.is_cut && self.chosen[edge.u] != self.chosen[edge.v];
            let colour = if crosses { Style::nth(1).colour } else { PLAIN_EDGE };
            let share =
                if is_weighted && self.heaviest > 0.0 { edge.weight.abs() / self.heaviest } else { 0.25 };
            let dash = if edge.weight < 0.0 { r#"stroke-dasharray="5 3""# } else { "" };
            let tip = format!("{}–{}: {}", self.labels[edge.u], self.labels[edge.v], amount(edge.weight));
            let (ends, thickness) = ([places[edge.u], places[edge.v]], (6.0 + 38.0 * share).round() / 10.0);
            drawing.with_tip(&tip, |drawing| drawing.line(&ends, colour, thickness, dash));
        }
        for edge in
            self.graph.edges().filter(|_| is_weighted && self.graph.num_edges() <= MAX_WRITTEN_WEIGHTS)
        {
            let [x, y] = [0, 1].map(|axis| (places[edge.u][axis] + places[edge.v][axis]) / 2.0);
            drawing.text([x, y + 3.0], "middle", &format!(r#"{HALO} fill="{MUTED}""#), &compact(edge.weight));
        }
    }

    fn draw_vertices(&self, drawing: &mut Drawing, places: &[Point], spacing: f64) {
        let (colour, is_labelled) = (Style::nth(0).colour, spacing >= LABELLED_EDGE);
        for ((label, &[x, y]), &is_chosen) in self.labels.iter().zip(places).zip(self.chosen) {
            let is_inside = is_labelled && label.chars().count() <= 3;
            let (fill, ink) = if is_chosen { (colour, "#fff") } else { ("#fff", INK) };
            let radius = if is_inside { 9.5 } else { (spacing / 4.0).clamp(2.5, 6.5) };
            drawing.with_tip(label, |drawing| {
                drawing.circle(
                    [x, y],
                    radius,
                    &format!(r#"fill="{fill}" stroke="{colour}" stroke-width="1.3""#),
                );
                if is_inside {
                    drawing.text([x, y + 3.2], "middle", &format!(r#"font-size="9" fill="{ink}""#), label);
                } else if is_labelled {
                    drawing.text([x, y + 17.0], "middle", HALO, &fitted(label, 3.0 * MARGIN));
                }
            });
        }
    }
}
