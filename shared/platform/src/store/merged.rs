//! The shards of one list, read as one in the order of their sort keys.

use std::collections::VecDeque;

use futures_util::future::try_join_all;
use tollgate_rules::Problem;

use super::{Item, Query, Store};

pub struct Merged<'a> {
    store: &'a Store,
    shards: Vec<Shard>,
}

struct Shard {
    query: Query,
    buffer: VecDeque<Item>,
    has_more: bool,
}

impl Shard {
    async fn refill(&mut self, store: &Store) -> Result<(), Problem> {
        let rows = store.query(self.query.clone()).await?;
        self.has_more = rows.resume_after.is_some();
        self.query = self.query.clone().after(rows.resume_after);
        self.buffer = rows.items.into();
        Ok(())
    }
}

impl<'a> Merged<'a> {
    /// Each query's limit is how much of it is read at once.
    pub fn new(store: &'a Store, queries: impl IntoIterator<Item = Query>) -> Self {
        Self {
            store,
            shards: queries.into_iter().map(|query| Shard { query, buffer: VecDeque::new(), has_more: true }).collect(),
        }
    }

    pub async fn next(&mut self) -> Result<Option<Item>, Problem> {
        let drained = self.shards.iter_mut().filter(|shard| shard.buffer.is_empty() && shard.has_more);
        try_join_all(drained.map(|shard| shard.refill(self.store))).await?;
        let heads =
            self.shards.iter().enumerate().filter_map(|(number, shard)| Some((shard.buffer.front()?.sort(), number)));
        let first = if self.shards.iter().any(|shard| shard.query.descending) { heads.max() } else { heads.min() };
        let number = first.map(|(_, number)| number);
        Ok(number.and_then(|number| self.shards[number].buffer.pop_front()))
    }

    /// Fewer only at the end.
    pub async fn take(&mut self, count: usize) -> Result<Vec<Item>, Problem> {
        let mut items = Vec::new();
        while items.len() < count {
            let Some(item) = self.next().await? else { break };
            items.push(item);
        }
        Ok(items)
    }

    pub fn goes_on(&self) -> bool {
        self.shards.iter().any(|shard| shard.has_more || !shard.buffer.is_empty())
    }
}
