//! What a request in Converse asks for, and how it is written for the provider.

use serde_json::{Value, json};

use crate::Problem;
use crate::input::data_url::InlineMedia;
use crate::input::json::{Place, each_string, loosely_equal};
use crate::model::anthropic::request::keep_thinking_below;
use crate::model::demand::Demand;
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, UNSIZED, cap_in};
use crate::model::node::{Node, Object};
use crate::model::price::Cache;
use crate::model::question::{Piece, Question};

const FOR_MODEL: &str = "additionalModelRequestFields";
#[rustfmt::skip]
const FIELDS: &[&str] = &[
    FOR_MODEL, "additionalModelResponseFieldPaths", "inferenceConfig", "messages", "outputConfig", "performanceConfig",
    "requestMetadata", "serviceTier", "system", "toolConfig",
];
const UNBOUNDED: &[(&str, &str)] = &[
    ("guardrailConfig", "a guardrail with a fee"),
    ("projectIdentifier", OWNERS),
    ("promptVariables", "a stored prompt's input"),
];
/// Of the fields that Bedrock hands to the model.
#[rustfmt::skip]
const MODELS_FREE_FIELDS: &[&str] = &[
    "anthropic_beta", "frequency_penalty", "inferenceConfig", "output_config", "presence_penalty", "reasoningConfig",
    "reasoning_config", "reasoning_effort", "seed", "stop_sequences", "temperature", "thinking", "tool_choice", "top_k", "top_p",
];
const SECOND_INPUT: &str = "a second input";
const MODELS_COSTLY_FIELDS: &[(&str, &str)] = &[
    ("maxTokenCount", "a second cap"),
    ("messages", SECOND_INPUT),
    ("prompt", SECOND_INPUT),
    ("system", SECOND_INPUT),
    ("textGenerationConfig", "a second cap"),
    ("toolConfig", SECOND_INPUT),
];

pub fn inspect(body: &Object) -> Result<Demand, Problem> {
    let mut inspector = Inspector::default();
    inspector.fields(body, FIELDS, UNBOUNDED)?;
    for (field, key, usual, what) in [
        ("serviceTier", "type", "default", "another tier"),
        ("performanceConfig", "latency", "standard", "a dearer speed"),
    ] {
        let choice = body.section(field)?;
        if choice.text(key)?.is_some_and(|chosen| chosen != usual) || choice.others(&[key]).next().is_some() {
            inspector.unbounded(field, field, what)?;
        }
    }
    let (settings, for_model) = (body.section("inferenceConfig")?, body.section(FOR_MODEL)?);
    inspector.fields(&settings, &["maxTokens", "stopSequences", "temperature", "topP"], &[])?;
    inspector.fields(&for_model, MODELS_FREE_FIELDS, MODELS_COSTLY_FIELDS)?;
    // Nova takes `topK` here, and would take a cap too.
    inspector.fields(&for_model.section("inferenceConfig")?, &["topK"], &[])?;

    blocks(&mut inspector, body, "system", 0)?;
    body.each("messages", |message| blocks(&mut inspector, &message, "content", 0))?;
    body.section("toolConfig")?.each("tools", |tool| inspect_tool(&mut inspector, &tool))?;
    // Some models write to the cache unasked.
    let cache = inspector.demand.cache.max(Cache::Short);
    Ok(Demand { cap: cap_in(&settings, "maxTokens")?, cache, ..inspector.demand })
}

fn inspect_tool(inspector: &mut Inspector, tool: &Object) -> Result<(), Problem> {
    tool.object("cachePoint")?.map_or(Ok(()), |cache| inspector.cache(&cache, "cachePoint", "5m"))?;
    tool.others(&["cachePoint", "toolSpec"])
        .try_for_each(|kind| inspector.unbounded_input(&tool.path_of(kind), kind, "a tool that the provider runs"))
}

/// A block has one member, whose name is its kind.
fn blocks(inspector: &mut Inspector, parent: &Object, field: &str, depth: usize) -> Result<(), Problem> {
    parent.each(field, |block| {
        inspector.count_part(&block, depth)?;
        block
            .others(&["json", "text", "toolUse"])
            .try_for_each(|kind| inspect_block(inspector, kind, &block.require(kind)?, depth))
    })
}

fn inspect_block(inspector: &mut Inspector, kind: &str, block: &Node, depth: usize) -> Result<(), Problem> {
    let path = &block.path;
    match kind {
        "toolResult" => return blocks(inspector, &block.object()?, "content", depth + 1),
        "cachePoint" => return inspector.cache(&block.object()?, kind, "5m"),
        // What is redacted may be any maker's encrypted reasoning, which its bytes do not bound.
        "reasoningContent" if block.object()?.has_only(&["reasoningText"]).is_ok() => {}
        "guardContent" if block.object()?.has_only(&["text"]).is_ok() => {}
        "citationsContent" => {}
        "image" => inspector.image_of(path, block.object()?.section("source")?.get("bytes")?.as_ref()),
        "document" => inspector.hold_window(path, "a document"),
        "audio" | "video" => inspector.unbounded_input(path, kind, "sound or video")?,
        _ => inspector.hold_window(path, UNSIZED),
    }
    inspect_locations(inspector, block)
}

/// Bedrock reads what one names with the gate's role, wherever it stands.
pub fn inspect_locations(inspector: &mut Inspector, input: &Node) -> Result<(), Problem> {
    let mut has_one = false;
    each_string(input.raw.get(), |place, text| has_one |= place == Place::Name && loosely_equal(text, "s3Location"))?;
    if has_one {
        inspector.unbounded_input(&input.path, "s3Location", "an s3Location, read with the gate's role")?;
    }
    Ok(())
}

pub fn render(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    let wish = cap_in(&draft.body.section("inferenceConfig")?, "maxTokens")?;
    draft.within("inferenceConfig", |settings| {
        settings.set("maxTokens", edits.cap);
        Ok(())
    })?;
    draft.within(FOR_MODEL, |for_model| {
        keep_thinking_below(for_model, "thinking", wish, edits.cap)?;
        // Nova's `reasoningConfig` is a field of its own, and has no budget.
        match for_model.body.members.contains_key("reasoning_config") {
            true => keep_thinking_below(for_model, "reasoning_config", wish, edits.cap),
            false => Ok(()),
        }
    })?;
    let Some(script) = edits.script else { return Ok(()) };
    draft.set("system", system(&script.system_prompt));
    draft.remove("requestMetadata");
    draft.replace_system_messages("messages", "")
}

fn system(prompt: &str) -> Vec<Value> {
    Vec::from_iter((!prompt.is_empty()).then(|| json!({ "text": prompt })))
}

/// Bedrock fetches no URL, and refuses the question if it has one.
pub fn ask(question: &Question, _: &str) -> Value {
    let media = |url: &str| match InlineMedia::read(url) {
        Some(InlineMedia { media_type, base64: Some(bytes) }) => {
            json!({ "format": media_type.rsplit('/').next(), "source": { "bytes": bytes } })
        }
        _ => json!({ "source": { "url": url } }),
    };
    let block = |piece: &Piece| match *piece {
        Piece::Text(text) => json!({ "text": text }),
        Piece::Image(url) => json!({ "image": media(url) }),
        Piece::Video(url) => json!({ "video": media(url) }),
    };
    json!({
        "system": system(question.system),
        "messages": [{ "role": "user", "content": Vec::from_iter(question.pieces.iter().map(block)) }],
        "inferenceConfig": { "maxTokens": question.max_tokens },
    })
}
