//! The `[upstreams]` section.

use std::collections::BTreeMap;

use http::HeaderValue;
use serde::Deserialize;
use url::{Position, Url};

use crate::Period;
use crate::input::check::{self, Validity};
use crate::model::edits::MaxTokensField;
use crate::model::headers;
use crate::model::protocol::Protocol;
use crate::model::registry::Named;
use crate::settings::{Findings, Header};

/// Lambda and API Gateway end a stream after 15 minutes, and the gate must settle first.
pub const LONGEST_TIMEOUT: Period = Period::from_minutes(14);
/// Where a reply does not stream, API Gateway gives up after 29 s, and the gate must answer first.
pub const LONGEST_BUFFERED_TIMEOUT: Period = Period::from_seconds(28);
/// How much of its upstream's `timeout` a call keeps if admission is slow: it ends at most this much later than that
/// long after the request arrived.
pub const ADMISSION_ALLOWANCE: Period = Period::from_seconds(3);
/// The services that the stack's role can be allowed to call.
const SIGNED_SERVICES: [&str; 4] = ["lambda", "execute-api", "bedrock", "bedrock-mantle"];

const ROUTE_TIMEOUT: Period = Period::from_seconds(25);
const MODEL_TIMEOUT: Period = Period::from_minutes(10);

const OPENAI: &[&str] = &["api.openai.com"];
const ANTHROPIC: &[&str] = &["api.anthropic.com"];
const AZURE: &[&str] = &[
    "ai.azure.com",
    "api.cognitive.microsoft.com",
    "cognitiveservices.azure.com",
    "cognitiveservices.azure.us",
    "openai.azure.cn",
    "openai.azure.com",
    "openai.azure.us",
];
/// These obey `max_tokens`, and are not given the other field beside it.
const ONE_CAP_FIELD: &[&str] = &["api.cerebras.ai", "api.mistral.ai", "generativelanguage.googleapis.com"];

#[rustfmt::skip]
const OTHER_PROVIDERS: &[&str] = &[
    "aiplatform.googleapis.com", "api.cohere.com", "api.deepinfra.com", "api.deepseek.com", "api.fireworks.ai", "api.groq.com",
    "api.perplexity.ai", "api.together.xyz", "api.x.ai", "openrouter.ai",
];

pub type Upstreams = BTreeMap<String, Upstream>;

/// An API behind the gate.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Upstream {
    pub url: Location,
    /// How long the upstream may take over its whole reply: up to 14m, or 28s on a stack that does not stream. The default
    /// is 10m for a model and 25s for a route.
    pub timeout: Option<Period>,
    /// Signs calls for this AWS service: "lambda" for a function URL, "execute-api" for an IAM-protected API, or
    /// "bedrock" or "bedrock-mantle".
    pub sigv4: Option<String>,
    /// The region that `sigv4` signs for. The default is the one that the host names, or else the gate's own.
    pub region: Option<String>,
    /// A header with which the gate proves itself to the upstream.
    pub secret: Option<SecretHeader>,
    /// Whether its pages are kept from the gate's origin, where the console has its token and members have their cookies.
    #[serde(default = "yes")]
    pub sandbox_pages: bool,
    /// The field in which a model server takes its output cap. A server may ignore, or refuse, the other one. The default
    /// follows the host.
    max_tokens_field: Option<MaxTokensField>,
    /// What a model server speaks.
    #[serde(default)]
    pub protocol: Named,
    /// Whether a chat stream is asked for its usage. Turn it off for a server that refuses `stream_options`.
    #[serde(default = "yes")]
    pub stream_usage: bool,
    /// Whether each model call asks for the standard service tier. The default is true for OpenAI and Anthropic themselves.
    service_tiers: Option<bool>,
    /// Whether it bills for work that it did before it answered with an error. The default is true for Azure's hosts.
    bills_failures: Option<bool>,
    /// Whether the gate may ask it to count a request's tokens, for a smaller hold. The default is true for OpenAI and
    /// Anthropic themselves.
    count_tokens: Option<bool>,
    /// More of a member's headers to pass on to a model, in which `*` matches any text.
    #[serde(default)]
    pub pass_headers: Vec<String>,
}

fn yes() -> bool {
    true
}

