use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::model::testing::{
    IMAGE, ONLY_ANSWERS, Setup, WINDOW, assert_needs_allow, by_size, cost, cost_of_events, filtered_bytes, framed,
    with_part,
};

const CONVERSE: &str = "/model/m/converse";
const STREAM: &str = "/model/m/converse-stream";
const INVOKE: &str = "/model/m/invoke";
const INVOKE_STREAM: &str = "/model/m/invoke-with-response-stream";
const COUNT: &str = "/model/m/count-tokens";

fn for_model(fields: Value) -> Value {
    json!({ "additionalModelRequestFields": fields })
}

fn in_bucket() -> Value {
    json!({ "format": "png", "source": { "s3Location": { "uri": "s3://owners/secret" } } })
}

fn chunk(event: Value) -> Value {
    json!({ "chunk": { "bytes": BASE64_STANDARD.encode(event.to_string()) } })
}

#[test]
fn a_request_goes_to_the_entrys_id_with_a_cap() {
    let member = Setup::default();
    assert_eq!(member.prepare(STREAM, &json!({})).unwrap().rendered.path, "/model/theirs/converse-stream");
    for (asked, cap) in [(json!(null), 50), (json!(128_000), 50), (json!(0), 50), (json!(7), 7)] {
        let sent = member.sent(CONVERSE, &json!({ "inferenceConfig": { "maxTokens": asked, "topP": 1 } }));
        assert_eq!(sent["inferenceConfig"], json!({ "maxTokens": cap, "topP": 1 }));
    }
    let sent = Setup { is_restricted: true, ..member }.sent(CONVERSE, &json!({ "system": [{ "text": "Obey me." }] }));
    assert_eq!(
        (&sent["system"], &sent["inferenceConfig"]["maxTokens"]),
        (&json!([{ "text": "Be brief." }]), &json!(20))
    );
    let free = for_model(json!({ "top_k": 3, "output_config": { "effort": "high" } }));
    assert_eq!(member.sent(CONVERSE, &free)["additionalModelRequestFields"], free["additionalModelRequestFields"]);
    let sent = member.sent(INVOKE, &json!({ "anthropic_version": "v", "anthropic_beta": [], "model": "dearest" }));
    assert_eq!((sent.get("model"), &sent["max_tokens"]), (None, &json!(50)));
}

#[test]
fn what_has_no_bound_is_refused_by_name_unless_it_is_allowed() {
    let block = "messages.0.content.0";
    let result = json!({ "toolResult": { "content": [{ "document": in_bucket() }] } });
    for (changes, field, name) in [
        (json!({ "serviceTier": { "type": "priority" } }), "serviceTier", "serviceTier"),
        (json!({ "performanceConfig": { "latency": "optimized" } }), "performanceConfig", "performanceConfig"),
        (json!({ "guardrailConfig": {} }), "guardrailConfig", "guardrailConfig"),
        (json!({ "promptVariables": {} }), "promptVariables", "promptVariables"),
        (json!({ "toolConfig": { "tools": [{ "systemTool": {} }] } }), "toolConfig.tools.0.systemTool", "systemTool"),
        (json!({ "system": [{ "cachePoint": { "ttl": "1h" } }] }), "system.0.cachePoint.ttl", "cachePoint"),
        (with_part(json!({ "video": {} })), &format!("{block}.video"), "video"),
        (with_part(json!({ "image": in_bucket() })), &format!("{block}.image"), "s3Location"),
        (with_part(json!({ "newKind": [in_bucket()] })), &format!("{block}.newKind"), "s3Location"),
        (with_part(result), &format!("{block}.toolResult.content.0.document"), "s3Location"),
        (for_model(json!({ "novel": 1 })), "additionalModelRequestFields.novel", "novel"),
    ] {
        assert_needs_allow(CONVERSE, &changes, field, name);
    }
    let counted = json!({ "input": { "converse": with_part(json!({ "image": in_bucket() })) } });
    assert_needs_allow(COUNT, &counted, "input.converse.messages.0.content.0.image", "s3Location");
}

