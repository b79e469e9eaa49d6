//! Rate limits in the store. Admission takes them.

mod counter;
mod item;
mod view;

use tollgate_rules::Problem;
pub use tollgate_rules::limit::identifiers::Identifiers;

pub(crate) use self::counter::Counter;
use crate::keys::{self, KeyName};
use crate::{App, Request};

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
            true => Some("everyone".to_owned()),
            false => {
                let key = keys::current(app, KeyName::Pseudonym).await?;
                caller.key(limit, &key, request.address, &request.headers, app.now())
            }
        };
        let who = who.ok_or_else(|| Problem::internal(format!("this route cannot count by the scopes of {name}")))?;
        counters.push(Counter::new(app, name, limit, who));
    }
    Ok(counters)
}
