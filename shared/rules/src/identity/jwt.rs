//! Signing and checking members' JWTs. Times are checked here, because `jsonwebtoken` would read the system's clock.

use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse, ThumbprintHash};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::config::one_or_many;
use crate::input::json;
use crate::key::Key;
use crate::{Period, Problem, Timestamp};

/// How far another issuer's clock may run ahead. Expiry has no such allowance.
const NOT_BEFORE_LEEWAY: Period = Period::from_seconds(5);

/// What a token must say of itself, and when it is presented.
#[derive(Clone, Copy)]
pub struct Expected<'a> {
    pub issuer: &'a str,
    pub audience: &'a str,
    /// The claim that must hold the audience.
    pub audience_claim: &'a str,
    pub now: Timestamp,
}

impl<'a> Expected<'a> {
    pub const fn new(issuer: &'a str, audience: &'a str, now: Timestamp) -> Self {
        Self { issuer, audience, audience_claim: "aud", now }
    }

    fn fault_in(&self, claims: &Value) -> Option<&'static str> {
        let instant =
            |name: &str| claims[name].as_f64().map(|seconds| Timestamp::from_millis((seconds * 1000.0) as i64));
        let audiences = one_or_many(claim(claims, self.audience_claim).unwrap_or(&Value::Null));
        let faults = [
            (claims["iss"] != self.issuer, "the JWT is of another issuer"),
            (!audiences.iter().any(|audience| audience == self.audience), "the JWT is for another audience"),
            (instant("exp").is_none_or(|end| end <= self.now), "the JWT has expired, or has no exp"),
            (
                !claims["nbf"].is_null() && instant("nbf").is_none_or(|start| start > self.now + NOT_BEFORE_LEEWAY),
                "the JWT is not valid yet",
            ),
        ];
        faults.into_iter().find_map(|(is_at_fault, fault)| is_at_fault.then_some(fault))
    }
}

/// By its whole name, as Auth0's URLs need, or else by a dotted path, whose names may have dots of their own.
pub(super) fn claim<'a>(claims: &'a Value, path: &str) -> Option<&'a Value> {
    let below = |(dot, _)| claim(claims.get(&path[..dot])?, &path[dot + 1..]);
    claims.get(path).or_else(|| path.match_indices('.').find_map(below))
}

/// `jsonwebtoken` parses the header and the claims for itself, before anybody has vouched for them.
pub(super) fn safe_to_parse(token: &str) -> Option<&str> {
    let mut parts = token.rsplit('.').skip(1).filter_map(|part| URL_SAFE_NO_PAD.decode(part).ok());
    parts.all(|part| json::is_safe_to_parse(&String::from_utf8_lossy(&part))).then_some(token)
}

/// For the log: why a token that was refused probably was. It reads claims that nobody has vouched for.
pub fn likely_fault(token: &str, expected: Expected) -> &'static str {
    let claims = unverified_claims(token).unwrap_or_default();
    expected.fault_in(&claims).unwrap_or("the JWT's signature, key or algorithm is wrong")
}

fn unverified_claims<T: DeserializeOwned>(token: &str) -> Option<T> {
    jsonwebtoken::dangerous::insecure_decode_claims(safe_to_parse(token)?).ok()
}

/// The claims, if the signature, algorithm, times, issuer and audience all hold.
pub(super) fn verify<T: DeserializeOwned>(
    token: &str,
    key: &DecodingKey,
    algorithm: Algorithm,
    expected: Expected,
) -> Option<T> {
    let mut validation = Validation::new(algorithm);
    (validation.validate_exp, validation.validate_aud) = (false, false);
    validation.set_required_spec_claims(&["iss"]);
    let mut verified = jsonwebtoken::decode::<Value>(safe_to_parse(token)?, key, &validation).ok()?;
    if expected.fault_in(&verified.claims).is_some() || verified.header.crit.is_some() {
        return None;
    }
    T::deserialize(verified.claims.take()).ok()
}

/// Like [`verify`], for the algorithm that `jsonwebtoken` lacks.
pub(super) fn verify_es512(token: &str, key: &DecodingKey, expected: Expected) -> Option<Value> {
    let (signed, signature) = token.rsplit_once('.')?;
    let key = UnparsedPublicKey::new(&ECDSA_P521_SHA512_FIXED, key.try_get_as_bytes().ok()?);
    key.verify(signed.as_bytes(), &URL_SAFE_NO_PAD.decode(signature).ok()?).ok()?;
    unverified_claims(token).filter(|claims| expected.fault_in(claims).is_none())
}

