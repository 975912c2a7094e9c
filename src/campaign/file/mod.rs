//! Reads a campaign file. Every complaint gives the line, and the likely word where one is misspelt.
//!
//! Keys and names may be in any letter case, with `-` or `_`. `version` is that of the format, and is 1. Instances
//! times settings may come to 5 million.

mod algorithms;
mod earlier;
mod instances;
mod options;
#[cfg(test)]
mod tests;
mod tree;

use std::path::{Path, PathBuf};

use qrun_backends::Dollars;
use qrun_problems::input;
use qrun_problems::problem::ProblemKind;
use qrun_support::text;

pub(super) use self::earlier::Earlier;
use self::options::Options;
pub(super) use self::options::spell;
pub(super) use self::tree::Mistake;
use self::tree::{Node, Result};
use super::trial::MAX_SHARDS;
use super::{Arm, Campaign, CampaignError, slurm};
use crate::runs::Caps;

const VERSION: u64 = 1;
const MAX_REPEATS: u64 = 10_000_000;
const MAX_CELLS: u64 = 5_000_000;
const MAX_TRIALS: u64 = 50_000_000;
const EXCERPT_CHARACTERS: usize = 160;
const TARGETS: [f64; 6] = [0.7, 0.75, 0.8, 0.85, 0.9, 0.95];

const DEVICES: [&str; 2] = ["devices", "device"];
/// The keys that mean something only at the top of the file.
const TOP_KEYS: [&str; 11] = [
    "version",
    "description",
    "problem",
    "instances",
    "seed",
    "algorithms",
    "save-circuits",
    "save-shots",
    "budget",
    "report",
    "slurm",
];
/// Keys of `[slurm]` that go to `sbatch` as they are.
const SBATCH_KEYS: [&str; 12] = [
    "partition",
    "time",
    "account",
    "qos",
    "cpus-per-task",
    "mem",
    "mem-per-cpu",
    "constraint",
    "reservation",
    "exclude",
    "mail-user",
    "mail-type",
];

/// A campaign file's text.
#[derive(Clone, Debug)]
pub(super) struct Source {
    /// As the user named it.
    pub path: PathBuf,
    pub absolute: PathBuf,
    pub text: String,
}

impl Source {
    pub(crate) fn error(&self, Mistake { at, message }: Mistake) -> CampaignError {
        let line = self.text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        let excerpt = self.text.lines().nth(line).unwrap_or_default().trim().replace(char::is_control, " ");
        let excerpt = excerpt.chars().take(EXCERPT_CHARACTERS).collect();
        CampaignError::File { path: self.path.clone(), line: line + 1, excerpt, message }
    }
}

pub(super) fn read(path: &Path, earlier: &Earlier) -> super::Result<Campaign> {
    if path.is_dir() {
        return Err(CampaignError::Unreadable(format!(
            "{0} is a folder; name the campaign's TOML file, and give its results as --out {0}",
            path.display()
        )));
    }
    let bytes = input::read_bytes(path).map_err(|error| CampaignError::Unreadable(error.to_string()))?;
    let bytes = earlier.campaign_text(&bytes).map_or(bytes, String::into_bytes);
    let decoded = text::decode(&bytes)
        .map_err(|error| CampaignError::Unreadable(format!("{}: {error}", path.display())))?;
    let absolute = std::path::absolute(path).map_err(CampaignError::io(path))?;
    let source = Source { path: path.into(), absolute, text: decoded.text };
    interpret(&source, earlier).map_err(|mistake| source.error(mistake))
}

