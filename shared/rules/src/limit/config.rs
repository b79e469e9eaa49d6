//! The `[limits]` section.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::Period;
use crate::input::check;
use crate::settings::{Environment, Findings, OneOrMany};

pub const MOST_SHARDS: u32 = 128;
const RATE_VARIABLE: &str = "API_RATE_LIMIT_PER_SECOND";
const LARGEST_COUNT: u32 = 1_000_000_000;

#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub kind: Kind,
    /// Requests for each `per`.
    pub count: u32,
    #[serde(deserialize_with = "Period::without_calendar")]
    #[schemars(with = "Period")]
    pub per: Period,
    /// Buckets only: the most that the bucket holds. The default is `count`.
    pub burst: Option<u32>,
    /// What has a count of its own. With several, each combination has.
    pub by: OneOrMany<Scope>,
    /// Limits by everyone only: how many store items share the count. The default is 4.
    pub shards: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Counts in UTC windows.
    Fixed,
    /// Never admits more than `count` in any span of length `per`.
    Sliding,
    /// Holds `burst`, and refills evenly.
    Bucket,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Address,
    Fingerprint,
    Session,
    Token,
    User,
    Tenant,
    Account,
    /// A customer's own user. A call that names none skips the limit.
    EndUser,
    Everyone,
}

impl Scope {
    pub fn name(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::Fingerprint => "fingerprint",
            Self::Session => "session",
            Self::Token => "token",
            Self::User => "user",
            Self::Tenant => "tenant",
            Self::Account => "account",
            Self::EndUser => "end_user",
            Self::Everyone => "everyone",
        }
    }
}

impl Limit {
    pub fn is_shared(&self) -> bool {
        self.by.0.contains(&Scope::Everyone)
    }

    pub fn is_by_end_user(&self) -> bool {
        self.by.0.contains(&Scope::EndUser)
    }

    /// Whether one caller can use it up for others, who have then done no wrong.
    pub fn is_collective(&self) -> bool {
        self.by.0.iter().all(|scope| matches!(scope, Scope::Everyone | Scope::Tenant))
    }

    /// The most that can be taken at once.
    pub fn capacity(&self) -> u32 {
        self.burst.unwrap_or(self.count)
    }

    pub fn shard_count(&self) -> u32 {
        match self.is_shared() {
            true => self.shards.unwrap_or(4).min(self.count).min(self.capacity()),
            false => 1,
        }
    }
}

/// Rate limits by name. An entry replaces the default of the same name.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(from = "BTreeMap<String, Limit>")]
pub struct Limits(BTreeMap<String, Limit>);

const MINT: &[Scope] = &[Scope::Address, Scope::Fingerprint, Scope::Session];
const MACHINE: &[Scope] = &[Scope::Address, Scope::Fingerprint, Scope::Token, Scope::User];
const LOGIN: &[Scope] = &[Scope::Address, Scope::Fingerprint, Scope::Account, Scope::Tenant];
const REFRESH: &[Scope] =
    &[Scope::Address, Scope::Fingerprint, Scope::Session, Scope::Token, Scope::User, Scope::Tenant];
pub(crate) const GRANT: &[Scope] = &[Scope::Address, Scope::Fingerprint, Scope::Session, Scope::Token];
pub(crate) const MEMBER: &[Scope] = &[Scope::Address, Scope::Fingerprint, Scope::Token, Scope::User, Scope::Tenant];

/// The limits that the gate's own routes take, and what each of those routes knows of its caller.
const OWN_USES: [(&[&str], &[Scope]); 5] = [
    (&["mint_burst", "mint_fingerprint", "mint_session"], MINT),
    (&["api_token"], MACHINE),
    (&["login_address", "login_attempts", "login_account"], LOGIN),
    (&["read", "submit_result", "judge_queue", "review_queue", "review_decision", "screen_classifier"], MEMBER),
    (&["token_refresh"], REFRESH),
];

impl Default for Limits {
    fn default() -> Self {
        use Kind::{Bucket, Fixed, Sliding};
        use Scope::{Account, Address, Fingerprint, Session, Token, User};

        let defaults: [(&str, Kind, u32, i64, &[Scope]); 18] = [
            ("mint_burst", Sliding, 3, 30, &[Address]),
            ("mint_fingerprint", Fixed, 6, 60, &[Fingerprint]),
            ("mint_session", Fixed, 12, 3600, &[Session]),
            ("api_token", Bucket, 60, 1, &[Token]),
            ("login_address", Sliding, 10, 60, &[Address]),
            ("login_attempts", Sliding, 5, 900, &[Account, Address]),
            ("login_account", Sliding, 50, 3600, &[Account]),
            ("token_refresh", Sliding, 120, 60, &[Session]),
            ("read", Sliding, 300, 60, &[User]),
            ("write", Sliding, 30, 60, &[User]),
            ("agents", Sliding, 100, 60, &[User]),
            ("decompose", Sliding, 20, 60, &[User]),
            ("submit_result", Sliding, 200, 60, &[User]),
            ("screen_classifier", Sliding, 200, 60, &[User]),
            ("judge_queue", Sliding, 50, 60, &[User]),
            ("review_queue", Sliding, 120, 60, &[User]),
            ("review_decision", Sliding, 60, 60, &[User]),
            ("transfer", Sliding, 10, 3600, &[User]),
        ];
        let limits = defaults.map(|(name, kind, count, seconds, by)| {
            let (per, burst) = (Period::from_seconds(seconds), (kind == Bucket).then_some(2 * count));
            (name.to_owned(), Limit { kind, count, per, burst, by: OneOrMany(by.to_vec()), shards: None })
        });
        Self(limits.into())
    }
}

