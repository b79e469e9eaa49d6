//! The `[grants]` section.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::throttle::Mode;
use super::token::Caps;
use crate::budget::config::Payer;
use crate::input::check;
use crate::limit::config::{GRANT, Scope};
use crate::model::catalog::{Catalog, Entry};
use crate::session::config::Credits;
use crate::settings::{Environment, Findings};
use crate::{Period, upstream};

/// What a grant allows.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    /// The only `agentId` that its grants serve.
    pub agent: String,
    /// The only `mode` that a request for a grant may name.
    pub mode: String,
    /// A name under [upstreams]: an OpenAI-compatible server, for a model that has no price.
    pub upstream: String,
    /// A name under [models] or, with `upstream`, that server's name for a model. Required.
    pub model: String,
    pub system_prompt: String,
    pub output: Output,
    /// The most output tokens of one call.
    pub max_tokens: u32,
    /// The longest that a caller waits for one call.
    pub timeout: Period,
    /// Calls on one grant.
    pub max_requests: u32,
    /// The most input of one call, not counting the system prompt.
    pub max_input_bytes: u32,
    /// How long a grant lives.
    pub lifetime: Period,
    /// How long a session token lives.
    pub session_lifetime: Period,
    /// Proof-of-work credits that a session token costs.
    pub session_cost: u32,
    /// Names under [limits], taken on every model call.
    pub limits: Vec<String>,
    /// From `<PROFILE>_RATELIMIT_MODE`.
    #[serde(skip)]
    pub throttle: Option<Mode>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Output {
    /// The result is `{message}`.
    Text,
    /// The result is the JSON object that the model wrote.
    Json,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            agent: "sdr.widget.copilot.v1".into(),
            mode: "ops".into(),
            upstream: String::new(),
            model: String::new(),
            system_prompt: String::new(),
            output: Output::Text,
            max_tokens: 420,
            timeout: Period::from_seconds(12),
            max_requests: 2,
            max_input_bytes: 16_384,
            lifetime: Period::from_minutes(10),
            session_lifetime: Period::from_hours(1),
            session_cost: 0,
            limits: Vec::new(),
            throttle: None,
        }
    }
}

impl Profile {
    pub fn entry<'a>(&self, catalog: Catalog<'a>) -> Option<Entry<'a>> {
        catalog.entry_at(Some(self.upstream.as_str()).filter(|upstream| !upstream.is_empty()), &self.model)
    }

    pub fn caps(&self) -> Caps {
        let timeout_ms = u32::try_from(self.timeout.millis()).unwrap_or(u32::MAX);
        Caps { max_tokens: self.max_tokens, timeout_ms, max_requests: self.max_requests }
    }
}

pub(crate) fn apply_environment(
    profiles: &mut BTreeMap<String, Profile>,
    environment: Environment,
    findings: &mut Findings,
) {
    for (name, profile) in profiles {
        let variable = format!("{}_RATELIMIT_MODE", name.to_uppercase().replace('-', "_"));
        if let Some(text) = environment(&variable) {
            profile.throttle = Mode::named(&text);
            findings.require(profile.throttle.is_some(), &[&variable], "must be off, log or enforce");
        }
    }
}

pub(crate) fn check(
    profiles: &BTreeMap<String, Profile>,
    catalog: Catalog,
    credits: &Credits,
    findings: &mut Findings,
) {
    for (name, profile) in profiles {
        let at = |key| ["grants", name, key];
        let plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        findings.require(plain, &["grants", name], "must be named with letters, digits, _ and -");
        findings.check(&at("agent"), check::text(1..=200)(&profile.agent));
        findings.require(!profile.model.is_empty(), &at("model"), "is required");
        match profile.upstream.as_str() {
            "" if catalog.models.is_empty() => {
                findings.add(&at("upstream"), "is required, unless `model` names an entry of [models]")
            }
            // A limit by user counts a caller who is none by their token.
            "" => catalog.check_use(
                &profile.model,
                Payer::Token,
                &[GRANT, &[Scope::User]].concat(),
                &at("model"),
                findings,
            ),
            upstream => catalog.check_chat_upstream(upstream, &at("upstream"), findings),
        }
        findings.check(&at("max_tokens"), check::within(1..=1_000_000)(&profile.max_tokens));
        findings.check(&at("max_requests"), check::within(1..=1_000_000)(&profile.max_requests));
        findings.check(&at("max_input_bytes"), check::within(1..=65_536)(&profile.max_input_bytes));
        findings.check(&at("timeout"), upstream::fits_gateway_timeout(profile.timeout));
        findings.check(&at("session_cost"), check::within(0..=credits.cap)(&profile.session_cost));
        for (key, lifetime) in [("lifetime", profile.lifetime), ("session_lifetime", profile.session_lifetime)] {
            findings.require(lifetime >= Period::from_seconds(1), &at(key), "must be at least 1s");
        }
        catalog.limits.check_use(&profile.limits, GRANT, &at("limits"), findings);
    }
}
