use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::sync::Notify;

use super::config;
use crate::support::{Fault, Gate, Upstream, count_status, parallel};

fn ceiling(name: &str, kind: &str, count: u32) -> String {
    format!("limits.{name} = {{ kind = '{kind}', count = {count}, per = '240h', by = 'everyone' }}\n")
}

/// Delays the next write that touches `prefix` by a second, and tells when it has begun to.
fn stall_next(gate: &Gate, prefix: &'static str) -> Arc<Notify> {
    let stalled = Arc::new(Notify::new());
    let mut signal = Some(stalled.clone());
    gate.store.inject(move |call| {
        signal.take_if(|_| call.is_write() && call.touches(prefix))?.notify_one();
        Some(Fault::Delay(Duration::from_secs(1)))
    });
    stalled
}

#[tokio::test]
async fn a_ceiling_of_fifty_admits_fifty_and_leaves_the_credits_of_the_rest_whole() {
    for kind in ["fixed", "sliding", "bucket"] {
        let terms =
            "caller = 'visitor'\ncost = 1\nquota = { count = 100, per = '24h', header = 'Left' }\nlimits = ['all']";
        let upstream = Upstream::ok().await;
        let gate =
            Gate::builder(config(&upstream, &ceiling("all", kind, 50), &[("a", terms)])).instances(4).start().await;
        gate.advance_to_start_of(864_000).await;
        let sessions = [gate.session().await, gate.session().await, gate.session().await];
        gate.store.set_write_time(20);

        let replies = parallel(120, |n| gate.nth(n).visit("/a/a", &sessions[n % 3])).await;
        assert_eq!(
            (count_status(&replies, 200), count_status(&replies, 429), upstream.count()),
            (50, 70, 50),
            "{kind}"
        );
        assert_eq!(gate.visitors_credits().await, 250);
        let uses = json!(gate.store.items("state").await).to_string();
        assert_eq!((uses.matches("succeeded").count(), uses.matches("running").count()), (50, 0));
    }
}

#[tokio::test]
async fn a_later_ceiling_gives_back_to_an_earlier_one_and_to_everything_before_it() {
    for kind in ["fixed", "sliding", "bucket"] {
        let sections = ceiling("wide", kind, 40) + &ceiling("narrow", kind, 5) + "spend.max_daily_count = 100";
        let both = "caller = 'member'\nroles = ['buyer']\ncost = 2\nspend = '/amount'\nlimits = ['wide', 'narrow']";
        let routes = [("both", both), ("wide", "caller = 'public'\nlimits = ['wide']")];
        let gate = Gate::builder(config(&Upstream::ok().await, &sections, &routes)).instances(4).start().await;
        gate.advance_to_start_of(864_000).await;
        let (record, token) = gate.buyer(100).await;
        gate.store.set_write_time(20);

        let replies = parallel(40, |n| gate.nth(n).post("/both/a").bearer(&token).json(json!({ "amount": 3 }))).await;
        assert_eq!((count_status(&replies, 200), count_status(&replies, 429)), (5, 35), "{kind}");
        assert_eq!(gate.as_admin("GET", &record).await.json["credits"], 90);
        let day = gate.store.items("state").await.into_iter().find(|item| item.get("spent").is_some()).unwrap();
        assert_eq!(json!([day["spent"]["N"], day["transfers"]["N"]]), json!(["15", "5"]));

        // An instance that saw a shard empty looks again after a moment.
        let mut admitted = 0;
        for _ in 0..3 {
            gate.advance(60).await;
            admitted += count_status(&parallel(40, |n| gate.nth(n).post("/wide/a")).await, 200);
        }
        assert_eq!(admitted, 35, "{kind}");
    }
}

#[tokio::test]
async fn a_ceiling_gives_a_grant_its_request_back() {
    let profile =
        "upstreams.model.url = 'example:model'\ngrants.minibob = { upstream = 'model', model = 'm', limits = ['all'] }";
    let gate = Gate::builder(ceiling("all", "fixed", 1) + profile).instances(2).start().await;
    gate.advance_to_start_of(864_000).await;
    let grant = gate.grant().await;
    gate.store.set_write_time(50);
    assert_eq!(count_status(&parallel(2, |n| gate.nth(n).execute(&grant)).await, 200), 1);
    let stored = gate.store.items("state").await.into_iter().find(|item| item.get("used").is_some()).unwrap();
    assert_eq!(stored["used"]["N"], "1");
}

#[tokio::test]
async fn a_give_back_whose_reply_is_lost_is_not_sent_again_and_never_passes_the_cap() {
    let routes = [("a", "caller = 'visitor'\ncost = 10\nscreen = ['/text']")];
    let gate = Gate::start(config(&Upstream::ok().await, "", &routes)).await;
    let token = gate.session().await;
    let refused = || gate.post("/a/a").same_origin().bearer(&token).json(json!({ "text": "The election" }));

    gate.store.inject(|call| call.body.to_string().contains(":returned").then_some(Fault::LoseReply));
    refused().await.expect(422);
    assert_eq!(gate.visitors_credits().await, 100);

    let stalled = stall_next(&gate, "audit#");
    let (reply, ()) = tokio::join!(refused(), async {
        stalled.notified().await;
        gate.top_up(&token).await;
    });
    assert_eq!((reply.status, gate.visitors_credits().await), (422, 150));
}

#[tokio::test]
async fn a_pause_that_is_acknowledged_while_a_transfer_is_being_written_stops_it() {
    let upstream = Upstream::ok().await;
    let routes = [("pay", "caller = 'member'\nroles = ['developer']\nspend = '/amount'")];
    let gate = Gate::start(config(&upstream, "spend.max_daily_count = 1", &routes)).await;
    gate.advance_to_start_of(86_400).await;
    let token = gate.member(&gate.tenant().await, &["developer", "hitl_reviewer"]).await;
    let transfer = || gate.post("/pay/ada").bearer(&token).json(json!({ "amount": 1 }));
    let switch = |verb: &str| gate.post(&format!("/api/v1/moderation/agents/ada/{verb}")).bearer(&token);
    for write in ["spend#", "audit#"] {
        let stalled = stall_next(&gate, write);
        let (reply, _) = tokio::join!(transfer(), async {
            stalled.notified().await;
            switch("pause").await.expect(200)
        });
        reply.expect_problem(403, "agent_paused");
        switch("resume").await.expect(200);
    }
    assert_eq!(upstream.count(), 0);
    transfer().await.expect(200);
}

#[tokio::test]
async fn a_transfer_that_was_never_sent_is_given_back() {
    let routes = [("pay", "caller = 'member'\nroles = ['buyer']\nspend = '/amount'")];
    let upstream = Upstream::ok().await;
    let config = config(&upstream, "spend.max_daily_count = 1", &routes);
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut gate = Gate::start(config.replace(&upstream.url, &format!("http://{closed}"))).await;
    gate.advance_to_start_of(86_400).await;
    let (_, token) = gate.buyer(0).await;
    gate.post("/pay/ada").bearer(&token).json(json!({ "amount": 1 })).await.expect(502);
    gate.redeploy(config).await;
    gate.post("/pay/ada").bearer(&token).json(json!({ "amount": 1 })).await.expect(200);
}