/// An http(s) base URL, or one of the local gate's examples: "example:app" or "example:model".
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub enum Location {
    Url {
        /// Without a closing slash or the query.
        base: String,
        host: String,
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
                host: url.host_str().unwrap_or_default().trim_end_matches('.').to_owned(),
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
    pub(crate) fn validity(&self) -> Validity {
        check::secret_name(&self.name)?;
        HeaderValue::from_str(&self.prefix).map(drop).map_err(|_| "has a prefix that no header can hold".into())
    }
}

impl Upstream {
    pub fn protocol(&self) -> &'static Protocol {
        self.protocol.0
    }

    pub fn route_timeout(&self) -> Period {
        self.timeout.unwrap_or(ROUTE_TIMEOUT)
    }

    /// A stack that does not stream cuts the default to what it can carry.
    pub fn model_timeout(&self) -> Period {
        self.timeout.unwrap_or(MODEL_TIMEOUT)
    }

    /// From this long after its request arrived, a route's call has been settled, or its instance is dead.
    pub fn longest_call(&self) -> Period {
        Period::from_millis(self.route_timeout().millis() + ADMISSION_ALLOWANCE.millis() + 2000)
    }

    pub fn has_tiers(&self) -> bool {
        self.service_tiers.unwrap_or(self.is_at(OPENAI) || self.is_at(ANTHROPIC))
    }

    pub fn counts_tokens(&self) -> bool {
        self.count_tokens.unwrap_or(self.is_at(OPENAI) || self.is_at(ANTHROPIC))
    }

    /// Whether it is known to bill by the token.
    pub fn is_model_provider(&self) -> bool {
        let is_bedrock = matches!(&self.url, Location::Url { host, .. } if host.starts_with("bedrock-"));
        is_bedrock || [OPENAI, ANTHROPIC, AZURE, ONE_CAP_FIELD, OTHER_PROVIDERS].iter().any(|hosts| self.is_at(hosts))
    }

    pub fn bills_failures(&self) -> bool {
        self.bills_failures.unwrap_or(self.is_at(AZURE))
    }

    /// As it is set, or as the host names it: `id.lambda-url.eu-west-1.on.aws`.
    pub fn signing_region(&self) -> Option<&str> {
        let Location::Url { host, .. } = &self.url else { return self.region.as_deref() };
        let within_aws = [".on.aws", ".api.aws", ".amazonaws.com"].iter().find_map(|end| host.strip_suffix(end));
        self.region.as_deref().or(within_aws.and_then(|rest| rest.rsplit('.').take(2).find(|label| is_region(label))))
    }

    /// `None` for a server that is not known.
    pub fn max_tokens_field(&self) -> Option<MaxTokensField> {
        let newer = (self.is_at(OPENAI) || self.is_at(AZURE)).then_some(MaxTokensField::MaxCompletionTokens);
        self.max_tokens_field.or(newer).or(self.is_at(ONE_CAP_FIELD).then_some(MaxTokensField::MaxTokens))
    }

    /// Whether its host is one of these domains, or below one.
    fn is_at(&self, domains: &[&str]) -> bool {
        let Location::Url { host, .. } = &self.url else { return false };
        let is_within =
            |domain: &&str| host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        domains.iter().any(is_within)
    }

    pub(crate) fn warning(&self, name: &str) -> Option<String> {
        let service = self.sigv4.as_deref().filter(|service| !SIGNED_SERVICES.contains(service))?;
        let known = SIGNED_SERVICES.join(", ");
        Some(format!("upstreams.{name}.sigv4 is {service:?}, and the stack's role can only call {known}"))
    }
}

fn is_region(name: &str) -> bool {
    name.rsplit_once('-').is_some_and(|(area, number)| {
        area.contains('-')
            && area.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'-'))
            && number.parse::<u8>().is_ok()
    })
}

pub fn fits_gateway_timeout(timeout: Period) -> Validity {
    match timeout <= LONGEST_TIMEOUT {
        true => Ok(()),
        false => Err(format!("must be at most {LONGEST_TIMEOUT}, because Lambda stops a function after 15m")),
    }
}

