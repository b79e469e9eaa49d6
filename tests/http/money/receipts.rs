use std::time::Duration;

use serde_json::{Value, json};
use tollgate_rules::Timestamp;

use super::{OWN_AND_ALL, Provider, gate_on};
use crate::support::{Fault, StoreCall};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";

fn picked<const N: usize>(receipt: &Value, names: [&str; N]) -> Value {
    names.map(|name| receipt[name].clone()).to_vec().into()
}

#[tokio::test]
async fn each_way_of_ending_leaves_its_receipt_for_the_owner_and_the_caller_alone() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 1).await;
    let (customer, other) = (gate.customer_with(json!({ "name": "Ada" })).await, gate.customer().await);
    let mut ids = Vec::new();
    for (cap, order, expected) in [
        (10, "use 3 secretly", json!(["ok", 200, null, null, "10", "3", 3])),
        (10, "status 500", json!(["failed", 502, "PROVIDER_ERROR", null, "10", "0", 0])),
        (10, "status 400", json!(["failed", 400, null, null, "10", "0", 0])),
        (10, "status 504", json!(["in_doubt", 502, "PROVIDER_ERROR", null, "10", "10", 0])),
        (10, "no usage", json!(["in_doubt", 200, null, null, "10", "10", 0])),
        (90, "use 1", json!(["refused", 402, "BUDGET_EXHAUSTED", "own", "0", "0", 0])),
    ] {
        let call = gate.spend(&customer.key, cap, order).header("x-tollgate-session", "=1+1").source("203.0.113.9");
        let id = call.header("traceparent", format!("00-{TRACE}-b7ad6b7169203331-01")).await.request_id();
        let receipt = gate.receipt(&id).await;
        assert_eq!(
            picked(&receipt, ["outcome", "status", "code", "budget", "held", "charge", "output_tokens"]),
            expected
        );
        assert_eq!(
            picked(&receipt, ["model", "session", "trace_id", "caller_name"]),
            json!(["m", "=1+1", TRACE, "Ada"])
        );

        let own = gate.get(&format!("/tollgate/calls/{id}")).bearer(&customer.key).await.expect(200).json;
        assert!(
            own["charge"] == receipt["charge"]
                && ["cost", "held", "attempts"].iter().all(|name| own.get(name).is_none())
        );
        gate.get(&format!("/tollgate/calls/{id}")).bearer(&other.key).await.expect(404);
        assert_eq!(gate.events("call").last().unwrap()["outcome"], receipt["outcome"]);
        ids.insert(0, id);
    }
    assert!(["secretly", "203.0.113.9"].iter().all(|private| !gate.log_text().contains(private)));
    assert!(!Value::from(gate.store.items("calls").await).to_string().contains("secretly"));

    let listed =
        |items: &[Value]| Vec::from_iter(items.iter().map(|item| item["request_id"].as_str().unwrap().to_owned()));
    let (caller, tenant) = (format!("caller={}", customer.id), format!("tenant_id={}", customer.tenant));
    for (query, expected) in [
        ("", &ids[..]),
        (&caller, &ids),
        (&tenant, &ids),
        ("session=%3D1%2B1&outcome=in_doubt", &ids[1..3]),
        ("outcome=failed&model=m", &ids[3..5]),
        ("model=other", &[]),
        ("to=2020-01-01", &[]),
    ] {
        assert_eq!(listed(&gate.receipts(query).await), expected, "{query}");
    }
    let first = gate.get("/tollgate/calls?limit=4").bearer(&customer.key).await.expect(200);
    let rest =
        gate.get(&format!("/tollgate/calls?cursor={}", first.string("next_cursor"))).bearer(&customer.key).await.json;
    assert_eq!((listed(rest["items"].as_array().unwrap()), &rest["next_cursor"]), (ids[4..].to_vec(), &Value::Null));
    for path in ["calls", "usage"].map(|kind| format!("/tollgate/{kind}?{caller}")) {
        assert_eq!(gate.get(&path).bearer(&other.key).await.expect(200).json["items"], json!([]));
    }
    assert!(gate.as_admin("GET", "/calls?format=csv").await.expect(200).text().contains(",'=1+1,m,refused,402,"));
    assert!(gate.command(&["calls", "--outcome", "refused"]).await.1.contains("The budget own has too little"));

    gate.advance(30 * 86_400).await;
    gate.as_admin("GET", &format!("/calls/{}", ids[0])).await.expect(404);
    assert!(gate.receipts("").await.is_empty());
}

