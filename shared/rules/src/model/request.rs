//! From a caller's request to the provider's, and the most that it can cost.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};

use super::config::Model;
use super::inspect::Input;
use super::node::Object;
use super::price::Cache;
use super::{Protocol, refusal};
use crate::Problem;
use crate::config::upstream::{Family, Upstream};
use crate::input::json;
use crate::money::amount::Amount;

pub const LARGEST_BODY: usize = 4 * 1024 * 1024;
pub const MOST_CHOICES: u32 = 128;
pub const MOST_EMBEDDING_INPUTS: u32 = 2048;
const DEEPEST: usize = 128;

/// A caller's body, which is strict JSON.
pub struct Asked<'a> {
    body: Object<'a>,
    /// The bytes of its text, or of that text's NFKC form where that is longer. No tokenizer makes more tokens of it.
    size: u64,
    /// Its input has met a grant's cap in another form.
    is_capped: bool,
}

#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub name: &'a str,
    pub model: &'a Model,
    pub upstream: &'a Upstream,
    pub grant: Option<GrantTerms<'a>>,
}

/// What a grant's profile puts in place of its caller's wishes.
#[derive(Clone, Copy)]
pub struct GrantTerms<'a> {
    pub system_prompt: &'a str,
    pub max_tokens: u32,
    pub max_input_bytes: u32,
    pub wants_json: bool,
}

/// A request that a protocol is working on.
pub struct Draft<'a> {
    pub(super) protocol: &'static dyn Protocol,
    pub(super) body: Object<'a>,
    pub(super) terms: Terms<'a>,
    pub(super) input: Input,
    /// Over all of its answers.
    pub(super) output_tokens: u64,
    pub(super) prompts: u32,
    pub(super) hides_usage: bool,
    /// As JSON text. `None` removes a field.
    changes: BTreeMap<&'static str, Option<String>>,
}

/// The provider's request.
pub struct Bounded {
    pub body: Vec<u8>,
    pub bound: Amount,
    pub output_tokens: u64,
    pub cache: Cache,
    pub streams: bool,
    /// The gate asked for a stream's usage, and the caller did not.
    pub hides_usage: bool,
}

fn nfkc_growth(text: &str) -> usize {
    if text.is_ascii() || is_nfkc_quick(text.chars()) == IsNormalized::Yes {
        return 0;
    }
    text.nfkc().map(char::len_utf8).sum::<usize>().saturating_sub(text.len())
}

pub fn within_cap(bytes: u64, most: u32) -> Result<(), Problem> {
    match bytes <= most.into() {
        true => Ok(()),
        false => Err(Problem::invalid("body", format!("is {bytes} bytes, and at most {most} are allowed"))),
    }
}

impl<'a> Asked<'a> {
    pub fn read(body: &'a [u8]) -> Result<Self, Problem> {
        let mut growth = 0;
        let text = json::strict_within(body, DEEPEST, |text| growth += nfkc_growth(text))?;
        Ok(Self { body: Object::root(text)?, size: (text.len() + growth) as u64, is_capped: false })
    }

    pub fn already_capped(self) -> Self {
        Self { is_capped: true, ..self }
    }

    pub fn model(&self) -> Result<String, Problem> {
        self.body.require("model")?.require("a string")
    }

    pub fn bound(self, protocol: &'static dyn Protocol, terms: Terms<'a>) -> Result<Bounded, Problem> {
        let Terms { name, model, upstream, grant } = terms;
        if protocol.family() != upstream.protocol {
            return Err(refusal::wrong_endpoint(name, upstream.protocol, model));
        }
        if let Some(grant) = grant.filter(|_| !self.is_capped) {
            within_cap(self.size, grant.max_input_bytes)?;
        }
        let (input, changes) = Default::default();
        let mut draft = Draft {
            protocol,
            body: self.body,
            terms,
            input,
            output_tokens: 0,
            prompts: 1,
            hides_usage: false,
            changes,
        };
        draft.set("model", model.id.as_deref().unwrap_or(name));
        protocol.check(&mut draft)?;

        // Embeddings, which have no output, get no system prompt.
        let own_prompt = grant.filter(|_| draft.output_tokens > 0).map_or("", |grant| grant.system_prompt);
        let own_prompt = own_prompt.len() + nfkc_growth(own_prompt);
        let input = draft.input.tokens(self.size + own_prompt as u64, model, draft.prompts);
        let Draft { output_tokens, hides_usage, input: Input { cache, .. }, .. } = draft;
        let bound = if protocol.is_free() { Amount::ZERO } else { model.price.bound(input, cache, output_tokens) };
        Ok(Bounded {
            streams: draft.body.flag("stream")?,
            body: draft.into_body(),
            bound,
            output_tokens,
            cache,
            hides_usage,
        })
    }
}

