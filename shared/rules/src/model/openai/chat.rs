//! Chat completions.

use crate::input::json::{Place, each_string};
use crate::model::protocol::Served;
use std::borrow::Cow;

use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::usage::{self, NO_DEARER_TIERS};
use crate::Problem;
use crate::input::lazy::View;
use crate::model::completion::Completion;
use crate::model::demand::{Demand, MOST_ANSWERS};
use crate::model::edits::{Draft, Edits, MaxTokensField};
use crate::model::inspect::{Inspector, Part, UNSIZED};
use crate::model::node::Object;
use crate::model::protocol::{Description, Endpoint, Work};
use crate::model::question::Question;
use crate::model::report::{Fault, Report};
use crate::money::cost::Units;

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "frequency_penalty", "function_call", "functions", "logit_bias", "logprobs", "max_completion_tokens", "max_tokens",
    "messages", "metadata", "modalities", "model", "moderation", "n", "parallel_tool_calls", "prediction",
    "presence_penalty", "prompt_cache_key", "prompt_cache_options", "prompt_cache_retention", "reasoning_effort",
    "response_format", "safety_identifier", "seed", "service_tier", "stop", "store", "stream", "stream_options",
    "temperature", "tool_choice", "tools", "top_logprobs", "top_p", "user", "verbosity",
    // Compatible hosts' own. Reasoning stays inside the cap.
    "chat_template_kwargs", "clear_thinking", "disable_reasoning", "enable_thinking", "include_reasoning", "prompt_mode",
    "reasoning", "reasoning_format", "reasoning_split", "think", "thinking", "usage",
];
const UNBOUNDED: &[(&str, &str)] = &[("audio", "sound"), ("web_search_options", "a search of the web")];
/// In the name of a message's other fields, or of what is in them, these may stand for more than their bytes.
const OPAQUE_WORDS: [&str; 11] =
    ["audio", "content", "data", "document", "encrypted", "file", "image", "media", "signature", "url", "video"];
#[rustfmt::skip]
const PLAIN_MESSAGE_FIELDS: &[&str] = &[
    "annotations", "cache_control", "content", "function_call", "name", "parsed", "prefix", "reasoning",
    "reasoning_content", "refusal", "role", "tool_call_id", "tool_calls",
];
const CAP_FIELDS: [&str; 2] = ["max_tokens", "max_completion_tokens"];
const ANSWER_FIELDS: &[&str] =
    &["choices", "created", "id", "model", "object", "service_tier", "system_fingerprint", "usage"];
/// Of a message, what the model did not write.
const LABELS: &[&str] = &["role", "type", "id", "format", "channel"];

pub struct Chat;

impl Endpoint for Chat {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/chat/completions",
            upstream_path: "/chat/completions",
            summary: "Call a model in OpenAI's chat protocol",
            work: Work::Generates,
            served: Served::WithModels,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let mut inspector = Inspector::new(classify);
        inspector.answer(body, &CAP_FIELDS)?;
        inspector.fields(body, FIELDS, UNBOUNDED)?;
        inspector.tier(body, NO_DEARER_TIERS)?;
        inspector.answers(body, "n", MOST_ANSWERS)?;
        if body.get("modalities")?.is_some_and(|list| list.read::<[String; 1]>().is_none_or(|[only]| only != "text")) {
            inspector.unbounded("modalities", "modalities", "output other than text")?;
        }
        inspector.caches(body)?;
        body.require("messages")?;
        body.each("messages", |message| inspect_message(&mut inspector, &message))?;
        body.each("tools", |tool| match tool.text("type")?.as_deref() {
            None | Some("function" | "custom") => inspector.caches(&tool),
            Some(kind) => inspector.providers_tool(&tool, kind, false),
        })?;
        if let Some(options) = body.object("stream_options")? {
            inspector.demand.wants_usage = options.flag("include_usage")?;
        }
        Ok(usage::with_automatic_cache(inspector.demand))
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        let body = draft.body;
        draft.set("model", edits.model);
        for field in CAP_FIELDS {
            let is_needed = field == edits.cap_field.unwrap_or(MaxTokensField::MaxTokens).name();
            // An unknown server may obey only the field that its caller chose.
            match is_needed || (edits.cap_field.is_none() && body.get(field)?.is_some()) {
                true => draft.set(field, edits.cap),
                false => draft.remove(field),
            }
        }
        draft.choose_tier(edits, "default")?;
        if body.flag("stream")? && edits.asks_for_usage {
            let mut options = body.get("stream_options")?.map(|own| own.options()).transpose()?.unwrap_or_default();
            options.insert("include_usage".into(), true.into());
            draft.set("stream_options", options);
        }
        let Some(script) = edits.script else { return Ok(()) };
        if body.flag("store")? {
            draft.set("store", false);
        }
        let format = body.object("response_format")?.map(|format| format.text("type")).transpose()?.flatten();
        if script.wants_json && format.as_deref() != Some("json_schema") {
            draft.set("response_format", json!({ "type": "json_object" }));
        }
        draft.replace_system_messages("messages", &script.system_prompt)
    }

    fn read_reply(&self, reply: View) -> Report {
        read(reply, "message")
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(ANSWER_FIELDS)
    }

    fn read_event(&self, event: View, _: Option<Units>) -> Report {
        read(event, "delta")
    }

    fn end_marker(&self) -> Option<&'static str> {
        Some("[DONE]")
    }

    fn cap_event(&self) -> Option<Value> {
        let choice = json!({ "index": 0, "delta": {}, "finish_reason": "length" });
        Some(json!({ "id": "", "object": "chat.completion.chunk", "created": 0, "model": "", "choices": [choice] }))
    }
}

