//! The items and tools of a Responses request.

use crate::Problem;
use crate::model::demand::Search;
use crate::model::inspect::{Inspector, Part};
use crate::model::node::Object;

pub fn classify(kind: &str, part: &Object) -> Result<Part, Problem> {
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
        | "custom_tool_call_output"
        | "additional_tools"
        | "tool_search_call"
        | "tool_search_output" => Part::Text,
        "reasoning" if part.get("encrypted_content")?.is_none() => Part::Text,
        "configuration_update" if only_sets_effort(part)? => Part::Text,
        "input_image" | "computer_screenshot" => Part::Image,
        "input_file" => Part::File,
        "configuration_update" | "reasoning_deadline" => Part::Refused("work beyond the request"),
        _ => Part::Unsized,
    })
}

/// The field without which the provider looks an item of this type up by its id.
pub fn own_content(kind: &str) -> Option<&'static str> {
    match kind {
        "reasoning" | "compaction" => Some("encrypted_content"),
        "image_generation_call" => Some("result"),
        _ => None,
    }
}

fn has_text(item: &Object) -> Result<bool, Problem> {
    let Some(content) = item.get("content")?.filter(|content| content.is_list()) else { return Ok(false) };
    Ok(content.list()?.next().is_some())
}

fn only_sets_effort(update: &Object) -> Result<bool, Problem> {
    let has_only = |object: &Object, names: &[&str]| {
        object.members.iter().all(|(name, value)| names.contains(&name.as_str()) || value.get() == "null")
    };
    let reasoning = update.object("reasoning")?;
    Ok(has_only(update, &["id", "reasoning", "type"]) && reasoning.is_none_or(|it| has_only(&it, &["effort"])))
}

pub fn inspect_item(inspector: &mut Inspector, item: &Object) -> Result<(), Problem> {
    let kind = item.text("type")?;
    let is_reference = match kind.as_deref() {
        None | Some("message") => item.get("role")?.is_none() || item.get("content")?.is_none(),
        Some("item_reference") => true,
        Some(kind) => match own_content(kind) {
            // OpenAI refuses reasoning that has its text, so it is a compatible host's, which keeps nothing.
            Some(_) if kind == "reasoning" && has_text(item)? => false,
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

pub fn inspect_tools(inspector: &mut Inspector, parent: &Object, may_nest: bool) -> Result<(), Problem> {
    parent.each("tools", |tool| {
        let kind = tool.text("type")?.unwrap_or_default();
        let caller_runs_it = match kind.as_str() {
            "function" | "custom" => return Ok(()),
            "namespace" if may_nest => return inspect_tools(inspector, &tool, false),
            "apply_patch" | "computer" | "computer_use_preview" | "local_shell" => true,
            "shell" => tool
                .object("environment")?
                .map_or(Ok(true), |place| place.text("type").map(|kind| kind.as_deref() == Some("local")))?,
            _ if kind.starts_with("web_search") => {
                return inspector.search(&tool, &kind, Search { is_of_web: true, most: None, renews_cap: false });
            }
            "tool_search" if tool.text("execution")?.as_deref() != Some("client") => {
                return inspector.tool_search(&tool, &kind);
            }
            "tool_search" | "video_read" => tool.text("execution")?.as_deref() == Some("client"),
            _ => false,
        };
        inspector.providers_tool(&tool, &kind, caller_runs_it)
    })
}
