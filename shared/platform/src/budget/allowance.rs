//! A subject's own `max`, and this window's adjustments. They have an item to themselves, which no call writes.

use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::budget::config::{EVERYONE, Payer};
use tollgate_rules::budget::ledger::Allowance;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::Share;
use tollgate_rules::money::signed::SignedAmount;
use tollgate_rules::token::ACTOR_PREFIX;
use tollgate_rules::{Period, Problem, Timestamp};

use super::Account;
use crate::App;
use crate::audit::Actor;
use crate::cache::Recent;
use crate::idempotency::{Done, Once};
use crate::store::{Edit, Item, ItemKey, Table, Write, partition};

/// With time for the call that follows the look, a change holds within 30 seconds.
pub(super) const MAX_AGE: Period = Period::from_seconds(25);

/// With more budgets than this, most would not be those of the model that is asked for.
const MOST_READ_AHEAD: usize = 4;

type Known = Recent<ItemKey, Option<(Timestamp, Own)>>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Own {
    max: Option<Amount>,
    /// The last window that had any, and their sum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    adjusted: Option<(String, SignedAmount)>,
}

impl Own {
    pub fn stored(item: Option<Item>) -> Result<Self, Problem> {
        item.map_or(Ok(Self::default()), Item::parse)
    }

    pub fn allowance(&self, account: &Account, share: &Share) -> Allowance {
        let adjusted = self.adjusted.as_ref().filter(|(window, _)| *window == share.window).map(|(_, sum)| *sum);
        Allowance { max: self.max.unwrap_or(account.budget.max), adjusted: adjusted.unwrap_or_default() }
    }
}

pub(super) fn key(budget: &str, subject: &str) -> ItemKey {
    Table::Data.single(partition("budget-max", &[budget, subject]))
}

/// As it was at most `age` ago, if this instance knows.
pub(super) fn remembered(app: &App, account: &Account, age: Period) -> Option<Own> {
    let known = app.memory.of::<Known>().get(&key(&account.name, &account.subject)).flatten();
    known.filter(|(read, _)| app.now() - *read < age).map(|(_, own)| own).or(account.is_anonymous().then(Own::default))
}

pub(super) async fn recent(app: &App, account: &Account, age: Period) -> Result<Own, Problem> {
    if let Some(own) = remembered(app, account, age) {
        return Ok(own);
    }
    let (key, now) = (key(&account.name, &account.subject), app.now());
    let own = Own::stored(app.store.get(&key).await?)?;
    app.memory.of::<Known>().with(key, |entry| *entry = Some((now, own.clone())));
    Ok(own)
}

/// Reads beside a key's own record what its call is likely to need next. A failure here only leaves that for later.
pub async fn read_ahead(app: &App, token_id: u64) {
    let (now, known) = (app.now(), app.memory.of::<Known>());
    let of_models =
        app.config.budgets.iter().filter(|(name, _)| app.config.models.values().any(|it| it.budgets.contains(name)));
    let keys = of_models.filter_map(|(name, budget)| match budget.by {
        Payer::Token | Payer::User => Some(key(name, &format!("{ACTOR_PREFIX}{token_id}"))),
        Payer::Everyone => Some(key(name, EVERYONE)),
        _ => None,
    });
    let stale =
        Vec::from_iter(keys.filter(|key| known.get(key).flatten().is_none_or(|(read, _)| now - read >= MAX_AGE)));
    if !(1..=MOST_READ_AHEAD).contains(&stale.len()) {
        return;
    }
    let Ok(items) = app.store.get_many(&stale).await else { return };
    for key in stale {
        let Ok(own) = Own::stored(items.iter().find(|item| item.partition() == key.partition).cloned()) else { return };
        known.with(key, |entry| *entry = Some((now, own)));
    }
}

/// For a subject that is being created.
pub fn first_max(budget: &str, subject: &str, max: Amount) -> Write {
    Write::put(key(budget, subject), &Own { max: Some(max), adjusted: None })
}

/// `None` returns to the plan's, or the file's.
pub async fn set_max(app: &App, actor: &Actor, account: &Account, max: Option<Amount>) -> Result<(), Problem> {
    let Account { name, subject, tenant, .. } = account;
    let edit = |stored: Option<Own>| {
        let payload = json!({ "budget": name, "subject": subject, "max": max });
        let record = actor.record("budget.update", tenant.as_deref(), payload, app.now());
        Ok(Edit::Replace(Own { max, ..stored.unwrap_or_default() }, record.into()))
    };
    app.store.revise(&key(name, subject), edit).await.map(drop)
}

pub struct Adjustment {
    pub amount: SignedAmount,
    pub idempotency_key: String,
    pub note: Option<String>,
}

/// Returns whether it has applied now, and not before.
pub async fn adjust(app: &App, actor: &Actor, account: &Account, adjustment: Adjustment) -> Result<bool, Problem> {
    let (Account { name, subject, tenant, .. }, Adjustment { amount, idempotency_key, note }) = (account, &adjustment);
    let once = Once::new(&["adjustment", name, subject], Some(idempotency_key), amount.to_string());
    let edit = |stored: Option<Own>| {
        let (own, share) = (stored.unwrap_or_default(), account.share(app.now()));
        let adjusted = Some((share.window.clone(), own.allowance(account, &share).adjusted + *amount));
        let payload = json!({ "budget": name, "subject": subject, "amount": amount, "idempotency_key": idempotency_key, "note": note });
        let record = actor.record("budget.adjust", tenant.as_deref(), payload, app.now());
        Ok(Edit::Replace(Own { adjusted, ..own }, once.write("").and(record)))
    };
    Ok(matches!(once.run(&app.store, app.store.revise(&key(name, subject), edit)).await?, Done::Now(_)))
}