fn interpret(source: &Source, earlier: &Earlier) -> Result<Campaign> {
    let root = &tree::parse(&source.text)?;
    if let Some(version) = root.get(&["version"])?.filter(|version| version.whole(VERSION..=VERSION).is_err())
    {
        let found = version.whole(1..=u64::MAX)?;
        return Err(version.mistake(format!(
            "the file has version {found}, and this qrun knows version {VERSION}; upgrade qrun"
        )));
    }
    let options = Options::new();
    let known =
        [&TOP_KEYS[..], &["name", "repeats"], &DEVICES, &instances::READ_KEYS, &options.keys()].concat();
    if let Some(stranger) = root.entries()?.iter().find(|entry| !known.contains(&entry.key.as_str())) {
        return Err(
            misplaced(stranger).unwrap_or_else(|| stranger.unknown_key("at the top of the file", known))
        );
    }
    let (budget, slurm) = (budget(root)?, slurm(root)?);
    let base = source.absolute.parent().unwrap_or(Path::new(""));
    let algorithms = required(root, "algorithms", "[[algorithms]] and below it name = \"qaoa\"")?;
    let (sites, arms) = algorithms::Reader::new(root, &options, base, earlier)?.read(root, algorithms)?;
    let (axis, targets) = report(root, &arms)?;

    let kind = required(root, "problem", "problem = \"maxcut\"")?;
    let name = kind.choice("problem", ProblemKind::ALL.iter().map(|kind| kind.name()))?;
    let problem = name.parse().map_err(|error| kind.mistake(error))?;
    let seed = root.get(&["seed"])?.map_or(Ok(0), |seed| seed.whole(0..=u64::MAX))?;
    let (list, mut warnings) = (required(root, "instances", "instances = [\"graphs/*.txt\"]")?, Vec::new());
    let file = &source.absolute;
    let instances =
        instances::Reader { root, file, base, earlier, kind: problem, seed, warnings: &mut warnings }
            .read(list)?;

    let count = instances.len() as u64;
    let trials = count.saturating_mul(arms.iter().map(|arm| u64::from(arm.repeats)).sum());
    if trials > MAX_TRIALS || count * arms.len() as u64 > MAX_CELLS {
        return Err(list.mistake(format!(
            "that makes {trials} trials; the limits are {MAX_TRIALS} trials and {MAX_CELLS} pairs of an instance and a setting"
        )));
    }
    let stem = || source.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Campaign {
        source: source.clone(),
        name: root.get(&["name"])?.map(Node::word).transpose()?.unwrap_or_else(stem),
        description: root.get(&["description"])?.map(Node::word).transpose()?,
        save_circuits: root.get(&["save-circuits"])?.map_or(Ok(false), Node::switch)?,
        save_shots: root.get(&["save-shots"])?.map_or(Ok(false), Node::switch)?,
        problem,
        seed,
        instances,
        sites,
        arms,
        budget,
        axis,
        targets,
        slurm,
        warnings,
    })
}

fn required<'a>(root: &'a Node, key: &str, example: &str) -> Result<&'a Node> {
    root.get(&[key])?.ok_or_else(|| root.mistake(format!("`{key}` is missing; write for example {example}")))
}

/// The complaint about a key that would be right elsewhere. TOML puts a key into the last table above it,
/// so one that is added at the end of the file lands there.
fn misplaced(entry: &Node) -> Option<Mistake> {
    let place = match entry.key.as_str() {
        "max-jobs" | "jobs" => "under [budget], as `jobs`",
        "max-shots" => "under [budget], as `shots`",
        "max-cost" | "cost" => "under [budget], as `cost`",
        "max-qpu-seconds" | "qpu-seconds" => "under [budget], as `qpu-seconds`",
        key if TOP_KEYS.contains(&key) || instances::READ_KEYS.contains(&key) => {
            "at the top of the file, above every table"
        }
        _ => return None,
    };
    Some(entry.mistake(format!("`{}` belongs {place}", entry.key)))
}

/// The file that a path in the campaign file means, also if it was written on Windows.
fn locate(base: &Path, path: &str) -> PathBuf {
    Some(base.join(path))
        .filter(|as_written| as_written.exists())
        .unwrap_or_else(|| base.join(path.replace('\\', "/")))
}

