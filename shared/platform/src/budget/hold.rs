//! A call's hold on one budget.

use async_trait::async_trait;
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::budget::ledger::{self, State};
use tollgate_rules::budget::need::Need;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::CallRecord;
use tollgate_rules::{Period, Problem, Timestamp};

use super::account::{self, Account, hold_attribute};
use super::{max, notices};
use crate::admission::{Ending, Hold, Settle};
use crate::cache::Recent;
use crate::store::{Claim, Item, ItemKey, Progress, Write, Written};
use crate::{App, log};

/// For this long, a budget that was seen to be spent refuses from memory, and its `max` is not read again.
const MOMENT: Period = Period::from_seconds(1);
/// Keeps an update's expression short. The next call removes more.
const MOST_REMOVED: usize = 20;

type Exhausted = Recent<ItemKey, Option<(Timestamp, State)>>;

pub struct Held {
    account: Account,
    max: Amount,
    need: Need,
    /// The caller may know the budget's amounts.
    is_own: bool,
    admitted: Timestamp,
    /// The minute in which the hold counts as spent, if it is still there.
    lapses: i64,
    /// The item, as the last write found or left it.
    seen: Option<Item>,
    /// Why the last write was refused.
    refusing: Option<State>,
}

/// Refuses without a store call if the budget was too spent a moment ago, even for the `least` that the call could need.
pub fn look_ahead(app: &App, account: &Account, least: Amount, need: &Need, is_own: bool) -> Result<(), Problem> {
    match app.memory.of::<Exhausted>().get(&account.key(app.now())).flatten() {
        Some((until, state)) if app.now() < until && state.is_too_spent_for(least) => {
            Err(need.refusal(&account.name, &state, is_own).standing_until(until))
        }
        _ => Ok(()),
    }
}

impl Held {
    pub fn new(account: Account, max: Amount, need: Need, is_own: bool, admitted: Timestamp, longest: Period) -> Self {
        let lapses = ledger::minute_after(admitted + longest);
        Self { account, max, need, is_own, admitted, lapses, seen: None, refusing: None }
    }

    fn state(&self, now: Timestamp) -> Result<State, Problem> {
        let state = account::ledger(self.seen.as_ref())?.state(&self.account.budget, self.max, now);
        Ok(state.of_window_around(&self.account.budget, self.admitted))
    }

    /// Writes that turn the hold into `charged`. The second is for a hold so late that another call has swept it away.
    fn conversions(&self, charged: Amount, now: Timestamp) -> Vec<Write> {
        let ledger = account::ledger(self.seen.as_ref()).unwrap_or_default();
        let lapsed = ledger.lapsed(now).filter(|minute| *minute != self.lapses).take(MOST_REMOVED);
        let lapsed: Vec<_> = lapsed.map(|minute| format!("#{}", hold_attribute(minute))).collect();
        let sweep = if lapsed.is_empty() { String::new() } else { format!(" REMOVE {}", lapsed.join(", ")) };
        let (key, total) = (self.account.key(self.admitted), "SET #used = #used + :change");
        let writes = [
            Write::update(key.clone(), format!("{total}, #hold = #hold - :bound{sweep}")).when("#hold >= :bound"),
            Write::update(key, total).when("#used >= :bound AND (attribute_not_exists(#hold) OR #hold < :bound)"),
        ];
        let change = (charged.exact() - self.need.total.exact()).normalize();
        writes.map(|write| self.bind(write).number(":change", change)).into()
    }

    fn bind(&self, write: Write) -> Write {
        write.name("#hold", hold_attribute(self.lapses)).number(":bound", self.need.total)
    }

    /// It is not sent again if its reply is lost, since that could charge a call twice or return its hold twice.
    async fn charge(&mut self, app: &App, charged: Amount) -> Result<(), Problem> {
        for write in self.conversions(charged, app.now()) {
            if let Written::Applied(updated) = app.store.write(write).await? {
                self.seen = updated;
                return self.notice(app, None).await;
            }
        }
        Err(Problem::internal("a budget has lost a hold"))
    }

    async fn notice(&self, app: &App, refused: Option<Amount>) -> Result<(), Problem> {
        let state = self.state(app.now())?;
        notices::give(app, &self.account, self.admitted, self.seen.as_ref(), state, refused).await
    }
}

impl Claim for Held {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        let write = self.bind(self.account.update(self.admitted, "ADD #used :bound, #hold :bound"));
        Ok(match self.max.minus(self.need.total) {
            Some(room) => write.when("attribute_not_exists(#used) OR #used <= :room").number(":room", room),
            // It cannot fit. The write is sent for the item that its refusal returns.
            None => write.when("#used < :nothing").value(":nothing", 0),
        })
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        self.seen = current;
        let state = self.state(now)?;
        self.refusing = Some(state);
        Err(self.need.refusal(&self.account.name, &state, self.is_own))
    }

    fn applied(&mut self, updated: Item) -> Result<Progress, Problem> {
        self.seen = Some(updated);
        Ok(Progress::Taken)
    }

    fn give_back(&mut self, now: Timestamp) -> Vec<Write> {
        self.conversions(Amount::ZERO, now)
    }
}

#[async_trait]
impl Hold for Held {
    /// A `max` that has just been raised thus holds at once.
    async fn reconsider(&mut self, app: &App) -> bool {
        let Some(State { max: refused_at, .. }) = self.refusing else { return false };
        self.max = max::recent(app, &self.account, MOMENT).await.map_or(refused_at, |max| max.max(refused_at));
        self.refusing.take_if(|_| self.max > refused_at).is_some()
    }

    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        let Some(state) = self.refusing.filter(|state| state.is_too_spent_for(self.need.total)) else { return refusal };
        let until = app.now() + MOMENT;
        let until = state.resets_at.map_or(until, |end| end.0.min(until));
        app.memory.of::<Exhausted>().with(self.account.key(self.admitted), |entry| *entry = Some((until, state)));
        self.notice(app, Some(self.need.total)).await.unwrap_or_else(|problem| log_failure(&self.account, &problem));
        refusal.standing_until(until)
    }
}

/// If the store fails, the caller still gets the answer, and the hold stands.
#[async_trait]
impl Settle for Held {
    async fn settle(&mut self, app: &App, _: Ending<'_>, record: &CallRecord) -> Result<HeaderMap, Problem> {
        let cost = record.attempts.last().map_or(self.need.total, |attempt| attempt.outcome.cost.amount());
        let charged = self.charge(app, cost).await;
        charged.unwrap_or_else(|problem| log_failure(&self.account, &problem));
        Ok(HeaderMap::new())
    }
}

fn log_failure(account: &Account, problem: &Problem) {
    let fields = json!({ "budget": account.name, "cause": problem.to_string() });
    log::error("budget.not_updated", fields).count("Errors", 1).write();
}
