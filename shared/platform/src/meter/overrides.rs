//! A tenant's overrides. They are read on every use, so a change holds from the next request.

use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::meter::overrides::{Overrides, OverridesPatch};

use super::keys;
use crate::App;
use crate::audit::Actor;
use crate::store::{Document, Edit};

pub async fn load(app: &App, tenant: &str) -> Result<Overrides, Problem> {
    Ok(app.store.document(&keys::overrides(tenant)).await?.unwrap_or_default())
}

/// Two changes at once both take effect.
pub async fn change(app: &App, actor: &Actor, tenant: &str, patch: &OverridesPatch) -> Result<Overrides, Problem> {
    let edit = |stored: Option<Document<Overrides>>| {
        let Document(mut overrides) = stored.unwrap_or_default();
        overrides.apply(patch);
        let record = actor.record("overrides.update", Some(tenant), json!(overrides), app.now());
        Ok(Edit::Replace(Document(overrides), record.into()))
    };
    Ok(app.store.revise(&keys::overrides(tenant), edit).await?.0)
}
