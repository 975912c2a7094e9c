//! The campaign's folder: what is where, its version, and the locks that keep processes apart.
//!
//! `trials/` holds the logs, from which all tables are rebuilt; a finished trial is in them at once, and forced to
//! disk within a second. `cloud/` holds the journal, whose one run stays `stopped` after the last trial so that the
//! sweep can grow. `references/` keeps optima that took time to find. Without `--out`, the folder is the file's name
//! with `-results`.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Campaign, CampaignError, Result, Shard, Site, SiteKind};
use crate::output::write_atomically;
use crate::request::Behaviour;

const VERSION: u64 = 1;
pub(super) const MANIFEST: &str = "campaign.json";
pub(super) const LOGS: &str = "trials";
pub(super) const TABLE: &str = "results.csv";
pub(super) const DETAIL: &str = "results.jsonl";
pub(super) const REPORT: &str = "report.html";
const LOCKS: &str = "locks";
/// Looking at a lock holds it for an instant, which must not be taken for a running process.
const LOCK_PATIENCE: (u32, Duration) = (20, Duration::from_millis(10));

#[derive(Debug)]
pub(super) struct Folder {
    root: PathBuf,
    is_begun: bool,
    behaviour: Behaviour,
}

/// Held until it is dropped, or its process dies.
#[derive(Debug)]
pub(super) struct Lock(#[allow(dead_code, reason = "the open file is the lock")] File);

impl Folder {
    /// A folder to read, which need not exist.
    pub(crate) fn visit(root: &Path) -> Result<Self> {
        if root.is_file() {
            return Err(CampaignError::InTheWay { path: root.into() });
        }
        let path = root.join(MANIFEST);
        let manifest = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Self { root: root.into(), is_begun: false, behaviour: Behaviour::LATEST });
            }
            read => read.map_err(CampaignError::io(&path))?,
        };
        #[derive(serde::Deserialize)]
        struct Marks {
            folder_version: u64,
            behaviour: Option<u32>,
        }
        match serde_json::from_slice(&manifest) {
            Ok(Marks { folder_version: VERSION, behaviour }) => {
                let behaviour = behaviour.map_or(Ok(Behaviour::unnumbered()), Behaviour::try_from);
                let newer = |reason| CampaignError::BadOption(format!("{}: {reason}", root.display()));
                Ok(Self { root: root.into(), is_begun: true, behaviour: behaviour.map_err(newer)? })
            }
            Ok(Marks { folder_version: found, .. }) => {
                Err(CampaignError::Newer { path: root.into(), found, known: VERSION })
            }
            Err(_) => Err(CampaignError::InTheWay { path }),
        }
    }

    /// A folder to run in, made if need be.
    pub(crate) fn begin(root: &Path, campaign: &Campaign) -> Result<Self> {
        // Looked for first: a shard that starts alongside writes the manifest before any of these.
        let foreign =
            [TABLE, DETAIL, REPORT].into_iter().map(|name| root.join(name)).find(|path| path.exists());
        let mut folder = Self::visit(root)?;
        if !folder.is_begun {
            if let Some(path) = foreign.filter(|_| !root.join(LOGS).is_dir()) {
                return Err(CampaignError::InTheWay { path });
            }
            folder.describe(campaign)?;
            folder.is_begun = true;
        }
        Ok(folder)
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) fn is_begun(&self) -> bool {
        self.is_begun
    }

    /// All of a folder's trials search alike, whichever release runs them.
    pub(crate) fn behaviour(&self) -> Behaviour {
        self.behaviour
    }

    /// The path of a file to write, once its folder exists.
    pub(crate) fn place(&self, name: impl AsRef<Path>) -> Result<PathBuf> {
        let path = self.root.join(name);
        let parent = path.parent().unwrap_or(&self.root);
        fs::create_dir_all(parent).map_err(CampaignError::io(parent))?;
        Ok(path)
    }

    pub(crate) fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<()> {
        Ok(write_atomically(self.place(name)?, bytes)?)
    }

    pub(crate) fn store(&self, name: &str, value: &impl Serialize) -> Result<()> {
        self.write(name, format!("{:#}\n", json!(value)))
    }

    /// What [`Folder::store`] wrote. All such files can be made again, so one that cannot be read is absent.
    pub(crate) fn recall<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_slice(&fs::read(self.root.join(name)).ok()?).ok()
    }

    /// Writes the settings that the results belong to, and the calibration of each simulated chip.
    pub(crate) fn describe(&self, campaign: &Campaign) -> Result<()> {
        let instances = campaign.instances.iter().map(|instance| {
            let (digest, variables) = (instance.digest.to_string(), instance.problem.num_variables());
            json!({"name": instance.name, "family": instance.family, "variables": variables, "origin": instance.origin, "digest": digest})
        });
        let settings = campaign.arms.iter().map(|arm| {
            let device = &campaign.sites[arm.site].name;
            json!({"label": arm.label(None), "algorithm": arm.algorithm, "options": arm.options, "device": device, "repeats": arm.repeats})
        });
        let devices = campaign.sites.iter().map(|site| {
            let calibration = (!matches!(site.kind, SiteKind::Ideal)).then(|| calibration_file(site));
            json!({"name": site.name, "calibration": calibration})
        });
        let manifest = json!({
            "folder_version": VERSION,
            "behaviour": self.behaviour,
            "qrun": env!("CARGO_PKG_VERSION"),
            "name": campaign.name,
            "problem": campaign.problem,
            "seed": campaign.seed,
            "devices": Value::from_iter(devices),
            "settings": Value::from_iter(settings),
            "instances": Value::from_iter(instances),
            "file": campaign.source.text,
        });
        self.store(MANIFEST, &manifest)?;
        campaign.sites.iter().try_for_each(|site| match &site.kind {
            SiteKind::Simulated(device) => self.write(calibration_file(site), device.to_json()),
            _ => Ok(()),
        })
    }

    /// The right to run a shard. Shards of another count overlap with it, so none of those may be running.
    pub(crate) fn claim(&self, shard: Shard) -> Result<Lock> {
        let busy = |shard: Shard| {
            self.busy(if shard.is_whole() { "the campaign".into() } else { format!("shard {shard}") })
        };
        let lock = self.try_lock(&shard.file_stem())?.ok_or_else(|| busy(shard))?;
        let overlapping = self.lock_files().find(|(other, path)| other.count != shard.count && is_held(path));
        overlapping.map_or(Ok(lock), |(other, _)| Err(busy(other)))
    }

    pub(crate) fn busy(&self, what: String) -> CampaignError {
        CampaignError::Busy { path: self.root.clone(), what }
    }

    /// The shards that some process is running.
    pub(crate) fn running(&self) -> Vec<Shard> {
        let mut shards: Vec<_> =
            self.lock_files().filter(|(_, path)| is_held(path)).map(|(shard, _)| shard).collect();
        shards.sort();
        shards
    }

    /// Waits until no other process holds the lock of this name.
    pub(crate) fn wait_for(&self, name: &str) -> Result<Lock> {
        loop {
            if let Some(lock) = self.try_lock(name)? {
                return Ok(lock);
            }
        }
    }

    fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        let path = self.place(Path::new(LOCKS).join(name))?;
        let file = File::options()
            .create(true)
            .append(true)
            .read(true)
            .open(&path)
            .map_err(CampaignError::io(&path))?;
        for _ in 0..LOCK_PATIENCE.0 {
            match file.try_lock() {
                Ok(()) => return Ok(Some(Lock(file))),
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PATIENCE.1),
                // Some cluster file systems are mounted without locks.
                Err(TryLockError::Error(error)) if error.kind() == ErrorKind::Unsupported => {
                    tracing::warn!(
                        "{} has no file locks, so take care not to run a shard twice at once",
                        self.root.display()
                    );
                    return Ok(Some(Lock(file)));
                }
                Err(TryLockError::Error(error)) => return Err(CampaignError::io(&path)(error)),
            }
        }
        Ok(None)
    }

    fn lock_files(&self) -> impl Iterator<Item = (Shard, PathBuf)> {
        let entries = self.root.join(LOCKS).read_dir().into_iter().flatten().flatten();
        entries.filter_map(|entry| Some((Shard::from_file_stem(entry.file_name().to_str()?)?, entry.path())))
    }
}

fn is_held(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Where a chip's calibration is kept. The digest keeps an edited device file from replacing the earlier one.
pub(super) fn calibration_file(site: &Site) -> String {
    let stem = Path::new(&site.name).file_stem().unwrap_or_default().to_string_lossy();
    let plain: String =
        stem.chars().take(60).map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
    format!("devices/{plain}-{:.8}.json", site.digest.to_string())
}