/// Who a JWT says it is from. Nothing has been checked, so it may only choose the key to check with.
pub fn claimed_issuer(token: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Claims {
        iss: String,
    }
    unverified_claims::<Claims>(token).map(|claims| claims.iss)
}

/// One version of one of the gate's keys, for one kind of token.
pub struct JwtKey {
    header: Header,
    signing: EncodingKey,
    verifying: DecodingKey,
    public: Option<Jwk>,
}

impl JwtKey {
    pub fn hs256(key: &Key, purpose: &str) -> Option<Self> {
        let secret = key.derive(purpose);
        let (signing, verifying) = (EncodingKey::from_secret(&secret).ok()?, DecodingKey::from_secret(&secret).ok()?);
        Some(Self { header: Header::new(Algorithm::HS256), signing, verifying, public: None })
    }

    /// `None` unless the secret is base64 of a PKCS #8 RSA key. A new stack's is not, until its first rotation.
    pub fn rs256(key: &Key) -> Option<Self> {
        let pem = format!("-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----\n", key.expose().trim());
        let signing = EncodingKey::from_rsa_pem(pem.as_bytes()).ok()?;
        let mut public = Jwk::from_encoding_key(&signing, Algorithm::RS256).ok()?;
        public.common.key_id = Some(public.thumbprint(ThumbprintHash::SHA256).ok()?);
        public.common.public_key_use = Some(PublicKeyUse::Signature);
        let mut header = Header::new(Algorithm::RS256);
        header.kid.clone_from(&public.common.key_id);
        Some(Self { header, signing, verifying: DecodingKey::from_jwk(&public).ok()?, public: Some(public) })
    }

    pub fn sign(&self, claims: &impl Serialize) -> Result<String, Problem> {
        jsonwebtoken::encode(&self.header, claims, &self.signing).map_err(Problem::internal)
    }

    pub fn verify<T: DeserializeOwned>(&self, token: &str, expected: Expected) -> Option<T> {
        verify(token, &self.verifying, self.header.alg, expected)
    }

    pub fn public_jwk(&self) -> Option<serde_json::Value> {
        serde_json::to_value(self.public.as_ref()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const EXPECTED: Expected = Expected::new("us", "api", Timestamp::from_seconds(1000));

    fn passes(change: Value) -> bool {
        let key = JwtKey::hs256(&Key::new("secret"), "test").unwrap();
        let mut claims = json!({ "iss": "us", "aud": "api", "exp": 1001 }).as_object().unwrap().clone();
        claims.extend(change.as_object().unwrap().clone());
        claims.retain(|_, value| !value.is_null());
        key.verify::<Value>(&key.sign(&claims).unwrap(), EXPECTED).is_some()
    }

    #[test]
    fn times_issuer_and_audience_are_always_checked() {
        for good in [json!({}), json!({ "aud": ["x", "api"] }), json!({ "nbf": 1005 }), json!({ "exp": 1000.5 })] {
            assert!(passes(good.clone()), "{good}");
        }
        let bad = json!([
            { "exp": 1000 }, { "exp": null }, { "exp": "2000" }, { "nbf": 1006 }, { "nbf": "99999999999" },
            { "nbf": 1e300 }, { "iss": null }, { "iss": "them" }, { "aud": null }, { "aud": [] }, { "aud": 7 },
            { "aud": "other" },
        ]);
        for change in bad.as_array().unwrap() {
            assert!(!passes(change.clone()), "{change}");
        }
    }

    #[test]
    fn a_string_in_a_token_is_never_read_as_json() {
        let wrapped = json!({ "$serde_json::private::RawValue": "\"api\"" });
        assert!(!passes(json!({ "aud": wrapped })));
        let token = |header: &Value| {
            [header, &json!({ "iss": "us" }), &json!(0)].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".")
        };
        assert!(claimed_issuer(&token(&json!({ "alg": "RS256", "more": {} }))).is_some());
        assert!(claimed_issuer(&token(&json!({ "alg": "RS256", "more": wrapped }))).is_none());
        let not_utf8 = URL_SAFE_NO_PAD.encode([wrapped.to_string().as_bytes(), b"\xff"].concat());
        for before in ["", "e30.", "e30.e30."] {
            assert!(safe_to_parse(&format!("{before}{not_utf8}.AA")).is_none(), "{before}");
        }
    }

    #[test]
    fn a_placeholder_is_no_rsa_key() {
        for placeholder in ["", "not base64!", "bm90IGEga2V5IGF0IGFsbA==", "MAA="] {
            assert!(JwtKey::rs256(&Key::new(placeholder)).is_none());
        }
    }
}
