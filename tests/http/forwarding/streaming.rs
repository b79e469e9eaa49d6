use std::time::Duration;

use axum::body::Body;
use futures_util::future::join;
use http_body_util::BodyExt;
use serde_json::json;
use tokio::io::AsyncWriteExt;

use super::open_gate;
use crate::support::wire::{CHUNKED, Wire};
use crate::support::{Fault, Gate, Upstream};

const SIZED: &str = "HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\n";

async fn next(body: &mut Body) -> String {
    String::from_utf8(body.frame().await.unwrap().unwrap().into_data().unwrap().to_vec()).unwrap()
}

/// Visitors' `/quota`, which allows one success, and members' `/pay/{agent}`.
async fn gate_with_holds(wire: &Wire, timeout: &str) -> Gate {
    let config = format!(
        "upstreams.app = {{ url = '{}', timeout = '{timeout}' }}\nspend.max_daily_count = 1\n\
         [[routes]]\nmatch = 'POST /quota'\nupstream = 'app'\ncaller = 'visitor'\ncost = 0\n\
         quota = {{ count = 1, per = '24h', header = 'Left' }}\n\
         [[routes]]\nmatch = 'POST /pay/{{agent}}'\nupstream = 'app'\ncaller = 'member'\nroles = ['payer']\nspend = '/amount'",
        wire.url
    );
    let gate = Gate::builder(config).instances(2).start().await;
    gate.advance_to_start_of(86_400).await;
    gate
}

#[tokio::test]
async fn each_part_reaches_the_caller_while_the_upstream_waits_to_make_the_next() {
    let wire = Wire::listen().await;
    let gate = Gate::start(open_gate(&wire.url, "")).await;
    let (reply, mut line) = join(gate.get("/").open(), wire.answer(CHUNKED)).await;
    assert_eq!(reply.headers()["content-type"], "text/event-stream");
    let mut body = reply.into_body();
    for event in ["data: 1\n\n", "data: 2\n\n"] {
        line.chunk(event).await;
        assert_eq!(next(&mut body).await, event);
    }
    line.chunk("").await;
    assert!(body.frame().await.is_none());
    drop(line);

    let gate = Gate::start(open_gate(&wire.url, "")).await;
    let (reply, mut line) = join(gate.get("/").open(), wire.answer(&format!("{SIZED}one"))).await;
    assert_eq!(reply.headers()["content-length"], "6");
    let mut body = reply.into_body();
    assert_eq!(next(&mut body).await, "one");
    line.write("two").await;
    assert_eq!(next(&mut body).await, "two");
}

#[tokio::test]
async fn a_reply_may_be_larger_than_lambda_can_return_at_once() {
    let upstream = Upstream::start(|_| async { vec![7; 20_000_000] }).await;
    let gate = Gate::start(open_gate(&upstream.url, "")).await;
    assert!(gate.get("/").await.expect(200).body == vec![7; 20_000_000]);
    let head = gate.call("HEAD", "/").await.expect(200);
    assert_eq!((head.header("content-length"), head.body.len()), (Some("20000000"), 0));
}

#[tokio::test]
async fn an_upstream_that_breaks_off_or_falls_silent_never_looks_whole() {
    let wire = Wire::listen().await;
    let gate = Gate::start(open_gate(&wire.url, "timeout = '3s'")).await;
    let (reply, ()) = join(gate.get("/").into_future(), async { drop(wire.accept().await) }).await;
    assert!(!reply.expect_problem(502, "upstream_error").text().contains("127.0.0.1"));

    for (start, hangs_up) in [
        (format!("{CHUNKED}3\r\none\r\n"), true),
        (format!("{SIZED}one"), true),
        (format!("{CHUNKED}3\r\none\r\n"), false),
    ] {
        let (reply, line) = join(gate.get("/").open(), wire.answer(&start)).await;
        let mut body = reply.into_body();
        assert_eq!(next(&mut body).await, "one");
        let silent = Some(line).filter(|_| !hangs_up);
        assert!(body.frame().await.unwrap().is_err());
        if let Some(mut line) = silent {
            line.closed().await;
        }
    }
    let reasons: Vec<_> = gate.events("stream.broken").iter().map(|line| line["reason"].clone()).collect();
    assert_eq!(reasons, ["upstream_error", "upstream_error", "upstream_timeout"]);
}

#[tokio::test]
async fn a_caller_who_does_not_read_holds_the_upstream_back_until_the_timeout_and_has_used_the_quota() {
    let wire = Wire::listen().await;
    let gate = gate_with_holds(&wire, "3s").await;
    let token = gate.session().await;
    let start = "HTTP/1.1 200 OK\r\ncontent-length: 1000000000\r\n\r\n";
    let (unread, mut line) = join(gate.visit("/quota", &token).open(), wire.answer(start)).await;
    let (megabyte, mut sent) = (vec![0; 1 << 20], 0);
    while line.0.write_all(&megabyte).await.is_ok() {
        sent += 1;
    }
    // What the sockets on the way can hold.
    assert!(sent < 64, "{sent} MB");
    assert!(unread.into_body().collect().await.is_err());
    gate.visit("/quota", &token).await.expect_problem(429, "daily_limit_exceeded");
}

