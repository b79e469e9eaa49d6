use std::sync::{Arc, Mutex};
use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::StatusCode;
use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};
use tollgate_platform::keys::KeyName;
use tollgate_rules::identity::jwt::JwtKey;

use super::AGENTS;
use crate::support::{DEFAULT_CONFIG, Gate, Upstream, count_status, parallel};

const PUBLISHED_SECRET: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

/// A gate that trusts an identity provider.
struct Federation {
    gate: Gate,
    tenant: String,
    provider: Upstream,
    /// `None` while the provider is down.
    keys: Arc<Mutex<Option<Value>>>,
}

fn new_key() -> JwtKey {
    JwtKey::rs256(&KeyName::MemberRsa.generate().unwrap()).unwrap()
}

impl Federation {
    async fn start(keys: Option<Value>) -> Self {
        Self::with(keys, "").await
    }

    /// `{keys}` in the settings is the URL of the keys.
    async fn with(keys: Option<Value>, settings: &str) -> Self {
        let keys = Arc::new(Mutex::new(keys));
        let served = keys.clone();
        let provider = Upstream::start(move |_| {
            let keys = served.lock().unwrap().clone();
            async { keys.map(|keys| json!({ "keys": keys }).to_string()).ok_or(StatusCode::BAD_GATEWAY) }
        });
        let provider = provider.await;
        let issuer = format!(
            "[[auth.issuers]]\nissuer = 'https://idp.example'\naudience = 'api'\njwks_url = '{}'",
            provider.url
        );
        let gate =
            Gate::start(format!("{DEFAULT_CONFIG}\n{issuer}\n{}", settings.replace("{keys}", &provider.url))).await;
        Self { tenant: gate.tenant().await, gate, provider, keys }
    }

    fn claims(&self, change: Value) -> Value {
        let mut claims = json!({
            "iss": "https://idp.example", "aud": "api", "exp": 9_999_999_999_u64,
            "sub": "auth0|ada", "tenant_id": self.tenant, "role": "viewer",
        });
        claims.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        claims
    }

    async fn status(&self, key: &JwtKey, change: Value) -> u16 {
        self.gate.get(AGENTS).bearer(&key.sign(&self.claims(change)).unwrap()).await.status
    }
}

#[tokio::test]
async fn an_issuers_token_counts_only_with_its_signature_audience_and_tenant() {
    let key = new_key();
    let published_secret = json!({ "kty": "oct", "k": PUBLISHED_SECRET });
    let fed = Federation::start(Some(json!([{ "kty": "unheard of" }, published_secret, key.public_jwk()]))).await;
    let caller = fed.gate.get(AGENTS).bearer(&key.sign(&fed.claims(json!({}))).unwrap()).await.expect(200).json;
    assert_eq!((&caller["caller"]["sub"], &caller["caller"]["tenant_id"]), (&json!("auth0|ada"), &json!(fed.tenant)));
    assert_eq!(fed.status(&key, json!({ "roles": ["developer"] })).await, 403);
    let bad = json!([
        { "aud": "other" }, { "iss": "https://other.example" }, { "iss": "tollgate", "aud": "tollgate" }, { "exp": 1 },
        { "nbf": "99999999999" }, { "tenant_id": null }, { "tenant_id": "a#b" }, { "sub": "" }, { "sub": "token:1" },
    ]);
    for change in bad.as_array().unwrap() {
        assert_eq!(fed.status(&key, change.clone()).await, 401, "{change}");
    }
    let secret = EncodingKey::from_urlsafe_base64_secret(PUBLISHED_SECRET).unwrap();
    let symmetric = jsonwebtoken::encode(&Header::default(), &fed.claims(json!({})), &secret).unwrap();
    fed.gate.get(AGENTS).bearer(&symmetric).await.expect(401);
    assert_eq!(fed.provider.count(), 1);

    fed.gate.set_tenant_active(&fed.tenant, false).await;
    fed.gate.advance(30).await;
    assert_eq!(fed.status(&key, json!({ "tenant_id": fed.tenant.to_uppercase() })).await, 401);
}

