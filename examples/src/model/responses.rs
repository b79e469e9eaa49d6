use axum::Json;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Answer, now, paced, tokens_in, typed};

/// Ids differ, as a provider's do.
static ANSWERED: AtomicU64 = AtomicU64::new(0);

pub async fn count_tokens(Json(request): Json<Value>) -> Json<Value> {
    let tokens = tokens_in(&request["instructions"]) + tokens_in(&request["input"]);
    Json(json!({ "object": "response.input_tokens", "input_tokens": tokens }))
}

pub async fn compact(Json(request): Json<Value>) -> Json<Value> {
    let Answer { words, input_tokens, .. } =
        Answer::to(&request["instructions"], &request["input"], &Value::Null, false);
    let item = json!({ "type": "compaction", "id": new_id("cmp"), "encrypted_content": words.concat() });
    let usage = usage(input_tokens, words.len());
    Json(
        json!({ "id": new_id("resp"), "object": "response.compaction", "created_at": now(), "output": [item], "usage": usage }),
    )
}

fn new_id(kind: &str) -> String {
    format!("{kind}_stand_in_{}_{}", now(), ANSWERED.fetch_add(1, Ordering::Relaxed))
}

fn usage(input: usize, output: usize) -> Value {
    json!({
        "input_tokens": input, "input_tokens_details": { "cached_tokens": 0 },
        "output_tokens": output, "output_tokens_details": { "reasoning_tokens": 0 },
        "total_tokens": input + output,
    })
}

pub async fn respond(Json(request): Json<Value>) -> Response {
    let wants_json = request["text"]["format"]["type"] == "json_object";
    let Answer { words, is_cut, input_tokens } =
        Answer::to(&request["instructions"], &request["input"], &request["max_output_tokens"], wants_json);
    let status = if is_cut { "incomplete" } else { "completed" };
    let item_id = new_id("msg");
    let part = |text: &str| json!({ "type": "output_text", "text": text, "annotations": [] });
    let item = |status: &str, content: Value| json!({ "type": "message", "id": item_id, "role": "assistant", "status": status, "content": content });
    let begun = json!({
        "id": new_id("resp"), "object": "response", "created_at": now(), "model": request["model"],
        "status": "in_progress", "output": [], "tools": [], "tool_choice": "auto", "parallel_tool_calls": true,
    });
    let (text, mut whole) = (words.concat(), begun.clone());
    (whole["status"], whole["output"]) = (status.into(), json!([item(status, json!([part(&text)]))]));
    whole["incomplete_details"] = json!(is_cut.then(|| json!({ "reason": "max_output_tokens" })));
    whole["usage"] = usage(input_tokens, words.len());
    if request["stream"] != true {
        return Json(whole).into_response();
    }
    let of_part = |kind: &str, field: &str, value: Value| json!({ "type": kind, "item_id": item_id, "output_index": 0, "content_index": 0, "logprobs": [], field: value });
    let mut events = vec![
        json!({ "type": "response.created", "response": begun }),
        json!({ "type": "response.output_item.added", "output_index": 0, "item": item("in_progress", json!([])) }),
        of_part("response.content_part.added", "part", part("")),
    ];
    events.extend(words.iter().map(|word| of_part("response.output_text.delta", "delta", json!(word))));
    events.extend([
        of_part("response.output_text.done", "text", json!(text)),
        of_part("response.content_part.done", "part", part(&text)),
        json!({ "type": "response.output_item.done", "output_index": 0, "item": whole["output"][0] }),
        json!({ "type": format!("response.{status}"), "response": whole }),
    ]);
    events.iter_mut().enumerate().for_each(|(number, event)| event["sequence_number"] = number.into());
    paced(events.iter().map(typed).collect())
}
