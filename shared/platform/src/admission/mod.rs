//! The one way in which a call is paid for.
//!
//! ```text
//! the caller's own limits → holds → the limits on everyone → a reservation → the call → settlement
//! ```
//!
//! Each is taken with a plain write, the caller's own first and the shared last, so that parallel requests queue in the
//! store and never conflict. A refusal gives back all that was taken before it, but for the caller's own limits.
//!
//! A call to a model may have several attempts. Each has an admission of its own, for its money, inside the call's.

mod call;
mod hold;
mod incoming;
pub(crate) mod lease;
mod refusal_cache;
mod relay;
mod reservation;
mod slots;

use futures_util::future::{join_all, try_join_all};
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::limit::edge::EdgeLimit;
use tollgate_rules::money::record::{Attempt, CallRecord};

pub use self::call::Call;
pub use self::hold::{Condition, Ending, Hold, Settle, give_back_unless_sent};
pub use self::incoming::{Deadline, Incoming};
pub use self::refusal_cache::{RefusalScope, unless_just_refused};
pub use self::reservation::{OpenCall, Reservation, Unanswered};
use self::slots::Slots;
use crate::limit::{self, Counter};
use crate::store::{Claim, Write};
use crate::{App, Request, audit};

/// A store that has been too slow for this many admissions in a row is as good as down.
const MOST_RENEWALS: usize = 3;

#[must_use = "what it has taken is only given back by one of its own refusals"]
pub struct Admission<'a> {
    app: &'a App,
    caller: &'a Caller,
    slots: Slots,
    holds: Vec<Box<dyn Hold>>,
    attempt: Attempt,
    attempt_holds: Vec<Box<dyn Hold>>,
    observers: Vec<Box<dyn Settle>>,
    conditions: Vec<Box<dyn Condition>>,
    /// The shared limits that have yet to be taken.
    waiting: Vec<Counter>,
}

/// What one attempt of a call has taken besides the call's own.
#[must_use]
pub struct AdmittedAttempt<'a>(Admission<'a>);

impl AdmittedAttempt<'_> {
    pub async fn refuse(self, refusal: Problem) -> Problem {
        self.0.refuse(refusal).await
    }

    /// For a call whose earlier attempts have been settled.
    pub fn resume(self, call: OpenCall) -> Reservation {
        Reservation { call, attempt: self.0.attempt, attempt_holds: to_settle(self.0.holds) }
    }
}

fn to_settle(holds: Vec<Box<dyn Hold>>) -> Vec<Box<dyn Settle>> {
    holds.into_iter().map(|hold| hold as Box<dyn Settle>).collect()
}

/// Takes one from each named limit, for a request that has nothing to hold and no upstream to call.
pub async fn pass(app: &App, request: &Request, limits: &[&str], caller: &Caller) -> Result<(), Problem> {
    Admission::begin(app, request, limits, caller).await?.completed(None).await.map(drop)
}

/// Takes one from a limit of the firewall's, if the stack leaves those to the functions.
pub async fn pass_edge(app: &App, request: &Request, edge: EdgeLimit) -> Result<(), Problem> {
    if !app.config.holds_edge_limits {
        return Ok(());
    }
    app.store.take(&app.clock, &mut limit::edge_counter(app, request, edge).await?).await
}

impl<'a> Admission<'a> {
    /// For a call whose request has met its limits already.
    pub fn without_limits(app: &'a App, caller: &'a Caller) -> Self {
        let (slots, holds, attempt, attempt_holds, observers, conditions, waiting) = Default::default();
        Self { app, caller, slots, holds, attempt, attempt_holds, observers, conditions, waiting }
    }

    /// Takes the caller's own limits among those named.
    pub async fn begin(
        app: &'a App,
        request: &Request,
        limits: &[impl AsRef<str>],
        caller: &'a Caller,
    ) -> Result<Self, Problem> {
        let counters = limit::counters(app, request, limits, caller).await?;
        let (waiting, mut own): (Vec<_>, Vec<_>) = counters.into_iter().partition(Counter::is_shared);
        // If any is known to refuse, none is worth a write. A used-up ceiling then costs callers none of their own.
        for counter in own.iter().chain(&waiting) {
            counter.look_ahead(app).await?;
        }
        for counter in &mut own {
            app.store.take(&app.clock, counter).await?;
        }
        Ok(Self { slots: Slots { own, shared: Vec::new() }, waiting, ..Self::without_limits(app, caller) })
    }

    pub async fn hold(mut self, hold: Option<impl Hold + 'static>) -> Result<Self, Problem> {
        let (Some(hold), app) = (hold, self.app) else { return Ok(self) };
        match self.try_hold(Box::new(hold)).await {
            Ok(()) => Ok(self),
            Err((hold, refusal)) => Err(hold.explain(app, self.refuse(refusal).await).await),
        }
    }

    /// After a refusal, the admission still has all that it had.
    pub(crate) async fn try_hold(&mut self, mut hold: Box<dyn Hold>) -> Result<(), (Box<dyn Hold>, Problem)> {
        let app = self.app;
        let mut taken = app.store.take(&app.clock, &mut *hold).await;
        if taken.is_err() && hold.reconsider(app).await {
            taken = app.store.take(&app.clock, &mut *hold).await;
        }
        match taken {
            Ok(()) => self.holds.push(hold),
            Err(refusal) => return Err((hold, refusal)),
        }
        Ok(())
    }

