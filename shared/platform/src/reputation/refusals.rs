//! Counts refusals by rate limits, in memory first, so that a flood of them costs a handful of store calls.

use std::sync::Arc;

use ipnet::IpNet;
use serde_json::json;
use tokio::sync::Mutex;
use tollgate_rules::reputation::ban::{Offender, Refusals};
use tollgate_rules::reputation::criteria::Status;
use tollgate_rules::{Problem, Timestamp, address};

use super::{MAX_AGE, bans, guard, keys};
use crate::cache::Recent;
use crate::http::Via;
use crate::keys::pseudonym;
use crate::store::{Contention, Item, Nested, Revised, Written};
use crate::{App, Request, log};

/// What one instance knows of one address.
#[derive(Default)]
struct Watch {
    unsaved: Refusals,
    /// The stored count as it was last seen, which is the guess for the next write.
    known: Revised<Offender>,
    /// Another instance counts this address too.
    shared: bool,
    /// Until then refusals are not counted: the address is banned or allowlisted, or the store has failed.
    resting_until: Timestamp,
}

/// Counts a refusal by a rate limit towards a ban. One from memory counts too.
pub async fn note_refusal(app: &App, request: &Request) {
    if matches!(request.via, Via::UnprovenProxy | Via::ProxyWithoutAddress) || request.is_forged(&app.config) {
        return;
    }
    let subscriber = address::subscriber(request.address);
    let watch = app.memory.of::<Recent<IpNet, Arc<Mutex<Watch>>>>().entry(subscriber);
    let mut watch = watch.lock().await;
    // The request is refused either way, so a failure here only delays a ban.
    if let Err(problem) = watch.note(app, request, subscriber).await {
        watch.rest(app);
        log::warn("ban.uncounted", json!({ "cause": problem.to_string() })).write();
    }
}

impl Watch {
    async fn note(&mut self, app: &App, request: &Request, subscriber: IpNet) -> Result<(), Problem> {
        let (settings, now) = (&app.config.bans, app.now());
        if now < self.resting_until {
            return Ok(());
        }
        if self.known.record.is_banned(now) {
            // The ban may have been lifted.
            let key = keys::offender(&pseudonym(app, subscriber).await?);
            self.learn(app.store.get(&key).await?)?;
        }
        self.unsaved.note(settings, now);
        if !self.known.record.is_banned(now) && self.known.record.is_due(&self.unsaved, self.shared, settings, now) {
            match guard::standing(app, request.address).await?.status(now) {
                Status::Allowlisted => self.rest(app),
                _ => self.save(app, subscriber).await?,
            }
        }
        if self.known.record.is_banned(now) {
            self.rest(app);
        }
        Ok(())
    }

    fn learn(&mut self, stored: Option<Item>) -> Result<(), Problem> {
        let Revised { record: Nested { record }, revision } =
            stored.map(Item::revised).transpose()?.unwrap_or_default();
        self.known = Revised { record, revision };
        Ok(())
    }

    fn rest(&mut self, app: &App) {
        let (now, banned_until) = (app.now(), self.known.record.banned_until());
        self.unsaved = Refusals::default();
        self.resting_until = if banned_until > now { banned_until.min(now + MAX_AGE) } else { now + MAX_AGE };
    }

    /// The write that completes the count also makes the ban, so racing instances make one between them.
    async fn save(&mut self, app: &App, subscriber: IpNet) -> Result<(), Problem> {
        let (settings, pseudonym) = (&app.config.bans, pseudonym(app, subscriber).await?);
        let unsaved = std::mem::take(&mut self.unsaved);
        let mut contention = Contention::default();
        while !self.known.record.is_banned(app.now()) {
            contention.next_attempt().await?;
            let (mut offender, now) = (self.known.record.clone(), app.now());
            let ban = offender.add(&unsaved, subscriber, settings, now);
            let mut count = self.known.revision.replace(keys::offender(&pseudonym), &Nested { record: &offender });
            if let Some(at) = offender.forgettable_at(settings, now) {
                count = count.tidy_after(at);
            }
            let outcome = match &ban {
                None => app.store.write(count).await?,
                Some(ban) => {
                    let writes = count.or(()).and_each(bans::imposing(app, ban.clone(), &pseudonym).await?);
                    let outcome = app.store.transact(writes).await?;
                    outcome.map_or_else(|refused| Written::Refused(refused.current), |()| Written::Applied(None))
                }
            };
            if let Written::Refused(current) = outcome {
                self.learn(current)?;
                self.shared = true;
                continue;
            }
            self.known = Revised { record: offender, revision: self.known.revision.next() };
            if let Some(ban) = ban {
                let fields = json!({ "address": pseudonym, "strike": ban.strike, "permanent": ban.permanent });
                log::warn("ban.created", fields).count("Bans", 1).write();
            }
            break;
        }
        Ok(())
    }
}
