//! Figures of the shots themselves.

use qrun_backends::Bits;

use super::story::Story;
use crate::report::axis::{Axis, amount};
use crate::report::chart::{self, Datum, Form, Line};
use crate::report::chip::percent;
use crate::report::figure::Figure;
use crate::report::ladder::{self, Mark, Rung};
use crate::report::style::Style;
use crate::solve::{Distribution, Sample};

const BARS_IN_A_PANEL: usize = 8;
/// Over the whole axis, which holds the run's shots, the blind ones and the reference.
const MOST_BINS: f64 = 90.0;

impl Story<'_> {
    pub(super) fn distribution(&self) -> Option<Figure> {
        let own = self.solution.distribution.as_ref().filter(|own| !own.bins.is_empty())?;
        let blind = self.blind.as_ref().and_then(|blind| blind.distribution.as_ref());
        let mut series = vec![(format!("{}, final shots", self.solution.algorithm), Style::nth(0), own)];
        series.extend(blind.map(|blind| ("blind guessing".into(), Style::grey(1), blind)));
        series.retain(|series| !series.2.bins.is_empty());
        let mut uprights = vec![("the answer".to_owned(), self.solution.value, Style::nth(1))];
        uprights.extend(self.reference_label().map(|(label, value)| (label, value, Style::grey(0))));

        let places = series
            .iter()
            .flat_map(|series| &series.2.bins)
            .map(|bin| bin.0)
            .chain(uprights.iter().map(|at| at.1));
        let span =
            places.clone().fold(f64::MIN, f64::max) / MOST_BINS - places.fold(f64::MAX, f64::min) / MOST_BINS;
        let width = series.iter().map(|series| series.2.width).fold(span.log2().ceil().exp2(), f64::max);
        // A bin that holds a single whole number is centred on it.
        let shift = if width == 1.0 && uprights.iter().all(|at| at.1.fract() == 0.0) { -0.5 } else { 0.0 };
        let areas = series.iter().rev().map(|(label, style, shots)| Line {
            label: label.clone(),
            style: *style,
            form: Form::Area,
            data: outline(&shots.coarsened(width), shift),
        });
        let upright =
            |(label, x, style)| Line { label, style, form: Form::Upright, data: vec![Datum::at(x, 0.0)] };
        let lines: Vec<_> = areas.chain(uprights.into_iter().map(upright)).collect();

        let (data, label) =
            (lines.iter().flat_map(|line| &line.data), format!("value of a shot ({})", self.solution.sense));
        let ends = data.clone().map(|datum| datum.x);
        let x = if width >= 1.0 { Axis::whole(&label, ends) } else { Axis::linear(&label, ends) };
        let y = Axis::linear("share of the shots, %", data.map(|datum| datum.y));
        let mut caption = format!(
            "The circuit helped as far as its shots lie nearer the reference than random bit strings do. A bin is {} wide.",
            amount(width)
        );
        for (label, shots) in [("the run's", Some(own)), ("the blind", blind)] {
            if let Some(shots) = shots.filter(|shots| shots.infeasible > 0) {
                let share = percent(shots.infeasible as f64 / shots.shots() as f64);
                caption += &format!(" Of {label} shots, {share} are infeasible and not drawn.");
            }
        }
        let mut figure = Figure::new("distribution", "The shots, against blind guessing", caption);
        figure.name_lines(&lines);
        Some(figure.with_panels(|width| vec![chart::draw(width, "", &x, &y, &lines)]))
    }

    /// `None` where no shot came twice, as on a whole chip.
    pub(super) fn frequent_shots(&self) -> Option<Figure> {
        let samples = &self.solution.samples;
        let bar = |sample: &Sample| {
            let (value, style) = match sample.feasible {
                true => (format!("value {}", amount(sample.value)), Style::nth(0)),
                false => ("infeasible".into(), Style::grey(2)),
            };
            let rung = share_rung(&sample.bits, sample.share, style);
            Rung { note: format!("{value}, {}", rung.note), ..rung }
        };
        let is_telling =
            samples.first().is_some_and(|top| top.count > 1 && top.bits.len() <= u64::BITS as usize);
        is_telling.then(|| {
            bars(samples.iter().map(bar), "Shots of the final state, with the first variable rightmost.")
        })
    }
}

/// From outcomes with their shares, the most frequent first.
pub(super) fn of_circuit<'a>(shares: impl Iterator<Item = (&'a Bits, f64)>) -> Figure {
    bars(
        shares.map(|(bits, share)| share_rung(bits, share, Style::nth(0))),
        "The first bit declared is rightmost.",
    )
}

fn share_rung(bits: &Bits, share: f64, style: Style) -> Rung {
    Rung { label: bits.to_string(), note: percent(share), marks: vec![Mark::Bar([0.0, share], style)] }
}

fn bars(rungs: impl Iterator<Item = Rung>, caption: &str) -> Figure {
    let rungs: Vec<_> = rungs.take(2 * BARS_IN_A_PANEL).collect();
    let axis = Axis::linear("share of the shots", rungs.iter().flat_map(Rung::places));
    Figure::new("shots", "Most frequent shots", caption).with_panels(|width| {
        rungs.chunks(BARS_IN_A_PANEL).map(|rungs| ladder::draw(width, "", &axis, rungs)).collect()
    })
}

/// The corners of a histogram in per cent, which drops to the axis wherever a bin is empty.
fn outline(shots: &Distribution, shift: f64) -> Vec<Datum> {
    let (mut corners, total) = (Vec::new(), shots.shots() as f64);
    for run in shots.bins.chunk_by(|a, b| b.0 - a.0 < 1.5 * shots.width) {
        let at = |x: f64, count: u64| Datum::at(x + shift, 100.0 * count as f64 / total);
        corners.push(at(run[0].0, 0));
        corners.extend(run.iter().flat_map(|&(low, count)| [at(low, count), at(low + shots.width, count)]));
        corners.push(at(run[run.len() - 1].0 + shots.width, 0));
    }
    corners
}
