use serde_json::{Value, json};

use super::{CHAT, EMBEDDINGS, RESPONSES};
use crate::model::registry;
use crate::model::reply::{Shape, WholeReply};
use crate::model::report::Fault;
use crate::model::stream::Filter;
use crate::model::testing::{ONLY_ANSWERS, cost, cost_if_broken, cost_with_long_cache, events, filtered};

const DONE: &str = "data: [DONE]\n\n";
/// The input's bound, and the whole cap.
const DOUBT: &str = "~50.0099";

fn saying(text: &str) -> Value {
    json!({ "choices": [{ "delta": { "role": "assistant", "content": text } }] })
}

fn stop() -> Value {
    json!({ "choices": [{ "delta": {}, "finish_reason": "stop" }] })
}

fn with(mut event: Value, name: &str, value: &Value) -> Value {
    event[name] = value.clone();
    event
}

fn read(path: &str, reply: &str) -> WholeReply {
    WholeReply::read(registry::find(path).unwrap(), reply.as_bytes(), true)
}

#[test]
fn usage_is_charged_wherever_a_host_puts_it() {
    let chat = json!({ "prompt_tokens": 33, "completion_tokens": 4, "prompt_tokens_details": { "cached_tokens": 22 } });
    let hits = json!({ "prompt_tokens": 33, "completion_tokens": 4, "prompt_cache_hit_tokens": 22 });
    let responses = json!({ "input_tokens": 33, "output_tokens": 4, "input_tokens_details": { "cached_tokens": 22 } });
    let (whole, last) =
        (|usage: &Value| json!({ "usage": usage }).to_string(), json!({ "choices": [], "usage": chat }));
    let error = json!({ "message": "No." });
    for (path, reply) in [
        (CHAT, whole(&chat)),
        (CHAT, whole(&hits)),
        (CHAT, whole(&with(chat.clone(), "prompt_cache_hit_tokens", &json!(22)))),
        (CHAT, json!({ "error": error, "usage": chat }).to_string()),
        (CHAT, format!(": ping\r\n\r\n{}{DONE}", events(&[with(stop(), "usage", &chat)]))),
        (CHAT, events(&[with(stop(), "x_groq", &json!({ "usage": chat }))])),
        (CHAT, (events(&[saying("Hi"), stop(), last.clone()]) + DONE).replace("\n\n", "\n")),
        (CHAT, events(&[saying("Hi"), json!({ "error": error, "usage": chat })])),
        (RESPONSES, json!({ "error": null, "usage": responses }).to_string()),
        (RESPONSES, events(&[json!({ "type": "response.incomplete", "response": { "usage": responses } })])),
        (
            RESPONSES,
            events(&[
                json!({ "type": "error" }),
                json!({ "type": "response.failed", "response": { "usage": responses } }),
            ]),
        ),
    ] {
        assert_eq!(cost(path, &reply), "4.002211", "{reply}");
    }
    assert_eq!(cost_if_broken(CHAT, &events(&[saying("Hi"), last])), "4.002211");
    assert_eq!(
        cost(CHAT, &whole(&json!({ "prompt_tokens": 5, "completion_tokens": 2, "total_tokens": 47 }))),
        "42.000005"
    );
    assert_eq!(cost(EMBEDDINGS, &whole(&json!({ "prompt_tokens": 11, "total_tokens": 11 }))), "0.000011");
}

#[test]
fn writes_to_the_cache_have_the_price_of_their_lifetime() {
    let writes = |details: Value| {
        json!({ "usage": { "prompt_tokens": 5, "completion_tokens": 0, "prompt_tokens_details": details } }).to_string()
    };
    let plain = writes(json!({ "cache_write_tokens": 5 }));
    let told = writes(json!({ "cache_write_tokens": 5, "cache_write_tokens_details": { "ttl_12h_tokens": 2 } }));
    assert_eq!([cost(CHAT, &plain), cost_with_long_cache(CHAT, &plain)], ["0.05", "0.1"]);
    assert_eq!([cost(CHAT, &told), cost_with_long_cache(CHAT, &told)], ["0.07", "0.07"]);
}

