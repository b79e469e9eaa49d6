//! An upstream's reply, which has to end by a deadline.

use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http::response::Parts;
use http_body_util::BodyExt;
use hyper::body::Body;
use tokio::time::{Instant, timeout_at};
use tollgate_rules::{Problem, Refusal};

use crate::net::{NetError, causes};
use crate::upstream::failed;

#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: Instant,
    allowed: Duration,
}

/// Its head is in, and its body is on the way.
pub struct Incoming {
    pub head: Parts,
    pub deadline: Deadline,
    body: hyper::body::Incoming,
}

impl Deadline {
    pub fn after(allowed: Duration) -> Self {
        Self { at: Instant::now() + allowed, allowed }
    }

    pub fn within(self, allowed: Duration) -> Self {
        std::cmp::min_by_key(self, Self::after(allowed), |deadline| deadline.at)
    }

    pub fn left(self) -> Duration {
        self.at.saturating_duration_since(Instant::now())
    }

    pub fn has_passed(self) -> bool {
        self.left().is_zero()
    }

    pub(super) async fn limit<T>(self, work: impl Future<Output = T>) -> Result<T, Problem> {
        timeout_at(self.at, work).await.map_err(|_| {
            let detail = format!("The upstream did not answer within {:.1?}.", self.allowed);
            Problem::new(StatusCode::GATEWAY_TIMEOUT, "upstream_timeout", detail).as_refusal(Refusal::UpstreamTimeout)
        })
    }
}

pub(super) fn broke_off(cause: impl std::fmt::Display) -> Problem {
    failed("The upstream could not be reached, or broke off.").because(cause)
}

impl Incoming {
    pub(super) fn new(reply: http::Response<hyper::body::Incoming>, deadline: Deadline) -> Self {
        let (head, body) = reply.into_parts();
        Self { head, deadline, body }
    }

    /// Hangs up on what is unread.
    pub(super) fn into_head(self) -> Parts {
        self.head
    }

    /// How many bytes are still to come, if the upstream has said.
    pub(super) fn bytes_left(&self) -> Option<u64> {
        self.body.size_hint().exact()
    }

    /// `None` at the end of the reply.
    pub async fn next_chunk(&mut self) -> Result<Option<Bytes>, Problem> {
        let frame = self.deadline.limit(self.body.frame()).await?.transpose();
        Ok(frame.map_err(|error| broke_off(causes(&error)))?.map(|frame| frame.into_data().unwrap_or_default()))
    }

    /// Adds the rest of the reply to `body`, if that then has at most `limit` bytes.
    pub async fn read_into(&mut self, body: &mut Vec<u8>, limit: usize) -> Result<(), Problem> {
        body.reserve_exact(self.bytes_left().map_or(0, |bytes| bytes.min(limit as u64) as usize));
        while let Some(chunk) = self.next_chunk().await? {
            if body.len() + chunk.len() > limit {
                return Err(failed("The upstream's reply is too large.").because(NetError::TooLarge(limit)));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(())
    }
}
