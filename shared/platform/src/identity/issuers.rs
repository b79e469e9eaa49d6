//! The public keys of outside issuers.
//!
//! A failed fetch is cached like a good one, so neither an outage nor a flood of unknown key ids makes an instance
//! fetch more than once in [`RECHECK_AFTER`].

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header;
use tollgate_rules::identity::Identity;
use tollgate_rules::identity::outside::{KeySet, Presented};
use tollgate_rules::{Problem, Timestamp};

use super::member_ids;
use crate::App;
use crate::cache::{Cached, Recent};
use crate::keys::{MAX_AGE, RECHECK_AFTER};
use crate::net::USER_AGENT;

const TIMEOUT: Duration = Duration::from_millis(2500);
const LARGEST_DOCUMENT: usize = 256 * 1024;

/// The last attempt, and the last keys that any attempt got.
struct Fetched {
    keys: Option<(Timestamp, Arc<KeySet>)>,
    failure: Option<String>,
}

impl Fetched {
    fn keys_for(&self, token: &Presented, now: Timestamp) -> Option<Arc<KeySet>> {
        let (fetched_at, keys) = self.keys.as_ref()?;
        (now - *fetched_at < MAX_AGE && keys.has_key_for(token)).then(|| keys.clone())
    }
}

pub(super) async fn verify(app: &App, claimed_issuer: &str, token: &str) -> Result<Identity, Problem> {
    let refusal = |cause| Problem::unauthorized().because(cause);
    let token = Presented::read(token).ok_or_else(|| refusal("the JWT is not signed with a private key"))?;
    let mut causes = Vec::new();
    // An issuer is listed once for each audience or `require`.
    for issuer in app.config.auth.issuers.iter().filter(|issuer| issuer.issuer == claimed_issuer) {
        let keys = keys_for(app, &issuer.jwks_url, &token).await?.ok_or("the issuer has no key with the JWT's kid");
        match keys.and_then(|keys| keys.verify(issuer, &token, app.now())) {
            Ok(identity) => {
                return Ok(Identity { id: member_ids::of(app, claimed_issuer, identity.id).await?, ..identity });
            }
            Err(cause) => causes.push(cause),
        }
    }
    Err(if causes.is_empty() {
        refusal("the JWT's issuer is not in auth.issuers")
    } else {
        Problem::unauthorized().because(causes.join("; "))
    })
}

async fn keys_for(app: &App, url: &str, token: &Presented<'_>) -> Result<Option<Arc<KeySet>>, Problem> {
    let (cache, now) = (app.memory.of::<Recent<String, Arc<Cached<Fetched>>>>().entry(url.to_owned()), app.now());
    let load = |earlier: Option<Arc<Fetched>>| async move {
        Ok(match fetch(app, url).await {
            Ok(keys) => Fetched { keys: Some((now, Arc::new(keys))), failure: None },
            Err(cause) => Fetched { keys: earlier.and_then(|earlier| earlier.keys.clone()), failure: Some(cause) },
        })
    };
    if let Some(keys) = cache.get(now, MAX_AGE, load).await?.keys_for(token, now) {
        return Ok(Some(keys));
    }
    let latest = cache.get(now, RECHECK_AFTER, load).await?;
    match (latest.keys_for(token, now), &latest.failure) {
        // The token may well be good, and a 401 would sign its holder out.
        (None, Some(cause)) => {
            Err(Problem::unavailable(format!("an issuer's JWKS: {cause}")).retry_after(RECHECK_AFTER))
        }
        (keys, _) => Ok(keys),
    }
}

async fn fetch(app: &App, url: &str) -> Result<KeySet, String> {
    let request =
        http::Request::get(url).header(header::ACCEPT, "application/json").header(header::USER_AGENT, USER_AGENT);
    let request = request.body(Bytes::new()).map_err(|error| error.to_string())?;
    let reply = tokio::time::timeout(TIMEOUT, app.client.fetch(request, LARGEST_DOCUMENT)).await;
    let reply = reply.map_err(|_| "timed out")?.map_err(|error| error.to_string())?;
    if !reply.status().is_success() {
        return Err(format!("the reply was {}", reply.status()));
    }
    KeySet::parse(reply.body()).ok_or_else(|| "the reply is no key set".into())
}
