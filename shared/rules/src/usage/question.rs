//! A question about usage.

use super::sums::Subject;
use crate::identity::tenancy;
use crate::input::{Fields, Input, check};
use crate::token::ACTOR_PREFIX;
use crate::{Period, Problem, Timestamp};

pub const KEPT_DAYS: i64 = 400;
const DEFAULT_DAYS: i64 = 30;
const GROUPS: [(&str, Group); 6] = [
    ("day", Group::Day),
    ("month", Group::Month),
    ("model", Group::Model),
    ("tenant", Group::Tenant),
    ("caller", Group::Caller),
    ("end_user", Group::EndUser),
];

crate::input! {
    #[derive(utoipa::IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct UsageOptions {
        /// The first UTC day, such as 2030-01-31. The default is 29 days before `to`.
        from: Option<String> => check::optional(|text: &String| day(text).map(drop)),
        /// The last UTC day. The default is today.
        to: Option<String> => check::optional(|text: &String| day(text).map(drop)),
        tenant_id: Option<String> => check::optional(check::text(0..=300)),
        /// `token:<id>` or just that id, a user's id, `grant:<profile>`, `anonymous` or `classifier`.
        caller: Option<String> => check::optional(check::text(0..=300)),
        /// The name of a customer's own user.
        end_user: Option<String>,
        /// A model's name, or a priced route's first pattern.
        model: Option<String>,
        /// Any of `day`, `month`, `model`, `tenant`, `caller` and `end_user`, with commas between. Without it, there is one total.
        group_by: Option<String> => check::optional(|text: &String| groups(text).map(drop)),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Group {
    Day,
    Month,
    Model,
    Tenant,
    Caller,
    EndUser,
}

#[derive(Clone, Default)]
pub struct Question {
    /// The starts of the first and the last day.
    pub from: Timestamp,
    pub to: Timestamp,
    pub tenant_id: Option<String>,
    /// Any of these, or anyone if there are none.
    pub callers: Vec<String>,
    pub end_user: Option<String>,
    pub model: Option<String>,
    pub groups: Vec<Group>,
}

fn day(text: &str) -> Result<Timestamp, String> {
    let midnight = format!("{text}T00:00:00Z").parse::<Timestamp>().ok().filter(|start| start.utc_day() == text);
    midnight.ok_or_else(|| "must be a day such as 2030-01-31".into())
}

fn groups(list: &str) -> Result<Vec<Group>, String> {
    let mut groups = Vec::new();
    for name in list.split(',').map(str::trim).filter(|name| !name.is_empty()) {
        let found = GROUPS.iter().find(|(known, _)| *known == name);
        let (_, group) =
            found.ok_or("must be a list of day, month, model, tenant, caller and end_user, with commas between")?;
        groups.extend(Some(*group).filter(|group| !groups.contains(group)));
    }
    Ok(groups)
}

impl Group {
    pub(super) fn field(self) -> &'static str {
        let name = GROUPS.iter().find(|(_, group)| *group == self).map_or("", |(name, _)| name);
        if self == Self::Tenant { "tenant_id" } else { name }
    }
}

impl Question {
    /// Of everyone, over the days that hold `from` and `to`.
    pub fn new(from: Timestamp, to: Timestamp, groups: Vec<Group>) -> Self {
        Self { from: from.window_start(Period::DAY), to: to.window_start(Period::DAY), groups, ..Self::default() }
    }

    pub fn of_last_days(to: Timestamp, groups: Vec<Group>) -> Self {
        Self::new(to - Period::from_days(DEFAULT_DAYS - 1), to, groups)
    }

    pub fn read(mut fields: Fields, now: Timestamp) -> Result<Self, Problem> {
        let options = UsageOptions::read(&mut fields);
        let UsageOptions { from, to, tenant_id, caller, end_user, model, group_by } = fields.conclude(options)?;
        let [from, to] = [from, to].map(|text| day(&text?).ok());
        let usual = Self::of_last_days(to.unwrap_or(now), groups(&group_by.unwrap_or_default()).unwrap_or_default());
        let from = from.unwrap_or(usual.from);
        if from > usual.to {
            return Err(Problem::invalid("from", "must not be after the last day"));
        }
        if usual.to - from >= Period::from_days(KEPT_DAYS) {
            return Err(Problem::invalid("from", format!("must leave a range of at most {KEPT_DAYS} days")));
        }
        let tenant_id = tenant_id.map(|id| tenancy::canonical(&id).unwrap_or(id));
        let as_token = caller.iter().filter(|id| id.parse::<u64>().is_ok()).map(|id| format!("{ACTOR_PREFIX}{id}"));
        let callers = as_token.chain(caller.clone()).collect();
        Ok(Self { from, tenant_id, callers, end_user, model, ..usual })
    }

    /// Whether it has no filter or group but these.
    pub fn needs_only(&self, known: &[Group]) -> bool {
        let filters = [
            (Group::Tenant, self.tenant_id.is_some()),
            (Group::Caller, !self.callers.is_empty()),
            (Group::EndUser, self.end_user.is_some()),
            (Group::Model, self.model.is_some()),
        ];
        let filters = filters.into_iter().filter_map(|(group, is_set)| is_set.then_some(group));
        filters.chain(self.groups.iter().copied()).all(|group| known.contains(&group))
    }

    /// Nothing has been spent after `now`.
    pub fn spans_whole_months(&self, now: Timestamp) -> bool {
        let end = self.to + Period::DAY;
        self.from == self.from.month_start(0) && (end > now || end == end.month_start(0))
    }

    /// The start of each month that it touches.
    pub fn months(&self) -> impl Iterator<Item = Timestamp> {
        (0..=KEPT_DAYS as i32 / 28 + 1).map(|later| self.from.month_start(later)).take_while(|month| *month <= self.to)
    }

    pub(super) fn admits(&self, subject: &Subject) -> bool {
        (self.tenant_id.is_none() || self.tenant_id == subject.tenant_id)
            && (self.callers.is_empty() || self.callers.contains(&subject.caller))
            && (self.end_user.is_none() || self.end_user == subject.end_user)
            && self.model.as_ref().is_none_or(|wanted| *wanted == subject.model)
    }
}
