//! What reaches the upstream, and what comes back.

mod assertion;
mod cors;
mod credentials;
mod headers;
mod streaming;

use std::io::Read;

use axum::response::AppendHeaders;
use flate2::Compression;
use flate2::read::{GzEncoder, ZlibEncoder};
use http::StatusCode;

use crate::support::{DEFAULT_CONFIG, Gate, Upstream};

fn open_gate(upstream_url: &str, upstream_settings: &str) -> String {
    format!(
        "[upstreams.app]\nurl = '{upstream_url}'\n{upstream_settings}\n\
         [[routes]]\nmatch = ['ANY /', 'ANY /{{*rest}}']\nupstream = 'app'\ncaller = 'public'\n"
    )
}

#[tokio::test]
async fn bytes_and_repeated_headers_survive_both_ways() {
    let upstream = Upstream::start(|request| async move {
        let headers = [
            ("set-cookie", "a=1; Expires=Wed, 01 Jan 2031 00:00:00 GMT"),
            ("set-cookie", "b=2"),
            ("content-type", "text/plain; charset=latin1"),
            ("keep-alive", "timeout=5"),
        ];
        (StatusCode::IM_A_TEAPOT, AppendHeaders(headers), request.body)
    })
    .await;
    let gate = Gate::start(open_gate(&format!("{}/base/", upstream.url), "")).await;
    let call = gate.call("PUT", "/prod/caf%c3%a9/%61?q=%22a%20b%22&q=2&sum=1%2B1").body(&b"\x00\xff\x8b"[..]);
    let reply = call.header("accept", "a").header("accept", "b").header("user-agent", b"stray \xff").await.expect(418);

    assert_eq!(&reply.body[..], b"\x00\xff\x8b");
    assert_eq!(reply.headers.get_all("set-cookie").iter().count(), 2);
    assert_eq!((reply.header("keep-alive"), reply.header("cache-control")), (None, None));
    assert!(reply.header("x-request-id").is_some());
    let received = upstream.last();
    assert_eq!(received.method, "PUT");
    assert_eq!(received.uri, "/base/prod/caf%C3%A9/a?q=%22a%20b%22&q=2&sum=1%2B1");
    assert_eq!(received.headers.get_all("accept").iter().collect::<Vec<_>>(), ["a", "b"]);
}

#[tokio::test]
async fn a_redirect_is_passed_on_and_not_followed() {
    let upstream = Upstream::start(|_| async { axum::response::Redirect::temporary("/elsewhere") }).await;
    let gate = Gate::start(open_gate(&upstream.url, "")).await;
    assert_eq!(gate.get("/").await.expect(307).header("location"), Some("/elsewhere"));
    assert_eq!(upstream.count(), 1);
}

#[tokio::test]
async fn odd_paths_and_the_gates_own_are_never_forwarded() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(open_gate(&upstream.url, "")).await;
    let odd = ["//auth/login", "/a/../b", "/a/%2e%2e/b", "/a%2Fb", "/a%00", "/%zz"];
    for path in
        odd.into_iter().chain(["/api/session/verify", "/api/session/%63hallenge", "/api/v1/admin/new", "/_test/clock"])
    {
        gate.get(path).await.expect_problem(404, "not_found");
    }
    assert_eq!(upstream.count(), 0);
}

#[tokio::test]
async fn four_megabytes_pass_and_more_costs_nothing() {
    let upstream = Upstream::start(|request| async move { request.body }).await;
    let gate = Gate::start(upstream.as_app()).await;
    let token = gate.session().await;
    let send = |bytes: usize| gate.post("/api/report-pdf").same_origin().bearer(&token).body(vec![1; bytes]);
    send((4 << 20) + 1).await.expect_problem(413, "payload_too_large");
    assert_eq!(send(4 << 20).await.expect(200).body.len(), 4 << 20);
}

#[tokio::test]
async fn a_link_to_the_upstream_leads_back_through_the_gate() {
    let upstream = Upstream::start(|request| async move {
        let own = format!("http://{}/base/next?own=1&a=1", request.header("host").unwrap());
        let link = if request.uri == "/base/own?own=1" { own } else { "https://other.example/base/next".into() };
        (StatusCode::FOUND, [("location", link.clone()), ("content-location", link)])
    })
    .await;
    let gate = Gate::start(open_gate(&format!("{}/base?own=1", upstream.url), "")).await;
    let (reply, through_gate) = (gate.get("/own").await.expect(302), format!("{}/next?a=1", gate.url));
    assert_eq!([reply.header("location"), reply.header("content-location")], [Some(&*through_gate); 2]);
    assert_eq!(gate.get("/other").await.header("location"), Some("https://other.example/base/next"));
}

#[tokio::test]
async fn no_header_that_overrides_a_path_or_a_method_reaches_the_upstream() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(open_gate(&upstream.url, "")).await;
    let names = [
        "X-Original-URI",
        "X_Original_Uri",
        "X-Original-URL",
        "X-Forwarded-Uri",
        "X-Forwarded-Prefix",
        "X-Envoy-Original-Path",
        "SCRIPT_NAME",
        "X-Forwarded-Method",
    ];
    names.iter().fold(gate.get("/cheap"), |call, name| call.header(name, "/dear")).await.expect(200);
    assert!(upstream.last().headers.values().all(|value| value != "/dear"), "{:?}", upstream.last().headers);
}

