//! Bedrock's counting of tokens.

use super::counter::{COUNT, PATH};
use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{invoke, request};
use crate::Problem;
use crate::input::json;
use crate::input::lazy::View;
use crate::model::demand::Demand;
use crate::model::edits::{Draft, Edits};
use crate::model::node::{Object, Spelling};
use crate::model::protocol::{Description, Endpoint, Work};
use crate::model::report::Report;

pub struct CountTokens;

impl Endpoint for CountTokens {
    fn describe(&self) -> &'static Description {
        const { &Description::native(PATH, "Count the tokens of a Bedrock request, which costs nothing", Work::Free) }
    }

    /// It is free, but what it names would be read with the gate's role.
    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        body.has_only(&["input"])?;
        let input = body.require("input")?.object()?;
        let kind = if input.get("converse")?.is_some() { "converse" } else { "invokeModel" };
        input.has_only(&[kind])?;
        let counted = input.require(kind)?.object()?;
        if kind == "converse" {
            return request::inspect(&counted);
        }
        counted.has_only(&["body"])?;
        let encoded = counted.require("body")?;
        let bytes = encoded.decoded().and_then(|text| BASE64_STANDARD.decode(&*text).ok());
        let bytes = bytes.ok_or_else(|| encoded.invalid("must be base64"))?;
        Ok(Demand { answers: 0, ..invoke::inspect(&Object::root(json::strict(&bytes)?, Spelling::Exact)?)? })
    }

    fn render(&self, _: &mut Draft, _: &Edits) -> Result<(), Problem> {
        Ok(())
    }

    fn read_reply(&self, reply: View) -> Report {
        Report::of_count(reply, COUNT)
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&[COUNT])
    }
}
