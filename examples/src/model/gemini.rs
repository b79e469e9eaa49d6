use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::sse::Event;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{Answer, paced};

pub async fn answer(Path(call): Path<String>, Json(request): Json<Value>) -> Response {
    let (model, method) = call.rsplit_once(':').unwrap_or_default();
    let request = request.get("generateContentRequest").unwrap_or(&request);
    let (system, settings) = (&request["systemInstruction"], &request["generationConfig"]);
    let wants_json = settings["responseMimeType"] == "application/json";
    let Answer { words, is_cut, input_tokens } =
        Answer::to(system, &request["contents"], &settings["maxOutputTokens"], wants_json);
    let piece = |text: &str, so_far: usize| {
        let mut candidate = json!({ "content": { "role": "model", "parts": [{ "text": text }] }, "index": 0 });
        if so_far == words.len() {
            candidate["finishReason"] = if is_cut { "MAX_TOKENS" } else { "STOP" }.into();
        }
        let usage = json!({ "promptTokenCount": input_tokens, "candidatesTokenCount": so_far, "totalTokenCount": input_tokens + so_far });
        json!({ "candidates": [candidate], "usageMetadata": usage, "modelVersion": model })
    };
    match method {
        "generateContent" => Json(piece(&words.concat(), words.len())).into_response(),
        "streamGenerateContent" => paced(
            words
                .iter()
                .zip(1..)
                .map(|(word, so_far)| Event::default().data(piece(word, so_far).to_string()))
                .collect(),
        ),
        "countTokens" => Json(json!({ "totalTokens": input_tokens })).into_response(),
        _ => StatusCode::NOT_FOUND.into_response(),
    }
}
