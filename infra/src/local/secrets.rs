//! The local stand-in for Secrets Manager.
//!
//! A key is a file under `keys/`, made on first use, with `.previous` and `.pending` beside it for its other versions.
//! A secret that the configuration names is the environment variable of that name, with `_PREVIOUS` for the one before.

use futures_util::future::BoxFuture;
use tollgate_platform::aws::variable;
use tollgate_platform::keys::KeyName;
use tollgate_platform::secrets::{Secrets, Version};
use tollgate_rules::Problem;
use tollgate_rules::key::Key;

use super::folder::DataFolder;

const GRANT_VARIABLE: &str = "AI_GRANT_HMAC_SECRET";

pub struct LocalSecrets(pub DataFolder);

/// For a command, which has no need of the gate's keys.
pub struct EnvironmentSecrets;

fn from_environment(name: &str, version: Version) -> Option<String> {
    let name = ["upstream/", "proxy/", "webhook/"].iter().find_map(|kind| name.strip_prefix(kind))?;
    match version {
        Version::Current => variable(name),
        Version::Previous => variable(&format!("{name}_PREVIOUS")),
        Version::Pending => None,
    }
}

impl Secrets for EnvironmentSecrets {
    fn fetch<'a>(&'a self, name: &'a str, version: Version) -> BoxFuture<'a, Result<Option<Key>, Problem>> {
        Box::pin(async move { Ok(from_environment(name, version).map(Key::new)) })
    }
}

impl LocalSecrets {
    fn read(&self, name: &str, version: Version) -> anyhow::Result<Option<String>> {
        let Some(key) = KeyName::ALL.into_iter().find(|key| key.secret_name() == name) else {
            return Ok(from_environment(name, version));
        };
        match version {
            Version::Previous => self.0.read(&format!("{name}.previous")),
            Version::Pending => self.0.read(&format!("{name}.pending")),
            Version::Current if key == KeyName::Grant && std::env::var_os(GRANT_VARIABLE).is_some() => {
                Ok(variable(GRANT_VARIABLE))
            }
            Version::Current => {
                if !self.0.path(name).exists() {
                    self.0.write_once(name, key.generate()?.expose())?;
                }
                self.0.read(name)
            }
        }
    }
}

impl Secrets for LocalSecrets {
    fn fetch<'a>(&'a self, name: &'a str, version: Version) -> BoxFuture<'a, Result<Option<Key>, Problem>> {
        Box::pin(async move {
            let secret = tokio::task::block_in_place(|| self.read(name, version));
            let secret = secret.map_err(|error| Problem::unavailable(format!("{error:#}")))?;
            Ok(secret.filter(|secret| !secret.is_empty()).map(Key::new))
        })
    }
}
