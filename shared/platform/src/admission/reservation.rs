//! What a call holds while it runs. Only a reservation can send a request, and settling consumes it.

use std::time::Duration;

use futures_util::future::{join_all, pending};
use http::{HeaderMap, StatusCode};
use hyper_util::client::legacy::connect::capture_connection;
use tollgate_rules::Problem;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::{Attempt, CallRecord, Outcome, Told};

use super::hold::{Ending, Settle};
use super::incoming::{Deadline, Incoming, broke_off};
use crate::App;
use crate::net::{NetError, was_cut};
use crate::upstream::Outgoing;

/// A host that drops packets would otherwise use up the time in which a fallback could have answered.
const LONGEST_CONNECT: Duration = Duration::from_secs(10);

/// A call whose next attempt has been paid for.
#[must_use]
pub struct Reservation {
    pub(super) call: OpenCall,
    pub(super) attempt: Attempt,
    pub(super) attempt_holds: Vec<Box<dyn Settle>>,
}

/// A call with no attempt under way. It keeps its limits and credits, and can send nothing.
#[must_use]
pub struct OpenCall {
    pub(super) app: App,
    pub(super) record: CallRecord,
    pub(super) holds: Vec<Box<dyn Settle>>,
}

/// A request that got no reply.
pub struct Unanswered {
    pub problem: Problem,
    pub was_sent: bool,
}

impl Reservation {
    pub(super) fn app(&self) -> &App {
        &self.call.app
    }

    pub fn held(&self) -> Amount {
        self.attempt.held
    }

    /// It is sent once, since a retry could cost twice.
    pub async fn send(&self, mut outgoing: Outgoing, deadline: Deadline) -> Result<Incoming, Unanswered> {
        if deadline.has_passed() {
            let problem = Problem::unavailable("admission left the upstream no time");
            return Err(Unanswered { problem, was_sent: false });
        }
        let connection = capture_connection(&mut outgoing.request);
        let is_connected = || connection.connection_metadata().is_some();
        let never_connects = async {
            tokio::time::sleep(LONGEST_CONNECT).await;
            if is_connected() { pending().await } else { Err(NetError::Connect("it took too long".into())) }
        };
        let exchange = async {
            tokio::select! {
                biased;
                reply = self.app().client.send(outgoing.request) => reply,
                failure = never_connects => failure,
            }
        };
        match deadline.limit(exchange).await {
            Ok(Ok(reply)) => Ok(Incoming::new(reply, deadline)),
            Ok(Err(error)) => {
                let is_cut = connection.connection_metadata().as_ref().is_some_and(was_cut);
                Err(Unanswered {
                    was_sent: !is_cut && !matches!(error, NetError::Connect(_)),
                    problem: broke_off(error),
                })
            }
            Err(problem) => Err(Unanswered { problem, was_sent: is_connected() }),
        }
    }

    /// Tells the holds that the reply is about to stream, and returns their headers.
    pub(super) async fn begin_reply(&mut self, status: StatusCode) -> Result<HeaderMap, Problem> {
        let OpenCall { app, holds, .. } = &mut self.call;
        merged(join_all(holds.iter_mut().map(|hold| hold.begin_reply(app, status))).await)
    }

    pub fn telling(self, told: Option<Told>) -> Self {
        Self { call: self.call.telling(told), ..self }
    }

    /// Settles the attempt and the call, side by side. Returns headers for the reply.
    pub async fn settle(self, ending: Ending<'_>, outcome: Outcome) -> Result<HeaderMap, Problem> {
        let Self { mut call, attempt, attempt_holds } = self;
        call.record.attempts.push(Attempt { outcome, ..attempt });
        call.holds.extend(attempt_holds);
        call.settle(ending).await
    }

    /// Settles the attempt alone, so that its hold does not crowd out the next one's.
    pub async fn settle_attempt(self, outcome: Outcome) -> OpenCall {
        let Self { mut call, attempt, mut attempt_holds } = self;
        call.record.attempts.push(Attempt { outcome, ..attempt });
        join_all(attempt_holds.iter_mut().map(|hold| hold.settle(&call.app, Ending::Unknown, &call.record))).await;
        call
    }

    /// Settles a call that has no reply, and returns what the caller is told.
    pub(super) async fn fail(self, ending: Ending<'_>, outcome: Outcome, problem: Problem) -> Problem {
        problem
            .clone()
            .with_headers(self.telling(Some(problem.into())).settle(ending, outcome).await.unwrap_or_default())
    }
}

impl OpenCall {
    pub async fn settle(mut self, ending: Ending<'_>) -> Result<HeaderMap, Problem> {
        let settled = join_all(self.holds.iter_mut().map(|hold| hold.settle(&self.app, ending, &self.record))).await;
        join_all(self.holds.iter_mut().map(|hold| hold.conclude(&self.app))).await;
        merged(settled)
    }

    pub fn telling(mut self, told: Option<Told>) -> Self {
        self.record.told = told;
        self
    }

    pub fn attempts(&self) -> &[Attempt] {
        &self.record.attempts
    }
}

fn merged(results: Vec<Result<HeaderMap, Problem>>) -> Result<HeaderMap, Problem> {
    results.into_iter().try_fold(HeaderMap::new(), |mut headers, more| {
        headers.extend(more?);
        Ok(headers)
    })
}
