//! Which tenant a response or an item at the provider belongs to. All tenants share the owner's account there, so the
//! provider cannot tell.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::json;
use tollgate_rules::key::sha256_hex;
use tollgate_rules::model::report::Stored;
use tollgate_rules::{Period, Problem};

use super::call::Call;
use crate::log;
use crate::store::{ItemKey, Table, Write, partition};

/// OpenAI keeps a response for 30 days.
const KEPT: Period = Period::from_days(31);
/// In a model's `allow`, it passes every reference unchecked.
const UNCHECKED: &str = "previous_response_id";

fn key(tenant: &str, id: &str) -> ItemKey {
    Table::State.single(partition("response", &[tenant, &sha256_hex(id.as_bytes())]))
}

impl Call<'_> {
    /// Requires that the caller's tenant was given all that the request refers to.
    pub(super) async fn ensure_references_are_own(&self) -> Result<(), Problem> {
        let (references, tenant) = (&self.demand.references, self.caller.tenant().unwrap_or_default());
        if references.is_empty() || self.asked.model.allow.iter().any(|name| name == UNCHECKED) {
            return Ok(());
        }
        let ids: BTreeSet<_> = references.iter().map(|reference| &reference.id).collect();
        let found = self.app.store.get_many(&ids.into_iter().map(|id| key(tenant, id)).collect::<Vec<_>>()).await?;
        let found: BTreeSet<_> = found.iter().map(|item| item.partition()).collect();
        match references.iter().find(|reference| !found.contains(&*key(tenant, &reference.id).partition)) {
            Some(other) => Err(Problem::not_found(format!("{} names nothing that this tenant was given.", other.path))),
            None => Ok(()),
        }
    }

    /// The answer has been paid for, so a failure is only logged.
    pub(super) async fn note_ownership(&self, stored: &[Stored]) {
        let Some(member) = self.caller.member() else { return };
        let note = |stored: &Stored| {
            let write = Write::put(key(&member.tenant_id, &stored.id), &json!({}));
            self.app.store.write(write.tidy_after(self.app.now() + KEPT).repeatable())
        };
        let needed = stored.iter().filter(|stored| self.demand.is_stored || stored.comes_back_by_id);
        if let Some(problem) = join_all(needed.map(note)).await.into_iter().find_map(Result::err) {
            log::error("response.not_recorded", json!({ "cause": problem.to_string() })).count("Errors", 1).write();
        }
    }
}
