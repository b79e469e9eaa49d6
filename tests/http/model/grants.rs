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
async fn a_grant_gets_only_an_answer_and_never_the_system_prompt() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let words = "The key sk-owner is out of funds.";
    let (error, word) =
        (json!({ "error": { "message": words } }), json!({ "choices": [{ "delta": { "content": "a" } }] }));
    let rows = [
        (CHAT, error.to_string(), 502),
        (CHAT, json!({ "detail": words }).to_string(), 502),
        (EMBEDDINGS, json!({ "note": words, "usage": { "prompt_tokens": 1 } }).to_string(), 502),
        (CHAT, format!(": {words}\n\ndata: [DONE]\n\n"), 502),
        (CHAT, events(std::slice::from_ref(&error)), 502),
        (CHAT, events(&[word, error]), 200),
    ];
    for (path, text, status) in rows {
        let text = gate.ask(&gate.grant().await, path, answered(path, &text)).await.expect(status).text();
        assert!(text.contains("PROVIDER_ERROR") && !text.contains("sk-owner"), "{text}");
    }
    assert!(!gate.everything_kept().await.contains("sk-owner"));

    let response = json!({ "output": [], "instructions": "Be brief." });
    for text in [response.to_string(), events(&[json!({ "type": "response.completed", "response": response })])] {
        let text = gate.ask(&gate.grant().await, RESPONSES, answered(RESPONSES, &text)).await.expect(200).text();
        assert!(text.contains(r#"{"output":[]}"#) && !text.contains("brief"), "{text}");
    }
}

#[tokio::test]
async fn a_grant_gets_an_answer_that_ends_in_half_an_emoji() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let whole = r#"{"choices": [{"message": {"content": "Hi \ud83d"}}]}"#;
    for reply in [whole.to_owned(), format!("data: {}\n\ndata: [DONE]\n\n", whole.replace("message", "delta"))] {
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
