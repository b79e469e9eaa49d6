use std::collections::BTreeSet;

use serde_json::{Value, json};
use tollgate_rules::Config;

use super::{Team, text};
use crate::support::{Gate, tollgate};

const COMPLETE: &str = include_str!("../../fixtures/complete.toml");

#[tokio::test]
async fn a_configuration_with_every_key_loads_and_takes_effect() {
    let gate = Gate::start(COMPLETE).await;
    let team = Team::join(&gate).await;
    let answer = team.submit(text(&"Last chance: shop.com ".repeat(30))).await.expect(200).json;
    assert_eq!(answer["violations"], json!(["banned_phrase", "length", "url"]));
    // The example model gives no classification.
    assert_eq!(team.submit(json!({})).await.json["reason"], "classifier_failed");
    assert_eq!(team.take("renders", 1).await.expect(200).json["takes"][0]["remaining"], "199");
}

#[test]
fn check_tells_the_most_that_the_classifier_can_cost_in_a_day() {
    let shared = "[limits]\nsubmit_result = { kind = 'fixed', count = 10, per = '24h', by = 'everyone' }";
    let rows = [
        ("[limits]", "unbounded: limits.submit_result"),
        (shared, "10 upstream calls (limit submit_result), 10240 output"),
    ];
    for (limits, expected) in rows {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, COMPLETE.replace("[limits]", limits)).unwrap();
        let report = String::from_utf8(tollgate().arg("check").arg(file.path()).output().unwrap().stdout).unwrap();
        assert!(report.lines().any(|row| row.contains("moderation.classifier") && row.contains(expected)), "{report}");
    }
}

#[test]
fn the_complete_configuration_leaves_out_no_key_of_the_schema() {
    fn keys<'a>(schema: &'a Value, found: &mut BTreeSet<&'a str>) {
        found.extend(schema["properties"].as_object().into_iter().flatten().map(|(key, _)| key.as_str()));
        schema["$defs"].as_object().into_iter().flatten().for_each(|(_, section)| keys(section, found));
    }
    let (schema, mut wanted) = (schemars::schema_for!(Config).to_value(), BTreeSet::new());
    keys(&schema, &mut wanted);
    assert!(wanted.contains("pause_after_failures"));

    let other_classifier = COMPLETE.replace("\nclassifier =", "\n# =").replace("# or: ", "");
    Config::parse(other_classifier.as_bytes(), &|_| None).unwrap();
    let settings = COMPLETE.lines().chain(other_classifier.lines()).filter(|line| !line.starts_with('#'));
    let words: BTreeSet<_> = settings.flat_map(|line| line.split(['[', ']', '.', ' '])).collect();
    assert_eq!(wanted.difference(&words).collect::<Vec<_>>(), Vec::<&&str>::new());
}
