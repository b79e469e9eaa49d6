//! Bedrock's own API, Gemini and images. Their protocols' cases are beside their code.

use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};
use tollgate_rules::model::registry;

use crate::support::{Call, Gate, Instance, Received, Upstream, count_status, parallel};

const CONVERSE: &str = "/model/claude/converse";
const CONVERSE_STREAM: &str = "/model/claude/converse-stream";
const GENERATE: &str = "/v1beta/models/flash:generateContent";
const IMAGES: &str = "/v1/images/generations";
const ARN: &str = "arn:aws:bedrock:eu-west-1:1:inference-profile/eu.claude";

/// Input is free, and a token of output or an image costs a dollar.
fn config(url: &str, max: u32) -> String {
    let access = "roles = ['customer']\nbudgets = ['all']";
    let text =
        format!("price = {{ input = 0, output = 1000000 }}\nmax_input_tokens = 9000\nmax_output_tokens = 20\n{access}");
    format!(
        "upstreams.aws = {{ url = '{url}', protocol = 'bedrock', sigv4 = 'bedrock', region = 'eu-west-1' }}
        upstreams.google = {{ url = '{url}', protocol = 'gemini' }}
        upstreams.openai.url = '{url}'
        budgets.all = {{ max = {max}, by = 'everyone' }}
        [models.claude]\nupstream = 'aws'\nid = '{ARN}'\naliases = ['arn:*']\n{text}
        [models.flash]\nupstream = 'google'\nid = 'gemini-flash'\n{text}
        [models.painter]\nupstream = 'openai'\nprice.image = 1\npin.size = '1024x1024'\n{access}\n"
    )
}

/// The gate, and a customer's key.
async fn start(config: String, instances: usize) -> (Gate, String) {
    let gate = Gate::builder(config).instances(instances).start().await;
    let key = gate.customer().await.key;
    (gate, key)
}

fn body(path: &str) -> Value {
    match path {
        IMAGES => json!({ "model": "painter", "prompt": "Hello.", "n": 10 }),
        _ if path.contains("/invoke") => {
            json!({ "anthropic_version": "v", "messages": [{ "role": "user", "content": "Hello." }] })
        }
        _ if path.starts_with("/model/") => {
            json!({ "messages": [{ "role": "user", "content": [{ "text": "Hello." }] }] })
        }
        _ => json!({ "contents": [{ "parts": [{ "text": "Hello." }] }] }),
    }
}

impl Instance {
    fn natively(&self, key: &str, path: &str) -> Call {
        self.post(path).header("x-goog-api-key", key).json(body(path))
    }
}

fn frames(events: &[Value]) -> Vec<u8> {
    let framing = registry::find(CONVERSE).unwrap().protocol.framing;
    events.iter().flat_map(|event| framing.encode("", &event.to_string())).collect()
}

#[tokio::test]
async fn the_stand_in_answers_each_endpoint_and_its_usage_is_charged() {
    let (gate, key) = start(config("example:model", 1000), 1).await;
    let mut spent = 0;
    for (path, cost) in [
        (CONVERSE, 11),
        (CONVERSE_STREAM, 11),
        ("/model/claude/invoke", 11),
        ("/model/claude/invoke-with-response-stream", 11),
        (GENERATE, 11),
        ("/v1/models/flash:streamGenerateContent?alt=sse", 11),
        ("/v1beta/models/flash:countTokens", 0),
        (IMAGES, 10),
    ] {
        gate.natively(&key, path).await.expect(200);
        spent += cost;
        assert_eq!(gate.spent().await, spent.to_string(), "{path}");
    }
    let counted =
        gate.post("/model/claude/count-tokens").bearer(&key).json(json!({ "input": { "converse": body(CONVERSE) } }));
    assert_eq!(counted.await.expect(200).json["inputTokens"], 1);
    let as_list = gate.natively(&key, "/v1beta/models/flash:streamGenerateContent").await.expect(400);
    assert!(as_list.json["details"]["alt"].is_string());
}

#[tokio::test]
async fn each_counter_lets_a_document_through_whose_window_could_not_be_paid_for() {
    let config = config("example:model", 5000)
        .replace("input = 0", "input = 1000000")
        .replace("protocol =", "count_tokens = true, protocol =");
    let (gate, key) = start(config, 1).await;
    for (path, list, part) in [
        (CONVERSE, "/messages/0/content", json!({ "document": { "source": { "bytes": "AA==" } } })),
        ("/model/claude/invoke", "/messages/0/content", json!({ "type": "document", "source": { "type": "base64" } })),
        (GENERATE, "/contents/0/parts", json!({ "inlineData": { "mimeType": "application/pdf" } })),
    ] {
        let mut request = body(path);
        *request.pointer_mut(list).unwrap() = json!([part, { "type": "text", "text": "Read it." }]);
        gate.post(path).bearer(&key).json(request).await.expect(200);
    }
}

