use serde_json::json;

use super::{OWN_AND_ALL, Provider, gate_on};
use crate::support::{count_status, parallel};

#[tokio::test]
async fn an_adjustment_applies_once_and_in_its_window_only() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 2).await;
    let (customer, admin) = (gate.customer().await, gate.admin_token());
    let adjust = |n, amount: &str, key: &str| {
        let body = format!(r#"{{"amount": {amount}, "idempotency_key": "{key}"}}"#);
        gate.nth(n).post(&format!("/api/v1/admin/budgets/own/{}/adjustments", customer.id)).bearer(&admin).body(body)
    };
    let noticed = async || gate.as_admin("GET", "/budgets/own").await.expect(200).json["items"][0].clone();
    gate.spend(&customer.key, 90, "use 90").await.expect(200);
    assert_eq!(noticed().await["refused"], false);
    gate.spend(&customer.key, 30, "use 30").await.expect(402);
    assert_eq!([&noticed().await["refused"], &noticed().await["needed"]], [&json!(true), &json!("30")]);

    let replies = parallel(20, |n| adjust(n, if n % 2 == 0 { "25.5" } else { r#""25.50""# }, "payment-1")).await;
    assert_eq!([count_status(&replies, 201), count_status(&replies, 200)], [1, 19]);
    assert!(adjust(0, "26", "payment-1").await.expect(409).text().contains("another amount"));
    for bad in ["0", r#""1,5""#, r#""--1""#] {
        adjust(0, bad, "other").await.expect(400);
    }
    let state = adjust(0, "-0.5", "correction").await.expect(201).json;
    assert_eq!([&state["max"], &state["adjusted"], &state["remaining"]], ["100", "25", "35"]);
    assert_eq!(noticed().await["refused"], false);
    gate.advance(30).await;
    gate.spend(&customer.key, 36, "use 1").await.expect(402);
    gate.spend(&customer.key, 35, "use 35").await.expect(200);

    gate.advance(86_400).await;
    assert_eq!(adjust(0, "25.5", "payment-1").await.expect(200).json["adjusted"], "0");
    assert_eq!((gate.store.audit("budget.adjust").await.len(), noticed().await), (2, json!(null)));
}

#[tokio::test]
async fn the_command_sets_and_adjusts_and_nobody_is_given_money_by_name() {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(&[("prepaid", "max = 0, by = 'tenant'")]), 1).await;
    let tenant = gate.as_admin("POST", "/tenants").json(json!({ "name": "Acme" })).await.expect(201).string("id");
    let by_name = gate.as_admin("PATCH", "/budgets/prepaid/Acme").json(json!({ "max": 5 })).await.expect(404);
    assert!(by_name.text().contains(&tenant));
    assert!(!gate.command(&["budget", "set", "prepaid", "nobody", "--max", "5"]).await.0);

    assert!(gate.command(&["budget", "set", "prepaid", &tenant, "--max", "5"]).await.0);
    for _ in 0..2 {
        assert!(
            gate.command(&["budget", "adjust", "prepaid", &tenant, "--amount", "-1.5", "--idempotency-key", "a"])
                .await
                .0
        );
    }
    assert!(gate.command(&["budget", "show", "prepaid", &tenant, "--json"]).await.1.contains(r#""remaining": "3.5""#));
}
