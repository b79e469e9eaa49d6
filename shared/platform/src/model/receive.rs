//! Reads a provider's reply to its end, which says what it has cost.

use std::time::Duration;
use tollgate_rules::input::lazy::Document;
use tollgate_rules::model::costless::without_cost;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, header};
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::failure::{Cause, Failure};
use tollgate_rules::model::refusal::provider_error;
use tollgate_rules::model::reply::{Shape, WholeReply};
use tollgate_rules::model::report::Fault;
use tollgate_rules::model::stream::{Filter, StreamReader};
use tollgate_rules::model::tally::Tally;
use tollgate_rules::money::cost::Billed;
use tollgate_rules::{Problem, Timestamp};

use super::buffer::{Answerer, End, Failed, Writer};
use super::call::Call;
use super::exchange::Exchange;
use crate::Response;
use crate::admission::Incoming;
use crate::http::stream::caller_gone;
use crate::http::{Body, LARGEST_BUFFERED_REPLY};
use crate::upstream::LARGEST_ANSWER;

/// The most embeddings that one call can ask for take about half of this.
const LARGEST_REPLY: usize = 64 << 20;
/// For a provider to close a stream after its last event, or to send the usage after an error.
const TIME_TO_CLOSE: Duration = Duration::from_secs(1);
const TIME_FOR_ERROR_BODY: Duration = Duration::from_secs(5);
/// A body that is blank for longer is no stream.
const LONGEST_BLANK_START: usize = 4096;

/// What came of sending the request.
pub struct Received {
    pub tally: Tally,
    /// If the tally has no whole usage.
    pub billed: Billed,
    pub result: Result<End, (Cause, Failed)>,
}

impl Received {
    pub fn failure(tally: Tally, billed: Billed, Failure { cause, problem }: Failure) -> Self {
        Self { tally, billed, result: Err((cause, problem.into())) }
    }

    pub fn broken(problem: Problem) -> Self {
        Self::failure(Tally::default(), Billed::InDoubt, problem.into())
    }

    fn with(mut self, add: impl FnOnce(&mut Failed)) -> Self {
        if let Err((_, failed)) = &mut self.result {
            add(failed);
        }
        self
    }
}

