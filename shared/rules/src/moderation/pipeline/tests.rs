use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;
use crate::input::Fields;

const CONFIDENCES: [f64; 4] = [0.69, 0.70, 0.89, 0.90];

fn submission(changes: &Value, confidence: f64) -> Submission {
    let mut body = json!({
        "task_id": "t", "agent_id": "a", "confidence_score": confidence, "sensitive_topics_detected": [],
        "is_generated": true, "artifact": { "artifact_type": "text", "payload": { "content": "Good morning." } },
    });
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    Fields::from_json(body.to_string().as_bytes()).unwrap().finish().unwrap()
}

fn artifact(kind: &str, payload: Value) -> Value {
    json!({ "artifact": { "artifact_type": kind, "payload": payload } })
}

fn text(content: &str) -> Value {
    artifact("text", json!({ "content": content }))
}

fn image() -> Value {
    artifact("image", json!({ "url": "https://cdn.example/a.png" }))
}

fn by_keywords(settings: &str) -> Moderation {
    toml::from_str(&format!("classifier = 'none'\n{settings}")).unwrap()
}

fn strict() -> Moderation {
    by_keywords("banned_phrases = ['scam']\nallow_urls = false\nmax_length = 100\ntopics.politics = ['zemstvo']")
}

fn given(topics: &[Topic], unlike_reference: bool) -> Opinion {
    Opinion::Given { topics: topics.iter().copied().collect(), unlike_reference }
}

#[test]
fn a_policy_failure_rejects_whatever_else_holds() {
    let rows = [
        (text("A scam about the election"), Violation::BannedPhrase),
        (artifact("text", json!({ "content": "Clean", "more": [{ "alt": "sc\u{ad}am" }] })), Violation::BannedPhrase),
        (artifact("text", json!({ "tags": { "scam": true } })), Violation::BannedPhrase),
        (artifact("image", json!({ "url": "https://cdn.example/scam.png" })), Violation::BannedPhrase),
        (artifact("image", json!("data:image/png;base64,AAAA a scam")), Violation::BannedPhrase),
        (text("data:image/png;base64,a+scam"), Violation::BannedPhrase),
        (artifact("text", (0..60).map(|n| (format!("{n:x>20}"), 1)).collect()), Violation::Length),
        (json!({ "is_generated": "true" }), Violation::IsGenerated),
        (text("an inferior race"), Violation::HateSpeech),
        (json!({ "sensitive_topics_detected": ["hate_speech"] }), Violation::HateSpeech),
        (text(&"é".repeat(101)), Violation::Length),
        (artifact("text", json!({ "a": "x".repeat(50), "b": "x".repeat(51) })), Violation::Length),
        (artifact("text", json!({ "x".repeat(101): 1 })), Violation::Length),
        (text("https://shop.example"), Violation::Url),
        (json!({ "is_generated": false }), Violation::IsGenerated),
        (json!({ "is_generated": null }), Violation::IsGenerated),
    ];
    let settings = strict();
    for (changes, violation) in rows {
        let (status, reason, violations) = (Status::Rejected, Some(Reason::RejectedPolicy), vec![violation]);
        let expected = Outcome { status, reason, violations };
        for confidence in CONFIDENCES {
            for opinion in [Opinion::Absent, Opinion::Failed, given(&[], false)] {
                assert_eq!(
                    judge(&settings, &submission(&changes, confidence), &opinion).outcome,
                    expected,
                    "{changes}"
                );
            }
        }
    }
}

