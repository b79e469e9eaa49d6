use serde_json::json;

use super::Provider;
use crate::support::wire::{CHUNKED, Wire};
use crate::support::{Fault, Gate};

const PREPAID: [(&str, &str); 1] = [("prepaid", "max = 1000, by = 'everyone'")];

#[tokio::test]
async fn each_ending_of_a_call_is_charged_and_answered_as_documented() {
    let provider = Provider::start().await;
    let gate = Gate::start(provider.config(&PREPAID)).await;
    let customer = gate.customer().await;
    let rows = [
        ("use 3", 200, 3),
        ("use 12", 200, 12),
        ("no usage", 200, 10),
        ("garbage", 502, 10),
        ("status 400", 400, 0),
        ("status 404", 404, 0),
        ("status 413", 413, 0),
        ("status 422", 422, 0),
        ("status 401", 502, 0),
        ("status 403", 502, 0),
        ("status 429", 429, 0),
        ("status 503", 503, 0),
        ("status 529", 529, 0),
        ("status 500", 502, 0),
        ("status 504", 502, 10),
        ("status 524", 502, 10),
        ("status 302", 502, 0),
    ];
    let mut spent = 0;
    for (order, status, cost) in rows {
        let reply = gate.spend(&customer.key, 10, order).await.expect(status);
        spent += cost;
        assert_eq!(reply.header("x-tollgate-cost"), Some(cost.to_string().as_str()), "{order}");
        assert_eq!(gate.ledger("prepaid", "everyone").await, [spent.to_string(), "0".into()], "{order}");
        assert_eq!(reply.text() == "The provider's words.", (400..429).contains(&status), "{order}");
        assert_eq!(reply.header("retry-after").is_some(), status == 429, "{order}");
        if ["status 401", "status 403"].contains(&order) {
            assert!(reply.header("x-should-retry") == Some("false") && !reply.text().contains("words"));
        }
    }
    let total = &gate.usage("").await[0];
    assert_eq!([&total["cost"], &total["estimated_cost"], &total["calls"]], [&json!("55"), &json!("40"), &json!(6)]);
    assert_eq!(gate.events("budget.overrun").len(), 1);
    assert!(gate.store.audit("member.request").await.is_empty());
}

#[tokio::test]
async fn a_provider_that_cannot_be_reached_costs_nothing_and_one_that_hangs_costs_the_hold() {
    let provider = Provider::start().await;
    let mut gate = Gate::start(provider.config(&PREPAID).replace("'14m'", "'1s'")).await;
    let customer = gate.customer().await;
    gate.spend(&customer.key, 10, "wait for ever").await.expect_problem(504, "UPSTREAM_TIMEOUT");

    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let nowhere = format!("http://{}", closed.local_addr().unwrap());
    gate.redeploy(provider.config(&PREPAID).replace(&provider.upstream.url, &nowhere)).await;
    gate.spend(&customer.key, 10, "use 1").await.expect_problem(502, "UPSTREAM_ERROR");

    let never_shakes_hands = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let silent = format!("https://{}", never_shakes_hands.local_addr().unwrap());
    gate.redeploy(provider.config(&PREPAID).replace("'14m'", "'1s'").replace(&provider.upstream.url, &silent)).await;
    gate.spend(&customer.key, 10, "use 1").await.expect_problem(504, "UPSTREAM_TIMEOUT");
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["10", "0"]);
}

#[tokio::test]
async fn a_store_that_fails_never_adds_money_or_loses_an_answer() {
    let provider = Provider::start().await;
    let gate = Gate::start(provider.config(&PREPAID)).await;
    let customer = gate.customer().await;
    let is_settlement = |call: &crate::support::StoreCall| call.body.to_string().contains(":change");

    gate.store.inject(move |call| (is_settlement(call) || call.touches("usage#")).then_some(Fault::LoseReply));
    gate.spend(&customer.key, 10, "use 3").await.expect(200);
    gate.store.heal();
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["3", "0"]);
    assert_eq!(gate.usage("").await[0]["calls"], 1);

    gate.store.inject(move |call| is_settlement(call).then_some(Fault::Error));
    gate.spend(&customer.key, 10, "use 3").await.expect(200);
    gate.store.heal();
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["3", "10"]);

    // A read shows that the hold was taken. Without one, it stays taken, and admits nothing.
    gate.store.inject(|call| (call.is_write() && call.touches("budget#")).then_some(Fault::LoseReply));
    gate.spend(&customer.key, 5, "use 3").await.expect(200);
    gate.store.inject(|call| call.touches("budget#").then_some(Fault::LoseReply));
    gate.spend(&customer.key, 5, "use 3").await.expect_problem(503, "UNAVAILABLE");
    gate.store.heal();
    gate.advance(16 * 60).await;
    assert_eq!(
        (gate.ledger("prepaid", "everyone").await, provider.upstream.count()),
        (["21", "0"].map(String::from), 3)
    );
}

#[tokio::test]
async fn a_stream_is_charged_its_usage_though_its_caller_hangs_up_and_its_hold_if_it_breaks() {
    let (provider, wire) = (Provider::start().await, Wire::listen().await);
    let gate = Gate::start(provider.config(&PREPAID).replace(&provider.upstream.url, &wire.url)).await;
    let customer = gate.customer().await;
    let stream = || {
        let body = json!({ "model": "m", "max_tokens": 10, "stream": true, "messages": [] });
        gate.post("/v1/chat/completions").bearer(&customer.key).json(body)
    };
    let word = "data: {\"choices\":[{\"delta\":{\"content\":\"a\"}}]}\n\n";

    let (reply, mut line) = tokio::join!(stream().open(), wire.answer(CHUNKED));
    drop(reply);
    for _ in 0..20 {
        line.chunk(word).await;
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    }
    line.chunk("data: {\"choices\":[],\"usage\":{\"prompt_tokens\":1,\"completion_tokens\":4}}\n\ndata: [DONE]\n\n")
        .await;
    gate.await_events("stream.broken", 1).await;
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["4", "0"]);

    let (reply, mut line) = tokio::join!(stream().open(), wire.answer(CHUNKED));
    line.chunk(word).await;
    drop(line);
    let (mut chunks, mut text) = (reply.into_body().into_data_stream(), String::new());
    while let Ok(chunk) = futures_util::StreamExt::next(&mut chunks).await.expect("it ended like a whole reply") {
        text += str::from_utf8(&chunk).unwrap();
    }
    assert!(text.starts_with(word) && text.contains(r#"{"error":{"code":"UPSTREAM_ERROR""#), "{text}");
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["14", "0"]);
}

#[tokio::test]
async fn a_ceiling_that_refuses_gives_the_hold_back() {
    let provider = Provider::start().await;
    let limit =
        "limits = ['ceiling']\n[limits]\nceiling = { kind = 'sliding', count = 5, per = '1h', by = 'everyone' }";
    let gate = Gate::builder(provider.config(&PREPAID) + limit).instances(4).start().await;
    let customer = gate.customer().await;
    let replies = crate::support::parallel(40, |index| gate.nth(index).spend(&customer.key, 10, "use 2")).await;
    assert_eq!(crate::support::count_status(&replies, 200), 5);
    assert_eq!(gate.ledger("prepaid", "everyone").await, ["10", "0"]);
}