fn classify(kind: &str, part: &Object) -> Result<Part, Problem> {
    Ok(match kind {
        "text" | "refusal" => Part::Text,
        "image_url" => Part::Image,
        "thinking" if part.members.iter().any(|(name, value)| is_opaque(name, value)) => Part::Unsized,
        "thinking" => Part::Text,
        _ => Part::File,
    })
}

/// Whether a field that the gate does not know may hold a part, or something encrypted.
fn is_opaque(name: &str, value: &RawValue) -> bool {
    let has_word =
        |name: &str| OPAQUE_WORDS.iter().any(|word| name.to_lowercase().replace("metadata", "").contains(word));
    let (mut found, is_link) = (has_word(name), |text: &str| text.starts_with("data:") || text.starts_with("http"));
    let is_read = each_string(value.get(), |place, text| {
        found |= if place == Place::Name { has_word(text) } else { is_link(text) }
    });
    value.get() != "null" && (found || is_read.is_err())
}

fn inspect_message(inspector: &mut Inspector, message: &Object) -> Result<(), Problem> {
    if let Some(audio) = message.get("audio")? {
        inspector.unbounded(&audio.path, "audio", "sound")?;
    }
    let mut others = message.members.iter().filter(|(name, _)| !PLAIN_MESSAGE_FIELDS.contains(&name.as_str()));
    if let Some((name, _)) = others.find(|(name, value)| is_opaque(name, value)) {
        inspector.hold_window(&message.path_of(name), UNSIZED);
    }
    message.each("tool_calls", |call| {
        if let Some(signature) = call.get("extra_content")? {
            inspector.hold_window(&signature.path, UNSIZED);
        }
        Ok(())
    })?;
    inspector.caches(message)?;
    inspector.content(message.get("content")?, 0)
}

/// Of a reply or a chunk, whose choices have their output in the member `output`.
fn read(whole: View, output: &str) -> Report {
    let [choices, usage, groq, error, kind, object] =
        whole.pick(["choices", "usage", "x_groq", "error", "type", "object"]);
    let mut report = Report { error: Fault::reported(whole, [error, kind, object]), ..Report::default() };
    for choice in choices.entries() {
        let [output, reason, error] = choice.pick([output, "finish_reason", "error"]);
        report.is_answer |= choice.is_object();
        report.output_bytes += output.text_bytes(LABELS);
        if !error.is_empty() || reason.text() == "error" {
            report.error = report.error.or(Some(Fault::of(error)));
        } else if !reason.is_empty() {
            report.finished += 1;
        }
    }
    let usage = if usage.is_object() { usage } else { groq.get("usage") };
    report.usage = units(usage);
    report.is_only_usage = usage.is_object() && choices.is_empty();
    report.completes_usage = report.is_only_usage;
    // Azure opens a stream with a chunk that has no choice.
    report.is_answer |= output == "delta" && (choices.is_list() || report.is_only_usage);
    report
}

fn units(usage: View) -> Option<Units> {
    usage::read(usage, ["prompt_tokens", "completion_tokens", "prompt_tokens_details"])
}

pub fn ask(question: &Question, model: &str) -> Value {
    let system = (!question.system.is_empty()).then(|| json!({ "role": "system", "content": question.system }));
    let user = question.message(|url| json!({ "type": "image_url", "image_url": { "url": url } }));
    let messages: Vec<_> = system.into_iter().chain([user]).collect();
    let mut request = json!({ "model": model, "messages": messages, "max_tokens": question.max_tokens });
    if question.wants_json {
        request["response_format"] = json!({ "type": "json_object" });
    }
    request
}

pub fn read_answer(reply: View) -> Result<Completion, Problem> {
    let [choices, usage] = reply.pick(["choices", "usage"]);
    let [message, reason] = choices.first().pick(["message", "finish_reason"]);
    Completion::of(message, reason, units(usage))
}
