//! Categories and policies in the store. Until the first change nothing is stored, and the defaults apply.

use serde::Serialize;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::reputation::catalog::Catalog;
use tollgate_rules::reputation::criteria::Criteria;
use tollgate_rules::reputation::policy::Policy;

use super::keys;
use crate::audit::Actor;
use crate::store::{Edit, Nested, Transaction, Write};
use crate::{App, log};

pub async fn read(app: &App) -> Result<Catalog, Problem> {
    parse(app.store.revised(&keys::catalog()).await?.map(|stored| stored.record))
}

/// It is kept as JSON text, since its maps have numbers for keys.
fn parse(stored: Option<Nested<String>>) -> Result<Catalog, Problem> {
    stored.map_or_else(
        || Ok(Catalog::default()),
        |stored| serde_json::from_str(&stored.record).map_err(Problem::internal),
    )
}

/// Applies `edit`, which returns the record that it touched, and audits it as `action`.
pub async fn change<T: Serialize>(
    app: &App,
    actor: &Actor,
    action: &str,
    edit: impl Fn(&mut Catalog) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let mut touched = None;
    let edit_stored = |stored| {
        let before = parse(stored)?;
        let mut catalog = before.clone();
        let record = actor.record(action, None, json!(touched.insert(edit(&mut catalog)?)), app.now());
        let deleted = before.policies().filter(|policy| catalog.policy(policy.id).is_err());
        let alongside = Transaction::from(record).and_each(deleted.map(|policy| retire_policy(policy.id)));
        Ok(Edit::Replace(Nested { record: json!(catalog).to_string() }, alongside))
    };
    app.store.revise(&keys::catalog(), edit_stored).await?;
    touched.ok_or_else(|| Problem::internal("the catalog was not edited"))
}

fn retire_policy(id: u64) -> Transaction<Problem> {
    let write = Write::update(keys::policy_use(id), "SET #deleted = :true").value(":true", true);
    let in_use = Problem::conflict("A consumer has this policy. Give it another, or remove it.");
    write.when("attribute_not_exists(#consumers) OR #consumers = :none").value(":none", 0).or(in_use)
}

/// Counts a consumer in (1) or out (-1). It is refused if the policy has been deleted.
pub(super) fn count_consumer(policy_id: u64, step: i8) -> Write {
    let write = Write::update(keys::policy_use(policy_id), "ADD #consumers :step").value(":step", step);
    write.when("attribute_not_exists(#deleted)")
}

/// The policy that `gate.blocklist_policy` names.
pub(super) fn own_policy<'a>(app: &App, catalog: &'a Catalog) -> Option<&'a Policy> {
    let name = &app.config.gate.blocklist_policy;
    let policy = catalog.policy_named(name);
    // It cannot be an error, because the policy is made through the gate that is configured to enforce it.
    if policy.is_none() && !name.is_empty() {
        log::warn("reputation.policy_missing", json!({ "policy": name })).write();
    }
    policy
}

/// Manual blocks hold even while the gate's own policy is missing.
pub(super) fn criteria(app: &App, catalog: &Catalog, policy: Option<&Policy>) -> Criteria {
    let mut criteria = Criteria::new(catalog, policy, app.config.reputation.cutoff());
    criteria.manual_blocks |= policy.is_none() && !app.config.gate.blocklist_policy.is_empty();
    criteria
}
