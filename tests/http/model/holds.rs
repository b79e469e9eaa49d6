//! A budget can be spent to its end, and never past it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Json;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use tollgate_rules::money::amount::Amount;

use super::{MESSAGES, RESPONSES};
use crate::money::Provider;
use crate::support::{Call, Gate, Instance, Received, Upstream, count_status, parallel};

const STARTER: &str = include_str!("../../../infra/starters/agents.toml");
const INPUT_TOKENS: u64 = 40_000;

/// Its counter gives the status and count that a test has set. An answer takes up to 6,000 tokens.
async fn provider(counter: Arc<Mutex<(u16, Value)>>) -> Upstream {
    Upstream::start(move |request: Received| {
        let (status, count) = counter.lock().unwrap().clone();
        async move {
            if request.uri.path().ends_with("_tokens") {
                let status = match http::StatusCode::from_u16(status) {
                    Ok(status) => status,
                    Err(_) => std::future::pending().await,
                };
                return (status, Json(json!({ "input_tokens": count }))).into_response();
            }
            tokio::time::sleep(Duration::from_millis(if request.header("anthropic-beta").is_some() {
                1500
            } else {
                0
            }))
            .await;
            let body = request.json();
            let cap = body.get("max_tokens").unwrap_or(&body["max_output_tokens"]).as_u64().unwrap();
            let usage = json!({ "input_tokens": INPUT_TOKENS, "output_tokens": cap.min(6000) });
            Json(json!({ "content": [], "output": [], "usage": usage })).into_response()
        }
    })
    .await
}

async fn team(provider: &Upstream, instances: usize) -> Gate {
    let gate = Gate::builder(STARTER.replace("example:model", &provider.url).replace("engineer", "customer"))
        .instances(instances)
        .start()
        .await;
    gate.advance_to_start_of(86_400).await;
    gate
}

/// A later turn of an agent, with its earlier thinking.
fn turn(instance: &Instance, key: &str, path: &str) -> Call {
    let prompt = json!({ "role": "user", "content": "code ".repeat(30_000) });
    let thinking =
        json!({ "role": "assistant", "content": [{ "type": "thinking", "thinking": "", "signature": "c2ln" }] });
    let reasoning = json!({ "type": "reasoning", "summary": [], "encrypted_content": "c2ln" });
    instance.post(path).bearer(key).json(match path {
        MESSAGES => json!({ "model": "claude-opus-9", "max_tokens": 128_000, "messages": [prompt, thinking] }),
        _ => json!({ "model": "gpt-9-astra", "store": false, "input": [prompt, reasoning] }),
    })
}

fn amount(value: &Value) -> Amount {
    value.as_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn an_agent_spends_nearly_all_of_its_budget_and_eight_share_half_of_it() {
    let provider = provider(Arc::new(Mutex::new((200, INPUT_TOKENS.into())))).await;
    let gate = team(&provider, 2).await;
    for path in [MESSAGES, RESPONSES] {
        let customer = gate.customer().await;
        let spent = async || amount(&gate.budget("per_key", customer.id).await["spent"]);
        while spent().await < 12.into() {
            turn(&gate, &customer.key, path).await.expect(200);
        }
        let replies = parallel(8, |n| turn(gate.nth(n), &customer.key, path).header("anthropic-beta", "slow")).await;
        assert_eq!(count_status(&replies, 200), 8, "{path}");

        let mut was_shortened = false;
        let refusal = loop {
            let reply = turn(&gate, &customer.key, path).await;
            if reply.status != 200 {
                break reply.expect(402);
            }
            was_shortened |= reply.header("x-tollgate-output-cap").is_some();
        };
        assert!(
            (was_shortened || path != MESSAGES) && ("23.75".parse().unwrap()..=25.into()).contains(&spent().await),
            "{path}: {}",
            spent().await
        );
        assert!(amount(&refusal.json["needed_for_input"]) < amount(&refusal.json["needed"]));
    }
}

#[tokio::test]
async fn shortened_calls_that_race_never_pass_the_budget() {
    let provider = provider(Arc::new(Mutex::new((200, INPUT_TOKENS.into())))).await;
    let gate = team(&provider, 3).await;
    let customer = gate.customer_with(json!({ "budgets": { "per_key": "0.6" } })).await;
    let replies = parallel(30, |n| turn(gate.nth(n), &customer.key, MESSAGES)).await;
    let (served, state) = (count_status(&replies, 200), gate.budget("per_key", customer.id).await);
    assert!(served > 0 && amount(&state["spent"]) <= amount(&state["max"]) && state["held"] == "0", "{state}");
    assert_eq!(served + count_status(&replies, 402) + count_status(&replies, 429), 30);
}

#[tokio::test]
async fn only_the_callers_own_budget_shortens_an_answer() {
    let provider = Provider::start().await;
    let budgets = [("own", "max = 20, by = 'token'"), ("all", "max = 40, by = 'everyone'")];
    let gate = Gate::start(provider.config(&budgets) + "min_output_tokens = 5").await;
    let rich = gate.customer_with(json!({ "budgets": { "own": 100 } })).await;
    assert_eq!(gate.spend(&rich.key, 50, "use 1").await.expect(402).json["budget"], "all");
    let shortened = gate.spend(&gate.customer().await.key, 30, "use 1").await.expect(200);
    assert_eq!(shortened.header("x-tollgate-output-cap"), Some("20"));
    assert_eq!(provider.upstream.received()[0].json()["max_tokens"], 20);
}

#[tokio::test]
async fn a_counter_that_fails_leaves_the_bound_by_size_and_the_refusal_names_its_cause() {
    let counter = Arc::new(Mutex::new((200, Value::Null)));
    let provider = provider(counter.clone()).await;
    let gate = team(&provider, 1).await;
    let key = gate.customer_with(json!({ "budgets": { "per_key": 5 } })).await.key;
    let hangs = 0;
    for answer in [(500, json!(9)), (200, json!(0)), (200, json!(-5)), (200, json!("many")), (hangs, json!(9))] {
        *counter.lock().unwrap() = answer;
        let refusal = turn(&gate, &key, RESPONSES).await.expect(402);
        let detail = refusal.string("detail");
        assert!(
            detail.contains("even with nothing spent") && detail.contains("input.1.type") && !detail.contains("lower"),
            "{detail}"
        );
        assert_eq!(refusal.json["resets_at"], Value::Null);
        gate.advance(3).await;
    }
    assert!(provider.received().iter().all(|request| request.uri.path().ends_with("input_tokens")));
    assert_eq!((gate.store.audit("budget.tight").await.len(), gate.store.audit("budget.exhaust").await.len()), (1, 0));

    // A count that is too low is found out by the usage, which is charged in full.
    *counter.lock().unwrap() = (200, json!(1));
    assert_eq!(turn(&gate, &key, RESPONSES).await.expect(200).header("x-tollgate-cost"), Some("0.7"));
    assert_eq!(gate.events("budget.overrun").len(), 1);
}

#[tokio::test]
async fn a_small_request_and_one_that_names_a_url_are_not_counted() {
    let provider = provider(Arc::new(Mutex::new((200, json!(1))))).await;
    let gate = team(&provider, 1).await;
    let key = gate.customer().await.key;
    let document = json!([{ "type": "document", "source": { "type": "url", "url": "https://a.example/a.pdf" } }]);
    for content in [json!("Hello."), document] {
        let body = json!({ "model": "sonnet", "max_tokens": 9, "messages": [{ "role": "user", "content": content }] });
        gate.post(MESSAGES).bearer(&key).json(body).await.expect(200);
    }
    assert_eq!(provider.count(), 2);
}
