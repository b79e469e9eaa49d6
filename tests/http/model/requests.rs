use serde_json::{Value, json};

use super::{CHAT, EMBEDDINGS, MESSAGES, RESPONSES, config, echoing, request};
use crate::support::Gate;

fn with_part(part: Value) -> Value {
    json!({ "messages": [{ "role": "user", "content": [part] }] })
}

fn with_edit(kind: &str) -> Value {
    json!({ "context_management": { "edits": [{ "type": kind }] } })
}

#[tokio::test]
async fn a_request_is_passed_on_with_the_providers_name_a_cap_and_the_standard_tier() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let tools =
        json!([{ "type": "function", "function": { "name": "f", "parameters": { "properties": { "file_id": {} } } } }]);
    let rows = [
        (CHAT, json!({ "tools": tools }), json!({ "tools": tools, "max_tokens": 50, "service_tier": "default" })),
        (
            CHAT,
            json!({ "max_completion_tokens": 7, "service_tier": "flex" }),
            json!({ "max_tokens": 7, "service_tier": "flex" }),
        ),
        (
            CHAT,
            json!({ "max_tokens": -1, "stream": true }),
            json!({ "max_tokens": 50, "stream": true, "stream_options": { "include_usage": true }, "service_tier": "default" }),
        ),
        (
            RESPONSES,
            json!({ "max_output_tokens": 1e9, "service_tier": "auto" }),
            json!({ "max_output_tokens": 50, "service_tier": "default" }),
        ),
        (EMBEDDINGS, json!({ "dimensions": 8 }), json!({ "dimensions": 8 })),
        (MESSAGES, json!({ "max_tokens": 4096, "top_k": 3 }), json!({ "max_tokens": 50, "top_k": 3 })),
    ];
    for (path, asked, mut sent) in rows {
        let call =
            gate.post(&format!("{path}?beta=true&api-version=1")).header("x-api-key", &key).json(request(path, asked));
        call.header("anthropic-beta", "feature")
            .header("openai-project", "other")
            .header("cookie", "a=b")
            .await
            .expect(200);
        sent["model"] = if path == MESSAGES { "smart" } else { "provider-name" }.into();
        let received = provider.last();
        assert_eq!(received.json(), request(path, sent));
        let own = (path == MESSAGES).then_some(["beta=true", "feature", "2023-06-01"]);
        let passed = [received.uri.query(), received.header("anthropic-beta"), received.header("anthropic-version")];
        assert_eq!(passed, own.map_or([None; 3], |own| own.map(Some)));
        assert_eq!(format!("/v1{}", received.uri.path()), path);
        assert!(
            ["x-api-key", "authorization", "openai-project", "cookie"]
                .iter()
                .all(|name| received.header(name).is_none())
        );
        assert!(received.header("user-agent").unwrap().starts_with("tollgate/"));
    }
}

