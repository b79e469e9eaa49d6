//! The rules by which a result is judged. The first that applies decides.

use super::artifact::Content;
use super::config::Moderation;
use super::result::{Outcome, Reason, Status, Submission, Violation};
use super::text::{
    Matches, {self},
};
use super::topic::{Topic, Topics};

/// What the classifier made of a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Opinion {
    /// There is no classifier, or it has not been asked.
    Absent,
    Failed,
    Given {
        topics: Topics,
        unlike_reference: bool,
    },
    /// Of a service that was shown the text alone. `is_flagged`: it objects to something that is none of the topics.
    OfText {
        topics: Topics,
        is_flagged: bool,
    },
}

impl Opinion {
    /// What screening refuses. `None` if the classifier gave no opinion.
    pub fn forbidden(&self) -> Option<Vec<&'static str>> {
        let (Self::Given { topics, .. } | Self::OfText { topics, .. }) = self else { return None };
        let flag = matches!(self, Self::OfText { is_flagged: true, .. }).then_some("flagged");
        Some(topics.iter().filter(|topic| topic.is_forbidden()).map(|topic| topic.name()).chain(flag).collect())
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Judgement {
    pub outcome: Outcome,
    /// Declared or detected.
    pub topics: Topics,
}

/// An approval still has to commit: see [`Record::at_version`](super::result::Record::at_version).
pub fn judge(settings: &Moderation, submission: &Submission, opinion: &Opinion) -> Judgement {
    let content = submission.content();
    let mut matches = settings.keywords().find(&content.readable());
    matches.topics.extend(&submission.sensitive_topics_detected);
    let mut violations = violations(settings, &content, &matches);
    violations.extend((submission.is_generated != Some(true.into())).then_some(Violation::IsGenerated));

    let mut topics = matches.topics;
    if let Opinion::Given { topics: detected, .. } | Opinion::OfText { topics: detected, .. } = opinion {
        topics.extend(detected);
    }
    let has_media = submission.artifact.artifact_type.is_media() || !content.media.is_empty();
    let confidence = submission.confidence_score;
    let (status, reason) = match opinion {
        _ if !violations.is_empty() => (Status::Rejected, Some(Reason::RejectedPolicy)),
        _ if !topics.is_empty() => (Status::Pending, Some(Reason::SensitiveTopic)),
        Opinion::Failed => (Status::Pending, Some(Reason::ClassifierFailed)),
        Opinion::OfText { is_flagged: true, .. } => (Status::Pending, Some(Reason::ClassifierFlagged)),
        Opinion::Absent | Opinion::OfText { .. } if has_media => (Status::Pending, Some(Reason::MediaUnchecked)),
        Opinion::Given { unlike_reference: true, .. } => (Status::Pending, Some(Reason::LikenessMismatch)),
        _ if confidence < settings.reject_below => (Status::Rejected, Some(Reason::RejectedLowConfidence)),
        _ if confidence >= settings.approve_at => (Status::Approved, None),
        _ => (Status::Pending, Some(Reason::MediumConfidence)),
    };
    Judgement { outcome: Outcome { status, reason, violations }, topics }
}

/// The first rule alone, for a reviewer's edit.
pub fn check_policy(settings: &Moderation, content: &Content) -> Vec<Violation> {
    violations(settings, content, &settings.keywords().find(&content.readable()))
}

fn violations(settings: &Moderation, content: &Content, matches: &Matches) -> Vec<Violation> {
    let has_link = || content.texts.iter().chain(&content.labels).any(|text| text::has_link(text));
    let checks = [
        (Violation::BannedPhrase, matches.banned_phrase),
        (Violation::HateSpeech, matches.topics.contains(&Topic::HateSpeech)),
        (Violation::Harassment, matches.topics.contains(&Topic::Harassment)),
        (Violation::Length, content.characters() > settings.max_length as usize),
        (Violation::Url, !settings.allow_urls && has_link()),
    ];
    checks.into_iter().filter_map(|(violation, failed)| failed.then_some(violation)).collect()
}

#[cfg(test)]
mod tests;
