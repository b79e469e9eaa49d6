//! Anthropic's Messages, and its counting of tokens.

pub(super) mod reply;
pub(super) mod request;
#[cfg(test)]
mod tests;

use super::node::Spelling;
use super::protocol::Served;
use std::borrow::Cow;

use http::StatusCode;
use serde_json::{Value, json};

use super::demand::Demand;
use super::edits::{Draft, Edits};
use super::node::Object;
use super::protocol::{Counter, Description, Endpoint, Protocol, Work};
use super::report::Report;
use super::sse::ServerSentEvents;
use crate::input::lazy::View;
use crate::money::cost::Units;
use crate::problem::ErrorShape;
use crate::{Dialect, Problem};

pub static PROTOCOL: Protocol = Protocol {
    name: "anthropic",
    provider: "anthropic",
    user_fields: &["metadata.user_id"],
    spelling: Spelling::Exact,
    endpoints: &[&Messages, &CountTokens],
    base_path: "",
    dialect: Dialect::Model(&ErrorShape {
        complete: add_types,
        headers: |_, _| (),
        request_id_header: Some("request-id"),
    }),
    framing: &ServerSentEvents::WITH_COMMENTS,
    settings: &["service_tiers"],
    headers: &[("anthropic-version", Some("2023-06-01")), ("anthropic-beta", None)],
    members_headers: &["anthropic-*"],
    query: &[("beta", "true")],
    surcharge_percent: reply::US_SURCHARGE_PERCENT,
    assumption: Some("signed thinking having no more tokens than bytes"),
    ask: request::ask,
    read_answer: reply::read_answer,
};

struct Messages;
struct CountTokens;

impl Endpoint for Messages {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/messages",
            upstream_path: "/messages",
            summary: "Call a model in Anthropic's Messages protocol",
            work: Work::Generates,
            served: Served::WithModels,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        request::inspect(body, &[])
    }

    fn counter(&self) -> Option<Counter> {
        Some(Counter {
            path: CountTokens.describe().upstream_path,
            request: |request, _| request.only(request::COUNTED_FIELDS).into_owned(),
            count_field: "input_tokens",
        })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        request::render(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        reply::read(reply)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply::redact(reply)
    }

    fn read_event(&self, event: View, earlier: Option<Units>) -> Report {
        reply::read_event(event, earlier)
    }

    fn redact_event<'a>(&self, event: View<'a>) -> Cow<'a, str> {
        reply::redact_event(event)
    }

    fn error_event(&self, error: Value) -> (&'static str, Value) {
        ("error", json!({ "type": "error", "error": error }))
    }
}

impl Endpoint for CountTokens {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/messages/count_tokens",
            upstream_path: "/messages/count_tokens",
            summary: "Count the tokens of a Messages request, which costs nothing",
            work: Work::Free,
            served: Served::WithModels,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        Ok(request::inspect_input(body, &[])?.demand)
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        request::render_input(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        Report::of_count(reply, "input_tokens")
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["context_management", "input_tokens"])
    }
}

/// Anthropic's clients require both members `type`.
fn add_types(status: StatusCode, body: &mut Value) {
    let kind = match status.as_u16() {
        401 => "authentication_error",
        402 => "billing_error",
        403 => "permission_error",
        404 => "not_found_error",
        413 => "request_too_large",
        429 => "rate_limit_error",
        504 => "timeout_error",
        529 => "overloaded_error",
        500.. => "api_error",
        _ => "invalid_request_error",
    };
    (body["type"], body["error"]["type"]) = ("error".into(), kind.into());
}
