use serde_json::json;

use super::{CHAT, EMBEDDINGS, MESSAGES, RESPONSES, config, echoing, request};
use crate::support::Gate;

#[tokio::test]
async fn a_request_is_passed_on_with_the_providers_name_a_cap_and_the_standard_tier() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let rows = [
        (CHAT, json!({}), json!({ "max_tokens": 50, "service_tier": "default" })),
        (RESPONSES, json!({ "max_output_tokens": 7 }), json!({ "max_output_tokens": 7, "service_tier": "default" })),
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
    let rows = [
        (CHAT, json!({ "best_of": 9 }), "best_of", "best_of"),
        (RESPONSES, json!({ "tools": [{ "type": "file_search" }] }), "tools.0.type", "file_search"),
        (MESSAGES, json!({ "speed": "fast" }), "speed", "speed"),
    ];
    gate.store.take_calls();
    for (path, changes, field, name) in &rows {
        let reply = gate.ask(&key, path, changes.clone()).await.expect(400);
        let reason = reply.json["details"][field].as_str().unwrap_or_else(|| panic!("{}", reply.text()));
        assert!(reason.contains(&format!("{name:?}")) && reason.ends_with(".allow"), "{reason}");
    }
    assert!(
        provider.count() == 0
            && gate
                .store
                .take_calls()
                .iter()
                .all(|call| !call.is_write() || call.body["TableName"] == "tollgate-calls")
    );

    let allow = format!("allow = {:?}\nroles", rows.iter().map(|row| row.3).collect::<Vec<_>>());
    gate.redeploy(config(&provider.url).replace("roles", &allow)).await;
    for (path, changes, ..) in rows {
        gate.ask(&key, path, changes).await.expect(200);
    }
}

#[tokio::test]
async fn a_body_may_have_four_megabytes() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let send = |bytes: usize| gate.ask(&key, CHAT, json!({ "stop": "a".repeat(bytes) }));
    // With no usage, it costs a window of writes to the cache and the whole cap.
    assert_eq!(send(4_190_000).await.expect(200).header("x-tollgate-cost"), Some("1050"));
    send(4_200_000).await.expect_problem(413, "PAYLOAD_TOO_LARGE");
}