#[tokio::test]
async fn the_provider_gets_only_the_entrys_id_and_the_gates_own_credential() {
    let provider = Upstream::start(|_| async { r#"{"output": {}, "candidates": []}"# }).await;
    let (gate, key) = start(config(&provider.url, 1000), 1).await;
    let call = gate.natively(&key, "/model/arn%3Aaws%3Adearest%2Fmodel/converse?modelId=dearest");
    call.header("x-amzn-bedrock-service-tier", "priority").await.expect(200);
    let sent = provider.last();
    assert_eq!(sent.uri, format!("/model/{}/converse", ARN.replace(':', "%3A").replace('/', "%2F")).as_str());
    assert!(sent.header("authorization").unwrap().contains("/eu-west-1/bedrock/aws4_request"));
    assert_eq!(["x-amzn-bedrock-service-tier", "x-goog-api-key"].map(|name| sent.header(name)), [None; 2]);

    gate.natively(&key, "/v1/models/flash%3AgenerateContent?key=secret").await.expect(200);
    assert_eq!(provider.last().uri, "/v1/models/gemini-flash:generateContent");
    for path in [
        "/model/claude/../other/converse",
        "/model/claude/converse/",
        "/v1beta/models/flash:batchGenerateContent",
        "/model/other/converse",
    ] {
        gate.natively(&key, path).await.expect(404);
    }
    gate.natively(&key, "/model/flash/converse").await.expect(400);
    assert_eq!(provider.count(), 2);
}

#[tokio::test]
async fn no_protocol_passes_a_budget_on_four_instances_and_each_refuses_in_its_own_shape() {
    let (gate, key) = start(config("example:model", 100), 4).await;
    let paths = [CONVERSE_STREAM, GENERATE, IMAGES];
    let replies = parallel(60, |turn| gate.nth(turn).natively(&key, paths[turn % 3])).await;
    let served = replies.iter().enumerate().filter(|(_, reply)| reply.status == 200);
    let cost: usize = served.map(|(turn, _)| [11, 11, 10][turn % 3]).sum();
    assert!(count_status(&replies, 200) >= 5 && cost <= 100, "{cost}");
    assert_eq!(gate.spent().await, cost.to_string());

    let (gate, key) = start(config("example:model", 1), 1).await;
    let aws = gate.natively(&key, CONVERSE).await.expect(402);
    assert_eq!(
        (aws.header("x-amzn-errortype"), &aws.json["message"]),
        (Some("ServiceQuotaExceededException"), &aws.json["detail"])
    );
    let google = gate.natively(&key, GENERATE).await.expect(402).json;
    assert_eq!(google["error"], json!({ "code": 402, "status": "RESOURCE_EXHAUSTED", "message": google["detail"] }));
}

#[tokio::test]
async fn a_damaged_frame_or_a_refused_key_is_the_providers_failure() {
    let word = frames(&[json!({ "contentBlockDelta": { "delta": { "text": "Hi" } } })]);
    let sent = [&word[..], &word[..word.len() - 1], b"?"].concat();
    let provider = Upstream::start(move |request: Received| {
        let bad_key = json!({ "error": { "code": 400, "details": [{ "reason": "API_KEY_INVALID" }] } });
        std::future::ready(match request.uri.path().starts_with("/model/") {
            true => sent.clone().into_response(),
            false => (StatusCode::BAD_REQUEST, bad_key.to_string()).into_response(),
        })
    })
    .await;
    let (gate, key) = start(config(&provider.url, 1000), 1).await;
    assert_eq!(gate.natively(&key, GENERATE).await.expect(502).json["code"], "PROVIDER_ERROR");
    let (mut stream, mut received) = (gate.natively(&key, CONVERSE_STREAM).open().await.into_body(), Vec::new());
    while let Some(Ok(frame)) = http_body_util::BodyExt::frame(&mut stream).await {
        received.extend(frame.into_data().unwrap());
    }
    let rest = String::from_utf8_lossy(received.strip_prefix(&*word).unwrap()).into_owned();
    assert!(rest.contains("internalServerException") && !rest.contains("Hi"), "{rest}");
    assert_eq!(gate.spent().await, "20");
}

#[tokio::test]
async fn a_grant_uses_both_protocols_for_text_in_its_own_routes_too() {
    for (model, path) in [("claude", CONVERSE_STREAM), ("flash", GENERATE)] {
        let profile = format!("grants.minibob = {{ model = '{model}', max_tokens = 3, max_requests = 5 }}\n");
        let gate = Gate::start(profile + &config("example:model", 1000)).await;
        let grant = gate.grant().await;
        gate.natively(&grant, path).await.expect(200);
        let question = json!({ "grant": grant, "agentId": crate::grant::AGENT, "input": { "prompt": "Hello." } });
        assert!(gate.post("/v1/execute").json(question).await.expect(200).text().contains("I am a"));
        gate.natively(&grant, IMAGES).await.expect(400);
        assert_eq!(gate.spent().await, "6");
    }
}

#[tokio::test]
async fn their_paths_stay_with_the_routes_of_a_file_that_has_no_such_model() {
    let app = Upstream::ok().await;
    let routes = "[[routes]]\nmatch = ['POST /model/{*rest}', 'POST /v1/images/generations', 'POST /v1beta/models/{name}:generateContent']";
    let config = format!(
        "upstreams.app.url = '{}'\n{}\n{routes}\nupstream = 'app'\ncaller = 'public'",
        app.url,
        super::config(&app.url)
    );
    let gate = Gate::start(config).await;
    for path in [CONVERSE, GENERATE, IMAGES] {
        gate.post(path).json(body(path)).await.expect(200);
        assert_eq!(app.last().uri, path);
    }
}
