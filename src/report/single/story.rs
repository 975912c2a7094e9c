//! A solved problem beside its reference and its controls, from the verdict down to the details.

use std::sync::Arc;

use qrun_backends::{Interrupt, Runner, RunnerOptions, Simulator};
use qrun_problems::problem::{Problem, ProblemKind, significant};

use crate::report::axis::{amount, counted, grouped, mean};
use crate::report::chip::percent;
use crate::report::page::Page;
use crate::report::{Reference, graph};
use crate::request::Request;
use crate::solve::{self, Control, Settings, Solution};

const MAX_LABELS: usize = 2000;
const MAX_VIOLATIONS: usize = 10;
/// A shorter list of the answer's variables starts open.
const OPEN_LABELS: usize = 200;

pub(super) struct Story<'a> {
    pub request: &'a Request,
    pub problem: &'a Problem,
    pub solution: &'a Solution,
    /// Whether the run's device is the ideal simulator.
    pub is_ideal: bool,
    pub reference: Option<Reference>,
    /// The same run on random bit strings.
    pub blind: Option<Solution>,
    /// The same run without entanglers, on a simulation of the device.
    pub product: Option<Solution>,
}

impl<'a> Story<'a> {
    pub(super) fn gather(
        request: &'a Request,
        problem: &'a Problem,
        solution: &'a Solution,
        runner: Option<&Runner>,
    ) -> Self {
        // A run that was cut short should not be followed by long searches.
        let is_whole = solution.stopped.is_none();
        let wants_controls =
            is_whole && solution.algorithm.is_quantum() && solution.settings.control.is_none();
        let control = |control: Control| {
            let (runner, mut options) = (runner.filter(|_| wants_controls)?, RunnerOptions::default());
            let sim = request.sim.clone();
            let twin = runner
                .device()
                .map_or(Simulator::ideal(sim.clone()), |chip| Simulator::of(chip.clone(), sim));
            options.seed = runner.seed();
            // Blind samples take nothing from the device, and with the real one they keep its defaults.
            let simulated = Runner::new(Arc::new(twin), options).ok()?;
            let settings = Settings { control: Some(control), ..solution.settings.clone() };
            solve::solve(problem, &settings, if control == Control::Uniform { runner } else { &simulated })
                .ok()
        };
        Self {
            request,
            problem,
            solution,
            is_ideal: runner.is_some_and(Runner::is_ideal),
            reference: is_whole.then(|| Reference::find(problem, &Interrupt::default())).flatten(),
            blind: control(Control::Uniform),
            product: solution
                .algorithm
                .profile()
                .needs_product_control
                .then(|| control(Control::Product))
                .flatten(),
        }
    }

    pub(super) fn tell(&self, page: &mut Page) {
        page.verdict(&self.verdict());
        page.facts(&self.facts());
        for figure in
            [self.distribution(), self.expectations(), self.depth_curve(), self.stages(), self.convergence()]
        {
            figure.inspect(|figure| page.figure(figure));
        }
        self.describe_angles(page);
        self.describe_answer(page);
        self.frequent_shots().inspect(|figure| page.figure(figure));
    }

    pub(super) fn reference_label(&self) -> Option<(String, f64)> {
        self.reference.map(|reference| (format!("reference ({})", reference.kind.name()), reference.value))
    }

    fn verdict(&self) -> String {
        let (solution, mut text) = (self.solution, String::new());
        if solution.found && solution.feasible {
            let ratio =
                self.ratio(solution.value).map(|ratio| format!(", which is {ratio:.3} of the reference"));
            text += &format!(
                "The best answer has the value {}{}.",
                amount(solution.value),
                ratio.unwrap_or_default()
            );
        } else {
            text += "The run found no feasible answer.";
        }
        if let Some(share) = solution.feasible_share {
            let blind = self.blind.as_ref().and_then(|blind| blind.feasible_share);
            let blind = blind.map(|blind| format!(", and {} of random bit strings", percent(blind)));
            text += &format!(" {} of its shots are feasible{}.", percent(share), blind.unwrap_or_default());
        }
        if let Some((expectation, lead)) = solution.expectation.zip(solution.lead) {
            let penalties = if solution.includes_penalties() { " with their penalties" } else { "" };
            let (expectation, lead) = (mean(expectation), lead.in_words(mean));
            text += &format!(" The mean of the final shots{penalties}, {expectation}, is {lead}.");
        }
        if let Some(predicted) = solution.prediction.as_ref().filter(|predicted| !predicted.penalized) {
            text += &format!(" The noise model predicts {}.", mean(predicted.expectation));
        }
        if let Some(product) = self.product.as_ref().filter(|product| product.feasible) {
            text += &format!(
                " Simulated without entangling gates, the same loop reaches {}.",
                amount(product.value)
            );
        }
        if let Some(terms) = solution.terms.as_ref().filter(|terms| terms.kept < terms.of) {
            text += &format!(" The circuit's terms were {}.", terms.in_words(amount));
        }
        if let Some(control) = solution.polish.and_then(|polish| polish.control) {
            text += &format!(" Random bit strings, polished alike, reach {}.", amount(control.value));
        }
        text
    }

