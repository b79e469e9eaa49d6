use serde_json::json;

use super::{Team, expect_invalid, gate_before, gate_with};
use crate::support::Upstream;

const DECOMPOSE: &str = "/api/v1/planner/decompose";

#[tokio::test]
async fn screening_names_the_forbidden_topics() {
    let gate = gate_with("[moderation]\nbanned_phrases = ['buy now']\ntopics.politics = ['zemstvo']", 1).await;
    let team = Team::join(&gate).await;
    let rows = [
        ("A natural selection of dresses", json!([])),
        ("Is this medical advice?", json!([])),
        ("The ELEC\u{ad}TION", json!(["politics"])),
        ("The zemstvo says: Ｂｕｙ nów!", json!(["politics", "banned_phrase"])),
        ("Money laundering for the master race", json!(["hate_speech", "illegal_content"])),
    ];
    let screen = |body| team.serve("POST", "/api/v1/moderation/screen").json(body);
    for (text, topics) in rows {
        let expected = json!({ "allowed": topics == json!([]), "topics": topics });
        assert_eq!(screen(json!({ "text": text })).await.expect(200).json, expected);
    }
    screen(json!({ "text": "word ".repeat(50_000) })).await.expect(200);
    expect_invalid(screen(json!({ "text": 5 })).await, "text");
    assert_eq!(gate.store.audit("screen.refuse").await.len(), 3);
}

#[tokio::test]
async fn a_screened_route_forwards_clean_bodies_unchanged_and_records_refusals() {
    let upstream = Upstream::ok().await;
    let gate = gate_before(&upstream, "", 1).await;
    let team = Team::join(&gate).await;
    let post = || team.serve("POST", DECOMPOSE);
    for goal in [json!("Sway the election"), json!({ "steps": ["Rest", "Sway the election"] })] {
        let refusal = post().json(json!({ "goal_description": goal })).await.expect_problem(422, "forbidden_topic");
        assert_eq!(refusal.json["topics"], json!(["politics"]));
    }
    let records = gate.store.audit("screen.refuse").await;
    assert_eq!((records.len(), records[0]["tenant_id"].as_str(), upstream.count()), (2, Some(&*team.tenant), 0));
    assert!(!gate.everything_kept().await.contains("Sway"));

    for body in ["\u{feff}{ \"goal_description\" : \"Sell hats\", \"other\": \"election\" }", "{}", ""] {
        post().header("content-type", "application/json; charset=utf-8").body(body).await.expect(200);
        assert_eq!(upstream.last().body, body);
    }
    post().body("{}").await.expect(200);
    assert_eq!(upstream.last().header("content-type"), Some("application/json"));
}

#[tokio::test]
async fn a_body_that_the_upstream_could_read_differently_is_not_forwarded() {
    let upstream = Upstream::ok().await;
    let gate = gate_before(&upstream, "", 1).await;
    let team = Team::join(&gate).await;
    let post = |query: &str| team.serve("POST", &format!("{DECOMPOSE}{query}"));
    let raw = |body: &'static str| post("").header("content-type", "application/json").body(body);
    let clean = json!({ "goal_description": "Sell hats" });
    let rows = [
        (raw(r#"{"goal_description": "election", "goal_description": "hats"}"#), "goal_description"),
        (raw(r#"{"goal_description": "hats", "Goal_Description": "election"}"#), "goal_description"),
        (raw(r#"{"GOAL_DESCRIPTION": "election"}"#), "goal_description"),
        (raw("goal_description=election"), "body"),
        (raw(r#"{"goal_description": {"$serde_json::private::RawValue": "{\"a\": \"election\", \"a\": 0}"}}"#), "body"),
        (post("?goal_description=election").json(clean.clone()), "goal_description"),
        (post("").header("content-encoding", "gzip").json(clean.clone()), "Content-Encoding"),
        (post("").header("content-type", "application/x-www-form-urlencoded").body(clean.to_string()), "Content-Type"),
        (post("").header("connection", "content-type").json(clean.clone()), "Content-Type"),
    ];
    for (call, field) in rows {
        expect_invalid(call.await, field);
    }
    assert_eq!(upstream.count(), 0);
}

#[tokio::test]
async fn a_visitor_who_is_refused_pays_nothing_and_leaves_no_address() {
    let route = "[[routes]]\nmatch = 'POST /ask'\nupstream = 'app'\ncaller = 'visitor'\ncost = 100\nscreen = ['/text']";
    let gate = gate_with(route, 1).await;
    let token = gate.session().await;
    let call = gate.post("/ask").same_origin().bearer(&token).json(json!({ "text": "The election" }));
    call.await.expect_problem(422, "forbidden_topic");
    gate.visit("/ask", &token).await.expect(200);
    assert_eq!(gate.store.audit("screen.refuse").await[0]["ip"], json!(null));
}
