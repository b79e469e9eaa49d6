//! What the gate says of a model's answer, in OpenAI's protocol.

use serde_json::{Value, json};

use crate::Timestamp;
use crate::model::completion::{Completion, Finish, Usage};

pub struct Envelope {
    pub request_id: String,
    pub model: String,
    pub created: Timestamp,
}

impl Envelope {
    pub fn whole(&self, completion: &Completion) -> Value {
        let mut message = json!({ "role": "assistant", "content": completion.text });
        if completion.is_refusal {
            message["refusal"] = completion.text.as_str().into();
        }
        let choice = json!({ "index": 0, "message": message, "finish_reason": completion.finish });
        self.wrap("chat.completion", vec![choice], Some(completion.usage.unwrap_or_default()))
    }

    pub fn chunk(&self, text: &str, finish: Option<Finish>, first: bool) -> Value {
        let delta = if first { json!({ "role": "assistant", "content": text }) } else { json!({ "content": text }) };
        self.wrap("chat.completion.chunk", vec![json!({ "index": 0, "delta": delta, "finish_reason": finish })], None)
    }

    pub fn usage_chunk(&self, usage: Usage) -> Value {
        self.wrap("chat.completion.chunk", Vec::new(), Some(usage))
    }

    fn wrap(&self, object: &str, choices: Vec<Value>, usage: Option<Usage>) -> Value {
        let id = format!("chatcmpl-{}", self.request_id);
        let mut body = json!({ "id": id, "object": object, "created": self.created.seconds(), "model": self.model, "choices": choices });
        if let Some(Usage { prompt_tokens, completion_tokens }) = usage {
            let total = prompt_tokens + completion_tokens;
            body["usage"] = json!({ "prompt_tokens": prompt_tokens, "completion_tokens": completion_tokens, "total_tokens": total });
        }
        body
    }
}
