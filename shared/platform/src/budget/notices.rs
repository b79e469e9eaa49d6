//! Tells the owner, once in each window, that a budget is running low, is too tight for a call, or has run out.

use futures_util::future::try_join;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::budget::config::Payer;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::Share;

use super::account::{self, Account};
use crate::audit::{self, Actor};
use crate::http::{Page, Paging};
use crate::store::{Item, Query, Table, Write, Written, partition};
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
    share: &Share,
    item: Option<&Item>,
    state: State,
    refused: Option<Amount>,
) -> Result<(), Problem> {
    let max = state.allowance.total();
    let is_low = state.spent > Amount::ZERO && state.spent >= account.budget.warning_level(max);
    // A budget that never renews starts afresh with each top-up.
    let top_up_counts = account.budget.per.is_none();
    // One large call must not use up the notice of the real end.
    let is_at_end = is_low && refused.is_some_and(|needed| !state.can_never_hold(needed));
    let due = [(WARNING, is_low), (TIGHTNESS, refused.is_some() && !is_low), (EXHAUSTION, is_at_end)];
    for (notice, _) in due.iter().filter(|(_, is_due)| *is_due) {
        let given_at = item.map(|item| item.decimal(notice.flag)).transpose()?.flatten();
        if given_at.is_some_and(|then| !top_up_counts || then >= max.exact()) {
            continue;
        }
        let is_first =
            if top_up_counts { "attribute_not_exists(#flag) OR #flag < :max" } else { "attribute_not_exists(#flag)" };
        let flag = account
            .expiring(share, Write::update(account::key(share), "SET #flag = :max"))
            .name("#flag", notice.flag)
            .number(":max", max);
        if let Written::Applied(_) = app.store.write(flag.when(is_first)).await? {
            try_join(notice.publish(app, account, state), list(app, account, share, refused)).await?;
        }
    }
    Ok(())
}

impl Notice {
    async fn publish(&self, app: &App, account: &Account, state: State) -> Result<(), Problem> {
        let Account { name, budget, subject, tenant, .. } = account;
        let mut fields = json!({ "budget": name, "by": budget.by, "max": state.allowance.total(), "spent": state.spent, "resets_at": state.resets_at });
        log::warn(self.action, fields.clone()).count_by("by", self.metric, 1).write();
        fields["subject"] = subject.as_str().into();
        let record = Actor::named("gate").record(self.action, tenant.as_deref(), fields, app.now());
        match budget.by {
            // Callers can invent these, and a record is kept for ever.
            Payer::EndUser => Ok(()),
            _ if account.is_anonymous() => {
                audit::append_rationed(app, "budget", RECORDS_OF_THE_ANONYMOUS, record).await
            }
            _ => audit::append(&app.store, record).await,
        }
    }
}

/// A subject that has been warned or refused in a window.
pub struct Noticed {
    pub subject: String,
    /// By the call that was refused.
    pub needed: Option<Amount>,
}

fn list_of(Share { name, window, .. }: &Share) -> String {
    partition("budget-notice", &[name, window])
}

async fn list(app: &App, account: &Account, share: &Share, refused: Option<Amount>) -> Result<(), Problem> {
    if account.is_anonymous() {
        return Ok(());
    }
    let entry = Write::update(Table::Data.key(list_of(share), &share.subject), "")
        .set_text("needed", refused.map(|it| it.to_string()).as_deref());
    app.store.write(account.expiring(share, entry).repeatable()).await.map(drop)
}

/// In the current window of a budget, of which `any` is any subject's account.
pub async fn noticed(app: &App, any: &Account, paging: Paging) -> Result<Page<Noticed>, Problem> {
    let rows = app.store.query(paging.apply(Query::new(Table::Data, list_of(&any.share(app.now()))))).await?;
    Page::from_rows(rows, |item| Ok(Noticed { subject: item.sort().to_owned(), needed: item.field("needed")? }))
}
