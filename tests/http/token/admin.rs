use crate::support::DEFAULT_CONFIG;
use serde_json::{Value, json};

use crate::support::Gate;

#[tokio::test]
async fn a_token_is_shown_once_and_kept_only_as_a_hash() {
    let gate = Gate::start("").await;
    let order = json!({ "kind": "admin", "role": "viewer", "name": "Dashboard" });
    let mut created = gate.as_admin("POST", "/tokens").json(order).await.expect(201).json;
    let raw = created.as_object_mut().unwrap().shift_remove("raw_token").unwrap().as_str().unwrap().to_owned();
    let secret = raw.strip_prefix(created["prefix"].as_str().unwrap()).unwrap();
    assert_eq!((&created["kind"], &created["role"], secret.len()), (&json!("admin"), &json!("viewer"), 60));

    assert_eq!(gate.as_admin("GET", &format!("/tokens/{}", created["id"])).await.json, created);
    assert_eq!(gate.get("/api/v1/admin/tokens/self").bearer(&raw).await.json, created);
    let first = gate.as_admin("GET", "/tokens?limit=1").await;
    let second = gate.as_admin("GET", &format!("/tokens?limit=1&cursor={}", first.string("next_cursor"))).await;
    assert_eq!(second.json, json!({ "items": [created], "next_cursor": null }));

    let kept = gate.everything_kept().await;
    assert!(!kept.contains(secret) && !kept.contains(&gate.admin_token()));
    for path in ["/tokens/99", "/tokens/-1", "/tokens/x"] {
        gate.as_admin("DELETE", path).await.expect_problem(404, "not_found");
    }
}

#[tokio::test]
async fn a_revoked_token_fails_at_once_on_a_warm_instance() {
    let gate = Gate::builder("").instances(2).start().await;
    let (id, token) = gate.token(json!({ "kind": "admin", "role": "admin" })).await;
    let call = || gate.nth(1).get("/api/v1/admin/tokens").bearer(&token);
    call().await.expect(200);
    for _ in 0..2 {
        gate.as_admin("DELETE", &format!("/tokens/{id}")).await.expect(204);
        call().await.expect_problem(401, "unauthorized");
    }
    assert!(gate.as_admin("GET", &format!("/tokens/{id}")).await.json["revoked_at"].is_string());
    assert_eq!(gate.store.audit("token.revoke").await.len(), 1);
}

#[tokio::test]
async fn expired_forged_and_malformed_tokens_get_the_same_401() {
    let gate = Gate::start("").await;
    let expires_at = tollgate_rules::Timestamp::from_seconds(gate.advance_alone(0.0).await + 3600).to_string();
    let (_, expiring) = gate.token(json!({ "kind": "admin", "role": "admin", "expires_at": expires_at })).await;
    let call = |token: &str| gate.get("/api/v1/admin/tokens").bearer(token);
    call(&expiring).await.expect(200);
    gate.advance(3600).await;

    let expected = gate.get("/api/v1/admin/tokens").await.expect_problem(401, "unauthorized").json;
    let guessed = |id| format!("tg_adm_{id}_{}", "0".repeat(64));
    for token in [expiring, guessed(1), guessed(99), gate.admin_token().to_uppercase()] {
        assert_eq!(call(&token).await.json, expected, "{token}");
    }
    gate.store.take_calls();
    assert_eq!(call("junk").await.json, expected);
    assert!(gate.store.take_calls().is_empty());
}

