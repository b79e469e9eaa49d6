//! What a failing provider costs, and what its callers are told.

use std::time::Duration;

use futures_util::StreamExt;
use serde_json::json;

use super::provider::Provider;
use super::{CHAT, MESSAGES, answered, echoing, events};
use crate::support::wire::{CHUNKED, Wire};
use crate::support::{Gate, Upstream};

const WORD: &str = "data: {\"choices\":[{\"delta\":{\"content\":\"Grüße\"}}]}\n\n";
const USAGE: &str =
    "data: {\"choices\":[],\"usage\":{\"prompt_tokens\":1,\"completion_tokens\":4}}\n\ndata: [DONE]\n\n";

fn config(provider: &Provider, upstream_settings: &str) -> String {
    let model = provider.model("main", "roles = ['customer']\nbudgets = ['all']");
    let model = model.replace("[models.main]", &format!("{upstream_settings}\n[models.main]"));
    format!("budgets.all = {{ max = 1000, by = 'everyone' }}\ngrants.minibob.model = 'main'\n{model}")
}

/// A gate whose provider is at `url`, and a customer's key.
async fn gate_at(url: &str) -> (Gate, String) {
    let provider = Provider::start("ok").await;
    let gate = Gate::start(config(&provider, "").replace(&provider.upstream.url, url)).await;
    let key = gate.customer().await.key;
    (gate, key)
}

