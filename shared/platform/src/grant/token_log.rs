//! Logs what a grant's call used, however it ends.

use async_trait::async_trait;
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::money::record::CallRecord;

use crate::admission::{Ending, Settle};
use crate::{App, log};

pub struct TokenLog {
    pub max_tokens: u32,
}

#[async_trait]
impl Settle for TokenLog {
    async fn settle(&mut self, _: &App, _: Ending<'_>, record: &CallRecord) -> Result<HeaderMap, Problem> {
        let used = record.attempts.last().map(|attempt| attempt.outcome.units).unwrap_or_default();
        let fields = json!({
            "profile": record.caller.grant().map(|grant| &grant.subject),
            "maxTokens": self.max_tokens,
            "promptTokens": used.prompt(),
            "completionTokens": used.output,
        });
        if used.output > self.max_tokens.into() {
            log::warn("model.overrun", fields.clone()).count_by("profile", "TokenOverruns", 1).write();
        }
        log::info("model.call", fields).count_by("profile", "ModelTokens", used.prompt() + used.output).write();
        Ok(HeaderMap::new())
    }
}
