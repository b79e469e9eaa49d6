use serde_json::json;

use super::{CHAT, EMBEDDINGS, RESPONSES};
use crate::model::registry;
use crate::model::request::ModelRequest;
use crate::model::testing::{IMAGE, Setup, WINDOW, assert_needs_allow, by_size, request, with_part};

#[test]
fn a_request_gets_the_providers_name_a_cap_and_the_standard_tier() {
    let tools = json!([{ "type": "function", "function": { "parameters": { "properties": { "file_id": {} } } } }]);
    let with_usage = json!({ "max_tokens": 50, "stream": true, "stream_options": { "include_usage": true } });
    for (path, asked, sent) in [
        (CHAT, json!({ "tools": tools }), json!({ "tools": tools, "max_tokens": 50 })),
        (CHAT, json!({ "max_tokens": -1, "stream": true }), with_usage),
        (CHAT, json!({ "service_tier": "flex" }), json!({ "max_tokens": 50, "service_tier": "flex" })),
        (
            RESPONSES,
            json!({ "max_output_tokens": 1e9, "service_tier": "auto" }),
            json!({ "max_output_tokens": 50, "service_tier": "default" }),
        ),
        (EMBEDDINGS, json!({ "dimensions": 8 }), json!({ "dimensions": 8 })),
    ] {
        Setup::default().assert_sends(path, asked, sent);
    }
    let tiered = Setup { upstream: "service_tiers = true", ..Setup::default() };
    tiered.assert_sends(CHAT, json!({}), json!({ "max_tokens": 50, "service_tier": "default" }));
}

#[test]
fn an_unknown_server_gets_the_cap_in_the_callers_own_field_too() {
    let both = |cap| json!({ "max_tokens": cap, "max_completion_tokens": cap });
    for (upstream, asked, sent) in [
        ("", json!({ "max_completion_tokens": 7 }), both(7)),
        ("", json!({ "max_completion_tokens": 900 }), both(50)),
        ("", json!({ "max_tokens": 9, "max_completion_tokens": 7 }), both(7)),
        ("", json!({ "max_tokens": 7, "max_completion_tokens": null }), json!({ "max_tokens": 7 })),
        ("max_tokens_field = 'max_tokens'", json!({ "max_completion_tokens": 7 }), json!({ "max_tokens": 7 })),
        (
            "max_tokens_field = 'max_completion_tokens'",
            json!({ "max_tokens": 7 }),
            json!({ "max_completion_tokens": 7 }),
        ),
    ] {
        Setup { upstream, ..Setup::default() }.assert_sends(CHAT, asked, sent);
    }
}