impl From<BTreeMap<String, Limit>> for Limits {
    fn from(configured: BTreeMap<String, Limit>) -> Self {
        let mut limits = Self::default();
        limits.0.extend(configured);
        limits
    }
}

impl Limits {
    pub fn get(&self, name: &str) -> Option<&Limit> {
        self.0.get(name)
    }

    /// The names of those on everyone.
    pub fn shared(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(_, limit)| limit.is_shared()).map(|(name, _)| name.as_str())
    }

    pub fn any_by_end_user(&self) -> bool {
        self.0.values().any(Limit::is_by_end_user)
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let fixed = self.0.iter().filter(|(_, limit)| limit.kind == Kind::Fixed);
        fixed.filter_map(|(name, limit)| Some(format!("limits.{name}.per {}", limit.per.calendar_warning()?)))
    }

    /// Checks a list of names, at a place that can tell its callers apart only by the `known` scopes.
    pub(crate) fn check_use(&self, names: &[String], known: &[Scope], path: &[&str], findings: &mut Findings) {
        for (position, name) in names.iter().enumerate() {
            findings.refer(path, name, "limits", self.0.keys());
            findings.require(!names[..position].contains(name), path, format!("names {name:?} twice"));
            if let Some(scope) = self.unknown_scope(name, known) {
                findings
                    .add(path, format!("names {name:?}, which counts by {scope}, and these callers have no {scope}"));
            }
        }
    }

    fn unknown_scope(&self, name: &str, known: &[Scope]) -> Option<&'static str> {
        let unknown = self
            .get(name)?
            .by
            .0
            .iter()
            .find(|scope| !matches!(scope, Scope::Everyone | Scope::EndUser) && !known.contains(scope));
        unknown.map(|scope| scope.name())
    }
}

pub(crate) fn apply_environment(limits: &mut Limits, environment: Environment, findings: &mut Findings) {
    let Some(text) = environment(RATE_VARIABLE) else { return };
    match (text.trim().parse::<u32>(), limits.0.get_mut("api_token")) {
        (Ok(rate @ 1..=1_000_000), Some(limit)) => {
            (limit.kind, limit.per) = (Kind::Bucket, Period::from_seconds(1));
            (limit.count, limit.burst) = (rate, Some(2 * rate));
        }
        _ => findings.add(&[RATE_VARIABLE], "must be a whole number from 1 to 1000000"),
    }
}

pub(crate) fn check(limits: &Limits, findings: &mut Findings) {
    for (name, limit) in &limits.0 {
        let at = |key| ["limits", name, key];
        findings.check(&["limits", name], check::identifier(name));
        findings.check(&at("count"), check::within(1..=LARGEST_COUNT)(&limit.count));
        findings.require(limit.per >= Period::from_millis(100), &at("per"), "must be at least 100ms");
        findings.require(!limit.by.0.is_empty(), &at("by"), "must not be empty");
        findings.require(!limit.is_shared() || limit.by.0.len() == 1, &at("by"), "cannot combine everyone with others");
        if let Some(burst) = limit.burst {
            findings.require(limit.kind == Kind::Bucket, &at("burst"), "only applies to a bucket");
            findings.check(&at("burst"), check::within(1..=LARGEST_COUNT)(&burst));
            let refill_days = f64::from(burst) / f64::from(limit.count) * limit.per.seconds() as f64 / 86_400.0;
            findings.require(refill_days <= 3650.0, &at("burst"), "would take over 10 years to refill");
        }
        if let Some(shards) = limit.shards {
            findings.require(limit.is_shared(), &at("shards"), r#"only applies with by = "everyone""#);
            findings.check(&at("shards"), check::within(1..=MOST_SHARDS)(&shards));
        }
    }
    for (names, known) in OWN_USES {
        for name in names {
            if let Some(scope) = limits.unknown_scope(name, known) {
                findings.add(&["limits", name, "by"], format!("cannot be {scope}, since a route of the gate's own takes this limit and its callers have none. Give yours another name, such as my_{name}"));
            }
        }
    }
}
