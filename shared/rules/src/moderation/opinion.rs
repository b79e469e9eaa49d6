//! A classifier's opinion.

use super::topic::Topics;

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
