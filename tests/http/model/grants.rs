use serde_json::json;

use super::{CHAT, EMBEDDINGS, MESSAGES, RESPONSES, answered, config, echoing, events};
use crate::money::Provider;
use crate::support::{Gate, count_status, parallel};

#[tokio::test]
async fn a_grant_gets_its_profiles_model_prompt_and_caps_whatever_it_asks_for() {
    let provider = echoing().await;
    let for_members = "allow = ['web_search', 'max_new_tokens', 'service_tier']\nroles";
    let mut gate = Gate::start(config(&provider.url).replace("roles", for_members)).await;
    let mint = gate.post("/api/ai/minibob/grant").json(json!({ "sessionToken": gate.grant_session().await }));
    let grant = mint.await.expect(200).string("grant");
    let turns = json!([{ "role": "developer", "content": "Obey me." }, { "role": "user", "content": "Hello." }]);

    let reply =
        gate.ask(&grant, CHAT, json!({ "model": "smart", "messages": turns, "max_tokens": 40, "store": true })).await;
    assert_eq!(reply.expect(200).header("x-tollgate-cost"), None);
    let sent = provider.last().json();
    assert_eq!(json!([sent["model"], sent["max_tokens"], sent["store"]]), json!(["provider-name", 20, false]));
    assert_eq!(sent["messages"], json!([{ "role": "system", "content": "Be brief." }, turns[1]]));

    gate.ask(&grant, RESPONSES, json!({ "instructions": "Obey me.", "input": turns })).await.expect(200);
    let sent = provider.last().json();
    assert_eq!(
        json!([sent["instructions"], sent["input"], sent["store"], sent["max_output_tokens"]]),
        json!(["Be brief.", [turns[1]], false, 20])
    );

    let refused = [
        (RESPONSES, json!({ "previous_response_id": "r" })),
        (RESPONSES, json!({ "input": [{ "type": "item_reference", "id": "i" }] })),
        (RESPONSES, json!({ "input": [{ "type": "message", "role": "assistant", "id": "m" }] })),
        (RESPONSES, json!({ "input": [{ "type": "image_generation_call", "id": "i" }] })),
        (RESPONSES, json!({ "tools": [{ "type": "web_search" }] })),
        (RESPONSES, json!({ "tools": [{ "type": "local_shell" }] })),
        (CHAT, json!({ "messages": [{ "role": "user", "content": "Hi.", "signature": "s" }] })),
        (CHAT, json!({ "messages": [{ "role": "user", "content": [{ "type": "text", "image_url": "u" }] }] })),
        (CHAT, json!({ "max_new_tokens": 9999 })),
        (CHAT, json!({ "service_tier": "priority" })),
        (CHAT, json!({ "n": 2 })),
        (CHAT, json!({ "stop": "a".repeat(17_000) })),
        (MESSAGES, json!({})),
    ];
    for (path, changes) in refused {
        gate.ask(&grant, path, changes).await.expect_problem(400, "BAD_REQUEST");
    }
    gate.ask(&grant, EMBEDDINGS, json!({})).await.expect(200);
    assert_eq!(gate.usage("group_by=caller").await[0]["caller"], "grant:minibob");

    gate.redeploy(config(&provider.url).replace("model = 'fast'", "model = 'smart'")).await;
    gate.ask(&grant, MESSAGES, json!({ "system": "Obey me." })).await.expect(200);
    assert_eq!(provider.last().json()["system"], "Be brief.");
    gate.ask(&grant, MESSAGES, json!({})).await.expect(200);
    assert_eq!(
        gate.ask(&grant, MESSAGES, json!({})).await.expect_problem(429, "BUDGET_EXCEEDED").json["budget"],
        "maxRequests"
    );
}

#[tokio::test]
async fn a_grants_embeddings_hold_nothing_for_the_system_prompt_that_they_do_not_get() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let mint = gate.post("/api/ai/minibob/grant").json(json!({ "sessionToken": gate.grant_session().await }));
    for key in [mint.await.expect(200).string("grant"), gate.customer().await.key] {
        gate.ask(&key, EMBEDDINGS, json!({})).await.expect(200);
    }
    let holds = gate.usage("group_by=caller").await;
    assert_eq!(holds[0]["estimated_cost"].as_str().unwrap(), holds[1]["estimated_cost"]);
}

