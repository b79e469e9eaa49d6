//! Every kind of token at every route that takes one.

use futures_util::future::join_all;
use serde_json::json;
use tollgate_functions::web::openapi;

use super::{AGENTS, concrete};
use crate::grant::AGENT;
use crate::support::{Call, Gate, Upstream, routes_of};

/// Where a route looks for a credential.
#[derive(Clone, Copy, Debug)]
enum Slot {
    Bearer,
    Header(&'static str),
    Cookie(&'static str),
    Field(&'static str),
}

type Accepted = (Slot, &'static [&'static str]);

const MEMBER: &[Accepted] =
    &[(Slot::Bearer, &["access", "client"]), (Slot::Header("x-api-key"), &["service"]), ACCESS_COOKIE];
const ACCESS_COOKIE: Accepted = (Slot::Cookie("__Host-tollgate_access"), &["access"]);
const MEMBER_KEYS: &[&str] = &["access", "client", "service"];
const MODEL_KEYS: &[&str] = &["grant", "access", "client", "service"];
const MODEL_CALLER: &[Accepted] = &[
    (Slot::Bearer, MODEL_KEYS),
    (Slot::Header("x-api-key"), MODEL_KEYS),
    (Slot::Cookie("__Host-tollgate_access"), &[]),
];
const REFRESH_COOKIE: Accepted = (Slot::Cookie("__Host-tollgate_refresh"), &["refresh"]);
const REFRESH_FIELD: Accepted = (Slot::Field("refresh_token"), &["refresh"]);
const VISITOR_ROUTE: &str = "POST /api/summarize";

/// Any other route must declare its `security`.
#[rustfmt::skip]
const PUBLIC: [&str; 8] = [
    "GET /healthz", "GET /.well-known/jwks.json", "GET /openapi.json", "GET /console", "GET /demo", "GET /tollgate/{*asset}",
    "POST /api/v1/auth/login", "POST /auth/login",
];

/// The functions whose routes are for members. The role matrix lists each of those routes.
pub(super) const FOR_MEMBERS: [&str; 8] =
    ["moderation-screen", "submit-result", "review-queue", "review-decision", "results", "signals", "agents", "meters"];

/// Which tokens open a route, and where. Any other function is held to what its OpenAPI description declares.
fn credentials_of(function: &str, route: &str) -> &'static [Accepted] {
    match function {
        "session-challenge" | "session-verify" | "grant-session" => &[],
        "proxy" if route == VISITOR_ROUTE => &[(Slot::Bearer, &["session"])],
        // This gate has no model for these, and the page is public.
        "proxy" if route.contains("{model}") || route == "GET /account" => &[],
        "proxy" if route.contains(" /v1/") => MODEL_CALLER,
        "proxy" => MEMBER,
        "grant-mint" => &[(Slot::Field("sessionToken"), &["grant session"])],
        "execute" => &[(Slot::Field("grant"), &["grant"])],
        "balance" => &[(Slot::Bearer, MEMBER_KEYS), (Slot::Header("x-api-key"), MEMBER_KEYS), ACCESS_COOKIE],
        "report" if route.contains("/v2/") => &[(Slot::Header("key"), &["reporter"])],
        "auth-refresh" => &[REFRESH_FIELD, REFRESH_COOKIE, (Slot::Bearer, &[])],
        // It clears any cookie.
        "auth-logout" => &[REFRESH_FIELD, (Slot::Bearer, &["access"])],
        name if name.starts_with("admin-") => &[(Slot::Bearer, &["admin"])],
        name if FOR_MEMBERS.contains(&name) => MEMBER,
        _ => declared_credentials(route),
    }
}

fn declared_credentials(route: &str) -> &'static [Accepted] {
    let (method, path) = route.split_once(' ').unwrap();
    let operation = &openapi::document()["paths"][path.replace("{*", "{")][method.to_lowercase()];
    let ways = operation["security"].as_array().into_iter().flatten();
    let schemes: Vec<_> = ways.flat_map(|way| way.as_object().unwrap().keys().map(String::as_str)).collect();
    match schemes[..] {
        [] if PUBLIC.contains(&route) => &[],
        ["admin"] => &[(Slot::Bearer, &["admin"])],
        ["reporter"] => &[(Slot::Bearer, &["reporter"])],
        ["consumer"] => &[(Slot::Bearer, &["consumer"])],
        ["member"] | ["member", "service_key"] => MEMBER,
        ["member", "service_key", "grant"] => MODEL_CALLER,
        _ => panic!("no test knows the way in {schemes:?} of {route}"),
    }
}

