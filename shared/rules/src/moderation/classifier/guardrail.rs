//! Bedrock's `ApplyGuardrail`.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{ServiceCall, Source};
use crate::input::lazy::Document;
use crate::moderation::opinion::Opinion;
use crate::moderation::topic::Topic;

pub fn call(guardrail: &str, version: &str, text: &str, source: Source) -> ServiceCall {
    const ESCAPED: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'-');
    let source = if source == Source::Input { "INPUT" } else { "OUTPUT" };
    ServiceCall {
        path: format!("/guardrail/{}/version/{version}/apply", utf8_percent_encode(guardrail, ESCAPED)),
        body: json!({ "source": source, "content": [{ "text": { "text": text } }] }),
        read,
    }
}

fn read(reply: &[u8]) -> Option<Opinion> {
    let reply: Value = Document::read(reply)?.view().parse()?;
    let has_intervened = match reply["action"].as_str()? {
        "GUARDRAIL_INTERVENED" => true,
        "NONE" => false,
        _ => return None,
    };
    let mut found = Vec::new();
    let assessments: Vec<_> = reply["assessments"].as_array()?.iter().map(Value::as_object).collect::<Option<_>>()?;
    for (policy, lists) in assessments.into_iter().flatten() {
        let findings = lists.as_object().into_iter().flatten().filter_map(|(_, list)| list.as_array()).flatten();
        // A policy that only detects has the action NONE.
        let acted_on = findings.filter(|finding| finding["action"].as_str().is_some_and(|action| action != "NONE"));
        found.extend(acted_on.map(|finding| topic(policy, finding)));
    }
    let characters = &reply["guardrailCoverage"]["textCharacters"];
    let has_seen_all = characters.is_null() || characters["guarded"].as_u64()? >= characters["total"].as_u64()?;
    let is_flagged = found.contains(&None) || (has_intervened && found.is_empty());
    has_seen_all.then(|| Opinion::OfText { topics: found.into_iter().flatten().collect(), is_flagged })
}

fn topic(policy: &str, finding: &Value) -> Option<Topic> {
    match (policy, finding["type"].as_str()?) {
        ("contentPolicy", "HATE") => Some(Topic::HateSpeech),
        ("contentPolicy", "INSULTS") => Some(Topic::Harassment),
        ("contentPolicy", "MISCONDUCT") => Some(Topic::IllegalContent),
        ("topicPolicy", _) => {
            let name = finding["name"].as_str()?.to_lowercase().replace([' ', '-'], "_");
            Topic::ALL.into_iter().find(|topic| topic.name() == name)
        }
        _ => None,
    }
}
