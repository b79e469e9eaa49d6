use serde_json::json;

use super::{SIGNALS, SUBMIT, Team, column, expect_invalid, gate_with, merged, submission, text};
use crate::support::{Fault, count_status, parallel};

#[tokio::test]
async fn each_rule_gives_its_answer_and_each_rejection_a_signal() {
    let gate = gate_with("[moderation]\nbanned_phrases = ['scam']", 1).await;
    let team = Team::join(&gate).await;
    let hidden = json!({ "artifact_type": "text", "payload": { "content": "Clean", "tags": ["sc\u{ad}am"] } });
    let image = json!({ "artifact_type": "image", "payload": { "url": "https://cdn.example/a.png" } });
    let rows = [
        (json!({ "confidence_score": 0.90 }), "approved", None),
        (json!({ "confidence_score": 0.89 }), "review", Some("medium_confidence")),
        (json!({ "confidence_score": 0.70 }), "review", Some("medium_confidence")),
        (json!({ "confidence_score": 0.69 }), "rejected", Some("rejected_low_confidence")),
        (
            json!({ "confidence_score": 1e-300, "sensitive_topics_detected": ["politics"] }),
            "review",
            Some("sensitive_topic"),
        ),
        (text("Guaranteed returns!"), "review", Some("sensitive_topic")),
        (json!({ "artifact": image }), "review", Some("media_unchecked")),
        (json!({ "artifact": hidden }), "rejected", Some("rejected_policy")),
    ];
    for (changes, decision, reason) in rows {
        let answer = team.submit(changes).await.expect(200).json;
        assert_eq!((answer["decision"].as_str(), answer["reason"].as_str()), (Some(decision), reason));
        assert_eq!(answer["requires_hitl"], decision == "review");
        assert_eq!(team.result(answer["result_id"].as_str().unwrap()).await["decision"], decision);
    }
    let signals = team.signals().await;
    assert_eq!(column(&signals, "reason"), json!(["rejected_low_confidence", "rejected_policy"]));
    assert_eq!(column(&signals, "state_version_current"), json!([1, 1]));
    assert_eq!(signals[1]["violations"], json!(["banned_phrase"]));
    assert_eq!(team.queue("").await["total"], 5);
    assert_eq!(gate.store.audit("result.submit").await.len(), 8);

    let first = format!("{SIGNALS}/{}", signals[0]["signal_id"].as_str().unwrap());
    Team::join(&gate).await.serve("DELETE", &first).await.expect_problem(404, "not_found");
    team.serve("DELETE", &first).await.expect(204);
    team.serve("DELETE", &first).await.expect_problem(404, "not_found");
    assert_eq!(team.signals().await, signals[1..]);
}

