//! Appending to the audit trail. A record goes into the same transaction as the change that it tells of.

mod ration;
mod refusal;
mod search;

use std::net::IpAddr;
use std::sync::atomic::{AtomicU16, Ordering};
use tollgate_rules::token::actor_id;

use serde::Serialize;
use serde_json::Value;
use tollgate_rules::audit::Record;
use tollgate_rules::identity::Member;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Problem, Timestamp};

pub use self::ration::append_rationed;
pub(crate) use self::refusal::note_refusal;
pub use self::search::search;
use crate::http::event::header_text;
use crate::store::{Store, Table, Write};
use crate::{Request, random};

/// The trail and each of its indexes are split this many ways, since one partition takes 1,000 writes a second.
pub const SHARDS: u8 = 4;
const LONGEST_USER_AGENT: usize = 512;

/// Who acts, and from where.
#[derive(Clone, Debug)]
pub struct Actor {
    pub id: String,
    pub ip: Option<IpAddr>,
    pub user_agent: Option<String>,
}

#[derive(Serialize)]
struct Stored {
    /// The record as JSON: the bytes that the archive keeps, whatever numbers or depth its payload has.
    record: String,
    actor_key: String,
    action_key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_key: Option<String>,
}

impl Actor {
    /// Someone who has signed in, or is trying to.
    pub fn calling(id: impl Into<String>, request: &Request) -> Self {
        let user_agent = request.headers.get(http::header::USER_AGENT);
        let user_agent =
            user_agent.map(|value| header_text(value.as_bytes()).chars().take(LONGEST_USER_AGENT).collect());
        Self { id: id.into(), ip: Some(request.address), user_agent }
    }

    /// The gate itself, the command line, or a caller whose address is not to be kept.
    pub fn named(id: impl Into<String>) -> Self {
        Self { id: id.into(), ip: None, user_agent: None }
    }

    /// The write that appends a record. `payload` is an object, and must hold no secret.
    pub fn record(&self, action: &str, tenant_id: Option<&str>, payload: Value, now: Timestamp) -> Write {
        // Keeps one instance's records in order within a millisecond.
        static SEQUENCE: AtomicU16 = AtomicU16::new(0);
        let id =
            format!("{:013}-{:04x}-{}", now.millis(), SEQUENCE.fetch_add(1, Ordering::Relaxed), &random::uuid()[24..]);
        let shard = fastrand::u8(..SHARDS);
        let record = Record {
            id: id.clone(),
            actor_id: self.id.clone(),
            action: action.to_owned(),
            payload,
            tenant_id: tenant_id.map(str::to_owned),
            timestamp: Rfc3339(now),
            ip: self.ip,
            user_agent: self.user_agent.clone(),
        };
        let stored = Stored {
            record: serde_json::json!(record).to_string(),
            actor_key: partition(&self.id, shard),
            action_key: partition(action, shard),
            tenant_key: tenant_id.map(|tenant| partition(tenant, shard)),
        };
        Write::create(Table::Audit.key(partition("all", shard), id), &stored)
    }
}

/// A member at work in one tenant.
#[derive(Clone)]
pub struct Acting {
    pub actor: Actor,
    pub tenant: String,
}

impl Acting {
    pub fn new(member: &Member, request: &Request) -> Self {
        Self { actor: Actor::calling(actor_id(&member.id, member.token_id), request), tenant: member.tenant_id.clone() }
    }

    pub fn record(&self, action: &str, payload: Value, now: Timestamp) -> Write {
        self.actor.record(action, Some(&self.tenant), payload, now)
    }
}

/// Appends a record that goes with no change. Its id is new, so only its own earlier attempt can refuse it.
pub async fn append(store: &Store, record: Write) -> Result<(), Problem> {
    store.write(record.repeatable()).await.map(drop)
}

/// A partition of the trail (`all`) or of one of its indexes.
pub fn partition(value: &str, shard: u8) -> String {
    format!("audit#{value}#{shard}")
}
