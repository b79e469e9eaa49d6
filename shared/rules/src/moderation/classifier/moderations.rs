//! OpenAI's `/moderations`.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;

use super::ServiceCall;
use crate::input::lazy::Document;
use crate::moderation::opinion::Opinion;
use crate::moderation::topic::Topic;

#[derive(Deserialize)]
struct Reply {
    results: [Classification; 1],
}

#[derive(Deserialize)]
struct Classification {
    flagged: bool,
    /// Null for a category that the model lacks.
    categories: BTreeMap<String, Option<bool>>,
}

pub fn call(model: Option<&str>, text: &str) -> ServiceCall {
    let body = json!({ "model": model.unwrap_or("omni-moderation-latest"), "input": text });
    ServiceCall { path: "/moderations".into(), body, read }
}

fn read(reply: &[u8]) -> Option<Opinion> {
    let Reply { results: [Classification { flagged, categories }] } = Document::read(reply)?.view().parse()?;
    let found: Vec<_> =
        categories.iter().filter(|(_, is_met)| **is_met == Some(true)).map(|(name, _)| topic(name)).collect();
    let is_flagged = found.contains(&None) || (flagged && found.is_empty());
    categories
        .values()
        .any(Option::is_some)
        .then(|| Opinion::OfText { topics: found.into_iter().flatten().collect(), is_flagged })
}

fn topic(category: &str) -> Option<Topic> {
    match category.split('/').next()? {
        "hate" => Some(Topic::HateSpeech),
        "harassment" => Some(Topic::Harassment),
        "illicit" => Some(Topic::IllegalContent),
        _ => (category == "sexual/minors").then_some(Topic::IllegalContent),
    }
}
