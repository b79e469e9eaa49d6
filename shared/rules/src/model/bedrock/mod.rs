//! Amazon Bedrock's own API: Converse, and InvokeModel for Claude.

mod converse;
mod count;
mod counter;
mod errors;
mod invoke;
mod reply;
mod request;
#[cfg(test)]
mod tests;

use super::event_stream::EventStream;
use super::node::Spelling;
use super::protocol::Protocol;
use crate::Dialect;

pub static PROTOCOL: Protocol = Protocol {
    name: "bedrock",
    provider: "aws.bedrock",
    user_fields: &["metadata.user_id"],
    spelling: Spelling::Exact,
    endpoints: &[&converse::WHOLE, &converse::STREAMED, &invoke::WHOLE, &invoke::STREAMED, &count::CountTokens],
    base_path: "",
    dialect: Dialect::Model(&errors::SHAPE),
    framing: &EventStream,
    settings: &[],
    headers: &[],
    members_headers: &[],
    query: &[],
    surcharge_percent: 0,
    assumption: Some("signed thinking having no more tokens than bytes"),
    ask: request::ask,
    read_answer: reply::read_answer,
};
