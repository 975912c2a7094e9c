//! A campaign's figures. Most have a panel for each family of instances on each device, on common axes.

use super::tally::{COSTS, Group, Moments};
use super::{Arm, Role, Series, Study};
use crate::report::axis::Axis;
use crate::report::chart::{self, Datum, Form, Line};
use crate::report::figure::{Figure, Swatch};
use crate::report::ladder::{self, Mark, Rung, StageColours};
use crate::report::style::Style;

const RATIO: &str = "approximation ratio";

/// A panel's title and contents.
type Facet<T> = (String, Vec<T>);

impl Study<'_> {
    /// The panels in which `fill`, given a family and its series, finds something to show.
    fn facets<T>(&self, mut fill: impl FnMut(usize, &[Series<'_>]) -> Vec<T>) -> Vec<Facet<T>> {
        let (devices, mut facets) = (self.shown_devices(), Vec::new());
        for &device in &devices {
            let (series, chip) = (self.series(device), self.device_name(device));
            for (family, name) in self.families.iter().enumerate() {
                let title = match (self.families.len(), devices.len()) {
                    (1, 2..) => chip.clone(),
                    (_, 2..) => format!("{name}, on {chip}"),
                    _ => (*name).into(),
                };
                facets.push((title, fill(family, &series)));
            }
        }
        facets.retain(|facet| !facet.1.is_empty());
        facets
    }

    /// A name, with a dagger if its trials are scored by their answers while others have an expectation.
    fn flagged(&self, name: &str, series: &Series<'_>) -> String {
        let has_expectation = |arm: &usize| {
            (0..self.families.len()).any(|family| self.group(family, *arm).with_expectation > 0)
        };
        let is_odd = self.has_expectations() && !series.arms.iter().any(has_expectation);
        format!("{name}{}", if is_odd { " †" } else { "" })
    }

    pub(super) fn has_expectations(&self) -> bool {
        self.groups.iter().any(|group| group.with_expectation > 0)
    }

    pub(super) fn scoring(&self) -> &'static str {
        let by_answer = self.groups.iter().any(|group| group.scores.count > group.with_expectation);
        match (self.has_expectations(), by_answer) {
            (true, true) => {
                "A trial is scored by its final state's expectation. A dagger marks an algorithm without one, \
                 which is scored by its answer: the best that it saw."
            }
            (true, false) => "A trial is scored by its final state's expectation.",
            (false, _) => "A trial is scored by its answer.",
        }
    }

    pub(super) fn mean_ratio(&self) -> Figure {
        let caption =
            format!("The mean over instances and repeats, with one standard deviation. {}", self.scoring());
        let figure = Figure::new("mean-ratio", "Mean approximation ratio", caption);
        self.ratios(figure, "mean ratio", |family, arm| self.group(family, arm).scores)
    }

    pub(super) fn best_ratio(&self) -> Figure {
        let caption =
            "The best of each instance's repeats, averaged over the instances, with one standard deviation.";
        let figure = Figure::new("best-ratio", "Best approximation ratio", caption);
        let has_repeats = self.cells.iter().any(|cell| cell.scores.count > 1);
        if has_repeats {
            self.ratios(figure, "best ratio", |family, arm| self.best(family, arm))
        } else {
            figure
        }
    }

    /// A statistic against the swept option, or in rows if there is none.
    fn ratios(&self, mut figure: Figure, label: &str, statistic: impl Fn(usize, usize) -> Moments) -> Figure {
        let arms = &self.outline.arms;
        let measured = |family: usize, series: &Series<'_>| -> Vec<_> {
            series
                .arms
                .iter()
                .map(|&arm| (arm, statistic(family, arm)))
                .filter(|(_, found)| found.count > 0)
                .collect()
        };
        let Some(axis) = self.outline.axis else {
            let rung = |family, series: &Series<'_>| {
                let (_, found) = measured(family, series).pop()?;
                let whisker = found.spread().map(|ends| Mark::Whisker(ends, series.style));
                let marks = whisker.into_iter().chain([Mark::Dot(found.mean, series.style)]).collect();
                Some(Rung {
                    label: self.flagged(series.name, series),
                    note: format!("{:.3}", found.mean),
                    marks,
                })
            };
            let facets =
                self.facets(|family, all| all.iter().filter_map(|series| rung(family, series)).collect());
            return with_ladders(figure, label, &facets);
        };
        let line = |family, series: &Series<'_>| {
            let is_level = arms[series.arms[0]].x.is_none();
            let datum = |(arm, found): (usize, Moments)| Datum {
                spread: found.spread(),
                ..Datum::at(arms[arm].x.unwrap_or(0.0), found.mean)
            };
            let data: Vec<_> = measured(family, series).into_iter().map(datum).collect();
            let form = if is_level { Form::Level } else { Form::Markers };
            (!data.is_empty()).then(|| Line {
                label: self.flagged(series.name, series),
                style: series.style,
                form,
                data,
            })
        };
        let facets =
            self.facets(|family, all| all.iter().filter_map(|series| line(family, series)).collect());
        if facets.iter().flat_map(|facet| &facet.1).any(|line| line.form == Form::Level) {
            figure.caption +=
                &format!(" A level line has no setting of {axis}, and its bar is at its right end.");
        }
        with_charts(figure, &Axis::swept(axis, arms.iter().filter_map(|arm| arm.x)), label, &facets)
    }

    /// The last arm of a series that has trials in a family.
    fn deepest(&self, family: usize, series: &Series<'_>) -> Option<(&Arm, &Group)> {
        let groups = series.arms.iter().rev().map(|&arm| (&self.outline.arms[arm], self.group(family, arm)));
        groups.into_iter().find(|(_, group)| group.scores.count > 0)
    }

    pub(super) fn convergence(&self) -> Figure {
        let lines = |family, series: &Series<'_>| {
            let (arm, group) = self.deepest(family, series).filter(|_| series.role == Role::Quantum)?;
            let datum =
                |(at, point): (f64, &Moments)| Datum { spread: point.spread(), ..Datum::at(at, point.mean) };
            let data = Some(group.curve().map(datum).collect::<Vec<_>>()).filter(|data| !data.is_empty())?;
            let label = self.flagged(&arm.label, series);
            let curve = Line { label, style: series.style, form: Form::Curve, data };
            // Without an expectation, the curve is that of answers, which the device's shots gave.
            Some(match arm.trains_elsewhere && group.with_expectation > 0 {
                true => curve.beside_device(Some((group.scores.mean, group.scores.spread()))),
                false => vec![curve],
            })
        };
        let facets = self
            .facets(|family, all| all.iter().filter_map(|series| lines(family, series)).flatten().collect());
        let x = Axis::log("evaluations", data(&facets).map(|datum| datum.x));
        let caption = "The best value so far, as a mean over trials with one standard deviation. It is that of the \
                       trained objective where one circuit holds the answer, and otherwise that of the answer. A trial \
                       that has ended keeps its last value.";
        let mut figure = Figure::new("convergence", "Convergence", caption);
        if facets.iter().flat_map(|facet| &facet.1).any(|line| line.form == Form::Markers) {
            figure.caption += chart::LOCAL_TRAINING;
        }
        with_charts(figure, &x, RATIO, &facets)
    }

    /// A figure for each device, with costs as appendix B of the PQA paper counts them.
    pub(super) fn costs_to_target(&self) -> Vec<Figure> {
        let lowest =
            self.outline.axis.map(|axis| format!(", at the lowest setting of {axis} that reaches it"));
        let caption = format!(
            "For each instance, the cost of all repeats divided by the number that reached the target{}; then the \
             mean over instances. A hollow marker leaves out instances on which no repeat reached the target, and so \
             understates the cost; where those are the majority, there is no marker. Qubits and gates are those of a \
             run's largest circuit.",
            lowest.unwrap_or_default()
        );
        let (x, devices) =
            (Axis::swept("target ratio", self.outline.targets.iter().copied()), self.shown_devices());
        let figure = |&device: &usize| {
            let (number, chip) = match devices.len() {
                1 => Default::default(),
                _ => (format!("-{}", device + 1), format!(", on {}", self.device_name(device))),
            };
            let title = format!("Resources to reach a target ratio{chip}");
            let mut figure = Figure::new(format!("cost-to-target{number}"), title, &caption);
            let all = self.series(device);
            let mut panels = Vec::new();
            for (kind, (name, unit)) in COSTS.into_iter().enumerate() {
                let quantum = all.iter().filter(|series| series.role == Role::Quantum);
                let lines: Vec<_> = quantum.filter_map(|series| self.cost_line(series, kind)).collect();
                if !lines.is_empty() {
                    let y = Axis::log(unit, lines.iter().flat_map(|line| &line.data).map(|datum| datum.y));
                    figure.name_lines(&lines);
                    panels.push((name, y, lines));
                }
            }
            figure.with_panels(|width| {
                panels.iter().map(|(name, y, lines)| chart::draw(width, name, &x, y, lines)).collect()
            })
        };
        devices.iter().map(figure).collect()
    }

    fn cost_line(&self, series: &Series<'_>, kind: usize) -> Option<Line> {
        let datum = |(target, &ratio): (usize, &f64)| {
            let (mut costs, mut missed) = (Moments::default(), 0);
            for instance in 0..self.outline.instances.len() {
                let cells = series
                    .arms
                    .iter()
                    .map(|&arm| self.cell(instance, arm))
                    .filter(|cell| cell.scores.count > 0);
                match cells.clone().find(|cell| cell.hits[target] > 0) {
                    Some(cell) => costs.add(cell.costs[kind] / f64::from(cell.hits[target])),
                    None => missed += u64::from(cells.count() > 0),
                }
            }
            (costs.mean > 0.0 && missed <= costs.count)
                .then(|| Datum { is_partial: missed > 0, ..Datum::at(ratio, costs.mean) })
        };
        let data: Vec<_> = self.outline.targets.iter().enumerate().filter_map(datum).collect();
        let label = self.flagged(series.name, series);
        (!data.is_empty()).then_some(Line { label, style: series.style, form: Form::Markers, data })
    }

    pub(super) fn stages(&self) -> Figure {
        let mut colours = StageColours::default();
        let control = |label: &str, mean: f64| Rung {
            label: label.into(),
            note: format!("{mean:.3}"),
            marks: vec![Mark::Dot(mean, Style::grey(0))],
        };
        let facets = self.facets(|family, all| {
            let rung = |series: &Series<'_>| {
                let (Arm { label, .. }, group) = self.deepest(family, series)?;
                let (count, (first, level)) = (group.scores.count as f64, group.first_stage.as_ref()?);
                let gains: Vec<_> =
                    group.gains.iter().map(|(name, gain)| (name.as_str(), gain / count)).collect();
                Some(match series.role {
                    Role::Classical => control(label, group.answers.mean),
                    _ => colours.rung(label, (first, level / count), &gains, |ratio| format!("{ratio:.3}")),
                })
            };
            let mut rungs: Vec<_> = all.iter().filter_map(rung).collect();
            let instances = self.members(family).map(|instance| &self.outline.instances[instance]);
            let greedy: Moments = instances
                .filter_map(|each| each.reference?.ratio(each.problem, each.reference?.greedy?))
                .collect();
            if !rungs.is_empty() && rungs.iter().all(|rung| rung.label != "greedy") {
                rungs.push(control("greedy", greedy.mean));
            }
            rungs
        });
        let blind = match self.outline.arms.iter().any(|arm| arm.role == Role::Blind) {
            true => {
                "A blind control has random bit strings for shots: the device helped only as far as its twin is ahead."
            }
            false => {
                "There is no blind control here; control = [\"none\", \"uniform\"] adds one to an algorithm."
            }
        };
        let caption = format!(
            "The mean ratio of the answer, which is the best that a trial saw. A dot is where the first stage ended, and a \
             bar is what a later one added. Grey dots are classical. {blind}"
        );
        let mut figure = Figure::new("stages", "Gain by stage, against the controls", caption);
        figure.legend = colours.legend().map(|(name, style)| (name, Swatch::Bar(style))).collect();
        with_ladders(figure, "mean ratio of the answer", &facets)
    }
}

fn data(facets: &[Facet<Line>]) -> impl Iterator<Item = &Datum> {
    facets.iter().flat_map(|facet| &facet.1).flat_map(|line| &line.data)
}

pub(super) fn with_charts(mut figure: Figure, x: &Axis, label: &str, facets: &[Facet<Line>]) -> Figure {
    let y = Axis::linear(label, data(facets).flat_map(Datum::heights));
    facets.iter().for_each(|(_, lines)| figure.name_lines(lines));
    figure.with_panels(|width| {
        facets.iter().map(|(title, lines)| chart::draw(width, title, x, &y, lines)).collect()
    })
}

fn with_ladders(figure: Figure, label: &str, facets: &[Facet<Rung>]) -> Figure {
    let axis = Axis::linear(label, facets.iter().flat_map(|facet| &facet.1).flat_map(Rung::places));
    figure.with_panels(|width| {
        facets.iter().map(|(title, rungs)| ladder::draw(width, title, &axis, rungs)).collect()
    })
}