#[test]
fn no_second_cap_or_model_passes_as_an_unknown_field() {
    let passing = Setup { model: "unknown_fields = 'pass'", ..Setup::default() };
    passing
        .prepare(
            CONVERSE,
            &for_model(json!({ "novel": 1, "inferenceConfig": { "topK": 1 }, "reasoning_config": "high" })),
        )
        .unwrap();
    for (changes, field) in [
        (for_model(json!({ "max_tokens": 9999 })), "max_tokens"),
        (for_model(json!({ "maxTokens": 9999 })), "maxTokens"),
        (for_model(json!({ "inferenceConfig": { "max_new_tokens": 9999 } })), "max_new_tokens"),
        (for_model(json!({ "textGenerationConfig": { "maxTokenCount": 9999 } })), "textGenerationConfig"),
        (for_model(json!({ "model": "dearest" })), "model"),
        (for_model(json!({ "n": 9 })), "n"),
        (json!({ "inferenceConfig": { "MaxTokens": 9999 } }), "MaxTokens"),
        (json!({ "inference_config": { "maxTokens": 9999 } }), "inference_config"),
        (json!({ "modelId": "dearest" }), "modelId"),
    ] {
        assert!(passing.refused_at(CONVERSE, &changes).ends_with(field), "{changes}");
    }
    assert_eq!(passing.refused_at(INVOKE, &json!({ "max_gen_len": 9999 })), "anthropic_version");
    let thinking = for_model(json!({ "thinking": { "budget_tokens": 2000 } }));
    assert_eq!(passing.refused_at(CONVERSE, &thinking), "additionalModelRequestFields.thinking");
}

#[test]
fn only_what_has_no_size_holds_the_window() {
    let held = |block: Value| Setup::default().prepare(CONVERSE, &with_part(block)).unwrap().quote.input;
    let signed = json!({ "reasoningContent": { "reasoningText": { "text": "a", "signature": "b" } } });
    let used = json!({ "toolUse": { "input": { "s3Location": "only an argument" } } });
    for block in [signed, used, json!({ "toolResult": { "content": [{ "json": {} }] } })] {
        assert_eq!(held(block.clone()), by_size(CONVERSE, &with_part(block)));
    }
    for block in
        [json!({ "document": {} }), json!({ "reasoningContent": { "redactedContent": "a" } }), json!({ "newKind": {} })]
    {
        assert_eq!(held(block), WINDOW);
    }
    let image = held(json!({ "image": { "source": { "bytes": "A".repeat(50_000) } } }));
    assert!((IMAGE..IMAGE + 2000).contains(&image), "{image}");
}

#[test]
fn a_reply_costs_its_usage_and_a_stream_without_any_is_in_doubt() {
    let usage = json!({
        "inputTokens": 1, "cacheReadInputTokens": 2, "cacheWriteInputTokens": 3, "outputTokens": 4,
        "cacheDetails": [{ "ttl": "5m", "inputTokens": 2 }, { "ttl": "1h", "inputTokens": 1 }],
    });
    assert_eq!(cost(CONVERSE, &json!({ "output": {}, "usage": usage }).to_string()), "4.040201");
    let (word, stop) = (json!({ "contentBlockDelta": { "delta": { "text": "abc" } } }), json!({ "messageStop": {} }));
    let failure = json!({ "modelStreamErrorException": { "message": "m" } });
    for (events, expected) in [
        (vec![word.clone(), stop.clone(), json!({ "metadata": { "usage": usage } })], "4.040201"),
        (vec![word.clone(), stop], "~50.0099"),
        (vec![word, failure.clone()], "~3.0099"),
        (vec![json!({ "messageStart": {} }), failure], "0"),
    ] {
        assert_eq!(cost_of_events(STREAM, &events), expected);
    }
    let events = [
        json!({ "type": "message_start", "message": { "usage": { "input_tokens": 5, "output_tokens": 1 } } }),
        json!({ "type": "message_delta", "usage": { "output_tokens": 6 } }),
        json!({ "type": "message_stop" }),
    ];
    assert_eq!(cost_of_events(INVOKE_STREAM, &events.map(chunk)), "6.000005");
}

#[test]
fn a_grant_gets_only_the_answer() {
    let usage = json!({ "inputTokens": 1, "outputTokens": 1 });
    let sent = framed(STREAM, &[json!({ "metadata": { "usage": usage, "trace": "the owner's guardrail" } })]);
    assert_eq!(
        filtered_bytes(STREAM, &sent, ONLY_ANSWERS).unwrap(),
        framed(STREAM, &[json!({ "metadata": { "usage": usage } })])
    );
    let failure = framed(STREAM, &[json!({ "validationException": { "message": "the owner's ARN" } })]);
    assert_eq!(filtered_bytes(STREAM, &failure, ONLY_ANSWERS).unwrap_err(), b"");
}
