//! Health and the public keys.

use http::header;
use serde::Serialize;
use serde_json::Value;
use tollgate_platform::function::Guard;
use tollgate_platform::keys::{self, KeyName};
use tollgate_platform::{App, Reply, Request, Response, identity, switches};
use tollgate_rules::assertion::Signer;

function! {
    HEALTH = api("health", [health]).guard(Guard::Static);
    JWKS = api("jwks", [jwks]).guard(Guard::Exempt);
}

#[derive(Serialize, utoipa::ToSchema)]
struct Health {
    status: &'static str,
}

/// Tell that the gate is up, without reading anything
#[utoipa::path(get, path = "/healthz", tag = "system", responses((status = 200, description = "Up", body = Health)))]
async fn health(_: &App, _: &Request) -> Reply {
    Response::ok(&Health { status: "ok" })
}

#[derive(Serialize, utoipa::ToSchema)]
struct KeySet {
    #[schema(value_type = Vec<Object>)]
    keys: Vec<Value>,
}

/// Get the keys that verify assertions and RS256 access tokens
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = "system",
    responses((status = 200, description = "Every version that is in use", body = KeySet)))]
async fn jwks(app: &App, request: &Request) -> Reply {
    // No address is refused: an upstream may share one with a caller who is banned.
    switches::ensure_enabled(app, request).await?;
    let mut set = KeySet { keys: Vec::new() };
    for key in keys::all(app, KeyName::Assertion).await?.iter() {
        let jwk = Signer::new(key)?.public_jwk();
        // One version can be both current and pending.
        if !set.keys.contains(&jwk) {
            set.keys.push(jwk);
        }
    }
    set.keys.extend(identity::public_jwks(app).await?);
    Ok(Response::ok(&set)?.with_static_header(header::CACHE_CONTROL, "public, max-age=60"))
}
