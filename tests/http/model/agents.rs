//! What coding agents need: aliases, open lists of fields and headers, searches, and their other endpoints.

use serde_json::json;

use super::{CHAT, MESSAGES, RESPONSES, answered, config, echoing, request};
use crate::support::Gate;

#[tokio::test]
async fn an_alias_reaches_its_entry_under_which_the_call_is_allowed_and_counted() {
    let provider = echoing().await;
    let gate = Gate::start(
        config(&provider.url).replace("upstream = 'anthropic'", "upstream = 'anthropic'\naliases = ['claude-*']"),
    )
    .await;
    let (narrowed, other) = (
        gate.customer_with(json!({ "models": ["smart"] })).await,
        gate.customer_with(json!({ "models": ["fast"] })).await,
    );
    let asked = json!({ "model": "claude-opus-9[1m]" });
    let reply = gate.ask(&narrowed.key, MESSAGES, asked.clone()).await.expect(200);
    assert_eq!((reply.header("x-tollgate-model"), &provider.last().json()["model"]), (Some("smart"), &json!("smart")));
    assert_eq!(gate.usage("group_by=model").await[0]["model"], "smart");
    gate.ask(&other.key, MESSAGES, asked).await.expect(404);

    assert_eq!(gate.get("/v1/models/claude-a%2Fb").bearer(&narrowed.key).await.expect(200).json["id"], "smart");
    gate.get("/v1/models/smart").bearer(&other.key).await.expect_problem(404, "MODEL_NOT_FOUND");
    let doubled = gate.post("/v1/v1/chat/completions").await.expect(404).text();
    assert!(doubled.contains(&format!("{}/v1", gate.url)), "{doubled}");
}

#[tokio::test]
async fn unknown_fields_and_named_headers_pass_for_members_alone() {
    let provider = echoing().await;
    let config = config(&provider.url).replace("service_tiers = true", "pass_headers = ['x-codex-*']");
    let gate = Gate::start(config.replace("roles =", "unknown_fields = 'pass'\nroles =")).await;
    let (key, grant) = (gate.customer().await.key, gate.grant().await);
    for _ in 0..2 {
        let call = gate.ask(&key, CHAT, json!({ "brand_new": 1 })).header("x-codex-window", "7");
        call.header("x-codex-account-id", "other").await.expect(200);
    }
    let received = provider.last();
    assert_eq!([received.header("x-codex-window"), received.header("x-codex-account-id")], [Some("7"), None]);
    assert_eq!((&received.json()["brand_new"], gate.events("model.unknown_field").len()), (&json!(1), 1));
    for costly in ["best_of", "Max_Tokens", "web_search_options"] {
        gate.ask(&key, CHAT, json!({ costly: 9 })).await.expect(400);
    }
    gate.ask(&grant, CHAT, json!({ "brand_new": 1 })).await.expect(400);
    gate.ask(&grant, CHAT, json!({ "brand_new": null })).header("x-codex-window", "7").await.expect(200);
    assert_eq!(provider.last().header("x-codex-window"), None);
}

#[tokio::test]
async fn searches_are_capped_and_charged_as_reported_or_else_as_the_cap() {
    let provider = echoing().await;
    let gate =
        Gate::start(config(&provider.url).replace("output = 1000000 }", "output = 1000000, search = 0.25 }")).await;
    let key = gate.customer().await.key;
    let usage = json!({ "input_tokens": 0, "output_tokens": 1 });
    let counted = json!({ "input_tokens": 0, "output_tokens": 1, "server_tool_use": { "web_search_requests": 2 } });
    for (path, reply, cost) in [
        (MESSAGES, json!({ "content": [], "usage": counted }), "1.5"),
        (MESSAGES, json!({ "content": [{ "type": "web_search_tool_result" }], "usage": usage }), "1.75"),
        (RESPONSES, json!({ "output": [{ "type": "web_search_call" }], "usage": usage }), "1.25"),
        (
            RESPONSES,
            json!({ "output": [], "usage": usage, "tool_usage": { "web_search": { "num_requests": 2 } } }),
            "1.5",
        ),
    ] {
        let (mut changes, is_messages) = (answered(path, &reply.to_string()), path == MESSAGES);
        let tool = if is_messages {
            json!({ "type": "web_search_20250305", "max_uses": 8 })
        } else {
            json!({ "type": "web_search" })
        };
        changes["tools"] = json!([tool]);
        assert_eq!(gate.ask(&key, path, changes).await.expect(200).header("x-tollgate-cost"), Some(cost), "{reply}");
        assert_eq!(
            provider.last().json().pointer(if is_messages { "/tools/0/max_uses" } else { "/max_tool_calls" }),
            Some(&json!(3))
        );
    }
    gate.ask(&gate.grant().await, RESPONSES, json!({ "tools": [{ "type": "web_search" }] })).await.expect(400);
}

/// One frame, whose blocks each repeat a byte or hold bytes as they are.
fn zstd(raw: &[u8], blocks_of_blanks: usize) -> Vec<u8> {
    let header = |size: usize, flags: usize| ((size << 3) | flags).to_le_bytes()[..3].to_vec();
    let blanks = [header(1 << 17, 0b010), vec![b' ']].concat().repeat(blocks_of_blanks);
    [&[0x28, 0xb5, 0x2f, 0xfd, 0, 0x58][..], &blanks, &header(raw.len(), 0b001), raw].concat()
}

#[tokio::test]
async fn a_key_is_found_in_each_sdks_header_and_a_packed_body_has_the_same_limit() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let (key, body) = (gate.customer().await.key, request(RESPONSES, json!({})));
    for header in ["x-api-key", "api-key"] {
        gate.post(RESPONSES).bearer("sk-of-another").header(header, &key).json(body.clone()).await.expect(200);
    }
    let packed = |bytes| gate.post(RESPONSES).bearer(&key).header("content-encoding", "zstd").body(bytes);
    packed(zstd(body.to_string().as_bytes(), 1)).await.expect(200);
    packed(zstd(body.to_string().as_bytes(), 10_000)).await.expect(413);
    assert!(packed(body.to_string().into()).await.expect(400).text().contains("zstd"));
}

#[tokio::test]
async fn counting_is_free_compacting_is_charged_and_an_owners_route_keeps_its_path() {
    let provider = echoing().await;
    let mut gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let usage = json!({ "output": [], "usage": { "input_tokens": 0, "output_tokens": 2 } }).to_string();
    let body = json!({ "model": "fast", "input": "Hello.", "user": usage });
    gate.post("/v1/responses/input_tokens").bearer(&key).json(request(RESPONSES, json!({}))).await.expect(200);
    gate.post("/v1/responses/compact").bearer(&key).json(body).await.expect(200);
    assert_eq!(gate.spent().await, "2");

    let route = "routes = [{ match = ['POST /v1/responses/compact', 'GET /v1/models/{id}'], upstream = 'openai', caller = 'public' }]\n";
    gate.redeploy(route.to_owned() + &config(&provider.url)).await;
    gate.post("/v1/responses/compact").await.expect(200);
    gate.get("/v1/models/any").await.expect(200);
}
