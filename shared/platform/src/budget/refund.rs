//! Gives a call's charge back.
//!
//! It is one transaction, although running calls share its items and have to wait for it. Plain writes could each be lost
//! or be repeated, and refunds are rare.

use serde_json::json;
use tollgate_rules::receipt::{Receipt, Refund};
use tollgate_rules::{Problem, Timestamp};

use super::account;
use crate::audit::Actor;
use crate::receipt;
use crate::store::{Contention, Store, Write};
use crate::usage::{Changes, Direction};

/// With `not_billed`, the cost also goes back to the budgets by everyone.
pub async fn refund(
    store: &Store,
    actor: &Actor,
    id: &str,
    not_billed: bool,
    now: Timestamp,
) -> Result<Receipt, Problem> {
    let (mut contention, mut expired) = (Contention::default(), Vec::new());
    loop {
        contention.next_attempt().await?;
        let receipt = receipt::find(store, id, now).await?;
        let Refund { budgets, usage } = Refund::of(&receipt, not_billed, now)?;
        let mut changes = Changes::default();
        usage.iter().for_each(|row| changes.include(row.day, &row.subject, &row.sums));
        let returns = budgets.into_iter().filter(|(share, _)| !expired.contains(share)).map(|(share, amount)| {
            let write = Write::update(account::key(&share), "SET #used = #used - :amount").when("#used >= :amount");
            write.number(":amount", amount).or(Some(share))
        });
        let payload = json!({
            "request_id": receipt.id, "caller": receipt.caller, "model": receipt.model,
            "charge": receipt.charge(), "cost": receipt.cost(), "not_billed": not_billed,
        });
        let marked = Write::update(receipt::key(&receipt), "SET #refunded_at = :now, #not_billed = :not_billed")
            .when("attribute_exists(pk) AND attribute_not_exists(#refunded_at)")
            .value(":now", now)
            .value(":not_billed", not_billed);
        let record = actor.record("call.refund", receipt.tenant_id.as_deref(), payload, now);
        let writes = marked.or(None).and_each(returns).and_each(changes.writes(Direction::Take)).and(record);
        match store.transact(writes).await? {
            Ok(()) => return Ok(Receipt { refunded_at: Some(now), not_billed, ..receipt }),
            // A grant's budget may be gone. Otherwise a rival was first, as the next read shows.
            Err(refused) => expired.extend(refused.reason),
        }
    }
}
