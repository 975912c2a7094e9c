//! The report of a campaign. It takes the trials one at a time, and keeps only sums.

mod by_size;
mod figures;
mod tally;
mod text;

use qrun_problems::problem::{Problem, ProblemKind};
use qrun_transpile::device::Device;

use self::tally::{Cell, Group, Moments};
use super::chip::{self, Wear};
use super::page::{Page, Source};
use super::style::Style;
use super::{Reference, Rendered, Usage};
use crate::solve::{Algorithm, Control, Settings, Solution};

/// With more families than this, the figures pool all instances.
const MAX_FAMILIES: usize = 6;
/// What ends the label of a blind control.
const BLIND: &str = ", blind";
const PRODUCT: &str = ", no entanglers";

/// What ends the label of a control.
pub(crate) fn suffix(control: Control) -> &'static str {
    match control {
        Control::Uniform => BLIND,
        Control::Product => PRODUCT,
    }
}

/// Everything about a campaign but its trials.
pub(crate) struct Outline<'a> {
    pub name: &'a str,
    pub description: Option<&'a str>,
    pub problem: ProblemKind,
    pub seed: u64,
    /// The campaign file's text.
    pub file: &'a str,
    /// The swept option to plot against.
    pub axis: Option<&'a str>,
    pub targets: &'a [f64],
    /// Done, failed and pending.
    pub trials: [u64; 3],
    pub failures: Vec<String>,
    pub instances: Vec<Instance<'a>>,
    pub devices: Vec<Chip<'a>>,
    pub arms: Vec<Arm>,
}

pub(crate) struct Instance<'a> {
    pub name: &'a str,
    pub family: &'a str,
    pub problem: &'a Problem,
    pub reference: Option<&'a Reference>,
}

pub(crate) struct Chip<'a> {
    pub name: &'a str,
    pub device: Option<Device>,
    pub is_cloud: bool,
}

pub(crate) struct Arm {
    pub label: String,
    /// The label without the option on the axis. Arms that share it are one line.
    pub series: String,
    pub x: Option<f64>,
    pub device: usize,
    pub role: Role,
    /// Whether this machine trains it for another device.
    pub trains_elsewhere: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Quantum,
    Blind,
    Product,
    Classical,
}

impl Role {
    pub(crate) fn of(algorithm: Algorithm, settings: &Settings) -> Self {
        match (algorithm.is_quantum(), settings.control) {
            (false, _) => Self::Classical,
            (true, Some(Control::Uniform)) => Self::Blind,
            (true, Some(Control::Product)) => Self::Product,
            (true, None) => Self::Quantum,
        }
    }
}

pub(crate) struct Study<'a> {
    outline: Outline<'a>,
    families: Vec<&'a str>,
    /// By instance.
    family_of: Vec<usize>,
    /// By instance, then arm.
    cells: Vec<Cell>,
    /// By family, then arm.
    groups: Vec<Group>,
    /// By device.
    wear: Vec<Wear>,
    /// By device, whether an emulator stood in for it.
    emulated: Vec<bool>,
    /// Trials that have a result but no ratio.
    unscored: u64,
    /// Trials with a warning, and the first warning.
    warned: (u64, Option<String>),
}

/// Arms that are one line in a panel, in order along the axis.
struct Series<'a> {
    name: &'a str,
    role: Role,
    style: Style,
    arms: Vec<usize>,
}

impl<'a> Study<'a> {
    pub(crate) fn new(outline: Outline<'a>) -> Self {
        let mut families = Vec::new();
        for instance in &outline.instances {
            if families.len() <= MAX_FAMILIES && !families.contains(&instance.family) {
                families.push(instance.family);
            }
        }
        if families.len() > MAX_FAMILIES {
            families = vec!["all instances"];
        }
        let family =
            |instance: &Instance<'_>| families.iter().position(|&name| name == instance.family).unwrap_or(0);
        Self {
            family_of: outline.instances.iter().map(family).collect(),
            cells: vec![Cell::default(); outline.instances.len() * outline.arms.len()],
            groups: vec![Group::default(); families.len() * outline.arms.len()],
            wear: outline.devices.iter().map(|_| Wear::default()).collect(),
            emulated: vec![false; outline.devices.len()],
            unscored: 0,
            warned: (0, None),
            families,
            outline,
        }
    }

    pub(crate) fn add(&mut self, instance: usize, arm: usize, solution: &Solution, usage: &Usage) {
        self.wear[self.outline.arms[arm].device].add(usage);
        if let Some(warning) = solution.warnings.first() {
            self.warned.0 += 1;
            self.warned.1.get_or_insert_with(|| format!("{}: {warning}", self.outline.arms[arm].label));
        }
        let (Instance { problem, reference, .. }, arms) =
            (&self.outline.instances[instance], self.outline.arms.len());
        // An answer that breaks the constraints can have any value, and is worth nothing.
        let ratio = |value: f64| {
            let reference = reference.as_ref()?;
            if solution.feasible { reference.ratio(problem, value) } else { Some(0.0) }
        };
        match ratio(solution.expectation.unwrap_or(solution.value)) {
            Some(score) => {
                let cell = &mut self.cells[instance * arms + arm];
                cell.add(score, solution, self.outline.targets);
                if let Some(mitigated) = solution.mitigated_expectation.and_then(ratio) {
                    cell.mitigated.add(mitigated);
                }
                self.groups[self.family_of[instance] * arms + arm].add(score, solution, ratio);
            }
            None => self.unscored += 1,
        }
    }

