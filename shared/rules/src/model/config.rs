//! The `[models]` section.

use super::protocol::Work;
use serde::Deserialize;
use std::collections::BTreeMap;

use super::price::Price;
use crate::identity::Member;
use crate::settings::StatedList;

pub(super) const MOST_TOKENS: u32 = 100_000_000;
pub(super) const MOST_SEARCHES: u32 = 100;

/// A model that callers ask for by its name here.
#[derive(Clone, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Model {
    /// A name under [upstreams].
    pub upstream: String,
    /// The provider's name for it. The default is the name here.
    pub id: Option<String>,
    /// Other names that reach it, in which `*` matches any text. An entry's own name wins, and then the longest pattern.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// Its PROVIDER/MODEL in the price list, for `tollgate model check`.
    pub source: Option<String>,
    pub price: Price,
    /// The model's context window. A model with a price for each image has none.
    #[serde(default)]
    pub max_input_tokens: u32,
    /// The most output of one answer, or of one image. A model for embeddings, or with a price for each image, has none.
    #[serde(default)]
    pub max_output_tokens: u32,
    /// Near the end of a caller's own budget, the cap is lowered as far as this before a call is refused.
    pub min_output_tokens: Option<u32>,
    /// The most web searches of one call. The default is 3.
    pub max_searches: Option<u32>,
    /// The most input that one search adds. The default is the whole window.
    pub search_tokens: Option<u32>,
    /// What becomes of a member's top-level field that the gate has never heard of.
    #[serde(default)]
    pub unknown_fields: UnknownFields,
    /// A member needs one of these. Without any, only grants and the classifier reach it.
    #[serde(default)]
    pub roles: Vec<String>,
    /// Names under [budgets]. A model with `roles` must have this key, even if the list is empty.
    #[serde(default)]
    pub budgets: StatedList,
    /// Names under [limits].
    #[serde(default)]
    pub limits: Vec<String>,
    /// What the provider may add to a prompt.
    #[serde(default = "default_framing")]
    pub framing_tokens: u32,
    /// The most that one image takes. Without it, an image holds the whole window.
    pub image_tokens: Option<u32>,
    /// Fields and tool types to pass on although the gate cannot vouch for their cost.
    #[serde(default)]
    pub allow: Vec<String>,
    /// Up to three other names under [models], with the same protocol. They are tried in order when this model fails.
    #[serde(default)]
    pub fallbacks: Vec<String>,
    /// Fields of a request for images, such as `size`. The gate sets each, and refuses other values.
    #[serde(default)]
    pub pin: BTreeMap<String, serde_json::Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum UnknownFields {
    #[default]
    Refuse,
    Pass,
}

fn default_framing() -> u32 {
    1024
}

impl Model {
    /// What a grant profile or the classifier means by an `upstream` and a model's name there.
    pub(super) fn without_price(upstream: &str, id: &str) -> Self {
        Self {
            upstream: upstream.to_owned(),
            id: Some(id.to_owned()),
            max_input_tokens: MOST_TOKENS,
            max_output_tokens: MOST_TOKENS,
            // For the classifier. A grant gets nothing from `allow`.
            allow: vec!["video_url".into()],
            ..Self::default()
        }
    }

    /// What it is chiefly for. With prices for tokens, only its name or a `pin` shows that it makes images.
    pub fn work(&self, name: &str) -> Work {
        let is_named_so = self.id.as_deref().unwrap_or(name).contains("gpt-image");
        match self.max_output_tokens {
            _ if self.price.image.is_some() || !self.pin.is_empty() || is_named_so => Work::Draws,
            0 => Work::Embeds,
            _ => Work::Generates,
        }
    }

    pub fn max_searches(&self) -> u32 {
        self.max_searches.unwrap_or(3)
    }

    pub fn is_open_to(&self, name: &str, member: &Member) -> bool {
        let is_listed = member.models.as_ref().is_none_or(|models| models.iter().any(|model| model == name));
        is_listed && self.roles.iter().any(|role| member.roles.contains(role))
    }
}
