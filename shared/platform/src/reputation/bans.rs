//! Bans in the store.

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::reputation::ban::{self, Ban, Offender};
use tollgate_rules::reputation::entry;
use tollgate_rules::reputation::fact::Effect;
use tollgate_rules::{Problem, Timestamp};

use super::entries::{self, ListEntry};
use super::keys;
use crate::App;
use crate::audit::Actor;
use crate::http::{Page, Paging};
use crate::store::{Contention, Nested, Refused, Write};

#[derive(Serialize, Deserialize)]
struct Stored {
    ban: Ban,
    /// The pseudonym that the address's refusals are counted under.
    offender: String,
}

impl ListEntry for Stored {
    fn id(&self) -> u64 {
        self.ban.id
    }

    fn network(&self) -> IpNet {
        self.ban.cidr
    }

    fn end(&self) -> Timestamp {
        entry::end(self.ban.expires_at)
    }
}

/// The writes that record a ban, under a new id.
pub(super) async fn imposing(app: &App, ban: Ban, offender: &str) -> Result<Vec<Write>, Problem> {
    let ban = Ban { id: app.store.next_id(keys::list_name(Effect::Ban), 0).await?, ..ban };
    let audit = Actor::named("gate").record("ban.create", None, json!(ban), app.now());
    let stored = Stored { ban, offender: offender.to_owned() };
    Ok(entries::imposing(Effect::Ban, &stored).into_iter().chain([audit]).collect())
}

pub async fn list(app: &App, paging: Paging) -> Result<Page<Ban>, Problem> {
    let Page { items, next_cursor } = entries::list::<Stored>(app, Effect::Ban, paging).await?;
    Ok(Page { items: items.into_iter().map(|stored| stored.ban).collect(), next_cursor })
}

/// A lifted ban still counts towards a permanent one.
pub async fn lift(app: &App, actor: &Actor, id: u64) -> Result<(), Problem> {
    let stored: Stored = entries::read(app, Effect::Ban, id).await?;
    let lifting = || {
        let audit = actor.record("ban.lift", None, json!(stored.ban), app.now());
        entries::withdrawing(Effect::Ban, &stored).and(audit)
    };
    let (key, mut contention) = (keys::offender(&stored.offender), Contention::default());
    loop {
        contention.next_attempt().await?;
        // The count is in a table without backups, and a ban must be liftable even if that has been lost.
        let offender = app.store.revised::<Nested<Offender>>(&key).await?;
        let release =
            offender.filter(|offender| offender.record.record.banned_until() == stored.end()).map(|mut offender| {
                offender.record.record.release();
                offender.revision.replace(key.clone(), &offender.record).tidy_after(app.now() + ban::MEMORY).or(None)
            });
        match app.store.transact(lifting().map(Some).and_each(release)).await? {
            Ok(()) => return Ok(()),
            Err(Refused { reason, .. }) => reason.map_or(Ok(()), Err)?,
        }
    }
}
