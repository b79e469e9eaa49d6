//! A question about usage, and the sums that answer it.

use std::collections::BTreeMap;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::identity::tenancy;
use crate::input::{Fields, Input, check};
use crate::money::amount::Amount;
use crate::token::ACTOR_PREFIX;
use crate::{Period, Problem, Timestamp};

pub const KEPT_DAYS: i64 = 400;
const DEFAULT_DAYS: i64 = 30;
const SUMS: [&str; 7] =
    ["calls", "input_tokens", "cache_read_tokens", "cache_write_tokens", "output_tokens", "cost", "estimated_cost"];

crate::input! {
    #[derive(utoipa::IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct UsageOptions {
        /// The first UTC day, such as 2030-01-31. The default is 29 days before `to`.
        from: Option<String> => check::optional(|text: &String| day(text).map(drop)),
        /// The last UTC day. The default is today.
        to: Option<String> => check::optional(|text: &String| day(text).map(drop)),
        tenant_id: Option<String>,
        /// `token:<id>` or just that id, a user's id, `grant:<profile>`, `anonymous` or `classifier`.
        caller: Option<String>,
        /// A model's name, or a priced route's first pattern.
        model: Option<String>,
        /// Any of `day`, `model`, `tenant` and `caller`, with commas between. Without it, there is one total.
        group_by: Option<String> => check::optional(|text: &String| groups(text).map(drop)),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Group {
    Day,
    Model,
    Tenant,
    Caller,
}

/// Whom and what a stored row counts, on its day.
pub struct Subject {
    pub tenant_id: Option<String>,
    pub caller: String,
    pub model: String,
}

#[derive(Clone, Copy, Debug, Default, Serialize, utoipa::ToSchema)]
#[schema(as = UsageSums)]
pub struct Sums {
    pub calls: u64,
    /// Without the cache's.
    pub input_tokens: u64,
    pub cache_read_tokens: u64,
    pub cache_write_tokens: u64,
    pub output_tokens: u64,
    pub cost: Amount,
    /// The part of `cost` that was charged as a hold, for want of usage.
    pub estimated_cost: Amount,
}

/// Sums, with the `day`, `model`, `tenant_id` and `caller` that were asked for. `tenant_id` is null for anonymous callers.
#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = UsageItem)]
pub struct Line {
    #[serde(flatten, serialize_with = "as_members")]
    #[schema(value_type = BTreeMap<String, Option<String>>)]
    pub groups: Vec<(Group, Option<String>)>,
    #[serde(flatten)]
    pub sums: Sums,
}

/// Takes stored rows one at a time, and keeps only their sums.
pub struct Report {
    /// The starts of the first and the last day.
    pub from: Timestamp,
    pub to: Timestamp,
    tenant_id: Option<String>,
    caller: Option<String>,
    model: Option<String>,
    groups: Vec<Group>,
    lines: BTreeMap<Vec<Option<String>>, Sums>,
}

fn day(text: &str) -> Result<Timestamp, String> {
    let midnight = format!("{text}T00:00:00Z").parse::<Timestamp>().ok().filter(|start| start.utc_day() == text);
    midnight.ok_or_else(|| "must be a day such as 2030-01-31".into())
}

fn groups(list: &str) -> Result<Vec<Group>, String> {
    let mut groups = Vec::new();
    for name in list.split(',').map(str::trim).filter(|name| !name.is_empty()) {
        let group = match name {
            "day" => Group::Day,
            "model" => Group::Model,
            "tenant" => Group::Tenant,
            "caller" => Group::Caller,
            _ => return Err("must be a list of day, model, tenant and caller, with commas between".into()),
        };
        groups.extend(Some(group).filter(|group| !groups.contains(group)));
    }
    Ok(groups)
}

fn as_members<S: Serializer>(groups: &[(Group, Option<String>)], serializer: S) -> Result<S::Ok, S::Error> {
    let mut members = serializer.serialize_map(None)?;
    groups.iter().try_for_each(|(group, value)| members.serialize_entry(group.field(), value))?;
    members.end()
}

impl Group {
    fn field(self) -> &'static str {
        match self {
            Self::Day => "day",
            Self::Model => "model",
            Self::Tenant => "tenant_id",
            Self::Caller => "caller",
        }
    }
}

impl Sums {
    fn add(&mut self, other: &Self) {
        self.calls += other.calls;
        self.input_tokens = self.input_tokens.saturating_add(other.input_tokens);
        self.cache_read_tokens = self.cache_read_tokens.saturating_add(other.cache_read_tokens);
        self.cache_write_tokens = self.cache_write_tokens.saturating_add(other.cache_write_tokens);
        self.output_tokens = self.output_tokens.saturating_add(other.output_tokens);
        (self.cost, self.estimated_cost) = (self.cost + other.cost, self.estimated_cost + other.estimated_cost);
    }
}

