//! Figures of how a run came to its final circuit.

use super::story::Story;
use crate::report::axis::{Axis, amount, counted};
use crate::report::chart::{self, Datum, Form, Line};
use crate::report::figure::Figure;
use crate::report::page::Page;
use crate::report::style::Style;
use crate::solve::{Lead, Round, Solution, Training};

/// A longer table of angles starts folded, and a longer one than the second is cut short.
const OPEN_ANGLES: usize = 8;
const MAX_ANGLES: usize = 1000;

/// A panel's title, its axes and its lines.
type Panel = (&'static str, Axis, Axis, Vec<Line>);

impl Story<'_> {
    /// What `--layers auto` chose from.
    pub(super) fn depth_curve(&self) -> Option<Figure> {
        let solution = Some(self.solution).filter(|solution| !solution.depth_curve.is_empty())?;
        let line =
            |label: &str, style, form, data: Vec<Datum>| Line { label: label.into(), style, form, data };
        let points = || solution.depth_curve.iter().map(|point| (point.layers as f64, point));
        let within =
            |x: f64, y: f64, reach: f64| Datum { spread: Some([y - reach, y + reach]), ..Datum::at(x, y) };
        let ideal = points().filter_map(|(x, point)| Some(Datum::at(x, point.ideal_expectation?)));
        let noisy = points().map(|(x, point)| within(x, point.expectation, point.uncertainty));
        let reach = Lead::STANDARD_ERRORS * solution.standard_error.unwrap_or(0.0);
        let measured = solution
            .settings
            .fixed_layers()
            .zip(solution.expectation)
            .map(|(x, y)| within(x as f64, y, reach));
        let blind = solution.lead.map(|lead| Datum::at(0.0, lead.blind_expectation));
        let mut lines = vec![
            line("predicted without noise", Style::nth(3).blind(), Form::Markers, ideal.collect()),
            line("predicted with the device's noise", Style::nth(3), Form::Markers, noisy.collect()),
            line("the final shots", Style::nth(0), Form::Markers, Vec::from_iter(measured)),
            line("blind guessing", Style::grey(1), Form::Level, Vec::from_iter(blind)),
        ];
        lines.retain(|line| !line.data.is_empty());
        let x = Axis::swept("layers", points().map(|point| point.0));
        let y =
            Axis::linear("expectation", lines.iter().flat_map(|line| &line.data).flat_map(Datum::heights));
        let caption = "Each layer adds to the ideal lead and to the noise. The run took the depth with the best prediction.";
        Some(charts(Figure::new("depth", "Prediction by depth", caption), &[("", x, y, lines)]))
    }

    pub(super) fn convergence(&self) -> Option<Figure> {
        let solution = self.solution;
        // Without a final state, the curve is that of answers, which the device's shots gave.
        let trains_elsewhere = solution.settings.train.is_some_and(|train| train != Training::Device)
            && solution.algorithm.profile().has_fixed_ansatz
            && !self.is_ideal;
        let level = self.reference_label().map(|(label, value)| Line {
            label,
            style: Style::grey(0),
            form: Form::Level,
            data: vec![Datum::at(0.0, value)],
        });
        let panel = |title, x: Axis, y: &str, form: Form, data: Vec<Datum>| {
            let label = if form == Form::Curve {
                solution.algorithm.to_string()
            } else {
                "one circuit's mean".into()
            };
            let own = Line { label, style: Style::nth(0), form, data };
            // The circuit that was measured need not be the last of the rounds.
            let measured = solution.expectation.filter(|_| form == Form::Curve).map(|mean| (mean, None));
            let mut lines = if trains_elsewhere { own.beside_device(measured) } else { vec![own] };
            lines.extend(level.clone());
            let y = Axis::fitting(y, lines.iter().flat_map(|line| &line.data).flat_map(Datum::heights));
            (title, x, y, lines)
        };
        let by_evaluation = (solution.evaluations > 0).then(|| {
            let x = Axis::whole("evaluations", [0.0, solution.evaluations as f64]);
            panel("The best so far", x, "objective", Form::Curve, staircase(solution))
        });
        let by_circuit = rounds(&solution.rounds)
            .map(|(x, data)| panel("Each circuit", x, "expectation", Form::Markers, data));
        let caption = "The best so far is that of the trained objective where one circuit holds the answer, and \
                       otherwise that of the answer.";
        let caption = format!("{caption}{}", if trains_elsewhere { chart::LOCAL_TRAINING } else { "" });
        let panels: Vec<_> = by_evaluation.into_iter().chain(by_circuit).collect();
        (!panels.is_empty()).then(|| charts(Figure::new("convergence", "Convergence", caption), &panels))
    }

    /// A figure of the schedule where there is one, and always the numbers.
    pub(super) fn describe_angles(&self, page: &mut Page) {
        let Solution { parameters, angles, .. } = self.solution;
        let schedule = |(rank, (title, prefix)): (usize, (&'static str, &str))| {
            let at_layer = |(name, &angle): (&String, &f64)| {
                Some(Datum::at(name.strip_prefix(prefix)?.parse().ok()?, angle))
            };
            let data: Vec<_> = parameters.iter().zip(angles).filter_map(at_layer).collect();
            let x = Axis::swept("layer", data.iter().map(|datum| datum.x));
            let y = Axis::linear("radians", data.iter().map(|datum| datum.y).chain([0.0]));
            let line = Line { label: title.into(), style: Style::nth(rank), form: Form::Markers, data };
            (line.data.len() > 1).then(|| (title, x, y, vec![line]))
        };
        let kinds = [("γ, of the phase separator", "gamma_"), ("β, of the mixer", "beta_")];
        let panels: Vec<_> = kinds.into_iter().enumerate().filter_map(schedule).collect();
        if !panels.is_empty() {
            let mut figure =
                charts(Figure::new("angles", "The angles", "Those of the final circuit."), &panels);
            figure.legend.clear();
            page.figure(&figure);
        } else if angles.is_empty() {
            return;
        } else {
            page.heading("The angles");
        }
        self.solution.training.as_ref().inspect(|training| page.paragraph(&format!("Training: {training}.")));
        let rows = parameters.iter().zip(angles).map(|(name, &angle)| vec![name.clone(), amount(angle)]);
        page.fold(
            &format!("The final circuit's {}", counted(angles.len() as u64, "angle")),
            angles.len() <= OPEN_ANGLES,
            |page| {
                page.table(&["Parameter", "Radians"], 1, &rows.take(MAX_ANGLES).collect::<Vec<_>>());
            },
        );
    }
}

fn charts(mut figure: Figure, panels: &[Panel]) -> Figure {
    panels.iter().for_each(|panel| figure.name_lines(&panel.3));
    figure.with_panels(|width| {
        panels.iter().map(|(title, x, y, lines)| chart::draw(width, title, x, y, lines)).collect()
    })
}

/// The trace, level from each improvement to the next.
fn staircase(solution: &Solution) -> Vec<Datum> {
    let ends = solution.trace.iter().skip(1).map(|next| next.evaluations).chain([solution.evaluations]);
    let steps = solution.trace.iter().zip(ends);
    steps
        .flat_map(|(point, end)| [point.evaluations, end].map(|x| Datum::at(x as f64, point.value)))
        .collect()
}

/// The rounds against what changes from one to the next.
fn rounds(rounds: &[Round]) -> Option<(Axis, Vec<Datum>)> {
    let [first, .., last] = rounds else { return None };
    let (label, place): (_, fn(usize, &Round) -> usize) = match () {
        () if first.layers != last.layers => ("layers", |_, round| round.layers),
        () if first.qubits != last.qubits => ("qubits", |_, round| round.qubits),
        () => ("round", |index, _| index + 1),
    };
    let datum = |(index, round): (usize, &Round)| Datum::at(place(index, round) as f64, round.expectation);
    let data: Vec<_> = rounds.iter().enumerate().map(datum).collect();
    Some((Axis::whole(label, data.iter().map(|datum| datum.x)), data))
}
