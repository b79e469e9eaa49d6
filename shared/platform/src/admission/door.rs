//! Refuses a caller who was just refused, before their credential costs a store call. Nobody is ever admitted from here.

use sha2::{Digest, Sha256};
use tollgate_rules::identity::tenancy;
use tollgate_rules::{Period, Problem, Timestamp};

use crate::cache::Recent;
use crate::http::request::KnownCaller;
use crate::{App, Request};

/// For this long, a token that is revoked after a refusal gets that refusal again and not 401.
const MOMENT: Period = Period::from_seconds(2);
/// With the address and the tenant, all that says who is calling.
const HEADERS: [&str; 7] = ["authorization", "x-api-key", "key", "cookie", "origin", "user-agent", "accept-language"];

type Refusals = Recent<[u8; 32], Option<(Timestamp, Problem, Option<KnownCaller>)>>;

/// Runs `admit`, unless it has just refused this caller for a reason that still stands. `terms` tells apart requests that
/// have the same headers and could get another answer, such as those to different routes.
pub async fn unless_just_refused<T>(
    app: &App,
    request: &Request,
    terms: &str,
    admit: impl Future<Output = Result<T, Problem>>,
) -> Result<T, Problem> {
    let (refusals, caller, now) = (app.memory.of::<Refusals>(), digest(request, terms), app.now());
    if let Some((at, refusal, known)) = refusals.get(&caller).flatten()
        && let Some(until) = refusal.stands_until().filter(|until| now < (at + MOMENT).min(*until))
    {
        known.into_iter().for_each(|known| request.note_caller(known));
        super::count_towards_ban(app, request, &refusal).await;
        return Err(if refusal.member("retry_after").is_some() { refusal.retry_after(until - now) } else { refusal });
    }
    admit.await.inspect_err(|refusal| {
        if refusal.stands_until().is_some() {
            refusals.with(caller, |entry| *entry = Some((now, refusal.clone(), request.caller())));
        }
    })
}

/// Terms for requests whose answer depends on their bodies, which nobody has been allowed to have parsed yet.
pub fn with_body(terms: &str, request: &Request) -> String {
    format!("{terms} {}", hex::encode(Sha256::digest(&request.body)))
}

fn digest(request: &Request, terms: &str) -> [u8; 32] {
    let tenants = tenancy::named(&request.params, &request.query, &request.headers);
    let mut digest = Sha256::new_with_prefix(format!("{terms:?} {} {tenants:?}", request.address));
    for name in HEADERS {
        for value in request.headers.get_all(name) {
            // No header's value holds a line break.
            [b"\n", name.as_bytes(), b":", value.as_bytes()].iter().for_each(|part| digest.update(part));
        }
    }
    digest.finalize().into()
}
