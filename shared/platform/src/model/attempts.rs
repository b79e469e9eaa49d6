//! Tries a model and then its fallbacks. Each attempt holds and settles its own money.

use super::sizing::Draft;
use std::time::Duration;
use std::vec;

use futures_util::future::{join, join3};
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::outage::Access;
use tollgate_rules::model::outbound::Outbound;
use tollgate_rules::model::protocol::Work;
use tollgate_rules::model::refusal::model_down;
use tollgate_rules::{Problem, Refusal};

use super::buffer::{self, Writer};
use super::call::Call;
use super::delivery::{Delivery, KEEP_ALIVE};
use super::exchange::Exchange;
use crate::admission::{Admission, AdmittedAttempt, Deadline, Ending, Reservation};
use crate::budget::{Bill, Terms};
use crate::outage::Breaker;
use crate::switches;
use crate::upstream::Outgoing;

/// A fallback that runs out of time is charged its whole cap, so it needs this much, or a quarter of the call's time.
const TIME_FOR_FALLBACK: Duration = Duration::from_secs(30);

pub struct Attempts<'a> {
    call: &'a Call<'a>,
    untried: vec::IntoIter<Entry<'a>>,
    /// A call takes each limit once.
    limits_taken: Vec<String>,
}

/// An attempt that nothing is known to refuse.
struct Prepared<'a> {
    draft: Draft<'a>,
    bill: Option<Bill<'a>>,
    is_probe: bool,
}

/// An attempt that is ready to be sent.
pub struct Ready<'a> {
    exchange: Exchange<'a>,
    outgoing: Outgoing,
}

pub type Paid<'a> = (Reservation, Ready<'a>);

impl<'a> Attempts<'a> {
    /// Admits the call with its first attempt. Only an outage moves that on to a fallback, and no other refusal does.
    pub async fn admit(call: &'a Call<'a>) -> Result<(Self, Paid<'a>), Problem> {
        let untried = call.app.config.catalog().with_fallbacks(&call.asked).into_iter();
        let mut attempts = Self { call, untried, limits_taken: call.limits.clone() };
        let (mut admission, mut told) = (None, None::<Problem>);
        while let Some(entry) = attempts.untried.next() {
            let refusal = match attempts.prepare(entry).await {
                Err(refusal) => refusal,
                Ok(prepared) => {
                    let begun = match admission.take() {
                        Some(begun) => begun,
                        None => call.begin_admission().await?,
                    };
                    match attempts.take(prepared).await {
                        Ok((attempt, ready)) => {
                            return Ok((attempts, (begun.with_attempt(attempt).reserve(None).await?, ready)));
                        }
                        Err(refusal) => {
                            admission = Some(begun);
                            refusal
                        }
                    }
                }
            };
            let is_final = told.is_none() && !refusal.is(&Refusal::ModelDown);
            // A budget of the model that was asked for would refuse when that is back too.
            let budget = refusal.member("budget").and_then(|name| name.as_str());
            if told.is_none() || call.asked.model.budgets.iter().any(|own| Some(own.as_str()) == budget) {
                told = Some(refusal);
            }
            if is_final {
                break;
            }
        }
        let told = told.unwrap_or_else(|| Problem::internal("a call has no model"));
        Err(if let Some(begun) = admission { begun.refuse(told).await } else { told })
    }

    /// The two ends of the call's reply.
    pub fn connect(&self) -> (Writer, Delivery) {
        let Call { operation, demand, request, caller, .. } = self.call;
        let (writer, reader) = buffer::new();
        let patience = caller.grant().map(|grant| Duration::from_millis(grant.caps.timeout_ms.into()));
        (writer, Delivery::new(reader, *operation, demand.streams, request.streams.then_some(KEEP_ALIVE), patience))
    }

