//! The `[budgets]` section, and whom a budget counts.

use serde::{Deserialize, Serialize};

use crate::config::{Config, Findings};
use crate::identity::{Member, tenancy};
use crate::input::check;
use crate::money::amount::Amount;
use crate::token::ACTOR_PREFIX;
use crate::{Period, Timestamp};

pub const EVERYONE: &str = "everyone";
pub const GRANT_PREFIX: &str = "grant:";
const USER_PREFIX: &str = "user:";
/// Each is a write before the call and one after it.
const MOST_BUDGETS_OF_A_CALL: usize = 8;

/// The most money that calls may cost.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Budget {
    pub max: Amount,
    /// A window of the UTC calendar. Without it, the budget never renews.
    pub per: Option<Window>,
    pub by: Payer,
    /// The part of `max` at which a warning is recorded. The default is 0.8.
    warn_at: Option<Amount>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = BudgetWindow)]
pub enum Window {
    Minute,
    Hour,
    Day,
    /// From Monday.
    Week,
    /// From the 1st.
    Month,
}

/// Who has a budget of their own. The order is that in which budgets are held: the most widely shared last.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema, utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
#[schema(as = BudgetPayer)]
pub enum Payer {
    /// An API token or a grant, or else the signed-in user.
    Token,
    /// The signed-in user, or else the API token.
    User,
    Tenant,
    Everyone,
}

impl Budget {
    pub fn warning_level(&self, max: Amount) -> Amount {
        Amount::cost(max.exact() * self.warn_at.map_or(rust_decimal::Decimal::new(8, 1), Amount::exact))
    }

    pub fn resets_at(&self, now: Timestamp) -> Option<Timestamp> {
        self.per.map(|window| window.around(now).1)
    }
}

impl Window {
    /// The start and the end of the one that holds the instant.
    pub fn around(self, now: Timestamp) -> (Timestamp, Timestamp) {
        let (length, first_start) = match self {
            Self::Minute => (Period::from_minutes(1), Period::ZERO),
            Self::Hour => (Period::from_hours(1), Period::ZERO),
            Self::Day => (Period::DAY, Period::ZERO),
            // 5 January 1970 was a Monday.
            Self::Week => (Period::from_days(7), Period::from_days(4)),
            Self::Month => return (now.month_start(0), now.month_start(1)),
        };
        let start = (now - first_start).window_start(length) + first_start;
        (start, start + length)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Week => "week",
            Self::Month => "month",
        }
    }
}

/// Who pays for a call.
#[derive(Clone, Copy, Default)]
pub struct Subjects<'a> {
    /// A member's id: the signed-in user, or else the API token.
    pub member: Option<&'a str>,
    pub grant: Option<&'a str>,
    pub tenant: Option<&'a str>,
}

impl Payer {
    /// `None` if the caller has none of this kind, and so is not counted by the budget.
    pub fn subject(self, caller: Subjects) -> Option<String> {
        let member = caller
            .member
            .map(|id| if id.starts_with(ACTOR_PREFIX) { id.to_owned() } else { format!("{USER_PREFIX}{id}") });
        match self {
            Self::Token => member.or(caller.grant.map(|id| format!("{GRANT_PREFIX}{id}"))),
            Self::User => member,
            Self::Tenant => caller.tenant.map(str::to_owned),
            Self::Everyone => Some(EVERYONE.to_owned()),
        }
    }

    /// The subject that an administrator means. A whole number is a token, so a user with such an id is `user:<id>`.
    pub fn subject_named(self, text: &str) -> Option<String> {
        match (self, text.strip_prefix(ACTOR_PREFIX).unwrap_or(text).parse::<u64>()) {
            (Self::Everyone, _) => (text == EVERYONE).then(|| text.to_owned()),
            _ if text == EVERYONE || text.len() > 300 => None,
            (Self::Tenant, _) => tenancy::canonical(text),
            (_, Ok(id)) => Some(format!("{ACTOR_PREFIX}{id}")),
            (_, Err(_)) => Some(format!("{USER_PREFIX}{}", text.strip_prefix(USER_PREFIX).unwrap_or(text))),
        }
    }
}

