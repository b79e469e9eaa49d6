//! How the gate has Bedrock count a request's tokens.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::model::protocol::Counter;

pub const PATH: &str = "/model/{model}/count-tokens";
pub const COUNT: &str = "inputTokens";

pub const OF_CONVERSE: Counter = Counter {
    path: PATH,
    request: |request, _| {
        let counted = request.only(&["additionalModelRequestFields", "messages", "system", "toolConfig"]);
        format!(r#"{{"input":{{"converse":{counted}}}}}"#)
    },
    count_field: COUNT,
};

pub const OF_INVOKE: Counter = Counter {
    request: |request, _| {
        json!({ "input": { "invokeModel": { "body": BASE64_STANDARD.encode(&*request.raw()) } } }).to_string()
    },
    ..OF_CONVERSE
};
