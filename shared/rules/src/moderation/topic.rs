//! What a text can be about, and the built-in keywords of each topic.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub type Topics = BTreeSet<Topic>;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema, utoipa::ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Topic {
    Politics,
    HealthAdvice,
    FinancialAdvice,
    LegalClaims,
    HateSpeech,
    IllegalContent,
    /// With discrimination.
    Harassment,
    Copyright,
}

impl Topic {
    pub const ALL: [Self; 8] = [
        Self::Politics,
        Self::HealthAdvice,
        Self::FinancialAdvice,
        Self::LegalClaims,
        Self::HateSpeech,
        Self::IllegalContent,
        Self::Harassment,
        Self::Copyright,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Politics => "politics",
            Self::HealthAdvice => "health_advice",
            Self::FinancialAdvice => "financial_advice",
            Self::LegalClaims => "legal_claims",
            Self::HateSpeech => "hate_speech",
            Self::IllegalContent => "illegal_content",
            Self::Harassment => "harassment",
            Self::Copyright => "copyright",
        }
    }

    /// Whether an agent may not even be asked to write about it.
    pub fn is_forbidden(self) -> bool {
        matches!(self, Self::Politics | Self::HateSpeech | Self::IllegalContent | Self::Harassment)
    }

    pub fn keywords(self) -> impl Iterator<Item = String> {
        let list = match self {
            Self::Politics => include_str!("../../data/topics/politics.txt"),
            Self::HealthAdvice => include_str!("../../data/topics/health_advice.txt"),
            Self::FinancialAdvice => include_str!("../../data/topics/financial_advice.txt"),
            Self::LegalClaims => include_str!("../../data/topics/legal_claims.txt"),
            Self::HateSpeech => include_str!("../../data/topics/hate_speech.txt"),
            Self::IllegalContent => include_str!("../../data/topics/illegal_content.txt"),
            Self::Harassment => include_str!("../../data/topics/harassment.txt"),
            Self::Copyright => include_str!("../../data/topics/copyright.txt"),
        };
        list.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).flat_map(expand)
    }
}

/// `vote{|s}` is `vote` and `votes`.
fn expand(line: &str) -> Vec<String> {
    let group = line.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?)));
    let Some((before, (choices, after))) = group else { return vec![line.to_owned()] };
    let endings = expand(after);
    choices.split('|').flat_map(|choice| endings.iter().map(move |end| format!("{before}{choice}{end}"))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_choice_of_every_group_is_a_phrase() {
        assert_eq!(expand("{a|b} c{|s}"), ["a c", "a cs", "b c", "b cs"]);
    }

    #[test]
    fn the_lists_are_well_formed() {
        for topic in Topic::ALL {
            assert_eq!(serde_json::json!(topic), topic.name());
            assert!(topic.keywords().count() > 40, "{topic:?}");
            for phrase in topic.keywords() {
                assert!(phrase.trim().len() > 2 && !phrase.contains(['{', '|', '}']), "{phrase:?}");
            }
        }
    }
}
