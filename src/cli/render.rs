//! Results as text for people. JSON holds everything; this shows what fits on a screen.

use std::cmp::Reverse;
use std::fmt::Display;

use qrun_backends::sim::Approximation;
pub(crate) use qrun_problems::problem::readable as number;
use qrun_problems::problem::{ProblemKind, significant};
use qrun_support::text::{counted, printable};
use qrun_transpile::metrics::Metrics;

use super::predict;
use crate::request::{CircuitResult, Outcome};
use crate::solve::{CircuitReport, Control, Polished, Solution};

const BAR_WIDTH: f64 = 30.0;
const MAX_COUNTS: usize = 32;
const MAX_SAMPLES: usize = 8;
const MAX_LABELS: usize = 60;
const MAX_VIOLATIONS: usize = 8;
const MAX_ANGLES: usize = 12;

/// Lines of a label and a value, with the values aligned.
#[derive(Default)]
pub(crate) struct Facts(Vec<(&'static str, String)>);

impl Facts {
    /// What a run should use and be billed.
    pub(crate) fn add_expected(&mut self, bill: qrun_backends::Bill) {
        let dollars = bill.dollars.map(|dollars| format!(", for about ${:.2}", dollars.amount()));
        let seconds = bill.qpu_seconds.map(|seconds| format!(", in about {seconds:.0} QPU seconds"));
        let price = dollars.or(seconds).unwrap_or_default();
        self.add(
            "Expected",
            format!("{} and {}{price}", counted(bill.jobs, "job"), counted(bill.shots, "shot")),
        );
    }

    pub(crate) fn add(&mut self, label: &'static str, value: impl Display) {
        self.0.push((label, printable(&value.to_string(), &[]).into()));
    }

    pub(crate) fn text(&self) -> String {
        let width = self.0.iter().map(|fact| fact.0.len()).max().unwrap_or(0);
        self.0.iter().map(|(label, value)| format!("{label:width$}  {value}\n")).collect()
    }

    /// The size of a circuit before and after compiling, and its chances.
    pub(crate) fn add_circuit(&mut self, source: &Metrics, compiled: &Metrics, success_probability: f64) {
        self.add("Circuit", size(source));
        if compiled != source {
            self.add("Compiled", size(compiled));
            let gates: Vec<String> =
                compiled.gates.iter().map(|(name, count)| format!("{count} {name}")).collect();
            self.add("Gates", if gates.is_empty() { "none".into() } else { gates.join(", ") });
        }
        if success_probability < 1.0 {
            self.add(
                "Success",
                format!("{} of shots should meet no fault (estimated)", percent(success_probability)),
            );
        }
    }

    /// The expectation with its standard error, and what blind guessing and polishing make of it.
    fn add_evidence(&mut self, solution: &Solution) {
        let text = |value: f64| mean(value, solution.value);
        let with_error = |mean: f64, error: Option<f64>| match error.filter(|&error| error > 0.0) {
            Some(error) => format!("{} ± {}", text(mean), significant(error, 2)),
            None => text(mean),
        };
        if let Some(mean) = solution.expectation {
            let penalties =
                if solution.includes_penalties() { " with the penalties of infeasible shots" } else { "" };
            self.add("Expectation", with_error(mean, solution.standard_error) + penalties);
        }
        solution.lead.inspect(|lead| self.add("Lead", lead.in_words(text)));
        if let Some(mean) = solution.mitigated_expectation {
            let mean = with_error(mean, solution.mitigated_standard_error);
            self.add("Mitigated", format!("{mean}, the expectation {}", solution.mitigation()));
        }
        if let Some(polish) = solution.polish {
            let ends = |ends: Option<Polished>| {
                let words = |ends: Polished| {
                    format!(
                        "best {}, mean {}",
                        number(ends.value),
                        with_error(ends.mean, ends.standard_error)
                    )
                };
                ends.map_or("none feasible".into(), words)
            };
            self.add(
                "Polished",
                format!("{}, from {}", ends(polish.polished), counted(polish.shots, "shot")),
            );
            self.add("Its control", format!("{}, from as many random bit strings", ends(polish.control)));
        }
    }

    fn add_approximation(&mut self, approximation: Option<&Approximation>) {
        if let Some(Approximation { engine, fidelity, max_bond, .. }) = approximation {
            // Rounded down, so that an approximation never reads as exact.
            let fidelity = (fidelity * 1e4).floor() / 1e4;
            let text = match engine.as_str() {
                "stabilizer" => format!("stabilizer, fidelity at least {fidelity:.4}"),
                _ => format!("tensor network, estimated fidelity {fidelity:.4}, bonds up to {max_bond}"),
            };
            self.add("Simulation", text);
        }
    }

    fn add_violations(&mut self, violations: &[String]) {
        for (place, violation) in violations.iter().take(MAX_VIOLATIONS).enumerate() {
            self.add(if place == 0 { "Violated" } else { "" }, violation);
        }
        if violations.len() > MAX_VIOLATIONS {
            self.add("", format!("and {} more; --json lists all", violations.len() - MAX_VIOLATIONS));
        }
    }

    pub(crate) fn add_angles(&mut self, parameters: &[String], angles: &[f64]) {
        if !angles.is_empty() {
            let named =
                parameters.iter().zip(angles).map(|(name, angle)| format!("{name}={}", precise(*angle)));
            self.add("Angles", shortened(named.collect(), MAX_ANGLES));
        }
    }

    pub(crate) fn add_terms(&mut self, terms: Option<&crate::solve::KeptTerms>) {
        if let Some(terms) = terms {
            self.add("Terms", terms.in_words(number));
        }
    }

    pub(crate) fn add_report(&mut self, report: &CircuitReport) {
        self.add_circuit(&report.logical, &report.compiled, report.success_probability);
    }
}

pub(crate) fn outcome(outcome: &Outcome, device: &str, run: &str) -> String {
    match outcome {
        Outcome::Circuit(result) => counts(result, device, run),
        Outcome::Problem(solution) => answer(solution, device, run),
    }
}

fn counts(result: &CircuitResult, device: &str, run: &str) -> String {
    let mut outcomes: Vec<_> = result.counts.iter().collect();
    let order = |&(bits, count): &(_, u64)| (Reverse(count), bits);
    if outcomes.len() > MAX_COUNTS {
        outcomes.select_nth_unstable_by_key(MAX_COUNTS, order);
        outcomes.truncate(MAX_COUNTS);
    }
    outcomes.sort_unstable_by_key(order);
    let share = |count| count as f64 / result.shots as f64;
    let tallest = outcomes.first().map_or(1.0, |top| share(top.1));
    let mitigated = result.mitigated_probabilities.as_ref();
    let row = |&(bits, count): &(&qrun_backends::Bits, u64)| {
        let mut cells = vec![bits.to_string(), count.to_string(), percent(share(count))];
        cells.extend(mitigated.map(|all| percent(all.get(bits).copied().unwrap_or(0.0))));
        cells.push(bar(share(count) / tallest));
        cells
    };
    let headings: &[&str] = if mitigated.is_some() {
        &["Outcome", "Count", "Share", "Mitigated", ""]
    } else {
        &["Outcome", "Count", "Share", ""]
    };
    let mut text = table(headings, outcomes.iter().map(row).collect());
    let hidden = result.counts.iter().len() - outcomes.len();
    if hidden > 0 {
        text += &format!("and {}; --json lists all\n", counted(hidden as u64, "rarer outcome"));
    }
    let mut facts = Facts::default();
    facts.add_report(&result.circuit);
    facts.add_approximation(result.approximation.as_ref());
    facts.add("Device", format!("{device}, {}, seed {}", counted(result.shots, "shot"), result.seed));
    facts.add("Run", run);
    format!("{text}\n{}", facts.text())
}

fn answer(solution: &Solution, device: &str, run: &str) -> String {
    let value = number(solution.value);
    let (headline, chosen) = match solution.problem {
        ProblemKind::Mis => (format!("an independent set of size {value}"), "Set"),
        ProblemKind::Mwis => (format!("an independent set of weight {value}"), "Set"),
        ProblemKind::MaxSat => (format!("weight left unsatisfied: {value}"), "True"),
        ProblemKind::Lp => (format!("{value} ({})", solution.sense), "Not 0"),
        ProblemKind::MaxCut => (format!("a cut of {value}"), "One side"),
        ProblemKind::Nae3Sat => (format!("violated clauses: {value}"), "True"),
        _ => (format!("{value} ({})", solution.sense), "Set to 1"),
    };
    let status = if solution.optimal {
        ", proven optimal"
    } else if solution.stopped.is_some() {
        ", the best so far"
    } else {
        ""
    };
    let mut facts = Facts::default();
    if solution.feasible {
        facts.add("Answer", headline + status);
    } else {
        facts.add("Answer", format!("none that is feasible; the nearest has {headline}"));
        facts.add_violations(&solution.violations);
    }
    facts.add(chosen, shortened(chosen_variables(solution), MAX_LABELS));
    solution.encoding.as_ref().inspect(|encoding| facts.add("Model", encoding));
    if let Some(share) = solution.feasible_share {
        let mean = solution.feasible_expectation.map(|mean| format!(", with a mean of {}", precise(mean)));
        facts.add("Feasible", format!("{} of shots{}", percent(share), mean.unwrap_or_default()));
    }
    facts.add_evidence(solution);
    solution.prediction.as_ref().inspect(|predicted| predict::add_figures(&mut facts, predicted, ""));
    if let Some(share) = solution.answer_share {
        facts.add("As good", format!("{} of the final shots reach the answer's value", percent(share)));
    }
    let stages = solution.stages.iter().map(|stage| format!("{} {}", stage.name, number(stage.value)));
    facts.add("Stages", stages.collect::<Vec<_>>().join(" → "));
    let reason = solution.reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
    facts.add("Algorithm", format!("{}{reason}", solution.algorithm));
    if solution.blind_shots > 0 {
        facts.add(
            "Control",
            format!("{} stood in for the device", counted(solution.blind_shots, "blind sample")),
        );
    }
    if solution.settings.control == Some(Control::Product) {
        facts.add("Control", "the circuits ran without their entangling gates");
    }
    facts.add_terms(solution.terms.as_ref());
    facts.add_angles(&solution.parameters, &solution.angles);
    solution.training.as_ref().inspect(|training| facts.add("Training", training));
    solution.circuit.as_ref().inspect(|report| facts.add_report(report));
    facts.add_approximation(solution.approximation.as_ref());
    let used = solution.resources;
    if used.jobs + solution.evaluations > 0 {
        let spent = [(solution.evaluations, "evaluation"), (used.jobs, "job"), (used.shots, "shot")];
        facts.add(
            "Device",
            format!("{device}, {}", spent.map(|(count, noun)| counted(count, noun)).join(", ")),
        );
    }
    solution.advice.as_ref().inspect(|advice| facts.add("Advice", advice));
    facts.add("Seed", solution.seed);
    facts.add("Run", run);
    facts.text()
        + &predict::depth_curve(&solution.depth_curve, solution.settings.fixed_layers().unwrap_or(0))
        + &samples(solution)
}

/// The variables that are 1, or those of a program that are not 0, with their values.
fn chosen_variables(solution: &Solution) -> Vec<String> {
    let shown = |(name, value): &(String, f64)| match solution.problem {
        ProblemKind::Lp => (*value != 0.0).then(|| format!("{}={}", label(name), number(*value))),
        _ => (*value == 1.0).then(|| label(name)),
    };
    solution.values.iter().filter_map(shown).collect()
}

fn samples(solution: &Solution) -> String {
    let Some(top) = solution.samples.first().filter(|top| top.bits.len() <= 64) else { return String::new() };
    let row = |sample: &crate::solve::Sample| {
        let value = if sample.feasible { number(sample.value) } else { "infeasible".into() };
        vec![sample.bits.to_string(), value, percent(sample.share), bar(sample.share / top.share)]
    };
    let rows = solution.samples.iter().take(MAX_SAMPLES).map(row).collect();
    format!(
        "\nMost frequent shots, first variable rightmost:\n{}",
        table(&["Shot", "Value", "Share", ""], rows)
    )
}

/// Columns under their headings: the first and the last set left, the others right.
pub(crate) fn table(headings: &[&str], rows: Vec<Vec<String>>) -> String {
    columns(headings, rows, |column| column == 0 || column + 1 == headings.len())
}

/// A table of words rather than figures, with every column flush left.
pub(crate) fn listing(headings: &[&str], rows: Vec<Vec<String>>) -> String {
    columns(headings, rows, |_| true)
}

fn columns(headings: &[&str], mut rows: Vec<Vec<String>>, flush_left: impl Fn(usize) -> bool) -> String {
    rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell, &[]).into());
    rows.insert(0, headings.iter().map(ToString::to_string).collect());
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..headings.len()).map(widest).collect();
    let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
        // Padded by hand, since `format!` panics at a width above 65,535, which an outcome can have.
        let padding = " ".repeat(width - text.chars().count());
        if flush_left(column) { text.clone() + &padding } else { padding + text }
    };
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ");
    rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}

