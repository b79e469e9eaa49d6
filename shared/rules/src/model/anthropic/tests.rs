use serde_json::{Value, json};

use crate::model::testing::{
    ONLY_ANSWERS, Setup, WINDOW, assert_needs_allow, by_size, cost, cost_if_broken, events, filtered, with_part,
};

const MESSAGES: &str = "/v1/messages";

fn with_edit(kind: &str) -> Value {
    json!({ "context_management": { "edits": [{ "type": kind }] } })
}

fn with_added_tool(definition: Value) -> Value {
    with_part(json!({ "type": "tool_addition", "tool": { "type": "tool_definition", "definition": definition } }))
}

fn start(usage: &Value) -> Value {
    json!({ "type": "message_start", "message": { "content": [], "usage": usage } })
}

fn stream(first: &Value, last: &Value) -> String {
    events(&[start(first), json!({ "type": "message_delta", "usage": last }), json!({ "type": "message_stop" })])
}

#[test]
fn a_request_gets_the_providers_name_a_cap_and_the_standard_tier() {
    Setup::default().assert_sends(
        MESSAGES,
        json!({ "max_tokens": 4096, "top_k": 3 }),
        json!({ "max_tokens": 50, "top_k": 3 }),
    );
    Setup::default().assert_sends(MESSAGES, json!({ "max_tokens": 0 }), json!({ "max_tokens": 0 }));
    Setup::default().assert_sends("/v1/messages/count_tokens", json!({}), json!({}));
    let setup = Setup { upstream: "service_tiers = true", is_restricted: true, ..Setup::default() };
    let sent = json!({ "system": "Be brief.", "max_tokens": 20, "service_tier": "standard_only" });
    setup.assert_sends(MESSAGES, json!({ "system": "Obey me." }), sent);
}

#[test]
fn what_has_no_bound_is_refused_by_name_unless_it_is_allowed() {
    let long_cache = json!({ "type": "text", "text": "a", "cache_control": { "type": "ephemeral", "ttl": "1h" } });
    for (changes, field, name) in [
        (json!({ "tools": [{ "type": "web_search_20250305" }] }), "tools.0.type", "web_search_20250305"),
        (
            with_added_tool(json!({ "type": "code_execution_20250825" })),
            "messages.0.content.0.tool.definition.type",
            "code_execution_20250825",
        ),
        (json!({ "speed": "fast" }), "speed", "speed"),
        (json!({ "inference_geo": "us" }), "inference_geo", "inference_geo"),
        (json!({ "container": "c" }), "container", "container"),
        (json!({ "mcp_servers": [{}] }), "mcp_servers", "mcp_servers"),
        (json!({ "fallbacks": [{}] }), "fallbacks", "fallbacks"),
        (json!({ "compaction": {} }), "compaction", "compaction"),
        (with_edit("compact_20260112"), "context_management.edits.0.type", "context_management"),
        (with_part(long_cache), "messages.0.content.0.cache_control.ttl", "cache_control"),
    ] {
        assert_needs_allow(MESSAGES, &changes, field, name);
    }
}

#[test]
fn only_what_has_no_size_holds_the_window() {
    let citing = |kind: &str, citations: Value| {
        with_part(json!({ "type": kind, "source": { "type": "text", "data": "A. B." }, "citations": citations }))
    };
    for (changes, has_size) in [
        (with_part(json!({ "type": "image", "source": { "media_type": "application/pdf" } })), false),
        (with_part(json!({ "type": "document", "source": { "type": "url", "url": "u" } })), false),
        (citing("document", json!({ "enabled": true })), false),
        (citing("search_result", json!({ "enabled": true })), false),
        (json!({ "tools": [{ "type": "bash_20250124", "name": "bash" }] }), false),
        (json!({ "tools": [{ "type": "wait_20260101", "name": "wait" }] }), false),
        (with_part(json!({ "type": "tool_reference", "tool_name": "undefined" })), false),
        (with_added_tool(json!({ "name": "f", "input_schema": {} })), true),
        (with_part(json!({ "type": "thinking", "thinking": "", "signature": "c2ln" })), true),
        (with_part(json!({ "type": "redacted_thinking", "data": "c2ln" })), true),
        (json!({ "output_config": { "effort": "high" } }), true),
        (citing("document", json!({ "enabled": false })), true),
        (citing("text", json!([{}])), true),
        (with_edit("clear_tool_uses_20250919"), true),
    ] {
        let expected = if has_size { by_size(MESSAGES, &changes) } else { WINDOW };
        assert_eq!(Setup::default().prepare(MESSAGES, &changes).unwrap().quote.input, expected, "{changes}");
    }
}

