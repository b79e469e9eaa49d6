use serde_json::json;

use super::{CHAT, EMBEDDINGS, MESSAGES, RESPONSES, config, echoing};
use crate::support::{Gate, Upstream};

const COUNT: &str = "/v1/messages/count_tokens";

async fn listed(gate: &Gate, key: &str) -> Vec<String> {
    let list = gate.get("/v1/models").bearer(key).await.expect(200).json;
    list["data"].as_array().unwrap().iter().map(|model| model["id"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn a_caller_sees_and_reaches_only_their_models() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let (whole, narrowed) = (gate.customer().await, gate.customer_with(json!({ "models": ["smart"] })).await);
    let (stranger, service) =
        (gate.member(&whole.tenant, &["viewer"]).await, gate.service_key(Some(&whole.tenant)).await);
    let callers: [(_, &[_]); 4] = [
        (&whole.key, &["fast", "smart"]),
        (&service, &["fast", "smart"]),
        (&narrowed.key, &["smart"]),
        (&stranger, &[]),
    ];
    for (key, models) in callers {
        assert_eq!(listed(&gate, key).await, models);
        for (path, model) in [(CHAT, "fast"), (MESSAGES, "smart")] {
            assert_eq!(gate.ask(key, path, json!({})).await.status, if models.contains(&model) { 200 } else { 404 });
        }
    }
    gate.ask(&whole.key, RESPONSES, json!({ "model": "provider-name" })).await.expect_problem(404, "MODEL_NOT_FOUND");
    assert!(gate.ask(&whole.key, CHAT, json!({ "model": "smart" })).await.expect(400).text().contains(MESSAGES));
    let wrong = gate.ask(&whole.key, MESSAGES, json!({ "model": "fast" })).await.expect(400).json;
    assert_eq!([&wrong["type"], &wrong["error"]["type"]], ["error", "invalid_request_error"]);
    assert!(wrong["error"]["message"].as_str().unwrap().contains(CHAT));
}

#[tokio::test]
async fn counting_tokens_is_free_and_takes_the_models_limits() {
    let provider = echoing().await;
    let limit = "limits.twice = { kind = 'sliding', count = 2, per = '1h', by = 'token' }\n";
    let config =
        config(&provider.url).replace("max = 1000000", "max = 0").replace("roles", "limits = ['twice']\nroles");
    let gate = Gate::start(format!("{limit}{config}")).await;
    let key = gate.customer().await.key;
    for status in [200, 200, 429] {
        gate.ask(&key, COUNT, json!({})).await.expect(status);
    }
    assert_eq!(provider.last().json().get("max_tokens"), None);
    assert!(gate.spent().await == "0" && gate.usage("").await.is_empty());
}

#[tokio::test]
async fn a_switch_holds_on_every_endpoint() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let (key, grant, session) = (gate.customer().await.key, gate.grant().await, gate.grant_session().await);
    let throw = async |change| {
        gate.as_admin("PATCH", "/switches").json(change).await.expect(200);
        gate.advance(30).await;
    };
    gate.as_admin("PATCH", "/switches").json(json!({ "disabled_models": ["fats"] })).await.expect(400);

    throw(json!({ "disabled_models": ["fast"] })).await;
    for path in [CHAT, RESPONSES, EMBEDDINGS] {
        for key in [&key, &grant] {
            gate.ask(key, path, json!({})).await.expect_problem(503, "MODEL_DISABLED");
        }
    }
    gate.execute(&grant).await.expect_problem(503, "MODEL_DISABLED");
    assert_eq!(listed(&gate, &key).await, ["smart"]);

    throw(json!({ "disabled_models": [], "disabled_grants": ["minibob"] })).await;
    for call in [gate.execute(&grant), gate.ask(&grant, CHAT, json!({})), gate.ask(&grant, RESPONSES, json!({}))] {
        call.await.expect_problem(503, "GRANT_DISABLED");
    }
    for call in [gate.post("/api/ai/minibob/session"), gate.mint(&session, json!({}))] {
        call.await.expect_problem(503, "grant_disabled");
    }
    assert_eq!(provider.count(), 0);
    gate.ask(&key, CHAT, json!({})).await.expect(200);
}

#[tokio::test]
async fn without_models_their_paths_belong_to_the_routes() {
    let (app, provider) = (Upstream::ok().await, echoing().await);
    let routes = |patterns: &str| {
        format!(
            "upstreams.app.url = '{}'\nroutes = [{{ match = {patterns}, upstream = 'app', caller = 'public' }}]\n",
            app.url
        )
    };
    let mut gate = Gate::start(routes("['POST /v1/messages', 'ANY /v1/{*rest}']")).await;
    for path in [MESSAGES, COUNT, RESPONSES, EMBEDDINGS, "/v1/models"] {
        assert_eq!(gate.post(path).header("x-api-key", "theirs").body("anything").await.expect(200).text(), "ok");
        assert_eq!((app.last().uri.path(), app.last().header("x-api-key")), (path, Some("theirs")));
    }
    gate.get("/v1/models").await.expect(200);
    gate.post(CHAT).bearer(&gate.customer().await.key).await.expect_problem(401, "GRANT_INVALID");

    gate.redeploy(routes("'ANY /v1/{*rest}'") + &config(&provider.url)).await;
    gate.post(MESSAGES).await.expect_problem(401, "UNAUTHORIZED");
    gate.get(MESSAGES).await.expect(404);
    gate.post("/v1/images").await.expect(200);
    let shadowing = routes("'POST /v1/messages'") + &config(&provider.url);
    assert!(
        tollgate_rules::Config::parse(shadowing.as_bytes(), &|_| None)
            .unwrap_err()
            .to_string()
            .contains("would shadow")
    );
}

#[tokio::test]
async fn bedrock_is_signed_for() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url).replace("protocol =", "sigv4 = 'bedrock', protocol =")).await;
    gate.ask(&gate.customer().await.key, MESSAGES, json!({})).await.expect(200);
    let received = provider.last();
    assert!(received.header("authorization").unwrap().contains("/us-east-1/bedrock/aws4_request"));
}
