//! Budgets in the store: a call holds its bound in each of them, and is then charged what it cost.

mod account;
mod hold;
mod max;
mod notices;

use crate::admission::Hold;
use async_trait::async_trait;
use std::net::IpAddr;
use std::time::Duration;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::budget::need::Need;
use tollgate_rules::{Refusal, Timestamp};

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
/// Other calls may settle between a look and a hold.
const MOST_TIGHTENINGS: usize = 3;

/// The money side of an attempt.
pub struct Terms<'a> {
    pub budgets: Vec<String>,
    pub caller: &'a Caller,
    pub address: IpAddr,
    /// A model's name, or a priced route's first pattern.
    pub product: String,
    pub timeout: Duration,
}

/// What a call needs. A flat price stays as it is, and a model's hold may be made smaller.
#[async_trait]
pub trait Sizing: Send + Sync {
    fn need(&self) -> Need;

    /// No tightening takes its need below this.
    fn least(&self) -> Amount {
        self.need().total
    }

    /// Whether to tighten before the first try, where the smallest budget has this `max`.
    fn is_loose(&self, _smallest_max: Amount) -> bool {
        false
    }

    /// Returns whether it needs less now.
    async fn tighten(&mut self, _budgets: &[(Payer, State)]) -> Result<bool, Problem> {
        Ok(false)
    }
}

impl Sizing for Amount {
    fn need(&self) -> Need {
        Need::flat(*self)
    }
}

/// A call that none of its budgets is known to refuse.
pub struct Bill<'a> {
    terms: Terms<'a>,
    /// Each with its `max`.
    accounts: Vec<(Account, Amount)>,
}

impl<'a> Bill<'a> {
    /// Takes nothing, so it comes before admission.
    pub async fn open(app: &App, terms: Terms<'a>, sizing: &dyn Sizing) -> Result<Self, Problem> {
        let is_by_address = |name: &String| app.config.budgets.get(name).is_some_and(|it| it.by == Payer::Address);
        let address = match terms.budgets.iter().any(is_by_address) {
            true => Some(keys::pseudonym(app, address::subscriber(terms.address)).await?),
            false => None,
        };
        let mut accounts = Account::all_of(app, &terms.budgets, terms.caller, address.as_deref());
        accounts.sort_by_key(|account| account.budget.by);
        let maxes = try_join_all(accounts.iter().map(|account| max::recent(app, account, max::MAX_AGE))).await?;
        let (least, need) = (sizing.least(), sizing.need());
        for account in &accounts {
            hold::look_ahead(app, account, least, &need, terms.is_own(account))?;
        }
        Ok(Self { accounts: accounts.into_iter().zip(maxes).collect(), terms })
    }
}

impl Bill<'_> {
    /// Holds what the call needs in all of its budgets, or refuses the admission.
    pub async fn hold<'a>(
        mut self,
        app: &App,
        mut admission: Admission<'a>,
        sizing: &mut dyn Sizing,
    ) -> Result<Admission<'a>, Problem> {
        let smallest_max = self.accounts.iter().map(|(_, max)| *max).min();
        let mut tightenings = 0..MOST_TIGHTENINGS;
        if smallest_max.is_some_and(|max| sizing.is_loose(max)) {
            admission = admission.require(async { Box::pin(self.tighten(app, sizing)).await.map(drop) }).await?;
        }
        loop {
            let (need, admitted) = (sizing.need(), app.now());
            let Err((held, refusal)) = self.try_hold(&mut admission, &need, admitted).await else {
                let attempt = Attempt { product: self.terms.product, admitted, held: need.total, ..Attempt::default() };
                return Ok(admission.for_attempt(attempt));
            };
            let is_over_budget = matches!(refusal.refusal(), Some(Refusal::OverBudget { .. }));
            if is_over_budget && sizing.least() < need.total && tightenings.next().is_some() {
                admission.release_holds().await;
                match Box::pin(self.tighten(app, sizing)).await {
                    Ok(true) => continue,
                    Ok(false) => {}
                    Err(problem) => return Err(admission.refuse(problem).await),
                }
            }
            return Err(held.explain(app, admission.refuse(refusal).await).await);
        }
    }

    async fn try_hold(
        &self,
        admission: &mut Admission<'_>,
        need: &Need,
        admitted: Timestamp,
    ) -> Result<(), (Box<dyn Hold>, Problem)> {
        let longest = self.terms.timeout.as_millis() as i64 + ADMISSION_ALLOWANCE.millis() + SETTLING.millis();
        for (account, max) in &self.accounts {
            let is_own = self.terms.is_own(account);
            let held = Held::new(account.clone(), *max, need.clone(), is_own, admitted, Period::from_millis(longest));
            admission.try_hold(Box::new(held)).await?;
        }
        Ok(())
    }

    async fn tighten(&mut self, app: &App, sizing: &mut dyn Sizing) -> Result<bool, Problem> {
        let states = states(app, &Vec::from_iter(self.accounts.iter().map(|(account, _)| account.clone()))).await?;
        let mut budgets = Vec::new();
        for ((account, max), state) in self.accounts.iter_mut().zip(states) {
            *max = state.max;
            budgets.push((account.budget.by, state));
        }
        sizing.tighten(&budgets).await
    }
}

impl Terms<'_> {
    fn is_own(&self, account: &Account) -> bool {
        self.caller.member().is_some() && account.budget.by < Payer::Address
    }
}