    /// Gives back its holds, so that smaller ones can take their place.
    pub(crate) async fn release_holds(&mut self) {
        for mut hold in std::mem::take(&mut self.holds) {
            self.app.store.give_back(&self.app.clock, &mut *hold).await;
        }
    }

    /// Says what the holds are for, in the call's record.
    pub fn for_attempt(self, attempt: Attempt) -> Self {
        Self { attempt, ..self }
    }

    /// Adds something that takes nothing, and is told how the call ended.
    pub fn observed_by(mut self, observer: impl Settle + 'static) -> Self {
        self.observers.push(Box::new(observer));
        self
    }

    /// Adds something that must still be so when the call starts.
    pub fn provided(mut self, condition: impl Condition + 'static) -> Self {
        self.conditions.push(Box::new(condition));
        self
    }

    /// For a check that only a caller who can pay may reach.
    pub async fn require(self, check: impl Future<Output = Result<(), Problem>>) -> Result<Self, Problem> {
        match check.await {
            Ok(()) => Ok(self),
            Err(refusal) => Err(self.refuse(refusal).await),
        }
    }

    /// Takes the limits on everyone, and appends the request's audit record if it has one.
    pub async fn reserve(self, record: Option<Write>) -> Result<Reservation, Problem> {
        self.completed(record).await.map(Self::into_reservation)
    }

    async fn completed(mut self, record: Option<Write>) -> Result<Self, Problem> {
        match self.complete(record).await {
            Ok(()) => Ok(self),
            Err(refusal) => Err(self.refuse(refusal).await),
        }
    }

    /// Ends the admission of one attempt, for a call that may have several.
    pub async fn reserve_attempt(self) -> Result<AdmittedAttempt<'a>, Problem> {
        self.completed(None).await.map(AdmittedAttempt)
    }

    /// Gives the call its first attempt. A refusal of the call then gives back what that has taken too.
    pub fn with_attempt(mut self, AdmittedAttempt(attempt): AdmittedAttempt) -> Self {
        self.slots.own.extend(attempt.slots.own);
        self.slots.shared.extend(attempt.slots.shared);
        Self { attempt: attempt.attempt, attempt_holds: attempt.holds, ..self }
    }

    /// Like [`Self::reserve`], with a last check that costs money itself, so credits and limits stay spent if it refuses.
    pub async fn reserve_after(
        self,
        record: Option<Write>,
        paid_check: impl Future<Output = Result<(), Problem>>,
    ) -> Result<Reservation, Problem> {
        let mut admission = self.completed(record).await?;
        if let Err(refusal) = paid_check.await {
            return Err(admission.into_reservation().forfeit(refusal).await);
        }
        admission.slots.excuse_lapses();
        let confirmed = admission.confirm().await;
        // They bound what the check costs, so no refusal gives them back from here on.
        admission.slots.shared.clear();
        admission.require(async { confirmed }).await.map(Self::into_reservation)
    }

    fn into_reservation(mut self) -> Reservation {
        self.observers.extend(to_settle(self.holds));
        let record = CallRecord { caller: self.caller.clone(), attempts: Vec::new(), told: None };
        let call = OpenCall { app: self.app.clone(), record, holds: self.observers };
        Reservation { call, attempt: self.attempt, attempt_holds: to_settle(self.attempt_holds) }
    }

    async fn complete(&mut self, record: Option<Write>) -> Result<(), Problem> {
        let app = self.app;
        for mut counter in std::mem::take(&mut self.waiting) {
            app.store.take(&app.clock, &mut counter).await?;
            self.slots.shared.push(counter);
        }
        if let Some(record) = record {
            audit::append(&app.store, record).await?;
        }
        self.confirm().await
    }

    /// Whether all that was taken still stands, now that the call is about to start.
    async fn confirm(&mut self) -> Result<(), Problem> {
        for _ in 0..=MOST_RENEWALS {
            try_join_all(self.conditions.iter().map(|condition| condition.confirm(self.app))).await?;
            if !self.slots.renew_lapsed(self.app).await? {
                return Ok(());
            }
        }
        Err(Problem::unavailable("the store is too slow for a limit with so short a period"))
    }

    /// Gives back all but the caller's own limits.
    pub async fn refuse(mut self, refusal: Problem) -> Problem {
        let app = self.app;
        let holds = self.holds.iter_mut().chain(&mut self.attempt_holds).map(|hold| &mut **hold as &mut dyn Claim);
        let claims: Vec<_> =
            holds.chain(self.slots.shared.iter_mut().map(|counter| counter as &mut dyn Claim)).collect();
        let mut returns = Vec::new();
        for claim in claims {
            returns.push(app.store.give_back(&app.clock, claim));
        }
        let balances: Vec<_> = join_all(returns).await.into_iter().flatten().collect();
        lease::outlast_all(app, &balances).await;
        refusal
    }
}
