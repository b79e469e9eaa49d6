//! `example:model` is a stand-in, not a language model. It speaks each protocol that the gate does, says what it is, and
//! repeats the gist of the last message. One word counts as one token.

mod bedrock;
mod chat;
mod embeddings;
mod gemini;
mod images;
mod messages;
mod responses;

use futures_util::Stream;
use std::convert::Infallible;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use crate::summary;

const WORD_INTERVAL: Duration = Duration::from_millis(20);

pub fn router() -> Router {
    Router::new()
        .route("/chat/completions", post(chat::complete))
        .route("/responses", post(responses::respond))
        .route("/responses/compact", post(responses::compact))
        .route("/responses/input_tokens", post(responses::count_tokens))
        .route("/embeddings", post(embeddings::embed))
        .route("/messages", post(messages::answer))
        .route("/messages/count_tokens", post(messages::count_tokens))
        .route("/images/generations", post(images::generate))
        .route("/model/{model}/{operation}", post(bedrock::answer))
        .route("/v1beta/models/{call}", post(gemini::answer))
        .route("/v1/models/{call}", post(gemini::answer))
        .layer(axum::extract::DefaultBodyLimit::disable())
}

struct Answer {
    words: Vec<String>,
    is_cut: bool,
    input_tokens: usize,
}

impl Answer {
    /// `conversation` is a text or a list of messages.
    fn to(system: &Value, conversation: &Value, cap: &Value, wants_json: bool) -> Self {
        let last = conversation.as_array().and_then(|messages| messages.last()).unwrap_or(conversation);
        let answer = format!("I am a stand-in, not a language model. You wrote: {}", summary::of(&text_of(last)));
        let (mut words, cap) = (words_of(&answer), cap.as_u64().map_or(usize::MAX, |cap| cap as usize));
        let is_cut = words.len() > cap;
        words.truncate(cap);
        if wants_json {
            words = words_of(&json!({ "message": words.concat(), "ops": [] }).to_string());
        }
        Self { words, is_cut, input_tokens: tokens_in(system) + tokens_in(conversation) }
    }
}

fn words_of(text: &str) -> Vec<String> {
    text.split_inclusive(' ').map(str::to_owned).collect()
}

/// Of a string, a part, a message, or a list of them.
fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(parts) => parts.iter().map(text_of).collect::<Vec<_>>().join("\n"),
        Value::Object(part) => {
            part.get("text").or(part.get("content")).or(part.get("parts")).map(text_of).unwrap_or_default()
        }
        _ => String::new(),
    }
}

fn tokens_in(value: &Value) -> usize {
    text_of(value).split_whitespace().count()
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

/// An event that is named after its `type`.
fn typed(data: &Value) -> Event {
    Event::default().event(data["type"].as_str().unwrap_or_default()).data(data.to_string())
}

fn paced(events: Vec<Event>) -> Response {
    Sse::new(one_by_one(events)).into_response()
}

fn one_by_one<T>(pieces: Vec<T>) -> impl Stream<Item = Result<T, Infallible>> {
    stream::iter(pieces).then(|piece| async {
        tokio::time::sleep(WORD_INTERVAL).await;
        Ok(piece)
    })
}
