//! Rate limits in the store. Admission takes them.

mod counter;
mod item;
mod view;

use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::limit::config::Limit;
use tollgate_rules::limit::edge::EdgeLimit;
use tollgate_rules::limit::{MOST_SHARDS, counter_key};

pub(crate) use self::counter::Counter;
use self::view::{Place, View};
use crate::keys::{self, KeyName};
use crate::{App, Request};

const EVERYONE: &str = "everyone";

/// What is left of a limit by everyone, as it is stored now.
pub async fn remaining(app: &App, name: &str, limit: &Limit) -> Result<u32, Problem> {
    let (view, place) = (View::default(), Place { name: name.to_owned(), limit: limit.clone(), who: EVERYONE.into() });
    view.read(app, &place, 0..MOST_SHARDS).await?;
    Ok(view.consult(limit, app.now(), |known| limit.remaining(known, app.now())).0)
}

/// The counter of each named limit that this request goes to.
pub(crate) async fn counters(
    app: &App,
    request: &Request,
    names: &[impl AsRef<str>],
    caller: &Caller,
) -> Result<Vec<Counter>, Problem> {
    let mut counters = Vec::new();
    for name in names {
        let name = name.as_ref();
        let limit =
            app.config.limits.get(name).ok_or_else(|| Problem::internal(format!("there is no limit {name}")))?;
        if limit.is_by_end_user() && caller.end_user().is_none() {
            continue;
        }
        let is_exempt = limit.is_collective() || (app.config.bans.exempt_members && caller.is_signed_in());
        counters.push(Counter::new(app, name, limit, who(app, request, name, limit, caller).await?, !is_exempt));
    }
    Ok(counters)
}

/// Like the firewall's own refusals, these earn no ban.
pub(crate) async fn edge_counter(app: &App, request: &Request, edge: EdgeLimit) -> Result<Counter, Problem> {
    let limit = edge.limit();
    let who = who(app, request, edge.name, &limit, &Caller::Public).await?;
    Ok(Counter::new(app, edge.name, &limit, who, false))
}

async fn who(app: &App, request: &Request, name: &str, limit: &Limit, caller: &Caller) -> Result<String, Problem> {
    if limit.is_shared() {
        return Ok(EVERYONE.to_owned());
    }
    let key = keys::current(app, KeyName::Pseudonym).await?;
    let who = counter_key::of(caller, limit, &key, request.address, &request.headers, app.now());
    who.ok_or_else(|| Problem::internal(format!("this route cannot count by the scopes of {name}")))
}
