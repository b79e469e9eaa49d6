//! Responses.

use std::borrow::Cow;

use serde_json::{Value, json};

use super::usage::{self, NO_DEARER_TIERS};
use crate::Problem;
use crate::input::lazy::View;
use crate::model::demand::Demand;
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, Part};
use crate::model::node::Object;
use crate::model::protocol::{Description, Endpoint, Work};
use crate::model::report::{Fault, MOST_STORED, Report, Stored};
use crate::money::cost::Units;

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
/// Besides those of the request, which a response repeats.
#[rustfmt::skip]
const ANSWER_FIELDS: &[&str] = &[
    "background", "completed_at", "created_at", "id", "incomplete_details", "object", "output", "output_text", "status",
    "usage",
];
/// These hold the system prompt.
const PRIVATE_FIELDS: [&str; 2] = ["input", "instructions"];
#[rustfmt::skip]
const EVENT_FIELDS: &[&str] = &[
    "annotation", "annotation_index", "arguments", "content_index", "delta", "input", "item", "item_id", "logprobs",
    "name", "obfuscation", "output_index", "part", "refusal", "sequence_number", "summary_index", "text", "type",
];
/// Of an item, what the model did not write.
const LABELS: &[&str] = &["role", "type", "id", "call_id", "status", "phase"];

pub struct Responses;

impl Endpoint for Responses {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/responses",
            upstream_path: "/responses",
            summary: "Call a model in OpenAI's Responses protocol",
            work: Work::Generates,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let mut inspector = Inspector::new(classify);
        inspector.answer(body, &["max_output_tokens"])?;
        inspector.fields(body, FIELDS, UNBOUNDED)?;
        inspector.tier(body, NO_DEARER_TIERS)?;
        inspector.caches(body)?;
        if let Some(reasoning) = body.object("reasoning")? {
            if reasoning.text("mode")?.is_some_and(|mode| mode != "standard") {
                inspector.unbounded("reasoning.mode", "reasoning.mode", "work beyond the request")?;
            }
            if reasoning.get("experimental")?.is_some() {
                inspector.unbounded("reasoning.experimental", "reasoning.experimental", "work beyond the request")?;
            }
        }
        if body.get("previous_response_id")?.is_some() {
            inspector.refers_to(body, "previous_response_id")?;
        }
        inspector.demand.is_stored = body.get("store")?.is_none() || body.flag("store")?;
        body.text("instructions")?;
        inspect_tools(&mut inspector, body, true)?;
        if body.get("input")?.is_some_and(|input| !input.is_text()) {
            body.each("input", |item| inspect_item(&mut inspector, &item))?;
        }
        Ok(usage::with_automatic_cache(inspector.demand))
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.set("model", edits.model);
        draft.set("max_output_tokens", edits.cap);
        draft.choose_tier(edits, "default")?;
        let Some(script) = edits.script else { return Ok(()) };
        draft.set("store", false);
        draft.set_unless_empty("instructions", &script.system_prompt);
        draft.replace_system_messages("input", "")
    }

    fn read_reply(&self, reply: View) -> Report {
        let [id, output, usage, status, error, kind, object] =
            reply.pick(["id", "output", "usage", "status", "error", "type", "object"]);
        let stored = Stored::named(id, false).into_iter().chain(output.entries().filter_map(stored_item));
        let error =
            Fault::reported(reply, [error, kind, object]).or((status.text() == "failed").then_some(Fault::Other));
        Report {
            is_answer: output.is_list(),
            // Only a failure is charged by these.
            output_bytes: error.map_or(0, |_| output.text_bytes(LABELS)),
            usage: usage::read(usage, ["input_tokens", "output_tokens", "input_tokens_details"]),
            error,
            stored: stored.take(MOST_STORED).collect(),
            ..Report::default()
        }
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.filtered(|name, value| {
            let is_public =
                ANSWER_FIELDS.contains(&name) || (FIELDS.contains(&name) && !PRIVATE_FIELDS.contains(&name));
            (is_public || (name == "error" && value.is_empty())).then(|| value.raw())
        })
    }

    fn read_event(&self, event: View, _: Option<Units>) -> Report {
        let [kind, delta, item, response, error, object] =
            event.pick(["type", "delta", "item", "response", "error", "object"]);
        let (error, kind) = (Fault::reported(event, [error, kind, object]), kind.text());
        let inner = self.read_reply(response);
        let is_last = matches!(&*kind, "response.completed" | "response.incomplete" | "response.failed");
        // Some items come in no delta, such as a patch or encrypted reasoning.
        let ends_item = kind == "response.output_item.done";
        Report {
            is_answer: kind.starts_with("response.") || kind == "keepalive",
            output_bytes: delta.text_bytes(LABELS),
            restated_bytes: ends_item.then(|| item.text_bytes(LABELS)),
            stored: inner.stored.into_iter().chain(stored_item(item).filter(|_| ends_item)).collect(),
            usage: inner.usage,
            completes_usage: is_last && inner.usage.is_some(),
            is_last,
            error: error.or(inner.error).or((kind == "response.failed").then_some(Fault::Other)),
            ..Report::default()
        }
    }

    fn redact_event<'a>(&self, event: View<'a>) -> Cow<'a, str> {
        event.filtered(|name, value| match name {
            "response" if value.is_object() => Some(self.redact_reply(value)),
            _ => EVENT_FIELDS.contains(&name).then(|| value.raw()),
        })
    }

    fn error_event(&self, error: Value) -> (&'static str, Value) {
        let (code, message) = (&error["code"], &error["message"]);
        let event = json!({ "type": "error", "sequence_number": 0, "code": code, "message": message, "param": null, "error": error });
        ("error", event)
    }
}

