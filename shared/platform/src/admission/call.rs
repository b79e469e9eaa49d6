//! A call with one attempt, whose cost the head of its reply decides: a route's, or a moderation service's.

use bytes::Bytes;
use tollgate_rules::money::cost::Cost;
use tollgate_rules::money::record::Outcome;
use tollgate_rules::{Problem, Timestamp};

use super::hold::Ending;
use super::incoming::{Deadline, Incoming};
use super::reservation::{Reservation, Unanswered};
use crate::Request;
use crate::upstream::Outgoing;

#[must_use]
pub struct Call {
    pub reply: Incoming,
    /// Whoever knows the price sets it before the call is settled.
    pub cost: Cost,
    answered: Timestamp,
    pub(super) reservation: Reservation,
}

impl Reservation {
    /// The whole exchange must end within its timeout.
    pub async fn call(self, request: &Request, outgoing: Outgoing) -> Result<Call, Problem> {
        let deadline = Deadline::after(request.time_left(outgoing.timeout));
        match self.send(outgoing, deadline).await {
            Ok(reply) => Ok(Call { reply, cost: Cost::Nothing, answered: self.app().now(), reservation: self }),
            Err(Unanswered { problem, was_sent: false }) => {
                Err(self.fail(Ending::NotSent, Outcome::default(), problem).await)
            }
            Err(Unanswered { problem, was_sent: true }) => {
                let cost = Cost::Estimated(self.held());
                Err(self.fail(Ending::Unknown, cost.into(), problem).await)
            }
        }
    }

    /// Settles a call that a paid check has refused. Credits and limits stay spent.
    pub(super) async fn forfeit(self, refusal: Problem) -> Problem {
        self.fail(Ending::Refused, Outcome::default(), refusal).await
    }
}

impl Call {
    /// Reads the reply, if its body has at most `limit` bytes, and settles.
    pub async fn whole(mut self, limit: usize) -> Result<http::Response<Bytes>, Problem> {
        let mut body = Vec::new();
        match self.reply.read_into(&mut body, limit).await {
            Ok(()) => self.finish(body.into()).await,
            Err(problem) => Err(self.fail(problem).await),
        }
    }

    /// Settles a reply of which `body` is as much as was needed.
    pub(super) async fn finish(self, body: Bytes) -> Result<http::Response<Bytes>, Problem> {
        let (outcome, mut head) = (self.outcome(), self.reply.into_head());
        head.headers
            .extend(self.reservation.settle(Ending::Answered { status: head.status, body: &body }, outcome).await?);
        Ok(http::Response::from_parts(head, body))
    }

    /// Settles a reply that did not reach its end, and returns what the caller is told.
    pub async fn fail(self, problem: Problem) -> Problem {
        let outcome = self.outcome();
        self.reservation.fail(Ending::Unknown, outcome, problem).await
    }

    fn outcome(&self) -> Outcome {
        Outcome { status: Some(self.reply.head.status), answered: Some(self.answered), ..self.cost.into() }
    }
}
