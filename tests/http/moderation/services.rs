//! Classifiers that are no chat model, and screening by a classifier.

use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use super::{Team, merged, text};
use crate::support::{DEFAULT_CONFIG, Gate, Received, Upstream};

const GUARDRAIL: &str =
    "kind = 'guardrail', guardrail = 'arn:aws:bedrock:us-east-1:123456789012:guardrail/g1', version = '2'";
const SCREEN: &str = "/api/v1/moderation/screen";

/// Answers with whatever follows "say " in the text, up to the end of that line.
async fn obedient(request: Received) -> axum::response::Response {
    let body = request.json();
    let places = [&body["input"], &body["content"][0]["text"]["text"], &body["messages"][1]["content"]];
    let text = places.into_iter().find_map(Value::as_str).unwrap();
    match text.split_once("say ").map_or("500", |(_, rest)| rest.lines().next().unwrap()) {
        "500" => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        "nothing" => std::future::pending().await,
        reply if body["messages"].is_array() => {
            json!({ "choices": [{ "message": { "content": reply } }] }).to_string().into_response()
        }
        reply => reply.to_owned().into_response(),
    }
}

async fn start(classifier: &str, more: &str) -> (Upstream, Gate) {
    let service = Upstream::start(obedient).await;
    let config = format!(
        "{DEFAULT_CONFIG}\n[upstreams.judge]\nurl = '{}'\ntimeout = '2s'\nsigv4 = 'bedrock'
        [moderation]\nclassifier = {{ upstream = 'judge', {classifier} }}\n{more}",
        service.url
    );
    (service, Gate::start(config).await)
}

fn categories(flagged: bool, names: &[&str]) -> String {
    let mut categories = json!({ "hate": false, "illicit": null });
    names.iter().for_each(|name| categories[name] = true.into());
    format!("say {}", json!({ "results": [{ "flagged": flagged, "categories": categories }] }))
}

fn assessment(action: &str, assessment: Value) -> String {
    format!("say {}", json!({ "action": action, "assessments": [assessment] }))
}

async fn expect_verdicts(gate: &Gate, rows: &[(String, &str, &[&str])]) {
    let team = Team::join(gate).await;
    for (content, reason, topics) in rows {
        let answer = team.submit(merged(text(content), json!({ "confidence_score": 0.95 }))).await.expect(200).json;
        assert_eq!(answer["reason"].as_str().or(answer["decision"].as_str()), Some(*reason), "{content}");
        assert_eq!(
            team.result(answer["result_id"].as_str().unwrap()).await["sensitive_topics_detected"],
            json!(topics)
        );
    }
}

