//! A model's answer, where the gate uses it itself. Only its text, the reason it ended and its token counts are taken.
//!
//! It has been paid for, so no odd shape loses it. But no failure reads as a success.

use serde::Serialize;
use serde_json::{Map, Value};

use super::refusal::provider_error;
use crate::Problem;
use crate::input::lazy::{Document, View};
use crate::money::cost::Units;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FinishReason)]
pub enum Finish {
    Stop,
    Length,
    ContentFilter,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Completion {
    pub text: String,
    /// The text says why the model will not answer.
    pub is_refusal: bool,
    pub finish: Option<Finish>,
    pub usage: Option<Units>,
}

pub(super) fn finish(reason: View) -> Result<Option<Finish>, Problem> {
    Ok(Some(match reason.text().to_ascii_lowercase().as_str() {
        // Some servers give no reason in a reply that is whole.
        _ if reason.is_null() => Finish::Stop,
        "" => return Ok(None),
        "stop" | "stop_sequence" | "end_turn" | "eos" | "eos_token" | "complete" | "completed" | "done" | "end"
        | "finished" | "normal" | "tool_calls" | "function_call" | "tool_use" => Finish::Stop,
        "length" | "max_tokens" | "model_length" | "model_context_window_exceeded" => Finish::Length,
        "content_filter"
        | "refusal"
        | "safety"
        | "sensitive"
        | "guardrail_intervened"
        | "content_filtered"
        | "recitation"
        | "blocklist"
        | "prohibited_content"
        | "spii" => Finish::ContentFilter,
        _ => return Err(provider_error("the answer ended for a reason that is no success")),
    }))
}

/// A string, or the text of a list of parts.
fn text_of(content: View) -> String {
    let mut text = String::new();
    let mut add = |part: View| {
        let [kind, own] = part.pick(["type", "text"]);
        text += &if part.is_object() && (kind.is_null() || kind.text() == "text") { own } else { part }.text();
    };
    if content.is_list() {
        content.entries().for_each(add);
    } else {
        add(content);
    }
    text
}

impl Completion {
    pub(super) fn of(message: View, reason: View, usage: Option<Units>) -> Result<Self, Problem> {
        if !message.is_object() {
            return Err(provider_error("the reply has no message"));
        }
        let [text, refusal] = message.pick(["content", "refusal"]).map(text_of);
        let is_refusal = text.is_empty() && !refusal.is_empty();
        Ok(Self { text: if is_refusal { refusal } else { text }, is_refusal, finish: finish(reason)?, usage })
    }

    /// The text without what models put around JSON: their reasoning before it, and a Markdown fence.
    pub fn json_text(&self) -> &str {
        let text = self.text.trim();
        let after_thinking = ["</think>", "</thinking>", "</reasoning>"].iter().find_map(|end| text.split_once(end));
        let text = after_thinking.filter(|_| !text.starts_with(['{', '`'])).map_or(text, |(_, answer)| answer.trim());
        text.trim_start_matches("```json").trim_matches('`').trim()
    }

    pub fn json_object(&self) -> Result<Map<String, Value>, Problem> {
        let object = Document::read(self.json_text().as_bytes()).and_then(|object| object.view().parse());
        object.ok_or_else(|| match self.finish {
            Some(Finish::Length) => provider_error("the model's JSON was cut at max_tokens")
                .with("finishReason", self.finish)
                .without_retry(),
            _ => provider_error("the model's answer is no JSON object"),
        })
    }
}
