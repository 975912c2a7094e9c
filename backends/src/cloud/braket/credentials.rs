//! Finding AWS keys where the AWS command line looks for them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use aws_credential_types::Credentials;
use serde_json::Value;

use crate::cloud::credentials::text;
use crate::{BackendError, Environment};

/// The settings of one profile, from both of AWS's files.
pub(super) struct Profile {
    pub(super) name: String,
    settings: BTreeMap<String, String>,
}

impl Profile {
    /// The profile that the environment names, with the variables in botocore's order. Where both
    /// files have a setting, that of the credentials file counts.
    pub(super) fn load(environment: &Environment) -> Result<Self, BackendError> {
        let named =
            ["AWS_DEFAULT_PROFILE", "AWS_PROFILE"].iter().find_map(|variable| environment.text(variable));
        let name = named.unwrap_or_else(|| "default".into());
        let mut settings = BTreeMap::new();
        for (variable, file) in
            [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")]
        {
            let path =
                environment.path(variable).or_else(|| Some(environment.user_home()?.join(".aws").join(file)));
            settings.extend(section(&read(path)?, &name));
        }
        Ok(Self { name, settings })
    }

    pub(super) fn get(&self, key: &str) -> Option<String> {
        self.settings.get(key).filter(|value| !value.is_empty()).cloned()
    }

    /// Whether it names a role or a sign-on. Any keys that it states are then those of another identity.
    pub(super) fn is_indirect(&self) -> bool {
        ["role_arn", "sso_session", "sso_start_url", "login_session"]
            .iter()
            .any(|key| self.get(key).is_some())
    }

    /// `AWS_ACCESS_KEY_ID` and its kin, or else the keys that the profile states or has a program fetch. Instance
    /// metadata is never asked.
    pub(super) fn keys(&self, environment: &Environment) -> Result<Credentials, BackendError> {
        const NAMES: [&str; 3] = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"];
        let set = NAMES.map(|name| environment.text(&name.to_uppercase()));
        let is_indirect = self.is_indirect();
        let found = if set[0].is_some() || is_indirect { set } else { NAMES.map(|name| self.get(name)) };
        let fault = match (found, self.get("credential_process")) {
            ([Some(id), Some(secret), token], _) => {
                return Ok(Credentials::new(id, secret, token, None, "qrun"));
            }
            ([Some(_), None, _], _) => {
                "an AWS key id is given without its secret: set AWS_SECRET_ACCESS_KEY".into()
            }
            _ if is_indirect => format!(
                "the AWS profile `{}` gets its keys from a role, single sign-on or `aws login`; pass them on with \
                 eval \"$(aws configure export-credentials --format env)\"",
                self.name
            ),
            (_, Some(command)) => match fetch(&command) {
                Some(keys) => return Ok(keys),
                None => format!("the credential_process of the AWS profile `{}` gave no keys", self.name),
            },
            _ => format!(
                "no AWS keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or save them as the profile `{}` with \
                 `aws configure`",
                self.name
            ),
        };
        Err(BackendError::Setup(fault))
    }
}

/// The keys that a `credential_process` prints. It may ask the user for a code, so it keeps the terminal.
fn fetch(command: &str) -> Option<Credentials> {
    let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
    let output = Command::new(shell).args([flag, command]).stderr(Stdio::inherit()).output().ok()?;
    let keys: Value = serde_json::from_slice(&output.stdout).ok().filter(|_| output.status.success())?;
    let [id, secret, token] = ["AccessKeyId", "SecretAccessKey", "SessionToken"].map(|key| text(&keys[key]));
    Some(Credentials::new(id?, secret?, token, None, "credential_process"))
}

/// A file's text; empty if there is no such file.
fn read(path: Option<PathBuf>) -> Result<String, BackendError> {
    let Some(path) = path else { return Ok(String::new()) };
    match std::fs::read(&path) {
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').into()),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(String::new()),
        Err(error) => {
            Err(BackendError::Setup(format!("the AWS file {} cannot be read: {error}", path.display())))
        }
    }
}

/// The settings under `[name]` or `[profile name]`.
fn section(text: &str, name: &str) -> Vec<(String, String)> {
    let (mut is_inside, mut settings) = (false, Vec::new());
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with(['#', ';'])) {
        if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_inside = header.trim().strip_prefix("profile ").unwrap_or(header).trim() == name;
        } else if let Some((key, value)) = line.split_once('=').filter(|_| is_inside) {
            settings.push((key.trim().to_lowercase(), value.trim().into()));
        }
    }
    settings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cloud::credentials::tests::home_with;

    #[test]
    fn a_profile_gives_its_keys_and_yields_to_the_variables() {
        let file = "\u{feff}[default]\r\naws_access_key_id=A\r\naws_secret_access_key = a=b\r\n# [profile lab]\n\
            [profile lab]\nAWS_ACCESS_KEY_ID = B\naws_secret_access_key = b\n[profile sso]\nsso_session = work\n\
            [profile console]\nlogin_session = arn:aws:iam::1:user/me\n\
            [profile vault]\ncredential_process = echo '{\"AccessKeyId\": \"D\", \"SecretAccessKey\": \"d\"}'\n";
        let (_home, home) = home_with(".aws/config", file);
        let keys = |more: &[(&'static str, &str)]| {
            let environment =
                home.iter().cloned().chain(more.iter().map(|&(name, value)| (name, value.into()))).collect();
            let keys =
                Profile::load(&environment).unwrap().keys(&environment).map_err(|error| error.to_string())?;
            Ok::<_, String>(format!("{} {}", keys.access_key_id(), keys.secret_access_key()))
        };
        assert_eq!(keys(&[]).unwrap(), "A a=b");
        assert_eq!(keys(&[("AWS_PROFILE", "lab")]).unwrap(), "B b");
        assert_eq!(keys(&[("AWS_ACCESS_KEY_ID", "C"), ("AWS_SECRET_ACCESS_KEY", "c")]).unwrap(), "C c");
        assert!(keys(&[("AWS_ACCESS_KEY_ID", "C")]).unwrap_err().contains("AWS_SECRET_ACCESS_KEY"));
        assert!(keys(&[("AWS_PROFILE", "sso")]).unwrap_err().contains("export-credentials"));
        assert!(keys(&[("AWS_PROFILE", "console")]).unwrap_err().contains("export-credentials"));
        assert_eq!(keys(&[("AWS_DEFAULT_PROFILE", "lab")]).unwrap(), "B b");
        assert_eq!(keys(&[("AWS_DEFAULT_PROFILE", "lab"), ("AWS_PROFILE", "default")]).unwrap(), "B b");
        #[cfg(unix)]
        assert_eq!(keys(&[("AWS_PROFILE", "vault")]).unwrap(), "D d");
        assert!(keys(&[("AWS_PROFILE", "typo")]).unwrap_err().contains("`typo`"));
    }
}
