//! The time zone in which each budget was last counted, and the window that a change of it has carried over. It is one
//! item, which is read together with the switches.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tollgate_rules::budget::calendar::Calendar;
use tollgate_rules::{Period, Problem, Timestamp};

use crate::App;
use crate::cache::lock;
use crate::store::{Document, Edit, Item, ItemKey, Table, Transaction};

/// Longer than the switches are kept, so that a guarded function never reads it by itself.
const MAX_AGE: Period = Period::from_minutes(1);

/// By the budget's name.
pub type Calendars = BTreeMap<String, Calendar>;

#[derive(Default)]
struct Known(Mutex<Option<(Timestamp, Arc<Calendars>)>>);

pub(crate) fn key() -> ItemKey {
    Table::Data.single("calendars")
}

pub(crate) fn learn(app: &App, item: Option<Item>, now: Timestamp) -> Result<Arc<Calendars>, Problem> {
    Ok(remember(app, item.map(Item::document).transpose()?.unwrap_or_default(), now))
}

fn remember(app: &App, stored: Calendars, now: Timestamp) -> Arc<Calendars> {
    lock(&app.memory.of::<Known>().0).insert((now, Arc::new(stored))).1.clone()
}

/// A change of zone is stored before anything is counted under it. A budget that has none here is in UTC.
pub async fn in_force(app: &App) -> Result<Arc<Calendars>, Problem> {
    let (now, known) = (app.now(), lock(&app.memory.of::<Known>().0).clone());
    let stored = match known.filter(|(read, _)| now - *read < MAX_AGE) {
        Some((_, stored)) => stored,
        None if app.config.budgets.is_empty() => Arc::default(),
        None => learn(app, app.store.get(&key()).await?, now)?,
    };
    let is_current =
        |(name, calendar): (&String, Calendar)| stored.get(name).unwrap_or(&Calendar::default()) == &calendar;
    if following(app, &stored).all(is_current) { Ok(stored) } else { Box::pin(store(app)).await }
}

/// Stores each budget's calendar, so that a later change knows that the budget was there.
pub async fn store(app: &App) -> Result<Arc<Calendars>, Problem> {
    let edit = |stored: Option<Document<Calendars>>| {
        let Document(stored) = stored.unwrap_or_default();
        let mut next = stored.clone();
        next.extend(following(app, &stored).map(|(name, calendar)| (name.clone(), calendar)));
        Ok(if next == stored {
            Edit::Keep(Document(next))
        } else {
            Edit::Replace(Document(next), Transaction::default())
        })
    };
    Ok(remember(app, app.store.revise(&key(), edit).await?.0, app.now()))
}

fn following<'a>(app: &'a App, stored: &Calendars) -> impl Iterator<Item = (&'a String, Calendar)> {
    app.config
        .budgets
        .iter()
        .map(|(name, budget)| (name, Calendar::following(stored.get(name), &budget.time_zone, budget.per, app.now())))
}
