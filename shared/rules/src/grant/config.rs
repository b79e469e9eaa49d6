//! The `[grants]` section.

use serde::Deserialize;

use super::mint::Mode;
use super::token::Caps;
use crate::Period;
use crate::budget::config::Subjects;
use crate::config::{Config, Environment, Findings, upstream};
use crate::input::check;
use crate::limit::config::{GRANT, Scope};
use crate::model::config::Model;
use crate::model::request::GrantTerms;
use crate::model::{self};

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
    /// The longest that one call may take.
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
    pub fn priced_model<'a>(&self, config: &'a Config) -> Option<&'a Model> {
        config.models.get(&self.model).filter(|_| self.upstream.is_empty())
    }

    /// For a grant with these budgets, on an entry of [models].
    pub fn terms<'a>(&self, budgets: &Caps, system_prompt: &'a str) -> GrantTerms<'a> {
        let (max_input_bytes, wants_json) = (self.max_input_bytes, self.output == Output::Json);
        GrantTerms { system_prompt, max_tokens: budgets.max_tokens, max_input_bytes, wants_json }
    }

    pub fn caps(&self) -> Caps {
        let timeout_ms = u32::try_from(self.timeout.millis()).unwrap_or(u32::MAX);
        Caps { max_tokens: self.max_tokens, timeout_ms, max_requests: self.max_requests }
    }
}

pub(crate) fn apply_environment(config: &mut Config, environment: Environment, findings: &mut Findings) {
    for (name, profile) in &mut config.grants {
        let variable = format!("{}_RATELIMIT_MODE", name.to_uppercase().replace('-', "_"));
        if let Some(text) = environment(&variable) {
            profile.throttle = Mode::named(&text);
            findings.require(profile.throttle.is_some(), &[&variable], "must be off, log or enforce");
        }
    }
}

pub(crate) fn check(config: &Config, findings: &mut Findings) {
    for (name, profile) in &config.grants {
        let at = |key| ["grants", name, key];
        let plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        findings.require(plain, &["grants", name], "must be named with letters, digits, _ and -");
        findings.check(&at("agent"), check::text(1..=200)(&profile.agent));
        findings.require(!profile.model.is_empty(), &at("model"), "is required");
        match profile.upstream.as_str() {
            "" if config.models.is_empty() => {
                findings.add(&at("upstream"), "is required, unless `model` names an entry of [models]")
            }
            "" => {
                let caller = Subjects { grant: Some(""), ..Subjects::default() };
                model::config::check_use(config, &profile.model, caller, &at("model"), findings);
                // A limit by user counts a caller who is none by their token.
                let (limits, scopes) = (
                    profile.priced_model(config).map_or(&[][..], |model| &model.limits),
                    [GRANT, &[Scope::User]].concat(),
                );
                config.limits.check_use(limits, &scopes, &at("model"), findings);
            }
            upstream => model::config::check_chat_upstream(config, upstream, &at("upstream"), findings),
        }
        findings.check(&at("max_tokens"), check::within(1..=1_000_000)(&profile.max_tokens));
        findings.check(&at("max_requests"), check::within(1..=1_000_000)(&profile.max_requests));
        findings.check(&at("max_input_bytes"), check::within(1..=65_536)(&profile.max_input_bytes));
        findings.check(&at("timeout"), upstream::fits_gateway_timeout(profile.timeout));
        findings.check(&at("session_cost"), check::within(0..=config.credits.cap)(&profile.session_cost));
        for (key, lifetime) in [("lifetime", profile.lifetime), ("session_lifetime", profile.session_lifetime)] {
            findings.require(lifetime >= Period::from_seconds(1), &at(key), "must be at least 1s");
        }
        config.limits.check_use(&profile.limits, GRANT, &at("limits"), findings);
    }
}
