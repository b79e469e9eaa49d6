use axum::Json;
use axum::response::sse::Event;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{Answer, now, paced};

pub async fn complete(Json(chat): Json<Value>) -> Response {
    let cap = chat.get("max_completion_tokens").unwrap_or(&chat["max_tokens"]);
    let Answer { words, is_cut, input_tokens } =
        Answer::to(&Value::Null, &chat["messages"], cap, chat["response_format"]["type"] == "json_object");
    let finish_reason = if is_cut { "length" } else { "stop" };
    let usage = json!({ "prompt_tokens": input_tokens, "completion_tokens": words.len(), "total_tokens": input_tokens + words.len() });
    let envelope = |object: &str, choices: Value, usage: &Value| json!({ "id": "stand-in", "object": object, "created": now(), "model": chat["model"], "choices": choices, "usage": usage });
    if chat["stream"] != true {
        let message = json!({ "role": "assistant", "content": words.concat() });
        let choices = json!([{ "index": 0, "message": message, "finish_reason": finish_reason }]);
        return Json(envelope("chat.completion", choices, &usage)).into_response();
    }
    let deltas = words.iter().map(|word| json!([{ "index": 0, "delta": { "role": "assistant", "content": word } }]));
    let closing = json!([{ "index": 0, "delta": {}, "finish_reason": finish_reason }]);
    let chunks = deltas.chain([closing]).map(|choices| (choices, &Value::Null));
    let chunks = chunks.chain((chat["stream_options"]["include_usage"] == true).then(|| (json!([]), &usage)));
    let data = chunks.map(|(choices, usage)| envelope("chat.completion.chunk", choices, usage).to_string());
    paced(data.chain(["[DONE]".to_owned()]).map(|data| Event::default().data(data)).collect())
}
