//! The protocols of the workload's model calls, on the caller's side and on the provider's.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tollgate_rules::model::framing::Framing;
use tollgate_rules::model::registry;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wire {
    Chat,
    Converse,
    Gemini,
    Images,
}

/// Tokens in and out. For images, `output` counts those.
#[derive(Clone, Copy)]
pub struct Usage {
    pub input: u64,
    pub output: u64,
}

impl Wire {
    pub const MIX: [Self; 7] =
        [Self::Chat, Self::Chat, Self::Chat, Self::Chat, Self::Converse, Self::Gemini, Self::Images];
    /// Where each has its prompt, and its cap.
    pub const PROMPTS: [&str; 4] =
        ["/messages/0/content/0/text", "/messages/0/content", "/contents/0/parts/0/text", "/prompt"];
    pub const CAPS: [&str; 4] =
        ["/max_tokens", "/inferenceConfig/maxTokens", "/generationConfig/maxOutputTokens", "/n"];

    pub fn request(self, prompt: &str, stream: bool) -> (&'static str, Value) {
        let (message, parts) =
            (|content: Value| json!([{ "role": "user", "content": content }]), json!([{ "text": prompt }]));
        match self {
            Self::Chat => {
                ("/v1/chat/completions", json!({ "model": "m", "messages": message(prompt.into()), "stream": stream }))
            }
            Self::Converse => (
                if stream { "/model/b/converse-stream" } else { "/model/b/converse" },
                json!({ "messages": message(parts) }),
            ),
            Self::Gemini => {
                let path =
                    if stream { "/v1/models/g:streamGenerateContent?alt=sse" } else { "/v1/models/g:generateContent" };
                (path, json!({ "contents": [{ "parts": parts }] }))
            }
            Self::Images => {
                ("/v1/images/generations", json!({ "model": "i", "prompt": prompt, "n": 2, "stream": stream }))
            }
        }
    }

    pub fn framing(self) -> &'static dyn Framing {
        registry::find(self.request("", false).0).unwrap().protocol.framing
    }

    pub fn whole(self, usage: Usage, is_reported: bool) -> Value {
        let counts =
            |input: &str, output: &str| is_reported.then(|| json!({ input: usage.input, output: usage.output }));
        match self {
            Self::Chat => {
                json!({ "choices": [{ "message": { "content": "Hi." } }], "usage": counts("prompt_tokens", "completion_tokens") })
            }
            Self::Converse => json!({ "output": {}, "usage": counts("inputTokens", "outputTokens") }),
            Self::Gemini => {
                json!({ "candidates": [{ "finishReason": "STOP" }], "usageMetadata": counts("promptTokenCount", "candidatesTokenCount") })
            }
            Self::Images => json!({ "data": vec![json!({}); usage.output as usize] }),
        }
    }

    /// The first has output, and the last ends the answer.
    pub fn events(self, usage: Usage) -> Vec<Value> {
        let whole = self.whole(usage, true);
        let (word, ending) = match self {
            Self::Chat => (
                json!({ "choices": [{ "delta": { "content": "Hi." } }] }),
                vec![json!({ "choices": [], "usage": whole["usage"] })],
            ),
            Self::Converse => {
                (json!({ "contentBlockDelta": { "delta": { "text": "Hi." } } }), vec![json!({ "metadata": whole })])
            }
            Self::Gemini => (json!({ "candidates": [{ "content": { "parts": [{ "text": "Hi." }] } }] }), vec![whole]),
            Self::Images => {
                let [preview, image] =
                    ["partial_image", "completed"].map(|kind| json!({ "type": format!("image_generation.{kind}") }));
                (preview, vec![image; usage.output as usize])
            }
        };
        [vec![word; 2], ending].concat()
    }
}
