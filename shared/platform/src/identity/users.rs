//! Users.

use crate::idempotency::Once;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use tollgate_rules::Problem;
use tollgate_rules::identity::user::{Change, Email, User};

use super::{keys, revocations};
use crate::audit::Actor;
use crate::http::{Page, Paging};
use crate::store::{Edit, Item, Query, Store, Table, Write};
use crate::{App, random};

/// What an account and a directory entry hold.
#[derive(Serialize, Deserialize)]
struct Pointer {
    tenant_id: String,
    user_id: String,
}

pub async fn create(app: &App, actor: &Actor, user: &User, once: &Once) -> Result<(), Problem> {
    let pointer = Pointer { tenant_id: user.tenant_id.clone(), user_id: user.id.clone() };
    let taken = Problem::conflict("The tenant already has a user with this e-mail address.");
    // Only an earlier release wrote the other spellings, so a read of them is enough.
    if account(app, &user.tenant_id, &user.email).await?.is_some() {
        return Err(taken);
    }
    let writes = Write::create(keys::account(&user.tenant_id, &user.email.canonical()), &pointer)
        .or(taken)
        .and(Write::create(keys::directory_entry(&user.id), &pointer))
        .and(Write::create(keys::user(&user.tenant_id, &user.id), user))
        .and(once.write(&user.id))
        .and(actor.record("user.create", Some(&user.tenant_id), describe(user), app.now()));
    app.store.commit(writes).await
}

fn describe(user: &User) -> Value {
    let User { id, email, roles, assigned_tenants, is_active, .. } = user;
    json!({ "id": id, "email": email, "roles": roles, "assigned_tenants": assigned_tenants, "is_active": is_active })
}

pub(super) async fn in_tenant(app: &App, tenant_id: &str, id: &str) -> Result<Option<User>, Problem> {
    app.store.get(&keys::user(tenant_id, id)).await?.map(Item::parse).transpose()
}

/// In whichever tenant the user is.
pub async fn find(app: &App, id: uuid::Uuid) -> Result<Option<User>, Problem> {
    let Some(entry) = app.store.get(&keys::directory_entry(&id.to_string())).await? else { return Ok(None) };
    let Pointer { tenant_id, user_id } = entry.parse()?;
    in_tenant(app, &tenant_id, &user_id).await
}

/// Those of these users that exist.
pub async fn among(store: &Store, ids: BTreeSet<uuid::Uuid>) -> Result<Vec<User>, Problem> {
    let entries = store.get_many(&Vec::from_iter(ids.iter().map(|id| keys::directory_entry(&id.to_string())))).await?;
    behind(store, entries).await?.into_iter().map(Item::parse).collect()
}

/// The users that entries of the directory lead to.
async fn behind(store: &Store, entries: Vec<Item>) -> Result<Vec<Item>, Problem> {
    let key = |entry: Item| entry.parse().map(|Pointer { tenant_id, user_id }| keys::user(&tenant_id, &user_id));
    store.get_many(&entries.into_iter().map(key).collect::<Result<Vec<_>, _>>()?).await
}

async fn account(app: &App, tenant_id: &str, email: &Email) -> Result<Option<Pointer>, Problem> {
    let places: Vec<_> = email.spellings().iter().map(|spelling| keys::account(tenant_id, spelling)).collect();
    let found = app.store.get_many(&places).await?;
    places
        .iter()
        .find_map(|place| found.iter().find(|item| item.sort() == place.sort))
        .cloned()
        .map(Item::parse)
        .transpose()
}

/// Two reads, whether or not there is such a user.
pub(super) async fn by_email(app: &App, tenant_id: &str, email: &Email) -> Result<Option<User>, Problem> {
    let account = account(app, tenant_id, email).await?;
    in_tenant(app, tenant_id, &account.map_or_else(random::uuid, |account| account.user_id)).await
}

/// The users of one tenant, or of all, by id.
pub async fn list(app: &App, tenant_id: Option<&str>, paging: Paging) -> Result<Page<User>, Problem> {
    let partition = tenant_id.map_or_else(|| keys::DIRECTORY.to_owned(), keys::users_of);
    let mut rows = app.store.query(paging.apply(Query::new(Table::Data, partition))).await?;
    if tenant_id.is_none() {
        rows.items = behind(&app.store, rows.items).await?;
        rows.items.sort_by(|a, b| a.sort().cmp(b.sort()));
    }
    Page::from_rows(rows, Item::parse)
}

/// The change, the end of the user's earlier access tokens and the record land together.
pub async fn update(app: &App, actor: &Actor, user: &User, change: &Change) -> Result<User, Problem> {
    let edit = |stored: Option<User>| {
        let user = stored.ok_or_else(|| Problem::internal("a user has vanished"))?;
        let Some(next) = user.changed(change) else { return Ok(Edit::Keep(user)) };
        let mut payload = describe(&next);
        payload["password_changed"] = change.password_hash.is_some().into();
        let record = actor.record("user.update", Some(&user.tenant_id), payload, app.now());
        let alongside = revocations::of_user(app, &next).and(record);
        Ok(Edit::Replace(next, alongside))
    };
    app.store.revise(&keys::user(&user.tenant_id, &user.id), edit).await
}
