//! The one way in which a call is paid for.
//!
//! ```text
//! the caller's own limits → holds → the limits on everyone → a reservation → the call → settlement
//! ```
//!
//! Each is taken with a plain write, the caller's own first and the shared last, so that parallel requests queue in the
//! store and never conflict. A refusal gives back all that was taken before it, but for the caller's own limits.

mod call;
pub(crate) mod lease;
mod refusal_cache;
mod relay;
mod slots;

use futures_util::future::{BoxFuture, join_all, try_join_all};
use http::{HeaderMap, StatusCode};
use tollgate_rules::limit::edge::EdgeLimit;
use tollgate_rules::money::cost::Cost;
use tollgate_rules::{Problem, Refusal};

pub use self::call::{Call, Reservation};
pub use self::refusal_cache::{RefusalScope, unless_just_refused};
use self::slots::Slots;
use crate::limit::{
    Counter, Identifiers, {self},
};
use crate::store::{Claim, Write};
use crate::{App, Request, audit, reputation};

/// A store that has been too slow for this many admissions in a row is as good as down.
const MOST_RENEWALS: usize = 3;

/// How a call ended.
#[derive(Clone, Copy)]
pub enum Ending<'a> {
    Answered {
        status: StatusCode,
        body: &'a [u8],
    },
    /// It timed out or broke off, and may have had its effect.
    Unknown,
    NotSent,
}

/// A claim that stays with a call until that has ended.
pub trait Hold: Claim + Settle {
    /// After a refusal: whether it has since learned something that is worth one more attempt.
    fn reconsider<'a>(&'a mut self, _app: &'a App) -> BoxFuture<'a, bool> {
        Box::pin(async { false })
    }

    /// What the caller is told when this claim refuses. All else has been given back by then.
    fn explain<'a>(&'a self, _app: &'a App, refusal: Problem) -> BoxFuture<'a, Problem> {
        Box::pin(async { refusal })
    }
}

/// What no write's condition covers, and so is looked at once more after the last write.
pub trait Condition: Send + Sync {
    fn confirm<'a>(&'a self, app: &'a App) -> BoxFuture<'a, Result<(), Problem>>;
}

/// What is told how a call has ended.
pub trait Settle: Send + Sync {
    /// Comes before the first byte of a reply that streams. Returns headers for it. An error withholds the reply.
    fn begin_reply<'a>(&'a mut self, _app: &'a App, _status: StatusCode) -> BoxFuture<'a, Result<HeaderMap, Problem>> {
        Box::pin(async { Ok(HeaderMap::new()) })
    }

    /// Comes before the reply's last byte. Returns headers for a reply that has not begun. An error withholds the reply.
    fn settle<'a>(
        &'a mut self,
        _app: &'a App,
        _ending: Ending<'a>,
        _cost: Cost,
    ) -> BoxFuture<'a, Result<HeaderMap, Problem>> {
        Box::pin(async { Ok(HeaderMap::new()) })
    }
}

#[must_use = "what it has taken is only given back by one of its own refusals"]
pub struct Admission<'a> {
    app: &'a App,
    slots: Slots,
    holds: Vec<Box<dyn Hold>>,
    observers: Vec<Box<dyn Settle>>,
    conditions: Vec<Box<dyn Condition>>,
    /// The shared limits that have yet to be taken.
    waiting: Vec<Counter>,
}

/// Takes one from each named limit, for a request that has nothing to hold and no upstream to call.
pub async fn pass(app: &App, request: &Request, limits: &[&str], caller: Identifiers<'_>) -> Result<(), Problem> {
    Admission::begin(app, request, limits, caller).await?.reserve(None).await.map(drop)
}

/// Like [`pass`], for limits that are only being watched.
pub async fn observe(app: &App, request: &Request, limits: &[&str], caller: Identifiers<'_>) -> Result<(), Problem> {
    Admission::begin_without_ban(app, request, limits, caller).await?.reserve(None).await.map(drop)
}

