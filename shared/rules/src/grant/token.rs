//! The grant: `tgg.<claims>.<signature>`. Only its count of requests is stored, from its first use.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use crate::Timestamp;
use crate::key::{Key, same_secret};

pub const PREFIX: &str = "tgg.";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Budgets)]
pub struct Caps {
    pub max_tokens: u32,
    pub timeout_ms: u32,
    pub max_requests: u32,
}

impl Caps {
    pub fn at_most(self, other: Self) -> Self {
        Self {
            max_tokens: self.max_tokens.min(other.max_tokens),
            timeout_ms: self.timeout_ms.min(other.timeout_ms),
            max_requests: self.max_requests.min(other.max_requests),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    pub id: String,
    /// The profile's name.
    pub subject: String,
    /// The nonce of the session that it was minted for.
    pub session: String,
    #[serde(rename = "budgets")]
    pub caps: Caps,
    pub expires_at: Timestamp,
}

impl Grant {
    pub fn token(&self, key: &Key) -> String {
        let claims = URL_SAFE_NO_PAD.encode(serde_json::json!(self).to_string());
        format!("{PREFIX}{claims}.{}", sign(key, &claims))
    }

    /// Checks the signature alone.
    pub fn verify(key: &Key, token: &str) -> Option<Self> {
        let (claims, signature) = token.strip_prefix(PREFIX)?.split_once('.')?;
        if !same_secret(sign(key, claims).as_bytes(), signature.as_bytes()) {
            return None;
        }
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()
    }
}

fn sign(key: &Key, claims: &str) -> String {
    URL_SAFE_NO_PAD.encode(key.sign("grant", claims.as_bytes()))
}
