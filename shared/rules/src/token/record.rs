//! A token as it is stored, and what it opens.

use serde::{Deserialize, Serialize};

use super::secret::{HashedToken, Kind, PlainToken};
use crate::{Period, Timestamp};

/// Tokens act under names that start so, and no user does.
pub const ACTOR_PREFIX: &str = "token:";
const NOTICE: Period = Period::from_days(14);

/// A caller's name in the audit trail. For an API token that is its own, and not that of the one which it succeeds.
pub fn actor_id(member_id: &str, token_id: Option<u64>) -> String {
    token_id.map_or_else(|| member_id.to_owned(), |id| format!("{ACTOR_PREFIX}{id}"))
}

/// The id of the token that acts under this name, if a token does.
pub fn id_of_actor(name: &str) -> Option<u64> {
    name.strip_prefix(ACTOR_PREFIX)?.parse().ok()
}

/// Each role may do all that the one before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AdminRole {
    Viewer,
    Operator,
    Admin,
}

impl AdminRole {
    pub fn name(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Operator => "operator",
            Self::Admin => "admin",
        }
    }
}

/// What a token opens.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Access {
    Reporter { reporter_id: u64 },
    Consumer { consumer_id: u64 },
    Admin { role: AdminRole },
    Client { tenant_id: String, roles: Vec<String>, has_credits: bool },
    Service { tenant_id: Option<String> },
}

impl Access {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Reporter { .. } => Kind::Reporter,
            Self::Consumer { .. } => Kind::Consumer,
            Self::Admin { .. } => Kind::Admin,
            Self::Client { .. } => Kind::Client,
            Self::Service { .. } => Kind::Service,
        }
    }

    pub fn tenant_id(&self) -> Option<&str> {
        match self {
            Self::Client { tenant_id, .. } | Self::Service { tenant_id: Some(tenant_id) } => Some(tenant_id),
            _ => None,
        }
    }
}

/// A token as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Token {
    pub id: u64,
    pub name: Option<String>,
    pub access: Access,
    /// Narrows the models that its roles reach.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub models: Option<Vec<String>>,
    /// A name under [plans].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan: Option<String>,
    pub prefix: String,
    pub hash: HashedToken,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revoked_at: Option<Timestamp>,
    /// The first of the tokens that it succeeds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_id: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub successor_id: Option<u64>,
}

/// The account from which a client token pays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purse {
    pub tenant_id: String,
    pub token_id: u64,
}

impl Token {
    pub fn is_live(&self, now: Timestamp) -> bool {
        self.revoked_at.is_none() && self.expires_at.is_none_or(|expires_at| now < expires_at)
    }

    /// Its name in the audit trail.
    pub fn actor_id(&self) -> String {
        format!("{ACTOR_PREFIX}{}", self.id)
    }

    /// Its name as a member. A successor keeps that, so a rotation renews no budget or limit.
    pub fn member_id(&self) -> String {
        format!("{ACTOR_PREFIX}{}", self.first_id.unwrap_or(self.id))
    }

    /// A token with the same terms and a whole lifetime ahead of it.
    pub fn successor(&self, plain: &PlainToken, now: Timestamp) -> Self {
        Self {
            id: plain.id(),
            prefix: plain.prefix().to_owned(),
            hash: plain.hash(),
            created_at: now,
            expires_at: self.expires_at.map(|end| now + (end - self.created_at)),
            first_id: self.first_id.or(Some(self.id)),
            revoked_at: None,
            successor_id: None,
            ..self.clone()
        }
    }

    /// A successor that was revoked and has none of its own, as when it was lost, counts as none.
    pub fn is_dead_end(&self) -> bool {
        self.revoked_at.is_some() && self.successor_id.is_none()
    }

    /// Whether it is about to end, with none of these to take its place.
    pub fn needs_successor(&self, tokens: &[Self], now: Timestamp) -> bool {
        let has_one = tokens.iter().any(|other| Some(other.id) == self.successor_id && !other.is_dead_end());
        self.is_live(now) && !has_one && self.expires_at.is_some_and(|end| end - now <= NOTICE)
    }

    pub fn purse(&self) -> Option<Purse> {
        let Access::Client { tenant_id, has_credits: true, .. } = &self.access else { return None };
        Some(Purse { tenant_id: tenant_id.clone(), token_id: self.first_id.unwrap_or(self.id) })
    }
}