#[tokio::test]
async fn each_admin_role_reaches_only_its_own_routes() {
    let gate = Gate::start("").await;
    for (role, switches, the_rest) in [("viewer", 403, 403), ("operator", 200, 403), ("admin", 200, 200)] {
        let token = gate.admin_with_role(role).await;
        let call = |method, path| gate.call(method, &format!("/api/v1/admin{path}")).bearer(&token);
        call("GET", "/switches").await.expect(switches);
        call("PATCH", "/switches").json(json!({ "difficulty_factor": 1 })).await.expect(switches);
        for path in ["/tokens", "/tokens/1", "/tenants", "/users", "/audit"] {
            call("GET", path).await.expect(the_rest);
        }
        let writes = [("POST", "/tokens"), ("PATCH", "/tokens/1"), ("DELETE", "/tokens/9"), ("POST", "/tenants")];
        for (method, path) in
            writes.into_iter().chain([("PATCH", "/tenants/x"), ("POST", "/users"), ("PATCH", "/users/x")])
        {
            assert_eq!(call(method, path).await.status == 403, role != "admin", "{role}: {method} {path}");
        }
    }
}

#[tokio::test]
async fn a_bad_order_names_every_bad_field_and_stores_nothing() {
    let gate = Gate::start("").await;
    let (tenant, unknown) = (gate.tenant().await, uuid::Uuid::new_v4());
    let before = gate.store.dump().await.len();
    let cases: [(Value, &[&str]); _] = [
        (json!({}), &["kind"]),
        (json!({ "kind": "service" }), &["kind"]),
        (json!({ "kind": "reporter", "consumer_id": 1, "role": "admin" }), &["consumer_id", "reporter_id", "role"]),
        (json!({ "kind": "consumer", "reporter_id": 1 }), &["consumer_id", "reporter_id"]),
        (json!({ "kind": "admin", "role": "root", "credits": 5 }), &["credits", "role"]),
        (json!({ "kind": "admin", "role": "admin", "expires_at": "2001-01-01T00:00:00Z" }), &["expires_at"]),
        (json!({ "kind": "reporter", "reporter_id": 7 }), &["reporter_id"]),
        (json!({ "kind": "consumer", "consumer_id": 7 }), &["consumer_id"]),
        (json!({ "kind": "client", "expires_at": "soon" }), &["expires_at", "tenant_id"]),
        (json!({ "kind": "client", "tenant_id": unknown, "roles": ["viewer"] }), &["tenant_id"]),
        (json!({ "kind": "client", "tenant_id": tenant, "roles": [] }), &["roles"]),
        (json!({ "kind": "client", "tenant_id": tenant, "roles": ["a"], "credits": -1 }), &["credits"]),
    ];
    for (order, faults) in cases {
        assert_eq!(gate.as_admin("POST", "/tokens").json(order.clone()).await.bad_fields(), faults, "{order}");
    }
    assert_eq!(gate.store.dump().await.len(), before);
}

#[tokio::test]
async fn an_unknown_field_in_an_admin_write_is_named_and_stores_nothing() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let (customer, user) = (gate.customer().await, gate.user(&gate.tenant().await, &["viewer"]).await);
    gate.token_holders().await;
    let before = gate.store.dump().await;
    let order = json!({ "kind": "client", "tenant_id": customer.tenant, "roles": ["customer"], "budget": {}, "model": [], "expires": "" });
    let details = gate.as_admin("POST", "/tokens").json(order).await.expect(400).json["details"].take();
    for (typed, meant) in [("budget", "budgets"), ("model", "models"), ("expires", "expires_at")] {
        assert_eq!(details[typed], format!("is unknown; did you mean `{meant}`?"));
    }

    let document = tollgate_functions::web::openapi::document();
    let paths = document["paths"].as_object().unwrap();
    for (path, operations) in paths.iter().filter(|(path, _)| path.contains("/admin/")) {
        let id = [("users", &user.id), ("tenants", &customer.tenant)].into_iter().find(|(kind, _)| path.contains(kind));
        let path = path.replace("{name}/{subject}", "daily/everyone").replace("{id}", id.map_or("1", |(_, id)| id));
        for (method, _) in operations.as_object().unwrap().iter().filter(|(_, it)| it["requestBody"].is_object()) {
            let call = gate.call(&method.to_uppercase(), &path).bearer(&gate.admin_token());
            assert!(call.json(json!({ "oddity": 1 })).await.bad_fields().contains(&"oddity".into()), "{method} {path}");
        }
    }
    assert_eq!(gate.store.dump().await, before);
}
