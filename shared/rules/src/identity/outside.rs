//! Tokens of other identity providers.

use super::member::{GRANT_PREFIX, USER_PREFIX};
use crate::key::sha256_hex;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::config::Issuer;
use super::jwt::{self, Expected, claim};
use super::{Identity, tenancy};
use crate::Timestamp;
use crate::input::json;
use crate::token::ACTOR_PREFIX;

/// OpenID Connect's bound.
const LONGEST_SUBJECT: usize = 255;

const ES512: &str = "ES512";
/// The names under which the gate and those who are no members act, and the starts of such names.
const NO_MEMBERS: [&str; 4] = ["anonymous", "classifier", "command-line", "gate"];
const NO_MEMBERS_PREFIXES: [&str; 2] = [GRANT_PREFIX, USER_PREFIX];

/// An issuer's public signing keys.
pub struct KeySet(Vec<PublicKey>);

struct PublicKey {
    id: Option<String>,
    algorithm: Option<String>,
    key: DecodingKey,
}

/// A token that is yet to be checked.
pub struct Presented<'a> {
    text: &'a str,
    key_id: Option<String>,
    algorithm: String,
}

impl<'a> Presented<'a> {
    /// `None` unless it is signed with a private key: a secret that is published proves nothing.
    pub fn read(text: &'a str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Header {
            alg: String,
            kid: Option<String>,
            crit: Option<IgnoredAny>,
        }
        let header = URL_SAFE_NO_PAD.decode(jwt::safe_to_parse(text)?.split_once('.')?.0).ok()?;
        let Header { alg, kid, crit: None } = json::lenient(&header)? else { return None };
        let is_public = alg == ES512 || alg.parse::<Algorithm>().ok()?.family() != AlgorithmFamily::Hmac;
        is_public.then_some(Self { text, key_id: kid, algorithm: alg })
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
            let algorithm = key["alg"].as_str().map(str::to_owned);
            let jwk: Jwk = serde_json::from_value(respelt(key)).ok()?;
            let signs = jwk.common.public_key_use.as_ref().is_none_or(|purpose| *purpose == PublicKeyUse::Signature);
            let key = DecodingKey::from_jwk(&jwk).ok()?;
            let is_public = !matches!(jwk.algorithm, AlgorithmParameters::OctetKey(_));
            (signs && is_public).then_some(PublicKey { id: jwk.common.key_id, algorithm, key })
        };
        Some(Self(json::lenient::<Document>(document)?.keys.into_iter().filter_map(usable).collect()))
    }

    fn candidates(&self, token: &Presented) -> impl Iterator<Item = &PublicKey> {
        self.0.iter().filter(|key| token.key_id.is_none() || key.id == token.key_id)
    }

    pub fn has_key_for(&self, token: &Presented) -> bool {
        self.candidates(token).next().is_some()
    }

    /// An error is for the log.
    pub fn verify(&self, issuer: &Issuer, token: &Presented, now: Timestamp) -> Result<Identity, &'static str> {
        let audience_claim = issuer.audience_claim.as_deref().unwrap_or("aud");
        let expected = Expected { audience_claim, ..Expected::new(&issuer.issuer, &issuer.audience, now) };
        let claims = self
            .candidates(token)
            .filter(|key| key.algorithm.as_ref().is_none_or(|algorithm| *algorithm == token.algorithm))
            .find_map(|key| match token.algorithm.as_str() {
                ES512 => jwt::verify_es512(token.text, &key.key, expected),
                other => jwt::verify(token.text, &key.key, other.parse().ok()?, expected),
            });
        let claims = claims.ok_or_else(|| jwt::likely_fault(token.text, expected))?;
        match issuer
            .require
            .iter()
            .all(|(name, required)| claim(&claims, name).is_some_and(|has| required.is_met_by(has)))
        {
            true => identity(issuer, &claims),
            false => Err("the JWT does not meet the issuer's `require`"),
        }
    }
}

/// The ids that a member can have, in order. Each belongs to the first issuer and `sub` to use it.
pub fn member_ids(issuer: &str, sub: &str) -> [String; 2] {
    let is_reserved = NO_MEMBERS.contains(&sub) || NO_MEMBERS_PREFIXES.iter().any(|prefix| sub.starts_with(prefix));
    let plain = if is_reserved { format!("{USER_PREFIX}{sub}") } else { sub.to_owned() };
    let qualified = format!("{plain}@{}", &sha256_hex(issuer.as_bytes())[..12]);
    [plain, qualified]
}

/// Some issuers pad their numbers, use the other alphabet of base64, or give an RSA number a leading zero.
fn respelt(mut key: Value) -> Value {
    for (name, is_integer) in [("n", true), ("e", true), ("x", false), ("y", false)] {
        let text = key[name].as_str().map(|text| text.trim_end_matches('=').replace('+', "-").replace('/', "_"));
        if let Some(bytes) = text.and_then(|text| URL_SAFE_NO_PAD.decode(text).ok()) {
            let zeros = bytes.iter().take_while(|byte| is_integer && **byte == 0).count();
            key[name] = URL_SAFE_NO_PAD.encode(&bytes[zeros..]).into();
        }
    }
    key
}

