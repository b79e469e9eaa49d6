//! What the gate has to know of a protocol.

use std::borrow::Cow;

use serde_json::Value;

use super::completion::Completion;
use super::demand::Demand;
use super::edits::{Draft, Edits};
use super::framing::Framing;
use super::node::{Object, Spelling};
use super::question::Question;
use super::report::Report;
use crate::input::lazy::View;
use crate::money::cost::Units;
use crate::{Dialect, Problem};

pub struct Protocol {
    /// As an upstream's `protocol`.
    pub name: &'static str,
    /// As OpenTelemetry names it.
    pub provider: &'static str,
    /// The paths of the fields that may name the caller's own user. The first that is there counts.
    pub user_fields: &'static [&'static str],
    pub spelling: Spelling,
    /// The gate's own questions go to the first.
    pub endpoints: &'static [&'static dyn Endpoint],
    /// What its own SDKs need after the gate's URL, as their base URL.
    pub base_path: &'static str,
    /// The shape of its errors.
    pub dialect: Dialect,
    pub framing: &'static dyn Framing,
    /// The keys of an upstream that mean something only in some protocols, and do in this one.
    pub settings: &'static [&'static str],
    /// Any caller's headers that reach the provider. Each has the value that it gets if it is missing.
    pub headers: &'static [(&'static str, Option<&'static str>)],
    /// A member's headers that do so too, with `*` for any text.
    pub members_headers: &'static [&'static str],
    pub query: &'static [(&'static str, &'static str)],
    /// The most that a provider may add to its prices unasked.
    pub surcharge_percent: u8,
    /// What a bound by size takes on trust. It continues the words "relies on".
    pub assumption: Option<&'static str>,
    /// The body that asks a question of the model with this name.
    pub ask: fn(&Question, &str) -> Value,
    pub read_answer: fn(View) -> Result<Completion, Problem>,
}

pub struct Description {
    /// On the gate. Its method is `POST`. Without `{model}`, the body's `model` names the model.
    pub path: &'static str,
    /// Below the upstream's URL. The gate fills in `{model}`.
    pub upstream_path: &'static str,
    /// For the OpenAPI file.
    pub summary: &'static str,
    pub work: Work,
    pub served: Served,
}

impl Description {
    /// Of an endpoint that has the provider's whole path, and only with a model in its protocol.
    pub const fn native(path: &'static str, summary: &'static str, work: Work) -> Self {
        Self { path, upstream_path: path, summary, work, served: Served::WithProtocol }
    }
}

/// When a path is the gate's, and not left to the owner's routes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Served {
    WithModels,
    /// With models, unless a route matches.
    UnlessRouted,
    /// With a model in this protocol.
    WithProtocol,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Work {
    /// Its output has a cap, and can stream.
    Generates,
    /// It has output, but takes no cap and does not stream.
    Compacts,
    Embeds,
    /// It makes images, and takes no cap.
    Draws,
    Free,
}

#[derive(Clone, Copy)]
pub struct Counter {
    /// As [`Description::upstream_path`].
    pub path: &'static str,
    /// Its body, from the request to be counted and the provider's name for the model.
    pub request: fn(View, &str) -> String,
    /// Of its reply.
    pub count_field: &'static str,
}

pub trait Endpoint: Sync {
    fn describe(&self) -> &'static Description;

    /// A pair of the query without which the provider would answer in a form that the gate does not read.
    fn required_query(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// What a request asks for, whoever sends it and whichever model serves it.
    fn inspect(&self, body: &Object) -> Result<Demand, Problem>;

    /// Where the provider counts a request's input for nothing.
    fn counter(&self) -> Option<Counter> {
        None
    }

    /// Makes the edits, in this protocol's own fields.
    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem>;

    /// Of a reply that is no stream, whatever its status.
    fn read_reply(&self, reply: View) -> Report;

    /// A reply with only the fields that make up its answer. The others may tell of the owner's account or prompt.
    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str>;

    /// Of one event of a stream. `earlier` is the usage that the stream has reported so far.
    fn read_event(&self, _event: View, _earlier: Option<Units>) -> Report {
        Report::default()
    }

    fn redact_event<'a>(&self, event: View<'a>) -> Cow<'a, str> {
        self.redact_reply(event)
    }

    /// The data, which is no JSON, with which a whole stream ends.
    fn end_marker(&self) -> Option<&'static str> {
        None
    }

    /// The data of the event that says that the cap has ended the answer, if that takes only one.
    fn cap_event(&self) -> Option<Value> {
        None
    }

    /// The name and data of the event from which clients learn of a failure. `error` is that member of an error's body.
    fn error_event(&self, error: Value) -> (&'static str, Value) {
        ("", serde_json::json!({ "error": error }))
    }
}

/// An endpoint, with the protocol that it belongs to.
#[derive(Clone, Copy)]
pub struct Operation {
    pub protocol: &'static Protocol,
    pub endpoint: &'static dyn Endpoint,
}

/// In the words of OpenTelemetry's conventions.
#[derive(Clone, Copy)]
pub struct ModelCall {
    pub provider: &'static str,
    pub operation: &'static str,
}

impl Protocol {
    pub fn operations(&'static self) -> impl Iterator<Item = Operation> {
        self.endpoints.iter().map(move |&endpoint| Operation { protocol: self, endpoint })
    }

    pub fn for_questions(&'static self) -> Operation {
        Operation { protocol: self, endpoint: self.endpoints[0] }
    }

    pub fn passed_query(&self, sent: &[(String, String)]) -> Vec<(String, String)> {
        let known = self.query.iter().map(|&(name, value)| (name.to_owned(), value.to_owned()));
        known.filter(|pair| sent.contains(pair)).collect()
    }
}

impl Operation {
    pub fn path(self) -> &'static str {
        self.endpoint.describe().path
    }

    pub fn work(self) -> Work {
        self.endpoint.describe().work
    }

    pub fn in_telemetry(self) -> ModelCall {
        ModelCall {
            provider: self.protocol.provider,
            operation: match self.work() {
                Work::Embeds => "embeddings",
                Work::Draws => "generate_content",
                _ => "chat",
            },
        }
    }

    /// How a stream that has begun tells of a problem.
    pub fn error_frame(self, problem: &Problem) -> Vec<u8> {
        let (name, data) = self.endpoint.error_event(self.protocol.dialect.body(problem)["error"].take());
        self.protocol.framing.encode(name, &data.to_string())
    }
}
