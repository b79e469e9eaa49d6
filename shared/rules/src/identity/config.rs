//! The `[auth]` section.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use url::{Host, Url};

use crate::Period;
use crate::gate::Gate;
use crate::input::check::{self, Validity};
use crate::role::check_roles;
use crate::settings::Findings;

/// Every instance holds each revocation for this long.
const LONGEST_ACCESS_LIFETIME: Period = Period::DAY;
const SHORTEST_LIFETIME: Period = Period::from_seconds(1);

/// Without the scheme, and each with an example of `require`.
const SHARED_ISSUERS: [(&[&str], &str); 7] = [
    (&["token.actions.githubusercontent.com"], r#"repository_owner_id = "your organisation's id""#),
    (&["gitlab.com"], r#"namespace_id = "your group's id""#),
    (&["accounts.google.com"], r#"hd = "your-domain.example""#),
    (
        &[
            "login.microsoftonline.com/common",
            "login.microsoftonline.com/consumers",
            "login.microsoftonline.com/organizations",
            "login.microsoftonline.com/{tenantid}",
            // Personal accounts.
            "login.microsoftonline.com/9188040d-6c67-4c5b-b112-36a304b66dad",
        ],
        r#"oid = ["a user's id"]"#,
    ),
    (&["agent.buildkite.com"], r#"organization_slug = "your-organisation""#),
    (&["app.terraform.io"], r#"terraform_organization_id = "your organisation's id""#),
    (&["oidc.vercel.com"], r#"owner_id = "your team's id""#),
];
/// A stranger's token can have any of these as yours do.
const EVERYONES_CLAIMS: [&str; 6] = ["aud", "email_verified", "environment", "event_name", "iss", "ref"];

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
    /// Claims that a token must have, each with its value or a list of values. An issuer that strangers share needs one.
    #[serde(default)]
    pub require: BTreeMap<String, Required>,
}

/// A claim's value, or a list of which it must have one.
#[derive(Debug, PartialEq, Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
pub struct Required(Value);

impl Required {
    fn values(&self) -> &[Value] {
        one_or_many(&self.0)
    }

    /// A claim that is a list needs one of them. GitHub gives its ids as strings, so `7` matches `"7"`.
    pub fn is_met_by(&self, claim: &Value) -> bool {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        one_or_many(claim)
            .iter()
            .any(|has| !has.is_null() && self.values().iter().any(|wanted| text(wanted) == text(has)))
    }
}

pub(super) fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

impl Issuer {
    /// What a `require` could look like, if anyone can get this issuer's tokens for an audience of their choice.
    fn if_shared(&self) -> Option<&'static str> {
        let name = self.issuer.to_lowercase();
        let name = name.trim_start_matches("https://").trim_end_matches('/').trim_end_matches("/v2.0");
        SHARED_ISSUERS.iter().find(|(names, _)| names.contains(&name)).map(|(_, example)| *example)
    }

    fn check_require(&self, index: &str, findings: &mut Findings) {
        for (claim, required) in &self.require {
            let is_plain = |value: &Value| value.is_string() || value.is_i64() || value.is_boolean();
            let is_valid = !required.values().is_empty() && required.values().iter().all(is_plain);
            let form =
                "must be a string, a whole number, true, false, or a list of them. Put a name with dots in quotes";
            findings.require(is_valid, &["auth", "issuers", index, "require", claim], form);
        }
        let narrows = self.require.keys().any(|claim| !EVERYONES_CLAIMS.contains(&claim.as_str()));
        if let Some(example) = self.if_shared().filter(|_| !narrows) {
            let cure = format!("Say whose tokens count, with a line such as require = {{ {example} }}");
            findings.add(
                &["auth", "issuers", index, "issuer"],
                format!("is shared, so any stranger could sign in. {cure}"),
            );
        }
    }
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
        issuer.check_require(&index, findings);
        let is_twin = |other: &Issuer| {
            other.issuer == issuer.issuer
                && (&other.audience, &other.audience_claim) == (&issuer.audience, &issuer.audience_claim)
                && other.require == issuer.require
        };
        let repeated = auth.issuers[..position].iter().any(is_twin);
        findings.require(!repeated, &at("issuer"), "appears twice with the same audience and `require`");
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
            (issuer("https://token.actions.githubusercontent.com", "https://a/"), "require = { repository_owner_id"),
            (issuer("https://gitlab.com/", "https://a/") + "require.aud = 'a'", "is shared"),
            (issuer("accounts.google.com", "https://a/"), "is shared"),
            (issuer("https://login.microsoftonline.com/common/v2.0", "https://a/"), "is shared"),
            (good.clone() + "require.owner = []", "line 5, column 17: auth.issuers.require.owner must be"),
            (good.repeat(2), "appears twice"),
            ("auth.access_lifetime = '25h'".into(), "auth.access_lifetime must be from 1s to 24h"),
            ("auth.algorithm = 'none'".into(), "expected `HS256` or `RS256`"),
        ] {
            let error = Config::parse(file.as_bytes(), &|_| None).unwrap_err().to_string();
            assert!(error.contains(fault), "{error}");
        }
    }
}