/// The budgets that count this member on the models and routes that are open to them, but for those by everyone.
pub fn own_budgets(config: &Config, member: &Member) -> Vec<String> {
    let models = config.models.iter().filter(|(name, model)| model.is_open_to(name, member));
    let routes = config.routes.iter().filter(|route| route.roles.iter().any(|role| member.roles.contains(role)));
    let used: Vec<_> =
        models.flat_map(|(_, model)| &model.budgets).chain(routes.flat_map(|route| &route.budgets)).collect();
    let own = config.budgets.iter().filter(|(name, budget)| budget.by != Payer::Everyone && used.contains(name));
    own.map(|(name, _)| name.clone()).collect()
}

/// Checks a list of names under [budgets].
pub(crate) fn check_use(config: &Config, names: &[String], path: &[&str], findings: &mut Findings) {
    findings.check(path, check::list(0..=MOST_BUDGETS_OF_A_CALL, |_| Ok(()))(&names.to_vec()));
    for (position, name) in names.iter().enumerate() {
        findings.refer(path, name, "budgets", config.budgets.keys());
        findings.require(!names[..position].contains(name), path, format!("names {name:?} twice"));
    }
}

/// Whether budgets are named, and all of them are skipped for such a caller.
pub(crate) fn skips_all(config: &Config, names: &[String], caller: Subjects) -> bool {
    let mut budgets = names.iter().filter_map(|name| config.budgets.get(name)).peekable();
    budgets.peek().is_some() && budgets.all(|budget| budget.by.subject(caller).is_none())
}

pub(crate) fn warnings(config: &Config) -> impl Iterator<Item = String> {
    let of_routes = config.routes.iter().flat_map(|route| &route.budgets);
    let used: Vec<_> = config.models.values().flat_map(|model| &model.budgets).chain(of_routes).collect();
    let unused = config.budgets.keys().filter(move |name| !used.contains(name));
    unused.map(|name| format!("budgets.{name} bounds nothing, since no model or route has it in its `budgets`"))
}

pub(crate) fn check(config: &Config, findings: &mut Findings) {
    for (name, budget) in &config.budgets {
        findings.check(&["budgets", name], check::identifier(name));
        let is_part = budget.warn_at.is_none_or(|part| part > Amount::ZERO && part <= 1.into());
        findings.require(is_part, &["budgets", name, "warn_at"], "must be above 0 and at most 1");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_are_the_utc_calendars() {
        for (window, now, start, end) in [
            (Window::Month, "2026-12-20T09:00:00Z", "2026-12-01", "2027-01-01"),
            (Window::Month, "2028-02-29T23:59:59.999Z", "2028-02-01", "2028-03-01"),
            (Window::Month, "2027-01-31T00:00:00Z", "2027-01-01", "2027-02-01"),
            (Window::Week, "2026-12-20T23:59:59Z", "2026-12-14", "2026-12-21"),
            (Window::Week, "2026-12-21T00:00:00Z", "2026-12-21", "2026-12-28"),
            (Window::Day, "2026-12-20T23:00:00-05:00", "2026-12-21", "2026-12-22"),
        ] {
            let midnight = |day: &str| format!("{day}T00:00:00Z").parse::<Timestamp>().unwrap();
            assert_eq!(window.around(now.parse().unwrap()), (midnight(start), midnight(end)), "{now}");
        }
    }

    #[test]
    fn a_user_whose_id_is_a_number_is_not_the_token_with_it() {
        let of = |id| Payer::User.subject(Subjects { member: Some(id), ..Subjects::default() });
        assert_ne!(of("7"), of("token:7"));
        assert_eq!([Payer::User.subject_named("7"), Payer::User.subject_named("user:7")], [of("token:7"), of("7")]);
    }
}
