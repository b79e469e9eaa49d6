//! Converse, whole and streamed.

use std::borrow::Cow;

use serde_json::{Value, json};

use super::{counter, errors, reply, request};
use crate::Problem;
use crate::input::lazy::View;
use crate::model::demand::Demand;
use crate::model::edits::{Draft, Edits};
use crate::model::node::Object;
use crate::model::protocol::{Counter, Description, Endpoint, Work};
use crate::model::report::Report;
use crate::money::cost::Units;

pub const WHOLE: Converse = Converse {
    description: &Description::native(
        "/model/{model}/converse",
        "Call a model in Bedrock's Converse protocol",
        Work::Generates,
    ),
    streams: false,
};
pub const STREAMED: Converse = Converse {
    description: &Description::native(
        "/model/{model}/converse-stream",
        "Stream from a model in Bedrock's Converse protocol",
        Work::Generates,
    ),
    streams: true,
};

pub struct Converse {
    description: &'static Description,
    streams: bool,
}

impl Endpoint for Converse {
    fn describe(&self) -> &'static Description {
        self.description
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        Ok(Demand { answers: 1, streams: self.streams, ..request::inspect(body)? })
    }

    fn counter(&self) -> Option<Counter> {
        Some(counter::OF_CONVERSE)
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        request::render(draft, edits)
    }

    fn read_reply(&self, reply: View) -> Report {
        reply::read(reply)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["metrics", "output", "stopReason", "usage"])
    }

    fn read_event(&self, event: View, _: Option<Units>) -> Report {
        Report { error: errors::reported_by(event), ..reply::read_event(event) }
    }

    fn redact_event<'a>(&self, event: View<'a>) -> Cow<'a, str> {
        const FIELDS: &[&str] = &["contentBlockIndex", "delta", "metrics", "role", "start", "stopReason", "usage"];
        event.filtered(|_, payload| Some(payload.only(FIELDS)))
    }

    fn cap_event(&self) -> Option<Value> {
        Some(json!({ "messageStop": { "stopReason": "max_tokens" } }))
    }

    fn error_event(&self, error: Value) -> (&'static str, Value) {
        errors::event(error)
    }
}
