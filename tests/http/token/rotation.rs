use serde_json::{Value, json};

use crate::command::run;
use crate::money::Provider;
use crate::support::{DEFAULT_CONFIG, Gate, count_status, parallel};

async fn rotate(gate: &Gate, id: &Value, overlap: &str) -> Result<Value, String> {
    let (ok, output, errors) =
        run(&gate.data(), &["token", "rotate", &id.to_string(), "--overlap", overlap, "--data", "."]).await;
    if ok { Ok(serde_json::from_str(&output).unwrap()) } else { Err(errors) }
}

#[tokio::test]
async fn a_successor_shares_its_budget_and_credits_with_the_old_key_until_that_ends() {
    let provider = Provider::start().await;
    let gate = Gate::builder(provider.config(&[("prepaid", "max = 100, by = 'token'")])).instances(2).start().await;
    let old = gate.customer_with(json!({ "budgets": { "prepaid": 10 }, "credits": 7 })).await;
    gate.spend(&old.key, 3, "use 3").await.expect(200);
    let new = rotate(&gate, &json!(old.id), "1h").await.unwrap();
    assert_eq!(
        json!([new["first_id"], new["credits"], new["roles"], new["expires_at"]]),
        json!([old.id, 7, ["customer"], null])
    );
    assert!(rotate(&gate, &json!(old.id), "1h").await.unwrap_err().contains("successor already"));
    assert_eq!(gate.store.audit("token.rotate").await.len(), 1);

    let keys = [old.key.as_str(), new["raw_token"].as_str().unwrap()];
    let replies = parallel(30, |index| gate.nth(index).spend(keys[index / 15], 1, "use 1")).await;
    assert_eq!(
        (count_status(&replies, 200), gate.ledger("prepaid", &new["id"]).await),
        (7, ["10", "0"].map(String::from))
    );
    assert_eq!(gate.as_admin("GET", "/tokens").await.expect(200).json["items"][1]["credits"], 7);

    for (seconds, statuses) in [(3500, [200, 200]), (101, [401, 200])] {
        gate.advance(seconds).await;
        for (key, status) in keys.into_iter().zip(statuses) {
            gate.get("/tollgate/balance").bearer(key).await.expect(status);
        }
    }
    gate.as_admin("DELETE", &format!("/tokens/{}", new["id"])).await.expect(204);
    assert!(rotate(&gate, &new["id"], "1h").await.unwrap_err().contains("revoked"));
    let again = rotate(&gate, &json!(old.id), "1h").await.unwrap();
    assert_eq!(json!([again["first_id"], again["credits"], again["expires_at"]]), json!([old.id, 7, null]));
    gate.get("/tollgate/balance").bearer(again["raw_token"].as_str().unwrap()).await.expect(200);
    let line = gate.events("request").pop().unwrap();
    assert_eq!([&line["caller_id"], &line["token_id"]], [&json!(format!("token:{}", old.id)), &again["id"]]);
}

#[tokio::test]
async fn a_service_key_near_its_end_raises_the_alarms_metric_until_it_has_a_successor() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    gate.service_key(None).await;
    gate.advance(75 * 86_400).await;
    assert!(gate.events("token.expiring").is_empty());
    gate.advance(86_400 + 60).await;
    let line = gate.await_events("token.expiring", 1).await.remove(0);
    assert_eq!(line["ServiceKeysExpiring"], 1);

    // The command has the real time, so the successor's 90 days also end within 14 of the gate's.
    let successor = rotate(&gate, &line["token_id"], "100d").await.unwrap();
    gate.advance(3600).await;
    let named: Vec<_> =
        gate.await_events("token.expiring", 2).await.into_iter().map(|line| line["token_id"].clone()).collect();
    assert_eq!(named, [line["token_id"].clone(), successor["id"].clone()]);
}

#[tokio::test]
async fn revoking_a_key_stops_its_successors_unless_only_it_is_meant() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let first = gate.customer().await;
    let second = rotate(&gate, &json!(first.id), "1h").await.unwrap();
    let third = rotate(&gate, &second["id"], "1h").await.unwrap();
    let keys = [first.key.as_str(), second["raw_token"].as_str().unwrap(), third["raw_token"].as_str().unwrap()];
    gate.get("/api/agents").bearer(keys[2]).await.expect(403);
    assert_eq!(gate.store.audit("access.refuse").await[0]["actor_id"], format!("token:{}", third["id"]));

    for (query, statuses) in [("?only=true", [401, 200, 200]), ("", [401; 3])] {
        gate.as_admin("DELETE", &format!("/tokens/{}{query}", first.id)).await.expect(204);
        for (key, status) in keys.into_iter().zip(statuses) {
            gate.get("/tollgate/balance").bearer(key).await.expect(status);
        }
    }
}

#[tokio::test]
async fn a_key_that_has_expired_gets_no_successor() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let first = json!(gate.customer().await.id);
    rotate(&gate, &first, "1ms").await.unwrap();
    assert!(rotate(&gate, &first, "1h").await.unwrap_err().contains("expired"));
}
