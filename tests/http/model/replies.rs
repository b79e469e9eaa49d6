use serde_json::json;

use super::{CHAT, EMBEDDINGS, MESSAGES, RESPONSES, answered, config, echoing, events};
use crate::support::{DEFAULT_CONFIG, Gate};

#[tokio::test]
async fn a_reply_arrives_byte_for_byte_and_is_charged_its_usage_before_it_ends() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let chat = json!({ "prompt_tokens": 33, "completion_tokens": 4, "prompt_tokens_details": { "cached_tokens": 22 } });
    let responses = json!({ "input_tokens": 33, "output_tokens": 4, "input_tokens_details": { "cached_tokens": 22 } });
    let messages = json!({ "input_tokens": 11, "cache_read_input_tokens": 22, "cache_creation_input_tokens": 33, "output_tokens": 1 });
    let finish = json!([{ "delta": {}, "finish_reason": "stop" }]);
    let message_stream = events(&[
        json!({ "type": "message_start", "message": { "usage": messages } }),
        json!({ "type": "message_delta", "usage": { "output_tokens": 4, "input_tokens": null } }),
        json!({ "type": "message_stop" }),
    ]);
    let passes = json!({ "input_tokens": 1, "output_tokens": 1, "iterations": [messages, messages] });
    let rows = [
        (CHAT, format!("{{ \"price\": 1.10,\n \"usage\": {chat} }}\n"), "4.002211"),
        (
            CHAT,
            json!({ "usage": { "prompt_tokens": 5, "completion_tokens": 2, "total_tokens": 47 } }).to_string(),
            "42.000005",
        ),
        (
            CHAT,
            format!(": ping\r\n\r\n{}data: [DONE]\n\n", events(&[json!({ "choices": finish, "usage": chat })])),
            "4.002211",
        ),
        (CHAT, events(&[json!({ "choices": finish, "x_groq": { "usage": chat } })]), "4.002211"),
        (RESPONSES, json!({ "error": null, "usage": responses }).to_string(), "4.002211"),
        (
            RESPONSES,
            events(&[json!({ "type": "response.incomplete", "response": { "usage": responses } })]),
            "4.002211",
        ),
        (EMBEDDINGS, json!({ "usage": { "prompt_tokens": 11, "total_tokens": 11 } }).to_string(), "0.000011"),
        (MESSAGES, json!({ "usage": messages }).to_string(), "1.332211"),
        (MESSAGES, json!({ "usage": passes }).to_string(), "2.664422"),
        (MESSAGES, message_stream, "4.332211"),
    ];
    let mut spent = tollgate_rules::money::amount::Amount::ZERO;
    for (path, text, cost) in rows {
        let reply = gate.ask(&key, path, answered(path, &text)).await.expect(200);
        spent = spent + cost.parse().unwrap();
        assert_eq!((reply.text(), gate.spent().await), (text.clone(), spent.to_string()));
        assert_eq!(reply.header("x-tollgate-cost"), Some(cost).filter(|_| !text.contains("data:")));
        assert_eq!(reply.header("openai-organization"), None);
    }
    assert!(!gate.everything_kept().await.contains("Hello."));
}

#[tokio::test]
async fn the_usage_chunk_is_cut_only_if_the_caller_did_not_ask_for_it() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url)).await;
    let key = gate.customer().await.key;
    let text = events(&[json!({ "choices": [{ "delta": { "content": "a" }, "finish_reason": "stop" }] })]);
    let usage = events(&[json!({ "choices": [], "usage": { "prompt_tokens": 0, "completion_tokens": 1 } })]);
    let mut changes = answered(CHAT, &format!("{text}{usage}data: [DONE]\n\n"));
    assert_eq!(gate.ask(&key, CHAT, changes.clone()).await.text(), format!("{text}data: [DONE]\n\n"));
    changes["stream_options"] = json!({ "include_usage": true });
    assert_eq!(gate.ask(&key, CHAT, changes).await.text(), format!("{text}{usage}data: [DONE]\n\n"));
    assert_eq!(gate.spent().await, "2");
}

#[tokio::test]
async fn writes_to_a_cache_that_was_asked_to_live_long_have_that_price_though_usage_does_not_say_so() {
    let provider = echoing().await;
    let gate = Gate::start(config(&provider.url).replace("cache_read = 100,", "cache_write_long = 30000,")).await;
    let usage =
        json!({ "prompt_tokens": 2, "completion_tokens": 0, "prompt_tokens_details": { "cache_write_tokens": 2 } });
    for (ttl, cost) in [("5m", "0.02"), ("1h", "0.06")] {
        let mut changes = answered(CHAT, &json!({ "usage": usage }).to_string());
        changes["messages"] = json!([{ "role": "user", "content": "Hello.", "cache_control": { "ttl": ttl } }]);
        assert_eq!(gate.ask(&gate.customer().await.key, CHAT, changes).await.header("x-tollgate-cost"), Some(cost));
    }
}

#[tokio::test]
async fn the_example_model_speaks_every_protocol_and_reports_usage() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let key = gate.customer().await.key;
    for (path, model) in [(CHAT, "example"), (RESPONSES, "example"), (MESSAGES, "example-messages")] {
        for stream in [false, true] {
            assert!(
                gate.ask(&key, path, json!({ "model": model, "stream": stream }))
                    .await
                    .expect(200)
                    .text()
                    .contains("stand-in,")
            );
        }
    }
    let vectors =
        gate.ask(&key, EMBEDDINGS, json!({ "model": "example", "input": ["a b", "c"] })).await.expect(200).json;
    assert_eq!(vectors["data"][1]["embedding"].as_array().unwrap().len(), 16);
    let counted = gate.ask(&key, "/v1/messages/count_tokens", json!({ "model": "example-messages" })).await.expect(200);
    assert_eq!(counted.json, json!({ "input_tokens": 1 }));
    let total = &gate.usage("").await[0];
    assert_eq!(
        [&total["calls"], &total["cost"], &total["estimated_cost"]],
        [&json!(7), &json!("0.001017"), &json!("0")]
    );
}
