//! Looking tenants up. One is never removed, so whatever has seen that it exists can rely on that.

use std::sync::Arc;

use tollgate_rules::identity::user::Tenant;
use tollgate_rules::input::check;
use tollgate_rules::{Period, Problem};

use crate::App;
use crate::cache::{Cached, Recent};
use crate::http::{Page, Paging};
use crate::store::{Item, ItemKey, Query, Table};

const TENANTS: &str = "tenant";
const PLAN_AGE: Period = Period::from_seconds(25);

struct TenantPlan(Option<String>);

pub(crate) fn key(id: &str) -> ItemKey {
    Table::Data.key(TENANTS, id)
}

/// `id` may be any text of a caller's.
pub async fn find(app: &App, id: &str) -> Result<Option<Tenant>, Problem> {
    if check::identifier(id).is_err() {
        return Ok(None);
    }
    app.store.get(&key(id)).await?.map(Item::parse).transpose()
}

/// An isolated tenant exists.
pub async fn exists(app: &App, id: &str) -> Result<bool, Problem> {
    Ok(find(app, id).await?.is_some())
}

/// The first of these distinct ids that names no tenant.
pub async fn first_unknown<'a>(app: &App, ids: &'a [String]) -> Result<Option<&'a String>, Problem> {
    let known = among(app, Some(ids)).await?;
    Ok(ids.iter().find(|id| !known.iter().any(|tenant| tenant.id == **id)))
}

/// Those of these distinct ids that exist, or with `None` every tenant.
pub async fn among(app: &App, ids: Option<&[String]>) -> Result<Vec<Tenant>, Problem> {
    let items = match ids {
        Some(ids) => app.store.get_many(&ids.iter().map(|id| key(id)).collect::<Vec<_>>()).await?,
        None => app.store.query(Query::new(Table::Data, TENANTS)).await?.items,
    };
    items.into_iter().map(Item::parse).collect()
}

pub async fn list(app: &App, name: Option<&str>, paging: Paging) -> Result<Page<Tenant>, Problem> {
    let all = Query::new(Table::Data, TENANTS);
    match name {
        Some(name) => app.store.matching(all, paging, |tenant: &Tenant| tenant.name == name).await,
        None => Page::from_rows(app.store.query(paging.apply(all)).await?, Item::parse),
    }
}

/// As it was a moment ago.
pub(crate) async fn plan(app: &App, id: &str) -> Result<Option<String>, Problem> {
    let known = app.memory.of::<Recent<String, Arc<Cached<TenantPlan>>>>().entry(id.to_owned());
    let load = |_| async { Ok(TenantPlan(find(app, id).await?.and_then(|tenant| tenant.plan))) };
    Ok(known.get(app.now(), PLAN_AGE, load).await?.0.clone())
}
