//! Anthropic's Messages, and its counting of tokens.

use serde_json::{Value, json};

use super::Protocol;
use super::events::{Event, Seen, is_error};
use super::inspect::{OWNERS, Part};
use super::node::Object;
use super::request::Draft;
use super::usage::{count, count_or_zero};
use crate::config::upstream::Family;
use crate::input::borrowed::View;
use crate::money::cost::Tokens;
use crate::{Dialect, Problem};

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "cache_control", "context_management", "diagnostics", "inference_geo", "max_tokens", "messages", "metadata", "model",
    "output_config", "output_format", "service_tier", "speed", "stop_sequences", "stream", "system", "temperature",
    "thinking", "tool_choice", "tools", "top_k", "top_p",
];
const UNBOUNDED: &[(&str, &str)] = &[
    ("billing_policy", OWNERS),
    ("compaction", "a further pass"),
    ("container", OWNERS),
    ("fallback_credit_token", "a pass by another model"),
    ("fallbacks", "a pass by another model"),
    ("mcp_servers", "a tool that the provider runs"),
    ("thread", OWNERS),
];
/// The kinds of Anthropic's own tools that the caller runs. A version follows each.
const CALLERS_TOOLS: [&str; 5] = ["bash_", "browser_toolset_", "computer_", "memory_", "text_editor_"];
const LEAST_THINKING: u32 = 1024;

pub struct Messages;
pub struct CountTokens;

impl Protocol for Messages {
    fn path(&self) -> &'static str {
        "/messages"
    }

    fn family(&self) -> Family {
        Family::Anthropic
    }

    fn check(&self, draft: &mut Draft) -> Result<(), Problem> {
        let cap = draft.cap_output("max_tokens", &["max_tokens"])?;
        check_input(draft)?;
        draft.choose_tier()?;
        keep_thinking_below(draft, cap)
    }

    fn part(&self, kind: &str) -> Part {
        match kind {
            "text" | "tool_use" | "tool_result" | "search_result" => Part::Text,
            "image" => Part::Image,
            "document" => Part::File,
            _ => Part::Unsized,
        }
    }

    /// The top-level counts leave out some passes, which `iterations` has.
    fn tokens(&self, usage: &Value) -> Option<Tokens> {
        let passes = usage["iterations"].as_array().filter(|passes| (1..=1000).contains(&passes.len()));
        passes.map_or(std::slice::from_ref(usage), Vec::as_slice).iter().try_fold(Tokens::default(), |sum, pass| {
            let written = count_or_zero(&pass["cache_creation_input_tokens"])?;
            let long = count_or_zero(&pass["cache_creation"]["ephemeral_1h_input_tokens"])?.min(written);
            Some(Tokens {
                input: sum.input + count(&pass["input_tokens"])?,
                cache_read: sum.cache_read + count_or_zero(&pass["cache_read_input_tokens"])?,
                cache_write: sum.cache_write + written - long,
                cache_write_long: sum.cache_write_long + long,
                output: sum.output + count(&pass["output_tokens"])?,
            })
        })
    }

    fn read_event(&self, data: View, seen: &mut Seen) -> Event {
        match data.get("type").text() {
            "message_start" => seen.usage = data.get("message").get("usage").to_value(),
            "message_delta" => {
                let mut usage = seen.usage.as_object().cloned().unwrap_or_default();
                let stated = data.get("usage").to_value();
                let later = stated.as_object().into_iter().flatten().filter(|(_, count)| !count.is_null());
                usage.extend(later.map(|(name, count)| (name.clone(), count.clone())));
                (seen.usage, seen.is_final) = (usage.into(), !stated["output_tokens"].is_null());
            }
            "message_stop" => return Event::Last { failed: is_error(data) },
            _ => {}
        }
        if is_error(data) { Event::Error } else { Event::Ordinary }
    }

    fn error_event(&self, problem: &Problem) -> String {
        format!(
            "event: error\ndata: {}\n\n",
            json!({ "type": "error", "error": Dialect::Anthropic.body(problem)["error"] })
        )
    }
}