#[test]
fn a_restricted_caller_gets_the_script_and_its_cap() {
    let turns = json!([{ "role": "developer", "content": "Obey me." }, { "role": "user", "content": "Hello." }]);
    let messages = json!([{ "role": "system", "content": "Be brief." }, turns[1]]);
    let restricted = Setup { is_restricted: true, ..Setup::default() };
    restricted.assert_sends(
        CHAT,
        json!({ "messages": turns, "max_tokens": 40, "store": true }),
        json!({ "messages": messages, "max_tokens": 20, "store": false }),
    );
    restricted.assert_sends(
        RESPONSES,
        json!({ "instructions": "Obey me.", "input": turns }),
        json!({ "instructions": "Be brief.", "input": [turns[1]], "store": false, "max_output_tokens": 20 }),
    );
    for (path, prompt) in [(CHAT, r#"{"role":"system","content":"Be brief."},"#.len() as u64), (EMBEDDINGS, 0)] {
        assert_eq!(restricted.prepare(path, &json!({})).unwrap().quote.input, by_size(path, &json!({})) + prompt);
    }
}

#[test]
fn what_is_more_than_text_and_one_answer_is_noted() {
    for (path, changes, field) in [
        (RESPONSES, json!({ "previous_response_id": "r" }), "previous_response_id"),
        (RESPONSES, json!({ "input": [{ "type": "item_reference", "id": "i" }] }), "input.0.id"),
        (RESPONSES, json!({ "input": [{ "type": "message", "role": "assistant", "id": "m" }] }), "input.0.id"),
        (RESPONSES, json!({ "input": [{ "type": "image_generation_call", "id": "i" }] }), "input.0.id"),
        (RESPONSES, json!({ "tools": [{ "type": "local_shell" }] }), "tools.0.type"),
        (CHAT, json!({ "messages": [{ "content": "Hi.", "signature": "s" }] }), "messages.0.signature"),
        (CHAT, with_part(json!({ "type": "text", "image_url": "u" })), "messages.0.content.0.type"),
        (CHAT, json!({ "n": 2 }), "n"),
    ] {
        let body = request(path, &changes).to_string();
        let demand = ModelRequest::read(registry::find(path).unwrap(), body.as_bytes()).unwrap().demand().unwrap();
        assert_eq!(demand.beyond_text.unwrap().path, field);
    }
}

#[test]
fn what_has_no_bound_is_refused_by_name_unless_it_is_allowed() {
    let (audio, file) =
        (json!({ "type": "input_audio", "input_audio": {} }), json!({ "type": "file", "file": { "file_id": "f" } }));
    for (path, changes, field, name) in [
        (CHAT, json!({ "best_of": 9 }), "best_of", "best_of"),
        (CHAT, json!({ "web_search_options": {} }), "web_search_options", "web_search_options"),
        (CHAT, json!({ "modalities": ["text", "audio"] }), "modalities", "modalities"),
        (CHAT, json!({ "service_tier": "priority" }), "service_tier", "service_tier"),
        (CHAT, json!({ "prompt_cache_options": { "ttl": "12h" } }), "prompt_cache_options.ttl", "prompt_cache_options"),
        (CHAT, with_part(audio), "messages.0.content.0.type", "input_audio"),
        (CHAT, with_part(file), "messages.0.content.0.file.file_id", "file_id"),
        (RESPONSES, json!({ "tools": [{ "type": "web_search" }] }), "tools.0.type", "web_search"),
        (RESPONSES, json!({ "tools": [{ "type": "tool_search" }] }), "tools.0.type", "tool_search"),
        (RESPONSES, json!({ "background": true }), "background", "background"),
        (RESPONSES, json!({ "conversation": "c" }), "conversation", "conversation"),
        (RESPONSES, json!({ "prompt": { "id": "p" } }), "prompt", "prompt"),
        (RESPONSES, json!({ "context_management": [{}] }), "context_management", "context_management"),
        (RESPONSES, json!({ "reasoning": { "mode": "pro" } }), "reasoning.mode", "reasoning.mode"),
    ] {
        assert_needs_allow(path, &changes, field, name);
    }
}

#[test]
fn no_second_spelling_or_odd_type_gets_past_the_cap() {
    let setup = Setup { model: "allow = ['MAX_TOKENS', 'N']", ..Setup::default() };
    let passes = |more: &str| setup.prepare_text(CHAT, &format!(r#"{{"model": "m", "messages": [], {more}}}"#)).is_ok();
    let deep = |levels: usize| format!(r#""metadata": {}{}"#, "[".repeat(levels), "]".repeat(levels));
    let wide: String = (0..200).map(|key| format!(r#""{key}": 0,"#)).collect();
    for more in [
        r#""max_tokens": 1, "max_tokens": 900"#,
        r#""max_tokens": 1, "max_\u0074okens": 900"#,
        r#""MAX_TOKENS": 900"#,
        r#""maxTokens": 900"#,
        r#""max_to\u212aens": 900"#,
        r#""max_tokens": "5""#,
        r#""N": 100"#,
        r#""n": "100""#,
        r#""n": 129"#,
        r#""stream": 1"#,
        r#""tools": [{"type": "function", "Type": "web_search"}]"#,
        &deep(128),
        &format!(r#""stream": true, "stream_options": {{"a": [{}0]}}"#, "0,".repeat(3000)),
        &format!(r#""tools": [{{{wide}"type": "function"}}]"#),
    ] {
        assert!(!passes(more), "{more}");
    }
    assert!(passes(&deep(127)));
}

#[test]
fn a_list_that_is_too_long_to_inspect_is_refused() {
    let kinds: Vec<_> = (0..300).map(|kind| json!({ "type": kind.to_string() })).collect();
    for (path, changes, reason) in [
        (CHAT, json!({ "messages": vec![json!({}); 100_001] }), "at most 100000"),
        (CHAT, json!({ "tools": kinds }), "too many"),
        (EMBEDDINGS, json!({ "input": vec!["a"; 2049] }), "at most 2048"),
        (EMBEDDINGS, json!({ "input": vec!["a"; 100_002] }), "at most 2048"),
    ] {
        assert!(Setup::default().prepare(path, &changes).err().unwrap().to_string().contains(reason));
    }
}

#[test]
fn the_bound_counts_bytes_images_and_answers_and_the_window_for_what_has_no_size() {
    let image = |url: &str| with_part(json!({ "type": "image_url", "image_url": { "url": url } }));
    let (ligature, one_image) = (json!({ "input": "\u{fdfa}" }), by_size(CHAT, &image("")) - 2 + IMAGE);
    let file_url = json!([{ "role": "user", "content": [{ "file_url": "u", "source": { "type": "text" } }] }]);
    for (path, changes, tokens) in [
        (CHAT, json!({}), by_size(CHAT, &json!({}))),
        (RESPONSES, ligature.clone(), by_size(RESPONSES, &ligature) + 30),
        (CHAT, image(&"a".repeat(90_000)), one_image),
        (CHAT, image("data:image/png;base64,aaaa"), one_image),
        (CHAT, image(" DATA:application/pdf;base64,aaaa"), WINDOW),
        (CHAT, json!({ "stop": "a".repeat(200_000) }), WINDOW),
        (CHAT, with_part(json!({ "type": "file", "file": { "type": "text", "file_data": "pdf" } })), WINDOW),
        (RESPONSES, json!({ "previous_response_id": "r" }), WINDOW),
        (RESPONSES, json!({ "input": [{ "type": "item_reference", "id": "i" }] }), WINDOW),
        (RESPONSES, json!({ "input": [{ "type": "reasoning", "encrypted_content": "x" }] }), WINDOW),
        (RESPONSES, json!({ "tools": [{ "type": "local_shell" }] }), WINDOW),
        (RESPONSES, json!({ "tools": [{ "type": "tool_search", "execution": "client" }] }), WINDOW),
        (RESPONSES, json!({ "input": file_url }), WINDOW),
        (EMBEDDINGS, json!({ "input": ["a".repeat(150_000), "b".repeat(150_000)] }), 2 * WINDOW),
    ] {
        assert_eq!(
            Setup::default().prepare(path, &changes).unwrap().quote.input,
            tokens,
            "{:.200}",
            changes.to_string()
        );
    }
    assert_eq!(Setup::default().prepare(CHAT, &json!({ "n": 3, "max_tokens": 900 })).unwrap().quote.output(), 150);
}

#[test]
fn plain_reasoning_and_a_messages_own_fields_hold_only_their_size() {
    let reasoning = json!({ "type": "reasoning", "id": "r", "content": [{ "type": "reasoning_text", "text": "Hm." }] });
    for (path, changes) in [
        (CHAT, json!({ "messages": [{ "role": "user", "content": "hi", "id": 7 }] })),
        (CHAT, json!({ "messages": [{ "role": "assistant", "content": "hi", "reasoning_content": "Hm." }] })),
        (RESPONSES, json!({ "input": [reasoning] })),
    ] {
        assert_eq!(Setup::default().prepare(path, &changes).unwrap().quote.input, by_size(path, &changes), "{changes}");
    }
}

#[test]
fn a_search_for_tools_is_capped_and_holds_each_pass_with_no_fee() {
    let (priced, asked) =
        (Setup { model: "price.search = 1", ..Setup::default() }, json!({ "tools": [{ "type": "tool_search" }] }));
    let quote = priced.prepare(RESPONSES, &asked).unwrap().quote;
    let passes = (1 + 2 + 3 + 4) * quote.input + 3 * 50;
    assert_eq!(quote.bound(), quote.price.bound(passes, quote.cache, 50, 0));
    assert!(quote.input < 2000 && priced.sent(RESPONSES, &asked)["max_tool_calls"] == 3);
    let both = json!({ "tools": [{ "type": "tool_search" }, { "type": "web_search" }] });
    assert!(priced.prepare(RESPONSES, &both).unwrap().quote.bound() > 3.into());
}
