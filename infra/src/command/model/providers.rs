//! The providers whose upstream `model add` can write.

use tollgate_platform::aws;
use tollgate_rules::upstream::{Location, Upstream};

const DEFAULT_REGION: &str = "us-east-1";

pub struct Provider {
    pub name: &'static str,
    /// With `*` where each account or region has its own.
    host: &'static str,
    path: &'static str,
    pub protocol: &'static str,
    credential: Credential,
    /// The gate can cap its web search.
    pub searches: bool,
}

enum Credential {
    Bearer,
    Header(&'static str),
    /// The gate's own role signs for this service.
    Role(&'static str),
}

const fn compatible(name: &'static str, host: &'static str, path: &'static str) -> Provider {
    Provider { name, host, path, protocol: "openai", credential: Credential::Bearer, searches: false }
}

const PROVIDERS: &[Provider] = &[
    Provider { searches: true, ..compatible("openai", "api.openai.com", "/v1") },
    Provider {
        protocol: "anthropic",
        credential: Credential::Header("X-Api-Key"),
        searches: true,
        ..compatible("anthropic", "api.anthropic.com", "/v1")
    },
    Provider { credential: Credential::Header("api-key"), ..compatible("azure", "*.openai.azure.com", "/openai/v1") },
    Provider {
        protocol: "bedrock",
        credential: Credential::Role("bedrock"),
        ..compatible("bedrock", "bedrock-runtime.*.amazonaws.com", "")
    },
    Provider {
        protocol: "gemini",
        credential: Credential::Header("X-Goog-Api-Key"),
        ..compatible("gemini", "generativelanguage.googleapis.com", "")
    },
    compatible("cerebras", "api.cerebras.ai", "/v1"),
    compatible("deepinfra", "api.deepinfra.com", "/v1/openai"),
    compatible("deepseek", "api.deepseek.com", "/v1"),
    compatible("fireworks_ai", "api.fireworks.ai", "/inference/v1"),
    compatible("groq", "api.groq.com", "/openai/v1"),
    compatible("mistral", "api.mistral.ai", "/v1"),
    compatible("openrouter", "openrouter.ai", "/api/v1"),
    compatible("together_ai", "api.together.xyz", "/v1"),
    compatible("xai", "api.x.ai", "/v1"),
];

impl Provider {
    pub fn named(name: &str) -> Option<&'static Self> {
        PROVIDERS.iter().find(|provider| provider.name == name)
    }

    pub fn behind(upstream: &Upstream) -> Option<&'static Self> {
        let Location::Url { host, .. } = &upstream.url else { return None };
        PROVIDERS.iter().find(|provider| wildmatch::WildMatch::new(provider.host).matches(host))
    }

    /// The keys of its upstream. `None` if only the owner knows the URL.
    pub fn settings(&self) -> Option<String> {
        let Self { host, path, protocol, .. } = self;
        let secret = format!("{}_KEY", self.name.to_uppercase());
        let credential = match self.credential {
            Credential::Bearer => {
                format!(r#"secret = {{ name = "{secret}", header = "Authorization", prefix = "Bearer " }}"#)
            }
            Credential::Header(header) => format!(r#"secret = {{ name = "{secret}", header = "{header}" }}"#),
            Credential::Role(service) => format!(r#"sigv4 = "{service}""#),
        };
        let host = match self.credential {
            Credential::Role(_) => host.replace('*', &aws::region().unwrap_or(DEFAULT_REGION.into())),
            _ => host.to_string(),
        };
        (!host.contains('*'))
            .then(|| format!("url = \"https://{host}{path}\"\nprotocol = \"{protocol}\"\n{credential}\n"))
    }
}