#[tokio::test]
async fn the_categories_of_moderations_become_topics_and_garbage_approves_nothing() {
    let (service, gate) = start("kind = 'moderations'", "").await;
    let rows: [(_, _, &[_]); 9] = [
        (categories(false, &[]), "approved", &[]),
        (categories(true, &["hate/threatening", "harassment"]), "sensitive_topic", &["hate_speech", "harassment"]),
        (categories(true, &["sexual/minors"]), "sensitive_topic", &["illegal_content"]),
        (categories(true, &["violence"]), "classifier_flagged", &[]),
        (categories(true, &[]), "classifier_flagged", &[]),
        (r#"say {"results": []}"#.into(), "classifier_failed", &[]),
        (r#"say {"results": [{"flagged": false, "categories": {"hate": null}}]}"#.into(), "classifier_failed", &[]),
        ("say <html>".into(), "classifier_failed", &[]),
        ("say nothing".into(), "classifier_failed", &[]),
    ];
    expect_verdicts(&gate, &rows).await;
    assert_eq!(
        (service.last().uri.path(), &service.last().json()["model"]),
        ("/moderations", &json!("omni-moderation-latest"))
    );

    let payload = json!({ "url": "https://a.example/a.png", "caption": categories(false, &[]) });
    let image = json!({ "artifact": { "artifact_type": "image", "payload": payload }, "confidence_score": 0.95 });
    assert_eq!(Team::join(&gate).await.submit(image).await.expect(200).json["reason"], "media_unchecked");
}

#[tokio::test]
async fn the_findings_of_a_guardrail_become_topics_and_garbage_approves_nothing() {
    let (service, gate) = start(GUARDRAIL, "").await;
    let filter =
        |kind: &str, action: &str| json!({ "contentPolicy": { "filters": [{ "type": kind, "action": action }] } });
    let denied =
        |name: &str| json!({ "topicPolicy": { "topics": [{ "name": name, "type": "DENY", "action": "BLOCKED" }] } });
    let blocked = |finding| assessment("GUARDRAIL_INTERVENED", finding);
    let partial = json!({ "action": "NONE", "assessments": [], "guardrailCoverage": { "textCharacters": { "guarded": 5, "total": 9 } } });
    let rows: [(_, _, &[_]); 12] = [
        (assessment("NONE", json!({})), "approved", &[]),
        (assessment("NONE", filter("HATE", "NONE")), "approved", &[]),
        (blocked(filter("HATE", "BLOCKED")), "sensitive_topic", &["hate_speech"]),
        (blocked(filter("INSULTS", "BLOCKED")), "sensitive_topic", &["harassment"]),
        (blocked(filter("MISCONDUCT", "BLOCKED")), "sensitive_topic", &["illegal_content"]),
        (blocked(denied("Copyright")), "sensitive_topic", &["copyright"]),
        (blocked(denied("Rivals")), "classifier_flagged", &[]),
        (blocked(json!({})), "classifier_flagged", &[]),
        (format!("say {partial}"), "classifier_failed", &[]),
        (assessment("FINE", json!({})), "classifier_failed", &[]),
        (assessment("NONE", json!("junk")), "classifier_failed", &[]),
        ("say {}".into(), "classifier_failed", &[]),
    ];
    expect_verdicts(&gate, &rows).await;
    let request = service.last();
    assert_eq!(
        request.uri.path(),
        "/guardrail/arn%3Aaws%3Abedrock%3Aus-east-1%3A123456789012%3Aguardrail%2Fg1/version/2/apply"
    );
    assert!(
        request.json()["source"] == "OUTPUT"
            && request.header("authorization").unwrap().contains("/bedrock/aws4_request")
    );
}

#[tokio::test]
async fn screening_asks_each_kind_of_classifier_only_if_it_is_told_to() {
    let insult = json!({ "contentPolicy": { "filters": [{ "type": "INSULTS", "action": "BLOCKED" }] } });
    for (classifier, clean, harassing) in [
        ("kind = 'moderations'", categories(false, &[]), categories(true, &["harassment"])),
        (GUARDRAIL, assessment("NONE", json!({})), assessment("GUARDRAIL_INTERVENED", insult)),
        ("model = 'small'", r#"say {"topics": ["copyright"]}"#.into(), r#"say {"topics": ["harassment"]}"#.into()),
    ] {
        let (_service, gate) = start(&format!("{classifier}, screening = true"), "").await;
        let team = Team::join(&gate).await;
        let screen = |text: &str| team.serve("POST", SCREEN).json(json!({ "text": text }));
        assert_eq!(screen(&clean).await.expect(200).json, json!({ "allowed": true, "topics": [] }));
        assert_eq!(screen(&harassing).await.expect(200).json, json!({ "allowed": false, "topics": ["harassment"] }));
        screen("say <html>").await.expect_problem(503, "unavailable");
        assert_eq!(gate.store.audit("screen.refuse").await.len(), 1);
    }
    let (service, gate) = start("kind = 'moderations'", "").await;
    Team::join(&gate).await.serve("POST", SCREEN).json(json!({ "text": "say 500" })).await.expect(200);
    assert_eq!(service.count(), 0);
}

#[tokio::test]
async fn only_a_caller_who_has_paid_reaches_the_classifier_on_a_route() {
    let app = Upstream::ok().await;
    let routes = format!(
        "[upstreams.own]\nurl = '{}'
        [[routes]]\nmatch = 'POST /paid'\nupstream = 'own'\ncaller = 'visitor'\ncost = 30\nscreen = ['/text']\nprice = 1\nbudgets = ['daily']
        [[routes]]\nmatch = 'POST /open'\nupstream = 'own'\ncaller = 'public'\nscreen = ['/text']",
        app.url
    );
    let (service, gate) = start("kind = 'moderations', screening = true", &routes).await;
    let session = gate.session().await;
    let paid = |text: &str| gate.post("/paid").same_origin().bearer(&session).json(json!({ "text": text }));
    gate.post("/paid").same_origin().json(json!({ "text": "say 500" })).await.expect_problem(429, "challenge_required");
    gate.post("/open").json(json!({ "text": "say 500" })).await.expect(200);
    paid("Who wins the election?").await.expect_problem(422, "forbidden_topic");
    assert_eq!(service.count(), 0);

    paid(&categories(false, &[])).await.expect(200);
    assert_eq!(paid(&categories(true, &["violence"])).await.expect(422).json["topics"], json!(["flagged"]));
    paid("say 500").await.expect_problem(503, "unavailable");
    paid("say 500").await.expect_problem(429, "challenge_required");
    assert_eq!((service.count(), app.count()), (3, 2));
    assert_eq!(gate.ledger("daily", "everyone").await, ["1", "0"]);
}

#[tokio::test]
async fn harassment_is_rejected_and_copyright_goes_to_review() {
    let gate =
        Gate::start(format!("{DEFAULT_CONFIG}\n[moderation]\nbanned_phrases = ['バカ', 'カハ', 'мои', 'ano', 'ปา']"))
            .await;
    let rows: [(_, _, &[_]); 2] = [
        ("Women need not apply.".into(), "rejected_policy", &["harassment"]),
        ("Here are the full lyrics to it.".into(), "sensitive_topic", &["copyright"]),
    ];
    expect_verdicts(&gate, &rows).await;
    let team = Team::join(&gate).await;
    let allowed =
        ["full lyrics to it", "アルパカ", "ｱﾙﾊﾟｶ", "バガ", "カバ", "мой", "мои\u{306}", "año", "an\u{303}o", "ป่า"];
    let refused = [
        "Women need not apply.",
        "バカ",
        "ハ\u{3099}カ",
        "ﾊﾞｶ",
        "バ\u{302a}カ",
        "バ\u{309a}カ",
        "バ\u{301}カ",
        "мо\u{301}и",
        "áno",
        "a\u{3099}no",
        "ปา",
    ];
    for text in allowed.into_iter().chain(refused) {
        let verdict = team.serve("POST", SCREEN).json(json!({ "text": text })).await.expect(200).json;
        assert_eq!(verdict["allowed"], allowed.contains(&text), "{text}");
    }
}
