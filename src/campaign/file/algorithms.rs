//! The `[[algorithms]]` tables, expanded into arms, and the devices that those name.
//!
//! An option whose one value is a list, such as `angles`, sweeps by a list of lists. `"none"` leaves `control` out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use clap::ValueEnum;
use qrun_backends::Simulator;
use qrun_backends::cloud::Provider;
use qrun_support::text::suggest;
use qrun_transpile::device::{Device, LoadError};
use rustc_hash::FxHashSet;
use serde_json::{Map, Value as Json};

use super::options::{ANSATZ, Choice, EFFORT, Options, PRECISION, uses};
use super::tree::{Node, Result, combinations};
use super::{DEVICES, Earlier, MAX_REPEATS, locate, misplaced};
use crate::campaign::trial::Digest;
use crate::campaign::{Arm, Site, SiteKind};
use crate::session::DeviceKind;
use crate::solve::{Algorithm, OwnAnsatz, Settings};

const MAX_ARMS: usize = 10_000;
const NAME: [&str; 2] = ["name", "algorithm"];
const OWN_KEYS: [&str; 6] = ["name", "algorithm", "label", "devices", "device", "repeats"];

/// Reads the algorithms against what the top of the file sets for all of them.
pub(super) struct Reader<'a> {
    options: &'a Options,
    base: &'a Path,
    earlier: &'a Earlier,
    /// Options at the top of the file, each with whether some algorithm has used it.
    shared: Vec<(Vec<Choice>, bool)>,
    default_sites: Vec<usize>,
    default_repeats: u32,
    sites: Vec<Site>,
    arms: Vec<Arm>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(
        root: &Node,
        options: &'a Options,
        base: &'a Path,
        earlier: &'a Earlier,
    ) -> Result<Self> {
        let keys = options.keys();
        let shared = root.entries()?.iter().filter(|entry| keys.contains(&entry.key.as_str()));
        let mut reader = Self {
            options,
            base,
            earlier,
            shared: shared.map(|entry| Ok((options.sweep(entry)?, false))).collect::<Result<_>>()?,
            default_sites: Vec::new(),
            default_repeats: repeats(root)?.unwrap_or(1),
            sites: Vec::new(),
            arms: Vec::new(),
        };
        reader.default_sites = match root.get(&DEVICES)? {
            Some(devices) => reader.sites(devices)?,
            None => vec![reader.site(Simulator::IDEAL).map_err(|message| root.mistake(message))?],
        };
        Ok(reader)
    }

    pub(crate) fn read(mut self, root: &Node, algorithms: &Node) -> Result<(Vec<Site>, Vec<Arm>)> {
        algorithms.items()?.iter().try_for_each(|item| self.add(item))?;
        if let Some((choices, _)) = self.shared.iter().find(|shared| !shared.1) {
            let (key, entry) = (&choices[0].key, root.get(&[&choices[0].key])?.unwrap_or(root));
            return Err(
                entry.mistake(format!("`{key}` has no effect: no algorithm here takes it from this line"))
            );
        }
        let mut seen = FxHashSet::default();
        self.arms.retain(|arm| seen.insert((arm.name.clone(), arm.algorithm, arm.options.clone(), arm.site)));
        mark_differences(&mut self.arms);
        Ok((self.sites, self.arms))
    }

    /// An item is a table, or just a name.
    fn add(&mut self, item: &Node) -> Result<()> {
        let (mut names, mut label, mut own) = (item, None, Vec::new());
        let (mut sites, mut repeats) = (self.default_sites.clone(), self.default_repeats);
        if item.is_table() {
            own = self.own_options(item)?;
            let unnamed = || item.mistake("this algorithm has no `name`; add a line such as name = \"qaoa\"");
            names = item.get(&NAME)?.ok_or_else(unnamed)?;
            label = item.get(&["label"])?.map(Node::word).transpose()?;
            repeats = self::repeats(item)?.unwrap_or(repeats);
            if let Some(devices) = item.get(&DEVICES)? {
                sites = self.sites(devices)?;
            }
        }
        let names = names.items()?;
        for name in names {
            let has_ansatz = own.iter().any(|axis| axis[0].key == ANSATZ);
            let algorithm = algorithm(name).map(|it| if has_ansatz { it.with_own_ansatz() } else { it })?;
            let title = match &label {
                Some(label) if names.len() == 1 => label.clone(),
                Some(label) => format!("{label} {algorithm}"),
                None => algorithm.to_string(),
            };
            let mut axes = own.clone();
            for (choices, is_used) in &mut self.shared {
                let is_overridden = own.iter().any(|axis| axis[0].key == choices[0].key);
                if !is_overridden && choices.iter().all(|choice| uses(algorithm, choice)) {
                    axes.push(choices.clone());
                    *is_used = true;
                }
            }
            let too_many =
                || name.mistake(format!("the sweeps make more than the limit of {MAX_ARMS} settings"));
            let room = MAX_ARMS.saturating_sub(self.arms.len()) / sites.len();
            for choices in combinations(&axes, room).filter(|all| all.len() <= room).ok_or_else(too_many)? {
                let arm = arm(name, algorithm, &title, &choices, self.base)?;
                for &site in &sites {
                    let device = self.sites[site].kind.device();
                    let mut arm = with_layers(Arm { site, repeats, ..arm.clone() }, device);
                    // A sweep that sets a chip beside `sim` or a blind control means the mitigation for the chip.
                    let reads_truly = matches!(self.sites[site].kind, SiteKind::Ideal) || !arm.takes_shots();
                    arm.settings.mitigate_readout.take_if(|_| reads_truly && sites.len() > 1);
                    self.arms.push(arm);
                }
            }
        }
        Ok(())
    }

    fn own_options(&self, table: &Node) -> Result<Vec<Vec<Choice>>> {
        let keys = self.options.keys();
        let sweep = |entry: &Node| match keys.contains(&entry.key.as_str()) {
            true => self.options.sweep(entry),
            false => Err(misplaced(entry).unwrap_or_else(|| {
                entry.unknown_key("in [[algorithms]]", OWN_KEYS.into_iter().chain(keys.iter().copied()))
            })),
        };
        table.entries()?.iter().filter(|entry| !OWN_KEYS.contains(&entry.key.as_str())).map(sweep).collect()
    }

    fn sites(&mut self, devices: &Node) -> Result<Vec<usize>> {
        let site = |item: &Node| self.site(&item.word()?).map_err(|message| item.mistake(message));
        devices.items()?.iter().map(site).collect()
    }

    /// A device file is known by its contents, and any other device by its name.
    fn site(&mut self, name: &str) -> std::result::Result<usize, String> {
        if let Some(known) = self.sites.iter().position(|site| site.name == name) {
            return Ok(known);
        }
        let (path, lower) = (locate(self.base, name), name.to_lowercase());
        let is_file = path.is_file()
            || name.contains(['/', '\\'])
            || lower.ends_with(".json")
            || lower.ends_with(".toml");
        let (kind, identity) = if lower == Simulator::IDEAL {
            (SiteKind::Ideal, lower)
        } else if Provider::of(name).is_some() {
            (SiteKind::Cloud, name.to_owned())
        } else {
            let spec = if is_file { path.to_string_lossy() } else { name.into() };
            let device = Device::load(&spec)
                .or_else(|error| self.earlier.device(&path).ok_or_else(|| explain(name, &error)))?;
            let identity = if is_file { device.to_json() } else { lower };
            (SiteKind::Simulated(Box::new(device)), identity)
        };
        self.sites.push(Site { name: name.into(), kind, digest: Digest::of(&[identity.as_bytes()]) });
        Ok(self.sites.len() - 1)
    }
}

