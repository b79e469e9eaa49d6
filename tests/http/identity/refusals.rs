//! What a refusal of a member leaves behind: a record, a line in the log, and sometimes a ban.

use serde_json::json;

use super::AGENTS;
use crate::support::{DEFAULT_CONFIG, Gate, Upstream, count_status, parallel};

#[tokio::test]
async fn a_403_leaves_a_record_at_a_bounded_rate_and_the_log_names_the_caller() {
    let gate = Gate::builder(DEFAULT_CONFIG).instances(3).start().await;
    gate.advance_to_start_of(86_400).await;
    let (customer, viewer) = (gate.customer().await, gate.admin_with_role("viewer").await);
    gate.get(AGENTS).bearer(&customer.key).source("203.0.113.7").header("user-agent", "probe/1").await.expect(403);
    gate.get("/api/v1/admin/tokens").bearer(&viewer).await.expect(403);
    gate.get(AGENTS).bearer("tg_nothing").await.expect(401);

    let (records, id) = (gate.store.audit("access.refuse").await, format!("token:{}", customer.id));
    let record = records.iter().find(|record| record["actor_id"] == id).unwrap();
    assert_eq!(
        json!([records.len(), record["ip"], record["user_agent"], record["tenant_id"]]),
        json!([2, "203.0.113.7", "probe/1", customer.tenant])
    );
    let line = gate.events("request").into_iter().find(|line| line["status"] == 403).unwrap();
    assert_eq!(json!([line["caller_id"], line["tenant_id"]]), json!([id, customer.tenant]));

    let replies = parallel(150, |index| gate.nth(index).get(AGENTS).bearer(&customer.key)).await;
    assert_eq!((count_status(&replies, 403), gate.store.audit("access.refuse").await.len()), (150, 101));
}

#[tokio::test]
async fn a_route_can_check_the_tenant_in_its_body() {
    let app = Upstream::ok().await;
    let route = "[[routes]]\nmatch = 'POST /orders'\nupstream = 'app'\ncaller = 'member'\nroles = ['customer']\ntenant = '/order/org'";
    let gate = Gate::start(format!("{}\n{route}", app.as_app())).await;
    let (customer, foreign) = (gate.customer().await, gate.tenant().await);
    let rows = [
        (json!({ "org": customer.tenant.to_uppercase() }), 200),
        (json!({ "org": null, "tenant_id": foreign }), 200),
        (json!({ "org": foreign }), 403),
        (json!({ "org": [customer.tenant, foreign] }), 403),
        (json!({ "org": 7 }), 403),
        (json!({ "org": customer.tenant, "Org": foreign }), 400),
    ];
    for (order, status) in rows {
        assert_eq!(
            gate.post("/orders").bearer(&customer.key).json(json!({ "order": order })).await.status,
            status,
            "{order}"
        );
    }
    assert_eq!(app.count(), 2);
    gate.post("/api/a/anything").await.expect(200);
}

#[tokio::test]
async fn a_limit_by_tenant_bans_nobody_and_a_setting_exempts_members() {
    for (by, exempt, is_banned) in [("tenant", false, false), ("user", true, false), ("user", false, true)] {
        let settings = format!(
            "[limits.read]\nkind = 'sliding'\ncount = 1\nper = '1h'\nby = '{by}'\n[bans]\nrefusals = 5\nexempt_members = {exempt}"
        );
        let gate = Gate::start(format!("{DEFAULT_CONFIG}\n{settings}")).await;
        let key = gate.member(&gate.tenant().await, &["viewer"]).await;
        for _ in 0..8 {
            gate.get("/api/agents").bearer(&key).source("203.0.113.7").await;
        }
        assert!(
            gate.events("request")
                .iter()
                .filter(|line| line["status"] == 429)
                .all(|line| line["caller_id"].is_string())
        );
        gate.advance(30).await;
        assert_eq!(gate.get("/api/a/page").source("203.0.113.7").await.status == 403, is_banned, "{by} {exempt}");
        gate.get("/.well-known/jwks.json").source("203.0.113.7").await.expect(200);
    }
}

#[tokio::test]
async fn refreshing_in_a_loop_meets_a_limit_and_loses_no_sign_in() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let account = gate.user(&gate.tenant().await, &["viewer"]).await;
    let (mut token, other) = (gate.sign_in(&account).await.1, gate.sign_in(&account).await.1);
    let (mut refreshes, mut reply) = (0, gate.refresh(&token).await);
    while reply.status == 200 && refreshes < 1000 {
        (refreshes, token) = (refreshes + 1, reply.string("refresh_token"));
        reply = gate.refresh(&token).await;
    }
    assert!(refreshes >= 120 && reply.json["limit"] == "token_refresh", "{refreshes}");
    gate.refresh(&other).await.expect(200);
    gate.advance(70).await;
    gate.refresh(&token).await.expect(200);
}
