//! The `instances` list: files, patterns and generators.
//!
//! A file that is listed again with the other sense is a second instance. The files that are named singly form one
//! family. With `seed = S`, a generator's instances are those of `qrun generate` with the seeds S, S + 1 and so on.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use qrun_backends::Seed;
use qrun_problems::input::{Format, ReadOptions};
use qrun_problems::problem::{Domain, Graph, Inequalities, Problem, ProblemKind, Sense};
use qrun_support::text::suggest;
use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json, json};

use super::tree::{Node, Result, combinations};
use super::{Earlier, locate, spell};
use crate::campaign::Instance;
use crate::campaign::trial::Digest;
use crate::generate::{Generator, generate};
use crate::request::Work;

const MAX_INSTANCES: usize = 1_000_000;
/// How a problem file is read. They may stand at the top of the file or in an instance's table.
pub(super) const READ_KEYS: [&str; 6] =
    ["input-format", "index", "maximize", "minimize", "vartype", "inequalities"];
const FILE_KEYS: [&str; 5] = ["file", "path", "family", "optimum", "best-known"];
const GENERATOR_KEYS: [&str; 4] = ["generate", "count", "seed", "family"];
/// Each generator's keys, with the letter that stands for the key in an instance's name.
const GENERATORS: [(&str, &[(&str, &str)]); 6] = [
    ("regular", &[("nodes", "n"), ("degree", "d")]),
    ("erdos-renyi", &[("nodes", "n"), ("probability", "p"), ("edges", "m")]),
    ("karloff", &[("m", "m"), ("t", "t"), ("b", "b")]),
    ("nae3sat", &[("variables", "n"), ("clauses", "m")]),
    ("qubo", &[("variables", "n"), ("density", "p")]),
    ("native", &[("device", ""), ("nodes", "n"), ("weights", "")]),
];

pub(super) struct Reader<'a> {
    pub root: &'a Node,
    /// The campaign file, which a pattern may match but is no instance.
    pub file: &'a Path,
    pub base: &'a Path,
    pub earlier: &'a Earlier,
    pub kind: ProblemKind,
    pub seed: u64,
    pub warnings: &'a mut Vec<String>,
}

