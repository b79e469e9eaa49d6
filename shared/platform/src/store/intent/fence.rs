//! An intent that changes nothing, and lets someone else stop its transaction.
//!
//! It does what a transaction's condition on a shared item would, without holding that item. The transaction reads the item
//! once its fence stands, and whoever changes the item then aborts the fences. So one of the two sees the other.

use std::convert::Infallible;

use futures_util::future::try_join_all;
use tollgate_rules::{Period, Problem, Timestamp};

use super::{Intent, SharedWrite};
use crate::store::{Item, ItemKey, Store, Write};

pub struct Fence(pub ItemKey);

impl SharedWrite for Fence {
    type Terms = ();
    type Refusal = Infallible;

    fn key(&self, _: Timestamp) -> ItemKey {
        self.0.clone()
    }

    fn terms(&self) {}

    fn offer(&self, key: ItemKey, now: Timestamp) -> Write {
        Write::update(key, "").tidy_after(now + Period::DAY)
    }

    fn conclusion(key: ItemKey, (): &(), _: bool, _: &Item) -> Result<Write, Problem> {
        Ok(Write::update(key, ""))
    }
}

impl Store {
    /// Afterwards, each transaction that stood behind the fence has either landed or has to begin again.
    pub async fn abort(&self, fence: &Fence, now: Timestamp) -> Result<(), Problem> {
        let intents = self.get(&fence.0).await?.as_ref().map(Intent::<()>::all_on).transpose()?.unwrap_or_default();
        try_join_all(intents.iter().map(|intent| self.abort_unless_committed(&intent.id, now))).await.map(drop)
    }
}
