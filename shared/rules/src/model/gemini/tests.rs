use serde_json::{Value, json};

use crate::model::registry;
use crate::model::testing::{IMAGE, Setup, WINDOW, assert_needs_allow, by_size, cost, cost_of_events};

const GENERATE: &str = "/v1beta/models/m:generateContent";
const STREAM: &str = "/v1/models/m:streamGenerateContent";
const COUNT: &str = "/v1beta/models/m:countTokens";

fn with_part(part: Value) -> Value {
    json!({ "contents": [{ "parts": [part] }] })
}

fn inline(media_type: &str) -> Value {
    with_part(json!({ "inline_data": { "mime_type": media_type, "data": "A".repeat(50_000) } }))
}

#[test]
fn the_cap_is_lowered_in_any_spelling() {
    for (asked, cap) in [
        (json!({}), 50),
        (json!({ "generationConfig": { "maxOutputTokens": 7 } }), 7),
        (json!({ "generationConfig": { "max_output_tokens": 9999 } }), 50),
        (json!({ "generation_config": { "max_output_tokens": 7 }, "model": "models/dearest" }), 7),
    ] {
        let mut sent = Setup::default().sent(GENERATE, &asked);
        sent.as_object_mut().unwrap().remove("contents");
        assert_eq!(sent, json!({ "generationConfig": { "maxOutputTokens": cap } }));
    }
    let three = Setup::default().prepare(STREAM, &json!({ "generation_config": { "candidate_count": 3 } })).unwrap();
    assert_eq!((three.quote.output(), &*three.rendered.path), (150, "/v1/models/theirs:streamGenerateContent"));
}

#[test]
fn a_field_in_two_spellings_or_in_a_third_is_refused() {
    let passing = Setup { model: "unknown_fields = 'pass'", ..Setup::default() };
    for (changes, field) in [
        (json!({ "generationConfig": {}, "generation_config": {} }), "generation_config"),
        (
            json!({ "generationConfig": { "maxOutputTokens": 1, "max_output_tokens": null } }),
            "generationConfig.max_output_tokens",
        ),
        (json!({ "generationConfig": { "MaxOutputTokens": 9999 } }), "generationConfig.MaxOutputTokens"),
        (json!({ "generationConfig": { "candidateCount": "8" } }), "generationConfig.candidateCount"),
        (json!({ "generationConfig": [{ "maxOutputTokens": 9999 }] }), "generationConfig"),
        (json!({ "tools": [[{ "googleSearch": {} }]] }), "tools.0"),
        (with_part(json!({ "FileData": {} })), "contents.0.parts.0.FileData"),
    ] {
        assert_eq!(passing.refused_at(GENERATE, &changes), field);
    }
}

#[test]
fn what_has_no_bound_is_refused_by_name_unless_it_is_allowed() {
    let result = json!({ "function_response": { "parts": [{ "file_data": {} }] } });
    let modalities = json!({ "generationConfig": { "response_modalities": ["TEXT", "IMAGE"] } });
    for (changes, field, name) in [
        (json!({ "tools": { "google_search": {} } }), "tools.0.google_search", "googleSearch"),
        (json!({ "tools": [{ "functionDeclarations": [], "urlContext": {} }] }), "tools.0.urlContext", "urlContext"),
        (json!({ "cached_content": "c" }), "cached_content", "cachedContent"),
        (json!({ "service_tier": "priority" }), "service_tier", "serviceTier"),
        (
            json!({ "system_instruction": { "parts": { "fileData": {} } } }),
            "system_instruction.parts.0.fileData",
            "fileData",
        ),
        (modalities, "generationConfig.response_modalities", "responseModalities"),
        (with_part(result), "contents.0.parts.0.function_response.parts.0.file_data", "fileData"),
        (inline("Audio/mpeg"), "contents.0.parts.0.inline_data.mime_type", "audio"),
        (inline("application/ogg"), "contents.0.parts.0.inline_data.mime_type", "application/ogg"),
    ] {
        assert_needs_allow(GENERATE, &changes, field, name);
    }
}

#[test]
fn only_what_has_no_size_holds_the_window() {
    let held = |changes: &Value| Setup::default().prepare(GENERATE, changes).unwrap().quote.input;
    let signed = with_part(json!({ "function_call": { "name": "f" }, "thought_signature": "s" }));
    assert_eq!((held(&signed), held(&inline("application/pdf"))), (by_size(GENERATE, &signed), WINDOW));
    assert_eq!(held(&json!({ "continuation_token": "t" })), WINDOW);
    assert!((IMAGE..IMAGE + 2000).contains(&held(&inline("image/png"))));
}

#[test]
fn a_grant_gets_its_profiles_prompt_and_a_count_is_for_the_entrys_model() {
    let sent = Setup { is_restricted: true, ..Setup::default() }.sent(GENERATE, &json!({ "system_instruction": {} }));
    assert_eq!(
        (sent.get("system_instruction"), &sent["systemInstruction"]["parts"][0]["text"]),
        (None, &json!("Be brief."))
    );
    let counted = json!({ "contents": null, "generate_content_request": { "model": "models/dearest" } });
    assert_eq!(Setup::default().sent(COUNT, &counted)["generateContentRequest"], json!({ "model": "models/theirs" }));
    assert!(
        registry::find("/v1beta/models/a/b:countTokens").is_none()
            && registry::find("/v1/models/:countTokens").is_none()
    );
}

#[test]
fn the_last_usage_counts_once_the_answer_has_ended() {
    let usage = json!({
        "promptTokenCount": 5, "cachedContentTokenCount": 2, "toolUsePromptTokenCount": 4, "candidatesTokenCount": 1,
        "thoughtsTokenCount": 7,
    });
    let piece = |reason: Value, usage: &Value| json!({ "candidates": [{ "content": { "parts": [{ "text": "abc" }] }, "finishReason": reason }], "usageMetadata": usage });
    let (first, last) = (piece(Value::Null, &json!({ "promptTokenCount": 9 })), piece("STOP".into(), &usage));
    assert_eq!(cost(GENERATE, &last.to_string()), "8.000207");
    let blocked = json!({ "promptFeedback": { "blockReason": "SAFETY" }, "usageMetadata": { "promptTokenCount": 9 } });
    for (events, expected) in [
        (vec![first.clone(), last], "8.000207"),
        (vec![first.clone()], "~50.000009"),
        (vec![first, json!({ "error": { "code": 503 } })], "~3.000009"),
        (vec![blocked], "0.000009"),
    ] {
        assert_eq!(cost_of_events(STREAM, &events), expected);
    }
    let bare_error = format!("{:#}\n", json!({ "error": { "code": 503 } }));
    assert_eq!(cost(STREAM, &format!("\r\n{bare_error}")), "0");
}
