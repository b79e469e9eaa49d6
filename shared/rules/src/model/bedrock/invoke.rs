//! InvokeModel for Claude: Messages without `model`, whose events come in base64.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{counter, errors, request};
use crate::Problem;
use crate::input::lazy::{Document, View};
use crate::model::anthropic;
use crate::model::demand::Demand;
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::Inspector;
use crate::model::node::Object;
use crate::model::protocol::{Counter, Description, Endpoint, Work};
use crate::model::report::Report;
use crate::money::cost::Units;

pub const WHOLE: Invoke = Invoke {
    description: &Description::native(
        "/model/{model}/invoke",
        "Call Claude with Bedrock's InvokeModel",
        Work::Generates,
    ),
    streams: false,
};
pub const STREAMED: Invoke = Invoke {
    description: &Description::native(
        "/model/{model}/invoke-with-response-stream",
        "Stream from Claude with Bedrock's InvokeModel",
        Work::Generates,
    ),
    streams: true,
};

pub struct Invoke {
    description: &'static Description,
    streams: bool,
}

pub fn inspect(body: &Object) -> Result<Demand, Problem> {
    if body.get("anthropic_version")?.is_none() {
        let reason = "is required. Only Claude's bodies are served here; call other models with Converse";
        return Err(Problem::invalid("anthropic_version", reason));
    }
    let mut demand = anthropic::request::inspect(body, &["anthropic_beta", "anthropic_version"])?;
    let mut inspector = Inspector::default();
    body.get("messages")?.map_or(Ok(()), |messages| request::inspect_locations(&mut inspector, &messages))?;
    demand.unbounded.extend(inspector.demand.unbounded);
    // The region is the upstream's, and so is in the entry's price.
    Ok(Demand { surcharge_percent: 0, ..demand })
}

/// What `read` makes of the event in a chunk.
fn within_chunk<T>(event: View, read: impl FnOnce(View) -> T) -> Option<T> {
    let bytes = BASE64_STANDARD.decode(&*event.get("chunk").get("bytes").text()).ok()?;
    Some(read(Document::read(&bytes)?.view()))
}

impl Endpoint for Invoke {
    fn describe(&self) -> &'static Description {
        self.description
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        Ok(Demand { streams: self.streams, ..inspect(body)? })
    }

    fn counter(&self) -> Option<Counter> {
        Some(counter::OF_INVOKE)
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        anthropic::request::render(draft, edits)?;
        draft.remove("model");
        Ok(())
    }

    fn read_reply(&self, reply: View) -> Report {
        anthropic::reply::read(reply)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        anthropic::reply::redact(reply)
    }

    fn read_event(&self, event: View, earlier: Option<Units>) -> Report {
        let of_chunk = within_chunk(event, |inner| anthropic::reply::read_event(inner, earlier));
        of_chunk.unwrap_or_else(|| Report { error: errors::reported_by(event), ..Report::default() })
    }

    fn redact_event<'a>(&self, event: View<'a>) -> Cow<'a, str> {
        let bytes = within_chunk(event, |inner| BASE64_STANDARD.encode(&*anthropic::reply::redact_event(inner)));
        json!({ "chunk": { "bytes": bytes } }).to_string().into()
    }

    fn error_event(&self, error: Value) -> (&'static str, Value) {
        errors::event(error)
    }
}
