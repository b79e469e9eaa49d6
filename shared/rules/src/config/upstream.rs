//! The `[upstreams]` section.

use http::HeaderValue;
use serde::Deserialize;
use url::{Position, Url};

use super::{Config, Findings, Header};
use crate::Period;
use crate::input::check::{
    Validity, {self},
};

/// Lambda and API Gateway end a stream after 15 minutes, and the gate must settle first.
pub const LONGEST_TIMEOUT: Period = Period::from_minutes(14);
/// Where a reply does not stream, API Gateway gives up after 29 s, and the gate must answer first.
pub const LONGEST_BUFFERED_TIMEOUT: Period = Period::from_seconds(28);
/// How much of its upstream's `timeout` a call keeps if admission is slow: it ends at most this much later than that
/// long after the request arrived.
pub const ADMISSION_ALLOWANCE: Period = Period::from_seconds(3);
/// The services that the stack's role can be allowed to call.
const SIGNED_SERVICES: [&str; 4] = ["lambda", "execute-api", "bedrock", "bedrock-mantle"];

/// An API behind the gate.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Upstream {
    pub url: Location,
    /// How long the upstream may take over its whole reply: up to 14m, or 28s on a stack that does not stream.
    #[serde(default = "default_timeout")]
    pub timeout: Period,
    /// Signs calls for this AWS service: "lambda" for a function URL, "execute-api" for an IAM-protected API, or
    /// "bedrock" or "bedrock-mantle".
    pub sigv4: Option<String>,
    /// A header with which the gate proves itself to the upstream.
    pub secret: Option<SecretHeader>,
    /// The field in which a model server takes its output cap. A server may ignore, or refuse, the other one.
    #[serde(default)]
    pub max_tokens_field: MaxTokensField,
    /// What a model server speaks.
    #[serde(default)]
    pub protocol: Family,
    /// Whether a chat stream is asked for its usage. Turn it off for a server that refuses `stream_options`.
    #[serde(default = "yes")]
    pub stream_usage: bool,
    /// Whether each model call asks for the standard service tier. The default is true for OpenAI and Anthropic themselves.
    service_tiers: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// Chat completions, Responses and embeddings.
    #[default]
    OpenAi,
    /// Messages.
    Anthropic,
}

fn yes() -> bool {
    true
}

fn default_timeout() -> Period {
    Period::from_seconds(25)
}

/// An http(s) base URL, or one of the local gate's examples: "example:app" or "example:model".
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub enum Location {
    Url {
        /// Without a closing slash or the query.
        base: String,
        /// Every call carries it.
        query: Option<String>,
    },
    ExampleApp,
    ExampleModel,
}

impl TryFrom<String> for Location {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        // The text is not quoted back, because a mistaken URL may hold a password.
        let url = Url::parse(&text).map_err(|_| "expected a URL that starts with https:// or http://")?;
        match (url.scheme(), url.path()) {
            ("example", "app") => Ok(Self::ExampleApp),
            ("example", "model") => Ok(Self::ExampleModel),
            ("example", _) => Err(r#"the examples are "example:app" and "example:model""#),
            _ if !matches!(url.scheme(), "http" | "https") => Err("the URL must start with https:// or http://"),
            _ if !url.username().is_empty() || url.password().is_some() => {
                Err("the URL must not hold credentials; give them with `secret`")
            }
            _ if url.fragment().is_some() => Err("the URL must have no fragment"),
            _ => Ok(Self::Url {
                base: url[..Position::AfterPath].trim_end_matches('/').to_owned(),
                query: url.query().filter(|query| !query.is_empty()).map(str::to_owned),
            }),
        }
    }
}

/// A header whose value is kept in Secrets Manager or, locally, in an environment variable.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SecretHeader {
    /// The name of the secret, not its value.
    pub name: String,
    pub header: Header,
    /// Text that goes before the secret, such as "Bearer ".
    #[serde(default)]
    pub prefix: String,
}

impl SecretHeader {
    pub(super) fn validity(&self) -> Validity {
        if self.name.is_empty() || !self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return Err(
                "needs a name of letters, digits and _, such as APP_KEY: the secret's name, not its value".into()
            );
        }
        HeaderValue::from_str(&self.prefix).map(drop).map_err(|_| "has a prefix that no header can hold".into())
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MaxTokensField {
    #[default]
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

impl Upstream {
    /// From this long after its request arrived, a call has been settled, or its instance is dead.
    pub fn longest_call(&self) -> Period {
        Period::from_millis(self.timeout.millis() + ADMISSION_ALLOWANCE.millis() + 2000)
    }

    pub fn has_tiers(&self) -> bool {
        let host = if let Location::Url { base, .. } = &self.url { base.split('/').nth(2) } else { None };
        let is_known =
            |host: &str| matches!(host, "api.openai.com" | "api.anthropic.com") || host.ends_with(".api.openai.com");
        self.service_tiers.unwrap_or(host.is_some_and(is_known))
    }

    pub(super) fn warning(&self, name: &str) -> Option<String> {
        let service = self.sigv4.as_deref().filter(|service| !SIGNED_SERVICES.contains(service))?;
        let known = SIGNED_SERVICES.join(", ");
        Some(format!("upstreams.{name}.sigv4 is {service:?}, and the stack's role can only call {known}"))
    }
}

pub fn fits_gateway_timeout(timeout: Period) -> Validity {
    match timeout <= LONGEST_TIMEOUT {
        true => Ok(()),
        false => Err(format!("must be at most {LONGEST_TIMEOUT}, because Lambda stops a function after 15m")),
    }
}

pub(super) fn check(config: &Config, findings: &mut Findings) {
    for (name, upstream) in &config.upstreams {
        findings.check(&["upstreams", name, "timeout"], fits_gateway_timeout(upstream.timeout));
        let is_chats = [
            ("stream_usage", !upstream.stream_usage),
            ("max_tokens_field", upstream.max_tokens_field.name() != "max_tokens"),
        ];
        for (key, is_set) in is_chats {
            findings.require(
                !is_set || upstream.protocol == Family::OpenAi,
                &["upstreams", name, key],
                "only applies to the protocol openai",
            );
        }
        if let Some(service) = &upstream.sigv4 {
            findings.check(&["upstreams", name, "sigv4"], check::identifier(service));
        }
        if let Some(secret) = &upstream.secret {
            let path = ["upstreams", name, "secret"];
            findings.check(&path, secret.validity());
            let clashes = upstream.sigv4.is_some() && secret.header.0 == http::header::AUTHORIZATION;
            findings.require(!clashes, &path, "cannot use Authorization, which sigv4 needs");
        }
    }
}
