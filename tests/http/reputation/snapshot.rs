//! The job, on lists long enough to need several pages.

use futures_util::future::join_all;
use serde_json::json;
use tollgate_rules::Timestamp;
use tollgate_rules::reputation::fact::{Effect, Key, Topic};

use super::{ADDRESS, DAY, LAG, STANDARD, start};
use crate::support::{Fault, Gate};

const TURN: u64 = 60;

fn host(number: u16) -> String {
    format!("2001:db8::{:x}", number + 1)
}

/// Leaves the notes that this many manual blocks would, without a request for each.
async fn block_hosts(gate: &Gate, numbers: impl Iterator<Item = u16>) {
    let note = |number: u16| {
        let network = format!("{}/128", host(number)).parse().unwrap();
        let key = Key { network, topic: Topic::Entry { effect: Effect::Block, id: number.into() } };
        json!({ "PutRequest": { "Item": {
            "pk": { "S": "listing" }, "sk": { "S": format!("change#ruling#{}", key.text()) },
            "stamp": { "S": "seeded" }, "until": { "N": i64::MAX.to_string() },
        } } })
    };
    for batch in numbers.map(note).collect::<Vec<_>>().chunks(25) {
        gate.store.direct("BatchWriteItem", json!({ "RequestItems": { "tollgate-data": batch } })).await;
    }
}

async fn count(gate: &Gate, attribute: &str, prefix: &str) -> usize {
    let items = gate.store.items("data").await;
    items.iter().filter(|item| item[attribute]["S"].as_str().unwrap().starts_with(prefix)).count()
}

#[tokio::test]
async fn a_long_log_is_read_right_before_and_after_it_is_folded_into_pages() {
    let gate = start(2).await;
    let ((_, reporter), (_, consumer)) = (gate.reporter(5.0).await, gate.consumer(STANDARD).await);
    block_hosts(&gate, 0..1000).await;
    gate.report(&reporter, ADDRESS, "spam").await.expect(202);
    let expected: Vec<_> = [ADDRESS.to_owned()].into_iter().chain((0..1000).map(host)).collect();
    for _ in 0..2 {
        assert_eq!(gate.listed(&consumer).await, expected);
        for (address, blocked) in [(ADDRESS.into(), true), (host(0), true), (host(999), true), (host(1000), false)] {
            assert_eq!(gate.blocks(&address).await, blocked, "{address}");
        }
        join_all(gate.instances.iter().map(|instance| instance.advance_alone(TURN as f64))).await;
        gate.advance(TURN).await;
        assert_eq!((count(&gate, "sk", "change#").await, count(&gate, "pk", "listing#").await), (0, 2));
    }
}

#[tokio::test]
async fn an_instance_with_an_old_index_follows_a_page_that_has_split() {
    let gate = start(2).await;
    gate.block_network("2001:db8:f::1").await;
    gate.advance(TURN).await;
    // No IPv4 network has the one prefix length in the index, so this loads the index and no page.
    assert!(!gate.nth(1).blocks(ADDRESS).await);
    gate.store.inject(|call| (call.operation == "DeleteItem").then_some(Fault::Error));
    block_hosts(&gate, 0..1000).await;
    gate.advance_alone(TURN as f64).await;
    assert_eq!(count(&gate, "pk", "listing#").await, 2);
    assert!(gate.nth(1).blocks("2001:db8:f::1").await);
}

#[tokio::test]
async fn a_job_that_fails_at_any_write_loses_nothing_and_doubles_nothing() {
    let gate = start(1).await;
    let ((_, reporter), (_, consumer)) = (gate.reporter(1.0).await, gate.consumer(STANDARD).await);
    let faults = [("TransactWriteItems", Fault::Error), ("DeleteItem", Fault::Error), ("DeleteItem", Fault::LoseReply)];
    for (reports, (operation, fault)) in (1..).zip(faults) {
        gate.report(&reporter, ADDRESS, "spam").await.expect(202);
        gate.store.inject(move |call| (call.operation == operation).then_some(fault));
        gate.advance(TURN).await;
        gate.store.heal();
        assert_eq!(gate.listed(&consumer).await.len(), usize::from(reports == 3));
        assert_eq!(gate.blocks(ADDRESS).await, reports == 3);
    }
}

#[tokio::test]
async fn a_change_made_while_the_job_runs_is_kept() {
    let gate = start(2).await;
    let id = gate.block_network(ADDRESS).await;
    let slow = Fault::Delay(std::time::Duration::from_secs(1));
    let (reached, mut clearing) = tokio::sync::mpsc::unbounded_channel();
    gate.store.inject(move |call| (call.operation == "DeleteItem" && reached.send(()).is_ok()).then_some(slow));
    let delete = async {
        clearing.recv().await;
        gate.as_admin("DELETE", &format!("/manual-blocks/{id}")).await.expect(204);
    };
    tokio::join!(gate.nth(1).advance_alone(TURN as f64), delete);
    gate.advance(LAG).await;
    assert!(!gate.blocks(ADDRESS).await);
}

#[tokio::test]
async fn the_snapshot_forgets_what_has_ended() {
    let gate = start(1).await;
    let ends = Timestamp::from_seconds(gate.advance_alone(0.0).await + 3600).to_string();
    gate.create_record("/allowlist", json!({ "cidr": "192.0.2.1", "reason": "for now", "expires_at": ends })).await;
    gate.report(&gate.reporter(1.0).await.1, ADDRESS, "spam").await.expect(202);
    let mut sizes = Vec::new();
    for wait in [TURN, 2 * DAY, 366 * DAY] {
        gate.advance(wait).await;
        let items = gate.store.items("data").await;
        sizes.extend(items.iter().filter_map(|item| item["facts"]["S"].as_str()).map(str::len));
    }
    assert!(sizes[0] > sizes[1] && sizes[1] > 0 && sizes[2] == 0, "{sizes:?}");
}
