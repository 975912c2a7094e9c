//! The ratio against the size of the instance, with every device in one panel so that the cost of noise shows.

use std::collections::BTreeMap;

use super::figures::with_charts;
use super::tally::{Cell, Moments};
use super::{BLIND, PRODUCT, Role, Study};
use crate::report::axis::Axis;
use crate::report::chart::{Datum, Form, Line};
use crate::report::figure::Figure;
use crate::report::style::Style;

const MAX_PANELS: usize = 6;
/// A panel with more lines than this is cut into one for each quantum setting.
const MAX_LINES: usize = 8;

/// Instances that differ in little but their size, by size.
struct Kin {
    name: String,
    sizes: BTreeMap<usize, Vec<usize>>,
}

impl Study<'_> {
    pub(super) fn by_size(&self) -> Figure {
        let caption = format!(
            "The mean over the instances of each size and their repeats, with one standard deviation. {}",
            self.scoring()
        );
        let (kins, mut facets) = (self.kins(), Vec::new());
        let settings = self.settings();
        for kin in &kins {
            let all = self.size_lines(kin, None);
            if all.len() <= MAX_LINES || settings.len() == 1 {
                facets.push((kin.name.clone(), all));
            } else {
                let panel =
                    |&only: &&str| (format!("{}: {only}", kin.name), self.size_lines(kin, Some(only)));
                facets.extend(settings.iter().map(panel));
            }
        }
        facets.retain(|(_, lines)| lines.iter().any(|line| line.data.len() > 1));
        let x =
            Axis::swept("variables", kins.iter().flat_map(|kin| kin.sizes.keys()).map(|&size| size as f64));
        with_charts(
            Figure::new("ratio-by-size", "Approximation ratio by size", caption),
            &x,
            "mean ratio",
            &facets,
        )
    }

    /// The families without their sizes, or else all instances together. Each has at least two sizes.
    fn kins(&self) -> Vec<Kin> {
        let gather = |name_of: &dyn Fn(&str) -> String| {
            let mut kins = BTreeMap::<String, BTreeMap<usize, Vec<usize>>>::new();
            for (index, instance) in self.outline.instances.iter().enumerate() {
                let sizes = kins.entry(name_of(instance.family)).or_default();
                sizes.entry(instance.problem.num_variables()).or_default().push(index);
            }
            let varied = kins.into_iter().filter(|(_, sizes)| sizes.len() > 1);
            varied.map(|(name, sizes)| Kin { name, sizes }).collect::<Vec<_>>()
        };
        // A generator names its families as in `regular n=10 d=3`.
        let without_size = |family: &str| {
            family.split(' ').filter(|word| !word.starts_with("n=")).collect::<Vec<_>>().join(" ")
        };
        let kins = gather(&without_size);
        if (1..=MAX_PANELS).contains(&kins.len()) { kins } else { gather(&|_| "all instances".to_owned()) }
    }

    /// The labels of the quantum arms, each of which stands for its controls too.
    fn settings(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for arm in self.outline.arms.iter().filter(|arm| arm.role != Role::Classical) {
            if !labels.contains(&stem(&arm.label)) {
                labels.push(stem(&arm.label));
            }
        }
        labels
    }

    /// The lines of every setting, or of `only` one, beside the classical ones.
    fn size_lines(&self, kin: &Kin, only: Option<&str>) -> Vec<Line> {
        let (settings, devices) = (self.settings(), self.shown_devices());
        let mut lines = Vec::<Line>::new();
        let mut classical = 0;
        for (index, arm) in self.outline.arms.iter().enumerate() {
            let Some(setting) = settings.iter().position(|&it| it == stem(&arm.label)) else {
                let line =
                    self.size_line(kin, index, |cell| cell.scores, arm.label.clone(), Style::grey(classical));
                if lines.iter().all(|other| other.label != line.label) {
                    classical += 1;
                    lines.push(line);
                }
                continue;
            };
            if only.is_some_and(|only| only != settings[setting]) {
                continue;
            }
            let place = devices.iter().position(|&device| device == arm.device).unwrap_or(0);
            let (name, rank) = match only {
                Some(only) => (arm.label[only.len()..].to_owned(), place),
                None => (arm.label.clone(), setting * devices.len() + place),
            };
            let chip = &self.outline.devices[arm.device];
            let device = if chip.device.is_none() && !chip.is_cloud {
                "ideal".into()
            } else {
                self.device_name(arm.device)
            };
            let label = match only {
                // Blind shots are the same on every device.
                _ if arm.role == Role::Blind => name.trim_start_matches(", ").to_owned(),
                Some(_) => format!("{device}{name}"),
                None => format!("{name}, {device}"),
            };
            if lines.iter().any(|line| line.label == label) {
                continue;
            }
            let style = match arm.role {
                Role::Blind => Style::grey(setting + 1).blind(),
                Role::Product => Style::nth(rank).product(),
                _ => Style::nth(rank),
            };
            let mitigated = format!("{label}, readout mitigated");
            lines.push(self.size_line(kin, index, |cell| cell.scores, label, style));
            lines.push(self.size_line(kin, index, |cell| cell.mitigated, mitigated, style.mitigated()));
        }
        lines.retain(|line| !line.data.is_empty());
        lines
    }

    fn size_line(
        &self,
        kin: &Kin,
        arm: usize,
        of: fn(&Cell) -> Moments,
        label: String,
        style: Style,
    ) -> Line {
        let datum = |(&size, instances): (&usize, &Vec<usize>)| {
            let all = instances
                .iter()
                .map(|&instance| of(self.cell(instance, arm)))
                .fold(Moments::default(), Moments::with);
            (all.count > 0).then(|| Datum { spread: all.spread(), ..Datum::at(size as f64, all.mean) })
        };
        let has_expectation =
            (0..self.families.len()).any(|family| self.group(family, arm).with_expectation > 0);
        let label = if self.has_expectations() && !has_expectation { label + " †" } else { label };
        Line { label, style, form: Form::Markers, data: kin.sizes.iter().filter_map(datum).collect() }
    }
}

fn stem(label: &str) -> &str {
    label.trim_end_matches(BLIND).trim_end_matches(PRODUCT)
}