fn classify(kind: &str, _: &Object) -> Result<Part, Problem> {
    Ok(match kind {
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
    })
}

/// The field without which the provider looks an item of this type up by its id.
fn own_content(kind: &str) -> Option<&'static str> {
    match kind {
        "reasoning" | "compaction" => Some("encrypted_content"),
        "image_generation_call" => Some("result"),
        _ => None,
    }
}

fn stored_item(item: View) -> Option<Stored> {
    let [id, kind] = item.pick(["id", "type"]);
    Stored::named(id, own_content(&kind.text()).is_some_and(|content| item.get(content).is_null()))
}

fn inspect_item(inspector: &mut Inspector, item: &Object) -> Result<(), Problem> {
    let kind = item.text("type")?;
    let is_reference = match kind.as_deref() {
        None | Some("message") => item.get("role")?.is_none() || item.get("content")?.is_none(),
        Some("item_reference") => true,
        Some(kind) => match own_content(kind) {
            Some(content) => item.get("id")?.is_some() && item.get(content)?.is_none(),
            None => false,
        },
    };
    if is_reference {
        inspector.refers_to(item, "id")?;
    }
    if matches!(kind.as_deref(), Some("additional_tools" | "tool_search_output")) {
        inspect_tools(inspector, item, true)?;
    }
    inspector.part(item, 0)
}

fn inspect_tools(inspector: &mut Inspector, parent: &Object, may_nest: bool) -> Result<(), Problem> {
    parent.each("tools", |tool| {
        let kind = tool.text("type")?.unwrap_or_default();
        let caller_runs_it = match kind.as_str() {
            "function" | "custom" => return Ok(()),
            "namespace" if may_nest => return inspect_tools(inspector, &tool, false),
            "apply_patch" | "computer" | "computer_use_preview" | "local_shell" => true,
            "shell" => tool
                .object("environment")?
                .map_or(Ok(true), |place| place.text("type").map(|kind| kind.as_deref() == Some("local")))?,
            "tool_search" => tool.text("execution")?.as_deref() == Some("client"),
            _ => false,
        };
        inspector.providers_tool(&tool, &kind, caller_runs_it)
    })
}