    pub(crate) fn note_emulator(&mut self, device: usize) {
        self.emulated[device] = true;
    }

    pub(crate) fn render(&self) -> Rendered {
        let mut page = Page::new("Campaign", self.outline.name);
        let source = |(chip, &is_emulated): (&Chip<'a>, &bool)| match (is_emulated, chip.is_cloud) {
            (true, _) => (chip.name, Source::Emulator),
            (false, true) => (chip.name, Source::Hardware),
            (false, false) => (chip.name, Source::Simulator),
        };
        page.mark_figures(&self.outline.devices.iter().zip(&self.emulated).map(source).collect::<Vec<_>>());
        self.introduce(&mut page);
        let mut ratios = [self.by_size(), self.mean_ratio(), self.best_ratio(), self.convergence()];
        if self.outline.axis.is_some() {
            ratios.swap(0, 1);
        }
        for figure in ratios.into_iter().chain(self.costs_to_target()).chain([self.stages()]) {
            page.figure(&figure);
        }
        for (number, (chip, wear)) in (1..).zip(self.outline.devices.iter().zip(&self.wear)) {
            if let Some(device) = &chip.device {
                page.figure(&chip::figure(
                    format!("device-{number}"),
                    &self.device_name(number - 1),
                    device,
                    wear,
                ));
            }
        }
        self.tabulate(&mut page);
        page.finish()
    }

    fn device_name(&self, device: usize) -> String {
        format!(
            "{}{}",
            self.outline.devices[device].name,
            if self.emulated[device] { " (emulated)" } else { "" }
        )
    }

    fn group(&self, family: usize, arm: usize) -> &Group {
        &self.groups[family * self.outline.arms.len() + arm]
    }

    fn cell(&self, instance: usize, arm: usize) -> &Cell {
        &self.cells[instance * self.outline.arms.len() + arm]
    }

    fn members(&self, family: usize) -> impl Iterator<Item = usize> {
        (0..self.family_of.len()).filter(move |&instance| self.family_of[instance] == family)
    }

    /// Over a family's instances, the best score among each one's repeats.
    fn best(&self, family: usize, arm: usize) -> Moments {
        let scores = self.members(family).map(|instance| self.cell(instance, arm).scores);
        scores.filter(|scores| scores.count > 0).map(|scores| scores.highest()).collect()
    }

    /// The devices that get panels. One that ran only classical controls needs none of its own.
    fn shown_devices(&self) -> Vec<usize> {
        let arms = &self.outline.arms;
        let is_shown =
            |&device: &usize| arms.iter().any(|arm| arm.device == device && arm.role != Role::Classical);
        let shown: Vec<_> = (0..self.outline.devices.len()).filter(is_shown).collect();
        if shown.is_empty() { arms.iter().take(1).map(|arm| arm.device).collect() } else { shown }
    }

    /// The series of a device's panels. Classical controls join them from whichever device they ran on.
    fn series(&self, device: usize) -> Vec<Series<'_>> {
        let (arms, mut all) = (&self.outline.arms, Vec::<Series<'_>>::new());
        let (mut coloured, mut grey) = (Vec::new(), Vec::new());
        for (index, arm) in arms.iter().enumerate() {
            let (names, stem) = match arm.role {
                Role::Classical => (&mut grey, arm.series.as_str()),
                _ => (&mut coloured, arm.series.trim_end_matches(BLIND).trim_end_matches(PRODUCT)),
            };
            let rank = names.iter().position(|name| *name == stem).unwrap_or_else(|| {
                names.push(stem);
                names.len() - 1
            });
            let style = match arm.role {
                Role::Quantum => Style::nth(rank),
                Role::Blind => Style::nth(rank).blind(),
                Role::Product => Style::nth(rank).product(),
                Role::Classical => Style::grey(rank),
            };
            if arm.device != device && arm.role != Role::Classical {
                continue;
            }
            let is_own = |series: &&mut Series<'_>| {
                series.name == arm.series && arms[series.arms[0]].x.is_some() == arm.x.is_some()
            };
            match all.iter_mut().find(is_own) {
                None => all.push(Series { name: &arm.series, role: arm.role, style, arms: vec![index] }),
                Some(series) => match series.arms.iter_mut().find(|other| arms[**other].x == arm.x) {
                    Some(twin) if arm.device == device => *twin = index,
                    Some(_) => {}
                    None => series.arms.push(index),
                },
            }
        }
        for series in &mut all {
            series.arms.sort_by(|&a, &b| arms[a].x.unwrap_or(0.0).total_cmp(&arms[b].x.unwrap_or(0.0)));
        }
        all
    }
}
