//! Finding credentials where each vendor's own client looks for them.

use std::path::Path;

use secrecy::SecretString;
use serde_json::Value;

use crate::{BackendError, Environment};

/// `QUAFU_API_KEY`, or else the login that the vendor's client saved for this address.
pub(super) fn quafu(environment: &Environment, origin: &str) -> Result<SecretString, BackendError> {
    if let Some(key) = environment.text("QUAFU_API_KEY") {
        return Ok(key.into());
    }
    let folder =
        environment.path("QUAFU_CONFIG_DIR").or_else(|| Some(environment.user_home()?.join(".quafu-sdk")));
    let path = folder.map(|folder| folder.join("credentials.json"));
    let saved = path.as_deref().map(read).transpose()?.unwrap_or_default();
    text(&saved["profiles"][origin]["token"]).map(SecretString::from).ok_or_else(|| {
        let file = path.map_or("~/.quafu-sdk/credentials.json".into(), |path| path.display().to_string());
        BackendError::Setup(format!(
            "no QUAFU API key: set QUAFU_API_KEY, or save a login for {origin} in {file}"
        ))
    })
}

/// `QPU_API_TOKEN`. The vendor's client has no credentials file.
pub(super) fn quafu_sqc(environment: &Environment) -> Result<SecretString, BackendError> {
    let missing = || {
        BackendError::Setup("no Quafu-SQC token: set QPU_API_TOKEN to the one on the vendor's website".into())
    };
    environment.text("QPU_API_TOKEN").map(SecretString::from).ok_or_else(missing)
}

/// A JSON file; null if there is none. Errors give a position and never any of the contents.
pub(super) fn read(path: &Path) -> Result<Value, BackendError> {
    let unusable = |fault| BackendError::Setup(format!("the credentials file {} {fault}", path.display()));
    let bytes = match std::fs::read(path) {
        Ok(bytes) => bytes,
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Value::Null),
        Err(error) => return Err(unusable(format!("cannot be read: {error}"))),
    };
    serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).map_err(|error| {
        unusable(format!("is not JSON from line {}; repair it or log in again", error.line()))
    })
}

pub(super) fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
}

#[cfg(test)]
pub(super) mod tests {
    use secrecy::ExposeSecret;
    use serde_json::json;

    use super::*;

    pub(in crate::cloud) fn home_with(
        file: &str,
        contents: &str,
    ) -> (tempfile::TempDir, Vec<(&'static str, String)>) {
        let home = tempfile::tempdir().unwrap();
        let path = home.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        let variables =
            ["HOME", "USERPROFILE"].map(|name| (name, home.path().display().to_string())).to_vec();
        (home, variables)
    }

    #[test]
    fn a_saved_quafu_login_serves_only_its_own_address_and_yields_to_the_variable() {
        let saved = json!({"version": 1, "profiles": {"https://quafu.com.cn": {"kind": "api_key", "token": "qf_saved"}}});
        let (_home, mut variables) = home_with(".quafu-sdk/credentials.json", &saved.to_string());
        let environment = variables.iter().cloned().collect();
        assert_eq!(quafu(&environment, "https://quafu.com.cn").unwrap().expose_secret(), "qf_saved");
        assert!(quafu(&environment, "http://127.0.0.1:1").unwrap_err().to_string().contains("QUAFU_API_KEY"));
        variables.push(("QUAFU_API_KEY", " qf_set\n".into()));
        assert_eq!(
            quafu(&variables.into_iter().collect(), "https://quafu.com.cn").unwrap().expose_secret(),
            "qf_set"
        );
    }
}
