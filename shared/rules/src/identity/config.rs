//! The `[auth]` section.

use serde::Deserialize;
use url::{Host, Url};

use crate::Period;
use crate::gate::Gate;
use crate::input::check::{self, Validity};
use crate::role::check_roles;
use crate::settings::Findings;

/// Every instance holds each revocation for this long.
const LONGEST_ACCESS_LIFETIME: Period = Period::DAY;
const SHORTEST_LIFETIME: Period = Period::from_seconds(1);

/// How members sign in.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Auth {
    /// What signs access tokens. RS256 keys are published in the JWKS.
    pub algorithm: Algorithm,
    pub access_lifetime: Period,
    pub refresh_lifetime: Period,
    /// A member with one of these may act in any tenant.
    pub cross_tenant_roles: Vec<String>,
    /// Other identity providers whose tokens are accepted too.
    pub issuers: Vec<Issuer>,
}

impl Default for Auth {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Hs256,
            access_lifetime: Period::from_hours(1),
            refresh_lifetime: Period::from_days(7),
            cross_tenant_roles: vec!["super_orchestrator".into()],
            issuers: Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Algorithm {
    Hs256,
    Rs256,
}

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Issuer {
    /// The `iss` claim of its tokens, exactly.
    pub issuer: String,
    /// What their `aud` claim must hold.
    pub audience: String,
    /// Where its public keys are: https, or http on loopback.
    pub jwks_url: String,
    /// The claim with the member's roles, by name or as a dotted path. Without it: `roles`, or else `role`.
    pub roles_claim: Option<String>,
    /// The claim with the member's tenant, by name or as a dotted path. Without it: `tenant_id`.
    pub tenant_claim: Option<String>,
    /// The claim that must hold `audience`, such as Cognito's `client_id`. Without it: `aud`.
    pub audience_claim: Option<String>,
    /// The tenant of a token that names none.
    pub default_tenant: Option<String>,
    /// The roles of a token that has none.
    #[serde(default)]
    pub default_roles: Vec<String>,
}

pub(crate) fn check(auth: &Auth, gate: &Gate, findings: &mut Findings) {
    let access = check::within(SHORTEST_LIFETIME..=LONGEST_ACCESS_LIFETIME)(&auth.access_lifetime);
    findings.check(&["auth", "access_lifetime"], access);
    findings.require(auth.refresh_lifetime >= SHORTEST_LIFETIME, &["auth", "refresh_lifetime"], "must be at least 1s");
    findings.check(&["auth", "cross_tenant_roles"], check::list(0..=100, check::identifier)(&auth.cross_tenant_roles));
    for (position, issuer) in auth.issuers.iter().enumerate() {
        let index = position.to_string();
        let at = |key| ["auth", "issuers", &index, key];
        let text = || check::text(1..=500);
        findings.check(&at("issuer"), text()(&issuer.issuer));
        findings.check(&at("audience"), text()(&issuer.audience));
        findings.check(&at("jwks_url"), check_jwks_url(&issuer.jwks_url));
        findings.check(&at("roles_claim"), check::optional(text())(&issuer.roles_claim));
        findings.check(&at("tenant_claim"), check::optional(text())(&issuer.tenant_claim));
        findings.check(&at("audience_claim"), check::optional(text())(&issuer.audience_claim));
        let is_everyones = issuer.audience_claim.as_deref() == Some("iss");
        findings.require(!is_everyones, &at("audience_claim"), "would accept the issuer's tokens for every audience");
        findings.check(&at("default_tenant"), check::optional(check::identifier)(&issuer.default_tenant));
        findings.check(&at("default_roles"), check_roles(0)(&issuer.default_roles));
        let roams = issuer.default_roles.iter().any(|role| auth.cross_tenant_roles.contains(role));
        findings.require(!roams, &at("default_roles"), "would open every tenant to all of the issuer's users");
        findings.require(issuer.issuer != gate.issuer, &at("issuer"), "is the gate's own, gate.issuer");
        let is_twin = |other: &Issuer| {
            other.issuer == issuer.issuer
                && (&other.audience, &other.audience_claim) == (&issuer.audience, &issuer.audience_claim)
        };
        let repeated = auth.issuers[..position].iter().any(is_twin);
        findings.require(!repeated, &at("issuer"), "appears twice with the same audience");
    }
}

/// Whoever could alter the keys on their way could sign in as anyone.
fn check_jwks_url(text: &str) -> Validity {
    let is_loopback = |url: &Url| match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    match Url::parse(text).ok().filter(|_| text.parse::<http::Uri>().is_ok()) {
        Some(url) if !url.username().is_empty() => Err("must hold no user name or password".into()),
        Some(url) if url.scheme() == "https" || (url.scheme() == "http" && is_loopback(&url)) => Ok(()),
        _ => Err("must be an https URL, or an http one on loopback".into()),
    }
}

#[cfg(test)]
mod tests {
    use crate::Config;

    #[test]
    fn unsafe_settings_are_refused_with_their_key() {
        let issuer = |name, url| format!("[[auth.issuers]]\nissuer = '{name}'\naudience = 'a'\njwks_url = '{url}'\n");
        let good = issuer("idp", "https://idp.example/keys");
        assert!(Config::parse(good.as_bytes(), &|_| None).is_ok());
        for (file, fault) in [
            (issuer("idp", "http://idp.example/keys"), "line 4, column 12: auth.issuers.jwks_url must be an https"),
            (issuer("tollgate", "https://idp.example/keys"), "is the gate's own"),
            (good.repeat(2), "appears twice"),
            ("auth.access_lifetime = '25h'".into(), "auth.access_lifetime must be from 1s to 24h"),
            ("auth.algorithm = 'none'".into(), "expected `HS256` or `RS256`"),
        ] {
            let error = Config::parse(file.as_bytes(), &|_| None).unwrap_err().to_string();
            assert!(error.contains(fault), "{error}");
        }
    }
}
