use serde_json::json;

use crate::support::{Fault, Gate, Upstream, count_status, parallel};

async fn gate_with_credits(upstream: &Upstream, instances: usize, credits: u64) -> (Gate, String, String) {
    let route = "[[routes]]\nmatch = 'ANY /paid'\nupstream = 'app'\ncaller = 'member'\nroles = ['buyer']\ncost = 5";
    let gate = Gate::builder(format!("{}\n{route}", upstream.as_app())).instances(instances).start().await;
    let order = json!({ "kind": "client", "tenant_id": gate.tenant().await, "roles": ["buyer"], "credits": credits });
    let (id, token) = gate.token(order).await;
    (gate, format!("/tokens/{id}"), token)
}

#[tokio::test]
async fn a_hundred_credits_buy_twenty_calls_however_many_instances_race() {
    let upstream = Upstream::ok().await;
    let (gate, record, token) = gate_with_credits(&upstream, 3, 100).await;
    let replies = parallel(50, |index| gate.nth(index).call(["GET", "POST"][index % 2], "/paid").bearer(&token)).await;
    assert_eq!((count_status(&replies, 200), count_status(&replies, 402), upstream.count()), (20, 30, 20));

    let top_ups = parallel(4, |_| gate.as_admin("PATCH", &record).json(json!({ "add_credits": 2 }))).await;
    assert_eq!(count_status(&top_ups, 200), 4);
    gate.get("/paid").bearer(&token).await.expect(200);
    gate.get("/paid").bearer(&token).await.expect_problem(402, "credits_exhausted");
    assert_eq!(gate.as_admin("GET", &record).await.json["credits"], 3);
}

#[tokio::test]
async fn a_lost_reply_neither_charges_nor_tops_up_twice() {
    let upstream = Upstream::ok().await;
    let (gate, record, token) = gate_with_credits(&upstream, 1, 20).await;
    gate.store.fail_writes(1, Fault::LoseReply);
    assert_eq!(
        gate.as_admin("PATCH", &record).json(json!({ "add_credits": 10 })).await.expect(200).json["credits"],
        30
    );
    gate.store.fail_writes(1, Fault::LoseReply);
    gate.post("/paid").bearer(&token).await.expect_problem(503, "unavailable");
    assert_eq!(upstream.count(), 0);
    assert_eq!(gate.as_admin("GET", "/tokens").await.json["items"][1]["credits"], 25);
}

#[tokio::test]
async fn a_token_without_credits_pays_nothing_and_cannot_be_topped_up() {
    let upstream = Upstream::ok().await;
    let (gate, record, _) = gate_with_credits(&upstream, 1, 0).await;
    let (id, free) =
        gate.token(json!({ "kind": "client", "tenant_id": gate.tenant().await, "roles": ["buyer"] })).await;
    gate.get("/paid").bearer(&free).await.expect(200);

    let top_up = |path: &str, amount| gate.as_admin("PATCH", path).json(json!({ "add_credits": amount }));
    for (path, amount) in [(&format!("/tokens/{id}"), 5), (&record, 0), (&record, -5)] {
        assert_eq!(top_up(path, amount).await.bad_fields(), ["add_credits"]);
    }
    gate.as_admin("DELETE", &record).await.expect(204);
    top_up(&record, 5).await.expect_problem(409, "conflict");
}
