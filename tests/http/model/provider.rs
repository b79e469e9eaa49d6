//! A provider of chat completions and Messages whose health a test decides.

use std::sync::{Arc, Mutex};

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use serde_json::{Value, json};

use super::{MESSAGES, events};
use crate::support::{Call, Instance, Received, Upstream};

/// It does what its `state` says or, while that is `ok`, what the prompt does: `ok`, a status, `error` before any output,
/// `late error`, `no credit` or `html`. An answer has three tokens.
pub struct Provider {
    pub upstream: Upstream,
    state: Arc<Mutex<&'static str>>,
}

impl Provider {
    pub async fn start(state: &'static str) -> Self {
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        let answer = move |request: Received| {
            let (body, state) = (request.json(), *shared.lock().unwrap());
            let prompt = body["messages"].as_array().unwrap().last().unwrap()["content"].as_str().unwrap();
            let order = if state == "ok" { prompt } else { state };
            let reply = obey(order, MESSAGES.ends_with(request.uri.path()), body["stream"] == true);
            std::future::ready(([("x-request-id", "req_7"), ("retry-after-ms", "1500")], reply))
        };
        Self { upstream: Upstream::start(answer).await, state }
    }

    pub fn set(&self, state: &'static str) {
        *self.state.lock().unwrap() = state;
    }

    pub fn count(&self) -> usize {
        self.upstream.count()
    }

    /// The model `name`, on an upstream of that name. Input is free, and a token of output costs a dollar.
    pub fn model(&self, name: &str, settings: &str) -> String {
        format!(
            "[upstreams.{name}]
            url = '{}'
            [models.{name}]
            upstream = '{name}'
            price = {{ input = 0, output = 1000000 }}
            max_input_tokens = 10000
            max_output_tokens = 100
            {settings}\n",
            self.upstream.url
        )
    }
}

fn obey(order: &str, is_messages: bool, streams: bool) -> Response {
    let error = json!({ "type": "error", "error": { "type": "overloaded_error", "message": "The provider's words." } });
    if let Ok(status) = order.parse::<StatusCode>() {
        return (status, error.to_string()).into_response();
    }
    let usage = json!({ "prompt_tokens": 7, "completion_tokens": 3, "input_tokens": 7, "output_tokens": 3 });
    let [opening, word, last]: [Value; 3] = match is_messages {
        true => [
            json!({ "type": "message_start", "message": { "usage": { "input_tokens": 7, "output_tokens": 1 } } }),
            json!({ "type": "content_block_delta", "delta": { "type": "text_delta", "text": "Hi" } }),
            json!({ "type": "message_delta", "usage": usage }),
        ],
        false => [
            json!({ "choices": [{ "delta": { "role": "assistant" } }] }),
            json!({ "choices": [{ "delta": { "content": "Hi" } }] }),
            json!({ "choices": [{ "delta": {}, "finish_reason": "stop" }], "usage": usage }),
        ],
    };
    let stream = |data: &[Value]| ([("content-type", "text/event-stream")], events(data)).into_response();
    match (order, streams) {
        ("no credit", _) => {
            (StatusCode::TOO_MANY_REQUESTS, json!({ "error": { "code": "insufficient_quota" } }).to_string())
                .into_response()
        }
        ("html", _) => "<html>".into_response(),
        ("error", false) => error.to_string().into_response(),
        ("error", true) => stream(&[opening, error]),
        ("late error", _) => stream(&[opening, word, error]),
        (_, true) => stream(&[opening, word, last]),
        (_, false) => json!({ "choices": [{ "message": { "content": "Hi" } }], "content": [], "usage": usage })
            .to_string()
            .into_response(),
    }
}

impl Instance {
    /// A call to the model `main` with a cap of ten tokens.
    pub(super) fn prompt(&self, key: &str, path: &str, order: &str, stream: bool) -> Call {
        let messages = [json!({ "role": "user", "content": order })];
        self.post(path)
            .bearer(key)
            .json(json!({ "model": "main", "max_tokens": 10, "stream": stream, "messages": messages }))
    }
}
