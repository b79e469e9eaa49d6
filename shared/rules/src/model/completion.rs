//! A model's answer, where the gate uses it itself. Only its text, the reason it ended and its token counts are taken.
//!
//! It has been paid for, so no odd shape loses it. But no failure reads as a success.

use serde::Serialize;
use serde_json::{Map, Value};

use super::refusal::provider_error;
use super::{Chat, Messages, Protocol};
use crate::Problem;
use crate::config::upstream::Family;
use crate::input::json;
use crate::input::unicode::repaired;
use crate::money::cost::Tokens;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub prompt_tokens: u64,
    pub completion_tokens: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FinishReason)]
pub enum Finish {
    Stop,
    Length,
    ContentFilter,
}

/// A whole answer, or one chunk of a streamed one.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Completion {
    pub text: String,
    /// The text says why the model will not answer.
    pub is_refusal: bool,
    pub finish: Option<Finish>,
    pub usage: Option<Usage>,
}

impl From<Tokens> for Usage {
    fn from(tokens: Tokens) -> Self {
        Self { prompt_tokens: tokens.prompt(), completion_tokens: tokens.output }
    }
}

fn finish(reason: &Value) -> Result<Option<Finish>, Problem> {
    Ok(Some(match reason.as_str().unwrap_or_default().to_ascii_lowercase().as_str() {
        "" => return Ok(None),
        "stop" | "stop_sequence" | "end_turn" | "eos" | "eos_token" | "complete" | "completed" | "done" | "end"
        | "finished" | "normal" | "tool_calls" | "function_call" | "tool_use" => Finish::Stop,
        "length" | "max_tokens" | "model_length" | "model_context_window_exceeded" => Finish::Length,
        "content_filter" | "refusal" | "safety" | "sensitive" | "guardrail_intervened" => Finish::ContentFilter,
        _ => return Err(provider_error("the answer ended for a reason that is no success")),
    }))
}

/// A string, or the text of a list of parts.
fn text_of(content: &Value) -> String {
    let parts = content.as_array().map_or(std::slice::from_ref(content), Vec::as_slice);
    parts
        .iter()
        .filter_map(|part| {
            part.as_str().or(part["text"].as_str().filter(|_| part["type"] == "text" || part["type"].is_null()))
        })
        .collect()
}

fn object(body: &[u8]) -> Result<Value, Problem> {
    let reply = json::lenient::<Value>(repaired(body).as_bytes());
    reply.filter(|reply| reply.is_object() && reply["error"].is_null()).ok_or_else(no_answer)
}

fn no_answer() -> Problem {
    provider_error("the reply is an error, or no answer")
}

impl Completion {
    pub fn parse(family: Family, body: &[u8]) -> Result<Self, Problem> {
        let reply = object(body)?;
        let choice = &reply["choices"][0];
        let (message, reason, tokens) = match family {
            Family::OpenAi if choice["message"].is_object() => {
                (&choice["message"], &choice["finish_reason"], Chat.tokens(&reply["usage"]))
            }
            Family::Anthropic if reply["content"].is_array() => {
                (&reply, &reply["stop_reason"], Messages.tokens(&reply["usage"]))
            }
            _ => return Err(no_answer()),
        };
        // Some servers give no reason in a reply that is whole.
        let finish = if reason.is_null() { Some(Finish::Stop) } else { finish(reason)? };
        Ok(Self::of(message, finish, tokens))
    }

    /// Of a chat stream. A chunk may have no choice, as the one that carries the usage does.
    pub fn parse_chunk(data: &[u8]) -> Result<Self, Problem> {
        let chunk = object(data)?;
        let tokens = Chat.tokens(&chunk["usage"]).or_else(|| Chat.tokens(&chunk["x_groq"]["usage"]));
        Ok(Self::of(&chunk["choices"][0]["delta"], finish(&chunk["choices"][0]["finish_reason"])?, tokens))
    }

    fn of(message: &Value, finish: Option<Finish>, tokens: Option<Tokens>) -> Self {
        let (text, refusal) = (text_of(&message["content"]), text_of(&message["refusal"]));
        let is_refusal = text.is_empty() && !refusal.is_empty();
        Self { text: if is_refusal { refusal } else { text }, is_refusal, finish, usage: tokens.map(Usage::from) }
    }

    /// The text without what models put around JSON: their reasoning before it, and a Markdown fence.
    pub fn json_text(&self) -> &str {
        let text = self.text.trim();
        let after_thinking = ["</think>", "</thinking>", "</reasoning>"].iter().find_map(|end| text.split_once(end));
        let text = after_thinking.filter(|_| !text.starts_with(['{', '`'])).map_or(text, |(_, answer)| answer.trim());
        text.trim_start_matches("```json").trim_matches('`').trim()
    }

    pub fn json_object(&self) -> Result<Map<String, Value>, Problem> {
        json::lenient(repaired(self.json_text().as_bytes()).as_bytes()).ok_or_else(|| match self.finish {
            Some(Finish::Length) => provider_error("the model's JSON was cut at max_tokens")
                .with("finishReason", self.finish)
                .without_retry(),
            _ => provider_error("the model's answer is no JSON object"),
        })
    }
}
