//! The last description of each cloud device, kept so that compiling works offline.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use qrun_transpile::device::Device;
use serde::{Deserialize, Serialize};

use crate::backend::service::Rules;
use crate::runtime::wait_for;
use crate::{Backend, BackendError, Environment, Limits, Target, clock, is_loopback};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Entry {
    version: u32,
    fetched: String,
    limits: Limits,
    device: Device,
    #[serde(default)]
    rules: Arc<Rules>,
}

/// A device as it is now or, when the service cannot be asked, as it was last seen; then with a line that
/// says so. For work that submits nothing.
pub(crate) fn describe_or_recall(
    backend: &Arc<dyn Backend>,
    environment: &Environment,
) -> Result<(Target, Option<String>), BackendError> {
    let cached = load(environment, backend.as_ref());
    // With a copy at hand, a network that is down is not worth the usual retries.
    let patience = cached.as_ref().map(|_| backend.pace().timeout / 6);
    let asked = backend.clone();
    let live = wait_for(async move {
        let Some(patience) = patience else { return asked.describe().await };
        let late = || Err(BackendError::Unavailable("the service did not answer".into()));
        tokio::time::timeout(patience, asked.describe()).await.unwrap_or_else(|_| late())
    })?;
    match (live, cached) {
        (Ok(target), _) => {
            store(environment, backend.as_ref(), &target);
            Ok((target, None))
        }
        (Err(error), Some((target, fetched))) => Ok((
            target,
            Some(format!("using the calibration of {} cached on {fetched} ({error})", backend.name())),
        )),
        (Err(error), None) => Err(error),
    }
}

/// A stand-in's chips have a folder of their own, so that they never pass for the real ones.
fn path(environment: &Environment, backend: &dyn Backend) -> Option<PathBuf> {
    let (provider, chip) = backend.name().split_once(':')?;
    let folder = if is_loopback(backend.endpoint()?) { "devices-loopback" } else { "devices" };
    // An ARN has both, and no other name has a percent sign.
    let chip = chip.replace(':', "%3A").replace('/', "%2F");
    Some(environment.qrun_home()?.join(folder).join(provider).join(format!("{chip}.json")))
}

/// The cached target and when it was fetched. A damaged or newer entry counts as none.
fn load(environment: &Environment, backend: &dyn Backend) -> Option<(Target, String)> {
    let entry: Entry = serde_json::from_slice(&std::fs::read(path(environment, backend)?).ok()?).ok()?;
    let target = Target { rules: entry.rules, ..Target::new(Some(entry.device), entry.limits) };
    (entry.version == VERSION).then_some((target, entry.fetched))
}

/// A cache that cannot be written costs only offline use, so failure is logged and no more.
pub(crate) fn store(environment: &Environment, backend: &dyn Backend, target: &Target) {
    let (Some(path), Some(device)) = (path(environment, backend), &target.device) else { return };
    if let Err(error) = write(&path, device, target) {
        tracing::warn!("cannot cache the calibration in {}: {error}", path.display());
    }
}

fn write(path: &Path, device: &Device, target: &Target) -> std::io::Result<()> {
    let entry = Entry {
        version: VERSION,
        fetched: clock::rfc3339(clock::now_ms()),
        limits: target.limits,
        device: device.clone(),
        rules: target.rules.clone(),
    };
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(&entry)?)?;
    file.persist(path)?;
    Ok(())
}

/// The chips of `provider` that have been cached from its real service, in order.
pub(crate) fn chips(environment: &Environment, provider: &str) -> Vec<String> {
    let files =
        environment.qrun_home().and_then(|home| std::fs::read_dir(home.join("devices").join(provider)).ok());
    let name = |file: std::fs::DirEntry| {
        Some(file.file_name().to_str()?.strip_suffix(".json")?.replace("%3A", ":").replace("%2F", "/"))
    };
    let mut chips: Vec<_> = files.into_iter().flatten().flatten().filter_map(name).collect();
    chips.sort();
    chips
}
