//! The model's request. It is built from a short list of fields, so whatever else a caller sends goes nowhere.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::config::{Output, Profile};
use crate::config::upstream::Upstream;
use crate::input::Fields;
use crate::input::check::{
    Validity, {self},
};
use crate::model::conversation::{Piece, Question};
use crate::{Problem, input};

/// Each further message costs tokens of framing, even if it is empty.
const BYTES_PER_FURTHER_MESSAGE: usize = 16;
/// OpenAI refuses JSON mode unless a message asks for JSON.
const JSON_INSTRUCTION: &str = "Answer with one JSON object.";

input! {
    pub struct ExecuteRequest {
        grant: String,
        agent_id as "agentId": String,
        input: ExecuteInput => |input: &ExecuteInput| check::text(1..=65_536)(&input.prompt).map_err(|reason| format!("has a prompt that {reason}")),
    }
}

/// Any other member reaches the model as context.
#[derive(Deserialize, utoipa::ToSchema)]
pub struct ExecuteInput {
    prompt: String,
    #[serde(flatten)]
    #[schema(ignore)]
    context: Map<String, Value>,
}

input! {
    /// Any other field of OpenAI's protocol, such as `model`, `n` or `tools`, is left out of the model's request.
    pub struct ChatRequest {
        /// System and developer messages are left out: the profile's system prompt stands in their place.
        messages: Vec<ChatMessage> => check::list(1..=1000, ChatMessage::validity),
        max_tokens: Option<f64> => check::optional(at_least_one),
        max_completion_tokens: Option<f64> => check::optional(at_least_one),
        temperature: Option<f64> => check::optional(check::within(0.0..=2.0)),
        top_p: Option<f64> => check::optional(check::within(0.0..=1.0)),
        stream: Option<bool>,
        stream_options: Option<StreamOptions>,
    }
}

impl ChatRequest {
    /// The fields that will not reach the model, as a list that fits a header.
    pub fn ignored(fields: &Fields) -> String {
        const USED: [&str; 8] = [
            "model",
            "messages",
            "max_tokens",
            "max_completion_tokens",
            "temperature",
            "top_p",
            "stream",
            "stream_options",
        ];
        let names = fields.names().filter(|name| !USED.contains(name)).take(40);
        names
            .map(|name| if name.len() <= 40 && check::identifier(name).is_ok() { name } else { "?" })
            .collect::<Vec<_>>()
            .join(", ")
    }
}

#[derive(Deserialize, utoipa::ToSchema)]
pub struct StreamOptions {
    pub include_usage: Option<bool>,
}

#[derive(Deserialize, utoipa::ToSchema)]
pub struct ChatMessage {
    role: Role,
    /// Text, or a list of `{type: "text", text}` parts.
    content: Value,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ChatRole)]
enum Role {
    System,
    Developer,
    User,
    Assistant,
}

impl ChatMessage {
    /// `None` for an image, a sound or a file, whose cost its size in the request does not bound.
    fn text(&self) -> Option<String> {
        let text_of = |part: &Value| part["text"].as_str().filter(|_| part["type"] == "text").map(str::to_owned);
        match &self.content {
            Value::String(text) => Some(text.clone()),
            Value::Array(parts) => Some(parts.iter().map(text_of).collect::<Option<Vec<_>>>()?.join("\n")),
            _ => None,
        }
    }

    fn validity(&self) -> Validity {
        self.text().map(drop).ok_or_else(|| "must have text as its content, and nothing else".into())
    }
}

fn at_least_one(tokens: &f64) -> Validity {
    // Some servers read 0 or -1 as "no limit".
    if *tokens >= 1.0 { Ok(()) } else { Err("must be at least 1".into()) }
}

/// What the caller asks of the model, within the grant.
pub struct Prompt {
    messages: Vec<(Role, String)>,
    pub max_tokens: u32,
    temperature: Option<f64>,
    top_p: Option<f64>,
    pub stream: bool,
}

impl Prompt {
    pub fn for_execute(input: ExecuteInput, profile: &Profile, max_tokens: u32) -> Result<Self, Problem> {
        let text = match input.context.is_empty() {
            true => input.prompt,
            false => format!("{}\n\nContext: {}", input.prompt, Value::Object(input.context)),
        };
        Self { messages: vec![(Role::User, text)], max_tokens, temperature: None, top_p: None, stream: false }
            .within_input_cap("input", profile)
    }

    pub fn for_chat(chat: &ChatRequest, profile: &Profile, max_tokens: u32) -> Result<Self, Problem> {
        let turns = chat.messages.iter().filter(|message| matches!(message.role, Role::User | Role::Assistant));
        let messages: Vec<_> = turns.filter_map(|message| Some((message.role, message.text()?))).collect();
        if messages.is_empty() {
            return Err(Problem::invalid("messages", "must hold a message from the user"));
        }
        let wishes = [chat.max_tokens, chat.max_completion_tokens].into_iter().flatten();
        let max_tokens = wishes.fold(max_tokens, |cap, wish| cap.min(wish as u32));
        Self {
            messages,
            max_tokens,
            temperature: chat.temperature,
            top_p: chat.top_p,
            stream: chat.stream == Some(true),
        }
        .within_input_cap("messages", profile)
    }

    /// For a prompt of one message. The grant's terms add the system prompt.
    pub fn question(&self, profile: &Profile) -> Question<'_> {
        let pieces = self.messages.iter().map(|(_, text)| Piece::Text(text)).collect();
        Question { system: "", pieces, max_tokens: self.max_tokens, wants_json: profile.output == Output::Json }
    }

    fn within_input_cap(self, field: &str, profile: &Profile) -> Result<Self, Problem> {
        let text: usize = self.messages.iter().map(|(_, text)| text.len()).sum();
        let bytes = text + BYTES_PER_FURTHER_MESSAGE * (self.messages.len() - 1);
        match bytes <= profile.max_input_bytes as usize {
            true => Ok(self),
            false => Err(Problem::invalid(
                field,
                format!("is {bytes} bytes, and at most {} are allowed", profile.max_input_bytes),
            )),
        }
    }

    pub fn to_request(&self, profile: &Profile, upstream: &Upstream) -> Value {
        let system = Some(system_prompt(profile)).filter(|text| !text.is_empty()).map(|text| (Role::System, text));
        let messages = system.iter().chain(&self.messages).map(|(role, text)| json!({ "role": role, "content": text }));
        let mut request = json!({ "model": profile.model, "messages": messages.collect::<Vec<_>>() });
        let optional = [
            (upstream.max_tokens_field.name(), Some(json!(self.max_tokens))),
            ("temperature", self.temperature.map(Value::from)),
            ("top_p", self.top_p.map(Value::from)),
            ("stream", self.stream.then_some(true.into())),
            ("stream_options", (self.stream && upstream.stream_usage).then(|| json!({ "include_usage": true }))),
            ("response_format", (profile.output == Output::Json).then(|| json!({ "type": "json_object" }))),
        ];
        for (field, value) in optional.into_iter().filter_map(|(field, value)| Some((field, value?))) {
            request[field] = value;
        }
        request
    }
}

pub fn system_prompt(profile: &Profile) -> String {
    match profile.output {
        Output::Json if !profile.system_prompt.to_lowercase().contains("json") => {
            format!("{}\n\n{JSON_INSTRUCTION}", profile.system_prompt).trim_start().to_owned()
        }
        _ => profile.system_prompt.clone(),
    }
}