impl Protocol for CountTokens {
    fn path(&self) -> &'static str {
        "/messages/count_tokens"
    }

    fn family(&self) -> Family {
        Family::Anthropic
    }

    fn check(&self, draft: &mut Draft) -> Result<(), Problem> {
        check_input(draft)
    }

    fn part(&self, kind: &str) -> Part {
        Messages.part(kind)
    }

    fn tokens(&self, _: &Value) -> Option<Tokens> {
        None
    }

    fn is_free(&self) -> bool {
        true
    }
}

fn check_input(draft: &mut Draft) -> Result<(), Problem> {
    let body = draft.body.clone();
    draft.only_fields(FIELDS, UNBOUNDED)?;
    for (field, usual, what) in
        [("speed", "standard", "a dearer speed"), ("inference_geo", "global", "a dearer region")]
    {
        if body.text(field)?.is_some_and(|chosen| chosen != usual) {
            draft.permit(field, field, what)?;
        }
    }
    if let Some(management) = body.object("context_management")? {
        management.each("edits", |edit| match edit.text("type")?.unwrap_or_default() {
            kind if kind.starts_with("clear_") => Ok(()),
            _ => draft.permit_unsized(&edit.path_of("type"), "context_management", "a further pass"),
        })?;
    }
    draft.caches(&body)?;
    draft.content(body.get("system")?, 0)?;
    body.require("messages")?;
    body.each("messages", |message| {
        if message.get("content")?.is_some_and(|content| content.is_list()) {
            message.each("content", |block| check_tool_changes(draft, &block))?;
        }
        draft.caches(&message)?;
        draft.content(message.get("content")?, 0)
    })?;
    body.each("tools", |tool| {
        draft.caches(&tool)?;
        let Some(kind) = tool.text("type")?.filter(|kind| kind != "custom") else { return Ok(()) };
        // The provider describes its own kinds of tool to the model, at a length of its choosing.
        if CALLERS_TOOLS.iter().any(|start| kind.starts_with(start)) {
            draft.hold_window(&tool.path_of("type"))
        } else {
            draft.hosted_tool(&tool, &kind)
        }
    })?;
    let Some(grant) = draft.terms.grant else { return Ok(()) };
    draft.replace_system_field("system", grant.system_prompt);
    draft.replace_system_messages("messages", None)
}

/// A block can add a tool in mid-conversation. Only one that `tools` has is known to be the caller's own.
fn check_tool_changes(draft: &mut Draft, block: &Object) -> Result<(), Problem> {
    let mut check = |change: &Object| {
        if change.text("type")?.as_deref() != Some("tool_addition") {
            return Ok(());
        }
        let tool = change.require("tool")?.object()?;
        let kind = tool.text("type")?.unwrap_or_default();
        if kind == "tool_reference" { Ok(()) } else { draft.hosted_tool(&tool, &kind) }
    };
    check(block)?;
    block.each("tool_changes", |change| check(&change))
}

/// The provider refuses a budget for thinking that is not below the cap, and the gate may just have lowered that.
fn keep_thinking_below(draft: &mut Draft, cap: u32) -> Result<(), Problem> {
    let was_lowered =
        draft.body.get("max_tokens")?.and_then(|wish| wish.read::<f64>()).is_none_or(|wish| wish > cap.into());
    let Some(mut thinking) = draft.body.get("thinking")?.map(|thinking| thinking.options()).transpose()? else {
        return Ok(());
    };
    let is_too_large = thinking.get("budget_tokens").and_then(Value::as_u64).is_some_and(|budget| budget >= cap.into());
    if was_lowered && is_too_large {
        if cap <= LEAST_THINKING {
            return Err(Problem::invalid(
                "thinking",
                format!("needs more than the {cap} output tokens that this call may have"),
            ));
        }
        thinking.insert("budget_tokens".into(), (cap - 1).into());
        draft.set("thinking", thinking);
    }
    Ok(())
}
