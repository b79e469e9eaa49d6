//! Logs what a model call used, however it ends.

use serde_json::json;
use tollgate_rules::model::completion::Usage;

use crate::log;

/// Writes its lines when it is dropped, so a stream that the client abandons is counted too.
pub struct TokenLog {
    profile: String,
    pub max_tokens: u64,
    pub usage: Usage,
}

impl TokenLog {
    pub fn new(profile: &str, max_tokens: u64) -> Self {
        Self { profile: profile.to_owned(), max_tokens, usage: Usage::default() }
    }
}

impl Drop for TokenLog {
    fn drop(&mut self) {
        let Usage { prompt_tokens, completion_tokens } = self.usage;
        let fields = json!({
            "profile": self.profile,
            "maxTokens": self.max_tokens,
            "promptTokens": prompt_tokens,
            "completionTokens": completion_tokens,
        });
        if completion_tokens > self.max_tokens {
            log::warn("model.overrun", fields.clone()).count_by("profile", "TokenOverruns", 1).write();
        }
        let tokens = prompt_tokens + completion_tokens;
        log::info("model.call", fields).count_by("profile", "ModelTokens", tokens).write();
    }
}
