//! The `[[routes]]` section.

use serde::Deserialize;

use super::own;
use super::pattern::Pattern;
use crate::Period;
use crate::config::{Config, Findings, Header, OneOrMany};
use crate::input::check;
use crate::limit::config::Scope;
use crate::money::amount::Amount;
use crate::money::budget::{self, Subjects};

/// Requests that are forwarded to an upstream, and their terms.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Route {
    #[serde(rename = "match")]
    pub patterns: OneOrMany<Pattern>,
    /// A name under [upstreams].
    pub upstream: String,
    pub caller: Caller,
    /// Credits that a call takes from a visitor, or from a client token that has credits.
    pub cost: Option<u32>,
    /// A cap on one visitor session's successful calls.
    pub quota: Option<Quota>,
    /// A member needs one of these.
    #[serde(default)]
    pub roles: Vec<String>,
    /// Names under [limits].
    #[serde(default)]
    pub limits: Vec<String>,
    /// JSON pointers to text in the body that must be free of forbidden topics.
    #[serde(default)]
    pub screen: Vec<String>,
    /// A JSON pointer to an amount that is checked against [spend] for the path's {agent}.
    pub spend: Option<String>,
    /// The most money that one call costs you.
    pub price: Option<Amount>,
    /// Names under [budgets], which hold the price.
    #[serde(default)]
    pub budgets: Vec<String>,
}

impl Route {
    /// Its first pattern.
    pub fn name(&self) -> String {
        self.patterns.0.first().map(Pattern::to_string).unwrap_or_default()
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let warning = self.quota.as_ref()?.per.calendar_warning(false)?;
        Some(format!("quota.per of \"{}\" {warning}", self.name()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Caller {
    /// Anyone.
    Public,
    /// A session that pays in proof-of-work credits.
    Visitor,
    /// A JWT, client token or service key with one of the route's roles.
    Member,
}

impl Caller {
    /// What a limit can tell such callers apart by.
    fn scopes(self) -> &'static [Scope] {
        match self {
            Self::Public => &[Scope::Address, Scope::Fingerprint],
            Self::Visitor => &[Scope::Address, Scope::Fingerprint, Scope::Session],
            Self::Member => &[Scope::Address, Scope::Fingerprint, Scope::Token, Scope::User, Scope::Tenant],
        }
    }
}

#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Quota {
    /// Successes allowed in any span of length `per`.
    pub count: u32,
    pub per: Period,
    /// The reply header that tells how many remain.
    pub header: Option<Header>,
}

/// Each use is an entry in the session's item, and every charge pays for that item's size.
const LARGEST_QUOTA: u32 = 1000;

pub(crate) fn check(config: &Config, findings: &mut Findings) {
    let mut earlier: Vec<&Pattern> = Vec::new();
    for (index, route) in config.routes.iter().enumerate() {
        let index = index.to_string();
        let at = |key| ["routes", &index, key];
        findings.require(!route.patterns.0.is_empty(), &at("match"), "must not be empty");
        for (position, pattern) in route.patterns.0.iter().enumerate() {
            let path = ["routes", &index, "match", &position.to_string()];
            if let Some(own) = own::shadowed_by(config, &pattern.path) {
                findings.add(&path, format!("\"{pattern}\" would shadow the gate's own {own}"));
            }
            if let Some(twin) = earlier.iter().find(|other| other.same_as(pattern)) {
                findings.add(&path, format!("\"{pattern}\" matches the same requests as the earlier \"{twin}\""));
            }
            earlier.push(pattern);
        }
        findings.refer(&at("upstream"), &route.upstream, "upstreams", config.upstreams.keys());
        config.limits.check_use(&route.limits, route.caller.scopes(), &at("limits"), findings);
        check_terms(config, route, &index, findings);
    }
}

fn check_terms(config: &Config, route: &Route, index: &str, findings: &mut Findings) {
    let at = |key| ["routes", index, key];
    let (visitor, member) = (route.caller == Caller::Visitor, route.caller == Caller::Member);
    match route.cost {
        None => findings.require(!visitor, &at("cost"), "is required on a visitor route"),
        Some(_) if route.caller == Caller::Public => findings.add(&at("cost"), "has no effect on a public route"),
        Some(cost) => findings.require(
            member || cost <= config.credits.cap,
            &at("cost"),
            format!("is more than a session can hold: credits.cap is {}", config.credits.cap),
        ),
    }
    if let Some(quota) = &route.quota {
        findings.require(visitor, &at("quota"), "only applies to a visitor route");
        findings.check(&["routes", index, "quota", "count"], check::within(1..=LARGEST_QUOTA)(&quota.count));
    }
    if member {
        findings.check(&at("roles"), check::list(1..=100, check::identifier)(&route.roles));
    } else {
        findings.require(route.roles.is_empty(), &at("roles"), "only applies to a member route");
    }
    budget::check_use(config, &route.budgets, &at("budgets"), findings);
    findings.require(
        route.budgets.is_empty() || route.price.is_some(),
        &at("budgets"),
        "needs the route to have a price",
    );
    let skips_all = !member && budget::skips_all(config, &route.budgets, Subjects::default());
    findings.require(!skips_all, &at("budgets"), r#"has none by "everyone", and no other counts these callers"#);
    let not_a_pointer = r#"must be a JSON pointer, which starts with a slash: "/text""#;
    findings.require(route.screen.iter().all(|pointer| pointer.starts_with('/')), &at("screen"), not_a_pointer);
    if let Some(pointer) = &route.spend {
        findings.require(pointer.starts_with('/'), &at("spend"), not_a_pointer);
        findings.require(member, &at("spend"), "only applies to a member route");
        let names_agent = route.patterns.0.iter().all(|pattern| pattern.path.has_param("agent"));
        findings.require(names_agent, &at("spend"), "needs {agent} in each of the route's paths");
    }
}
