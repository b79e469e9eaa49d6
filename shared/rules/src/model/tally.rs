//! What a reply has said so far.

use super::report::{Fault, MOST_STORED, Report, Stored};
use crate::money::cost::Units;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub output_bytes: u64,
    /// Each has at least one token.
    pub output_events: u64,
    /// The first.
    pub error: Option<Fault>,
    /// Its last event has come.
    pub has_ended: bool,
    pub stored: Vec<Stored>,
    stated_searches: Option<u64>,
    seen_searches: u64,
    has_searched: bool,
    /// Of the pieces of output that have ended.
    restated_bytes: u64,
    /// How many answers were asked for, and how many have ended.
    answers: u32,
    finished: u32,
    has_answer: bool,
    /// Something came that is neither an answer nor an error.
    has_junk: bool,
    usage: Option<Units>,
    /// Some servers report as they go, and output has come since.
    is_usage_stale: bool,
    is_usage_complete: bool,
}

impl Tally {
    pub fn expecting(answers: u32) -> Self {
        Self { answers, ..Self::default() }
    }

    pub fn add(&mut self, report: &Report) {
        let before = self.output_bytes;
        self.output_bytes += report.output_bytes;
        let is_new = report.output_bytes > 0 || before == self.restated_bytes;
        if let Some(bytes) = report.restated_bytes {
            self.output_bytes = self.output_bytes.max(self.restated_bytes + bytes);
            self.restated_bytes = self.output_bytes;
        }
        for stored in &report.stored {
            if self.stored.len() < MOST_STORED && !self.stored.contains(stored) {
                self.stored.push(stored.clone());
            }
        }
        if is_new && self.output_bytes > before {
            self.output_events += 1;
            (self.is_usage_stale, self.is_usage_complete) = (true, false);
        }
        // Some servers fill in zeros where they count nothing, and no call has no tokens.
        let usage = report.usage.filter(|usage| usage.prompt() + usage.output + usage.images > 0);
        if usage.is_some() {
            (self.usage, self.is_usage_stale) = (usage, false);
        }
        self.stated_searches = self.stated_searches.max(report.searches);
        self.seen_searches += report.new_searches;
        self.has_searched |= report.has_searched;
        self.finished = self.finished.saturating_add(report.finished);
        self.error = self.error.or(report.error);
        self.is_usage_complete |= match self.error {
            // What was counted before a failure is not all of it.
            Some(_) => usage.is_some() && (report.error.is_some() || report.completes_usage),
            None => report.completes_usage || (report.finished > 0 && self.finished >= self.answers),
        };
        self.has_answer |= report.is_answer;
        self.has_junk |= !report.is_answer && !report.is_last && report.error.is_none();
        self.has_ended |= report.is_last;
    }

    /// After a connection that broke. Some servers begin with an event that has only usage.
    pub fn break_off(&mut self) {
        self.is_usage_complete &= self.output_bytes > 0 || self.finished > 0 || self.error.is_some();
    }

    /// `None` if it has searched, and has not said how often.
    pub fn searches(&self) -> Option<u64> {
        self.stated_searches.or((self.seen_searches > 0 || !self.has_searched).then_some(self.seen_searches))
    }

    pub fn usage_so_far(&self) -> Option<Units> {
        self.usage
    }

    pub fn final_usage(&self) -> Option<Units> {
        self.usage.filter(|_| self.is_usage_complete && !self.is_usage_stale)
    }

    /// As far as they are known.
    pub fn units(&self) -> Units {
        let so_far = self.usage.unwrap_or_default();
        self.final_usage().unwrap_or(Units { output: so_far.output.max(self.output_events), ..so_far })
    }

    /// Whether an answer has come to its end.
    pub fn is_whole(&self) -> bool {
        let has_ended_cleanly = self.has_ended && self.has_answer && !self.has_junk;
        self.error.is_none() && (self.finished > 0 || self.final_usage().is_some() || has_ended_cleanly)
    }
}
