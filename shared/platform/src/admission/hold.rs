//! What a call takes, and is told when it has ended.

use async_trait::async_trait;
use http::{HeaderMap, StatusCode};
use tollgate_rules::Problem;
use tollgate_rules::money::record::CallRecord;

use super::lease;
use crate::App;
use crate::store::Claim;

/// How a call ended.
#[derive(Clone, Copy)]
pub enum Ending<'a> {
    Answered {
        status: StatusCode,
        body: &'a [u8],
    },
    /// It timed out or broke off, and may have had its effect.
    Unknown,
    NotSent,
    /// Not sent, because of a check that cost money itself.
    Refused,
}

/// For a claim that is free if its call was not sent.
pub async fn give_back_unless_sent(app: &App, ending: Ending<'_>, claim: &mut dyn Claim) {
    if matches!(ending, Ending::NotSent) {
        lease::outlast_all(app, app.store.give_back(&app.clock, claim).await.as_slice()).await;
    }
}

/// A claim that stays with a call, or with one of its attempts, until that has ended.
#[async_trait]
pub trait Hold: Claim + Settle {
    /// After a refusal: whether it has since learned something that is worth one more try.
    async fn reconsider(&mut self, _app: &App) -> bool {
        false
    }

    /// What the caller is told when this claim refuses.
    async fn explain(&self, _app: &App, refusal: Problem) -> Problem {
        refusal
    }
}

/// What no write's condition covers, and so is looked at once more after the last write.
#[async_trait]
pub trait Condition: Send + Sync {
    async fn confirm(&self, app: &App) -> Result<(), Problem>;
}

/// What is told how a call has ended.
#[async_trait]
pub trait Settle: Send + Sync {
    /// Comes before the first byte of a reply that streams. Returns headers for it. An error withholds the reply.
    async fn begin_reply(&mut self, _app: &App, _status: StatusCode) -> Result<HeaderMap, Problem> {
        Ok(HeaderMap::new())
    }

    /// Comes before the reply's last byte. Returns headers for a reply that has not begun. An error withholds the reply.
    ///
    /// For an attempt's hold, that attempt is the record's last.
    async fn settle(&mut self, _app: &App, _ending: Ending<'_>, _record: &CallRecord) -> Result<HeaderMap, Problem> {
        Ok(HeaderMap::new())
    }

    /// Comes when all of the call has been settled.
    async fn conclude(&mut self, _app: &App) {}
}
