//! A proof that has been verified.

use http::StatusCode;

use crate::{Problem, Timestamp};

/// A correct solution to a challenge of ours. Only verification makes one.
#[derive(Debug)]
pub struct Proof {
    pub(super) challenge_id: String,
    pub(super) expires_at: Timestamp,
}

impl Proof {
    /// Requires a proof that verified, is in time and, if the caller named a challenge, belongs to it.
    pub fn accept(proof: Option<Self>, named: Option<&str>, now: Timestamp) -> Result<Self, Problem> {
        match proof {
            None => Err(invalid("The proof is wrong, expired, or for a challenge that this gate did not issue.")),
            Some(proof) if proof.expires_at <= now => Err(invalid("The challenge has expired.")),
            Some(proof) if named.is_some_and(|id| id != proof.challenge_id) => {
                Err(invalid("The proof is for another challenge than challengeId."))
            }
            Some(proof) => Ok(proof),
        }
    }

    pub fn challenge_id(&self) -> &str {
        &self.challenge_id
    }

    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }
}

pub(super) fn invalid(detail: &'static str) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "challenge_invalid", detail)
}

pub fn replayed() -> Problem {
    Problem::new(StatusCode::CONFLICT, "challenge_replayed", "This challenge has already been redeemed.")
}
