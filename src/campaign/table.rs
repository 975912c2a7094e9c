//! A trial as a row of `results.csv` and as a line of `results.jsonl`.
//!
//! Neither holds a time or anything else that depends on how the campaign was run.
//!
//! A default is blank, except that of `layers`. `polished_value` and `polished_control` are the best polished shot
//! and the best of as many polished random bit strings, and `modelled_seconds` is the PQA paper's runtime. A ratio is
//! inverted for a positive cost to minimize, and a formula is scored by its satisfied clauses. Text that begins with
//! `=`, `+`, `-` or `@` gets a leading apostrophe, so that a spreadsheet does not run it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;

use super::file::spell;
use super::log::Record;
use super::trial::TrialId;
use super::{Arm, Campaign};
use crate::output::spreadsheet::{number, text};
use crate::report::{Reference, Usage};
use crate::solve::{Algorithm, Solution};

/// A line of `results.jsonl`.
#[derive(Serialize)]
pub(super) struct Row<'a> {
    pub trial: TrialId,
    pub instance: &'a str,
    pub family: &'a str,
    pub variables: usize,
    pub algorithm: Algorithm,
    pub label: &'a str,
    pub options: &'a BTreeMap<String, Value>,
    pub device: &'a str,
    pub ran_on: &'static str,
    pub repeat: u32,
    pub seed: u64,
    pub status: &'static str,
    pub value: Option<f64>,
    pub ratio: Option<f64>,
    pub expectation_ratio: Option<f64>,
    pub reference: Option<&'a Reference>,
    pub error: Option<&'a str>,
    pub qrun: &'a str,
    pub used: &'a Usage,
    pub circuits: Option<&'a [String]>,
    pub result: Option<&'a Solution>,
}

impl Record {
    pub(super) fn status(&self) -> &'static str {
        if self.result.is_some() { "done" } else { "failed" }
    }

    /// Where the shots came from, which the device's name alone does not say.
    pub(super) fn ran_on(&self, arm: &Arm) -> &'static str {
        match (arm.takes_shots(), self.cloud, self.emulated) {
            (false, ..) => "classical",
            (true, false, _) => "simulator",
            (true, true, true) => "emulator",
            (true, true, false) => "hardware",
        }
    }
}

type Column = (&'static str, fn(&Row<'_>) -> Option<String>);

/// The columns before those of the options.
const LEADING: [Column; 7] = [
    ("instance", |row| Some(text(row.instance).into())),
    ("algorithm", |row| Some(row.algorithm.to_string())),
    ("device", |row| Some(text(row.device).into())),
    ("ran_on", |row| Some(row.ran_on.into())),
    ("repeat", |row| Some(row.repeat.to_string())),
    ("value", |row| row.value.map(number)),
    ("ratio", |row| row.ratio.map(number)),
];

const TRAILING: [Column; 29] = [
    ("expectation", |row| row.result?.expectation.map(number)),
    ("expectation_ratio", |row| row.expectation_ratio.map(number)),
    ("mitigated_expectation", |row| row.result?.mitigated_expectation.map(number)),
    ("feasible", |row| Some(row.result?.feasible.to_string())),
    ("feasible_share", |row| row.result?.feasible_share.map(number)),
    ("reference", |row| Some(number(row.reference?.value))),
    ("reference_kind", |row| Some(row.reference?.kind.name().into())),
    ("evaluations", |row| Some(row.result?.evaluations.to_string())),
    ("jobs", |row| Some(row.result?.resources.jobs.to_string())),
    ("shots", |row| Some(row.result?.resources.shots.to_string())),
    ("qubits", |row| Some(row.result?.resources.max_qubits.to_string())),
    ("rzz_gates", |row| Some(row.result?.resources.rzz_gates.to_string())),
    ("two_qubit_gates", |row| Some(row.result?.resources.two_qubit_gates.to_string())),
    ("success_probability", |row| Some(number(row.result?.circuit.as_ref()?.success_probability))),
    ("modelled_seconds", |row| Some(number(row.result?.cost_model?.runtime_seconds))),
    ("label", |row| Some(text(row.label).into())),
    ("family", |row| Some(text(row.family).into())),
    ("variables", |row| Some(row.variables.to_string())),
    ("seed", |row| Some(row.seed.to_string())),
    ("trial", |row| Some(row.trial.to_string())),
    ("status", |row| Some(row.status.into())),
    ("error", |row| Some(text(row.error?).into())),
    ("standard_error", |row| row.result?.standard_error.map(number)),
    ("blind_expectation", |row| Some(number(row.result?.lead?.blind_expectation))),
    ("lead_is_significant", |row| Some(row.result?.lead?.significant.to_string())),
    ("polished_value", |row| Some(number(row.result?.polish?.polished?.value))),
    ("polished_control", |row| Some(number(row.result?.polish?.control?.value))),
    ("answer_share", |row| row.result?.answer_share.map(number)),
    ("feasible_expectation", |row| row.result?.feasible_expectation.map(number)),
];

/// The columns of `results.csv`: fixed ones, and one for each option that the campaign sets.
pub(super) struct Columns<'a> {
    options: BTreeSet<&'a str>,
}

impl<'a> Columns<'a> {
    pub(crate) fn of(campaign: &'a Campaign) -> Self {
        let options = campaign.arms.iter().flat_map(|arm| arm.options.keys()).map(String::as_str);
        Self { options: options.chain(["layers"]).collect() }
    }

    pub(crate) fn header(&self) -> impl Iterator<Item = String> {
        let option =
            |&key: &&str| if key == "shots" { "shots_per_circuit".into() } else { key.replace('-', "_") };
        let name = |column: &Column| column.0.to_owned();
        LEADING.iter().map(name).chain(self.options.iter().map(option)).chain(TRAILING.iter().map(name))
    }

    pub(crate) fn cells(&self, row: &Row<'_>) -> impl Iterator<Item = String> {
        let option = |&key: &&str| {
            row.options
                .get(key)
                .map(|value| if value.is_number() { spell(value) } else { text(&spell(value)).into() })
        };
        let cell = |column: &Column| column.1(row);
        let cells =
            LEADING.iter().map(cell).chain(self.options.iter().map(option)).chain(TRAILING.iter().map(cell));
        cells.map(Option::unwrap_or_default)
    }
}
