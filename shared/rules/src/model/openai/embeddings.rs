//! Embeddings.

use crate::model::protocol::Served;
use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::Problem;
use crate::input::lazy::View;
use crate::model::capped::Entries;
use crate::model::demand::{Demand, MOST_PROMPTS};
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::Inspector;
use crate::model::node::Object;
use crate::model::protocol::{Description, Endpoint, Work};
use crate::model::report::{Fault, Report};
use crate::money::cost::Units;

pub struct Embeddings;

impl Endpoint for Embeddings {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/embeddings",
            upstream_path: "/embeddings",
            summary: "Make embeddings, in OpenAI's protocol",
            work: Work::Embeds,
            served: Served::WithModels,
        }
    }

    /// A token's id has at least a byte, like a token of text.
    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let mut inspector = Inspector::default();
        inspector.fields(body, &["dimensions", "encoding_format", "input", "model", "user"], &[])?;
        let input = body.require("input")?;
        if input.is_text() || input.read::<Vec<u32>>().is_some() {
            return Ok(inspector.demand);
        }
        let is_prompt =
            |raw: &&RawValue| raw.get().starts_with('"') || serde_json::from_str::<Vec<u32>>(raw.get()).is_ok();
        let prompts = input.read().map(|Entries(prompts)| prompts).filter(|prompts| prompts.iter().all(is_prompt));
        let count = prompts.and_then(|prompts| prompts.len().try_into().ok()).filter(|count| *count <= MOST_PROMPTS);
        let form = || input.invalid(format!("must be text or token ids, or a list of at most {MOST_PROMPTS} of those"));
        Ok(Demand { prompts: count.ok_or_else(form)?, ..inspector.demand })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.set("model", edits.model);
        Ok(())
    }

    fn read_reply(&self, reply: View) -> Report {
        let [data, usage, error, kind, object] = reply.pick(["data", "usage", "error", "type", "object"]);
        let input = usage.pick(["prompt_tokens", "total_tokens"]).into_iter().find_map(View::count);
        Report {
            is_answer: data.is_list(),
            usage: input.map(|input| Units { input, ..Units::default() }),
            error: Fault::reported(reply, [error, kind, object]),
            ..Report::default()
        }
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["data", "model", "object", "usage"])
    }
}
