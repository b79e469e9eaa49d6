use std::time::Duration;

use http::StatusCode;

use super::drain;
use crate::support::{DEFAULT_CONFIG, Gate, Reply, Upstream, count_status, parallel};

const PDF: &str = "/api/report-pdf";

fn remaining(reply: &Reply) -> Option<&str> {
    reply.header("x-somecam-pdf-downloads-remaining")
}

/// Fails with `?fail`, and never answers with `?hang`.
async fn moody_upstream() -> Upstream {
    Upstream::start(|request| async move {
        match request.uri.query() {
            Some("fail=") => StatusCode::INTERNAL_SERVER_ERROR,
            Some("hang=") => std::future::pending().await,
            _ => StatusCode::OK,
        }
    })
    .await
}

fn cheap(upstream: &Upstream) -> String {
    upstream.as_app().replace("cost = 100", "cost = 5")
}

#[tokio::test]
async fn the_quota_rolls_and_is_checked_before_credits() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let token = gate.session().await;
    for left in ["2", "1", "0"] {
        gate.advance(3600).await;
        gate.top_up(&token).await;
        let reply = gate.visit(PDF, &token).await.expect(200);
        assert_eq!(remaining(&reply), Some(left));
        assert!(reply.body.starts_with(b"%PDF-") && reply.body.ends_with(b"%%EOF"));
    }
    gate.visit(PDF, &token).await.expect_problem(429, "daily_limit_exceeded");
    gate.top_up(&token).await;
    let refusal = gate.visit(PDF, &token).await.expect_problem(429, "daily_limit_exceeded");
    assert_eq!(remaining(&refusal), Some("0"));
    assert!((22 * 3600 - 60..=22 * 3600).contains(&refusal.retry_after()));
    assert_eq!(drain(&gate, &token).await, 100);

    gate.advance(refusal.retry_after()).await;
    gate.visit(PDF, &token).await.expect_problem(429, "challenge_required");
    gate.top_up(&token).await;
    assert_eq!(remaining(&gate.visit(PDF, &token).await.expect(200)), Some("0"));
}

#[tokio::test]
async fn racing_downloads_never_pass_the_quota_and_the_refused_pay_nothing() {
    let upstream = moody_upstream().await;
    let gate = Gate::builder(cheap(&upstream) + "\n[credits]\nsession_idle = '48h'").instances(3).start().await;
    let token = gate.session().await;
    // On the second day the rivals also race to clear the first day's uses.
    for day in 1..=2 {
        let before = upstream.count();
        let replies = parallel(20, |n| gate.nth(n).visit(PDF, &token)).await;
        assert_eq!((count_status(&replies, 200), count_status(&replies, 429)), (3, 17), "day {day}");
        assert_eq!(upstream.count() - before, 3);
        assert_eq!(drain(&gate, &token).await, 85);
        gate.advance(24 * 3600).await;
        gate.top_up(&token).await;
    }
}

#[tokio::test]
async fn a_failure_costs_credits_but_no_quota() {
    let upstream = moody_upstream().await;
    let gate = Gate::start(cheap(&upstream).replace("[upstreams.app]", "[upstreams.app]\ntimeout = '1s'")).await;
    let token = gate.session().await;
    assert_eq!(remaining(&gate.visit("/api/report-pdf?fail", &token).await.expect(500)), Some("3"));
    let late = gate.visit("/api/report-pdf?hang", &token).await.expect_problem(504, "upstream_timeout");
    assert_eq!(remaining(&late), Some("3"));
    assert_eq!(drain(&gate, &token).await, 90);
}

#[tokio::test]
async fn the_reservation_of_a_dead_instance_is_released() {
    let upstream = moody_upstream().await;
    let gate = Gate::start(cheap(&upstream).replace("count = 3,", "count = 1,")).await;
    let (token, doomed) = (gate.session().await, gate.start_instance().await);
    let call = tokio::spawn(doomed.visit("/api/report-pdf?hang", &token).try_send());
    while upstream.count() == 0 && !call.is_finished() {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    drop(doomed);
    gate.visit(PDF, &token).await.expect_problem(429, "daily_limit_exceeded");
    gate.advance(30).await;
    gate.visit(PDF, &token).await.expect(200);
}

#[tokio::test]
async fn a_quota_is_kept_when_its_patterns_are_reordered_renamed_or_joined() {
    let route = |patterns: &str| {
        let terms = "caller = 'visitor'\ncost = 0\nquota = { count = 5, per = '24h', header = 'Left' }";
        format!("[[routes]]\nmatch = [{patterns}]\nupstream = 'app'\n{terms}\n")
    };
    let config = |routes: &[&str]| {
        "upstreams.app.url = 'example:app'\n".to_owned()
            + &routes.iter().map(|patterns| route(patterns)).collect::<String>()
    };
    let mut gate = Gate::start(config(&["'POST /b/{id}', 'POST /c'", "'POST /a'"])).await;
    let token = gate.session().await;
    gate.visit("/a", &token).await.expect(200);
    assert_eq!(gate.visit("/c", &token).await.header("left"), Some("4"));
    for (routes, left) in [
        (&["'POST /c', 'POST /b/{id}'"], "3"),
        (&["'POST /c', 'POST /b/{name}'"], "2"),
        (&["'POST /c', 'POST /b/{name}', 'POST /a'"], "0"),
    ] {
        gate.redeploy(config(routes)).await;
        assert_eq!(gate.visit("/c", &token).await.expect(200).header("left"), Some(left));
    }
    gate.visit("/a", &token).await.expect_problem(429, "daily_limit_exceeded");
}
