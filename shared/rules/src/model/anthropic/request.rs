//! What a request in Messages asks for, and how it is written for the provider.

use crate::input::data_url::InlineMedia;
use crate::model::capped::MOST_ENTRIES;
use crate::model::demand::{Demand, Search};
use serde_json::{Value, json};
use std::collections::HashMap;

use super::reply::US_SURCHARGE_PERCENT;
use crate::Problem;
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, Part, cap_in};
use crate::model::node::Object;
use crate::model::question::Question;

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "cache_control", "context_management", "diagnostics", "inference_geo", "max_tokens", "messages", "metadata", "model",
    "output_config", "output_format", "resumption", "safeguards", "server_timeout_minutes",
    "service_tier", "speed", "stop_sequences", "stream", "system", "temperature",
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
const CALLERS_TOOLS: [&str; 6] = ["bash_", "browser_toolset_", "computer_", "memory_", "text_editor_", "wait_"];
pub const COUNTED_FIELDS: &[&str] = &[
    "cache_control",
    "context_management",
    "messages",
    "model",
    "output_config",
    "system",
    "thinking",
    "tool_choice",
    "tools",
];
const SEARCH_TOOL: &str = "web_search_";
const LEAST_THINKING: u32 = 1024;

fn classify(kind: &str, part: &Object) -> Result<Part, Problem> {
    Ok(match kind {
        "text" | "tool_use" | "tool_result" | "search_result" | "server_tool_use" => Part::Text,
        // A signature holds the whole thinking, in more bytes than that has.
        "thinking" | "redacted_thinking" => Part::Text,
        // The tools that these name are counted apart.
        "tool_addition" | "tool_removal" | "tool_reference" if Tools::sees(part) => Part::Text,
        "image" => Part::Image,
        "document" => {
            let source = part.object("source").ok().flatten().map(|source| source.text("type")).transpose()?.flatten();
            if matches!(source.as_deref(), Some("text" | "content")) { Part::Text } else { Part::File }
        }
        _ => Part::Unsized,
    })
}

/// `hosts_fields` are those that a host adds to the protocol, and that cost nothing.
pub fn inspect(body: &Object, hosts_fields: &[&str]) -> Result<Demand, Problem> {
    let mut inspector = inspect_input(body, hosts_fields)?;
    inspector.answer(body, &["max_tokens"])?;
    // It only warms the cache.
    if body.get("max_tokens")?.is_some_and(|cap| cap.read() == Some(0.0)) {
        inspector.demand.cap = Some(0);
    }
    inspector.tier(body, &["standard_only"])?;
    Ok(inspector.demand)
}

pub fn inspect_input(body: &Object, hosts_fields: &[&str]) -> Result<Inspector, Problem> {
    let mut inspector = Inspector::new(classify);
    inspector.fields(body, &[FIELDS, hosts_fields].concat(), UNBOUNDED)?;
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
    let mut tools = Tools::default();
    body.each("messages", |message| {
        each_block(&message, |block| tools.inspect_block(&mut inspector, &block))?;
        inspector.caches(&message)?;
        inspector.content(message.get("content")?, 0)
    })?;
    body.each("tools", |tool| match tool.text("type")?.filter(|kind| kind.starts_with(SEARCH_TOOL)) {
        Some(kind) => {
            inspector.caches(&tool)?;
            inspector.search(
                &tool,
                &kind,
                Search { is_of_web: true, most: cap_in(&tool, "max_uses")?, renews_cap: true },
            )
        }
        None => tools.define(&mut inspector, &tool),
    })?;
    tools.count_references(&mut inspector);
    Ok(inspector)
}

fn each_block(parent: &Object, visit: impl FnMut(Object) -> Result<(), Problem>) -> Result<(), Problem> {
    if parent.get("content")?.is_some_and(|content| content.is_list()) { parent.each("content", visit) } else { Ok(()) }
}

/// The provider puts a tool's definition wherever the conversation refers to it.
#[derive(Default)]
struct Tools {
    /// The most tokens of each, by its name.
    defined: HashMap<String, u64>,
    /// Each with its path.
    references: Vec<(String, String)>,
}