impl Reader<'_> {
    pub(crate) fn read(&mut self, list: &Node) -> Result<Vec<Instance>> {
        let (mut instances, mut names) = (Vec::new(), FxHashMap::default());
        for item in list.items()? {
            let is_generated = item.is_table() && item.get(&["generate"])?.is_some();
            for mut instance in if is_generated { self.generated(item)? } else { self.files(item)? } {
                let sense = instance.problem.sense();
                if names.get(&instance.name).is_some_and(|&(_, earlier)| earlier != sense) {
                    instance.name += &format!(" ({sense})");
                }
                match names.insert(instance.name.clone(), (instance.digest, sense)) {
                    None => instances.push(instance),
                    // Two patterns may well match one file.
                    Some((earlier, _)) if earlier == instance.digest => {}
                    Some(_) => {
                        return Err(item.mistake(format!(
                            "two different instances are both `{}`; to read a file in two ways, list a copy under another name",
                            instance.name
                        )));
                    }
                }
            }
            if instances.len() > MAX_INSTANCES {
                return Err(too_many(item));
            }
        }
        Ok(instances)
    }

    fn files(&mut self, item: &Node) -> Result<Vec<Instance>> {
        let (mut patterns, mut family, mut best_known) = (item, None, None);
        if item.is_table() {
            item.allow("in an instance", &[&FILE_KEYS[..], &READ_KEYS, &["generate"]].concat()).map_err(
                |mistake| {
                    let near = |entry: &&Node| suggest(&entry.key, ["generate"]).is_some();
                    let misspelt = item.entries().unwrap_or_default().iter().find(near);
                    misspelt.map_or(mistake, |entry| entry.unknown_key("in an instance", ["generate"]))
                },
            )?;
            patterns = item
                .get(&["file", "path"])?
                .ok_or_else(|| item.mistake("an instance needs `file` or `generate`"))?;
            family = item.get(&["family"])?.map(Node::word).transpose()?;
            best_known = item.get(&["optimum", "best-known"])?.map(Node::real).transpose()?;
        }
        let readings = self.readings(item)?;
        let mut instances = Vec::new();
        for pattern in patterns.items()? {
            let (paths, is_pattern) = self.expand(pattern)?;
            let family =
                family.clone().unwrap_or(if is_pattern { pattern.word()? } else { "named files".into() });
            for (path, options) in
                paths.iter().flat_map(|path| readings.iter().map(move |options| (path, options)))
            {
                let relative =
                    path.strip_prefix(self.base).unwrap_or(path).to_string_lossy().replace('\\', "/");
                let loaded = self
                    .earlier
                    .problem(path, &relative, self.kind, options)
                    .map_err(|error| pattern.mistake(error))?;
                let name = options.index.map_or(relative.clone(), |index| format!("{relative}#{index}"));
                self.warnings.extend(loaded.warnings.iter().map(|warning| format!("{name}: {warning}")));
                let origin = loaded.summary.replacen(&*path.to_string_lossy(), &relative, 1);
                instances
                    .push(Instance { best_known, ..instance(name, family.clone(), origin, loaded.problem) });
            }
        }
        if best_known.is_some() && instances.len() > 1 {
            return Err(item
                .mistake(format!("an optimum belongs to one instance, but these are {}", instances.len())));
        }
        Ok(instances)
    }

    /// The ways to read each file: one, unless `index` is a list.
    fn readings(&self, item: &Node) -> Result<Vec<ReadOptions>> {
        let (mut options, mut indices) = (ReadOptions::default(), vec![None]);
        let own = if item.is_table() { item.entries()? } else { &[] };
        for entry in self.root.entries()?.iter().chain(own) {
            match entry.key.as_str() {
                "input-format" => {
                    let names: Vec<_> = Format::all().map(Format::name).collect();
                    let named = entry.word()?.parse().ok();
                    options.format =
                        if named.is_some() { named } else { entry.choice("format", names)?.parse().ok() };
                }
                "index" => {
                    let index = |item: &Node| Ok(Some(item.whole(1..=MAX_INSTANCES as u64)? as usize));
                    indices = entry.items()?.iter().map(index).collect::<Result<_>>()?;
                }
                "maximize" | "minimize" => {
                    let maximize = entry.switch()? == (entry.key == "maximize");
                    options.sense = Some(if maximize { Sense::Maximize } else { Sense::Minimize });
                }
                "vartype" => {
                    options.domain = Domain::from_str(entry.choice("type", ["binary", "spin"])?, true).ok()
                }
                "inequalities" => {
                    options.inequalities =
                        Inequalities::from_str(entry.choice("way", ["slack", "unbalanced"])?, true).ok();
                }
                _ => {}
            }
        }
        Ok(indices.into_iter().map(|index| ReadOptions { index, ..options.clone() }).collect())
    }

    /// The files that a name stands for, in order, and whether it was a pattern.
    fn expand(&self, pattern: &Node) -> Result<(Vec<PathBuf>, bool)> {
        let text = pattern.word()?;
        let path = locate(self.base, &text);
        if path.is_dir() {
            return Err(pattern.mistake(format!(
                "`{text}` is a folder; `{}/*` names its files",
                text.trim_end_matches('/')
            )));
        }
        if path.exists() {
            return Ok((vec![path], false));
        }
        let full =
            Path::new(&glob::Pattern::escape(&self.base.to_string_lossy())).join(text.replace('\\', "/"));
        let rules = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&full.to_string_lossy(), rules)
            .map_err(|error| pattern.mistake(format!("`{text}` is not a pattern: {}", error.msg)))?;
        let mut paths =
            matches.collect::<std::result::Result<Vec<_>, _>>().map_err(|error| pattern.mistake(error))?;
        paths.retain(|path| path.is_file() && path != self.file);
        if paths.is_empty() {
            let advice = match near_miss(&path) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("paths start from the campaign file's folder, {}", self.base.display()),
            };
            return Err(pattern.mistake(format!("no file matches `{text}`; {advice}")));
        }
        Ok((paths, true))
    }

    fn generated(&self, table: &Node) -> Result<Vec<Instance>> {
        let kind = table
            .get(&["generate"])?
            .unwrap_or(table)
            .choice("generator", GENERATORS.map(|known| known.0))?;
        let keys = GENERATORS.iter().find(|known| known.0 == kind).map_or(&[][..], |known| known.1);
        let known: Vec<_> = keys.iter().map(|key| key.0).chain(GENERATOR_KEYS).collect();
        table.allow(&format!("for the generator `{kind}`"), &known)?;
        let count = table.get(&["count"])?.map_or(Ok(1), |count| count.whole(1..=MAX_INSTANCES as u64))?;
        let first_seed = table.get(&["seed"])?.map(|seed| seed.whole(0..=u64::MAX)).transpose()?;
        let family = table.get(&["family"])?.map(Node::word).transpose()?;

        let mut axes = Vec::new();
        for &(key, letter) in keys {
            let Some(entry) = table.get(&[key])? else { continue };
            let value = |item: &Node| match key {
                "probability" | "density" => Ok((key, letter, json!(item.real()?))),
                "device" => Ok((key, letter, json!(item.word()?))),
                "weights" => {
                    Ok((key, letter, json!(item.choice("weighting", ["uniform", "signs", "unit"])?)))
                }
                _ => Ok((key, letter, json!(item.whole(0..=u64::MAX)?))),
            };
            axes.push(entry.items()?.iter().map(value).collect::<Result<Vec<_>>>()?);
        }
        let mut instances = Vec::new();
        for sizes in combinations(&axes, MAX_INSTANCES / count as usize).ok_or_else(|| too_many(table))? {
            let mut fields: Map<_, _> =
                sizes.iter().map(|size| (size.0.to_owned(), size.2.clone())).collect();
            fields.insert("generate".into(), kind.into());
            let mut generator: Generator = serde_json::from_value(Json::Object(fields))
                .map_err(|error| table.mistake(format!("the generator `{kind}` has a {error}")))?;
            if let Generator::Native { device, .. } = &mut generator
                && locate(self.base, device).is_file()
            {
                *device = locate(self.base, device).to_string_lossy().into_owned();
            }
            let describe = |part: fn(&str, &str, String) -> String| {
                sizes
                    .iter()
                    .map(|size| part(size.0, size.1, spell(&size.2)))
                    .fold(kind.to_owned(), |all, part| all + &part)
            };
            let stem = describe(|_, letter, value| format!("-{letter}{value}"));
            let command = describe(|key, _, value| format!(" --{key} {value}"));
            let family =
                family.clone().unwrap_or_else(|| {
                    describe(|_, letter, value| {
                        if letter.is_empty() { format!(" {value}") } else { format!(" {letter}={value}") }
                    })
                });
            let stream = Seed::new(self.seed).child(Digest::of(&[stem.as_bytes()]).value());
            for k in 0..count {
                let (name, seed) = match first_seed.map(|first| first.wrapping_add(k)) {
                    Some(seed) => (format!("{stem}-seed{seed}"), seed),
                    None => (format!("{stem}-{}", k + 1), stream.child(k).value() >> 32),
                };
                let problem = generate(&generator, seed).map_err(|error| table.mistake(error))?;
                let problem = self.pose(problem).ok_or_else(|| {
                    table.mistake(format!("the generator `{kind}` makes no {} problems", self.kind))
                })?;
                instances.push(instance(
                    name,
                    family.clone(),
                    format!("qrun generate {command} --seed {seed}"),
                    problem,
                ));
            }
        }
        Ok(instances)
    }

    /// A generated instance as a problem of the campaign's kind.
    fn pose(&self, problem: Problem) -> Option<Problem> {
        let maximize = |entry: &Node| match entry.key.as_str() {
            "maximize" => entry.switch().is_ok_and(|on| on),
            "minimize" => entry.switch().is_ok_and(|on| !on),
            _ => false,
        };
        match (self.kind, problem.graph(), problem.qubo()) {
            (ProblemKind::Mis, Some(graph), _) => {
                let edges = graph.edges().map(|edge| (edge.u, edge.v));
                Some(Problem::mis(Graph::unweighted(graph.num_vertices(), edges).ok()?).numbered_from(1))
            }
            (ProblemKind::Qubo, _, Some(qubo)) if self.root.entries().ok()?.iter().any(maximize) => {
                Some(Problem::from_qubo(qubo.clone().with_sense(Sense::Maximize)))
            }
            _ => (problem.kind() == self.kind).then_some(problem),
        }
    }
}

fn instance(name: String, family: String, origin: String, problem: Problem) -> Instance {
    Instance { name, family, origin, digest: digest(&problem), problem, best_known: None }
}

/// An instance is known by the problem that it poses, however its file spells that.
pub(super) fn digest(problem: &Problem) -> Digest {
    Digest::of(&[&serde_json::to_vec(&Work::Problem(problem.clone())).unwrap_or_default()])
}

fn too_many(item: &Node) -> super::Mistake {
    item.mistake(format!("that is more than the limit of {MAX_INSTANCES} instances"))
}

/// A file beside `path` whose name is nearly its own.
fn near_miss(path: &Path) -> Option<String> {
    let names =
        path.parent()?.read_dir().ok()?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let names: Vec<_> = names.collect();
    let wanted = path.file_name()?.to_str().filter(|name| !name.contains(['*', '?']))?;
    suggest(wanted, names.iter().map(String::as_str)).map(String::from)
}
