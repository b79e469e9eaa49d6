//! Gemini's generateContent, and its counting of tokens.

mod reply;
mod request;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use serde_json::{Value, json};

use super::demand::Demand;
use super::edits::{Draft, Edits};
use super::node::{Object, Spelling};
use super::protocol::{Counter, Description, Endpoint, Protocol, Work};
use super::report::Report;
use super::sse::ServerSentEvents;
use crate::input::lazy::View;
use crate::money::cost::Units;
use crate::problem::ErrorShape;
use crate::{Dialect, Problem};

const COUNT_IN_BETA: &str = "/v1beta/models/{model}:countTokens";
const COUNT: &str = "/v1/models/{model}:countTokens";
const COUNTED: &str = "generateContentRequest";
const TOTAL: &str = "totalTokens";
const AS_EVENTS: (&str, &str) = ("alt", "sse");

pub static PROTOCOL: Protocol = Protocol {
    name: "gemini",
    provider: "gcp.gemini",
    user_fields: &[],
    spelling: Spelling::Protobuf,
    endpoints: &[
        &Generate {
            description: &whole("/v1beta/models/{model}:generateContent"),
            streams: false,
            counter: COUNT_IN_BETA,
        },
        &Generate {
            description: &streamed("/v1beta/models/{model}:streamGenerateContent"),
            streams: true,
            counter: COUNT_IN_BETA,
        },
        &CountTokens(&counting(COUNT_IN_BETA)),
        &Generate { description: &whole("/v1/models/{model}:generateContent"), streams: false, counter: COUNT },
        &Generate { description: &streamed("/v1/models/{model}:streamGenerateContent"), streams: true, counter: COUNT },
        &CountTokens(&counting(COUNT)),
    ],
    base_path: "",
    dialect: Dialect::Model(&ErrorShape {
        complete: as_googles,
        headers: |_, headers| drop(headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"))),
        request_id_header: None,
    }),
    framing: &ServerSentEvents::WITHOUT_COMMENTS,
    settings: &[],
    headers: &[],
    members_headers: &[],
    query: &[AS_EVENTS],
    surcharge_percent: 0,
    assumption: Some("the output cap including thinking, and on thought signatures having no more tokens than bytes"),
    ask: request::ask,
    read_answer: reply::read_answer,
};

const fn whole(path: &'static str) -> Description {
    Description::native(path, "Call a model in Gemini's protocol", Work::Generates)
}

const fn streamed(path: &'static str) -> Description {
    Description { summary: "Stream from a model in Gemini's protocol, with `?alt=sse`", ..whole(path) }
}

const fn counting(path: &'static str) -> Description {
    Description {
        summary: "Count the tokens of a Gemini request, which costs nothing",
        work: Work::Free,
        ..whole(path)
    }
}

struct Generate {
    description: &'static Description,
    streams: bool,
    /// Its path, in the same version.
    counter: &'static str,
}

struct CountTokens(&'static Description);

impl Endpoint for Generate {
    fn describe(&self) -> &'static Description {
        self.description
    }

    /// Without it, a stream is one long JSON list.
    fn required_query(&self) -> Option<(&'static str, &'static str)> {
        self.streams.then_some(AS_EVENTS)
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        Ok(Demand { streams: self.streams, ..request::inspect(body)? })
    }

    fn counter(&self) -> Option<Counter> {
        // A rendered request has its cap, so it is never empty.
        let request = |request: View, model: &str| {
            format!(r#"{{"{COUNTED}":{{"model":{},{}}}"#, json!(resource(model)), &request.raw()[1..])
        };
        Some(Counter { path: self.counter, request, count_field: TOTAL })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        request::render(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        reply::read(reply)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["candidates", "modelVersion", "promptFeedback", "responseId", "usageMetadata"])
    }

    fn read_event(&self, event: View, _: Option<Units>) -> Report {
        reply::read(event)
    }

    fn cap_event(&self) -> Option<Value> {
        Some(json!({ "candidates": [{ "finishReason": "MAX_TOKENS", "index": 0 }] }))
    }
}

impl Endpoint for CountTokens {
    fn describe(&self) -> &'static Description {
        self.0
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let whole_request = body.object(COUNTED)?;
        whole_request.as_ref().map_or(Ok(()), |_| body.has_only(&[COUNTED, "model"]))?;
        Ok(Demand { answers: 0, ..request::inspect(whole_request.as_ref().unwrap_or(body))? })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.remove("model");
        let is_whole_request = draft.body.get(COUNTED)?.is_some();
        draft.within(COUNTED, |counted| {
            if is_whole_request {
                counted.set("model", resource(edits.model));
            }
            Ok(())
        })
    }

    fn read_reply(&self, reply: View) -> Report {
        Report { error: reply::fault(reply), ..Report::of_count(reply, TOTAL) }
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["promptTokensDetails", TOTAL])
    }
}

fn resource(model: &str) -> String {
    format!("models/{model}")
}

fn as_googles(status: StatusCode, body: &mut Value) {
    let name = match status.as_u16() {
        401 => "UNAUTHENTICATED",
        402 | 429 => "RESOURCE_EXHAUSTED",
        403 => "PERMISSION_DENIED",
        404 => "NOT_FOUND",
        503 | 529 => "UNAVAILABLE",
        504 => "DEADLINE_EXCEEDED",
        500.. => "INTERNAL",
        _ => "INVALID_ARGUMENT",
    };
    (body["error"]["code"], body["error"]["status"]) = (status.as_u16().into(), name.into());
    // Google's SDK would read this one first.
    body.as_object_mut().and_then(|body| body.remove("status"));
}
