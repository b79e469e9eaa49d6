//! Creating tenants, and isolating their members.

use serde_json::json;
use tollgate_rules::identity::user::Tenant;
use tollgate_rules::{Problem, Timestamp};

use super::revocations;
use crate::audit::Actor;
use crate::store::{Edit, Store, Transaction, Write};
use crate::{App, random, tenant};

pub fn draft(name: String, is_active: bool, now: Timestamp) -> Tenant {
    Tenant { id: random::uuid(), name, is_active, created_at: now }
}

pub async fn create(store: &Store, actor: &Actor, tenant: &Tenant) -> Result<(), Problem> {
    let Tenant { id, name, is_active, created_at } = tenant;
    let payload = json!({ "id": id, "name": name, "is_active": is_active });
    let writes = Write::create(tenant::key(id), tenant)
        .and(revocations::set_isolation(id, !is_active))
        .and(actor.record("tenant.create", Some(id), payload, *created_at));
    store.commit(writes).await
}

/// What is not given stays as it is, so a rename cannot undo an isolation that happens meanwhile.
pub async fn update(
    app: &App,
    actor: &Actor,
    id: &str,
    name: Option<String>,
    is_active: Option<bool>,
) -> Result<Tenant, Problem> {
    let edit = |stored: Option<Tenant>| {
        let mut tenant = stored.ok_or_else(|| Problem::internal("a tenant has vanished"))?;
        if name.is_none() && is_active.is_none() {
            return Ok(Edit::Keep(tenant));
        }
        let (mut alongside, mut payload) = (Transaction::default(), json!({ "id": id }));
        if let Some(name) = &name {
            (payload["name"], tenant.name) = (json!(name), name.clone());
        }
        if let Some(is_active) = is_active {
            (payload["is_active"], tenant.is_active) = (json!(is_active), is_active);
            alongside = alongside.and(revocations::set_isolation(id, !is_active));
        }
        Ok(Edit::Replace(tenant, alongside.and(actor.record("tenant.update", Some(id), payload, app.now()))))
    };
    app.store.revise(&tenant::key(id), edit).await
}
