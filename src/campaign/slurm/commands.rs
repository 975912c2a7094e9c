//! Slurm's commands, asked about the cluster that `sbatch` sends to and free of the user's display settings.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use crate::campaign::{CampaignError, Result};

/// Slurm's own default, for a site that does not let us read its configuration.
const DEFAULT_MAX_ARRAY_SIZE: u32 = 1001;

/// The value of `--clusters`; `None` is the local cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Cluster(Option<String>);

impl Cluster {
    /// Where `sbatch` sends a job with these options, in this environment.
    pub(super) fn chosen_by(options: &[String]) -> Self {
        let named = options.iter().rev().find_map(|option| {
            let value = ["--clusters=", "--cluster=", "-M"].iter().find_map(|flag| option.strip_prefix(flag));
            Some(value?.trim().to_owned())
        });
        let inherited =
            || ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].iter().find_map(|name| std::env::var(name).ok());
        Self(named.or_else(inherited).filter(|name| !name.is_empty()))
    }

    /// A line for each of the user's tasks: its index in its array, and its job's name.
    pub(super) fn queue(&self) -> Result<String> {
        let flags = ["--me", "--all", "--noheader", "--array", "--format=%K %j"].map(String::from);
        call("squeue", self.0.iter().map(|name| format!("--clusters={name}")).chain(flags), Path::new("."))
    }

    /// The highest index that an array counted from 1 may have, on every cluster that may be chosen.
    pub(super) fn longest_array(&self) -> Result<u32> {
        let of = |name: Option<&str>| {
            let flag = name.map(|name| format!("--clusters={name}"));
            let arguments = flag.into_iter().chain(["show".into(), "config".into()]);
            longest_array(&call("scontrol", arguments, Path::new(".")).unwrap_or_default())
        };
        let longest = self
            .0
            .as_ref()
            .map_or_else(|| of(None), |names| names.split(',').map(Some).map(of).min().unwrap_or(0));
        let message = "this cluster's MaxArraySize allows no job arrays; give each job --shard I/N instead";
        if longest == 0 { Err(CampaignError::BadOption(message.into())) } else { Ok(longest) }
    }
}

/// From the output of `scontrol show config`.
fn longest_array(configuration: &str) -> u32 {
    let number = |key: &str| -> Option<u32> {
        let value = configuration.split_once(key)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    };
    let highest_index = number("MaxArraySize").unwrap_or(DEFAULT_MAX_ARRAY_SIZE).saturating_sub(1);
    highest_index.min(number("max_array_tasks").unwrap_or(u32::MAX))
}

pub(super) fn call(
    command: &'static str,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    within: &Path,
) -> Result<String> {
    let mut process = Command::new(command);
    // With these, `squeue` would hide live tasks, which would then be sent again.
    let is_filter =
        |name: &OsStr| name.as_encoded_bytes().starts_with(b"SQUEUE_") || name == "SLURM_CLUSTERS";
    for (name, _) in std::env::vars_os().filter(|(name, _)| command == "squeue" && is_filter(name)) {
        process.env_remove(name);
    }
    let output = process.args(arguments).current_dir(within).stdin(Stdio::null()).output();
    let output = output.map_err(|source| CampaignError::NoSlurm { command, source })?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(CampaignError::Slurm {
            command,
            message: String::from_utf8_lossy(&output.stderr).trim().into(),
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_keeps_below_both_of_slurms_limits() {
        assert_eq!(longest_array(""), 1000);
        assert_eq!(longest_array("MaxArraySize            = 4001\nMaxJobCount = 10000\n"), 4000);
        assert_eq!(
            longest_array("MaxArraySize = 4001\nSchedulerParameters = a=1,max_array_tasks=50,b\n"),
            50
        );
        assert_eq!(longest_array("MaxArraySize = 0\n"), 0);
    }
}
