//! A call's hold on one budget.

use async_trait::async_trait;
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::budget::ledger::{Allowance, State};
use tollgate_rules::budget::need::Need;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::markup::Markup;
use tollgate_rules::money::record::{CallRecord, Share};
use tollgate_rules::{Period, Problem, Timestamp};

use super::account::{self, Account, hold_attribute};
use super::{allowance, notices};
use crate::admission::{Ending, Hold, Settle};
use crate::cache::Recent;
use crate::receipt::Recorder;
use crate::store::{Claim, Item, ItemKey, Progress, Tag, Write, Written};
use crate::{App, log};

/// For this long, a budget that was seen to be spent refuses from memory, and its `max` is not read again.
const MOMENT: Period = Period::from_seconds(1);
/// Keeps an update's expression short. The next call removes more.
const MOST_REMOVED: usize = 20;

type Exhausted = Recent<ItemKey, Option<(Timestamp, State)>>;

/// What a call asks of one budget.
pub struct Portion {
    pub account: Account,
    pub share: Share,
    /// What this budget counts besides the cost. `need` has it.
    pub markup: Markup,
    pub need: Need,
    /// The caller may know the budget's amounts.
    pub is_own: bool,
}

pub struct Held {
    portion: Portion,
    allowance: Allowance,
    /// The minute in which the hold counts as spent, if it is still there.
    lapses: i64,
    recorder: Recorder,
    /// A write of the hold has applied, or may have.
    may_stand: bool,
    /// Of the write that takes the hold.
    tag: Option<Tag>,
    /// The item, as the last write found or left it.
    seen: Option<Item>,
    /// Why the last write was refused.
    refusing: Option<State>,
}

impl Portion {
    /// Refuses without a store call if the budget was too spent a moment ago, even for the `least` that the call could cost.
    pub fn look_ahead(&self, app: &App, least: Amount) -> Result<(), Problem> {
        match app.memory.of::<Exhausted>().get(&account::key(&self.share)).flatten() {
            Some((until, state)) if app.now() < until && state.is_too_spent_for(self.markup.charge(least)) => {
                Err(self.refusal(&state).standing_until(until))
            }
            _ => Ok(()),
        }
    }

    fn refusal(&self, state: &State) -> Problem {
        self.need.refusal(&self.account.name, state, self.is_own)
    }
}

impl Held {
    pub fn new(portion: Portion, allowance: Allowance, lapses: i64, recorder: Recorder) -> Self {
        Self { portion, allowance, lapses, recorder, tag: None, may_stand: false, seen: None, refusing: None }
    }

    fn bound(&self) -> Amount {
        self.portion.need.total
    }

    fn state(&self, now: Timestamp) -> Result<State, Problem> {
        Ok(account::ledger(self.seen.as_ref())?.state(self.allowance, self.portion.share.ends, now))
    }

    /// The receipt names each budget in which a fault may have left a hold.
    fn note_standing(&mut self, may_stand: bool) {
        match (std::mem::replace(&mut self.may_stand, may_stand), may_stand) {
            (false, true) => self.recorder.note_hold(&self.portion.share),
            (true, false) => self.recorder.note_release(&self.portion.share),
            _ => {}
        }
    }

    /// Writes that turn the hold into `charged`. The second is for a hold so late that another call has swept it away.
    fn conversions(&self, charged: Amount, now: Timestamp) -> Vec<Write> {
        let ledger = account::ledger(self.seen.as_ref()).unwrap_or_default();
        let lapsed = ledger.lapsed(now).filter(|minute| *minute != self.lapses).take(MOST_REMOVED);
        let lapsed: Vec<_> = lapsed.map(|minute| format!("#{}", hold_attribute(minute))).collect();
        let sweep = if lapsed.is_empty() { String::new() } else { format!(" REMOVE {}", lapsed.join(", ")) };
        let (key, total) = (account::key(&self.portion.share), "SET #used = #used + :change");
        let writes = [
            Write::update(key.clone(), format!("{total}, #hold = #hold - :bound{sweep}")).when("#hold >= :bound"),
            Write::update(key, total).when("#used >= :bound AND (attribute_not_exists(#hold) OR #hold < :bound)"),
        ];
        let change = (charged.exact() - self.bound().exact()).normalize();
        writes.map(|write| self.bind(write).number(":change", change)).into()
    }

