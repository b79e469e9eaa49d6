//! The ids of outside issuers' members.
//!
//! A member's id is their `sub`, which upstreams, budgets and limits know them by. Two issuers can give the same one, so it
//! is kept for the first to use it, and the other's member gets a longer id. Neither changes when the file does.

use serde::{Deserialize, Serialize};
use tollgate_rules::Problem;
use tollgate_rules::identity::outside::member_ids;

use crate::App;
use crate::cache::Recent;
use crate::store::{Item, Table, Write, Written, partition};

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Owner {
    issuer: String,
    sub: String,
}

pub(super) async fn of(app: &App, issuer: &str, sub: String) -> Result<String, Problem> {
    let (known, member) = (app.memory.of::<Recent<Owner, Option<String>>>(), Owner { issuer: issuer.to_owned(), sub });
    if let Some(id) = known.get(&member).flatten() {
        return Ok(id);
    }
    for id in member_ids(issuer, &member.sub) {
        if owner(app, &id, &member).await? == member {
            known.with(member, |entry| *entry = Some(id.clone()));
            return Ok(id);
        }
    }
    Err(Problem::unauthorized().because("each id that the JWT's sub can have is another member's"))
}

/// It is `newcomer` if the id had none.
async fn owner(app: &App, id: &str, newcomer: &Owner) -> Result<Owner, Problem> {
    let key = Table::Data.single(partition("member", &[id]));
    let stored = match app.store.get(&key).await? {
        Some(stored) => Some(stored),
        None => match app.store.write(Write::create(key, newcomer).repeatable()).await? {
            Written::Applied(_) => return Ok(newcomer.clone()),
            Written::Refused(stored) => stored,
        },
    };
    stored.map_or_else(|| Err(Problem::internal("a member's id has vanished")), Item::parse)
}