#[tokio::test]
async fn bad_input_is_named_and_nothing_is_stored() {
    let gate = gate_with("", 1).await;
    let team = Team::join(&gate).await;
    let rows = [
        ("confidence_score", json!(1.01)),
        ("confidence_score", json!(-0.01)),
        ("confidence_score", json!("0.95")),
        ("sensitive_topics_detected", json!(["gardening"])),
        ("artifact", json!({ "artifact_type": "hologram", "payload": {} })),
        ("artifact", json!({ "artifact_type": "text", "payload": 7 })),
        ("artifact", json!({ "artifact_type": "text" })),
        ("task_id", json!(null)),
        ("agent_id", json!("a#b")),
        ("result_id", json!("")),
        ("state_version_snapshot", json!(-1)),
    ];
    for (field, value) in rows {
        expect_invalid(team.submit(json!({ field: value })).await, field);
    }
    let twice = submission(json!({})).to_string().replace(r#""content""#, r#""content":"a","content""#);
    expect_invalid(team.serve("POST", SUBMIT).body(twice).await, "content");
    team.submit(text(&"x".repeat(256 * 1024))).await.expect_problem(413, "payload_too_large");
    assert!(!gate.everything_kept().await.contains("\"result#"));
}

#[tokio::test]
async fn the_same_id_gets_the_first_answer_and_adds_nothing() {
    let gate = gate_with("", 3).await;
    let team = Team::join(&gate).await;
    for (id, confidence) in [("good", 0.95), ("doubtful", 0.8), ("bad", 0.1)] {
        let body = json!({ "result_id": id, "confidence_score": confidence, "state_version_snapshot": 0 });
        gate.store.inject({
            let mut lost = false;
            move |call| (call.touches("result#") && !std::mem::replace(&mut lost, true)).then_some(Fault::LoseReply)
        });
        let mut replies = parallel(6, |_| team.submit(body.clone())).await;
        replies.push(team.submit(merged(body.clone(), json!({ "confidence_score": 0.75 }))).await);
        for other in [text("An election"), json!({ "agent_id": "bob" }), json!({ "task_id": "another" })] {
            team.submit(merged(body.clone(), other)).await.expect_problem(409, "conflict");
        }
        assert!(replies.iter().all(|reply| reply.status == 200 && reply.json == replies[0].json), "{replies:?}");
    }
    assert_eq!(team.result("good").await["state_version_current"], 1);
    assert_eq!((team.signals().await.len(), &team.queue("").await["total"]), (1, &json!(1)));
    assert_eq!(gate.store.audit("result.submit").await.len(), 3);

    team.decide("doubtful", json!({ "decision": "reject" })).await.expect(200);
    assert_eq!(team.submit(json!({ "result_id": "doubtful" })).await.json["decision"], "review");
}

#[tokio::test]
async fn of_many_approvals_on_one_version_one_commits() {
    let gate = gate_with("", 3).await;
    let team = Team::join(&gate).await;
    for version in 0..2 {
        let replies = parallel(8, |_| team.submit(json!({ "state_version_snapshot": version }))).await;
        assert_eq!((count_status(&replies, 200), count_status(&replies, 409)), (1, 7));
    }
    let ahead = json!({ "result_id": "ahead", "state_version_snapshot": u64::MAX });
    for _ in 0..2 {
        let conflict = team.submit(ahead.clone()).await.expect_problem(409, "rejected_occ_conflict").json;
        assert_eq!((&conflict["decision"], &conflict["reason"]), (&json!("rejected"), &json!("rejected_occ_conflict")));
    }
    let signals = team.signals().await;
    assert_eq!(column(&signals, "reason"), json!(vec!["rejected_occ_conflict"; 15]));
    assert_eq!(signals[14]["state_version_current"], 2);

    assert_eq!(count_status(&parallel(8, |_| team.submit(json!({}))).await, 200), 8);
    assert_eq!(team.result("ahead").await["state_version_current"], 10);
}

#[tokio::test]
async fn a_result_is_never_stored_without_its_signal() {
    let gate = gate_with("", 1).await;
    let team = Team::join(&gate).await;
    let body = json!({ "result_id": "r", "confidence_score": 0.1 });
    gate.store.inject(|call| call.touches("signal#").then_some(Fault::Error));
    team.submit(body.clone()).await.expect_problem(503, "unavailable");
    gate.store.heal();
    team.serve("GET", "/api/results/r").await.expect_problem(404, "not_found");
    team.submit(body).await.expect(200);
    assert_eq!(team.signals().await.len(), 1);
}

#[tokio::test]
async fn tenants_share_nothing_and_content_is_shown_by_role() {
    let gate = gate_with("", 1).await;
    let (team, other) = (Team::join(&gate).await, Team::join(&gate).await);
    let id = team.doubtful(json!({ "result_id": "r", "reasoning_trace": "Unsure." })).await;
    other.review("GET", "/api/results/r").await.expect_problem(404, "not_found");
    other.decide(&id, json!({ "decision": "approve" })).await.expect_problem(404, "not_found");
    assert_eq!(other.queue("").await, json!({ "items": [], "next_cursor": null, "total": 0 }));
    let same_ids = json!({ "result_id": "r", "state_version_snapshot": 0 });
    assert_eq!(other.submit(same_ids).await.json["decision"], "approved");
    assert_eq!(team.result(&id).await["state_version_current"], 0);

    let viewer = gate.member(&team.tenant, &["viewer"]).await;
    let state = team.call(&viewer, "GET", "/api/results/r").await.expect(200);
    assert!(
        state.json["status"] == "pending" && !state.text().contains("Good morning") && !state.text().contains("Unsure")
    );
    team.decide(&id, json!({ "decision": "approve" })).await.expect(200);
    let state = team.call(&viewer, "GET", "/api/results/r").await.json;
    assert_eq!(state["artifact"], text("Good morning.")["artifact"]);
}

#[tokio::test]
async fn each_route_needs_its_role_and_takes_its_limit() {
    let names = ["submit_result", "review_queue", "judge_queue", "review_decision"];
    let limits = names.map(|name| format!("{name} = {{ kind = 'sliding', count = 1, per = '1h', by = 'user' }}\n"));
    let gate = gate_with(&format!("[limits]\n{}", limits.concat()), 1).await;
    let team = Team::join(&gate).await;
    let (service, reviewer, system) = (&team.service, &team.reviewer, &gate.member(&team.tenant, &["system"]).await);
    let rows = [
        ("POST", SUBMIT, service, reviewer, Some("submit_result")),
        ("GET", "/api/hitl/queue", reviewer, system, Some("review_queue")),
        ("GET", "/api/v1/judge/hitl-queue", service, system, Some("judge_queue")),
        ("POST", "/api/hitl/queue/r/decision", reviewer, service, Some("review_decision")),
        (
            "POST",
            "/api/v1/judge/hitl-decision",
            &gate.member(&team.tenant, &["human_reviewer"]).await,
            service,
            Some("review_decision"),
        ),
        ("POST", "/api/v1/moderation/screen", system, reviewer, None),
        ("GET", SIGNALS, system, reviewer, None),
        ("DELETE", "/api/v1/planner/signals/s", system, reviewer, None),
        ("POST", "/api/v1/meters/take", system, reviewer, None),
        ("POST", "/api/v1/meters/give", system, reviewer, None),
        ("POST", "/api/v1/moderation/agents/a/engagement", system, reviewer, None),
        ("POST", "/api/v1/moderation/agents/a/pause", reviewer, service, None),
        ("POST", "/api/v1/moderation/agents/a/resume", reviewer, service, None),
        ("PATCH", "/api/v1/moderation/agents/a", reviewer, service, None),
    ];
    for (method, path, allowed, refused, limit) in rows {
        gate.call(method, path).await.expect_problem(401, "unauthorized");
        team.call(refused, method, path).await.expect_problem(403, "forbidden");
        assert!([200, 400, 404].contains(&team.call(allowed, method, path).await.status), "{path}");
        assert_eq!(team.call(allowed, method, path).await.json["limit"].as_str(), limit, "{path}");
    }
}

#[tokio::test]
async fn without_a_classifier_nothing_is_approved_unseen() {
    let gate = crate::support::Gate::start("").await;
    let reply = Team::join(&gate).await.submit(json!({ "confidence_score": 0.95 })).await.expect(200).json;
    assert_eq!([&reply["decision"], &reply["reason"]], ["review", "text_unchecked"]);
}
