//! Rate limits in the store. Every route takes its limits here.

mod counter;
mod item;

use tollgate_rules::Problem;
pub use tollgate_rules::limit::identifiers::Identifiers;

pub use self::counter::Counter;
use crate::keys::{self, KeyName};
use crate::store::Claim;
use crate::{App, Request, reputation};

/// Takes one from each named limit, for a route that has nothing else to take.
pub async fn take(app: &App, request: &Request, names: &[&str], caller: Identifiers<'_>) -> Result<(), Problem> {
    take_shared(app, take_own(app, request, names, caller).await?).await
}

/// Like [`take`], for a limit that is only being watched: its refusals lead to no ban.
pub async fn observe(app: &App, request: &Request, names: &[&str], caller: Identifiers<'_>) -> Result<(), Problem> {
    let (own, shared) = counters(app, request, names, caller).await?;
    take_each(app, own).await?;
    take_shared(app, shared).await
}

/// Takes one from each of the caller's own limits, and returns claims on those that everyone shares. Take these
/// together with the request's other claims, so that a refusal by any leaves them whole.
pub async fn take_own(
    app: &App,
    request: &Request,
    names: &[&str],
    caller: Identifiers<'_>,
) -> Result<Vec<Counter>, Problem> {
    let (own, shared) = counters(app, request, names, caller).await?;
    // A used-up ceiling is not the caller's doing, so it neither counts towards a ban nor costs them their own limits.
    let now = app.now();
    if own.iter().all(|counter| counter.ensure_not_known_empty(now).is_ok()) {
        shared.iter().try_for_each(|counter| counter.ensure_not_known_empty(now))?;
    }
    match take_each(app, own).await {
        Ok(()) => Ok(shared),
        Err(problem) => {
            if problem.limit().is_some() {
                reputation::note_refusal(app, request).await;
            }
            Err(problem)
        }
    }
}

/// The caller's own counters, and the shared ones.
async fn counters(
    app: &App,
    request: &Request,
    names: &[&str],
    caller: Identifiers<'_>,
) -> Result<(Vec<Counter>, Vec<Counter>), Problem> {
    let (mut own, mut shared) = (Vec::new(), Vec::new());
    for name in names {
        let limit =
            app.config.limits.get(name).ok_or_else(|| Problem::internal(format!("there is no limit {name}")))?;
        if limit.is_shared() {
            shared.push(Counter::new(app, name, limit, "everyone"));
        } else {
            let key = keys::current(app, KeyName::Pseudonym).await?;
            let who = caller.key(limit, &key, request.address, &request.headers, app.now());
            let who =
                who.ok_or_else(|| Problem::internal(format!("this route cannot count by the scopes of {name}")))?;
            own.push(Counter::new(app, name, limit, &who));
        }
    }
    Ok((own, shared))
}

async fn take_each(app: &App, counters: Vec<Counter>) -> Result<(), Problem> {
    // If a later limit is known to refuse, the earlier ones are not worth a write.
    counters.iter().try_for_each(|counter| counter.ensure_not_known_empty(app.now()))?;
    for mut counter in counters {
        app.store.take_all(&app.clock, &mut [&mut counter]).await?;
    }
    Ok(())
}

async fn take_shared(app: &App, mut counters: Vec<Counter>) -> Result<(), Problem> {
    let mut claims: Vec<_> = counters.iter_mut().map(|counter| counter as &mut dyn Claim).collect();
    app.store.take_all(&app.clock, &mut claims).await
}
