//! Writes that land together or not at all, each with the name of its own refusal.
//!
//! DynamoDB holds a transaction's items until it commits, refuses every other write to them meanwhile, and bills each
//! attempt double. So transactions change the gate's own records, and admit no call. An item that parallel requests
//! share takes part by a [`SharedWrite`](super::SharedWrite).

use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use tollgate_rules::Problem;

use super::retry::{self, Repeat};
use super::{Item, Store, Write};
use crate::random;

/// At most 100 writes, each to a different item. One without a refusal is not expected to have any.
#[must_use]
pub struct Transaction<R>(Vec<(Write, Option<R>)>);

/// The first write whose condition failed. Nothing was applied.
pub struct Refused<R> {
    pub reason: R,
    /// Its item, as it stood.
    pub current: Option<Item>,
}

impl Write {
    /// Names what it means if this write's condition fails.
    pub fn or<R>(self, refusal: R) -> Transaction<R> {
        Transaction(vec![(self, Some(refusal))])
    }

    pub fn and<R>(self, more: impl Into<Transaction<R>>) -> Transaction<R> {
        Transaction::from(self).and(more)
    }
}

impl<R> Transaction<R> {
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    pub fn and_each(self, more: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        more.into_iter().fold(self, Self::and)
    }

    pub fn map<S>(self, rename: impl Fn(R) -> S) -> Transaction<S> {
        Transaction(self.0.into_iter().map(|(write, refusal)| (write, refusal.map(&rename))).collect())
    }
}

impl<R> Default for Transaction<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<R> From<Write> for Transaction<R> {
    fn from(write: Write) -> Self {
        Self(vec![(write, None)])
    }
}

impl Store {
    /// Exactly once, even if a reply is lost.
    pub async fn transact<R>(&self, transaction: Transaction<R>) -> Result<Result<(), Refused<R>>, Problem> {
        let (writes, reasons): (Vec<_>, Vec<_>) = transaction.0.into_iter().unzip();
        let parts = writes.into_iter().map(|write| write.prepare(self)?.into_transaction_part());
        let call = self.client.transact_write_items().set_transact_items(Some(parts.collect::<Result<_, _>>()?));
        let call = call.client_request_token(random::uuid());
        let attempt = || async {
            let Err(error) = call.clone().send().await else { return Ok(None) };
            match error.as_service_error() {
                Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) => {
                    retry::first_refusal(cancelled.cancellation_reasons()).map(Some)
                }
                _ => Err(error.into()),
            }
        };
        let Some((position, current)) = self.persist(Repeat::Harmless, attempt).await? else { return Ok(Ok(())) };
        match reasons.into_iter().nth(position).flatten() {
            Some(reason) => Ok(Err(Refused { reason, current })),
            None => Err(Problem::internal("the condition of an accompanying write failed")),
        }
    }

    /// For a transaction whose refusals are what the caller is told.
    pub async fn commit(&self, transaction: Transaction<Problem>) -> Result<(), Problem> {
        self.transact(transaction).await?.map_err(|refused| refused.reason)
    }
}
