//! The `[budgets]` section, and whom a budget counts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::calendar::{Window, Zone};
use crate::identity::end_user::{self, EndUser};
use crate::identity::{USER_PREFIX, tenancy};
use crate::input::check;
use crate::money::amount::Amount;
use crate::money::markup::Markup;
use crate::settings::Findings;
use crate::token::ACTOR_PREFIX;

pub const EVERYONE: &str = "everyone";
pub const ADDRESS_PREFIX: &str = "address:";
/// Each is a write before the call and one after it.
const MOST_BUDGETS_OF_A_CALL: usize = 8;

pub type Budgets = BTreeMap<String, Budget>;

/// The most money that calls may cost.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Budget {
    pub max: Amount,
    /// A window of the calendar. Without it, the budget never renews.
    pub per: Option<Window>,
    /// Where its days, weeks and months begin, such as "America/New_York". The default is UTC.
    #[serde(default)]
    pub time_zone: Zone,
    pub by: Payer,
    /// The part of `max` at which a warning is recorded. The default is 0.8.
    warn_at: Option<Amount>,
}

/// Who has a budget of their own. The order is that in which budgets are held: the most widely shared last.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema, utoipa::ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[schema(as = BudgetPayer)]
pub enum Payer {
    /// A customer's own user. It needs a `per`, and a call that names none skips it.
    EndUser,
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
    pub fn is_member(self) -> bool {
        matches!(self, Self::Token | Self::User)
    }

    /// What such a budget counts of a call, besides its cost.
    pub fn share_of(self, markup: Markup) -> Markup {
        if self == Self::Everyone { Markup::default() } else { markup }
    }

    /// The subject that an administrator means. A whole number is a token, so a user with such an id is `user:<id>`.
    pub fn subject_named(self, text: &str) -> Option<String> {
        match (self, text.strip_prefix(ACTOR_PREFIX).unwrap_or(text).parse::<u64>()) {
            (Self::Everyone, _) => (text == EVERYONE).then(|| text.to_owned()),
            (Self::EndUser, _) => {
                let (tenant, name) = end_user::split(text)?;
                Some(EndUser::named(&tenancy::canonical(&tenant)?, name, "subject").ok()??.subject)
            }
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
    let is_by_end_user = |name: &String| budgets.get(name).is_some_and(|budget| budget.by == Payer::EndUser);
    let reason = "has only budgets by end_user, which a caller escapes by naming another user; add one by token, tenant or everyone";
    findings.require(names.is_empty() || !names.iter().all(is_by_end_user), path, reason);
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
        let renews = budget.by != Payer::EndUser || budget.per.is_some();
        findings.require(renews, &["budgets", name, "per"], "is required by end_user, since callers can invent names");
        let has_dates = budget.time_zone == Zone::default() || budget.per.is_some_and(Window::follows_dates);
        findings.require(has_dates, &["budgets", name, "time_zone"], "only applies to a per of day, week or month");
        let is_part = budget.warn_at.is_none_or(|part| part > Amount::ZERO && part <= 1.into());
        findings.require(is_part, &["budgets", name, "warn_at"], "must be above 0 and at most 1");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_user_whose_id_is_a_number_is_not_the_token_with_it() {
        let of = |id| Some(member_subject(id));
        assert_ne!(of("7"), of("token:7"));
        assert_eq!([Payer::User.subject_named("7"), Payer::User.subject_named("user:7")], [of("token:7"), of("7")]);
    }
}