#[tokio::test]
async fn a_receipt_says_when_its_call_began_and_how_long_the_provider_took() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 1).await;
    let (key, before) = (gate.customer().await.key, gate.advance_alone(0.0).await);
    let call = tokio::spawn(gate.spend(&key, 1, "wait slow").try_send());
    provider.await_call("slow").await;
    let sent = gate.advance_alone(0.0).await;
    gate.advance(100).await;
    provider.tell("slow", "use 1");
    let receipt = gate.receipt(&call.await.unwrap().unwrap().expect(200).request_id()).await;
    let started: Timestamp = receipt["started_at"].as_str().unwrap().parse().unwrap();
    assert!((before..=sent).contains(&started.seconds()), "{receipt}");
    let [first_byte, whole] = ["first_byte_ms", "duration_ms"].map(|name| receipt[name].as_i64().unwrap());
    assert!(100_000 <= first_byte && first_byte <= whole && whole < 200_000, "{receipt}");
}

#[tokio::test]
async fn refusals_leave_receipts_at_a_bounded_rate_and_a_strangers_leave_none() {
    let provider = Provider::start().await;
    let route = "routes = [{ match = 'GET /priced', upstream = 'provider', caller = 'public', price = 2000, budgets = ['all'] }]";
    let gate = gate_on(route.to_owned() + "\n" + &provider.config(OWN_AND_ALL), 1).await;
    gate.spend("tg_junk", 1, "use 1").await.expect(401);
    gate.get("/priced").await.expect(402);
    assert!(gate.store.items("calls").await.is_empty());

    let key = gate.customer().await.key;
    for number in 0..80 {
        gate.post("/v1/chat/completions")
            .bearer(&key)
            .json(json!({ "model": format!("typo-{number}") }))
            .await
            .expect(404);
    }
    let kept = gate.receipts("limit=200").await;
    assert!((30..60).contains(&kept.len()) && kept.last().unwrap()["model"] == "typo-0", "{}", kept.len());
    assert_eq!(gate.receipt(&gate.spend(&key, 1, "use 1").await.request_id()).await["outcome"], "ok");
}

#[tokio::test]
async fn receipts_add_up_to_the_budgets_after_a_kill_and_name_a_settlement_that_failed() {
    let provider = Provider::start().await;
    let mut gate = gate_on(provider.config(OWN_AND_ALL), 2).await;
    let customer = gate.customer().await;
    gate.spend(&customer.key, 10, "use 3").await.expect(200);
    for number in 0..5 {
        tokio::spawn(gate.nth(1).spend(&customer.key, 7, &format!("wait {number}")).try_send());
        provider.await_call(&number.to_string()).await;
    }
    let running = gate.receipts("outcome=running").await;
    let refund = format!("/calls/{}/refund", running[0]["request_id"].as_str().unwrap());
    assert!(running.len() == 5 && gate.as_admin("POST", &refund).await.expect(409).text().contains("still running"));

    gate.instances.pop();
    gate.advance(17 * 60).await;
    let charged: u64 =
        gate.receipts("").await.iter().map(|receipt| receipt["charge"].as_str().unwrap().parse::<u64>().unwrap()).sum();
    assert_eq!((charged, gate.ledger("own", customer.id).await), (38, ["38".into(), "0".into()]));
    assert_eq!(gate.receipts("outcome=in_doubt").await.iter().filter(|receipt| receipt["lost"] == true).count(), 5);
    assert!(gate.as_admin("POST", &refund).await.expect(409).text().contains("adjustment"));

    let is_settlement = |call: &StoreCall| call.touches("budget#own") && call.body.to_string().contains(":change");
    gate.store.inject(move |call| is_settlement(call).then_some(Fault::Error));
    let budgets = &gate.receipt(&gate.spend(&customer.key, 10, "use 3").await.request_id()).await["budgets"];
    assert_eq!(
        [&budgets[0]["name"], &budgets[0]["unsettled"], &budgets[1]["unsettled"]],
        [&json!("own"), &json!(true), &json!(false)]
    );
}

#[tokio::test]
async fn a_receipt_is_written_beside_the_holds_and_beside_the_settlement() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 1).await;
    let key = gate.customer().await.key;
    gate.spend(&key, 10, "use 3").await.expect(200);
    let mut writes = gate.store.hold_back(StoreCall::is_write);
    let call = tokio::spawn(gate.spend(&key, 10, "use 3").into_future());
    // A write that waited for another of its round would never arrive.
    for side_by_side in [2, 1, 6] {
        let mut round = Vec::new();
        while round.len() < side_by_side {
            round.push(tokio::time::timeout(Duration::from_secs(30), writes.recv()).await.unwrap().unwrap());
        }
        round.into_iter().for_each(|release| release.send(None).unwrap());
    }
    assert_eq!(gate.receipt(&call.await.unwrap().expect(200).request_id()).await["budgets"][1]["unsettled"], false);
    assert!(writes.is_empty());
}
