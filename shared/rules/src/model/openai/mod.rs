//! OpenAI's protocol, which many other hosts speak too.

mod chat;
mod embeddings;
mod images;
mod items;
mod responses;
#[cfg(test)]
mod tests;
mod usage;

use super::node::Spelling;
use super::protocol::Protocol;
use super::sse::ServerSentEvents;
use crate::Dialect;

pub static PROTOCOL: Protocol = Protocol {
    name: "openai",
    provider: "openai",
    user_fields: &["safety_identifier", "user"],
    spelling: Spelling::Exact,
    endpoints: &[
        &chat::Chat,
        &responses::Responses,
        &embeddings::Embeddings,
        &responses::Compact,
        &responses::InputTokens,
        &images::Generations,
    ],
    base_path: "/v1",
    dialect: Dialect::MODEL,
    framing: &ServerSentEvents::WITH_COMMENTS,
    settings: &["max_tokens_field", "service_tiers", "stream_usage"],
    headers: &[("openai-beta", None)],
    members_headers: &[],
    query: &[],
    surcharge_percent: 0,
    assumption: None,
    ask: chat::ask,
    read_answer: chat::read_answer,
};
