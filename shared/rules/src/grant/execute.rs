//! The request of `/v1/execute`, which needs no SDK.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::config::Profile;
use super::restrictions::within_input_cap;
use crate::input::check;
use crate::{Problem, input};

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

impl ExecuteInput {
    /// The one message that the model gets.
    pub fn into_message(self, profile: &Profile) -> Result<String, Problem> {
        let text = match self.context.is_empty() {
            true => self.prompt,
            false => format!("{}\n\nContext: {}", self.prompt, Value::Object(self.context)),
        };
        within_input_cap("input", text.len() as u64, profile).map(|()| text)
    }
}
