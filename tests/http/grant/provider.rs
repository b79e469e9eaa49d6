use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use super::{AGENT, completion, config, expect_final, model_saying};
use crate::support::{Gate, Upstream};

#[tokio::test]
async fn json_output_returns_the_models_object_and_context_reaches_the_model() {
    let model =
        model_saying("```json\n{\"message\": \"Done.\", \"ops\": [{\"op\": \"set\", \"path\": \"title\"}]}\n```").await;
    let gate = Gate::start(config(&model, "output = 'json'")).await;
    let body = json!({ "grant": gate.grant().await, "agentId": AGENT, "input": { "prompt": "Rename it.", "widget": { "id": 7 } } });
    let reply = gate.post("/v1/execute").json(body).await.expect(200);
    assert_eq!(reply.json["result"], json!({ "message": "Done.", "ops": [{ "op": "set", "path": "title" }] }));
    let sent = model.last().json();
    assert_eq!(sent["response_format"], json!({ "type": "json_object" }));
    assert!(sent["messages"][0]["content"].as_str().unwrap().contains("JSON"));
    assert_eq!(sent["messages"][1]["content"], "Rename it.\n\nContext: {\"widget\":{\"id\":7}}");

    let gate = Gate::start(config(&model_saying("[1, 2]").await, "output = 'json'")).await;
    gate.execute(&gate.grant().await).await.expect_problem(502, "PROVIDER_ERROR");
}

#[tokio::test]
async fn a_providers_error_or_garbage_shows_neither_its_text_nor_the_key() {
    let model = Upstream::start(|request| async move {
        let leak = format!("Bad key {}", request.header("authorization").unwrap());
        match request.json()["max_tokens"].as_u64().unwrap() {
            1 => (StatusCode::UNAUTHORIZED, leak).into_response(),
            2 => leak.into_response(),
            3 => json!({ "choices": [], "error": { "message": leak } }).to_string().into_response(),
            4 => format!("data: {}\n\n", json!({ "error": leak })).into_response(),
            _ => json!({ "choices": [] }).to_string().into_response(),
        }
    })
    .await;
    let secret = "[upstreams.model]\nsecret = { name = 'MODEL_KEY', header = 'Authorization', prefix = 'Bearer ' }";
    let gate = Gate::builder(config(&model, "").replace("[upstreams.model]", secret))
        .env("MODEL_KEY", "sk-private")
        .start()
        .await;
    let mut seen = String::new();
    for behaviour in 1..=5 {
        let grant = gate.grant_for(json!({ "maxTokens": behaviour })).await;
        seen += &gate.execute(&grant).await.expect_problem(502, "PROVIDER_ERROR").text();
        seen += &gate.chat(&grant, json!({ "stream": true })).await.expect_problem(502, "PROVIDER_ERROR").text();
        gate.execute(&grant).await.expect_problem(429, "BUDGET_EXCEEDED");
    }
    assert_eq!(model.last().header("authorization"), Some("Bearer sk-private"));
    seen += &gate.everything_kept().await;
    assert!(!seen.contains("sk-private") && !seen.contains("Bad key"));
}

