//! A seeded, mixed workload on four instances, while the store misbehaves and instances are killed. Its history is then
//! checked against what the upstream saw and what the store holds.
//!
//! The run is a series of rounds. Each has fresh sessions, grants and counters, and asks for more than they allow. The
//! seed fixes the requests and the sequence of faults; which request meets which fault is up to the scheduler.

mod checker;
mod cluster;
mod money;
mod provider;
mod round;
mod wire;

use self::cluster::Cluster;
use crate::support::Fault;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_promise_holds_under_faults() {
    let (requests, seed) = (setting("FAULT_REQUESTS", 1000), setting("FAULT_SEED", 1));
    let mut cluster = Cluster::start(requests, seed).await;
    cluster.run(None).await;
    let money = money::Findings::of(&cluster).await;
    println!("seed {seed}: {}; {}", cluster.summary(), money.summary());
    assert!(money.has_spent());
    assert_eq!([checker::violations(&cluster).await, money.violations].concat(), [""; 0]);
}

/// The proxy spoils a condition or repeats a give-back on its way to the store, and the checker must notice.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_checker_catches_a_broken_condition_and_a_give_back_that_is_applied_twice() {
    let broken = |condition, replacement| (condition, Fault::Rewrite(condition, replacement));
    for (sabotage, complaint) in [
        (broken("credits >= :cost", "(credits >= :cost OR credits < :cost)"), "/credits/"),
        (broken("#used < :most", "#used <> :most OR #used = :most"), "/grant/"),
        ((":returned", Fault::Twice), "/screened/"),
    ] {
        let mut cluster = Cluster::start(1, 1).await;
        cluster.run(Some(sabotage)).await;
        let violations = checker::violations(&cluster).await;
        assert!(violations.iter().any(|violation| violation.starts_with(complaint)), "{violations:?}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_checker_catches_a_sabotaged_settlement_hold_refund_sum_of_usage_and_change_of_max() {
    let spoilt = |part, replacement| (part, Fault::Rewrite(part, replacement));
    for (sabotage, complaint) in [
        (spoilt("#used + :change", "#used - :bound, uncharged = :change"), "owner "),
        (spoilt("#used + :change", "#used + :bound, uncharged = :change"), "caller "),
        (spoilt("#used <= :room", "#used <= :room OR #used > :room"), "owner "),
        ((":change", Fault::Twice), "owner "),
        (spoilt("#refunded_at = :now", "forgotten = :now"), "refund "),
        ((":calls", Fault::Twice), "usage "),
        (spoilt("budget-max#", "budget-max#elsewhere"), "max "),
    ] {
        // One round's budget pays for only a few calls, and a kill may excuse those that this spoils.
        assert!(is_noticed(sabotage, complaint, 20).await, "{sabotage:?}");
    }
}

async fn is_noticed(sabotage: (&'static str, Fault), complaint: &str, most_rounds: u64) -> bool {
    for seed in 1..=most_rounds {
        let mut cluster = Cluster::start(1, seed).await;
        cluster.run(Some(sabotage)).await;
        if money::Findings::of(&cluster).await.violations.iter().any(|violation| violation.starts_with(complaint)) {
            return true;
        }
    }
    false
}