#[tokio::test]
async fn what_has_no_bound_is_refused_by_name_before_anything_is_taken_unless_it_is_allowed() {
    let provider = echoing().await;
    let mut gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let long_cache = json!({ "type": "text", "text": "a", "cache_control": { "type": "ephemeral", "ttl": "1h" } });
    let rows = [
        (CHAT, json!({ "best_of": 9 }), "best_of", "best_of"),
        (CHAT, json!({ "web_search_options": {} }), "web_search_options", "web_search_options"),
        (CHAT, json!({ "modalities": ["text", "audio"] }), "modalities", "modalities"),
        (CHAT, json!({ "service_tier": "priority" }), "service_tier", "service_tier"),
        (CHAT, json!({ "prompt_cache_options": { "ttl": "12h" } }), "prompt_cache_options.ttl", "prompt_cache_options"),
        (
            CHAT,
            with_part(json!({ "type": "input_audio", "input_audio": {} })),
            "messages.0.content.0.type",
            "input_audio",
        ),
        (
            CHAT,
            with_part(json!({ "type": "file", "file": { "file_id": "f" } })),
            "messages.0.content.0.file.file_id",
            "file_id",
        ),
        (RESPONSES, json!({ "tools": [{ "type": "web_search" }] }), "tools.0.type", "web_search"),
        (RESPONSES, json!({ "background": true }), "background", "background"),
        (RESPONSES, json!({ "conversation": "c" }), "conversation", "conversation"),
        (RESPONSES, json!({ "prompt": { "id": "p" } }), "prompt", "prompt"),
        (RESPONSES, json!({ "context_management": [{}] }), "context_management", "context_management"),
        (RESPONSES, json!({ "reasoning": { "mode": "pro" } }), "reasoning.mode", "reasoning.mode"),
        (MESSAGES, json!({ "tools": [{ "type": "web_search_20250305" }] }), "tools.0.type", "web_search_20250305"),
        (MESSAGES, json!({ "speed": "fast" }), "speed", "speed"),
        (MESSAGES, json!({ "inference_geo": "us" }), "inference_geo", "inference_geo"),
        (MESSAGES, json!({ "container": "c" }), "container", "container"),
        (MESSAGES, json!({ "mcp_servers": [{}] }), "mcp_servers", "mcp_servers"),
        (MESSAGES, json!({ "fallbacks": [{}] }), "fallbacks", "fallbacks"),
        (MESSAGES, json!({ "compaction": {} }), "compaction", "compaction"),
        (MESSAGES, with_edit("compact_20260112"), "context_management.edits.0.type", "context_management"),
        (MESSAGES, with_part(long_cache), "messages.0.content.0.cache_control.ttl", "cache_control"),
    ];
    gate.store.take_calls();
    for (path, changes, field, name) in &rows {
        let reply = gate.ask(&key, path, changes.clone()).await.expect(400);
        let reason = reply.json["details"][field].as_str().unwrap_or_else(|| panic!("{}", reply.text()));
        assert!(reason.contains(&format!("{name:?}")) && reason.ends_with(".allow"), "{reason}");
    }
    assert!(provider.count() == 0 && gate.store.take_calls().iter().all(|call| !call.is_write()));

    let allow = format!("allow = {:?}\nroles", rows.iter().map(|row| row.3).collect::<Vec<_>>());
    gate.redeploy(config(&provider.url).replace("roles", &allow)).await;
    for (path, changes, ..) in rows {
        gate.ask(&key, path, changes).await.expect(200);
    }
}