impl Tools {
    /// Whether a block is one of a message's, or directly within such a one.
    fn sees(block: &Object) -> bool {
        let path = block.path_of("");
        let steps: Vec<_> =
            path.split('.').map(|step| if step.parse::<usize>().is_ok() { "#" } else { step }).collect();
        matches!(
            steps[..],
            ["messages", "#", "content", "#", ""] | ["messages", "#", "content", "#", "content", "#", ""]
        )
    }

    fn define(&mut self, inspector: &mut Inspector, tool: &Object) -> Result<(), Problem> {
        inspector.caches(tool)?;
        if let Some(kind) = tool.text("type")?.filter(|kind| kind != "custom") {
            return inspector.providers_tool(tool, &kind, CALLERS_TOOLS.iter().any(|start| kind.starts_with(start)));
        }
        let size = self.defined.entry(tool.text("name")?.unwrap_or_default()).or_default();
        *size = tool.most_tokens()?.max(*size);
        Ok(())
    }

    fn inspect_block(&mut self, inspector: &mut Inspector, block: &Object) -> Result<(), Problem> {
        self.inspect_change(inspector, block)?;
        block.each("tool_changes", |change| self.inspect_change(inspector, &change))?;
        each_block(block, |inner| self.inspect_change(inspector, &inner))
    }

    fn inspect_change(&mut self, inspector: &mut Inspector, block: &Object) -> Result<(), Problem> {
        let (named, field) = match block.text("type")?.as_deref() {
            Some("tool_reference") => (block.clone(), "tool_name"),
            Some("tool_addition") => (block.require("tool")?.object()?, "name"),
            _ => return Ok(()),
        };
        match named.text("type")?.unwrap_or_default().as_str() {
            "tool_definition" => self.define(inspector, &named.require("definition")?.object()?),
            "tool_reference" if self.references.len() == MOST_ENTRIES => {
                Err(Problem::invalid("messages", "refers to too many tools"))
            }
            "tool_reference" => {
                self.references.push((named.text(field)?.unwrap_or_default(), named.path_of(field)));
                Ok(())
            }
            kind => inspector.providers_tool(&named, kind, false),
        }
    }

    fn count_references(self, inspector: &mut Inspector) {
        for (name, path) in self.references {
            match self.defined.get(&name) {
                Some(tokens) => inspector.demand.extra_bytes += tokens,
                None => inspector.hold_window(&path, "a tool that the request does not define"),
            }
        }
    }
}

pub fn render(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    render_input(draft, edits)?;
    draft.set("max_tokens", edits.cap);
    edits.most_searches.map_or(Ok(()), |most| cap_searches(draft, most))?;
    draft.choose_tier(edits, "standard_only")?;
    keep_thinking_below(draft, "thinking", cap_in(draft.body, "max_tokens")?, edits.cap)
}

fn cap_searches(draft: &mut Draft, most: u32) -> Result<(), Problem> {
    let is_search = |tool: &Object| Ok(tool.text("type")?.is_some_and(|kind| kind.starts_with(SEARCH_TOOL)));
    draft.set_in_each("tools", is_search, ("max_uses", most))
}

pub fn render_input(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    draft.set("model", edits.model);
    let Some(script) = edits.script else { return Ok(()) };
    draft.set_unless_empty("system", &script.system_prompt);
    draft.replace_system_messages("messages", "")
}

/// The provider refuses a budget for thinking that is not below the cap, and the gate may just have lowered that.
pub fn keep_thinking_below(draft: &mut Draft, field: &str, wish: Option<u32>, cap: u32) -> Result<(), Problem> {
    let was_lowered = cap > 0 && wish.is_none_or(|wish| wish > cap);
    let Some(node) = draft.body.get(field)?.filter(|node| !node.is_text()) else { return Ok(()) };
    let mut thinking = node.options()?;
    let is_too_large = thinking.get("budget_tokens").and_then(Value::as_u64).is_some_and(|budget| budget >= cap.into());
    if was_lowered && is_too_large {
        if cap <= LEAST_THINKING {
            return Err(node.invalid(format!("needs more than the {cap} output tokens that this call may have")));
        }
        thinking.insert("budget_tokens".into(), (cap - 1).into());
        draft.set(field, thinking);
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
