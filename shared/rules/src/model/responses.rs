//! OpenAI's Responses.

use serde_json::{Value, json};

use super::events::{Event, Seen, is_error};
use super::inspect::{OWNERS, Part};
use super::node::Object;
use super::price::Cache;
use super::request::Draft;
use super::{Protocol, usage};
use crate::config::upstream::Family;
use crate::input::borrowed::View;
use crate::money::cost::Tokens;
use crate::{Dialect, Problem};

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "image", "include", "input", "instructions", "max_output_tokens", "max_tool_calls", "metadata", "model", "moderation",
    "parallel_tool_calls", "previous_response_id", "prompt_cache_key", "prompt_cache_options", "prompt_cache_retention",
    "reasoning", "safety_identifier", "service_tier", "store", "stream", "stream_options", "temperature", "text",
    "tool_choice", "tools", "top_logprobs", "top_p", "truncation", "user",
];
const UNBOUNDED: &[(&str, &str)] = &[
    ("access_programs", OWNERS),
    ("background", "background work"),
    ("background_options", "background work"),
    ("context_management", "work beyond the request"),
    ("conversation", OWNERS),
    ("prompt", OWNERS),
    ("storage_routing", OWNERS),
];

pub struct Responses;

impl Protocol for Responses {
    fn path(&self) -> &'static str {
        "/responses"
    }

    fn family(&self) -> Family {
        Family::OpenAi
    }

    fn check(&self, draft: &mut Draft) -> Result<(), Problem> {
        let body = draft.body.clone();
        draft.cap_output("max_output_tokens", &["max_output_tokens"])?;
        draft.only_fields(FIELDS, UNBOUNDED)?;
        draft.choose_tier()?;
        draft.input.cache = Cache::Short;
        draft.caches(&body)?;
        if let Some(reasoning) = body.object("reasoning")? {
            if reasoning.text("mode")?.is_some_and(|mode| mode != "standard") {
                draft.permit("reasoning.mode", "reasoning.mode", "work beyond the request")?;
            }
            if reasoning.get("experimental")?.is_some() {
                draft.permit("reasoning.experimental", "reasoning.experimental", "work beyond the request")?;
            }
        }
        if body.get("previous_response_id")?.is_some() {
            draft.keep_from_grants("previous_response_id", "stored state")?;
            draft.hold_window("previous_response_id")?;
        }
        body.text("instructions")?;
        check_tools(draft, &body, true)?;
        if body.get("input")?.is_some_and(|input| !input.is_text()) {
            body.each("input", |item| check_item(draft, &item))?;
        }
        let Some(grant) = draft.terms.grant else { return Ok(()) };
        draft.set("store", false);
        draft.replace_system_field("instructions", grant.system_prompt);
        draft.replace_system_messages("input", None)
    }

    fn part(&self, kind: &str) -> Part {
        match kind {
            ""
            | "message"
            | "input_text"
            | "output_text"
            | "refusal"
            | "reasoning_text"
            | "function_call"
            | "function_call_output"
            | "custom_tool_call"
            | "custom_tool_call_output" => Part::Text,
            "input_image" | "computer_screenshot" => Part::Image,
            "input_file" => Part::File,
            "compaction_trigger" | "configuration_update" | "reasoning_deadline" => {
                Part::Refused("work beyond the request")
            }
            _ => Part::Unsized,
        }
    }

    fn tokens(&self, usage: &Value) -> Option<Tokens> {
        usage::of_openai(usage, "input_tokens", "output_tokens")
    }

    fn read_event(&self, data: View, seen: &mut Seen) -> Event {
        match data.get("type").text() {
            kind @ ("response.completed" | "response.incomplete" | "response.failed") => {
                (seen.usage, seen.is_final) = (data.get("response").get("usage").to_value(), true);
                Event::Last { failed: kind == "response.failed" || is_error(data) }
            }
            _ if is_error(data) => Event::Error,
            _ => Event::Ordinary,
        }
    }

    fn error_event(&self, problem: &Problem) -> String {
        let error = Dialect::OpenAi.body(problem)["error"].take();
        let (code, message) = (&error["code"], &error["message"]);
        let event = json!({ "type": "error", "sequence_number": 0, "code": code, "message": message, "param": null, "error": error });
        format!("event: error\ndata: {event}\n\n")
    }
}

fn check_item(draft: &mut Draft, item: &Object) -> Result<(), Problem> {
    let kind = item.text("type")?;
    let is_reference = match kind.as_deref() {
        None | Some("message") => item.get("role")?.is_none() || item.get("content")?.is_none(),
        Some("reasoning") => item.get("id")?.is_some() && item.get("encrypted_content")?.is_none(),
        Some(kind) => kind == "item_reference",
    };
    if is_reference {
        draft.keep_from_grants(&item.path_of("id"), "stored state")?;
        draft.hold_window(&item.path_of("id"))?;
    }
    if matches!(kind.as_deref(), Some("additional_tools" | "tool_search_output")) {
        check_tools(draft, item, true)?;
    }
    draft.part(item, 0)
}

fn check_tools(draft: &mut Draft, parent: &Object, may_nest: bool) -> Result<(), Problem> {
    parent.each("tools", |tool| {
        let kind = tool.text("type")?.unwrap_or_default();
        let caller_runs_it = match kind.as_str() {
            "function" | "custom" => return Ok(()),
            "namespace" if may_nest => return check_tools(draft, &tool, false),
            "apply_patch" | "computer" | "computer_use_preview" | "local_shell" => true,
            "shell" => tool
                .object("environment")?
                .map_or(Ok(true), |place| place.text("type").map(|kind| kind.as_deref() == Some("local")))?,
            "tool_search" => tool.text("execution")?.as_deref() == Some("client"),
            _ => false,
        };
        // The provider describes its own kinds of tool to the model, at a length of its choosing.
        if caller_runs_it { draft.hold_window(&tool.path_of("type")) } else { draft.hosted_tool(&tool, &kind) }
    })
}
