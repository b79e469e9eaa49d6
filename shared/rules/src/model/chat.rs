//! OpenAI's chat completions.

use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::events::{Event, Seen, is_error};
use super::inspect::Part;
use super::node::Object;
use super::price::Cache;
use super::request::{Draft, MOST_CHOICES};
use super::{Protocol, usage};
use crate::Problem;
use crate::config::upstream::Family;
use crate::input::borrowed::View;
use crate::money::cost::Tokens;

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "frequency_penalty", "function_call", "functions", "logit_bias", "logprobs", "max_completion_tokens", "max_tokens",
    "messages", "metadata", "modalities", "model", "moderation", "n", "parallel_tool_calls", "prediction",
    "presence_penalty", "prompt_cache_key", "prompt_cache_options", "prompt_cache_retention", "reasoning_effort",
    "response_format", "safety_identifier", "seed", "service_tier", "stop", "store", "stream", "stream_options",
    "temperature", "tool_choice", "tools", "top_logprobs", "top_p", "user", "verbosity",
];
const UNBOUNDED: &[(&str, &str)] = &[("audio", "sound"), ("web_search_options", "a search of the web")];
/// Any other field of a message may stand for more than its bytes, as encrypted reasoning does.
#[rustfmt::skip]
const PLAIN_MESSAGE_FIELDS: &[&str] = &[
    "annotations", "cache_control", "content", "function_call", "name", "parsed", "prefix", "reasoning",
    "reasoning_content", "refusal", "role", "tool_call_id", "tool_calls",
];

pub struct Chat;

impl Protocol for Chat {
    fn path(&self) -> &'static str {
        "/chat/completions"
    }

    fn family(&self) -> Family {
        Family::OpenAi
    }

    fn check(&self, draft: &mut Draft) -> Result<(), Problem> {
        let body = draft.body.clone();
        let cap =
            draft.cap_output(draft.terms.upstream.max_tokens_field.name(), &["max_tokens", "max_completion_tokens"])?;
        draft.only_fields(FIELDS, UNBOUNDED)?;
        draft.choose_tier()?;
        draft.output_tokens = u64::from(cap) * u64::from(choices(draft)?);
        if body.get("modalities")?.is_some_and(|list| list.read::<[String; 1]>().is_none_or(|[only]| only != "text")) {
            draft.permit("modalities", "modalities", "output other than text")?;
        }
        // Newer models write to the cache unasked.
        draft.input.cache = Cache::Short;
        draft.caches(&body)?;
        body.require("messages")?;
        body.each("messages", |message| check_message(draft, &message))?;
        body.each("tools", |tool| match tool.text("type")?.as_deref() {
            None | Some("function" | "custom") => draft.caches(&tool),
            Some(kind) => draft.hosted_tool(&tool, kind),
        })?;
        if body.flag("stream")? && draft.terms.upstream.stream_usage {
            ask_for_usage(draft, &body)?;
        }
        let Some(grant) = draft.terms.grant else { return Ok(()) };
        if body.flag("store")? {
            draft.set("store", false);
        }
        let format = body.object("response_format")?.map(|format| format.text("type")).transpose()?.flatten();
        if grant.wants_json && format.as_deref() != Some("json_schema") {
            draft.set("response_format", json!({ "type": "json_object" }));
        }
        draft.replace_system_messages("messages", Some(grant.system_prompt))
    }

    fn part(&self, kind: &str) -> Part {
        match kind {
            "text" | "refusal" => Part::Text,
            "image_url" => Part::Image,
            _ if kind.contains("audio") || kind.contains("video") || kind == "thinking" => Part::Unsized,
            _ => Part::File,
        }
    }

    fn tokens(&self, usage: &Value) -> Option<Tokens> {
        usage::of_openai(usage, "prompt_tokens", "completion_tokens")
    }

    fn ends_with_done(&self) -> bool {
        true
    }

    fn read_event(&self, data: View, seen: &mut Seen) -> Event {
        let usage =
            [data, data.get("x_groq")].into_iter().map(|part| part.get("usage")).find(|usage| usage.is_object());
        if is_error(data) {
            // What was counted before the failure is not all of it.
            (seen.usage, seen.is_final) = (usage.map(View::to_value).unwrap_or_default(), true);
            return Event::Error;
        }
        let choices = data.get("choices");
        if choices.entries().any(has_output) {
            // Some servers report as they go, and what they have counted so far is no longer all of it.
            *seen = Seen::default();
        }
        seen.is_final |= choices.entries().any(|choice| !choice.get("finish_reason").text().is_empty());
        let Some(usage) = usage else { return Event::Ordinary };
        seen.usage = usage.to_value();
        seen.is_final |= !choices.has_entries();
        if choices.has_entries() { Event::Ordinary } else { Event::OnlyUsage }
    }
}

fn has_output(choice: View) -> bool {
    choice.get("delta").members().any(|(name, part)| name != "role" && (!part.text().is_empty() || part.has_entries()))
}

fn choices(draft: &Draft) -> Result<u32, Problem> {
    let Some(node) = draft.body.get("n")? else { return Ok(1) };
    let choices = node.read().filter(|choices| (1..=MOST_CHOICES).contains(choices));
    match choices.ok_or_else(|| node.invalid(format!("must be a whole number from 1 to {MOST_CHOICES}")))? {
        1 => Ok(1),
        more => draft.keep_from_grants("n", "more than one answer").map(|()| more),
    }
}

fn check_message(draft: &mut Draft, message: &Object) -> Result<(), Problem> {
    if let Some(audio) = message.get("audio")? {
        draft.permit(&audio.path, "audio", "sound")?;
    }
    let is_opaque =
        |(name, raw): &(&String, &&RawValue)| raw.get() != "null" && !PLAIN_MESSAGE_FIELDS.contains(&name.as_str());
    if let Some((name, _)) = message.members.iter().find(is_opaque) {
        draft.hold_window(&message.path_of(name))?;
    }
    message.each("tool_calls", |call| {
        call.get("extra_content")?.map_or(Ok(()), |signature| draft.hold_window(&signature.path))
    })?;
    draft.caches(message)?;
    draft.content(message.get("content")?, 0)
}

fn ask_for_usage(draft: &mut Draft, body: &Object) -> Result<(), Problem> {
    let options = body.object("stream_options")?;
    draft.hides_usage = !options.map_or(Ok(false), |options| options.flag("include_usage"))?;
    let mut options = body.get("stream_options")?.map(|options| options.options()).transpose()?.unwrap_or_default();
    options.insert("include_usage".into(), true.into());
    draft.set("stream_options", options);
    Ok(())
}
