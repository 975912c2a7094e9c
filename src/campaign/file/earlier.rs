//! Reads a campaign's files as they were read when its folder was begun, so that its trials keep their identity.
//!
//! Release 0.1 guessed the code page of a file that was not UTF-8, and held constraints to a tighter tolerance. The
//! folder's manifest shows what came of that, so nothing is guessed here.

use std::path::Path;

use qrun_problems::input::{self, InputError, Loaded, ReadOptions};
use qrun_problems::problem::{Problem, ProblemKind};
use qrun_support::text;
use qrun_transpile::device::Device;
use serde::Deserialize;

use crate::campaign::trial::Digest;

/// The encodings without a byte-order mark that release 0.1 could find.
const CODE_PAGES: &str = "windows-1252 windows-1250 windows-1251 windows-1253 windows-1254 windows-1255 windows-1256 \
    windows-1257 windows-1258 windows-874 ISO-8859-2 ISO-8859-4 ISO-8859-5 ISO-8859-6 ISO-8859-7 ISO-8859-8 ISO-8859-13 \
    KOI8-U IBM866 GBK Big5 Shift_JIS EUC-JP EUC-KR UTF-16LE UTF-16BE";

/// The parts of a folder's manifest that show how its files were read. It is empty for a new folder.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(in crate::campaign) struct Earlier {
    /// The text of the campaign file.
    file: String,
    instances: Vec<Instance>,
    devices: Vec<Site>,
}

#[derive(Deserialize)]
struct Instance {
    origin: String,
    digest: String,
}

#[derive(Deserialize)]
struct Site {
    calibration: Option<String>,
}

impl Earlier {
    /// The campaign file in the code page that gives most of its earlier lines, if it is not UTF-8.
    pub(super) fn campaign_text(&self, bytes: &[u8]) -> Option<String> {
        let decoded = text::decode(bytes);
        if decoded.as_ref().is_ok_and(|decoded| !decoded.has_strays) {
            return None;
        }
        let is_telling = |line: &&str| decoded.is_err() || !line.is_ascii();
        let matches = |text: &String| {
            text.lines().filter(is_telling).filter(|line| self.file.lines().any(|old| old == *line)).count()
        };
        readings(bytes).filter(|text| matches(text) > 0).min_by_key(|text| std::cmp::Reverse(matches(text)))
    }

    /// Reads the problem file that the manifest calls `name`.
    pub(super) fn problem(
        &self,
        path: &Path,
        name: &str,
        kind: ProblemKind,
        options: &ReadOptions,
    ) -> Result<Loaded, InputError> {
        let mut loaded = input::read_problem(path, kind, options)
            .or_else(|error| self.in_earlier_code_page(path, name, kind, options).ok_or(error))?;
        let is_known = |problem: &Problem| {
            let digest = super::instances::digest(problem).to_string();
            self.instances.iter().any(|instance| instance.digest == digest)
        };
        if !self.instances.is_empty()
            && let Some(strict) = loaded.problem.without_restated_constraints().filter(is_known)
        {
            loaded.problem = strict;
        }
        Ok(loaded)
    }

    fn in_earlier_code_page(
        &self,
        path: &Path,
        name: &str,
        kind: ProblemKind,
        options: &ReadOptions,
    ) -> Option<Loaded> {
        let opening = format!("read {name} as ");
        let origin = &self.instances.iter().find(|instance| instance.origin.starts_with(&opening))?.origin;
        let code_page = origin.rsplit_once("; ")?.1.strip_suffix(" text")?;
        let text = text::decode_as(&input::read_bytes(path).ok()?, code_page)?;
        let mut loaded =
            input::parse_problem(text.as_bytes(), &path.to_string_lossy(), kind, options).ok()?;
        loaded.summary += &format!("; {code_page} text");
        Some(loaded)
    }

    /// The device file in the code page that gives a calibration which the folder has.
    pub(super) fn device(&self, path: &Path) -> Option<Device> {
        let is_stored = |device: &Device| {
            let digest = Digest::of(&[device.to_json().as_bytes()]);
            let ending = format!("-{:.8}.json", digest.to_string());
            self.devices
                .iter()
                .filter_map(|site| site.calibration.as_ref())
                .any(|file| file.ends_with(&ending))
        };
        let bytes = (!self.devices.is_empty()).then(|| input::read_bytes(path).ok())??;
        readings(&bytes).filter_map(|text| Device::from_file_text(path, &text).ok()).find(is_stored)
    }
}

fn readings(bytes: &[u8]) -> impl Iterator<Item = String> {
    CODE_PAGES.split_whitespace().filter_map(|code_page| text::decode_as(bytes, code_page))
}
