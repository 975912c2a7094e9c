//! The command line's options as keys. Its own parser reads their values, so the two cannot drift apart.

use std::any::TypeId;

use clap::{Arg, ArgAction, Args, Command, FromArgMatches};
use serde_json::{Value as Json, json};

use super::tree::{Node, Result, Value};
use crate::solve::{Algorithm, Settings};

/// Options that belong to the compiler and the simulator, with their values.
pub(super) const EFFORT: (&str, [&str; 3]) = ("effort", ["fast", "default", "high"]);
pub(super) const PRECISION: (&str, [&str; 3]) = ("precision", ["auto", "single", "double"]);

/// The option that names a file. Its value stays that name, and an arm reads the file.
pub(super) const ANSATZ: &str = "ansatz";

pub(super) struct Options(Command);

/// One value of an option; `None` leaves the option out.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub key: String,
    pub at: usize,
    pub value: Option<Json>,
}

impl Options {
    pub(crate) fn new() -> Self {
        Self(Settings::augment_args(Command::new("qrun").no_binary_name(true)))
    }

    pub(crate) fn keys(&self) -> Vec<&str> {
        let flags = self.0.get_arguments().filter_map(Arg::get_long).filter(|&flag| flag != "algorithm");
        flags.chain([EFFORT.0, PRECISION.0]).collect()
    }

    /// The values that an entry sweeps. An option whose one value is a list sweeps only by a list of lists.
    pub(crate) fn sweep(&self, entry: &Node) -> Result<Vec<Choice>> {
        let flag = self.0.get_arguments().find(|flag| flag.get_long() == Some(&entry.key));
        let takes_list = flag.is_some_and(|flag| matches!(flag.get_action(), ArgAction::Append));
        let items = entry.items()?;
        let is_nested = items.iter().any(|item| matches!(item.value, Value::List(_)));
        let items = if takes_list && !is_nested { std::slice::from_ref(entry) } else { items };
        let choice = |item: &Node| {
            let value = match flag {
                Some(_) if entry.key == ANSATZ => Some(item.word()?.into()),
                Some(flag) => self.value(flag, item)?,
                None => {
                    let (key, names) = if entry.key == EFFORT.0 { EFFORT } else { PRECISION };
                    Some(item.choice(key, names)?)
                        .filter(|name| !["default", "auto"].contains(name))
                        .map(Json::from)
                }
            };
            Ok(Choice { key: entry.key.clone(), at: item.at, value })
        };
        items.iter().map(choice).collect()
    }

    fn value(&self, flag: &Arg, item: &Node) -> Result<Option<Json>> {
        let is = |kind: TypeId| flag.get_value_parser().type_id() == kind;
        let word = match &item.value {
            Value::List(parts)
                if is(TypeId::of::<String>()) || matches!(flag.get_action(), ArgAction::Append) =>
            {
                parts.iter().map(Node::word).collect::<Result<Vec<_>>>()?.join(",")
            }
            _ => item.word()?,
        };
        if word.eq_ignore_ascii_case("default")
            || (item.key == "control" && word.eq_ignore_ascii_case("none"))
        {
            return Ok(None);
        }
        let names = flag.get_possible_values();
        let spellings: Vec<_> = names.iter().flat_map(|name| name.get_name_and_aliases()).collect();
        let word = if spellings.is_empty() { &word } else { item.choice(&item.key, spellings)? };
        let matches = self.0.clone().try_get_matches_from([format!("--{}={word}", item.key)]).ok();
        let settings = matches.and_then(|matches| Settings::from_arg_matches(&matches).ok());
        let is_finite =
            |value: &Json| !value.is_null() && value.as_array().is_none_or(|all| !all.contains(&Json::Null));
        let value = settings.and_then(|settings| json!(settings).get(&item.key).cloned()).filter(is_finite);
        let wanted = if is(TypeId::of::<f64>()) { "a number" } else { "a whole number that is not negative" };
        value.map(Some).ok_or_else(|| item.expected(wanted))
    }
}

/// Whether an option means anything to an algorithm.
pub(super) fn uses(algorithm: Algorithm, choice: &Choice) -> bool {
    let Some(value) = &choice.value else { return true };
    if choice.key == ANSATZ {
        return algorithm.takes(ANSATZ);
    }
    match serde_json::from_value::<Settings>(json!({ &choice.key: value })) {
        Ok(settings) => settings.given().iter().all(|key| algorithm.takes(key)),
        Err(_) => algorithm.is_quantum(),
    }
}

/// An option's value as it is typed on the command line.
pub(in crate::campaign) fn spell(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(parts) => parts.iter().map(spell).collect::<Vec<_>>().join(","),
        Json::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}
