//! Refuses a caller who was just refused, before their credential costs a store call. Nobody is ever admitted from here.

use std::sync::{LazyLock, Mutex};
use tollgate_rules::identity::credentials::KEY_HEADERS;

use sha2::{Digest, Sha256};
use tollgate_rules::identity::tenancy;
use tollgate_rules::key::sha256_hex;
use tollgate_rules::{Period, Problem, Timestamp};

use crate::cache::{Recent, lock};
use crate::http::request::KnownCaller;
use crate::{App, Request};

/// For this long, a token that is revoked after a refusal gets that refusal again and not 401.
const MOMENT: Period = Period::from_seconds(2);
/// With the address and the tenant, all that says who is calling.
const HEADERS: [&str; 7] =
    ["x-tollgate-user", "authorization", "key", "cookie", "origin", "user-agent", "accept-language"];

/// Tells apart requests that have the same headers and could get another answer.
#[derive(Clone, Copy)]
pub struct RefusalScope<'a> {
    /// Such as the route's.
    pub name: &'a str,
    /// The answer depends on the body, which nobody has been allowed to have parsed yet.
    pub with_body: bool,
}

impl<'a> RefusalScope<'a> {
    pub fn named(name: &'a str) -> Self {
        Self { name, with_body: false }
    }
}

#[derive(Clone)]
struct Refused {
    at: Timestamp,
    refusal: Problem,
    caller: Option<KnownCaller>,
}

#[derive(Default)]
struct Refusals {
    by_digest: Recent<[u8; 32], Option<Refused>>,
    latest: Mutex<Timestamp>,
}

impl Refusals {
    /// The caller's refusal, and who they turned out to be.
    fn recall(&self, digest: impl FnOnce() -> [u8; 32], now: Timestamp) -> Option<(Problem, Option<KnownCaller>)> {
        // Most requests come when nobody has just been refused, and are spared the hash of their body.
        if now >= *lock(&self.latest) + MOMENT {
            return None;
        }
        let Refused { at, refusal, caller } = self.by_digest.get(&digest())??;
        let until = refusal.stands_until().filter(|until| now < (at + MOMENT).min(*until))?;
        Some((if refusal.member("retry_after").is_some() { refusal.retry_after(until - now) } else { refusal }, caller))
    }

    fn remember(&self, digest: [u8; 32], refused: Refused) {
        let mut latest = lock(&self.latest);
        *latest = refused.at.max(*latest);
        self.by_digest.with(digest, |entry| *entry = Some(refused));
    }
}

/// Runs `admit`, unless it has just refused this caller for a reason that still stands.
pub async fn unless_just_refused<T>(
    app: &App,
    request: &Request,
    scope: RefusalScope<'_>,
    admit: impl Future<Output = Result<T, Problem>>,
) -> Result<T, Problem> {
    let (refusals, now) = (app.memory.of::<Refusals>(), app.now());
    let digest = LazyLock::new(|| digest(request, scope));
    if let Some((refusal, known)) = refusals.recall(|| *digest, now) {
        known.into_iter().for_each(|known| request.note_caller(known));
        return Err(refusal);
    }
    admit.await.inspect_err(|refusal| {
        if refusal.stands_until().is_some() {
            refusals.remember(*digest, Refused { at: now, refusal: refusal.clone(), caller: request.caller() });
        }
    })
}

fn digest(request: &Request, RefusalScope { name, with_body }: RefusalScope) -> [u8; 32] {
    let tenants = tenancy::named(&request.params, &request.query, &request.headers);
    let body = with_body.then(|| sha256_hex(&request.body));
    let mut digest = Sha256::new_with_prefix(format!("{name:?} {body:?} {} {tenants:?}", request.address));
    for name in HEADERS.into_iter().chain(KEY_HEADERS) {
        for value in request.headers.get_all(name) {
            // No header's value holds a line break.
            [b"\n", name.as_bytes(), b":", value.as_bytes()].iter().for_each(|part| digest.update(part));
        }
    }
    digest.finalize().into()
}
