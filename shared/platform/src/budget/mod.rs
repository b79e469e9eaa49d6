//! Budgets in the store: a call holds its bound in each of them, and is then charged what it cost.

mod account;
mod hold;
mod max;
mod notices;

use std::net::IpAddr;
use std::time::Duration;

use futures_util::future::try_join_all;
use tollgate_rules::budget::config::Payer;
use tollgate_rules::caller::Caller;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::Attempt;
use tollgate_rules::upstream::ADMISSION_ALLOWANCE;
use tollgate_rules::{Period, Problem, address};

pub use self::account::{Account, states};
use self::hold::Held;
pub use self::max::{own_max, set_max};
use crate::admission::Admission;
use crate::{App, keys};

/// After a call's deadline, for its settlement to land.
const SETTLING: Period = Period::from_seconds(10);

/// The money side of an attempt.
pub struct Terms<'a> {
    pub budgets: Vec<String>,
    pub caller: &'a Caller,
    pub address: IpAddr,
    /// A model's name, or a priced route's first pattern.
    pub product: String,
    pub bound: Amount,
    pub timeout: Duration,
    /// How a member can make the call need less.
    pub advice: &'static str,
}

/// A call that none of its budgets is known to refuse.
pub struct Bill<'a> {
    terms: Terms<'a>,
    /// Each with its `max`.
    accounts: Vec<(Account, Amount)>,
}

impl<'a> Bill<'a> {
    /// Takes nothing, so it comes before admission.
    pub async fn open(app: &App, terms: Terms<'a>) -> Result<Self, Problem> {
        let is_by_address = |name: &String| app.config.budgets.get(name).is_some_and(|it| it.by == Payer::Address);
        let address = match terms.budgets.iter().any(is_by_address) {
            true => Some(keys::pseudonym(app, address::subscriber(terms.address)).await?),
            false => None,
        };
        let mut accounts = Account::all_of(app, &terms.budgets, terms.caller, address.as_deref());
        accounts.sort_by_key(|account| account.budget.by);
        let maxes = try_join_all(accounts.iter().map(|account| max::recent(app, account, max::MAX_AGE))).await?;
        for account in &accounts {
            hold::look_ahead(app, account, terms.bound, terms.advice_on(account))?;
        }
        Ok(Self { accounts: accounts.into_iter().zip(maxes).collect(), terms })
    }
}

/// Holds the bound in all of the bill's budgets, or refuses the admission.
pub async fn hold<'a>(
    app: &App,
    mut admission: Admission<'a>,
    bill: Option<Bill<'_>>,
) -> Result<Admission<'a>, Problem> {
    let (Some(Bill { terms, accounts }), admitted) = (bill, app.now()) else { return Ok(admission) };
    let longest =
        Period::from_millis(terms.timeout.as_millis() as i64 + ADMISSION_ALLOWANCE.millis() + SETTLING.millis());
    for (account, max) in accounts {
        let advice = terms.advice_on(&account);
        admission = admission.hold(Some(Held::new(account, max, terms.bound, advice, admitted, longest))).await?;
    }
    Ok(admission.for_attempt(Attempt { product: terms.product, admitted, held: terms.bound, ..Attempt::default() }))
}

impl Terms<'_> {
    /// `None` if the caller may not learn the budget's amounts.
    fn advice_on(&self, account: &Account) -> Option<&'static str> {
        (self.caller.member().is_some() && account.budget.by < Payer::Address).then_some(self.advice)
    }
}