/// Takes one from a limit of the firewall's, if the stack leaves those to the functions.
pub async fn pass_edge(app: &App, request: &Request, edge: EdgeLimit) -> Result<(), Problem> {
    if !app.config.holds_edge_limits {
        return Ok(());
    }
    app.store.take(&app.clock, &mut limit::edge_counter(app, request, edge).await?).await
}

async fn count_towards_ban(app: &App, request: &Request, problem: &Problem) {
    if let Some(Refusal::RateLimited { earns_ban: true, .. }) = problem.refusal() {
        Box::pin(reputation::note_refusal(app, request)).await;
    }
}

impl<'a> Admission<'a> {
    /// Takes the caller's own limits among those named.
    pub async fn begin(
        app: &'a App,
        request: &Request,
        limits: &[impl AsRef<str>],
        caller: Identifiers<'_>,
    ) -> Result<Self, Problem> {
        let admission = Self::begin_without_ban(app, request, limits, caller).await;
        if let Err(problem) = &admission {
            count_towards_ban(app, request, problem).await;
        }
        admission
    }

    /// For a call whose request has met its limits already.
    pub fn without_limits(app: &'a App) -> Self {
        let (slots, holds, observers, conditions, waiting) = Default::default();
        Self { app, slots, holds, observers, conditions, waiting }
    }

    /// For limits whose refusals are not held against the caller's address.
    pub async fn begin_without_ban(
        app: &'a App,
        request: &Request,
        limits: &[impl AsRef<str>],
        caller: Identifiers<'_>,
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
        Ok(Self { slots: Slots { own, shared: Vec::new() }, waiting, ..Self::without_limits(app) })
    }

    pub async fn hold(mut self, hold: Option<impl Hold + 'static>) -> Result<Self, Problem> {
        let (Some(mut hold), app) = (hold, self.app) else { return Ok(self) };
        let mut taken = app.store.take(&app.clock, &mut hold).await;
        if taken.is_err() && hold.reconsider(app).await {
            taken = app.store.take(&app.clock, &mut hold).await;
        }
        match taken {
            Ok(()) => self.holds.push(Box::new(hold)),
            Err(refusal) => return Err(hold.explain(app, self.refuse(refusal).await).await),
        }
        Ok(self)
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
    pub async fn reserve(mut self, record: Option<Write>) -> Result<Reservation, Problem> {
        let completed = self.complete(record).await;
        self.conclude(completed).await
    }

    /// Like [`Self::reserve`], with a last check that costs money itself, so credits and limits stay spent if it refuses.
    pub async fn reserve_after(
        mut self,
        record: Option<Write>,
        paid_check: impl Future<Output = Result<(), Problem>>,
    ) -> Result<Reservation, Problem> {
        if let Err(refusal) = self.complete(record).await {
            return Err(self.refuse(refusal).await);
        }
        if let Err(refusal) = paid_check.await {
            return Err(self.into_reservation().forfeit(refusal).await);
        }
        self.slots.excuse_lapses();
        let confirmed = self.confirm().await;
        // They bound what the check costs, so no refusal gives them back from here on.
        self.slots.shared.clear();
        self.conclude(confirmed).await
    }

    async fn conclude(self, outcome: Result<(), Problem>) -> Result<Reservation, Problem> {
        match outcome {
            Ok(()) => Ok(self.into_reservation()),
            Err(refusal) => Err(self.refuse(refusal).await),
        }
    }

    fn into_reservation(mut self) -> Reservation {
        self.observers.extend(self.holds.into_iter().map(|hold| hold as Box<dyn Settle>));
        Reservation::new(self.app, self.observers)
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

    async fn refuse(mut self, refusal: Problem) -> Problem {
        let app = self.app;
        let holds = self.holds.iter_mut().map(|hold| &mut **hold as &mut dyn Claim);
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
