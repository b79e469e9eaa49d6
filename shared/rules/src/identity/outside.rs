//! Tokens of other identity providers.

use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, KeyAlgorithm, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde::Deserialize;
use serde_json::Value;

use super::config::Issuer;
use super::jwt::{self, Expected};
use super::{Identity, tenancy};
use crate::Timestamp;
use crate::token::ACTOR_PREFIX;

/// OpenID Connect's bound.
const LONGEST_SUBJECT: usize = 255;

/// An issuer's public signing keys.
pub struct KeySet(Vec<PublicKey>);

struct PublicKey {
    id: Option<String>,
    algorithm: Option<KeyAlgorithm>,
    key: DecodingKey,
}

/// A token that is yet to be checked.
pub struct Presented<'a> {
    text: &'a str,
    key_id: Option<String>,
    algorithm: Algorithm,
}

impl<'a> Presented<'a> {
    /// `None` unless it is signed with a private key: a secret that is published proves nothing.
    pub fn read(text: &'a str) -> Option<Self> {
        let header = jsonwebtoken::decode_header(text).ok()?;
        let presented = Self { text, key_id: header.kid, algorithm: header.alg };
        (presented.algorithm.family() != AlgorithmFamily::Hmac).then_some(presented)
    }
}

impl KeySet {
    /// Leaves out keys that are for encryption, or of a type that is not known here.
    pub fn parse(document: &[u8]) -> Option<Self> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }
        let usable = |key: Value| {
            let jwk: Jwk = serde_json::from_value(key).ok()?;
            let signs = jwk.common.public_key_use.as_ref().is_none_or(|purpose| *purpose == PublicKeyUse::Signature);
            let key = DecodingKey::from_jwk(&jwk).ok()?;
            let is_public = !matches!(jwk.algorithm, AlgorithmParameters::OctetKey(_));
            (signs && is_public).then_some(PublicKey {
                id: jwk.common.key_id,
                algorithm: jwk.common.key_algorithm,
                key,
            })
        };
        Some(Self(serde_json::from_slice::<Document>(document).ok()?.keys.into_iter().filter_map(usable).collect()))
    }

    fn candidates(&self, token: &Presented) -> impl Iterator<Item = &PublicKey> {
        self.0.iter().filter(|key| token.key_id.is_none() || key.id == token.key_id)
    }

    pub fn has_key_for(&self, token: &Presented) -> bool {
        self.candidates(token).next().is_some()
    }

    pub fn verify(&self, issuer: &Issuer, token: &Presented, now: Timestamp) -> Option<Identity> {
        let expected = Expected { issuer: &issuer.issuer, audience: &issuer.audience, now };
        let claims = self
            .candidates(token)
            .filter(|key| key.algorithm.is_none_or(|algorithm| algorithm == token.algorithm.into()))
            .find_map(|key| jwt::verify(token.text, &key.key, token.algorithm, expected))?;
        identity(issuer, &claims)
    }
}

fn identity(issuer: &Issuer, claims: &Value) -> Option<Identity> {
    let is_subject = |id: &&str| (1..=LONGEST_SUBJECT).contains(&id.len()) && !id.starts_with(ACTOR_PREFIX);
    let id = claims["sub"].as_str().filter(is_subject)?.to_owned();
    let tenant = claim(claims, issuer.tenant_claim.as_deref().unwrap_or("tenant_id"))?;
    // With a claim of the operator's choice there is no fallback: users may be able to set the others themselves.
    let roles = match issuer.roles_claim.as_deref() {
        None | Some("roles") => claims.get("roles").or_else(|| claims.get("role")),
        Some(name) => claim(claims, name),
    };
    let roles = match roles {
        None | Some(Value::Null) => Vec::new(),
        Some(Value::String(role)) => vec![role.clone()],
        Some(list) => Vec::deserialize(list).ok()?,
    };
    Some(Identity { id, own_tenant: Some(tenancy::canonical(tenant.as_str()?)?), roles, ..Identity::default() })
}

/// By its whole name, as Auth0's URLs need, or else by a dotted path, as Keycloak's `realm_access.roles` does.
fn claim<'a>(claims: &'a Value, name: &str) -> Option<&'a Value> {
    claims.get(name).or_else(|| name.split('.').try_fold(claims, |value, part| value.get(part)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn roles(roles_claim: Option<&str>, mut claims: Value) -> Option<Vec<String>> {
        let (issuer, audience, jwks_url) = Default::default();
        let issuer =
            Issuer { issuer, audience, jwks_url, roles_claim: roles_claim.map(Into::into), tenant_claim: None };
        (claims["sub"], claims["tenant_id"]) = ("ada".into(), "acme".into());
        identity(&issuer, &claims).map(|identity| identity.roles)
    }

    #[test]
    fn roles_come_from_the_configured_claim_alone() {
        assert_eq!(roles(None, json!({ "roles": ["a", "b"], "role": "c" })).unwrap(), ["a", "b"]);
        assert_eq!(roles(None, json!({ "role": "c" })).unwrap(), ["c"]);
        assert_eq!(roles(Some("realm_access.roles"), json!({ "realm_access": { "roles": ["a"] } })).unwrap(), ["a"]);
        assert_eq!(roles(Some("https://a.example/roles"), json!({ "https://a.example/roles": ["a"] })).unwrap(), ["a"]);
        assert_eq!(roles(Some("groups"), json!({ "roles": ["a"], "role": "c" })), Some(vec![]));
        assert_eq!(roles(None, json!({ "roles": [7] })), None);
    }
}