impl Gate {
    async fn await_spent(&self, expected: &str) {
        while self.ledger("all", "everyone").await[1] != "0" {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        assert_eq!(self.spent().await, expected);
    }
}

#[tokio::test]
async fn an_error_event_costs_only_the_output_that_came_before_it() {
    let provider = Provider::start("ok").await;
    let gate = Gate::start(config(&provider, "protocol = 'anthropic'")).await;
    let key = gate.customer().await.key;
    for (order, spent) in [("error", "0"), ("late error", "2")] {
        let reply = gate.prompt(&key, MESSAGES, order, true).await.expect(200);
        assert!(reply.text().contains("message_start") && reply.text().ends_with("words.\"}}\n\n"), "{}", reply.text());
        assert_eq!(gate.spent().await, spent);
    }
    assert_eq!(gate.usage("").await[0]["estimated_cost"], "2");
}

#[tokio::test]
async fn clients_get_the_status_and_headers_by_which_they_recover() {
    let provider = Provider::start("ok").await;
    let gate = Gate::start(config(&provider, "protocol = 'anthropic'")).await;
    let key = gate.customer().await.key;
    for (order, status, kind) in
        [("529", 529, "overloaded_error"), ("503", 503, "api_error"), ("429", 429, "rate_limit_error")]
    {
        let reply = gate.prompt(&key, MESSAGES, order, true).await.expect(status);
        assert_eq!([&reply.json["type"], &reply.json["error"]["type"]], ["error", kind]);
        let headers = ["retry-after", "retry-after-ms", "x-provider-request-id", "x-should-retry", "request-id"];
        assert_eq!(
            headers.map(|name| reply.header(name)),
            [Some("2"), Some("1500"), Some("req_7"), None, reply.header("x-request-id")]
        );
    }
    for stream in [false, true] {
        let reply = gate.prompt(&key, MESSAGES, "ok", stream).await.expect(200);
        let headers = ["x-tollgate-model", "x-provider-request-id", "request-id"].map(|name| reply.header(name));
        assert_eq!(headers, [Some("main"), Some("req_7"), reply.header("x-request-id")]);
    }
    gate.prompt(&key, MESSAGES, "error", false).await.expect(529);
    let reply = gate.prompt(&gate.grant().await, MESSAGES, "529", false).await.expect(502);
    assert_eq!([reply.header("retry-after"), reply.header("x-provider-request-id")], [Some("2"), None]);
    assert_eq!(gate.spent().await, "6");
}

#[tokio::test]
async fn an_account_that_is_out_of_credit_invites_no_retry_and_raises_an_alarm() {
    let provider = Provider::start("ok").await;
    let gate = Gate::start(config(&provider, "")).await;
    let reply =
        gate.prompt(&gate.customer().await.key, CHAT, "no credit", false).await.expect_problem(502, "PROVIDER_ERROR");
    assert_eq!([reply.header("x-should-retry"), reply.header("retry-after")], [Some("false"), None]);
    let line = gate.events("model.account_refused").pop().unwrap();
    assert_eq!(json!([line["model"], line["ProviderAccountErrors"], gate.spent().await]), json!(["main", 1, "0"]));
}

#[tokio::test]
async fn an_upstream_that_bills_failures_is_charged_for_them() {
    let provider = Provider::start("ok").await;
    let gate = Gate::start(config(&provider, "bills_failures = true").replace("input = 0", "input = 0.8")).await;
    let key = gate.customer().await.key;
    // The body's 92 bytes and the framing, at the price of a write to the cache.
    for (order, cost) in [("400", "0.001116"), ("408", "10.001116"), ("500", "10.001116"), ("503", "0"), ("404", "0")] {
        assert_eq!(gate.prompt(&key, CHAT, order, false).await.header("x-tollgate-cost"), Some(cost), "{order}");
    }
}

#[tokio::test]
async fn an_error_with_usage_costs_that_and_a_late_502_is_in_doubt() {
    let wire = Wire::listen().await;
    let (gate, key) = gate_at(&wire.url).await;
    let usage = json!({ "error": {}, "usage": { "prompt_tokens": 1, "completion_tokens": 4 } }).to_string();
    for (seconds, body, cost) in [(0, "", "0"), (11, "", "10"), (0, &usage, "4")] {
        let fail = async {
            let mut line = wire.accept().await;
            gate.advance(seconds).await;
            line.write(&format!(
                "HTTP/1.1 502 No\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
                body.len()
            ))
            .await;
        };
        let (reply, ()) = tokio::join!(gate.prompt(&key, CHAT, "", false).into_future(), fail);
        assert_eq!(reply.expect(502).header("x-tollgate-cost"), Some(cost));
    }
}

#[tokio::test]
async fn a_grant_that_stops_waiting_is_charged_its_usage() {
    let wire = Wire::listen().await;
    let (gate, _) = gate_at(&wire.url).await;
    let grant = gate.grant_for(json!({ "timeoutMs": 20 })).await;
    let padded = format!("hi{}", " ".repeat(16_000));
    let answer =
        json!({ "choices": [{ "message": {} }], "usage": { "prompt_tokens": 1, "completion_tokens": 4 } }).to_string();
    for (call, spent) in [(gate.prompt(&grant, CHAT, &padded, false), "4"), (gate.execute(&grant), "8")] {
        let (reply, mut line) = tokio::join!(call.into_future(), wire.accept());
        assert_eq!(reply.expect_problem(429, "BUDGET_EXCEEDED").json["budget"], "timeoutMs");
        line.write(&format!(
            "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{answer}",
            answer.len()
        ))
        .await;
        gate.await_spent(spent).await;
    }
}

#[tokio::test]
async fn a_caller_who_stops_reading_is_charged_the_usage_and_dropped_only_when_far_behind() {
    let megabyte = events(&[json!({ "choices": [{ "delta": { "content": "a".repeat(1 << 20) } }] })]);
    let provider = Upstream::start(move |request| {
        let size = request.json()["messages"][0]["content"].as_str().unwrap().parse().unwrap();
        std::future::ready(([("content-type", "text/event-stream")], megabyte.repeat(size) + USAGE))
    });
    let (gate, key) = gate_at(&provider.await.url).await;
    for (megabytes, spent, is_whole) in [("8", "4", true), ("40", "8", false)] {
        let unread = gate.prompt(&key, CHAT, megabytes, true).open().await;
        gate.await_spent(spent).await;
        let body = axum::body::to_bytes(unread.into_body(), usize::MAX).await;
        assert_eq!(body.is_ok_and(|body| body.ends_with(b"[DONE]\n\n")), is_whole);
    }
    assert_eq!(gate.await_events("stream.broken", 1).await[0]["reason"], "caller_gone");
    assert!(gate.events("model.failed").is_empty());
}

#[tokio::test]
async fn comments_pass_at_once_and_a_silent_stream_gets_the_gates_own() {
    let wire = Wire::listen().await;
    let (gate, key) = gate_at(&wire.url).await;
    let head = CHUNKED.replace("event-stream", "event-stream; charset=utf-8");
    let (reply, mut line) = tokio::join!(gate.prompt(&key, CHAT, "", true).open(), wire.answer(&head));
    assert_eq!(reply.headers()["content-type"], "text/event-stream; charset=utf-8");
    let mut chunks = reply.into_body().into_data_stream();
    line.chunk(": wait\n").await;
    assert_eq!(chunks.next().await.unwrap().unwrap(), ": wait\n");
    assert_eq!(chunks.next().await.unwrap().unwrap(), ": keep-alive\n\n");
    line.chunk(&format!("{WORD}{USAGE}")).await;
    let rest: Vec<_> = chunks.map(Result::unwrap).collect().await;
    assert_eq!((rest.concat(), gate.spent().await), (format!("{WORD}data: [DONE]\n\n").into(), "4".into()));
}

#[tokio::test]
async fn a_stream_is_read_whatever_its_label_and_without_blank_lines() {
    let stream = format!("{WORD}{USAGE}").replace("\n\n", "\n");
    let provider =
        Upstream::start(move |_| std::future::ready(([("content-type", "application/json")], stream.clone())));
    let (gate, key) = gate_at(&provider.await.url).await;
    let reply = gate.prompt(&key, CHAT, "", true).await.expect(200);
    assert_eq!(reply.header("content-type"), Some("text/event-stream"));
    assert_eq!((reply.text(), gate.spent().await), (format!("{WORD}data: [DONE]\n").replace("\n\n", "\n"), "4".into()));
}

#[tokio::test]
async fn whatever_is_no_answer_becomes_an_error_of_the_protocol() {
    let provider = echoing().await;
    let gate = Gate::start(super::config(&provider.url)).await;
    let key = gate.customer().await.key;
    let ask = |path, reply: &str| gate.ask(&key, path, answered(path, reply));
    for reply in ["[]", r#"{"detail": "Over quota."}"#, r#"{"error": "Over quota."}"#] {
        assert_eq!(ask(MESSAGES, reply).await.expect(502).json["error"]["type"], "api_error");
    }
    let begun = "data: {\"type\":\"message_start\"}\n";
    for (path, stream, passed) in [
        (MESSAGES, begun.to_owned(), format!("{begun}\n\nevent: error\ndata: {{\"type\":\"error\",")),
        (CHAT, format!("{WORD}data: {{\"choi"), format!("{WORD}data: {{\"error\":{{\"code\":\"PROVIDER_ERROR\"")),
    ] {
        let text = ask(path, &stream).await.expect(200).text();
        assert!(text.starts_with(&passed), "{text}");
    }
}

#[tokio::test]
async fn a_model_has_ten_minutes_by_default() {
    let wire = Wire::listen().await;
    let (gate, key) = gate_at(&wire.url).await;
    let (_reply, _line) = tokio::join!(gate.prompt(&key, CHAT, "", true).open(), wire.answer(CHUNKED));
    for (seconds, ledger) in [(590, ["0", "10"]), (120, ["10", "0"])] {
        gate.advance(seconds).await;
        assert_eq!(gate.ledger("all", "everyone").await, ledger);
    }
}
