//! Finds the device that a name stands for: a built-in chip, a generated topology or a file.

use std::io::Read;
use std::path::{Path, PathBuf};

use qrun_support::text;

use super::file::{self, FileError, Syntax};
use super::{Device, topology};

/// Copies of the files in `configs/devices`, since a package can hold nothing from outside its own folder.
const BUILT_IN: [(&str, &str); 1] = [("sim-dongling", include_str!("sim-dongling.json"))];
/// Opened elsewhere, and named here only to correct their spelling.
const CLOUDS: [&str; 3] = ["quafu", "quafu-sqc", "ibm"];
const MAX_FILE_BYTES: u64 = 64 << 20;

/// A name that gives no device.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum LoadError {
    #[error(
        "unknown device `{name}`; {}give sim, sim-dongling, a topology such as line:20, a .json or .toml file, \
         or a cloud device such as quafu:Dongling",
        .suggestion.as_ref().map(|name| format!("did you mean `{name}`? Otherwise ")).unwrap_or_default()
    )]
    Unknown { name: String, suggestion: Option<String> },
    #[error("`{name}` is not a topology: {rule}")]
    Topology { name: String, rule: &'static str },
    #[error("cannot read the device file {}: {reason}", .path.display())]
    Unreadable { path: PathBuf, reason: String },
    #[error("{}: {problem}", .path.display())]
    File { path: PathBuf, problem: FileError },
}

impl Device {
    /// The names of the chips built into the program.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|entry| entry.0)
    }

    /// Loads `sim-dongling`, `line:20`, `ring:12`, `grid:4x5`, `heavy-hex:5`, `full:30`, or a JSON or TOML file.
    pub fn load(spec: &str) -> Result<Self, LoadError> {
        let (name, path) = (spec.trim().to_ascii_lowercase(), Path::new(spec));
        if let Some((_, text)) = BUILT_IN.iter().find(|entry| entry.0 == name) {
            return Self::from_json(text).map_err(|problem| LoadError::File { path: path.into(), problem });
        }
        let (family, size) = name.split_once(':').unwrap_or((&name, ""));
        if let Some(built) = topology::generate(family, size) {
            return built.map_err(|rule| LoadError::Topology { name: spec.into(), rule });
        }
        if syntax_of(spec).is_some() || path.exists() || spec.contains(std::path::is_separator) {
            return read_file(path);
        }
        let suggestion = match text::suggest(family, topology::FAMILIES.into_iter().chain(CLOUDS))
            .filter(|meant| *meant != family)
        {
            Some(family) => Some(format!("{family}:{}", spec.split_once(':').map_or("...", |parts| parts.1))),
            None => Self::built_in_names()
                .find(|known| known.strip_prefix("sim-") == Some(&name))
                .or_else(|| text::suggest(&name, Self::built_in_names().chain(["sim"])))
                .map(String::from),
        };
        Err(LoadError::Unknown { name: spec.into(), suggestion })
    }

    /// The device in the text of the JSON or TOML file at `path`.
    pub fn from_file_text(path: &Path, text: &str) -> Result<Self, LoadError> {
        let by_content = if text.trim_start().starts_with('{') { Syntax::Json } else { Syntax::Toml };
        let syntax = syntax_of(&path.to_string_lossy()).unwrap_or(by_content);
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        file::parse(text, syntax, &stem).map_err(|problem| LoadError::File { path: path.into(), problem })
    }
}

fn read_file(path: &Path) -> Result<Device, LoadError> {
    let unreadable =
        |reason: &dyn ToString| LoadError::Unreadable { path: path.into(), reason: reason.to_string() };
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(&error))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(unreadable(&format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    }
    let decoded = text::decode(&bytes).map_err(|error| unreadable(&error))?;
    let device = Device::from_file_text(path, &decoded.text);
    let kept = match &device {
        Ok(device) => format!("{} {}", device.name(), device.description().unwrap_or_default()),
        Err(error) => error.to_string(),
    };
    decoded.check(&kept).map_err(|error| unreadable(&error))?;
    device
}

/// The syntax that a file's name shows.
fn syntax_of(name: &str) -> Option<Syntax> {
    let endings = [(".json", Syntax::Json), (".toml", Syntax::Toml)];
    endings.into_iter().find(|end| name.trim().to_ascii_lowercase().ends_with(end.0)).map(|end| end.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::PhysicalQubit;

    #[test]
    fn dongling_is_one_tree_of_106_qubits_with_assumed_figures_filled_in() {
        let device = Device::load("sim-dongling").unwrap();
        assert_eq!((device.num_qubits(), device.qubits().count(), device.couplers().len()), (130, 106, 105));
        assert_eq!(device.components().len(), 1);
        let qubit = device.qubit(PhysicalQubit(2)).unwrap();
        assert_eq!((qubit.t1_us, qubit.readout_error), (Some(65.33), Some([0.01, 0.03])));
        assert_eq!(Device::from_json(&device.to_json()).unwrap(), device);
    }

    #[test]
    fn a_file_saved_on_windows_loads() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("pair.TOML");
        let text = "\u{feff}basis = ['rz', 'sx', 'cx']\r\nqubits = [0, 2]\r\ncouplers = [[0, 2]]\r\n";
        std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
        let device = Device::load(path.to_str().unwrap()).unwrap();
        assert_eq!((device.name(), device.num_qubits(), device.couplers().len()), ("pair", 3, 1));
    }

    #[test]
    fn wrong_names_are_explained() {
        for (spec, message) in [
            ("dongling", "did you mean `sim-dongling`?"),
            ("sim-donglin", "did you mean `sim-dongling`?"),
            ("lien:5", "did you mean `line:5`?"),
            ("quafo:x", "did you mean `quafu:x`?"),
            ("line", "such as line:20"),
            ("grid:99999999999x99999999999", "10000"),
            ("heavy-hex:4", "odd"),
            ("no-such-file.json", "cannot read the device file"),
        ] {
            let error = Device::load(spec).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