fn budget(root: &Node) -> Result<Caps> {
    let Some(table) = root.get(&["budget"])? else { return Ok(Caps::default()) };
    let keys =
        ["jobs", "shots", "cost", "qpu-seconds", "max-jobs", "max-shots", "max-cost", "max-qpu-seconds"];
    table.allow("in [budget]", &keys)?;
    let cap = |keys: [&str; 2]| table.get(&keys)?.map(|cap| cap.whole(0..=u64::MAX)).transpose();
    let dollars =
        |cap: &Node| Dollars::new(cap.real()?).ok_or_else(|| cap.expected("a number of US dollars"));
    Ok(Caps {
        max_jobs: cap(["jobs", "max-jobs"])?,
        max_shots: cap(["shots", "max-shots"])?,
        max_cost: table.get(&["cost", "max-cost"])?.map(dollars).transpose()?,
        max_qpu_seconds: cap(["qpu-seconds", "max-qpu-seconds"])?,
    })
}

/// What `x` may say to put the figure by size first.
const SIZE_WORDS: [&str; 3] = ["size", "variables", "nodes"];

/// The option to plot against, and the target ratios.
fn report(root: &Node, arms: &[Arm]) -> Result<(Option<String>, Vec<f64>)> {
    let is_number = |arm: &Arm, key: &str| arm.options.get(key).is_some_and(|value| value.is_number());
    let mut swept: Vec<_> = arms
        .iter()
        .flat_map(|arm| arm.varying.iter().map(String::as_str).filter(|key| is_number(arm, key)))
        .collect();
    swept.sort_by_key(|&key| (key != "layers", key));
    swept.dedup();
    let (mut axis, mut targets) = (swept.first().copied(), TARGETS.to_vec());
    if let Some(table) = root.get(&["report"])? {
        table.allow("in [report]", &["x", "targets", "target"])?;
        match table.get(&["x"])? {
            Some(x) if x.word().is_ok_and(|word| SIZE_WORDS.contains(&word.to_lowercase().as_str())) => {
                axis = None
            }
            Some(x) if swept.is_empty() => {
                return Err(x.mistake("`x` is \"size\" or names a swept option, and no number is swept"));
            }
            Some(x) => axis = Some(x.choice("swept option", swept.iter().copied())?),
            None => {}
        }
        if let Some(list) = table.get(&["targets", "target"])? {
            let ratio = |item: &Node| {
                Some(item.real()?)
                    .filter(|ratio| (0.0..=1.0).contains(ratio))
                    .ok_or_else(|| item.expected("ratios from 0 to 1"))
            };
            targets = list.items()?.iter().map(ratio).collect::<Result<_>>()?;
            targets.sort_by(f64::total_cmp);
            targets.dedup();
        }
    }
    Ok((axis.map(String::from), targets))
}

fn slurm(root: &Node) -> Result<slurm::Settings> {
    let mut settings = slurm::Settings::default();
    let Some(table) = root.get(&["slurm"])? else { return Ok(settings) };
    table.allow("in [slurm]", &[&SBATCH_KEYS[..], &["tasks", "max-running", "options", "setup"]].concat())?;
    let count = |entry: &Node| entry.whole(1..=MAX_SHARDS.into()).map(|count| count as u32);
    let option = |item: &Node| {
        let word = item.word()?;
        if word.starts_with('-') {
            Ok(word)
        } else {
            Err(item.expected("options of sbatch, such as \"--gres=gpu:1\""))
        }
    };
    for entry in table.entries()? {
        match entry.key.as_str() {
            "tasks" => settings.tasks = count(entry)?,
            "max-running" => settings.max_running = Some(count(entry)?),
            "setup" => settings.setup = entry.items()?.iter().map(Node::word).collect::<Result<_>>()?,
            "options" => {
                settings.options.extend(entry.items()?.iter().map(option).collect::<Result<Vec<_>>>()?)
            }
            "cpus-per-task" => settings.options.push(format!("--cpus-per-task={}", count(entry)?)),
            "time" if !slurm::is_time(&entry.word()?) => {
                return Err(entry
                    .expected("Slurm's form of a time, such as \"02:00:00\", \"1-12\" or 90 for minutes"));
            }
            key => settings.options.push(format!("--{key}={}", entry.word()?)),
        }
    }
    Ok(settings)
}
