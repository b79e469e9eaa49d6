//! What all kinds of classifier are given.

use serde_json::Value;

use crate::moderation::artifact::Content;
use crate::moderation::opinion::Opinion;

/// Whether a text is on its way to a model, or comes from one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Input,
    Output,
}

/// A call to a classifier that is no chat model.
pub struct ServiceCall {
    pub path: String,
    pub body: Value,
    /// `None` unless the reply is a whole classification.
    pub read: fn(&[u8]) -> Option<Opinion>,
}

pub fn text_of(content: &Content) -> String {
    format!("{}\n\nField names: {}", content.texts.join("\n\n"), content.labels.join(", "))
}