pub(crate) fn check(upstreams: &Upstreams, findings: &mut Findings) {
    for (name, upstream) in upstreams {
        findings.check(&["upstreams", name, "timeout"], fits_gateway_timeout(upstream.route_timeout()));
        let own_settings = [
            ("stream_usage", !upstream.stream_usage),
            ("max_tokens_field", upstream.max_tokens_field == Some(MaxTokensField::MaxCompletionTokens)),
            ("service_tiers", upstream.service_tiers == Some(true)),
        ];
        for (key, is_set) in own_settings {
            let protocol = upstream.protocol();
            let reason = format!("does not apply to the protocol {}", protocol.name);
            findings.require(!is_set || protocol.settings.contains(&key), &["upstreams", name, key], reason);
        }
        let own_header = upstream.secret.as_ref().map(|secret| secret.header.0.as_str());
        let passes = |pattern: &String| headers::check_pattern(pattern, own_header);
        findings.check(&["upstreams", name, "pass_headers"], check::list(0..=50, passes)(&upstream.pass_headers));
        if let Some(service) = &upstream.sigv4 {
            findings.check(&["upstreams", name, "sigv4"], check::identifier(service));
        }
        if let Some(region) = &upstream.region {
            findings.require(upstream.sigv4.is_some(), &["upstreams", name, "region"], "needs sigv4");
            findings.require(
                is_region(region),
                &["upstreams", name, "region"],
                "must be a region, such as \"eu-west-1\"",
            );
        }
        if let Some(secret) = &upstream.secret {
            let path = ["upstreams", name, "secret"];
            findings.check(&path, secret.validity());
            let clashes = upstream.sigv4.is_some() && secret.header.0 == http::header::AUTHORIZATION;
            findings.require(!clashes, &path, "cannot use Authorization, which sigv4 needs");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::MaxTokensField::{MaxCompletionTokens, MaxTokens};
    use super::*;

    #[test]
    fn a_call_is_signed_for_the_region_that_is_set_or_that_the_host_names() {
        for (settings, region) in [
            ("url = 'https://abc.lambda-url.eu-west-1.on.aws'", Some("eu-west-1")),
            ("url = 'https://abc.execute-api.us-east-2.amazonaws.com/prod'", Some("us-east-2")),
            ("url = 'https://bedrock-mantle.us-west-2.api.aws/v1'", Some("us-west-2")),
            ("url = 'https://vpce-0a.bedrock-runtime.us-gov-west-1.vpce.amazonaws.com'", Some("us-gov-west-1")),
            ("url = 'https://api.eu-west-1.example'", None),
            ("url = 'https://api.example'\nregion = 'eu-north-1'", Some("eu-north-1")),
        ] {
            assert_eq!(toml::from_str::<Upstream>(settings).unwrap().signing_region(), region, "{settings}");
        }
    }

    #[test]
    fn only_openai_and_anthropic_are_asked_to_count_by_default() {
        for (settings, counts) in [
            ("url = 'https://api.openai.com/v1'", true),
            ("url = 'https://api.anthropic.com/v1'", true),
            ("url = 'https://api.anthropic.com/v1'\ncount_tokens = false", false),
            ("url = 'https://a.example'", false),
        ] {
            assert_eq!(toml::from_str::<Upstream>(settings).unwrap().counts_tokens(), counts, "{settings}");
        }
    }

    #[test]
    fn defaults_follow_the_host_and_a_setting_wins() {
        for (settings, expected) in [
            ("url = 'https://api.openai.com/v1'", (Some(MaxCompletionTokens), true, false)),
            ("url = 'https://EU.api.openai.com:8443/v1'", (Some(MaxCompletionTokens), true, false)),
            ("url = 'https://a.openai.azure.com/openai/v1'", (Some(MaxCompletionTokens), false, true)),
            ("url = 'https://a.services.ai.azure.com./openai/v1'", (Some(MaxCompletionTokens), false, true)),
            ("url = 'https://api.mistral.ai/v1'", (Some(MaxTokens), false, false)),
            ("url = 'https://notopenai.azure.com/api.openai.com'", (None, false, false)),
            ("url = 'https://a.example'\nbills_failures = true", (None, false, true)),
            (
                "url = 'https://a.openai.azure.com'\nbills_failures = false\nmax_tokens_field = 'max_tokens'",
                (Some(MaxTokens), false, false),
            ),
        ] {
            let upstream: Upstream = toml::from_str(settings).unwrap();
            let defaults = (upstream.max_tokens_field(), upstream.has_tiers(), upstream.bills_failures());
            assert_eq!(defaults, expected, "{settings}");
        }
    }
}
