//! Lets an instance refuse an empty balance from memory, though another function may top it up at any moment.
//!
//! An instance that keeps refusing stores a lease on the balance, on the condition that it is still short, and then refuses for a
//! second without looking. A top-up or give-back that finds the lease waits that second out before it answers. So once
//! its caller has been told, no instance refuses them from memory.

use tollgate_rules::{Period, Problem, Timestamp};

use crate::App;
use crate::cache::Recent;
use crate::store::{Item, ItemKey, Write, Written};

const LEASE: Period = Period::from_seconds(1);
/// A client that tops up when it is first refused never meets a lease.
const REFUSALS_BEFORE_LEASE: u32 = 3;

#[derive(Clone, Copy, Default)]
struct Streak {
    refusals: u32,
    last: Timestamp,
    leased_until: Timestamp,
}

/// Makes the refusal stand for a moment, if the caller keeps coming back. `still_short` adds the condition.
pub async fn take(app: &App, key: &ItemKey, refusal: Problem, still_short: impl FnOnce(Write) -> Write) -> Problem {
    if refusal.status().is_server_error() {
        return refusal;
    }
    let (streaks, now) = (app.memory.of::<Recent<ItemKey, Streak>>(), app.now());
    let streak = streaks.with(key.clone(), |streak| {
        streak.refusals = if now > streak.last + LEASE + LEASE { 1 } else { streak.refusals.saturating_add(1) };
        streak.last = now;
        *streak
    });
    if now < streak.leased_until {
        return refusal.standing_until(streak.leased_until);
    }
    let until = now + LEASE;
    let lease = still_short(Write::update(key.clone(), "SET refused_until = :until").value(":until", until));
    if streak.refusals < REFUSALS_BEFORE_LEASE
        || !matches!(app.store.write(lease.repeatable()).await, Ok(Written::Applied(_)))
    {
        return refusal;
    }
    streaks.with(key.clone(), |streak| streak.leased_until = until);
    refusal.standing_until(until)
}

/// Call it after a top-up has landed. It cannot fail, since that would invite a second top-up.
pub async fn outlast(app: &App, key: &ItemKey) {
    match app.store.get(key).await {
        Ok(balance) => outlast_all(app, balance.as_slice()).await,
        Err(_) => tokio::time::sleep(LEASE.duration()).await,
    }
}

/// For balances that have just risen, as the store returned them.
pub async fn outlast_all(app: &App, balances: &[Item]) {
    let mut leases = balances.iter().filter_map(|balance| balance.field::<Timestamp>("refused_until").ok()?);
    // A lease is by another instance's clock, so it is given a lease's length to spare.
    if leases.any(|until| app.now() <= until + LEASE) {
        tokio::time::sleep(LEASE.duration()).await;
    }
}
