//! The snapshot's index and pages in the store, and an instance's copies of the pages.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::reputation::snapshot::{Index, Page, PageRef};

use super::{ANY_AGE, PARALLEL_CALLS, keys};
use crate::App;
use crate::cache::{Cached, lock};
use crate::store::{Contention, Item, Nested, Revision, Write};

pub async fn read_index(app: &App) -> Result<Index, Problem> {
    parse_index(app.store.get(&keys::index()).await?)
}

/// It is kept as JSON text, which a cold instance reads much faster than nested attributes.
pub fn parse_index(item: Option<Item>) -> Result<Index, Problem> {
    let Some(item) = item else { return Ok(Index::default()) };
    serde_json::from_str(&item.parse::<Nested<String>>()?.record).map_err(Problem::internal)
}

#[derive(Serialize, Deserialize)]
struct StoredPage {
    generation: u64,
    next: Option<String>,
    facts: String,
}

/// Writes an index and its new pages together. False if another job has written a generation meanwhile.
pub async fn publish(app: &App, index: &Index, pages: Vec<Page>) -> Result<bool, Problem> {
    let generation = index.generation;
    let read = if generation == 1 { Revision::Absent } else { Revision::Number(generation - 1) };
    let head = read.replace(keys::index(), &Nested { record: json!(index).to_string() });
    let put = |Page { from, next, facts }| {
        Write::put(keys::page(&from), &StoredPage { generation, next, facts: STANDARD.encode(facts) })
    };
    Ok(app.store.transact(head.or(()).and_each(pages.into_iter().map(put))).await?.is_ok())
}

/// The facts in the range that the index gives a page, which a later generation may have split.
pub async fn read_page(app: &App, index: &Index, position: usize) -> Result<Vec<u8>, Problem> {
    let (wanted, end) = (&index.pages[position], index.next_after(position));
    let (mut facts, mut from) = (Vec::new(), (wanted.bytes > 0).then(|| wanted.from.clone()));
    while let Some(start) = from {
        let page = read_since(app, &start, wanted.generation).await?;
        STANDARD.decode_vec(page.facts, &mut facts).map_err(Problem::internal)?;
        from = page.next.filter(|next| end.is_none_or(|end| next.as_str() < end));
    }
    Ok(facts)
}

/// A read can fall between two writes of a transaction that is being committed, and must then be repeated.
async fn read_since(app: &App, from: &str, generation: u64) -> Result<StoredPage, Problem> {
    let mut contention = Contention::default();
    loop {
        contention.next_attempt().await?;
        let page = app.store.get(&keys::page(from)).await?.map(Item::parse::<StoredPage>).transpose()?;
        if let Some(page) = page.filter(|page| page.generation >= generation) {
            return Ok(page);
        }
    }
}

struct Copy {
    generation: u64,
    bytes: usize,
    facts: Arc<Cached<Vec<u8>>>,
}

/// A copy is used until the index says that its page has been written again.
#[derive(Default)]
struct Copies(Mutex<HashMap<String, Copy>>);

impl Copies {
    fn slot(&self, page: &PageRef, budget: usize) -> Arc<Cached<Vec<u8>>> {
        let mut copies = lock(&self.0);
        if let Some(copy) = copies.get(&page.from).filter(|copy| copy.generation == page.generation) {
            return copy.facts.clone();
        }
        copies.remove(&page.from);
        let mut held = page.bytes + copies.values().map(|copy| copy.bytes).sum::<usize>();
        copies.retain(|_, copy| {
            let fits = held <= budget;
            held -= if fits { 0 } else { copy.bytes };
            fits
        });
        let copy = Copy { generation: page.generation, bytes: page.bytes, facts: Arc::default() };
        copies.entry(page.from.clone()).or_insert(copy).facts.clone()
    }
}

/// The pages at these positions, from copies that together stay within `budget` bytes.
pub async fn cached_pages(
    app: &App,
    index: &Index,
    positions: Vec<usize>,
    budget: usize,
) -> Result<Vec<Arc<Vec<u8>>>, Problem> {
    let copies = app.memory.of::<Copies>();
    let load = |position: usize| {
        let slot = copies.slot(&index.pages[position], budget);
        async move { slot.get(app.now(), ANY_AGE, |_| read_page(app, index, position)).await }
    };
    stream::iter(positions).map(load).buffered(PARALLEL_CALLS).try_collect().await
}