fn size(metrics: &Metrics) -> String {
    let (qubits, gates) = (metrics.qubits as u64, metrics.two_qubit_gates as u64);
    let (qubits, gates) = (counted(qubits, "qubit"), counted(gates, "entangling gate"));
    format!(
        "{qubits}, {gates} in {}, depth {}",
        counted(metrics.two_qubit_depth as u64, "layer"),
        metrics.depth
    )
}

/// Four decimals, or five significant digits for a number that is small or huge.
pub(crate) fn precise(value: f64) -> String {
    if value == 0.0 || (0.1..1e15).contains(&value.abs()) {
        format!("{:.4}", value + 0.0)
    } else {
        significant(value, 5)
    }
}

/// A mean of values like `typical`, whose rounding error must not pass for a small number.
fn mean(value: f64, typical: f64) -> String {
    precise(if value.abs() < 1e-13 * typical.abs() { 0.0 } else { value })
}

fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.0005 { "<0.1%".into() } else { format!("{:.1}%", share * 100.0) }
}

fn bar(length: f64) -> String {
    "█".repeat((length * BAR_WIDTH).round() as usize)
}

/// A label, in quotes if it would run into its neighbours or upset a terminal.
fn label(text: &str) -> String {
    if text.is_empty() || text.contains(|c: char| c.is_whitespace() || c.is_control()) {
        format!("{text:?}")
    } else {
        text.into()
    }
}

fn shortened(words: Vec<String>, most: usize) -> String {
    match words.len() {
        0 => "(none)".into(),
        count if count <= most => words.join(" "),
        count => format!("{} and {} more; --json lists all", words[..most].join(" "), count - most),
    }
}