#[tokio::test]
async fn text_that_is_no_unicode_does_not_lose_an_answer() {
    let answer = b"{\"choices\": [{\"message\": {\"content\": \"Hi \\ud83d\", \"reasoning\": \"\xf0\x9f\"}}]}";
    let model = Upstream::start(|_| async { &answer[..] }).await;
    let gate = Gate::start(config(&model, "")).await;
    assert_eq!(gate.execute(&gate.grant().await).await.expect(200).json["result"]["message"], "Hi \u{fffd}");

    let gate = Gate::start(config(&model_saying(r#"{"message": "Hi \ud83d"}"#).await, "output = 'json'")).await;
    assert_eq!(gate.execute(&gate.grant().await).await.expect(200).json["result"]["message"], "Hi \u{fffd}");
}

#[tokio::test]
async fn a_provider_that_hangs_is_stopped_at_the_grants_timeout() {
    let model = Upstream::start(|_| std::future::pending::<()>()).await;
    let gate = Gate::start(config(&model, "")).await;
    let grant = gate.grant_for(json!({ "timeoutMs": 100 })).await;
    assert_eq!(expect_final(gate.execute(&grant).await, 429, "BUDGET_EXCEEDED").json["budget"], "timeoutMs");
    expect_final(gate.chat(&grant, json!({ "stream": true })).await, 429, "BUDGET_EXCEEDED");
}

#[tokio::test]
async fn more_tokens_than_were_asked_for_are_logged_and_counted() {
    let model = Upstream::start(|_| async { completion("Long.", 161) }).await;
    let gate = Gate::start(config(&model, "")).await;
    gate.execute(&gate.grant().await).await.expect(200);
    assert_eq!((gate.events("model.overrun").len(), &gate.events("model.call")[0]["ModelTokens"]), (0, &json!(170)));

    gate.execute(&gate.grant_for(json!({ "maxTokens": 12 })).await).await.expect(200);
    let line = gate.events("model.overrun").pop().unwrap();
    assert_eq!(json!([line["maxTokens"], line["completionTokens"], line["TokenOverruns"]]), json!([12, 161, 1]));
    assert_eq!(line["_aws"]["CloudWatchMetrics"][0]["Metrics"][0]["Name"], "TokenOverruns");
}

#[tokio::test]
async fn nothing_that_was_paid_for_is_lost_and_no_failure_reads_as_success() {
    let answer = |message: Value, reason: &str| json!({ "choices": [{ "message": message, "finish_reason": reason }] });
    let mut reasoned = answer(json!({ "content": null }), "length");
    reasoned["usage"] = json!({ "prompt_tokens": 5, "completion_tokens": 2, "total_tokens": 907 });
    let parts = json!([{ "type": "thinking", "thinking": [] }, { "type": "text", "text": "Hi." }]);
    let rows = [
        (answer(json!({ "content": parts }), "stop"), json!(["Hi.", "stop", 0])),
        (answer(json!({ "content": null, "refusal": "No." }), "stop"), json!(["No.", "stop", 0])),
        (answer(json!({ "content": "H" }), ""), json!(["H", null, 0])),
        (reasoned, json!(["", "length", 902])),
        (answer(json!({ "content": "H" }), "insufficient_system_resource"), json!([null, null, null])),
    ];
    let replies: Vec<_> = rows.iter().map(|(reply, _)| reply.to_string()).collect();
    let model = Upstream::start(move |request| {
        std::future::ready(replies[request.json()["max_tokens"].as_u64().unwrap() as usize - 1].clone())
    });
    let gate = Gate::start(config(&model.await, "")).await;
    for (row, (_, expected)) in (1..).zip(rows) {
        let reply = gate.execute(&gate.grant_for(json!({ "maxTokens": row })).await).await;
        let json = reply.expect(if expected[0].is_null() { 502 } else { 200 }).json;
        assert_eq!(
            json!([json["result"]["message"], json["finishReason"], json["usage"]["completionTokens"]]),
            expected
        );
    }

    let gate = Gate::start(config(&model_saying("<think>{Hm}</think>\n{\"ops\": []}").await, "output = 'json'")).await;
    assert_eq!(gate.execute(&gate.grant().await).await.expect(200).json["result"], json!({ "ops": [] }));
}

#[tokio::test]
async fn a_stream_may_have_empty_reasons_and_end_with_usage_alone() {
    let chunks = [
        json!({ "choices": [{ "delta": { "content": "Hi" }, "finish_reason": "" }] }),
        json!({ "choices": [{ "delta": { "content": "." }, "finish_reason": "stop" }] }),
        json!({ "usage": { "prompt_tokens": 5, "completion_tokens": 2 } }),
    ];
    let stream = chunks.map(|chunk| format!("data: {chunk}\n\n")).concat() + "data: [DONE]\n\n";
    let gate = Gate::start(config(&Upstream::start(move |_| std::future::ready(stream.clone())).await, "")).await;
    let changes = json!({ "stream": true, "stream_options": { "include_usage": true } });
    let reply = gate.chat(&gate.grant().await, changes).await.expect(200);
    let text = reply.text();
    assert!(text.contains(r#""completion_tokens":2"#) && !text.contains("error"), "{text}");
    assert_eq!(text.matches(r#""finish_reason":"stop""#).count(), 1);
}

#[tokio::test]
async fn a_provider_gets_a_user_agent_and_its_401_is_not_retried() {
    let model = Upstream::start(|_| async { StatusCode::UNAUTHORIZED }).await;
    let gate = Gate::start(config(&model, "")).await;
    expect_final(gate.chat(&gate.grant().await, json!({})).await, 502, "PROVIDER_ERROR");
    assert!(model.last().header("user-agent").unwrap().starts_with("tollgate/"));
}