impl Exchange<'_> {
    /// A call that costs money is read to its end even if the caller is gone.
    pub(super) async fn while_needed<T>(
        &self,
        writer: &Writer,
        work: impl Future<Output = Result<T, Problem>>,
    ) -> Result<T, Problem> {
        tokio::select! {
            biased;
            done = work => done,
            () = writer.abandoned(), if !self.call.costs_money() => Err(caller_gone()),
        }
    }

    pub(super) async fn read(
        &self,
        mut reply: Incoming,
        headers: HeaderMap,
        sent: Timestamp,
        writer: &Writer,
    ) -> Received {
        if !reply.head.status.is_success() {
            return self.read_refusal(reply, headers, sent).await;
        }
        let mut body = Vec::new();
        let is_stream = async {
            let is_stream = self.is_stream(&mut reply, &mut body).await?;
            if !is_stream {
                reply.read_into(&mut body, self.largest_reply()).await?;
            }
            Ok(is_stream)
        };
        match self.while_needed(writer, is_stream).await {
            Ok(true) => self.read_stream(reply, body.into(), headers, writer).await,
            Ok(false) => self.read_whole(&reply, body.into(), headers),
            Err(problem) => Received::broken(problem),
        }
    }

    /// Some servers label a stream as JSON, so this may read its `start`.
    async fn is_stream(&self, reply: &mut Incoming, start: &mut Vec<u8>) -> Result<bool, Problem> {
        let framing = self.call.operation.protocol.framing;
        if self.call.is_own || content_type(reply, framing.media_type()).is_some() {
            return Ok(!self.call.is_own);
        }
        while self.call.demand.streams && start.len() < LONGEST_BLANK_START {
            let Some(chunk) = reply.next_chunk().await? else { break };
            start.extend_from_slice(&chunk);
            if let Some(is_stream) = framing.recognises(start) {
                return Ok(is_stream);
            }
        }
        Ok(false)
    }

    fn hides_cost(&self) -> bool {
        !self.call.caller.markup().is_none()
    }

    fn largest_reply(&self) -> usize {
        match self.call {
            Call { is_own: true, .. } => LARGEST_ANSWER,
            Call { request, .. } if request.streams => LARGEST_REPLY,
            _ => LARGEST_BUFFERED_REPLY,
        }
    }

    /// Its body is read too, since it may have usage or name the cause.
    async fn read_refusal(&self, mut reply: Incoming, mut headers: HeaderMap, sent: Timestamp) -> Received {
        let (status, now, mut body) = (reply.head.status, self.call.app.now(), Vec::new());
        reply.deadline = reply.deadline.within(TIME_FOR_ERROR_BODY);
        let is_whole = reply.read_into(&mut body, self.largest_reply()).await.is_ok();
        let mut read = WholeReply::read(self.call.operation, &body, false);
        let failure = Failure::of_status(status, &reply.head.headers, read.take_error(), now);
        let costless = self.hides_cost().then(|| without_cost(Document::read(&body)?.view())).flatten();
        let body = costless.map_or(body, String::into_bytes);
        let is_shown = failure.cause == Cause::Request && is_whole && self.is_for_member();
        let billed = Billed::by_status(status, now - sent, self.entry.upstream.bills_failures());
        Received::failure(read.tally, billed, failure).with(|failed| {
            headers.extend(failed.problem.headers().clone());
            failed.providers_reply = is_shown.then(|| whole(&reply, headers, body.into()));
        })
    }

    fn read_whole(&self, reply: &Incoming, body: Bytes, headers: HeaderMap) -> Received {
        let is_for_member = self.is_for_member();
        let WholeReply { shape, tally, redacted } = WholeReply::read(self.call.operation, &body, !is_for_member);
        let redacted = redacted.or_else(|| without_cost(self.hides_cost().then(|| Document::read(&body))??.view()));
        let answer = whole(reply, headers, redacted.map_or(body, Bytes::from));
        let is_answer = match shape {
            Shape::Unfamiliar => is_for_member && tally.final_usage().is_some(),
            shape => shape == Shape::Answer,
        };
        if is_answer && tally.error.is_none() {
            let Entry { name, model, is_priced, .. } = &self.entry;
            let name = model.id.as_deref().filter(|_| !is_priced).unwrap_or(name);
            let answerer = Answerer { upstream: model.upstream.clone(), model: name.to_owned() };
            return Received { tally, billed: Billed::InDoubt, result: Ok(End::Whole(answer, answerer)) };
        }
        let failure = tally.error.map_or_else(|| provider_error("the reply is no answer").into(), Failure::of_error);
        // A member's client may know more of the protocol than the gate does.
        let is_shown = is_for_member && shape != Shape::NoAnswer && failure.cause != Cause::Credit;
        Received::failure(tally, Billed::InDoubt, failure)
            .with(|failed| failed.providers_reply = is_shown.then_some(answer))
    }

    async fn read_stream(
        &self,
        mut reply: Incoming,
        start: Bytes,
        mut headers: HeaderMap,
        writer: &Writer,
    ) -> Received {
        let (Call { operation, demand, asked, .. }, is_for_member) = (self.call, self.is_for_member());
        headers.extend(
            content_type(&reply, operation.protocol.framing.media_type()).map(|own| (header::CONTENT_TYPE, own)),
        );
        writer.announce(headers, true);
        // Otherwise its opening is kept back, so that a failure can still have a fallback, or a status.
        if is_for_member && asked.model.fallbacks.is_empty() {
            writer.begin();
        }
        // With no money to count, hanging up is the only way to stop a provider that ignores the cap.
        let most_output_events = (!self.call.costs_money()).then_some(self.quote.output());
        let filter = Filter {
            hides_usage: self.hides_usage,
            hides_cost: self.hides_cost(),
            only_answers: !is_for_member,
            most_output_events,
        };
        let mut reader = StreamReader::new(*operation, demand.answers, filter);
        let broken = self.pump(&mut reply, start, &mut reader, writer).await.err();

        let separator = reader.separator();
        let (tally, rest) = reader.close(broken.is_some());
        let breaks_stream = broken.is_some() && is_for_member;
        let failure = match (tally.error, broken) {
            (Some(fault), _) => Failure::of_error(fault),
            (None, Some(problem)) if tally.final_usage().is_none() => problem.into(),
            (None, _) if !tally.is_whole() => provider_error("the stream ended early").into(),
            (None, _) => {
                writer.begin();
                return Received { tally, billed: Billed::InDoubt, result: Ok(End::Stream(rest.into())) };
            }
        };
        let is_shown = is_for_member && tally.error.is_some();
        if is_shown && tally.error == Some(Fault::BadRequest) && self.entry.name == asked.name {
            writer.begin();
        }
        Received::failure(tally, Billed::InDoubt, failure).with(|failed| {
            (failed.separator, failed.breaks_stream) = (separator, breaks_stream);
            failed.providers_events = is_shown.then(|| rest.into());
        })
    }

    async fn pump(
        &self,
        reply: &mut Incoming,
        start: Bytes,
        reader: &mut StreamReader,
        writer: &Writer,
    ) -> Result<(), Problem> {
        let (mut chunk, mut closing, mut has_output) = (start, None, false);
        loop {
            let read = reader.read(&chunk);
            writer.push(&reader.take_ready());
            if !has_output && reader.tally().output_bytes > 0 {
                has_output = true;
                writer.begin();
                self.breaker().succeeded().await;
            }
            read?;
            closing = reader.is_ending().then(|| closing.unwrap_or(tokio::time::Instant::now() + TIME_TO_CLOSE));
            let next = match closing {
                _ if reader.is_cut() => None,
                Some(by) => tokio::time::timeout_at(by, reply.next_chunk()).await.ok().and_then(Result::ok).flatten(),
                None => self.while_needed(writer, reply.next_chunk()).await?,
            };
            let Some(next) = next else { return Ok(()) };
            chunk = next;
        }
    }
}

/// The provider's own, with its charset, if it is of this type.
fn content_type(reply: &Incoming, media_type: &str) -> Option<HeaderValue> {
    let is_of_type = |own: &&HeaderValue| {
        own.to_str()
            .ok()
            .and_then(|text| text.parse::<mime::Mime>().ok())
            .is_some_and(|own| own.essence_str() == media_type)
    };
    reply.head.headers.get(header::CONTENT_TYPE).filter(is_of_type).cloned()
}

fn whole(reply: &Incoming, own_headers: HeaderMap, body: Bytes) -> http::Response<Bytes> {
    let Response { status, mut headers, .. } =
        Response::new(reply.head.status, "application/json", Body::Whole(Bytes::new()));
    let labelled = match status.is_success() {
        true => content_type(reply, "application/json"),
        false => reply.head.headers.get(header::CONTENT_TYPE).cloned(),
    };
    if let Some(own) = labelled {
        headers.insert(header::CONTENT_TYPE, own);
    }
    headers.extend(own_headers);
    let mut whole = http::Response::new(body);
    (*whole.status_mut(), *whole.headers_mut()) = (status, headers);
    whole
}