/// Sends 30 requests, and requires them to cause no more than one fetch in 10 seconds.
async fn flood(fed: &Federation, key: &JwtKey, expected: u16) {
    let (token, fetches, started) = (key.sign(&fed.claims(json!({}))).unwrap(), fed.provider.count(), Instant::now());
    let (_, rest) = token.split_once('.').unwrap();
    let with_key_id = |index: usize| {
        let header = json!({ "alg": "RS256", "kid": index.to_string() }).to_string();
        format!("{}.{rest}", URL_SAFE_NO_PAD.encode(header))
    };
    let replies = parallel(30, |index| fed.gate.get(AGENTS).bearer(&with_key_id(index))).await;
    assert_eq!(count_status(&replies, expected), 30);
    assert!(fed.provider.count() - fetches <= 1 + started.elapsed().as_secs() as usize / 10);
}

#[tokio::test]
async fn unknown_key_ids_cause_no_flood_and_a_new_key_is_still_learnt() {
    let (old, new) = (new_key(), new_key());
    let fed = Federation::start(Some(json!([old.public_jwk()]))).await;
    flood(&fed, &old, 401).await;
    assert_eq!(fed.status(&old, json!({})).await, 200);

    *fed.keys.lock().unwrap() = Some(json!([new.public_jwk()]));
    fed.gate.advance(10).await;
    assert_eq!((fed.status(&new, json!({})).await, fed.status(&old, json!({})).await), (200, 401));
}

#[tokio::test]
async fn an_outage_admits_only_by_fresh_keys_and_causes_no_flood() {
    let key = new_key();
    let fed = Federation::start(None).await;
    assert_eq!(fed.status(&key, json!({})).await, 503);
    flood(&fed, &key, 503).await;

    *fed.keys.lock().unwrap() = Some(json!([key.public_jwk()]));
    fed.gate.advance(10).await;
    assert_eq!(fed.status(&key, json!({})).await, 200);

    *fed.keys.lock().unwrap() = None;
    fed.gate.advance(10).await;
    flood(&fed, &key, 503).await;
    assert_eq!(fed.status(&key, json!({})).await, 200);
    fed.gate.advance(290).await;
    assert_eq!(fed.status(&key, json!({})).await, 503);
}

#[tokio::test]
async fn a_key_works_however_its_numbers_are_spelt() {
    let key = new_key();
    let mut jwk = key.public_jwk().unwrap();
    let modulus = [vec![0], URL_SAFE_NO_PAD.decode(jwk["n"].as_str().unwrap()).unwrap()].concat();
    (jwk["n"], jwk["e"]) = (base64::engine::general_purpose::STANDARD.encode(modulus).into(), "AAEAAQ==".into());
    assert_eq!(Federation::start(Some(json!([jwk]))).await.status(&key, json!({})).await, 200);
}

#[tokio::test]
async fn the_log_says_why_a_token_was_refused_and_the_reply_does_not() {
    let (key, stranger) = (new_key(), new_key());
    let federation = Federation::start(Some(json!([key.public_jwk()]))).await;
    let rows = [
        (&key, json!({ "exp": 5 }), "expired"),
        (&key, json!({ "aud": "other" }), "another audience"),
        (&key, json!({ "tenant_id": null }), "no tenant"),
        (&key, json!({ "iss": "https://other.example" }), "not in auth.issuers"),
        (&key, json!({ "iss": "tollgate", "aud": "tollgate", "exp": 5 }), "expired"),
        (&stranger, json!({}), "no key"),
    ];
    let usual = federation.gate.get(AGENTS).await.expect(401).text();
    for (key, change, cause) in rows {
        assert_eq!(
            federation.gate.get(AGENTS).bearer(&key.sign(&federation.claims(change)).unwrap()).await.text(),
            usual
        );
        let line = federation.gate.events("request").pop().unwrap();
        assert!(line["cause"].as_str().unwrap().contains(cause), "{line}");
    }
}

