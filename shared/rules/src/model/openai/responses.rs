//! Responses.

use super::items::{classify, inspect_item, inspect_tools, own_content};
use crate::model::protocol::Served;
use std::borrow::Cow;

use serde_json::{Value, json};

use super::usage::{self, NO_DEARER_TIERS};
use crate::Problem;
use crate::input::lazy::View;
use crate::model::demand::{Demand, Feature, Search};
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, cap_in};
use crate::model::node::Object;
use crate::model::protocol::{Counter, Description, Endpoint, Work};
use crate::model::report::{Fault, MOST_STORED, Report, Stored};
use crate::money::cost::Units;

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "client_metadata", "personality",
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

#[rustfmt::skip]
const COUNTED_FIELDS: &[&str] = &[
    "input", "instructions", "model", "parallel_tool_calls", "personality", "previous_response_id", "reasoning", "text",
    "tool_choice", "tools", "truncation",
];
const COUNTER: Counter = Counter {
    path: "/responses/input_tokens",
    request: |request, _| request.only(COUNTED_FIELDS).into_owned(),
    count_field: "input_tokens",
};

pub struct Responses;
pub struct Compact;
pub struct InputTokens;

impl Endpoint for Responses {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/responses",
            upstream_path: "/responses",
            summary: "Call a model in OpenAI's Responses protocol",
            work: Work::Generates,
            served: Served::WithModels,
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
        if let Some(search) = &mut inspector.demand.search {
            search.most = cap_in(body, "max_tool_calls")?;
        }
        Ok(usage::with_automatic_cache(inspector.demand))
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.set("max_output_tokens", edits.cap);
        draft.choose_tier(edits, "default")?;
        edits.most_searches.into_iter().for_each(|most| draft.set("max_tool_calls", most));
        edits.script.into_iter().for_each(|_| draft.set("store", false));
        render_input(draft, edits)
    }

    fn counter(&self) -> Option<Counter> {
        Some(COUNTER)
    }

    fn read_reply(&self, reply: View) -> Report {
        let [id, output, usage, tool_usage, status, error, kind, object] =
            reply.pick(["id", "output", "usage", "tool_usage", "status", "error", "type", "object"]);
        let stored = Stored::named(id, false).into_iter().chain(output.entries().filter_map(stored_item));
        let error =
            Fault::reported(reply, [error, kind, object]).or((status.text() == "failed").then_some(Fault::Other));
        Report {
            is_answer: output.is_list(),
            // Only a failure is charged by these.
            output_bytes: error.map_or(0, |_| output.text_bytes(LABELS)),
            usage: usage::read(usage, ["input_tokens", "output_tokens", "input_tokens_details"]),
            error,
            searches: tool_usage.get("web_search").get("num_requests").count(),
            new_searches: output.entries().filter(|item| is_search(*item)).count() as u64,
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
            // The opening event may give 0, and the last repeats the items.
            searches: inner.searches.or(Some(inner.new_searches).filter(|count| *count > 0)).filter(|_| is_last),
            new_searches: (ends_item && is_search(item)).into(),
            has_searched: kind.starts_with("response.web_search_call"),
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

impl Endpoint for Compact {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/responses/compact",
            upstream_path: "/responses/compact",
            summary: "Shorten a conversation, in OpenAI's Responses protocol",
            work: Work::Compacts,
            served: Served::UnlessRouted,
        }
    }

    /// It runs no tool, and the provider takes no cap for it.
    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let beyond_text = Some(Feature { path: "input".into(), what: "for compaction" });
        let demand = Responses.inspect(body)?;
        let search = demand.search.map(|search| Search { most: Some(0), ..search });
        Ok(Demand { cap: None, streams: false, search, beyond_text, ..demand })
    }

    fn counter(&self) -> Option<Counter> {
        Some(COUNTER)
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.choose_tier(edits, "default")?;
        render_input(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        // Its output repeats the conversation, whose ids are the caller's to choose.
        let report = Responses.read_reply(reply);
        let stored = report.stored.into_iter().take(usize::from(!reply.get("id").is_null())).collect();
        Report { stored, new_searches: 0, ..report }
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        Responses.redact_reply(reply)
    }
}

impl Endpoint for InputTokens {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/responses/input_tokens",
            upstream_path: COUNTER.path,
            summary: "Count the tokens of a Responses request, which costs nothing",
            work: Work::Free,
            served: Served::UnlessRouted,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        Ok(Demand { answers: 0, streams: false, ..Responses.inspect(body)? })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        render_input(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        Report::of_count(reply, COUNTER.count_field)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["input_tokens", "object"])
    }
}

fn render_input(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    draft.set("model", edits.model);
    let Some(script) = edits.script else { return Ok(()) };
    draft.set_unless_empty("instructions", &script.system_prompt);
    draft.replace_system_messages("input", "")
}

/// Opening a page that a search has found has no fee.
fn is_search(item: View) -> bool {
    let [kind, action] = item.pick(["type", "action"]);
    kind.text() == "web_search_call" && matches!(&*action.get("type").text(), "" | "search")
}

fn stored_item(item: View) -> Option<Stored> {
    let [id, kind] = item.pick(["id", "type"]);
    Stored::named(id, own_content(&kind.text()).is_some_and(|content| item.get(content).is_null()))
}