#[tokio::test]
async fn no_second_spelling_or_odd_type_gets_past_the_cap() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url).replace("roles", "allow = ['MAX_TOKENS', 'N']\nroles")).await;
    let key = gate.customer().await.key;
    let deep = |levels: usize| format!(r#""metadata": {}{}"#, "[".repeat(levels), "]".repeat(levels));
    let send =
        |more: &str| gate.post(CHAT).bearer(&key).body(format!(r#"{{"model": "fast", "messages": [], {more}}}"#));
    let members = [
        r#""max_tokens": 1, "max_tokens": 900"#,
        r#""max_tokens": 1, "max_\u0074okens": 900"#,
        r#""MAX_TOKENS": 900"#,
        r#""maxTokens": 900"#,
        r#""max_to\u212aens": 900"#,
        r#""N": 100"#,
        r#""n": "100""#,
        r#""n": 129"#,
        r#""stream": 1"#,
        r#""tools": [{"type": "function", "Type": "web_search"}]"#,
        &deep(128),
        &format!(r#""stream": true, "stream_options": {{"a": [{}0]}}"#, "0,".repeat(3000)),
        &format!(
            r#""tools": [{{{}"type": "function"}}]"#,
            (0..200).map(|key| format!(r#""{key}": 0,"#)).collect::<String>()
        ),
    ];
    for more in members {
        assert_eq!(send(more).await.status, 400, "{more}");
    }
    assert_eq!(provider.count(), 0);
    send(&deep(127)).await.expect(200);
    send(&format!(r#""stop": "{}""#, "a".repeat(4_190_000))).await.expect(200);
    send(&format!(r#""stop": "{}""#, "a".repeat(4_200_000))).await.expect_problem(413, "PAYLOAD_TOO_LARGE");
}

#[tokio::test]
async fn a_list_that_is_too_long_to_inspect_is_refused() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    for (path, field, entry, length, most) in [
        (CHAT, "messages", json!({}), 100_001, "100000"),
        (EMBEDDINGS, "input", json!("a"), 2049, "2048"),
        (EMBEDDINGS, "input", json!("a"), 100_002, "2048"),
    ] {
        let reply = gate.ask(&key, path, json!({ field: vec![entry; length] })).await.expect(400);
        assert!(reply.json["details"][field].as_str().unwrap().contains(most), "{}", reply.text());
    }
    assert_eq!(provider.count(), 0);
}

#[tokio::test]
async fn the_bound_counts_bytes_images_and_answers_and_the_window_for_what_has_no_size() {
    let provider = echoing().await;
    let prices = "price = { input = 1, cache_read = 100, cache_write = 10000, output = 1000000 }";
    let plain = "price = { input = 1000000, cache_write = 1000000, output = 0 }\nimage_tokens = 5000";
    let gate =
        Gate::start(config(&provider.url).replace(prices, plain).replace("max = 1000000", "max = 100000000")).await;
    let key = gate.customer().await.key;
    let image = |url: &str| with_part(json!({ "type": "image_url", "image_url": { "url": url } }));
    let bytes = |path, changes: &Value| request(path, changes.clone()).to_string().len() + 1024;
    let ligature = json!({ "input": "\u{fdfa}" });
    let citing = |kind: &str, citations: Value| {
        with_part(json!({ "type": kind, "source": { "type": "text", "data": "A. B." }, "citations": citations }))
    };
    let (uncited, answer) = (citing("document", json!({ "enabled": false })), citing("text", json!([{}])));
    let clearing = with_edit("clear_tool_uses_20250919");
    let rows = [
        (CHAT, json!({}), bytes(CHAT, &json!({}))),
        (RESPONSES, ligature.clone(), bytes(RESPONSES, &ligature) + 30),
        (CHAT, image(&"a".repeat(90_000)), bytes(CHAT, &image("")) - 2 + 5000),
        (CHAT, image("data:image/png;base64,aaaa"), bytes(CHAT, &image("")) - 2 + 5000),
        (CHAT, image(" DATA:application/pdf;base64,aaaa"), 100_000),
        (MESSAGES, with_part(json!({ "type": "image", "source": { "media_type": "application/pdf" } })), 100_000),
        (CHAT, json!({ "stop": "a".repeat(200_000) }), 100_000),
        (RESPONSES, json!({ "previous_response_id": "r" }), 100_000),
        (RESPONSES, json!({ "input": [{ "type": "item_reference", "id": "i" }] }), 100_000),
        (RESPONSES, json!({ "input": [{ "type": "reasoning", "encrypted_content": "x" }] }), 100_000),
        (MESSAGES, with_part(json!({ "type": "document", "source": { "type": "url", "url": "u" } })), 100_000),
        (MESSAGES, citing("document", json!({ "enabled": true })), 100_000),
        (MESSAGES, citing("search_result", json!({ "enabled": true })), 100_000),
        (MESSAGES, uncited.clone(), bytes(MESSAGES, &uncited)),
        (MESSAGES, answer.clone(), bytes(MESSAGES, &answer)),
        (MESSAGES, clearing.clone(), bytes(MESSAGES, &clearing)),
        (MESSAGES, json!({ "tools": [{ "type": "bash_20250124", "name": "bash" }] }), 100_000),
        (RESPONSES, json!({ "tools": [{ "type": "local_shell" }] }), 100_000),
        (CHAT, with_part(json!({ "type": "file", "file": { "type": "text", "file_data": "pdf" } })), 100_000),
        (
            RESPONSES,
            json!({ "input": [{ "role": "user", "content": [{ "file_url": "u", "source": { "type": "text" } }] }] }),
            100_000,
        ),
        (EMBEDDINGS, json!({ "input": ["a".repeat(150_000), "b".repeat(150_000)] }), 200_000),
    ];
    for (path, changes, tokens) in rows {
        let reply = gate.ask(&key, path, changes).await.expect(200);
        assert_eq!(reply.header("x-tollgate-cost"), Some(tokens.to_string().as_str()), "{path}");
    }

    let gate = Gate::start(config(&provider.url).replace(prices, "price = { input = 0, output = 1000000 }")).await;
    let reply = gate.ask(&gate.customer().await.key, CHAT, json!({ "n": 3, "max_tokens": 900 })).await;
    assert_eq!(reply.header("x-tollgate-cost"), Some("150"));
}
