//! Finding out that a write has applied, when its reply was lost.
//!
//! The write leaves a random number in one of a few attributes, so the item does not grow. Finding that number proves that it
//! applied. Not finding it proves nothing, since it may have been overwritten or may still be on its way.

use std::time::Duration;

use tollgate_rules::Problem;

use super::{ItemKey, Store, Write, Written};

const SLOTS: u64 = 8;
/// With the write's own deadline, this still answers 503 within 3 s.
const TIME_TO_LOOK: Duration = Duration::from_millis(300);

#[derive(Clone)]
pub struct Tag {
    key: ItemKey,
    number: u64,
}

impl Tag {
    /// For one write to this item.
    pub fn new(key: ItemKey) -> Result<Self, Problem> {
        Ok(Self { key, number: u64::from_le_bytes(crate::random::bytes()?) })
    }

    fn attribute(&self) -> String {
        format!("tag_{}", self.number % SLOTS)
    }

    /// `update` must be to the tag's item.
    pub fn put_on(&self, update: Write) -> Write {
        update.also("SET", "#tag = :tag").name("#tag", self.attribute()).number(":tag", self.number)
    }
}

impl Store {
    /// Turns a failure into a success, if the item has the write's tag.
    pub async fn or_confirmed(&self, written: Result<Written, Problem>, tag: Option<Tag>) -> Result<Written, Problem> {
        let (Err(_), Some(tag)) = (&written, tag) else { return written };
        let found = tokio::time::timeout(TIME_TO_LOOK, Box::pin(self.get_many(std::slice::from_ref(&tag.key)))).await;
        match found.ok().and_then(|items| items.ok()?.pop()) {
            Some(item) if item.field(&tag.attribute())? == Some(tag.number) => Ok(Written::Applied(Some(item))),
            _ => written,
        }
    }
}