#[tokio::test]
async fn a_token_needs_every_claim_that_its_issuer_requires() {
    let key = new_key();
    let require = "require = { owner_id = 7, 'job.ref' = ['main', 'next'] }";
    let fed = Federation::with(Some(json!([key.public_jwk()])), require).await;
    for (owner, branch, status) in [
        (json!("7"), json!("main"), 200),
        (json!(7), json!(["other", "next"]), 200),
        (json!("77"), json!("main"), 401),
        (json!("7"), json!("other"), 401),
        (json!(null), json!("main"), 401),
    ] {
        assert_eq!(fed.status(&key, json!({ "owner_id": owner, "job": { "ref": branch } })).await, status);
    }
}

#[tokio::test]
async fn no_member_shares_an_id_with_another_issuers_or_with_the_gate() {
    let key = new_key();
    let second = "[[auth.issuers]]\nissuer = 'second'\naudience = 'api'\njwks_url = '{keys}'";
    let mut fed = Federation::with(Some(json!([key.public_jwk()])), second).await;
    fed.gate.instances.push(fed.gate.start_instance().await);
    let token = |issuer, sub| key.sign(&fed.claims(json!({ "iss": issuer, "sub": sub }))).unwrap();
    let tokens = [token("https://idp.example", "42"), token("second", "42")];
    let replies = parallel(12, |index| fed.gate.nth(index / 2).get(AGENTS).bearer(&tokens[index % 2])).await;
    let ids: Vec<_> = replies.iter().map(|reply| reply.json["caller"]["sub"].as_str().unwrap()).collect();
    assert!(ids[0] != ids[1] && ids[..2].contains(&"42") && ids.chunks(2).all(|pair| pair == &ids[..2]), "{ids:?}");

    fed.gate.get("/api/v1/agents").bearer(&token("second", "gate")).await.expect(403);
    assert_eq!(fed.gate.store.audit("access.refuse").await[0]["actor_id"], "user:gate");
}

#[tokio::test]
async fn es512_roles_as_a_scope_and_ids_with_a_slash_all_work() {
    use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
    let pair = EcdsaKeyPair::generate(&ECDSA_P521_SHA512_FIXED_SIGNING).unwrap();
    let encode = |bytes: &[u8]| URL_SAFE_NO_PAD.encode(bytes);
    let (x, y) = pair.public_key().as_ref()[1..].split_at(66);
    let jwk = json!({ "kty": "EC", "crv": "P-521", "alg": "ES512", "x": encode(x), "y": encode(y) });
    let fed = Federation::start(Some(json!([jwk]))).await;
    let claims = fed.claims(json!({ "sub": "repo:acme/site", "tenant_id": "acme/site", "role": "openid customer" }));
    let signed = format!("{}.{}", encode(br#"{"alg": "ES512"}"#), encode(claims.to_string().as_bytes()));
    let signature = pair.sign(&aws_lc_rs::rand::SystemRandom::new(), signed.as_bytes()).unwrap();
    let body = json!({ "model": "example", "messages": [{ "role": "user", "content": "Hello." }] });
    let ask = |signature: &[u8]| {
        fed.gate.post("/v1/chat/completions").bearer(&format!("{signed}.{}", encode(signature))).json(body.clone())
    };
    ask(&[1; 132]).await.expect(401);
    let cost = ask(signature.as_ref()).await.expect(200).header("x-tollgate-cost").unwrap().to_owned();
    assert_eq!(fed.gate.budget("per_key", "repo:acme%2Fsite").await["spent"], cost);
    assert_eq!(fed.gate.usage("tenant_id=acme/site").await[0]["cost"], cost);
}
