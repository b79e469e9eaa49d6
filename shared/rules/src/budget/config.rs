//! The `[budgets]` section, and whom a budget counts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::identity::{USER_PREFIX, tenancy};
use crate::input::check;
use crate::money::amount::Amount;
use crate::settings::Findings;
use crate::token::ACTOR_PREFIX;
use crate::{Period, Timestamp};

pub const EVERYONE: &str = "everyone";
pub const ADDRESS_PREFIX: &str = "address:";
/// Each is a write before the call and one after it.
const MOST_BUDGETS_OF_A_CALL: usize = 8;

pub type Budgets = BTreeMap<String, Budget>;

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
    /// The caller's address. It needs a `per`.
    Address,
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

/// A member's subject in a budget by token or by user.
pub fn member_subject(id: &str) -> String {
    if id.starts_with(ACTOR_PREFIX) || id.starts_with(USER_PREFIX) {
        id.to_owned()
    } else {
        format!("{USER_PREFIX}{id}")
    }
}

impl Payer {
    /// The subject that an administrator means. A whole number is a token, so a user with such an id is `user:<id>`.
    pub fn subject_named(self, text: &str) -> Option<String> {
        match (self, text.strip_prefix(ACTOR_PREFIX).unwrap_or(text).parse::<u64>()) {
            (Self::Everyone, _) => (text == EVERYONE).then(|| text.to_owned()),
            _ if self == Self::Address || text == EVERYONE || text.len() > 300 => None,
            (Self::Tenant, _) => tenancy::canonical(text),
            (_, Ok(id)) => Some(format!("{ACTOR_PREFIX}{id}")),
            (_, Err(_)) => Some(format!("{USER_PREFIX}{}", text.strip_prefix(USER_PREFIX).unwrap_or(text))),
        }
    }
}

/// Checks a list of names under [budgets].
pub(crate) fn check_use(budgets: &Budgets, names: &[String], path: &[&str], findings: &mut Findings) {
    findings.check(path, check::list(0..=MOST_BUDGETS_OF_A_CALL, |_| Ok(()))(&names.to_vec()));
    for (position, name) in names.iter().enumerate() {
        findings.refer(path, name, "budgets", budgets.keys());
        findings.require(!names[..position].contains(name), path, format!("names {name:?} twice"));
    }
}

/// The fault of something that costs money, and says nothing of budgets.
pub(crate) fn unstated(budgets: &Budgets) -> String {
    let names: Vec<_> = budgets.keys().take(MOST_BUDGETS_OF_A_CALL).collect();
    let named = if names.is_empty() { r#"["a name under [budgets]"]"#.into() } else { format!("{names:?}") };
    format!(
        "has no `budgets`, so no key's budget would count its calls. Add the line budgets = {named}, or budgets = [] to mean that"
    )
}

/// Whether budgets are named, and all of them skip a caller whom only budgets by everyone and by `payer` count.
pub(crate) fn skips_all(budgets: &Budgets, names: &[String], payer: Payer) -> bool {
    let mut named = names.iter().filter_map(|name| budgets.get(name)).peekable();
    named.peek().is_some() && named.all(|budget| budget.by != payer && budget.by < Payer::Address)
}

pub(crate) fn check(budgets: &Budgets, findings: &mut Findings) {
    for (name, budget) in budgets {
        findings.check(&["budgets", name], check::identifier(name));
        let renews = budget.by != Payer::Address || budget.per.is_some();
        findings.require(renews, &["budgets", name, "per"], "is required by address, since addresses change hands");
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
        let of = |id| Some(member_subject(id));
        assert_ne!(of("7"), of("token:7"));
        assert_eq!([Payer::User.subject_named("7"), Payer::User.subject_named("user:7")], [of("token:7"), of("7")]);
    }
}
