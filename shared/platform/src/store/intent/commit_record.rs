//! The item that says which intents count.

use std::collections::{HashMap, HashSet};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tollgate_rules::{Period, Problem, Timestamp};

use super::Intent;
use crate::random;
use crate::store::{Item, ItemKey, Store, Table, Write, Written};

#[derive(Serialize, Deserialize)]
struct CommitRecord {
    /// The serials of the intents to keep.
    kept: Vec<u32>,
}

/// Short, since it is in the name of each intent.
pub(super) fn new_id() -> Result<String, Problem> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(random::bytes::<12>()?))
}

fn key(id: &str) -> ItemKey {
    Table::Data.single(format!("verdict#{id}"))
}

pub(super) fn keeping(id: &str, kept: Vec<u32>) -> Write {
    Write::create(key(id), &CommitRecord { kept })
}

pub(super) fn delete(id: &str) -> Write {
    Write::delete(key(id)).repeatable()
}

impl Store {
    /// The serials that are kept. If nothing is decided yet, none is, and that is final.
    pub(super) async fn abort_unless_committed(&self, id: &str, now: Timestamp) -> Result<Vec<u32>, Problem> {
        // It only has to outlast the instance that it aborts.
        match self.write(keeping(id, Vec::new()).tidy_after(now + Period::DAY).repeatable()).await? {
            Written::Refused(Some(commit_record)) => Ok(commit_record.parse::<CommitRecord>()?.kept),
            _ => Ok(Vec::new()),
        }
    }

    /// For each item, the intents that count but are not concluded yet. Without intents, this reads nothing.
    pub async fn committed_intents<Terms: Serialize + DeserializeOwned>(
        &self,
        items: &[Item],
    ) -> Result<Vec<Vec<Intent<Terms>>>, Problem> {
        let mut intents = items.iter().map(Intent::all_on).collect::<Result<Vec<_>, _>>()?;
        let keys: HashSet<_> = intents.iter().flatten().map(|intent| key(&intent.id)).collect();
        let mut commit_records = HashMap::new();
        for item in self.get_many(&Vec::from_iter(keys)).await? {
            commit_records.insert(item.partition().to_owned(), item.parse::<CommitRecord>()?.kept);
        }
        for intents in &mut intents {
            intents.retain(|intent| {
                commit_records.get(&key(&intent.id).partition).is_some_and(|kept| kept.contains(&intent.serial))
            });
        }
        Ok(intents)
    }
}
