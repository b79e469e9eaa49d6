//! The list of revocations: one query, cached.

use std::sync::Arc;

use tollgate_rules::identity::claims::SignIn;
use tollgate_rules::identity::revocation::{Revocation, Revocations};
use tollgate_rules::identity::user::User;
use tollgate_rules::{Period, Problem};

use super::{MAX_AGE, keys};
use crate::App;
use crate::cache::Cached;
use crate::store::{Item, Write};

/// Covers a token that was being issued while the revocation was written, and clocks that differ.
pub(super) const MARGIN: Period = Period::from_minutes(5);

pub(super) async fn in_force(app: &App) -> Result<Arc<Revocations>, Problem> {
    let now = app.now();
    let load = |_| async {
        let rows = app.store.query(keys::revocations_in_force(now)).await?;
        rows.items.into_iter().map(Item::parse::<Revocation>).collect()
    };
    app.memory.of::<Cached<Revocations>>().get(now, MAX_AGE, load).await
}

/// Ends the access tokens of every earlier version.
pub(super) fn of_user(app: &App, user: &User) -> Write {
    let revocation = Revocation::User { user_id: user.id.clone(), below_version: user.version };
    until_tokens_expire(app, &user.tenant_id, &format!("{}#{}", user.id, user.version), &revocation)
}

pub(super) fn of_family(app: &App, sign_in: &SignIn) -> Write {
    until_tokens_expire(
        app,
        &sign_in.tenant_id,
        &sign_in.family,
        &Revocation::Family { family: sign_in.family.clone() },
    )
}

fn until_tokens_expire(app: &App, tenant_id: &str, subject: &str, revocation: &Revocation) -> Write {
    let until = app.now() + app.config.auth.access_lifetime + MARGIN;
    Write::put(keys::revocation(until, tenant_id, subject), revocation).tidy_after(until)
}

pub(super) fn set_isolation(tenant_id: &str, is_isolated: bool) -> Write {
    match is_isolated {
        true => Write::put(keys::isolation(tenant_id), &Revocation::Tenant { tenant_id: tenant_id.to_owned() }),
        false => Write::delete(keys::isolation(tenant_id)),
    }
}

pub(super) fn note_tenant_plans() -> Write {
    Write::put(keys::tenant_plans(), &Revocation::TenantPlans)
}
