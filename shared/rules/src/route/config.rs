//! The `[[routes]]` section.

use serde::Deserialize;

use super::own;
use super::pattern::Pattern;
use crate::Period;
use crate::budget::config::{
    Budgets, Payer, {self as budget},
};
use crate::identity::tenancy::{self, InBody};
use crate::input::check;
use crate::limit::config::Scope;
use crate::model::catalog::Catalog;
use crate::money::amount::Amount;
use crate::session::config::Credits;
use crate::settings::{Findings, Header, OneOrMany, StatedList};

/// The names under which a path has an agent.
pub const AGENT_PARAMS: [&str; 3] = ["agent", "agent_id", "agentId"];

/// Requests that are forwarded to an upstream, and their terms.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Route {
    #[serde(rename = "match")]
    pub patterns: OneOrMany<Pattern>,
    /// A name under [upstreams].
    pub upstream: String,
    pub caller: CallerKind,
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
    /// Whether a member's call for a paused {agent} is refused. The default is true.
    pub refuse_paused: Option<bool>,
    /// A JSON pointer to a tenant's id in the body, which must be open to the caller. A `tenant_id` at the top of the body
    /// must be so too, unless this is "none".
    #[serde(default)]
    pub tenant: InBody,
    /// The most money that one call costs you.
    pub price: Option<Amount>,
    /// Names under [budgets], which hold the price.
    #[serde(default)]
    pub budgets: StatedList,
}

impl Route {
    /// Its first pattern.
    pub fn name(&self) -> String {
        self.patterns.0.first().map(Pattern::to_string).unwrap_or_default()
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let patterns = self.patterns.0.iter().filter(|_| self.caller == CallerKind::Member);
        let unchecked = patterns.filter(|pattern| {
            let text = pattern.path.to_string();
            let mut params = text.split(['{', '}']).skip(1).step_by(2);
            params.any(|name| name.to_lowercase().contains("tenant") && !tenancy::is_tenant_param(name))
        });
        unchecked.map(|pattern| format!("\"{pattern}\" gets no tenant check; name the parameter {{tenant_id}}"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Caller")]
pub enum CallerKind {
    /// Anyone.
    Public,
    /// A session that pays in proof-of-work credits.
    Visitor,
    /// A JWT, client token or service key with one of the route's roles.
    Member,
}

impl CallerKind {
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
    #[serde(deserialize_with = "Period::without_calendar")]
    #[schemars(with = "Period")]
    pub per: Period,
    /// The reply header that tells how many remain.
    pub header: Option<Header>,
}

/// Each use is an entry in the session's item, and every charge pays for that item's size.
const LARGEST_QUOTA: u32 = 1000;

pub(crate) fn check(routes: &[Route], catalog: Catalog, credits: &Credits, findings: &mut Findings) {
    let mut earlier: Vec<&Pattern> = Vec::new();
    for (index, route) in routes.iter().enumerate() {
        let index = index.to_string();
        let at = |key| ["routes", &index, key];
        findings.require(!route.patterns.0.is_empty(), &at("match"), "must not be empty");
        for (position, pattern) in route.patterns.0.iter().enumerate() {
            let path = ["routes", &index, "match", &position.to_string()];
            if let Some(own) = own::shadowed_by(catalog, &pattern.path) {
                findings.add(&path, format!("\"{pattern}\" would shadow the gate's own {own}"));
            }
            if let Some(twin) = earlier.iter().find(|other| other.same_as(pattern)) {
                findings.add(&path, format!("\"{pattern}\" matches the same requests as the earlier \"{twin}\""));
            }
            earlier.push(pattern);
        }
        findings.refer(&at("upstream"), &route.upstream, "upstreams", catalog.upstreams.keys());
        catalog.limits.check_use(&route.limits, route.caller.scopes(), &at("limits"), findings);
        check_terms(catalog.budgets, credits, route, &index, findings);
    }
}

fn check_terms(budgets: &Budgets, credits: &Credits, route: &Route, index: &str, findings: &mut Findings) {
    let at = |key| ["routes", index, key];
    let (visitor, member) = (route.caller == CallerKind::Visitor, route.caller == CallerKind::Member);
    match route.cost {
        None => findings.require(!visitor, &at("cost"), "is required on a visitor route"),
        Some(_) if route.caller == CallerKind::Public => findings.add(&at("cost"), "has no effect on a public route"),
        Some(cost) => findings.require(
            member || cost <= credits.cap,
            &at("cost"),
            format!("is more than a session can hold: credits.cap is {}", credits.cap),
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
    budget::check_use(budgets, &route.budgets, &at("budgets"), findings);
    findings.require(
        route.budgets.is_empty() || route.price.is_some(),
        &at("budgets"),
        "needs the route to have a price",
    );
    if member && route.price.is_some() && !route.budgets.is_stated && budgets.values().any(|it| it.by < Payer::Address)
    {
        findings.add(&at("price"), budget::unstated(budgets));
    }
    let skips_all = !member && budget::skips_all(budgets, &route.budgets, Payer::Everyone);
    findings.require(!skips_all, &at("budgets"), r#"has none by "everyone", and no other counts these callers"#);
    let not_a_pointer = r#"must be a JSON pointer, which starts with a slash: "/text""#;
    findings.require(route.screen.iter().all(|pointer| pointer.starts_with('/')), &at("screen"), not_a_pointer);
    for (key, pointer) in [("spend", route.spend.as_deref()), ("tenant", route.tenant.pointer())] {
        findings.require(pointer.is_none_or(|pointer| pointer.starts_with('/')), &at(key), not_a_pointer);
    }
    let names_agent =
        route.patterns.0.iter().all(|pattern| AGENT_PARAMS.iter().any(|name| pattern.path.has_param(name)));
    let goes_on = route.spend.is_some() && route.refuse_paused == Some(false);
    findings.require(!goes_on, &at("refuse_paused"), "cannot be false with `spend`: a paused agent makes no transfers");
    for (key, is_set, needs_agent) in [
        ("spend", route.spend.is_some(), true),
        ("refuse_paused", route.refuse_paused == Some(true), true),
        ("tenant", route.tenant != InBody::AtTop, false),
    ] {
        findings.require(!is_set || member, &at(key), "only applies to a member route");
        findings.require(
            !(is_set && needs_agent) || names_agent,
            &at(key),
            "needs {agent} in each of the route's paths",
        );
    }
}