impl Report {
    /// Of everyone, over the days that hold `from` and `to`.
    pub fn new(from: Timestamp, to: Timestamp, groups: Vec<Group>) -> Self {
        let [from, to] = [from, to].map(|time| time.window_start(Period::DAY));
        Self { from, to, tenant_id: None, caller: None, model: None, groups, lines: BTreeMap::new() }
    }

    pub fn of_last_days(now: Timestamp, groups: Vec<Group>) -> Self {
        Self::new(now - Period::from_days(DEFAULT_DAYS - 1), now, groups)
    }

    pub fn asked_by(mut fields: Fields, now: Timestamp) -> Result<Self, Problem> {
        let options = UsageOptions::read(&mut fields);
        let UsageOptions { from, to, tenant_id, caller, model, group_by } = fields.conclude(options)?;
        let [from, to] = [from, to].map(|text| day(&text?).ok());
        let mut report =
            Self::of_last_days(to.unwrap_or(now), groups(&group_by.unwrap_or_default()).unwrap_or_default());
        report.from = from.unwrap_or(report.from);
        if report.from > report.to {
            return Err(Problem::invalid("from", "must not be after the last day"));
        }
        if report.to - report.from >= Period::from_days(KEPT_DAYS) {
            return Err(Problem::invalid("from", format!("must leave a range of at most {KEPT_DAYS} days")));
        }
        let tenant_id = tenant_id.map(|id| tenancy::canonical(&id).unwrap_or(id));
        Ok(Self { tenant_id, caller, model, ..report })
    }

    pub fn add(&mut self, day: &str, subject: &Subject, sums: &Sums) {
        let Subject { tenant_id, caller, model } = subject;
        let is_caller = |wanted: &String| wanted == caller || caller.strip_prefix(ACTOR_PREFIX) == Some(wanted);
        let is_wanted = (self.from.utc_day().as_str()..=self.to.utc_day().as_str()).contains(&day)
            && (self.tenant_id.is_none() || self.tenant_id == *tenant_id)
            && self.caller.as_ref().is_none_or(is_caller)
            && self.model.as_ref().is_none_or(|wanted| wanted == model);
        let value = |group: &Group| match group {
            Group::Day => Some(day.to_owned()),
            Group::Model => Some(model.clone()),
            Group::Tenant => tenant_id.clone(),
            Group::Caller => Some(caller.clone()),
        };
        if is_wanted {
            self.lines.entry(self.groups.iter().map(value).collect()).or_default().add(sums);
        }
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    pub fn cost(&self) -> Amount {
        self.lines.values().map(|sums| sums.cost).sum()
    }

    /// In the order of their groups.
    pub fn lines(&self) -> impl Iterator<Item = Line> {
        let groups = |values: &[_]| self.groups.iter().copied().zip(values.iter().cloned()).collect();
        self.lines.iter().map(move |(values, sums)| Line { groups: groups(values), sums: *sums })
    }

    /// The headings, and then each line.
    pub fn table(&self) -> Vec<Vec<String>> {
        let headings = self.groups.iter().map(|group| group.field()).chain(SUMS).map(str::to_owned).collect();
        let row = |(values, sums): (&Vec<Option<String>>, &Sums)| {
            let Sums { calls, input_tokens, cache_read_tokens, cache_write_tokens, output_tokens, .. } = sums;
            let counts =
                [calls, input_tokens, cache_read_tokens, cache_write_tokens, output_tokens].map(u64::to_string);
            let amounts = [sums.cost, sums.estimated_cost].map(|amount| amount.to_string());
            values.iter().map(|value| value.clone().unwrap_or_default()).chain(counts).chain(amounts).collect()
        };
        [headings].into_iter().chain(self.lines.iter().map(row)).collect()
    }

    pub fn csv(&self) -> Result<Vec<u8>, Problem> {
        let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        for row in self.table() {
            writer.write_record(row.into_iter().map(as_text)).map_err(Problem::internal)?;
        }
        writer.into_inner().map_err(Problem::internal)
    }
}

/// An apostrophe keeps a spreadsheet from reading a name as a formula. Some split a cell at a semicolon or a tab.
fn as_text(cell: String) -> String {
    let starts_formula =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let parts = cell.split_inclusive([';', '\t', '\r', '\n']);
    parts.map(|part| if starts_formula(part) { format!("'{part}") } else { part.to_owned() }).collect()
}
