//! The rules by which a result is judged. The first that applies decides.

use super::artifact::Content;
use super::config::Moderation;
use super::opinion::Opinion;
use super::result::{Judgement, Outcome, Reason, Status, Submission, Violation};
use super::text::{self, Matches};
use super::topic::Topic;

/// An approval still has to commit: see [`Record::at_version`](super::result::Record::at_version).
pub fn judge(settings: &Moderation, submission: &Submission, opinion: &Opinion) -> Judgement {
    let content = submission.content();
    let mut matches = settings.keywords().find(content.readable().into_iter());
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
        _ if confidence < settings.approve_at => (Status::Pending, Some(Reason::MediumConfidence)),
        // Keywords miss most hateful text.
        Opinion::Absent if !settings.trusts_keywords() => (Status::Pending, Some(Reason::TextUnchecked)),
        _ => (Status::Approved, None),
    };
    Judgement { outcome: Outcome { status, reason, violations }, topics }
}

/// The first rule alone, for a reviewer's edit.
pub fn check_policy(settings: &Moderation, content: &Content) -> Vec<Violation> {
    violations(settings, content, &settings.keywords().find(content.readable().into_iter()))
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