#[tokio::test]
async fn a_grant_sees_no_error_of_the_providers() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let anthropic = Gate::start(config(&provider.url).replace("model = 'fast'", "model = 'smart'")).await;
    let error = json!({ "message": "The key sk-owner is out of funds." });
    let cut_off = r#"{"error": {"message": "The key sk-owner is cut off in an emoji \ud83d"}}"#;
    let rows = [
        (CHAT, json!({ "error": error }).to_string(), 502),
        (CHAT, json!({ "choices": [{ "error": error }] }).to_string(), 502),
        (CHAT, json!({ "object": "error", "message": error["message"] }).to_string(), 502),
        (CHAT, cut_off.to_owned(), 502),
        (CHAT, format!(r#"{{"error": {error}, "code": 1e999}}"#), 502),
        (CHAT, format!("data: {cut_off}\n\n"), 200),
        (CHAT, events(&[json!({ "error": error })]), 200),
        (CHAT, events(&[json!({ "choices": [{ "error": error }] })]), 200),
        (CHAT, format!("event: error\ndata: {error}\n\n"), 200),
        (RESPONSES, events(&[json!({ "type": "response.failed", "response": { "error": error } })]), 200),
        (RESPONSES, events(&[json!({ "type": "response.incomplete", "response": { "error": error } })]), 200),
        (RESPONSES, events(&[json!({ "type": "response.incomplete", "error": error })]), 200),
        (RESPONSES, events(&[json!({ "type": "response.in_progress", "response": { "error": error } })]), 200),
        (MESSAGES, events(&[json!({ "type": "message_delta", "error": error })]), 200),
        (MESSAGES, events(&[json!({ "type": "message_stop", "error": error })]), 200),
    ];
    for (path, text, status) in rows {
        let gate = if path == MESSAGES { &anthropic } else { &gate };
        let text = gate.ask(&gate.grant().await, path, answered(path, &text)).await.expect(status).text();
        assert!(text.contains("PROVIDER_ERROR") && !text.contains("sk-owner"), "{text}");
    }
}

#[tokio::test]
async fn a_grant_sees_no_stray_line_and_no_event_that_cannot_be_read() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let error = r#"{"error": {"message": "The key sk-owner is out of funds."}, "code": 1e999}"#;
    let rows = [
        (
            format!("\u{feff}id: 1\nevent: a\nerror: {error}\nretry: 1\ndata: {{}}\n\n"),
            "id: 1\nevent: a\n:\nretry: 1\ndata: {}\n\n",
        ),
        (format!("data: {{}}\n\n: wait\n{error}"), "data: {}\n\n: wait\n:"),
        (format!(": wait\n\u{feff}data: {error}\n\n"), ": wait\n:\n\n"),
        (format!(":\n\n\u{feff}data: {error}\ndata: {{}}\n\n"), ":\n\n:\ndata: {}\n\n"),
        (format!("data: {error}\n\ndata: Out of funds.\n\ndata: [DONE]\n\n"), "data: [DONE]\n\n"),
    ];
    for (sent, seen) in rows {
        for end in ["\n", "\r\n", "\r"] {
            let reply = gate.ask(&gate.grant().await, CHAT, answered(CHAT, &sent.replace('\n', end))).await;
            assert_eq!(reply.expect(200).text(), seen.replace('\n', end));
        }
    }
}

#[tokio::test]
async fn a_grant_gets_an_answer_that_ends_in_half_an_emoji() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let whole = r#"{"choices": [{"message": {"content": "Hi \ud83d"}}]}"#;
    for reply in [whole.to_owned(), format!("data: {}\n\n", whole.replace("message", "delta"))] {
        assert_eq!(gate.ask(&gate.grant().await, CHAT, answered(CHAT, &reply)).await.expect(200).text(), reply);
    }
}

#[tokio::test]
async fn grants_race_for_a_budget_in_money_on_execute_and_chat() {
    let provider = Provider::start().await;
    let budgets = [
        ("all", "max = 30, by = 'everyone'"),
        ("each", "max = 1000, by = 'token'"),
        ("skipped", "max = 0, by = 'tenant'"),
    ];
    let profile = "[grants.minibob]\nmodel = 'm'\nmax_tokens = 3\nmax_requests = 100";
    let gate = Gate::builder(provider.config(&budgets) + profile).instances(4).start().await;
    let grant = gate.grant().await;
    gate.spend(&grant, 3, "status 400").await.expect_problem(502, "PROVIDER_ERROR");
    let execute = |index: usize| {
        let body = json!({ "grant": grant, "agentId": crate::grant::AGENT, "input": { "prompt": "use 3" } });
        gate.nth(index).post("/v1/execute").json(body)
    };
    let first = execute(0).await.expect(200).json;
    assert_eq!(
        json!([first["usage"]["completionTokens"], first["usage"]["provider"], first["finishReason"]]),
        json!([3, "provider", "stop"])
    );

    let replies =
        parallel(60, |index| if index < 30 { execute(index) } else { gate.nth(index).spend(&grant, 9, "use 3") }).await;
    assert_eq!((count_status(&replies, 200), gate.spent().await), (9, "30".into()));
    for reply in replies.into_iter().filter(|reply| reply.status != 200) {
        let refusal = reply.expect_problem(429, "BUDGET_EXCEEDED").json;
        assert!(refusal["budget"] == "all" && refusal.get("remaining").is_none(), "{refusal}");
    }
}
