use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};
use tollgate_platform::net::HttpClient;

use crate::support::{self, Call, Gate, Upstream};

#[tokio::test]
async fn the_assertion_names_the_request_and_verifies_against_the_jwks() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(upstream.as_app() + "\n[gate]\nissuer = 'us'\naudience = 'them'").await;
    let token = gate.session().await;
    gate.visit("/api/summarize?x=1", &token).header("x-tollgate-assertion", "forged").await.expect(200);

    let received = upstream.last();
    assert_eq!(received.headers.get_all("x-tollgate-assertion").iter().count(), 1);
    let assertion = received.header("x-tollgate-assertion").unwrap();
    let keys: JwkSet = serde_json::from_value(gate.get("/.well-known/jwks.json").await.expect(200).json).unwrap();
    let key = keys.find(&jsonwebtoken::decode_header(assertion).unwrap().kid.unwrap()).unwrap();
    let mut validation = Validation::new(Algorithm::EdDSA);
    validation.set_issuer(&["us"]);
    validation.set_audience(&["them"]);
    let claims: Value =
        jsonwebtoken::decode(assertion, &DecodingKey::from_jwk(key).unwrap(), &validation).unwrap().claims;

    assert_eq!(claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(), 60);
    let said = json!([claims["kind"], claims["method"], claims["path"], claims["roles"], claims["tenant_id"]]);
    assert_eq!(said, json!(["visitor", "POST", "/api/summarize", [], null]));
    assert!(claims["sub"].as_str().is_some_and(|subject| !subject.contains(&token)));
}

#[tokio::test]
async fn the_example_upstream_takes_an_assertion_only_for_its_own_request() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(upstream.as_app()).await;
    gate.get("/api/a/cheap").await.expect(200);
    let assertion = upstream.last().header("x-tollgate-assertion").unwrap().to_owned();

    let example = support::serve(tollgate_examples::app::router(&gate.url, "tollgate", "tollgate")).await;
    let call = |path: &str| Call::new(&HttpClient::new().unwrap(), "GET", &format!("{example}{path}"));
    call("/api/a/cheap").header("x-tollgate-assertion", &assertion).await.expect(200);
    call("/api/a/dear").header("x-tollgate-assertion", &assertion).await.expect(401);
    call("/api/a/cheap").await.expect(401);
}
