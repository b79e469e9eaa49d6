//! The allowlist and manual blocks in the store, and what bans have in common with them.

use ipnet::IpNet;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tollgate_rules::input::Fields;
use tollgate_rules::reputation::entry::{self, Entry, NEVER};
use tollgate_rules::reputation::fact::Effect;
use tollgate_rules::{Problem, Timestamp};

use super::{changes, keys};
use crate::App;
use crate::audit::Actor;
use crate::http::{Page, Paging};
use crate::store::{Item, ItemKey, Query, Table, Transaction, Write};

/// An allow entry, manual block or ban. It holds for a network until it ends or is deleted. Once it has ended it counts as absent.
pub trait ListEntry: Serialize + DeserializeOwned {
    fn id(&self) -> u64;
    fn network(&self) -> IpNet;
    fn end(&self) -> Timestamp;
}

impl ListEntry for Entry {
    fn id(&self) -> u64 {
        self.id
    }

    fn network(&self) -> IpNet {
        self.cidr
    }

    fn end(&self) -> Timestamp {
        entry::end(self.expires_at)
    }
}

fn key(effect: Effect, id: u64) -> ItemKey {
    Table::Data.numbered(keys::list_name(effect), id)
}

pub(super) fn missing() -> Problem {
    Problem::not_found("Nothing in force has this id.")
}

pub async fn read<R: ListEntry>(app: &App, effect: Effect, id: u64) -> Result<R, Problem> {
    let entry = app.store.get(&key(effect, id)).await?.map(Item::parse::<R>).transpose()?;
    entry.filter(|entry| entry.end() > app.now()).ok_or_else(missing)
}

pub async fn list<R: ListEntry>(app: &App, effect: Effect, paging: Paging) -> Result<Page<R>, Problem> {
    /// Ended records stay until DynamoDB tidies them, so a page may take several reads, but not any number.
    const MOST_READS: usize = 10;
    const SPARE_ROWS: usize = 100;

    let (mut items, mut after) = (Vec::new(), paging.after);
    for _ in 0..MOST_READS {
        let query = Query::new(Table::Data, keys::list_name(effect)).after(after.clone());
        let rows = app.store.query(query.limit(paging.limit + SPARE_ROWS)).await?;
        for item in rows.items {
            let (sort, entry) = (item.sort().to_owned(), item.parse::<R>()?);
            if entry.end() > app.now() {
                if items.len() == paging.limit {
                    return Ok(Page::new(items, after));
                }
                items.push(entry);
            }
            after = Some(sort);
        }
        if rows.resume_after.is_none() {
            return Ok(Page::new(items, None));
        }
    }
    Ok(Page::new(items, after))
}

/// The writes that put an entry in force.
pub(super) fn imposing(effect: Effect, entry: &impl ListEntry) -> [Write; 2] {
    let record = Write::create(key(effect, entry.id()), entry);
    let record = if entry.end() == NEVER { record } else { record.tidy_after(entry.end()) };
    [record, changes::entry(entry.network(), effect, entry.id(), entry.end())]
}

/// The writes that end an entry. They are refused if it has been deleted already.
pub(super) fn withdrawing(effect: Effect, entry: &impl ListEntry) -> Transaction<Problem> {
    let record = Write::delete(key(effect, entry.id())).when("attribute_exists(pk)");
    record.or(missing()).and(changes::entry(entry.network(), effect, entry.id(), Timestamp::default()))
}

pub async fn create(app: &App, actor: &Actor, effect: Effect, fields: Fields) -> Result<Entry, Problem> {
    let entry = Entry::new(fields, app.now())?;
    let entry = Entry { id: app.store.next_id(keys::list_name(effect), 0).await?, ..entry };
    let audit = actor.record(&format!("{}.create", keys::list_name(effect)), None, json!(entry), app.now());
    app.store.commit(Transaction::from(audit).and_each(imposing(effect, &entry))).await?;
    Ok(entry)
}

pub async fn delete(app: &App, actor: &Actor, effect: Effect, id: u64) -> Result<(), Problem> {
    let entry: Entry = read(app, effect, id).await?;
    let audit = actor.record(&format!("{}.delete", keys::list_name(effect)), None, json!(entry), app.now());
    app.store.commit(withdrawing(effect, &entry).and(audit)).await
}
