//! One subject's share of a budget, and its items.

use tollgate_rules::budget::config::{ADDRESS_PREFIX, Budget, Payer};
use tollgate_rules::budget::ledger::{Ledger, State};
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::GRANT_PREFIX;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Period, Problem, Timestamp};

use super::allowance::{self, Own};
use crate::App;
use crate::calendar::{self, Calendars};
use crate::store::{Item, ItemKey, Table, Write, moment, partition};
use tollgate_rules::budget::calendar::Calendar;
use tollgate_rules::money::record::Share;
use tollgate_rules::plan::Subscription;

/// An attribute with this prefix and a minute has the sum of the holds that lapse then.
const HOLD: &str = "held_";
/// A window is kept past its end, for calls that are still running, and in case a new time zone makes it longer.
const KEPT: Period = Period::from_days(2);

#[derive(Clone)]
pub struct Account {
    pub name: String,
    /// With the `max` of the subject's plan, if that has one.
    pub budget: Budget,
    pub subject: String,
    /// For audit records.
    pub tenant: Option<String>,
    calendar: Calendar,
    /// When nothing can use it any more.
    lapses: Option<Timestamp>,
}

impl Account {
    /// `None` if the configuration has no such budget.
    pub fn new(
        app: &App,
        calendars: &Calendars,
        name: &str,
        subject: String,
        plan: Option<&Subscription>,
    ) -> Option<Self> {
        let mut budget = app.config.budgets.get(name)?.clone();
        budget.max = plan.and_then(|plan| plan.max(name, budget.by == Payer::Tenant)).unwrap_or(budget.max);
        let calendar = calendars.get(name).cloned().unwrap_or_default();
        Some(Self { name: name.to_owned(), budget, subject, tenant: None, calendar, lapses: None })
    }

    /// Those of the named budgets that count this caller. One by address needs that `address`'s pseudonym.
    pub async fn all_of(
        app: &App,
        names: &[String],
        caller: &Caller,
        address: Option<&str>,
    ) -> Result<Vec<Self>, Problem> {
        let (calendars, longest_grant) =
            (calendar::in_force(app).await?, app.config.grants.values().map(|profile| profile.lifetime).max());
        let account = |name: &String| {
            let by = app.config.budgets.get(name)?.by;
            let subject =
                if by == Payer::Address { format!("{ADDRESS_PREFIX}{}", address?) } else { caller.subject(by)? };
            let account = Self::new(app, &calendars, name, subject, caller.member().map(|member| &member.plan))?;
            let tenant = caller.tenant().filter(|_| by < Payer::Address).map(str::to_owned);
            let lapses = longest_grant.filter(|_| account.is_of_grant()).map(|life| app.now() + life);
            Some(Self { tenant, lapses, ..account })
        };
        Ok(names.iter().filter_map(account).collect())
    }

    /// Anyone can make more of these, and none has a `max` of its own.
    pub(super) fn is_anonymous(&self) -> bool {
        self.budget.by == Payer::Address || self.is_of_grant()
    }

    fn is_of_grant(&self) -> bool {
        self.budget.by == Payer::Token && self.subject.starts_with(GRANT_PREFIX)
    }

    /// In the window that holds `at`.
    pub(super) fn share(&self, at: Timestamp) -> Share {
        let span = self.budget.per.map(|per| self.calendar.around(per, at));
        Share {
            name: self.name.clone(),
            subject: self.subject.clone(),
            window: span.map_or("-".into(), |span| format!("{}#{}", span.per.name(), moment(span.start))),
            ends: span.map(|span| span.end),
            is_owners: self.budget.by == Payer::Everyone,
        }
    }

    /// For a write that may be the one to make an item of this window.
    pub(super) fn expiring(&self, share: &Share, write: Write) -> Write {
        match share.ends.or(self.lapses) {
            Some(end) => write.tidy_after(end + KEPT),
            None => write,
        }
    }
}

pub(super) fn key(Share { name, subject, window, .. }: &Share) -> ItemKey {
    Table::Data.key(partition("budget", &[name, subject]), window)
}

pub(super) fn hold_attribute(minute: i64) -> String {
    format!("{HOLD}{minute}")
}

pub(super) fn ledger(item: Option<&Item>) -> Result<Ledger, Problem> {
    let Some(item) = item else { return Ok(Ledger::default()) };
    let holds = item.names().filter_map(|name| Some((name, name.strip_prefix(HOLD)?.parse().ok()?)));
    let holds = holds.map(|(name, minute)| Ok((minute, Amount::stored(item.decimal(name)?))));
    Ok(Ledger { used: Amount::stored(item.decimal("used")?), holds: holds.collect::<Result<_, Problem>>()? })
}

/// As they are stored now, in the order of the accounts, which are distinct.
pub async fn states(app: &App, accounts: &[Account]) -> Result<Vec<State>, Problem> {
    let now = app.now();
    let keys_of = |account: &Account| [key(&account.share(now)), allowance::key(&account.name, &account.subject)];
    let items = app.store.get_many(&accounts.iter().flat_map(keys_of).collect::<Vec<_>>()).await?;
    let state = |account: &Account| {
        let [window, own] = keys_of(account).map(|key| items.iter().find(|item| item.partition() == key.partition));
        let share = account.share(now);
        Ok(ledger(window)?.state(Own::stored(own.cloned())?.allowance(account, &share), share.ends, now))
    };
    accounts.iter().map(state).collect()
}
