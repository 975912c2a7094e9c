//! Figures that set a run beside its controls.

use super::story::{Story, with_error};
use crate::report::axis::{Axis, amount};
use crate::report::figure::{Figure, Swatch};
use crate::report::ladder::{self, Mark, Rung, StageColours};
use crate::report::style::Style;
use crate::report::suffix;
use crate::solve::{Control, Lead, Solution};

impl Story<'_> {
    /// On a small problem blind shots find the best answer too, and only the expectation tells the two apart.
    pub(super) fn expectations(&self) -> Option<Figure> {
        let (solution, own) = (self.solution, Style::nth(0));
        let measured = |label: &str, value: f64, error: Option<f64>, style: Style| {
            estimate(label, value, error, Lead::STANDARD_ERRORS, style)
        };
        let polished = |label: &str, ends: Option<crate::solve::Polished>, style: Style| {
            ends.map(|ends| measured(label, ends.mean, ends.standard_error, style))
        };
        let product =
            self.product.as_ref().and_then(|product| product.expectation.zip(Some(product.standard_error)));
        // A penalized prediction is of another quantity than the one that was measured.
        let predicted = solution.prediction.as_ref().filter(|predicted| !predicted.penalized);
        let rungs = [
            predicted.and_then(|it| {
                let label = "predicted without noise";
                Some(estimate(label, it.ideal_expectation?, it.ideal_uncertainty, 1.0, Style::nth(3).blind()))
            }),
            predicted.map(|it| {
                estimate(
                    "predicted with the device's noise",
                    it.expectation,
                    Some(it.uncertainty),
                    1.0,
                    Style::nth(3),
                )
            }),
            Some(measured("the final shots", solution.expectation?, solution.standard_error, own)),
            (solution.mitigated_expectation)
                .map(|mean| measured(solution.mitigation(), mean, solution.mitigated_standard_error, own)),
            product.map(|(mean, error)| {
                measured("simulated without entangling gates", mean, error, own.product())
            }),
            solution.lead.map(|lead| measured("blind guessing", lead.blind_expectation, None, own.blind())),
            solution
                .polish
                .and_then(|polish| polished("all shots, polished", polish.polished, Style::nth(2))),
            solution.polish.and_then(|polish| {
                polished("blind guesses, polished", polish.control, Style::nth(2).blind())
            }),
            self.reference_label().map(|(label, value)| level(label, value)),
        ];
        let rungs: Vec<_> = rungs.into_iter().flatten().collect();
        let axis = Axis::linear(
            &format!("mean value of a shot ({})", solution.sense),
            rungs.iter().flat_map(Rung::places),
        );
        let mut caption =
            "A mean of shots comes with one standard error, and its whisker reaches three.".to_owned();
        if predicted.is_some() {
            caption += " A prediction is computed on this machine, and comes with the uncertainty of that computation.";
        }
        let figure = Figure::new("expectation", "Is the lead real?", caption);
        Some(figure.with_panels(|width| vec![ladder::draw(width, "", &axis, &rungs)]))
    }

    pub(super) fn stages(&self) -> Option<Figure> {
        let (solution, mut colours) = (
            Some(self.solution).filter(|solution| solution.found && solution.feasible)?,
            StageColours::default(),
        );
        let mut rung = |run: Option<&Solution>, control: Option<Control>| {
            let (stages, mut gains) = (&run.filter(|run| run.feasible)?.stages, Vec::<(&str, f64)>::new());
            for pair in stages.windows(2) {
                match gains.iter_mut().find(|gain| gain.0 == pair[1].name) {
                    Some(gain) => gain.1 += pair[1].value - pair[0].value,
                    None => gains.push((&pair[1].name, pair[1].value - pair[0].value)),
                }
            }
            let (label, first) =
                (format!("{}{}", solution.algorithm, control.map_or("", suffix)), stages.first()?);
            Some(colours.rung(&label, (&first.name, first.value), &gains, amount))
        };
        let rungs = [
            rung(Some(solution), solution.settings.control),
            rung(self.product.as_ref(), Some(Control::Product)),
            rung(self.blind.as_ref(), Some(Control::Uniform)),
            self.reference.and_then(|reference| reference.greedy).map(|value| level("greedy".into(), value)),
            self.reference_label().map(|(label, value)| level(label, value)),
        ];
        let rungs: Vec<_> = rungs.into_iter().flatten().collect();
        let axis = Axis::fitting(
            &format!("value of the answer ({})", solution.sense),
            rungs.iter().flat_map(Rung::places),
        );
        let mut caption =
            "A dot is where the first stage ended, and a bar is what a later one added.".to_owned();
        if self.blind.as_ref().is_some_and(|blind| !blind.feasible) {
            caption +=
                " The blind control, with uniformly random bit strings for shots, found no feasible answer.";
        } else if let Some(blind) = &self.blind {
            caption += " The blind control is the same algorithm and seed with uniformly random bit strings for shots";
            caption += match solution.expectation.and(blind.expectation) {
                Some(_) => {
                    ". On a small problem its best shot is as good as any, so judge by the expectation."
                }
                None => ": the device helped only as far as the run is ahead of it.",
            };
        }
        if self.product.is_some() {
            caption += " The control without entanglers is simulated with the device's noise.";
        }
        let mut figure = Figure::new("stages", "The best answer, stage by stage", caption);
        figure.legend = colours.legend().map(|(name, style)| (name, Swatch::Bar(style))).collect();
        Some(figure.with_panels(|width| vec![ladder::draw(width, "", &axis, &rungs)]))
    }
}

/// A value whose whisker reaches `reach` times its error.
fn estimate(label: &str, value: f64, error: Option<f64>, reach: f64, style: Style) -> Rung {
    let whisker = error.map(|error| Mark::Whisker([value - reach * error, value + reach * error], style));
    let marks = whisker.into_iter().chain([Mark::Dot(value, style)]).collect();
    Rung { label: label.into(), note: with_error(value, error), marks }
}

fn level(label: String, value: f64) -> Rung {
    Rung { label, note: amount(value), marks: vec![Mark::Dot(value, Style::grey(0))] }
}
