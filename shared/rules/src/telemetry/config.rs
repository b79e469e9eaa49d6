//! The `[telemetry]` section.

use serde::Deserialize;

use crate::settings::{Destination, Findings};
use crate::upstream::SecretHeader;

#[derive(Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Telemetry {
    /// Where a span for each call is sent, by OTLP over HTTP.
    pub otlp: Option<Otlp>,
}

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Otlp {
    /// The whole URL, which usually ends in /v1/traces.
    pub url: Destination,
    pub secret: Option<SecretHeader>,
}

pub(crate) fn check(telemetry: &Telemetry, findings: &mut Findings) {
    let Some(Otlp { url, secret }) = &telemetry.otlp else { return };
    findings.require(
        url.0.path() != "/",
        &["telemetry", "otlp", "url"],
        "must be the whole URL, which usually ends in /v1/traces",
    );
    secret.iter().for_each(|secret| findings.check(&["telemetry", "otlp", "secret"], secret.validity()));
}
