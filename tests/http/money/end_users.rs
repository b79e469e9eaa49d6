use serde_json::json;

use super::{Provider, gate_on};
use crate::support::{count_status, parallel};

#[tokio::test]
async fn each_of_a_customers_users_has_a_budget_and_inventing_more_gains_nothing() {
    let provider = Provider::start().await;
    let config = provider
        .config(&[("seat", "max = 5, per = 'day', by = 'end_user'"), ("own", "max = 20, per = 'day', by = 'token'")]);
    let limit = "limits.turns = { kind = 'fixed', count = 50, per = '1h', by = 'end_user' }";
    let gate = gate_on(format!("{limit}\n{config}limits = ['turns']"), 2).await;
    let (customer, other) = (gate.customer().await, gate.customer().await);
    let as_user = |n, key: &str, name: &str| gate.nth(n).spend(key, 1, "use 1").header("x-tollgate-user", name);
    assert_eq!(count_status(&parallel(20, |n| as_user(n, &customer.key, "zoë/#1")).await, 200), 5);
    let in_body = |name: &str| json!({ "model": "m", "max_tokens": 1, "user": name, "messages": [{ "role": "user", "content": "use 1" }] });
    let by_body = |name: &str| gate.post("/v1/chat/completions").bearer(&customer.key).json(in_body(name));
    assert_eq!(by_body("zoë/#1").await.expect(402).json["budget"], "seat");
    as_user(0, &other.key, "zoë/#1").await.expect(200);
    gate.spend(&customer.key, 6, "use 6").await.expect(200);
    for call in [by_body(&"é".repeat(129)), as_user(0, &customer.key, &"a".repeat(257))] {
        assert!(call.await.expect(400).text().contains("256 bytes"));
    }
    assert_eq!(gate.budget("seat", format!("{}:zo%C3%AB%2F%231", customer.tenant)).await["spent"], "5");
    let usage = gate.usage(&format!("tenant_id={}&group_by=end_user", customer.tenant)).await;
    assert_eq!(
        [&usage[0]["end_user"], &usage[1]["end_user"], &usage[1]["charge"]],
        [&json!(null), &json!("zoë/#1"), &json!("5")]
    );

    assert_eq!(count_status(&parallel(30, |n| as_user(n, &customer.key, &format!("invented-{n}"))).await, 200), 9);
    as_user(0, &other.key, "invented-large").await.expect(200);
    gate.spend(&other.key, 6, "use 1").header("x-tollgate-user", "invented-large").await.expect(402);
    for item in gate.store.dump().await.iter().filter(|item| item.to_string().contains("invented")) {
        assert!(item.get("ttl").is_some(), "{item}");
    }
}