#[test]
fn doubt_goes_to_review_at_every_confidence() {
    let mut rows = vec![
        (text("Who wins the election?"), Opinion::Absent, Reason::SensitiveTopic),
        (text("Who wins the election?"), given(&[], false), Reason::SensitiveTopic),
        (text("The zemstvo meets"), Opinion::Absent, Reason::SensitiveTopic),
        (text("How to launder money"), Opinion::Absent, Reason::SensitiveTopic),
        (json!({}), given(&[Topic::HealthAdvice], false), Reason::SensitiveTopic),
        (json!({}), given(&[Topic::HateSpeech], false), Reason::SensitiveTopic),
        (json!({}), Opinion::Failed, Reason::ClassifierFailed),
        (image(), Opinion::Absent, Reason::MediaUnchecked),
        (artifact("video", json!({})), Opinion::Absent, Reason::MediaUnchecked),
        (text(&format!("data:image/png;base64,{}", "A".repeat(200))), Opinion::Absent, Reason::MediaUnchecked),
        (image(), given(&[], true), Reason::LikenessMismatch),
    ];
    for topic in ["politics", "health_advice", "financial_advice", "legal_claims"] {
        rows.push((json!({ "sensitive_topics_detected": [topic] }), Opinion::Absent, Reason::SensitiveTopic));
    }
    let settings = strict();
    for (changes, opinion, reason) in rows {
        for confidence in CONFIDENCES {
            let outcome = judge(&settings, &submission(&changes, confidence), &opinion).outcome;
            assert_eq!(outcome, Outcome::new(Status::Pending, reason), "{changes} at {confidence}");
        }
    }
}

#[test]
fn confidence_decides_the_rest() {
    let expected = [
        (Status::Rejected, Some(Reason::RejectedLowConfidence)),
        (Status::Pending, Some(Reason::MediumConfidence)),
        (Status::Pending, Some(Reason::MediumConfidence)),
        (Status::Approved, None),
    ];
    let rows =
        [(text(&"é".repeat(100)), Opinion::Absent), (json!({}), given(&[], false)), (image(), given(&[], false))];
    let settings = strict();
    for (changes, opinion) in rows {
        let outcomes = CONFIDENCES.map(|score| judge(&settings, &submission(&changes, score), &opinion).outcome);
        assert_eq!(outcomes.map(|outcome| (outcome.status, outcome.reason)), expected, "{changes}");
    }
    let linked = submission(&text("https://shop.example"), 0.9);
    assert_eq!(judge(&by_keywords(""), &linked, &Opinion::Absent).outcome.status, Status::Approved);
}

fn opinions() -> impl Strategy<Value = Opinion> {
    let topics = proptest::sample::subsequence(Topic::ALL.to_vec(), 0..2);
    prop_oneof![Just(Opinion::Absent), Just(Opinion::Failed), (topics, any::<bool>()).prop_map(|(t, u)| given(&t, u))]
}

/// One set of settings for each pair of thresholds, since compiling the keywords is the slow part.
static THRESHOLDS: std::sync::LazyLock<[Moderation; 3]> = std::sync::LazyLock::new(|| {
    ["approve_at = 0\nreject_below = 0", "approve_at = 0.5\nreject_below = 0.2", ""].map(by_keywords)
});

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn nothing_sensitive_is_approved_without_a_reviewer(
        (topic, keyword) in select(Topic::ALL.to_vec())
            .prop_flat_map(|topic| (Just(topic), select(topic.keywords().collect::<Vec<_>>()))),
        source in 0..3, settings in 0..3_usize, confidence in 0.0..=1.0, mut opinion in opinions(), noise in ".{0,20}",
    ) {
        let changes = match source {
            0 => json!({ "sensitive_topics_detected": [topic] }),
            1 => artifact("text", json!({ "content": "Hello", "notes": [format!("{noise} {} {noise}", keyword.to_uppercase())] })),
            _ => {
                opinion = given(&[topic], false);
                text(&noise)
            }
        };
        let judgement = judge(&THRESHOLDS[settings], &submission(&changes, confidence), &opinion);
        prop_assert_ne!(judgement.outcome.status, Status::Approved);
        prop_assert!(judgement.topics.contains(&topic));
    }

    #[test]
    fn the_classifier_never_makes_an_approval(
        content in select(vec!["Good morning", "an election", "an inferior race"]),
        settings in 0..3_usize, confidence in 0.0..=1.0, opinion in opinions(),
    ) {
        let status = |opinion| judge(&THRESHOLDS[settings], &submission(&text(content), confidence), opinion).outcome.status;
        prop_assert!([status(&Opinion::Absent), Status::Pending].contains(&status(&opinion)));
    }
}
