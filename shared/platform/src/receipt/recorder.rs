//! Follows one call, and turns its record into usage, a receipt, a line in the log and a span.

use std::sync::{Arc, Mutex, MutexGuard};
use tollgate_rules::telemetry::span::span;

use async_trait::async_trait;
use futures_util::future::{join, join_all};
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::caller::Caller;
use tollgate_rules::model::protocol::ModelCall;
use tollgate_rules::money::cost::{self, Cost};
use tollgate_rules::money::record::{Attempt, CallRecord, Share, Told};
use tollgate_rules::receipt::{CallOutcome, Labels, OwnersReceipt, Receipt, TraceParent};
use tollgate_rules::usage::Names;
use tollgate_rules::{Dialect, Period, Problem, Timestamp};

use super::{item, refusals, spans};
use crate::admission::{Ending, Settle};
use crate::cache::lock;
use crate::store::Write;
use crate::usage::{Changes, Direction};
use crate::{App, Request, background, log, random};

const LONGEST_DETAIL: usize = 500;
const LONGEST_MODEL: usize = 200;

/// Clones share it.
#[derive(Clone)]
pub struct Recorder(Arc<Mutex<State>>);

struct State {
    receipt: Receipt,
    /// Of the receipt that was last written.
    version: u32,
    dialect: Dialect,
    parent: Option<TraceParent>,
    model_call: Option<ModelCall>,
    is_stranger: bool,
    /// A refusal of this call would be one of those that leave a receipt.
    may_note_refusal: bool,
    /// The attempts that have been settled.
    settled: Vec<Attempt>,
    /// The budgets that have, or may have, a hold of this call's.
    holding: Vec<Share>,
}

