//! A call to an upstream. Only a reservation makes one, and settling consumes it.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use http::response::Parts;
use http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper_util::client::legacy::connect::capture_connection;
use tokio::time::{Instant, timeout_at};
use tollgate_rules::money::cost::Cost;
use tollgate_rules::{Problem, Refusal};

use super::{Ending, Settle};
use crate::net::{NetError, causes};
use crate::upstream::{Outgoing, failed};
use crate::{App, Request};

/// A request that has paid, with all that it holds.
#[must_use]
pub struct Reservation {
    app: App,
    holds: Vec<Box<dyn Settle>>,
}

/// The head of the upstream's reply is in, and its body is on the way.
#[must_use]
pub struct Call {
    pub head: Parts,
    /// As far as is known. Whoever reads the reply sets it before the call is settled.
    pub cost: Cost,
    body: Incoming,
    deadline: Deadline,
    reservation: Reservation,
}

#[derive(Clone, Copy)]
struct Deadline {
    at: Instant,
    allowed: Duration,
}

impl Deadline {
    async fn limit<T>(self, work: impl Future<Output = T>) -> Result<T, Problem> {
        timeout_at(self.at, work).await.map_err(|_| {
            let detail = format!("The upstream did not answer within {:.1?}.", self.allowed);
            Problem::new(StatusCode::GATEWAY_TIMEOUT, "upstream_timeout", detail).as_refusal(Refusal::UpstreamTimeout)
        })
    }
}

fn broke_off(cause: impl std::fmt::Display) -> Problem {
    failed("The upstream could not be reached, or broke off.").because(cause)
}

impl Reservation {
    pub(super) fn new(app: &App, holds: Vec<Box<dyn Settle>>) -> Self {
        Self { app: app.clone(), holds }
    }

    /// Settles a call that will not be made. Credits and limits stay spent.
    pub(super) async fn forfeit(self, refusal: Problem) -> Problem {
        self.fail(Ending::NotSent, Cost::Nothing, refusal).await
    }

    /// The whole exchange must end within its timeout. It is sent once: a retry could cost twice.
    pub async fn call(self, request: &Request, mut outgoing: Outgoing) -> Result<Call, Problem> {
        let allowed = request.time_left(outgoing.timeout);
        if allowed.is_zero() {
            return Err(self.forfeit(Problem::unavailable("admission left the upstream no time")).await);
        }
        let deadline = Deadline { at: Instant::now() + allowed, allowed };
        let connection = capture_connection(&mut outgoing.request);
        let (ending, cost, problem) = match deadline.limit(self.app.client.send(outgoing.request)).await {
            Ok(Ok(reply)) => {
                let (head, body) = reply.into_parts();
                return Ok(Call { cost: Cost::by_status(head.status), head, body, deadline, reservation: self });
            }
            Ok(Err(error @ NetError::Connect(_))) => (Ending::NotSent, Cost::Nothing, broke_off(error)),
            Ok(Err(error)) => (Ending::Unknown, Cost::Unknown, broke_off(error)),
            Err(late) if connection.connection_metadata().is_none() => (Ending::NotSent, Cost::Nothing, late),
            Err(late) => (Ending::Unknown, Cost::Unknown, late),
        };
        Err(self.fail(ending, cost, problem).await)
    }

    async fn settle(mut self, ending: Ending<'_>, cost: Cost) -> Result<HeaderMap, Problem> {
        merged(join_all(self.holds.iter_mut().map(|hold| hold.settle(&self.app, ending, cost))).await)
    }

    async fn fail(self, ending: Ending<'_>, cost: Cost, problem: Problem) -> Problem {
        problem.with_headers(self.settle(ending, cost).await.unwrap_or_default())
    }
}

fn merged(results: Vec<Result<HeaderMap, Problem>>) -> Result<HeaderMap, Problem> {
    results.into_iter().try_fold(HeaderMap::new(), |mut headers, more| {
        headers.extend(more?);
        Ok(headers)
    })
}

impl Call {
    pub fn deadline(&self) -> Instant {
        self.deadline.at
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
    pub(crate) async fn read_into(&mut self, body: &mut Vec<u8>, limit: usize) -> Result<(), Problem> {
        while let Some(chunk) = self.next_chunk().await? {
            if body.len() + chunk.len() > limit {
                return Err(failed("The upstream's reply is too large.").because(NetError::TooLarge(limit)));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(())
    }

    /// Reads the reply, if its body has at most `limit` bytes, and settles.
    pub async fn whole(mut self, limit: usize) -> Result<http::Response<Bytes>, Problem> {
        let mut body = Vec::new();
        match self.read_into(&mut body, limit).await {
            Ok(()) => self.finish(body.into()).await,
            Err(problem) => Err(self.fail(problem).await),
        }
    }

    /// Tells the holds that the reply is about to stream, and returns its headers with theirs.
    pub(super) async fn begin_reply(&mut self) -> Result<HeaderMap, Problem> {
        let (Reservation { app, holds }, mut headers) = (&mut self.reservation, self.head.headers.clone());
        headers.extend(merged(join_all(holds.iter_mut().map(|hold| hold.begin_reply(app, self.head.status))).await)?);
        Ok(headers)
    }

    /// Settles a reply of which `body` is as much as was needed.
    pub async fn finish(self, body: Bytes) -> Result<http::Response<Bytes>, Problem> {
        let Self { mut head, reservation, body: unread, cost, .. } = self;
        drop(unread);
        head.headers.extend(reservation.settle(Ending::Answered { status: head.status, body: &body }, cost).await?);
        Ok(http::Response::from_parts(head, body))
    }

    /// Settles a reply that did not reach its end, and returns what the caller is told.
    pub async fn fail(self, problem: Problem) -> Problem {
        self.reservation.fail(Ending::Unknown, self.cost, problem).await
    }
}
