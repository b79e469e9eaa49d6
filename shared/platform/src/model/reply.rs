//! A provider's reply: read for its usage, settled, and passed on as it is.

use bytes::Bytes;
use http::{HeaderMap, StatusCode, header};
use tokio::time::{Instant, timeout_at};
use tollgate_rules::Problem;
use tollgate_rules::config::upstream::Family;
use tollgate_rules::input::borrowed::Document;
use tollgate_rules::input::unicode::repaired;
use tollgate_rules::model::events::{Hidden, Reader, Whole, is_error};
use tollgate_rules::model::price::{Cache, Price};
use tollgate_rules::model::request::Bounded;
use tollgate_rules::model::{Protocol, refusal};
use tollgate_rules::money::cost::{
    Cost, Tokens, {self},
};

use super::Caller;
use crate::admission::{Call, Reservation};
use crate::grant::{
    TokenLog, {self},
};
use crate::http::{Body, LARGEST_BUFFERED_REPLY, LAST_WORDS, Sink, Stream};
use crate::upstream::Outgoing;
use crate::{Reply, Request, Response};

/// The most embeddings that one call can ask for take about half of this.
const LARGEST_REPLY: usize = 64 << 20;

pub struct Exchange {
    protocol: &'static dyn Protocol,
    price: Price,
    asked_to_stream: bool,
    /// It asked for a long-lived cache, in a protocol whose usage need not say for how long it wrote.
    writes_long: bool,
    hidden: Hidden,
    /// Only a grant has one.
    token_log: Option<TokenLog>,
}

impl Exchange {
    pub fn new(protocol: &'static dyn Protocol, price: Price, bounded: &Bounded, caller: &Caller) -> Self {
        let hidden = Hidden { usage: bounded.hides_usage, errors: !matches!(caller, Caller::Member(_)) };
        let token_log = caller.grantee().map(|grantee| TokenLog::new(&grantee.grant.subject, bounded.output_tokens));
        let writes_long = bounded.cache == Cache::Long && protocol.family() == Family::OpenAi;
        Self { protocol, price, asked_to_stream: bounded.streams, writes_long, hidden, token_log }
    }

    /// Sends the request. A reply that the caller is not to see is settled here, and becomes an error.
    pub async fn start(
        &self,
        request: &Request,
        reservation: Reservation,
        outgoing: Outgoing,
    ) -> Result<Call, Problem> {
        let call = reservation.call(request, outgoing).await.map_err(|problem| self.failure(problem))?;
        let problem = match call.head.status {
            status if status.is_success() => return Ok(call),
            status if self.hidden.errors => refusal::provider_refused(status),
            status if refusal::is_about_request(status) => return Ok(call),
            StatusCode::TOO_MANY_REQUESTS => refusal::provider_busy(&call.head.headers),
            status => refusal::provider_refused(status),
        };
        Err(call.fail(problem).await)
    }

    pub async fn relay(self, request: &Request, call: Call) -> Reply {
        let (status, content_type) = (call.head.status, call.head.headers.get(header::CONTENT_TYPE).cloned());
        let is_of = |kind: &str| {
            content_type
                .as_ref()
                .and_then(|own| own.to_str().ok())
                .is_some_and(|own| own.to_ascii_lowercase().contains(kind))
        };
        if status.is_success() && (is_of("event-stream") || (self.asked_to_stream && !is_of("json"))) {
            let stream = Stream::made_by(call.deadline() + LAST_WORDS, |sink| self.pump(call, sink));
            return Ok(Response::new(status, "text/event-stream", Body::Stream(stream)));
        }
        let limit = if request.streams { LARGEST_REPLY } else { LARGEST_BUFFERED_REPLY };
        let (mut head, body) = self.whole(call, limit).await?.into_parts();
        // The provider's other headers tell of the owner's account.
        let mut response = Response::new(status, "application/json", Body::Whole(body));
        response.headers.extend(head.headers.remove(cost::HEADER).map(|charged| (cost::HEADER, charged)));
        response.headers.extend(content_type.filter(|_| !status.is_success()).map(|own| (header::CONTENT_TYPE, own)));
        Ok(response)
    }

    pub async fn whole(mut self, mut call: Call, limit: usize) -> Result<http::Response<Bytes>, Problem> {
        let mut body = Vec::new();
        call.head.headers = HeaderMap::new();
        if let Err(problem) = call.read_into(&mut body, limit).await {
            return Err(call.fail(self.failure(problem)).await);
        }
        if call.head.status.is_success() {
            let reply = Whole::read(&body);
            call.cost = self.cost(reply.as_ref().and_then(|reply| reply.tokens(self.protocol)));
            let may_be_error = || Document::object(&repaired(&body)).is_none_or(|reply| is_error(reply.view()));
            if reply.is_none() || (self.hidden.errors && may_be_error()) {
                return Err(call.fail(refusal::provider_error("the reply is an error, or no JSON object")).await);
            }
        }
        call.finish(body.into()).await
    }

    /// Reads to the end even if the caller is gone, since only the end says what the call has cost.
    async fn pump(mut self, mut call: Call, mut sink: Sink) -> Result<(), Problem> {
        let (mut reader, mut closing) = (Reader::new(self.protocol, self.hidden), None);
        let ending = loop {
            let next = match closing {
                None => call.next_chunk().await,
                Some(by) => Ok(timeout_at(by, call.next_chunk()).await.ok().and_then(Result::ok).flatten()),
            };
            match next.and_then(|chunk| chunk.map(|chunk| reader.read(&chunk)).transpose()) {
                Ok(Some(passed)) => sink.send(passed.into()).await,
                ending => break ending.map(drop),
            }
            closing = closing.or(reader.has_ended().then(|| Instant::now() + LAST_WORDS));
        };
        let (rest, tokens) = reader.close();
        call.cost = self.cost(tokens.filter(|_| ending.is_ok()));
        if let Err(problem) = ending {
            let problem = call.fail(self.failure(problem)).await;
            sink.send(self.protocol.error_event(&problem).into()).await;
            return Err(problem);
        }
        call.finish(Bytes::new()).await?;
        sink.send(rest.into()).await;
        sink.close()
    }

    fn cost(&mut self, tokens: Option<Tokens>) -> Cost {
        let Some(mut tokens) = tokens else { return Cost::Unknown };
        if self.writes_long && tokens.cache_write_long == 0 {
            tokens.cache_write_long = std::mem::take(&mut tokens.cache_write);
        }
        if let Some(token_log) = &mut self.token_log {
            token_log.usage = tokens.into();
        }
        Cost::Used(self.price.cost(tokens), tokens)
    }

    fn failure(&self, problem: Problem) -> Problem {
        if self.token_log.is_some() { grant::failure(problem) } else { problem }
    }
}
