//! Models, in their providers' own protocols.

mod access;
mod agents;
mod failures;
mod fallbacks;
mod grants;
mod holds;
mod native;
mod outages;
mod ownership;
mod provider;
mod replies;
mod requests;

use serde_json::{Value, json};

use crate::support::{Call, Gate, Instance, Received, Upstream};

const CHAT: &str = "/v1/chat/completions";
const RESPONSES: &str = "/v1/responses";
const EMBEDDINGS: &str = "/v1/embeddings";
const MESSAGES: &str = "/v1/messages";

/// In every protocol, and with no usage.
const ANSWER: &str = r#"{"choices": [{"message": {}}], "output": [], "content": [], "data": [], "input_tokens": 1}"#;

/// Each price is a power of ten, so that a cost's digits are the counts of tokens.
fn config(url: &str) -> String {
    let model = "price = { input = 1, cache_read = 100, cache_write = 10000, output = 1000000 }
        max_input_tokens = 100000
        max_output_tokens = 50
        roles = ['customer', 'system']
        budgets = ['all']";
    format!(
        "upstreams.openai = {{ url = '{url}', service_tiers = true }}
        upstreams.anthropic = {{ url = '{url}', protocol = 'anthropic' }}
        budgets.all = {{ max = 1000000, by = 'everyone' }}
        grants.minibob = {{ model = 'fast', system_prompt = 'Be brief.', max_tokens = 20, max_requests = 5 }}
        [models.smart]
        upstream = 'anthropic'
        {model}
        [models.fast]
        upstream = 'openai'
        id = 'provider-name'
        {model}
        "
    )
}

/// A small valid request, with `changes` laid over it.
fn request(path: &str, changes: Value) -> Value {
    let messages = json!([{ "role": "user", "content": "Hello." }]);
    let mut body = match path {
        CHAT => json!({ "model": "fast", "messages": messages }),
        RESPONSES | EMBEDDINGS => json!({ "model": "fast", "input": "Hello." }),
        _ => json!({ "model": "smart", "messages": messages }),
    };
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    body
}

impl Instance {
    fn ask(&self, key: &str, path: &str, changes: Value) -> Call {
        self.post(path).bearer(key).json(request(path, changes))
    }
}

impl Gate {
    async fn spent(&self) -> String {
        let [spent, held] = self.ledger("all", "everyone").await;
        assert_eq!(held, "0");
        spent
    }
}

/// Answers with the request's `user`, or its `metadata.user_id`: as a stream if that has an event, and else as JSON.
async fn echoing() -> Upstream {
    Upstream::start(|request: Received| async move {
        let body: Value = serde_json::from_slice(&request.body).unwrap_or_default();
        let reply = body["user"].as_str().or(body["metadata"]["user_id"].as_str()).unwrap_or(ANSWER).to_owned();
        let content_type = if reply.contains("data:") { "text/event-stream" } else { "application/json" };
        ([("content-type", content_type), ("openai-organization", "owner")], reply)
    })
    .await
}

/// The change to a request that makes [`echoing`] give this reply.
fn answered(path: &str, reply: &str) -> Value {
    let mut changes =
        if path == MESSAGES { json!({ "metadata": { "user_id": reply } }) } else { json!({ "user": reply }) };
    if reply.contains("data:") {
        changes["stream"] = true.into();
    }
    changes
}

fn events(data: &[Value]) -> String {
    data.iter().map(|data| format!("data: {data}\n\n")).collect()
}
