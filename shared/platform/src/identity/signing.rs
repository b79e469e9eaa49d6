//! The keys of access and refresh tokens.

use std::sync::{Arc, OnceLock};

use serde_json::Value;
use tollgate_rules::Problem;
use tollgate_rules::identity::claims::{AccessClaims, RefreshClaims};
use tollgate_rules::identity::config::Algorithm;
use tollgate_rules::identity::credentials::csrf_token;
use tollgate_rules::identity::jwt::{self, Expected, JwtKey};
use tollgate_rules::identity::user::User;
use tollgate_rules::key::Key;

use crate::cache::Recent;
use crate::keys::{self, KeyName};
use crate::{App, random};

/// What a sign-in or a refresh hands out. It has no `Debug`.
pub struct Tokens {
    pub access: String,
    pub refresh: String,
    pub csrf: String,
}

fn access_secret(app: &App) -> KeyName {
    match app.config.auth.algorithm {
        Algorithm::Hs256 => KeyName::Member,
        Algorithm::Rs256 => KeyName::MemberRsa,
    }
}

/// Reading an RSA key is slow, so each version is read once.
fn access_key(app: &App, key: &Key) -> Option<Arc<JwtKey>> {
    let expand = || match app.config.auth.algorithm {
        Algorithm::Hs256 => JwtKey::hs256(key, "access-token"),
        Algorithm::Rs256 => JwtKey::rs256(key),
    };
    let expanded = app.memory.of::<Recent<[u8; 32], Arc<OnceLock<Option<Arc<JwtKey>>>>>>();
    expanded.entry(key.derive("fingerprint")).get_or_init(|| expand().map(Arc::new)).clone()
}

fn refresh_key(key: &Key) -> Option<JwtKey> {
    JwtKey::hs256(key, "refresh-token")
}

pub(super) async fn issue(app: &App, user: &User, family: &str) -> Result<Tokens, Problem> {
    let (member_key, name) = (keys::current(app, KeyName::Member).await?, access_secret(app));
    let mut access = access_key(app, &*keys::current(app, name).await?);
    if access.is_none() {
        // The placeholder of a new stack would otherwise stay cached for minutes after its first rotation.
        access = keys::all(app, name).await?.first().and_then(|current| access_key(app, current));
    }
    let no_key = || Problem::unavailable(format!("the secret {} holds no key yet", name.secret_name()));
    let (access, refresh) = access.zip(refresh_key(&member_key)).ok_or_else(no_key)?;
    Ok(Tokens {
        access: AccessClaims::new(user, family, random::uuid(), app.now()).sign(&app.config, &access)?,
        refresh: RefreshClaims::new(user, family, random::uuid(), app.now()).sign(&app.config, &refresh)?,
        csrf: csrf_token(&member_key, family),
    })
}

/// Checks the token itself, with no store call, and not whether it has been revoked.
pub async fn verify_access_token(app: &App, token: &str) -> Result<AccessClaims, Problem> {
    let check = |key: &Key| AccessClaims::verify(&app.config, &*access_key(app, key)?, token, app.now());
    keys::verify(app, access_secret(app), check).await?.ok_or_else(|| {
        let expected = Expected::new(&app.config.gate.issuer, &app.config.gate.audience, app.now());
        Problem::unauthorized().because(jwt::likely_fault(token, expected))
    })
}

/// Checks the token itself, with no store call, and not whether it has been spent.
pub async fn verify_refresh_token(app: &App, token: &str) -> Result<RefreshClaims, Problem> {
    let check = |key: &Key| RefreshClaims::verify(&app.config, &refresh_key(key)?, token, app.now());
    keys::verify(app, KeyName::Member, check).await?.ok_or_else(Problem::unauthorized)
}

/// The public keys of access tokens, for the JWKS.
pub async fn public_jwks(app: &App) -> Result<Vec<Value>, Problem> {
    let mut jwks = Vec::new();
    if app.config.auth.algorithm == Algorithm::Rs256 {
        let versions = keys::all(app, KeyName::MemberRsa).await?;
        for jwk in versions.iter().filter_map(|key| access_key(app, key)?.public_jwk()) {
            // One version can be both current and pending.
            if !jwks.contains(&jwk) {
                jwks.push(jwk);
            }
        }
    }
    Ok(jwks)
}
