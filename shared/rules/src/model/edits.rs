//! What the gate changes in a request. The rest is sent on as it was spelt.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::node::Object;
use crate::Problem;

pub const MODEL_IN_PATH: &str = "{model}";

pub struct Edits<'a> {
    /// The provider's name for it.
    pub model: &'a str,
    /// Of each answer.
    pub cap: u32,
    /// `None` if the gate does not know which the server obeys.
    pub cap_field: Option<MaxTokensField>,
    /// Left to itself, a provider follows its account's setting, which may be a dearer tier.
    pub asks_for_standard_tier: bool,
    pub asks_for_usage: bool,
    /// For a request with a search tool that has a price.
    pub most_searches: Option<u32>,
    pub script: Option<&'a Script>,
    /// The fields that a price for each image is for.
    pub pin: &'a BTreeMap<String, Value>,
}

/// For a caller who does not choose how the model is instructed. The provider is also told to store nothing.
pub struct Script {
    /// In place of the caller's own. It may be empty.
    pub system_prompt: String,
    pub wants_json: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MaxTokensField {
    MaxTokens,
    MaxCompletionTokens,
}

impl MaxTokensField {
    pub fn name(self) -> &'static str {
        match self {
            Self::MaxTokens => "max_tokens",
            Self::MaxCompletionTokens => "max_completion_tokens",
        }
    }
}

/// The provider's request, while a protocol is writing it.
pub struct Draft<'a> {
    pub(super) body: &'a Object<'a>,
    /// As JSON text. `None` removes a field.
    changes: BTreeMap<String, Option<String>>,
}

pub struct Rendered {
    /// Below the upstream's URL.
    pub path: String,
    pub body: Vec<u8>,
}

/// Puts a model's name in the place of [`MODEL_IN_PATH`], as one segment.
pub fn with_model(path: &str, model: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    path.replace(MODEL_IN_PATH, &utf8_percent_encode(model, ESCAPED).to_string())
}

impl<'a> Draft<'a> {
    pub(super) fn new(body: &'a Object<'a>) -> Self {
        Self { body, changes: BTreeMap::new() }
    }

    pub(super) fn set(&mut self, name: &str, value: impl Serialize) {
        self.changes.insert(name.into(), serde_json::to_string(&value).ok());
    }

    /// Changes the object in a field, which is added if it is missing.
    pub(super) fn within(
        &mut self,
        name: &str,
        change: impl FnOnce(&mut Draft) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let object = self.body.section(name)?;
        let mut inner = Draft::new(&object);
        change(&mut inner)?;
        if !inner.changes.is_empty() {
            self.changes.insert(name.into(), Some(inner.json()));
        }
        Ok(())
    }

    /// Sets a field in each object of a list that `is_meant`.
    pub(super) fn set_in_each(
        &mut self,
        list: &'static str,
        is_meant: impl Fn(&Object) -> Result<bool, Problem>,
        (name, value): (&'static str, u32),
    ) -> Result<(), Problem> {
        let (mut entries, all) = (Vec::<Cow<str>>::new(), self.body.require(list)?);
        for entry in all.list()? {
            let object = entry.object()?;
            let mut changed = Draft::new(&object);
            changed.set(name, value);
            entries.push(if is_meant(&object)? { changed.json().into() } else { entry.raw.get().into() });
        }
        self.changes.insert(list.into(), Some(format!("[{}]", entries.join(","))));
        Ok(())
    }

    pub(super) fn remove(&mut self, name: &'static str) {
        self.changes.insert(name.into(), None);
    }

    pub(super) fn set_unless_empty(&mut self, name: &'static str, text: &str) {
        if text.is_empty() { self.remove(name) } else { self.set(name, text) }
    }

    pub(super) fn choose_tier(&mut self, edits: &Edits, standard: &str) -> Result<(), Problem> {
        if self.body.text("service_tier")?.map_or(edits.asks_for_standard_tier, |tier| tier == "auto") {
            self.set("service_tier", standard);
        }
        Ok(())
    }

    /// Takes the system and developer messages out of a list, and puts `first` before the rest unless it is empty.
    pub(super) fn replace_system_messages(&mut self, field: &'static str, first: &str) -> Result<(), Problem> {
        let Some(list) = self.body.get(field)?.filter(|list| list.is_list()) else { return Ok(()) };
        let mut kept = Vec::<Cow<str>>::new();
        for message in list.list()? {
            match message.object()?.text("role")?.as_deref() {
                Some("system" | "developer") => {}
                None | Some("user" | "assistant" | "tool" | "function") => kept.push(message.raw.get().into()),
                Some(_) => return Err(message.invalid("has an unknown role")),
            }
        }
        if kept.is_empty() {
            return Err(list.invalid("must hold a message from the user"));
        }
        if !first.is_empty() {
            kept.insert(0, json!({ "role": "system", "content": first }).to_string().into());
        }
        self.changes.insert(field.into(), Some(format!("[{}]", kept.join(","))));
        Ok(())
    }

    pub(super) fn json(&self) -> String {
        let is_changed = |spelt: &str| self.changes.keys().any(|name| self.body.spells(spelt, name));
        let unchanged = self.body.members.iter().filter(|(spelt, _)| !is_changed(spelt));
        let changed = self.changes.iter().filter_map(|(name, json)| Some((name.as_str(), json.as_deref()?)));
        let members: Vec<_> = changed.chain(unchanged.map(|(name, raw)| (name.as_str(), raw.get()))).collect();
        let mut body =
            String::with_capacity(members.iter().map(|(name, json)| name.len() + json.len() + 4).sum::<usize>() + 2);
        body.push('{');
        for (name, json) in members {
            body.extend([if body.len() > 1 { "," } else { "" }, &json!(name).to_string(), ":", json]);
        }
        body + "}"
    }
}
