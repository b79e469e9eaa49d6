//! One subject's share of a budget, and its items.

use tollgate_rules::budget::config::{ADDRESS_PREFIX, Budget, Payer};
use tollgate_rules::budget::ledger::{Ledger, State};
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::GRANT_PREFIX;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Period, Problem, Timestamp};

use super::max;
use crate::App;
use crate::store::{Item, ItemKey, Table, Write, moment, partition};

/// An attribute with this prefix and a minute has the sum of the holds that lapse then.
const HOLD: &str = "held_";
/// A window is kept past its end, for the calls that are still running and for clocks that are behind.
const KEPT: Period = Period::DAY;

#[derive(Clone)]
pub struct Account {
    pub name: String,
    pub budget: Budget,
    pub subject: String,
    /// For audit records.
    pub(super) tenant: Option<String>,
    /// When nothing can use it any more.
    pub(super) lapses: Option<Timestamp>,
}

impl Account {
    /// `None` if the configuration has no such budget, or that has no such subject.
    pub fn named(app: &App, name: &str, subject: &str) -> Option<Self> {
        let budget = *app.config.budgets.get(name)?;
        let subject = budget.by.subject_named(subject)?;
        let tenant = (budget.by == Payer::Tenant).then(|| subject.clone());
        Some(Self { name: name.to_owned(), budget, subject, tenant, lapses: None })
    }

    /// Those of the named budgets that count this caller. One by address needs that `address`'s pseudonym.
    pub fn all_of(app: &App, names: &[String], caller: &Caller, address: Option<&str>) -> Vec<Self> {
        let longest_grant = app.config.grants.values().map(|profile| profile.lifetime).max();
        let account = |name: &String| {
            let budget = *app.config.budgets.get(name)?;
            let tenant = caller.tenant().filter(|_| budget.by < Payer::Address).map(str::to_owned);
            let subject = match budget.by {
                Payer::Address => format!("{ADDRESS_PREFIX}{}", address?),
                by => caller.subject(by)?,
            };
            let account = Self { name: name.clone(), budget, subject, tenant, lapses: None };
            Some(Self {
                lapses: longest_grant.filter(|_| account.is_of_grant()).map(|life| app.now() + life),
                ..account
            })
        };
        names.iter().filter_map(account).collect()
    }

    /// Anyone can make more of these, and none has a `max` of its own.
    pub(super) fn is_anonymous(&self) -> bool {
        self.budget.by == Payer::Address || self.is_of_grant()
    }

    fn is_of_grant(&self) -> bool {
        self.budget.by == Payer::Token && self.subject.starts_with(GRANT_PREFIX)
    }

    /// Of the window that holds `at`.
    pub(super) fn key(&self, at: Timestamp) -> ItemKey {
        let window = self.budget.per.map(|per| format!("{}#{}", per.name(), moment(per.around(at).0)));
        Table::Data.key(partition("budget", &[&self.name, &self.subject]), window.unwrap_or("-".into()))
    }

    /// An update that may be the one to make the window's item.
    pub(super) fn update(&self, at: Timestamp, expression: &str) -> Write {
        let write = Write::update(self.key(at), expression);
        match self.budget.resets_at(at).or(self.lapses) {
            Some(end) => write.tidy_after(end + KEPT),
            None => write,
        }
    }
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
    let keys_of = |account: &Account| [account.key(now), max::key(&account.name, &account.subject)];
    let items = app.store.get_many(&accounts.iter().flat_map(keys_of).collect::<Vec<_>>()).await?;
    let state = |account: &Account| {
        let [window, max] = keys_of(account).map(|key| items.iter().find(|item| item.partition() == key.partition));
        Ok(ledger(window)?.state(&account.budget, max::stored(max)?.unwrap_or(account.budget.max), now))
    };
    accounts.iter().map(state).collect()
}
