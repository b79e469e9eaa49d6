//! Makes an attempt's hold smaller: by the provider's count of its input, and then by a shorter answer.

use std::time::Duration;
use tollgate_rules::model::edits::Rendered;

use async_trait::async_trait;
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::budget::need::Need;
use tollgate_rules::input::lazy::Document;
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::headers;
use tollgate_rules::model::outbound::{Outbound, Tightening};
use tollgate_rules::model::protocol::Work;
use tollgate_rules::model::quote::Quote;
use tollgate_rules::model::refusal::provider_error;
use tollgate_rules::money::amount::Amount;

use super::call::Call;
use crate::admission::Admission;
use crate::budget::{Room, Sizing};
use crate::log;
use crate::upstream::{LARGEST_ANSWER, Outgoing, Upstream};

const TIME_TO_COUNT: Duration = Duration::from_secs(5);
/// Input that holds less than one such part of each budget is not worth a count.
const SMALL_SHARE: u128 = 50;

/// One model's request, which may still change.
pub struct Draft<'a> {
    call: &'a Call<'a>,
    pub entry: Entry<'a>,
    upstream: Upstream<'a>,
    pub outbound: Outbound,
    pub tightening: Tightening,
    has_asked_counter: bool,
}

impl<'a> Draft<'a> {
    pub async fn new(call: &'a Call<'a>, entry: Entry<'a>) -> Result<Self, Problem> {
        let tightening = Tightening::default();
        let outbound = Outbound::new(&call.body, &call.demand, &entry, call.restrictions.as_ref(), tightening)?;
        let upstream = Upstream::open(call.app, &entry.model.upstream).await?;
        Ok(Self { call, entry, upstream, outbound, tightening, has_asked_counter: false })
    }

    /// It has no body afterwards.
    pub fn take_request(&mut self) -> Result<Outgoing, Problem> {
        let body = std::mem::take(&mut self.outbound.rendered.body);
        self.request(&self.outbound.rendered.path, body)
    }

    fn request(&self, path: &str, body: Vec<u8>) -> Result<Outgoing, Problem> {
        let (Call { request, caller, is_own, .. }, protocol) = (self.call, self.call.operation.protocol);
        let more = caller.member().map(|_| &self.entry.upstream.pass_headers[..]);
        let (headers, query) = match is_own {
            true => (headers::passed(protocol, &HeaderMap::new(), None), Vec::new()),
            false => (headers::passed(protocol, &request.headers, more), protocol.passed_query(&request.query)),
        };
        self.upstream.json_request(path, &query, headers, body)
    }

    fn may_count(&self) -> bool {
        self.outbound.is_countable && !self.has_asked_counter
    }

    fn tighten_to(&mut self, tightening: Tightening) -> Result<(), Problem> {
        let Call { body, demand, restrictions, .. } = self.call;
        (self.outbound, self.tightening) =
            (Outbound::new(body, demand, &self.entry, restrictions.as_ref(), tightening)?, tightening);
        Ok(())
    }

    async fn count(&self) -> Result<u64, Problem> {
        let Call { app, request, caller, operation, .. } = self.call;
        let counter = operation.endpoint.counter().ok_or_else(|| Problem::internal("there is no counter"))?;
        let counted = self.outbound.count_request(counter, &self.entry);
        let Rendered { path, body } = counted.ok_or_else(|| Problem::internal("the request is no object"))?;
        let outgoing = self.request(&path, body)?.within(TIME_TO_COUNT);
        let reservation = Admission::without_limits(app, caller).reserve(None).await?;
        let reply = reservation.call(request, outgoing).await?.whole(LARGEST_ANSWER).await?;
        let count = Document::read(reply.body()).and_then(|reply| reply.view().get(counter.count_field).count());
        let count = count.filter(|count| *count > 0 && reply.status().is_success());
        count.ok_or_else(|| provider_error(format!("the counter answered {} with no count", reply.status())))
    }
}

#[async_trait]
impl Sizing for Draft<'_> {
    fn need(&self) -> Need {
        self.outbound.need(self.call.operation.work() == Work::Generates)
    }

    fn least(&self) -> Amount {
        let quote = self.outbound.quote.with_cap(self.outbound.least_cap);
        Quote { input: if self.may_count() { 0 } else { quote.input }, ..quote }.bound()
    }

    fn is_loose(&self, smallest_max: Amount) -> bool {
        self.may_count() && self.outbound.quote.with_cap(0).bound().times(SMALL_SHARE) > smallest_max
    }

    async fn tighten(&mut self, room: &Room) -> Result<bool, Problem> {
        let (before, least) = (self.outbound.quote.bound(), self.least());
        if self.may_count() && room.in_all.is_none_or(|room| least <= room) {
            self.has_asked_counter = true;
            match self.count().await {
                Ok(count) => self.tighten_to(Tightening { counted: Some(count), ..self.tightening })?,
                Err(problem) => {
                    log::warn("model.count_failed", json!({ "model": self.entry.name, "cause": problem.to_string() }))
                        .write();
                }
            }
        }
        // A shared budget would cut everyone's answers short, and running calls will soon have given back their holds.
        let cap = room.in_own.map(|room| self.outbound.quote.cap_within(room).max(self.outbound.least_cap));
        if cap.is_some_and(|cap| cap < self.outbound.quote.cap) {
            // If its thinking needs more than that, the budget refuses it as it is.
            let _ = self.tighten_to(Tightening { cap, ..self.tightening });
        }
        Ok(self.outbound.quote.bound() < before)
    }
}
