//! Admin writes, as a pipeline repeats them.

use serde_json::{Value, json};

use crate::support::{DEFAULT_CONFIG, Gate, count_status, parallel};

#[tokio::test]
async fn a_repeated_creation_creates_nothing_and_what_it_made_is_found_by_name() {
    let gate = Gate::builder(DEFAULT_CONFIG).instances(2).start().await;
    let (tenant, admin) = (gate.tenant().await, gate.admin_token());
    for (kind, body) in [
        ("tenants", json!({ "name": "Acme & Co" })),
        ("tokens", json!({ "kind": "client", "name": "Acme & Co", "tenant_id": tenant, "roles": ["customer"] })),
        (
            "users",
            json!({ "tenant_id": tenant, "email": "ada@example.com", "password": "a long enough password", "roles": [] }),
        ),
    ] {
        let create = |n, body: &Value| {
            gate.nth(n)
                .post(&format!("/api/v1/admin/{kind}"))
                .bearer(&admin)
                .header("idempotency-key", "run-1")
                .json(body.clone())
        };
        let replies = parallel(6, |n| create(n, &body)).await;
        assert_eq!([count_status(&replies, 201), count_status(&replies, 200)], [1, 5], "{kind}");
        assert!(replies.iter().all(|reply| reply.json["id"] == replies[0].json["id"]
            && (reply.status == 201 || reply.json.get("raw_token").is_none())));

        let mut other = body.clone();
        other[if kind == "users" { "email" } else { "name" }] = "bob@example.com".into();
        create(0, &other).await.expect(409);
        let found = gate.as_admin("GET", &format!("/{kind}?name=Acme%20%26%20Co")).await.expect(200).json;
        assert_eq!((found["items"].as_array().unwrap().len(), &found["items"][0]["id"]), (1, &replies[0].json["id"]));
    }
    let create = [
        "token",
        "create",
        "--kind",
        "client",
        "--new-tenant",
        "Beta",
        "--role",
        "customer",
        "--idempotency-key",
        "run-2",
    ];
    assert!(gate.command(&create).await.1.contains("raw_token"));
    assert!(matches!(gate.command(&create).await, (true, printed, _) if !printed.contains("raw_token")));
    assert_eq!((gate.store.audit("tenant.create").await.len(), gate.store.audit("token.create").await.len()), (3, 3));
}

#[tokio::test]
async fn each_of_many_top_ups_is_told_its_own_balance() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let id = gate.customer_with(json!({ "credits": 0 })).await.id;
    let replies =
        parallel(20, |_| gate.as_admin("PATCH", &format!("/tokens/{id}")).json(json!({ "add_credits": 10 }))).await;
    let mut balances: Vec<_> =
        replies.into_iter().map(|reply| reply.expect(200).json["credits"].as_u64().unwrap()).collect();
    balances.sort();
    assert_eq!(balances, Vec::from_iter((10..=200).step_by(10)));
}
