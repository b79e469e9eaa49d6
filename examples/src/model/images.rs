use axum::Json;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{now, paced, tokens_in, typed};

/// A PNG of one grey pixel, in base64.
const IMAGE: &str = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNoAAAAggCBd81ytgAAAABJRU5ErkJggg==";
const TOKENS_OF_IMAGE: usize = 100;

pub async fn generate(Json(request): Json<Value>) -> Response {
    let images = request["n"].as_u64().unwrap_or(1).clamp(1, 10) as usize;
    let usage =
        |input, output| json!({ "input_tokens": input, "output_tokens": output, "total_tokens": input + output });
    let prompt = tokens_in(&request["prompt"]);
    if request["stream"] != true {
        let data = vec![json!({ "b64_json": IMAGE }); images];
        return Json(json!({ "created": now(), "data": data, "usage": usage(prompt, images * TOKENS_OF_IMAGE) }))
            .into_response();
    }
    let completed = |position| {
        let usage = usage(if position == 0 { prompt } else { 0 }, TOKENS_OF_IMAGE);
        typed(&json!({ "type": "image_generation.completed", "b64_json": IMAGE, "created_at": now(), "usage": usage }))
    };
    paced((0..images).map(completed).collect())
}
