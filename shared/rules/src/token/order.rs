//! A request for a new token, from the API or the command line.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::{Access, AdminRole, Kind};
use crate::input::{Fields, Input, check};
use crate::money::amount::{Amount, SentAmount};
use crate::role::check_roles;
use crate::time::Rfc3339;
use crate::{Config, Period, Problem, Timestamp};

/// The most that one call grants. Sums of it stay exact in a JavaScript client for thousands of top-ups.
pub const MOST_CREDITS: u64 = 1_000_000_000_000;
/// Of budgets or of models. A token and its budgets are written in one transaction.
pub(super) const MOST_NAMES: usize = 50;
const SERVICE_LIFETIME: Period = Period::from_days(90);

crate::input! {
    pub struct NewToken {
        kind: Kind,
        /// A label for people.
        name: Option<String> => check::optional(check::text(1..=200)),
        /// Required for a reporter token.
        reporter_id: Option<u64>,
        /// Required for a consumer token.
        consumer_id: Option<u64>,
        /// Required for an admin token.
        role: Option<AdminRole>,
        /// Required for a client token.
        tenant_id: Option<Uuid>,
        /// Required for a client token, unless it or its tenant has a plan.
        roles: Option<Vec<String>> => check::optional(check_roles(0)),
        /// Makes a client token pay each route's cost.
        credits: Option<u64> => check::optional(check::within(0..=MOST_CREDITS)),
        /// For a client token: its own `max` in budgets by token or user.
        budgets: Option<BTreeMap<String, SentAmount>>,
        /// For a client token: narrows the models that its roles reach.
        models: Option<Vec<String>> => check::optional(check::list(0..=MOST_NAMES, check::text(1..=200))),
        /// For a client token: a name under [plans].
        plan: Option<String>,
        expires_at: Option<Rfc3339>,
    }
}

/// A [`NewToken`] whose fields fit its kind.
pub struct Order {
    pub name: Option<String>,
    pub access: Access,
    pub credits: Option<u64>,
    pub budgets: BTreeMap<String, Amount>,
    pub models: Option<Vec<String>>,
    pub plan: Option<String>,
    pub expires_at: Option<Timestamp>,
}

impl Order {
    /// The names of budgets and models are checked if the configuration is at hand.
    pub fn read(mut fields: Fields, config: Option<&Config>, now: Timestamp) -> Result<Self, Problem> {
        let new = NewToken::read(&mut fields);
        if let Some(new) = &new {
            new.check_names(config, &mut fields);
        }
        let kind = fields.read::<Kind>("kind");
        if let Some(kind) = kind {
            check_fields_of(kind, &mut fields);
        }
        let latest = (kind == Some(Kind::Service)).then_some(now + SERVICE_LIFETIME);
        let asked = fields.read::<Option<Rfc3339>>("expires_at").flatten().map(|time| time.0);
        if asked.is_some_and(|asked| asked <= now) {
            fields.reject("expires_at", "must be in the future");
        } else if asked.zip(latest).is_some_and(|(asked, latest)| asked > latest) {
            fields.reject("expires_at", "must be within 90 days for a service key");
        }
        fields.conclude(new.and_then(|new| Self::from_new(new, asked.or(latest))))
    }

    fn from_new(new: NewToken, expires_at: Option<Timestamp>) -> Option<Self> {
        let tenant_id = new.tenant_id.map(String::from);
        let access = match new.kind {
            Kind::Reporter => Access::Reporter { reporter_id: new.reporter_id? },
            Kind::Consumer => Access::Consumer { consumer_id: new.consumer_id? },
            Kind::Admin => Access::Admin { role: new.role? },
            Kind::Client => Access::Client {
                tenant_id: tenant_id?,
                roles: new.roles.unwrap_or_default(),
                has_credits: new.credits.is_some(),
            },
            Kind::Service => Access::Service { tenant_id },
        };
        let budgets = new.budgets.into_iter().flatten().map(|(name, max)| (name, max.0)).collect();
        Some(Self {
            name: new.name,
            access,
            credits: new.credits,
            budgets,
            models: new.models,
            plan: new.plan,
            expires_at,
        })
    }
}

impl NewToken {
    fn check_names(&self, config: Option<&Config>, fields: &mut Fields) {
        let budgets: Vec<_> = self.budgets.iter().flat_map(BTreeMap::keys).cloned().collect();
        fields.passes("budgets", &budgets, check::list(0..=MOST_NAMES, check::identifier));
        let has_roles = self.roles.as_ref().is_some_and(|roles| !roles.is_empty());
        if self.kind == Kind::Client
            && !has_roles
            && self.plan.is_none()
            && config.is_none_or(|config| config.plans.is_empty())
        {
            fields.reject("roles", "is required for this kind of token");
        }
        let Some(config) = config else { return };
        fields.passes("plan", &self.plan, check::optional(check::named_under("plans", &config.plans)));
        let is_own = |name: &&String| config.budgets.get(*name).is_some_and(|budget| budget.by.is_member());
        if let Some(name) = budgets.iter().find(|name| !is_own(name)) {
            fields.reject("budgets", format!("names {name:?}, which is no budget by token or user"));
        }
        fields.passes(
            "models",
            &self.models,
            check::optional(check::list(0..=MOST_NAMES, check::named_under("models", &config.models))),
        );
    }
}

fn check_fields_of(kind: Kind, fields: &mut Fields) {
    let (required, optional): (&[&str], &[&str]) = match kind {
        Kind::Reporter => (&["reporter_id"], &[]),
        Kind::Consumer => (&["consumer_id"], &[]),
        Kind::Admin => (&["role"], &[]),
        Kind::Client => (&["tenant_id"], &["roles", "credits", "budgets", "models", "plan"]),
        Kind::Service => (&[], &["tenant_id", "budgets", "models", "plan"]),
    };
    for name in ["reporter_id", "consumer_id", "role", "tenant_id", "roles", "credits", "budgets", "models", "plan"] {
        let is_given = fields.read::<Option<serde::de::IgnoredAny>>(name).flatten().is_some();
        match (is_given, required.contains(&name)) {
            (false, true) => fields.reject(name, "is required for this kind of token"),
            (true, false) if !optional.contains(&name) => fields.reject(name, "does not apply to this kind of token"),
            _ => {}
        }
    }
}
