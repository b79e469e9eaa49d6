//! The `[moderation]` section.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use serde::Deserialize;

use super::classifier::{Choice, Classifier};
use super::text::{self, Keywords};
use super::topic::Topic;
use crate::input::check;
use crate::model::catalog::Catalog;
use crate::route::Route;
use crate::settings::Findings;

/// How agents' results are judged.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Moderation {
    /// From this confidence on, a result with nothing else against it is approved.
    pub approve_at: f64,
    /// Below this confidence, a result with no sensitive topic is rejected.
    pub reject_below: f64,
    /// The most characters in all the text of a payload.
    pub max_length: u32,
    /// Whether a payload's text may hold links.
    pub allow_urls: bool,
    /// Phrases that screening refuses, and that get a result rejected.
    pub banned_phrases: Vec<String>,
    /// An agent whose engagement is reported below this is paused.
    pub min_engagement: f64,
    /// A model or service that looks at each result, and can send it to review. Without one, every result that would be
    /// approved goes to review. With "none", keywords alone decide.
    classifier: Option<Choice>,
    /// Keywords for each topic, besides the built-in ones.
    pub topics: BTreeMap<Topic, Vec<String>>,
    #[serde(skip)]
    keywords: OnceLock<Keywords>,
}

impl Default for Moderation {
    fn default() -> Self {
        Self {
            approve_at: 0.90,
            reject_below: 0.70,
            max_length: 10_000,
            allow_urls: true,
            banned_phrases: Vec::new(),
            min_engagement: 0.0,
            classifier: None,
            topics: BTreeMap::new(),
            keywords: OnceLock::new(),
        }
    }
}

impl Moderation {
    pub fn classifier(&self) -> Option<&Classifier> {
        if let Some(Choice::Classifier(classifier)) = &self.classifier { Some(classifier) } else { None }
    }

    pub fn trusts_keywords(&self) -> bool {
        matches!(self.classifier, Some(Choice::None(_)))
    }

    pub fn keywords_alone_warning(&self, route: &Route) -> Option<String> {
        let has_classifier = self.classifier().is_some_and(|classifier| classifier.screens(route));
        (!route.screen.is_empty() && !has_classifier && !self.trusts_keywords()).then(|| {
            let cure = "a classifier with screening = true also reads for meaning, on visitor and member routes";
            format!("screen of \"{}\" relies on keywords alone, which miss most hateful text; {cure}", route.name())
        })
    }

    /// Compiled on first use, so that only the functions that read text pay for it.
    pub fn keywords(&self) -> &Keywords {
        let added = self.topics.iter().flat_map(|(topic, phrases)| phrases.iter().map(|phrase| (*topic, phrase)));
        self.keywords.get_or_init(|| Keywords::new(added, &self.banned_phrases))
    }
}

pub(crate) fn check(settings: &Moderation, catalog: Catalog, routes: &[Route], findings: &mut Findings) {
    let at = |key| ["moderation", key];
    findings.check(&at("approve_at"), check::within(0.0..=1.0)(&settings.approve_at));
    findings.check(&at("reject_below"), check::within(0.0..=1.0)(&settings.reject_below));
    if settings.reject_below > settings.approve_at {
        findings.add(&at("reject_below"), format!("must not be above approve_at, which is {}", settings.approve_at));
    }
    findings.require(settings.max_length > 0, &at("max_length"), "must be at least 1");
    findings.require(settings.min_engagement.is_finite(), &at("min_engagement"), "must be a finite number");
    check_phrases(&settings.banned_phrases, &at("banned_phrases"), findings);
    for (topic, phrases) in &settings.topics {
        check_phrases(phrases, &["moderation", "topics", topic.name()], findings);
    }
    if let Some(classifier) = settings.classifier() {
        classifier.check(catalog, routes, findings);
    }
}

fn check_phrases(phrases: &[String], path: &[&str], findings: &mut Findings) {
    // Every function checks the configuration as it starts, so most phrases skip the folding.
    let is_empty = |phrase: &str| !phrase.bytes().any(|byte| byte.is_ascii_alphanumeric()) && !text::has_words(phrase);
    for (position, phrase) in phrases.iter().enumerate().filter(|(_, phrase)| is_empty(phrase)) {
        let position = position.to_string();
        findings.add(&[path, &[&position]].concat(), format!("has {phrase:?}, with no letter or digit to match"));
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::assert_faults_on_line_2;

    #[test]
    fn an_impossible_value_is_named_with_its_line() {
        let cases = [
            ("[moderation]\napprove_at = 90", "approve_at must be from 0 to 1"),
            ("[moderation]\nreject_below = 0.95", "must not be above approve_at"),
            ("[moderation]\nmax_length = 0", "at least 1"),
            ("[moderation]\nmin_engagement = nan", "finite"),
            ("[moderation]\nbanned_phrases = ['fine', '!!']", "no letter or digit"),
            ("[moderation]\nclassifier = {upstream = 'nowhere', model = 'm'}", "not under [upstreams]"),
            ("[moderation]\nclassifier = {kind = 'moderations'}", "upstream is required"),
            (
                "upstreams.u.url = 'http://u'\nmoderation.classifier = {kind = 'guardrail', upstream = 'u', version = '1'}",
                "guardrail is required",
            ),
            (
                "upstreams.u.url = 'http://u'\nmoderation.classifier = {kind = 'guardrail', upstream = 'u', guardrail = 'g', version = '../1'}",
                "DRAFT",
            ),
            (
                "upstreams.u.url = 'http://u'\nmoderation.classifier = {upstream = 'u', model = 'm', version = '1'}",
                "only applies",
            ),
            ("[moderation.topics]\npolitic = ['x']", "did you mean `politics`"),
            ("[moderation.topics]\npolitics = ['']", "no letter or digit"),
        ];
        assert_faults_on_line_2(&cases);
    }
}