async fn every_kind(gate: &Gate, upstream: &Upstream) -> Vec<(&'static str, String)> {
    let (tenant, (reporter, consumer)) = (gate.tenant().await, gate.token_holders().await);
    let (access, refresh) = gate.sign_in(&gate.user(&tenant, &["viewer", "admin"]).await).await;
    gate.get(AGENTS).bearer(&access).await.expect(200);
    vec![
        ("session", gate.session().await),
        ("grant session", gate.grant_session().await),
        ("grant", gate.grant().await),
        ("access", access),
        ("refresh", refresh),
        ("assertion", upstream.last().header("x-tollgate-assertion").unwrap().to_owned()),
        ("admin", gate.admin_token()),
        ("reporter", gate.token(json!({ "kind": "reporter", "reporter_id": reporter })).await.1),
        ("consumer", gate.token(json!({ "kind": "consumer", "consumer_id": consumer })).await.1),
        ("client", gate.member(&tenant, &["viewer", "admin"]).await),
        ("service", gate.service_key(Some(&tenant)).await),
    ]
}

fn present(gate: &Gate, route: &str, slot: Slot, token: &str) -> Call {
    let (method, path) = concrete(&route.replace("{profile}", "minibob"));
    let call = gate.call(&method, &path).same_origin();
    let mut body = json!({
        "sessionId": "tab", "widgetType": "faq", "agentId": AGENT, "input": { "prompt": "Hello." },
        "messages": [{ "role": "user", "content": "Hello." }],
    });
    let call = match slot {
        // Without a body, which would be refused for lacking the refresh token.
        Slot::Bearer if route.contains("/auth/") => return call.bearer(token),
        Slot::Bearer => call.bearer(token),
        Slot::Header(name) => call.header(name, token),
        Slot::Cookie(name) => call.header("cookie", format!("{name}={token}")),
        Slot::Field(name) => {
            body[name] = token.into();
            call
        }
    };
    call.json(body)
}

#[tokio::test]
async fn only_the_right_kind_of_token_opens_a_route() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(upstream.as_app()).await;
    let tokens = every_kind(&gate, &upstream).await;

    let mut routes: Vec<_> = tollgate_functions::ALL
        .iter()
        .flat_map(|function| routes_of(function).map(|route| (function.name, route)))
        .collect();
    routes.extend([("proxy", VISITOR_ROUTE.into()), ("proxy", "GET /api/agents".into())]);
    // It ends the tokens that the others need.
    routes.sort_by_key(|(function, _)| *function == "auth-logout");

    for (function, route) in &routes {
        let (function, route) = (*function, route.as_str());
        let refusal = match (function, route) {
            (_, VISITOR_ROUTE) => 429,
            ("grant-mint", _) => 403,
            _ => 401,
        };
        for &(slot, expected) in credentials_of(function, route) {
            let replies =
                join_all(tokens.iter().map(|(_, token)| present(&gate, route, slot, token).into_future())).await;
            assert!(replies.iter().all(|reply| reply.status < 500), "{route}");
            let passed = tokens.iter().zip(&replies).filter(|(_, reply)| reply.status != refusal);
            assert_eq!(passed.map(|((kind, _), _)| *kind).collect::<Vec<_>>(), expected, "{route}, in {slot:?}");
        }
    }
}

#[test]
#[should_panic(expected = "no test knows the way in []")]
fn a_route_that_declares_no_security_is_not_taken_for_public() {
    declared_credentials("GET /api/session/challenge");
}