impl Recorder {
    /// `model_call` is `None` for a priced route.
    pub fn new(app: &App, request: &Request, caller: &Caller, dialect: Dialect, model_call: Option<ModelCall>) -> Self {
        let Labels { session, parent } = Labels::of(&request.headers);
        let receipt = Receipt {
            // The request may have a receipt of its own.
            id: match caller {
                Caller::Classifier(_) => format!("{}-{}", request.id, &random::uuid()[..8]),
                _ => request.id.clone(),
            },
            started: app.now() - Period::from_millis(request.arrived.elapsed().as_millis() as i64),
            caller: caller.name_in_usage(),
            tenant_id: caller.tenant().map(str::to_owned),
            session,
            trace_id: parent.map(|parent| hex::encode(parent.trace_id)),
            markup: caller.markup(),
            ..Receipt::default()
        };
        let is_stranger = caller.member().is_none() && caller.grant().is_none();
        let (version, may_note_refusal, settled, holding) = Default::default();
        let state =
            State { receipt, version, dialect, parent, model_call, is_stranger, may_note_refusal, settled, holding };
        Self(Arc::new(Mutex::new(state)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }

    /// A model's name, which may be any text of the caller's, or a priced route's.
    pub fn note_product(&self, name: &str) {
        name[..name.floor_char_boundary(LONGEST_MODEL)].clone_into(&mut self.state().receipt.model);
    }

    pub fn note_end_user(&self, caller: &Caller) {
        self.state().receipt.end_user = caller.end_user().map(str::to_owned);
    }

    /// Before a fallback.
    pub fn note_settled(&self, attempts: &[Attempt]) {
        self.state().settled = attempts.to_vec();
    }

    pub(crate) fn note_hold(&self, share: &Share) {
        self.state().holding.push(share.clone());
    }

    pub(crate) fn note_release(&self, share: &Share) {
        let holding = &mut self.state().holding;
        holding.iter().position(|own| own == share).map(|position| holding.remove(position));
    }

    /// Stores the receipt of a running call beside its holds. If a refusal would leave none, or no store call is there to
    /// hide behind, it is stored beside the upstream's call.
    pub(crate) async fn while_holding<E>(
        &self,
        app: &App,
        attempt: &Attempt,
        lapses: Timestamp,
        hold: impl Future<Output = Result<(), E>>,
    ) -> Result<(), E> {
        let running = || {
            let state = &mut *self.state();
            state.receipt.set_attempts(&[&state.settled[..], std::slice::from_ref(attempt)].concat());
            state.receipt.lapses = Some(lapses);
            state.next_write(app)
        };
        if !attempt.budgets.is_empty() && self.state().reserve_refusal(app) {
            return join(hold, store(app, running())).await.0;
        }
        hold.await?;
        let (own_app, write) = (app.clone(), running());
        background::spawn(app, async move { store(&own_app, write).await });
        Ok(())
    }

    /// For a call that was not admitted.
    pub async fn refused(&self, app: &App, refusal: &Problem) {
        let write = {
            let state = &mut *self.state();
            let is_kept = state.receipt.outcome == CallOutcome::Running
                && (!state.holding.is_empty() || state.reserve_refusal(app));
            if !is_kept && state.receipt.lapses.is_none() {
                return;
            }
            state.end(app.now(), CallOutcome::Refused, &[], Some(&refusal.clone().into()));
            state.receipt.unsettled = state.holding.clone();
            if is_kept {
                state.publish(app);
            }
            let write = state.next_write(app);
            if is_kept { write } else { write.tidy_after(app.now() - Period::from_minutes(1)) }
        };
        store(app, write).await;
    }
}

#[async_trait]
impl Settle for Recorder {
    async fn settle(&mut self, app: &App, ending: Ending<'_>, record: &CallRecord) -> Result<HeaderMap, Problem> {
        let (receipt, usage) = {
            let state = &mut *self.state();
            state.end(
                app.now(),
                CallOutcome::of(record, matches!(ending, Ending::Refused)),
                &record.attempts,
                record.told.as_ref(),
            );
            if std::mem::take(&mut state.may_note_refusal) {
                refusals::give_back(app, &state.receipt.caller);
            }
            (state.next_write(app), usage(&state.receipt, &record.attempts))
        };
        join(store(app, receipt), join_all(usage.writes(Direction::Add).map(|write| add(app, write)))).await;
        let mut headers = HeaderMap::new();
        if record.caller.member().is_some() {
            cost::announce(record.charge(), &mut headers);
        }
        Ok(headers)
    }

    /// Only now is it known what the budgets were charged. That is news only after a fault or an overrun.
    async fn conclude(&mut self, app: &App) {
        let correction = {
            let state = &mut *self.state();
            for attempt in state.receipt.attempts.iter().filter(|attempt| attempt.cost > attempt.held) {
                let fields = json!({ "model": attempt.model, "held": attempt.held, "cost": attempt.cost });
                log::warn("budget.overrun", fields).count("CostOverruns", 1).write();
                state.receipt.is_overrun_settled = true;
            }
            state.receipt.unsettled = state.holding.clone();
            state.publish(app);
            (state.receipt.is_overrun_settled || !state.holding.is_empty()).then(|| state.next_write(app))
        };
        if let Some(write) = correction {
            store(app, write).await;
        }
    }
}

impl State {
    fn reserve_refusal(&mut self, app: &App) -> bool {
        self.may_note_refusal =
            self.may_note_refusal || (!self.is_stranger && refusals::take(app, &self.receipt.caller));
        self.may_note_refusal
    }

    fn next_write(&mut self, app: &App) -> Write {
        self.version += 1;
        item::write(&self.receipt, self.version, self.receipt.started + app.config.gate.keep_calls)
    }

    fn end(&mut self, now: Timestamp, outcome: CallOutcome, attempts: &[Attempt], told: Option<&Told>) {
        let (receipt, last) = (&mut self.receipt, attempts.last().map(|attempt| &attempt.outcome));
        receipt.set_attempts(attempts);
        (receipt.outcome, receipt.lapses, receipt.duration_ms) =
            (outcome, None, Some((now - receipt.started).millis()));
        receipt.first_byte_ms = last.and_then(|last| last.answered).map(|at| (at - receipt.started).millis());
        let mut status = told.map(|told| told.status).or(last.and_then(|last| last.status));
        if let Some(problem) = told.and_then(|told| told.problem.clone()).map(|problem| self.dialect.translate(problem))
        {
            // A stream that had begun keeps its status.
            status = status.filter(|status| status.is_success()).or(Some(problem.status()));
            receipt.code = Some(self.dialect.code(&problem));
            receipt.detail = Some(problem.detail()[..problem.detail().floor_char_boundary(LONGEST_DETAIL)].to_owned());
            receipt.budget = problem.member("budget").and_then(|name| name.as_str()).map(str::to_owned);
        }
        receipt.status = status.map(|status| status.as_u16());
    }

    fn publish(&self, app: &App) {
        let mut fields = json!(OwnersReceipt::new(&self.receipt, &Names::default()));
        // `detail` may quote the request.
        fields
            .as_object_mut()
            .into_iter()
            .for_each(|all| all.retain(|name, value| !value.is_null() && name != "detail" && name != "budgets"));
        log::info("call", fields).write();
        spans::send(app, || span(&self.receipt, self.parent, self.model_call));
    }
}

/// Each attempt goes to the model that billed it, and the call is counted with the last.
fn usage(receipt: &Receipt, attempts: &[Attempt]) -> Changes {
    let mut changes = Changes::default();
    for (from_last, attempt) in
        attempts.iter().rev().filter(|attempt| attempt.outcome.cost != Cost::Nothing).enumerate()
    {
        changes.include(
            attempt.admitted,
            &receipt.subject(&attempt.product),
            &attempt.sums(receipt.markup, from_last == 0),
        );
    }
    changes
}

/// The caller gets their answer all the same.
async fn store(app: &App, receipt: Write) {
    if let Err(problem) = app.store.write(receipt).await {
        log::error("receipt.not_recorded", json!({ "cause": problem.to_string() })).count("Errors", 1).write();
    }
}

/// A write whose reply is lost is not sent again, so no call is counted twice.
async fn add(app: &App, usage: Write) {
    if let Err(problem) = app.store.write(usage).await {
        log::error("usage.not_recorded", json!({ "cause": problem.to_string() })).count("Errors", 1).write();
    }
}
