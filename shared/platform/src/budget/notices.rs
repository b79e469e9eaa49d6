//! Tells the owner, once in each window, that a budget is running low, is too tight for a call, or has run out.

use serde_json::json;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Problem, Timestamp};

use super::Account;
use crate::audit::{self, Actor};
use crate::store::{Item, Written};
use crate::{App, log};

/// Anyone can get grants and addresses, so all of them together leave only so many records in a day.
const RECORDS_OF_THE_ANONYMOUS: u32 = 100;

struct Notice {
    action: &'static str,
    metric: &'static str,
    /// The attribute that has the `max` at which it was given.
    flag: &'static str,
}

const WARNING: Notice = Notice { action: "budget.warn", metric: "BudgetWarnings", flag: "warned" };
const TIGHTNESS: Notice = Notice { action: "budget.tight", metric: "BudgetsTight", flag: "tight" };
const EXHAUSTION: Notice = Notice { action: "budget.exhaust", metric: "BudgetsExhausted", flag: "exhausted" };

/// `item` is the window's, from which `state` was read. `refused` is what a call needed that did not fit.
pub async fn give(
    app: &App,
    account: &Account,
    window: Timestamp,
    item: Option<&Item>,
    state: State,
    refused: Option<Amount>,
) -> Result<(), Problem> {
    let is_low = state.spent > Amount::ZERO && state.spent >= account.budget.warning_level(state.max);
    // A budget that never renews starts afresh with each top-up.
    let top_up_counts = account.budget.per.is_none();
    // One large call must not use up the notice of the real end.
    let is_at_end = is_low && refused.is_some_and(|needed| needed <= state.max);
    let due = [(WARNING, is_low), (TIGHTNESS, refused.is_some() && !is_low), (EXHAUSTION, is_at_end)];
    for (notice, _) in due.iter().filter(|(_, is_due)| *is_due) {
        let given_at = item.map(|item| item.decimal(notice.flag)).transpose()?.flatten();
        if given_at.is_some_and(|max| !top_up_counts || max >= state.max.exact()) {
            continue;
        }
        let is_first =
            if top_up_counts { "attribute_not_exists(#flag) OR #flag < :max" } else { "attribute_not_exists(#flag)" };
        let flag = account.update(window, "SET #flag = :max").name("#flag", notice.flag).number(":max", state.max);
        if let Written::Applied(_) = app.store.write(flag.when(is_first)).await? {
            notice.publish(app, account, state).await?;
        }
    }
    Ok(())
}

impl Notice {
    async fn publish(&self, app: &App, account: &Account, state: State) -> Result<(), Problem> {
        let Account { name, budget, subject, tenant, .. } = account;
        let mut fields = json!({ "budget": name, "by": budget.by, "max": state.max, "spent": state.spent, "resets_at": state.resets_at });
        log::warn(self.action, fields.clone()).count_by("by", self.metric, 1).write();
        fields["subject"] = subject.as_str().into();
        let record = Actor::named("gate").record(self.action, tenant.as_deref(), fields, app.now());
        match account.is_anonymous() {
            true => audit::append_rationed(app, "budget", RECORDS_OF_THE_ANONYMOUS, record).await,
            false => audit::append(&app.store, record).await,
        }
    }
}