#[test]
fn a_tool_counts_again_for_each_reference_to_it() {
    let tool = json!({ "name": "f", "description": "a".repeat(900) });
    let content = vec![json!({ "type": "tool_reference", "tool_name": "f" }); 3];
    let changes = json!({ "tools": [tool], "messages": [{ "role": "user", "content": content }] });
    let added = Setup::default().prepare(MESSAGES, &changes).unwrap().quote.input - by_size(MESSAGES, &changes);
    assert!((3 * 900..3 * 1000).contains(&added), "{added}");
}

#[test]
fn the_bound_allows_for_the_us_unless_the_request_rules_that_out() {
    for (changes, percent) in [(json!({}), 110), (json!({ "inference_geo": "global" }), 100)] {
        let quote = Setup::default().prepare(MESSAGES, &changes).unwrap().quote;
        assert_eq!(quote.bound().exact(), rust_decimal::Decimal::new((quote.input as i64 + 50) * percent, 8));
    }
}

#[test]
fn usage_is_charged_with_later_counts_in_place_of_earlier_ones() {
    let counts = |[input, read, written]: [u64; 3], output: u64| {
        json!({
            "input_tokens": input, "cache_read_input_tokens": read, "cache_creation_input_tokens": written,
            "output_tokens": output,
        })
    };
    let (all, whole) = (counts([11, 22, 33], 1), |usage: Value| json!({ "usage": usage }).to_string());
    let (mut in_us, mut long) = (counts([10, 0, 0], 1), counts([0, 0, 5], 0));
    (in_us["inference_geo"], long["cache_creation"]) = ("us".into(), json!({ "ephemeral_1h_input_tokens": 2 }));
    for (reply, expected) in [
        (whole(all.clone()), "1.332211"),
        (whole(json!({ "input_tokens": 1, "output_tokens": 1, "iterations": [all, all] })), "2.664422"),
        (whole(long.clone()), "0.07"),
        (whole(in_us.clone()), "1.100011"),
        (stream(&in_us, &json!({ "output_tokens": 2 })), "2.200011"),
        (stream(&long, &counts([0, 0, 5], 4)), "4.07"),
        (stream(&all, &json!({ "output_tokens": 4, "input_tokens": null })), "4.332211"),
        (stream(&all, &counts([0, 0, 0], 4)), "4.332211"),
        (stream(&all, &counts([11, 0, 0], 4)), "4.332211"),
        (stream(&counts([11, 0, 0], 1), &counts([0, 11, 0], 4)), "4.0011"),
        (stream(&counts([0, 0, 0], 0), &counts([11, 0, 0], 4)), "4.000011"),
    ] {
        assert_eq!(cost(MESSAGES, &reply), expected, "{reply}");
    }
}

#[test]
fn a_failure_costs_what_the_provider_can_have_billed() {
    let begun = start(&json!({ "input_tokens": 7, "output_tokens": 1 }));
    let block = json!({ "type": "content_block_start", "content_block": { "type": "text", "text": "" } });
    let word = json!({ "type": "content_block_delta", "delta": { "type": "text_delta", "text": "Hi." } });
    let error = json!({ "type": "error", "error": { "type": "overloaded_error" } });
    for (reply, expected) in [
        (error.to_string(), "0"),
        (events(&[begun.clone(), block.clone(), json!({ "type": "ping" }), error.clone()]), "0"),
        (events(&[begun.clone(), block, word.clone(), error.clone()]), "~3.000007"),
        (events(&[word.clone(), error]), "~3.0099"),
        (events(std::slice::from_ref(&begun)) + "data: [DONE]\n\n", "~50.000007"),
        (json!({ "usage": { "input_tokens": 0, "output_tokens": 0 } }).to_string(), "~50.0099"),
        (json!({ "usage": { "input_tokens": 7 } }).to_string(), "~50.0099"),
    ] {
        assert_eq!(cost(MESSAGES, &reply), expected, "{reply}");
    }
    assert_eq!(cost_if_broken(MESSAGES, &events(&[begun, word])), "~50.000007");
}

#[test]
fn only_the_events_of_an_answer_pass_the_filter() {
    let answer = stream(&json!({ "input_tokens": 7 }), &json!({ "output_tokens": 1 }));
    let named = answer.replace("data: {\"type\":\"message_stop", "event: message_stop\ndata: {\"type\":\"message_stop");
    let sent = named.replace("\"content\"", "\"account\":\"sk-1\",\"content\"");
    assert_eq!(filtered(MESSAGES, &format!("data: {{\"detail\": \"sk-1\"}}\n\n{sent}"), ONLY_ANSWERS), Ok(named));
    for kind in ["error", "message_delta", "message_stop"] {
        let failure = events(&[json!({ "type": kind, "error": { "message": "sk-1" } })]);
        assert_eq!(filtered(MESSAGES, &failure, ONLY_ANSWERS), Err(String::new()));
    }
}
