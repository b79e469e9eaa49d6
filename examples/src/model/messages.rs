use axum::Json;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{Answer, paced, tokens_in, typed};

pub async fn answer(Json(request): Json<Value>) -> Response {
    let (message, events) = reply_to(&request);
    if request["stream"] == true { paced(events.iter().map(typed).collect()) } else { Json(message).into_response() }
}

/// Whole, and as the events of a stream.
pub fn reply_to(request: &Value) -> (Value, Vec<Value>) {
    let Answer { words, is_cut, input_tokens } =
        Answer::to(&request["system"], &request["messages"], &request["max_tokens"], false);
    let stop_reason = if is_cut { "max_tokens" } else { "end_turn" };
    let message = |content: Value, stop_reason: Option<&str>, output_tokens: usize| {
        json!({
            "id": "msg_stand_in", "type": "message", "role": "assistant", "model": request["model"], "content": content,
            "stop_reason": stop_reason, "stop_sequence": null,
            "usage": { "input_tokens": input_tokens, "output_tokens": output_tokens },
        })
    };
    let mut events = vec![
        json!({ "type": "message_start", "message": message(json!([]), None, 0) }),
        json!({ "type": "content_block_start", "index": 0, "content_block": { "type": "text", "text": "" } }),
    ];
    let delta =
        |word| json!({ "type": "content_block_delta", "index": 0, "delta": { "type": "text_delta", "text": word } });
    events.extend(words.iter().map(delta));
    let ending = json!({ "stop_reason": stop_reason, "stop_sequence": null });
    events.extend([
        json!({ "type": "content_block_stop", "index": 0 }),
        json!({ "type": "message_delta", "delta": ending, "usage": { "output_tokens": words.len() } }),
        json!({ "type": "message_stop" }),
    ]);
    (message(json!([{ "type": "text", "text": words.concat() }]), Some(stop_reason), words.len()), events)
}

pub async fn count_tokens(Json(request): Json<Value>) -> Json<Value> {
    Json(json!({ "input_tokens": tokens_in(&request["system"]) + tokens_in(&request["messages"]) }))
}
