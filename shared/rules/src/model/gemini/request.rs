//! What a request to Gemini asks for, and how it is written for the provider.

use heck::ToLowerCamelCase;
use serde_json::{Value, json};

use crate::Problem;
use crate::input::data_url::InlineMedia;
use crate::model::demand::{Demand, MOST_ANSWERS};
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::{Inspector, OWNERS, UNSIZED, cap_in};
use crate::model::node::Object;
use crate::model::question::{Piece, Question};

const SETTINGS: &str = "generationConfig";
#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "contents", "continuationToken", SETTINGS, "labels", "model", "safetySettings", "serviceTier", "store", "systemInstruction", "toolConfig", "tools",
];
const UNBOUNDED: &[(&str, &str)] = &[("cachedContent", OWNERS), ("modelArmorConfig", OWNERS)];
#[rustfmt::skip]
const FREE_SETTINGS: &[&str] = &[
    "candidateCount", "enableEnhancedCivicAnswers", "frequencyPenalty", "logprobs", "maxOutputTokens", "mediaResolution",
    "presencePenalty", "responseJsonSchema", "responseLogprobs", "responseMimeType", "responseModalities", "responseSchema",
    "seed", "stopSequences", "temperature", "thinkingConfig", "topK", "topP",
];
const COSTLY_SETTINGS: &[(&str, &str)] = &[
    ("generationOutputConfig", NOT_TEXT),
    ("imageConfig", NOT_TEXT),
    ("modelConfig", "a choice of another model"),
    ("routingConfig", "a choice of another model"),
    ("speechConfig", NOT_TEXT),
];
const NOT_TEXT: &str = "output other than text";
/// Of a part, those that count by their bytes, and those that are looked into.
#[rustfmt::skip]
const PART_FIELDS: &[&str] = &[
    "codeExecutionResult", "executableCode", "fileData", "functionCall", "functionResponse", "inlineData", "mediaResolution",
    "partMetadata", "text", "thought", "thoughtSignature", "videoMetadata",
];

pub fn inspect(body: &Object) -> Result<Demand, Problem> {
    let (mut inspector, settings) = (Inspector::default(), body.section(SETTINGS)?);
    inspector.fields(body, FIELDS, UNBOUNDED)?;
    inspector.fields(&settings, FREE_SETTINGS, COSTLY_SETTINGS)?;
    (inspector.demand.answers, inspector.demand.cap) = (1, cap_in(&settings, "maxOutputTokens")?);
    inspector.answers(&settings, "candidateCount", MOST_ANSWERS)?;
    let is = |usual: &str, chosen: Option<&str>| chosen.is_some_and(|chosen| chosen.eq_ignore_ascii_case(usual));
    if let Some(tier) = body.get("serviceTier")?.filter(|tier| !is("standard", tier.read())) {
        inspector.unbounded(&tier.path, "serviceTier", "another tier")?;
    }
    if let Some(kinds) = settings.get("responseModalities")?
        && !kinds.list()?.all(|kind| is("text", kind.read()))
    {
        inspector.unbounded(&kinds.path, "responseModalities", NOT_TEXT)?;
    }
    // Google's SDK sends it by itself, for the rest of a long answer.
    if let Some(token) = body.get("continuationToken")? {
        inspector.hold_window(&token.path, UNSIZED);
        inspector.demand.may_change = true;
    }
    parts(&mut inspector, &body.section("systemInstruction")?, 0)?;
    body.each("contents", |content| {
        if !matches!(content.text("role")?.as_deref(), None | Some("" | "user" | "model" | "function" | "tool")) {
            inspector.beyond_text(&content.path_of("role"), "a role that may instruct the model");
        }
        parts(&mut inspector, &content, 0)
    })?;
    body.each("tools", |tool| {
        tool.others(&["functionDeclarations"]).try_for_each(|kind| inspect_tool(&mut inspector, &tool, kind))
    })?;
    Ok(inspector.demand)
}

fn inspect_tool(inspector: &mut Inspector, tool: &Object, spelt: &str) -> Result<(), Problem> {
    if tool.spells(spelt, "computerUse") {
        inspector.hold_window(&tool.path_of(spelt), "a tool that the provider describes to the model");
        return Ok(());
    }
    inspector.unbounded_input(&tool.path_of(spelt), &spelt.to_lower_camel_case(), "a tool that the provider runs")
}

fn parts(inspector: &mut Inspector, parent: &Object, depth: usize) -> Result<(), Problem> {
    parent.each("parts", |part| {
        inspector.count_part(&part, depth)?;
        part.others(PART_FIELDS).for_each(|kind| inspector.hold_window(&part.path_of(kind), UNSIZED));
        if let Some(file) = part.get("fileData")? {
            inspector.unbounded_input(&file.path, "fileData", "a file that the provider fetches")?;
        }
        part.object("inlineData")?.map_or(Ok(()), |data| inspect_data(inspector, &data))?;
        part.object("functionResponse")?.map_or(Ok(()), |response| parts(inspector, &response, depth + 1))
    })
}

/// Sound has a price of its own, so only types that are known to have none pass.
fn inspect_data(inspector: &mut Inspector, data: &Object) -> Result<(), Problem> {
    let label = data.require("mimeType")?;
    let media_type = label.require::<String>("a string")?.trim().to_ascii_lowercase();
    match media_type.split_once('/') {
        Some(("image", _)) => inspector.image_of(&label.path, data.get("data")?.as_ref()),
        Some(("audio" | "video", _)) => inspector.unbounded_input(&label.path, &media_type[..5], "sound or video")?,
        Some(("text", _) | ("application", "json" | "pdf" | "rtf" | "x-javascript" | "x-python" | "xml")) => {
            inspector.hold_window(&label.path, "a document")
        }
        _ => inspector.unbounded_input(&label.path, &media_type, "data that may be sound or video")?,
    }
    Ok(())
}

pub fn render(draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
    draft.remove("model");
    if let Some(script) = edits.script {
        ["labels", "safetySettings", "store", "systemInstruction"].into_iter().for_each(|field| draft.remove(field));
        if !script.system_prompt.is_empty() {
            draft.set("systemInstruction", instruction(&script.system_prompt));
        }
    }
    draft.within(SETTINGS, |settings| {
        settings.set("maxOutputTokens", edits.cap);
        if edits.script.is_some_and(|script| script.wants_json) {
            settings.set("responseMimeType", "application/json");
        }
        Ok(())
    })
}

fn instruction(text: &str) -> Value {
    json!({ "parts": [{ "text": text }] })
}

pub fn ask(question: &Question, _: &str) -> Value {
    let part = |piece: &Piece| match *piece {
        Piece::Text(text) => json!({ "text": text }),
        Piece::Image(url) | Piece::Video(url) => match InlineMedia::read(url) {
            Some(InlineMedia { media_type, base64: Some(data) }) => {
                json!({ "inlineData": { "mimeType": media_type, "data": data } })
            }
            _ => json!({ "fileData": { "fileUri": url } }),
        },
    };
    let mut request = json!({
        "contents": [{ "role": "user", "parts": Vec::from_iter(question.pieces.iter().map(part)) }],
        SETTINGS: { "maxOutputTokens": question.max_tokens },
    });
    if question.wants_json {
        request[SETTINGS]["responseMimeType"] = "application/json".into();
    }
    if !question.system.is_empty() {
        request["systemInstruction"] = instruction(question.system);
    }
    request
}