#[test]
fn a_failure_costs_what_the_provider_can_have_billed() {
    let (error, so_far) =
        (json!({ "error": { "message": "No." } }), json!({ "prompt_tokens": 7, "completion_tokens": 1 }));
    let usage = |usage| json!({ "usage": usage }).to_string();
    let created = json!({ "type": "response.created", "response": { "output": [], "usage": null } });
    let failed = json!({ "type": "response.failed", "response": { "error": error["error"], "usage": null } });
    let delta = json!({ "type": "response.output_text.delta", "delta": "né" });
    let tool_call = json!({ "id": "call_1", "type": "function", "function": { "name": "f", "arguments": "{}" } });
    let calling = json!({ "choices": [{ "delta": { "tool_calls": [tool_call] } }] });
    for (path, reply, expected) in [
        (CHAT, error.to_string(), "0"),
        (CHAT, events(&[with(saying(""), "usage", &so_far), error.clone()]) + DONE, "0"),
        (CHAT, "event: error\ndata: Overloaded.\n\n".into(), "0"),
        (RESPONSES, events(&[created.clone(), failed.clone()]), "0"),
        (RESPONSES, failed["response"].to_string(), "0"),
        (CHAT, events(&[saying("Hello"), error.clone()]), "~5.0099"),
        (CHAT, events(&[calling, json!({ "choices": [{ "finish_reason": "error" }] })]), "~3.0099"),
        (CHAT, events(&[with(saying("Hi"), "usage", &so_far), error.clone()]) + DONE, "~2.000007"),
        (CHAT, events(&[saying(&"a".repeat(900)), error.clone()]), DOUBT),
        (RESPONSES, events(&[created.clone(), delta, failed]), "~3.0099"),
        (CHAT, events(&[with(stop(), "usage", &so_far), saying("more")]) + DONE, "~50.000007"),
        (CHAT, events(&[saying("Hi"), stop()]) + DONE, DOUBT),
        (CHAT, "data: {not json\n\n".into(), DOUBT),
        (CHAT, json!({ "detail": "No." }).to_string(), DOUBT),
        (CHAT, usage(json!({ "prompt_tokens": 1, "completion_tokens": -900 })), DOUBT),
        (CHAT, usage(json!({ "prompt_tokens": 1, "completion_tokens": 1e30 })), DOUBT),
        (CHAT, usage(json!({ "prompt_tokens": "1", "completion_tokens": "1" })), DOUBT),
        (CHAT, usage(json!({ "prompt_tokens": 1 })), DOUBT),
        (CHAT, usage(json!({ "prompt_tokens": 0, "completion_tokens": 0, "total_tokens": 0 })), DOUBT),
        (CHAT, usage(json!({ "$serde_json::private::RawValue": so_far.to_string() })), DOUBT),
        (RESPONSES, usage(json!({})), DOUBT),
        (RESPONSES, events(&[created]), DOUBT),
    ] {
        assert_eq!(cost(path, &reply), expected, "{reply:.300}");
    }
    assert_eq!(cost_if_broken(CHAT, &events(&[json!({ "choices": [], "usage": so_far })])), "~50.000007");
}

#[test]
fn the_usage_chunk_is_cut_with_its_blank_line() {
    let (answer, usage) = (events(&[saying("Hi"), stop()]), events(&[json!({ "choices": [], "usage": {} })]));
    for end in ["\n", "\r\n"] {
        let stream = format!("{answer}{usage}{DONE}").replace('\n', end);
        let passed = filtered(CHAT, &stream, Filter { hides_usage: true, ..Filter::default() });
        assert_eq!(passed, Ok(format!("{answer}{DONE}").replace('\n', end)));
    }
}

