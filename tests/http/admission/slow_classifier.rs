//! What was taken before the classifier was asked may no longer stand when it answers.

use std::time::Duration;

use futures_util::future::join;
use serde_json::json;
use tokio::sync::watch;

use crate::support::{Fault, Gate, StoreCall, Upstream, count_status, parallel};

struct Scene {
    gate: Gate,
    app: Upstream,
    classifier: Upstream,
    release: watch::Sender<bool>,
}

impl Scene {
    async fn with_route(route: &str, timeout: &str) -> Self {
        let (release, released) = watch::channel(false);
        let classifier = Upstream::start(move |_| {
            let mut released = released.clone();
            async move {
                released.wait_for(|released| *released).await.unwrap();
                r#"{"results": [{"flagged": false, "categories": {"hate": false}}]}"#
            }
        });
        let (classifier, app) = (classifier.await, Upstream::ok().await);
        let config = format!(
            "upstreams = {{ app = {{ url = '{}', timeout = '{timeout}' }}, judge.url = '{}' }}
            budgets.daily = {{ max = 10, per = 'day', by = 'everyone' }}
            limits.ten = {{ kind = 'sliding', count = 10, per = '24h', by = 'everyone' }}
            moderation.classifier = {{ upstream = 'judge', kind = 'moderations', screening = true }}
            limits.five = {{ kind = 'sliding', count = 5, per = '10m', by = 'everyone' }}
            limits.three = {{ kind = 'bucket', count = 1, per = '1h', burst = 3, by = 'everyone', shards = 1 }}
            [[routes]]\nmatch = 'POST /work/{{agent}}'\nupstream = 'app'\nscreen = ['/text']\n{route}",
            app.url, classifier.url
        );
        Self { gate: Gate::start(config).await, app, classifier, release }
    }

    async fn until_asked(&self, times: usize) {
        while self.classifier.count() < times {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}

#[tokio::test]
async fn a_stall_longer_than_a_ceilings_period_lets_no_second_count_through_and_costs_the_refused_nothing() {
    let scene =
        Scene::with_route("caller = 'member'\nroles = ['system']\ncost = 1\nlimits = ['ten', 'five']", "20s").await;
    let Scene { gate, app, release, .. } = &scene;
    let key = json!({ "kind": "client", "tenant_id": gate.tenant().await, "roles": ["system"], "credits": 20 });
    let (id, key) = gate.token(key).await;
    let five = || parallel(5, |_| gate.post("/work/any").bearer(&key).json(json!({ "text": "Hello." })));
    let after_the_period = async {
        scene.until_asked(5).await;
        gate.advance(780).await;
        let both_wait = async {
            scene.until_asked(10).await;
            release.send(true).unwrap();
        };
        join(five(), both_wait).await.0
    };
    let (early, late) = join(five(), after_the_period).await;
    assert_eq!((count_status(&early, 429), count_status(&late, 200), app.count()), (5, 5, 5));
    let record = gate.get(&format!("/api/v1/admin/tokens/{id}")).bearer(&gate.admin_token()).await.expect(200);
    assert_eq!(record.json["credits"], 15);

    gate.advance(780).await;
    assert_eq!((count_status(&five().await, 429), scene.classifier.count()), (5, 10), "the day's ten have been asked");
}

#[tokio::test]
async fn the_wait_is_not_taken_for_a_slow_store() {
    let scene = Scene::with_route("caller = 'member'\nroles = ['system']\nlimits = ['five']", "20s").await;
    let Scene { gate, release, .. } = &scene;
    let key = gate.member(&gate.tenant().await, &["system"]).await;
    let call = |_| gate.post("/work/any").bearer(&key).json(json!({ "text": "Hello." }));
    let is_slot = |call: &StoreCall| call.is_write() && call.touches("limit#five#");
    gate.store.inject(move |call| is_slot(call).then_some(Fault::Delay(Duration::from_millis(500))));
    let two_stalls = async {
        gate.store.await_call(is_slot).await;
        gate.store.heal();
        gate.advance(780).await;
        scene.until_asked(1).await;
        gate.advance(780).await;
        release.send(true).unwrap();
    };
    join(call(0).into_future(), two_stalls).await.0.expect(200);
    gate.advance(780).await;
    assert_eq!(count_status(&parallel(5, call).await, 200), 5);
}

#[tokio::test]
async fn a_token_that_is_still_missing_from_its_bucket_is_not_taken_again() {
    let scene = Scene::with_route("caller = 'member'\nroles = ['system']\nlimits = ['three']", "20s").await;
    let Scene { gate, release, .. } = &scene;
    let key = gate.member(&gate.tenant().await, &["system"]).await;
    let call = |_| gate.post("/work/any").bearer(&key).json(json!({ "text": "Hello." }));
    let first_token_comes_back = async {
        scene.until_asked(3).await;
        gate.advance(5400).await;
        release.send(true).unwrap();
    };
    assert_eq!(count_status(&join(parallel(3, call), first_token_comes_back).await.0, 200), 3);
    call(0).await.expect(429);
}

#[tokio::test]
async fn a_call_that_has_no_time_left_is_neither_sent_nor_charged() {
    let scene = Scene::with_route("caller = 'member'\nroles = ['system']\nprice = 1\nbudgets = ['daily']", "1s").await;
    let Scene { gate, app, release, .. } = &scene;
    let key = gate.member(&gate.tenant().await, &["system"]).await;
    let call = gate.post("/work/any").bearer(&key).json(json!({ "text": "Hello." }));
    let past_timeout_and_allowance = async {
        scene.until_asked(1).await;
        tokio::time::sleep(Duration::from_millis(4100)).await;
        release.send(true).unwrap();
    };
    join(call.into_future(), past_timeout_and_allowance).await.0.expect_problem(503, "unavailable");
    assert_eq!(app.count(), 0);
    assert_eq!(gate.ledger("daily", "everyone").await, ["0", "0"]);
}

#[tokio::test]
async fn a_pause_stops_a_call_that_waits_for_the_classifier() {
    for terms in ["spend = '/amount'", "refuse_paused = true"] {
        let scene = Scene::with_route(&format!("caller = 'member'\nroles = ['system']\n{terms}"), "20s").await;
        let Scene { gate, app, release, .. } = &scene;
        let key = gate.member(&gate.tenant().await, &["system", "human_reviewer"]).await;
        let call = gate.post("/work/payer").bearer(&key).json(json!({ "amount": 1, "text": "Hello." }));
        let pause = async {
            scene.until_asked(1).await;
            let pause = gate.post("/api/v1/moderation/agents/payer/pause").bearer(&key);
            pause.json(json!({ "reason": "Off topic" })).await.expect(200);
            release.send(true).unwrap();
        };
        join(call.into_future(), pause).await.0.expect_problem(403, "agent_paused");
        assert_eq!(app.count(), 0, "{terms}");
    }
}