impl Draft<'_> {
    pub(super) fn set(&mut self, name: &'static str, value: impl Serialize) {
        self.changes.insert(name, serde_json::to_string(&value).ok());
    }

    /// Sets the cap of each answer, in `field`, to the least of the model's, the grant's and what `wishes` ask for.
    pub(super) fn cap_output(&mut self, field: &'static str, wishes: &[&'static str]) -> Result<u32, Problem> {
        let Terms { name, model, upstream, grant } = self.terms;
        if model.max_output_tokens == 0 {
            return Err(refusal::wrong_endpoint(name, upstream.protocol, model));
        }
        let mut cap = grant.map_or(u32::MAX, |grant| grant.max_tokens).min(model.max_output_tokens);
        for wish in wishes {
            // Some servers read 0 or -1 as "no limit".
            let wished = self.body.get(wish)?.and_then(|node| node.read::<f64>()).filter(|tokens| *tokens >= 1.0);
            cap = wished.map_or(cap, |wished| cap.min(wished as u32));
            self.changes.insert(wish, None);
        }
        self.set(field, cap);
        self.output_tokens = cap.into();
        Ok(cap)
    }

    /// Left to itself, a provider follows its account's setting, which may be a dearer tier.
    pub(super) fn choose_tier(&mut self) -> Result<(), Problem> {
        let (standard, no_dearer): (_, &[_]) = match self.protocol.family() {
            Family::OpenAi => ("default", &["default", "flex", "on_demand"]),
            Family::Anthropic => ("standard_only", &["standard_only"]),
        };
        match self.body.text("service_tier")?.as_deref() {
            None if !self.terms.upstream.has_tiers() => {}
            None | Some("auto") => self.set("service_tier", standard),
            Some(tier) if no_dearer.contains(&tier) => {}
            Some(_) => self.permit("service_tier", "service_tier", "a dearer tier")?,
        }
        Ok(())
    }

    /// For a grant: takes the system and developer messages out of a list, and puts `first` before the rest.
    pub(super) fn replace_system_messages(&mut self, field: &'static str, first: Option<&str>) -> Result<(), Problem> {
        let Some(list) = self.body.get(field)?.filter(|list| list.is_list()) else { return Ok(()) };
        let first =
            first.filter(|text| !text.is_empty()).map(|text| json!({ "role": "system", "content": text }).to_string());
        let mut kept = Vec::from_iter(first.map(Cow::from));
        for message in list.list()? {
            match message.object()?.text("role")?.as_deref() {
                Some("system" | "developer") => {}
                None | Some("user" | "assistant" | "tool" | "function") => kept.push(message.raw.get().into()),
                Some(_) => return Err(message.invalid("has an unknown role")),
            }
        }
        self.changes.insert(field, Some(format!("[{}]", kept.join(","))));
        Ok(())
    }

    /// For a grant: the profile's system prompt in place of a field, or nothing if that is empty.
    pub(super) fn replace_system_field(&mut self, field: &'static str, prompt: &str) {
        self.changes.insert(field, (!prompt.is_empty()).then(|| json!(prompt).to_string()));
    }

    fn into_body(self) -> Vec<u8> {
        let unchanged = self.body.members.iter().filter(|(name, _)| !self.changes.contains_key(name.as_str()));
        let changed = self.changes.iter().filter_map(|(name, json)| Some((*name, json.as_deref()?)));
        let members: Vec<_> = changed.chain(unchanged.map(|(name, raw)| (name.as_str(), raw.get()))).collect();
        let mut body =
            String::with_capacity(members.iter().map(|(name, json)| name.len() + json.len() + 4).sum::<usize>() + 1);
        for (name, json) in members {
            body.extend([if body.is_empty() { "{" } else { "," }, &json!(name).to_string(), ":", json]);
        }
        (body + "}").into_bytes()
    }
}