#[test]
fn a_whole_reply_is_an_answer_only_in_the_protocols_shape() {
    let secret = json!({ "message": "Key sk-1 is over quota.", "code": "insufficient_quota" });
    for (path, reply, shape, fault) in [
        (CHAT, r#"{"choices": [{"message": {"content": "\ud83d"}}], "error": null}"#.into(), Shape::Answer, None),
        (CHAT, json!({ "choices": [{ "error": secret }] }).to_string(), Shape::Answer, Some(Fault::OutOfCredit)),
        (CHAT, format!(r#"{{"error": {secret}, "code": 1e999}}"#), Shape::NoAnswer, Some(Fault::OutOfCredit)),
        (CHAT, json!({ "object": "error", "message": "No." }).to_string(), Shape::NoAnswer, Some(Fault::Other)),
        (CHAT, json!({ "detail": secret["message"] }).to_string(), Shape::NoAnswer, None),
        (CHAT, "<html>".into(), Shape::NoAnswer, None),
        (CHAT, json!({ "choices": [], "note": "No." }).to_string(), Shape::Unfamiliar, None),
        (RESPONSES, json!({ "output": [], "status": "failed" }).to_string(), Shape::Answer, Some(Fault::Other)),
        (RESPONSES, json!({ "output": [], "error": {} }).to_string(), Shape::Answer, None),
        (EMBEDDINGS, json!({ "data": [] }).to_string(), Shape::Answer, None),
    ] {
        let read = read(path, &reply);
        assert_eq!((read.shape, read.tally.error), (shape, fault), "{reply}");
    }
}

#[test]
fn an_answer_is_redacted_to_its_own_fields() {
    let response = json!({ "id": "r", "output": [], "error": null, "top_p": 1 });
    let private = with(with(response.clone(), "instructions", &json!("Be brief.")), "billing", &json!({}));
    assert_eq!(read(RESPONSES, &private.to_string()).redacted, Some(response.to_string()));
    assert_eq!(read(CHAT, &with(stop(), "detail", &json!("sk-1")).to_string()).redacted, Some(stop().to_string()));
    assert_eq!(read(CHAT, &stop().to_string()).redacted, None);

    let named = |response: &Value| {
        format!(
            "event: response.completed\n{}",
            events(&[json!({ "type": "response.completed", "response": response })])
        )
    };
    assert_eq!(filtered(RESPONSES, &named(&private), ONLY_ANSWERS), Ok(named(&response)));
}

#[test]
fn only_the_events_of_an_answer_pass_the_filter() {
    let (secret, hi, end) = (json!({ "message": "sk-1" }), events(&[saying("Hi")]), events(&[stop()]) + DONE);
    let answer = format!("{hi}{end}");
    for (stream, passed) in [
        (format!("\u{feff}: sk-1\n\nid: sk-1\nevent: sk-1\nsk-1\n{answer}"), Ok(answer.as_str())),
        (format!("{hi}data: sk-1\n\n{end}"), Ok(&answer)),
        (answer.replace("\n\n", "\n"), Ok(&answer)),
        (events(&[with(saying("Hi"), "account", &secret)]) + &end, Ok(&answer)),
        (format!(": sk-1\n\n{DONE}"), Err("")),
        (hi.clone() + &events(&[json!({ "detail": secret })]) + DONE, Err(hi.as_str())),
        (hi.clone() + &events(&[json!({ "error": secret })]) + &answer, Err(&hi)),
        (hi.clone() + &events(&[json!({ "choices": [{ "error": secret }] })]), Err(&hi)),
        (format!("{hi}event: error\ndata: {secret}\n\n"), Err(&hi)),
        (hi.clone(), Err(&hi)),
    ] {
        for end in ["\n", "\r\n", "\r"] {
            let got = filtered(CHAT, &stream.replace('\n', end), ONLY_ANSWERS);
            assert_eq!(got.as_deref().map_err(String::as_str), passed, "{stream}");
        }
    }
    for event in [
        json!({ "type": "response.failed", "response": { "error": secret } }),
        json!({ "type": "response.incomplete", "error": secret }),
        json!({ "type": "response.in_progress", "response": { "error": secret } }),
        json!({ "type": "response.completed", "response": { "object": "error", "message": "sk-1" } }),
    ] {
        assert_eq!(filtered(RESPONSES, &events(&[event]), ONLY_ANSWERS), Err(String::new()));
    }
}
