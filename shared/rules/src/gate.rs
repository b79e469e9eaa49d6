//! The `[gate]` section.

use crate::Period;
use serde::Deserialize;

use crate::input::check;
use crate::origin::Origin;
use crate::settings::{Findings, Header};
use crate::upstream::SecretHeader;

/// Settings of the gate as a whole.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Gate {
    /// Browser origins that are allowed besides the gate's own.
    pub origins: Vec<Origin>,
    /// The `iss` claim of assertions and access tokens.
    pub issuer: String,
    /// The `aud` claim of assertions and access tokens.
    pub audience: String,
    /// The reputation policy that the gate itself enforces, or "" for none.
    pub blocklist_policy: String,
    /// How long receipts are kept.
    pub keep_calls: Period,
    /// A proxy in front of the gate, such as CloudFront, whose word on the caller's address counts.
    pub trusted_proxy: Option<TrustedProxy>,
}

impl Default for Gate {
    fn default() -> Self {
        Self {
            origins: Vec::new(),
            issuer: "tollgate".into(),
            audience: "tollgate".into(),
            blocklist_policy: "standard".into(),
            keep_calls: Period::from_days(30),
            trusted_proxy: None,
        }
    }
}

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TrustedProxy {
    /// The header with which the proxy proves itself.
    pub secret: SecretHeader,
    /// The header in which it gives the caller's address.
    pub address_header: Header,
}

pub(crate) fn check(gate: &Gate, findings: &mut Findings) {
    findings.check(&["gate", "issuer"], check::text(1..=200)(&gate.issuer));
    findings.check(&["gate", "audience"], check::text(1..=200)(&gate.audience));
    findings.require(
        gate.keep_calls >= Period::from_hours(1),
        &["gate", "keep_calls"],
        "must be at least 1h, to outlast a call",
    );
    if let Some(proxy) = &gate.trusted_proxy {
        findings.check(&["gate", "trusted_proxy", "secret"], proxy.secret.validity());
        findings.require(
            proxy.address_header.0 != "x-forwarded-for",
            &["gate", "trusted_proxy", "address_header"],
            "cannot be X-Forwarded-For, to which API Gateway appends the proxy's own address; \
             use a header that the proxy overwrites, such as CloudFront-Viewer-Address",
        );
    }
}