#[tokio::test]
async fn a_packed_body_and_its_label_agree() {
    let upstream = Upstream::ok().await;
    let gate = Gate::start(open_gate(&upstream.url, "")).await;
    let pack = |coding: &str, plain: &[u8]| {
        let (mut packed, level) = (Vec::new(), Compression::fast());
        match coding {
            "deflate" => ZlibEncoder::new(plain, level).read_to_end(&mut packed).unwrap(),
            _ => GzEncoder::new(plain, level).read_to_end(&mut packed).unwrap(),
        };
        gate.post("/").header("content-encoding", coding).body(packed)
    };
    for coding in ["gzip", "GZIP", "deflate"] {
        pack(coding, b"plain").await.expect(200);
        assert_eq!((upstream.last().header("content-encoding"), &upstream.last().body[..]), (None, &b"plain"[..]));
    }
    gate.post("/").header("content-encoding", "br").body("packed").await.expect(200);
    assert_eq!((upstream.last().header("content-encoding"), &upstream.last().body[..]), (Some("br"), &b"packed"[..]));
    pack("gzip", &vec![0; 20 << 20]).await.expect_problem(413, "payload_too_large");
    gate.post("/").header("content-encoding", "gzip").body("plain").await.expect_problem(400, "validation_failed");
}

#[tokio::test]
async fn the_query_of_an_upstreams_url_goes_with_every_call_and_cannot_be_overridden() {
    let upstream = Upstream::ok().await;
    let grant = "grants.minibob = { upstream = 'app', model = 'm' }\n";
    let gate = Gate::start(grant.to_owned() + &open_gate(&format!("{}/base/?api-version=1", upstream.url), "")).await;
    gate.get("/a?API-Version=2&b=c").await.expect(200);
    assert_eq!(upstream.last().uri, "/base/a?api-version=1&b=c");
    gate.execute(&gate.grant().await).await;
    assert_eq!(upstream.last().uri, "/base/chat/completions?api-version=1");
}

#[tokio::test]
async fn a_secret_that_is_not_set_is_named_at_the_start() {
    let config = open_gate("http://127.0.0.1:9", "secret = { name = 'APP_KEY', header = 'X-Key' }");
    let warnings = Gate::start(&config).await.events("config.warning");
    assert!(
        warnings[0]["warning"]
            .as_str()
            .unwrap()
            .contains("upstreams.app.secret needs the environment variable APP_KEY")
    );
    assert!(Gate::builder(config).env("APP_KEY", "set").start().await.events("config.warning").is_empty());
}

#[tokio::test]
async fn an_apps_own_scheme_is_an_origin() {
    let gate = Gate::start(DEFAULT_CONFIG.replacen(
        "[upstreams.app]",
        "[gate]\norigins = ['capacitor://localhost']\n[upstreams.app]",
        1,
    ))
    .await;
    let token = gate.session().await;
    let call = |name: &str, value: &str| gate.post("/api/reflect-on-answer").bearer(&token).header(name, value);
    let reply = call("origin", "capacitor://localhost").await.expect(200);
    assert_eq!(reply.header("access-control-allow-origin"), Some("capacitor://localhost"));
    call("referer", "capacitor://localhost/page").await.expect(200);
    for other in ["ionic://localhost", "null"] {
        call("origin", other).await.expect_problem(403, "origin_not_allowed");
    }
}

#[tokio::test]
async fn a_trusted_proxys_previous_secret_works_and_a_wrong_one_bans_nobody() {
    let sections = "bans.refusals = 3\nlimits.one = { kind = 'sliding', count = 1, per = '1h', by = 'address' }\n\
        gate.trusted_proxy = { secret = { name = 'EDGE', header = 'X-Edge' }, address_header = 'X-Viewer' }\n";
    let upstream =
        Upstream::start(
            |request| async move { [("location", format!("http://{}/b", request.header("host").unwrap()))] },
        )
        .await;
    let config = format!("{sections}{}limits = ['one']", open_gate(&upstream.url, ""));
    let gate = Gate::builder(config).env("EDGE", "new").env("EDGE_PREVIOUS", "old").start().await;
    let call = |secret: &str, viewer: u8| {
        gate.get("/a").header("x-edge", secret).header("x-viewer", format!("192.0.2.{viewer}"))
    };
    assert_eq!(call("new", 1).await.expect(200).header("location"), Some("/b"));
    call("old", 2).await.expect(200);
    call("old", 3).await.expect(200);
    call("wrong", 4).await.expect(200);
    for viewer in 5..15 {
        call("wrong", viewer).await.expect(429);
    }
    gate.advance(60).await;
    call("wrong", 15).await.expect(429);
    assert_eq!(gate.store.audit("ban.create").await.len(), 0);
    let lines = gate.events("proxy.secret_wrong");
    assert_eq!((lines.len(), &lines[0]["WrongProxySecrets"]), (12, &1.into()));
}
