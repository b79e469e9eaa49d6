use axum::Json;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::{text_of, tokens_in};

const DIMENSIONS: usize = 16;

pub async fn embed(Json(request): Json<Value>) -> Json<Value> {
    let input = &request["input"];
    let prompts = input.as_array().filter(|list| !list.iter().any(Value::is_number));
    let entry = |(index, prompt)| {
        let vector = vector(&text_of(prompt));
        let embedding = match request["encoding_format"] == "base64" {
            true => json!(BASE64_STANDARD.encode(vector.map(f32::to_le_bytes).concat())),
            false => json!(vector),
        };
        json!({ "object": "embedding", "index": index, "embedding": embedding })
    };
    let data: Vec<_> =
        prompts.map_or(std::slice::from_ref(input), Vec::as_slice).iter().enumerate().map(entry).collect();
    let usage = json!({ "prompt_tokens": tokens_in(input), "total_tokens": tokens_in(input) });
    Json(json!({ "object": "list", "model": request["model"], "data": data, "usage": usage }))
}

/// Counts the bytes of each kind, as a vector of length 1.
fn vector(text: &str) -> [f32; DIMENSIONS] {
    let mut counts = [0.0_f32; DIMENSIONS];
    text.bytes().for_each(|byte| counts[usize::from(byte) % DIMENSIONS] += 1.0);
    let length = counts.iter().map(|count| count * count).sum::<f32>().sqrt().max(1.0);
    counts.map(|count| count / length)
}