    fn ratio(&self, value: f64) -> Option<f64> {
        self.reference?.ratio(self.problem, value)
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let solution = self.solution;
        let scored = |value: f64, text: String| match self.ratio(value) {
            Some(ratio) => format!("{text} (ratio {ratio:.3})"),
            None => text,
        };
        // A mean that holds penalties is no share of the reference.
        let scored_mean =
            |value: f64, text: String| if solution.includes_penalties() { text } else { scored(value, text) };
        let size = counted(self.problem.num_variables() as u64, "variable");
        let facts = [
            Some(("Problem", format!("{}, {size}", solution.problem))),
            (solution.found && solution.feasible)
                .then(|| ("Answer", scored(solution.value, amount(solution.value)))),
            solution
                .expectation
                .map(|value| ("Expectation", scored_mean(value, with_error(value, solution.standard_error)))),
            (solution.mitigated_expectation).map(|value| {
                ("Mitigated", scored_mean(value, with_error(value, solution.mitigated_standard_error)))
            }),
            solution.lead.map(|lead| {
                ("Blind expectation", scored_mean(lead.blind_expectation, mean(lead.blind_expectation)))
            }),
            self.reference
                .map(|best| ("Reference", format!("{} ({})", amount(best.value), best.kind.name()))),
            solution.feasible_share.map(|share| ("Feasible shots", percent(share))),
            Some(("Algorithm", solution.algorithm.to_string())),
            Some(("Device", self.request.device.clone())),
            Some(("Evaluations", grouped(solution.evaluations))),
            Some(("Jobs", grouped(solution.resources.jobs))),
            Some(("Shots", grouped(solution.resources.shots))),
        ];
        facts.into_iter().flatten().collect()
    }

    fn describe_answer(&self, page: &mut Page) {
        let Solution { values, problem: kind, found: true, .. } = self.solution else { return };
        let chosen: Vec<_> = values.iter().map(|entry| entry.1 == 1.0).collect();
        match graph::figure(self.problem, &chosen) {
            Some(figure) => page.figure(&figure),
            None => page.heading("The answer"),
        }
        self.solution
            .encoding
            .as_ref()
            .inspect(|encoding| page.paragraph(&format!("The model became {encoding}.")));
        for violation in self.solution.violations.iter().take(MAX_VIOLATIONS) {
            page.notice(&format!("Violated: {violation}."));
        }
        let named = |(label, value): &(String, f64)| match kind {
            ProblemKind::Lp => (*value != 0.0).then(|| format!("{label} = {}", amount(*value))),
            _ => (*value == 1.0).then(|| label.clone()),
        };
        let ones: Vec<_> = values.iter().filter_map(named).collect();
        let share = format!("{} of the {}", grouped(ones.len() as u64), grouped(values.len() as u64));
        let title = match kind {
            ProblemKind::MaxCut => {
                format!("One side of the cut holds {share} vertices, and the other side the rest")
            }
            ProblemKind::Lp => format!("The answer has {share} variables at a value other than 0"),
            _ if kind.is_independent_set() => format!("The independent set holds {share} vertices"),
            _ if self.problem.is_spin() => format!("The answer has {share} spins at +1, and the rest at −1"),
            _ => format!("The answer has {share} variables at 1, and the rest at 0"),
        };
        let more = if ones.len() > MAX_LABELS { ", …" } else { "" };
        page.fold(&title, (1..=OPEN_LABELS).contains(&ones.len()), |page| {
            page.listing(&(ones[..ones.len().min(MAX_LABELS)].join(", ") + more));
        });
    }
}

/// A mean with its standard error, if it has one.
pub(super) fn with_error(value: f64, error: Option<f64>) -> String {
    error
        .filter(|&error| error > 0.0)
        .map_or(mean(value), |error| format!("{} ± {}", mean(value), significant(error, 2)))
}
