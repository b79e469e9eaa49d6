//! The sums that answer a question.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use super::question::{Group, Question};
use super::sums::{Subject, Sums};

/// The labels of callers and of tenants, by their ids.
#[derive(Default)]
pub struct Names {
    pub callers: HashMap<String, String>,
    pub tenants: HashMap<String, String>,
}

/// Sums, with the groups that were asked for. An admin also gets `caller_name` and `tenant_name`.
#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = UsageItem)]
pub struct Line {
    #[serde(flatten)]
    #[schema(value_type = BTreeMap<String, Option<String>>)]
    pub labels: BTreeMap<&'static str, Option<String>>,
    #[serde(flatten)]
    pub sums: Sums,
}

/// Takes stored rows one at a time, and keeps only their sums.
pub struct Report {
    pub question: Question,
    pub names: Option<Names>,
    lines: BTreeMap<Vec<Option<String>>, Sums>,
}

impl Report {
    pub fn new(question: Question) -> Self {
        Self { question, names: None, lines: BTreeMap::new() }
    }

    /// For a row within the question's days. One that has a whole month has only that as its `date`.
    pub fn add(&mut self, date: &str, subject: &Subject, sums: &Sums) {
        let value = |group: &Group| match group {
            Group::Day => Some(date.to_owned()),
            Group::Month => date.get(.."2030-01".len()).map(str::to_owned),
            Group::Model => Some(subject.model.clone()),
            Group::Tenant => subject.tenant_id.clone(),
            Group::Caller => Some(subject.caller.clone()),
            Group::EndUser => subject.end_user.clone(),
        };
        if self.question.admits(subject) {
            self.lines.entry(self.question.groups.iter().map(value).collect()).or_default().add(sums);
        }
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    /// That its lines have for a group.
    pub fn values(&self, group: Group) -> impl Iterator<Item = &str> {
        let position = self.question.groups.iter().position(|own| *own == group);
        self.lines.keys().filter_map(move |values| values[position?].as_deref())
    }

    /// In the order of their groups.
    pub fn lines(&self) -> impl Iterator<Item = Line> {
        self.lines.iter().map(|(values, sums)| {
            let groups = self.question.groups.iter().map(|group| group.field()).zip(values.iter().cloned());
            Line { labels: groups.chain(self.names_of(values)).collect(), sums: *sums }
        })
    }

    /// The headings, and then each line.
    pub fn table(&self) -> Vec<Vec<String>> {
        let groups = &self.question.groups;
        let names = self.names_of(&vec![None; groups.len()]).into_iter().map(|(heading, _)| heading);
        let headings =
            groups.iter().map(|group| group.field()).chain(Sums::NAMES).chain(names).map(str::to_owned).collect();
        let row = |(values, sums): (&Vec<Option<String>>, &Sums)| {
            let names = self.names_of(values).into_iter().map(|(_, name)| name.unwrap_or_default());
            values.iter().map(|value| value.clone().unwrap_or_default()).chain(sums.values()).chain(names).collect()
        };
        [headings].into_iter().chain(self.lines.iter().map(row)).collect()
    }

    fn names_of(&self, values: &[Option<String>]) -> Vec<(&'static str, Option<String>)> {
        let name = |(group, id): (&Group, &Option<String>)| {
            let (field, names) = match group {
                Group::Caller => ("caller_name", &self.names.as_ref()?.callers),
                Group::Tenant => ("tenant_name", &self.names.as_ref()?.tenants),
                _ => return None,
            };
            Some((field, id.as_ref().and_then(|id| names.get(id)).cloned()))
        };
        self.question.groups.iter().zip(values).filter_map(name).collect()
    }
}
