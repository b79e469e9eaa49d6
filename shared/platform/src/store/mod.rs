//! DynamoDB, behind the rules that keep limits exact.
//!
//! - A condition decides. A refused write returns the item as it stood, so a wrong guess costs no read.
//! - A write is repeated only when it is known not to have applied, or when repeating it changes nothing.
//! - Every call ends within a short deadline, with 503. Reads are strongly consistent, and nothing scans.

mod claim;
mod document;
mod intent;
mod item;
mod merged;
mod query;
mod retry;
mod revised;
mod tag;
mod telemetry;
mod transaction;
mod turns;
mod write;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{AttributeValue, KeysAndAttributes};
use futures_util::future::try_join_all;
use tollgate_rules::Problem;

pub use self::claim::{Claim, Contention, Progress};
pub use self::document::Document;
pub use self::intent::{Fence, Intent, SharedWrite};
pub use self::item::{Item, ItemKey, Table, moment, partition};
pub use self::merged::Merged;
pub use self::query::{Query, Rows};
pub use self::retry::NoSdkRetries;
use self::retry::{Failure, Repeat};
pub use self::revised::{Edit, Nested, Revised, Revision};
pub use self::tag::Tag;
pub use self::transaction::{Refused, Transaction};
pub use self::write::{Write, Written};

const MOST_BATCH_ROUNDS: u32 = 10;

type Attributes = HashMap<String, AttributeValue>;

#[derive(Clone)]
pub struct Store {
    client: Client,
    stack: String,
    turns: Arc<turns::Turns>,
}

impl Store {
    pub fn new(settings: aws_sdk_dynamodb::config::Builder, stack: &str) -> Self {
        let settings = settings.retry_classifier(NoSdkRetries).interceptor(telemetry::NoSdkTelemetry);
        let client = Client::from_conf(settings.build());
        Self { client, stack: stack.to_owned(), turns: Arc::default() }
    }

    pub fn stack(&self) -> &str {
        &self.stack
    }

    fn table_name(&self, table: Table) -> String {
        format!("{}-{}", self.stack, table.suffix())
    }

    /// An item past its time to live may still be returned: check its expiry.
    pub async fn get(&self, key: &ItemKey) -> Result<Option<Item>, Problem> {
        let call = self.client.get_item().table_name(self.table_name(key.table)).consistent_read(true);
        let call = call.set_key(Some(key.attributes()));
        let output =
            self.persist(Repeat::Harmless, || async { call.clone().send().await.map_err(Failure::from) }).await?;
        Item::open_optional(output.item)
    }

    /// The items that exist, in no order. The keys must be distinct.
    pub async fn get_many(&self, keys: &[ItemKey]) -> Result<Vec<Item>, Problem> {
        let batches = keys.chunk_by(|a, b| a.table == b.table).flat_map(|run| run.chunks(100));
        let batches: Vec<_> = batches.map(|batch| self.get_batch(batch)).collect();
        Ok(try_join_all(batches).await?.into_iter().flatten().collect())
    }

    async fn get_batch(&self, batch: &[ItemKey]) -> Result<Vec<Item>, Problem> {
        let wanted = KeysAndAttributes::builder().set_keys(Some(batch.iter().map(ItemKey::attributes).collect()));
        let wanted = wanted.consistent_read(true).build().map_err(Problem::internal)?;
        let mut pending = HashMap::from([(self.table_name(batch[0].table), wanted)]);
        let mut items = Vec::new();
        for round in 0..MOST_BATCH_ROUNDS {
            let call = self.client.batch_get_item().set_request_items(Some(pending));
            let output =
                self.persist(Repeat::Harmless, || async { call.clone().send().await.map_err(Failure::from) }).await?;
            for found in output.responses.unwrap_or_default().into_values().flatten() {
                items.push(Item::open(found)?);
            }
            pending = output.unprocessed_keys.unwrap_or_default();
            if pending.is_empty() {
                return Ok(items);
            }
            // Keys are left over when a table is throttled, which asking again at once would prolong.
            tokio::time::sleep(Duration::from_millis(20 << round.min(4)) + retry::jitter(round)).await;
        }
        Err(Problem::unavailable("the store keeps leaving keys unread"))
    }

    /// One write. If its reply is lost the result is 503, unless it is marked [`Write::repeatable`].
    pub async fn write(&self, write: Write) -> Result<Written, Problem> {
        let write = write.prepare(self)?;
        self.persist(write.repeat, || write.send(&self.client)).await
    }

    /// A repeatable write that is made anew for each sending, so that a copy which lands late can be told from the rest.
    pub async fn write_afresh(&self, write: impl Fn() -> Write) -> Result<Written, Problem> {
        let attempt = || {
            let write = write().prepare(self);
            async move { write?.send(&self.client).await }
        };
        self.persist(Repeat::Harmless, attempt).await
    }

    /// An id that no record of this kind has had, above the `reserved` ids of built-in ones. Ids may have gaps.
    pub async fn next_id(&self, kind: &str, reserved: u64) -> Result<u64, Problem> {
        let counter = Table::Data.single(format!("sequence#{kind}"));
        let write = Write::update(counter, "SET #last = if_not_exists(#last, :reserved) + :one");
        let id = match self.write(write.value(":reserved", reserved).value(":one", 1).repeatable()).await? {
            Written::Applied(Some(counter)) => counter.field("last")?,
            _ => None,
        };
        id.ok_or_else(|| Problem::internal("a sequence gave no id"))
    }
}
