//! Charging a session. Its quota uses live in the same item as its credits, so one write takes both.

use http::StatusCode;
use tollgate_rules::key::sha256_hex;
use tollgate_rules::route::{Quota, Route};
use tollgate_rules::session::credits::Balance;
use tollgate_rules::session::quota::{Use, Uses};
use tollgate_rules::session::token::SessionId;
use tollgate_rules::{Period, Problem, Refusal, Timestamp};

use super::session_key;
use crate::store::{Claim, Item, ItemKey, Write, Written};
use crate::{App, random};

pub struct Charge<'a> {
    key: ItemKey,
    cost: u32,
    session_idle: Period,
    reservation: Option<Reservation<'a>>,
}

struct Reservation<'a> {
    quota: &'a Quota,
    attribute: String,
    id: String,
    /// The uses as last seen, or `None` if the session has never had one. It starts as a guess.
    seen: Option<Uses>,
}

impl<'a> Charge<'a> {
    pub fn new(app: &App, session: &SessionId, cost: u32) -> Self {
        Self { key: session_key(session), cost, session_idle: app.config.credits.session_idle, reservation: None }
    }

    pub fn for_route(app: &App, session: &SessionId, route: &'a Route) -> Result<Self, Problem> {
        let mut charge = Self::new(app, session, route.cost.unwrap_or(0));
        if let (Some(quota), Some(pattern)) = (&route.quota, route.patterns.0.first()) {
            // Named after the pattern, so that reordering the routes keeps the counts.
            let attribute = format!("quota_{}", &sha256_hex(pattern.to_string().as_bytes())[..12]);
            let id = hex::encode(random::bytes::<8>()?);
            charge.reservation = Some(Reservation { quota, attribute, id, seen: None });
        }
        Ok(charge)
    }

    /// Keeps the reserved use or gives it back, and tells how many remain. `None` if the route has no quota.
    pub async fn settle(self, app: &App, succeeded: bool) -> Result<Option<usize>, Problem> {
        let Some(Reservation { quota, attribute, id, .. }) = self.reservation else { return Ok(None) };
        let now = app.now();
        let write = match succeeded {
            // If the reservation lapsed and was removed, another request has its place.
            true => Write::update(self.key, "SET #uses.#id = :use").when("attribute_exists(#uses.#id)"),
            false => Write::update(self.key, "REMOVE #uses.#id").when("attribute_exists(#uses)"),
        };
        let write = write.name("#uses", &attribute).name("#id", id).value(":use", Use::Succeeded(now));
        match app.store.write(write.repeatable()).await? {
            Written::Applied(Some(session)) => {
                Ok(Some(session.field::<Uses>(&attribute)?.unwrap_or_default().remaining(quota, now)))
            }
            _ => Err(Problem::unavailable("a quota's reservation lapsed before it was settled")),
        }
    }
}

impl Claim for Charge<'_> {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let assignments = "SET credits = credits - :cost, session_until = :session_until";
        let mut write = match &self.reservation {
            Some(reservation) => reservation.write(self.key.clone(), assignments, now),
            None => Write::update(self.key.clone(), assignments),
        };
        if self.cost > 0 {
            write = write.when("credits >= :cost AND credits_until > :now");
        }
        let session_until = now + self.session_idle;
        let write = write.when("session_until > :now").value(":now", now).value(":cost", self.cost);
        Ok(write.value(":session_until", session_until).tidy_after(session_until))
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        let short = || {
            Problem::new(StatusCode::TOO_MANY_REQUESTS, "challenge_required", "A proof of work is needed.")
                .as_refusal(Refusal::ShortOfCredits)
        };
        let session = current.ok_or_else(short)?;
        let balance: Balance = session.clone().parse()?;
        if let Some(reservation) = self.reservation.as_mut().filter(|_| balance.is_live(now)) {
            reservation.seen = session.field(&reservation.attribute)?;
            reservation.seen.as_ref().map_or(Ok(()), |uses| uses.ensure_room(reservation.quota, now))?;
        }
        if balance.affords(self.cost, now) { Ok(()) } else { Err(short()) }
    }
}

impl Reservation<'_> {
    fn write(&self, key: ItemKey, assignments: &str, now: Timestamp) -> Write {
        let mut uses = self.seen.as_ref().map(|seen| seen.counting(self.quota, now)).unwrap_or_default();
        let replace = format!("{assignments}, #uses = :uses");
        let write = match &self.seen {
            None => Write::update(key, replace).when("attribute_not_exists(#uses)"),
            // Clearing lapsed uses needs the rest unchanged. Adding one needs only room, so rivals do not collide.
            Some(seen) if seen.0.len() > uses.0.len() => Write::update(key, replace).when("#uses = :seen"),
            Some(_) => Write::update(key, format!("{assignments}, #uses.#id = :use")).when("size(#uses) < :count"),
        };
        uses.0.insert(self.id.clone(), Use::Reserved(now));
        write
            .name("#uses", &self.attribute)
            .name("#id", &self.id)
            .value(":uses", uses)
            .value(":seen", &self.seen)
            .value(":use", Use::Reserved(now))
            .value(":count", self.quota.count)
    }
}
