//! The holds of one attempt, in all of its budgets or in none.

use std::net::IpAddr;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::try_join_all;
use tollgate_rules::budget::config::Payer;
use tollgate_rules::budget::ledger::{self, Allowance};
use tollgate_rules::budget::need::Need;
use tollgate_rules::caller::Caller;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::markup::Markup;
use tollgate_rules::money::record::Attempt;
use tollgate_rules::upstream::ADMISSION_ALLOWANCE;
use tollgate_rules::{Period, Problem, Refusal, Timestamp, address};

use super::account::{Account, states};
use super::allowance::{self, MAX_AGE, Own};
use super::hold::{Held, Portion};
use crate::admission::{Admission, Hold};
use crate::receipt::Recorder;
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
    pub recorder: &'a Recorder,
}

/// The highest cost that budgets could pay, if running calls cost nothing. `None` where there is no budget.
pub struct Room {
    pub in_all: Option<Amount>,
    /// Without those by everyone.
    pub in_own: Option<Amount>,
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
    async fn tighten(&mut self, _room: &Room) -> Result<bool, Problem> {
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
    accounts: Vec<(Account, Own)>,
}

impl<'a> Bill<'a> {
    /// Takes nothing, so it comes before admission.
    pub async fn open(app: &App, terms: Terms<'a>, sizing: &dyn Sizing) -> Result<Self, Problem> {
        let is_by_address = |name: &String| app.config.budgets.get(name).is_some_and(|it| it.by == Payer::Address);
        let address = match terms.budgets.iter().any(is_by_address) {
            true => Some(keys::pseudonym(app, address::subscriber(terms.address)).await?),
            false => None,
        };
        let mut accounts = Account::all_of(app, &terms.budgets, terms.caller, address.as_deref()).await?;
        accounts.sort_by_key(|account| account.budget.by);
        let own = try_join_all(accounts.iter().map(|account| allowance::recent(app, account, MAX_AGE))).await?;
        let bill = Self { accounts: accounts.into_iter().zip(own).collect(), terms };
        let least = sizing.least();
        bill.portions(&sizing.need(), app.now()).iter().try_for_each(|(portion, _)| portion.look_ahead(app, least))?;
        Ok(bill)
    }

    /// Holds what the call needs in all of its budgets, or refuses the admission.
    pub async fn hold<'b>(
        self,
        app: &App,
        mut admission: Admission<'b>,
        sizing: &mut dyn Sizing,
    ) -> Result<Admission<'b>, Problem> {
        let maxes =
            self.accounts.iter().map(|(account, own)| own.allowance(account, &account.share(app.now())).total());
        let mut tightenings = 0..MOST_TIGHTENINGS;
        if maxes.min().is_some_and(|max| sizing.is_loose(max)) {
            admission = admission.require(async { Box::pin(self.tighten(app, sizing)).await.map(drop) }).await?;
        }
        loop {
            let need = sizing.need();
            let (held, refusal) = match self.try_hold(app, &mut admission, &need).await {
                Ok(attempt) => return Ok(admission.for_attempt(attempt)),
                Err(refused) => refused,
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

    fn markup_in(&self, account: &Account) -> Markup {
        account.budget.by.share_of(self.terms.caller.markup())
    }

    fn portions(&self, need: &Need, at: Timestamp) -> Vec<(Portion, Allowance)> {
        let portion = |(account, own): &(Account, Own)| {
            let (share, markup) = (account.share(at), self.markup_in(account));
            let is_own = self.terms.caller.member().is_some() && account.budget.by < Payer::Address;
            let allowance = own.allowance(account, &share);
            (Portion { account: account.clone(), share, markup, need: need.marked_up(markup), is_own }, allowance)
        };
        self.accounts.iter().map(portion).collect()
    }

    async fn try_hold(
        &self,
        app: &App,
        admission: &mut Admission<'_>,
        need: &Need,
    ) -> Result<Attempt, (Box<dyn Hold>, Problem)> {
        let (Terms { product, timeout, recorder, .. }, admitted) = (&self.terms, app.now());
        let lapses = ledger::minute_after(
            admitted + Period::from_millis(timeout.as_millis() as i64) + ADMISSION_ALLOWANCE + SETTLING,
        );
        let portions = self.portions(need, admitted);
        let budgets = portions.iter().map(|(portion, _)| portion.share.clone()).collect();
        let attempt = Attempt { product: product.clone(), admitted, held: need.total, budgets, ..Attempt::default() };
        let hold_all = async {
            for (portion, allowance) in portions {
                admission.try_hold(Box::new(Held::new(portion, allowance, lapses, (*recorder).clone()))).await?;
            }
            Ok(())
        };
        recorder.while_holding(app, &attempt, Timestamp::from_seconds(lapses * 60), hold_all).await.map(|()| attempt)
    }

    async fn tighten(&self, app: &App, sizing: &mut dyn Sizing) -> Result<bool, Problem> {
        let accounts = Vec::from_iter(self.accounts.iter().map(|(account, _)| account.clone()));
        let mut room = Room { in_all: None, in_own: None };
        for (account, state) in accounts.iter().zip(states(app, &accounts).await?) {
            let left = self.markup_in(account).cost_within(state.unspent());
            room.in_all = room.in_all.into_iter().chain([left]).min();
            room.in_own = room.in_own.into_iter().chain((account.budget.by != Payer::Everyone).then_some(left)).min();
        }
        sizing.tighten(&room).await
    }
}
