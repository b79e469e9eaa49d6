//! What a caller who keeps being refused can cost.

use serde_json::json;

use super::config;
use crate::support::{Call, Gate, Instance, Upstream};

const TIMES: usize = 150;

/// Sends a call that is refused again and again, and requires that few of them reach the store.
async fn hammer(gate: &Gate, status: u16, code: &str, call: impl Fn(&Instance) -> Call) {
    gate.store.take_calls();
    for _ in 0..TIMES {
        call(gate).await.expect_problem(status, code);
    }
    let calls = gate.store.take_operations();
    assert!(calls.len() <= TIMES / 5, "{code}: {calls:?}");
}

#[tokio::test]
async fn a_spent_session_is_refused_from_memory_and_a_top_up_works_at_once() {
    let routes = [("a", "caller = 'visitor'\ncost = 100\nscreen = ['/text']")];
    let gate = Gate::builder(config(&Upstream::ok().await, "", &routes)).instances(2).start().await;
    let token = gate.session().await;
    let forbidden =
        |gate: &Instance| gate.post("/a/a").same_origin().bearer(&token).json(json!({ "text": "The election" }));
    for _ in 0..2 {
        gate.visit("/a/a", &token).await.expect(200);
        hammer(&gate, 429, "challenge_required", forbidden).await;
        assert_ne!(forbidden(&gate).await.json["challenge"], forbidden(&gate).await.json["challenge"]);
        gate.nth(1).top_up(&token).await;
    }
    assert_eq!(gate.store.audit("screen.refuse").await.len(), 0);

    gate.advance(2 * 86_400).await;
    hammer(&gate, 429, "challenge_required", forbidden).await;
}

#[tokio::test]
async fn so_is_a_token_without_credits() {
    let routes = [("a", "caller = 'member'\nroles = ['buyer']\ncost = 5")];
    let gate = Gate::builder(config(&Upstream::ok().await, "", &routes)).instances(2).start().await;
    let (record, token) = gate.buyer(4).await;
    hammer(&gate, 402, "credits_exhausted", |gate| gate.post("/a/a").bearer(&token)).await;
    gate.as_admin("PATCH", &record).json(json!({ "add_credits": 1 })).await.expect(200);
    gate.post("/a/a").bearer(&token).await.expect(200);
}

#[tokio::test]
async fn a_rate_limited_token_is_not_read_again_for_a_moment() {
    let limit = "limits.review_queue = { kind = 'sliding', count = 1, per = '1h', by = 'user' }";
    let member = "caller = 'member'\nroles = ['hitl_reviewer']";
    let routes = [("limited", &*format!("{member}\nlimits = ['review_queue']")), ("free", member)];
    let gate = Gate::start(config(&Upstream::ok().await, limit, &routes)).await;
    let tenant = gate.tenant().await;
    let (id, token) = gate.token(json!({ "kind": "client", "tenant_id": tenant, "roles": ["hitl_reviewer"] })).await;
    gate.post("/limited/a").bearer(&token).await.expect(200);
    hammer(&gate, 429, "rate_limit_exceeded", |gate| gate.get("/api/hitl/queue").bearer(&token)).await;
    hammer(&gate, 429, "rate_limit_exceeded", |gate| gate.post("/limited/a").bearer(&token)).await;

    gate.post("/free/a").bearer(&token).await.expect(200);
    gate.post("/limited/a").bearer(&gate.member(&tenant, &["hitl_reviewer"]).await).await.expect(200);
    gate.as_admin("DELETE", &format!("/tokens/{id}")).await.expect(204);
    gate.advance(2).await;
    gate.post("/limited/a").bearer(&token).await.expect(401);
}

#[tokio::test]
async fn so_are_a_used_up_quota_and_a_spent_grant() {
    let profile =
        "upstreams.model.url = 'example:model'\ngrants.minibob = { upstream = 'model', model = 'm', max_requests = 1 }";
    let routes = [("a", "caller = 'visitor'\ncost = 0\nquota = { count = 1, per = '1h' }")];
    let gate = Gate::start(config(&Upstream::ok().await, profile, &routes)).await;
    let (token, grant) = (gate.session().await, gate.grant().await);
    gate.visit("/a/a", &token).await.expect(200);
    hammer(&gate, 429, "daily_limit_exceeded", |gate| gate.visit("/a/a", &token)).await;
    gate.execute(&grant).await.expect(200);
    hammer(&gate, 429, "BUDGET_EXCEEDED", |gate| gate.execute(&grant)).await;
    gate.execute(&gate.grant().await).await.expect(200);
}

#[tokio::test]
async fn so_is_a_spent_grant_on_a_priced_model() {
    let gate = Gate::start(
        "upstreams.model.url = 'example:model'
        budgets.daily = { max = 10, per = 'day', by = 'everyone' }
        grants.minibob = { model = 'm', max_requests = 1 }
        [models.m]
        upstream = 'model'
        price = { input = 1, output = 1 }
        max_input_tokens = 9000
        max_output_tokens = 1000
        budgets = ['daily']",
    )
    .await;
    let grant = gate.grant().await;
    gate.execute(&grant).await.expect(200);
    hammer(&gate, 429, "BUDGET_EXCEEDED", |gate| gate.execute(&grant)).await;
    gate.execute(&gate.grant().await).await.expect(200);
}

#[tokio::test]
async fn callers_without_an_account_leave_only_so_many_records_of_screening() {
    let routes = [
        ("paid", "caller = 'visitor'\ncost = 5\nscreen = ['/text']"),
        ("open", "caller = 'public'\nscreen = ['/text']"),
    ];
    let gate = Gate::builder(config(&Upstream::ok().await, "", &routes)).instances(2).start().await;
    gate.advance_to_start_of(86_400).await;
    let token = gate.session().await;
    for (path, times, records) in [("/paid/a", 25, 20), ("/open/a", 105, 120)] {
        for turn in 0..times {
            gate.nth(turn)
                .post(path)
                .same_origin()
                .bearer(&token)
                .json(json!({ "text": "The election" }))
                .await
                .expect(422);
        }
        assert_eq!(gate.store.audit("screen.refuse").await.len(), records);
    }
    assert_eq!(gate.visitors_credits().await, 100);
}
