//! The gate's keys, cached.
//!
//! The usual request needs only the current version, so that is all a cold start loads. The other versions are loaded
//! when a token fails to verify, and at most once in [`RECHECK_AFTER`], so junk cannot run up calls. A rotation keeps a
//! new key pending for longer than that before anything is signed with it, so no instance can miss it.

use std::sync::Arc;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::try_join_all;
use http::HeaderValue;
use tollgate_rules::key::{Key, same_secret};
use tollgate_rules::upstream::SecretHeader;
use tollgate_rules::{Period, Problem};

use crate::cache::{Cached, Recent};
use crate::secrets::Version;
use crate::{App, random};

/// How long an instance goes on trusting a key that has been withdrawn.
pub const MAX_AGE: Period = Period::from_minutes(5);
pub const RECHECK_AFTER: Period = Period::from_seconds(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyName {
    /// Challenges and session tokens.
    Visitor,
    /// What upstreams are told.
    Assertion,
    /// `AI_GRANT_HMAC_SECRET`: grants, their session tokens and fingerprints.
    Grant,
    /// HS256 access tokens, and all refresh and CSRF tokens.
    Member,
    /// RS256 access tokens: a private key as base64 of PKCS #8.
    MemberRsa,
    /// Stand-ins for addresses and accounts. It is not rotated, because that would reset every counter.
    Pseudonym,
}

impl KeyName {
    pub const ALL: [Self; 6] =
        [Self::Visitor, Self::Assertion, Self::Grant, Self::Member, Self::MemberRsa, Self::Pseudonym];

    pub fn secret_name(self) -> &'static str {
        match self {
            Self::Visitor => "keys/visitor",
            Self::Assertion => "keys/assertion",
            Self::Grant => "keys/grant",
            Self::Member => "keys/member",
            Self::MemberRsa => "keys/member-rsa",
            Self::Pseudonym => "keys/pseudonym",
        }
    }

    pub fn generate(self) -> Result<Key, Problem> {
        if self != Self::MemberRsa {
            return Ok(Key::new(hex::encode(random::bytes::<32>()?)));
        }
        let pair = rsa::KeyPair::generate(rsa::KeySize::Rsa2048).map_err(Problem::internal)?;
        Ok(Key::new(STANDARD.encode(pair.as_der().map_err(Problem::internal)?.as_ref())))
    }
}

#[derive(Default)]
struct Versions {
    current: Cached<Key>,
    all: Cached<Vec<Key>>,
}

fn versions(app: &App, secret: &str) -> Arc<Versions> {
    app.memory.of::<Recent<String, Arc<Versions>>>().entry(secret.to_owned())
}

async fn current_secret(app: &App, secret: &str) -> Result<Arc<Key>, Problem> {
    let load = |_| async {
        let key = app.secrets.fetch(secret, Version::Current).await?;
        key.ok_or_else(|| Problem::unavailable(format!("the secret {secret} is missing or empty")))
    };
    versions(app, secret).current.get(app.now(), MAX_AGE, load).await
}

/// The version to sign with.
pub async fn current(app: &App, name: KeyName) -> Result<Arc<Key>, Problem> {
    current_secret(app, name.secret_name()).await
}

/// Loads the current version before a request needs it. That request meets any failure again.
pub async fn preload(app: &App, name: KeyName) {
    let _ = current(app, name).await;
}

/// Every version that verifies.
pub async fn all(app: &App, name: KeyName) -> Result<Arc<Vec<Key>>, Problem> {
    all_within(app, name.secret_name(), RECHECK_AFTER).await
}

async fn all_within(app: &App, secret: &str, max_age: Period) -> Result<Arc<Vec<Key>>, Problem> {
    let fetch = |version| app.secrets.fetch(secret, version);
    let load = |_| async {
        // In the order that a rotation moves a key, so that one which moves meanwhile is still seen.
        let pending = fetch(Version::Pending).await?;
        let settled = try_join_all([Version::Current, Version::Previous].map(fetch)).await?;
        Ok(settled.into_iter().chain([pending]).flatten().collect())
    };
    versions(app, secret).all.get(app.now(), max_age, load).await
}

/// What `check` gives for the first version that it accepts.
pub async fn verify<T>(app: &App, name: KeyName, check: impl Fn(&Key) -> Option<T>) -> Result<Option<T>, Problem> {
    verify_secret(app, name.secret_name(), check).await
}

async fn verify_secret<T>(app: &App, secret: &str, check: impl Fn(&Key) -> Option<T>) -> Result<Option<T>, Problem> {
    if let Some(verified) = check(&*current_secret(app, secret).await?) {
        return Ok(Some(verified));
    }
    let known = all_within(app, secret, MAX_AGE).await?;
    if let Some(verified) = known.iter().find_map(&check) {
        return Ok(Some(verified));
    }
    let latest = all_within(app, secret, RECHECK_AFTER).await?;
    Ok(if Arc::ptr_eq(&known, &latest) { None } else { latest.iter().find_map(check) })
}

/// Any version counts, since the proxy and the secret cannot change at the same moment.
pub async fn proves_proxy(app: &App, secret: &SecretHeader, presented: &HeaderValue) -> Result<bool, Problem> {
    let fits =
        |key: &Key| header_value(secret, key).ok().filter(|own| same_secret(own.as_bytes(), presented.as_bytes()));
    Ok(verify_secret(app, &format!("proxy/{}", secret.name), fits).await?.is_some())
}

/// The value with which the gate proves itself to an upstream.
pub async fn for_upstream(app: &App, secret: &SecretHeader) -> Result<HeaderValue, Problem> {
    header_value(secret, &*current_secret(app, &format!("upstream/{}", secret.name)).await?)
}

fn header_value(secret: &SecretHeader, key: &Key) -> Result<HeaderValue, Problem> {
    let mut value = HeaderValue::try_from(format!("{}{}", secret.prefix, key.expose().trim()))
        .map_err(|_| Problem::unavailable(format!("the secret {} cannot go in a header", secret.name)))?;
    value.set_sensitive(true);
    Ok(value)
}

/// What stands for an address in the store and the log.
pub(crate) async fn pseudonym(app: &App, subscriber: ipnet::IpNet) -> Result<String, Problem> {
    Ok(current(app, KeyName::Pseudonym).await?.pseudonym(&subscriber.to_string()))
}