    fn bind(&self, write: Write) -> Write {
        write.name("#hold", hold_attribute(self.lapses)).number(":bound", self.bound())
    }

    /// It is not sent again if its reply is lost, since that could charge a call twice or return its hold twice.
    async fn charge(&mut self, app: &App, charged: Amount) -> Result<(), Problem> {
        for write in self.conversions(charged, app.now()) {
            let tag = Tag::new(account::key(&self.portion.share))?;
            let written = app.store.write(tag.put_on(write)).await;
            if let Written::Applied(updated) = app.store.or_confirmed(written, Some(tag)).await? {
                self.seen = updated;
                self.note_standing(false);
                return self.notice(app, None).await;
            }
        }
        Err(Problem::internal("a budget has lost a hold"))
    }

    async fn notice(&self, app: &App, refused: Option<Amount>) -> Result<(), Problem> {
        let Portion { account, share, .. } = &self.portion;
        notices::give(app, account, share, self.seen.as_ref(), self.state(app.now())?, refused).await
    }

    fn log_failure(&self, problem: Problem) {
        let fields = json!({ "budget": self.portion.account.name, "cause": problem.to_string() });
        log::error("budget.not_updated", fields).count("Errors", 1).write();
    }
}

impl Claim for Held {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        let Portion { account, share, .. } = &self.portion;
        let write =
            self.bind(account.expiring(share, Write::update(account::key(share), "ADD #used :bound, #hold :bound")));
        let write = self.tag.insert(Tag::new(account::key(share))?).put_on(write);
        let room = self.allowance.total().minus(self.bound());
        self.note_standing(room.is_some());
        Ok(match room {
            Some(room) => write.when("attribute_not_exists(#used) OR #used <= :room").number(":room", room),
            // It cannot fit. The write is sent for the item that its refusal returns.
            None => write.when("#used < :nothing").value(":nothing", 0),
        })
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        self.seen = current;
        self.note_standing(false);
        let state = self.state(now)?;
        self.refusing = Some(state);
        Err(self.portion.refusal(&state))
    }

    fn applied(&mut self, updated: Item) -> Result<Progress, Problem> {
        self.seen = Some(updated);
        Ok(Progress::Taken)
    }

    fn tag(&self) -> Option<Tag> {
        self.tag.clone()
    }

    fn give_back(&mut self, now: Timestamp) -> Vec<Write> {
        self.conversions(Amount::ZERO, now)
    }

    fn given_back(&mut self, _: &Item) {
        self.note_standing(false);
    }
}

#[async_trait]
impl Hold for Held {
    /// A `max` that has just been raised thus holds at once.
    async fn reconsider(&mut self, app: &App) -> bool {
        let (Portion { account, share, .. }, Some(_)) = (&self.portion, self.refusing) else { return false };
        let latest = allowance::recent(app, account, MOMENT).await.map(|own| own.allowance(account, share));
        let Some(higher) = latest.ok().filter(|latest| latest.total() > self.allowance.total()) else { return false };
        (self.allowance, self.refusing) = (higher, None);
        true
    }

    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        let Some(state) = self.refusing.filter(|state| state.is_too_spent_for(self.bound())) else { return refusal };
        let until = app.now() + MOMENT;
        let until = state.resets_at.map_or(until, |end| end.0.min(until));
        app.memory.of::<Exhausted>().with(account::key(&self.portion.share), |entry| *entry = Some((until, state)));
        self.notice(app, Some(self.bound())).await.unwrap_or_else(|problem| self.log_failure(problem));
        refusal.standing_until(until)
    }
}

/// If the store fails, the caller still gets the answer, and the hold stands.
#[async_trait]
impl Settle for Held {
    async fn settle(&mut self, app: &App, _: Ending<'_>, record: &CallRecord) -> Result<HeaderMap, Problem> {
        let charged = record
            .attempts
            .last()
            .map_or(self.bound(), |attempt| self.portion.markup.charge(attempt.outcome.cost.amount()));
        self.charge(app, charged).await.unwrap_or_else(|problem| self.log_failure(problem));
        Ok(HeaderMap::new())
    }
}
