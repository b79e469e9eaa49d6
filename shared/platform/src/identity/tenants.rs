//! Creating tenants, and isolating their members.

use crate::idempotency::Once;
use std::collections::BTreeMap;
use tollgate_rules::input::Change;

use serde_json::json;
use tollgate_rules::identity::Member;
use tollgate_rules::identity::user::Tenant;
use tollgate_rules::{Problem, Timestamp};

use super::revocations;
use crate::audit::Actor;
use crate::store::{Edit, Store, Transaction, Write};
use crate::{App, random, tenant};

/// The tenants that a member may act in, with the names of those that the gate has a record of.
pub async fn open_to(app: &App, member: &Member) -> Result<BTreeMap<String, Option<String>>, Problem> {
    let named = member.open_tenants.iter().flatten().chain([&member.tenant_id]);
    let mut names: BTreeMap<_, _> = named.map(|id| (id.clone(), None)).collect();
    let ids = member.open_tenants.as_ref().map(|_| names.keys().cloned().collect::<Vec<_>>());
    names.extend(tenant::among(app, ids.as_deref()).await?.into_iter().map(|tenant| (tenant.id, Some(tenant.name))));
    let revoked = revocations::in_force(app).await?;
    names.retain(|id, _| !revoked.isolates(id));
    Ok(names)
}

pub fn draft(name: String, is_active: bool, plan: Option<String>, now: Timestamp) -> Tenant {
    Tenant { id: random::uuid(), name, is_active, created_at: now, plan }
}

pub async fn create(store: &Store, actor: &Actor, tenant: &Tenant, once: &Once) -> Result<(), Problem> {
    let Tenant { id, name, is_active, created_at, plan } = tenant;
    let mut payload = json!({ "id": id, "name": name, "is_active": is_active });
    plan.iter().for_each(|plan| payload["plan"] = json!(plan));
    let writes = Write::create(tenant::key(id), tenant)
        .and(revocations::set_isolation(id, !is_active))
        .and_each(plan.as_ref().map(|_| revocations::note_tenant_plans()))
        .and(once.write(id))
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
    plan: Change<String>,
) -> Result<Tenant, Problem> {
    let edit = |stored: Option<Tenant>| {
        let mut tenant = stored.ok_or_else(|| Problem::internal("a tenant has vanished"))?;
        if name.is_none() && is_active.is_none() && !plan.is_given() {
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
        if plan.is_given() {
            tenant.plan = plan.applied_to(None);
            payload["plan"] = json!(tenant.plan);
            alongside = alongside.and_each(tenant.plan.as_ref().map(|_| revocations::note_tenant_plans()));
        }
        Ok(Edit::Replace(tenant, alongside.and(actor.record("tenant.update", Some(id), payload, app.now()))))
    };
    app.store.revise(&tenant::key(id), edit).await
}
