use serde_json::json;

use super::{OWN_AND_ALL, Provider, gate_on};
use crate::support::{Fault, count_status, parallel};

#[tokio::test]
async fn fifty_parallel_refunds_give_a_charge_back_once_while_calls_go_on() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 4).await;
    let (customer, admin) = (gate.customer().await, gate.admin_token());
    let id = gate.spend(&customer.key, 30, "use 20").await.request_id();
    let refund = |n| gate.nth(n).post(&format!("/api/v1/admin/calls/{id}/refund")).bearer(&admin);
    let (refunds, calls) =
        tokio::join!(parallel(50, refund), parallel(10, |n| gate.nth(n).spend(&customer.key, 2, "use 1")));
    assert_eq!([count_status(&refunds, 200), count_status(&refunds, 409), count_status(&calls, 200)], [1, 49, 10]);
    assert_eq!([&gate.ledger("own", customer.id).await[0], &gate.ledger("all", "everyone").await[0]], ["10", "30"]);
    for query in ["", "group_by=tenant", &format!("caller={}", customer.id)] {
        let usage = &gate.usage(query).await[0];
        assert_eq!([&usage["charge"], &usage["cost"]], ["10", "30"]);
    }
    assert!(gate.receipt(&id).await["refunded_at"].is_string() && gate.store.audit("call.refund").await.len() == 1);
}

#[tokio::test]
async fn an_outages_calls_in_doubt_go_back_to_everyone_and_a_lost_reply_changes_nothing() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 1).await;
    let customer = gate.customer().await;
    let mut ids = Vec::new();
    for order in ["use 3", "status 504", "status 504", "status 504", "status 500", "use 15"] {
        ids.push(gate.spend(&customer.key, 10, order).await.request_id());
    }
    let refund = |id: &str| gate.as_admin("POST", &format!("/calls/{id}/refund"));
    refund("nothing").await.expect(404);
    assert!(refund(&ids[4]).await.expect(409).text().contains("charged nothing"));
    refund(&ids[1]).json(json!({ "not_biled": true })).await.expect(400);

    gate.store.fail_writes(1, Fault::LoseReply);
    refund(&ids[1]).json(json!({ "not_billed": true })).await.expect(200);
    let (ok, printed, errors) = gate
        .command(&["calls", "refund", "--model", "m", "--from", "2020-01-01", "--to", "2999-01-01", "--not-billed"])
        .await;
    assert_eq!((ok, &*printed), (true, "Refunded 2 of 2 calls: $20.\n"), "{errors}");
    refund(&ids[5]).await.expect(200);
    let usage = &gate.usage("").await[0];
    assert_eq!([&usage["charge"], &usage["cost"], &usage["estimated_cost"]], ["3", "18", "0"]);
    assert_eq!([&gate.ledger("own", customer.id).await[0], &gate.ledger("all", "everyone").await[0]], ["3", "18"]);

    gate.advance(86_400).await;
    gate.spend(&customer.key, 10, "use 5").await.expect(200);
    refund(&ids[0]).await.expect(200);
    assert_eq!((&*gate.ledger("own", customer.id).await[0], &gate.usage("").await[0]["charge"]), ("5", &json!("5")));
}
