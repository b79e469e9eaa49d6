//! The `[models]` section.

use serde::Deserialize;

use super::price::Price;
use crate::Period;
use crate::budget::config as budget;
use crate::budget::config::Subjects;
use crate::config::upstream::{Family, Location};
use crate::config::{Config, Findings};
use crate::identity::Member;
use crate::input::check;
use crate::limit::config::{GRANT, MEMBER};
use crate::money::amount::Amount;
use crate::role::check_roles;

const MOST_TOKENS: u32 = 100_000_000;
/// Of a slow model.
const TOKENS_IN_HALF_A_MINUTE: u32 = 1000;

/// A model that callers ask for by its name here.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Model {
    /// A name under [upstreams].
    pub upstream: String,
    /// The provider's name for it. The default is the name here.
    pub id: Option<String>,
    pub price: Price,
    /// The model's context window.
    pub max_input_tokens: u32,
    /// The most output of one answer. A model that only makes embeddings has none.
    #[serde(default)]
    pub max_output_tokens: u32,
    /// A member needs one of these. Without any, only grants and the classifier reach it.
    #[serde(default)]
    pub roles: Vec<String>,
    /// Names under [budgets].
    #[serde(default)]
    pub budgets: Vec<String>,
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
}

fn default_framing() -> u32 {
    1024
}

impl Model {
    pub fn short_timeout_warning(&self, name: &str, config: &Config) -> Option<String> {
        let upstream =
            config.upstreams.get(&self.upstream).filter(|upstream| matches!(upstream.url, Location::Url { .. }))?;
        let is_short = upstream.timeout < Period::from_seconds(28) && self.max_output_tokens > TOKENS_IN_HALF_A_MINUTE;
        (is_short && !self.roles.is_empty()).then(|| {
            let (key, timeout) = (format!("upstreams.{}.timeout", self.upstream), upstream.timeout);
            format!("{key} is {timeout}; a longer answer of models.{name} is cut off and charged its whole hold")
        })
    }

    pub fn endpoints(&self, family: Family) -> &'static [&'static str] {
        match family {
            Family::Anthropic => &["/v1/messages"],
            Family::OpenAi if self.max_output_tokens == 0 => &["/v1/embeddings"],
            Family::OpenAi => &["/v1/chat/completions", "/v1/responses"],
        }
    }

    pub fn is_open_to(&self, name: &str, member: &Member) -> bool {
        let is_listed = member.models.as_ref().is_none_or(|models| models.iter().any(|model| model == name));
        is_listed && self.roles.iter().any(|role| member.roles.contains(role))
    }
}

/// Checks the model that a grant profile or the classifier names at `path`, for a caller with these subjects.
pub(crate) fn check_use(config: &Config, name: &str, caller: Subjects, path: &[&str], findings: &mut Findings) {
    findings.refer(path, name, "models", config.models.keys());
    if config.models.get(name).is_some_and(|model| budget::skips_all(config, &model.budgets, caller)) {
        findings.add(
            path,
            format!(r#"names {name:?}, none of whose budgets counts this caller; give it one by "everyone""#),
        );
    }
}

/// Checks an upstream that is asked for chat completions without an entry of [models].
pub(crate) fn check_chat_upstream(config: &Config, name: &str, path: &[&str], findings: &mut Findings) {
    findings.refer(path, name, "upstreams", config.upstreams.keys());
    let speaks_chat = config.upstreams.get(name).is_none_or(|upstream| upstream.protocol == Family::OpenAi);
    findings.require(speaks_chat, path, "does not speak chat completions; leave it out, and name an entry of [models]");
}

pub(crate) fn check(config: &Config, findings: &mut Findings) {
    for (name, model) in &config.models {
        let at = |key| ["models", name, key];
        findings.check(&["models", name], check::text(1..=200)(name));
        findings.refer(&at("upstream"), &model.upstream, "upstreams", config.upstreams.keys());
        findings.check(&at("id"), check::optional(check::text(1..=2048))(&model.id));
        findings.check(&at("max_input_tokens"), check::within(1..=MOST_TOKENS)(&model.max_input_tokens));
        findings.check(&at("max_output_tokens"), check::within(0..=MOST_TOKENS)(&model.max_output_tokens));
        findings.check(&at("image_tokens"), check::optional(check::within(1..=MOST_TOKENS))(&model.image_tokens));
        findings.check(&at("roles"), check_roles(0)(&model.roles));
        let only_embeds = model.price.output.is_none_or(|price| price == Amount::ZERO)
            && config.upstreams.get(&model.upstream).is_none_or(|upstream| upstream.protocol == Family::OpenAi);
        findings.require(
            model.max_output_tokens > 0 || only_embeds,
            &at("max_output_tokens"),
            "is required, and above 0",
        );
        let has_price = model.max_output_tokens == 0 || model.price.output.is_some();
        findings.require(has_price, &["models", name, "price", "output"], "is required");
        model.price.check(&at("price"), findings);
        budget::check_use(config, &model.budgets, &at("budgets"), findings);
        // A grant's profile checks that its own callers have the scopes.
        let scopes = if model.roles.is_empty() { [MEMBER, GRANT].concat() } else { MEMBER.to_vec() };
        config.limits.check_use(&model.limits, &scopes, &at("limits"), findings);
    }
}
