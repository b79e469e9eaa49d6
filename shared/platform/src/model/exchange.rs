//! One attempt: sends the request, and says what came of it to the record, the log and the model's breaker.

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde_json::json;
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::failure::{Cause, provider_request_id};
use tollgate_rules::model::protocol::Work;
use tollgate_rules::model::quote::Quote;
use tollgate_rules::model::report::Stored;
use tollgate_rules::model::tally::Tally;
use tollgate_rules::money::cost::{Billed, Cost, Units};
use tollgate_rules::money::record::Outcome;
use tollgate_rules::{Problem, Timestamp, grant};

use super::buffer::{End, Failed, Writer};
use super::call::Call;
use super::receive::Received;
use crate::admission::{Deadline, Ending, Reservation, Unanswered};
use crate::http::stream::caller_gone;
use crate::log;
use crate::outage::Breaker;
use crate::upstream::Outgoing;

pub const MODEL_HEADER: HeaderName = HeaderName::from_static("x-tollgate-model");
pub const CAP_HEADER: HeaderName = HeaderName::from_static("x-tollgate-output-cap");
const PROVIDER_REQUEST_ID: HeaderName = HeaderName::from_static("x-provider-request-id");

pub struct Exchange<'a> {
    pub call: &'a Call<'a>,
    pub entry: Entry<'a>,
    pub quote: Quote,
    pub hides_usage: bool,
    /// Its cap has been lowered to fit a budget.
    pub is_shortened: bool,
    pub is_probe: bool,
}

pub struct Ended {
    pub outcome: Outcome,
    /// `None` for a success.
    pub cause: Option<Cause>,
    pub end: End,
    pub stored: Vec<Stored>,
    had_output: bool,
    is_in_doubt: bool,
    pub was_sent: bool,
    sent: Timestamp,
}

impl Ended {
    pub fn allows_fallback(&self) -> bool {
        !self.had_output && self.cause.is_some_and(Cause::allows_fallback)
    }

    /// Of a call whose last attempt this is.
    pub fn ending(&self, any_was_sent: bool) -> Ending<'static> {
        match self.outcome.status {
            Some(status) => Ending::Answered { status, body: &[] },
            None if any_was_sent => Ending::Unknown,
            None => Ending::NotSent,
        }
    }
}

impl Exchange<'_> {
    pub fn breaker(&self) -> Breaker<'_> {
        Breaker { app: self.call.app, model: &self.entry.name, tenant: self.call.caller.tenant() }
    }

    pub(super) fn is_for_member(&self) -> bool {
        self.call.caller.member().is_some()
    }

    pub async fn run(
        &self,
        reservation: &Reservation,
        outgoing: Outgoing,
        deadline: Deadline,
        writer: &Writer,
    ) -> Ended {
        let (sent, mut outcome, mut was_sent) = (self.call.app.now(), Outcome::default(), true);
        writer.announce(self.headers(None), false);
        let deadline = deadline.within(self.entry.upstream.model_timeout().duration());
        let answered = self.while_needed(writer, async { Ok(reservation.send(outgoing, deadline).await) }).await;
        let Received { tally, billed, result } = match answered {
            Ok(Ok(reply)) => {
                (outcome.status, outcome.provider_request_id) =
                    (Some(reply.head.status), provider_request_id(&reply.head.headers));
                outcome.answered = Some(self.call.app.now());
                self.read(reply, self.headers(outcome.provider_request_id.as_deref()), sent, writer).await
            }
            Ok(Err(Unanswered { problem, was_sent: false })) => {
                was_sent = false;
                Received::failure(Tally::default(), Billed::Nothing, problem.into())
            }
            Ok(Err(Unanswered { problem, .. })) | Err(problem) => Received::broken(problem),
        };
        (outcome.units, outcome.cost) =
            (Units { searches: self.quote.searches_in(&tally), ..tally.units() }, self.quote.cost(&tally, billed));
        let (cause, end) = match result {
            Ok(end) => (None, end),
            Err((cause, failed)) => {
                let cause = if failed.problem.code() == caller_gone().code() { Cause::CallerGone } else { cause };
                self.log_failure(cause, &failed.problem, &outcome);
                (Some(cause), End::Failed(Failed { problem: self.told(failed.problem, &outcome), ..failed }))
            }
        };
        let is_in_doubt = billed == Billed::InDoubt && matches!(outcome.cost, Cost::Estimated(_));
        outcome.is_in_doubt = is_in_doubt && tally.error.is_none();
        Ended {
            outcome,
            cause,
            end,
            had_output: tally.output_bytes > 0,
            stored: tally.stored,
            is_in_doubt,
            was_sent,
            sent,
        }
    }

    /// Tells all instances what the attempt has shown of the model's health.
    pub fn report(&self, ended: &Ended, had_too_little_time: bool) -> impl Future<Output = ()> + use<'_> {
        let &Ended { cause, had_output, is_in_doubt, sent, .. } = ended;
        let (is_stream, has_fallbacks) = (matches!(ended.end, End::Stream(_)), !self.entry.model.fallbacks.is_empty());
        async move {
            match cause {
                // A stream's success was told with its first output.
                _ if self.call.operation.work() == Work::Free || (had_output && is_stream) => {}
                None => self.breaker().succeeded().await,
                Some(_) if had_output => {}
                Some(cause) if !had_too_little_time && cause.counts_towards_outage(has_fallbacks, is_in_doubt) => {
                    self.breaker().failed(sent).await
                }
                Some(_) if self.is_probe => self.breaker().probe_showed_nothing().await,
                Some(_) => {}
            }
        }
    }

    /// The provider's other headers tell of the owner's account.
    fn headers(&self, provider_request_id: Option<&str>) -> HeaderMap {
        let cap = self.is_shortened.then(|| self.quote.cap.to_string());
        let values = [
            (CAP_HEADER, cap.as_deref()),
            (MODEL_HEADER, Some(&*self.entry.name)),
            (PROVIDER_REQUEST_ID, provider_request_id.filter(|_| self.is_for_member())),
        ];
        values.into_iter().filter_map(|(name, text)| Some((name, HeaderValue::try_from(text?).ok()?))).collect()
    }

    fn told(&self, problem: Problem, outcome: &Outcome) -> Problem {
        if self.call.caller.grant().is_some() {
            return grant::refusal::of_failure(problem);
        }
        let mut headers = self.headers(outcome.provider_request_id.as_deref());
        headers.remove(MODEL_HEADER);
        problem.with_headers(headers)
    }

    fn log_failure(&self, cause: Cause, problem: &Problem, outcome: &Outcome) {
        let fields = json!({
            "model": self.entry.name,
            "provider_status": outcome.status.as_ref().map(StatusCode::as_u16),
            "provider_request_id": outcome.provider_request_id,
            "cost": outcome.cost.amount(),
            "cause": problem.to_string(),
        });
        match cause {
            // No retry helps, and a fallback would hide it.
            Cause::Credit | Cause::Credential => {
                log::error("model.account_refused", fields).count("ProviderAccountErrors", 1).write()
            }
            Cause::Provider | Cause::RateLimit => log::warn("model.failed", fields).write(),
            Cause::Request | Cause::CallerGone => {}
        }
    }
}
