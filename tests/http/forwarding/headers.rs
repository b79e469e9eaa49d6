//! Headers that a proxy has to get right, and upstreams that answer early.

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::{Gate, Received, Upstream, parallel};

fn config(url: &str, more: &str) -> String {
    format!(
        "upstreams.app.url = '{url}'\n{more}\n[[routes]]\nmatch = 'ANY /{{*rest}}'\nupstream = 'app'\ncaller = 'public'"
    )
}

/// Answers with the headers that the request's body lists.
async fn obedient() -> Upstream {
    Upstream::start(|request: Received| async move {
        let lines = str::from_utf8(&request.body).unwrap().lines().map(|line| line.split_once(": ").unwrap());
        let header = |(name, value): (&str, &str)| {
            (name.parse::<HeaderName>().unwrap(), HeaderValue::from_bytes(value.as_bytes()).unwrap())
        };
        lines.map(header).collect::<HeaderMap>()
    })
    .await
}

#[tokio::test]
async fn text_beyond_ascii_passes_and_no_claim_about_the_caller_does() {
    let upstream = obedient().await;
    let gate = Gate::start(config(&upstream.url, "")).await;
    let claims = [
        "x-real-ip",
        "x_real_ip",
        "x_forwarded_proto",
        "forwarded",
        "x-forwarded-host",
        "remote-user",
        "x-amzn-oidc-identity",
    ];
    let call = claims.iter().fold(gate.post("/a"), |call, name| call.header(name, "10.0.0.1"));
    let call = call.source("192.0.2.7").header("x-forwarded-for", "10.0.0.1").header("cookie", "town=Malmö");
    let reply = call.body(r#"content-disposition: attachment; filename="menü.pdf""#).await.expect(200);
    assert_eq!(reply.headers["content-disposition"], r#"attachment; filename="menü.pdf""#.as_bytes());
    let sent = upstream.last().headers;
    assert_eq!(
        (sent["cookie"].as_bytes(), sent["x-forwarded-for"].as_bytes()),
        ("town=Malmö".as_bytes(), &b"192.0.2.7"[..])
    );
    assert!(claims.iter().all(|name| !sent.contains_key(*name)), "{sent:?}");
}

#[tokio::test]
async fn a_page_of_the_upstreams_cannot_reach_the_gates_credentials() {
    let upstream = obedient().await;
    let mut gate = Gate::start(config(&upstream.url, "")).await;
    for (headers, is_sandboxed) in [
        ("content-type: text/html", true),
        ("content-type: image/svg+xml", true),
        ("content-type: application/json, text/html", true),
        ("set-cookie: __Host-tollgate_access=mine; Path=/; Secure", true),
        ("content-type: application/problem+json", false),
        ("content-type: application/pdf", false),
    ] {
        let reply = gate.post("/a").body(headers).await.expect(200);
        let policy = reply.header("content-security-policy").unwrap_or_default();
        assert_eq!(policy.starts_with("sandbox") && !policy.contains("same-origin"), is_sandboxed, "{headers}");
        assert_eq!(reply.header("set-cookie"), None);
    }
    gate.redeploy(config(&upstream.url, "upstreams.app.sandbox_pages = false")).await;
    assert_eq!(gate.post("/a").body("content-type: text/html").await.header("content-security-policy"), None);
}

#[tokio::test]
async fn links_lead_through_the_gate_and_headers_pass_up_to_what_api_gateway_carries() {
    let upstream = obedient().await;
    let gate = Gate::start(config(&format!("{}/base", upstream.url), "")).await;
    let headers = format!("link: <{}/base/b>; rel=next\nset-cookie: a=b; Path=/base/c", upstream.url);
    let reply = gate.post("/a").body(headers).await;
    assert_eq!(reply.header("link").unwrap(), format!("<{}/b>; rel=next", gate.url));
    assert_eq!(reply.header("set-cookie"), Some("a=b; Path=/c"));

    let lines = |length| String::from_iter((0..110).map(|number| format!("x-{number}: {}\n", "a".repeat(length))));
    assert_eq!(gate.post("/a").body(lines(1)).await.expect(200).header("x-109"), Some("a"));
    assert!(gate.post("/a").body(lines(170)).await.expect(502).string("detail").contains("headers have"));
}

#[tokio::test]
async fn an_answer_that_comes_before_the_body_was_read_is_passed_on() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let gate = Gate::start(config(&format!("http://{}", listener.local_addr().unwrap()), "")).await;
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            stream.read_u8().await.unwrap();
            stream
                .write_all(b"HTTP/1.1 413 Too Large\r\ncontent-length: 0\r\nconnection: close\r\n\r\n")
                .await
                .unwrap();
        }
    });
    let body = bytes::Bytes::from(vec![b'a'; 4_000_000]);
    assert_eq!(
        Vec::from_iter(parallel(12, |_| gate.post("/a").body(body.clone())).await.iter().map(|it| it.status)),
        [413; 12]
    );
}

#[tokio::test]
async fn a_trusted_proxy_that_names_no_address_is_logged_and_never_banned() {
    let upstream = obedient().await;
    let proxy = "gate.trusted_proxy = { secret = { name = 'EDGE', header = 'x-edge' }, address_header = 'x-viewer' }
        bans.refusals = 2
        limits.once = { kind = 'sliding', count = 1, per = '1h', by = 'address' }";
    let gate = Gate::builder(config(&upstream.url, proxy) + "\nlimits = ['once']").env("EDGE", "secret").start().await;
    for status in [200, 429, 429, 429, 429] {
        gate.post("/a").header("x-edge", "secret").await.expect(status);
        gate.advance(30).await;
    }
    assert_eq!(gate.events("proxy.address_missing")[0]["level"], "ERROR");
}
