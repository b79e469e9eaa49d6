//! Admits a reporter or a consumer.

use tollgate_platform::cache::Recent;
use tollgate_platform::reputation::holders::{self, Registered};
use tollgate_platform::token::Machine;
use tollgate_platform::{App, Request, limit, switches};
use tollgate_rules::key::sha256_hex;
use tollgate_rules::reputation::holder::Holder;
use tollgate_rules::{Period, Problem, Timestamp};

/// How long a token that its limit has refused goes to the limit before it is read again.
const OVER_LIMIT_MEMORY: Period = Period::from_seconds(10);

#[derive(Clone, Copy, Default)]
struct OverLimit {
    token_id: u64,
    until: Timestamp,
}

/// Checks the token and its holder, and takes from the limit `api_token`. A token that was just refused meets the limit
/// first, which refuses it again from memory. Nothing is ever admitted without its token being read afresh.
pub async fn admit<H: Holder>(
    app: &App,
    request: &Request,
    presented: Option<&str>,
    authenticate: impl Future<Output = Result<Machine, Problem>>,
) -> Result<Registered<H>, Problem> {
    switches::ensure_enabled(app, request).await?;
    let (refused, hash) =
        (app.memory.of::<Recent<String, OverLimit>>(), sha256_hex(presented.unwrap_or("").as_bytes()));
    let remembered = refused.entry(hash.clone());
    let limit_first = app.now() < remembered.until;
    if limit_first {
        take(app, request, remembered.token_id).await?;
        refused.with(hash.clone(), |entry| *entry = OverLimit::default());
    }
    let Machine { token_id, holder_id } = authenticate.await?;
    let holder = holders::active(app, holder_id).await?;
    if !limit_first {
        let remember = |entry: &mut OverLimit| *entry = OverLimit { token_id, until: app.now() + OVER_LIMIT_MEMORY };
        take(app, request, token_id).await.inspect_err(|_| refused.with(hash, remember))?;
    }
    Ok(holder)
}

async fn take(app: &App, request: &Request, token_id: u64) -> Result<(), Problem> {
    let caller = limit::Identifiers { token: Some(&token_id.to_string()), ..Default::default() };
    limit::take(app, request, &["api_token"], caller).await
}
