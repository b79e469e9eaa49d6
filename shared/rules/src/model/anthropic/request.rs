//! What a request in Messages asks for, and how it is written for the provider.

use crate::input::data_url::InlineMedia;
use serde_json::{Value, json};

use super::reply::US_SURCHARGE_PERCENT;
use crate::Problem;
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, Part, cap_in};
use crate::model::node::Object;
use crate::model::question::Question;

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

fn classify(kind: &str, part: &Object) -> Result<Part, Problem> {
    Ok(match kind {
        "text" | "tool_use" | "tool_result" | "search_result" => Part::Text,
        "image" => Part::Image,
        "document" => {
            let source = part.object("source").ok().flatten().map(|source| source.text("type")).transpose()?.flatten();
            if matches!(source.as_deref(), Some("text" | "content")) { Part::Text } else { Part::File }
        }
        _ => Part::Unsized,
    })
}

pub fn inspect_input(body: &Object) -> Result<Inspector, Problem> {
    let mut inspector = Inspector::new(classify);
    inspector.fields(body, FIELDS, UNBOUNDED)?;
    for (field, usual, what) in
        [("speed", "standard", "a dearer speed"), ("inference_geo", "global", "a dearer region")]
    {
        if body.text(field)?.is_some_and(|chosen| chosen != usual) {
            inspector.unbounded(field, field, what)?;
        }
    }
    // Without the field, the workspace's default applies. The gate cannot add it, since older models refuse it.
    if body.text("inference_geo")?.as_deref() != Some("global") {
        inspector.demand.surcharge_percent = US_SURCHARGE_PERCENT;
    }
    if let Some(management) = body.object("context_management")? {
        management.each("edits", |edit| match edit.text("type")?.unwrap_or_default() {
            kind if kind.starts_with("clear_") => Ok(()),
            _ => inspector.unbounded_input(&edit.path_of("type"), "context_management", "a further pass"),
        })?;
    }
    inspector.caches(body)?;
    inspector.content(body.get("system")?, 0)?;
    body.require("messages")?;
    body.each("messages", |message| {
        if message.get("content")?.is_some_and(|content| content.is_list()) {
            message.each("content", |block| inspect_tool_changes(&mut inspector, &block))?;
        }
        inspector.caches(&message)?;
        inspector.content(message.get("content")?, 0)
    })?;
    body.each("tools", |tool| {
        inspector.caches(&tool)?;
        let Some(kind) = tool.text("type")?.filter(|kind| kind != "custom") else { return Ok(()) };
        inspector.providers_tool(&tool, &kind, CALLERS_TOOLS.iter().any(|start| kind.starts_with(start)))
    })?;
    Ok(inspector)
}

/// A block can add a tool in mid-conversation. Only one that `tools` has is known to be the caller's own.
fn inspect_tool_changes(inspector: &mut Inspector, block: &Object) -> Result<(), Problem> {
    let mut inspect = |change: &Object| {
        if change.text("type")?.as_deref() != Some("tool_addition") {
            return Ok(());
        }
        let tool = change.require("tool")?.object()?;
        let kind = tool.text("type")?.unwrap_or_default();
        if kind == "tool_reference" { Ok(()) } else { inspector.providers_tool(&tool, &kind, false) }
    };
    inspect(block)?;
    block.each("tool_changes", |change| inspect(&change))
}

pub fn render_input(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    draft.set("model", edits.model);
    let Some(script) = edits.script else { return Ok(()) };
    draft.set_unless_empty("system", &script.system_prompt);
    draft.replace_system_messages("messages", "")
}

/// The provider refuses a budget for thinking that is not below the cap, and the gate may just have lowered that.
pub fn keep_thinking_below(draft: &mut Draft, cap: u32) -> Result<(), Problem> {
    let was_lowered = cap_in(draft.body, "max_tokens")?.is_none_or(|wish| wish > cap);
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

pub fn ask(question: &Question, model: &str) -> Value {
    let user = question.message(|url| {
        let source = match InlineMedia::read(url) {
            Some(InlineMedia { media_type, base64: Some(data) }) => {
                json!({ "type": "base64", "media_type": media_type, "data": data })
            }
            _ => json!({ "type": "url", "url": url }),
        };
        json!({ "type": "image", "source": source })
    });
    let mut request = json!({ "model": model, "messages": [user], "max_tokens": question.max_tokens });
    if !question.system.is_empty() {
        request["system"] = question.system.into();
    }
    request
}