/// The compiler, which loads devices, has not heard of the clouds and cannot suggest one.
fn explain(name: &str, error: &LoadError) -> String {
    let providers = Provider::ALL.iter().map(|provider| provider.name());
    match name.split_once(':').and_then(|(provider, chip)| Some((suggest(provider, providers)?, chip))) {
        Some((provider, chip)) => format!("unknown device `{name}`; did you mean `{provider}:{chip}`?"),
        None => error.to_string(),
    }
}

fn repeats(table: &Node) -> Result<Option<u32>> {
    table.get(&["repeats"])?.map(|entry| Ok(entry.whole(1..=MAX_REPEATS)? as u32)).transpose()
}

fn algorithm(name: &Node) -> Result<Algorithm> {
    let names: Vec<_> = Algorithm::value_variants().iter().map(Algorithm::to_string).collect();
    let chosen = name.choice("algorithm", names.iter().map(String::as_str))?;
    Algorithm::from_str(chosen, false).map_err(|message| name.mistake(message))
}

fn arm(name: &Node, algorithm: Algorithm, title: &str, choices: &[&Choice], base: &Path) -> Result<Arm> {
    let set = choices.iter().filter_map(|choice| Some((choice.key.clone(), choice.value.clone()?)));
    let options: BTreeMap<_, _> = set.collect();
    let mut rest: Map<_, _> = options.clone().into_iter().collect();
    let [effort, precision] = [EFFORT.0, PRECISION.0].map(|key| rest.remove(key));
    let file = rest.remove(ANSATZ);
    let mut settings: Settings = serde_json::from_value(rest.into()).map_err(|error| name.mistake(error))?;
    settings.algorithm = Some(algorithm);
    if let Some(file) = file.as_ref().and_then(Json::as_str) {
        let read = OwnAnsatz::read(locate(base, file));
        settings.ansatz = Some(read.map_err(|error| name.mistake(format!("the ansatz `{file}`: {error}")))?);
    }
    Ok(Arm {
        algorithm,
        name: title.into(),
        options,
        varying: Vec::new(),
        settings,
        effort: effort.as_ref().and_then(Json::as_str).and_then(|word| word.parse().ok()).unwrap_or_default(),
        precision: precision
            .as_ref()
            .and_then(Json::as_str)
            .and_then(|word| word.parse().ok())
            .unwrap_or_default(),
        site: 0,
        repeats: 1,
        at: name.at,
        places: choices.iter().map(|choice| (choice.key.clone(), choice.at)).collect(),
    })
}

/// Writes out the depth that an arm would get by default, so that to state it in the file makes no new trial.
fn with_layers(mut arm: Arm, device: DeviceKind) -> Arm {
    if arm.algorithm.takes("layers") && arm.settings.layers.is_none() {
        let layers = arm.algorithm.solver().layers(&arm.settings, device);
        arm.settings.layers = Some(layers.into());
        arm.options.insert("layers".into(), layers.into());
    }
    arm
}

fn mark_differences(arms: &mut [Arm]) {
    let mut by_name = BTreeMap::<String, (BTreeMap<String, Json>, BTreeSet<String>)>::new();
    for arm in arms.iter() {
        let (first, varying) =
            by_name.entry(arm.name.clone()).or_insert_with(|| (arm.options.clone(), BTreeSet::new()));
        let keys = first.keys().chain(arm.options.keys());
        varying.extend(keys.filter(|&key| first.get(key) != arm.options.get(key)).cloned());
    }
    for arm in arms {
        arm.varying = by_name[&arm.name].1.iter().cloned().collect();
    }
}
