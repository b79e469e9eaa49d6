use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use super::{AGENT, Team, expect_invalid, gate_with, merged, text};
use crate::support::{Gate, Received, Upstream};

/// Answers with whatever follows "say " in the content, up to the end of that line.
async fn obedient_model(request: Received) -> axum::response::Response {
    let content = &request.json()["messages"][1]["content"];
    let text = content.as_str().or(content[0]["text"].as_str()).unwrap();
    match text.split_once("say ").map_or(r#"{"topics": []}"#, |(_, rest)| rest.lines().next().unwrap()) {
        "500" => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        "nothing" => std::future::pending().await,
        message => axum::Json(json!({ "choices": [{ "message": { "content": message } }] })).into_response(),
    }
}

async fn gate_asking(model: &Upstream, upstream_settings: &str) -> Gate {
    let moderation = "[moderation]\nbanned_phrases = ['scam']\nclassifier = { upstream = 'judge', model = 'small' }";
    gate_with(&format!("[upstreams.judge]\nurl = '{}/v1'\n{upstream_settings}\n{moderation}", model.url), 1).await
}

async fn verdict(team: &Team<'_>, changes: Value) -> String {
    let answer = team.submit(changes).await.expect(200).json;
    answer["reason"].as_str().or(answer["decision"].as_str()).unwrap().to_owned()
}

#[tokio::test]
async fn the_classifier_can_only_send_a_result_to_review() {
    let model = Upstream::start(obedient_model).await;
    let gate = gate_asking(&model, "max_tokens_field = 'max_completion_tokens'").await;
    let team = Team::join(&gate).await;
    let rows = [
        ("Good morning", 0.95, "approved"),
        ("Good morning", 0.8, "medium_confidence"),
        ("Good morning", 0.5, "rejected_low_confidence"),
        ("The election", 0.95, "sensitive_topic"),
        (r#"say {"topics": ["health_advice"]}"#, 0.95, "sensitive_topic"),
        (r#"say {"topics": ["health_advice"]}"#, 0.5, "sensitive_topic"),
        ("say Approved!", 0.95, "classifier_failed"),
        ("say 500", 0.95, "classifier_failed"),
    ];
    for (content, confidence, expected) in rows {
        assert_eq!(verdict(&team, merged(text(content), json!({ "confidence_score": confidence }))).await, expected);
    }
    assert_eq!(team.queue("").await["items"][2]["sensitive_topics_detected"], json!(["health_advice"]));
    assert_eq!(gate.events("classifier.failed").len(), 2);
    let (request, body) = (model.last(), model.last().json());
    assert_eq!((request.uri.path(), &body["model"]), ("/v1/chat/completions", &json!("small")));
    assert!(body["max_completion_tokens"].is_u64() && body.get("max_tokens").is_none());
}

#[tokio::test]
async fn the_model_is_not_paid_for_what_is_already_settled() {
    let model = Upstream::start(obedient_model).await;
    let gate = gate_asking(&model, "").await;
    let team = Team::join(&gate).await;
    assert_eq!(verdict(&team, text("A scam")).await, "rejected_policy");
    for _ in 0..2 {
        assert_eq!(verdict(&team, json!({ "result_id": "r" })).await, "approved");
    }
    team.review("POST", &format!("{AGENT}/pause")).await.expect(200);
    team.submit(json!({})).await.expect_problem(403, "agent_paused");
    assert_eq!(model.count(), 1);
}

#[tokio::test]
async fn a_model_that_does_not_answer_sends_the_result_to_review() {
    let model = Upstream::start(obedient_model).await;
    let gate = gate_asking(&model, "timeout = '100ms'").await;
    assert_eq!(verdict(&Team::join(&gate).await, text("say nothing")).await, "classifier_failed");
}

#[tokio::test]
async fn media_is_shown_beside_the_reference_image() {
    let model = Upstream::start(obedient_model).await;
    let gate = gate_asking(&model, "").await;
    let team = Team::join(&gate).await;
    let media = |kind: &str, url: &str, likeness: Value| {
        let caption = format!("say {}", json!({ "topics": [], "likeness": likeness }));
        json!({ "artifact": { "artifact_type": kind, "payload": { "caption": caption, "url": url } } })
    };
    let shown = || {
        let parts = model.last().json()["messages"][1]["content"].as_array().unwrap().clone();
        Value::from_iter(parts.into_iter().filter(|part| part["type"] != "text"))
    };
    let part = |kind: &str, url: &str| json!({ "type": kind, kind: { "url": url } });
    let (image, video, face) =
        ("data:image/png;base64,AAAA", "https://cdn.example/a.mp4", "https://cdn.example/ada.png");
    assert_eq!(verdict(&team, media("image", image, json!(null))).await, "approved");
    assert_eq!(shown(), json!([part("image_url", image)]));
    assert_eq!(verdict(&team, media("image", "a.png", json!(true))).await, "classifier_failed");

    let set = |body| team.review("PATCH", AGENT).json(body);
    expect_invalid(set(json!({ "reference_image": "ada.png" })).await, "reference_image");
    expect_invalid(set(json!({})).await, "reference_image");
    assert_eq!(set(json!({ "reference_image": face })).await.expect(200).json["reference_image"], face);
    assert_eq!(verdict(&team, media("video", video, json!(true))).await, "approved");
    assert_eq!(shown(), json!([part("video_url", video), part("image_url", face)]));
    assert_eq!(verdict(&team, media("image", image, json!(false))).await, "likeness_mismatch");
    assert_eq!(verdict(&team, media("image", image, json!(null))).await, "classifier_failed");

    set(json!({ "reference_image": null })).await.expect(200);
    assert_eq!(verdict(&team, media("image", image, json!(false))).await, "approved");
}

#[tokio::test]
async fn a_classifier_that_names_a_model_is_charged_to_everyone_and_the_tenant() {
    let provider = crate::money::Provider::start().await;
    let budgets = [
        ("all", "max = 1500, by = 'everyone'"),
        ("each", "max = 1002, by = 'tenant'"),
        ("skipped", "max = 0, by = 'token'"),
    ];
    let gate = Gate::start(provider.config(&budgets) + "[moderation]\nclassifier = { model = 'm' }").await;
    let team = Team::join(&gate).await;
    for expected in ["approved", "approved", "classifier_failed"] {
        assert_eq!(verdict(&team, merged(text("use 2"), json!({ "confidence_score": 0.95 }))).await, expected);
    }
    assert_eq!([gate.ledger("all", "everyone").await, gate.ledger("each", &team.tenant).await], [["4", "0"]; 2]);
    assert_eq!(gate.usage("group_by=caller").await[0]["caller"], "classifier");
}
