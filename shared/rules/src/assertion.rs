//! The short-lived JWT that tells an upstream who was admitted, and for what.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde_json::{Value, json};

use crate::gate::Gate;
use crate::key::{Key, sha256_hex};
use crate::{Period, Problem, Timestamp};

pub const HEADER: http::HeaderName = http::HeaderName::from_static("x-tollgate-assertion");
const LIFETIME: Period = Period::from_seconds(60);

/// The admitted request.
#[derive(Debug, Serialize)]
pub struct Statement<'a> {
    /// `public`, `visitor` or `member`.
    pub kind: &'static str,
    pub sub: &'a str,
    pub tenant_id: Option<&'a str>,
    pub roles: &'a [String],
    pub method: &'a str,
    pub path: &'a str,
    /// The request's id.
    pub jti: &'a str,
}

#[derive(Serialize)]
struct Claims<'a> {
    iss: &'a str,
    aud: &'a str,
    iat: i64,
    exp: i64,
    #[serde(flatten)]
    statement: &'a Statement<'a>,
}

/// The Ed25519 pair that is derived from one version of the assertion secret.
///
/// It signs directly, because `jsonwebtoken` would expand the private key again for every request.
pub struct Signer {
    pair: Ed25519KeyPair,
    key_id: String,
    encoded_header: String,
}

impl Signer {
    pub fn new(key: &Key) -> Result<Self, Problem> {
        let pair = Ed25519KeyPair::from_seed_unchecked(&key.derive("assertion")).map_err(Problem::internal)?;
        let key_id = sha256_hex(pair.public_key().as_ref())[..16].to_owned();
        let encoded_header = URL_SAFE_NO_PAD.encode(json!({ "alg": "EdDSA", "typ": "JWT", "kid": key_id }).to_string());
        Ok(Self { pair, key_id, encoded_header })
    }

    pub fn sign(&self, gate: &Gate, statement: &Statement, now: Timestamp) -> Result<String, Problem> {
        let (iat, exp) = (now.seconds(), (now + LIFETIME).seconds());
        let claims = Claims { iss: &gate.issuer, aud: &gate.audience, iat, exp, statement };
        let claims = URL_SAFE_NO_PAD.encode(serde_json::to_vec(&claims).map_err(Problem::internal)?);
        let message = format!("{}.{claims}", self.encoded_header);
        Ok(format!("{message}.{}", URL_SAFE_NO_PAD.encode(self.pair.sign(message.as_bytes()))))
    }

    pub fn public_jwk(&self) -> Value {
        let x = URL_SAFE_NO_PAD.encode(self.pair.public_key());
        json!({ "kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig", "kid": self.key_id, "x": x })
    }
}
