//! One call's use of a quota, in its session's item.

use http::HeaderMap;
use tollgate_rules::route::{Quota, Route};
use tollgate_rules::session::quota::{self, Use, Uses};
use tollgate_rules::{Period, Problem, Timestamp};

use crate::store::{Item, ItemKey, Write, Written};
use crate::{App, random};

pub struct QuotaUse {
    quota: Quota,
    id: String,
    longest_call: Period,
    /// Each attribute that could hold the route's uses, with them as they were last seen. That starts as a guess. The
    /// first is the one that this use goes into.
    seen: Vec<(String, Option<Uses>)>,
}

impl QuotaUse {
    pub fn of(route: &Route, longest_call: Period) -> Result<Option<Self>, Problem> {
        let Some(quota) = route.quota.clone() else { return Ok(None) };
        let seen = quota::attributes(route).into_iter().map(|attribute| (attribute, None)).collect();
        Ok(Some(Self { quota, id: hex::encode(random::bytes::<8>()?), longest_call, seen }))
    }

    fn all_seen(&self) -> Uses {
        Uses(self.seen.iter().flat_map(|(_, uses)| uses).flat_map(|uses| uses.0.clone()).collect())
    }

    /// Corrects the guess, and refuses if the quota is used up.
    pub fn see(&mut self, session: &Item, now: Timestamp) -> Result<(), Problem> {
        for (attribute, uses) in &mut self.seen {
            *uses = session.field(attribute)?;
        }
        self.seen.sort_by_key(|(_, uses)| uses.is_none());
        self.all_seen().ensure_room(&self.quota, now)
    }

    /// The update that makes these assignments and reserves the use.
    pub fn reserve(&self, key: ItemKey, assignments: &str, now: Timestamp) -> Write {
        let all = self.all_seen();
        let mut uses = all.counting(&self.quota, now);
        let present = self.seen.iter().take_while(|(_, uses)| uses.is_some()).count();
        // Adding a use needs only room, so rivals do not collide. Clearing or gathering uses needs them unchanged.
        let only_adds = present == 1 && uses.0.len() == all.0.len();
        let gathered: Vec<_> = (1..present).map(|position| format!("#uses{position}")).collect();
        let update = match (only_adds, gathered.is_empty()) {
            (true, _) => format!("{assignments}, #uses0.#id = :use"),
            (false, true) => format!("{assignments}, #uses0 = :uses"),
            (false, false) => format!("{assignments}, #uses0 = :uses REMOVE {}", gathered.join(", ")),
        };
        let mut write = Write::update(key, update);
        for (position, (attribute, seen)) in self.seen.iter().enumerate() {
            let (name, value) = (format!("#uses{position}"), format!(":seen{position}"));
            let condition = match seen {
                None => format!("attribute_not_exists({name})"),
                Some(_) if only_adds => format!("size({name}) < :count"),
                Some(_) => format!("{name} = {value}"),
            };
            write = write.when(condition).name(&name, attribute).value(&value, seen);
        }
        let running = Use::Running { began: now, until: now + self.longest_call };
        uses.0.insert(self.id.clone(), running);
        write.name("#id", &self.id).value(":uses", uses).value(":use", running).value(":count", self.quota.count)
    }

    /// The update that makes these assignments and removes the use.
    pub fn release(&self, key: ItemKey, assignments: &str) -> Write {
        self.update(key, format!("{assignments} REMOVE #uses.#id")).when("attribute_exists(#uses)")
    }

    /// If the reservation has lapsed and been removed, another request has its place.
    pub async fn keep(&self, app: &App, key: &ItemKey) -> Result<HeaderMap, Problem> {
        let write = self.update(key.clone(), "SET #uses.#id = :use".into()).when("attribute_exists(#uses.#id)");
        self.record(app, write.value(":use", Use::Succeeded(app.now()))).await
    }

    pub async fn cancel(&self, app: &App, key: &ItemKey) -> Result<HeaderMap, Problem> {
        self.record(app, self.release(key.clone(), "")).await
    }

    fn attribute(&self) -> &str {
        self.seen.first().map_or("", |(attribute, _)| attribute)
    }

    fn update(&self, key: ItemKey, expression: String) -> Write {
        Write::update(key, expression).name("#uses", self.attribute()).name("#id", &self.id)
    }

    /// Returns the quota's header, with how many uses remain.
    async fn record(&self, app: &App, write: Write) -> Result<HeaderMap, Problem> {
        let Written::Applied(Some(session)) = app.store.write(write.repeatable()).await? else {
            return Err(Problem::unavailable("a quota's reservation lapsed before it was settled"));
        };
        let remaining = session.field::<Uses>(self.attribute())?.unwrap_or_default().remaining(&self.quota, app.now());
        Ok(self.quota.header.iter().map(|header| (header.0.clone(), remaining.into())).collect())
    }
}