    pub async fn run(mut self, (mut reservation, mut ready): Paid<'a>, writer: Writer) {
        let allowed = self.call.request.time_left(self.call.timeout);
        let (deadline, least_time) = (Deadline::after(allowed), TIME_FOR_FALLBACK.min(allowed / 4));
        // If all fail, the caller gets the first one's error.
        let (mut first_end, mut was_sent) = (None, false);
        let (end, settled) = loop {
            let Ready { exchange, outgoing } = ready;
            let ended = exchange.run(&reservation, outgoing, deadline, &writer).await;
            let had_too_little_time = first_end.is_some() && deadline.has_passed();
            let (outcome, report) = (ended.outcome.clone(), exchange.report(&ended, had_too_little_time));
            was_sent |= ended.was_sent;
            let is_unseen = ended.cause.is_some() && writer.withdraw();
            let may_go_on = is_unseen && ended.allows_fallback() && writer.is_wanted() && deadline.left() > least_time;
            if !may_go_on || self.untried.len() == 0 {
                let ending = ended.ending(was_sent);
                let end = first_end.filter(|_| is_unseen).unwrap_or(ended.end);
                let settled = reservation.telling(writer.telling(&end)).settle(ending, outcome);
                break (end, join3(settled, report, self.call.note_ownership(&ended.stored)).await.0);
            }
            let (open, ()) = join(reservation.settle_attempt(outcome), report).await;
            self.call.recorder.note_settled(open.attempts());
            let end = first_end.take().unwrap_or(ended.end);
            match self.admit_fallback(&writer).await {
                Some((attempt, next)) => (reservation, ready, first_end) = (attempt.resume(open), next, Some(end)),
                None => {
                    let settled = open.telling(writer.telling(&end)).settle(if was_sent {
                        Ending::Unknown
                    } else {
                        Ending::NotSent
                    });
                    break (end, settled.await);
                }
            }
        };
        writer.finish(end.settled(settled), deadline).await;
    }

    async fn admit_fallback(&mut self, writer: &Writer) -> Option<(AdmittedAttempt<'a>, Ready<'a>)> {
        while let Some(entry) = self.untried.next().filter(|_| writer.is_wanted()) {
            let Ok(prepared) = self.prepare(entry).await else { continue };
            if let Ok(admitted) = self.take(prepared).await {
                return Some(admitted);
            }
        }
        None
    }

    /// All that can refuse without taking anything.
    async fn prepare(&self, entry: Entry<'a>) -> Result<Prepared<'a>, Problem> {
        let call @ Call { app, request, caller, operation, .. } = self.call;
        switches::in_force(app).await?.ensure_model_enabled(&entry)?;
        let draft = Draft::new(call, entry).await?;
        let breaker = Breaker { app, model: &draft.entry.name, tenant: caller.tenant() };
        // What is free shows nothing of a model's health, and costs nothing when it fails.
        let access = if operation.work() == Work::Free { Access::Open } else { breaker.access().await };
        let is_probe = is_probe(access)?;
        let terms = Terms {
            budgets: draft.entry.budgets_serving(&call.asked),
            caller,
            address: request.address,
            product: draft.entry.name.to_string(),
            timeout: request.time_left(call.timeout),
            recorder: &call.recorder,
        };
        let bill = if call.costs_money() { Some(Bill::open(app, terms, &draft).await?) } else { None };
        Ok(Prepared { draft, bill, is_probe })
    }

    async fn take(&mut self, prepared: Prepared<'a>) -> Result<(AdmittedAttempt<'a>, Ready<'a>), Problem> {
        let (call @ Call { app, request, caller, .. }, Prepared { mut draft, bill, is_probe: is_due }) =
            (self.call, prepared);
        let limits = draft.entry.model.limits.iter().filter(|name| !self.limits_taken.contains(name));
        let limits: Vec<_> = limits.cloned().collect();
        let mut admission = Admission::begin(app, request, &limits, caller).await?;
        if let Some(bill) = bill {
            admission = bill.hold(app, admission, &mut draft).await?;
        }
        let outgoing = match draft.take_request() {
            Ok(outgoing) => outgoing,
            Err(problem) => return Err(admission.refuse(problem).await),
        };
        let attempt = admission.reserve_attempt().await?;
        let Draft { entry, outbound: Outbound { quote, hides_usage, .. }, tightening, .. } = draft;
        let mut exchange =
            Exchange { call, entry, quote, hides_usage, is_shortened: tightening.cap.is_some(), is_probe: is_due };
        // Last, so that a caller who cannot pay uses up no probe.
        if is_due {
            match is_probe(exchange.breaker().claim_probe().await) {
                Ok(is_probe) => exchange.is_probe = is_probe,
                Err(down) => return Err(attempt.refuse(down).await),
            }
        }
        self.limits_taken.extend(limits);
        Ok((attempt, Ready { exchange, outgoing }))
    }
}

fn is_probe(access: Access) -> Result<bool, Problem> {
    if let Access::Closed { wait } = access { Err(model_down(wait)) } else { Ok(access == Access::ProbeDue) }
}
