use aws_smithy_eventstream::frame::write_message_to;
use aws_smithy_types::event_stream::{Header, HeaderValue, Message};
use axum::Json;
use axum::body::Body;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Answer, messages, one_by_one, tokens_in};

pub async fn answer(Path((_, operation)): Path<(String, String)>, Json(request): Json<Value>) -> Response {
    match &*operation {
        "converse" => Json(converse(&request).0).into_response(),
        "converse-stream" => framed(converse(&request).1),
        "invoke" => Json(messages::reply_to(&request).0).into_response(),
        "invoke-with-response-stream" => {
            let chunk = |event: Value| ("chunk", json!({ "bytes": BASE64_STANDARD.encode(event.to_string()) }));
            framed(messages::reply_to(&request).1.into_iter().map(chunk).collect())
        }
        "count-tokens" => {
            let invoked = request["input"]["invokeModel"]["body"].as_str();
            let invoked = invoked.and_then(|body| serde_json::from_slice(&BASE64_STANDARD.decode(body).ok()?).ok());
            let input = invoked.as_ref().unwrap_or(&request["input"]["converse"]);
            Json(json!({ "inputTokens": tokens_in(&input["system"]) + tokens_in(&input["messages"]) })).into_response()
        }
        _ => StatusCode::NOT_FOUND.into_response(),
    }
}

/// Whole, and as the events of a stream.
fn converse(request: &Value) -> (Value, Vec<(&'static str, Value)>) {
    let Answer { words, is_cut, input_tokens } =
        Answer::to(&request["system"], &request["messages"], &request["inferenceConfig"]["maxTokens"], false);
    let (reason, metrics) = (if is_cut { "max_tokens" } else { "end_turn" }, json!({ "latencyMs": 1 }));
    let usage =
        json!({ "inputTokens": input_tokens, "outputTokens": words.len(), "totalTokens": input_tokens + words.len() });
    let mut events = vec![("messageStart", json!({ "role": "assistant" }))];
    events.extend(
        words.iter().map(|word| ("contentBlockDelta", json!({ "contentBlockIndex": 0, "delta": { "text": word } }))),
    );
    events.extend([
        ("contentBlockStop", json!({ "contentBlockIndex": 0 })),
        ("messageStop", json!({ "stopReason": reason })),
        ("metadata", json!({ "usage": usage, "metrics": metrics })),
    ]);
    let message = json!({ "role": "assistant", "content": [{ "text": words.concat() }] });
    (json!({ "output": { "message": message }, "stopReason": reason, "usage": usage, "metrics": metrics }), events)
}

fn framed(events: Vec<(&'static str, Value)>) -> Response {
    let frame = |(kind, payload): (&'static str, Value)| {
        let headers = [(":event-type", kind), (":content-type", "application/json"), (":message-type", "event")];
        let headers = headers.map(|(name, value)| Header::new(name, HeaderValue::String(value.into())));
        let mut bytes = Vec::new();
        write_message_to(&Message::new_from_parts(headers.into(), payload.to_string()), &mut bytes).ok().map(|()| bytes)
    };
    let body = Body::from_stream(one_by_one(events.into_iter().filter_map(frame).collect()));
    ([(CONTENT_TYPE, "application/vnd.amazon.eventstream")], body).into_response()
}