#[tokio::test]
async fn a_quota_counts_a_stream_that_the_caller_leaves_and_not_one_that_the_upstream_breaks() {
    let wire = Wire::listen().await;
    let gate = gate_with_holds(&wire, "10m").await;
    let token = gate.session().await;
    let (reply, line) = join(gate.visit("/quota", &token).open(), wire.answer(CHUNKED)).await;
    assert_eq!(reply.headers()["left"], "0");
    drop(line);
    assert!(reply.into_body().collect().await.is_err());

    let (reply, mut line) = join(gate.visit("/quota", &token).open(), wire.answer(CHUNKED)).await;
    drop(reply);
    line.closed().await;
    gate.await_events("stream.broken", 2).await;
    gate.nth(1).visit("/quota", &token).await.expect_problem(429, "daily_limit_exceeded");
}

#[tokio::test]
async fn no_byte_of_a_success_is_sent_that_the_quota_could_not_record() {
    let wire = Wire::listen().await;
    let gate = gate_with_holds(&wire, "10m").await;
    let token = gate.session().await;
    gate.store.inject(|call| call.body.to_string().contains("succeeded").then_some(Fault::Error));
    let (reply, _line) = join(gate.visit("/quota", &token).into_future(), wire.answer(CHUNKED)).await;
    reply.expect_problem(503, "unavailable");
}

#[tokio::test]
async fn a_quota_is_exact_when_its_calls_last_minutes() {
    let wire = Wire::listen().await;
    let gate = gate_with_holds(&wire, "10m").await;
    let token = gate.session().await;
    let slow = tokio::spawn(gate.visit("/quota", &token).into_future());
    let mut line = wire.accept().await;
    for seconds in [31, 560] {
        gate.advance(seconds).await;
        gate.nth(1).visit("/quota", &token).await.expect_problem(429, "daily_limit_exceeded");
    }
    line.write(&format!("{SIZED}onetwo")).await;
    assert_eq!(slow.await.unwrap().expect(200).header("left"), Some("0"));

    // The reservation of an instance that died lapses soon after the upstream's timeout.
    let (token, doomed) = (gate.session().await, gate.start_instance().await);
    doomed.advance_alone((gate.advance_alone(0.0).await - doomed.advance_alone(0.0).await) as f64).await;
    tokio::spawn(doomed.visit("/quota", &token).try_send());
    let _line = wire.accept().await;
    drop(doomed);
    gate.advance(610).await;
    join(gate.nth(1).visit("/quota", &token).into_future(), wire.answer(&format!("{SIZED}onetwo"))).await.0.expect(200);
}

#[tokio::test]
async fn a_transfer_is_settled_before_its_last_byte_and_also_if_the_caller_has_gone() {
    let wire = Wire::listen().await;
    let gate = gate_with_holds(&wire, "10m").await;
    let token = gate.member(&gate.tenant().await, &["payer"]).await;
    let pay = || gate.post("/pay/ada").bearer(&token).json(json!({ "amount": 1 })).open();
    gate.store
        .inject(|call| call.body.to_string().contains(":returned").then_some(Fault::Delay(Duration::from_millis(300))));

    let (reply, mut line) =
        join(pay(), wire.answer("HTTP/1.1 400 No\r\nconnection: close\r\ncontent-length: 2\r\n\r\n{")).await;
    line.write("}").await;
    assert_eq!(reply.into_body().collect().await.unwrap().to_bytes(), "{}");
    assert_eq!(gate.store.audit("transfer.fail").await[0]["payload"]["refunded"], true);

    let (reply, mut line) = join(pay(), wire.answer(CHUNKED)).await;
    drop(reply);
    for part in [r#"{"tx_hash":"#, r#""0xfeed"}"#, ""] {
        tokio::time::sleep(Duration::from_millis(100)).await;
        line.chunk(part).await;
    }
    gate.await_events("stream.broken", 1).await;
    assert_eq!(gate.store.audit("transfer.complete").await[0]["payload"]["tx_hash"], "0xfeed");
    assert_eq!(pay().await.status(), 402);
}

/// The upstream keeps the first connection open, as it seems to an instance that was frozen while it was closed.
#[tokio::test]
async fn a_connection_that_may_have_been_closed_is_not_used_and_no_request_is_sent_twice() {
    let wire = Wire::listen().await;
    let gate = Gate::start(open_gate(&wire.url, "")).await;
    let whole = format!("{SIZED}onetwo");
    let (_, mut idle) = join(gate.post("/").into_future(), wire.answer(&whole)).await;
    tokio::time::sleep(Duration::from_secs(2)).await;
    let (reply, mut fresh) = join(gate.post("/").into_future(), wire.answer(&whole)).await;
    reply.expect(200);
    idle.closed().await;

    let receive_and_hang_up = async {
        tokio::select! {
            _ = tokio::io::AsyncReadExt::read_u8(&mut fresh.0) => drop(fresh),
            line = wire.accept() => drop(line),
        }
    };
    join(gate.post("/").into_future(), receive_and_hang_up).await.0.expect_problem(502, "upstream_error");
    assert!(tokio::time::timeout(Duration::from_millis(100), wire.accept()).await.is_err());
}
