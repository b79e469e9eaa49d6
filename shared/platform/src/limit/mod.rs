//! Rate limits in the store. Admission takes them.

mod counter;
mod item;
mod view;

use tollgate_rules::Problem;
use tollgate_rules::limit::MOST_SHARDS;
use tollgate_rules::limit::config::Limit;
pub use tollgate_rules::limit::identifiers::Identifiers;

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
    caller: Identifiers<'_>,
) -> Result<Vec<Counter>, Problem> {
    let mut counters = Vec::new();
    for name in names {
        let name = name.as_ref();
        let limit =
            app.config.limits.get(name).ok_or_else(|| Problem::internal(format!("there is no limit {name}")))?;
        let who = match limit.is_shared() {
            true => Some(EVERYONE.to_owned()),
            false => {
                let key = keys::current(app, KeyName::Pseudonym).await?;
                caller.key(limit, &key, request.address, &request.headers, app.now())
            }
        };
        let who = who.ok_or_else(|| Problem::internal(format!("this route cannot count by the scopes of {name}")))?;
        let is_exempt = limit.is_collective() || (app.config.bans.exempt_members && caller.user.is_some());
        counters.push(Counter::new(app, name, limit, who, !is_exempt));
    }
    Ok(counters)
}