fn identity(issuer: &Issuer, claims: &Value) -> Result<Identity, &'static str> {
    let is_subject = |id: &&str| (1..=LONGEST_SUBJECT).contains(&id.len()) && !id.starts_with(ACTOR_PREFIX);
    let id = claims["sub"].as_str().filter(is_subject).ok_or("the JWT has no usable sub")?.to_owned();
    let claimed = match claim(claims, issuer.tenant_claim.as_deref().unwrap_or("tenant_id")) {
        None | Some(Value::Null) => None,
        Some(tenant) => Some(only_tenant(tenant).ok_or("the JWT's tenant is not one id")?),
    };
    let tenant =
        claimed.or_else(|| tenancy::canonical(issuer.default_tenant.as_ref()?)).ok_or("the JWT has no tenant")?;
    let roles = roles(issuer, claims, &tenant).ok_or("the JWT's roles are not names")?;
    let roles = if roles.is_empty() { issuer.default_roles.clone() } else { roles };
    Ok(Identity { id, own_tenant: Some(tenant), roles, ..Identity::default() })
}

/// Keycloak gives a user's organisations as a list, or as the keys of an object.
fn only_tenant(claim: &Value) -> Option<String> {
    match claim {
        Value::Array(list) if list.len() == 1 => tenancy::in_json(&list[0]),
        Value::Object(named) if named.len() == 1 => {
            named.iter().find(|(_, details)| details.is_object()).and_then(|(name, _)| tenancy::canonical(name))
        }
        id => tenancy::in_json(id),
    }
}

fn roles(issuer: &Issuer, claims: &Value, tenant: &str) -> Option<Vec<String>> {
    // With a claim of the operator's choice there is no fallback: users may be able to set the others themselves.
    let roles = match issuer.roles_claim.as_deref() {
        None | Some("roles") => claims.get("roles").or_else(|| claims.get("role")),
        Some(name) => claim(claims, name),
    };
    // Zitadel lists under each role the organisations that granted it, and one's grant must not count in another.
    let is_zitadel =
        [&issuer.roles_claim, &issuer.tenant_claim].into_iter().flatten().any(|name| name.starts_with("urn:zitadel:"));
    let is_granted = |value: &Value| match value {
        Value::Object(organisations) if is_zitadel => organisations.contains_key(tenant),
        Value::Object(details) => !details.is_empty(),
        _ => *value == true,
    };
    let granted = |roles: &Map<String, Value>| -> Vec<_> {
        roles.iter().filter(|(_, value)| is_granted(value)).map(|(role, _)| role.clone()).collect()
    };
    match roles {
        None | Some(Value::Null) => Some(Vec::new()),
        Some(Value::String(roles)) => Some(roles.split_whitespace().map(str::to_owned).collect()),
        Some(Value::Object(roles)) => Some(granted(roles)),
        // Zitadel's reference shows that object inside a list.
        Some(Value::Array(list)) if is_zitadel && list.iter().all(Value::is_object) => {
            Some(list.iter().filter_map(Value::as_object).flat_map(granted).collect())
        }
        Some(list) => Vec::deserialize(list).ok(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn roles(roles_claim: Option<&str>, mut claims: Value) -> Option<Vec<String>> {
        let issuer = json!({ "issuer": "", "audience": "", "jwks_url": "", "roles_claim": roles_claim });
        let issuer = serde_json::from_value(issuer).unwrap();
        (claims["sub"], claims["tenant_id"]) = ("ada".into(), "acme".into());
        identity(&issuer, &claims).ok().map(|identity| identity.roles)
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

    #[test]
    fn a_key_of_an_object_is_a_role_only_if_it_is_granted_in_this_tenant() {
        let named = json!({ "a": true, "b": { "acme": "x" }, "c": { "other": "x" }, "d": false, "e": {}, "f": "false", "g": 0 });
        assert_eq!(roles(None, json!({ "roles": named })).unwrap(), ["a", "b", "c"]);
        assert_eq!(roles(Some("urn:zitadel:roles"), json!({ "urn:zitadel:roles": named })).unwrap(), ["a", "b"]);
    }

    #[test]
    fn a_role_from_another_organisation_does_not_count_in_the_default_tenant() {
        let issuer = json!({
            "issuer": "", "audience": "", "jwks_url": "", "roles_claim": "urn:zitadel:roles", "default_tenant": "42",
        });
        let claims = json!({ "sub": "ada", "urn:zitadel:roles": { "a": { "7": "x" }, "b": { "42": "x" } } });
        assert_eq!(identity(&serde_json::from_value(issuer).unwrap(), &claims).unwrap().roles, ["b"]);
    }

    #[test]
    fn a_token_has_one_tenant_or_is_refused() {
        let claims = [
            json!(42),
            json!(["42"]),
            json!({ "42": { "id": "x" } }),
            json!(["42", "43"]),
            json!({ "id": "42" }),
            json!(4.2),
        ];
        assert_eq!(
            claims.map(|claim| only_tenant(&claim).as_deref() == Some("42")),
            [true, true, true, false, false, false]
        );
    }
}
