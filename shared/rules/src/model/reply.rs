//! A provider's reply that is no stream.

use std::borrow::Cow;

use super::protocol::Operation;
use super::report::{Fault, Report};
use super::tally::Tally;
use crate::input::lazy::Document;

/// Where web frameworks and AWS put the words of an error.
const ERROR_FIELDS: [&str; 4] = ["detail", "errors", "message", "Message"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Answer,
    /// An object that reports no error, and that the gate does not know for an answer.
    Unfamiliar,
    /// An error in any form, or no JSON object.
    NoAnswer,
}

pub struct WholeReply {
    pub shape: Shape,
    pub tally: Tally,
    /// The answer without what is no part of it, if it was asked for and differs.
    pub redacted: Option<String>,
}

impl WholeReply {
    pub fn read(Operation { endpoint, .. }: Operation, body: &[u8], redacts: bool) -> Self {
        let mut tally = Tally::default();
        let Some(document) = Document::read(body) else {
            return Self { shape: Shape::NoAnswer, tally, redacted: None };
        };
        let (reply, report) = (document.view(), endpoint.read_reply(document.view()));
        let is_error = || reply.pick(ERROR_FIELDS).iter().any(|words| !words.is_empty());
        let shape = match report {
            Report { is_answer: true, .. } => Shape::Answer,
            Report { error: None, .. } if !is_error() => Shape::Unfamiliar,
            _ => Shape::NoAnswer,
        };
        tally.add(&Report { completes_usage: true, ..report });
        let is_shown = redacts && shape == Shape::Answer && tally.error.is_none();
        let redacted = match is_shown.then(|| endpoint.redact_reply(reply)) {
            Some(Cow::Owned(redacted)) => Some(redacted),
            _ => None,
        };
        Self { shape, tally, redacted }
    }

    /// For a reply whose status is an error, and so alone says what was billed without usage.
    pub fn take_error(&mut self) -> Option<Fault> {
        self.tally.error.take()
    }
}
