//! A subject's own `max`, in place of the file's. It has an item to itself, since it outlasts every window.

use serde_json::json;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Period, Problem, Timestamp};

use super::Account;
use crate::App;
use crate::audit::Actor;
use crate::cache::Recent;
use crate::store::{Item, ItemKey, Table, Write, partition};

/// With time for the call that follows the look, a change holds within 30 seconds.
pub(super) const MAX_AGE: Period = Period::from_seconds(25);

type Known = Recent<ItemKey, Option<(Timestamp, Option<Amount>)>>;

pub(super) fn key(budget: &str, subject: &str) -> ItemKey {
    Table::Data.single(partition("budget-max", &[budget, subject]))
}

pub(super) fn stored(item: Option<&Item>) -> Result<Option<Amount>, Problem> {
    item.map_or(Ok(None), |item| item.field("max"))
}

/// The `max` that was in force at most `age` ago.
pub(super) async fn recent(app: &App, account: &Account, age: Period) -> Result<Amount, Problem> {
    let (known, key, now) = (app.memory.of::<Known>(), key(&account.name, &account.subject), app.now());
    let own = match known.get(&key).flatten() {
        _ if account.is_anonymous() => None,
        Some((read, own)) if now - read < age => own,
        _ => {
            let own = stored(app.store.get(&key).await?.as_ref())?;
            known.with(key, |entry| *entry = Some((now, own)));
            own
        }
    };
    Ok(own.unwrap_or(account.budget.max))
}

/// `None` returns to the file's.
pub fn own_max(budget: &str, subject: &str, max: Option<Amount>) -> Write {
    Write::put(key(budget, subject), &json!({ "max": max }))
}

pub async fn set_max(app: &App, actor: &Actor, account: &Account, max: Option<Amount>) -> Result<(), Problem> {
    let Account { name, subject, tenant, .. } = account;
    let payload = json!({ "budget": name, "subject": subject, "max": max });
    let record = actor.record("budget.update", tenant.as_deref(), payload, app.now());
    app.store.commit(own_max(name, subject, max).and(record)).await
}
