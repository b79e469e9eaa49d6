//! ALTCHA challenges and their proofs. A challenge is signed and never stored, so issuing one costs no store call.

mod v1;
mod v2;
mod verified;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::StatusCode;
use serde::Serialize;
use serde_json::Value;

use self::verified::invalid;
pub use self::verified::{Proof, replayed};
use super::config::{Pow, Protocol};
use crate::input::json;
use crate::key::Key;
use crate::{Problem, Timestamp};

#[derive(Debug, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Challenge {
    pub challenge_id: String,
    /// Milliseconds since the epoch.
    #[schema(value_type = i64)]
    pub expires_at: Timestamp,
    /// What altcha-lib's solver takes.
    #[schema(value_type = Object)]
    pub altcha: Value,
}

/// The randomness that goes into a challenge.
pub struct Entropy {
    pub salt: [u8; 16],
    pub solution: u64,
}

/// A decoded payload that has not been checked.
pub enum Payload {
    V1(v1::Payload),
    V2(Box<altcha::Payload>),
}

impl Challenge {
    pub fn issue(pow: &Pow, difficulty: f64, key: &Key, entropy: &Entropy, now: Timestamp) -> Result<Self, Problem> {
        // ALTCHA has whole seconds.
        let expires_at = Timestamp::from_seconds((now + pow.lifetime).seconds());
        let tries = ((f64::from(pow.max_counter()) * difficulty) as u32).max(1);
        let solution = (entropy.solution % u64::from(tries)) as u32;
        let (challenge_id, altcha) = match pow.protocol {
            Protocol::V1 => v1::issue(key, entropy.salt, solution, tries, expires_at),
            Protocol::V2 => v2::issue(key, pow.cost(), solution, tries, expires_at)?,
        };
        Ok(Self { challenge_id, expires_at, altcha })
    }

    /// The refusal that carries this challenge. It is the same whatever was lacking, so it reveals no balance.
    pub fn demand(self) -> Problem {
        let detail = "Solve the challenge, send the proof to /api/session/verify, and retry with the session token.";
        Problem::new(StatusCode::TOO_MANY_REQUESTS, "challenge_required", detail).with("challenge", self)
    }
}

impl Payload {
    pub fn decode(protocol: Protocol, encoded: &str) -> Result<Self, Problem> {
        let standard = encoded.trim().trim_end_matches('=').replace('-', "+").replace('_', "/");
        let bytes = STANDARD_NO_PAD.decode(standard).map_err(|_| invalid("The payload is not base64."))?;
        let text = json::strict(&bytes).map_err(|_| invalid("The payload does not hold JSON."))?;
        match protocol {
            Protocol::V1 => {
                serde_json::from_str(text).map(Self::V1).map_err(|_| invalid("It is no ALTCHA v1 payload."))
            }
            Protocol::V2 => {
                serde_json::from_str(text).map(Self::V2).map_err(|_| invalid("It is no ALTCHA v2 payload."))
            }
        }
    }

    pub fn verify(&self, key: &Key) -> Option<Proof> {
        match self {
            Self::V1(payload) => v1::verify(key, payload),
            Self::V2(payload) => v2::verify(key, payload),
        }
    }
}
